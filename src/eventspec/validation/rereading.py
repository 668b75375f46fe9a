"""Data read once more for the checks, where a failure leaves them not run and stops nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from eventspec._core.findings.errors import InvalidDataError, warnings_as_notes
from eventspec.checks.engine import unrun
from eventspec.checks.streams import Recording
from eventspec.validation.options import Options

if TYPE_CHECKING:
    from eventspec.software_events.session.checking import SessionCheck

HAS_ERRORS = "the data has errors"


def recording_of_logs(
    check: SessionCheck, events: Callable[[], Any], name: str | None, options: Options
) -> Recording:
    """Logs that were converted from trials or units get the answers that those would have got."""
    as_logged = check.recording(name)
    if not check.has_point_processes:
        return as_logged
    from eventspec.interop.recordings import as_recording

    recording = unrun(name, HAS_ERRORS)
    with warnings_as_notes([]), errors_caught(options) as errors:
        recording = as_recording(events(), name)
        recording.data, recording.places = as_logged.data, as_logged.places
        recording.names = as_logged.names
    return unless_failed(errors, recording, name)


@contextmanager
def errors_caught(options: Options) -> Iterator[list[Exception]]:
    """Catch what a reader raises about the data, since bad data never stops a validation."""
    errors: list[Exception] = []
    try:
        yield errors
    except Exception as error:  # Other tools' libraries may raise anything.
        if options.stops_at(error) or isinstance(error, FileNotFoundError):
            raise
        errors.append(error)


def unless_failed(errors: list[Exception], recording: Recording, name: str | None) -> Recording:
    """An error that is no finding already must be named by the checks that it stops."""
    if not errors or isinstance(errors[0], InvalidDataError | ValidationError):
        return recording
    return unrun(name, f"the data can't be read: {errors[0]}")
