"""A plain table, ours or a person's, as a timeline."""

import re
from collections.abc import Sequence
from itertools import islice

import pandas as pd

from eventspec._core import delimited
from eventspec._core.delimited import UNNAMED, Column, DecimalMark
from eventspec._core.display import listed, short
from eventspec._core.faults import Fault, FaultError
from eventspec._core.text import Text
from eventspec.conversion._timeline import Timeline
from eventspec.iguazu._times import common_zone, read_time, time_text
from eventspec.interop._csv_writing import stand_in
from eventspec.interop._headings import (
    EXPECTED,
    KNOWN,
    POWERS,
    UNIT_IN_DOUBT,
    Headings,
    folded,
    has_unit,
    headings_among,
)
from eventspec.interop._sheets import Sheet, from_sheet, stored_on, unused
from eventspec.interop._text_cells import (
    SECONDS,
    check_ends,
    ends_after,
    nanoseconds,
    read_columns,
    row_notes,
    timed_rows,
    without_nan,
)

_DATE = re.compile(r":|\d[-/]\d|[a-z]{3}.*\d|^(?:\d\d?|\d{4})\.\d\d?\.\d", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d")
_ELAPSED = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d)(?:[.,](\d+))?", re.ASCII)
_LOOKALIKES = {  # Each spans the years 2000 to 2049.
    (36_526, 54_789): "a spreadsheet's count of days: if so, save the column formatted as dates",
    (946_684_800_000, 2_524_608_000_000): "milliseconds since 1970: if so, add _ms to its heading",
}


def read_timeline(
    text: Text, day_first: bool | None, decimal: DecimalMark | None, losses: list[str]
) -> Timeline:
    headings = headings_among(delimited.header_of(text, KNOWN))
    table = delimited.read_table(text, headings.known())
    lines = next((column.lines for column in table.values()), [])
    notes = row_notes(table, len(lines))
    stored, layout = stored_on(notes)
    if stored:
        table = {name: c._replace(may_group_with_points=False) for name, c in table.items()}
    begin, end = _take_times(table, headings)

    duration = table.pop(headings.duration, None) if headings.duration else None
    if not stored and _holds_elapsed_times(begin):
        begin, end = _in_seconds(begin, decimal), end and _in_seconds(end, decimal)

    timeline = stored or Timeline([])
    if _holds_dates(begin):
        timeline.source = timeline.source if stored else "iguazu"
        begins, ends = _dated(timeline, begin, end, day_first)
    else:
        _check_units_agree(begin, end, duration)
        begins = nanoseconds(begin, decimal, POWERS.get(begin.name, SECONDS))
        if not stored and begin.name in UNIT_IN_DOUBT:
            _check_unit(begin, begins)
        ends = nanoseconds(end, decimal, POWERS[end.name]) if end else [None] * len(lines)
    if end:
        check_ends(begins, ends, end)
    elif duration:
        ends = ends_after(begins, _in_seconds(duration, decimal), decimal, POWERS[duration.name])

    names = table.pop(headings.name, None) if headings.name else None
    if UNNAMED in table:
        table = {name or unused("index", table): column for name, column in table.items()}
    sheet = Sheet(
        [cell or None for cell in names.cells] if names else [None] * len(lines),
        read_columns(table, layout, decimal),
        notes,
        layout,
    )
    if stored and "id" in table and "id" not in layout.get("payload", ()):
        _check_ids(table["id"], notes)
    timeline.entries = from_sheet(*timed_rows(sheet, begins, ends, lines, losses), stand_in)
    return timeline


def _take_times(table: dict[str, Column], headings: Headings) -> tuple[Column, Column | None]:
    """Take out the columns of begins and ends. A time of day gets the date that is beside it."""
    is_indexed_by_time = UNNAMED in table and _holds_dates(table[UNNAMED])
    name = headings.begin or (UNNAMED if is_indexed_by_time else None)
    if name is None or name not in table:
        message = f"no column holds the times; name it {EXPECTED}. The columns are {listed(table)}"
        raise FaultError(Fault("missing-field", message, line=1))
    begin = table.pop(name)
    if UNNAMED in table and table[UNNAMED].cells == begin.cells:
        del table[UNNAMED]  # pandas has saved the index of a frame that was indexed by its times.
    end = without_nan(table.pop(headings.end)) if headings.end and headings.end in table else None
    date = next((name for name in table if folded(name) == "date"), None)
    if date and _holds_clock_times(begin):
        days = table.pop(date)
        return _on(days, begin), _on(days, end) if end and _holds_clock_times(end) else end
    return begin, end


def _on(days: Column, clock: Column) -> Column:
    filled = dict(clock.filled())
    cells = [f"{day} {filled[r]}" if r in filled else "" for r, day in enumerate(days.cells)]
    return clock._replace(cells=cells)


def _holds_clock_times(column: Column) -> bool:
    return bool(_CLOCK.match(next(column.filled(), (0, ""))[1]))


def _holds_dates(column: Column) -> bool:
    """Go by most of the first cells, so that a stray one is what gets reported."""
    if column.name in ("date", "datetime"):
        return True  # A number here is a spreadsheet's count of days, and not seconds.
    votes = [bool(_DATE.search(text)) for _, text in islice(column.filled(), 99)]
    return 2 * sum(votes) >= len(votes) if votes else column.name == "begin"


def _holds_elapsed_times(column: Column) -> bool:
    """Past the first hour, h:mm:ss may as well be a time of day, unless the heading has a unit."""
    if column.name in ("date", "datetime") or not _is_stopwatch(column):
        return False
    return has_unit(column.name) or all(int(t.partition(":")[0]) == 0 for _, t in column.filled())


def _is_stopwatch(column: Column) -> bool:
    if POWERS.get(column.name, SECONDS) != SECONDS or not any(column.filled()):
        return False
    return all(_ELAPSED.fullmatch(text) for _, text in column.filled())


def _in_seconds(column: Column, decimal: DecimalMark | None) -> Column:
    """Respell a column of h:mm:ss as seconds, and leave any other as it is."""
    if not _is_stopwatch(without_nan(column)):
        return column

    def respelled(match: re.Match[str]) -> str:
        hours, minutes, seconds = map(int, match.groups()[:3])
        return f"{3600 * hours + 60 * minutes + seconds}{decimal or '.'}{match[4] or 0}"

    cells = [_ELAPSED.sub(respelled, cell) for cell in column.cells]
    return column._replace(cells=cells, may_group_with_points=False)


def _check_units_agree(begin: Column, end: Column | None, duration: Column | None) -> None:
    """Beside milliseconds, a heading with no unit may mean those as well as seconds."""
    # A duration in milliseconds is usual beside times in seconds, so it casts no doubt on them.
    for marked, bare in ((begin, end), (begin, duration), (end, begin)):
        if not marked or not bare or POWERS.get(marked.name, SECONDS) == SECONDS:
            continue
        if not has_unit(bare.name) and (first := next(without_nan(bare).filled(), None)):
            problem = (
                f"which has no unit, though {short(marked.name)} is in milliseconds; "
                f"head it '{bare.name}_ms' or '{bare.name}_s'"
            )
            raise FaultError(bare.fault(first[0], "syntax", problem))


def _check_unit(column: Column, begins: list[int | None]) -> None:
    """Refuse to take numbers for seconds if they all look like dates, and no unit is given."""
    rows = [row for row, begin in enumerate(begins) if begin is not None]
    for (low, high), what in _LOOKALIKES.items():
        if rows and all(low <= (begins[row] or 0) // 10**SECONDS < high for row in rows):
            problem = f"which may be {what}; if it is seconds, head it '{column.name}_s'"
            raise FaultError(column.fault(rows[0], "syntax", problem))


def _dated(
    timeline: Timeline, begin: Column, end: Column | None, day_first: bool | None
) -> tuple[list[int | None], list[int | None]]:
    """Return nanoseconds after the timeline's origin, which becomes the first event if unknown."""
    # As one column, since an end on the 31st also settles the order of the begins.
    both = begin._replace(cells=begin.cells + end.cells, lines=begin.lines * 2) if end else begin
    rows = len(begin.cells)
    try:
        times = _timestamps(both, day_first)
        _check_zones(both, times, timeline.origin)
    except FaultError as error:
        raise FaultError(*(_in_its_column(f, begin, end) for f in error.faults)) from None
    timeline.is_absolute = True
    if timeline.origin is None and (filled := [t for t in times[:rows] if t is not None]):
        first = min(filled)
        timeline.origin = first.tz_convert(common_zone(times)) if first.tzinfo else first
        timeline.is_origin_arbitrary = True
    zero = timeline.origin.value if timeline.origin else 0
    counts = [None if time is None else time.value - zero for time in times]
    return counts[:rows], counts[rows:] if end else [None] * rows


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


def _check_ids(column: Column, notes: Sequence[dict[str, object]]) -> None:
    """In a table of ours, an id that repeats is a row that was copied."""
    seen: dict[str, int] = {}
    for row, id in enumerate(column.cells):
        if id and "texts" not in notes[row] and seen.setdefault(id, row) != row:
            problem = f"as line {column.lines[seen[id]]} has; give each event its own id"
            raise FaultError(column.fault(row, "duplicate-id", problem))
