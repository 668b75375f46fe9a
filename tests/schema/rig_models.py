"""A rig's contract with a payload of each kind, and a session that keeps it."""

import datetime as dt
import enum
from decimal import Decimal
from typing import Annotated, Any, Literal
from uuid import UUID

from pydantic import BaseModel, Field

from eventspec import SoftwareEvent
from eventspec.software_events import Session


class Side(enum.StrEnum):
    LEFT = "left"
    RIGHT = "far-right"


class Port(enum.IntEnum):
    FRONT = 1
    BACK = 4


class Position(BaseModel):
    x: float
    y: float = 1.5


class Water(BaseModel):
    kind: Literal["water"] = "water"
    microlitres: float = Field(gt=0)


class Tone(BaseModel, extra="forbid"):
    kind: Literal["tone"]
    hertz: int


class Nothing(BaseModel):
    kind: Literal["nothing"] = "nothing"


Outcome = Annotated[Water | Tone | Nothing, Field(discriminator="kind")]


class Trial(BaseModel):
    trial: int
    side: Side
    port: Port = Port.BACK
    block: Literal["easy", "hard"] = "hard"
    start: Position
    end: Position | None = None
    chosen: Side | None = None
    latency: float | None
    gain: float | None = 2.0
    outcome: Outcome
    bonus: Annotated[Water | Tone, Field(discriminator="kind")] | None = None
    earlier: list[Outcome] = []
    odours: dict[str, float] = {}


class Note(BaseModel):
    at: dt.datetime
    day: dt.date
    lasts: dt.timedelta
    dose: Decimal
    animal: UUID
    label: int | str
    corner: tuple[float, float]
    pair: tuple[int, str]
    replies: list["Note"] = []


class Foraging(Session):
    Lick: list[SoftwareEvent[bool]]
    Speed: list[SoftwareEvent[float]]
    Count: list[SoftwareEvent[int | None]]
    Path: list[SoftwareEvent[list[Position]]]
    Trial: list[SoftwareEvent[Trial]]
    Outcome: list[SoftwareEvent[Outcome]]
    Note: list[SoftwareEvent[Note]]
    Other: list[SoftwareEvent[Any]]
    block_end: list[SoftwareEvent[str]] = Field([])


_WATER, _TONE = Water(microlitres=2.5), Tone(kind="tone", hertz=8000)
_NOTE = Note(
    at="2026-03-02T09:30:00.123456+05:30",
    day="2026-03-02",
    lasts=30.5,
    dose="0.10",
    animal=UUID(int=7),
    label=3,
    corner=(0.5, 2),
    pair=(1, "a"),
)
PAYLOADS = {
    "Lick": [True, False],
    "Speed": [0.0, 0.1 + 0.2, -1e-9],
    "Count": [0, None, 2**40],
    "Path": [[], [Position(x=0, y=0), Position(x=1)]],
    "Trial": [
        Trial(trial=0, side="left", start=Position(x=0), latency=None, gain=None, outcome=_TONE),
        Trial(
            trial=1,
            side="far-right",
            port=1,
            block="easy",
            start=Position(x=0),
            end=Position(x=3, y=4),
            chosen="far-right",
            latency=0.25,
            outcome=_WATER,
            bonus=_TONE,
            earlier=[Nothing(), _TONE, _WATER],
            odours={"Mint": 0.5},
        ),
    ],
    "Outcome": [_WATER, _TONE, Nothing()],
    "Note": [
        _NOTE,
        Note(**dict(_NOTE) | {"at": "2026-03-02T09:30:00", "label": "3", "replies": [_NOTE]}),
    ],
    "Other": [None, 1.5, "2026-03-02T09:30:00+01:00", {"a": [1, None]}],
    "block_end": ['naïve "µ"\n'],
}
SESSION = Foraging.model_validate(
    {
        name: [
            {"name": name, "data": data}
            | {"timestamp": 3_900_000_000.000032 + i, "timestamp_source": "harp", "frame_index": i}
            if i
            else {"name": name, "data": data}
            for i, data in enumerate(payloads)
        ]
        for name, payloads in PAYLOADS.items()
    }
)
