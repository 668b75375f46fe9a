"""`convert`, between the three formats."""

from __future__ import annotations

from typing import Any, Literal, overload

from eventspec._core.rules import check_format
from eventspec.conversion.clock import Origin
from eventspec.conversion.drivers import imported
from eventspec.conversion.inputs import Convertible, Events, as_events
from eventspec.iguazu import IguazuEvents
from eventspec.pprox import Pprox
from eventspec.software_events import SoftwareEvent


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
    return imported(lambda: as_events(data), check_format(to), origin, allow_loss)
