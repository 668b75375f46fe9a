"""A column as times, from ISO 8601 or a spreadsheet's spellings."""

import re
from datetime import datetime
from itertools import islice

from eventspec._core.advice import advise, option
from eventspec._core.delimited._columns import Column
from eventspec._core.delimited._numbers import is_number, marks_that_fit
from eventspec._core.display import short
from eventspec._core.faults import Fault, FaultError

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
