import json
import math
import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel, Field, TypeAdapter, ValidationError, validate_call
from typing_extensions import TypedDict

from eventspec import Pproc, Pprox, StimTrial, StimTrialPprox
from tests.support import PPROX_URI, STIMTRIAL_URI, model_errors

SONG = {"name": "song", "interval": [0, 1]}


class Shape(BaseModel):
    width: list[float]
    label: list[str] | None = None


class ShapeDict(TypedDict):
    width: list[float]


class Trial(Pproc):
    block: int


@pytest.mark.parametrize(
    "events",
    [
        [1, 2.5],
        (1.0, 2.5),
        np.array([1, 2.5], np.float32),
        pd.Series([1, 2.5]),
        pd.array([1, 2.5]),
        [np.int64(1), np.float64(2.5)],
    ],
)
def test_any_spelling_of_times_becomes_a_list_of_floats(events):
    assert [(type(t), t) for t in Pproc(events=events).events] == [(float, 1.0), (float, 2.5)]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"events": ["0.1"]}, ("wrong-type", ("events", 0))),
        ({"events": [0.1, True]}, ("wrong-type", ("events", 1))),
        ({"events": [np.True_]}, ("wrong-type", ("events", 0))),
        ({"events": np.array([1], "M8[ns]")}, ("wrong-type", ("events", 0))),
        ({"events": np.array([1], "m8[ns]")}, ("wrong-type", ("events", 0))),
        ({"events": np.ma.array([1.0], mask=[True])}, ("wrong-type", ("events", 0))),
        ({"events": np.zeros((1, 2))}, ("wrong-type", ("events", 0))),
        ({"events": "12"}, ("wrong-type", ("events",))),
        ({"events": {1.0}}, ("wrong-type", ("events",))),
        ({"events": [math.nan]}, ("not-finite", ("events", 0))),
        ({"events": [10**400]}, ("not-finite", ("events", 0))),
        ({"events": [], "offset": math.inf}, ("not-finite", ("offset",))),
        ({"events": [], "offset": "0"}, ("wrong-type", ("offset",))),
        ({"events": [1], "marks": {"a": []}}, ("marks-length", ("marks", "a"))),
        ({"events": [1], "marks": {"a": "x"}}, ("wrong-type", ("marks", "a"))),
        ({"events": [1], "marks": {"a": [object()]}}, ("wrong-type", ("marks", "a", 0))),
        ({"events": [], "offset": pd.NA}, ("float_type", ("offset",))),
        ({"events": [], "marks": {}}, ("marks-empty", ("marks",))),
        ({"events": [], "rig": {"port": object()}}, ("wrong-type", ("rig", "port"))),
    ],
)
def test_a_broken_rule_is_an_error_with_its_code(fields, expected):
    assert model_errors(Pproc, **fields) == [expected]


def test_times_with_units_are_refused_since_they_may_not_be_seconds():
    quantities = pytest.importorskip("quantities")
    assert model_errors(Pproc, events=[1, 2] * quantities.ms) == [("wrong-type", ("events",))]


def test_huge_finite_times_are_fine_though_their_sum_is_not():
    assert Pproc(events=[1e308, 1e308]).events == [1e308, 1e308]


def test_none_means_absent_in_python_and_null_is_refused_in_json():
    assert Pproc(events=[], offset=None, marks=None).model_dump() == {"events": []}
    for field, code in ("offset", "wrong-type"), ("marks", "null-field"):
        text = json.dumps({"events": [], field: None})
        assert model_errors(Pproc.model_validate_json, text) == [(code, (field,))]


def test_a_repeated_key_is_refused():
    text = '{"events": [1], "rig": {"a": 1, "a": 2}}'
    assert model_errors(Pproc.model_validate_json, text) == [("duplicate-key", ("rig", "a"))]


def test_a_model_is_frozen_and_shares_nothing_with_its_arguments():
    times, rig = [1.0], {"ports": [1]}
    trial = Pproc(events=times, rig=rig)
    times.append(math.nan)
    rig["ports"].clear()
    assert trial.model_dump() == {"events": [1.0], "rig": {"ports": [1]}}
    with pytest.raises(ValidationError, match="frozen"):
        trial.offset = 1


def test_metadata_and_marks_take_numpy_and_keep_nanoseconds():
    trial = Pproc(
        events=[1],
        marks={"wave": np.ones((1, 2), int)},
        count=np.int64(3),
        channels=range(2),
        start=pd.Timestamp("2026-01-01T00:00:00.000000001"),
        day=date(2026, 1, 2),
    )
    assert json.loads(trial.model_dump_json()) == {
        "events": [1],
        "marks": {"wave": [[1, 1]]},
        "count": 3,
        "channels": [0, 1],
        "start": "2026-01-01T00:00:00.000000001",
        "day": "2026-01-02",
    }


@pytest.mark.parametrize("marks_type", [Shape, ShapeDict])
def test_typed_marks_are_checked_and_keep_unknown_marks(marks_type):
    model = Pproc[marks_type]
    trial = model(events=[1], marks={"width": np.array([0.5]), "other": [7]})
    assert trial.model_dump()["marks"] == {"width": [0.5], "other": [7]}
    assert model.model_validate_json(trial.model_dump_json()) == trial
    assert model_errors(model, events=[1], marks={"width": [1], "other": []}) == [
        ("marks-length", ("marks", "other"))
    ]
    assert model_errors(model, events=[1], marks={"width": ["x"]})[0][1] == ("marks", "width", 0)


def test_nan_in_typed_marks_never_becomes_null():
    trial = Pproc[Shape](events=[1], marks=Shape(width=[math.nan]))
    assert trial.model_dump_json() == '{"events":[1.0],"marks":{"width":[NaN]}}'


def test_a_subclass_can_constrain_events_without_losing_strictness():
    class Brief(Pproc):
        events: list[float] = Field(max_length=1)
        offset: float | None = None

    assert Brief(events=[1]).model_dump() == {"events": [1.0]}
    assert model_errors(Brief, events=[1, 2]) == [("too_long", ("events",))]
    assert model_errors(Brief, events=["1"]) == [("wrong-type", ("events", 0))]


def test_enforce_makes_a_warning_an_error_and_is_inherited():
    class Spikes(Pproc, enforce={"events-order"}):
        pass

    class Sorted(Spikes):
        pass

    assert Pproc(events=[2, 1]).events == [2, 1]
    assert Sorted(events=[1, 1]).events == [1, 1]
    assert model_errors(Sorted, events=[2, 1]) == [("events-order", ("events", 1))]


def test_a_collection_enforces_on_its_trials():
    class Unit(Pprox, enforce={"duplicate-trial", "events-order", "collection-empty"}):
        pass

    trials = [{"events": [2, 1], "index": 0}, {"events": [], "index": 0}]
    assert model_errors(Unit, pprox=trials) == [
        ("events-order", ("pprox", 0, "events", 1)),
        ("duplicate-trial", ("pprox", 1, "index")),
    ]
    assert model_errors(Unit, pprox=[]) == [("collection-empty", ("pprox",))]


@pytest.mark.parametrize(
    ("code", "complaint"),
    [("event-order", "did you mean"), ("marks-length", "already"), ("file-name", "not of this")],
)
def test_enforce_refuses_a_code_that_would_do_nothing(code, complaint):
    with pytest.raises(ValueError, match=complaint):

        class Wrong(Pproc, enforce={code}):
            pass


def test_schema_defaults_to_the_models_own_uri():
    class Lab(Pprox):
        schema_uri: str = "https://lab.example/unit.json"

    assert Pprox(pprox=[]).model_dump() == {"$schema": PPROX_URI, "pprox": []}
    assert StimTrialPprox(pprox=[]).model_dump()["$schema"] == STIMTRIAL_URI
    assert Lab(pprox=[]).model_dump()["$schema"] == "https://lab.example/unit.json"
    assert Lab(pprox=[], schema_uri="a:b").model_dump() == {"$schema": "a:b", "pprox": []}
    assert model_errors(Lab, pprox=[], schema_uri="no uri") == [("schema-uri", ("$schema",))]


@pytest.mark.parametrize("key", ["schema", "schema_uri", "copy", "model_config", "_id", "self"])
def test_metadata_may_have_any_name(key):
    document = {"$schema": "a:b", "pprox": [], key: 5}
    assert Pprox.model_validate(document).model_dump() == document
    assert Pprox(**document).model_dump() == document
    assert json.loads(Pprox.model_validate_json(json.dumps(document)).model_dump_json()) == document


def test_a_bare_collection_keeps_its_uri_when_it_is_given_as_a_typed_one():
    class Study(BaseModel):
        unit: Pprox[Trial]

    study = Study(unit=Pprox(pprox=[Trial(events=[], block=1)], schema_uri="a:b"))
    assert study.unit.model_dump() == {"$schema": "a:b", "pprox": [{"events": [], "block": 1}]}


def test_a_collection_dumps_the_fields_of_its_trials_subclass():
    assert Pprox(pprox=[Trial(events=[], block=2)]).model_dump()["pprox"][0]["block"] == 2


@pytest.mark.parametrize(
    ("version", "code"),
    [("2.0", "unsupported-version"), ("1", "unsupported-version"), (1.1, "wrong-type")],
)
def test_only_version_one_is_read(version, code):
    assert Pprox(pprox=[], version="1.7").version == "1.7"
    assert model_errors(Pprox, pprox=[], version=version) == [(code, ("version",))]


def test_stimtrial_tells_no_pulses_from_not_recorded():
    fields = {"events": [], "interval": np.array([0, 2]), "stimulus": SONG}
    assert "aux" not in StimTrial(**fields).model_dump()
    assert StimTrial(**fields, aux=[]).model_dump() == fields | {"interval": [0, 2], "aux": []}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"interval": [2, 1]}, ("interval-order", ("interval",))),
        ({"interval": [0, 1, 2]}, ("wrong-type", ("interval",))),
        ({"interval": [0, math.inf]}, ("not-finite", ("interval", 1))),
        ({"stimulus": SONG | {"interval": [1, 0]}}, ("interval-order", ("stimulus", "interval"))),
        ({"aux": [{"name": "led"}]}, ("missing", ("aux", 0, "interval"))),
    ],
)
def test_stimtrial_checks_every_interval(changes, expected):
    fields = {"events": [], "interval": [0, 2], "stimulus": SONG}
    assert model_errors(StimTrial, **fields | changes) == [expected]


def test_an_enforced_interval_allows_a_microsecond():
    class Inside(StimTrial, enforce={"outside-interval"}):
        pass

    assert Inside(events=[1 + 9e-7], interval=[0, 1], stimulus=SONG).events
    assert model_errors(Inside, events=[0, 1 + 2e-6], interval=[0, 1], stimulus=SONG) == [
        ("outside-interval", ("events", 1))
    ]


def test_repr_stays_short():
    trial = Pproc(events=np.arange(1e6), marks={"label": ["a"] * 10**6}, note="x" * 10**6)
    assert "1,000,000 in all" in repr(trial)
    assert len(repr(trial)) < 400
    assert len(str(Pprox(pprox=[trial] * 1000))) < 1200


def test_they_are_ordinary_pydantic_models():
    @validate_call
    def first(trials: list[Pproc[Shape]]):
        return trials[0]

    trial = first([{"events": [1], "marks": {"width": [2]}}])
    assert trial.marks.width == [2]
    assert pickle.loads(pickle.dumps(trial)) == trial
    assert (
        TypeAdapter(list[Pproc]).dump_json([trial]) == b'[{"events":[1.0],"marks":{"width":[2.0]}}]'
    )


def test_a_marks_type_is_not_taken_for_a_trial_type():
    with pytest.raises(TypeError, match=r"use Pproc\[Shape\]"):
        Pprox[Shape]
