"""Validation of data in memory: a model, a frame, or plain values."""

from collections.abc import Mapping
from typing import Any

from eventspec._core.collector import collector_paused
from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.messages import described
from eventspec._core.findings.rules import Format, check_format
from eventspec._core.io.sniffing import format_of_value
from eventspec._core.models.plain import is_frame
from eventspec._core.report import Report
from eventspec.pprox import validating as pprox
from eventspec.pprox.checking import is_pprox_data
from eventspec.software_events import validating as software_events
from eventspec.software_events.objects import is_event, is_event_frame, streams_with_events
from eventspec.validation.options import Options
from eventspec.validation.sessions import session_value_report


def value_report(data: Any, options: Options) -> Report:
    if options.session:
        return options.of_nearest(lambda own: session_value_report(data, own), None)
    if options.checks:
        from eventspec.validation import recordings

        return recordings.value_report(data, options, value_report)
    log = FaultLog()
    format, events = options.expected_format, 0
    try:
        format = format or format_of_data(data)
        options.refuse_unused_model(format)
        with collector_paused():
            events = _check(format, data, options, log)
    except FaultError as error:
        log.extend(error.faults)
    return options.report(log, None, format, events)


def _check(format: Format, data: Any, options: Options, log: FaultLog) -> int:
    model = options.model_for(format)
    if format == "pprox":
        return pprox.check_data(data, model, options.lab_schemas(), log)
    if format == "software-events":
        return software_events.check_data(data, model, log)
    from eventspec.iguazu import validating as iguazu

    return iguazu.check_data(data, model, log)


def format_of_data(data: Any) -> Format:
    """Return the format of data in memory, or raise `FaultError`."""
    first = data[0] if isinstance(data, list | tuple) and data else data
    if is_event(first) or is_event_frame(data) or streams_with_events(data) is not None:
        return "software-events"
    if found := "iguazu" if is_frame(data) else getattr(type(first), "__event_format__", None):
        return check_format(found)
    if isinstance(first, Mapping):
        outline = {str(key): value for key, value in first.items()}
        events = outline.get("events")
        is_array = isinstance(events, tuple) or getattr(events, "ndim", 0) > 0
        if "events" in outline and ("name" not in outline or (is_array and is_pprox_data(first))):
            return "pprox"
        if found := format_of_value(outline):
            return found
        if "name" in outline:
            return "software-events"
    elif isinstance(first, list | tuple) and not first:
        return "iguazu"
    message = f"{described(data)} is not pprox, software events or an Iguazu table"
    raise FaultError(Fault("unknown-format", message))
