"""The way in and the way out, which every conversion takes: `to`, `origin` and `allow_loss`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import pandas as pd

from eventspec._core.advice import advise, option
from eventspec._core.collector import collector_paused
from eventspec._core.errors import LossError, warn
from eventspec._core.rules import Format, check_format
from eventspec._core.verdicts import collecting_faults
from eventspec.conversion import _iguazu, _pprox, _software_events
from eventspec.conversion.clock import Origin, read_origin
from eventspec.conversion.flattening import drop_untimed
from eventspec.conversion.inputs import Convertible, Events, as_events, format_of_events
from eventspec.conversion.timeline import Timeline
from eventspec.iguazu import IguazuEvents
from eventspec.iguazu.times import time_text
from eventspec.pprox import Pprox

T = TypeVar("T")

to_frame = _iguazu.to_frame
no_origin = _iguazu.no_origin
to_document = _pprox.to_document

_BUILDERS: dict[Format, Callable[[Timeline], Events]] = {
    "pprox": _pprox.from_timeline,
    "software-events": _software_events.from_timeline,
    "iguazu": _iguazu.from_timeline,
}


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
    holds_untimed = target == "software-events"
    return exported(timeline, _BUILDERS[target], None, allow_loss, holds_untimed=holds_untimed)


def exported(
    data: Convertible | Timeline,
    build: Callable[[Timeline], T],
    origin: Origin,
    allow_loss: bool,
    name: str | None = None,
    *,
    holds_untimed: bool = False,
) -> T:
    """Return what an adapter builds of the data, unless that loses something."""
    with collector_paused():
        timeline = as_timeline(data, origin)
        if not holds_untimed:
            drop_untimed(timeline)
        if not allow_loss:
            _settle(timeline.losses, allow_loss)  # Before the adapter touches a user's object.
        with collecting_faults(None, name):
            built = build(timeline)
    _settle(timeline.losses, allow_loss)
    return built


def as_timeline(data: Convertible | Timeline, origin: Origin = None) -> Timeline:
    events = data if isinstance(data, Timeline) else as_events(data)
    if isinstance(events, Timeline):
        timeline = events
    elif isinstance(events, Pprox):
        timeline = _pprox.to_timeline(events)
    elif isinstance(events, IguazuEvents):
        timeline = _iguazu.to_timeline(events)
    else:
        timeline = _software_events.to_timeline(events)
    if origin is not None:
        _set_origin(timeline, read_origin(origin))
    return timeline


def as_models(data: Timeline | Events, format: Format) -> Events:
    """Return a timeline as one of the three formats, or models that are of it already."""
    return _BUILDERS[format](data) if isinstance(data, Timeline) else data


def require_start(timeline: Timeline, subject: str) -> None:
    """For a target whose times count from the start of a recording, which it does not store."""
    if timeline.is_origin_arbitrary and not timeline.is_empty():
        problem = f"{subject} from the start of the recording, and these events have only dates"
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
            raise ValueError(
                f"the events' times have {has} zone, as in {time_text(old)}, "
                f"so the origin must have {needs} too, but it is {time_text(origin)}"
            )
        origin = origin.tz_convert(old.tzinfo) if origin.tzinfo else origin
        timeline.recount(old.value - origin.value)
    timeline.origin, timeline.is_origin_arbitrary, timeline.is_origin_given = origin, False, True
