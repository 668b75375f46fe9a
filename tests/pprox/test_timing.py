import dataclasses
import datetime
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel, Field, model_validator
from typing_extensions import TypedDict

from eventspec import InvalidDataError, Pproc, Pprox, StimTrial, StimTrialPprox, pprox, strategies


class ModelMarks(BaseModel, frozen=True):
    height: list[int]
    note: list[str] | None = Field(default=None, alias="Note")


class DictMarks(TypedDict):
    height: list[int]


@dataclasses.dataclass(frozen=True)
class ClassMarks:
    height: list[int]


class Spikes(Pproc[ModelMarks], enforce={"events-order"}):
    day: datetime.date = Field(strict=True)


def trial(model=StimTrial):
    return model(
        events=[-0.5, 0.25, 2.5],
        offset=10,
        interval=(-1, 3),
        stimulus={"name": "song", "interval": [0, 1.5], "gain": 3},
        aux=[{"name": "laser", "interval": [-0.75, 4]}],
        stim_on=0,
    )


def marked_events(process):
    return list(zip(process.events, *(process.marks or {}).values(), strict=True))


def test_times_are_a_copy_and_a_missing_offset_is_zero():
    process = Pproc(events=[1, 2])
    found = pprox.times(process, absolute=True)
    assert found.tolist() == [1, 2]
    found[0] = 9
    assert process.events == [1, 2]
    assert pprox.times(Pproc(events=[], offset=3), absolute=True).dtype == np.float64


@given(strategies.pprocs(), st.floats(-10, 10), st.floats(0, 1e3))
def test_marks_stay_in_step_and_the_input_stays_as_it_was(process, start, length):
    before = process.model_copy(deep=True)
    rows = marked_events(process)
    assert marked_events(pprox.sort(process)) == sorted(rows, key=lambda row: row[0])
    stop = start + length
    slack = min(max(1e-9, 2 * math.ulp(process.offset or 0)), 1e-6, (stop - start) / 100)
    inside = [row for row in rows if start - slack <= row[0] < stop - slack]
    assert marked_events(pprox.window(process, start, stop)) == inside
    assert marked_events(pprox.shift(process, start)) == [(t + start, *m) for t, *m in rows]
    assert process == before


@pytest.mark.parametrize("marks", [ModelMarks, DictMarks, ClassMarks])
def test_typed_marks_keep_their_type(marks):
    model = Pproc[marks]
    done = pprox.sort(model(events=[2, 1], marks={"height": [20, 10]}))
    assert type(done) is model
    assert done == model(events=[1, 2], marks={"height": [10, 20]})


def test_a_subclass_keeps_its_fields_and_the_marks_that_its_type_does_not_know():
    day = datetime.date(2026, 3, 1)
    marks = {"height": [1, 2], "Note": ["a", "b"], "width": [3, 4]}
    unit = Pprox[Spikes](pprox=[Spikes(events=[1, 2], marks=marks, day=day, seen=day)], area="L")
    cut = pprox.window(unit, 2, math.inf)
    rest = {"height": [2], "Note": ["b"], "width": [4]}
    assert cut == Pprox[Spikes](pprox=[Spikes(events=[2], marks=rest, day=day, seen=day)], area="L")
    assert cut.model_dump()["pprox"][0]["marks"] == rest
    assert unit.model_dump()["pprox"][0]["marks"] == marks


def test_a_result_that_breaks_the_users_model_is_refused():
    class Counted(Pproc):
        count: int

        @model_validator(mode="after")
        def _matches(self):
            assert self.count == len(self.events), "count is wrong"
            return self

    one = Counted(events=[1], count=1)
    for data in (one, Pprox(pprox=[Pproc(events=[]), one])):
        with pytest.raises(InvalidDataError, match="count is wrong"):
            pprox.window(data, 2, 3)


def test_marks_that_were_put_out_of_step_are_refused():
    process = Pproc(events=[2, 1], marks={"height": [20, 10]})
    process.events.pop(0)
    with pytest.raises(InvalidDataError, match="marks-length"):
        pprox.sort(process)


def test_a_shift_that_overflows_is_refused():
    with pytest.raises(InvalidDataError, match="not-finite"):
        pprox.shift(Pproc(events=[1e308]), 1e308)


@pytest.mark.parametrize(("model", "kind"), [(StimTrialPprox, StimTrial), (Pprox, Pproc)])
def test_a_shift_moves_every_interval_of_a_stimulus_trial(model, kind):
    unit = model(pprox=[trial(kind)], schema_uri=StimTrialPprox(pprox=[]).schema_uri)
    assert pprox.shift(unit, 1).model_dump()["pprox"][0] == {
        "events": [0.5, 1.25, 3.5],
        "offset": 10,
        "interval": [0, 4],
        "stimulus": {"name": "song", "interval": [1, 2.5], "gain": 3},
        "aux": [{"name": "laser", "interval": [0.25, 5]}],
        "stim_on": 0,
    }
    assert unit.pprox[0] == trial(kind)


@pytest.mark.parametrize(
    ("span", "absolute", "events", "interval"),
    [
        ((0, 2.5), False, [0.25], (0, 2.5)),
        ((10, 99), True, [0.25, 2.5], (0, 3)),
        ((-math.inf, math.inf), True, [-0.5, 0.25, 2.5], (-1, 3)),
        ((5, 6), False, [], (3, 3)),
    ],
)
def test_a_window_shrinks_the_interval_and_keeps_what_was_presented(
    span, absolute, events, interval
):
    cut = pprox.window(trial(), *span, absolute=absolute)
    assert cut == trial().model_copy(update={"events": events, "interval": interval})


def test_an_absolute_window_is_not_misled_by_rounding():
    process = Pproc(events=np.arange(100) / 10, offset=1234.5678)
    edges = pprox.times(process, absolute=True)
    for at in range(99):
        assert pprox.window(process, edges[at], edges[at + 1], absolute=True).events == [at / 10]


@pytest.mark.parametrize("first", [0, 30_000 * 3600 + 30, 30_000 * 1_700_000_000 + 90])
@pytest.mark.parametrize("is_subtracted", [False, True])
def test_30_khz_spikes_in_1_ms_bins_agree_with_integer_arithmetic(first, is_subtracted):
    samples = np.arange(-61_000, 91_000)
    offset = first / 30_000
    events = (samples + first) / 30_000 - offset if is_subtracted else samples / 30_000
    kept = np.random.default_rng(1).random(len(samples)) < 0.7
    process = Pproc(events=events[kept], offset=offset)
    inside = samples[kept & (samples >= -60_000) & (samples < 90_000)]
    expected = np.bincount((inside + 60_000) // 30, minlength=5000)
    assert np.array_equal(pprox.bin_counts(process, -2, 3, 0.001), expected)
    absolute = pprox.bin_counts(process, offset - 2, offset + 3, 0.001, absolute=True)
    assert np.array_equal(absolute, expected)


def test_a_time_that_is_really_before_an_edge_stays_there():
    assert pprox.bin_counts(Pproc(events=[0.1 - 1e-8]), 0, 0.2, 0.1).tolist() == [1, 0]


def test_a_collection_is_binned_a_row_a_trial():
    unit = Pprox(pprox=[Pproc(events=[1.5, -1e308, 1e308, 0]), Pproc(events=[])])
    assert pprox.bin_counts(unit, 0, 2, 0.5).tolist() == [[1, 0, 0, 1], [0, 0, 0, 0]]
    assert pprox.bin_counts(Pprox(pprox=[]), 0, 2, 1).shape == (0, 2)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((0, 1, 0.3), ValueError, "stop at 0.9 or 1.2"),
        ((0, 1, 0), ValueError, "above 0"),
        ((1, 0, 1), ValueError, "before start"),
        ((0, math.inf, 1), ValueError, "stop must be finite"),
        (("0", 1, 1), TypeError, "start must be a number"),
        ((0, 1, np.timedelta64(1, "ms")), TypeError, "width must be a number"),
    ],
)
def test_bins_that_make_no_sense_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        pprox.bin_counts(Pproc(events=[]), *arguments)


@pytest.mark.parametrize(("start", "stop", "count"), [(0.7, 0.8, 0), (0.8, 0.9, 1)])
def test_a_window_has_the_edges_of_a_bin(start, stop, count):
    process = pprox.shift(Pproc(events=[0.7]), 0.1)
    assert len(pprox.window(process, start, stop).events) == count
    assert pprox.bin_counts(process, start, stop, 0.1).tolist() == [count]


def test_a_window_of_a_nanosecond_keeps_its_start_and_not_its_stop():
    assert pprox.window(Pproc(events=[0, 1e-9]), 0, 1e-9).events == [0]


@pytest.mark.parametrize("schema", [{}, {"$schema": "https://lab.example/unit.json#"}])
def test_observed_time_moves_and_narrows_under_any_schema(schema):
    trial = {"events": [0.5, 8.5], "interval": [0, 9], "observed": [[0, 1], [8, 9]]}
    unit = Pprox.model_validate(schema | {"pprox": [trial]})
    [moved], [cut] = pprox.shift(unit, -1).pprox, pprox.window(unit, 0.25, 5).pprox
    assert (moved.interval, moved.observed) == ([-1, 8], [[-1, 0], [7, 8]])
    assert (cut.interval, cut.observed) == ([0.25, 5], [[0.25, 1]])


def test_an_interval_that_is_no_span_of_time_stays():
    trial = Pproc(events=[1], interval="weekly", observed=[1, 2])
    for changed in (pprox.shift(trial, 1), pprox.window(trial, 0, 2)):
        assert (changed.interval, changed.observed) == ("weekly", [1, 2])
