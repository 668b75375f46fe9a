"""The columns of times, ends and durations, in whatever way they are written, as arrays.

Columns of dates as nanoseconds after a timeline's origin.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from eventspec._core import delimited
from eventspec._core.delimited import UNNAMED, Column, Roles
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import advise, option, short
from eventspec.iguazu.times import common_zone, read_time, time_text
from eventspec.interop.adapter import Options
from eventspec.timeline import clocks
from eventspec.timeline.clocks import Times, from_integers
from eventspec.timeline.tracks import Timeline

_OF_TIMES: tuple[str, ...] = ("time", "end", "duration")
_NAN = ("nan", "NaN", "NAN", "Nan")  # It is how MATLAB and numpy save that an event has no end.


def times_of(
    table: dict[str, Column],
    roles: Roles,
    options: Options,
    timeline: Timeline,
    units: dict[str, str] | None = None,
    is_ours: bool = False,
) -> tuple[Times, Times | None, dict[str, str]]:
    """Take the times out of a table. Return them, the durations, and the units of their roles.

    Dates make the timeline absolute. A time of day gets the date that stands beside it.
    """
    columns = _taken_from(table, roles)
    is_elapsed = not is_ours and delimited.is_elapsed(columns["time"], options.time_unit)
    elapsed = {}
    for role in list(columns) if is_elapsed else columns.keys() & {"duration"}:
        if respelled := delimited.elapsed_as_seconds(columns[role], options.decimal):
            columns[role], elapsed[role] = respelled, "s"
    time = columns["time"]
    counts: dict[str, Any] = {}
    try:
        if delimited.holds_dates(time) and not (options.time_unit and _starts_with_number(time)):
            counts["time"], counts["end"] = dated(
                timeline, time, columns.get("end"), options.day_first
            )
        numbers = {role: column for role, column in columns.items() if role not in counts}
        found = (units or delimited.units_of(numbers, options.time_unit)) | elapsed
        found = {role: found.get(role, "s") for role in numbers}
        counts |= {
            r: delimited.time_counts(c, found[r], options.decimal) for r, c in numbers.items()
        }
    except FaultError as error:
        raise _with_advice(error, time, table, options) from None
    for role, column in () if is_ours or is_elapsed or options.time_unit else numbers.items():
        if role != "duration" and not (column.unit or delimited.unit_of(column.name)):
            delimited.check_are_seconds(column, counts[role], may_be_days=role == "time")
    return counts["time"], _durations(columns, counts), found


def _taken_from(table: dict[str, Column], roles: Roles) -> dict[str, Column]:
    columns = {role: table.pop(roles[role]) for role in _OF_TIMES if role in roles}
    columns |= {role: columns[role].without(*_NAN) for role in columns.keys() - {"time"}}
    if UNNAMED in table and table[UNNAMED].cells == columns["time"].cells:
        del table[UNNAMED]  # pandas has saved the index of a frame that was indexed by its times.
    date = next((heading for heading in table if delimited.folded(heading) == "date"), None)
    if date and delimited.holds_times_of_day(columns["time"]):
        days = table.pop(date)
        for role in ("time", "end"):
            if role in columns and delimited.holds_times_of_day(columns[role]):
                columns[role] = delimited.on_days(days, columns[role])
    return columns


def _durations(columns: dict[str, Column], counts: dict[str, Times]) -> Times | None:
    durations = counts.get("duration")
    role, code, problem = "duration", "out-of-range", "but a duration can't be negative"
    if "end" in columns:
        durations = clocks.minus(counts["end"], counts["time"])
        role, code, problem = "end", "end-before-begin", "which is before the event begins"
    if durations is not None:
        backward = np.flatnonzero(clocks.is_known(durations) & (durations < 0)).tolist()
        if backward:
            raise FaultError(*(columns[role].fault(row, code, problem) for row in backward))
    return durations


def _starts_with_number(column: Column) -> bool:
    return delimited.is_number(next(column.filled(), (0, ""))[1])


def _with_advice(
    error: FaultError, time: Column, others: dict[str, Column], options: Options
) -> FaultError:
    """Where no cell at all is a time, the column was misunderstood or is the wrong one."""
    first, *rest = error.faults
    rows = [f.path[0] for f in error.faults if f.code == "wrong-type" and time.name in f.path[1:]]
    if not rows or rows != [row for row, _ in time.filled()]:
        return error
    if not options.time_unit and (_starts_with_number(time) or delimited.is_elapsed(time, "s")):
        message = advise(first.message, "to read it as seconds, pass {}", option("time_unit", "s"))
    elif others and "time" not in (options.columns or ()):
        example = option("columns", {"time": delimited.likeliest_times(others)})
        message = advise(first.message, "name another column of times as with {}", example)
    else:
        return error
    return FaultError(first._replace(message=message), *rest)


_ISO = r"(?:1[7-9]|2[01])\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9}+)?+"


def dated(
    timeline: Timeline, begin: Column, end: Column | None, day_first: bool | None
) -> tuple[Times, Times | None]:
    """Return begins and ends. The timeline's origin becomes the first event, if it has none."""
    # As one column, since an end on the 31st also settles the order of the begins.
    lines = [*begin.lines] * 2
    both = begin._replace(cells=begin.cells + end.cells, lines=lines) if end else begin
    rows = len(begin.cells)
    try:
        origin = timeline.origin
        counts, zone = _uniform(both, origin) or _one_by_one(both, origin, day_first)
    except FaultError as error:
        raise FaultError(*(_in_its_column(f, begin, end) for f in error.faults)) from None
    timeline.is_absolute = True
    if timeline.origin is None and len(begins := counts[:rows][clocks.is_known(counts[:rows])]):
        timeline.origin, timeline.is_origin_arbitrary = pd.Timestamp(begins.min(), tz=zone), True
    counts = clocks.plus(counts, -timeline.origin.value if timeline.origin else 0)
    return counts[:rows], counts[rows:] if end else None


def _uniform(column: Column, origin: pd.Timestamp | None) -> tuple[Times, tzinfo | None] | None:
    """Read ISO 8601 with one offset all at once, which is many times as quick."""
    first = re.fullmatch(f"{_ISO}(.*)", next(filter(None, column.cells), ""), re.ASCII)
    if not first or isinstance(time := read_time(first[0], ""), Fault):
        return None
    text, suffix = "\n".join(column.cells) + "\n", first[1]
    if not re.fullmatch(f"(?:(?:{_ISO}{re.escape(suffix)})?+\n)*+", text, re.ASCII):
        return None
    cells = text.replace(f"{suffix}\n", "\n").split("\n")[:-1]
    if len(cells) > len(column.cells) or (origin and bool(origin.tzinfo) != bool(suffix)):
        return None
    try:
        counts = np.array(cells, "M8[ns]").view(np.int64)
    except ValueError:
        return None
    return clocks.plus(counts, time.value - time.tz_localize(None).value), time.tzinfo


def _one_by_one(
    column: Column, origin: pd.Timestamp | None, day_first: bool | None
) -> tuple[Times, tzinfo | None]:
    times = _timestamps(column, day_first)
    _check_zones(column, times, origin)
    return from_integers(None if time is None else time.value for time in times), common_zone(times)


def _in_its_column(fault: Fault, begin: Column, end: Column | None) -> Fault:
    row = int(fault.path[0]) - len(begin.cells)
    if row < 0 or end is None:
        return fault
    message = fault.message.replace(short(begin.name), short(end.name), 1)
    return fault._replace(message=message, path=(row, end.name))


def _timestamps(column: Column, day_first: bool | None) -> list[pd.Timestamp | None]:
    texts = delimited.times(column, day_first)

    def convert(row: int, _: str) -> pd.Timestamp | Fault:
        time = read_time(texts[row], short(column.name))
        if isinstance(time, Fault):
            return time._replace(path=(row, column.name), line=column.lines[row])
        return time

    return column.converted(convert)


def _check_zones(
    column: Column, times: Sequence[pd.Timestamp | None], first: pd.Timestamp | None
) -> None:
    for row, time in enumerate(times):
        first = first or time
        if time and first and (time.tzinfo is None) != (first.tzinfo is None):
            has, other = ("no", "one") if time.tzinfo is None else ("a", "none")
            problem = f"which has {has} zone, but {time_text(first)} has {other}"
            raise FaultError(column.fault(row, "mixed-timezones", problem))
