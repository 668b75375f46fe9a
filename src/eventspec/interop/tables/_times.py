"""The columns of times, ends and durations, in whatever way they are written, as arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from eventspec._core import delimited
from eventspec._core.advice import advise, option
from eventspec._core.delimited import UNNAMED, Column, Roles
from eventspec._core.faults import FaultError
from eventspec.conversion import clock
from eventspec.conversion.clock import Times
from eventspec.conversion.timeline import Timeline
from eventspec.interop.adapter import Options
from eventspec.interop.tables._dates import dated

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
        durations = clock.minus(counts["end"], counts["time"])
        role, code, problem = "end", "end-before-begin", "which is before the event begins"
    if durations is not None:
        backward = np.flatnonzero(clock.is_known(durations) & (durations < 0)).tolist()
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
