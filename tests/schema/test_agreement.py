"""A schema takes all that its model writes, and nothing that the model refuses."""

import datetime as dt
import enum
import json
import os
import random
import tempfile
from collections import Counter, OrderedDict
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import (
    AfterValidator,
    AliasChoices,
    AliasPath,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    NaiveDatetime,
    Tag,
    TypeAdapter,
    ValidationError,
    create_model,
)
from pydantic.dataclasses import dataclass
from typing_extensions import TypeAliasType, TypedDict

import eventspec
from eventspec import IguazuEvent, Pproc, SoftwareEvent, software_events
from tests.schema.ajv import ajv_verdicts

jsonschema = pytest.importorskip("jsonschema")
jsonschema_rs = pytest.importorskip("jsonschema_rs")


class Port(enum.IntEnum):
    LEFT = 0
    RIGHT = 2


class Side(enum.StrEnum):
    LEFT = "left"


class Gain(float, enum.Enum):
    HALF = 0.5


class Valves(enum.Flag):
    ODOUR = 1
    WATER = 4


class Pins(enum.IntFlag):
    A = 1
    B = 2


class Normal(BaseModel):
    family: Literal["normal"] = "normal"
    mean: float = 0


class Uniform(BaseModel):
    family: Literal["uniform", "flat"]


class Left(BaseModel, populate_by_name=True):
    hand: Literal["left"] = Field("left", alias="Hand")


class Right(BaseModel, populate_by_name=True):
    hand: Literal["right"] = Field("right", alias="Hand")


class Sine(BaseModel):
    family: Literal["wave", "periodic"] = "wave"
    shape: Literal["sine"] = "sine"


class Square(Sine):
    shape: Literal["square"] = "square"


class Renamed(BaseModel, populate_by_name=True):
    volume: int = Field(validation_alias="microlitres")


@dataclass
class Respelt:
    volume: int = Field(validation_alias=AliasChoices("microlitres", "volume"))


class Chain(BaseModel):
    family: Literal["chain"] = "chain"
    next: Annotated["Chain | Normal", Field(discriminator="family")]


class Plain(TypedDict):
    count: int


class Pair(NamedTuple):
    count: int
    label: str


class Case(NamedTuple):
    type: Any
    values: list


def tagged(union, tag="family"):
    return Annotated[union, Field(discriminator=tag)]


Distribution = TypeAliasType("Distribution", tagged(Normal | Uniform))
Nested = tagged(Normal | tagged(Sine | Square, "shape"))
ByFunction = Annotated[
    Annotated[Normal, Tag("normal")] | Annotated[Left, Tag("left")],
    Discriminator(lambda value: "left" if "left" in str(value) else "normal"),
]


def configured(kind, values, **config):
    model = create_model("Configured", __config__=config, held=(kind, ...))
    return Case(model, [model(held=value) for value in values])


class Wait(TypedDict):
    lasts: dt.timedelta


ZONE = dt.timezone(-dt.timedelta(hours=3, minutes=30))
LOCAL = [dt.datetime(2026, 3, 31, 9, 30), dt.datetime(2024, 2, 29, 23, 59, 59, 250)]
ZONED = [LOCAL[0].replace(tzinfo=dt.UTC), LOCAL[1].replace(tzinfo=ZONE)]
CLOCKS = [dt.time(0), dt.time(9, 30, 0, 5), dt.time(9, tzinfo=ZONE)]
IN_UTC = [time.astimezone(dt.UTC) for time in ZONED]
UTC_CLOCKS = [clock.replace(tzinfo=dt.UTC) for clock in CLOCKS]
SPANS = [dt.timedelta(seconds=count) for count in (0.5, -3630, 400 * 86_400, 0)]
NON_FINITE = [float("nan"), float("inf"), -float("inf"), 1.5]
SETTINGS = [
    configured(dt.timedelta, SPANS, ser_json_timedelta="float"),
    configured(Wait, [{"lasts": SPANS[0]}], ser_json_timedelta="float"),
    configured(float, NON_FINITE, ser_json_inf_nan="strings"),
    configured(Annotated[float, Field(ge=0)], NON_FINITE[1::2], ser_json_inf_nan="strings"),
]
if "ser_json_temporal" in ConfigDict.__annotations__:  # It came after pydantic 2.11.
    # These are in UTC, since the writer refuses a time that its number would not give back.
    SETTINGS += [
        configured(dt.datetime, IN_UTC, ser_json_temporal="milliseconds"),
        configured(dt.date, [LOCAL[0].date()], ser_json_temporal="seconds"),
        configured(dt.time, UTC_CLOCKS, ser_json_temporal="seconds"),
        configured(dt.timedelta, SPANS, ser_json_temporal="seconds"),
    ]

KEYS = [
    Case(str, ["", "a"]),
    Case(int, [-12, 0, 10**20]),
    Case(float, [-1.5, 1e-7, 2.0]),
    Case(bool, [True, False]),
    Case(Port, list(Port)),
    Case(Side, list(Side)),
    Case(Gain, list(Gain)),
    Case(Literal["a", "b"], ["a"]),
    Case(Port | Side, [Port.LEFT, Side.LEFT]),
    Case(Annotated[int, Field(gt=0)], [1, 300]),
    Case(Annotated[int, Field(ge=0, lt=2)], [0, 1]),
    Case(Annotated[str, Field(pattern="^a")], ["ab"]),
    Case(TypeAliasType("Channel", int), [3]),
    Case(dt.datetime, LOCAL + ZONED),
    Case(dt.timedelta, SPANS),
]
LEAVES = [
    *KEYS,
    *SETTINGS,
    Case(NaiveDatetime, LOCAL),
    Case(AwareDatetime, ZONED),
    Case(dt.date, [LOCAL[1].date()]),
    Case(dt.time, CLOCKS),
    Case(Valves, [Valves(0), Valves.ODOUR | Valves.WATER]),
    Case(Pins, [Pins(0), Pins.A | Pins.B, Pins(8)]),
    Case(Decimal, [Decimal("1.50"), Decimal("1E+30")]),
    Case(Annotated[int | float, Field(ge=1)], [1, 1.5]),
    Case(Annotated[float, AfterValidator(float), Field(lt=1)], [0.5]),
    Case(Distribution, [Normal(), Uniform(family="flat")]),
    Case(tagged(Left | Right, "hand"), [Left(), Right()]),
    Case(Nested, [Normal(), Sine(), Square()]),
    Case(Chain, [Chain(next=Chain(next=Normal()))]),
    Case(Renamed, [Renamed(volume=1)]),
    Case(Respelt, [Respelt(volume=1)]),
    Case(Plain, [{"count": 1}]),
    Case(Pair, [Pair(1, "a")]),
    Case(frozenset[int], [frozenset({1, 2})]),
    Case(Counter[Port], [Counter([Port.LEFT])]),
    Case(OrderedDict[Port, int], [OrderedDict({Port.RIGHT: 1})]),
]
OTHER_VALUES = [None, True, -1, 0, 2, 1.5, "", "x", "left", "normal", [], [1], {}, {"mean": 1}]
OTHER_VALUES += [
    "2026-04-31T09:30:00",
    "2026-03-02T09:30:00",
    "2026-03-02T09:30:00Z",
    "24:00",
    "PT",
]
OTHER_KEYS = ["", "x", "-1", "0", "1", "3", "1.5", "true", "left"]


def mapping(key, value):
    return Case(dict[key.type, value.type], [{k: v} for k in key.values for v in value.values[:2]])


def holder(case):
    model = create_model("Holder", held=(case.type, ...))
    return Case(model, [model(held=value) for value in case.values])


def containers(inner):
    return st.one_of(
        inner.map(lambda case: Case(list[case.type], [[], case.values])),
        inner.map(lambda case: Case(case.type | None, [None, *case.values])),
        inner.map(lambda case: Case(tuple[int, case.type], [(1, v) for v in case.values])),
        inner.map(holder),
        st.builds(mapping, st.sampled_from(KEYS), inner),
    )


def mutated(value, chance):
    if not isinstance(value, dict | list) or not value or chance.random() < 0.15:
        return chance.choice(OTHER_VALUES)
    copy = value.copy()
    step = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    roll = chance.random()
    if roll < 0.25:
        del copy[step]
    elif roll < 0.5 and isinstance(value, dict):
        copy[chance.choice(OTHER_KEYS)] = copy.pop(step)
    else:
        copy[step] = mutated(value[step], chance)
    return copy


def is_read(model, document):
    try:
        TypeAdapter(model).validate_json(json.dumps(document))
    except ValidationError:
        return False
    return True


def with_formats(schema):
    """Unlike jsonschema, this validator knows each format of RFC 3339 without further packages."""
    return jsonschema_rs.Draft202012Validator(schema, validate_formats=True).is_valid


def logged(event):
    with tempfile.TemporaryDirectory() as folder:
        with software_events.Writer(folder) as log:
            log.write(event)
        return json.loads(Path(folder, f"{event.name}.json").read_text())


def assert_agreement(case, generator=None):
    model, chance = SoftwareEvent[case.type], random.Random(0)
    schema = eventspec.json_schema(model, generator=generator)
    jsonschema.Draft202012Validator.check_schema(schema)
    assert "x-eventspec" not in json.dumps(schema)
    accepts = with_formats(schema)
    for value in case.values[:4]:
        written = logged(model(name="a", data=value))
        assert is_read(model, written)
        assert accepts(written), written
        for _ in range(20):
            other = written | {"data": mutated(written["data"], chance)}
            assert is_read(model, other) or not accepts(other), other


@pytest.mark.parametrize("case", LEAVES + [mapping(key, KEYS[1]) for key in KEYS])
def test_each_kind_of_payload_agrees_with_its_schema(case):
    assert_agreement(case)


@settings(max_examples=settings().max_examples // 2)
@given(
    st.recursive(st.sampled_from(LEAVES), containers, max_leaves=3),
    st.sampled_from([None, "nswag", "quicktype", "sgen"]),
)
def test_any_composition_of_them_agrees_with_its_schema(case, generator):
    assert_agreement(case, generator)


ZONES = st.none() | st.integers(-1439, 1439).map(lambda m: dt.timezone(dt.timedelta(minutes=m)))


@given(st.datetimes(timezones=ZONES) | st.times(timezones=ZONES) | st.dates() | st.timedeltas())
def test_the_schema_takes_any_time_that_is_written(value):
    model = SoftwareEvent[type(value)]
    written = json.loads(model(name="a", data=value).model_dump_json())
    assert with_formats(eventspec.json_schema(model))(written)


@pytest.mark.parametrize("encoding", ["hex", "base64"])
def test_the_length_of_bytes_is_not_that_of_their_text(encoding):
    settings = {"ser_json_bytes": encoding, "val_json_bytes": encoding}
    kind, [value] = configured(Annotated[bytes, Field(max_length=2)], [b"\xff\0"], **settings)
    model = SoftwareEvent[kind]
    assert with_formats(eventspec.json_schema(model))(logged(model(name="a", data=value)))


@pytest.mark.skipif("EVENTSPEC_AJV" not in os.environ, reason="EVENTSPEC_AJV is not set")
def test_ajv_compiles_them_in_strict_mode_and_takes_what_is_written():
    cases = []
    for case in LEAVES + [mapping(key, KEYS[1]) for key in KEYS]:
        model = SoftwareEvent[case.type]
        written = [json.loads(model(name="a", data=v).model_dump_json()) for v in case.values]
        cases.append({"schema": eventspec.json_schema(model), "documents": written})
    assert all(map(all, ajv_verdicts(cases)))


def accepts(model, document):
    return jsonschema.Draft202012Validator(eventspec.json_schema(model)).is_valid(document)


def test_metadata_marks_and_tables_are_corrected_too():
    class Trial(Pproc[dict[str, list[Distribution]]]):
        odours: dict[Port, str]

    trial = {"events": [1], "odours": {"2": "mint"}, "marks": {"a": [{"family": "normal"}]}}
    assert accepts(Trial, trial)
    assert not accepts(Trial, trial | {"marks": {"a": [{}]}})
    row = {"id": "1", "name": "a", "begin": "2026-01-01T00:00:00", "data": {"0": 1}}
    assert accepts(IguazuEvent[dict[Port, int]], row)


needs_tags_in_aliases = pytest.mark.skipif(
    "oneOf" not in TypeAdapter(Distribution).json_schema(),
    reason="pydantic 2.11.0 itself drops a discriminator within a type alias",
)


@needs_tags_in_aliases
def test_a_member_needs_its_tag_only_within_the_union():
    model = tuple[Normal, Distribution]
    assert accepts(model, [{}, {"family": "normal"}])
    assert not accepts(model, [{}, {}])


def test_members_that_a_function_picks_may_overlap():
    assert is_read(ByFunction, {})
    assert accepts(ByFunction, {})


def test_a_field_that_is_read_from_within_another_asks_for_that_one():
    class Position(BaseModel, extra="forbid"):
        x: float = Field(validation_alias=AliasPath("at", 0))
        y: float = Field(validation_alias=AliasPath("at", 1))

    assert eventspec.json_schema(Position)["required"] == ["at"]
    assert accepts(Position, {"at": [1, 2]})


def test_the_allen_institutes_olfactometer_and_distributions_agree():
    olfactometer = pytest.importorskip("aind_behavior_services.rig.olfactometer")
    distributions = pytest.importorskip("aind_behavior_services.task.distributions")
    channel = olfactometer.OlfactometerChannelConfig(channel_index=0)
    calibration = olfactometer.OlfactometerCalibration(channel_config={0: channel})
    assert accepts(type(calibration), json.loads(calibration.model_dump_json()))
    assert_agreement(Case(distributions.Distribution, [distributions.Scalar()]))


@needs_tags_in_aliases
def test_discriminators_are_there_only_on_request():
    assert "discriminator" not in eventspec.json_schema(Distribution)
    assert eventspec.json_schema(Distribution, generator="sgen")["discriminator"] == {
        "propertyName": "family",
        "mapping": {
            "flat": "#/$defs/Uniform",
            "normal": "#/$defs/Normal",
            "uniform": "#/$defs/Uniform",
        },
    }


def test_a_union_within_a_union_is_mapped_by_reference():
    schema = eventspec.json_schema(Nested, generator="sgen")
    mapping = schema["discriminator"]["mapping"]
    assert {member["$ref"] for member in schema["oneOf"]} == set(mapping.values())
    inner = schema["$defs"][mapping["wave"].rpartition("/")[2]]
    assert inner["discriminator"]["propertyName"] == "shape"


class Lick(SoftwareEvent[bool]):
    name: Literal["Lick"] = "Lick"


class Reward(SoftwareEvent[float]):
    name: Literal["Reward"] = "Reward"


@pytest.mark.parametrize("union", [Lick | Reward, tagged(Lick | Reward, "name")])
def test_a_union_of_events_is_tagged_by_name(union):
    schema = eventspec.json_schema(union, generator="sgen")
    assert set(schema["discriminator"]["mapping"]) == {"Lick", "Reward"}
    events = [{"name": name, "data": 3.0} for name in ("Reward", "Lick", "Other")] + [{"data": 3.0}]
    assert [accepts(union, event) for event in events] == [True, False, False, False]


class Task(software_events.Session, extra="forbid"):
    Reward: list[SoftwareEvent[dict[Port, float]]]
    licks: list[SoftwareEvent[bool]] = Field([], validation_alias="Lick")


def test_a_session_is_an_object_of_streams_by_their_events_name():
    reward, lick = {"name": "Reward", "data": {"2": 1.5}}, {"name": "Lick", "data": True}
    sessions = [
        {"Reward": [reward], "Lick": [lick]},
        {"Lick": []},
        {"Reward": [reward | {"name": "Lick"}]},
        {"Reward": [], "Lick": [lick | {"data": 1}]},
        {"Reward": [], "Other": []},
    ]
    assert [accepts(Task, session) for session in sessions] == [True, False, False, False, False]
    assert [is_read(Task, session) for session in sessions] == [True, False, False, False, False]


def test_the_upstream_class_stands_for_ours():
    upstream = pytest.importorskip("aind_behavior_services.data_types").SoftwareEvent
    assert eventspec.schema_changes(upstream[float], SoftwareEvent[float | None]) == []
