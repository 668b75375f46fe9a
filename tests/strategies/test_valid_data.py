import json
from datetime import UTC, date
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument
from pydantic import BaseModel

import eventspec
from eventspec import iguazu, strategies
from eventspec.strategies import (
    iguazu_events,
    iguazu_frames,
    iguazu_tables,
    marker_frames,
    pprocs,
    pprox_collections,
    software_event_logs,
    software_events,
    stimtrial_collections,
)
from eventspec.testing import assert_round_trip
from tests.strategies.search import examples, smallest

PPROX = [pprocs, pprox_collections, stimtrial_collections]
SOFTWARE_EVENTS = [software_events, software_event_logs]
IGUAZU = [iguazu_events, iguazu_tables, iguazu_frames]


@cache
def default_examples(strategy, count):
    return examples(strategy(), count)


def test_the_public_names_are_pinned():
    expected = [f.__name__ for f in [*PPROX, *SOFTWARE_EVENTS, *IGUAZU, marker_frames]]
    assert sorted(strategies.__all__) == sorted([*expected, "Violation", "sessions", "violations"])


@pytest.mark.parametrize("strategy", [*PPROX, *SOFTWARE_EVENTS, *IGUAZU])
def test_default_data_is_valid_and_survives_a_round_trip(strategy):
    found = default_examples(strategy, 100)
    assert [str(report) for report in map(eventspec.validate, found) if not report.ok] == []
    for data in found[:: 20 if strategy in IGUAZU else 5]:
        assert_round_trip(data)


@pytest.mark.parametrize("strategy", [*PPROX, *SOFTWARE_EVENTS])
def test_strict_data_has_no_warning(strategy):
    for data in examples(strategy(strict=True), 30):
        assert eventspec.validate(data).findings == []


def test_markers_standardize_without_a_warning():
    for markers in default_examples(marker_frames, 100):
        table = iguazu.standardize(markers, strict=True)
        assert len(table) + sum(event.end is not None for event in table) == len(markers)


def has_tie(values):
    return any(a == b for a, b in pairwise(values))


def crosses_a_clock_change(times):
    return len({time.utcoffset() for time in times}) > 1


def repeats_an_hour(table):
    return any(event.begin.fold for event in table)


def is_not_ascii(model):
    return not model.model_dump_json().isascii()


def nests(markers):
    opens = [
        label.startswith("begin-") or label.endswith(("_begins", "_starts"))
        for label in markers["label"]
    ]
    return any(a and b for a, b in pairwise(opens))


EDGES = {
    "no events": (pprocs, lambda p: not p.events),
    "marks of no events": (pprocs, lambda p: p.marks and not p.events),
    "tied times": (pprocs, lambda p: has_tie(p.events)),
    "negative times": (pprocs, lambda p: any(time < 0 for time in p.events)),
    "unsorted times": (pprocs, lambda p: p.events != sorted(p.events)),
    "no offset": (pprocs, lambda p: p.events and p.offset is None),
    "an offset": (pprocs, lambda p: p.events and p.offset),
    "non-ASCII metadata": (pprocs, is_not_ascii),
    "no trials": (pprox_collections, lambda unit: not unit.pprox),
    "a silent trial": (pprox_collections, lambda u: len({not t.events for t in u.pprox}) == 2),
    "a stimulus of no length": (
        stimtrial_collections,
        lambda unit: any(has_tie(trial.stimulus.interval) for trial in unit.pprox),
    ),
    "an event on an edge": (
        stimtrial_collections,
        lambda unit: any(trial.interval[1] in trial.events for trial in unit.pprox),
    ),
    "empty aux": (stimtrial_collections, lambda unit: any(t.aux == [] for t in unit.pprox)),
    "no timestamp": (software_events, lambda event: event.timestamp is None),
    "a negative timestamp": (software_events, lambda event: (event.timestamp or 0) < 0),
    "a non-ASCII event": (software_events, is_not_ascii),
    "an empty log": (software_event_logs, lambda log: not log),
    "tied timestamps": (
        software_event_logs,
        lambda log: has_tie([e.timestamp for e in log if e.timestamp is not None]),
    ),
    "an open end": (iguazu_events, lambda event: event.end is None),
    "a sequence of no length": (iguazu_events, lambda event: event.end == event.begin),
    "nanoseconds": (iguazu_events, lambda event: event.begin.nanosecond),
    "no zone": (iguazu_events, lambda event: event.begin.tzinfo is None),
    "no rows": (iguazu_tables, lambda table: not len(table)),
    "a tie on begin alone": (
        iguazu_tables,
        lambda t: any(a.begin == b.begin and b.end and a.end != b.end for a, b in pairwise(t)),
    ),
    "a tie on begin and end": (
        iguazu_tables,
        lambda table: has_tie([(event.begin, event.end) for event in table if event.end]),
    ),
    "an open end in a tie": (
        iguazu_tables,
        lambda t: any(a.begin == b.begin and a.end and not b.end for a, b in pairwise(t)),
    ),
    "a clock change": (iguazu_tables, lambda t: crosses_a_clock_change(e.begin for e in t)),
    "a repeated hour": (iguazu_tables, repeats_an_hour),
    "non-ASCII ids": (iguazu_tables, lambda table: any(not e.id.isascii() for e in table)),
    "an empty frame": (iguazu_frames, lambda frame: frame.empty),
    "an extra column": (iguazu_frames, lambda frame: len(frame.columns) > 5),
    "an index of rows": (iguazu_frames, lambda frame: isinstance(frame.index, pd.RangeIndex)),
    "no markers": (marker_frames, lambda markers: markers.empty),
    "tied markers": (marker_frames, lambda markers: markers.index.has_duplicates),
    "nested pairs": (marker_frames, nests),
    "markers without data": (marker_frames, lambda markers: markers["data"].isna().any()),
}


@pytest.mark.parametrize("edge", EDGES)
def test_a_few_hundred_examples_reach(edge):
    strategy, is_edge = EDGES[edge]
    assert any(any(map(is_edge, default_examples(strategy, count))) for count in (100, 400))


def test_failures_shrink_to_something_readable():
    unsorted = smallest(pprocs(), lambda p: p.events != sorted(p.events))
    assert unsorted.model_dump() in [{"events": e} for e in ([1, 0], [0, -1], [0, -0.001])]
    table = smallest(iguazu_tables(), lambda table: any(event.end for event in table))
    moment = "2020-01-01T00:00:00"
    assert json.loads(table.model_dump_json()) == [
        {"id": "a", "name": None, "begin": moment, "end": moment, "data": None}
    ]


@pytest.mark.parametrize(
    "strategy", [software_event_logs, iguazu_tables, iguazu_frames, marker_frames]
)
def test_sizes_are_kept(strategy):
    assert set(map(len, examples(strategy(min_size=2, max_size=3)))) == {2, 3}


@pytest.mark.parametrize("strategy", [pprox_collections, stimtrial_collections])
def test_a_collection_takes_sizes_for_trials_and_for_events(strategy):
    units = examples(strategy(min_size=1, max_size=2, min_events=3, max_events=4))
    assert {len(unit.pprox) for unit in units} == {1, 2}
    assert {len(trial.events) for unit in units for trial in unit.pprox} == {3, 4}


@pytest.mark.parametrize(("low", "high"), [(0.1, 0.1004), (-5, -5), (1e15, None), (None, -1e300)])
def test_seconds_stay_in_range(low, high):
    bounds = {"min_time": low, "max_time": high}
    times = [time for p in examples(pprocs(min_size=1, **bounds)) for time in p.events]
    times += [event.timestamp for event in examples(software_events(**bounds))]
    assert low is None or min(times) >= low
    assert high is None or max(times) <= high


@pytest.mark.parametrize("zone", [None, UTC])
def test_timestamps_stay_in_range_and_have_a_zone_if_the_bounds_do(zone):
    low, high = pd.Timestamp("2026-03-02 09:00", tz=zone), pd.Timestamp("2026-03-02 09:01", tz=zone)
    for event in examples(iguazu_events(min_time=low, max_time=high)):
        assert low <= event.begin <= (event.end or event.begin) <= high


def test_clock_changes_are_found_in_any_zone_and_year():
    zones = st.just(ZoneInfo("Australia/Lord_Howe"))
    tables = iguazu_tables(min_size=3, min_time="2031-01-01T00:00", timezones=zones)
    assert any(crosses_a_clock_change(e.begin for e in t) for t in examples(tables, 40))


class Session(BaseModel):
    day: date
    depth: float


def test_marks_come_from_a_dict_or_from_a_strategy_for_one_event():
    by_name = {"kind": st.sampled_from(["tet", "stack"]), "loud": bool}
    by_event = st.fixed_dictionaries({"kind": st.just("tet"), "loud": st.booleans()})
    for marks in (by_name, by_event):
        for calls in examples(pprocs(marks=marks)):
            assert sorted(calls.marks) == ["kind", "loud"]
            assert set(calls.marks["kind"]) <= {"tet", "stack"}
    assert {calls.marks for calls in examples(pprocs(marks=st.none()))} == {None}


def test_metadata_comes_from_a_type_or_a_strategy():
    for unit in examples(pprox_collections(metadata=Session, trial_metadata=st.just({"a": 1}))):
        assert list(unit.model_extra) == ["day", "depth"]
        assert all(trial.model_extra == {"a": 1} for trial in unit.pprox)
        assert_round_trip(unit)


def test_a_payload_strategy_gives_its_own_values():
    sessions = st.builds(Session, depth=st.just(1.5))
    for strategy in (software_events, iguazu_events):
        assert {type(event.data) for event in examples(strategy(payload=sessions))} == {Session}
    for markers in examples(marker_frames(payload=Session)):
        assert all(Session.model_validate_json(cell) for cell in markers["data"])


def test_a_strict_collection_repeats_no_trial_number():
    for unit in examples(
        pprox_collections(trial_metadata={"trial": st.integers(0, 9)}, strict=True)
    ):
        assert len({trial.trial for trial in unit.pprox}) == len(unit.pprox)


def test_a_strategy_can_be_filtered_without_a_warning_about_its_repr():
    for strategy in [*PPROX, *SOFTWARE_EVENTS, *IGUAZU, marker_frames]:
        assert len(repr(strategy())) < 1000


@pytest.mark.parametrize(
    ("strategy", "arguments", "message"),
    [
        (pprocs, {"min_size": 3, "max_size": 2}, "min_size=3 is more than max_size=2"),
        (pprocs, {"min_size": -1}, "min_size must be a whole number"),
        (pprocs, {"min_time": 2, "max_time": 1}, "min_time=2 is after max_time=1"),
        (pprocs, {"max_time": float("nan")}, "max_time must be a finite number"),
        (pprocs, {"marks": int}, "must be a model, TypedDict or dict of lists"),
        (pprocs, {"marks": Session}, "the mark 'day' must be a list"),
        (pprocs, {"marks": st.just(1)}, "a dict for each event"),
        (pprocs, {"metadata": int}, "metadata must give objects"),
        (pprocs, {"model": eventspec.Pprox}, "model must be Pproc or a subclass"),
        (pprox_collections, {"max_size": 0, "strict": True}, "but may have 0"),
        (pprox_collections, {"min_events": 2, "max_events": 1}, "min_events=2"),
        (software_events, {"payload": 3}, "expected a strategy or a type"),
        (iguazu_events, {"payload": int}, "must be an object"),
        (iguazu_events, {"min_time": 0}, "min_time must be a date and time"),
        (iguazu_tables, {"min_time": "2020-01-01T00:00Z", "max_time": "2021-01-01T00:00"}, "both"),
    ],
)
def test_a_wrong_argument_is_named(strategy, arguments, message):
    with pytest.raises(InvalidArgument, match=message):
        examples(strategy(**arguments))
