"""The way in and the way out, which every conversion takes: `to`, `origin` and `allow_loss`.

`imported` turns what an adapter reads into models, and `exported` hands a timeline to an adapter
that writes. Both start from whatever a user has, which `as_events` makes models of one of the three
formats. `convert`, between those three, is `imported` with nothing to read.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Literal, TypeAlias, TypeVar, overload

import pandas as pd

import eventspec.iguazu
import eventspec.pprox
import eventspec.software_events
from eventspec._core.collector import collector_paused
from eventspec._core.findings.errors import LossError, collecting_faults, warn
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import advise, option, printable
from eventspec._core.findings.rules import Format, check_format
from eventspec._core.io.sniffing import has_logs, named_format
from eventspec._core.io.sources import (
    AnyPath,
    Location,
    Source,
    as_path,
    is_location,
    kept_in_place,
    name_of,
    opened,
)
from eventspec._core.io.text import Text
from eventspec._core.models.read_back import refuse_changes
from eventspec.conversion import iguazu, pprox, software_events
from eventspec.conversion.losses import Holds, leave_out, losses_of
from eventspec.iguazu import IguazuEvent, IguazuEvents
from eventspec.iguazu.reading import STANDARD_KEY
from eventspec.iguazu.times import time_text
from eventspec.pprox import Pproc, Pprox
from eventspec.pprox.checking import as_model, is_pprox_data
from eventspec.software_events import Session, SoftwareEvent, objects
from eventspec.software_events.reading import logs_under, subfolders_with_logs
from eventspec.timeline.clocks import Origin, read_origin
from eventspec.timeline.tracks import Timeline

T = TypeVar("T")
Events: TypeAlias = "Pprox[Any] | list[SoftwareEvent[Any]] | IguazuEvents[Any]"
"""The models of one of the three formats."""

Convertible: TypeAlias = (
    "Pprox[Any] | Pproc[Any] | Iterable[SoftwareEvent[Any]] | Iterable[IguazuEvent[Any]]"
    " | Mapping[str, Any] | Session | pd.DataFrame | Location"
)

HOLDS: dict[Format, Holds] = {
    "pprox": Holds(),
    "software-events": Holds(untimed=True),
    "iguazu": Holds(),
}
_BUILDERS: dict[Format, Callable[[Timeline], Events]] = {
    "pprox": pprox.from_timeline,
    "software-events": software_events.from_timeline,
    "iguazu": iguazu.from_timeline,
}


@overload
def convert(
    data: Convertible, to: Literal["pprox"], *, origin: Origin = None, allow_loss: bool = False
) -> Pprox: ...
@overload
def convert(
    data: Convertible,
    to: Literal["software-events"],
    *,
    origin: Origin = None,
    allow_loss: bool = False,
) -> list[SoftwareEvent[Any]]: ...
@overload
def convert(
    data: Convertible, to: Literal["iguazu"], *, origin: Origin = None, allow_loss: bool = False
) -> IguazuEvents[dict[str, Any]]: ...
@overload
def convert(
    data: Convertible, to: str, *, origin: Origin = None, allow_loss: bool = False
) -> Events: ...
def convert(
    data: Convertible, to: str, *, origin: Origin = None, allow_loss: bool = False
) -> Events:
    """Convert event data to another format. Converting back gives equal data, to the nanosecond.

    Args:
        data: Models of any format, the result of `read_directory`, a frame, or a path.
        to: `"pprox"`, `"software-events"` or `"iguazu"`.
        origin: The date and time of second 0. Seconds become timestamps only with this, or with
            the origin that an earlier conversion recorded. Without it, timestamps become seconds
            after the first event.
        allow_loss: Leave out what the target can't hold, with a warning.

    Raises:
        LossError: The target can't hold part of the data.
        ValueError: An origin is needed.

    >>> import eventspec
    >>> calls = eventspec.Pproc(events=[0.5, 2], marks={"hertz": [610, 580]})
    >>> table = eventspec.convert(calls, "iguazu", origin="2026-03-02T09:30:00")
    >>> [(event.id, event.begin.second, event.data) for event in table]
    [('trial_1', 0, {}), ('event_1', 0, {'hertz': 610}), ('event_2', 2, {'hertz': 580})]
    >>> eventspec.convert(table, "pprox").pprox == [calls]
    True
    """
    return imported(lambda: as_events_to_write(data, to), check_format(to), origin, allow_loss)


def imported(
    read: Callable[[], Timeline | Events],
    to: str | None,
    origin: Origin,
    allow_loss: bool,
    name: str | None = None,
) -> Events:
    """Return what an adapter reads in the format `to`, or else in its natural one.

    `name` is that of the file, for its faults.
    """
    target = None if to is None else check_format(to)
    if origin is not None:
        read_origin(origin)  # Before a long read, and also where none is needed.
    with collecting_faults(None, name), collector_paused():
        data = read()
    if not isinstance(data, Timeline) and target in (None, format_of_events(data)):
        return data
    timeline = as_timeline(data, origin)
    target = target or _natural_format(timeline)
    return exported(timeline, _BUILDERS[target], HOLDS[target], None, allow_loss)


def exported(
    data: Convertible | Timeline,
    build: Callable[[Timeline], T],
    holds: Holds,
    origin: Origin,
    allow_loss: bool,
    name: str | None = None,
) -> T:
    """Return what an adapter builds of the data, unless that loses something."""
    with collector_paused():
        timeline = as_timeline(
            data if isinstance(data, Timeline) else as_events_to_write(data), origin
        )
        leave_out(timeline, holds)
        if not allow_loss:
            _settle(timeline.losses, allow_loss)  # Before the adapter touches a user's object.
        if not holds.any_zero:
            _require_start(timeline)
        timeline.losses.extend(losses_of(timeline, holds))
        with collecting_faults(None, name):
            built = build(timeline)
    _settle(timeline.losses, allow_loss)
    return built


def as_timeline(data: Convertible | Timeline, origin: Origin = None) -> Timeline:
    events = data if isinstance(data, Timeline) else as_events(data)
    if isinstance(events, Timeline):
        timeline = events
    elif isinstance(events, Pprox):
        timeline = pprox.to_timeline(events)
    elif isinstance(events, IguazuEvents):
        timeline = iguazu.to_timeline(events)
    else:
        timeline = software_events.to_timeline(events)
    if origin is not None:
        _set_origin(timeline, read_origin(origin))
    return timeline


def as_models(data: Timeline | Events, format: Format) -> Events:
    """Return a timeline as one of the three formats, or models that are of it already."""
    return _BUILDERS[format](data) if isinstance(data, Timeline) else data


def as_events_to_write(data: Convertible, to: str | None = None) -> Events:
    """Like `as_events`, but refuse a user's object that its class would read back changed."""
    given: Any = list(data) if isinstance(data, Iterator) else data
    events = as_events(given)
    # The objects in a dict or a frame are plain values by now.
    is_dumped = isinstance(given, Mapping | pd.DataFrame)
    if not is_location(given) and (is_dumped or format_of_events(events) != to):
        is_as_given = is_dumped or isinstance(given, list | tuple) or objects.is_event(given)
        with collecting_faults(None):
            refuse_changes(given if is_as_given else events)
    return events


def as_events(data: Convertible) -> Events:
    """Return models of one format. A folder's events are merged by time."""
    if isinstance(data, IguazuEvents):
        return data
    if is_location(data):
        return read_events(data)
    if is_pprox_data(data):
        model = as_model(data, Pproc, Pprox)
        return Pprox(pprox=[model]) if isinstance(model, Pproc) else model
    value: Any = [data] if isinstance(data, IguazuEvent) else data
    is_lazy = isinstance(value, Iterable) and not objects.is_event_data(value)
    if is_lazy and not isinstance(value, pd.DataFrame | Mapping):
        value = list(value)
    if objects.is_event_data(value):
        return objects.as_events(value)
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
        return as_events(_read_folder(path, encoding))
    if format is None:
        name = name_of(source)
        with kept_in_place(source), opened(source) as file, collecting_faults(None, name):
            format = named_format(Text(file, name, encoding))
    if format == "pprox":
        return eventspec.pprox.read(source, encoding=encoding)
    if format == "software-events":
        return eventspec.software_events.read(source, encoding=encoding)
    return eventspec.iguazu.read(source, key=key or STANDARD_KEY, encoding=encoding)


def _read_folder(folder: AnyPath, encoding: str | None) -> Any:
    """Read a folder's own logs, or if it has none, those of its subfolders as one session."""
    if has_logs(folder, encoding):
        if below := subfolders_with_logs(folder, encoding):
            warn(printable(f"only the logs of {name_of(folder)} itself were read, not of {below}"))
        return eventspec.software_events.read_directory(folder, encoding=encoding)
    if not any(logs_under(folder, encoding=encoding)):
        with collecting_faults("software-events", name_of(folder)):
            raise FaultError(Fault("unknown-format", "the folder holds no software events"))
    # By name, so that events of one time come in the same order however the logs are filed.
    return dict(sorted(Session.read(folder, encoding=encoding).__streams__().items()))


def _require_start(timeline: Timeline) -> None:
    if timeline.is_origin_arbitrary and not timeline.is_empty():
        problem = (
            "the format counts from the start of the recording, and these events have only dates"
        )
        raise ValueError(advise(problem, "pass that start as {}", option("origin")))


def _settle(losses: list[str], allow_loss: bool) -> None:
    """The rule on loss: it is refused by name, unless it is allowed."""
    losses = list(dict.fromkeys(losses))
    if losses and not allow_loss:
        advice = advise("", "To convert the rest, pass {}", option("allow_loss", True))
        raise LossError(losses, advice)
    if losses:
        warn(f"the conversion left out {'; '.join(losses)}")


def _natural_format(timeline: Timeline) -> Format:
    if timeline.source in ("pprox", "software-events"):
        return timeline.source
    if timeline.natural or timeline.has_views():
        return timeline.natural or "pprox"
    is_blank = timeline.source == "iguazu" and timeline.is_empty() and not timeline.metadata
    return "iguazu" if is_blank or timeline.origin is not None else "pprox"


def _set_origin(timeline: Timeline, origin: pd.Timestamp) -> None:
    """Apply a user's origin: dates stay what they are, and so do seconds that had no dates."""
    if timeline.is_absolute and (old := timeline.origin) is not None:
        if (old.tzinfo is None) != (origin.tzinfo is None):
            has, needs = ("no", "none") if old.tzinfo is None else ("a", "one")
            alike = time_text(origin.replace(tzinfo=old.tzinfo))
            raise ValueError(
                f"the events' times have {has} zone, as in {time_text(old)}, "
                f"so the origin must have {needs} too, but it is {time_text(origin)}; "
                f"if both were read from one clock, give the origin as {alike}"
            )
        origin = origin.tz_convert(old.tzinfo) if origin.tzinfo else origin
        timeline.recount(old.value - origin.value)
    timeline.origin, timeline.is_origin_arbitrary, timeline.is_origin_given = origin, False, True
