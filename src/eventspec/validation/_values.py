"""Validation of data in memory: a model, a frame, or plain values."""

import sys
from collections.abc import Mapping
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
from eventspec.software_events import SoftwareEvent
from eventspec.software_events._checking import check_values
from eventspec.software_events._lines import row_of
from eventspec.software_events._payloads import event_models
from eventspec.validation._detection import format_of_value
from eventspec.validation._options import Options


def value_report(data: Any, options: Options) -> Report:
    log = FaultLog()
    format, events = options.expected_format, 0
    try:
        format = format or _detect(data)
        options.refuse_unused_model(format)
        with collector_paused():
            events = _CHECKS[format](data, options.model_for(format), log)
    except FaultError as error:
        log.extend(error.faults)
    return options.report(log, None, format, events)


def is_frame(data: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame)


def _detect(data: Any) -> Format:
    first = data[0] if isinstance(data, list | tuple) and data else data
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


def _check_pprox(data: Any, model: Any, log: FaultLog) -> int:
    if isinstance(data, Pproc | Pprox):
        return count_events(checked_document(data, log, model))
    document = to_plain(data)
    check_document(document, model, log)
    return count_events(document)


def _check_software_events(data: Any, payload: Any, log: FaultLog) -> int:
    """A list stands for one file, and its events are numbered as lines."""
    is_list = isinstance(data, list | tuple)
    events = data if is_list else [data]
    kinds = set(map(type, events))
    if payload is None and len(kinds) == 1 and issubclass(kind := kinds.pop(), SoftwareEvent):
        payload = kind
    rows = []
    for line, event in enumerate(events, 1):
        try:
            rows.append(row_of(event) if isinstance(event, SoftwareEvent) else to_plain(event))
        except FaultError as error:
            raise FaultError(error.faults[0]._replace(line=line if is_list else None)) from None
    count = check_values(rows, event_models(payload), log)
    if not is_list:
        log.forget_lines()
    return count


def _check_iguazu(data: Any, payload: Any, log: FaultLog) -> int:
    from eventspec.iguazu._values import check_table

    return check_table(data, payload, log)


_CHECKS = {
    "pprox": _check_pprox,
    "software-events": _check_software_events,
    "iguazu": _check_iguazu,
}
