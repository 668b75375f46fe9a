"""A table of events as columns of delimited text.

A table has our own layout, unless it was read from somebody else's file in the same dialect. Then
its `TableNotes`, called `original` here, bring back that file's headings, units and order of rows.
"""

from __future__ import annotations

from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import orjson
import pandas as pd

from eventspec._core.delimited import POWERS, Numerals, folded
from eventspec._core.names import free_name
from eventspec._core.times import EXACT, scaled
from eventspec.conversion.flattening import numbered_ids
from eventspec.iguazu.times import time_text
from eventspec.interop.cells import to_text
from eventspec.interop.tables.flat import FlatTable, to_flat_table
from eventspec.interop.tables.reading import Dialect, canonical_order
from eventspec.timeline import clocks
from eventspec.timeline.clocks import Times
from eventspec.timeline.columns import NameTest, Notes
from eventspec.timeline.notes import TableNotes
from eventspec.timeline.tracks import Timeline, Track, is_filled

RoleColumns: TypeAlias = dict[str, tuple[str, Any]]
"""A heading and cells for each role."""


def in_original_order(
    table: Track, header: dict[str, Any], dialect: Dialect
) -> tuple[Track, TableNotes | None]:
    """Return a table's rows as they were, and its `TableNotes`, if it came from this dialect."""
    original = header.get("table", {})
    if original.get("format") != dialect.name:
        return table, None
    if "id" not in original["roles"] and table.ids is not None:
        is_numbered = sorted(numbered_ids(table.names())) == sorted(map(str, table.ids))
        table.ids = None if is_numbered else table.ids  # An Iguazu table had to have some.
    order = original.get("order", [])
    table = table.take(canonical_order(table))
    header["table"] = {key: value for key, value in original.items() if key != "order"}
    header["table"]["roles"] = dict(original["roles"])  # A writer adds to them.
    is_whole = order and sorted(order) == list(range(len(table)))
    return table.take(np.array(order)) if is_whole else table, header["table"]


def to_table(
    table: Track,
    notes: Notes,
    by_role: RoleColumns,
    is_reserved: NameTest,
    dialect: Dialect,
    original: TableNotes | None = None,
) -> tuple[dict[str, Any], FlatTable]:
    """Return a table's columns by heading, but for its notes, and the flat table that has those.

    Args:
        table: The events.
        notes: Those that the caller has made so far.
        by_role: The first columns. The cells for `name` and `id` are filled in here.
        is_reserved: Whether a heading would be misread, in a table of our own layout.
        dialect: The format's ways.
        original: How the table was laid out before, to be followed in place of that order.
    """
    if original is not None:
        return _in_original_layout(table, notes, by_role, is_reserved, dialect, original)
    flat = to_flat_table(table, notes, is_reserved, dialect.stand_in)
    columns = _text_columns(flat)
    filled = _with_names_and_ids(by_role, table, flat, columns).values()
    return {heading: cells for heading, cells in filled if cells is not None} | columns, flat


def is_logged(table: Track, timeline: Timeline) -> bool:
    """Tell whether times are a log's floats, whose own digits no sum with a duration needs."""
    return timeline.source == "software-events" and not table.lengths().known.any()


def numerals(times: Times, unit: str = "s", *, shortest: bool = False) -> Numerals:
    """Spell times with all their nanoseconds, and without an exponent.

    With `shortest`, a float keeps the digits that it had: 3800000000.123, and not ...122999907.
    """
    counts = times.nanoseconds
    known = times.known
    if not known.any():
        return Numerals([""] * len(times))
    # A float's shortest spelling is exact up to 15 digits, and has no exponent from 0.001 on.
    size = np.abs(np.where(known, counts, 0))
    is_easy = known & ((size == 0) | ((size >= 10 ** max(POWERS[unit] - 3, 0)) & (size < 10**15)))
    floats = np.where(is_easy, counts, 0).astype(float) / 10 ** POWERS[unit]
    text = orjson.dumps(floats, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    cells = Numerals(f"{text[1:-1]},".replace(".0,", ",").split(",")[:-1])
    for row in np.flatnonzero(~is_easy).tolist():
        cells[row] = _numeral(int(counts[row]), unit, shortest) if known[row] else ""
    return cells


def date_cells(times: Times, origin: pd.Timestamp | None) -> list[str | None]:
    # With ISO's T, a spreadsheet keeps the text, and doesn't save it again without its seconds.
    counts = (times + (origin.value if origin else 0)).nanoseconds_or_none()
    zone = origin.tzinfo if origin else None
    return [None if count is None else time_text(pd.Timestamp(count, tz=zone)) for count in counts]


def _in_original_layout(
    table: Track,
    notes: Notes,
    by_role: RoleColumns,
    is_usually_reserved: NameTest,
    dialect: Dialect,
    original: TableNotes,
) -> tuple[dict[str, Any], FlatTable]:
    """Its own headings are free again, whatever they are. New columns go after them."""
    roles = original["roles"]
    keys = {
        h: original.get("keys", {}).get(h, h)
        for h in original["headings"]
        if h not in roles.values()
    }
    headings = {key: heading for heading, key in keys.items()}

    def is_reserved(name: str) -> bool:
        return name in roles.values() or (name not in keys and is_usually_reserved(name))

    flat = to_flat_table(table, notes, is_reserved, dialect.stand_in, headings)
    if keys.keys() >= flat.cells.keys() and flat.layout.get("payload") == {
        h: keys[h] for h in flat.cells
    }:
        del flat.layout["payload"]  # Reading the table has found these keys once before.
    columns = _text_columns(flat, next((h for h in keys if folded(h) == keys[h] == "id"), "id"))
    for role, (heading, cells) in _with_names_and_ids(by_role, table, flat, columns).items():
        if role not in roles and cells is not None and any(cells):
            roles[role] = free_name(heading, columns)
        if role in roles and cells is not None:
            columns[roles[role]] = cells
    columns = {headings.get(n, n) if n in ("data", "parents") else n: c for n, c in columns.items()}
    kept = (h for h in original["headings"] if h in columns or h in original.get("empty", ()))
    return {heading: [None] * len(table) for heading in kept} | columns, flat


def _with_names_and_ids(
    by_role: RoleColumns, table: Track, flat: FlatTable, columns: dict[str, Any]
) -> RoleColumns:
    own = {"name": flat.names, "id": columns.pop("id") if is_filled(table.ids) else None}
    return {role: (heading, own.get(role, cells)) for role, (heading, cells) in by_role.items()}


def _text_columns(flat: FlatTable, ids: str = "id") -> dict[str, list[Any]]:
    """Return cells for `table_blocks`, and note the kind of a column that would be misread.

    `ids` is the heading that is read as text whatever it holds.
    """
    columns = {}
    for name, values in flat.cells.items():
        kind, columns[name] = to_text("id" if name == ids else name, values)
        if kind:
            flat.layout.setdefault("kinds", {})[name] = kind
    return columns


def _numeral(count: int, unit: str, shortest: bool) -> str:
    number = scaled(count, -POWERS[unit])
    if shortest and unit == "s" and clocks.to_nanoseconds(clocks.to_seconds(count)) == count:
        number = Decimal(repr(clocks.to_seconds(count)))
    return format(number.normalize(EXACT), "f")
