"""From a lab's files, frames and arrays to trials, and to tables of them."""

import json
from math import nan
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eventspec import (
    EventspecWarning,
    LossError,
    Pproc,
    Pprox,
    SoftwareEvent,
    StimTrialPprox,
    align,
    checks,
    interop,
    pprox,
    trial_table,
    validate,
)
from tests.interop.round_trips import ORIGIN, collection, table


def log_of(*rows):
    return [SoftwareEvent(name=name, timestamp=time, data=data) for name, time, data in rows]


LOG = log_of(
    ("Rule", 1, {"go": "high"}),
    ("Start", 2, {"level": 1}),
    ("Tone", 3, {"khz": 8, "time": "late"}),
    ("Poke", 3.5, {"port": "left"}),
    ("End", 4, None),
    ("Poke", 4.5, {"port": "right"}),
    ("Rule", 6, {"go": "low"}),
    ("Start", 6, {"level": 2}),
    ("Water", 7, 1.5),
)
SONGS = pd.DataFrame(
    {"onset": [20, 10], "duration": [1.5, nan], "name": ["B", "A"], "db": [60, nan]}
)
SPIKES = Pproc(events=[9.5, 10.25, 20.5])


def columns(frame):
    return {name: [None if pd.isna(cell) else cell for cell in own] for name, own in frame.items()}


def test_each_trial_gets_what_happened_in_it_and_what_held_at_its_start():
    found = trial_table(
        LOG, "Start", first=["Tone", "Water"], last="Poke", count="Poke", carry="Rule"
    )
    assert columns(found) == {
        "start_time": [2, 6],
        "stop_time": [6, None],
        "level": [1, 2],
        "Tone_time": [3, None],
        "Tone_khz": [8, None],
        "Tone_data.time": ["late", None],
        "Water_time": [None, 7],
        "Water_value": [None, 1.5],
        "last_Poke_time": [4.5, None],
        "last_Poke_port": ["right", None],
        "Poke_count": [2, 0],
        "Rule_go": ["high", "low"],
    }
    assert found["Tone_khz"].dtype == "Int64"


def test_no_column_takes_the_place_of_another():
    ports = [checks.where("Poke", port=port) for port in ("left", "right")]
    found = columns(trial_table(LOG, "Start", first="Rule", carry="Rule", count=ports))
    assert (found["Rule_go"], found["carried_Rule_go"]) == ([None, "low"], ["high", "low"])
    assert found["Poke_port_left_count"] == found["Poke_port_right_count"] == [1, 0]
    found = columns(trial_table(log_of(("Start", 1, {"stop_time": "soon"})), "Start"))
    assert found == {"start_time": [1], "stop_time": [None], "data.stop_time": ["soon"]}


def test_a_stop_ends_its_own_trial_even_on_the_next_start():
    times = {"Start": [0, 10, 20, 30], "End": [4, 5, 20, 35], "Poke": [4, 4.5, 20, 29, 36]}
    found = columns(trial_table(times, "Start", stop="End", count="Poke"))
    assert (found["stop_time"], found["Poke_count"]) == ([4, 20, 30, 35], [1, 0, 2, 0])


@given(st.lists(st.integers(0, 30), min_size=1), st.lists(st.integers(0, 30)))
def test_the_counts_are_those_that_the_checks_find(starts, pokes):
    times = {"Start": np.array(starts) / 10, "Poke": np.array(pokes) * 0.1}
    counts = trial_table(times, "Start", count="Poke")["Poke_count"]
    [result] = validate(times, checks=[checks.count("Poke", per="Start", at_most=1)]).checks
    assert (result.tried, result.failed) == (len(counts), (counts > 1).sum())
    assert counts.sum() == sum(poke >= min(starts) for poke in pokes)


def test_data_with_only_dates_gives_dates_that_lead_back():
    events = table(("a", "trial", 1, 3, None), ("b", "blink", 2, None, None))
    found = trial_table(events, "trial", first="blink")
    assert [str(time) for time in found.iloc[0]] == [f"2026-03-02 09:30:0{s}" for s in (1, 3, 2)]
    [_, blink] = align(events, on=found[["start_time", "stop_time"]]).pprox
    assert (blink.events, blink.interval) == ([1], [0, 2])


def test_slips_and_what_is_left_out_are_told():
    with pytest.raises(ValueError, match="did you mean 'Start'"):
        trial_table(LOG, "start")
    with pytest.warns(EventspecWarning, match="did you mean 'Poke'"):
        assert trial_table(LOG, "Start", first="Pokes")["Pokes_time"].isna().all()
    with pytest.warns(EventspecWarning, match="1 event with no timestamp"):
        trial_table([*LOG, SoftwareEvent(name="Poke")], "Start", count="Poke")
    with pytest.warns(EventspecWarning, match="has the key 'side'"):
        trial_table(LOG, "Start", count=checks.where("Poke", side="left"))
    with pytest.warns(EventspecWarning, match="nothing to carry"):
        trial_table(LOG, "Start", carry="End")
    with pytest.raises(ValueError, match="both start and stop"):
        trial_table(LOG, "Start", stop="Start")


def test_a_log_becomes_an_nwb_file_with_a_table_of_trials(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    trials = trial_table(LOG, "Start", first="Water", carry="Rule")
    interop.write(LOG, tmp_path / "a.nwb", origin=ORIGIN, trials=trials)
    assert not pynwb.validate(path=str(tmp_path / "a.nwb"))
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as store:
        file = store.read()
        assert columns(file.trials.to_dataframe()) == columns(trials)
        assert len(file.events["Poke"]) == 2
    assert [e.data for e in interop.read(tmp_path / "a.nwb") if e.name == "Water"] == [1.5]


TWO = pd.DataFrame({"start_time": [10, 20], "stop_time": [12, 22], "odor": ["mint", "lime"]})


@pytest.mark.parametrize("name", ["a.nwb", "a.pprox", "a.csv", "a.h5"])
def test_units_are_cut_into_the_given_trials_and_keep_their_other_spikes(tmp_path, name):
    unit = Pproc(events=SPIKES.events, interval=[0, 30], unit=7, depth=80)
    interop.write(unit, tmp_path / name, origin=ORIGIN, trials=TWO)
    back = interop.read(tmp_path / name, "pprox")
    first, second, rest = back.pprox
    assert (first.events, first.odor, second.events, second.odor) == ([0.25], "mint", [0.5], "lime")
    assert (rest.events, rest.outside_trials) == ([9.5], True)
    assert pprox.rates(back, 0, 2, by="depth").iloc[0].tolist() == [7, 80, 0, 0.5, 2]


def test_in_pprox_named_events_are_cut_too(tmp_path):
    trials = pd.DataFrame({"time": [3], "duration": [1]})
    interop.write(LOG, tmp_path / "a.pprox", trials=trials)
    trial, rest = pprox.select(pprox.read(tmp_path / "a.pprox"), "name", "Poke").pprox
    assert (trial.events, trial.marks, rest.events) == ([0.5], {"port": ["left"]}, [4.5])


def test_the_data_s_own_trials_are_not_replaced_in_silence(tmp_path):
    with pytest.raises(LossError, match="own trials"):
        interop.write(align(SPIKES, TWO), tmp_path / "a.pprox", trials=TWO)
    assert not list(tmp_path.iterdir())


def test_a_frame_keeps_its_order_its_names_and_its_durations():
    b, a = align(SPIKES, on=SONGS, window=(-1, 2)).pprox
    assert (b.events, b.anchor, b.anchor_duration, b.db) == ([0.5], "B", 1.5, 60)
    assert a.events == [-0.5, 0.25]
    assert not {"anchor_duration", "db"} & a.model_extra.keys()
    assert [trial.interval for trial in align(SPIKES, on=TWO).pprox] == [[0, 2], [0, 2]]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ({"t": [1]}, "but it has 't'"),
        ({"onset": [1, nan]}, "position 1 has no 'onset'"),
        ({"onset": ["1"]}, "a value of 'onset' must be seconds or dates"),
        ({"onset": [2], "stop_time": [1]}, "ends before it starts"),
        ({"onset": [2], "rig": [object()]}, "the column 'rig'"),
    ],
)
def test_a_frame_that_gives_no_anchors_is_refused(frame, message):
    with pytest.raises((ValueError, TypeError), match=message):
        align(SPIKES, on=pd.DataFrame(frame), window=(0, 1))


@pytest.mark.parametrize("heading", ["name", "stimulus"])
def test_anchors_become_stimuli_that_the_official_validator_accepts(heading):
    trials = align(SPIKES, SONGS.rename(columns={"name": heading}), window=(-1, 2), stimulus=True)
    assert type(trials) is StimTrialPprox
    assert [tuple(dict(t.stimulus).values()) for t in trials.pprox] == [
        ("B", (0, 1.5)),
        ("A", (0, 0)),
    ]
    assert validate(trials, strict=True).ok
    pytest.importorskip("melizalab_specs").validate(json.loads(pprox.dumps(trials)))


def test_a_column_of_stimuli_comes_before_a_column_of_names():
    songs = SONGS.assign(stimulus=[45, 90])
    trials = align(SPIKES, songs, window=(-1, 2), stimulus=True).pprox
    assert [(trial.stimulus.name, trial.anchor) for trial in trials] == [("45", "B"), ("90", "A")]
    with pytest.raises(ValueError, match="position 1 has none"):
        align(SPIKES, songs.assign(stimulus=["tone", None]), window=(-1, 2), stimulus=True)


def test_a_frame_of_spikes_or_of_named_events_is_cut():
    spikes = pd.DataFrame({"time": [10.5, 10.25, 20.5], "unit": [4, 4, 9], "height": [1, 2, 3]})
    first, _, _, last = align(spikes, on=TWO).pprox
    assert (first.unit, first.events, first.marks) == (4, [0.25, 0.5], {"height": [2, 1]})
    assert (last.unit, last.events) == (9, [0.5])
    for onsets in ([1, 2.5], pd.Timestamp(ORIGIN) + pd.to_timedelta([1, 2.5], "s")):
        events = pd.DataFrame({"onset": onsets, "name": ["cue", "lick"]})
        assert align(events, on="cue", window=(0, 2)).pprox[0].events == [1.5]
        assert trial_table(events, "cue", first="lick")["lick_time"].tolist() == [onsets[1]]


def test_a_file_of_anchors_that_is_not_there_is_not_taken_for_a_name(tmp_path):
    with pytest.raises(FileNotFoundError):
        align(SPIKES, on=str(tmp_path / "cues.csv"), window=(0, 1))


def test_a_stimulus_needs_a_name():
    with pytest.raises(ValueError, match="position 0 has none"):
        align(SPIKES, on=[10], window=(0, 1), stimulus=True)


def test_paths_of_any_format_and_dicts_of_arrays_are_aligned(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("task.csv").write_text("onset,name\n10,cue\n10.5,lick\n")
    Path("cue").write_text("A name comes before a file.")
    Path("cues.tsv").write_text("onset\tduration\ttrial_type\n10\t1\tcue\n")
    arrays = {"cue": np.array([nan, 10]), "lick": [10.5]}
    for data in ("task.csv", arrays):
        for on in ("cue", "cues.tsv", Path("cues.tsv"), {"go": [10]}):
            trials = pprox.select(align(data, on, window=(0, 1)), "name", "lick").pprox
            assert [(trial.offset, trial.events) for trial in trials] == [(10, [0.5])]
    assert trial_table("task.csv", "cue", count="lick")["lick_count"].tolist() == [1]


@pytest.mark.parametrize(
    "second",
    [
        {"events": [0.5], "interval": [-2, 3]},
        {"events": [0.5000004], "interval": [-2, 3]},
        {"events": [0.5], "interval": [-2, 3], "name": "song", "marks": {"latency": [0.5]}},
        {"events": [0.5]},
    ],
)
def test_a_spike_that_two_trials_hold_is_aligned_once(second):
    trials = collection(
        {"events": [1.5], "offset": 10, "interval": [-2, 3]}, second | {"offset": 11}
    )
    assert align(trials, on=[11], window=(0, 1)).pprox[0].events == [0.5]


def test_two_spikes_at_one_time_in_one_trial_stay_two():
    trials = align(Pproc(events=[11.5, 11.5]), on=[10, 11], window=(-2, 3))
    assert align(trials, on=[11], window=(0, 1)).pprox[0].events == [0.5, 0.5]


def test_events_of_two_clocks_are_warned_of():
    cue = SoftwareEvent(name="Cue", timestamp=1, timestamp_source="harp")
    frame = SoftwareEvent(name="Frame", timestamp=1.5, timestamp_source="render")
    for cut in (
        lambda: align([cue, frame], on="Cue", window=(0, 1)),
        lambda: align([frame], on=[cue], window=(0, 1)),
        lambda: trial_table([cue, frame], "Cue", count="Frame"),
    ):
        with pytest.warns(EventspecWarning, match="'harp' for .*'render' for 'Frame'"):
            cut()
    assert isinstance(align([cue, *LOG], on="Cue", window=(0, 1)), Pprox)
