"""A timeline as one table of named events, for the targets that hold nothing else, and back.

`flatten` makes a trial a sequence named `trial` with its metadata as data, and its events name it
in `parents`. An event's marks are its data. Trials without offsets stay each on its own clock.
`unflatten` finds the tracks again, with their units and trials.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from eventspec._core.findings.errors import warn
from eventspec._core.findings.messages import counted
from eventspec.conversion.processes import (
    EVENT,
    OUTSIDE,
    UNIT,
    Process,
    name_and_end,
    to_processes,
    to_tracks,
)
from eventspec.iguazu.columns import cells_of
from eventspec.timeline import clocks
from eventspec.timeline.clocks import Rows, Span, Times, to_nanoseconds
from eventspec.timeline.columns import (
    Notes,
    note_order,
    noted_order,
    notes_of,
    order_notes,
)
from eventspec.timeline.headers import apply_notes, brief, header_of, notes_on
from eventspec.timeline.notes import LooseProcess, TrackNotes
from eventspec.timeline.tracks import (
    NULL,
    TRIAL,
    Cells,
    Timeline,
    Track,
    concatenated,
    groups,
    is_filled,
    repeated,
    set_payloads,
)
from eventspec.timeline.trials import interval_of

PARENTS, CONTAINER = "parents", "container"
_ROUNDING = 1000  # Nanoseconds, since a large offset is a coarse float.


def flatten(timeline: Timeline) -> tuple[Track, dict[str, Any]]:
    """Return all events as one table in time order, and the header that leads back."""
    processes, notes = to_processes(timeline)
    header = header_of(timeline) | notes
    tables = [track for track in timeline.tracks if track.views is None]
    parts = list(_with_containers(tables, has_trials=bool(processes)))
    if noted := [n for n in map(_table_notes, tables) if n.keys() - {"kind", "name"}]:
        header["tracks"] = [*header.get("tracks", ()), *noted]
    if processes:
        own, rowless = _rows_of(processes, timeline)
        parts = own + parts
        header |= {"loose": rowless} if rowless else {}
    return concatenated(parts).in_time_order(), header


def spread(header: dict[str, Any], notes: Notes, rows: Iterable[int]) -> None:
    """Put a header in the notes of rows. Only the first gets its large parts."""
    light = brief(header)
    for row in rows:
        notes[row]["header"], header = header, light


def on_every_row(header: dict[str, Any], notes: Notes, count: int) -> Cells:
    """Return a column of notes in which the origin outlives any selection of rows."""
    column = repeated({"header": brief(header)}, count)
    spread(header, notes, sorted({0, *notes}) if count else ())
    for row, own in notes.items():
        column[row] = own
    return column


def numbered_ids(names: Cells, ids: Cells | None = None) -> list[str]:
    """Number the rows that have no id by name, in row order."""
    given = [None] * len(names) if ids is None else ids.tolist()
    taken = set(given)
    stems = [name or EVENT for name in names.tolist()]
    result = cells_of(given)
    missing = np.flatnonzero([id is None for id in given])
    for stem, rows in groups(cells_of(stems)[missing]).items():
        new = [f"{stem}_{number}" for number in range(1, len(rows) + 1)]
        if not taken.isdisjoint(new):
            spare = (f"{stem}_{number}" for number in range(1, len(rows) + len(taken) + 1))
            new = [id for id in spare if id not in taken][: len(rows)]
        result[missing[rows]] = cells_of(new)
    return list(result)


def _table_notes(track: Track) -> TrackNotes:
    if track.labels is not None:
        return TrackNotes()
    notes = notes_on(track)
    if empty := [key for key, column in track.payload.items() if not is_filled(column)]:
        notes["empty"] = empty
    return notes


def _with_containers(tables: list[Track], *, has_trials: bool) -> Iterator[Track]:
    """Keep tracks of one name apart, and events named `trial` apart from trials."""
    names = Counter(track.name for track in tables)
    for track in tables:
        if track.container is not None and names[track.name] > 1:
            whose = {CONTAINER: repeated(track.container, len(track))}
            track = replace(track, fields=whose | track.fields)
        if has_trials and (rows := np.flatnonzero(track.names() == TRIAL).tolist()):
            notes = notes_of(track.notes)
            marked = [notes[row] | {"event": True} for row in rows]
            track = replace(track, notes=cells_of([notes.get(row) for row in range(len(track))]))
            track.notes[rows] = cells_of(marked)  # type: ignore[index]
        yield track


def _rows_of(
    processes: list[Process], timeline: Timeline
) -> tuple[list[Track], list[LooseProcess]]:
    by_track: dict[int, list[tuple[Process, str | None]]] = defaultdict(list)
    rowless: list[LooseProcess] = []
    trials: list[Process] = []
    is_alone = len(timeline.tracks) == len(processes) == 1
    for position, process in enumerate(processes):
        track, view, metadata = process
        has_row = view.is_trial or (
            timeline.source == "pprox" if track.kind == "spikes" else not is_alone or bool(metadata)
        )
        if has_row:
            trials.append(process)
        else:
            rowless.append(LooseProcess(metadata=metadata, marks=view.marks, position=position))
            if track.kind == "spikes":
                rowless[-1]["unit"] = metadata.get(UNIT, UNIT)
        by_track[id(track)].append((process, f"{TRIAL}_{len(trials)}" if has_row else None))
    _warn_of_open_trials(trials)
    has_units = sum(track.kind == "spikes" for track in timeline.tracks) > 1
    tables = {key: _events_of(own, has_units) for key, own in by_track.items()}
    ends = {key: table.last_moments() for key, table in tables.items()}
    extents = [
        extent(metadata, tables[id(track)].times[view.rows], ends[id(track)][view.rows])
        for track, view, metadata in trials
    ]
    starts = Times.from_nanoseconds(start for start, _ in extents)
    lengths = Times.from_nanoseconds(stop - start for start, stop in extents)
    sequences = Track("intervals", starts, lengths, TRIAL)
    sequences.ids = cells_of([f"{TRIAL}_{number}" for number in range(1, len(trials) + 1)])
    set_payloads(sequences, [process.metadata for process in trials])
    sequences.notes = cells_of(
        [{"marks": v.marks} if v.marks and not len(v.rows) else None for _, v, _ in trials]
    )
    note_order(sequences)
    return [sequences, *tables.values()], rowless


def _warn_of_open_trials(trials: list[Process]) -> None:
    if count := sum(view.is_trial and not interval_of(metadata) for _, view, metadata in trials):
        warn(
            f"the end of {counted(count, 'trial')} with no 'interval' is not known, so the row of "
            "each ends at its last event; for right rates, give each its 'interval'"
        )


def _events_of(members: list[tuple[Process, str | None]], has_units: bool) -> Track:
    """Return a track's events, each once, with the ids of its trials."""
    track, _, first = members[0][0]
    table = Track(track.kind, track.times.rounded(), name=track.name)
    table.payload = {name: column.copy() for name, column in track.payload.items()}
    name_and_end(table)
    table.name = EVENT if track.name is None else track.name
    parents, is_held = repeated(None, len(track)), np.zeros(len(track), bool)
    notes, shifts = notes_of(None), [0] * len(members)
    for place, ((_, view, metadata), id) in enumerate(members):
        shifts[place] = to_nanoseconds(metadata.get("offset") or 0) - view.zero
        for name in view.marks:
            column = table.payload[name]
            column[view.rows[[cell is None for cell in column[view.rows]]]] = NULL
        times = Times.from_seconds(view.seconds)
        for at, note in order_notes(times).items() if view.marks or not times.is_sorted() else ():
            notes[int(view.rows[at])].setdefault("places", {})[id or ""] = max(note.values())
        if id is not None:
            shared = view.rows[is_held[view.rows]]
            longer = cells_of([[*earlier, id] for earlier in parents[shared]])
            parents[view.rows], is_held[view.rows] = repeated([id], len(view.rows)), True
            parents[shared] = longer
    if any(shifts):  # These trials were laid end to end.
        owners = np.zeros(len(table), int)
        for place, (process, _) in enumerate(members):
            owners[process.view.rows] = place
        table.times += Times.from_nanoseconds(shifts)[owners]
    table.notes = cells_of([notes.get(row) for row in range(len(table))]) if notes else None
    if track.kind == "spikes" and (not is_held.all() or (has_units and UNIT in first)):
        table.fields[UNIT] = repeated(first.get(UNIT, UNIT), len(table))
    if is_held.any():
        table.fields[PARENTS] = parents
    return table


def extent(metadata: dict[str, Any], begins: Times, ends: Times) -> Span:
    """Return the span of a trial's interval, or else of its offset, and of its events."""
    zero = to_nanoseconds(metadata.get("offset") or 0)
    times = [*(interval_of(metadata, zero) or [zero])]
    times += (int(begins.nanoseconds.min()), int(ends.nanoseconds.max())) if len(begins) else ()
    return min(times), max(times)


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
    table = replace(table, times=table.times.rounded())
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
    ends, processes = table.last_moments(), []
    spans = zip(
        sequences.times.nanoseconds.tolist(), sequences.ends().nanoseconds.tolist(), strict=True
    )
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
    if not clocks.is_seconds(offset := metadata.get("offset", 0)):
        return None
    events = table.take(rows[_order_in(id, table.times[rows], table.notes, rows)])
    if not events.times.known.all():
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
    times = (events.times + -to_nanoseconds(offset)).seconds
    return {"events": times} | ({"marks": columns} if columns else {}) | metadata


def _order_in(id: str, times: Times, column: Cells | None, rows: Rows) -> Rows:
    all_notes = [] if column is None else [notes or {} for notes in column[rows]]
    places = [n.get("places", {}).get(id, n.get("order", n.get("tie"))) for n in all_notes]
    if places and None not in places:
        return np.argsort(places, kind="stable")
    return times.order(np.array([place or 0 for place in places])) if places else times.order()


def _is_named_so(events: Track, marks: dict[str, list[Any]], metadata: dict[str, Any]) -> bool:
    """Tell whether the events' names and ends still are what their marks make them."""
    payload = {key: cells_of(own) for key, own in marks.items() if key in ("label", "duration")}
    expected = Track(events.kind, events.times, name=EVENT, payload=payload)
    name_and_end(expected)
    names, own = events.names(), metadata.get("name", EVENT)
    lengths, wanted = (track.lengths().nanoseconds for track in (events, expected))
    is_named = (names == expected.names()) | (
        (names == repeated(own, len(names))) & (expected.names() == EVENT)
    )
    return bool(is_named.all() and np.array_equal(lengths, wanted))
