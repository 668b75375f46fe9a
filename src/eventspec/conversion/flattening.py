"""A timeline as one table of named events, for the targets that hold nothing else.

A trial is a sequence named `trial` with its metadata as data, and its events name it in `parents`.
An event's marks are its data. Trials without offsets stay each on its own clock.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from eventspec._core.display import counted, listed
from eventspec.conversion import clock
from eventspec.conversion.clock import Span, Times, to_nanoseconds
from eventspec.conversion.columns import (
    Notes,
    ends_of,
    note_order,
    notes_of,
    order_notes,
)
from eventspec.conversion.headers import brief, header_of, notes_on
from eventspec.conversion.notes import LooseProcess, TrackNotes
from eventspec.conversion.processes import UNIT, Process, to_processes
from eventspec.conversion.timeline import (
    NULL,
    Cells,
    Timeline,
    Track,
    cells,
    concatenated,
    groups,
    is_filled,
    repeated,
    set_payloads,
)
from eventspec.conversion.tracks import EVENT, name_and_end
from eventspec.conversion.trials import interval_of

TRIAL = "trial"
PARENTS, CONTAINER = "parents", "container"


def flatten(timeline: Timeline) -> tuple[Track, dict[str, Any]]:
    """Return all events as one table in time order, and the header that leads back."""
    processes, notes = to_processes(timeline)
    header = header_of(timeline) | notes
    tables = [track for track in timeline.tracks if track.views is None]
    parts = list(_with_containers(tables, has_trials=bool(processes)))
    if noted := [n for n in map(_table_notes, tables) if n.keys() - {"kind", "name"}]:
        header["tracks"] = [*header.get("tracks", ()), *noted]
    if processes:
        own, loose = _rows_of(processes, timeline)
        parts = own + parts
        header |= {"loose": loose} if loose else {}
    return concatenated(parts).in_time_order(), header


def spread(header: dict[str, Any], notes: Notes, rows: Iterable[int]) -> None:
    """Put a header in the notes of rows. Only the first gets its bulky parts."""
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


def drop_untimed(timeline: Timeline) -> None:
    """Leave out the rows that have no time, for a target that has no place for them."""
    for place, track in enumerate(timeline.tracks):
        if track.views is None and not (known := clock.is_known(track.times)).all():
            names = listed(dict.fromkeys(track.names()[~known]))
            count = counted(int((~known).sum()), "event")
            lines = (
                "" if track.lines is None else f", on line {listed(track.lines[~known].tolist())}"
            )
            timeline.losses.append(f"{count} with no timestamp, named {names}{lines}")
            timeline.tracks[place] = track.take(known)


def numbered_ids(names: Cells, ids: Cells | None = None) -> list[str]:
    """Number the rows that have no id by name, in row order."""
    given = [None] * len(names) if ids is None else ids.tolist()
    taken = set(given)
    stems = [name or EVENT for name in names.tolist()]
    result = cells(given)
    missing = np.flatnonzero([id is None for id in given])
    for stem, rows in groups(cells(stems)[missing]).items():
        new = [f"{stem}_{number}" for number in range(1, len(rows) + 1)]
        if not taken.isdisjoint(new):
            spare = (f"{stem}_{number}" for number in range(1, len(rows) + len(taken) + 1))
            new = [id for id in spare if id not in taken][: len(rows)]
        result[missing[rows]] = cells(new)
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
            track = replace(track, notes=cells([notes.get(row) for row in range(len(track))]))
            track.notes[rows] = cells(marked)  # type: ignore[index]
        yield track


def _rows_of(
    processes: list[Process], timeline: Timeline
) -> tuple[list[Track], list[LooseProcess]]:
    by_track: dict[int, list[tuple[Process, str | None]]] = defaultdict(list)
    loose: list[LooseProcess] = []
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
            loose.append(LooseProcess(metadata=metadata, marks=view.marks, position=position))
            if track.kind == "spikes":
                loose[-1]["unit"] = metadata.get(UNIT, UNIT)
        by_track[id(track)].append((process, f"{TRIAL}_{len(trials)}" if has_row else None))
    has_units = sum(track.kind == "spikes" for track in timeline.tracks) > 1
    tables = {key: _events_of(own, has_units) for key, own in by_track.items()}
    ends = {key: last_moments(table) for key, table in tables.items()}
    extents = [
        extent(metadata, tables[id(track)].times[view.rows], ends[id(track)][view.rows])
        for track, view, metadata in trials
    ]
    starts = clock.from_integers(start for start, _ in extents)
    lengths = clock.from_integers(stop - start for start, stop in extents)
    sequences = Track("intervals", starts, lengths, TRIAL)
    sequences.ids = cells([f"{TRIAL}_{number}" for number in range(1, len(trials) + 1)])
    set_payloads(sequences, [process.metadata for process in trials])
    sequences.notes = cells(
        [{"marks": v.marks} if v.marks and not len(v.rows) else None for _, v, _ in trials]
    )
    note_order(sequences)
    return [sequences, *tables.values()], loose


def _events_of(members: list[tuple[Process, str | None]], has_units: bool) -> Track:
    """Return a track's events, each once, with the ids of its trials."""
    track, _, first = members[0][0]
    table = Track(track.kind, clock.in_nanoseconds(track.times), name=track.name)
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
        is_sorted = not (view.times[1:] < view.times[:-1]).any()
        for at, note in order_notes(view.times).items() if view.marks or not is_sorted else ():
            notes[int(view.rows[at])].setdefault("places", {})[id or ""] = max(note.values())
        if id is not None:
            shared = view.rows[is_held[view.rows]]
            longer = cells([[*earlier, id] for earlier in parents[shared]])
            parents[view.rows], is_held[view.rows] = repeated([id], len(view.rows)), True
            parents[shared] = longer
    if any(shifts):  # These trials were laid end to end.
        owners = np.zeros(len(table), int)
        for place, (process, _) in enumerate(members):
            owners[process.view.rows] = place
        table.times = clock.plus(table.times, clock.from_integers(shifts)[owners])
    table.notes = cells([notes.get(row) for row in range(len(table))]) if notes else None
    if track.kind == "spikes" and (not is_held.all() or (has_units and UNIT in first)):
        table.fields[UNIT] = repeated(first.get(UNIT, UNIT), len(table))
    if is_held.any():
        table.fields[PARENTS] = parents
    return table


def last_moments(table: Track) -> Times:
    if table.durations is None:
        return table.times
    ends = ends_of(table)
    return np.where(clock.is_known(ends), ends, table.times)


def extent(metadata: dict[str, Any], begins: Times, ends: Times) -> Span:
    """Return the span of a trial's interval, or else of its offset, and of its events."""
    zero = to_nanoseconds(metadata.get("offset") or 0)
    times = [*(interval_of(metadata, zero) or [zero])]
    times += (int(begins.min()), int(ends.max())) if len(begins) else ()
    return min(times), max(times)
