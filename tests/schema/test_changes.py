import copy
import itertools
import json
import pickle
import random
from typing import Annotated, Literal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel, Field, create_model

import eventspec
from eventspec import Pproc, Pprox, SoftwareEvent, StimTrialPprox, schema_changes, software_events
from eventspec.schema.keywords import walk

REFUSES, SURPRISES, BOTH, NEITHER = (True, False), (False, True), (True, True), (False, False)


def breaks(old, new):
    changes = schema_changes(old, new)
    return any(c.refuses_old_data for c in changes), any(c.surprises_old_readers for c in changes)


def said(old, new):
    return list(map(str, schema_changes(old, new)))


class Water(BaseModel):
    kind: Literal["water"] = "water"
    volume: float


class WholeWater(Water):
    volume: int


class Tone(BaseModel):
    kind: Literal["tone"] = "tone"


class Light(BaseModel):
    kind: Literal["light"] = "light"


def outcome(union):
    return SoftwareEvent[Annotated[union, Field(discriminator="kind")]]


@pytest.mark.parametrize(
    ("narrow", "wide"),
    [
        (int, float),
        (str, str | None),
        (Literal["a"], Literal["a", "b"]),
        (Literal[1, 2], int),
        (Annotated[float, Field(gt=0)], Annotated[float, Field(ge=0)]),
        (Annotated[int, Field(multiple_of=4)], Annotated[int, Field(multiple_of=2)]),
        (Annotated[str, Field(pattern="^a")], str),
        (Annotated[list[int], Field(min_length=1)], list[int]),
        (set[int], list[int]),
        (tuple[int, int], list[int]),
        (dict[int, int], dict[str, int]),
        (dict[str, int], dict[str, float]),
        (outcome(Water | Tone), outcome(Water | Tone | Light)),
        (outcome(WholeWater | Tone), outcome(Tone | Water)),
        (SoftwareEvent[int], SoftwareEvent),
        (StimTrialPprox, Pprox),
    ],
)
def test_widening_surprises_old_readers_and_narrowing_refuses_old_data(narrow, wide):
    assert (breaks(narrow, wide), breaks(wide, narrow)) == (SURPRISES, REFUSES)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (Annotated[int, Field(gt=0)], Annotated[int, Field(ge=1)]),
        (Annotated[int, Field(ge=0, le=2)], {"enum": [0, 1, 2]}),
        (int | None, {"type": ["null", "integer"], "description": "Reworded."}),
        (Water, create_model("Renamed", __base__=Water)),
        (outcome(Water | Tone), outcome(Tone | Water)),
        (
            {"type": "number", "exclusiveMinimum": 0},
            {
                "$schema": "http://json-schema.org/draft-04/schema#",
                "$ref": "#/definitions/x",
                "type": "string",
                "definitions": {"x": {"type": "number", "minimum": 0, "exclusiveMinimum": True}},
            },
        ),
    ],
)
def test_another_way_to_say_the_same_is_no_change(one, other):
    assert said(one, other) == said(other, one) == []


def test_a_change_says_what_and_where():
    class Before(Pproc):
        side: Literal["left", "right"]
        depth: float

    class After(Pproc, enforce={"events-order"}):
        side: Literal["left", "centre"]
        depth: str
        day: int
        note: str = ""

    assert said(Pprox[Before], Pprox[After]) == [
        "/pprox/*: the warning events-order is now an error [refuses old data]",
        "/pprox/*/day: it is now required [refuses old data]",
        "/pprox/*/depth: it was a number, and is now text "
        "[refuses old data, surprises old readers]",
        "/pprox/*/note: it is a new, optional field [breaks nothing]",
        "/pprox/*/side: 'centre' is now allowed [surprises old readers]",
        "/pprox/*/side: 'right' is no longer allowed [refuses old data]",
    ]


def test_a_change_in_a_union_names_the_member():
    assert said(outcome(Water | Tone), outcome(WholeWater | Light)) == [
        "/data: an object whose 'kind' is 'light' is now allowed [surprises old readers]",
        "/data: an object whose 'kind' is 'tone' is no longer allowed [refuses old data]",
        "/data/volume: where 'kind' is 'water', it was a number, and is now a whole number "
        "[refuses old data]",
    ]


def test_a_member_with_two_tags_may_be_split():
    class Cue(BaseModel):
        kind: Literal["tone", "light"]

    assert said(outcome(Water | Cue), outcome(Water | Tone | Light)) == []


@pytest.mark.parametrize(
    ("extra", "field", "expected"),
    [
        ("allow", (int, 0), NEITHER),
        ("ignore", (int, 0), NEITHER),
        ("allow", (int, ...), REFUSES),
        ("forbid", (int, 0), SURPRISES),
        ("forbid", (int, ...), BOTH),
    ],
)
def test_a_new_field_breaks_according_to_what_the_object_took(extra, field, expected):
    old = create_model("Old", __config__={"extra": extra})
    assert breaks(old, create_model("New", __base__=old, day=field)) == expected


@pytest.mark.parametrize(
    ("extra", "default", "expected"),
    [("allow", [], NEITHER), ("allow", ..., REFUSES), ("forbid", [], SURPRISES)],
)
def test_a_new_stream_of_a_session_counts_as_a_new_field(extra, default, expected):
    class Old(software_events.Session, extra=extra):
        Lick: list[SoftwareEvent[bool]]

    new = create_model("New", __base__=Old, Reward=(list[SoftwareEvent[float]], default))
    assert breaks(Old, new) == expected


PPROX = "https://meliza.org/spec:2/pprox.json#"
STIMTRIAL = "https://meliza.org/spec:2/stimtrial.json#"


def with_trials(rules, base=PPROX):
    return {"$ref": base, "properties": {"pprox": {"items": rules}}}


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ({"$ref": PPROX}, with_trials({"required": ["bird"]}), REFUSES),
        ({"$ref": PPROX}, with_trials({"properties": {"offset": {"minimum": 0}}}), REFUSES),
        ({"$ref": PPROX}, with_trials({"properties": {"bird": {"type": "string"}}}), NEITHER),
        ({"$ref": PPROX}, with_trials({"$ref": f"{PPROX}pproc"}), NEITHER),
        ({"$ref": PPROX}, with_trials({"$ref": f"{STIMTRIAL}/$defs/stimtrial"}), REFUSES),
        ({"$ref": STIMTRIAL}, {"$ref": PPROX}, SURPRISES),
        (Pprox, {"allOf": [{"$ref": PPROX}]}, NEITHER),
    ],
)
def test_a_labs_file_is_compared_with_the_specification_that_it_extends(old, new, expected):
    before = copy.deepcopy(new)
    assert breaks(old, new) == expected
    assert new == before


def test_a_field_that_another_file_may_declare_is_not_taken_for_a_new_one():
    base = "https://lab.example/unit.json"
    assert breaks({"$ref": base}, with_trials({"required": ["bird"]}, base)) == REFUSES


def test_typing_what_was_anything_is_one_change():
    assert said({"title": "Data"}, Water) == [
        "it was anything, and is now an object [refuses old data]"
    ]


def test_typing_a_field_that_was_declared_as_anything_refuses_old_data():
    assert breaks(SoftwareEvent, SoftwareEvent[int | None]) == REFUSES


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({"pattern": "^a"}, {"pattern": "^a+"}),
        ({"not": {"minimum": 1}}, {"not": {"minimum": 2}}),
        ({}, {"if": {"required": ["a"]}, "then": {"required": ["b"]}}),
        ({"$ref": "https://lab.example/1.json"}, {"$ref": "https://lab.example/2.json"}),
        ({"oneOf": [{"minimum": 1}, {"minimum": 2}]}, {"oneOf": [{"minimum": 1}, {"minimum": 3}]}),
        ({"$dynamicRef": "#a"}, {"$dynamicRef": "#b"}),
        ({"const": [1]}, {"const": [True]}),
        ({"enum": ["a"], "pattern": r"\p{L}"}, {"enum": ["b"]}),
        (
            {"unevaluatedProperties": False},
            {"unevaluatedProperties": False, "properties": {"a": {}}},
        ),
        (
            {"not": {"$ref": "#/$defs/x"}, "$defs": {"x": {"minimum": 1}}},
            {"not": {"$ref": "#/$defs/x"}, "$defs": {"x": {"minimum": 2}}},
        ),
    ],
)
def test_what_cannot_be_decided_counts_as_both(old, new):
    assert breaks(old, new) == BOTH


def test_an_unchanged_rule_that_we_cannot_read_hides_nothing_beside_it():
    old = {"$ref": "https://meliza.org/spec:2/pprox.json#", "not": {"required": ["x"]}}
    assert said(old, old | {"required": ["area"]}) == [
        "/area: it is now required [refuses old data]"
    ]


def test_a_change_in_a_recursive_schema_is_reported_once():
    def tree(kind):
        children = {"type": "array", "items": {"$ref": "#"}}
        return {"type": "object", "properties": {"children": children, "value": {"type": kind}}}

    assert [change.path for change in schema_changes(tree("number"), tree("integer"))] == ["/value"]


def test_a_definition_on_a_billion_paths_is_compared_once():
    def doubling(kind):
        levels = {
            str(n): {"properties": {side: {"$ref": f"#/$defs/{n + 1}"} for side in "lr"}}
            for n in range(30)
        }
        return {"$ref": "#/$defs/0", "$defs": levels | {"30": {"type": kind}}}

    assert breaks(doubling("number"), doubling("integer")) == REFUSES


@pytest.mark.parametrize(
    ("schema", "complaint"),
    [
        ({"required": "bird"}, "/required can't be the text 'bird'"),
        ({"items": {"type": "text"}}, "/items/type"),
        ({"$ref": "#/$defs/absent"}, "leads nowhere"),
        ({"$schema": "https://meliza.org/spec:2/pprox.json#", "pprox": []}, "must name a draft"),
    ],
)
def test_what_is_no_schema_is_refused(schema, complaint):
    with pytest.raises(ValueError, match=complaint):
        schema_changes(schema, {})


def test_a_change_can_be_pickled_by_a_public_name():
    [change] = schema_changes(int, float)
    assert pickle.loads(pickle.dumps(change)) == change
    assert "._" not in eventspec.SchemaChange.__module__


# Verdicts against generated documents.

SCALARS = [None, True, False, -1, 0, 0.5, 1, 2, 3, 4, "", "a", "b", "ab"]
NAMES = ["a", "b"]


def some_document(chance, depth=3):
    roll = chance.random() if depth else 0
    if roll < 0.4:
        return chance.choice(SCALARS)
    if roll < 0.6:
        return [some_document(chance, depth - 1) for _ in range(chance.randrange(4))]
    names = [name for name in (*NAMES, "ab", "c") if chance.random() < 0.45]
    return {name: some_document(chance, depth - 1) for name in names}


def some_rule(chance, depth, *, is_inside):
    def inner():
        return some_schema(chance, depth - 1, is_inside=True)

    def members():
        return [some_schema(chance, depth - 1, is_inside=is_inside) for _ in range(2)]

    types = ["object", "array", "string", "number", "integer", "boolean", "null"]
    bound = chance.choice(["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"])
    size = chance.choice(["min", "max"]) + chance.choice(["Length", "Items", "Properties"])
    rules = [
        lambda: {"type": chance.choice(types)},
        lambda: {"type": chance.sample(types, 3)},
        lambda: {"enum": chance.sample(SCALARS, 3)},
        lambda: {"const": chance.choice([*SCALARS, [], {}])},
        lambda: {bound: chance.choice([0, 0.5, 1, 3])},
        lambda: {"multipleOf": chance.choice([0.5, 2])},
        lambda: {size: chance.randrange(3)},
        lambda: {"pattern": chance.choice(["^a", "b"])},
        lambda: {"uniqueItems": True},
        lambda: {"required": [chance.choice(NAMES)]},
    ]
    nested = [
        lambda: {"properties": {name: inner() for name in NAMES}},
        lambda: {"properties": {"a": {"const": chance.choice(NAMES)}}, "required": ["a"]},
        lambda: {"patternProperties": {chance.choice(["^a", "b"]): inner()}},
        lambda: {chance.choice(["additionalProperties", "items"]): inner()},
        lambda: {chance.choice(["propertyNames", "contains"]): inner()},
        lambda: {"prefixItems": [inner()]},
        lambda: {chance.choice(["anyOf", "anyOf", "oneOf", "allOf"]): members()},
        lambda: {"not": members()[0]},
    ]
    recursive = [lambda: {"$ref": "#"}] * is_inside
    return chance.choice(rules + recursive + nested * 2 * (depth > 0))()


def some_schema(chance, depth, *, is_inside=False):
    if is_inside and chance.random() < 0.1:
        return False
    rules = [some_rule(chance, depth, is_inside=is_inside) for _ in range(chance.randint(1, 2))]
    return dict(itertools.chain.from_iterable(rule.items() for rule in rules))


def some_pair(seed):
    """Return a schema and an edit of it."""
    chance = random.Random(seed)
    old = some_schema(chance, 3)
    new = copy.deepcopy(old)
    _, part = chance.choice(list(walk(new)))
    if chance.random() < 0.5:
        del part[chance.choice(list(part))]
    if not part or chance.random() < 0.7:
        part.update(some_rule(chance, 1, is_inside=False))
    return old, new


def is_excused(old, new):
    """Tell whether an unknown field was given a type, which by design counts as harmless."""
    return any(
        not (change.refuses_old_data or change.surprises_old_readers)
        for change in schema_changes(old, new)
    )


@pytest.fixture(scope="module")
def documents():
    chance = random.Random(0)
    return SCALARS + [some_document(chance, 1 + n % 3) for n in range(1500)]


seeds = given(seed=st.integers(0, 2**32))
many = settings(max_examples=4 * settings().max_examples)


@many
@seeds
def test_no_generated_document_contradicts_a_verdict(documents, seed):
    validator_for = pytest.importorskip("jsonschema_rs").validator_for
    old, new = some_pair(seed)
    was, now = (validator_for(schema).is_valid for schema in (old, new))
    seen = {(was(document), now(document)): document for document in documents}
    refuses, surprises = breaks(old, new)
    assert refuses or (True, False) not in seen or is_excused(old, new), json.dumps([old, new])
    assert surprises or (False, True) not in seen, json.dumps([old, new])


TYPES = [
    *(int, float, str, bool, None, Literal["a"], Literal["a", "b"], Literal[1, 2]),
    *(Annotated[int, Field(ge=1)], Annotated[float, Field(lt=3)], int | str, float | None),
    *(Annotated[str, Field(max_length=1)], list[int], list[float], tuple[int], dict[str, int]),
]


@pytest.mark.parametrize("old", TYPES, ids=str)
def test_for_ordinary_types_every_alarm_has_a_document_to_show_for_it(documents, old):
    validator_for = pytest.importorskip("jsonschema_rs").validator_for

    def valid(kind):
        is_valid = validator_for(schema_of(kind)).is_valid
        return {at for at, document in enumerate(documents) if is_valid({"x": document})}

    def schema_of(kind):
        return eventspec.json_schema(create_model("Holder", x=(kind, ...)))

    before = valid(old)
    for new in TYPES:
        after = valid(new)
        expected = bool(before - after), bool(after - before)
        assert breaks(schema_of(old), schema_of(new)) == expected, new


def test_a_field_that_was_required_was_not_unknown():
    old = {"required": ["a"]}
    assert breaks(old, old | {"properties": {"a": {"const": 1}}}) == REFUSES


def contract(payload=None, streams=("Water",), *, extra="ignore", enforce=()):
    data = create_model("Data", __config__={"extra": extra}, **(payload or {"ml": (float, 0)}))
    fields = dict.fromkeys(streams, (list[SoftwareEvent[list[data]]], []))
    keywords = {"enforce": enforce}
    return create_model("Task", __base__=software_events.Session, __cls_kwargs__=keywords, **fields)


@pytest.mark.parametrize(
    ("old", "path", "code"),
    [
        ({"payload": {"ml": (float, 0), "ms": (int, ...)}}, "/Water/*/data/*/ms", "unknown-field"),
        ({"payload": {"ml": (float, 0), "ms": (int, 0)}}, "/Water/*/data/*/ms", "unknown-field"),
        ({"extra": "allow"}, "/Water/*/data/*/*", "unknown-field"),
        ({"streams": ("Water", "Milk")}, "/Milk", "unexpected-stream"),
    ],
)
@pytest.mark.parametrize("is_enforced", [False, True])
def test_what_a_contract_no_longer_declares_is_listed_with_its_rule(old, path, code, is_enforced):
    enforce = {code} if is_enforced else ()
    before, after = contract(**old, enforce=enforce), contract(enforce=enforce)
    data = [{"name": "Water", "data": [{"ml": 1, "ms": 2}]}]
    data = [{"name": "Milk", "data": []}] if "streams" in old else data
    assert eventspec.validate(data, model=before, strict=True).ok
    report = eventspec.validate(data, model=after)
    assert [finding.code for finding in report.findings] == [code]

    (change,) = schema_changes(before, after)
    assert (change.path, code in change.message) == (path, True)
    assert change.refuses_old_data == (not report.ok)
    assert ("strict" in change.message) == report.ok
    assert any(c.surprises_old_readers for c in schema_changes(after, before)) == is_enforced


def test_a_key_that_a_payload_still_keeps_gets_no_warning():
    before = contract({"ml": (float, 0), "ms": (int, 0)})
    assert "unknown-field" not in str(said(before, contract(extra="allow")))
