"""A table of events as a flat table of named columns: what delimited text and MNE have in common.

A flat table is first read the usual way, as if a person had made it. Only where that would go wrong
does a writer store a layout for its columns, or a note on a row.
"""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias, cast

import numpy as np

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import short
from eventspec._core.names import free_name
from eventspec.iguazu.columns import cells_of
from eventspec.timeline.clocks import Times
from eventspec.timeline.columns import Columns, NameTest, Notes, from_columns, to_columns
from eventspec.timeline.headers import fullest_of, timeline_of
from eventspec.timeline.notes import (
    KEY,
    FlatLayout,
    FlatRowNotes,
    check_version,
    fitting,
    json_text,
    json_value,
    known_part,
)
from eventspec.timeline.tracks import Track, emptied, kind_of

UNKNOWN_DURATION = "duration_unknown"
"""The field that tells an unknown duration from an instant's, where a target has both."""

StandIn: TypeAlias = Callable[[str], str | None]
"""Return the nearest that a target's cell can hold of a text, which is mostly the text itself."""

_UNPRINTABLE = re.compile(r"[\0-\x1f]")
_TEXT = {str, type(None)}


@dataclass
class FlatTable:
    """All but the times, which each target holds in its own way."""

    names: list[str | None]
    cells: dict[str, list[Any]]
    notes: Notes
    layout: FlatLayout = field(default_factory=FlatLayout)


def to_flat_table(
    table: Track,
    notes: Notes,
    is_reserved: NameTest,
    stand_in: StandIn,
    headings: dict[str, str] | None = None,
) -> FlatTable:
    """Return a table as a flat table, given the notes on its rows that the caller has made so far.

    `headings` are those that the payload's keys had in the table that they came from.
    """

    def is_taken(name: str) -> bool:
        is_odd_field = name in table.fields and bool(_UNPRINTABLE.search(name))
        return not name or is_reserved(name) or (is_odd_field and not name.startswith("data."))

    columns = _with_headings(to_columns(table, notes, is_taken), headings or {})
    flat = FlatTable(table.names().tolist(), columns.cells, notes)
    if columns.payload != _usual_payload(columns.cells):
        flat.layout["payload"] = columns.payload
    for row, text in _stand_ins(flat.names, stand_in):
        notes[row]["name"] = text
    for column, values in columns.cells.items():
        for row, text in _stand_ins(values, stand_in):
            notes[row].setdefault("texts", {})[column] = text
    return flat


def from_flat_table(
    flat: FlatTable, times: Times, durations: Times | None, stand_in: StandIn
) -> Track:
    """Return the table of `to_flat_table`. A cell that has been edited since wins over its note."""
    for row, notes in flat.notes.items():
        if "name" in notes and stand_in(notes["name"]) == flat.names[row]:
            flat.names[row] = notes["name"]
        for column, text in notes.get("texts", {}).items():
            if column in flat.cells and stand_in(text) == flat.cells[column][row]:
                flat.cells[column][row] = text
    table = Track(kind_of(durations), times, durations, labels=cells_of(flat.names))
    return from_columns(table, Columns(flat.cells, payload_of(flat)), flat.notes)


def payload_of(flat: FlatTable) -> dict[str, str]:
    """Return the payload's keys, by column."""
    return flat.layout["payload"] if "payload" in flat.layout else _usual_payload(flat.cells)


def zero_for_instants(table: Track, notes: Notes) -> Times:
    """Return the durations for a target in which 0 is an instant, and none is an unknown one."""
    lengths = table.lengths()
    for row in np.flatnonzero(lengths.seconds == 0).tolist():
        notes[row]["span"] = True
    is_instant = ~lengths.known
    if (flags := table.fields.get(UNKNOWN_DURATION)) is not None:
        is_unknown = is_instant & np.array([flag is True for flag in flags], bool)
        table.fields[UNKNOWN_DURATION] = emptied(flags, is_unknown)
        is_instant &= ~is_unknown
    return lengths.zeroed(is_instant)


def from_instants(flat: FlatTable, times: Times, durations: Times, stand_in: StandIn) -> Track:
    """Like `from_flat_table`, for the durations of `zero_for_instants`."""
    is_instant = durations.seconds == 0
    is_instant[[row for row, notes in flat.notes.items() if notes.get("span")]] = False
    table = from_flat_table(flat, times, durations.without(is_instant), stand_in)
    if not (known := durations.known).all():
        table.fields[UNKNOWN_DURATION] = np.where(known, table.fields.get(UNKNOWN_DURATION), True)  # type: ignore[arg-type]
    return table


def read_notes(cell: object) -> dict[str, Any] | Fault:
    """Return the notes in a row's `eventspec` cell."""
    notes = cell or {}
    with suppress(FaultError):
        notes = json_value(notes) if isinstance(notes, str) else notes
    try:
        known = row_notes(notes)
    except FaultError as error:
        return error.faults[0]._replace(path=())
    # With no key of ours, only `stored_on` can tell whose they are.
    return _not_notes(cell) if known is None else dict(known or cast("dict[str, Any]", notes))


def row_notes(value: object) -> dict[str, Any] | None:
    """Return the notes of a row, or None if they are damaged."""
    check_version(value, (KEY,), "syntax")  # As for all else that is wrong in a table's notes.
    notes: Any = known_part(FlatRowNotes, value)
    return None if notes and "header" in notes and not timeline_of(notes["header"]) else notes


def _not_notes(cell: object) -> Fault:
    message = (
        f"{KEY!r} has {short(cell)}, which is damaged; "
        "restore it, or remove it to read the rest as a plain table"
    )
    return Fault("syntax", message)


def notes_cells(flat: FlatTable) -> dict[str, list[str | None]]:
    """Return the `eventspec` column, if any row has need of it."""
    texts: list[str | None] = [None] * len(flat.names)
    for row, notes in flat.notes.items():
        texts[row] = json_text(notes) if notes else None
    return {KEY: texts} if any(flat.notes.values()) else {}


def stored_on(all_notes: Collection[dict[str, Any]]) -> tuple[dict[str, Any] | None, FlatLayout]:
    """Return the header and the layout that the notes of some rows have."""
    headed = [notes for notes in all_notes if "header" in notes]
    if not headed:
        if foreign := [notes for notes in all_notes if fitting(FlatRowNotes, notes) is None]:
            raise FaultError(_not_notes(foreign[0]).under(KEY))
        return None, FlatLayout()
    header, layout = fullest_of([notes["header"] for notes in headed]), headed[0].get("layout", {})
    origins = {notes["header"].get("origin") for notes in headed}
    if not header or len(origins) > 1 or any(n.get("layout", {}) != layout for n in headed):
        message = (
            f"the headers under {KEY!r} disagree, as joining two conversions leaves them; "
            "convert each on its own"
        )
        raise FaultError(Fault("syntax", message, (KEY,)))
    return header, layout


def _stand_ins(values: list[Any], stand_in: StandIn) -> list[tuple[int, str]]:
    """Put stand-ins in a column of text, and return the rows that got one, with their text."""
    if not set(map(type, values)) <= _TEXT:
        return []
    odd = {text for text in set(values) if text is not None and stand_in(text) != text}
    replaced = [(row, text) for row, text in enumerate(values) if text in odd] if odd else []
    for row, text in replaced:
        values[row] = stand_in(text)
    return replaced


def _with_headings(columns: Columns, headings: dict[str, str]) -> Columns:
    taken, renamed = set(columns.cells), {}
    for column, key in columns.payload.items():
        if key in headings and headings[key] not in taken:
            renamed[column] = headings[key]
        elif _UNPRINTABLE.search(column):
            renamed[column] = free_name("data." + _UNPRINTABLE.sub("_", column), taken)
        taken.add(renamed.get(column, column))
    return Columns(
        {renamed.get(column, column): values for column, values in columns.cells.items()},
        {renamed.get(column, column): key for column, key in columns.payload.items()},
    )


def _usual_payload(all_cells: dict[str, list[Any]]) -> dict[str, str]:
    """Each column is a key of the payload, but for ids, parents, and a `data` that is it all."""
    columns = dict.fromkeys(all_cells)
    ids = list(filter(None, all_cells.get("id", ())))
    if set(map(type, all_cells.get("id", ()))) <= _TEXT and len(set(ids)) == len(ids):
        columns.pop("id", None)  # If it repeats, it names something else, such as an animal.
    if set(map(type, all_cells.get("parents", ()))) <= {list, type(None)}:
        columns.pop("parents", None)
    is_objects = {*map(type, all_cells.get("data", ()))} - {type(None)} == {dict}
    if list(columns) == ["data"] or is_objects:
        return {}
    return {c: c if (key := c.removeprefix("data.")) in columns else key for c in columns}
