"""Columns of text, with their roles, as a timeline."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eventspec._core import delimited
from eventspec._core.delimited import UNNAMED, Column, Roles
from eventspec._core.faults import Fault, FaultError
from eventspec._core.sources import Source, name_of, opened
from eventspec._core.text import Text
from eventspec.conversion import clock
from eventspec.conversion.clock import Rows, Times
from eventspec.conversion.columns import Notes, notes_of
from eventspec.conversion.headers import stored_timeline
from eventspec.conversion.notes import KEY, SheetLayout, TableNotes
from eventspec.conversion.rows import unflatten
from eventspec.conversion.timeline import Timeline, Track, is_filled
from eventspec.interop.adapter import Options
from eventspec.interop.sheets import (
    Sheet,
    StandIn,
    from_instants,
    from_sheet,
    payload_of,
    read_notes,
    stored_on,
    unused,
)
from eventspec.interop.tables._cells import read_values
from eventspec.interop.tables._dates import dated

_OF_TIMES: tuple[str, ...] = ("time", "end", "duration")
_OWN = ("data", "parents", KEY)
_NAN = ("nan", "NaN", "NAN", "Nan")  # It is how MATLAB and numpy save that an event has no end.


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
    layout: SheetLayout
    notes: Notes

    def roles(self, dialect: Dialect, headings: Iterable[str]) -> Roles | None:
        came = (self.header or {}).get("table", {})
        if came.get("format", "") != dialect.name:
            return None
        return {role: heading for role, heading in came["roles"].items() if heading in headings}


def read_text(
    source: Source, options: Options, hints: Iterable[str] = delimited.HEADINGS, **how: bool
) -> dict[str, Column]:
    """Return a file's columns. `hints` tell its header, and `how` is for `read_table`."""
    with opened(source) as file:
        text = Text(file, name_of(source), options.encoding)
        return delimited.read_table(text, [KEY], hints=(*hints, *_OWN), **how)


def stored_in(table: dict[str, Column]) -> Stored:
    """Take the `eventspec` column out of a table."""
    if (column := table.pop(KEY, None)) is None:
        return Stored(None, SheetLayout(), notes_of(None))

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
    came = (header or {}).get("table", {})
    is_theirs = not header or came.get("format", "") == dialect.name
    table = {h: c._replace(may_group_with_points=False) if header else c for h, c in table.items()}
    headings, timeline.roles = list(table), dict(roles)
    if "time" not in roles:
        raise FaultError(delimited.no_times(table))
    lines = table[roles["time"]].lines
    known_units = came["units"] if header and is_theirs else {}
    times, durations, units = times_of(table, roles, options, timeline, known_units, bool(header))
    timeline.source = "iguazu" if timeline.is_absolute and not header else timeline.source
    timeline.natural = None if timeline.source else "pprox"

    names = (
        read_values(table.pop(roles["name"]), "text") if "name" in roles else [None] * len(lines)
    )
    own = _own_names(table, roles)
    columns = {
        own[heading]: column._replace(name=own[heading]) for heading, column in table.items()
    }
    kinds = {own[h]: kind for h, kind in layout.get("kinds", {}).items() if h in own}
    values = {n: read_values(c, kinds.get(n), options.decimal) for n, c in columns.items()}
    if "payload" in layout:
        layout = layout | {"payload": {own.get(h, h): key for h, key in layout["payload"].items()}}
    sheet = Sheet(names, values, notes, layout)
    payload = payload_of(sheet)
    if "id" in roles and ("id" in (options.columns or ()) or (header and "id" not in payload)):
        _check_ids(table[roles["id"]], notes)
    elif "id" in payload:
        timeline.roles.pop("id", None)
    if dialect.zero_is_instant and durations is not None:
        track = from_instants(sheet, times, durations, dialect.stand_in)
    else:
        track = from_sheet(sheet, times, durations, dialect.stand_in)
    track.lines = np.asarray(lines, np.intp)
    if dialect.name and is_theirs:
        kept = [h for h in headings if h in own or h in roles.values()]
        keys = {
            h: payload.get(name, name)
            for h, name in own.items()
            if h != roles.get("id") or name in payload
        }
        timeline.table = TableNotes(
            format=dialect.name, headings=kept, roles=timeline.roles, units=units
        )
        _remember(timeline.table, keys, [h for h in own if not is_filled(values[own[h]])], track)
    if placeholders := [row for row, noted in notes.items() if noted.get("placeholder")]:
        track = track.take(np.delete(np.arange(len(track)), placeholders))
    return unflatten(track, timeline, header)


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
    columns = {role: table.pop(roles[role]) for role in _OF_TIMES if role in roles}
    columns |= {role: columns[role].without(*_NAN) for role in columns.keys() - {"time"}}
    if UNNAMED in table and table[UNNAMED].cells == columns["time"].cells:
        del table[UNNAMED]  # pandas has saved the index of a frame that was indexed by its times.
    date = next((h for h in table if delimited.folded(h) == "date"), None)
    if date and delimited.holds_times_of_day(columns["time"]):
        days = table.pop(date)
        for role in ("time", "end"):
            if role in columns and delimited.holds_times_of_day(columns[role]):
                columns[role] = delimited.on_days(days, columns[role])
    is_elapsed = not is_ours and delimited.is_elapsed(columns["time"], options.time_unit)
    elapsed = {}
    for role in list(columns) if is_elapsed else columns.keys() & {"duration"}:
        if respelled := delimited.elapsed_as_seconds(columns[role], options.decimal):
            columns[role], elapsed[role] = respelled, "s"
    counts: dict[str, Any] = {}
    if delimited.holds_dates(columns["time"]):
        begin, end = columns["time"], columns.get("end")
        counts["time"], counts["end"] = dated(timeline, begin, end, options.day_first)
    numbers = {role: column for role, column in columns.items() if role not in counts}
    found = (delimited.units_of(numbers, options.time_unit) if not units else {}) | elapsed
    found = {role: (units or {}).get(role) or found.get(role, "s") for role in numbers}
    counts |= {r: delimited.time_counts(c, found[r], options.decimal) for r, c in numbers.items()}
    is_said = is_ours or is_elapsed or options.time_unit or delimited.unit_of(roles["time"])
    if "time" in numbers and not (is_said or columns["time"].unit):
        delimited.check_are_seconds(columns["time"], counts["time"])
    durations = counts.get("duration")
    role, code, problem = "duration", "out-of-range", "but a duration can't be negative"
    if "end" in columns:
        durations = clock.minus(counts["end"], counts["time"])
        role, code, problem = "end", "end-before-begin", "which is before the event begins"
    if durations is not None:
        backward = np.flatnonzero(clock.is_known(durations) & (durations < 0)).tolist()
        if backward:
            raise FaultError(*(columns[role].fault(row, code, problem) for row in backward))
    return counts["time"], durations, found


def canonical_order(table: Track) -> Rows:
    """Return the rows in an order that does not depend on the formats that they went through."""
    order = clock.time_order(table.times)
    if (
        clock.in_nanoseconds(table.times[order][1:])
        == clock.in_nanoseconds(table.times[order][:-1])
    ).any():
        codes = pd.factorize(table.names(), sort=True)[0].astype(np.int64)
        order = clock.time_order(*map(clock.in_nanoseconds, (table.times, table.lengths(), codes)))
    return order


def _remember(came: TableNotes, keys: dict[str, str], empty: list[str], track: Track) -> None:
    if renamed := {heading: key for heading, key in keys.items() if heading != key}:
        came["keys"] = renamed
    if empty:
        came["empty"] = empty
    if ((order := canonical_order(track)) != np.arange(len(track))).any():
        came["order"] = np.argsort(order).tolist()


def _own_names(table: dict[str, Column], roles: Roles) -> dict[str, str]:
    """Return what each heading is called in the data: `ID` is `id`, and `Data` is `data`."""
    names = {heading: heading or unused("index", table) for heading in table}
    for own in _OWN:
        alike = [heading for heading in table if delimited.folded(heading) == own]
        if alike and own not in table and alike[0] != roles.get("id"):
            names[alike[0]] = own
    if "id" in roles:
        if "id" in table:
            names["id"] = unused("data.id", table)
        names[roles["id"]] = "id"
    return names


def _check_ids(column: Column, notes: Notes) -> None:
    """In a table of ours, an id that repeats is a row that was copied."""
    seen: dict[str, int] = {}
    for row, id in enumerate(column.cells):
        if id and "texts" not in notes.get(row, ()) and seen.setdefault(id, row) != row:
            problem = f"as line {column.lines[seen[id]]} has; give each event its own id"
            raise FaultError(column.fault(row, "duplicate-id", problem))
