from collections import Counter
from datetime import time
from functools import cache
from itertools import pairwise
from random import Random
from typing import Literal

import numpy as np
import pytest
from hypothesis import Phase, find, settings
from hypothesis import strategies as st
from pydantic import Field, model_validator

import eventspec
from eventspec import IguazuEvent, Pproc, SoftwareEvent, iguazu
from eventspec.strategies import (
    iguazu_frames,
    iguazu_tables,
    marker_frames,
    pprocs,
    pprox_collections,
    software_event_logs,
    stimtrial_collections,
)
from eventspec.strategies.lengths import requested
from eventspec.testing import check_producer
from tests.strategies.search import examples, smallest

TIMES = {
    pprocs: lambda trial: trial.events,
    pprox_collections: lambda unit: max((t.events for t in unit.pprox), key=len, default=[]),
    software_event_logs: lambda log: [e.timestamp for e in log if e.timestamp is not None],
    iguazu_tables: lambda table: [event.begin for event in table],
    marker_frames: lambda markers: list(markers.index),
}


@cache
def default_run(strategy):
    """Return the inputs of `check_producer` with its default settings."""
    seen = []
    check_producer(lambda given: seen.append(given) or {"events": []}, strategy())
    assert len(seen) == 200
    return seen


@cache
def times_met(strategy):
    return list(map(TIMES[strategy], default_run(strategy)))


@pytest.mark.parametrize("strategy", TIMES)
def test_a_default_check_meets_each_landmark_and_long_runs_of_ties(strategy):
    assert set(map(len, times_met(strategy))) >= {0, 1, 10, 100, 256, 1025, 2500}
    assert max(max(Counter(times).values(), default=0) for times in times_met(strategy)) >= 256
    assert max(len(set(times)) for times in times_met(strategy)) >= 1025


def test_a_default_check_meets_many_trials():
    assert {len(unit.pprox) for unit in default_run(pprox_collections)} >= {10, 100, 256, 1025}


@pytest.mark.parametrize("strategy", TIMES)
def test_an_ordinary_test_of_a_few_hundred_examples_meets_a_thousand_events(strategy):
    chosen = settings(max_examples=300, database=None, phases=[Phase.generate])
    counts = strategy().map(TIMES[strategy]).map(len)
    assert find(counts, lambda count: count > 1024, settings=chosen, random=Random(0)) > 1024


def is_on_grid(times, rate):
    ticks = np.array(times) * rate
    return len(set(times)) > 5 and np.allclose(ticks, ticks.round(), rtol=0, atol=0.05)


def test_spikes_lie_on_a_sample_grid_and_are_too_fine_for_float32():
    met = times_met(pprocs)
    assert any(is_on_grid(times, 30_000) and not is_on_grid(times, 1000) for times in met)
    assert any(abs(float(np.float32(t)) - t) > 0.001 for times in met for t in times)


def test_long_recordings_have_intervals_that_are_not_whole_microseconds():
    long = [times for times in times_met(pprocs) if len(set(times)) >= 100]
    assert sum(not is_on_grid(np.array(times) - times[0], 1e6) for times in long) >= 3


def test_timestamps_are_those_of_a_harp_clock():
    met = [times for times in times_met(software_event_logs) if times]
    dated = [times for times in met if min(times) > 3.8e9]
    assert any(is_on_grid(times, 1 / 32e-6) and not is_on_grid(times, 1000) for times in dated)
    assert any(min(times) // 86_400 != max(times) // 86_400 for times in dated)
    assert max(map(max, met)) <= 2**32


@pytest.mark.parametrize("strategy", [iguazu_tables, marker_frames])
def test_dated_recordings_cross_midnight_and_both_changes_of_the_clocks(strategy):
    pairs = [pair for times in times_met(strategy) for pair in pairwise(times)]
    assert any(a.time() > time(22) and b.time() < time(2) and a.tzinfo for a, b in pairs)
    changes = {(b.utcoffset() - a.utcoffset()).total_seconds() for a, b in pairs if a.tzinfo}
    assert changes == {-3600, 0, 3600}


@pytest.mark.parametrize("codec", ["cp1252", "cp1250", "cp932", "gbk", "mac_roman"])
def test_names_have_text_that_a_code_page_lacks(codec):
    names = "".join(log[0].name for log in default_run(software_event_logs) if log)
    assert names.encode(codec, "ignore").decode(codec) != names


def test_text_often_has_a_line_separator_that_json_does_not_escape():
    logs = examples(software_event_logs(payload=str, min_size=4, max_size=4), 50)
    texts = [event.data for log in logs for event in log]
    assert sum("\u2028" in text for text in texts) > len(texts) / 20


def of_length(strategy, length, count=6):
    with requested(length):
        return examples(strategy, count)


@pytest.mark.parametrize(
    "strategy", [pprocs, pprox_collections, stimtrial_collections, software_event_logs]
)
def test_long_strict_recordings_have_no_finding(strategy):
    for data in of_length(strategy(strict=True), 120):
        assert eventspec.validate(data).findings == []


def test_long_tables_and_markers_have_no_finding():
    for frame in of_length(iguazu_frames(), 120):
        assert (len(frame), eventspec.validate(frame).findings) == (120, [])
    for markers in of_length(marker_frames(), 120):
        assert len(iguazu.standardize(markers, strict=True)) >= 60


@pytest.mark.parametrize("strategy", [pprocs, software_event_logs, iguazu_tables, marker_frames])
def test_sizes_hold_for_long_recordings(strategy):
    def sizes(found):
        return {len(getattr(data, "events", data)) for data in found}

    assert min(sizes(examples(strategy(min_size=500), 4))) >= 500
    assert sizes(of_length(strategy(max_size=50), 1025, 3)) == {50}


def test_bounds_on_times_hold_for_long_recordings():
    for trial in of_length(pprocs(min_time=0.25, max_time=0.75), 300):
        assert 0.25 <= min(trial.events) <= max(trial.events) <= 0.75
    bounds = {"min_time": "2026-03-02T09:00", "max_time": "2026-03-02T09:01"}
    for frame in of_length(iguazu_frames(**bounds), 300):
        times = frame[["begin", "end"]].stack().dropna()
        assert times.between(*bounds.values()).all()


def test_a_long_failure_shrinks_to_its_least_length_in_an_ordinary_test():
    assert len(smallest(pprocs(), lambda trial: len(trial.events) >= 77).events) == 77


def test_the_rows_of_a_long_recording_share_no_payload():
    for log in of_length(software_event_logs(payload={"path": list[int]}), 40):
        assert len({id(event.data["path"]) for event in log}) == 40


def test_a_recording_inside_a_payload_stays_short():
    for log in of_length(software_event_logs(payload=Pproc), 100, 3):
        assert len(log) == 100
        assert max(len(event.data.events) for event in log) < 60


def test_repeated_trials_and_rows_are_numbered_as_their_models_ask():
    class Trial(Pproc):
        trial: int = Field(ge=0)

    class Epoch(IguazuEvent):
        id: str = Field(pattern=r"^epoch\d{1,4}$")

    units = of_length(pprox_collections(model=Trial, strict=True), 120, 10)
    assert max(len(unit.pprox) for unit in units) >= 119
    assert all(eventspec.validate(unit, strict=True).ok for unit in units)
    assert max(map(len, of_length(iguazu_tables(model=Epoch), 120))) == 120


def test_a_model_that_refuses_repeated_rows_still_gets_short_recordings():
    class Start(SoftwareEvent):
        @model_validator(mode="after")
        def is_early(self):
            assert (self.timestamp or 0) < 50
            return self

    class Phase(IguazuEvent):
        id: Literal["rest", "task"]

    assert all(of_length(software_event_logs(model=Start), 1025, 4))
    assert set(map(len, of_length(iguazu_tables(model=Phase), 100))) <= {1, 2}


def test_a_users_trial_numbers_are_not_replaced():
    numbers = {"trial": st.integers(0, 9)}
    for unit in of_length(pprox_collections(trial_metadata=numbers), 100):
        assert {trial.trial for trial in unit.pprox} <= set(range(10))
