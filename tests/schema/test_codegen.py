"""The forms for code generators, as far as they can be judged without the generators."""

import datetime as dt
import json
import re
from typing import Annotated, Any

import pytest
from pydantic import BaseModel, Field, create_model

import eventspec
from eventspec import Pprox, SoftwareEvent, json_schema, schema_changes
from eventspec.schema.keywords import at_pointer, walk
from eventspec.software_events import Session
from tests.schema.rig_models import SESSION, Foraging, Nothing, Outcome, Position, Tone, Water

GENERATORS = ["nswag", "quicktype", "sgen"]
MODELS = [Foraging, Outcome, Pprox, eventspec.StimTrialPprox, eventspec.IguazuEvents, SoftwareEvent]
for_each_generator = pytest.mark.parametrize("generator", GENERATORS)


def classes_of(schema):
    return [schema, *schema.get("$defs", {}).values(), *schema.get("definitions", {}).values()]


def test_discriminators_ask_for_the_form_of_nswag():
    assert json_schema(Foraging, discriminators=True) == json_schema(Foraging, generator="nswag")


def test_an_unknown_generator_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match="'nswag', 'quicktype' or 'sgen', not 'NSwag'"):
        json_schema(Pprox, generator="NSwag")


@for_each_generator
@pytest.mark.parametrize("model", MODELS)
def test_each_class_has_a_name_of_its_own_that_none_of_its_members_has(model, generator):
    classes = classes_of(json_schema(model, generator=generator))
    assert len({one["title"] for one in classes}) == len(classes)
    for one in classes:
        assert re.fullmatch("[A-Z][A-Za-z0-9]*", one["title"])
        assert one["title"].lower() not in map(str.lower, one.get("properties", ()))


@for_each_generator
@pytest.mark.parametrize("model", MODELS)
def test_every_reference_leads_somewhere(model, generator):
    schema = json_schema(model, generator=generator)
    for reference in re.findall(r'"(#/[^"]*)"', json.dumps(schema)):
        assert at_pointer(schema, reference), reference


@for_each_generator
@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (int, "number"),
        (int | float, "number"),
        (bool, "boolean"),
        (dt.date, "string"),
        (list[int], "array"),
        (Position, "object"),
        (Outcome, "object"),
        (None, "null"),
    ],
)
def test_data_type_defaults_to_that_of_the_payload(payload, expected, generator):
    schema = json_schema(SoftwareEvent[payload], generator=generator)
    assert schema["properties"]["data_type"]["default"] == expected


@pytest.mark.parametrize("payload", [Any, float | None, int | str])
def test_no_data_type_is_claimed_for_a_payload_of_several_types(payload):
    schemas = [json_schema(SoftwareEvent[payload], generator=one) for one in GENERATORS]
    defaults = [schema["properties"]["data_type"].get("default") for schema in schemas]
    assert defaults == [None, None, "null"]


def test_sgen_gets_defs_null_in_an_any_of_and_discriminators_on_the_unions():
    trial = json_schema(Foraging, generator="sgen")["$defs"]["TrialModel"]["properties"]
    assert trial["end"]["anyOf"] == [{"$ref": "#/$defs/Position"}, {"type": "null"}]
    for union in trial["outcome"], trial["earlier"]["items"]:
        assert union["discriminator"]["mapping"]["tone"] == "#/$defs/Tone"
        assert {"$ref": "#/$defs/Tone"} in union["oneOf"]


@for_each_generator
def test_the_form_of_a_session_still_validates_it(generator):
    jsonschema = pytest.importorskip("jsonschema")
    accepts = jsonschema.Draft202012Validator(json_schema(Foraging, generator=generator)).is_valid
    session = SESSION.model_dump(mode="json")
    assert accepts(session)
    assert accepts(session | {"Unforeseen": [{"name": "Unforeseen"}]})
    assert not accepts(session | {"Unforeseen": [3]})
    assert not accepts(session | {"Lick": [{"name": "Speed", "data": True}]})
    for payload in [{"microlitres": 1}, {"kind": "tone", "hertz": 1, "loud": True}, {"kind": "x"}]:
        assert not accepts(session | {"Outcome": [{"name": "Outcome", "data": payload}]})


def test_a_models_own_condition_survives_beside_what_is_hidden():
    jsonschema = pytest.importorskip("jsonschema")
    condition = {"if": {"type": "integer"}, "then": {"minimum": 1}}
    model = Annotated[int | str, Field(json_schema_extra=condition)]
    accepts = jsonschema.Draft202012Validator(json_schema(model, generator="nswag")).is_valid
    assert [accepts(value) for value in (1, "a", 0, None)] == [True, True, False, False]


def test_a_field_may_be_named_like_a_keyword():
    model = create_model("Branch", **{"if": (Position | None, None), "properties": (int, 0)})
    schema = json_schema(model, generator="nswag")
    assert schema["properties"]["if"]["oneOf"][0] == {"$ref": "#/definitions/Position"}
    assert not any("anyOf" in part for _, part in walk(schema))


@for_each_generator
@pytest.mark.parametrize("model", MODELS)
def test_a_form_and_the_plain_schema_compare_as_the_same(model, generator):
    assert schema_changes(json_schema(model, generator=generator), model) == []


def contract(payload):
    class Held(BaseModel):
        held: payload

    class Task(Session):
        Thing: list[SoftwareEvent[Held]]

    return Task


@for_each_generator
@pytest.mark.parametrize(
    ("wide", "narrow"),
    [
        (int | str | bool, int | str),
        (str, Annotated[dt.date, Field(strict=True)]),
        (tuple[int, float], tuple[int, int]),
        (
            Annotated[Water | Tone | Nothing, Field(discriminator="kind")],
            Annotated[Water | Tone, Field(discriminator="kind")],
        ),
    ],
)
def test_a_change_in_what_a_generator_does_not_see_is_still_judged(wide, narrow, generator):
    wide, narrow = (json_schema(contract(one), generator=generator) for one in (wide, narrow))
    assert any(change.refuses_old_data for change in schema_changes(wide, narrow))
    assert not any(change.refuses_old_data for change in schema_changes(narrow, wide))
