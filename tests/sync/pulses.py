"""Simulated pulses on two clocks, for the tests and the benchmark."""

import numpy as np


def at_random(chance, count):
    return chance.uniform(0.5, 9.5, count)


def each_second(chance, count):
    return np.ones(count)


def steady(times):
    return times * (1 + 35e-6) + 812.25


def wandering(times):
    """Its rate swings by 2 ppm in an hour."""
    return steady(times) + 2e-6 * 3600 / (2 * np.pi) * np.sin(2 * np.pi * times / 3600)


def trains(seed, count=720, gaps=at_random, clock=steady, *, lost=0.05, stray=0, jitter=0, late=0):
    """Return what two devices record at 30 kHz. The second misses the share `late` at the start."""
    chance = np.random.default_rng(seed)
    true = np.cumsum(gaps(chance, count))

    def recorded(times):
        kept = times[chance.random(len(times)) >= lost]
        strays = chance.uniform(kept[0], kept[-1], round(stray * len(times)))
        return np.round(np.sort(np.append(kept, strays)) * 3e4) / 3e4

    source = recorded(true + chance.normal(0, jitter, count))
    return source, recorded(clock(true[round(late * count) :]))


def worst_error(fitted, source, target, clock=steady):
    """Return the furthest that a fit is from the truth, while both devices were recording."""
    times = np.linspace(source[0], source[-1], 2000)
    times = times[(clock(times) >= target[0]) & (clock(times) <= target[-1])]
    return np.abs(fitted(times) - clock(times)).max()
