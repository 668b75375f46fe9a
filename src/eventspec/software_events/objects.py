"""Software events as labs hold them in memory: our models, upstream's, and frames."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import short
from eventspec._core.json.parsing import writable
from eventspec._core.models.plain import is_frame, non_finite_text, to_plain
from eventspec.software_events._dialects import DataType
from eventspec.software_events.checking import runs_of_values
from eventspec.software_events.models import SoftwareEvent
from eventspec.software_events.reading import events_in
from eventspec.software_events.upstream import is_upstream, own_event, upstream_row
from eventspec.software_events.upstream import own_class as own_class
from eventspec.software_events.writing import row_of

_QUOTED_KEY = re.compile(r"""\[('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")\]""")
_QUOTED_PATH = re.compile(rf"data(?:{_QUOTED_KEY.pattern})+_*")
_TIMES = ("timestamp", "frame_timestamp")


def is_event_data(value: object) -> bool:
    """Tell whether `as_events` takes a value. An iterator has to be made a list first."""
    return is_event(value) or _is_log(value) or by_stream(value) is not None


def as_events(value: Any) -> list[SoftwareEvent[Any]]:
    """Return our events, or raise `InvalidDataError`. Several streams are merged by time.

    Args:
        value: An event, ours or upstream's; a list of such; a frame of contraqctor's or of
            `read_frame`; a mapping of such lists and frames by name; or a `Session`.
    """
    if (streams := by_stream(value)) is not None:
        events = [event for log in streams.values() for event in as_events(log)]
        return sorted(events, key=lambda e: (e.timestamp is not None, e.timestamp or 0))
    if is_event_frame(value):
        return events_of_rows(value)
    if not is_event_data(value):
        raise TypeError(f"expected software events, not this {type(value).__name__}")
    given = [value] if is_event(value) else value
    return [event if isinstance(event, SoftwareEvent) else own_event(event) for event in given]


def events_of_rows(rows: Any) -> list[SoftwareEvent[Any]]:
    """Read a frame or a list of dicts as a log is read, or raise `InvalidDataError`."""
    with collecting_faults("software-events") as verdict:
        runs = runs_of_values(rows_of(rows), SoftwareEvent, verdict.log, one_file=False)
        return [event for run in runs for event in events_in(run)]


def is_event(value: object) -> bool:
    return isinstance(value, SoftwareEvent) or is_upstream(type(value))


def is_event_frame(value: Any) -> bool:
    """Tell a frame of software events from an Iguazu table, or from any other."""
    if not is_frame(value):
        return False
    if "name" not in value.columns or {"begin", "end"} <= set(value.columns):
        return False
    has_more = {"timestamp_source", "data_type"} & set(value.columns)
    if value.index.name == "timestamp":
        return bool(has_more) or ("begin" not in value.columns and value.index.dtype.kind != "M")
    return bool(has_more) and "timestamp" in value.columns


def _is_log(value: object) -> bool:
    if not isinstance(value, list | tuple):
        return is_event_frame(value)
    kinds = set(map(type, value))
    return all(issubclass(kind, SoftwareEvent) or is_upstream(kind) for kind in kinds)


def by_stream(value: object) -> Mapping[str, Any] | None:
    """Return the lists or frames of a `Session`, or of a mapping such as `read_directory` gives."""
    if isinstance(value, BaseModel) and not is_event(value):
        return value.__streams__() if hasattr(value, "__streams__") else None
    if not isinstance(value, Mapping) or not all(map(_is_log, value.values())):
        return None
    # Nothing but empty lists under these keys is a pprox document.
    is_pprox = value.keys() & {"pprox", "events"} and not any(map(len, value.values()))
    return None if is_pprox else value


def streams_with_events(value: object) -> Mapping[str, Any] | None:
    """Like `by_stream`, but a dict of nothing but empty lists may be anything, so it is none."""
    streams = by_stream(value)
    is_sure = streams is not None and (streams is not value or any(map(len, streams.values())))
    return streams if is_sure else None


def rows_of(value: Any) -> list[Any]:
    """Return the plain events of a frame or a list. A fault's line is the event's position."""
    has_rows = is_event_frame(value)
    rows = []
    for line, event in enumerate(_records(value) if has_rows else value, 1):
        try:
            rows.append(writable(_row_of_record(event) if has_rows else _row(event)))
        except FaultError as error:
            raise FaultError(error.faults[0]._replace(line=line)) from None
    return rows


def _row(event: object) -> Any:
    if isinstance(event, SoftwareEvent):
        return row_of(event)
    return upstream_row(event) if is_upstream(type(event)) else to_plain(event)


def _records(frame: Any) -> Iterator[dict[str, Any]]:
    """Yield each row without its empty cells, since pandas can't tell absent from null."""
    if frame.index.name == "timestamp" and "timestamp" not in frame.columns:
        frame = frame.reset_index()
    if len(repeated := frame.columns[frame.columns.duplicated()]):
        raise FaultError(Fault("duplicate-key", f"two columns are named {short(repeated[0])}"))
    names = list(map(str, frame.columns))
    for cells, gaps in zip(
        frame.itertuples(index=False, name=None), frame.isna().to_numpy().tolist(), strict=True
    ):
        record = {name: c for name, c, is_gap in zip(names, cells, gaps, strict=True) if not is_gap}
        if "data" in names and "data" not in record:
            cell = cells[names.index("data")]
            is_nan = isinstance(cell, float) and record.get("data_type") == DataType.NUMBER
            record["data"] = cell if is_nan else None
        yield record


def _row_of_record(record: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = to_plain(record, non_finite_text)
    row |= {time: record[time] for time in _TIMES if isinstance(record.get(time), float)}
    for column in [column for column in row if column.startswith(("data.", "data["))]:
        if keys := _keys_of(column):
            _nest(row, ["data", *keys], column)
    return row


def _keys_of(column: str) -> list[str]:
    """Return the keys that `read_frame(flatten=True)` made a column's name of."""
    if column.startswith("data."):
        return column.split(".")[1:]
    try:
        quoted = _QUOTED_KEY.findall(column) if _QUOTED_PATH.fullmatch(column) else []
        return [ast.literal_eval(key) for key in quoted]
    except (SyntaxError, ValueError):
        return []


def _nest(row: dict[str, Any], keys: list[str], column: str) -> None:
    """Move a cell to its place in the payload. If another has that place, it stays a field."""
    holder = row
    for key in keys[:-1]:
        if holder.get(key) is None:
            holder[key] = {}
        if not isinstance(holder := holder[key], dict):
            return
    if keys[-1] not in holder:
        holder[keys[-1]] = row.pop(column)
