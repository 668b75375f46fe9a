"""A column as times in a unit: right to the nanosecond, and never in a unit that is in doubt."""

import re
from decimal import Context
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eventspec._core.advice import advise, option
from eventspec._core.delimited._columns import Column
from eventspec._core.delimited._numbers import DecimalMark, exact_numbers, is_plain
from eventspec._core.delimited._roles import POWERS, may_be_a_stimulus, unit_of, unit_words
from eventspec._core.delimited._tables import folded
from eventspec._core.display import short
from eventspec._core.faults import Fault, FaultError
from eventspec._core.nanoseconds import NO_TIME, from_integers

_EXACT = Context(prec=500)  # More digits than a cell may have.
_FINE = 2**21
"""Up to so many seconds, a float is right to a quarter of a nanosecond."""
_ELAPSED = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d)(?:[.,](\d+))?", re.ASCII)
_OTHER_UNIT = re.compile(r"min|mins|minutes?|h|hrs?|hours?|days|frames?|samples?|ticks?")
_SPREADSHEET_DAYS = range(36_526, 54_789)  # The years 2000 to 2049.
_PREFIXES = {"ms": "milli", "us": "micro", "ns": "nano"}


def time_counts(column: Column, unit: str, decimal: DecimalMark | None = None) -> NDArray[Any]:
    """Return float seconds with NaN for an empty cell, if those are exact enough.

    Otherwise return integer nanoseconds, with the least 64-bit integer for an empty cell.
    """
    power = POWERS[unit]
    if column.values is not None and unit == "s" and not np.isinf(column.values).any():
        return np.array(column.values)
    if is_plain(column, decimal):
        if unit == "s":
            cells = column.cells if all(column.cells) else [c or "nan" for c in column.cells]
            seconds = np.fromiter(map(float, cells), float, len(cells))
            if not (np.abs(seconds) >= _FINE).any():
                return seconds
        parts = [cell.partition(".") for cell in column.cells]
        if all(len(fraction) <= power for _, _, fraction in parts):
            return from_integers([int(a + b.ljust(power, "0")) if a else None for a, _, b in parts])
    numbers = exact_numbers(column, decimal)

    def convert(row: int, _: str) -> int | Fault:
        number = numbers[row]
        if number is None or not number.is_finite():
            return column.fault(row, "not-finite", "but a time must be finite")
        return int(number.scaleb(power, _EXACT).to_integral_value(context=_EXACT))

    return from_integers(column.converted(convert))


def units_of(columns: dict[str, Column], time_unit: str | None) -> dict[str, str]:
    """Return the unit of each column of numbers, by its role."""
    own = {role: column.unit or unit_of(column.name) for role, column in columns.items()}
    if time_unit and "time" in own and unit_of(columns["time"].name) not in (None, time_unit):
        raise FaultError(other_unit(columns["time"].name, time_unit))
    for role, column in () if time_unit else columns.items():
        if not own[role] and (other := [*filter(_OTHER_UNIT.fullmatch, unit_words(column.name))]):
            problem = f"the heading {short(column.name)} says {other[0]}; turn them into seconds"
            message = advise(problem, "if they are seconds, pass {}", option("time_unit", "s"))
            raise FaultError(Fault("syntax", message, (column.name,), line=1))
        if not own[role] and may_be_a_stimulus(column.name):
            problem = f"the US in the heading {short(column.name)} may or may not be microseconds"
            message = advise(problem, "pass the unit, as {}", option("time_unit", "s"))
            raise FaultError(Fault("syntax", message, (column.name,), line=1))
    # A duration in milliseconds is usual beside times in seconds, so it casts no doubt on them.
    for marked, bare in (
        () if time_unit else (("time", "end"), ("time", "duration"), ("end", "time"))
    ):
        if own.get(marked) in (None, "s") or bare not in columns or own[bare]:
            continue
        if first := next(columns[bare].filled(), None):
            name, unit = columns[bare].name, own[marked]
            problem = f"which has no unit, though {short(columns[marked].name)} is in {unit}"
            heading = f"head it {short(f'{name}_{unit}')} or {short(f'{name}_s')}"
            problem = advise(f"{problem}; {heading}", "or pass {}", option("time_unit", unit))
            raise FaultError(columns[bare].fault(first[0], "syntax", problem))
    return {role: unit or time_unit or "s" for role, unit in own.items()}


def other_unit(heading: str, time_unit: str) -> Fault:
    problem = f"the heading {short(heading)} says {unit_of(heading)}, not {time_unit}"
    message = advise(problem, "correct the heading, or leave out {}", option("time_unit"))
    return Fault("syntax", message, (heading,), line=1)


def unit_since_1970(number: float) -> str | None:
    """Return the one unit in which a number is a date between 1973 and the year 5000, if any."""
    return next((u for u, p in POWERS.items() if 10**17 <= number * 10**p < 10**20), None)


def check_are_seconds(column: Column, counts: NDArray[Any], *, may_be_days: bool) -> None:
    """Refuse to take numbers that no unit was given for as seconds, if they look like dates."""
    is_float = counts.dtype.kind == "f"
    rows = np.flatnonzero(~np.isnan(counts) if is_float else counts != NO_TIME)
    if not len(rows):
        return
    seconds = counts[rows] if is_float else counts[rows] // 10**9
    row, low, high = int(rows[seconds.argmax()]), int(seconds.min()), int(seconds.max())
    if (unit := unit_since_1970(high)) in _PREFIXES:
        what = f"{_PREFIXES[unit]}seconds since 1970: if so, add _{unit} to its heading"
        what = advise(what, "or pass the unit, as {}", option("time_unit", unit))
    elif may_be_days and low in _SPREADSHEET_DAYS and high in _SPREADSHEET_DAYS:
        if folded(column.name).startswith("onset"):  # Nobody heads dates so.
            return
        what = "a spreadsheet's count of days: if so, save the column formatted as dates"
    else:
        return
    problem = f"which may be {what}. If it is seconds, head it {short(f'{column.name}_s')}"
    problem = advise(problem, "or pass {}", option("time_unit", "s")).replace("; or", ", or")
    raise FaultError(column.fault(row, "syntax", problem))


def is_elapsed(column: Column, time_unit: str | None) -> bool:
    """Past the first hour, h:mm:ss may as well be a time of day, unless a unit is given."""
    if folded(column.name) in ("date", "datetime") or not _is_stopwatch(column):
        return False
    has_unit = bool(time_unit or unit_of(column.name))
    return has_unit or all(int(text.partition(":")[0]) == 0 for _, text in column.filled())


def elapsed_as_seconds(column: Column, decimal: DecimalMark | None) -> Column | None:
    """Respell a column of h:mm:ss as seconds. Return None for any other."""
    if not _is_stopwatch(column):
        return None

    def respelled(match: re.Match[str]) -> str:
        hours, minutes, seconds = map(int, match.groups()[:3])
        return f"{3600 * hours + 60 * minutes + seconds}{decimal or '.'}{match[4] or 0}"

    cells = [_ELAPSED.sub(respelled, cell) for cell in column.cells]
    return column._replace(cells=cells, may_group_with_points=False)


def _is_stopwatch(column: Column) -> bool:
    if unit_of(column.name) not in (None, "s") or not any(column.filled()):
        return False
    return all(_ELAPSED.fullmatch(text) for _, text in column.filled())
