"""Validation of data in memory: a model, a frame, or plain values."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from eventspec._core.collector import collector_paused
from eventspec._core.display import described
from eventspec._core.faults import Fault, FaultError, FaultLog
from eventspec._core.plain import to_plain
from eventspec._core.report import Report
from eventspec._core.rules import Format, check_format
from eventspec.pprox import Pproc, Pprox
from eventspec.pprox._checking import check_document, count_events
from eventspec.pprox._writing import checked_document
from eventspec.schema.checking import LabSchemas
from eventspec.software_events import Session
from eventspec.software_events.objects import is_event, is_event_frame, streams_with_events
from eventspec.validation._detection import format_of_value
from eventspec.validation._logs import check_log_values
from eventspec.validation._options import Options
from eventspec.validation._sessions import session_value_report


def value_report(data: Any, options: Options) -> Report:
    if (
        isinstance(data, Session)
        and options.model is None
        and options.format in (None, "software-events")
    ):
        options = replace(options, model=type(data))
    if options.session:
        return session_value_report(data, options)
    log = FaultLog()
    format, events = options.expected_format, 0
    try:
        format = format or _detect(data)
        options.refuse_unused_model(format)
        with collector_paused():
            if format == "pprox":
                events = _check_pprox(data, options.model_for(format), options.schemas, log)
            elif format == "software-events":
                events = check_log_values(data, options.model_for(format), log)
            else:
                events = _check_iguazu(data, options.model_for(format), log)
    except FaultError as error:
        log.extend(error.faults)
    return options.report(log, None, format, events)


def is_frame(data: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame)


def _detect(data: Any) -> Format:
    first = data[0] if isinstance(data, list | tuple) and data else data
    if is_event(first) or is_event_frame(data) or streams_with_events(data) is not None:
        return "software-events"
    if found := "iguazu" if is_frame(data) else getattr(type(first), "__event_format__", None):
        return check_format(found)
    if isinstance(first, Mapping):
        outline = {str(key): value for key, value in first.items()}
        if "events" in outline and "name" not in outline:
            return "pprox"
        if found := format_of_value(outline):
            return found
        if "name" in outline:
            return "software-events"
    elif isinstance(first, list | tuple) and not first:
        return "iguazu"
    message = f"{described(data)} is not pprox, software events or an Iguazu table"
    raise FaultError(Fault("unknown-format", message))


def _check_pprox(data: Any, model: Any, schemas: LabSchemas, log: FaultLog) -> int:
    if isinstance(data, Pproc | Pprox):
        document, model = checked_document(data, log, model), model or type(data)
    else:
        document = to_plain(data)
        check_document(document, model, log)
    if check := schemas.check_for(document.get("$schema"), model, log):
        log.extend(check(document))
    return count_events(document)


def _check_iguazu(data: Any, payload: Any, log: FaultLog) -> int:
    from eventspec.iguazu._values import check_table

    return check_table(data, payload, log)
