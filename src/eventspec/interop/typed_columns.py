"""A track as arrays of one type each, for the libraries whose tables are typed, and back.

Each column gets its type from `cells.to_typed`, and a name that the library takes. Nested objects
may be spread over flat columns, by `nesting`. A `Layout` says how to undo all of that.
"""

from __future__ import annotations

import re
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eventspec._core.findings.faults import Fault, FaultError, Steps
from eventspec._core.findings.limits import EXACT_IN_A_FLOAT
from eventspec._core.findings.messages import must_be, short
from eventspec._core.models.plain import to_plain
from eventspec._core.names import free_name
from eventspec._core.times import seconds_fault
from eventspec.iguazu.columns import cells_of
from eventspec.interop import nesting
from eventspec.interop.cells import from_typed, to_typed
from eventspec.timeline.clocks import Seconds, Times
from eventspec.timeline.columns import (
    Columns,
    NameTest,
    Notes,
    from_columns,
    notes_column,
    notes_of,
    to_columns,
)
from eventspec.timeline.headers import checksum
from eventspec.timeline.notes import Layout, StoredColumn
from eventspec.timeline.tracks import MOST_COLUMNS, Track

Arrays: TypeAlias = dict[str, NDArray[Any]]


def to_table(
    track: Track,
    notes: Notes,
    is_free: NameTest,
    *,
    flat: bool = False,
    noted_by: Seconds | None = None,
    lists: bool = False,
) -> tuple[Arrays, Layout]:
    """Return a track's columns, under names that are free, and what reads them back.

    Args:
        track: The rows, whose times the caller places.
        notes: Those that the caller has made on them so far.
        is_free: Whether the table can have a column of some name.
        flat: Give each key of a nested object a column of its own.
        noted_by: The times as they are stored, to keep the rows' notes out of the table.
        lists: Whether a cell can be a list of scalars.
    """
    track, nested, nested_fields = nesting.unpacked_track(track) if flat else (track, {}, {})
    columns = to_columns(track, notes, lambda _: False, apart=flat)
    values = columns.cells | (notes_column(notes, len(track)) if noted_by is None else {})
    arrays, stored = to_arrays(values, is_free, lists=lists)
    layout = Layout(name=track.name, payload=columns.payload, columns=stored)
    if nested:
        layout["nested"] = nested
    if nested_fields:
        layout["nested_fields"] = nested_fields
    if noted_by is not None and any(notes.values()):
        layout["rows"] = {str(row): own for row, own in notes.items() if own}  # type: ignore[misc]
        layout["check"] = checksum(noted_by)
    return arrays, layout


def from_table(
    track: Track, columns: dict[str, list[Any]], layout: Layout | None, place: Steps
) -> Track:
    """Give a track of times a table's columns. With no layout, they are all payload."""
    values = from_arrays(columns, layout["columns"] if layout else {}, place)
    if layout is None:
        track.payload = {name: cells_of(column) for name, column in values.items()}
        return track
    notes = None
    if "rows" in layout and layout.get("check") == checksum(track.times.seconds):
        notes = notes_of(layout["rows"].get(str(row)) for row in range(len(track)))  # type: ignore[misc]
    track.name = layout["name"]
    nested = layout.get("nested", {})
    from_columns(track, Columns(values, layout["payload"]), notes, MOST_COLUMNS + len(nested))
    return nesting.packed_track(track, nested, layout.get("nested_fields", {}))


def to_arrays(
    columns: dict[str, list[Any]], is_free: NameTest, *, lists: bool = False
) -> tuple[Arrays, dict[str, StoredColumn]]:
    arrays, stored, taken = {}, {}, set(columns)
    for name, values in columns.items():
        column = name
        if not is_free(name):
            plain = re.sub(r"\W", "_", name, flags=re.ASCII)
            choices = ["event_id" if name == "id" else plain, f"data_{plain}", f"data_{plain}_"]
            column = take_name(next(filter(is_free, choices)), taken)
        kind, typed = ("list", values) if lists and _are_lists(values) else to_typed(values)
        arrays[column] = (
            cells_of(typed) if kind in ("text", "json", "string", "list") else np.array(typed)
        )
        stored[column] = name, kind
    return arrays, stored  # type: ignore[return-value]


def from_arrays(
    columns: dict[str, list[Any]], stored: dict[str, StoredColumn], place: Steps
) -> dict[str, list[Any]]:
    """Undo `to_arrays`. In a column that it did not make, NaN is an empty cell."""
    values = {}
    names = {name for name, _ in stored.values()}
    for column, own in columns.items():
        if column in stored:
            name, kind = stored[column]
            try:
                values[name] = from_typed(kind, own, column)
            except FaultError as error:
                raise FaultError(error.faults[0].under(*place)) from None
        else:
            name = take_name(column, names | columns.keys()) if column in names else column
            values[name] = [cell if cell == cell else None for cell in own]
    return values


def checked_times(values: Any, place: Steps, *, may_be_unknown: bool = False) -> Seconds:
    """Return another tool's array as seconds of our own, or raise at the first that is none."""
    raw = np.asarray(values)
    if raw.ndim != 1 or (len(raw) and raw.dtype.kind not in "iuf"):
        raise FaultError(Fault("wrong-type", must_be("numbers of seconds", values, "times"), place))
    times = raw.astype(float)
    is_bad = np.isinf(times) if may_be_unknown else ~np.isfinite(times)
    if is_bad.any():
        fault = seconds_fault(times[row := int(is_bad.argmax())].item())
        assert fault is not None
        raise FaultError(fault.under(*place, row))
    return times


def checked_durations(
    starts: Seconds, ends: Any, place: Steps, *, are_stops: bool = False
) -> Times:
    """Return another tool's durations, or those of its stop times. NaN is none."""
    given = checked_times(ends, place, may_be_unknown=True)
    durations = Times.from_seconds(given)
    if are_stops:
        durations -= Times.from_seconds(starts)
    if (is_bad := durations.seconds < 0).any():
        row = int(is_bad.argmax())
        ending = f"stops at {given[row]} s" if are_stops else f"lasts {given[row]} s"
        message = f"this starts at {starts[row]} s and {ending}, so it ends before it starts"
        raise FaultError(Fault("end-before-begin", message, (*place, row)))
    return durations


def shown_metadata(metadata: dict[str, Any], is_free: NameTest) -> dict[str, Any]:
    """Return the part of some metadata that can also be shown as a unit's columns."""
    return {
        name: value
        for name, value in metadata.items()
        if is_free(name)
        if (type(value) is str and value and value.isprintable())
        or (type(value) in (bool, int, float) and abs(value) <= EXACT_IN_A_FLOAT)
    }


def plain_values(values: dict[str, Any], noun: str, losses: list[str]) -> dict[str, Any]:
    """Return the values that have a plain form, and name the others in `losses`."""
    plain = {}
    for name, value in values.items():
        try:
            plain[name] = to_plain(value)
        except FaultError:
            losses.append(f"the {noun} {short(name)}, which has no plain form")
    return plain


def take_name(wanted: str, taken: set[str]) -> str:
    """Return `wanted`, or else `wanted_2` and so on, and add it to `taken`."""
    taken.add(name := free_name(wanted, taken, numbered=True))
    return name


def _are_lists(values: list[Any]) -> bool:
    if not values or any(type(cell) is not list for cell in values):
        return False
    items = list(chain.from_iterable(values))
    is_of_one_type = len(set(map(type, items))) == 1 and None not in items
    return is_of_one_type and to_typed(items)[0] != "json"
