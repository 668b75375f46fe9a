import functools
import json
import os
import random

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

import eventspec
from eventspec import (
    IguazuEvent,
    IguazuEvents,
    IguazuSequence,
    Pproc,
    Pprox,
    SoftwareEvent,
    StimTrial,
    StimTrialPprox,
    strategies,
)
from eventspec._core.models.validators import faults_of
from tests.schema.ajv import ajv_verdicts
from tests.schema.models import LabTrial, LabUnit, Outcome, Shape, Water

jsonschema = pytest.importorskip("jsonschema")

OURS = [
    Pproc,
    Pprox,
    StimTrial,
    StimTrialPprox,
    SoftwareEvent,
    IguazuEvent,
    IguazuSequence,
    IguazuEvents,
]
MODELS = [
    *OURS,
    Pproc[Shape],
    LabUnit,
    SoftwareEvent[Outcome],
    SoftwareEvent[int | None],
    IguazuEvents[Water],
]
# Integers and "none" are left out, since they are older spellings of the enums.
VALUES = [
    None,
    True,
    -1.5,
    "",
    "x",
    "harp",
    "1.0",
    "2.0",
    "a:b\n",
    "2026-13-01T00:00",
    [],
    [1.5],
    [[]],
    {},
    {"a": 1},
]

every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__[:30])


def broken_rules(model, document):
    try:
        model.model_validate_json(json.dumps(document))
    except ValidationError as error:
        return {fault.code for fault in faults_of(error.errors(), document)}
    return set()


def unchecked_rules(schema):
    comments = [part.get("$comment", "") for part in (schema, *schema.get("$defs", {}).values())]
    return {code for comment in comments for code in comment.partition(": ")[2].split(", ")}


def changed(value, chance):
    if not isinstance(value, dict | list) or not value or chance.random() < 0.1:
        return chance.choice(VALUES)
    copy = value.copy()
    step = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if chance.random() < 0.2:
        del copy[step]
    else:
        copy[step] = changed(value[step], chance)
    return copy


@functools.cache
def generated_documents(model):
    """Return valid documents, and many that are one change away from one."""
    valid = []

    @settings(max_examples=20, phases=[Phase.generate])
    @given(st.from_type(model))
    def collect(instance):
        valid.append(json.loads(instance.model_dump_json()))

    collect()
    chance = random.Random(0)
    return valid + [changed(document, chance) for document in valid * 10]


def assert_agreement(model, documents, verdicts):
    unchecked = unchecked_rules(eventspec.json_schema(model))
    assert set(verdicts) == {True, False}
    for document, is_valid in zip(documents, verdicts, strict=True):
        broken = broken_rules(model, document)
        assert broken <= unchecked if is_valid else broken, document


@every_model
@pytest.mark.parametrize("library", ["jsonschema", "jsonschema_rs"])
def test_the_schema_and_the_model_agree(model, library):
    validator = pytest.importorskip(library).Draft202012Validator(eventspec.json_schema(model))
    documents = generated_documents(model)
    assert_agreement(model, documents, list(map(validator.is_valid, documents)))


@pytest.mark.parametrize("library", ["jsonschema", "jsonschema_rs"])
@pytest.mark.parametrize(
    ("format", "model"),
    [("pprox", Pprox), ("software-events", SoftwareEvent), ("iguazu", IguazuEvents)],
)
@given(data=st.data())
def test_the_schema_refuses_each_violation_that_it_does_not_disclaim(library, format, model, data):
    code = data.draw(st.sampled_from(["missing-field", "wrong-type"]))
    document = data.draw(strategies.violations(format, code)).document
    if not isinstance(document, dict | list):
        return  # A frame has no JSON Schema.
    if "stimtrial.json" in str(document):
        model = StimTrialPprox
    validator = pytest.importorskip(library).Draft202012Validator(eventspec.json_schema(model))
    assert not all(map(validator.is_valid, document if format == "software-events" else [document]))


@pytest.mark.skipif("EVENTSPEC_AJV" not in os.environ, reason="EVENTSPEC_AJV is not set")
def test_ajv_compiles_every_schema_in_strict_mode_and_agrees():
    cases = [
        {"schema": eventspec.json_schema(m), "documents": generated_documents(m)} for m in MODELS
    ]
    for model, case, verdicts in zip(MODELS, cases, ajv_verdicts(cases), strict=True):
        assert_agreement(model, case["documents"], verdicts)


@pytest.mark.skipif("EVENTSPEC_AJV" not in os.environ, reason="EVENTSPEC_AJV is not set")
def test_ajv_compiles_a_contract_with_checks_and_leaves_them_to_us():
    rules = [eventspec.checks.count("Cue", at_least=2)]

    class Task(eventspec.software_events.Session, checks=rules):
        Cue: list[SoftwareEvent[int]]

    documents = [{"Cue": [{"name": "Cue", "data": data}]} for data in (1, "one")]
    case = {"schema": eventspec.json_schema(Task), "documents": documents}
    assert ajv_verdicts([case]) == [[True, False]]


@pytest.mark.parametrize("model", [*OURS, LabTrial], ids=lambda model: model.__name__)
def test_data_generated_from_a_schema_breaks_only_the_listed_rules(model):
    schema = eventspec.json_schema(model)

    @settings(max_examples=8, suppress_health_check=list(HealthCheck))
    @given(pytest.importorskip("hypothesis_jsonschema").from_schema(schema))
    def check(document):
        assert broken_rules(model, document) <= unchecked_rules(schema)

    check()


@every_model
@pytest.mark.parametrize("mode", ["validation", "serialization"])
def test_plain_model_json_schema_is_right_in_both_modes(model, mode):
    schema = model.model_json_schema(mode=mode)
    jsonschema.Draft202012Validator.check_schema(schema)
    documents = generated_documents(model)
    assert_agreement(
        model, documents, list(map(jsonschema.Draft202012Validator(schema).is_valid, documents))
    )


@pytest.mark.parametrize("model", OURS)
def test_a_schema_is_documented_for_readers_in_any_language(model):
    schema = eventspec.json_schema(model)
    assert schema["$schema"] == "https://json-schema.org/draft/2020-12/schema"
    assert not any(word in json.dumps(schema) for word in ('"$id"', ">>>", '"$ref": "http'))
    assert [broken_rules(model, example) for example in schema["examples"]] == [set()]
    assert all("description" in field for field in schema.get("properties", {}).values())


def test_a_labs_schema_has_its_own_words_names_and_rules():
    schema = eventspec.json_schema(LabUnit)
    trial = schema["$defs"]["LabTrial"]
    assert (schema["title"], sorted(schema["$defs"])) == ("LabUnit", ["LabTrial", "Shape"])
    assert schema["properties"]["$schema"]["default"] == "https://lab.example/unit.json"
    assert trial["description"].startswith("One trial of our task.")
    assert {"marks-length", "events-order"} <= unchecked_rules(trial)
    assert "examples" not in trial


def test_an_instance_is_not_a_model():
    with pytest.raises(TypeError, match="model class"):
        eventspec.json_schema(Pproc(events=[]))


def test_fastapi_documents_and_serves_the_wire_form():
    fastapi = pytest.importorskip("fastapi")
    app = fastapi.FastAPI()

    @app.post("/units")
    def echo(unit: LabUnit, event: SoftwareEvent[Water], table: IguazuEvents) -> LabUnit:
        return unit

    components = app.openapi()["components"]["schemas"]
    units = [schema for name, schema in components.items() if name.startswith("LabUnit")]
    assert units
    assert all(list(schema["properties"]) == ["$schema", "version", "pprox"] for schema in units)
