"""The time columns of a frame, in nanoseconds."""

from typing import Any

import numpy as np
import pandas as pd

from eventspec._core.display import must_be
from eventspec._core.faults import Fault, FaultLog
from eventspec._core.nanoseconds import NO_TIME
from eventspec.iguazu.rules import Spans, log_rows, spans_of, zones_fault
from eventspec.iguazu.times import as_index, counts_of, is_missing_value, out_of_range, read_time

_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


def log_dtype(column: "pd.Series[Any]", expected: str, log: FaultLog) -> None:
    if log.wants("column-dtype"):
        message = f"the column's dtype is {column.dtype}, but the specification's is {expected}"
        log.add(Fault("column-dtype", message, (str(column.name),)))


def read_times(
    begin: "pd.Series[Any]", end: "pd.Series[Any] | None", log: FaultLog
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex, Spans | None]:
    """Return both columns, with NaT for a faulty cell, and their spans if they can be compared."""
    if end is None:
        end = pd.Series(np.full(len(begin), NO_TIME).view("datetime64[ns]"), name="end")
    begin_times, end_times, spans = _read_both(begin, end, log)
    if spans:
        # An end that was refused is not an open one, so its row has no place in the order.
        is_refused = (spans.end == NO_TIME) & end.notna().to_numpy()
        spans = spans._replace(begin=np.where(is_refused, NO_TIME, spans.begin))
    return begin_times, end_times, spans


def _read_both(
    begin: "pd.Series[Any]", end: "pd.Series[Any]", log: FaultLog
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex, Spans | None]:
    if not (_holds_times(begin) and _holds_times(end)):
        nothing = np.full(len(begin), NO_TIME)
        spans = spans_of(_read_cells(begin, log), _read_cells(end, log), log)
        begins, ends, zone = spans or Spans(nothing, nothing, None)
        return as_index(begins, zone), as_index(ends, zone), spans
    begin_times, end_times = _read_column(begin, log), _read_column(end, log)
    begins, ends = counts_of(begin_times), counts_of(end_times)
    spans = Spans(begins, ends, begin_times.tz)
    if (begin_times.tz is None) != (end_times.tz is None):
        if len(closed := np.flatnonzero(ends != NO_TIME)):
            log.add(zones_fault(begin_times.tz is not None).under(int(closed[0]), "end"))
            return begin_times, end_times, None
        end_times = as_index(ends, begin_times.tz)  # A column of NaT has no zone of its own.
    return begin_times, end_times, spans


def in_nanoseconds(times: pd.DatetimeIndex, column: str | None, log: FaultLog) -> pd.DatetimeIndex:
    """Return a column's or else the index's times in nanoseconds, with NaT if out of range."""
    if times.unit == "ns":
        return times
    counts, scale = counts_of(times), _NANOSECONDS[times.unit]
    is_outside = (counts != NO_TIME) & (np.abs(counts) > (-NO_TIME - 1) // scale)
    name, path = ("the index", ()) if column is None else (column, (column,))
    log_rows(
        np.flatnonzero(is_outside),
        lambda row: out_of_range(counts[row].astype(f"M8[{times.unit}]"), name).under(*path),
        log,
    )
    return as_index(np.where(is_outside | (counts == NO_TIME), NO_TIME, counts * scale), times.tz)


def _holds_times(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind == "M"


def _read_column(column: "pd.Series[Any]", log: FaultLog) -> pd.DatetimeIndex:
    name, times = str(column.name), pd.DatetimeIndex(column)
    if times.unit != "ns":
        log_dtype(column, "datetime64[ns]", log)
    if name == "begin":
        log_rows(np.flatnonzero(times.isna()), lambda _: _cell_fault(None, name).under(name), log)
    return in_nanoseconds(times, name, log)


def _read_cells(column: "pd.Series[Any]", log: FaultLog) -> list[pd.Timestamp | None]:
    if _holds_times(column):
        return [None if is_missing_value(time) else time for time in _read_column(column, log)]
    name = str(column.name)
    times: list[pd.Timestamp | None] = [None] * len(column)
    for row, cell in enumerate(column.tolist()):
        if name == "end" and is_missing_value(cell):
            continue
        time = _cell_fault(cell, name) if isinstance(cell, str) else read_time(cell, name)
        if not isinstance(time, Fault):
            times[row] = time
            continue
        log.add(time.under(row, name))
        if column.dtype != object:
            return times  # A column of numbers or text is one mistake, however long it is.
    if len(column) and column.isna().all() and name == "end":
        log_dtype(column, "datetime64[ns]", log)
    return times


def _cell_fault(cell: str | None, name: str) -> Fault:
    advice = "; convert the column with pandas.to_datetime" if cell else ""
    return Fault("wrong-type", must_be("a timestamp", cell, name) + advice)
