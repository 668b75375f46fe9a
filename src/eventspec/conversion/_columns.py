"""Entries as flat columns, for every target that is a table."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from eventspec.conversion._notes import KEY, are_notes, placed_fields, restore
from eventspec.conversion._timeline import Entry

_MOST_PAYLOAD_COLUMNS = 200
"""Past this, keys are data and not structure, and a column for each would be quadratic."""


class Columns(NamedTuple):
    cells: dict[str, list[Any]]
    """`id`, the payload, the fields and the notes. None is an empty cell; no column is all None."""
    payload: dict[str, str]
    """The payload's keys, by column. If it is empty, any payload is whole in the column `data`."""


def to_columns(
    entries: Sequence[Entry],
    reserved: Collection[str],
    all_notes: Sequence[dict[str, Any]],
    prefix: str = "",
) -> Columns:
    """Return all of the entries but their names and times, which the caller places.

    Args:
        entries: The rows.
        reserved: The names that the caller has its own use for.
        all_notes: For each entry, the notes that the caller has made so far. They are added to.
        prefix: What the names of the payload's columns start with.
    """
    taken = {*reserved, "id", "data", KEY}
    fields = [placed_fields(e, taken, notes) for e, notes in zip(entries, all_notes, strict=True)]
    field_names = dict.fromkeys(name for placed in fields for name in placed)
    payload = _payload_columns(entries, taken | field_names.keys(), prefix)
    cells: dict[str, list[Any]] = {"id": [entry.id for entry in entries]}
    if payload:
        for column, key in payload.items():
            cells[column] = [(entry.data or {}).get(key) for entry in entries]
        for entry, notes in zip(entries, all_notes, strict=True):
            if entry.data == {} or None in (entry.data or {}).values():
                notes["nulls"] = [key for key, value in entry.data.items() if value is None]
    else:
        cells["data"] = [entry.data for entry in entries]
    cells |= {name: [placed.get(name) for placed in fields] for name in field_names}
    cells[KEY] = [
        (entry.notes | notes) or None for entry, notes in zip(entries, all_notes, strict=True)
    ]
    filled = {name: cells[name] for name in cells if any(cell is not None for cell in cells[name])}
    return Columns(filled, {column: key for column, key in payload.items() if column in filled})


def from_columns(
    columns: Columns, names: Sequence[str | None], spans: Sequence[tuple[int, int | None]]
) -> list[Entry]:
    """Return the entries of `to_columns`. A column that is not the payload's becomes a field."""
    cells, payload = columns
    own = {KEY} if all(map(are_notes, cells.get(KEY, ()))) else set()
    if all(isinstance(cell, str | None) for cell in cells.get("id", ())):
        own.add("id")
    if not payload:
        own.add("data")
    own -= payload.keys()
    entries = []
    for row, (name, (begin, end)) in enumerate(zip(names, spans, strict=True)):
        filled = {column: cells[column][row] for column in cells if cells[column][row] is not None}
        id, data, notes = (filled.pop(c, None) if c in own else None for c in ("id", "data", KEY))
        if payload:
            data = {key: filled.pop(column) for column, key in payload.items() if column in filled}
            data = data or None
        entries.append(restore(Entry(name, begin, end, data, id, filled), notes))
    return entries


def is_payload_map(value: object) -> bool:
    """Tell whether a stored value can be the `payload` of `Columns`."""
    return isinstance(value, Mapping) and all(isinstance(key, str) for key in value.values())


def _payload_columns(entries: Sequence[Entry], taken: set[str], prefix: str) -> dict[str, str]:
    if not all(isinstance(entry.data, dict | None) for entry in entries):
        return {}
    keys = dict.fromkeys(
        key for entry in entries for key, value in (entry.data or {}).items() if value is not None
    )
    if len(keys) > _MOST_PAYLOAD_COLUMNS:
        return {}
    columns: dict[str, str] = {}
    for key in keys:
        column = prefix + key
        while column in taken or column in columns:
            column = f"data.{column}"
        columns[column] = key
    return columns
