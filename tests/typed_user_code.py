"""User code for mypy and pyright to check. It is never run."""

# pyright: reportUnnecessaryTypeIgnoreComment=error

from collections.abc import Iterator
from typing import Any, Generic, TypeVar, assert_type

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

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
    iguazu,
    pprox,
    software_events,
)


class Reward(BaseModel):
    volume: float


class Shape(BaseModel):
    width: list[float]


class Trial(Pproc[Shape], enforce={"events-order"}):
    block: int


class Unit(Pprox[Trial]):
    area: str


class Lick(SoftwareEvent[bool]):
    port: int


T = TypeVar("T")


class Timed(SoftwareEvent[T], Generic[T]):
    timestamp: float = Field()


class TimedTask(software_events.Session):
    Lick: list[Timed[str]]


class Task(software_events.Session, extra="forbid", enforce={"unknown-field"}):
    rewards: list[SoftwareEvent[Reward]] = Field(alias="GiveReward", min_length=1)
    licks: list[Lick] = Field(default=[])


assert_type(TimedTask.read("a").Lick[0].timestamp, float)
assert_type(TimedTask.read("a").Lick[0].data, str)
assert_type(Task.read("a", "b"), Task)
assert_type(Task.read("a").rewards[0].data, Reward)
assert_type(Task(GiveReward=[]).licks, list[Lick])
assert_type(software_events.read("a", Reward)[0].data, Reward)
assert_type(software_events.read("a", float)[0].data, float)
assert_type(software_events.read("a")[0].data, Any)
assert_type(software_events.read("a", Lick)[0], Lick)
assert_type(software_events.iter_events("a", Reward), Iterator[SoftwareEvent[Reward]])
assert_type(SoftwareEvent(name="a", data=Reward(volume=1), rig="left").data, Reward)

assert_type(pprox.read("a").pprox[0].marks, dict[str, list[Any]] | None)
assert_type(pprox.read("a", Trial).pprox[0].marks, Shape | None)
assert_type(pprox.read("a", Unit), Unit)
assert_type(
    pprox.read("a", StimTrialPprox[StimTrial]).pprox[0].stimulus.interval, tuple[float, float]
)
assert_type(pprox.concat([pprox.read("a", Unit)]), Unit)
assert_type(pprox.group({"pprox": []}, "song"), dict[Any, Pprox])
assert_type(pprox.sort(pprox.read("a", Unit)), Unit)
assert_type(pprox.window(Trial(events=[], block=1), 0, 1), Trial)
assert_type(Pproc(events=np.arange(3.0), bird="R42").events, list[float])
pprox.write(Pprox(pprox=[Trial(events=[], block=1)], schema_uri="a:b", area="HVC"), "a")

assert_type(iguazu.read("a", Reward)[0].data, Reward | None)
assert_type(iguazu.read("a")[0].data, dict[str, Any] | None)
assert_type(next(iter(iguazu.read("a", Reward))), IguazuEvent[Reward])
assert_type(IguazuEvents[Reward].from_frame(pd.DataFrame()), IguazuEvents[Reward])
assert_type(IguazuSequence(id="a", begin="2026", end="2027").end, pd.Timestamp)
assert_type(iguazu.select(iguazu.read("a", Reward), name="a"), IguazuEvents[Reward])

assert_type(eventspec.convert("a", "software-events"), list[SoftwareEvent[Any]])
assert_type(eventspec.validate("a").ok, bool)

# Each of these mistakes must be caught, or its comment is reported as unused.
Task(licks=[])  # type: ignore[call-arg]
Task.read("a").reward  # type: ignore[attr-defined]  # noqa: B018
Trial(events=[], block="one")  # type: ignore[arg-type]
software_events.read("a", Reward)[0].data.volum  # type: ignore[attr-defined]  # noqa: B018
Lick(name="a", data=True, port=1).port = 2  # type: ignore[misc]
eventspec.validate("a", format="nwb")  # type: ignore[arg-type]
