"""What single releases of pydantic get wrong. `.ci/pydantic` runs this on each of them."""

from decimal import Decimal
from typing import Annotated

import pytest
from pydantic import BaseModel, Field, model_validator

from eventspec import IguazuEvent, Pproc, Pprox, SoftwareEvent, json_schema, pprox
from eventspec.schema.texts import NUMBER
from eventspec.software_events import read_frame
from tests.support import PPROX_URI, as_json


def test_a_reader_keeps_metadata_that_is_named_as_an_aliased_field():
    class Unit(Pprox):
        area: str = Field(alias="Area")

    document = {"$schema": PPROX_URI, "pprox": [], "Area": "HVC", "area": 3, "schema_uri": None}
    unit = pprox.read(as_json(document), Unit)
    assert (unit.area, unit.model_extra) == ("HVC", {"area": 3, "schema_uri": None})


def test_a_key_that_a_validator_has_renamed_does_not_come_back():
    class Trial(Pproc):
        block: int = Field(alias="Block")

        @model_validator(mode="before")
        @classmethod
        def from_older_files(cls, fields):
            return {"Block" if key == "block" else key: value for key, value in fields.items()}

    assert Trial.model_validate_json('{"events": [], "block": 2}').model_extra == {}


@pytest.mark.parametrize(
    ("settings", "pattern"),
    [({}, NUMBER), ({"max_digits": 3}, NUMBER), ({"allow_inf_nan": True}, None)],
)
def test_the_schema_of_a_decimal_is_the_same_on_each_release(settings, pattern):
    data = json_schema(SoftwareEvent[Annotated[Decimal, Field(**settings)]])["properties"]["data"]
    assert [form.get("pattern") for form in data["anyOf"] if form["type"] == "string"] == [pattern]


@pytest.mark.parametrize(
    ("model", "fields"),
    [(SoftwareEvent, {"name": "a"}), (IguazuEvent, {"id": "a", "begin": "2026-03-02T09:30:00"})],
)
@pytest.mark.parametrize("is_in_a_dict", [False, True])
def test_a_payload_whose_class_is_not_built_yet_is_dumped(model, fields, is_in_a_dict):
    class Dose(BaseModel, defer_build=True):
        ml: float

    kind, data = (dict[str, Dose], {"a": {"ml": 0.5}}) if is_in_a_dict else (Dose, {"ml": 0.5})
    assert model[kind](**fields, data=data).model_dump()["data"] == data


def test_a_payload_whose_class_is_not_built_yet_is_flattened():
    class Dose(BaseModel, defer_build=True):
        ml: float

    log = as_json({"name": "a", "data": {"ml": 0.5}})
    assert list(read_frame(log, SoftwareEvent[Dose], flatten=True)["data.ml"]) == [0.5]
