"""What a check with the default settings is sure to meet."""

import datetime as dt
from functools import cache
from itertools import groupby, pairwise
from typing import Annotated, Literal

import pandas as pd
import pytest
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument
from pydantic import AliasChoices, BaseModel, Field, field_validator

import eventspec
from eventspec import SoftwareEvent, iguazu
from eventspec.software_events import Session
from eventspec.strategies import (
    edges,
    iguazu_frames,
    marker_frames,
    pprocs,
    pprox_collections,
    scalars,
    software_event_logs,
    stimtrial_collections,
)
from eventspec.strategies.rounds import ROUNDS, ROWS, Edges
from eventspec.testing import assert_round_trip, check_producer
from eventspec.testing.search import Search
from tests.strategies.search import examples


def given_to(inputs, **options):
    seen = []
    check_producer(lambda given: seen.append(given) or {"events": []}, inputs, **options)
    return seen


def at_edges(inputs):
    seen = []
    Search(inputs, seen.append, 0).run(1, seed=0, rounds=ROUNDS)
    return seen[:ROUNDS]


@cache
def by_default(strategy):
    return at_edges(strategy())


def test_the_rounds_are_enough_for_every_group():
    for known in (*vars(edges).values(), *vars(scalars).values()):
        if isinstance(known, Edges):
            assert len(known.groups) <= ROUNDS
            assert max(map(len, known.groups)) <= ROWS


@pytest.mark.parametrize("strategy", [pprocs, stimtrial_collections, software_event_logs])
def test_data_at_the_edges_is_valid_and_survives_a_round_trip(strategy):
    for data in by_default(strategy)[:: 4 if strategy is stimtrial_collections else 1]:
        assert_round_trip(data)


def test_frames_and_markers_at_the_edges_have_no_finding():
    for frame in by_default(iguazu_frames):
        assert eventspec.validate(frame).findings == []
    for markers in by_default(marker_frames):
        table = iguazu.standardize(markers, strict=True)
        assert len(table) + sum(event.end is not None for event in table) == len(markers)


def test_a_default_check_meets_every_text_and_whole_columns_that_look_like_numbers():
    trials = given_to(pprocs(marks={"label": str}))
    columns = [trial.marks["label"] for trial in trials]
    assert {label for column in columns for label in column} >= set(edges.TEXTS.values())
    assert any(len(set(column)) > 1 and all(map(str.isdigit, column)) for column in columns)
    assert len(trials) == 200


def test_each_field_goes_through_its_own_bounds():
    class Pulse(BaseModel):
        volts: float = Field(ge=-0.125, le=3.375)
        count: int = Field(gt=2, lt=70_001)
        port: Annotated[str, Field(min_length=2, max_length=40)]
        path: Annotated[list[int], Field(max_length=77)]
        side: Literal["a", "b", "c", "d", "e", "f"]
        day: dt.date

    logs = at_edges(software_event_logs(payload=Pulse))
    pulses = [event.data for log in logs for event in log]
    assert {pulse.volts for pulse in pulses} >= {-0.125, 0, 3.375}
    assert {pulse.count for pulse in pulses} >= {3, 255, 256, 65_536, 70_000}
    assert {len(pulse.port) for pulse in pulses} >= {2, 17, 40}
    assert {len(pulse.path) for pulse in pulses} >= {0, 1, 11, 77}
    assert {pulse.side for pulse in pulses} == set("abcdef")
    assert any((pulse.day.month, pulse.day.day) == (2, 29) for pulse in pulses)


def test_times_at_the_edges_stay_within_their_bounds_and_reach_them():
    trials = at_edges(pprocs(min_time=0.125, max_time=4000))
    times = [time for trial in trials for time in trial.events]
    assert (min(times), max(times)) == (0.125, 4000)


@pytest.mark.parametrize("wrap", [3600, 86_400, 2**32 / 1e6, 2**32 / 1000, 2**32 / 30_000])
def test_a_recording_starts_early_and_runs_just_past_a_wrap(wrap):
    spans = [(min(t.events), max(t.events)) for t in by_default(pprocs) if t.events]
    assert any(first < 2 and wrap < last < wrap + 1 for first, last in spans)


def test_tables_have_long_events_and_the_odd_days_of_the_calendar():
    frames = by_default(iguazu_frames)
    assert any((frame["end"] - frame["begin"]).max() > pd.Timedelta(days=366) for frame in frames)
    times = [time for frame in frames for time in [*frame["begin"], *frame["end"].dropna()]]
    assert {(time.month, time.day) for time in times} >= {(2, 29), (12, 31)}
    assert {time.year for time in times} >= {1969, 2038}


def test_keys_collide_and_change_their_order():
    marks = [list(trial.marks or ()) for trial in by_default(pprocs)]
    assert any(len({name.lower() for name in names}) < len(names) for names in marks)
    assert any("events" in names for names in marks)
    units = at_edges(pprox_collections(marks={"x": int, "y": int}))
    assert any(len({tuple(trial.marks) for trial in unit.pprox}) == 2 for unit in units)
    logs = at_edges(software_event_logs(payload={"x": int, "y": int}))
    assert any(len({tuple(event.data) for event in log}) == 2 for log in logs)
    assert len({list(frame).index("id") == 0 for frame in by_default(iguazu_frames)}) == 2


def comes_back(names):
    runs = [name for name, _ in groupby(names)]
    return len(runs) > len(set(runs))


def test_events_of_several_names_interleave():
    class Task(Session):
        Lick: list[SoftwareEvent[int]] = Field(validation_alias=AliasChoices("Lick", "Licked"))

    lists = given_to(list[SoftwareEvent[int]], max_examples=50)
    assert any(comes_back(event.name for event in events) for events in lists)
    sessions = given_to(Task, max_examples=50)
    assert any(comes_back(event.name for event in session.Lick) for session in sessions)


def test_pairs_of_markers_overlap_without_nesting():
    tables = (iguazu.standardize(markers) for markers in by_default(marker_frames))
    pairs = (pair for table in tables for pair in pairwise(e for e in table if e.end))
    assert any(a.begin < b.begin < a.end < b.end for a, b in pairs)


def test_a_validator_that_refuses_the_edges_still_gets_inputs():
    class Site(BaseModel):
        name: str

        @field_validator("name")
        @classmethod
        def is_a_letter(cls, name):
            assert name in ("a", "b", "c")
            return name

    assert len(given_to(software_event_logs(payload=Site, max_size=3), max_examples=60)) == 60


def test_a_strategy_without_edges_keeps_all_its_examples():
    assert len(set(given_to(st.integers(), max_examples=30))) == 30


def test_a_failure_at_an_edge_keeps_only_that_edge_and_can_be_replayed():
    def narrow(trial):
        assert all(len(label) <= 1000 for label in trial.marks["label"])
        return trial

    inputs = pprocs(marks={"label": str, "peak": float})
    with pytest.raises(AssertionError) as caught:
        check_producer(narrow, inputs, shrink_seconds=120)
    replay = caught.value.__notes__[-1].split('"')[1]
    (trial,) = given_to(inputs, replay=replay)
    assert trial.model_dump() == {
        "events": [0],
        "marks": {"label": [trial.marks["label"][0]], "peak": [0]},
    }
    assert len(trial.marks["label"][0]) == 1025


@pytest.mark.parametrize(
    ("inputs", "size_of", "size"),
    [
        (pprocs(max_size=70_000), lambda trial: len(trial.events), 70_000),
        (pprocs(max_size=9), lambda trial: len(trial.events), 9),
        (software_event_logs(max_size=3000), len, 3000),
        (marker_frames(max_size=600), len, 600),
        (pprox_collections(max_size=2600, max_events=1), lambda unit: len(unit.pprox), 2600),
        (
            pprox_collections(max_events=9000),
            lambda unit: max((len(trial.events) for trial in unit.pprox), default=0),
            9000,
        ),
    ],
)
def test_even_a_brief_check_reaches_the_size_that_was_named(inputs, size_of, size):
    assert max(map(size_of, given_to(inputs, max_examples=10))) == size


def test_an_ordinary_test_goes_past_the_default_size_too():
    assert max(len(trial.events) for trial in examples(pprocs(max_size=4000), 500)) == 4000


def test_a_size_that_can_not_be_generated_is_refused():
    with pytest.raises(InvalidArgument, match=r"max_size=1,000,001 .* at most 1,000,000"):
        pprocs(max_size=1_000_001)
