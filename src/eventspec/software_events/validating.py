"""What `validate` asks of software events that no `Session` describes: faults, and a count."""

from collections.abc import Iterable
from typing import Any

from pydantic import PydanticUserError

from eventspec._core.collector import collector_paused
from eventspec._core.findings.faults import FaultError, FaultLog
from eventspec._core.io.text import Text
from eventspec.software_events.checking import Run, runs_of_text, runs_of_values
from eventspec.software_events.payloads import Models, event_model, event_models
from eventspec.software_events.rules import MOST_NAMES, empty_log_note, misspellings


def check_payload_type(payload: Any) -> None:
    try:
        event_model(payload)
    except PydanticUserError:
        raise TypeError(f"pydantic can't validate {payload!r}, so it can't be the model") from None


def check_text(text: Text, payload: Any, log: FaultLog) -> int:
    """Log a file's faults, and return how many good events it has."""
    models = event_models(payload)
    count = _counted(runs_of_text(text, models, log), models, log)
    if not count and all(fault.code == "byte-order-mark" for fault in log.kept):
        log.notes.append(empty_log_note(text.name))
    return count


def check_data(data: Any, payload: Any, log: FaultLog) -> int:
    """A list stands for one file, and a frame for any number. Events are numbered as lines."""
    from eventspec.software_events.objects import (
        is_event,
        is_event_frame,
        rows_of,
        streams_with_events,
    )

    if (streams := streams_with_events(data)) is not None:
        return sum(_check_stream(name, events, payload, log) for name, events in streams.items())
    is_frame = is_event_frame(data)
    is_single = not is_frame and not isinstance(data, list | tuple)
    events = [data] if is_single else data
    if payload is None and not is_frame and len({*map(type, events)}) == 1 and is_event(events[0]):
        payload = type(events[0])
    models = event_models(payload)
    try:
        runs = runs_of_values(rows_of(events), models, log, one_file=not is_frame)
        count = _counted(runs, models, log)
    except FaultError as error:
        log.extend(error.faults)
        count = 0
    if is_single:
        log.forget_lines()
    return count


def _check_stream(name: str, events: Any, payload: Any, log: FaultLog) -> int:
    from eventspec.software_events.session.checking import under_stream

    own = FaultLog()
    count = check_data(events, payload, own)
    log.extend(under_stream(own, str(name)))
    log.omitted.update(own.omitted)
    log.notes += own.notes
    return count


def _counted(runs: Iterable[Run], models: Models, log: FaultLog) -> int:
    count, names = 0, dict[str, None]()
    with collector_paused():
        for batch, _ in (typed for run in runs for typed in run):
            count += len(batch.lines)
            if isinstance(models, dict) and len(names) < MOST_NAMES:
                names |= dict.fromkeys(batch.columns["name"])
    if isinstance(models, dict):
        log.notes += misspellings(models, names)
    return count
