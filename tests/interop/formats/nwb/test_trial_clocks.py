"""Files whose trials or spikes are not on the one clock that NWB asks for."""

from datetime import UTC, datetime

import pytest

import eventspec
from eventspec import EventspecWarning, interop

pynwb = pytest.importorskip("pynwb")


def file_of(trials, *units):
    file = pynwb.NWBFile("A session.", "1", datetime(2026, 3, 2, 9, 30, tzinfo=UTC))
    file.add_trial_column("odor", "What was given.")
    for (start, stop), odor in zip(trials, "abc", strict=False):
        file.add_trial(start, stop, odor=odor)
    for times in units:
        file.add_unit(spike_times=times)
    return file


@pytest.mark.parametrize("start", [0.0, -0.5, 0.125])
def test_times_that_fall_back_once_for_each_trial_are_dealt_out(start):
    file = file_of([(start, 2.0)] * 3, [0.25, 1.5, 0.5, 1.75, 1.0], [])
    with pytest.warns(EventspecWarning, match="wherever its times fall back"):
        read = interop.from_nwb(file)
    expected = [
        *[(0, "a", [0.25, 1.5]), (0, "b", [0.5, 1.75]), (0, "c", [1.0])],
        *[(1, "a", []), (1, "b", []), (1, "c", [])],
    ]
    assert [(trial.unit, trial.odor, trial.events) for trial in read.pprox] == expected
    assert all(trial.offset is None and trial.interval == [start, 2] for trial in read.pprox)
    mended = interop.to_nwb(read)
    assert len(mended.units.get_unit_spike_times(0)) == 5
    assert len(set(mended.trials["start_time"][:])) == 3
    assert interop.from_nwb(mended).pprox == read.pprox


@pytest.mark.parametrize(
    "times", [[0.25, 0.5, 1.0], [0.5, 1.0, 0.25], [1.0, 0.75, 0.5, 0.25], [1.0, 0.5, 9.0, 0.25]]
)
def test_spikes_whose_trial_cannot_be_told_are_read_once_and_in_their_order(times):
    file = file_of([(0.0, 2.0)] * 3, times)
    with pytest.warns(EventspecWarning, match="does not tell which trial"):
        read = interop.from_nwb(file)
    unit, trials = read.pprox
    assert (unit.events, trials.name, trials.marks["odor"]) == (times, "trials", [*"abc"])
    assert len(eventspec.align(read, "trials").pprox) == 3


def test_trials_that_overlap_on_the_sessions_clock_share_their_spikes():
    read = interop.from_nwb(file_of([(0.0, 2.0), (1.0, 3.0)], [0.5, 1.5]))
    assert [trial.events for trial in read.pprox] == [[0.5, 1.5], [0.5]]


def test_spikes_that_seem_to_count_from_each_trials_start_get_a_warning():
    file = file_of([(0.0, 2.0), (10.0, 12.0)], [0.5, 1.5, 0.25])
    with pytest.warns(EventspecWarning, match="1 unit fall back"):
        interop.from_nwb(file)
