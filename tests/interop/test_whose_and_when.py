"""Awkward recordings and edits in the other tool, in which units and times must stay right."""

import io
from datetime import UTC, datetime
from math import nan

import numpy as np
import pytest

import eventspec
from eventspec import EventspecWarning, interop, pprox
from tests.interop.round_trips import collection, with_open_trials

neo = pytest.importorskip("neo")
nap = pytest.importorskip("pynapple")
pynwb = pytest.importorskip("pynwb")
pq = pytest.importorskip("quantities")

ORIGIN = datetime(2026, 3, 2, 9, 30, tzinfo=UTC)


def train(times, start, stop, **fields):
    return neo.SpikeTrain(times, stop, units="s", t_start=start, **fields)


def block(*members_of_each):
    made = neo.Block()
    for members in members_of_each:
        made.segments.append(segment := neo.Segment())
        segment.add(*members)
    return made


def trial(offset, *events, **fields):
    return {"offset": offset, "interval": [0, 2], "events": events} | fields


def two_units():
    return collection(
        *(trial(at, time, unit=u) for u, time in [("a", 0.5), ("b", 1)] for at in (10, 20))
    )


def nwb_with(*all_spikes, trials=(), **columns):
    file = pynwb.NWBFile("A session.", "1", ORIGIN)
    for name in columns.keys() - {"obs_intervals", "waveform_mean"}:
        file.add_unit_column(name, "A column.")
    for spikes in all_spikes:
        file.add_unit(spike_times=spikes, **columns)
    for start, stop in trials:
        file.add_trial(float(start), float(stop))
    return file


def in_nwb(data):
    interop.write_nwb(data, io.BytesIO(), origin=ORIGIN)  # pynwb refuses some things only then.
    return interop.to_nwb(data, origin=ORIGIN)


def spikes(data):
    return [list(times) for times in in_nwb(data).units["spike_times"][:]]


def rates(data):
    return list(interop.to_pynapple(data)["units"].rates)


def test_segments_that_overlap_on_one_clock_stay_and_share_their_spikes():
    made = block([train([11, 14.5], 10, 15)], [train([14.5, 18], 14, 19)])
    assert spikes(interop.from_neo(made)) == [[11, 14.5, 18]]


def test_sweeps_with_baselines_of_several_lengths_are_not_on_one_clock():
    made = block([train([0.5], -2, 1)], [train([0.5], -1, 2)])
    assert len(spikes(interop.from_neo(made))[0]) == 2


def test_segments_of_events_alone_are_said_to_be_taken_on_one_clock():
    made = block(
        [neo.Event([101, 108] * pq.s, name="go")], [neo.Event([105, 120] * pq.s, name="go")]
    )
    with pytest.warns(EventspecWarning, match="taken to be on one clock"):
        data = interop.from_neo(made)
    [table] = in_nwb(data).events.values()
    assert table["timestamp"][:] == [101, 105, 108, 120]


def test_the_same_unit_number_on_two_channels_is_two_units():
    made = block([train([1], 0, 9, unit=0, channel=1), train([2], 0, 9, unit=0, channel=2)])
    assert spikes(interop.from_neo(made)) == [[1], [2]]


def test_trains_are_matched_by_their_ids_before_their_places():
    first = [train([1], 0, 10, id="a"), train([2], 0, 10, id="b")]
    second = [train([12], 10, 20, id="b"), train([11], 10, 20, id="a")]
    assert spikes(interop.from_neo(block(first, second))) == [[1, 11], [2, 12]]


def test_spikes_with_a_name_and_durations_are_still_spikes():
    made = train([1, 3], 0, 9, name="a", array_annotations={"duration": np.array([0.001, 0.002])})
    assert spikes(interop.from_neo(made)) == [[1, 3]]


def test_sliced_trains_keep_their_clock_in_their_segments_and_out_of_them():
    made = interop.to_neo(collection(trial(10, 0.5, 1.5, odor="a"), trial(20, 0.5, odor="b")))
    slices = [segment.spiketrains[0].time_slice(None, 1 * pq.s) for segment in made.segments]
    assert spikes(interop.from_neo(slices)) == [[10.5, 20.5]]
    for segment, part in zip(made.segments, slices, strict=True):
        segment.spiketrains[0] = part
    assert [(one.offset, one.odor) for one in interop.from_neo(made).pprox] == [
        (10, "a"),
        (20, "b"),
    ]


def test_what_is_added_in_neo_joins_its_unit_and_its_trial():
    made = interop.to_neo(two_units())
    made.segments.append(later := neo.Segment(offset=30.0))
    later.add(train([1], 0, 2, unit="a"))
    made.groups[1].name = "c"
    made.groups[1].annotate(depth=3)
    data = interop.from_neo(made)
    assert spikes(data) == [[10.5, 20.5, 31], [11, 21]]
    assert (data.pprox[2].unit, data.pprox[2].depth) == ("c", 3)


def test_an_event_added_to_a_sweep_is_laid_with_it():
    made = interop.to_neo(collection(*[{"events": [0.5], "interval": [0, 2]}] * 2))
    made.segments[1].add(neo.Event([1] * pq.s, name="go"))
    file = in_nwb(interop.from_neo(made))
    assert file.events["go"]["timestamp"][0] == file.units["spike_times"][0][1] + 0.5


def test_neo_has_the_observed_time_between_trials_and_gives_it_back():
    data = interop.from_nwb(nwb_with([1.0, 11, 50], trials=[(10, 12)], obs_intervals=[[0.0, 100]]))
    made = interop.to_neo(data)
    assert sum(float(one.t_stop - one.t_start) for one in made.groups[0].spiketrains) == 100
    assert interop.from_neo(made).pprox == data.pprox


@pytest.mark.parametrize("times", [[2.0, 8.0], [2.0, 5.0, 8.0]])
def test_a_shift_changes_no_rate(times):
    file = nwb_with(times, trials=[(1, 3), (7, 11), (20, 22)], obs_intervals=[[0.0, 10]])
    moved = pprox.shift(interop.from_nwb(file), 0.25)
    assert rates(moved) == pytest.approx([len(times) / 10])
    assert in_nwb(moved).trials["stop_time"][:] == [3.25, 11.25, 22.25]


def test_a_trial_that_is_taken_out_takes_its_observed_time_with_it():
    session = interop.to_pynapple(two_units())
    session["trials"] = session["trials"][0]
    with pytest.warns(EventspecWarning, match="none of the trials"):
        assert rates(interop.from_pynapple(session, allow_loss=True)) == [0.5, 0.5]


def test_a_unit_that_is_renamed_in_the_other_tool_has_its_new_name():
    session, file = interop.to_pynapple(two_units()), in_nwb(two_units())
    session["units"]["unit"] = ["x", "b"]
    file.units["unit"].data[0] = "x"
    for data in (interop.from_pynapple(session), interop.from_nwb(file)):
        assert [one.unit for one in data.pprox] == ["x", "x", "b", "b"]


def test_trials_that_are_added_later_cut_the_units():
    file = in_nwb(interop.from_nwb(nwb_with([1.5, 4.5])))
    file.add_trial(1.0, 2.0)
    file.add_trial(4.0, 5.0)
    assert [(t.offset, t.events) for t in interop.from_nwb(file).pprox] == [(1, [0.5]), (4, [0.5])]


def test_units_outlive_the_filtering_of_a_tables_first_row():
    frame = eventspec.convert(interop.from_nwb(nwb_with([1.0, 5], [2.0, 6])), "iguazu").to_frame()
    assert sorted(spikes(frame.iloc[1:])) == [[2, 6], [5]]


def test_two_sets_of_spikes_in_one_trial_of_one_unit_get_a_warning():
    both = pprox.concat([collection(trial(0, time, unit=0)) for time in (0.5, 1.5)])
    with pytest.warns(EventspecWarning, match="give each its own 'unit'"):
        assert spikes(both) == [[0.5, 1.5]]


@with_open_trials
def test_units_without_offsets_share_trials_by_their_numbers():
    places = [("a", 0), ("a", 1), ("b", 1)]
    a, b = spikes(collection(*({"events": [0.5], "unit": u, "trial": n} for u, n in places)))
    assert a[1:] == b


def test_what_each_unit_adds_to_a_trial_does_not_make_it_several():
    data = collection(trial(0, unit="a", count=0), trial(0, 0.5, unit="b", count=1))
    file = in_nwb(data)
    assert (len(file.trials), list(file.intervals)) == (1, [])
    assert interop.from_nwb(file) == data
    assert len(interop.to_neo(data).segments) == 1


def test_a_units_column_is_not_taken_for_a_key_of_its_trials():
    file = nwb_with([2.0], trials=[(1, 3)], interval=9.0, offset=7.0)
    copy = in_nwb(interop.from_nwb(file))
    assert (copy.trials["stop_time"][:], list(copy.units["spike_times"][0])) == ([3], [2])
    assert copy.trials.colnames == ("start_time", "stop_time")


def test_a_units_columns_go_back_and_its_waveform_is_stored_once():
    columns = {"waveform_mean": np.full((82, 4), 0.125), "peak channel": 3, "cluster_index": 7}
    data = interop.from_nwb(nwb_with([1.0], [2.0], trials=[(0, 3), (4, 7), (8, 9)], **columns))
    assert pprox.dumps(data).count(b"0.125") == 2 * 82 * 4
    units = in_nwb(data).units
    assert all(np.array_equal(units[name][1], value) for name, value in columns.items())


def test_observed_intervals_with_no_end_are_unknown():
    with pytest.warns(EventspecWarning, match="obs_intervals with no end"):
        data = interop.from_nwb(nwb_with([1.0], obs_intervals=[[0.0, nan]]))
    assert "obs_intervals" not in in_nwb(data).units.colnames


@pytest.mark.parametrize("marks", [None, {"uv": []}])
def test_units_with_no_spikes_can_be_written(marks):
    data = collection({"events": [], "unit": "a", "marks": marks}, trial(0, unit="b"))
    assert spikes(data) == [[], []]
