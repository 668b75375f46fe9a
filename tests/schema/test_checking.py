import json
import socket
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest
from hypothesis import given
from hypothesis import strategies as st

import eventspec
from eventspec import Pproc, Pprox, pprox
from tests.schema.models import LabUnit
from tests.support import PPROX_URI, STIMTRIAL_URI, as_lines, refusal

jsonschema = pytest.importorskip("jsonschema")

URI = "https://lab.example/unit.json"
SCHEMA = {
    "$schema": "https://json-schema.org/draft/2020-12/schema",
    "$id": URI,
    "allOf": [{"$ref": PPROX_URI}],
    "required": ["area"],
    "properties": {"pprox": {"items": {"required": ["bird"]}}},
}
GOOD = {"events": [1.0], "bird": "R4"}
UNIT = {"$schema": URI, "area": "HVC", "pprox": [GOOD, {"events": []}]}
STIMULUS = {"interval": [0, 2], "stimulus": {"name": "song", "interval": [0, 1]}}


def found(data, *schemas, **options):
    report = eventspec.validate(data, schemas=schemas or [SCHEMA], **options)
    return [(finding.code, finding.path) for finding in report.findings]


def messages(rule, value):
    """Return what is said of one field's value, by the path within it."""
    schema = {"$id": URI, "properties": {"x": rule}}
    report = eventspec.validate({"$schema": URI, "pprox": [GOOD], "x": value}, schemas=[schema])
    return {f.path[2:]: f.message.removesuffix(f" (says {URI})") for f in report.findings}


@pytest.fixture
def schema_file(tmp_path):
    path = tmp_path / "unit.schema.json"
    path.write_text(json.dumps(SCHEMA))
    return path


def test_a_violation_has_its_file_line_and_path(tmp_path, schema_file):
    path = tmp_path / "unit.json"
    path.write_text(json.dumps(UNIT, indent=1))
    [finding] = eventspec.validate(path, schemas=[schema_file]).findings
    assert str(finding) == (
        f"{path}:11: /pprox/1/bird: the required field 'bird' is missing "
        f"(says {schema_file}) [schema-violation]"
    )


@pytest.mark.parametrize(
    ("suffix", "extra"),
    [("json.gz", "json"), ("yaml", "yaml"), ("edn", "edn_format"), ("bson", "bson")],
)
def test_every_serialization_is_checked(tmp_path, suffix, extra):
    pytest.importorskip(extra)
    pprox.write(Pprox.model_validate(UNIT), tmp_path / f"unit.{suffix}")
    assert found(tmp_path / f"unit.{suffix}") == [("schema-violation", "/pprox/1/bird")]


def test_a_model_is_checked_as_its_document():
    assert found(Pprox.model_validate(UNIT)) == [("schema-violation", "/pprox/1/bird")]


def test_a_stream_is_checked_as_one_collection_and_reported_by_line(tmp_path):
    (tmp_path / "unit.jsonl").write_bytes(as_lines({"$schema": URI}, GOOD, b"\n", {"events": []}))
    findings = eventspec.validate(tmp_path / "unit.jsonl", schemas=[SCHEMA]).findings
    assert [(f.line, f.path) for f in findings] == [(1, "/area"), (4, "/bird")]


def test_point_processes_that_name_a_schema_are_documents_of_their_own(tmp_path):
    schema = {"$id": URI, "$ref": f"{PPROX_URI}pproc", "required": ["bird"]}
    bad = {"$schema": URI, "events": []}
    assert found(bad, schema) == [("schema-violation", "/bird")]
    for lines, at_fault in (([bad], [1]), ([bad | GOOD, bad, {"events": []}], [2])):
        (tmp_path / "unit.jsonl").write_bytes(as_lines(*lines))
        findings = eventspec.validate(tmp_path / "unit.jsonl", schemas=[schema]).findings
        assert [finding.line for finding in findings] == at_fault


@pytest.mark.parametrize("declared", [URI, f"{URI}#"])
@pytest.mark.parametrize("named", [URI, f"{URI}#"])
def test_a_closing_hash_makes_no_difference(declared, named):
    report = eventspec.validate(UNIT | {"$schema": named}, schemas=[SCHEMA | {"$id": declared}])
    assert (len(report.findings), report.notes) == (1, [])


def test_a_fault_that_our_own_rules_find_is_reported_once():
    unit = UNIT | {"pprox": [GOOD | {"events": ["x"] * 150}]}
    report = eventspec.validate(unit, schemas=[SCHEMA])
    assert ({f.code for f in report.findings}, report.omitted) == (
        {"wrong-type"},
        {"wrong-type": 50},
    )


def test_files_refer_to_each_other_by_id_across_drafts():
    bird = {
        "$schema": "https://json-schema.org/draft-04/schema",
        "id": "https://lab.example/bird.json",
        "definitions": {"age": {"minimum": 0, "exclusiveMinimum": True}},
    }
    unit = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "$id": URI,
        "properties": {"age": {"$ref": "bird.json#/definitions/age"}},
    }
    assert found(UNIT | {"age": 0.5}, unit, bird) == []
    assert found(UNIT | {"age": 0}, unit, bird) == [("schema-violation", "/age")]


@pytest.mark.parametrize(
    "schema",
    [
        {"allOf": [{"$ref": STIMTRIAL_URI}]},
        {"properties": {"pprox": {"items": {"$ref": f"{STIMTRIAL_URI}/$defs/stimtrial"}}}},
    ],
)
def test_a_schema_that_extends_stimtrial_has_all_of_its_rules(schema):
    trials = [GOOD, GOOD | STIMULUS | {"interval": [2, 0]}, STIMULUS | {"events": [3]}]
    assert sorted(found(UNIT | {"pprox": trials}, schema | {"$id": URI})) == [
        ("interval-order", "/pprox/1/interval"),
        ("outside-interval", "/pprox/2/events/0"),
        ("schema-violation", "/pprox/0/interval"),
        ("schema-violation", "/pprox/0/stimulus"),
    ]


def test_the_schema_of_a_labs_model_applies_to_that_models_uri():
    unit = UNIT | {"pprox": [{"events": [], "side": "up"}]}
    assert found(unit, eventspec.json_schema(LabUnit)) == [("schema-violation", "/pprox/0/side")]


def test_the_official_schemas_may_be_given_in_place_of_ours():
    specs = pytest.importorskip("melizalab_specs").__path__[0]
    official = [f"{specs}/specs/{name}.json" for name in ("pprox", "stimtrial")]
    unit = {"$schema": STIMTRIAL_URI, "pprox": [GOOD | STIMULUS]}
    assert eventspec.validate(unit, schemas=official).notes == []
    assert found(unit, *official) == []
    lab = {"$id": URI, "$ref": STIMTRIAL_URI}
    assert {path for _, path in found(UNIT | {"pprox": [GOOD]}, lab, *official)} == {
        "/pprox/0/interval",
        "/pprox/0/stimulus",
    }


def test_a_reference_to_pprox_leaves_unknown_fields_unevaluated():
    schema = {"$id": URI, "$ref": PPROX_URI, "unevaluatedProperties": False}
    [finding] = eventspec.validate(UNIT, schemas=[schema]).findings
    assert "'area' was unexpected" in finding.message


TAGGED = {
    "oneOf": [
        {"properties": {"kind": {"const": "water"}, "ul": {"type": "number"}}},
        {"properties": {"kind": {"const": "tone"}}},
    ]
}


@pytest.mark.parametrize(
    ("rule", "value", "expected"),
    [
        ({"type": "integer"}, "3", {"": "'x' must be a whole number, but it is the text '3'"}),
        ({"enum": ["L", None]}, True, {"": "'x' must be 'L' or null, but it is true"}),
        ({"properties": {"old": False}}, {"old": 1}, {"/old": "'old' is not allowed"}),
        ({"maxItems": 1}, [0] * 5000, {"": "'x' must have at most 1 item, but it has 5,000"}),
        ({"multipleOf": 0.1}, 0.3, {}),
        (
            {"items": {"minimum": 0}},
            [1, -2, 3],
            {"/1": "the value must be at least 0, but it is the number -2"},
        ),
        (
            {"required": ["a", "b"]},
            {"B": 1},
            {
                "/a": "the required field 'a' is missing",
                "/b": "the required field 'b' is missing; there is 'B', "
                "but names must match exactly",
            },
        ),
        (
            {"patternProperties": {"^a": {}}, "additionalProperties": False},
            {"a1": 1, "01": 2},
            {"/01": "the field '01' is not allowed"},
        ),
        (
            {"propertyNames": {"maxLength": 1}},
            {"ab": 1},
            {"/ab": "a field's name must have at most 1 character, but it has 2"},
        ),
        (TAGGED, {"kind": "water", "ul": []}, {"/ul": "'ul' must be a number, but it is an array"}),
        (TAGGED, {"kind": "air"}, {"": "an object fits none of the forms allowed here"}),
        (TAGGED, {}, {"": "an object fits more than one of the forms allowed here"}),
        (
            {"anyOf": [{"type": "null"}, False, {"maximum": 1}]},
            2,
            {"": "'x' must be at most 1, but it is the number 2"},
        ),
    ],
)
def test_a_message_says_what_is_wrong_and_where(rule, value, expected):
    assert messages(rule, value) == expected


@given(
    st.fixed_dictionaries(
        {},
        optional={
            "type": st.sampled_from(["number", "integer", "string", ["integer", "null"]]),
            "minimum": st.integers(-2, 2),
            "exclusiveMaximum": st.integers(-2, 4),
        },
    ),
    st.lists(st.sampled_from([-3, 0, 1, 1.0, 1.5, 3, True, None]), max_size=4),
)
def test_the_quick_check_of_numbers_agrees_with_the_plain_validator(each, values):
    errors = jsonschema.Draft202012Validator({"items": each}).iter_errors(values)
    assert set(messages({"items": each}, values)) == {f"/{error.path[0]}" for error in errors}


@pytest.mark.parametrize("values", [[float("nan"), -1], [1, float("nan"), -1]])
def test_nan_hides_no_violation(values):
    said = messages({"items": {"minimum": 0}}, values)
    assert "at least 0" in said[f"/{len(values) - 1}"]


def test_counting_stops_at_ten_thousand_violations():
    schema = {"$id": URI, "properties": {"x": {"items": {"type": "string"}}}}
    report = eventspec.validate(UNIT | {"x": [0] * 20_000}, schemas=[schema])
    assert (len(report.findings), report.omitted) == (100, {"schema-violation": 9900})
    assert "stopped at 10,000" in report.notes[0]


def test_an_endless_reference_is_a_finding():
    assert found(UNIT, {"$id": URI, "$ref": "#"}) == [("limit-exceeded", "")]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('{"$id": "a:b",\n}', r"lab.json:2: .*trailing comma"),
        ('{"$id": "a:b",\n"$id": "a:c"}', r"lab.json:2: .*more than once"),
        ("[]", "must be an object"),
        ("{}", r"no \$id"),
        ('{"$id": "unit.json"}', "not an absolute URI"),
        (json.dumps(UNIT), "must name a draft"),
        ('{"$id": "a:b", "required": "bird"}', "/required: 'required' must be an array"),
        ('{"$id": "a:b", "pattern": "("}', "/pattern: .*valid 'regex'"),
        ('{"$id": "a:b", "items": {"$ref": "#/$defs/trial"}}', "leads nowhere$"),
        ('{"$id": "a:b", "$ref": "#/$id"}', "leads to no schema"),
        ('{"$id": "a:b", "$ref": "#/x", "x": {"$ref": "a:c"}}', "'a:c' leads nowhere"),
        ('{"$id": "a:b", "$ref": "#/x", "x": {"type": "text"}}', "/type: "),
        ('{"$id": "a:b", "$ref": "http://meliza.org/spec:2/pprox"}', "must match exactly"),
        (json.dumps({"$id": URI}), "also that of"),
    ],
)
def test_a_faulty_schema_is_a_wrong_call(tmp_path, cli, text, complaint, schema_file):
    (tmp_path / "lab.json").write_text(text)
    with pytest.raises(ValueError, match=complaint) as caught:
        eventspec.validate_many([], schemas=[schema_file, tmp_path / "lab.json"])
    assert not isinstance(caught.value, eventspec.InvalidDataError)
    given = ["--schema", schema_file, "--schema", tmp_path / "lab.json"]
    assert cli("validate", "-", *given).status == 2


def test_nothing_is_fetched():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        uri = f"http://127.0.0.1:{server.getsockname()[1]}/unit.json"
        assert eventspec.validate(UNIT | {"$schema": uri}, schemas=[SCHEMA]).ok
        with pytest.raises(ValueError, match="nothing is fetched"):
            eventspec.validate(UNIT, schemas=[{"$id": URI, "$ref": uri}])
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_schema_file_may_be_saved_by_windows(tmp_path, encoding):
    path = tmp_path / "unit.schema.json"
    path.write_text(json.dumps(SCHEMA, indent=1), encoding=encoding, newline="\r\n")
    assert found(UNIT, path) == [("schema-violation", "/pprox/1/bird")]


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "jsonschema", None)
    with pytest.raises(ImportError, match="'schemas' extra"):
        eventspec.validate(UNIT, schemas=[SCHEMA | {"title": "Not seen before"}])


def test_workers_need_no_schema_file(tmp_path, schema_file):
    (tmp_path / "unit.json").write_text(json.dumps(UNIT))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        reports = eventspec.validate_many([tmp_path], executor=pool, schemas=schema_file)
        schema_file.unlink()
        assert [finding.code for finding in next(reports).findings] == ["schema-violation"]


def test_the_command_takes_schema_files(tmp_path, cli, schema_file):
    (tmp_path / "unit.json").write_text(json.dumps(UNIT))
    unchecked = cli("validate", "--strict", tmp_path)
    assert (unchecked.status, URI in unchecked.out) == (0, True)
    checked = cli("validate", tmp_path, "--schema", schema_file)
    assert (checked.status, "/pprox/1/bird" in checked.out) == (1, True)


# Notes.


def test_a_schema_that_was_not_checked_is_one_note_for_a_folder(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.json").write_text(json.dumps(UNIT))
    report = eventspec.validate(tmp_path, strict=True)
    assert (report.ok, [URI in note for note in report.notes]) == (True, [True])


def test_there_is_no_note_for_our_uris_or_that_of_the_users_model():
    assert eventspec.validate(UNIT | {"$schema": PPROX_URI}).notes == []
    assert eventspec.validate(UNIT, model=LabUnit).notes == []
    assert eventspec.validate(LabUnit(pprox=[])).notes == []


@pytest.mark.parametrize(
    "data", [UNIT | {"$schema": PPROX_URI}, {"pprox": [GOOD]}, [{"name": "Lick"}]]
)
def test_data_that_no_given_schema_applies_to_is_noted(data):
    [note] = eventspec.validate(data, schemas=[SCHEMA]).notes
    assert "against none" in note


def test_a_misspelt_uri_gets_a_suggestion():
    [note] = eventspec.validate(UNIT | {"$schema": STIMTRIAL_URI.replace("ia", "ai")}).notes
    assert f"close to {STIMTRIAL_URI!r}" in note


# Near misses.

near_misses = pytest.mark.parametrize(
    "uri",
    [
        "https://meliza.org/spec:2/stimtrial",
        "https://meliza.org/spec:2/stimtrial/",
        "http://meliza.org/spec:2/stimtrial.json#",
        "https://www.Meliza.org/spec%3A2/stimtrial.json",
    ],
)


@near_misses
def test_a_near_miss_keeps_the_rules_of_stimtrial(uri):
    unit = {"$schema": uri, "pprox": [GOOD | {"stimulus": STIMULUS["stimulus"]}]}
    findings = eventspec.validate(unit).findings
    assert [(f.severity, f.path) for f in findings] == [("error", "/pprox/0/interval")]


@near_misses
def test_good_data_with_a_near_miss_passes_strictly_with_a_note(uri):
    unit = {"$schema": uri, "pprox": [GOOD | STIMULUS]}
    report = eventspec.validate(unit, strict=True)
    assert (report.ok, [STIMTRIAL_URI in note for note in report.notes]) == (True, [True])
    assert type(pprox.loads(json.dumps(unit), strict=True)) is Pprox


@pytest.mark.parametrize("name", ["unit.json", "unit.jsonl"])
def test_faulty_data_with_a_near_miss_is_still_written_and_opened(tmp_path, name):
    unit = Pprox(schema_uri="https://meliza.org/spec:2/stimtrial", pprox=[Pproc(events=[1])])
    with warnings.catch_warnings(action="ignore", category=eventspec.EventspecWarning):
        pprox.write(unit, tmp_path / name)
    with pytest.warns(eventspec.EventspecWarning, match="nearly that of stimtrial"):
        assert pprox.read(tmp_path / name) == unit
    assert not refusal(pprox.read, tmp_path / name, strict=True).ok


def test_a_near_miss_of_a_labs_own_uri_is_checked_too():
    report = eventspec.validate(UNIT | {"$schema": "http://lab.example/unit"}, schemas=[SCHEMA])
    assert (len(report.findings), len(report.notes)) == (1, 1)


def test_of_two_alike_ids_the_exact_one_applies():
    other = {"$id": "http://lab.example/unit.json", "required": ["rig"]}
    assert found(UNIT, other, SCHEMA) == [("schema-violation", "/pprox/1/bird")]
