"""Bugs in producers of pprox."""

import sys
from itertools import accumulate, groupby, pairwise
from math import floor

import numpy as np

from eventspec.strategies import pprocs, pprox_collections, stimtrial_collections
from eventspec.testing import assert_marks_follow, assert_no_event_lost, assert_times_kept
from tests.benchmarks.planted.bugs import planted

MARKED = pprocs(marks={"peak": float})


def trial_with(trial, events, **marks):
    return {"events": list(events), "offset": trial.offset or 0} | (
        {"marks": marks} if marks else {}
    )


def same_trials(given, output):
    assert [trial["events"] for trial in output["pprox"]] == [trial.events for trial in given.pprox]


def unit_of(trials):
    return {"pprox": [{"events": trial.events} for trial in trials]}


@planted(MARKED, 1)
def filters_events_but_not_marks(trial, bug):
    kept = [at for at, time in enumerate(trial.events) if time >= 0]
    peaks = trial.marks["peak"] if bug else [trial.marks["peak"][at] for at in kept]
    return trial_with(trial, [trial.events[at] for at in kept], peak=peaks)


@planted(MARKED, 2, assert_marks_follow)
def sorts_events_but_not_marks(trial, bug):
    order = sorted(range(len(trial.events)), key=trial.events.__getitem__)
    peaks = trial.marks["peak"] if bug else [trial.marks["peak"][at] for at in order]
    return trial_with(trial, sorted(trial.events), peak=peaks)


@planted(pprocs(), 2, assert_no_event_lost)
def sorts_with_unique(trial, bug):
    return trial_with(trial, (np.unique if bug else np.sort)(trial.events))


@planted(pprocs(), 1, assert_times_kept, 1e-4)
def keeps_times_in_float32(trial, bug):
    return trial_with(trial, np.array(trial.events, "float32" if bug else "float64").tolist())


@planted(pprocs(), 1, assert_times_kept)
def prints_three_decimals(trial, bug):
    return trial_with(trial, [float(f"{time:.{3 if bug else 7}f}") for time in trial.events])


@planted(pprocs(), 1, assert_times_kept)
def forgets_the_offset(trial, bug):
    return {"events": trial.events} if bug else trial_with(trial, trial.events)


@planted(pprocs(), 1, assert_no_event_lost)
def takes_zero_for_padding(trial, bug):
    return trial_with(trial, [time for time in trial.events if time or not bug])


@planted(pprocs(), 1, assert_times_kept, 1e-4)
def counts_samples_unsigned(trial, bug):
    samples = np.rint(np.array(trial.events) * 30_000).astype("int64")
    return trial_with(trial, (samples.astype("uint64" if bug else "int64") / 30_000).tolist())


def edges_start_their_bins(given, output):
    for time, number in zip(given.events, output["marks"]["bin"], strict=True):
        assert number == round(time * 1000) or time != round(time * 1000) / 1000


@planted(pprocs(), 1, edges_start_their_bins)
def floors_times_on_bin_edges(trial, bug):
    bins = [floor(time / 0.001 + (0 if bug else 1e-4)) for time in trial.events]
    return trial_with(trial, trial.events, bin=bins)


# Three events show this only if each interval rounds badly. On a sample grid it takes more.
@planted(pprocs(), 3, assert_times_kept, 1.1e-6)
def adds_up_rounded_intervals(trial, bug):
    times = [0, *trial.events]
    if bug:
        gaps = [round((later - earlier) * 1e6) for earlier, later in pairwise(times)]
    else:
        gaps = [round(later * 1e6) - round(earlier * 1e6) for earlier, later in pairwise(times)]
    return trial_with(trial, [total / 1e6 for total in accumulate(gaps)])


@planted(pprocs(), 256, assert_no_event_lost)
def counts_ties_in_a_byte(trial, bug):
    runs = [(time, len(list(run))) for time, run in groupby(trial.events)]
    counts = np.array([count for _, count in runs], "int64").astype("uint8" if bug else "int64")
    return trial_with(trial, np.repeat([time for time, _ in runs], counts))


@planted(MARKED, 257, assert_marks_follow)
def reads_marks_from_the_first_chunk(trial, bug):
    peaks = trial.marks["peak"]
    return trial_with(
        trial, trial.events, peak=[peaks[at % 256 if bug else at] for at in range(len(peaks))]
    )


@planted(pprocs(), 1001)
def parses_a_printed_array(trial, bug):
    with np.printoptions(threshold=1000 if bug else sys.maxsize):
        text = str(np.array(trial.events))
    return trial_with(trial, map(float, text.strip("[]").split()))


@planted(pprox_collections(), 10, same_trials)
def sorts_trials_by_name(unit, bug):
    named = {f"trial_{number}": trial for number, trial in enumerate(unit.pprox, 1)}
    return unit_of(named[name] for name in sorted(named, key=str if bug else lambda n: int(n[6:])))


@planted(pprox_collections(), 1, same_trials)
def leaves_out_silent_trials(unit, bug):
    return unit_of(trial for trial in unit.pprox if trial.events or not bug)


@planted(stimtrial_collections(strict=True), 1, assert_no_event_lost)
def opens_the_interval_at_its_end(unit, bug):
    return {
        "pprox": [
            {"events": [t for t in trial.events if t < trial.interval[1] or not bug]}
            for trial in unit.pprox
        ]
    }
