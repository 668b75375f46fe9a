"""Whatever a user has, as models of one of the three formats."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd

from eventspec import iguazu, pprox, software_events
from eventspec._core.faults import Fault, FaultError
from eventspec._core.rules import Format
from eventspec._core.sources import (
    Location,
    Source,
    as_path,
    is_location,
    kept_in_place,
    name_of,
    opened,
)
from eventspec._core.text import Text
from eventspec._core.verdicts import collecting_faults
from eventspec.iguazu import IguazuEvent, IguazuEvents
from eventspec.iguazu.reading import STANDARD_KEY
from eventspec.pprox import Pproc, Pprox
from eventspec.pprox import objects as pprox_objects
from eventspec.software_events import Session, SoftwareEvent
from eventspec.software_events import objects as log_objects
from eventspec.software_events.folders import advice_on_subfolders, is_log
from eventspec.validation.files import named_format

Events: TypeAlias = "Pprox[Any] | list[SoftwareEvent[Any]] | IguazuEvents[Any]"
"""The models of one of the three formats."""

Convertible: TypeAlias = (
    "Pprox[Any] | Pproc[Any] | Iterable[SoftwareEvent[Any]] | Iterable[IguazuEvent[Any]]"
    " | Mapping[str, Any] | Session | pd.DataFrame | Location"
)


def as_events(data: Convertible) -> Events:
    """Return models of one format. A folder's events are merged by time."""
    if isinstance(data, IguazuEvents):
        return data
    if is_location(data):
        return read_events(data)
    if pprox_objects.is_pprox_data(data):
        model = pprox_objects.as_model(data, Pproc, Pprox)
        return Pprox(pprox=[model]) if isinstance(model, Pproc) else model
    value: Any = [data] if isinstance(data, IguazuEvent) else data
    is_lazy = isinstance(value, Iterable) and not log_objects.is_event_data(value)
    if is_lazy and not isinstance(value, pd.DataFrame | Mapping):
        value = list(value)
    if log_objects.is_event_data(value):
        return log_objects.as_events(value)
    if isinstance(value, pd.DataFrame):
        return IguazuEvents.from_frame(value)
    if isinstance(value, list) and all(isinstance(event, IguazuEvent) for event in value):
        return IguazuEvents.model_construct(value)  # Whoever uses it checks it.
    raise TypeError(
        "expected a Pprox, a Pproc, software events, an Iguazu table or frame, or a path, "
        f"not this {type(data).__name__}; build a model of it first, as with Pprox(pprox=trials)"
    )


def format_of_events(events: Events) -> Format:
    return "software-events" if isinstance(events, list) else events.__event_format__


def read_events(
    source: Source,
    format: Format | None = None,
    key: str | None = None,
    encoding: str | None = None,
) -> Events:
    """Read a file of any of the three formats, or a folder of software events."""
    if is_location(source) and (path := as_path(source)).is_dir():
        if format not in (None, "software-events"):
            raise ValueError(f"{path} is a folder, and only software events come as one")
        if not any(is_log(file, encoding=encoding) for file in path.iterdir()):
            problem = "the folder holds no software events"
            if advice := advice_on_subfolders(path, encoding):
                problem += f" of its own, and {advice}"
            with collecting_faults("software-events", name_of(path)):
                raise FaultError(Fault("unknown-format", problem))
        return as_events(software_events.read_directory(path, encoding=encoding))
    if format is None:
        name = name_of(source)
        with kept_in_place(source), opened(source) as file, collecting_faults(None, name):
            format = named_format(Text(file, name, encoding))
    if format == "pprox":
        return pprox.read(source, encoding=encoding)
    if format == "software-events":
        return software_events.read(source, encoding=encoding)
    return iguazu.read(source, key=key or STANDARD_KEY, encoding=encoding)
