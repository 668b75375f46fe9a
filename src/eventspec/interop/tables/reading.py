"""Columns of text, with their roles, as a timeline."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eventspec._core import delimited
from eventspec._core.delimited import UNNAMED, Column, Roles
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.io.sources import Source, name_of, opened
from eventspec._core.io.text import Text
from eventspec.conversion.flattening import unflatten
from eventspec.interop.adapter import Options
from eventspec.interop.flat_tables import (
    FlatTable,
    StandIn,
    from_flat_table,
    from_instants,
    payload_of,
    read_notes,
    stored_on,
    unused,
)
from eventspec.interop.tables.cells import read_values
from eventspec.interop.tables.times import times_of
from eventspec.timeline import clocks
from eventspec.timeline.clocks import Rows
from eventspec.timeline.columns import Notes, notes_of
from eventspec.timeline.headers import stored_timeline
from eventspec.timeline.notes import KEY, FlatLayout, TableNotes
from eventspec.timeline.tracks import Timeline, Track, is_filled

_OWN = ("data", "parents", KEY)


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
    came = (header or {}).get("table", {})
    is_theirs = not header or came.get("format", "") == dialect.name
    table = {h: c._replace(may_group_with_points=False) if header else c for h, c in table.items()}
    headings, timeline.roles = list(table), dict(roles)
    if "time" not in roles:
        raise FaultError(delimited.no_times(table))
    lines = table[roles["time"]].lines
    known_units = came["units"] if header and is_theirs and not options.time_unit else {}
    times, durations, units = times_of(table, roles, options, timeline, known_units, bool(header))
    timeline.source = "iguazu" if timeline.is_absolute and not header else timeline.source
    timeline.natural = None if timeline.source else "pprox"

    names = (
        read_values(table.pop(roles["name"]), "text") if "name" in roles else [None] * len(lines)
    )
    own = _own_names(table, roles)
    flat = FlatTable(names, {}, notes, _under_own_names(layout, own))
    for heading, column in table.items():
        kind = layout.get("kinds", {}).get(heading)
        flat.cells[own[heading]] = read_values(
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
    order = clocks.time_order(table.times)
    counts = clocks.in_nanoseconds(table.times[order])
    if (counts[1:] == counts[:-1]).any():
        codes = pd.factorize(table.names(), sort=True)[0].astype(np.int64)
        order = clocks.time_order(
            *map(clocks.in_nanoseconds, (table.times, table.lengths(), codes))
        )
    return order


def _remember(came: TableNotes, own: dict[str, str], flat: FlatTable, track: Track) -> None:
    """Note what the events alone don't show of a table: other headings, and the rows' order."""
    payload = payload_of(flat)
    keys = {h: payload.get(name, name) for h, name in own.items() if h != came["roles"].get("id")}
    if renamed := {heading: key for heading, key in keys.items() if heading != key}:
        came["keys"] = renamed
    if empty := [heading for heading in own if not is_filled(flat.cells[own[heading]])]:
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
