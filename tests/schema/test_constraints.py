"""No change of a model is called safe if a document passes the old model and fails the new."""

import datetime as dt
import enum
import json
from collections.abc import Iterable
from decimal import Decimal
from ipaddress import IPv4Address
from typing import Annotated, Any, Literal, NamedTuple

import pytest
from annotated_types import Predicate
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pydantic import (
    AfterValidator,
    AliasChoices,
    AliasPath,
    AnyUrl,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    Field,
    FiniteFloat,
    Json,
    NaiveDatetime,
    OnErrorOmit,
    PastDate,
    SkipValidation,
    StrictBool,
    StrictFloat,
    StrictInt,
    StringConstraints,
    UrlConstraints,
    WithJsonSchema,
    create_model,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

import eventspec
from eventspec import IguazuEvent, Pproc, SoftwareEvent, schema_changes, software_events
from tests.schema.test_changes import BOTH, NEITHER, REFUSES, SURPRISES, breaks, said


def limited(kind, **limits):
    return Annotated[kind, Field(**limits)]


def below(limit):
    def check(value):
        if value >= limit:
            raise ValueError("too much")
        return value

    return AfterValidator(check)


def payload(kind, config=None, field=...):
    return create_model("Payload", __config__=config, x=(kind, field))


def seconds(count):
    return dt.timedelta(seconds=count)


def flags(*bits):
    return enum.Flag("Valves", {f"V{bit}": 1 << bit for bit in bits})


class Port(enum.IntEnum):
    LEFT = 1


class Point(NamedTuple):
    x: int


MARCH, JUNE = dt.date(2026, 3, 1), dt.date(2026, 6, 1)
NOON = dt.datetime(2026, 3, 1, 12)
EAST = dt.timezone(dt.timedelta(hours=5))

# A narrow type, a wide one, and a value that only the wide one takes.
NARROWINGS = [
    (AwareDatetime, dt.datetime, "2026-03-01T09:30:00"),
    (NaiveDatetime, dt.datetime, "2026-03-01T09:30:00Z"),
    (limited(dt.datetime, gt=NOON), limited(dt.datetime, ge=NOON), "2026-03-01T12:00:00"),
    (limited(dt.date, ge=JUNE), limited(dt.date, ge=MARCH), "2026-04-01"),
    (limited(dt.date | None, le=JUNE), dt.date | None, "2026-07-01"),
    (PastDate, dt.date, "2999-01-01"),
    (limited(dt.time, lt=dt.time(9)), limited(dt.time, lt=dt.time(10)), "09:30:00"),
    (limited(dt.timedelta, le=seconds(5)), limited(dt.timedelta, le=seconds(60)), "PT30S"),
    (limited(Decimal, ge=0), Decimal, "-5"),
    (limited(Decimal, le=9), limited(Decimal, le=10), "9.5"),
    (limited(Decimal, max_digits=2), limited(Decimal, max_digits=3), "123"),
    (limited(Decimal, decimal_places=1), limited(Decimal, decimal_places=2), 0.25),
    (limited(Decimal, multiple_of=4), limited(Decimal, multiple_of=2), "2"),
    (FiniteFloat, float, "NaN"),
    (list[FiniteFloat], list[float], ["Infinity"]),
    (StrictInt, int, "3"),
    (StrictFloat, float, "3"),
    (StrictBool, bool, "yes"),
    (limited(dt.date, strict=True), dt.date, "2026-03-01T00:00:00"),
    (dict[limited(int, le=500), int], dict[limited(int, le=1000), int], {"700": 1}),
    (dict[limited(int, ge=0, le=5), int], dict[limited(int, ge=-1, le=900), int], {"7": 1}),
    (dict[limited(int, ge=0), int], dict[int, int], {"-1": 1}),
    (dict[limited(float, ge=0), int], dict[float, int], {"-0.5": 1}),
    (dict[limited(dt.date, ge=JUNE), int], dict[dt.date, int], {"2026-04-01": 1}),
    (flags(0, 9), flags(0, 4, 9), 16),
    (flags(0, 2), flags(0, 2, 9), 512),
    (Annotated[AnyUrl, UrlConstraints(allowed_schemes=["https"])], AnyUrl, "ftp://rig/a"),
]
# Two types of which no more can be said than that they differ, and a value that the first refuses.
DOUBTS = [
    (Annotated[int, below(5)], int, 7),
    (Annotated[int, below(5)], Annotated[int, below(9)], 7),
    (int, Annotated[int, BeforeValidator(lambda value: value or 0)], None),
    (Annotated[int, Predicate(lambda x: x > 8)], Annotated[int, Predicate(lambda x: x > 1)], 7),
    (
        Annotated[str, AfterValidator(str), Field(pattern="^a")],
        Annotated[str, AfterValidator(str), Field(pattern="^b")],
        "b",
    ),
    (
        Annotated[dt.date, AfterValidator(lambda day: day), Field(ge=JUNE)],
        Annotated[dt.date, AfterValidator(lambda day: day), Field(ge=MARCH)],
        "2026-04-01",
    ),
    (limited(Decimal | int, ge=0), limited(Decimal | int, ge=-9), "-5.5"),
    (
        Annotated[str, StringConstraints(min_length=1, strip_whitespace=True)],
        limited(str, min_length=1),
        " ",
    ),
    (
        limited(Decimal, max_digits=3, decimal_places=2),
        limited(Decimal, max_digits=3, decimal_places=1),
        "12.5",
    ),
    (
        limited(dt.datetime, ge=NOON.replace(tzinfo=EAST)),
        limited(dt.datetime, ge=NOON.replace(hour=9, tzinfo=dt.UTC)),
        "2026-03-01T10:00:00",
    ),
    (Annotated[int, WithJsonSchema({})], Annotated[float, WithJsonSchema({})], 0.5),
    (Json[limited(int, le=4)], Json[limited(int, le=5)], "5"),
    (Decimal, float, "NaN"),
    (SkipJsonSchema[int], SkipJsonSchema[float], 0.5),
    (str | SkipJsonSchema[int], str | SkipJsonSchema[float], 0.5),
    (list[int], list[OnErrorOmit[int]], ["a"]),
    (int, SkipValidation[int], "a"),
]
# A type, another whose schema takes no less, and a spelling that only the first reads.
SPELLINGS = [
    (bool, Literal[True, False], "yes"),
    (int, Decimal, True),
    (float, limited(Decimal, allow_inf_nan=True), False),
    (limited(int, ge=0, le=1), Literal[0, 1], "1"),
    (Port, Literal[1], "1"),
    (Port, enum.Enum("Port", {"LEFT": 1}), "1"),
    (enum.Enum("Gain", {"ONE": 1.0}, type=float), int, "1e0"),
    (int, enum.IntFlag("Lines", {"A": 1}), "7"),
    (flags(0), Literal[0, 1], -1),
    (complex, str, 1),
    (IPv4Address, str, 1),
    (Point, tuple[int], {"x": 1}),
    (limited(set[int], max_length=1), limited(list[int], max_length=1), [1, 1]),
    (dict[Port, int], dict[Literal["1"], int], {"01": 1}),
    (dict[bool, int], dict[Literal["true", "false"], int], {"yes": 1}),
]


def passes(model, data):
    event = {"name": "a", "data": data}
    return eventspec.validate(event, model=SoftwareEvent[model]).ok


def saved(model):
    return json.loads(json.dumps(eventspec.json_schema(model)))


def verdict(old, new):
    return breaks(saved(SoftwareEvent[old]), saved(SoftwareEvent[new]))


@pytest.mark.parametrize(("narrow", "wide", "value"), NARROWINGS)
def test_a_constraint_that_json_schema_has_no_word_for_is_compared(narrow, wide, value):
    narrow, wide = payload(narrow), payload(wide)
    assert (passes(wide, {"x": value}), passes(narrow, {"x": value})) == (True, False)
    assert (verdict(wide, narrow), verdict(narrow, wide)) == (REFUSES, SURPRISES)


@pytest.mark.parametrize(("one", "other", "value"), DOUBTS)
def test_what_cannot_be_compared_is_never_called_safe(one, other, value):
    one, other = payload(one), payload(other)
    assert (passes(other, {"x": value}), passes(one, {"x": value})) == (True, False)
    assert verdict(other, one) == verdict(one, other) == BOTH


@pytest.mark.parametrize(
    ("kind", "narrow", "wide", "value"),
    [
        (int, {"strict": True}, {}, "3"),
        (Port, {"strict": True}, {}, "1"),
        (Json[int], {"strict": True}, {}, "1.0"),
        (SkipJsonSchema[int], {"strict": True}, {}, "3"),
        (float, {"allow_inf_nan": False}, {}, "NaN"),
        (str, {"str_max_length": 1}, {}, "ab"),
        (str, {}, {"coerce_numbers_to_str": True}, 3),
        (bytes, {"val_json_bytes": "hex"}, {}, "xyz"),
    ],
)
def test_a_setting_of_the_class_counts_as_one_of_each_field(kind, narrow, wide, value):
    narrow, wide = payload(kind, narrow), payload(kind, wide)
    assert (passes(wide, {"x": value}), passes(narrow, {"x": value})) == (True, False)
    assert verdict(wide, narrow)[0]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (int, FiniteFloat),
        (limited(float, ge=0, le=1), FiniteFloat),
        (limited(int, ge=2), limited(Decimal, ge=0)),
        (dict[limited(int, ge=0), int], dict[float, int]),
        (Annotated[int, below(5)], Annotated[int, below(5)] | None),
        (limited(dt.timedelta, lt=seconds(9)), limited(dt.timedelta, le=seconds(10))),
    ],
)
def test_a_constraint_that_old_data_kept_anyway_refuses_none(old, new):
    assert verdict(payload(old), payload(new)) == SURPRISES


@pytest.mark.parametrize("kind", [dt.date, dt.datetime, AwareDatetime, dt.time, dt.timedelta])
def test_a_time_that_becomes_text_no_longer_reads_a_number(kind):
    assert (passes(payload(kind), {"x": 0}), passes(payload(str), {"x": 0})) == (True, False)
    assert verdict(payload(kind), payload(str)) == BOTH
    assert verdict(payload(dict[kind, int]), payload(dict[str, int])) == SURPRISES


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        *SPELLINGS,
        (dict[Port, int], dict[Literal[1], int], {"1": 1}),
        (dict[str, int], dict[tuple[int, int], int], {"1,2": 1}),
        (str, complex, "a"),
        (str, limited(Decimal, allow_inf_nan=True), "a"),
        (set[tuple[int]], set[Any], [[1]]),
        (Iterable[int], list[int], ["a"]),
    ],
)
def test_a_type_that_reads_less_than_its_schema_shows_refuses_old_data(old, new, value):
    old, new = payload(old), payload(new)
    assert (passes(old, {"x": value}), passes(new, {"x": value})) == (True, False)
    assert verdict(old, new)[0]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (int, float),
        (int, Any),
        (int, Decimal | bool),
        (limited(int, ge=2), Decimal),
        (Port, int),
        (Literal[1], Port),
        (Literal[True], bool),
        (dt.date, dt.date | str),
        (set[int], list[int]),
        (dict[Port, int], dict[int, int]),
    ],
)
def test_a_type_that_keeps_every_spelling_refuses_no_old_data(old, new):
    assert verdict(payload(old), payload(new)) == SURPRISES


def test_a_plain_payload_has_no_lax_spelling_to_lose_and_keeps_none():
    assert not passes(list[int], [True])
    assert verdict(list[int], list[Decimal]) == SURPRISES
    assert breaks(IguazuEvent[int], IguazuEvent[Decimal]) == SURPRISES
    assert breaks(Pproc[dict[str, list[int]]], Pproc[dict[str, list[Decimal]]]) == SURPRISES
    assert (passes(Port, "1"), passes(int, "1"), verdict(Port, int)) == (True, False, BOTH)


def test_an_enum_is_strict_in_each_place_that_shares_it():
    strict = limited(Port, strict=True)
    assert (passes(Port, "1"), passes(strict, "1"), verdict(Port, strict)) == (True, False, REFUSES)
    old, new = (payload(tuple[kind, kind]) for kind in (Port, strict))
    assert verdict(old, new) == REFUSES


def test_a_default_counts_where_it_is_validated():
    old, new = (payload(int, {"validate_default": True}, default) for default in (1, None))
    assert (passes(old, {}), passes(new, {}), verdict(old, new)) == (True, False, BOTH)


def test_a_change_of_a_constraint_is_said_in_words():
    class Before(BaseModel):
        at: dt.datetime
        lasts: dt.timedelta = Field(le=seconds(60))
        ml: float

    class After(BaseModel):
        at: AwareDatetime
        lasts: dt.timedelta = Field(le=seconds(5))
        ml: FiniteFloat

    assert said(Before, After) == [
        "/at: it was a date and time, and is now a date and time with a zone [refuses old data]",
        "/lasts: the maximum was PT1M, and is now PT5S [refuses old data]",
        "/ml: the setting finite was none, and is now true [refuses old data]",
    ]


def named(*names, default=..., extra="ignore", kind=int):
    field = Field(default, validation_alias=AliasChoices(*names))
    return create_model("Payload", __config__={"extra": extra}, **{names[0]: (kind, field)})


@pytest.mark.parametrize("extra", ["ignore", "forbid"])
@pytest.mark.parametrize(
    ("old", "new", "refuses"),
    [
        (["ml", "volume"], ["ml"], True),
        (["ml", "volume"], ["ml", "amount"], True),
        (["ml", "volume"], ["ul", "ml"], True),
        (["ml"], ["ml", "volume"], False),
        (["volume"], ["ml", "volume"], False),
        (["ml", "volume"], ["volume", "ml"], False),
        (["ml", "volume"], ["ul", "ml", "volume"], False),
    ],
)
def test_a_field_must_keep_every_name_that_it_was_read_by(old, new, refuses, extra):
    before, after = named(*old, extra=extra), named(*new, extra=extra)
    assert any(not passes(after, {name: 1}) for name in old) == refuses
    assert verdict(before, after)[0] == refuses


@pytest.mark.parametrize("default", [..., 0])
def test_a_field_that_keeps_its_old_name_as_an_alias_is_one_change(default):
    old, new = named("volume", default=default), named("ml", "volume", default=default)
    assert said(old, new) == ["/volume: it is now written as 'ml' [surprises old readers]"]


def test_a_field_that_is_renamed_is_still_compared():
    assert verdict(named("volume", kind=float), named("ml", "volume", kind=int))[0]


def test_to_stop_reading_a_field_by_its_name_refuses_old_data():
    old = payload(int, {"populate_by_name": True}, Field(alias="X"))
    assert verdict(old, payload(int, {}, Field(alias="X"))) == REFUSES


def test_a_field_that_is_read_from_within_another_is_not_overlooked():
    old, new = (payload(k, {}, Field(validation_alias=AliasPath("at", 0))) for k in (float, int))
    assert verdict(old, new) == BOTH


def contract(model, **keywords):
    streams = {"Water": (list[SoftwareEvent[model]], [])}
    base = software_events.Session
    return create_model("Task", __base__=base, __cls_kwargs__=keywords, **streams)


def test_an_optional_fields_older_name_is_an_unknown_field_to_a_session():
    old, new = named("ml", "volume", default=0), named("ml", default=0)
    assert "fails a strict validation" in said(contract(old), contract(new))[0]
    assert breaks(*(contract(one, enforce={"unknown-field"}) for one in (old, new)))[0]
    renamed = contract(named("volume", default=0)), contract(old)
    assert "no longer declared" not in str(said(*renamed))


def test_a_default_counts_where_a_validator_sees_it():
    def span(end, base):
        return create_model("Span", __base__=base, start=(int, ...), stop=(int, end))

    class Ordered(BaseModel):
        @model_validator(mode="after")
        def check(self):
            assert self.start <= self.stop
            return self

    assert passes(span(9, Ordered), {"start": 7})
    assert not passes(span(5, Ordered), {"start": 7})
    assert verdict(span(9, Ordered), span(5, Ordered)) == BOTH
    assert verdict(span(9, BaseModel), span(5, BaseModel)) == NEITHER


def test_code_is_noticed_wherever_a_class_can_have_it():
    class Checked(contract(int)):
        @model_validator(mode="after")
        def some_water(self):
            return self

    class Hooked(payload(int)):
        def model_post_init(self, context):
            assert self.x

    class Zoned(IguazuEvent):
        begin: AwareDatetime

    for old, new in [(contract(int), Checked), (payload(int), Hooked), (IguazuEvent, Zoned)]:
        assert breaks(saved(old), saved(new)) == BOTH


@pytest.mark.parametrize(
    ("mark", "expected"),
    [((list[float] | None, None), NEITHER), ((list[float], ...), REFUSES)],
)
def test_a_new_mark_counts_as_a_new_field(mark, expected):
    old = create_model("Old", width=(list[float], ...))
    assert breaks(Pproc[old], Pproc[create_model("New", __base__=old, height=mark)]) == expected


@pytest.mark.parametrize("nothing", [{"not": {}}, {"not": True}, {"not": {"title": "Any"}}])
@pytest.mark.parametrize("keyword", ["items", "additionalProperties", "not"])
def test_the_negation_of_anything_is_false(keyword, nothing):
    assert said({keyword: nothing}, {keyword: False}) == []
    assert breaks({}, {"properties": {"weight": nothing}}) == REFUSES
    assert breaks({}, nothing) == REFUSES


def test_a_damaged_record_is_no_verdict():
    schema = saved(Annotated[int, below(5)]) | {"x-constraints": {"validators": 3}}
    with pytest.raises(ValueError, match="/x-constraints is damaged"):
        schema_changes(schema, int)
    assert said({"x-constraints": 3}, {}) == []  # Not ours, so an annotation.


# Mutated models, against drawn documents.

PAIRS = NARROWINGS + DOUBTS + SPELLINGS
KINDS = [kind for one, other, _ in PAIRS for kind in (one, other)] + [str, Any, Literal[1, 7]]
SETTINGS = [{}, {"strict": True}, {"allow_inf_nan": False}, {"extra": "forbid"}]
NAMES = [("x",), ("x", "old"), ("new", "x"), ("old", "x")]
WRAPPINGS = [
    (lambda kind: kind, lambda value: value),
    (lambda kind: list[kind], lambda value: [value]),
    (lambda kind: kind | None, lambda value: value),
    (lambda kind: dict[str, kind], lambda value: {"k": value}),
    (payload, lambda value: {"x": value}),
]
ASPECTS = {
    "config": st.sampled_from(SETTINGS),
    "names": st.sampled_from(NAMES),
    "wrapping": st.sampled_from(WRAPPINGS),
    "default": st.sampled_from([..., None]),
}


def built(kind, config, names, wrapping, default):
    field = Field(default, validation_alias=AliasChoices(*names))
    return create_model("Payload", __config__=config, **{names[0]: (wrapping[0](kind), field)})


@st.composite
def mutations(draw):
    """Draw the recipe of a model, and that of the model after an edit."""
    *kinds, _ = draw(st.sampled_from(PAIRS))
    kind, neighbour = draw(st.permutations(kinds))
    old = draw(st.fixed_dictionaries(ASPECTS)) | {"kind": kind}
    choices = ASPECTS | {"kind": st.just(neighbour) | st.sampled_from(KINDS)}
    edited = draw(st.sets(st.sampled_from([*ASPECTS, *["kind"] * 4]), min_size=1, max_size=2))
    return old, old | {aspect: draw(choices[aspect]) for aspect in sorted(edited)}


@pytest.fixture(scope="module")
def drawn():
    """The value on each edge, and the JSON forms of some that Hypothesis draws for each kind."""
    values = [value for *_, value in PAIRS] + [1.0, 7.0, " 7", "1.0", "0", 0]
    for kind in {id(wide): wide for _, wide, _ in NARROWINGS}.values():

        @settings(max_examples=6, phases=[Phase.generate], database=None)
        @given(st.from_type(SoftwareEvent[payload(kind)]))
        def collect(event):
            values.append(json.loads(event.model_dump_json())["data"]["x"])

        collect()
    return values


def is_read(model, document):
    try:
        model.model_validate_json(json.dumps({"name": "a", "data": document}))
    except (ValueError, TypeError, ArithmeticError):  # `validate` reports these as faults.
        return False
    return True


@settings(max_examples=3 * settings().max_examples)
@given(mutation=mutations())
def test_no_mutation_is_called_safe_if_a_document_passes_before_and_fails_after(drawn, mutation):
    recipe, edited = mutation
    old, new = SoftwareEvent[built(**recipe)], SoftwareEvent[built(**edited)]
    wrap = recipe["wrapping"][1]
    documents = [{}, *({name: wrap(value)} for name in recipe["names"] for value in drawn)]
    documents = [one for one in documents if is_read(old, one)]
    lost = [one for one in documents if not is_read(new, one)]
    assert not lost or breaks(saved(old), saved(new))[0], lost[0]
