"""A timeline as the columns of a plain table."""

import re
from typing import Any

import pandas as pd

from eventspec.conversion._notes import header_of
from eventspec.conversion._timeline import Entry, Timeline, in_time_order
from eventspec.iguazu._times import time_text
from eventspec.interop._headings import is_offset, is_reserved
from eventspec.interop._sheets import notes_cells, to_sheet
from eventspec.interop._text_cells import onset_cell, seconds_cell, written_columns

_DECIMAL_COMMA = re.compile(r"^-?[0-9.]+,[0-9]+$", re.MULTILINE)


def stand_in(text: str) -> str | None:
    """An empty cell is no text, and a zero byte ends a line for many programs."""
    return text.replace("\0", "\ufffd") or None


def table_of(timeline: Timeline, delimiter: str) -> dict[str, list[Any]]:
    entries = in_time_order(timeline.entries)
    sheet = to_sheet(entries, [{} for _ in entries], is_reserved, stand_in)
    columns = written_columns(sheet)
    ids = {"id": columns.pop("id")} if "id" in columns else {}
    if timeline.is_absolute:
        table = ids | {"name": sheet.names} | _dates(entries, timeline.origin) | columns
    else:
        table = _seconds(entries, timeline) | {"name": sheet.names} | ids | columns
        if all(entry.end is None for entry in entries) and not any(map(is_offset, columns)):
            del table["duration"]

    header = header_of(timeline)
    if not entries:
        if not timeline.metadata:
            return table
        sheet.notes = [{"placeholder": True}]
        table = {name: [None] for name in table}
    stands_alone = timeline.is_absolute and timeline.source == "iguazu"
    says_more = bool(sheet.layout or header.keys() & {"zone", "metadata"})
    if says_more or not stands_alone or (delimiter == "\t" and _has_decimal_comma(table)):
        sheet.notes[0] |= {"header": header} | ({"layout": sheet.layout} if sheet.layout else {})
    return table | notes_cells(sheet)


def _dates(entries: list[Entry], origin: pd.Timestamp | None) -> dict[str, list[Any]]:
    # With ISO's T, a spreadsheet keeps the text, and doesn't save it again without its seconds.
    def text(time: int | None) -> str | None:
        if time is None or origin is None:
            return None
        return time_text(pd.Timestamp(origin.value + time, tz=origin.tzinfo))

    return {"begin": [text(e.begin) for e in entries], "end": [text(e.end) for e in entries]}


def _seconds(entries: list[Entry], timeline: Timeline) -> dict[str, list[Any]]:
    return {
        "onset": [onset_cell(entry, timeline) for entry in entries],
        "duration": [None if e.end is None else seconds_cell(e.end - e.begin) for e in entries],
    }


def _has_decimal_comma(table: dict[str, list[Any]]) -> bool:
    """Between tabs, text such as 1,5 casts doubt on every 1.250, unless the table is ours."""
    return any(
        isinstance(cell, str)
        and "," in cell
        and _DECIMAL_COMMA.search(re.sub("[\t\r]", "\n", cell))
        for name, cells in table.items()
        for cell in (name, *cells)
    )
