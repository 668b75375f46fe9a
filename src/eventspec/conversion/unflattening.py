"""The way back from one table of named events to tracks, with their units and trials."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from eventspec.conversion import clock
from eventspec.conversion.clock import Rows, Span, Times, to_nanoseconds
from eventspec.conversion.columns import (
    ends_of,
    noted_order,
)
from eventspec.conversion.flattening import CONTAINER, PARENTS, TRIAL, extent, last_moments
from eventspec.conversion.headers import apply_notes
from eventspec.conversion.notes import LooseProcess, TrackNotes
from eventspec.conversion.processes import OUTSIDE, UNIT
from eventspec.conversion.timeline import (
    NULL,
    Cells,
    Timeline,
    Track,
    cells,
    groups,
    is_filled,
    repeated,
)
from eventspec.conversion.tracks import EVENT, name_and_end, to_tracks
from eventspec.conversion.trials import interval_of

_ROUNDING = 1000  # Nanoseconds, since a large offset is a coarse float.


def unflatten(table: Track, timeline: Timeline, header: dict[str, Any] | None) -> Timeline:
    """Give a timeline the tracks of a table. If it has been edited past fitting, it stays one."""
    header = header or {}
    tracks: list[Track] = []
    if timeline.source == "pprox" or "trials" in header:
        found = _processes_in(table, header)
        if found and (timeline.source != "pprox" or not len(found[1])):
            tracks, table = to_tracks(found[0], header), found[1]
    timeline.tracks = tracks + list(_noted_tables(table, header.get("tracks", [])))
    return timeline


def _noted_tables(table: Track, all_notes: list[TrackNotes]) -> Iterator[Track]:
    noted = [notes for notes in all_notes if notes.get("kind") != "spikes"]
    names = Counter(notes.get("name") for notes in noted)
    rest = np.ones(len(table), bool)
    by_name = groups(table.names()) if noted else {}
    for notes in noted:
        rows = by_name.get(notes.get("name"), np.arange(0))
        is_shared = names[notes.get("name")] > 1 and CONTAINER in table.fields
        if is_shared:
            rows = rows[table.fields[CONTAINER][rows] == notes.get("container")]
        if len(rows := rows[rest[rows]]):
            rest[rows] = False
            [part] = table.take(rows).by_name()
            if is_shared:
                part.fields.pop(CONTAINER, None)
            yield apply_notes(part, notes)
    if rest.any():
        yield table if rest.all() else table.take(rest)


def _processes_in(table: Track, header: dict[str, Any]) -> tuple[list[Any], Track] | None:
    """Return the point processes of a table and its other rows, or None if it no longer fits."""
    table = replace(table, times=clock.in_nanoseconds(table.times))
    none = repeated(None, len(table))
    parents, units = (table.fields.get(name, none) for name in (PARENTS, UNIT))
    notes = none if table.notes is None else table.notes
    named = np.flatnonzero(table.names() == TRIAL).tolist()
    rows = np.array(
        [r for r in named if parents[r] is None and "event" not in (notes[r] or ())], int
    )
    sequences = table.take(rows[noted_order(table.times[rows], notes[rows])])
    ids = [] if sequences.ids is None else sequences.ids.tolist()
    members: dict[Any, list[int]] = {id: [] for id in ids}
    if len(members) < len(sequences) or any(map(is_filled, sequences.fields.values())):
        return None
    rest = np.ones(len(table), bool)
    rest[rows] = False
    for row, own in enumerate(parents.tolist()):
        if own and type(own) is list and all(type(id) is str and id in members for id in own):
            rest[row] = False
            for id in own:
                members[id].append(row)
    ends, processes = last_moments(table), []
    spans = zip(sequences.times.tolist(), ends_of(sequences).tolist(), strict=True)
    all_notes = [None] * len(ids) if sequences.notes is None else sequences.notes
    for id, metadata, span, own in zip(ids, sequences.payloads(), spans, all_notes, strict=True):
        rows = np.array(members[id], int)
        process = _process(table, rows, id, metadata, (own or {}).get("marks", []))
        if process is None or not _has_span(metadata, span, table.times[rows], ends[rows]):
            return None
        processes.append(process)
    for entry in header.get("loose") or _units_left(units[rest], header, len(processes)):
        rows = np.flatnonzero(rest & (units == entry["unit"]) if "unit" in entry else rest)
        rest[rows] = False
        if (process := _process(table, rows, "", entry["metadata"], entry["marks"])) is None:
            return None
        processes.insert(entry["position"], process)
    others = (column for name, column in table.fields.items() if name not in (PARENTS, UNIT))
    if any(is_filled(column[~rest]) for column in others):
        return None
    return processes, table.take(rest)


def _units_left(units: Cells, header: dict[str, Any], position: int) -> Iterator[LooseProcess]:
    """If the row with the whole header has been filtered out, spikes still say whose they are."""
    for unit in dict.fromkeys(u for u in units if type(u) in (str, int) and "trials" in header):
        metadata = {"offset": 0.0, UNIT: unit} | ({OUTSIDE: True} if header["trials"] else {})
        yield LooseProcess(metadata=metadata, marks=[], position=position, unit=unit)
        position += 1


def _has_span(metadata: dict[str, Any], span: Span, begins: Times, ends: Times) -> bool:
    """A trial's span is not stored in pprox, so one that has been edited does not fit."""
    begin, end = extent(metadata, begins, ends)
    margins = begin - span[0], span[1] - end
    # With no interval, the span may be that of events that have been filtered out since.
    return min(margins) >= -_ROUNDING and (max(margins) <= _ROUNDING or not interval_of(metadata))


def _process(table: Track, rows: Rows, id: str, metadata: Any, marks: list[str]) -> Any:
    """Return the point process of some rows, or None if they are not as it was converted."""
    if not isinstance(metadata, dict) or metadata.keys() & {"events", "marks"}:
        return None
    if not clock.is_seconds(offset := metadata.get("offset", 0)):
        return None
    events = table.take(rows[_order_in(id, table.times[rows], table.notes, rows)])
    if not clock.is_known(events.times).all():
        return None
    payload = {key: column for key, column in events.payload.items() if is_filled(column)}
    if is_filled(events.data):  # There were too many keys for a column each.
        payloads = events.payloads()
        if not all(
            isinstance(data, dict) and data.keys() == payloads[0].keys() for data in payloads
        ):
            return None
        columns = {key: [data[key] for data in payloads] for key in payloads[0]}
    elif any(cell is None for column in payload.values() for cell in column):
        return None
    else:
        columns = {k: [None if c is NULL else c for c in column] for k, column in payload.items()}
    columns = columns if len(rows) else {name: [] for name in marks}
    if not _is_named_so(events, columns, metadata):
        return None
    times = clock.in_seconds(clock.plus(events.times, -to_nanoseconds(offset)))
    return {"events": times} | ({"marks": columns} if columns else {}) | metadata


def _order_in(id: str, times: Times, column: Cells | None, rows: Rows) -> Rows:
    all_notes = [] if column is None else [notes or {} for notes in column[rows]]
    places = [n.get("places", {}).get(id, n.get("order", n.get("tie"))) for n in all_notes]
    if places and None not in places:
        return clock.time_order(clock.from_integers(places))
    return clock.time_order(
        times, *([clock.from_integers(p or 0 for p in places)] if places else [])
    )


def _is_named_so(events: Track, marks: dict[str, list[Any]], metadata: dict[str, Any]) -> bool:
    """Tell whether the events' names and ends still are what their marks make them."""
    payload = {key: cells(own) for key, own in marks.items() if key in ("label", "duration")}
    expected = Track(events.kind, events.times, name=EVENT, payload=payload)
    name_and_end(expected)
    names, own = events.names(), metadata.get("name", EVENT)
    lengths, wanted = (clock.in_nanoseconds(track.lengths()) for track in (events, expected))
    is_named = (names == expected.names()) | (
        (names == repeated(own, len(names))) & (expected.names() == EVENT)
    )
    return bool(is_named.all() and np.array_equal(lengths, wanted))
