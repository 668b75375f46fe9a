"""`convert`, and the two halves of it that the adapters to other libraries use."""

from __future__ import annotations

from datetime import date
from typing import Any, Literal, TypeAlias, overload

import numpy as np
import pandas as pd

from eventspec._core.collector import collector_paused
from eventspec._core.rules import Format, check_format
from eventspec.conversion import _iguazu, _pprox, _software_events
from eventspec.conversion._inputs import Convertible, Events, as_events, format_of_events
from eventspec.conversion._losses import accounting
from eventspec.conversion._notes import read_origin
from eventspec.conversion._timeline import Timeline
from eventspec.iguazu import IguazuEvents
from eventspec.iguazu._times import time_text
from eventspec.pprox import Pprox
from eventspec.software_events import SoftwareEvent

Origin: TypeAlias = date | np.datetime64 | str | None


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
        data: Models of any format, the result of `read_directory`, an Iguazu frame, or a path.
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
    target, events = check_format(to), as_events(data)
    if origin is not None:
        read_origin(origin)  # A wrong one is a mistake even where none is needed.
    if format_of_events(events) == target:
        return events
    with accounting(allow_loss) as losses, collector_paused():
        return from_timeline(to_timeline(events, origin, losses), target, losses)


def to_timeline(data: Convertible, origin: Origin, losses: list[str]) -> Timeline:
    """Return the neutral form of `data`, and add to `losses` what it can't hold."""
    events = as_events(data)
    if isinstance(events, Pprox):
        timeline = _pprox.to_timeline(events)
    elif isinstance(events, IguazuEvents):
        timeline = _iguazu.to_timeline(events, losses)
    else:
        timeline = _software_events.to_timeline(events, losses)
    set_origin(timeline, origin)
    return timeline


def from_timeline(timeline: Timeline, to: Format, losses: list[str]) -> Events:
    if to == "iguazu":
        return _iguazu.from_timeline(timeline, losses)
    try:
        return (_pprox if to == "pprox" else _software_events).from_timeline(timeline)  # type: ignore[no-any-return]
    except OverflowError:
        raise ValueError("an offset and a time add up to more than a float can hold") from None


def set_origin(timeline: Timeline, origin: Origin) -> None:
    """Apply a user's origin: dates stay what they are, and so do seconds that had no dates."""
    if origin is None:
        return
    old, new = timeline.origin, read_origin(origin)
    if timeline.is_absolute and old is not None:
        _check_comparable(old, new)
        new = new.tz_convert(old.tzinfo) if new.tzinfo else new
        shift = old.value - new.value
        for entry in timeline.entries:
            entry.begin += shift
            entry.end = None if entry.end is None else entry.end + shift
        if shift and timeline.source == "pprox":
            _pprox.shift_offsets(timeline, shift)
    timeline.origin, timeline.is_origin_arbitrary = new, False


def _check_comparable(time: pd.Timestamp, origin: pd.Timestamp) -> None:
    if (time.tzinfo is None) != (origin.tzinfo is None):
        has, needs = ("no", "none") if time.tzinfo is None else ("a", "one")
        raise ValueError(
            f"the events' times have {has} zone, as in {time_text(time)}, "
            f"so the origin must have {needs} too, but it is {time_text(origin)}"
        )
