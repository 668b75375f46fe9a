"""Raw markers from a frame, an HDF5 file or delimited text, as checked columns.

The data of a marker, in whatever form it was stored, as an object.

Which columns of raw markers hold their labels and their times.

The headings are those that every table reader knows. Timeflux's own come first, and since a
marker's time is a date, a column of dates comes before one of numbers.
"""

import ast
import re
import warnings
from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from decimal import Decimal
from math import isfinite
from typing import Any, NamedTuple

import pandas as pd

from eventspec._core import delimited
from eventspec._core.delimited import POWERS, Column, folded
from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.limits import TABLE_ROWS
from eventspec._core.findings.messages import advise, is_missing, listed, must_be, option, short
from eventspec._core.io.sources import Source, name_of, opened
from eventspec._core.io.text import Text
from eventspec._core.json.parsing import parse
from eventspec._core.models.plain import all_plain_and_finite, non_finite_faults
from eventspec._core.times import NO_TIME
from eventspec.iguazu.cells import read_data_cell
from eventspec.iguazu.frames import columns_of
from eventspec.iguazu.reading import STANDARD_KEY, hdf5_source
from eventspec.iguazu.rules import zones_fault
from eventspec.iguazu.times import out_of_range, read_time

TIMEFLUX_KEY = "/events"

USUAL_TIMES = ("time", "timestamp", "datetime", "date")
_KNOWN = ("label", "data", "begin", "index", *USUAL_TIMES)
_EVENT_COLUMNS = ("begin", "onset", "start", "end", "stop", "duration", "eventspec")
"""Columns that show that a table holds events already."""
_TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", "")


class Markers(NamedTuple):
    times: list[pd.Timestamp] | pd.DatetimeIndex
    labels: list[str | None]
    data: list[dict[str, Any] | None]
    columns: dict[str, list[Any]]
    """The further columns."""
    dtypes: dict[str, Any]
    """Their dtypes, if they came from a frame."""
    lines: Sequence[int] | None
    """Where each marker is, if they came from text."""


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
    return roles_in_text(table, columns, choose=lambda _, found: found[0])


def _hints(columns: Mapping[str, str] | None) -> tuple[str, ...]:
    return (*delimited.HEADINGS, *(columns or {}).values())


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
        table = delimited.read_table(text, _KNOWN, hints=_hints(columns))
    roles = roles_in_text(table, columns)
    cells: dict[str, list[Any]] = {roles["name"]: table.pop(roles["name"]).cells}
    time = table.pop(roles["time"])
    if "date" in table and delimited.holds_times_of_day(time):
        time = delimited.on_days(table.pop("date"), time)
    if delimited.holds_dates(time) and not (time_unit and not holds_dates(time)):
        cells[time.name] = delimited.times(time, day_first)
    else:
        numbers = delimited.exact_numbers(time, decimal)
        cells[time.name] = _since_1970(numbers, time.name, time_unit)
    cells |= {"data": table.pop("data").cells} if "data" in table else {}
    for name, column in table.items():
        cells[name or unused("index", table)] = delimited.values(column, decimal)
    return _checked(cells, roles, {}, time.lines, log)


def markers_of_frame(
    frame: pd.DataFrame, log: FaultLog, columns: Mapping[str, str] | None, time_unit: str | None
) -> Markers:
    if len(frame) > TABLE_ROWS.value:
        raise FaultError(Fault("limit-exceeded", TABLE_ROWS.refusal("the table")))
    for name, count in Counter(frame.columns).items():
        if count > 1:
            message = f"the column {short(name)} occurs more than once; remove or rename one"
            raise FaultError(Fault("duplicate-key", message, (str(name),)))
    index, own = frame.index, [name for name in frame if isinstance(name, str)]
    names: list[str] = []
    if index.dtype.kind not in "iu" or index.name is not None:  # It is more than row numbers.
        names = [unused(str(name or "index"), frame.columns) for name in index.names]
        frame = frame.reset_index(names=names)
    roles = named_roles([*own, *(names if columns else ())], columns)
    if "time" not in roles:
        free = [] if isinstance(index, pd.DatetimeIndex) else [n for n in own if n != roles["name"]]
        found = time_headings(free, lambda name: frame[name].dtype.kind not in "iuf")
        if not (found := found or names[:1]):
            raise FaultError(no_times(free))
        roles["time"] = delimited.chosen("time", found)
    time = roles["time"]
    if (times := _faultless_times(frame[time])) is not None:
        cells = columns_of(frame.drop(columns=time), log) | {time: times}
        return _checked(cells, roles, dict(frame.dtypes), None, log)
    cells = columns_of(frame, log)
    if frame[time].dtype.kind in "iuf":
        numbers = [None if cell is None else Decimal(repr(cell)) for cell in cells[time]]
        cells[time] = _since_1970(numbers, time, time_unit)
    return _checked(cells, roles, dict(frame.dtypes), None, log)


def _faultless_times(column: "pd.Series[Any]") -> Any:
    """Return a column of times as an index in nanoseconds, or None to have each cell read."""
    if column.dtype.kind != "M" or column.empty or column.hasnans:
        return None
    try:
        return pd.DatetimeIndex(column).as_unit("ns")
    except (pd.errors.OutOfBoundsDatetime, OverflowError):
        return None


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
    usual = [name for name in table if name in (*INDEXES, *USUAL_TIMES)]
    found = [*roles.values()] or time_headings(usual, lambda name: holds_dates(table[name]))
    if not found:
        return False
    return holds_dates(table[found[0]]) if table["label"].cells else "data" in table


def _load(stored: Any, key: str | None) -> pd.DataFrame:
    from eventspec.iguazu.hdf5 import load_table, marker_keys

    if key is None:
        keys = marker_keys(stored)
        if len(keys) > 1 and TIMEFLUX_KEY not in keys:
            problem = f"there are markers at {listed(keys)}"
            otherwise = "choose one with the key of iguazu.standardize"
            message = advise(problem, "choose with {}", option("key"), otherwise=otherwise)
            raise FaultError(Fault("missing-key", message))
        key = keys[0] if len(keys) == 1 else TIMEFLUX_KEY
    return load_table(stored, key)[0]


def _since_1970(
    numbers: list[Decimal | None], heading: str, time_unit: str | None
) -> list[pd.Timestamp | Fault | None]:
    """Return numbers as times in UTC, which Iguazu keeps without a zone."""
    row, first = next(((r, n) for r, n in enumerate(numbers) if n is not None), (0, None))
    if first is None:
        return [None] * len(numbers)
    shown = int(first) if first.is_finite() and first == int(first) else float(first)
    if isinstance(unit := unit_since_1970(heading, shown, time_unit), Fault):
        # One fault tells of the whole column.
        return [unit if at == row else pd.Timestamp(0) for at in range(len(numbers))]

    def time_of(number: Decimal) -> pd.Timestamp | Fault:
        if isfinite(number) and abs(count := round(number.scaleb(POWERS[unit]))) < -NO_TIME:
            return pd.Timestamp(count)
        return out_of_range(f"{number} {unit} after 1970", "a marker's time")

    return [None if number is None else time_of(number) for number in numbers]


def _checked(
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
    times = columns.pop(time)
    if not isinstance(times, pd.DatetimeIndex):
        times = read(time, list(map(_read_time, times)))
        zoned = {row: at.tzinfo is not None for row, at in enumerate(times) if at is not None}
        first = next(iter(zoned.values()), False)
        if (odd := next((row for row in zoned if zoned[row] != first), None)) is not None:
            add(zones_fault(first), odd, time)
    labels = read(label, list(map(_read_label, columns.pop(label))))
    data = list(columns.pop("data", [None] * len(times)))
    for row, cell in enumerate(data):
        if cell is not None:
            data[row], fault = read_data(cell)
            if fault:
                add(fault, row, "data")
    return Markers(times, labels, data, columns, dtypes, lines)


def _read_time(cell: object) -> pd.Timestamp | Fault:
    if cell is None:
        return Fault("missing-field", "this row has no time; give it one, or remove it")
    return cell if isinstance(cell, Fault) else read_time(cell, "a marker's time")


def _read_label(cell: object) -> str | Fault | None:
    if cell is None or isinstance(cell, str):
        return cell or None
    # Trigger codes are whole numbers, which pandas holds as floats if one is missing.
    if type(cell) is int or (isinstance(cell, float) and cell.is_integer()):
        return str(int(cell))
    return Fault("wrong-type", must_be("text or a whole number", cell, "a label"))


_NOTHING = ("", "nan", "NaN", "null")
_LONGEST_LITERAL = 2**16  # Python's parser needs hundreds of bytes for each one that it reads.


def read_data(cell: object) -> tuple[dict[str, Any] | None, Fault | None]:
    """Return a cell's data and its gravest fault. What is no object goes under the key `value`."""
    if cell is None or (isinstance(cell, str) and cell.strip() in _NOTHING):
        return None, None
    if isinstance(cell, str):
        text, cell = cell, _parsed(cell)
        if cell is text and text.lstrip().startswith("{"):
            message = f"data is {short(text)}, which is not a whole JSON object with unique keys"
            repair = "It was kept as text, under the key 'value'."
            return {"value": text}, Fault("syntax", message, repair=repair)
    data = cell if isinstance(cell, Mapping) else {"value": cell}
    if type(data) is dict and all_plain_and_finite([data]):
        return data, None
    plain, fault = read_data_cell(data)
    return plain, fault or next(non_finite_faults(plain), None)


def _parsed(text: str) -> object:
    """Return the value that `text` spells, or else `text` itself."""
    try:
        value, repeated_keys, _ = parse(text.encode())
    except (FaultError, UnicodeEncodeError):
        return _python_dict(text) if text.startswith("{") else text
    return text if repeated_keys or (isinstance(value, float) and not isfinite(value)) else value


def _python_dict(text: str) -> object:
    """`DataFrame.to_csv` writes a dict as Python prints it. Only literals are read."""
    if len(text) > _LONGEST_LITERAL:
        return text
    try:
        with warnings.catch_warnings(action="ignore"):  # Of escapes that Python doesn't know.
            value = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, OverflowError, RecursionError, MemoryError):
        return text
    # What prints differently was not printed by Python, and may have lost a repeated key.
    is_exact = isinstance(value, dict) and all_plain_and_finite([value]) and repr(value) == text
    return value if is_exact else text


INDEXES = (delimited.UNNAMED, "index")
"""What pandas calls a frame's index when it saves one."""

_Choice = Callable[[str, Sequence[str]], str]
_DATE_OR_CLOCK = re.compile(r"\d:\d\d|\d[-/. ]\w{1,9}[-/. ]\d")


def check_marker_roles(columns: Mapping[str, str] | None, time_unit: object) -> None:
    delimited.check_roles(columns, time_unit)
    if others := [role for role in columns or () if role not in ("time", "name")]:
        raise ValueError(
            f"a marker has only a time and a name, and no {others[0]}; "
            "a table that has one holds events already, so read it as csv"
        )


def roles_in_text(
    table: Mapping[str, Column],
    columns: Mapping[str, str] | None,
    choose: _Choice = delimited.chosen,
) -> delimited.Roles:
    """Return the headings of the times and of the labels."""
    roles = named_roles(list(table), columns, choose)
    free = [heading for heading in table if heading != roles["name"]]
    if "time" not in roles:
        if not (found := time_headings(free, lambda heading: holds_dates(table[heading]))):
            raise FaultError(no_times(free))
        roles["time"] = choose("time", found)
    return {role: roles[role] for role in ("time", "name")}


def named_roles(
    headings: Sequence[str], columns: Mapping[str, str] | None, choose: _Choice = delimited.chosen
) -> delimited.Roles:
    """Return the heading of the labels, and that of the times if the user named it."""
    roles = {role: delimited.heading_among(headings, h) for role, h in (columns or {}).items()}
    if "begin" in headings and "time" not in roles:
        problem = "the table has a begin column, so it holds events already, and not raw markers"
        message = advise(problem, "if it does not, pass {}", option("columns", {"time": "begin"}))
        raise FaultError(Fault("wrong-type", message, ("begin",)))
    free = [heading for heading in headings if heading not in roles.values()]
    if "name" in roles or "label" in free:
        return {"name": "label"} | roles
    if found := delimited.candidates("name", free):
        return roles | {"name": choose("name", found)}
    problem = f"{is_missing('label', headings, 'column')}; the columns are {listed(headings)}"
    example = option("columns", {"name": free[-1] if free else "HEADING"})
    message = advise(problem, "name the one with the labels, as with {}", example)
    raise FaultError(Fault("missing-field", message, ("label",)))


def time_headings(headings: Sequence[str], is_dated: Callable[[str], bool]) -> list[str]:
    """Return the headings that the times may be under, the likeliest first."""
    if indexes := [heading for heading in INDEXES if heading in headings and is_dated(heading)]:
        return indexes[:1]
    found = delimited.candidates("time", headings)
    usual = [heading for name in USUAL_TIMES for heading in found if folded(heading) == name]
    found = list(dict.fromkeys([*usual, *found]))
    if any(folded(heading) in ("time", "timestamp") for heading in found):
        found = [heading for heading in found if folded(heading) != "date"]  # It is only the day.
    dated = [heading for heading in found if is_dated(heading)]
    return dated or found or [heading for heading in INDEXES if heading in headings][:1]


def holds_dates(column: Column) -> bool:
    return _DATE_OR_CLOCK.search(next(column.filled(), (0, ""))[1]) is not None


def no_times(headings: Sequence[str]) -> Fault:
    problem = "the markers have no times; they need a time index, or a column named 'time'"
    example = option("columns", {"time": next(filter(None, headings), "HEADING")})
    return Fault("missing-field", advise(problem, "name another as with {}", example))


def unit_since_1970(heading: str, first: float, time_unit: str | None) -> str | Fault:
    """Return the unit of times that are numbers. A heading alone doesn't make 0.5 a date."""
    own = delimited.unit_of(heading)
    if time_unit and own not in (None, time_unit):
        return delimited.other_unit(heading, time_unit)
    likely = delimited.unit_since_1970(first)
    if unit := time_unit or (own if own == likely else None):
        return unit
    lacks = "no origin" if own else "neither unit nor origin"
    problem = f"a marker's time is a date, but the number {short(first)} has {lacks}"
    remedy = "if it counts from 1970, pass {}"
    return Fault("wrong-type", advise(problem, remedy, option("time_unit", own or likely or "s")))
