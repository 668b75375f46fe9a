"""Cutting spikes into trials, beside the loop that people write by hand."""

import numpy as np

import eventspec
from tests.benchmarks.measuring import Row, best_times

SPIKES, CUES, SECONDS = 1_000_000, 1000, 4000
WINDOW = (-1, 3)


def by_hand(events, cues):
    spikes = np.asarray(events)
    trials = []
    for cue in cues:
        first, last = np.searchsorted(spikes, (cue + WINDOW[0], cue + WINDOW[1]))
        trials.append((spikes[first:last] - cue).tolist())
    return trials


def rows(folder):
    chance = np.random.default_rng(0)
    spikes = np.sort(chance.uniform(0, SECONDS, SPIKES))
    unit, cues = eventspec.Pproc(events=spikes), np.linspace(1, SECONDS - 3, CUES)

    def align():
        return eventspec.align(unit, cues, window=WINDOW)

    pairs = zip(align().pprox, by_hand(spikes, cues), strict=True)
    assert all(np.allclose(trial.events, events, rtol=0, atol=1e-9) for trial, events in pairs)
    ours, from_the_model, from_an_array = best_times(
        align, lambda: by_hand(unit.events, cues), lambda: by_hand(spikes, cues), rounds=9
    )
    work = f"Align {SPIKES:,} spikes on {CUES:,} cues"
    yield Row(work, "a `searchsorted` loop over the same `Pproc`", ours, from_the_model, at_most=3)
    yield Row(work, "that loop, with its array made beforehand", ours, from_an_array)
