import itertools
import json
import math
import warnings
from datetime import date

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eventspec
from eventspec import (
    EventspecWarning,
    IguazuEvents,
    LossError,
    Pproc,
    Pprox,
    SoftwareEvent,
    convert,
    iguazu,
    pprox,
    software_events,
    strategies,
)
from tests.support import SAMPLES

ORIGIN = pd.Timestamp("2026-03-02T09:30", tz="Europe/Paris")
FORMATS = ["pprox", "software-events", "iguazu"]
AWKWARD_KEYS = st.sampled_from(
    [
        "id",
        "name",
        "begin",
        "end",
        "data",
        "duration",
        "label",
        "parents",
        "eventspec",
        "value",
        "timestamp",
        "dataType",
        "data.id",
    ]
)
AWKWARD = st.dictionaries(
    AWKWARD_KEYS, st.sampled_from([None, 1, 0.5, "a", [], {}, {"order": 1}]), max_size=3
)


def at(seconds):
    return ORIGIN + pd.Timedelta(seconds=seconds)


def through_files(data, format, folder):
    """Return what a user would get who stored the data on the way."""
    if format == "software-events":
        with software_events.Writer(folder / "log") as log:
            for event in data:
                log.write(event)
        return software_events.read_directory(folder / "log")
    module, name = (pprox, "a.json") if format == "pprox" else (iguazu, "a.h5")
    module.write(data, folder / name)
    return module.read(folder / name)


def assert_equal_to_a_nanosecond(back, unit):
    assert type(back) is type(unit)
    ours, theirs = back.model_dump(), unit.model_dump()
    for one, other in zip(ours["pprox"], theirs["pprox"], strict=True):
        assert one.pop("events") == pytest.approx(other.pop("events"), abs=1e-9, rel=0)
    assert ours == theirs


def timed(events):
    return [event for event in events if event.timestamp is not None]


@pytest.mark.parametrize("to", ["software-events", "iguazu"])
@given(unit=strategies.pprox_collections() | strategies.stimtrial_collections())
def test_pprox_goes_out_and_back(to, unit):
    there = convert(unit, to, origin=ORIGIN)
    assert eventspec.validate(there, ignore=["mixed-names"]).ok
    assert_equal_to_a_nanosecond(convert(there, "pprox"), unit)


@pytest.mark.parametrize("to", ["pprox", "iguazu"])
@given(events=strategies.software_event_logs().map(timed).flatmap(st.permutations))
def test_software_events_go_out_and_back(to, events):
    there = convert(events, to, origin=ORIGIN)
    assert eventspec.validate(there).ok
    back = [event.model_dump() for event in convert(there, "software-events")]
    given = [event.model_dump() for event in events]
    assert [r.pop("timestamp") for r in back] == pytest.approx(
        [r.pop("timestamp") for r in given], abs=1e-9, rel=0
    )
    assert back == given


@pytest.mark.parametrize("to", ["pprox", "software-events"])
@given(table=strategies.iguazu_tables())
def test_iguazu_goes_out_and_back_exactly(to, table):
    assert convert(convert(table, to), "iguazu") == table


@pytest.mark.parametrize("route", list(itertools.permutations(FORMATS)))
@settings(max_examples=30)
@given(payloads=st.lists(AWKWARD, min_size=1, max_size=3), fields=AWKWARD)
def test_keys_that_a_target_has_its_own_use_for_survive_any_route(route, payloads, fields):
    def without(*names):
        return {key: value for key, value in fields.items() if key not in names}

    if route[0] == "pprox":
        trials = [
            Pproc(events=[1], marks={k: [v] for k, v in p.items()} or None, **fields)
            for p in payloads
        ]
        data = Pprox(pprox=trials, **fields)
    elif route[0] == "software-events":
        extra = without("name", "data", "timestamp", "dataType")
        data = [SoftwareEvent(name="a", timestamp=1, data=payload, **extra) for payload in payloads]
    else:
        extra = without("id", "name", "begin", "end", "data")
        data = IguazuEvents(
            [{"id": str(n), "begin": ORIGIN, "data": p} | extra for n, p in enumerate(payloads)]
        )
    assert convert(convert(convert(data, route[1], origin=ORIGIN), route[2]), route[0]) == data


@pytest.mark.parametrize("to", ["software-events", "iguazu"])
@pytest.mark.parametrize("name", ["st11_1_2_1.json", "E36_5_1_c675.pprox"])
def test_real_pprox_goes_out_to_files_and_back(corpus, tmp_path, name, to):
    unit = pprox.read(corpus / "pprox" / name)
    stored = through_files(convert(unit, to, origin=ORIGIN), to, tmp_path)
    assert_equal_to_a_nanosecond(convert(stored, "pprox"), unit)


@pytest.mark.parametrize("to", ["pprox", "iguazu"])
def test_real_software_events_go_out_to_files_and_back(corpus, tmp_path, to):
    with pytest.warns(EventspecWarning):
        events = software_events.read(corpus / "software_events" / "EyeCamera.json")
    assert (
        convert(through_files(convert(events, to, origin=ORIGIN), to, tmp_path), "software-events")
        == events
    )


@pytest.mark.parametrize("to", ["pprox", "software-events"])
@pytest.mark.parametrize("name", ["emg_gesture.hdf5", "frustration.hdf5"])
def test_real_markers_go_out_to_files_and_back(corpus, tmp_path, name, to):
    with warnings.catch_warnings(action="ignore"):
        table = iguazu.standardize(corpus / "timeflux" / name)
    assert convert(through_files(convert(table, to), to, tmp_path), "iguazu") == table


def test_a_trial_is_a_sequence_with_its_events_inside_and_marks_as_payload():
    marks = {"label": ["a", "b"], "duration": [0.5, 3]}
    table = convert(
        Pproc(events=[-1, 1], offset=10, marks=marks, bird="R42"), "iguazu", origin=ORIGIN
    )
    assert [(e.id, e.begin, e.end, e.data) for e in table] == [
        ("a_1", at(9), at(9.5), {"label": "a", "duration": 0.5}),
        ("trial_1", at(9), at(14), {"offset": 10, "bird": "R42"}),
        ("b_1", at(11), at(14), {"label": "b", "duration": 3}),
    ]
    assert (table[2].parents, str(table[0].begin.tz)) == (["trial_1"], "Europe/Paris")


def test_each_name_is_a_point_process_with_payloads_as_marks():
    unit = convert(SAMPLES / "SoftwareEvents", "pprox")
    rewards = software_events.read(SAMPLES / "SoftwareEvents" / "Reward.json")
    (process,) = (trial for trial in unit.pprox if trial.name == "Reward")
    assert process.events == [event.timestamp for event in rewards]
    assert process.marks["side"] == [event.data["side"] for event in rewards]


def test_a_sequence_is_one_software_event_with_a_duration():
    table = IguazuEvents([{"id": "r", "name": "rest", "begin": at(5), "end": at(7)}])
    (event,) = convert(table, "software-events", origin=ORIGIN)
    assert (event.name, event.timestamp, event.duration, event.id) == ("rest", 5, 2, "r")


def test_seconds_become_timestamps_only_with_an_origin():
    events = [SoftwareEvent(name="a", timestamp=1)]
    with pytest.raises(ValueError, match="need an origin"):
        convert(events, "iguazu")
    recorded = convert(events, "pprox", origin=date(2026, 1, 1))
    assert convert(recorded, "iguazu")[0].begin == pd.Timestamp("2026-01-01 00:00:01")
    assert convert(recorded, "iguazu", origin=ORIGIN)[0].begin == at(1)


@pytest.mark.parametrize(
    ("origin", "complaint"),
    [("soon", "date and time"), (5, "date and time"), ("2026-01-01", "zone")],
)
def test_an_origin_that_does_not_fit_is_refused(origin, complaint):
    with pytest.raises(ValueError, match=complaint):
        convert(SAMPLES / "session.h5", "pprox", origin=origin)


def test_another_origin_moves_trials_with_their_intervals():
    unit = pprox.read(SAMPLES / "unit.pprox")
    back = convert(convert(unit, "iguazu", origin=ORIGIN), "pprox", origin=at(-100))
    assert back.pprox[0].offset == unit.pprox[0].offset + 100
    assert back.pprox[0].events == pytest.approx(unit.pprox[0].events, abs=1e-9)


def test_times_in_extra_columns_and_far_from_the_origin_come_back():
    far = ORIGIN + pd.Timedelta(days=20_000, nanoseconds=1)
    row = {
        "id": "b",
        "begin": far,
        "end": far + pd.Timedelta(1),
        "peak": far,
        "lag": pd.Timedelta(1),
    }
    table = IguazuEvents([{"id": "a", "begin": ORIGIN}, row])
    for to in ("pprox", "software-events"):
        back = convert(convert(table, to), "iguazu")
        assert (back, str(back[1].begin.tz)) == (table, "Europe/Paris")


@pytest.mark.parametrize(
    ("data", "to", "named", "kept"),
    [
        (
            [SoftwareEvent(name="a"), SoftwareEvent(name="b", timestamp=1)],
            "iguazu",
            "1 event with no timestamp, named 'a'",
            1,
        ),
        ([SoftwareEvent(name="a", timestamp=t) for t in (1, 1e12)], "iguazu", "1 event outside", 1),
        (
            iguazu.read_frame(SAMPLES / "session.h5")[:2].set_axis(["x", "y"]),
            "software-events",
            "index",
            2,
        ),
    ],
)
def test_loss_is_refused_by_name_unless_allowed(data, to, named, kept):
    with pytest.raises(LossError, match=named):
        convert(data, to, origin=ORIGIN)
    with pytest.warns(EventspecWarning, match=named):
        assert len(convert(data, to, origin=ORIGIN, allow_loss=True)) == kept


def test_a_selection_of_converted_data_still_knows_its_origin():
    events = convert(SAMPLES / "session.h5", "software-events")
    blinks = convert([event for event in events if event.name == "blink"], "iguazu")
    assert list(blinks) == [e for e in iguazu.read(SAMPLES / "session.h5") if e.name == "blink"]


def test_what_is_added_to_converted_data_is_not_dropped_on_the_way_back():
    table = convert(Pproc(events=[1]), "iguazu", origin=ORIGIN)
    edited = IguazuEvents(
        [*table, {"id": "n", "name": "note", "begin": at(9), "data": {"text": "cough"}}]
    )
    back = convert(convert(edited, "pprox"), "iguazu")
    assert (
        back.to_frame()
        .drop(columns="eventspec")
        .equals(edited.to_frame().drop(columns="eventspec"))
    )


def test_nan_is_carried():
    table = convert(Pproc(events=[1], marks={"gain": [math.nan]}), "iguazu", origin=ORIGIN)
    assert math.isnan(convert(table, "pprox").pprox[0].marks["gain"][0])


def test_invalid_data_and_wrong_calls_are_refused():
    trial = Pproc(events=[1]).model_copy(update={"offset": "1"})
    with pytest.raises(eventspec.InvalidDataError):
        convert(trial, "software-events")
    with pytest.raises(ValueError, match="unknown format"):
        convert(trial, "nwb")
    with pytest.raises(TypeError, match="expected a Pprox"):
        convert([1.5], "iguazu")


def test_notes_of_format_version_1_are_read():
    """This is what the first release stored. It must open in every later one."""
    header = {
        "version": 1,
        "source": "pprox",
        "origin": "2026-01-01T00:00:00",
        "metadata": {"area": "HVC"},
    }
    rows = [
        {
            "name": "trial",
            "timestamp": 0,
            "duration": 2,
            "id": "trial_1",
            "data": {"bird": 1},
            "eventspec": {"header": header},
        },
        {
            "name": "event",
            "timestamp": 1,
            "parents": ["trial_1"],
            "data": {"m": 5},
            "eventspec": {"order": 1},
        },
        {
            "name": "event",
            "timestamp": 2,
            "parents": ["trial_1"],
            "data": {"m": 6},
            "eventspec": {"order": 0},
        },
    ]
    events = [SoftwareEvent.model_validate_json(json.dumps(row)) for row in rows]
    assert convert(events, "pprox") == Pprox(
        pprox=[Pproc(events=[2, 1], marks={"m": [6, 5]}, bird=1)], area="HVC"
    )


def test_a_window_or_a_merge_of_converted_data_keeps_its_clock():
    log = convert(
        [SoftwareEvent(name="L", timestamp=1000 + n) for n in range(3)], "iguazu", origin=ORIGIN
    )
    late = iguazu.window(log, at(1001), at(2000))
    assert [event.timestamp for event in convert(late, "software-events")] == [1001, 1002]
    spikes = convert(
        Pprox(pprox=[Pproc(events=[1], offset=10)], area="HVC"), "iguazu", origin=ORIGIN
    )
    both = convert(iguazu.merge([late, spikes]), "software-events")
    assert [event.timestamp for event in both] == [10, 11, 1001, 1002]
    assert "HVC" in both[0].model_dump_json()


def test_an_edited_trial_keeps_its_new_span():
    frame = convert(Pproc(events=[1], interval=[0, 2]), "iguazu", origin=ORIGIN).to_frame()
    frame.iloc[0, frame.columns.get_loc("end")] = at(50)
    assert convert(convert(frame, "pprox"), "iguazu")[0].end == at(50)


@pytest.mark.parametrize(("zone", "other"), [("", "+02:00"), ("+02:00", "")])
def test_an_origin_that_is_refused_for_its_zone_is_shown_as_it_would_fit(zone, other):
    cue = {"id": "a", "name": "cue", "begin": f"2026-03-02T09:30:05{zone}", "end": None}
    events = IguazuEvents([cue | {"data": None}])
    with pytest.raises(ValueError, match="give the origin as ") as caught:
        convert(events, "software-events", origin=f"2026-03-02T09:30{other}")
    advised = str(caught.value).split()[-1]
    assert convert(events, "software-events", origin=advised)[0].timestamp == 5
