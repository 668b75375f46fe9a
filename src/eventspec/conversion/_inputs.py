"""Whatever a user has, as models of one of the three formats."""

from __future__ import annotations

import heapq
import os
from collections.abc import Iterable, Mapping
from math import inf
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from eventspec import iguazu, pprox, software_events
from eventspec._core.faults import Fault, FaultError
from eventspec._core.rules import Format
from eventspec._core.sources import StrPath, name_of, opened
from eventspec._core.text import Text
from eventspec._core.verdicts import judging
from eventspec.iguazu import IguazuEvent, IguazuEvents
from eventspec.iguazu._reading import STANDARD_KEY
from eventspec.pprox import Pproc, Pprox
from eventspec.software_events import SoftwareEvent
from eventspec.validation._files import named_format

Events: TypeAlias = "Pprox[Any] | list[SoftwareEvent[Any]] | IguazuEvents[Any]"
"""The models of one of the three formats."""

Convertible: TypeAlias = (
    "Pprox[Any] | Pproc[Any] | Iterable[SoftwareEvent[Any]] | Iterable[IguazuEvent[Any]]"
    " | Mapping[str, Iterable[SoftwareEvent[Any]]] | pd.DataFrame | StrPath"
)


def as_events(data: Convertible) -> Events:
    """Return models of one format. A folder's events are merged by time."""
    if isinstance(data, Pprox | IguazuEvents):
        return data
    if isinstance(data, Pproc):
        return Pprox(pprox=[data])
    if isinstance(data, pd.DataFrame) and data.index.name == "timestamp" and "begin" not in data:
        raise TypeError("this is a frame of software events; pass the events, or their path")
    if isinstance(data, pd.DataFrame):
        return IguazuEvents.from_frame(data)
    if isinstance(data, str | os.PathLike):
        return read_events(Path(data))
    if isinstance(data, SoftwareEvent | IguazuEvent):
        return as_events([data])
    if isinstance(data, Mapping) and all(map(_is_log, data.values())):
        return list(heapq.merge(*data.values(), key=_time_of))
    events = list(data) if isinstance(data, Iterable) else [data]
    if _is_log(events):
        return events  # type: ignore[return-value]
    if all(isinstance(event, IguazuEvent) for event in events):
        return IguazuEvents.model_construct(events)  # Whoever uses it checks it.
    raise TypeError(
        "expected a Pprox, a Pproc, software events, an Iguazu table or frame, or a path, "
        f"not this {type(data).__name__}; build a model of it first, as with Pprox(pprox=trials)"
    )


def format_of_events(events: Events) -> Format:
    return "software-events" if isinstance(events, list) else events.__event_format__


def read_events(
    path: Path, format: Format | None = None, key: str | None = None, encoding: str | None = None
) -> Events:
    """Read a file of any of the three formats, or a folder of software events."""
    if path.is_dir():
        if format not in (None, "software-events"):
            raise ValueError(f"{path} is a folder, and only software events come as one")
        if not (by_name := software_events.read_directory(path, encoding=encoding)):
            with judging("software-events", name_of(path)):
                raise FaultError(Fault("unknown-format", "the folder holds no software events"))
        return as_events(by_name)
    if format is None:
        with opened(path) as file, judging(None, name_of(path)):
            format = named_format(Text(file, name_of(path), encoding))
    if format == "pprox":
        return pprox.read(path, encoding=encoding)
    if format == "software-events":
        return software_events.read(path, encoding=encoding)
    return iguazu.read(path, key=key or STANDARD_KEY, encoding=encoding)


def _is_log(events: object) -> bool:
    return isinstance(events, list | tuple) and all(isinstance(e, SoftwareEvent) for e in events)


def _time_of(event: SoftwareEvent[Any]) -> float:
    return -inf if event.timestamp is None else event.timestamp
