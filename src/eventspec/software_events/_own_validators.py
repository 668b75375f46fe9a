"""Running a session's own validators, whose refusals may name the events at fault."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from eventspec._core.building import Built, faults_of
from eventspec._core.faults import Fault
from eventspec.software_events.models import SoftwareEvent


def build_session(session: type[BaseModel], streams: Mapping[str, Any]) -> Built:
    """Validate lists of events by their names, which must not be taken for those of fields."""
    try:
        return Built(session.__pydantic_validator__.validate_python(streams, by_name=False), [])
    except ValidationError as error:
        errors = error.errors(include_url=False)
    except Exception as error:  # A user's validator may raise anything.
        message = f"your model raised {type(error).__name__}: {error}"
        return Built(None, [Fault("invalid-value", message)])
    placed = (one for details in errors for one in _at_blamed_events(details, streams))
    return Built(None, list(faults_of(placed, streams)))


def _at_blamed_events(details: ErrorDetails, streams: Mapping[str, Any]) -> Iterator[ErrorDetails]:
    """Turn `ValueError(message, *events)` into one error at each of those events."""
    message, *events = getattr(details.get("ctx", {}).get("error"), "args", None) or [""]
    if not events or not all(isinstance(event, SoftwareEvent) for event in events):
        yield details
        return
    # By identity, since two events may be equal.
    blamed = set(map(id, events))
    places: list[tuple[int | str, ...]] = [
        (name, position)
        for name, stream in streams.items()
        for position, event in enumerate(stream)
        if id(event) in blamed
    ]
    for place in places or [details["loc"]]:
        yield {**details, "loc": place, "msg": f"Value error, {message}"}
