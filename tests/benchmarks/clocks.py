"""`fit_clock` beside `sync_timestamps` of ibl-neuropixel, on simulated pulses.

An answer is wrong if the trains are unrelated, or if it misses the true clock by over 10 ms.
"""

from contextlib import suppress

import eventspec
from tests.benchmarks.measuring import Row, least_cpu_times
from tests.sync.pulses import each_second, steady, trains, wandering, worst_error

SEEDS, WRONG, MANY = range(20), 0.01, 100_000
PEER = "`sync_timestamps`"


def answers(fit, all_pulses):
    """Yield each clock that is not refused, with its pulses."""
    for pulses in all_pulses:
        with suppress(ValueError):
            yield fit(*pulses), *pulses


def rows(folder):
    from ibldsp.sync import sync_timestamps

    def peer(source, target, **options):
        return sync_timestamps(source, target, **options)[0]

    def peers_line(source, target):
        return peer(source, target, linear=True)

    def worst(fit, all_pulses, clock):
        return max(worst_error(fit(*pulses), *pulses, clock) for pulses in all_pulses)

    for work, clock, conditions in [
        ("random pulses", steady, {}),
        ("with 1 ms of jitter", steady, {"jitter": 0.001}),
        ("on a wandering clock", wandering, {}),
    ]:
        all_pulses = [trains(seed, clock=clock, **conditions) for seed in SEEDS]
        ours = worst(eventspec.fit_clock, all_pulses, clock)
        for name, fit in [(PEER, peer), (f"{PEER}, `linear=True`", peers_line)]:
            # Where both fit a line to the same pairs, rounding decides between them.
            errors = round(ours, 8), round(worst(fit, all_pulses, clock), 8)
            yield Row(f"Worst error, {work}", name, *errors, at_most=1, unit="µs of error")

    unrelated = [(trains(seed)[0], trains(seed + len(SEEDS))[1]) for seed in SEEDS]
    periodic = [trains(seed, 3600, each_second, late=0.01) for seed in SEEDS]
    for work, all_pulses in [("unrelated", unrelated), ("periodic, late start", periodic)]:
        counts = [
            sum(
                all_pulses is unrelated or worst_error(*answer) > WRONG
                for answer in answers(fit, all_pulses)
            )
            for fit in (eventspec.fit_clock, peer)
        ]
        yield Row(f"Of {len(SEEDS)} trains, {work}", PEER, *counts, at_most=0, unit="wrong")

    many = trains(0, MANY)
    assert worst_error(eventspec.fit_clock(*many), *many) < 1e-5
    [seconds] = least_cpu_times(lambda: eventspec.fit_clock(*many), rounds=1)
    yield Row(f"Fit {MANY:,} pulses", "the limit", seconds, 10, at_most=1)
