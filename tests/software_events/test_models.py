import dataclasses
import json
import math
import pickle
from datetime import date, datetime
from enum import Enum
from typing import Any, Literal

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel, Field, TypeAdapter
from typing_extensions import TypedDict

from eventspec import DataType, SoftwareEvent, TimestampSource
from tests.support import model_errors


class Side(Enum):
    LEFT = "left"


class Reward(BaseModel):
    volume: float
    notes: Any = None


class Jackpot(Reward):
    factor: int


@dataclasses.dataclass
class Visit:
    day: date


class Port(TypedDict):
    side: Side


def test_only_the_name_is_required_and_the_dump_is_the_wire_form():
    assert json.loads(SoftwareEvent(name="Lick", rig="left-3").model_dump_json()) == {
        "name": "Lick",
        "timestamp": None,
        "timestamp_source": "null",
        "frame_index": None,
        "frame_timestamp": None,
        "data": None,
        "data_type": "null",
        "data_type_hint": None,
        "rig": "left-3",
    }


@pytest.mark.parametrize(
    ("payload", "is_required"),
    [(Any, False), (int | None, False), (Literal[None, 1], False), (int, True), (Reward, True)],
)
def test_data_is_required_where_its_type_does_not_admit_none(payload, is_required):
    class Own(SoftwareEvent[payload]):
        pass

    for model in (SoftwareEvent[payload], Own):
        if is_required:
            assert model_errors(model, name="a") == [("missing", ("data",))]
        else:
            assert model(name="a").data is None


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (True, "boolean"),
        (np.float32(1), "number"),
        ((1, 2), "array"),
        (np.arange(2), "array"),
        (Reward(volume=1), "object"),
        (date(2026, 1, 1), "string"),
        (Side.LEFT, "string"),
    ],
)
def test_data_type_follows_from_data(data, expected):
    assert SoftwareEvent(name="a", data=data).data_type is DataType(expected)


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"name": 1}, "wrong-type"),
        ({"timestamp": "1"}, "wrong-type"),
        ({"timestamp": np.True_}, "wrong-type"),
        ({"frame_timestamp": math.nan}, "not-finite"),
        ({"frame_index": -1}, "out-of-range"),
        ({"frame_index": 1.5}, "wrong-type"),
        ({"timestamp_source": "gps"}, "out-of-range"),
        ({"timestamp_source": True}, "wrong-type"),
        ({"data_type": 6}, "out-of-range"),
        ({"data_type_hint": 3}, "wrong-type"),
        ({"data": object()}, "wrong-type"),
    ],
)
def test_a_broken_rule_is_an_error_with_its_code(fields, code):
    assert model_errors(SoftwareEvent, **{"name": "a"} | fields) == [(code, tuple(fields))]


@pytest.mark.parametrize("field", ["timestamp", "frame_index", "data_type_hint"])
def test_an_empty_cell_of_a_frame_is_null(field):
    assert getattr(SoftwareEvent(name="a", **{field: pd.NA}), field) is None


def test_older_spellings_are_the_same_fields():
    old = '{"name":"a","timestampSource":2,"frameIndex":3,"dataType":1,"data":5,"index":9}'
    event = SoftwareEvent.model_validate_json(old)
    assert (event.timestamp_source, event.frame_index) == (TimestampSource.RENDER, 3)
    assert (event.data_type, event.model_extra) == (DataType.NUMBER, {"index": 9})


@pytest.mark.parametrize(
    ("payload", "wire", "expected"),
    [
        (Reward, {"volume": 2}, Reward(volume=2)),
        (Visit, {"day": "2026-01-02"}, Visit(date(2026, 1, 2))),
        (Port, {"side": "left"}, {"side": Side.LEFT}),
        (Reward | int, 3, 3),
        (tuple[int, str], [1, "a"], (1, "a")),
        (float, "-Infinity", -math.inf),
        (str | float, "NaN", "NaN"),
        (str | list[float], ["Infinity"], [math.inf]),
        (tuple[str, float], ["NaN", "Infinity"], ("NaN", math.inf)),
        (set[int], [1], {1}),
    ],
)
def test_a_payload_reads_from_its_json_form(payload, wire, expected):
    model, row = SoftwareEvent[payload], {"name": "a", "data": wire}
    assert model.model_validate(row).data == expected
    event = model.model_validate_json(json.dumps(row))
    assert event.data == expected
    assert model.model_validate_json(event.model_dump_json()) == event


@pytest.mark.parametrize(
    ("payload", "wire"), [(int, "3"), (float, True), (bool, 1), (list[float], ["0.1"])]
)
def test_a_primitive_payload_is_not_coerced(payload, wire):
    assert model_errors(SoftwareEvent[payload], name="a", data=wire)[0][0] == "wrong-type"


def test_a_dump_keeps_a_subclasss_fields_and_nan():
    event = SoftwareEvent[Reward](name="a", data=Jackpot(volume=math.nan, notes=math.inf, factor=2))
    assert json.loads(event.model_dump_json())["data"] == {
        "volume": "NaN",
        "notes": "Infinity",
        "factor": 2,
    }


def test_a_data_type_mismatch_can_be_enforced():
    class Honest(SoftwareEvent, use_enum_values=True, enforce={"data-type-mismatch"}):
        pass

    assert Honest(name="a", data=1, data_type="number").data == 1
    assert model_errors(Honest, name="a", data=[1], data_type="object") == [
        ("data-type-mismatch", ("data_type",))
    ]


def test_a_parametrized_event_is_pickled():
    event = SoftwareEvent[list[Reward]](name="a", data=[{"volume": 1}])
    copy = pickle.loads(pickle.dumps(event))
    assert (copy, type(copy)) == (event, type(event))


def test_nan_stays_text_inside_somebody_elses_model():
    event = SoftwareEvent[float](name="a", data=math.nan, gain=math.inf)
    (row,) = json.loads(TypeAdapter(list[SoftwareEvent[float]]).dump_json([event]))
    assert (row["data"], row["gain"]) == ("NaN", "Infinity")


def test_a_subclass_that_declares_data_anew_keeps_its_guarantees():
    class Own(SoftwareEvent):
        data: Reward

    class Speed(SoftwareEvent):
        data: float

    event = Own(name="a", data=Jackpot(volume=math.nan, factor=2))
    assert json.loads(event.model_dump_json())["data"] == {
        "volume": "NaN",
        "notes": None,
        "factor": 2,
    }
    assert model_errors(Speed, name="a", data="3") == [("wrong-type", ("data",))]


def test_a_dump_has_the_payloads_aliases_and_nanoseconds():
    class Dotnet(BaseModel):
        at: datetime = Field(alias="At")

    event = SoftwareEvent[Dotnet](name="a", data={"At": pd.Timestamp(1)})
    assert json.loads(event.model_dump_json())["data"] == {"At": "1970-01-01T00:00:00.000000001"}
    assert list(event.model_dump(by_alias=False)["data"]) == ["at"]
    assert event.model_dump(exclude={"data": {"at"}})["data"] == {}
