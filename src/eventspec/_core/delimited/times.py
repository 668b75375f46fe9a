"""A column as times, right to the nanosecond: dates in any usual spelling, or numbers in a unit.

Dates are ISO 8601 or a spreadsheet's. The whole column settles the order of day and month: one
`31/01/2024` does it for every `03/04/2024` beside it. Where nothing shows it, they are refused.

>>> dates(Column("begin", ["01/02/1970", "13/01/1970 12:00"], lines=[2, 3])).counts // 10**9
array([2678400, 1080000])

Numbers are in the unit of their heading, or the one that the user gives, or else in seconds. They
are never read in a unit that is in doubt, as seconds are where they look like a date.

>>> onsets = Column("onset_ms", ["1.5", "20"], lines=[2, 3])
>>> time_counts(onsets, units_of({"time": onsets}, None)["time"]).tolist()
[1500000, 20000000]
"""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eventspec._core.delimited.cells import (
    Column,
    DecimalMark,
    exact_numbers,
    is_number,
    is_plain,
    marks_that_fit,
)
from eventspec._core.delimited.reading import folded
from eventspec._core.delimited.roles import POWERS, may_be_a_stimulus, unit_of, unit_words
from eventspec._core.findings.faults import Fault, FaultError, capped
from eventspec._core.findings.messages import advise, option, short
from eventspec._core.times import NO_TIME, from_integers, scaled

_BEYOND_DATES = "but nanosecond times span only 1677-09-21 to 2262-04-11"

_EPOCH = datetime(1970, 1, 1)
_SECOND = timedelta(seconds=1)
_ISO = r"(?:1[7-9]|2[01])\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9}+)?+"
_DATE_OR_CLOCK = re.compile(r"\d:\d\d|\d[-/. ]\w{1,9}[-/. ]\d")
_LIKE_A_DATE = re.compile(r":|\d[-/]\d|[a-z]{3}.*\d|^(?:\d\d?|\d{4})\.\d\d?\.\d", re.IGNORECASE)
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


_FINE = 2**21
"""Up to so many seconds, a float is right to a quarter of a nanosecond."""
_ELAPSED = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d)(?:[.,](\d+))?", re.ASCII)
_OTHER_UNIT = re.compile(r"min|mins|minutes?|h|hrs?|hours?|days|frames?|samples?|ticks?")
_SPREADSHEET_DAYS = range(36_526, 54_789)  # The years 2000 to 2049.
_PREFIXES = {"ms": "milli", "us": "micro", "ns": "nano"}


class Dates(NamedTuple):
    counts: NDArray[np.int64]
    """In UTC if there is a zone, with the least 64-bit integer for an empty cell."""
    zone: tzinfo | None
    """The offset that all have, or UTC if they differ."""


def dates(column: Column, day_first: bool | None = None, origin: datetime | None = None) -> Dates:
    """Return a column's times, of which a date alone is its midnight.

    All must have a zone or none, as `origin` does if they are to count from one.
    """
    return _uniform(column, origin) or _one_by_one(column, day_first, origin)


def holds_dates(column: Column, time_unit: str | None = None) -> bool:
    """Tell whether a column of times is meant as dates, and not as numbers.

    This goes by most of the first cells, so that a stray one is what gets reported.
    """
    if time_unit and is_number(column.first()):
        return False
    if column.name.strip().lower() in ("date", "datetime"):
        return True  # A number here is a spreadsheet's count of days, and not seconds.
    if not (texts := [text for _, text in islice(column.filled(), 99)]):
        return column.name.lower() == "begin"
    return sum(bool(_LIKE_A_DATE.search(text)) for text in texts) > sum(map(is_number, texts))


def starts_with_date(column: Column) -> bool:
    """Tell whether a column that may hold anything, such as an index, looks like dates."""
    return bool(_DATE_OR_CLOCK.search(column.first()))


def holds_times_of_day(column: Column) -> bool:
    return bool(re.match(r"\d\d?:\d\d", column.first()))


def on_their_days(columns: Mapping[str, Column], rest: dict[str, Column]) -> dict[str, Column]:
    """Return columns by role. Times of day get their dates, which are taken out of `rest`."""
    date = next((heading for heading in rest if folded(heading) == "date"), None)
    joined = dict(columns)
    if date and holds_times_of_day(columns["time"]):
        days = rest.pop(date).cells
        for role in columns.keys() & {"time", "end"}:
            if holds_times_of_day(columns[role]):
                clock = dict(columns[role].filled())
                cells = [f"{day} {clock[r]}" if r in clock else "" for r, day in enumerate(days)]
                joined[role] = columns[role]._replace(cells=cells)
    return joined


def time_counts(column: Column, unit: str, decimal: DecimalMark | None = None) -> NDArray[Any]:
    """Return float seconds with NaN for an empty cell, if those are exact enough.

    Otherwise return integer nanoseconds, with the least 64-bit integer for an empty cell.
    """
    if column.values is not None and unit == "s" and not np.isinf(column.values).any():
        return np.array(column.values)
    if unit == "s" and is_plain(column, decimal):
        cells = column.cells if all(column.cells) else [c or "nan" for c in column.cells]
        seconds = np.fromiter(map(float, cells), float, len(cells))
        if not (np.abs(seconds) >= _FINE).any():
            return seconds
    return _nanoseconds(column, unit, decimal)


def since_1970(column: Column, time_unit: str | None, decimal: DecimalMark | None) -> NDArray[Any]:
    """Return numbers that must be dates as nanoseconds since 1970.

    A heading alone doesn't make 0.5 a date: without `time_unit`, the first must be a likely one.
    """
    own = unit_of(column.name)
    if time_unit and own not in (None, time_unit) and column.first():
        raise FaultError(_other_unit(column.name, time_unit))
    unit = time_unit or own or "s"
    counts = _nanoseconds(column, unit, decimal)
    for row, text in () if time_unit else islice(column.filled(), 1):
        likely = _unit_since_1970(int(counts[row]) // 10 ** POWERS[unit])
        if own is None or own != likely:
            lacks = "no origin" if own else "neither unit nor origin"
            problem = f"but a time here is a date, and the number {text} has {lacks}"
            example = option("time_unit", own or likely or "s")
            problem = advise(problem, "if it counts from 1970, pass {}", example)
            if not likely:
                problem += "; if it counts from a recording's start, add that start to it first"
            raise FaultError(column.fault(row, "wrong-type", problem))
    if counts.dtype == object:
        beyond = np.flatnonzero((counts < NO_TIME) | (counts >= -NO_TIME)).tolist()
        problems = ((r, f"so {column.cells[r]} {unit} after 1970, {_BEYOND_DATES}") for r in beyond)
        raise FaultError(*capped(column.fault(r, "out-of-range", p) for r, p in problems))
    return counts


def units_of(columns: dict[str, Column], time_unit: str | None) -> dict[str, str]:
    """Return the unit of each column of numbers, by its role."""
    own = {role: column.unit or unit_of(column.name) for role, column in columns.items()}
    if time_unit and "time" in own and unit_of(columns["time"].name) not in (None, time_unit):
        raise FaultError(_other_unit(columns["time"].name, time_unit))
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


def check_are_seconds(column: Column, counts: NDArray[Any], *, may_be_days: bool) -> None:
    """Refuse to take numbers that no unit was given for as seconds, if they look like dates."""
    is_float = counts.dtype.kind == "f"
    rows = np.flatnonzero(~np.isnan(counts) if is_float else counts != NO_TIME)
    if not len(rows):
        return
    seconds = counts[rows] if is_float else counts[rows] // 10**9
    row, low, high = int(rows[seconds.argmax()]), int(seconds.min()), int(seconds.max())
    if (unit := _unit_since_1970(high)) in _PREFIXES:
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


def _uniform(column: Column, origin: datetime | None) -> Dates | None:
    """Read ISO 8601 with one offset all at once, which is many times as quick."""
    first = re.fullmatch(f"{_ISO}(Z|[+-][0-9:]+|)", next(filter(None, column.cells), ""), re.ASCII)
    if not first or not (parts := _date_fields(first[0])):
        return None
    text, suffix, zone = "\n".join(column.cells) + "\n", first[1], _zone(parts)
    if not re.fullmatch(f"(?:(?:{_ISO}{re.escape(suffix)})?+\n)*+", text, re.ASCII):
        return None
    cells = text.replace(f"{suffix}\n", "\n").split("\n")[:-1]
    if len(cells) > len(column.cells) or (origin and bool(origin.tzinfo) != bool(zone)):
        return None
    try:
        counts = np.array(cells, "M8[ns]").view(np.int64)
    except ValueError:
        return None
    counts[counts != NO_TIME] -= _ahead_of_utc(zone) * 10**9
    return Dates(counts, zone)


def _one_by_one(column: Column, day_first: bool | None, origin: datetime | None) -> Dates:
    reason = "as asked"
    if day_first is None:
        day_first, reason = _order_of(column)
    zones: dict[timezone | None, int] = {}  # The first row of each.

    def convert(row: int, text: str) -> int | Fault:
        if not (parts := _date_fields(text)):
            return column.fault(row, "wrong-type", _why_no_time(text))
        try:
            count = _on_its_clock(parts, day_first)
        except ValueError as error:
            order = f" with the {'day' if day_first else 'month'} first ({reason})"
            problem = f"which is no real time{order if 'first' in parts else ''}: {error}"
            return column.fault(row, "out-of-range", problem)
        zones.setdefault(zone := _zone(parts), row)
        count -= _ahead_of_utc(zone) * 10**9
        return count if abs(count) < -NO_TIME else column.fault(row, "out-of-range", _BEYOND_DATES)

    faults: list[Fault] = []
    try:
        counts = from_integers(column.converted(convert))
    except FaultError as error:
        faults += error.faults
    first: Any = origin.tzinfo if origin else next(iter(zones), None)
    for zone, row in zones.items():
        if bool(zone) != bool(first):
            has, other = ("a", "none") if zone else ("no", "one")
            time = origin.isoformat() if origin else column.cells[zones[first]].strip()
            problem = f"which has {has} zone, but {time} has {other}; give all a zone, or none"
            raise FaultError(*faults, column.fault(row, "mixed-timezones", problem))
    if faults:
        raise FaultError(*faults)
    return Dates(counts, UTC if len(zones) > 1 else next(iter(zones), None))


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


def _on_its_clock(parts: dict[str, str], day_first: bool) -> int:
    """Return the nanoseconds since 1970 of a date in its own zone."""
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
    return (moment - _EPOCH) // _SECOND * 10**9 + int(fraction.ljust(9, "0"))


def _zone(parts: dict[str, str]) -> timezone | None:
    if not (offset := parts["offset"].replace(":", "")):
        return UTC if parts["utc"] else None
    hours, minutes, seconds = (int(offset[0] + (offset[at : at + 2] or "0")) for at in (1, 3, 5))
    return timezone(timedelta(hours=hours, minutes=minutes, seconds=seconds))


def _ahead_of_utc(zone: timezone | None) -> int:
    return zone.utcoffset(None) // _SECOND if zone else 0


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


def _nanoseconds(column: Column, unit: str, decimal: DecimalMark | None) -> NDArray[Any]:
    power = POWERS[unit]
    if is_plain(column, decimal):
        parts = [cell.partition(".") for cell in column.cells]
        if all(len(fraction) <= power for _, _, fraction in parts):
            return from_integers([int(a + b.ljust(power, "0")) if a else None for a, _, b in parts])
    numbers = exact_numbers(column, decimal)

    def convert(row: int, _: str) -> int | Fault:
        number = numbers[row]
        if number is None or not number.is_finite():
            return column.fault(row, "not-finite", "but a time must be finite")
        return round(scaled(number, power))

    return from_integers(column.converted(convert))


def _other_unit(heading: str, time_unit: str) -> Fault:
    problem = f"the heading {short(heading)} says {unit_of(heading)}, not {time_unit}"
    message = advise(problem, "correct the heading, or leave out {}", option("time_unit"))
    return Fault("syntax", message, (heading,), line=1)


def _unit_since_1970(number: float) -> str | None:
    """Return the one unit in which a number is a date between 1973 and the year 5000, if any."""
    return next((u for u, p in POWERS.items() if 10**17 <= number * 10**p < 10**20), None)


def _is_stopwatch(column: Column) -> bool:
    if unit_of(column.name) not in (None, "s") or not any(column.filled()):
        return False
    return all(_ELAPSED.fullmatch(text) for _, text in column.filled())
