import dataclasses
import datetime as dt
from collections import deque
from collections.abc import Callable
from decimal import Decimal, localcontext
from enum import Enum
from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, NotRequired
from uuid import UUID

import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument
from pydantic import (
    AfterValidator,
    AliasChoices,
    AliasPath,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FutureDate,
    HttpUrl,
    NonNegativeFloat,
    PastDatetime,
    PositiveInt,
    RootModel,
    StrictInt,
    TypeAdapter,
    field_validator,
)
from typing_extensions import TypedDict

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
)
from eventspec.pprox import Pulse, Stimulus
from eventspec.pprox.stimtrial import Interval
from eventspec.strategies import iguazu_tables, pprox_collections, software_event_logs
from eventspec.strategies.schema_nodes import node_of
from eventspec.strategies.types import inputs_at
from eventspec.testing import assert_round_trip
from tests.strategies.search import examples
from tests.support import run_python


class Side(Enum):
    LEFT = "left"
    RIGHT = "right"


class Reward(BaseModel, strict=True):
    microlitres: float = Field(gt=0, le=10)
    valve: str = Field(pattern=r"^V\d{2}$", alias="valveName")
    side: Side
    day: dt.date


@dataclasses.dataclass
class Position:
    x: Annotated[int, Field(ge=1000, lt=1003)]
    path: Annotated[list[PositiveInt], Field(min_length=2, max_length=3)]


class Block(TypedDict):
    number: Annotated[int, Field(multiple_of=7, gt=100)]
    note: NotRequired[Annotated[str, Field(min_length=20)]]


class Tone(BaseModel):
    kind: Literal["tone"]
    hertz: PositiveInt


class Noise(BaseModel):
    kind: Literal["noise"]


class Tree(BaseModel):
    children: list["Tree"]
    twin: "Tree | None" = None


class Aliased(BaseModel):
    first: int = Field(validation_alias=AliasChoices("one", "uno"))
    second: int = Field(validation_alias=AliasPath("inner", "values", 1))


class Short(BaseModel):
    model_config = ConfigDict(str_min_length=3, str_max_length=4)
    word: str


class Point(NamedTuple):
    x: PositiveInt
    y: float = 0.0


def same(value):
    return value


CONSTRAINED = [
    *(Reward, Position, Block, Tree, Aliased, Short, Point, RootModel[list[PositiveInt]]),
    Annotated[Tone | Noise, Field(discriminator="kind")],
    Annotated[float, Field(gt=1, lt=1.0000001)],
    Annotated[float, Field(multiple_of=0.25, ge=3)],
    Annotated[Decimal, Field(max_digits=4, decimal_places=2, gt=90)],
    Annotated[str, Field(pattern=r"^[a-z]+_\d$", min_length=9, max_length=10)],
    Annotated[str, Field(pattern="^µ[VA]$")],
    Annotated[int, AfterValidator(same), Field(gt=10**6, lt=10**6 + 5)],
    Annotated[str, BeforeValidator(same), Field(pattern="^x{5}$")],
    Annotated[dt.date, Field(gt=dt.date(2300, 1, 1))],
    Annotated[dt.timedelta, Field(gt=dt.timedelta(0), le=dt.timedelta(seconds=1))],
    Annotated[set[Literal[1, 2, 3]], Field(min_length=3)],
    Annotated[dict[int, bool], Field(min_length=2)],
    *(tuple[PositiveInt, str], tuple[StrictInt, ...], deque[PositiveInt], PositiveInt | None),
    *(AwareDatetime, PastDatetime, FutureDate, dt.time, UUID, HttpUrl, Path, IPv4Address, bytes),
]


@pytest.mark.parametrize("annotation", CONSTRAINED, ids=lambda a: str(a)[-50:])
def test_constraints_are_met_without_filtering(annotation):
    adapter = TypeAdapter(annotation)
    values = examples(inputs_at(node_of(annotation), "", ""), 10)
    assert [adapter.validate_python(value, strict=False) for value in values]


class Marks(BaseModel):
    peak: list[NonNegativeFloat]
    side: list[Side] | None = None


class Labels(TypedDict):
    label: Annotated[list[Literal["a", "b"]], Field(min_length=2)]


class Trial(Pproc[Marks], enforce={"events-order"}):
    events: list[NonNegativeFloat] = Field(min_length=1)
    offset: float
    trial: int = Field(ge=0, le=20)
    rig: str = Field(default="A", alias="rigName", pattern="^[AB]$")


class Unit(Pprox[Trial], enforce={"duplicate-trial", "collection-empty"}):
    schema_uri: str = "https://example.org/unit.json"
    version: str
    area: Literal["HVC", "RA"]


class Song(Stimulus):
    decibels: float = Field(ge=40, le=90)


class SongTrial(StimTrial, enforce={"outside-interval"}):
    stimulus: Song


class Windowed(StimTrial):
    interval: tuple[float, float]
    response: Interval


class Lick(SoftwareEvent[bool], enforce={"data-type-mismatch", "timestamp-order"}):
    name: Literal["Lick"] = "Lick"
    timestamp: NonNegativeFloat
    frame_index: int
    spout: Side


class Closed(SoftwareEvent, extra="forbid"):
    data: Position


class Epoch(IguazuSequence[Block], enforce={"unknown-parent"}):
    id: str = Field(pattern=r"^epoch_\d{1,3}$")
    name: Literal["rest", "task"]
    parents: list[str] | None = None
    score: int = Field(ge=0, le=5)


class Rest(IguazuEvent):
    data: Tone


class Epochs(IguazuEvents[Reward]):
    root: list[IguazuSequence[Reward]] = Field(min_length=1)


class Even(BaseModel):
    count: int

    @field_validator("count")
    @classmethod
    def _is_even(cls, count):
        if count % 2:
            raise ValueError("odd")
        return count


MODELS = [
    *(Pproc, Pproc[Marks], Pproc[Labels], Pproc[dict[str, list[PositiveInt]]], Pproc[Any], Trial),
    *(Pprox, Pprox[Trial], Pprox[Trial | SongTrial], Unit),
    *(StimTrial, StimTrial[Marks], SongTrial, Windowed, StimTrialPprox, StimTrialPprox[SongTrial]),
    *(SoftwareEvent, SoftwareEvent[Reward], SoftwareEvent[Position], SoftwareEvent[Block]),
    *(SoftwareEvent[Tone | Noise | None], SoftwareEvent[PositiveInt], SoftwareEvent[Even]),
    *(SoftwareEvent[Pproc[Marks]], Lick, Closed),
    *(IguazuEvent, IguazuEvent[Reward], IguazuSequence, IguazuSequence[Position], Epoch, Rest),
    *(IguazuEvents, IguazuEvents[Block], Epochs),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)
def test_from_type_gives_valid_instances(model):
    found = examples(st.from_type(model), 10)
    assert {type(instance) for instance in found} == {model}
    assert all(eventspec.validate(instance).ok for instance in found)
    assert_round_trip(found[-1])


def test_from_type_works_for_the_parts_of_a_trial_and_inside_other_types():
    for stimulus, pulses in examples(st.from_type(tuple[Song, list[Pulse]])):
        assert 40 <= stimulus.decibels <= 90
        assert all(type(pulse) is Pulse for pulse in pulses)


def test_the_rules_that_a_subclass_enforces_hold_between_its_instances():
    for strategy, model in [
        (pprox_collections, Unit),
        (software_event_logs, Lick),
        (iguazu_tables, Epoch),
    ]:
        for data in examples(strategy(model=model, min_size=3), 10):
            assert eventspec.validate(data, model=model).ok


def test_a_type_with_no_known_input_asks_for_a_strategy():
    class Sweep(Pproc):
        gain: Callable[[], float]

    with pytest.raises(InvalidArgument, match=r"Sweep\.gain: .* pass a strategy"):
        examples(st.from_type(Sweep))


def test_a_strategy_that_the_user_registers_wins():
    class Sweep(Pproc):
        pass

    st.register_type_strategy(Sweep, st.just(Sweep(events=[7])))
    assert examples(st.from_type(Sweep)) == [Sweep(events=[7])]


def test_the_plugin_is_light_and_needs_no_import_of_the_strategies():
    script = """
        import sys
        from hypothesis import Phase, find, settings, strategies as st
        print(sorted({"pydantic", "pandas", "numpy"} & set(sys.modules)))
        from pydantic import PositiveInt
        from eventspec import SoftwareEvent
        events = st.from_type(SoftwareEvent[PositiveInt])
        once = settings(database=None, phases=[Phase.generate])
        print(find(events, lambda event: True, settings=once).data)
    """
    assert run_python(script).split() == ["[]", "1"]


@given(st.data())
def test_a_decimal_is_drawn_within_its_bounds_whatever_the_decimal_context(data):
    price = Annotated[Decimal, Field(max_digits=8, decimal_places=3, gt=12345, lt=12346)]
    with localcontext(prec=2):
        event = data.draw(st.from_type(SoftwareEvent[price]))
    assert 12345 < event.data < 12346
