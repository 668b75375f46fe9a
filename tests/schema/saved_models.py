"""Models whose schemas eventspec 0.2.0 has saved in `saved_by_0.2.0`. They must not change."""

import datetime as dt
import enum
from decimal import Decimal
from typing import Annotated

from pydantic import (
    AliasChoices,
    AwareDatetime,
    BaseModel,
    Field,
    FiniteFloat,
    NaiveDatetime,
    StrictInt,
    field_validator,
)

from eventspec import SoftwareEvent
from eventspec.software_events import Session


class Valves(enum.Flag):
    ODOUR = 1
    WATER = 512


class Dose(BaseModel):
    ml: Decimal | None = Field(ge=0, validation_alias=AliasChoices("ml", "volume"))
    count: StrictInt
    gain: FiniteFloat
    day: dt.date = Field(ge=dt.date(2020, 1, 1))
    valves: Valves
    by_channel: dict[Annotated[int, Field(ge=0, le=1000)], float]

    @field_validator("count")
    @classmethod
    def even(cls, count):
        assert count % 2 == 0
        return count


class Times(BaseModel, ser_json_timedelta="float", ser_json_inf_nan="strings"):
    any: dt.datetime
    local: NaiveDatetime
    zoned: AwareDatetime
    lights_on: dt.time
    wait: dt.timedelta = Field(le=dt.timedelta(seconds=60))
    level: float


class Plain(Session):
    """0.2.0 left things out of this one's schema, but had nothing wrong."""

    Water: list[SoftwareEvent[Dose]]


class Task(Plain):
    """0.2.0 had the times of this one wrong."""

    Clock: list[SoftwareEvent[Times]]
