"""What works on a BaseModel works on ours: each feature, on a plain twin and in every format."""

import copy
import dataclasses
import io
import json
import pickle
from datetime import date
from typing import Annotated, Any, Generic, Literal, TypeVar

import pytest
from pydantic import (
    VERSION,
    AliasPath,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PrivateAttr,
    TypeAdapter,
    ValidationError,
    computed_field,
    create_model,
    field_serializer,
    field_validator,
    model_serializer,
    model_validator,
    validate_call,
)
from pydantic import dataclasses as pydantic_dataclasses
from pydantic.alias_generators import to_pascal

import eventspec
from eventspec import (
    IguazuEvent,
    IguazuEvents,
    Pproc,
    Pprox,
    SoftwareEvent,
    StimTrial,
    iguazu,
    pprox,
    software_events,
)
from tests.support import errors

T = TypeVar("T")
BEGIN = "2026-03-02T09:30:00.000000001"
REQUIRED = {
    Pproc: {"events": [0.5]},
    StimTrial: {"events": [], "interval": [0, 1], "stimulus": {"name": "a", "interval": [0, 1]}},
    Pprox: {"$schema": "a:b", "pprox": [{"events": [0.5]}]},
    SoftwareEvent: {"name": "a", "data": {"k": 1}},
    IguazuEvent: {"id": "a", "begin": BEGIN},
}


class Twin(BaseModel, extra="allow", frozen=True, serialize_by_alias=True):
    """A plain model with our settings."""


class Valve(BaseModel):
    port: int = Field(alias="Port")
    opened: date | None = None
    rate: float = 1.0

    @computed_field
    @property
    def double(self) -> int:
        return 2 * self.port


@pytest.fixture(params=REQUIRED, ids=lambda base: base.__name__)
def base(request):
    return request.param


def outcome(act, parent, required):
    """Return what `act` gives or refuses, without the fields of the specification."""
    try:
        result = act(parent, required)
    except ValidationError as error:
        return [(found["type"], found["loc"]) for found in error.errors()]
    if isinstance(result, str | bytes):
        result = json.loads(result)
    if isinstance(result, dict):
        return {k: v for k, v in result.items() if k not in {*parent.model_fields, "$schema"}}
    return result


def with_aliases(parent, required):
    class Own(parent):
        a: int = Field(alias="A")
        b: int = Field(validation_alias=AliasPath("deep", 0), serialization_alias="B")

    return Own.model_validate(required | {"A": 1, "deep": [2]}).model_dump_json()


def with_an_alias_generator(parent, required):
    class Own(parent, alias_generator=to_pascal):
        rig_name: str

    own = Own.model_validate(required | {"RigName": "r"})
    assert Own.model_validate_json(own.model_dump_json()) == own
    return own.model_dump_json()


def by_name(parent, required):
    class Own(parent, validate_by_name=True):
        a: int = Field(alias="A")

    return Own(**required, a=1).model_dump(by_alias=False)


def with_serializers(parent, required):
    class Own(parent):
        a: Annotated[int, PlainSerializer(str)] = 1
        b: int = 2

        @field_serializer("b")
        def times(self, value, info):
            return value * info.context

        @model_serializer(mode="wrap")
        def signed(self, dump):
            return dump(self) | {"by": "me"}

    return Own(**required).model_dump_json(context=3)


def with_validators(parent, required):
    class Own(parent):
        day: date = Field(strict=True)

        @field_validator("day")
        @classmethod
        def look(cls, value, info):
            return info.context, info.mode

        @model_validator(mode="after")
        def finish(self, info):
            assert info.context == "mine"
            return self

    text = json.dumps(required | {"day": "2026-03-02"})
    return Own.model_validate_json(text, context="mine").day


def with_a_validator_before(parent, required):
    class Own(parent):
        @model_validator(mode="before")
        @classmethod
        def unwrap(cls, value):
            return value["inner"]

    return Own.model_validate_json(json.dumps({"inner": required | {"a": 1}})).model_dump()


def with_typed_extras(parent, required):
    class Own(parent):
        __pydantic_extra__: dict[str, set[int]]

    return Own(**required, ports=[1, 1]).model_dump()


def forbidding_extras(parent, required):
    class Own(parent, extra="forbid"):
        pass

    return Own(**required, stray=1)


def ignoring_extras(parent, required):
    class Own(parent, extra="ignore"):
        pass

    return Own(**required, stray=1).model_dump_json()


def assigning(parent, required):
    class Own(parent, frozen=False, validate_assignment=True):
        a: int = 0

    own = Own(**required)
    own.a, own.b = "2", 3
    return own.model_dump()


def validating_defaults(parent, required):
    class Own(parent, validate_default=True):
        a: int = "1"

    return Own.model_validate_json(json.dumps(required)).model_dump()


def revalidating(parent, required):
    class Own(parent, revalidate_instances="always"):
        a: int = 1

    return Own.model_validate(Own(**required, b=2)).model_dump()


def strictly_from_json(parent, required):
    class Own(parent, strict=True):
        pair: tuple[int, date]

    text = json.dumps(required | {"pair": [1, "2026-03-02"]})
    return Own.model_validate_json(text, strict=True).model_dump()


def with_private_state(parent, required):
    class Own(parent):
        _calls: int = PrivateAttr(0)

        def model_post_init(self, context):
            self._calls += 1

    return copy.deepcopy(Own(**required))._calls


def copying(parent, required):
    class Own(parent):
        a: list[int] = Field(default_factory=list)

    own = Own(**required)
    return own.model_copy(update={"b": 2}, deep=True).model_dump(exclude_unset=True)


def deferred(parent, required):
    class Own(parent, defer_build=True):
        a: int

    return Own(**required, a="1").model_dump()


def created(parent, required):
    return create_model("Own", __base__=parent, a=(int, 1))(**required).model_dump()


def generic(parent, required):
    closed = parent if parent is Twin else create_model("Closed", __base__=specific(parent))

    class Own(closed, Generic[T]):
        a: T

    return Own[int](**required, a="1").model_dump()


def specific(parent):
    return parent[Pproc[Any]] if parent is Pprox else parent[dict[str, Any]]


def recursive(parent, required):
    class Own(parent):
        child: "Own | None" = None
        valve: "Later | None" = None

    class Later(BaseModel):
        port: int

    Own.model_rebuild()
    return Own(**required, child=required | {"valve": {"port": "1"}}).child.valve.port


def within_others(parent, required):
    @pydantic_dataclasses.dataclass
    class Holder:
        one: parent

    @validate_call(validate_return=True)
    def first(holders: list[Holder]) -> parent:
        return holders[0].one

    one = first([{"one": required | {"a": 1}}])
    return json.loads(TypeAdapter(Holder).dump_json(Holder(one)))["one"]


def from_attributes(parent, required):
    class Own(parent, from_attributes=True):
        a: int

    row = dataclasses.make_dataclass("Row", ["a", *filter(str.isidentifier, required)])
    fields = {key: value for key, value in required.items() if key.isidentifier()}
    return Own.model_validate(row(a="1", **fields)).a


def with_a_schema(parent, required):
    class Own(parent):
        model_config = ConfigDict(title="Mine", json_schema_extra={"x-lab": 1})
        a: int = Field(1, description="Mine too.")

    modes = [Own.model_json_schema(mode=mode) for mode in ("validation", "serialization")]
    return [(s["title"], s["x-lab"], s["properties"]["a"]) for s in modes]


@pytest.mark.parametrize(
    "act",
    [
        *(with_aliases, with_an_alias_generator, by_name, with_serializers, with_validators),
        *(with_a_validator_before, with_typed_extras, forbidding_extras, ignoring_extras),
        *(assigning, validating_defaults, revalidating, strictly_from_json, with_private_state),
        *(copying, deferred, created, generic, recursive, within_others, from_attributes),
        with_a_schema,
    ],
)
def test_a_feature_works_as_on_a_plain_model(base, act):
    assert outcome(act, base, REQUIRED[base]) == outcome(act, Twin, {})


OPTIONS = [
    {},
    {"by_alias": False},
    {"exclude_unset": True},
    {"exclude_defaults": True},
    {"exclude_none": True},
    {"round_trip": True},
    {"serialize_as_any": True, "by_alias": True},
    {"exclude_computed_fields": True},
    {"exclude": {"data": {"rate"}}},
    {"include": {"data": {"rate"}}},
]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("dump", ["model_dump", "model_dump_json"])
@pytest.mark.parametrize("base", [SoftwareEvent, IguazuEvent])
def test_the_options_of_a_dump_reach_the_payload(base, dump, options):
    class Plain(BaseModel):
        data: Valve

    try:
        expected = getattr(Plain(data={"Port": 1}), dump)(**{"by_alias": True} | options)
    except TypeError:
        pytest.skip("this pydantic has no such option")
    found = getattr(base[Valve](**REQUIRED[base] | {"data": {"Port": 1}}), dump)(**options)
    if isinstance(found, str):
        found, expected = json.loads(found), json.loads(expected)
    assert found["data"] == expected["data"]


@pytest.mark.parametrize("options", OPTIONS[:7], ids=str)
def test_any_dump_is_read_back(base, options):
    if "serialize_as_any" in options and VERSION.startswith("2.11.") and base in (StimTrial, Pprox):
        pytest.skip("this pydantic can't do so for any model that uses SerializeAsAny")
    model = base.model_validate(REQUIRED[base])
    options = options | {"by_alias": True}
    assert base.model_validate_json(model.model_dump_json(**options)) == model


def test_the_options_of_a_dump_reach_marks_and_items():
    class Shape(BaseModel):
        width: list[float] = Field(alias="Width")

    trial = Pproc[Shape](events=[1], marks={"Width": [2], "other": [3]})
    assert trial.model_dump(by_alias=False)["marks"] == {"width": [2], "other": [3]}
    assert trial.model_dump(exclude={"marks": {"other"}})["marks"] == {"Width": [2]}
    assert trial.model_dump(include={"marks": {"other"}}) == {"marks": {"other": [3]}}
    unit = Pprox(pprox=[trial, Pproc(events=[1, 2], a=1)])
    assert json.loads(unit.model_dump_json(exclude={"pprox": {0: True, 1: {"events": {0}}}}))[
        "pprox"
    ] == [{"events": [2], "a": 1}]


def test_a_computed_field_does_not_come_back_as_metadata(base):
    class Own(base):
        @computed_field(alias="Answer")
        @property
        def answer(self) -> int:
            return 42

    own = Own(**REQUIRED[base])
    back = Own.model_validate_json(own.model_dump_json())
    assert (back, back.model_dump_json().count("Answer")) == (own, 1)


def test_data_type_follows_data_without_validation_too():
    event = SoftwareEvent(name="a", data=1)
    assert event.model_copy(update={"data": "x"}).data_type == "string"
    assert SoftwareEvent.model_construct(name="a", data=[]).data_type == "array"
    stated = SoftwareEvent(name="a", data=1, data_type="object")
    assert stated.model_copy(update={"data": "x"}).data_type == "object"


def test_a_subclasss_default_for_data_type_stands():
    class Dotnet(SoftwareEvent):
        data_type: eventspec.DataType = eventspec.DataType.OBJECT

    assert Dotnet(name="a", data=[1]).data_type == "object"


def test_a_subclasss_validator_converts_a_value_before_our_rule_sees_it():
    from_text = BeforeValidator(float)

    class Logged(SoftwareEvent):
        timestamp: Annotated[float, from_text]

    class Trial(Pproc):
        events: Annotated[list[float], BeforeValidator(lambda text: list(map(float, text.split())))]

    assert Logged(name="a", timestamp="1.5").timestamp == 1.5
    assert Trial(events="1 2").events == [1, 2]
    with pytest.raises(ValidationError, match="not-finite"):
        Logged(name="a", timestamp="nan")


def test_users_code_sees_no_context_of_ours(tmp_path):
    seen = []

    class Spy(BaseModel):
        n: list[int]

        @field_validator("n")
        @classmethod
        def reading(cls, value, info):
            seen.append(info.context)
            return value

        @field_serializer("n")
        def writing(self, value, info):
            seen.append(info.context)
            return value

    class Table(IguazuEvents[Spy]):
        @model_validator(mode="after")
        def whole(self, info):
            seen.append(info.context)
            return self

    spy = Spy(n=[1])
    with software_events.Writer(tmp_path) as log:
        log.write(SoftwareEvent[Spy](name="a", data=spy))
        log.write(SoftwareEvent(name="a", data=spy))
    software_events.read(tmp_path / "a.json", Spy)
    pprox.loads(pprox.dumps(Pproc[Spy](events=[1], marks=spy)), Pproc[Spy])
    for name in ("b.json", "b.h5"):
        iguazu.write(Table([{"id": "a", "begin": BEGIN, "data": spy}]), tmp_path / name)
        iguazu.read(tmp_path / name, Table)
    assert len(seen) > 10
    assert seen == [None] * len(seen)


class Strict(BaseModel, strict=True):
    day: list[date]
    place: tuple[tuple[float, float], ...]


def test_strict_types_are_built_from_python_and_read_from_json(tmp_path):
    given = {"day": [date(2026, 3, 2)], "place": ((1.0, 2.0),)}
    trial = Pproc[Strict](events=[1], marks=given)
    assert pprox.loads(pprox.dumps(trial), Pproc[Strict]).pprox == [trial]
    event = SoftwareEvent[Strict](name="a", data=given)
    with software_events.Writer(tmp_path) as log:
        log.write(event)
    assert software_events.read(tmp_path / "a.json", Strict) == [event]
    table = IguazuEvents[Strict]([{"id": "a", "begin": BEGIN, "data": given}])
    iguazu.write(table, tmp_path / "a.h5")
    assert iguazu.read(tmp_path / "a.h5", Strict) == table


def test_plain_marks_are_read_from_json_under_strict():
    class Shape(BaseModel):
        width: list[float]

    text = '{"events": [1], "marks": {"width": [2]}}'
    assert Pproc[Shape].model_validate_json(text, strict=True).marks.width == [2]


class Lick(SoftwareEvent[bool]):
    name: Literal["Lick"]


class Reward(SoftwareEvent[float], enforce={"timestamp-order"}):
    name: Literal["Reward", "Bonus"]


RigEvent = Annotated[Lick | Reward, Field(discriminator="name")]


def log_of(*rows):
    return io.BytesIO("\n".join(map(json.dumps, rows)).encode())


@pytest.mark.parametrize("union", [RigEvent, Lick | Reward])
def test_readers_take_a_union_of_events(union):
    row = {"name": "Bonus", "data": 2, "timestamp": 1}
    assert software_events.read(log_of(row), union) == [Reward(**row)]
    assert list(software_events.iter_events(log_of(row), union)) == [Reward(**row)]
    assert software_events.read_frame(log_of(row), union)["data"].tolist() == [2.0]
    assert pickle.loads(pickle.dumps(Reward(**row))) == Reward(**row)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ({"name": "Sniff"}, ("out-of-range", "/name")),
        ({"name": 1}, ("wrong-type", "/name")),
        ({"data": 1, "timestamp": 1}, ("missing-field", "/name")),
        ({"name": "Lick", "data": 1}, ("wrong-type", "/data")),
        ({"name": "Lick"}, ("missing-field", "/data")),
    ],
)
def test_a_union_has_one_finding_for_one_fault(row, expected):
    assert errors(log_of(row), model=RigEvent, format="software-events") == [expected]


def test_a_member_enforces_on_its_own_events_only():
    def backward(name, data):
        return log_of(*({"name": name, "data": data, "timestamp": time} for time in (2, 1)))

    for model in (RigEvent, {"Lick": Lick, "Reward": Reward}):
        assert errors(backward("Lick", True), model=model) == []
        assert errors(backward("Reward", 1), model=model) == [("timestamp-order", "/timestamp")]


def test_iguazu_reads_a_union_by_name(tmp_path):
    class Blink(IguazuEvent):
        name: Literal["blink"]

    class Rest(eventspec.IguazuSequence[Valve]):
        name: Literal["rest"]

    either = Annotated[Blink | Rest, Field(discriminator="name")]
    rows = [
        Rest(id="a", name="rest", begin=BEGIN, end=BEGIN, data={"Port": 1}),
        Blink(id="b", name="blink", begin=BEGIN),
    ]
    for name in ("a.json", "a.h5"):
        iguazu.write(rows, tmp_path / name)
        assert list(iguazu.read(tmp_path / name, either)) == rows


def test_pprox_reads_a_union_by_metadata_or_by_schema():
    class Song(Pproc):
        kind: Literal["song"]

    class Call(Pproc):
        kind: Literal["call"]

    class Ours(Pprox):
        schema_uri: Literal["lab:ours"]

    class Theirs(Pprox):
        schema_uri: Literal["lab:theirs"]

    trials = [Call(events=[], kind="call"), Song(events=[1], kind="song")]
    either = Annotated[Song | Call, Field(discriminator="kind")]
    assert pprox.loads(pprox.dumps(Pprox(pprox=trials)), either).pprox == trials
    adapter = TypeAdapter(Annotated[Ours | Theirs, Field(discriminator="schema_uri")])
    assert type(adapter.validate_json('{"$schema": "lab:theirs", "pprox": []}')) is Theirs
