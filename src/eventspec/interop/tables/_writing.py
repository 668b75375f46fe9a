"""A table of events as columns of delimited text."""

from __future__ import annotations

from decimal import Context, Decimal
from typing import Any

import numpy as np
import orjson
import pandas as pd

from eventspec._core.delimited import POWERS, Numerals
from eventspec.conversion import clock
from eventspec.conversion.clock import Times
from eventspec.conversion.columns import NameTest, Notes
from eventspec.conversion.notes import TableNotes
from eventspec.conversion.rows import numbered_ids
from eventspec.conversion.timeline import Track, is_filled
from eventspec.iguazu._times import time_text
from eventspec.interop.sheets import Sheet, to_sheet, unused
from eventspec.interop.tables._cells import written_columns
from eventspec.interop.tables._reading import Dialect, canonical_order

_EXACT = Context(prec=500)


def as_it_came(table: Track, header: dict[str, Any], dialect: Dialect) -> tuple[Track, Any]:
    """Return a table's rows as they were, and its `TableNotes`, if it came from this dialect."""
    came = header.get("table", {})
    if came.get("format") != dialect.name:
        return table, None
    if "id" not in came["roles"] and table.ids is not None:
        is_numbered = sorted(numbered_ids(table.names())) == sorted(map(str, table.ids))
        table.ids = None if is_numbered else table.ids  # An Iguazu table had to have some.
    order = came.get("order", [])
    table = table.take(canonical_order(table))
    header["table"] = {key: value for key, value in came.items() if key != "order"}
    is_whole = order and sorted(order) == list(range(len(table)))
    return table.take(np.array(order)) if is_whole else table, header["table"]


def to_table(
    table: Track,
    notes: Notes,
    placed: dict[str, tuple[str, Any]],
    is_reserved: NameTest,
    dialect: Dialect,
    came: TableNotes | None = None,
) -> tuple[dict[str, Any], Sheet]:
    """Return a table's columns by heading, but for its notes, and the sheet that has those.

    Args:
        table: The events.
        notes: Those that the caller has made so far.
        placed: The first columns, as a heading and cells for each role. Those of `name` and `id`
            are filled in here.
        is_reserved: Whether a heading would be misread, in a table of our own layout.
        dialect: The format's ways.
        came: How the table was laid out before, to be followed in place of `placed`'s order.
    """
    headings = {}
    if came is not None:
        taken = {heading for heading, _ in placed.values()} | {*came["roles"].values()}
        keys = {h: came.get("keys", {}).get(h, h) for h in came["headings"] if h not in taken}
        headings = {key: heading for heading, key in keys.items()}

        def is_reserved(name: str, is_usually: NameTest = is_reserved) -> bool:
            return name in taken or (name not in keys and is_usually(name))

    sheet = to_sheet(table, notes, is_reserved, dialect.stand_in, headings)
    columns = written_columns(sheet)
    own = {"name": sheet.names, "id": columns.pop("id") if is_filled(table.ids) else None}
    first: dict[str, Any] = {}
    for role, (heading, cells) in placed.items():
        cells = own.get(role, cells)
        if came is None or role in came["roles"] or role == "time":
            first |= {} if cells is None else {heading: cells}
        elif cells is not None and any(cells):
            came["roles"][role] = heading = unused(heading, columns)
            first[heading] = cells
    if came is None:
        return first | columns, sheet
    columns = first | {
        headings.get(n, n) if n in ("data", "parents") else n: c for n, c in columns.items()
    }
    blank = {heading: [None] * len(table) for heading in came["headings"]}
    return {
        h: c for h, c in blank.items() if h in columns or h in came.get("empty", ())
    } | columns, sheet


def numerals(times: Times, unit: str = "s", *, shortest: bool = False) -> Numerals:
    """Spell times with all their nanoseconds, and without an exponent.

    With `shortest`, a float keeps the digits that it had: 3800000000.123, and not ...122999907.
    """
    counts = clock.in_nanoseconds(times)
    known = clock.is_known(counts)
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
    counts = clock.plus(times, origin.value if origin else 0)
    zone = origin.tzinfo if origin else None
    return [
        time_text(pd.Timestamp(count, tz=zone)) if is_known else None
        for count, is_known in zip(counts.tolist(), clock.is_known(counts).tolist(), strict=True)
    ]


def _numeral(count: int, unit: str, shortest: bool) -> str:
    number = Decimal(count).scaleb(-POWERS[unit], _EXACT)
    if shortest and unit == "s" and clock.to_nanoseconds(clock.to_seconds(count)) == count:
        number = Decimal(repr(clock.to_seconds(count)))
    return format(number.normalize(_EXACT), "f")
