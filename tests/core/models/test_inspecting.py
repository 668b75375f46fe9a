"""Every part of the library finds the same keys in a user's class, however that declares them."""

import dataclasses
import json
from typing import Annotated, ClassVar

import pydantic
import pytest
from pydantic import BaseModel, Field
from typing_extensions import TypeAliasType

import eventspec
from eventspec import Pproc, SoftwareEvent, iguazu, pprox, software_events
from eventspec.testing import assert_round_trip


class Model(BaseModel):
    peak: list[float] = Field(alias="Peak")


@pydantic.dataclasses.dataclass
class PydanticDataclass:
    peak: list[float] = Field(alias="Peak")


@dataclasses.dataclass
class WithDefault:
    peak: list[float] = Field(alias="Peak")  # noqa: RUF009


@dataclasses.dataclass
class WithAnnotation:
    unit: ClassVar[str] = "dB"
    peak: Annotated[list[float], Field(alias="Peak")]


each_kind = pytest.mark.parametrize("kind", [Model, PydanticDataclass, WithDefault, WithAnnotation])


@each_kind
def test_marks_keep_their_alias(kind):
    calls = Pproc[kind](events=[0.5], marks={"Peak": [61.0]})
    assert json.loads(calls.model_dump_json())["marks"] == {"Peak": [61.0]}
    assert "Peak" in pprox.to_frame(calls)
    assert_round_trip(calls)


@each_kind
def test_a_session_tells_an_alias_from_a_key_that_is_dropped(kind):
    class Task(software_events.Session):
        Call: list[SoftwareEvent[kind]]

    call = {"name": "Call", "timestamp": 1.0, "data": {"Peak": [61.0], "unit": "Pa"}}
    findings = eventspec.validate([call], model=Task).findings
    assert [found.path for found in findings if found.code == "unknown-field"] == ["/data/unit"]


def test_a_mark_that_is_read_by_an_older_name_is_not_unknown():
    class Renamed(BaseModel):
        peak: list[float] = Field(validation_alias=pydantic.AliasChoices("peak", "amplitude"))

    calls = Pproc[Renamed](events=[0.5], marks={"amplitude": [61.0]})
    assert calls.model_dump()["marks"] == {"peak": [61.0]}


def test_an_empty_cell_is_none_to_a_field_whose_type_alias_takes_it(tmp_path):
    class Scored(eventspec.IguazuEvent):
        score: TypeAliasType("Score", float | None)

    rows = [{"id": "a", "begin": "2026-03-02T09:00:00", "score": 1.5}]
    rows += [{"id": "b", "begin": "2026-03-02T09:00:01"}]
    iguazu.write(
        eventspec.IguazuEvents(rows).to_frame().astype({"score": float}), tmp_path / "a.h5"
    )
    assert [event.score for event in iguazu.read(tmp_path / "a.h5", Scored)] == [1.5, None]
