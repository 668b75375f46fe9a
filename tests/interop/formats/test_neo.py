from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings

from eventspec import EventspecWarning, InvalidDataError, LossError, Pproc, SoftwareEvent, interop
from tests.interop.round_trips import (
    ANY_DATA,
    AWKWARD,
    ORIGIN,
    assert_same,
    collection,
    published,
    table,
    with_open_trials,
)

neo = pytest.importorskip("neo")
pq = pytest.importorskip("quantities")


def block_of(*segments, **attributes):
    block = neo.Block(**attributes)
    for members in segments:
        segment = neo.Segment()
        segment.add(*members)
        block.segments.append(segment)
    return block


@settings(max_examples=25)
@with_open_trials
@given(ANY_DATA)
def test_generated_data_comes_back(data):
    assert_same(interop.from_neo(interop.to_neo(data)), data)


@with_open_trials
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data_comes_back(name):
    assert_same(interop.from_neo(interop.to_neo(AWKWARD[name])), AWKWARD[name])


@with_open_trials
def test_published_data_comes_back(corpus):
    for data in published(corpus):
        assert_same(interop.from_neo(interop.to_neo(data)), data)


def test_a_trial_is_a_segment_whose_train_spans_the_interval():
    block = interop.to_neo(
        collection({"events": [0.5], "offset": 7, "interval": [-1, 2]}, bird="R42"), origin=ORIGIN
    )
    [segment] = block.segments
    [train] = segment.spiketrains
    assert (train.t_start, train[0], train.t_stop) == (-1 * pq.s, 500 * pq.ms, 2 * pq.s)
    assert (segment.annotations["offset"], block.annotations["bird"]) == (7, "R42")
    assert block.rec_datetime == datetime.fromisoformat(ORIGIN)


def test_negative_times_and_spikes_past_the_interval_widen_the_train():
    [train] = interop.to_neo(Pproc(events=[-0.4, 3], interval=[0, 1])).segments[0].spiketrains
    assert (train.t_start, train.t_stop) == (-0.4 * pq.s, 3 * pq.s)


def test_marks_are_flat_arrays_of_one_type():
    marks = {"height": [1, None], "mixed": [1, "1"], "shape": [[1, 2], [3, 4]]}
    [train] = interop.to_neo(Pproc(events=[1, 2], marks=marks)).segments[0].spiketrains
    kinds = {name: (a.dtype.kind, a.ndim) for name, a in train.array_annotations.items()}
    assert kinds == {"height": ("f", 1), "mixed": ("U", 1), "shape": ("U", 1)}
    assert interop.from_neo(train[1:]).pprox[0].marks == {k: v[1:] for k, v in marks.items()}


def test_events_and_sequences_are_events_and_epochs():
    data = table(("a", "rest", 0, 2, None), ("b", "cue", 1, None, {"side": "left"}))
    [segment] = interop.to_neo(data).segments
    [event], [epoch] = segment.events, segment.epochs
    assert (event.labels[0], event[0], event.array_annotations["side"][0]) == ("cue", 1, "left")
    assert (epoch.name, epoch.durations[0]) == ("rest", 2 * pq.s)
    assert list(interop.from_neo(event)) == [data[1]]


def test_an_edited_label_renames_its_event():
    [event] = interop.to_neo([SoftwareEvent(name="Lick", timestamp=1)]).segments[0].events
    event.labels = np.array(["Sip"])
    assert interop.from_neo(event)[0].name == "Sip"


def test_another_tools_trains_keep_their_units_and_annotations():
    first = neo.SpikeTrain(np.float32([12, 480]), units="ms", t_stop=500, offset=3 * pq.mV)
    first.array_annotate(height=[31, 28] * pq.uV)
    second = neo.SpikeTrain([0.5], units="min", t_stop=1, name="b")
    data = interop.from_neo(block_of([first, second], bird="R42"))
    assert data.bird == "R42"
    assert [trial.model_dump() for trial in data.pprox] == [
        {
            "events": [0.012, 0.48],
            "marks": {"height (uV)": [31, 28]},
            "interval": [0, 0.5],
            "data.offset": {"value": 3, "units": "mV"},
            "unit": 0,
        },
        {"events": [30], "interval": [0, 60], "name": "b", "unit": 1},
    ]


def test_another_tools_events_are_iguazu_only_if_they_have_a_date():
    def members():
        event = neo.Event([1500] * pq.ms, labels=["cue"], array_annotations={"side": ["left"]})
        return [event, neo.Epoch([2] * pq.s, durations=[250] * pq.ms, name="rest")]

    cue, rest = interop.from_neo(block_of(members(), rec_datetime=datetime(2026, 3, 2)))
    assert (cue.name, str(cue.begin.time()), cue.data) == (
        "cue",
        "00:00:01.500000",
        {"side": "left"},
    )
    assert (rest.name, (rest.end - rest.begin).total_seconds()) == ("rest", 0.25)
    assert [process.name for process in interop.from_neo(members()).pprox] == ["cue", "rest"]


def test_segments_that_began_at_different_times_are_placed_by_their_dates():
    block = block_of(
        *([neo.Event([1] * pq.s)] for _ in range(2)), rec_datetime=datetime(2026, 3, 2)
    )
    for hour, segment in enumerate(block.segments):
        segment.rec_datetime = datetime(2026, 3, 2, hour)
    begins = [str(event.begin) for event in interop.from_neo(block, "iguazu")]
    assert begins == ["2026-03-02 00:00:01", "2026-03-02 01:00:01"]


def test_events_beside_spike_trains_are_further_processes():
    train = neo.SpikeTrain([1] * pq.s, t_stop=2)
    data = interop.from_neo(block_of([train, neo.Event([0.5] * pq.s, labels=["cue"])]))
    assert [trial.events for trial in data.pprox] == [[1], [0.5]]
    assert data.pprox[1].name == "cue"


def test_what_has_no_place_is_refused_by_name():
    train = neo.SpikeTrain([1] * pq.s, t_stop=2, waveforms=np.ones((1, 1, 3)) * pq.mV, phase=1j)
    block = block_of([train, neo.AnalogSignal([1], units="mV", sampling_rate=1 * pq.Hz)], [])
    block.segments[1].annotate(stimulus="B8")
    with pytest.raises(LossError, match=r"1 signal.*'stimulus'.*waveforms.*'phase'"):
        interop.from_neo(block)
    with pytest.warns(EventspecWarning, match="waveforms"):
        assert interop.from_neo(block, allow_loss=True).pprox[0].events == [1]


@pytest.mark.parametrize(
    ("obj", "cause"),
    [
        (neo.Event([np.nan] * pq.s), "must be finite"),
        (neo.Epoch([1] * pq.s, durations=[-1] * pq.s), "before it starts"),
        (neo.Event([1] * pq.s, eventspec="{"), "notes are damaged"),
        (neo.Event([1] * pq.s, eventspec='{"header":{"version":99}}'), "newer release"),
    ],
    ids=["nan", "backward", "cut notes", "newer notes"],
)
def test_bad_objects_are_refused(obj, cause):
    with pytest.raises(InvalidDataError, match=cause):
        interop.from_neo(obj)


def test_objects_that_do_not_belong_together_are_refused():
    with pytest.raises(TypeError, match="not str"):
        interop.from_neo("unit.nix")
    with pytest.raises(ValueError, match="different blocks"):
        interop.from_neo([interop.to_neo(Pproc(events=[1])) for _ in range(2)])


def test_the_first_events_time_does_not_pass_for_a_recordings_start():
    events = interop.from_neo(interop.to_neo(table(("a", "cue", 1, None, None))), "pprox")
    assert events.eventspec["arbitrary"] is True


def train(*times, start=0, stop=10, **fields):
    return neo.SpikeTrain(times, stop, units="s", t_start=start, **fields)


def units_of(block):
    return [unit.t.tolist() for unit in spike_group(interop.from_neo(block)).values()]


def spike_group(data):
    pytest.importorskip("pynapple")
    return interop.to_pynapple(data)["units"]


def test_trains_with_one_name_or_none_in_one_segment_are_several_units():
    assert units_of(block_of([train(1), train(2)])) == [[1], [2]]
    assert units_of(block_of([train(1, name="a"), train(2, name="a")])) == [[1], [2]]


def test_a_group_of_trains_that_were_recorded_at_once_is_no_unit():
    block = block_of(trains := [train(1), train(2)])
    block.groups.append(neo.Group(trains, name="tetrode 3"))
    assert units_of(block) == [[1], [2]]
    assert interop.from_neo(block).pprox[0].groups == ["tetrode 3"]


def test_a_guess_of_which_trains_are_one_unit_is_said():
    block = block_of([train(1, name="a")], [train(11, start=10, stop=20, name="b")])
    with pytest.warns(EventspecWarning, match="taken as 2 units; put the trains of each unit in"):
        assert units_of(block) == [[1], [11]]
    block.groups.append(neo.Group([segment.spiketrains[0] for segment in block.segments]))
    assert units_of(block) == [[1, 11]]


def test_the_proxies_of_a_lazy_read_give_what_the_objects_give():
    def read(lazy):
        segment = neo.io.ExampleIO("example.fake").read_segment(lazy=lazy)
        with pytest.warns(EventspecWarning, match="signals"):
            return interop.from_neo(segment, allow_loss=True)

    lazy, whole = read(lazy=True), read(lazy=False)
    assert [one.events for one in lazy.pprox] == [one.events for one in whole.pprox]
    assert len({one.unit for one in lazy.pprox if "unit" in one.model_extra}) == 3


def test_a_train_that_is_replaced_in_its_segment_is_gone():
    block = interop.to_neo(Pproc(events=[0.25, 1.5], offset=10, interval=[0, 2]))
    block.segments[0].spiketrains = [block.segments[0].spiketrains[0].time_slice(1 * pq.s, None)]
    [trial] = interop.from_neo(block).pprox
    assert (trial.events, trial.interval) == ([1.5], [1, 2])


BY_NUMPY = {
    "scaled": (lambda one: one * 2, [1, 2, 8]),
    "negated": (lambda one: -one, [-4, -1, -0.5]),
    "differenced": (np.diff, [0.5, 3]),
}


@pytest.mark.parametrize(("change", "expected"), BY_NUMPY.values(), ids=BY_NUMPY)
def test_what_numpy_left_without_attributes_gives_its_times_and_no_interval(change, expected):
    times = [500, 1000, 4000] * pq.ms
    for one in (neo.SpikeTrain(times, t_stop=5 * pq.s), neo.Event(times)):
        [process] = interop.from_neo(change(one)).pprox
        assert sorted(process.events) == expected
        assert "interval" not in process.model_dump()
    with pytest.warns(EventspecWarning, match="lost its durations"):
        [process] = interop.from_neo(change(neo.Epoch(times, durations=times))).pprox
    assert sorted(process.events) == expected


def test_a_train_without_bounds_can_be_in_segments_beside_others():
    def trains():
        train = neo.SpikeTrain([0.5] * pq.s, t_stop=3 * pq.s)
        return train, train * 2

    read = interop.from_neo(block_of(trains(), trains())).pprox
    assert [(p.unit, p.events, getattr(p, "interval", None)) for p in read] == [
        (0, [0.5], [0, 3]),
        (1, [1], None),
    ] * 2


def test_what_numpy_made_into_no_times_or_left_with_too_many_labels_is_refused():
    event = neo.Event([1, 2] * pq.s, labels=["a", "b"])
    train = neo.SpikeTrain([1, 2] * pq.ms, t_stop=3 * pq.ms)
    for changed in (event * event, np.concatenate([train, train])):
        with pytest.raises(InvalidDataError, match="no unit of time"):
            interop.from_neo(changed)
    with pytest.raises(InvalidDataError, match="2 labels for 1 time"):
        interop.from_neo(np.take(event, [1]))


def test_a_boolean_with_a_gap_is_false_in_neo_where_it_was_false():
    unit = collection({"events": [1, 2, 3], "marks": {"burst": [True, False, None]}})
    block = interop.to_neo(unit)
    assert block.segments[0].spiketrains[0].array_annotations["burst"][:2].tolist() == [1, 0]
    assert repr(interop.from_neo(block).pprox[0].marks["burst"]) == "[True, False, None]"
