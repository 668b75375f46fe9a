"""Raw markers from a frame, an HDF5 file or delimited text, as checked columns.

`_core.delimited` reads the text, its headings and its times, as it does for every table. What is
particular to markers is which heading is preferred. Timeflux's own come first, and since a marker's
time is a date, a column of dates comes before one of numbers.
"""

from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eventspec._core import delimited
from eventspec._core.delimited import Column, folded
from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.limits import TABLE_ROWS
from eventspec._core.findings.messages import advise, is_missing, listed, must_be, option
from eventspec._core.io.names import SUFFIXES, TABLE_SUFFIXES
from eventspec._core.io.sources import Source, name_of, opened
from eventspec._core.io.text import Text
from eventspec._core.names import free_name, in_one_spelling
from eventspec._core.times import NO_TIME
from eventspec.iguazu.cells import read_marker_data
from eventspec.iguazu.frames import columns_of
from eventspec.iguazu.reading import STANDARD_KEY, hdf5_source
from eventspec.iguazu.rules import zones_fault
from eventspec.iguazu.times import as_index, as_nanoseconds, common_zone, read_time

_TIMEFLUX_KEY = "/events"
_USUAL_TIMES = ("time", "timestamp", "datetime", "date")
_KNOWN = ("label", "data", "begin", "index", *_USUAL_TIMES)
_INDEXES = (delimited.UNNAMED, "index")
"""What pandas calls a frame's index when it saves one."""
_EVENT_COLUMNS = ("begin", "onset", "start", "end", "stop", "duration", "eventspec")
"""Columns that show that a table holds events already."""
_TEXT_SUFFIXES = (*TABLE_SUFFIXES, "")
_A_TIME = "a marker's time"
_NO_TIME = Fault("missing-field", "this row has no time; give it one, or remove it")
_IS_XDF = Fault(
    "unknown-format",
    "this is XDF, whose markers are paired as they are read; "
    "use interop.read or eventspec convert, with an origin",
)


class Markers(NamedTuple):
    times: pd.DatetimeIndex
    labels: list[str | None]
    data: list[dict[str, Any] | None]
    columns: dict[str, list[Any]]
    """The further columns."""
    dtypes: dict[str, Any]
    """Their dtypes, if they are from a frame."""
    lines: Sequence[int] | None
    """Where each marker is, if they are from text."""


def check_marker_roles(columns: Mapping[str, str] | None, time_unit: object) -> None:
    delimited.check_roles(columns, time_unit)
    if others := [role for role in columns or () if role not in ("time", "name")]:
        raise ValueError(
            f"a marker has only a time and a name, and no {others[0]}; "
            "a table that has one holds events already, so read it as csv"
        )


def is_marker_file(
    source: Source,
    key: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> bool:
    """Tell whether a file is one for `standardize`. A standard table in it comes first."""
    with opened(source) as file:
        text = Text(file, name_of(source), encoding)
        try:
            if stored := hdf5_source(text, source, file):
                return _has_stored_markers(stored, key)
            return text.suffix in _TEXT_SUFFIXES and _has_delimited_markers(text, columns or {})
        except FaultError:
            return False  # Whoever reads the file reports its damage.


def marker_roles(
    source: Source, encoding: str | None, columns: Mapping[str, str] | None
) -> delimited.Roles:
    """Return the headings by which `read_markers` reads a file, or none for HDF5."""
    with opened(source) as file:
        text = Text(file, name_of(source), encoding)
        if hdf5_source(text, source, file):
            return {}
        table = delimited.first_columns(text, _KNOWN, _hints(columns))
    return _roles_in_text(table, columns, says_choice=False)


def read_markers(
    source: Source,
    log: FaultLog,
    columns: Mapping[str, str] | None,
    time_unit: str | None,
    *,
    key: str | None,
    encoding: str | None,
    day_first: bool | None,
    decimal: delimited.DecimalMark | None,
) -> Markers:
    with opened(source) as file:
        text = Text(file, name_of(source), encoding)
        if stored := hdf5_source(text, source, file):
            return markers_of_frame(_load(stored, key), log, columns, time_unit)
        if text.suffix in SUFFIXES["xdf"]:
            raise FaultError(_IS_XDF)
        table = delimited.read_table(text, _KNOWN, hints=_hints(columns))
    roles = _roles_in_text(table, columns)
    cells: dict[str, list[Any]] = {roles["name"]: table.pop(roles["name"]).cells}
    time = delimited.on_their_days({"time": table.pop(roles["time"])}, table)["time"]
    cells |= {"data": table.pop("data").cells} if "data" in table else {}
    try:
        if delimited.holds_dates(time, time_unit):
            times = as_index(*delimited.dates(time, day_first))
        else:
            times = as_index(delimited.since_1970(time, time_unit, decimal), None)
    except FaultError:
        _log_other_faults(time, cells, roles, time.lines, log)
        raise
    for name, column in table.items():
        cells[name or own_column("index", table)] = delimited.values(column, decimal)
    return _checked(times, cells, roles, {}, time.lines, log)


def markers_of_frame(
    frame: pd.DataFrame, log: FaultLog, columns: Mapping[str, str] | None, time_unit: str | None
) -> Markers:
    if len(frame) > TABLE_ROWS.value:
        raise FaultError(Fault("limit-exceeded", TABLE_ROWS.refusal("the table")))
    if repeated := next(delimited.repeated_names(frame.columns), None):
        raise FaultError(repeated)
    index, own = frame.index, [name for name in frame if isinstance(name, str)]
    names: list[str] = []
    if index.dtype.kind not in "iu" or index.name is not None:  # It is more than row numbers.
        names = [own_column(str(name or "index"), frame.columns) for name in index.names]
        frame = frame.reset_index(names=names)

    def time_headings(free: list[str]) -> list[str]:
        if isinstance(index, pd.DatetimeIndex):
            return names
        free = [name for name in free if name in own]
        return _time_headings(free, lambda name: frame[name].dtype.kind not in "iuf") or names[:1]

    roles = _roles([*own, *(names if columns else ())], columns, time_headings)
    time = roles["time"]
    if (times := _faultless_times(frame[time])) is not None:
        cells = columns_of(frame.drop(columns=time), log)
    elif frame[time].dtype.kind in "iuf":
        cells = columns_of(frame, log)
        numbers = _as_printed(time, cells.pop(time))
        try:
            times = as_index(delimited.since_1970(numbers, time_unit, "."), None)
        except FaultError as error:
            _log_other_faults(numbers, cells, roles, None, log)
            raise FaultError(*(fault._replace(line=None) for fault in error.faults)) from None
    else:
        cells = columns_of(frame, log)
        times = [cell if cell is None else read_time(cell, _A_TIME) for cell in cells.pop(time)]
    return _checked(times, cells, roles, dict(frame.dtypes), None, log)


def own_column(name: str, taken: Container[str]) -> str:
    """Return a name for one of the markers' own columns that the table does not have yet."""
    return free_name(name, taken, prefix="marker_")


def _hints(columns: Mapping[str, str] | None) -> tuple[str, ...]:
    return (*delimited.HEADINGS, *(columns or {}).values())


def _roles_in_text(
    table: Mapping[str, Column], columns: Mapping[str, str] | None, *, says_choice: bool = True
) -> delimited.Roles:
    def time_headings(free: list[str]) -> list[str]:
        return _time_headings(free, lambda heading: delimited.starts_with_date(table[heading]))

    return _roles(list(table), columns, time_headings, says_choice=says_choice)


def _roles(
    headings: list[str],
    columns: Mapping[str, str] | None,
    time_headings: Callable[[list[str]], list[str]],
    *,
    says_choice: bool = True,
) -> delimited.Roles:
    """Return the headings of the times and of the labels."""
    usual = {"name": "label"} if "label" in headings else {}
    roles = delimited.with_named(usual, headings, columns)
    if "begin" in headings and "time" not in roles:
        problem = "the table has a begin column, so it holds events already, and not raw markers"
        message = advise(problem, "if it does not, pass {}", option("columns", {"time": "begin"}))
        raise FaultError(Fault("wrong-type", message, ("begin",)))
    for role in (role for role in ("name", "time") if role not in roles):
        free = [heading for heading in headings if heading not in roles.values()]
        found = time_headings(free) if role == "time" else delimited.candidates(role, free)
        if not found:
            raise FaultError(_no_times(free) if role == "time" else _no_labels(headings, free))
        roles[role] = delimited.chosen(role, found) if says_choice else found[0]
    return {role: roles[role] for role in ("time", "name")}


def _time_headings(headings: Sequence[str], is_dated: Callable[[str], bool]) -> list[str]:
    """Return the headings that the times may be under, the likeliest first."""
    if indexes := [heading for heading in _INDEXES if heading in headings and is_dated(heading)]:
        return indexes[:1]
    found = delimited.candidates("time", headings)
    usual = [heading for name in _USUAL_TIMES for heading in found if folded(heading) == name]
    found = list(dict.fromkeys([*usual, *found]))
    if any(folded(heading) in ("time", "timestamp") for heading in found):
        found = [heading for heading in found if folded(heading) != "date"]  # It is only the day.
    dated = [heading for heading in found if is_dated(heading)]
    return dated or found or [heading for heading in _INDEXES if heading in headings][:1]


def _no_times(free: list[str]) -> Fault:
    problem = "the markers have no times; they need a time index, or a column named 'time'"
    example = option("columns", {"time": next(filter(None, free), "HEADING")})
    return Fault("missing-field", advise(problem, "name another as with {}", example))


def _no_labels(headings: list[str], free: list[str]) -> Fault:
    problem = f"{is_missing('label', headings, 'column')}; the columns are {listed(headings)}"
    example = option("columns", {"name": free[-1] if free else "HEADING"})
    message = advise(problem, "name the one with the labels, as with {}", example)
    return Fault("missing-field", message, ("label",))


def _has_stored_markers(stored: Any, key: str | None) -> bool:
    from eventspec.iguazu.hdf5 import marker_keys, table_keys

    if key is not None:
        return f"/{key.strip('/')}" in marker_keys(stored)
    return STANDARD_KEY not in table_keys(stored) and bool(marker_keys(stored))


def _has_delimited_markers(text: Text, columns: Mapping[str, str]) -> bool:
    """A table of seconds may have a label column too, so the times must be dates."""
    table = delimited.first_columns(text, (*_KNOWN, *_EVENT_COLUMNS), columns.values())
    roles = {role: delimited.heading_among(list(table), h) for role, h in columns.items()}
    if "label" not in table or roles.pop("name", "label") != "label" or roles.keys() - {"time"}:
        return False
    if not table.keys().isdisjoint(_EVENT_COLUMNS):
        return False
    if "data" not in table and any(delimited.candidates(r, table) for r in ("end", "duration")):
        return False
    usual = [name for name in table if name in (*_INDEXES, *_USUAL_TIMES)]
    found = [*roles.values()] or _time_headings(
        usual, lambda name: delimited.starts_with_date(table[name])
    )
    if not found:
        return False
    return delimited.starts_with_date(table[found[0]]) if table["label"].cells else "data" in table


def _load(stored: Any, key: str | None) -> pd.DataFrame:
    from eventspec.iguazu.hdf5 import load_table, marker_keys

    if key is None:
        keys = marker_keys(stored)
        if len(keys) > 1 and _TIMEFLUX_KEY not in keys:
            problem = f"there are markers at {listed(keys)}"
            otherwise = "choose one with the key of iguazu.standardize"
            message = advise(problem, "choose with {}", option("key"), otherwise=otherwise)
            raise FaultError(Fault("missing-key", message))
        key = keys[0] if len(keys) == 1 else _TIMEFLUX_KEY
    return load_table(stored, key)[0]


def _faultless_times(column: "pd.Series[Any]") -> Any:
    """Return a column of times as an index in nanoseconds, or None to have each cell read."""
    if column.dtype.kind != "M" or column.empty or column.hasnans:
        return None
    try:
        return pd.DatetimeIndex(column).as_unit("ns")
    except (pd.errors.OutOfBoundsDatetime, OverflowError):
        return None


def _as_printed(heading: str, numbers: list[Any]) -> Column:
    """A frame's numbers are read as the text that they print as, so a float has no stray digits."""
    texts = ["" if number is None else repr(number) for number in numbers]
    return Column(heading, texts, range(len(texts)))


def _log_other_faults(
    time: Column,
    columns: dict[str, Any],
    roles: delimited.Roles,
    lines: Sequence[int] | None,
    log: FaultLog,
) -> None:
    """Check the rest of markers whose times were refused, so that all faults are listed at once."""
    stand_ins = np.full(len(time.cells), NO_TIME)
    stand_ins[[row for row, _ in time.filled()]] = 0
    _checked(as_index(stand_ins, None), columns, roles, {}, lines, log)


def _checked(
    times: pd.DatetimeIndex | list[Any],
    columns: dict[str, Any],
    roles: delimited.Roles,
    dtypes: dict[str, Any],
    lines: Sequence[int] | None,
    log: FaultLog,
) -> Markers:
    """Log the faults of each marker. The result is of use only if there are no errors."""

    def add(fault: Fault, row: int, name: str) -> None:
        log.add(fault._replace(path=(row, name), line=lines[row] if lines else None))

    def read(name: str, cells: list[Any]) -> list[Any]:
        if Fault not in set(map(type, cells)):
            return cells
        for row, cell in enumerate(cells):
            if isinstance(cell, Fault):
                add(cell, row, name)
        return [None if isinstance(cell, Fault) else cell for cell in cells]

    time, label = roles["time"], roles["name"]
    if isinstance(times, pd.DatetimeIndex):
        for row in np.flatnonzero(times.isna()).tolist():
            add(_NO_TIME, row, time)
    else:
        times = read(time, [_NO_TIME if cell is None else cell for cell in times])
        zoned = {row: at.tzinfo is not None for row, at in enumerate(times) if at is not None}
        first = next(iter(zoned.values()), False)
        if (odd := next((row for row in zoned if zoned[row] != first), None)) is not None:
            add(zones_fault(first), odd, time)
        times = as_index(as_nanoseconds(times), common_zone(times))
    labels = in_one_spelling(read(label, list(map(_read_label, columns.pop(label)))))
    data = list(columns.pop("data", [None] * len(times)))
    for row, cell in enumerate(data):
        if cell is not None:
            data[row], fault = read_marker_data(cell)
            if fault:
                add(fault, row, "data")
    return Markers(times, labels, data, columns, dtypes, lines)


def _read_label(cell: object) -> str | Fault | None:
    if cell is None or isinstance(cell, str):
        return cell or None
    # Trigger codes are whole numbers, which pandas holds as floats if one is missing.
    if type(cell) is int or (isinstance(cell, float) and cell.is_integer()):
        return str(int(cell))
    return Fault("wrong-type", must_be("text or a whole number", cell, "a label"))
