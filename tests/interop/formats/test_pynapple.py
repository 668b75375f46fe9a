import numpy as np
import pytest
from hypothesis import given, settings

from eventspec import EventspecWarning, LossError, Pproc, SoftwareEvent, interop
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

nap = pytest.importorskip("pynapple")

TWO_TRIALS = collection(
    {"events": [0.5], "offset": 0, "interval": [0, 2], "stimulus": {"name": "B8"}},
    {"events": [0.0, 1.5], "offset": 2, "interval": [0, 2], "stimulus": {"name": "C0"}},
    bird="R42",
)


@settings(max_examples=25)
@with_open_trials
@given(ANY_DATA)
def test_generated_data_comes_back(data):
    assert_same(interop.from_pynapple(interop.to_pynapple(data)), data)


@with_open_trials
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data_comes_back(name):
    assert_same(interop.from_pynapple(interop.to_pynapple(AWKWARD[name])), AWKWARD[name])


@with_open_trials
def test_published_data_comes_back(corpus):
    for data in published(corpus):
        assert_same(interop.from_pynapple(interop.to_pynapple(data)), data)


def test_trials_that_touch_stay_whole_in_one_set():
    session = interop.to_pynapple(TWO_TRIALS)
    assert session.keys() == {"units", "trials"}
    assert session["trials"].values == pytest.approx(np.array([[0, 2], [2, 4]]), abs=1e-12)
    assert session["trials"].stimulus_name.tolist() == ["B8", "C0"]
    assert session["units"].bird.tolist() == ["R42"]
    assert session["units"][0].t.tolist() == [0.5, 2, 3.5]


def test_values_are_sorted_with_their_times():
    series = interop.to_pynapple(Pproc(events=[3, 1, 2], marks={"height": [30, 10, 20]}))["units"][
        0
    ]
    assert (series.t.tolist(), series.d.tolist()) == ([1, 2, 3], [10, 20, 30])


def test_no_event_is_outside_the_time_support():
    assert len(interop.to_pynapple(AWKWARD["a lone event"])["events"][0]) == 1
    assert len(interop.to_pynapple(Pproc(events=[-5, 9], interval=[0, 1]))["units"][0]) == 2


def test_overlapping_sequences_go_in_further_sets_with_their_data():
    session = interop.to_pynapple(table(("a", "cue", 0, 3, {"n": 1}), ("b", "cue", 1, 4, {"n": 2})))
    assert {name: (s.values.tolist(), s.n.tolist()) for name, s in session.items()} == {
        "cue": ([[0, 3]], [1]),
        "cue_2": ([[1, 4]], [2]),
    }


def test_data_follows_the_events_through_a_restriction():
    licks = [SoftwareEvent(name="Lick", timestamp=time, data=f"at {time}") for time in (1, 2, 3)]
    group = interop.to_pynapple(licks)["events"]
    assert interop.from_pynapple(group.restrict(nap.IntervalSet(1.5, 9))) == licks[1:]
    moved = nap.TsGroup({0: nap.Ts(group[0].t + 0.5)}, metadata=group.metadata.drop(columns="rate"))
    with pytest.raises(LossError, match="3 events moved"):
        interop.from_pynapple(moved)


def test_spikes_whose_trial_was_taken_out_are_a_loss():
    session = interop.to_pynapple(TWO_TRIALS)
    session["trials"] = session["trials"][1]
    with pytest.raises(LossError, match="1 spike in none of the trials"):
        interop.from_pynapple(session)
    with pytest.warns(EventspecWarning, match="1 spike"):
        assert interop.from_pynapple(session, allow_loss=True).pprox == TWO_TRIALS.pprox[1:]


def test_a_unit_without_its_trials_is_one_process():
    data = interop.from_pynapple(interop.to_pynapple(TWO_TRIALS)["units"])
    assert (data.bird, [trial.events for trial in data.pprox]) == ("R42", [[0.5, 2, 3.5]])


def test_another_tools_group_is_cut_into_its_trials_and_no_spike_is_lost():
    group = nap.TsGroup({3: nap.Ts([1.5, 9]), 7: nap.Ts([1, 2])}, metadata={"area": ["L", "NCM"]})
    trials = nap.IntervalSet([1], [3], metadata={"stimulus": ["B8"]})
    data = interop.from_pynapple({"units": group, "trials": trials})
    assert [(t.unit, t.area, t.offset, t.events) for t in data.pprox] == [
        (3, "L", 1, [0.5]),
        (3, "L", 0, [9]),
        (7, "NCM", 1, [0, 1]),
    ]
    assert (data.pprox[0].stimulus, data.pprox[1].outside_trials) == ("B8", True)


def test_another_tools_series_and_sets_are_named_by_their_keys():
    session = {
        "rest": nap.IntervalSet([0], [1], metadata={"eyes": ["shut"]}),
        "lick": nap.TsdFrame([2, 3], np.array([[1, 5], [2, 6]]), columns=["port", "force"]),
    }
    events = interop.from_pynapple(session, "iguazu", origin=ORIGIN)
    assert [(event.name, event.begin.second, event.data) for event in events] == [
        ("rest", 0, {"eyes": "shut"}),
        ("lick", 2, {"port": 1, "force": 5}),
        ("lick", 3, {"port": 2, "force": 6}),
    ]


def test_what_cannot_be_read_is_refused():
    with pytest.raises(LossError, match="the metadata 'phase'"):
        interop.from_pynapple(nap.IntervalSet([0], [1], metadata={"phase": [1j]}))
    with pytest.raises(TypeError, match="under 'video', not list"):
        interop.from_pynapple({"video": []})
    days = [interop.to_pynapple(TWO_TRIALS, origin=f"2026-03-0{n}")["units"] for n in (1, 2)]
    with pytest.raises(ValueError, match="different origins"):
        interop.from_pynapple(dict(enumerate(days)))


def test_a_boolean_with_a_gap_is_false_in_pynapple_where_it_was_false():
    events = table(
        ("a", "go", 1, 2, {"hit": True}), ("b", "go", 3, 4, {"hit": False}), ("c", "go", 5, 6, None)
    )
    session = interop.to_pynapple(events)
    assert list(session["go"].metadata["hit"][:2]) == [1, 0]
    assert repr([e.data for e in interop.from_pynapple(session)]) == repr([e.data for e in events])
