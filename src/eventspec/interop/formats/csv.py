"""CSV and TSV: a plain table of events, for spreadsheets."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from eventspec._core import delimited
from eventspec._core.delimited import DecimalMark, TimeUnit
from eventspec._core.io.sources import Source
from eventspec._core.names import in_one_spelling
from eventspec.conversion.drivers import Convertible, Events
from eventspec.conversion.flattening import flatten
from eventspec.interop import tables
from eventspec.interop.adapter import Format, Options, Output, Sample, read_as, write_as
from eventspec.interop.tables.flat import notes_cells
from eventspec.timeline.clocks import Origin
from eventspec.timeline.columns import notes_of
from eventspec.timeline.notes import KEY, TableNotes
from eventspec.timeline.tracks import Timeline, Track

_DECIMAL_COMMA = re.compile(r"^-?[0-9.]+,[0-9]+$", re.MULTILINE)
# An empty cell is no text, and a zero byte ends a line for many programs.
_DIALECT = tables.Dialect("csv", lambda text: text.replace("\0", "\ufffd") or None)


def read_csv(
    source: Source,
    to: str | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    time_unit: TimeUnit | None = None,
    origin: Origin = None,
    allow_loss: bool = False,
    encoding: str | None = None,
    day_first: bool | None = None,
    decimal: DecimalMark | None = None,
) -> Events:
    """Read a table with one event a row, whether `write_csv` or a person made it.

    The time is the column `begin`, `onset`, `start`, `timestamp` or `time`, in seconds or as
    dates. `end`, `stop` or `duration` makes an event a sequence, and `name`, `trial_type` or
    `label` names it. The other columns are its payload.

    Args:
        source: A path or an open binary file. Its delimiter is found from its header.
        to: The format to return. By default it is the one that the table was written from, or
            else Iguazu for dates and pprox for seconds.
        columns: The headings of the columns for the roles `time`, `end`, `duration`, `name` and
            `id`, where they should not be guessed.
        time_unit: `"s"`, `"ms"`, `"us"` or `"ns"`, where the headings don't say.
        origin: The date and time of second 0.
        allow_loss: Leave out rows that have no time, if the result can't hold them, with a warning.
        encoding: That of a file which is not UTF-8 or Windows-1252, and has no byte-order mark.
        day_first: How 03/04/2026 is meant, where no other date in its column shows it.
        decimal: `"."` or `","`, where no other number in a column shows how 1,250 is meant.

    >>> from pathlib import Path
    >>> from eventspec.interop import read_csv
    >>> _ = Path("scored.csv").write_text("Start;Stop;Label;Cage\\n0,5;2;groom;007\\n")
    >>> [groom] = read_csv("scored.csv").pprox
    >>> groom.events, groom.marks
    ([0.5], {'duration': [1.5], 'Cage': ['007']})
    """
    options = Options(to, allow_loss, columns, time_unit, encoding, day_first, decimal)
    return read_as(CSV, source, options, origin)


def read_tsv(
    source: Source,
    to: str | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    time_unit: TimeUnit | None = None,
    origin: Origin = None,
    allow_loss: bool = False,
    encoding: str | None = None,
    day_first: bool | None = None,
    decimal: DecimalMark | None = None,
) -> Events:
    """Read a tab-separated table, in every way as `read_csv` does.

    >>> import io
    >>> from eventspec.interop import read_tsv
    >>> table = read_tsv(io.BytesIO(b"time\\tlabel\\n2026-03-02 09:30\\tNA\\n"))
    >>> table[0].name, table[0].begin.minute
    ('NA', 30)
    """
    options = Options(to, allow_loss, columns, time_unit, encoding, day_first, decimal)
    return read_as(TSV, source, options, origin)


def write_csv(
    data: Convertible, target: Source, *, origin: Origin = None, allow_loss: bool = False
) -> None:
    """Write one event a row, in UTF-8: dates as `begin` and `end`, or `onset` and `duration`.

    Each key of the payload gets a column. What a table has no place for, such as metadata and
    the origin of seconds, is JSON in a last column named `eventspec`. Text that a spreadsheet
    would run as a formula gets a leading apostrophe, which `read_csv` removes. A table that was
    read from somebody else's CSV file goes back with its own headings.

    >>> from pathlib import Path
    >>> from eventspec import IguazuEvent
    >>> from eventspec.interop import write_csv
    >>> cue = IguazuEvent(id="007", name="cue", begin="2026-03-02T09:30:00", data={"side": "=L"})
    >>> write_csv([cue], "cues.csv")
    >>> print(Path("cues.csv").read_text(), end="")
    id,name,begin,end,side
    007,cue,2026-03-02T09:30:00,,'=L
    """
    write_as(CSV, data, target, Options(allow_loss=allow_loss), origin)


def write_tsv(
    data: Convertible, target: Source, *, origin: Origin = None, allow_loss: bool = False
) -> None:
    """Write the table of `write_csv` with tabs. For an events file of BIDS, see `write_bids`.

    >>> from eventspec import SoftwareEvent
    >>> from eventspec.interop import read_tsv, write_tsv
    >>> licks = [SoftwareEvent(name="Lick", timestamp=12.5, data={"port": 2})]
    >>> write_tsv(licks, "licks.tsv")
    >>> read_tsv("licks.tsv") == licks
    True
    """
    write_as(TSV, data, target, Options(allow_loss=allow_loss), origin)


def _read(source: Source, options: Options) -> Timeline:
    table = tables.read_text(source, options)
    stored = tables.stored_in(table)
    is_bare = list(table) == ["onset", "name"]
    usual = stored.roles(_DIALECT, table)
    roles = tables.roles_of(table, options, usual, is_ours=bool(stored.header))
    timeline = tables.to_timeline(table, roles, options, _DIALECT, stored)
    if timeline.is_empty() and is_bare:
        timeline.table = None  # It is how we write no events, with no row to say so.
    return timeline


def _has_header(sample: Sample) -> bool:
    """Under a name that says nothing, or that Audacity's labels have too."""
    if sample.text.suffix in (".xlsx", ".xls", ".ods"):
        return True  # Some programs name text so, and reading a real workbook says what to do.
    if sample.text.suffix not in ("", ".txt", ".tab", ".dat"):
        return False
    if sample.is_json_or_hdf5():
        return False
    named = (sample.options.columns or {}).values()
    headings = delimited.header_of(sample.text, named, delimited.HEADINGS)
    has_times = "time" in (sample.options.columns or ()) or delimited.candidates("time", headings)
    return bool(has_times) and not any(re.fullmatch(r"[-\d.,]+", h) for h in headings)


def _write(delimiter: str, timeline: Timeline, _: Source, options: Options) -> Output:
    original = timeline.table
    if (
        original
        and original["format"] == "csv"
        and ("time" in original["units"]) == timeline.is_absolute
    ):
        timeline.table = None  # Its seconds have become dates, or its dates seconds.
    table, header = flatten(timeline)
    table, original = tables.in_original_order(table, header, _DIALECT)
    by_role, notes = _role_columns(table, timeline, original), notes_of(table.notes)
    columns, flat = tables.to_table(table, notes, by_role, _is_reserved, _DIALECT, original)
    is_idle = not original and "duration" in by_role and not any(columns["duration"])
    if is_idle and not delimited.candidates("offset", columns):  # Which would be read as the end.
        del columns["duration"]
    if not len(table) and header.keys() & {"metadata", "loose"}:
        flat.names, flat.notes[0] = [None], {"placeholder": True}
        columns = {heading: [None] for heading in columns}
    is_odd = any(flat.notes.values()) if original else _is_in_doubt(columns, delimiter)
    if flat.names and (is_odd or flat.layout or _says_more(header, timeline, original)):
        flat.notes[0] |= {"header": header} | ({"layout": flat.layout} if flat.layout else {})
    columns |= notes_cells(flat)
    return delimited.table_blocks(
        list(columns), list(columns.values()), delimiter=delimiter, guarded=True
    )


def _says_more(header: dict[str, Any], timeline: Timeline, original: TableNotes | None) -> bool:
    """Tell whether a header has anything that reading the bare table would not find again."""
    if header.keys() - {
        "version",
        "source",
        "origin",
        "arbitrary",
        *(["table"] if original else ()),
    }:
        return True
    return (
        timeline.source != "iguazu" if timeline.is_absolute else not original or "origin" in header
    )


def _role_columns(
    table: Track, timeline: Timeline, original: TableNotes | None
) -> tables.RoleColumns:
    roles, units = (original["roles"], original["units"]) if original else ({}, {})
    is_dated = timeline.is_absolute
    has_ends = "end" in roles or (is_dated and "duration" not in roles)
    lengths = {"end": table.ends()} if has_ends else {"duration": table.lengths()}
    by_role: tables.RoleColumns = {}
    for role, times in ({"time": table.times} | lengths).items():
        heading = role if role != "time" else "begin" if is_dated else "onset"
        if is_dated and role != "duration":
            by_role[role] = heading, tables.date_cells(times, timeline.origin)
        else:
            unit = units.get(role, units.get("time", "s"))
            shortest = tables.is_logged(table, timeline)
            by_role[role] = heading, tables.numerals(times, unit, shortest=shortest)
    name, id = ("name", None), ("id", None)
    return {"id": id, "name": name} | by_role if is_dated else by_role | {"name": name, "id": id}


def _is_reserved(name: str) -> bool:
    """Tell whether a column of this name could be taken for one of those that we write."""
    stem = delimited.folded(name)
    if stem in ("name", "id", "data", KEY) or (stem == "parents" and name != stem):
        return True
    if delimited.candidates("time", [name]):
        return not stem.startswith(("begintime", "onsettime")) and stem.startswith(
            ("begin", "onset")
        )
    return bool(delimited.candidates("end", [name]) or delimited.candidates("duration", [name]))


def _is_in_doubt(columns: dict[str, Any], delimiter: str) -> bool:
    """Tell whether a reader would hesitate over a table, unless it is known to be ours."""
    if any(delimited.candidates(role, columns)[1:] for role in ("time", "name")):
        return True
    if any(isinstance(own, list) and in_one_spelling(own) != own for own in columns.values()):
        return True
    # Between tabs, text such as 1,5 casts doubt on every 1.250.
    return delimiter == "\t" and any(
        isinstance(cell, str)
        and "," in cell
        and _DECIMAL_COMMA.search(re.sub("[\t\r]", "\n", cell))
        for name, cells in columns.items()
        for cell in (name, *cells)
    )


_OPTIONS = ("columns", "time_unit")
CSV = Format("csv", "CSV", _read, partial(_write, ","), recognizes=_has_header, options=_OPTIONS)
TSV = Format("tsv", "TSV", _read, partial(_write, "\t"), options=_OPTIONS)
