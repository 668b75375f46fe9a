"""A subclass that declares a field again may narrow its type, but keeps its rules."""

import json
import math
from datetime import datetime
from typing import Annotated, Any, Generic, TypeVar
from uuid import UUID

import numpy as np
import pandas as pd
import pytest
from pydantic import AwareDatetime, BaseModel, Field, TypeAdapter, create_model, field_serializer

from eventspec import (
    IguazuEvent,
    IguazuEvents,
    Pproc,
    Pprox,
    SoftwareEvent,
    StimTrial,
    StimTrialPprox,
    TimestampSource,
    iguazu,
)
from tests.support import model_errors

T = TypeVar("T")
BEGIN = "2026-03-02T09:30:00.000000001Z"
TRIAL = {"events": [], "interval": [0, 1], "stimulus": {"name": "a", "interval": [0, 1]}}
REQUIRED = {
    Pproc: {"events": []},
    StimTrial: TRIAL,
    Pprox: {"pprox": []},
    StimTrialPprox: {"pprox": []},
    SoftwareEvent: {"name": "a"},
    IguazuEvent: {"id": "a", "begin": BEGIN},
}


def directly(base, name, kind):
    return create_model("Own", __base__=base, **{name: (kind, ...)})


def in_a_mixin(base, name, kind):
    return type(base)(
        "Own",
        (
            create_model(
                "Mixin", __config__={"arbitrary_types_allowed": True}, **{name: (kind, ...)}
            ),
            base,
        ),
        {},
    )


def in_a_grandparent(base, name, kind):
    return create_model("Child", __base__=directly(base, name, kind))


def by_a_parameter(base, name, kind):
    closed = base[StimTrial[Any]] if issubclass(base, Pprox) else base[Any]
    return create_model("Own", __base__=(closed, Generic[T]), **{name: (T, ...)})[kind]


def by_a_forward_reference(base, name, kind):
    own = directly(base, name, "Later")
    own.model_rebuild(_types_namespace={"Later": kind})
    return own


@pytest.mark.parametrize(
    "declare", [directly, in_a_mixin, in_a_grandparent, by_a_parameter, by_a_forward_reference]
)
@pytest.mark.parametrize(
    ("base", "name", "kind", "value", "code"),
    [
        (Pproc, "events", list[float], ["1"], "wrong-type"),
        (Pproc, "events", tuple[float, ...], [math.nan], "not-finite"),
        (Pproc, "offset", float, True, "wrong-type"),
        (Pproc, "offset", float | None, None, "wrong-type"),
        (Pproc, "marks", dict[str, Any], {"a": 1}, "wrong-type"),
        (Pproc, "marks", dict[str, list[int]] | None, {}, "marks-empty"),
        (StimTrial, "interval", tuple[float, float], [2, 1], "interval-order"),
        (StimTrial, "interval", list[float], [1], "wrong-type"),
        (StimTrial, "aux", list[Any] | None, None, "null-field"),
        (Pprox, "version", str, "2.0", "unsupported-version"),
        (StimTrialPprox, "aux_tracks", dict[str, Any] | None, None, "null-field"),
        (SoftwareEvent, "name", str, 1, "wrong-type"),
        (SoftwareEvent, "timestamp", float, "1", "wrong-type"),
        (SoftwareEvent, "frame_index", int, -1, "out-of-range"),
        (SoftwareEvent, "timestamp_source", str, "gps", "out-of-range"),
        (SoftwareEvent, "data", int, "1", "wrong-type"),
        (IguazuEvent, "id", int, 1, "wrong-type"),
        (IguazuEvent, "begin", datetime, 1.7e9, "wrong-type"),
        (IguazuEvent, "begin", datetime, "2300-01-01T00:00", "out-of-range"),
        (IguazuEvent, "end", pd.Timestamp | None, "2000-01-01T00:00Z", "end-before-begin"),
        (IguazuEvent, "data", list[int], [1], "wrong-type"),
    ],
)
def test_a_rule_survives_a_new_declaration(declare, base, name, kind, value, code):
    text = json.dumps(REQUIRED[base] | {name: value})
    [(found, place)] = model_errors(declare(base, name, kind).model_validate_json, text)
    assert (found, place[0]) == (code, name)


class Ahead(SoftwareEvent):
    timestamp: "Seconds"
    data: "Rig | None" = None


class Rig(BaseModel):
    event: Ahead


Seconds = float


def test_rules_survive_where_another_model_resolves_the_forward_reference():
    assert model_errors(Rig, event={"name": "a", "timestamp": "1"}) == [
        ("wrong-type", ("event", "timestamp"))
    ]


def test_a_payload_that_is_named_ahead_is_required():
    model = SoftwareEvent["Later"]

    class Later(BaseModel):
        pass

    assert model_errors(TypeAdapter(list[model]).validate_python, [{"name": "a"}]) == [
        ("missing", (0, "data"))
    ]


def test_older_spellings_survive_a_new_declaration():
    class Harp(SoftwareEvent):
        timestamp_source: TimestampSource = TimestampSource.HARP
        frame_index: int = Field(le=9)

    event = Harp.model_validate({"name": "a", "timestampSource": 2, "frameIndex": np.int64(3)})
    assert (event.timestamp_source, event.frame_index, event.model_extra) == ("render", 3, {})


def test_a_time_declared_as_a_datetime_keeps_its_nanoseconds(tmp_path):
    class Zoned(IguazuEvent):
        id: UUID
        begin: AwareDatetime

    event = Zoned(id=UUID(int=1), begin=BEGIN)
    assert json.loads(event.model_dump_json())["begin"] == BEGIN.replace("Z", "+00:00")
    iguazu.write([event], tmp_path / "a.h5")
    assert list(iguazu.read(tmp_path / "a.h5", Zoned)) == [event]
    assert model_errors(Zoned, id=UUID(int=1), begin=BEGIN[:-1]) == [("timezone_aware", ("begin",))]


def test_a_subclass_can_serialize_a_field_its_own_way():
    class Rounded(Pproc):
        offset: Annotated[float | None, Field(ge=0)] = None

        @field_serializer("offset", when_used="unless-none")
        def rounded(self, value):
            return round(value)

    class Loud(SoftwareEvent[str]):
        @field_serializer("data")
        def upper(self, value):
            return value.upper()

    assert Rounded(events=[], offset=1.2).model_dump() == {"events": [], "offset": 1}
    assert Rounded(events=[]).model_dump_json() == '{"events":[]}'
    assert Loud(name="a", data="x").model_dump()["data"] == "X"
    assert model_errors(Loud, name="a") == [("missing", ("data",))]


@pytest.mark.parametrize("base", REQUIRED)
def test_a_wrap_serializer_is_handed_the_usual_form(base):
    class Own(base):
        @field_serializer("*", mode="wrap")
        def unchanged(self, value, dump):
            return dump(value)

    assert Own(**REQUIRED[base]).model_dump_json() == base(**REQUIRED[base]).model_dump_json()


def test_a_table_that_declares_its_rows_again_keeps_its_rules():
    class Blinks(IguazuEvents):
        root: list[IguazuEvent]

    row = REQUIRED[IguazuEvent]
    assert model_errors(Blinks, [row, row]) == [("duplicate-id", (1, "id"))]
