"""A column as times in a unit: right to the nanosecond, and never in a unit that is in doubt.

A column as times, from ISO 8601 or a spreadsheet's spellings.
"""

import re
from datetime import datetime
from decimal import Context
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eventspec._core.delimited.columns import Column
from eventspec._core.delimited.numbers import (
    DecimalMark,
    exact_numbers,
    is_number,
    is_plain,
    marks_that_fit,
)
from eventspec._core.delimited.reading import folded
from eventspec._core.delimited.roles import POWERS, may_be_a_stimulus, unit_of, unit_words
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import advise, option, short
from eventspec._core.times import NO_TIME, from_integers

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


_DATE = re.compile(r":|\d[-/]\d|[a-z]{3}.*\d|^(?:\d\d?|\d{4})\.\d\d?\.\d", re.IGNORECASE)
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_MONTHS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, 9)
}
_CLOCK = (
    r"(?:(?:T|,?\s++)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)"
    r"(?:[.,](?P<fraction>\d++))?)?(?:\s?(?P<half>[ap])\.?m\.?)?\s?"
    r"(?P<utc>Z|UTC|GMT)?(?P<offset>[+-](?:[01]\d|2[0-3])(?::?[0-5]\d(?::[0-5]\d)?)?)?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_SPELLINGS = [
    re.compile(date + _CLOCK, re.IGNORECASE | re.ASCII)
    for date in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        rf"(?P<first>\d\d?)(?P<mark>[-/.])(?P<next>\d\d?)(?P=mark){_YEAR}",
        rf"(?P<day>\d\d?)\.?[- ](?P<month>[a-z]{{3,9}})\.?[- ]{_YEAR}",
        rf"(?P<month>[a-z]{{3,9}})\.? (?P<day>\d\d?),? {_YEAR}",
    )
]


def times(column: Column, day_first: bool | None = None) -> list[str | None]:
    """Return a column's times in ISO 8601, with their nanoseconds and offsets, or None if empty.

    A date alone is its midnight. Times with and without an offset may be mixed.
    """
    reason = "as asked"
    if day_first is None:
        day_first, reason = _order_of(column)

    def convert(row: int, text: str) -> str | Fault:
        if not (parts := _date_fields(text)):
            return column.fault(row, "wrong-type", _why_no_time(text))
        try:
            return _iso_text(parts, day_first)
        except ValueError as error:
            order = f" with the {'day' if day_first else 'month'} first ({reason})"
            problem = f"which is no real time{order if 'first' in parts else ''}: {error}"
            return column.fault(row, "out-of-range", problem)

    return column.converted(convert)


def holds_dates(column: Column) -> bool:
    """Go by most of the first cells, so that a stray one is what gets reported."""
    if column.name.strip().lower() in ("date", "datetime"):
        return True  # A number here is a spreadsheet's count of days, and not seconds.
    if not (texts := [text for _, text in islice(column.filled(), 99)]):
        return column.name.lower() == "begin"
    return sum(bool(_DATE.search(text)) for text in texts) > sum(map(is_number, texts))


def holds_times_of_day(column: Column) -> bool:
    return bool(re.match(r"\d\d?:\d\d", next(column.filled(), (0, ""))[1]))


def on_days(days: Column, clock: Column) -> Column:
    """Return a column of times of day with the dates that stand beside them."""
    filled = dict(clock.filled())
    cells = [f"{day} {filled[r]}" if r in filled else "" for r, day in enumerate(days.cells)]
    return clock._replace(cells=cells)


def _date_fields(text: str) -> dict[str, str] | None:
    text = text.replace("\u202f", " ").replace("\xa0", " ")
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            return match.groupdict("")
    return None


def _order_of(column: Column) -> tuple[bool, str]:
    """Return whether the day comes first, and how that is known."""
    doubtful, is_dotted = None, True
    for row, text in column.filled():
        if text[:4].isdigit() or not (parts := _date_fields(text)) or "first" not in parts:
            continue
        first, second = int(parts["first"]), int(parts["next"])
        may_start_with_year = len(parts["year"]) == 2 and len(parts["first"]) == 2
        if second > 12 or (first > 12 and not may_start_with_year):
            return first > 12, f"as in {short(text)} on line {column.lines[row]}"
        is_dotted &= parts["mark"] == "."
        if doubtful is None and first != second:
            doubtful = row
    if doubtful is not None and not is_dotted:
        problem = advise(
            "in which the order of day and month is not certain",
            "give {} or {}",
            option("day_first", True),
            option("day_first", False),
            otherwise="write the dates as 2026-03-02",
        )
        raise FaultError(column.fault(doubtful, "syntax", problem))
    return True, "as wherever dates are written with points"


def _iso_text(parts: dict[str, str], day_first: bool) -> str:
    if "first" in parts:
        day, month = (parts[key] for key in ("first", "next")[:: 1 if day_first else -1])
    else:
        day, month = parts["day"], parts["month"]
    if not month.isdigit() and month.lower() not in _MONTHS:
        raise ValueError("the month has no English name")
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 69 else 1900  # As strptime reads it.
    hour, minute, second = (int(parts[key] or 0) for key in ("hour", "minute", "second"))
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("with AM or PM, the hour must be in 1..12")
        hour = hour % 12 + (12 if parts["half"] in "pP" else 0)
    fraction = parts["fraction"].rstrip("0")
    if len(fraction) > 9:
        raise ValueError("it is finer than a nanosecond")
    moment = datetime(
        year, _MONTHS.get(month.lower()) or int(month), int(day), hour, minute, second
    )
    return f"{moment.isoformat()}{'.' if fraction else ''}{fraction}{_offset_text(parts)}"


def _offset_text(parts: dict[str, str]) -> str:
    if not (offset := parts["offset"].replace(":", "")):
        return "+00:00" if parts["utc"] else ""
    return ":".join(filter(None, (offset[:3], offset[3:5] or "00", offset[5:])))


def _why_no_time(text: str) -> str:
    if re.fullmatch(r"\d\d?:\d\d[\d:.,]*(?: ?[AP]M)?", text):
        return (
            "which has no date. If it is elapsed time, write it as seconds, or as h:mm:ss under "
            "a heading such as time_s. If it is a time of day, add a column 'date', or in a "
            "spreadsheet give the column the format "
            "yyyy-mm-dd hh:mm:ss.000 before saving"
        )
    example = "a date and time, such as 2024-03-01 10:00:00"
    if marks_that_fit(text):
        return f"but a number has neither unit nor origin; it must be {example}"
    return f"which is not {example}"
