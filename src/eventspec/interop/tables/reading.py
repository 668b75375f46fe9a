"""Columns of text, with their roles, as a timeline.

The columns of times, ends and durations become arrays, in whatever way they are written, and dates
become nanoseconds after the timeline's origin. The other columns become the payload. A table that
somebody else made has its headings and order noted, so that it can be written back as it was.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eventspec._core import delimited
from eventspec._core.delimited import UNNAMED, Column, Roles
from eventspec._core.findings.faults import Fault, FaultError, capped, is_capped
from eventspec._core.findings.messages import advise, option, short
from eventspec._core.io.sources import Source, name_of, opened
from eventspec._core.io.text import Text
from eventspec._core.names import free_name
from eventspec.conversion.flattening import unflatten
from eventspec.interop.adapter import Options
from eventspec.interop.cells import from_text
from eventspec.interop.tables.flat import (
    FlatTable,
    StandIn,
    from_flat_table,
    from_instants,
    payload_of,
    read_notes,
    stored_on,
)
from eventspec.timeline.clocks import Rows, Times
from eventspec.timeline.columns import Notes, notes_of
from eventspec.timeline.headers import stored_timeline
from eventspec.timeline.notes import KEY, FlatLayout, TableNotes
from eventspec.timeline.tracks import Timeline, Track, is_filled

_OWN = ("data", "parents", KEY)
_OF_TIMES: tuple[str, ...] = ("time", "end", "duration")
_NAN = ("nan", "NaN", "NAN", "Nan")  # It is how MATLAB and numpy save a time that is not known.


class Dialect(NamedTuple):
    """What sets one format's tables apart from the others'."""

    name: str | None = None
    """If given, a table remembers its headings, to go back as it came in this format."""
    stand_in: StandIn = str
    zero_is_instant: bool = False
    """Whether a duration of 0 is an instant, and an empty one unknown."""


class Stored(NamedTuple):
    """What we noted of a table when we wrote it. Somebody else's has none of it."""

    header: dict[str, Any] | None
    layout: FlatLayout
    notes: Notes

    def roles(self, dialect: Dialect, headings: Iterable[str]) -> Roles | None:
        original = (self.header or {}).get("table", {})
        if original.get("format", "") != dialect.name:
            return None
        return {role: heading for role, heading in original["roles"].items() if heading in headings}


def read_text(
    source: Source, options: Options, hints: Iterable[str] = delimited.HEADINGS, **how: Any
) -> dict[str, Column]:
    """Return a file's columns. `hints` tell its header, and `how` is for `read_table`."""
    with opened(source) as file:
        text = Text(file, name_of(source), options.encoding)
        named = (options.columns or {}).values()
        return delimited.read_table(text, [KEY], hints=(*hints, *named, *_OWN), **how)


def stored_in(table: dict[str, Column]) -> Stored:
    """Take the `eventspec` column out of a table."""
    if (column := table.pop(KEY, None)) is None:
        return Stored(None, FlatLayout(), notes_of(None))

    def convert(row: int, text: str) -> dict[str, Any] | Fault:
        notes = read_notes(text)
        if isinstance(notes, Fault):
            return notes._replace(path=(row, KEY), line=column.lines[row])
        return notes

    notes = notes_of(column.converted(convert))
    return Stored(*stored_on(notes.values()), notes)


def roles_of(
    table: dict[str, Column], options: Options, usual: Roles | None = None, *, is_ours: bool = False
) -> Roles:
    """Return the roles that the user named, then those of `usual`, and guess the rest."""
    headings = list(table)
    named = delimited.with_named(usual or {}, headings, options.columns)
    free = [heading for heading in headings if heading not in named.values()]
    found = delimited.candidates("time", free)
    if [*map(delimited.folded, found[1:])] == ["date"]:
        if delimited.holds_times_of_day(table[found[0]]):
            named.setdefault("time", found[0])  # The two make one time, so there is no choice.
    elif not found and UNNAMED in free and delimited.holds_dates(table[UNNAMED]):
        named.setdefault("time", UNNAMED)
    return delimited.find_roles(headings, named, says_choice=not is_ours)


def to_timeline(
    table: dict[str, Column],
    roles: Roles,
    options: Options,
    dialect: Dialect = Dialect(),  # noqa: B008
    stored: Stored | None = None,
) -> Timeline:
    """Return a table's rows as events. Each column that has no role is part of their payload."""
    header, layout, notes = stored or stored_in({})
    timeline = stored_timeline(header) if header else Timeline([])
    original = (header or {}).get("table", {})
    is_theirs = not header or original.get("format", "") == dialect.name
    table = {h: c._replace(may_group_with_points=False) if header else c for h, c in table.items()}
    if not header:
        table |= {h: c.in_one_spelling() for h, c in table.items() if h != roles.get("id")}
    headings, timeline.roles = list(table), dict(roles)
    if "time" not in roles:
        raise FaultError(delimited.no_times(table))
    lines = table[roles["time"]].lines
    known_units = original["units"] if header and is_theirs and not options.time_unit else {}
    times, durations, units = _times_of(table, roles, options, timeline, known_units, bool(header))
    timeline.source = "iguazu" if timeline.is_absolute and not header else timeline.source
    timeline.natural = None if timeline.source else "pprox"

    names = from_text(table.pop(roles["name"]), "text") if "name" in roles else [None] * len(lines)
    own = _own_names(table, roles)
    flat = FlatTable(names, {}, notes, _under_own_names(layout, own))
    for heading, column in table.items():
        kind = layout.get("kinds", {}).get(heading)
        flat.cells[own[heading]] = from_text(
            column._replace(name=own[heading]), kind, options.decimal
        )
    payload = payload_of(flat)
    if "id" in roles and ("id" in (options.columns or ()) or (header and "id" not in payload)):
        _check_ids(table[roles["id"]], notes)
    elif "id" in payload:
        timeline.roles.pop("id", None)
    if dialect.zero_is_instant and durations is not None:
        track = from_instants(flat, times, durations, dialect.stand_in)
    else:
        track = from_flat_table(flat, times, durations, dialect.stand_in)
    track.lines = np.asarray(lines, np.intp)
    if dialect.name and is_theirs:
        kept = [h for h in headings if h in own or h in roles.values()]
        timeline.table = TableNotes(
            format=dialect.name, headings=kept, roles=timeline.roles, units=units
        )
        _remember(timeline.table, own, flat, track)
    if placeholders := [row for row, noted in notes.items() if noted.get("placeholder")]:
        track = track.take(np.delete(np.arange(len(track)), placeholders))
    return unflatten(track, timeline, header)


def canonical_order(table: Track) -> Rows:
    """Return the rows in an order that does not depend on the formats that they went through."""
    order = table.times.order()
    counts = table.times[order].nanoseconds
    if (counts[1:] == counts[:-1]).any():
        codes = pd.factorize(table.names(), sort=True)[0].astype(np.int64)
        order = table.times.rounded().order(table.lengths().rounded(), codes)
    return order


def _times_of(
    table: dict[str, Column],
    roles: Roles,
    options: Options,
    timeline: Timeline,
    units: dict[str, str],
    is_ours: bool,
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
        if delimited.holds_dates(time, options.time_unit):
            counts["time"], counts["end"] = _dated(
                timeline, time, columns.get("end"), options.day_first
            )
        numbers = {role: column for role, column in columns.items() if role not in counts}
        found = (units or delimited.units_of(numbers, options.time_unit)) | elapsed
        found = {role: found.get(role, "s") for role in numbers}
        counts |= {r: Times.from_column(c, found[r], options.decimal) for r, c in numbers.items()}
    except FaultError as error:
        raise _with_advice(error, time, table, options) from None
    for role, column in () if is_ours or is_elapsed or options.time_unit else numbers.items():
        if role != "duration" and not (column.unit or delimited.unit_of(column.name)):
            delimited.check_are_seconds(
                column, counts[role].nanoseconds, may_be_days=role == "time"
            )
    return counts["time"], _durations(columns, counts), found


def _taken_from(table: dict[str, Column], roles: Roles) -> dict[str, Column]:
    columns = {role: table.pop(roles[role]).without(*_NAN) for role in _OF_TIMES if role in roles}
    if UNNAMED in table and table[UNNAMED].cells == columns["time"].cells:
        del table[UNNAMED]  # pandas has saved the index of a frame that was indexed by its times.
    return delimited.on_their_days(columns, table)


def _durations(columns: dict[str, Column], counts: dict[str, Times]) -> Times | None:
    durations = counts.get("duration")
    role, code, problem = "duration", "out-of-range", "but a duration can't be negative"
    if "end" in columns:
        durations = counts["end"] - counts["time"]
        role, code, problem = "end", "end-before-begin", "which is before the event begins"
    if durations is not None:
        backward = np.flatnonzero(durations.seconds < 0).tolist()
        if backward:
            raise FaultError(*capped(columns[role].fault(row, code, problem) for row in backward))
    return durations


def _with_advice(
    error: FaultError, time: Column, others: dict[str, Column], options: Options
) -> FaultError:
    """Where no cell at all is a time, the column was misunderstood or is the wrong one."""
    first, *rest = error.faults
    rows = [f.path[0] for f in error.faults if f.code == "wrong-type" and time.name in f.path[1:]]
    tried = islice(time.filled(), len(rows) if is_capped(error.faults) else None)
    if not rows or rows != [row for row, _ in tried]:
        return error
    if not options.time_unit and (
        delimited.is_number(time.first()) or delimited.is_elapsed(time, "s")
    ):
        message = advise(first.message, "to read it as seconds, pass {}", option("time_unit", "s"))
    elif others and "time" not in (options.columns or ()):
        example = option("columns", {"time": delimited.likeliest_times(others)})
        message = advise(first.message, "name another column of times as with {}", example)
    else:
        return error
    return FaultError(first._replace(message=message), *rest)


def _dated(
    timeline: Timeline, begin: Column, end: Column | None, day_first: bool | None
) -> tuple[Times, Times | None]:
    """Return begins and ends. The timeline's origin becomes the first event, if it has none."""
    # As one column, since an end on the 31st also settles the order of the begins.
    lines = [*begin.lines] * 2
    both = begin._replace(cells=begin.cells + end.cells, lines=lines) if end else begin
    rows = len(begin.cells)
    try:
        instants, zone = delimited.dates(both, day_first, timeline.origin)
    except FaultError as error:
        raise FaultError(*(_in_its_column(f, begin, end) for f in error.faults)) from None
    timeline.is_absolute, counts = True, Times.from_nanoseconds(instants)
    if timeline.origin is None and len(begins := counts[:rows][counts[:rows].known]):
        timeline.origin, timeline.is_origin_arbitrary = (
            pd.Timestamp(begins.nanoseconds.min(), tz=zone),
            True,
        )
    counts = counts + (-timeline.origin.value if timeline.origin else 0)
    return counts[:rows], counts[rows:] if end else None


def _in_its_column(fault: Fault, begin: Column, end: Column | None) -> Fault:
    row = int(fault.path[0]) - len(begin.cells)
    if row < 0 or end is None:
        return fault
    message = fault.message.replace(short(begin.name), short(end.name), 1)
    return fault._replace(message=message, path=(row, end.name))


def _remember(original: TableNotes, own: dict[str, str], flat: FlatTable, track: Track) -> None:
    """Note what the events alone don't show of a table: other headings, and the rows' order."""
    payload = payload_of(flat)
    keys = {
        h: payload.get(name, name) for h, name in own.items() if h != original["roles"].get("id")
    }
    if renamed := {heading: key for heading, key in keys.items() if heading != key}:
        original["keys"] = renamed
    if empty := [heading for heading in own if not is_filled(flat.cells[own[heading]])]:
        original["empty"] = empty
    if ((order := canonical_order(track)) != np.arange(len(track))).any():
        original["order"] = np.argsort(order).tolist()


def _own_names(table: dict[str, Column], roles: Roles) -> dict[str, str]:
    """Return what each heading is called in the data: `ID` is `id`, and `Data` is `data`."""
    names = {heading: heading or free_name("index", table) for heading in table}
    for own in _OWN:
        alike = [heading for heading in table if delimited.folded(heading) == own]
        if alike and own not in table and alike[0] != roles.get("id"):
            names[alike[0]] = own
    if "id" in roles:
        if "id" in table:
            names["id"] = free_name("data.id", table)
        names[roles["id"]] = "id"
    return names


def _under_own_names(layout: FlatLayout, own: dict[str, str]) -> FlatLayout:
    if "payload" not in layout:
        return layout
    return layout | {"payload": {own.get(h, h): key for h, key in layout["payload"].items()}}


def _check_ids(column: Column, notes: Notes) -> None:
    """In a table of ours, an id that repeats is a row that was copied."""
    seen: dict[str, int] = {}
    for row, id in enumerate(column.cells):
        if id and "texts" not in notes.get(row, ()) and seen.setdefault(id, row) != row:
            problem = f"as line {column.lines[seen[id]]} has; give each event its own id"
            raise FaultError(column.fault(row, "duplicate-id", problem))
