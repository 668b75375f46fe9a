from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eventspec import (
    EventspecWarning,
    Pproc,
    SoftwareEvent,
    align,
    convert,
    interop,
    pprox,
    software_events,
    validate,
)
from tests.interop.round_trips import ANY_DATA, collection, table

LOGS = Path(__file__).parents[2] / "examples" / "data" / "SoftwareEvents"


def log(**streams):
    """Return events from a list of times, or of times with data, for each name."""
    return [
        SoftwareEvent(name=name, timestamp=time, data=data)
        for name, events in streams.items()
        for time, data in (event if isinstance(event, tuple) else (event, None) for event in events)
    ]


def fields(trials, *keys):
    return [tuple(map(trial.get, keys)) for trial in trials.model_dump(mode="json")["pprox"]]


def test_each_other_track_has_a_process_for_each_anchor_in_time_order():
    events = log(Lick=[20.1, 9.5], Cue=[20, 10], Reward=[11])
    assert fields(align(events, "Cue", window=(-1, 2)), "name", "offset", "interval", "events") == [
        ("Lick", 10, [-1, 2], [-0.5]),
        ("Lick", 20, [-1, 2], [0.1]),
        ("Reward", 10, [-1, 2], [1]),
        ("Reward", 20, [-1, 2], []),
    ]


def test_a_trial_has_the_position_of_its_anchor_whichever_trials_are_left_out():
    units = collection(
        {"events": [], "unit": 1, "interval": [0, 30]},
        {"events": [], "unit": 2, "interval": [0, 9]},
    )
    trials = align(units, [20, 40, 5], window=(0, 1))
    assert fields(trials, "unit", "anchor_index", "offset") == [(1, 0, 20), (1, 2, 5), (2, 2, 5)]
    assert validate(trials, strict=True).ok


def test_an_earlier_anchor_index_is_not_taken_for_the_new_one():
    once = align(Pproc(events=[1.5]), log(Cue=[(0, {"anchor_index": 9})]), window=(0, 5))
    assert fields(once, "anchor_index", "data.anchor_index") == [(0, 9)]
    assert fields(align(once, [1, 2], window=(0, 1)), "anchor_index") == [(0,), (1,)]


def test_a_table_of_trials_has_each_event_once_and_its_duration_twice(tmp_path):
    (tmp_path / "a.csv").write_text("onset,duration,name\n1,,cue\n2,,cue\n2.5,4,groom\n")
    trials = align(interop.read(tmp_path / "a.csv"), "cue", window=(0, 2))
    assert fields(trials, "events") == [([1.5],), ([0.5],)]
    interop.write(trials, tmp_path / "b.csv")
    rows = pd.read_csv(tmp_path / "b.csv").set_index("name")
    assert rows.loc["groom", ["onset", "duration", "data.duration"]].tolist() == [2.5, 4, 4]
    assert rows.loc["trial", "anchor_index"].tolist() == [0, 1]


def test_payloads_are_marks_and_an_anchors_payload_is_metadata():
    cues = [(10, {"odor": "mint", "name": "a", "offset": 3, "unit": "ml"}), (20, 7)]
    events = log(Cue=cues, Lick=[(10.5, {"port": 2}), 10.75])
    first, second = align(events, "Cue", window=(0, 1)).model_dump(mode="json")["pprox"]
    assert (first["marks"], second["marks"]) == ({"port": [2, None]}, {"port": []})
    keys = ("name", "offset", "odor", "data.name", "data.offset", "data.unit")
    assert [first[key] for key in keys] == ["Lick", 10, "mint", "a", 3, "ml"]
    assert second["value"] == 7


@pytest.mark.parametrize("zero", [0, 0.7, 2_500_000.3, 3.8e9 + 0.1])
def test_a_trial_holds_its_start_and_not_its_stop_as_bins_do(zero):
    unit = Pproc(events=zero + np.arange(-3, 9) / 10)
    trials = align(unit, [zero], window=(-0.1, 0.6))
    assert trials.pprox[0].events == pytest.approx(np.arange(-1, 6) / 10, abs=1e-6)
    assert pprox.bin_counts(trials, -0.1, 0.6, 0.7).tolist() == [[7]]


@given(
    st.lists(st.integers(-50, 50)),
    st.lists(st.integers(-50, 50), max_size=6),
    st.integers(-20, 20),
    st.integers(1, 40),
)
def test_the_result_is_that_of_comparing_each_spike_with_each_anchor(spikes, cues, start, length):
    window = start / 10, (start + length) / 10
    trials = align(Pproc(events=np.divide(spikes, 10)), np.divide(cues, 10), window=window)
    assert [(trial.offset, trial.events) for trial in trials.pprox] == [
        (cue / 10, [(at - cue) / 10 for at in sorted(spikes) if 0 <= at - cue - start < length])
        for cue in cues
    ]


def test_an_interval_needs_no_window_and_other_intervals_keep_their_lengths(tmp_path):
    (tmp_path / "a.csv").write_text("start,stop,label\n1,4,song\n2,2.5,note\n6,7,song\n")
    (tmp_path / "a.txt").write_text("1\t4\tsong\n2\t2.5\tnote\n6\t7\tsong\n")
    for name in ("a.csv", "a.txt"):
        trials = align(interop.read(tmp_path / name), "song")
        assert fields(trials, "name", "interval", "events", "marks") == [
            ("note", [0, 3], [1], {"duration": [0.5]}),
            ("note", [0, 1], [], {"duration": []}),
        ]


def test_units_stay_apart_with_their_marks_and_metadata():
    units = collection(
        {"events": [1, 5], "unit": 7, "depth": 300, "marks": {"uv": [10, 50]}},
        {"events": [5.5], "unit": 9, "depth": 700},
        bird="R4",
    )
    trials = align(units, log(Cue=[(5, {"odor": "mint"})]), window=(0, 1))
    assert fields(trials, "unit", "depth", "odor", "events", "marks") == [
        (7, 300, "mint", [0], {"uv": [50]}),
        (9, 700, "mint", [0.5], None),
    ]
    assert trials.bird == "R4"


def test_only_the_time_that_was_observed_is_a_trial():
    unit = collection(
        {"events": [0.5, 10], "offset": 0, "interval": [0, 10]},
        {"events": [0], "offset": 11, "interval": [0, 9]},
    )
    trials = align(unit, [0, 5, 10, 20, 40], window=(-1, 2))
    assert fields(trials, "offset", "interval", "observed", "events") == [
        (0, [0, 2], None, [0.5]),
        (5, [-1, 2], None, []),
        (10, [-1, 2], [[-1, 0], [1, 2]], [0, 1]),
        (20, [-1, 0], None, []),
    ]


def test_a_trial_holds_no_spike_from_before_the_unit_was_observed():
    unit = collection({"events": [-0.5, 0.5], "interval": [0, 3], "observed": [[0, 1], [2, 3]]})
    assert fields(align(unit, [0], window=(-1, 1)), "interval", "events") == [([0, 1], [0.5])]


def test_a_spike_that_two_trials_hold_is_one_spike_when_cut_again():
    trials = align(Pproc(events=[1.5, 2.5]), [0, 1], window=(0, 3))
    assert fields(trials, "events") == [([1.5, 2.5],), ([0.5, 1.5],)]
    assert fields(align(trials, [1], window=(0, 2)), "events") == [([0.5, 1.5],)]


def test_dated_events_are_cut_by_a_name_other_dated_events_or_dates():
    events = table(("a", "blink", 1.000000001, None, None), ("b", "cue", 2, None, None))
    dates = pd.Series([events[1].begin])
    for on in ("cue", table(("c", "tone", 2, None, None)), dates, dates.to_numpy(), [*dates]):
        trials = align(events, on, window=(-1, 1))
        assert fields(trials, "name", "events")[0] == ("blink", [-0.999999999])
        assert events[0].begin in [event.begin for event in convert(trials, "iguazu")]


def test_anchors_of_several_names_say_which_they_are():
    trials = align(Pproc(events=[]), log(Tone=[2], Light=[1]), window=(0, 1))
    assert fields(trials, "anchor", "offset") == [("Light", 1), ("Tone", 2)]


def test_events_with_no_time_are_left_out_aloud():
    with pytest.warns(EventspecWarning, match="2 events with no timestamp"):
        trials = align(log(Cue=[1, None], Lick=[None, 1.5]), "Cue", window=(0, 1))
    assert fields(trials, "events") == [([0.5],)]


def test_a_folder_is_cut_into_a_valid_file_that_comes_back(tmp_path):
    trials = align(LOGS, "Reward", window=(-1, 1))
    rewards = software_events.read(LOGS / "Reward.json")
    assert [t.offset for t in trials.pprox if t.name == "Lick"] == [e.timestamp for e in rewards]
    for name in ("a.pprox", "a.csv"):
        interop.write(trials, tmp_path / name)
        keys = ("name", "offset", "interval", "anchor_index", "events")
        assert fields(interop.read(tmp_path / name), *keys) == fields(trials, *keys)
    assert validate(tmp_path / "a.pprox", strict=True).ok


@pytest.mark.filterwarnings("ignore:these events have different values of timestamp_source")
@given(ANY_DATA)
def test_any_data_is_cut_around_its_own_events_or_its_clocks_are_refused(data):
    try:
        trials = align(data, data, window=(-1, 1))
    except ValueError as error:
        assert "clock of its own" in str(error)  # noqa: PT017
    else:
        assert all(-1.000001 <= time < 1 for trial in trials.pprox for time in trial.events)
        assert validate(trials).ok


DATED = table(("a", "cue", 1, None, None))


@pytest.mark.parametrize(
    ("data", "on", "window", "words"),
    [
        (log(Cue=[1]), "cue", (0, 1), "did you mean 'Cue'"),
        (log(Cue=[1]), "Reward", (0, 1), "the names are 'Cue'"),
        (log(Cue=[1]), "Cue", None, r"window=\(-1, 2\)"),
        (log(Cue=[1]), "Cue", (1, 1), "stop after it starts"),
        (log(Cue=[1]), "Cue", 2, "a start and a stop"),
        (log(Cue=[1]), "Cue", (0, float("inf")), r"both finite.* it is \(0, inf\)"),
        (log(Cue=[1]), 1.0, (0, 1), "a row of plain seconds"),
        (log(Cue=[1]), {1, 2}, (0, 1), "a row of plain seconds"),
        (DATED, DATED[0].begin, (0, 1), "a row of plain seconds or dates"),
        (log(Cue=[1]), np.ma.array([1, 4], mask=[False, True]), (0, 1), "masked"),
        (log(Cue=[1]), [1, float("nan")], (0, 1), "position 1 is nan"),
        (log(Cue=[1]), ["Cue", "Go"], (0, 1), "seconds or dates"),
        (log(Cue=[1]), np.zeros((2, 2)), (0, 1), "a row of plain seconds"),
        (log(Cue=[1]), DATED, (0, 1), "one clock"),
        (log(Cue=[1]), [DATED[0].begin], (0, 1), "one clock"),
        (DATED, [1.0], (0, 1), "one clock"),
        (DATED, [pd.Timestamp("2026-03-02", tz="UTC")], (0, 1), "zone"),
        (collection({"events": [1]}, {"events": [1]}), [1], (0, 1), "no offsets"),
    ],
)
def test_what_cannot_be_cut_is_refused(data, on, window, words):
    with pytest.raises((ValueError, TypeError), match=words):
        align(data, on, window=window)


def test_milliseconds_with_their_unit_are_not_taken_for_seconds():
    ms = pytest.importorskip("quantities").ms
    with pytest.raises(TypeError, match="plain seconds"):
        align(Pproc(events=[1]), [500] * ms, window=(0, 1))
    with pytest.raises(ValueError, match="in seconds"):
        align(Pproc(events=[1]), [1], window=[0, 500] * ms)


def test_data_with_only_its_anchors_gets_a_warning():
    with pytest.warns(EventspecWarning, match="no others to cut"):
        assert align([SoftwareEvent(name="Cue", timestamp=1)], "Cue", window=(0, 1)).pprox == []


def test_trials_far_beyond_all_spikes_are_not_taken_for_silence_without_a_word(tmp_path):
    unit = Pproc(events=np.arange(2000) / 100, unit=4)
    assert len(align(unit, on=[5, 20.1], window=(0, 0.5)).pprox) == 2
    trials = pd.DataFrame({"onset": [5, 1005, 1010], "duration": 1})
    with pytest.warns(EventspecWarning, match="0.000 to 19.990 s, which leaves 2 of 3 trials"):
        align(unit, on=trials)
    with pytest.warns(EventspecWarning, match="2 of 3 trials outside"):
        interop.write(unit, tmp_path / "unit.pprox", trials=trials)
    assert len(align(Pproc(events=unit.events, interval=[0, 20]), on=trials).pprox) == 1


@pytest.mark.parametrize("onset", [-60, 200])
def test_a_short_trial_long_outside_a_sparse_recording_is_warned_of(onset):
    unit = Pproc(events=np.arange(500) / 5, unit=4)
    with pytest.warns(EventspecWarning, match="1 of 2 trials outside"):
        align(unit, on=[50, onset], window=(0, 0.5))
