"""Raw markers from a frame, an HDF5 file or delimited text, as checked columns."""

import re
from collections import Counter
from collections.abc import Container
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from eventspec._core import delimited
from eventspec._core.display import is_missing, listed, must_be, short
from eventspec._core.faults import Fault, FaultError, FaultLog
from eventspec._core.limits import TABLE_ROWS
from eventspec._core.sources import Source, name_of, opened
from eventspec._core.text import Text
from eventspec.iguazu._frames import columns_of
from eventspec.iguazu._marker_data import read_data
from eventspec.iguazu._reading import STANDARD_KEY, hdf5_source
from eventspec.iguazu._rules import zones_fault
from eventspec.iguazu._times import read_time

TIMEFLUX_KEY = "/events"

_TIME_NAMES = (delimited.UNNAMED, "index", "time", "timestamp", "datetime", "date")
_KNOWN = ("label", "data", "begin", *filter(None, _TIME_NAMES))
_EVENT_COLUMNS = ("begin", "onset", "start", "end", "stop", "duration", "eventspec")
"""Columns that show that a table holds events already."""
_TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", "")
_DATE_OR_CLOCK = re.compile(r"\d:\d\d|\d[-/. ]\w{1,9}[-/. ]\d")
_CLOCK = re.compile(r"\d\d?:\d\d")
_NO_TIMES = Fault(
    "missing-field", "the markers have no times; they need a time index, or a column named 'time'"
)


class Markers(NamedTuple):
    times: list[pd.Timestamp]
    labels: list[str | None]
    data: list[dict[str, Any] | None]
    columns: dict[str, list[Any]]
    """The further columns."""
    dtypes: dict[str, Any]
    """Their dtypes, if they came from a frame."""
    lines: list[int] | None
    """Where each marker is, if they came from text."""


def is_marker_file(path: Path, key: str | None = None, encoding: str | None = None) -> bool:
    """Tell whether a file is one for `standardize`. A standard table in it comes first."""
    with opened(path) as file:
        text = Text(file, name_of(path), encoding)
        try:
            if stored := hdf5_source(text, path, file):
                return _has_stored_markers(stored, key)
            return text.suffix in _TEXT_SUFFIXES and _has_delimited_markers(text)
        except FaultError:
            return False  # Whoever reads the file reports its damage.


def read_markers(
    source: Source,
    log: FaultLog,
    *,
    key: str | None,
    encoding: str | None,
    day_first: bool | None,
    decimal: delimited.DecimalMark | None,
) -> Markers:
    with opened(source) as file:
        text = Text(file, name_of(source), encoding)
        if stored := hdf5_source(text, source, file):
            return markers_of_frame(_load(stored, key), log)
        table = delimited.read_table(text, _KNOWN)
    _check_names(list(table))
    if (time := _take_times(table)) is None:
        raise FaultError(_NO_TIMES)
    cells: dict[str, list[Any]]
    cells = {name: table.pop(name).cells for name in ("label", "data") if name in table}
    cells[time.name] = delimited.times(time, day_first)
    for name, column in table.items():
        cells[name or unused("index", table)] = delimited.values(column, decimal)
    return _checked(cells, time.name, {}, time.lines, log)


def markers_of_frame(frame: pd.DataFrame, log: FaultLog) -> Markers:
    if len(frame) > TABLE_ROWS.value:
        raise FaultError(Fault("limit-exceeded", TABLE_ROWS.refusal("the table")))
    _check_names(list(frame.columns))
    index, time = frame.index, None
    if not isinstance(index, pd.DatetimeIndex):
        spellings = {str(name).strip().lower(): name for name in frame}
        named = [spellings[name] for name in _time_names(spellings)]
        time = next((name for name in named if frame[name].dtype.kind not in "iuf"), None)
        time = time or next(iter(named), None)
    if index.dtype.kind not in "iu" or index.name is not None:  # It is more than row numbers.
        names = [unused(str(name or "index"), frame.columns) for name in index.names]
        frame = frame.reset_index(names=names)
        time = time or names[0]
    if time is None:
        raise FaultError(_NO_TIMES)
    return _checked(columns_of(frame, log), str(time), dict(frame.dtypes), None, log)


def unused(name: str, taken: Container[object], prefix: str = "marker_") -> str:
    """Return `name`, with as many of `prefix` as it takes to be new."""
    while name in taken:
        name = prefix + name
    return name


def _has_stored_markers(stored: Any, key: str | None) -> bool:
    from eventspec.iguazu.hdf5 import marker_keys, table_keys

    if key is not None:
        return f"/{key.strip('/')}" in marker_keys(stored)
    return STANDARD_KEY not in table_keys(stored) and bool(marker_keys(stored))


def _has_delimited_markers(text: Text) -> bool:
    """A table of seconds may have a label column too, so the times must be dates."""
    names = set(delimited.header_of(text, (*_KNOWN, *_EVENT_COLUMNS)))
    if "label" not in names or names.intersection(_EVENT_COLUMNS) or names.isdisjoint(_TIME_NAMES):
        return False
    try:
        time = _take_times(delimited.read_table(text, _KNOWN))
    except FaultError:
        return "data" in names
    return time is not None and (_holds_dates(time) or (not time.cells and "data" in names))


def _load(stored: Any, key: str | None) -> pd.DataFrame:
    from eventspec.iguazu.hdf5 import load_table, marker_keys

    if key is None:
        keys = marker_keys(stored)
        if len(keys) > 1 and TIMEFLUX_KEY not in keys:
            message = f"there are markers at {listed(keys)}; choose with key= (--key)"
            raise FaultError(Fault("missing-key", message))
        key = keys[0] if len(keys) == 1 else TIMEFLUX_KEY
    return load_table(stored, key)[0]


def _check_names(names: list[Any]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            message = f"the column {short(name)} occurs more than once; remove or rename one"
            raise FaultError(Fault("duplicate-key", message, (str(name),)))
    if "begin" in names:
        message = "the table has a begin column, so it holds events already, and not raw markers"
        raise FaultError(Fault("wrong-type", message, ("begin",)))
    if "label" not in names:
        message = f"{is_missing('label', names, 'column')}; the columns are {listed(names)}"
        raise FaultError(Fault("missing-field", message, ("label",)))


def _take_times(table: dict[str, delimited.Column]) -> delimited.Column | None:
    """Remove and return the column of times, or the two of dates and clock times as one."""
    if {"date", "time"} <= table.keys() and _CLOCK.match(_first_cell(table["time"])):
        dates, clock = table.pop("date"), table.pop("time")
        pairs = zip(dates.cells, clock.cells, strict=True)
        return clock._replace(cells=[time and f"{date} {time}" for date, time in pairs])
    named = _time_names(table)
    dated = [name for name in named if _holds_dates(table[name])]
    return table.pop(dated[0] if dated else named[-1]) if named else None


def _time_names(names: Container[str]) -> list[str]:
    """Return the columns that may hold the times. Beside a time, a date is only the day."""
    has_time = "time" in names or "timestamp" in names
    return [name for name in _TIME_NAMES if name in names and not (name == "date" and has_time)]


def _first_cell(column: delimited.Column) -> str:
    return next((text for _, text in column.filled()), "")


def _holds_dates(column: delimited.Column) -> bool:
    return _DATE_OR_CLOCK.search(_first_cell(column)) is not None


def _checked(
    columns: dict[str, list[Any]],
    time: str,
    dtypes: dict[str, Any],
    lines: list[int] | None,
    log: FaultLog,
) -> Markers:
    """Log the faults of each marker. The result is of use only if there are no errors."""

    def add(fault: Fault, row: int, name: str) -> None:
        log.add(fault._replace(path=(row, name), line=lines[row] if lines else None))

    def read(name: str, cells: list[Any]) -> list[Any]:
        for row, cell in enumerate(cells):
            if isinstance(cell, Fault):
                add(cell, row, name)
        return [None if isinstance(cell, Fault) else cell for cell in cells]

    times = read(time, list(map(_read_time, columns.pop(time))))
    zoned = {row: at.tzinfo is not None for row, at in enumerate(times) if at is not None}
    first = next(iter(zoned.values()), False)
    if (odd := next((row for row in zoned if zoned[row] != first), None)) is not None:
        add(zones_fault(first), odd, time)
    labels = read("label", list(map(_read_label, columns.pop("label"))))
    data = []
    for row, cell in enumerate(columns.pop("data", [None] * len(times))):
        value, fault = read_data(cell)
        data.append(value)
        if fault:
            add(fault, row, "data")
    return Markers(times, labels, data, columns, dtypes, lines)


def _read_time(cell: object) -> pd.Timestamp | Fault:
    if cell is None:
        return Fault("missing-field", "this row has no time; give it one, or remove it")
    return read_time(cell, "a marker's time")


def _read_label(cell: object) -> str | Fault | None:
    if cell is None or isinstance(cell, str):
        return cell or None
    # Trigger codes are whole numbers, which pandas holds as floats if one is missing.
    if type(cell) is int or (isinstance(cell, float) and cell.is_integer()):
        return str(int(cell))
    return Fault("wrong-type", must_be("text or a whole number", cell, "a label"))
