"""A track as flat columns, for every target that is a table, and the notes on its odd rows."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eventspec._core.names import free_name
from eventspec.iguazu.columns import cells_of
from eventspec.timeline.clocks import Rows, Seconds, Times
from eventspec.timeline.notes import FOR_THE_SOURCE, KEY, RowNotes, check_version, known_part
from eventspec.timeline.tracks import (
    MOST_COLUMNS,
    NULL,
    Track,
    filled_rows,
    is_filled,
    repeated,
    set_payloads,
)

Notes: TypeAlias = defaultdict[int, dict[str, Any]]
"""By row, for the rows that have any."""
NameTest: TypeAlias = Callable[[str], bool]


class Columns(NamedTuple):
    cells: dict[str, list[Any]]
    """`id`, the payload, `data` and the fields. None is an empty cell."""
    payload: dict[str, str]
    """The payload's keys, by column."""


def notes_of(column: Iterable[dict[str, Any] | None] | None) -> Notes:
    """Return copies of the notes in a column, to add to."""
    rows = () if column is None else enumerate(column)
    return defaultdict(dict, {row: dict(notes) for row, notes in rows if notes})


def notes_column(notes: Notes, count: int) -> dict[str, list[Any]]:
    """Return the column `eventspec`, if any row has need of it."""
    return {KEY: [notes.get(row) or None for row in range(count)]} if any(notes.values()) else {}


def to_columns(track: Track, notes: Notes, is_reserved: NameTest, *, apart: bool = True) -> Columns:
    """Return all of a track but its names and times, which the caller places.

    Args:
        track: The rows.
        notes: Added to.
        is_reserved: Whether the caller has its own use for a column's name.
        apart: Whether objects get a column a key, even beside payloads that are not objects.
    """

    def is_taken(name: str) -> bool:
        return name in ("id", "data") or is_reserved(name)

    fields = placed_fields(track, notes, is_taken)
    whole = [] if track.data is None else track.data.tolist()
    keys = track.payload
    if not apart and any(data is not None and data != {} for data in whole):
        keys, whole = {}, track.payloads()
    columns = Columns({} if track.ids is None else {"id": track.ids.tolist()}, {})

    def is_used(name: str) -> bool:
        return name == KEY or is_taken(name) or name in fields or name in columns.cells

    for key, column in keys.items():
        values = column.tolist()
        nulls = [row for row, cell in enumerate(values) if cell is NULL]
        for row in nulls:
            values[row] = None
            notes[row].setdefault("nulls", []).append(key)
        if not nulls or is_filled(values):
            name = free_name(key, is_used, prefix="data.")
            columns.cells[name], columns.payload[name] = values, key
    for row, data in enumerate(whole if keys else ()):
        if data == {}:
            whole[row], notes[row]["nulls"] = None, []
    columns.cells.update(({"data": whole} if is_filled(whole) else {}) | fields)
    if not is_filled(columns.cells.get("id")):
        columns.cells.pop("id", None)
    return columns


def to_marks(track: Track, notes: Notes) -> Columns:
    """Return a track's columns as the marks of a point process, with any durations first."""
    marks, payload = to_columns(track, notes, "duration".__eq__, apart=False)
    durations = track.lengths()
    if durations.known.any():
        marks = {"duration": durations.seconds_or_none()} | marks
    return Columns(marks, payload)


def placed_fields(track: Track, notes: Notes, is_reserved: NameTest) -> dict[str, list[Any]]:
    """Return the fields that can be a table's cells, and move the others into `notes`.

    A table can't tell null or NaN from an empty cell.
    """
    placed = {}
    for name, column in track.fields.items():
        values = column.tolist()
        if name == KEY or is_reserved(name):
            odd = filled_rows(values)
        elif set(map(type, values)).isdisjoint((float, object)):
            odd = []
        else:
            odd = [row for row, cell in enumerate(values) if cell is NULL or cell != cell]
        for row in odd:
            notes[row].setdefault("fields", {})[name] = None if values[row] is NULL else values[row]
            values[row] = None
        if is_filled(values):
            placed[name] = values
    return placed


def from_columns(
    track: Track, columns: Columns, notes: Notes | None = None, most: int = MOST_COLUMNS
) -> Track:
    """Give a track of names and times its columns. One that is not the payload's is a field.

    The payload stays in columns if it has at `most` so many keys.
    """
    rest = dict(columns.cells)
    track.payload = {
        key: cells_of(rest.pop(name)) for name, key in columns.payload.items() if name in rest
    }
    if notes is None and KEY in rest and notes_in(rest[KEY], known_part) is not None:
        notes = notes_of(rest.pop(KEY))
    if "id" in rest and set(map(type, rest["id"])) <= {str, type(None)}:
        track.ids = cells_of(rest.pop("id"))
    whole = filled_rows(rest.get("data"))
    if whole and not any(is_filled(column[whole]) for column in track.payload.values()):
        track.data = cells_of(rest.pop("data"))
        if not track.payload:
            set_payloads(track, track.data.tolist())
    track.fields = {name: cells_of(values) for name, values in rest.items()}
    return restore(track, notes or {}, most)


def notes_in(column: Iterable[Any], read: Callable[[Any, Any], Any]) -> list[Any] | None:
    """Return each row's notes as `read` takes them, or None if the column is somebody's own."""
    all_notes, last, known = list[Any](), None, None
    for row, notes in enumerate(column):
        if notes is not None and notes != last:
            if (known := read(RowNotes, notes)) is None:
                check_version(notes.get("header") if isinstance(notes, dict) else None, (row, KEY))
                return None
            last = notes
        all_notes.append(None if notes is None else known)
    return all_notes


def restore(
    track: Track, all_notes: Mapping[int, dict[str, Any]], most: int = MOST_COLUMNS
) -> Track:
    """Undo what was done to fit a track's rows into a format, as their stored notes say."""
    odd = {row: notes for row, notes in all_notes.items() if notes.keys() - {"header"}}
    keys = {key for notes in odd.values() for key in notes}
    if "unnamed" in keys:
        track.labels = track.names()
        track.labels[[row for row, notes in odd.items() if notes.get("unnamed")]] = None
    if keys & {"wrapped", "nulls"}:
        payloads = track.payloads()
        for row, notes in odd.items():
            payloads[row] = _payload(payloads[row], notes)
        headings = track.payload
        set_payloads(track, payloads, most)
        track.payload = {k: c for k, c in headings.items() if not is_filled(c)} | track.payload
    for row, notes in odd.items() if "fields" in keys else ():
        for name, value in notes.get("fields", {}).items():
            if name not in track.fields:
                track.fields[name] = repeated(None, len(track))
            if track.fields[name][row] is None:
                track.fields[name][row] = NULL if value is None else value
    if keys & {"begin_ns", "end_ns"}:
        early, late = (
            Times.from_nanoseconds(odd.get(row, {}).get(key, 0) for row in range(len(track)))
            for key in ("begin_ns", "end_ns")
        )
        track.times = track.times + early
        durations = track.lengths() + (late - early)
        track.durations = durations.zeroed(durations.seconds < 0)
    if "open" in keys:
        is_open = np.array([odd.get(row, {}).get("open", False) for row in range(len(track))])
        track.durations = track.lengths().without(is_open)
    if not keys.isdisjoint(FOR_THE_SOURCE):
        track.notes = repeated(None, len(track))
        for row, notes in odd.items():
            track.notes[row] = {key: notes[key] for key in FOR_THE_SOURCE if key in notes} or None
    return track


def _payload(data: Any, notes: dict[str, Any]) -> Any:
    if notes.get("wrapped") and isinstance(data, dict) and data.keys() == {"value"}:
        data = data["value"]
    if "nulls" in notes and isinstance(data, dict | None):
        data = dict.fromkeys(notes["nulls"]) | (data or {})
    return data


def onsets_and_durations(track: Track, notes: Notes) -> tuple[Seconds, Seconds]:
    """Return a track's times as seconds, and note any nanoseconds that the floats drop."""
    onsets, durations = track.times.seconds, track.lengths().seconds
    if not (track.times.are_floats and (track.durations is None or track.durations.are_floats)):
        stored = Times.from_seconds(onsets)
        _note_rest(notes, "begin_ns", track.times - stored)
        _note_rest(notes, "end_ns", track.ends() - (stored + Times.from_seconds(durations)))
    return onsets, durations


def starts_and_stops(track: Track, notes: Notes) -> tuple[Seconds, Seconds]:
    """Like `onsets_and_durations`, for a target that stores where an interval ends."""
    starts, stops = track.times.seconds, track.ends().seconds
    note_rest(track, notes, starts, stops)
    return starts, stops


def note_rest(track: Track, notes: Notes, starts: Seconds, stops: Seconds) -> None:
    """Note the nanoseconds by which the floats that are stored fall short."""
    _note_rest(notes, "begin_ns", track.times - Times.from_seconds(starts))
    _note_rest(notes, "end_ns", track.ends() - Times.from_seconds(stops))


def _note_rest(notes: Notes, key: str, rest: Times) -> None:
    counts = rest.nanoseconds
    for row in np.flatnonzero(rest.known & (counts != 0)).tolist():
        notes[row][key] = int(counts[row])


def note_order(track: Track) -> None:
    """Note as little as `noted_order` needs to put these rows back as they are."""
    notes = notes_of(track.notes)
    for row, note in order_notes(track.times).items():
        notes[row] |= note
    track.notes = cells_of(notes_column(notes, len(track))[KEY]) if notes else None


def order_notes(times: Times) -> dict[int, dict[str, int]]:
    counts = times.nanoseconds
    if not times.known.all() or not times.is_sorted():
        return {row: {"order": row} for row in range(len(times))}
    notes: dict[int, dict[str, int]] = {}
    for row in np.flatnonzero(counts[1:] == counts[:-1]).tolist():
        notes[row + 1] = {"tie": notes.get(row, {}).get("tie", 0) + 1}
    return notes


def noted_order(times: Times, column: NDArray[np.object_] | None) -> Rows:
    if column is None:
        return times.order()
    all_notes = [notes or {} for notes in column.tolist()]
    order = times.order(np.array([notes.get("tie", 0) for notes in all_notes]))
    if all("order" in notes for notes in all_notes):
        order = order[np.argsort([all_notes[row]["order"] for row in order], kind="stable")]
    return order
