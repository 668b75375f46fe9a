"""The events of a producer's input or output, whatever its format, for comparing the two."""

from __future__ import annotations

import io
import json
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import chain, repeat, zip_longest
from math import inf
from numbers import Real
from typing import Any, NamedTuple

from pydantic import BaseModel, RootModel

from eventspec import EventspecWarning, pprox, software_events
from eventspec._core.findings.messages import short
from eventspec._core.models.plain import is_frame
from eventspec.software_events.objects import is_event_frame, rows_of
from eventspec.testing.assertions import findings_of
from eventspec.validation import validate

NANOSECONDS = 10**9


class Event(NamedTuple):
    time: float | None
    """Seconds, or for a date and time, whole nanoseconds since 1970."""
    marks: Mapping[str, Any]
    is_dated: bool = False
    length: float | None = None
    """The seconds of an Iguazu event, which are infinite for an open end."""


def events_of(data: Any) -> Iterator[Event]:
    """Yield the events of a model, a document, a frame, files, times, or a list of any of these."""
    if isinstance(data, BaseModel) and not isinstance(data, RootModel | software_events.Session):
        yield from _of_object(_fields_of(data))
    elif isinstance(data, Real) and not isinstance(data, bool):
        yield Event(float(data), {})
    elif isinstance(data, datetime) or type(data).__name__ == "datetime64":
        yield Event(_nanoseconds(data), {}, is_dated=True)
    elif isinstance(data, str | os.PathLike | bytes):
        yield from events_of(_read(data))
    elif isinstance(data, io.BufferedIOBase):
        content = data.read()
        data.seek(-len(content), os.SEEK_CUR)
        yield from events_of(content)
    elif is_frame(data):
        yield from _of_frame(data)
    elif isinstance(data, RootModel):
        yield from events_of(data.root)
    elif isinstance(data, software_events.Session):
        yield from events_of([events for _, events in data])
    elif isinstance(data, Mapping):
        yield from _of_object(data)
    elif isinstance(data, list | tuple) or getattr(data, "ndim", 0) > 0:
        yield from _of_sequence(data)
    elif data is not None:
        raise _not_events(data)


def _of_sequence(items: Iterable[Any]) -> Iterator[Event]:
    """Refuse rows such as (time, channel) and pairs such as (times, rate): not all are times."""
    kinds = set(map(type, items))
    times = {kind for kind in kinds if issubclass(kind, Real | datetime)}
    if times and kinds - times - {type(None)}:
        raise _not_events(items)
    for item in items:
        if isinstance(item, tuple) and any(isinstance(cell, Real | datetime) for cell in item):
            raise _not_events(items)
        yield from events_of(item)


def _not_events(data: Any) -> TypeError:
    what = f"a frame with the columns {short(list(data))}" if is_frame(data) else short(data)
    return TypeError(
        f"can't find the events in {what}; pass event data or a list of times, "
        "as in holds=lambda given, output: assert_times_kept(given.times, output)"
    )


def _fields_of(data: Any) -> Mapping[str, Any]:
    return vars(data) | (data.model_extra or {}) if isinstance(data, BaseModel) else data


def _of_object(fields: Mapping[str, Any]) -> Iterator[Event]:
    if "pprox" in fields:
        yield from events_of(fields["pprox"])
    elif "begin" in fields and "id" in fields:
        yield _row(fields["begin"], fields.get("end"), fields.get("data"))
    elif "events" in fields and not {"timestamp", "timestamp_source"} & fields.keys():
        yield from _of_trial(fields)
    elif isinstance(fields.get("name"), str):
        time = fields.get("timestamp")
        is_timed = time is not None and time == time
        yield Event(float(time or 0) if is_timed else None, _marks_of(fields.get("data")))
    elif all(isinstance(stream, list | tuple) or is_frame(stream) for stream in fields.values()):
        yield from events_of(list(fields.values()))
    else:
        raise _not_events(fields)


def _of_trial(fields: Mapping[str, Any]) -> Iterator[Event]:
    offset, marks = fields.get("offset") or 0, fields.get("marks")
    columns = _fields_of({} if marks is None else marks)
    columns = {name: values for name, values in columns.items() if values is not None}
    rows: Iterable[Any] = (
        dict(zip(columns, row, strict=True)) for row in zip_longest(*columns.values())
    )
    if "data" in columns:
        rows = (_marks_of(row.pop("data")) | row for row in rows)
    return map(Event, [offset + float(time) for time in fields["events"]], chain(rows, repeat({})))


def _row(begin: Any, end: Any, data: Any) -> Event:
    begin, end = _nanoseconds(begin), None if end is None else _nanoseconds(end)
    length = inf if begin is None or end is None else (end - begin) / NANOSECONDS
    return Event(begin, _marks_of(data), True, length)


def _of_frame(frame: Any) -> Iterator[Event]:
    if {"id", "begin"} <= set(frame.columns):
        cells = (frame.get(name, [None] * len(frame)) for name in ("begin", "end", "data"))
        yield from map(_row, *cells)
    elif {"label", "data"} <= set(frame.columns) and frame.index.dtype.kind == "M":
        for time, cell in zip(frame.index, frame["data"], strict=True):
            data = json.loads(cell) if isinstance(cell, str) and cell else cell
            yield Event(time.value, _marks_of(data), is_dated=True)
    elif is_event_frame(frame):
        yield from events_of(rows_of(frame))
    else:
        raise _not_events(frame)


def _marks_of(payload: Any) -> dict[str, Any]:
    """A payload's keys are its event's marks, and a payload that has none is the mark `data`."""
    if payload is None or type(payload) is dict:
        return payload or {}
    if isinstance(payload, RootModel):
        return _marks_of(payload.root)
    if isinstance(payload, BaseModel):
        return payload.model_dump(by_alias=True, warnings=False)
    return dict(payload) if isinstance(payload, Mapping) else {"data": payload}


def _nanoseconds(time: Any) -> int | None:
    import pandas as pd

    time = time if isinstance(time, pd.Timestamp) else pd.Timestamp(time)
    return None if time is pd.NaT else int(time.value)


def _read(source: Any) -> list[Any]:
    """Return what each file holds. Warnings are another check's business."""
    found: list[Any] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EventspecWarning)
        report = validate(source)
        for checked in report.checked:
            file: Any = io.BytesIO(source) if isinstance(source, bytes) else checked.file
            if checked.format == "pprox":
                found.append(pprox.read(file))
            elif checked.format == "software-events":
                found.append(software_events.read(file))
            elif checked.format == "iguazu":
                from eventspec import iguazu

                found.append(iguazu.read_frame(file))
            elif not report.ok:  # To take it for no events would let two of the checks pass.
                raise AssertionError(f"the data does not conform:\n{findings_of(report)}")
    return found
