"""Tracks as a neo `Block`: a segment for each trial, and a group for each unit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from eventspec._core.times import from_integers
from eventspec.conversion.processes import OUTSIDE, UNIT, Process, to_processes
from eventspec.interop.members import Member, members_of
from eventspec.interop.typed_columns import Arrays, to_arrays, to_table
from eventspec.timeline.clocks import to_seconds
from eventspec.timeline.columns import notes_of, onsets_and_durations
from eventspec.timeline.headers import alike, brief, header_of, notes_on, without
from eventspec.timeline.notes import KEY, NeoNotes, json_text
from eventspec.timeline.tracks import Timeline, Track, View, groups
from eventspec.timeline.trials import interval_of, observed_as_metadata, observed_of, rows_within

_OF_ITS_PLACE = ("offset", "interval", UNIT, OUTSIDE)


def to_block(neo: Any, timeline: Timeline) -> Any:
    processes, notes = to_processes(timeline)
    header = header_of(timeline, typed=True) | notes
    light = brief(header)
    block = neo.Block(rec_datetime=timeline.origin and timeline.origin.to_pydatetime(warn=False))
    block.annotations.update(header.pop("metadata", {}))
    if KEY in timeline.metadata:
        header["metadata"] = {KEY: timeline.metadata[KEY]}
    block.annotations[KEY] = json_text(NeoNotes(header=header))

    members = members_of(timeline, in_time_order=False)
    extents = _extents(members)
    segments, homes = [], []
    spike_trains: dict[int, list[Any]] = {id(t): [] for t in timeline.tracks if t.kind == "spikes"}
    for index, held in enumerate(_by_segment(processes, members)):
        segment = neo.Segment(index=index)
        segment.annotations.update(alike([process.metadata for process, _ in held]))
        made = [
            _process(neo, each, segment.annotations, light, position, extents.get(id(each.view)))
            for each, position in held
        ]
        for (process, _), one in zip(held, made, strict=True):
            spike_trains.get(id(process.track), []).append(one)
        _add(neo, segment, made)
        segments.append(segment)
        homes.append((min(process.view.start for process, _ in held), segment))
    tables = [member.track for member in members if member.track.views is None]
    # Events keep their times, so they can't go in segments that have clocks of their own.
    if not homes or any(process.view.zero for process in processes):
        homes = [(0, neo.Segment(index=len(segments)))]
        segments += [homes[0][1]] if tables or (not segments and timeline.source != "pprox") else []
    homes.sort(key=lambda home: home[0])
    starts = from_integers(start for start, _ in homes[1:])
    for track in tables:
        places = np.searchsorted(starts, track.times.nanoseconds, "right")
        for place, rows in (groups(places.tolist()) or {0: places}).items():
            _add(neo, homes[place][1], [_table(neo, track.take(rows), light)])
    block.segments.extend(segments)
    names = {id(process.track): process.metadata.get(UNIT) for process in processes}
    block.groups.extend([_group(neo, own, names[key]) for key, own in spike_trains.items() if own])
    return block


def _by_segment(
    processes: list[Process], members: list[Member]
) -> list[list[tuple[Process, int | None]]]:
    """Return the processes of each trial, and then those that are none, each with its position."""
    tables = {key: place for place, key in enumerate(dict.fromkeys(id(m.trials) for m in members))}
    trial_of = {
        id(view): (tables[id(member.trials)], number)
        for member in members
        for view, number in zip(member.track.views or (), member.numbers or (), strict=True)
        if number
    }
    has_positions = len({id(process.track) for process in processes}) > 1
    held: dict[tuple[int, int], list[tuple[Process, int | None]]] = {}
    for position, process in enumerate(processes):
        for at, part in enumerate(_observed_parts(process)):
            key = trial_of.get(id(process.view), (len(tables), at))
            held.setdefault(key, []).append((part, position if has_positions else None))
    return [held[key] for key in sorted(held)]


def _extents(members: list[Member]) -> dict[int, list[float]]:
    """Return the bounds, by view, of the trains that have no `interval` to give them.

    They are those of its trial, or else of all whole units on its clock. Its own last spike would
    make a quiet unit look busy.
    """
    extents: dict[int, list[float]] = {}
    wholes: dict[int, list[View]] = {}
    for track, table, numbers in members:
        for view, number in zip(track.views or (), numbers or (), strict=True):
            if track.kind != "spikes" or interval_of(view.metadata):
                continue
            if table and number:
                trial = table[number - 1]
                extents[id(view)] = [to_seconds(t - view.zero) for t in (trial.start, trial.end)]
            else:
                wholes.setdefault(view.zero, []).append(view)
    for zero, views in wholes.items():
        last = to_seconds(max(view.end for view in views) - zero)
        extents |= {id(view): [0.0, max(last, 0.0)] for view in views}
    return extents


def label_of(name: str | None) -> str:
    return (name or "").rstrip("\0")  # As numpy would.


def _observed_parts(process: Process) -> list[Process]:
    """A train has no gaps, so outside trials a unit has one for each time that it was observed."""
    track, view, metadata = process
    spans = None if view.is_trial else observed_of(metadata, view.zero)
    if not spans or track.container is None:
        return [process]
    parts = [replace(view, start=start, stop=stop) for start, stop in spans]
    for part, rows in zip(parts, rows_within(track.times[view.rows], parts), strict=True):
        part.rows, part.seconds = view.rows[rows], view.seconds[rows]
    if sum(len(part.rows) for part in parts) != len(view.rows):
        return [process]
    rest = without(metadata, ["observed"])
    return [
        Process(track, p, rest | observed_as_metadata([span], view.zero))
        for p, span in zip(parts, spans, strict=True)
    ]


def _process(
    neo: Any,
    process: Process,
    context: dict[str, Any],
    header: dict[str, Any],
    position: int | None,
    extent: list[float] | None,
) -> Any:
    track, view, metadata = process
    own = without(metadata, context)
    arrays, stored = to_arrays(process.marks(), _is_free)
    notes = NeoNotes(header=header, marks=stored)
    name = metadata.get("name") if isinstance(metadata.get("name"), str) else None
    if track.kind == "spikes":
        # neo refuses a spike outside these bounds, and by default starts at 0.
        has_interval = interval_of(metadata) is not None
        ends = [view.seconds.min(), view.seconds.max()] if len(view.seconds) else []
        times = [*(metadata["interval"] if has_interval else extent or [0]), *ends]
        bounds = [float(min(times)), float(max(times))]
        if bounds != metadata.get("interval"):
            notes["bounds"] = bounds
        made = neo.SpikeTrain(
            view.seconds.copy(), units="s", t_start=bounds[0], t_stop=bounds[1], name=name
        )
    else:
        part = track.take(view.rows)
        made = _events(neo, part, view.seconds.copy(), part.lengths().seconds)
    if KEY in own:
        notes["process"] = {KEY: own.pop(KEY)}
    if place := {key: context[key] for key in _OF_ITS_PLACE if key in context}:
        notes["place"] = place
    if position is not None:
        notes["position"] = position
    made.annotations.update(own)
    return _annotated(made, arrays, notes)


def _table(neo: Any, track: Track, header: dict[str, Any]) -> Any:
    row_notes = notes_of(track.notes)
    made = _events(neo, track, *onsets_and_durations(track, row_notes))
    arrays, layout = to_table(track, row_notes, _is_free)
    return _annotated(made, arrays, NeoNotes(header=header, layout=layout, track=notes_on(track)))


def _events(neo: Any, track: Track, times: Any, durations: Any) -> Any:
    common = {"labels": list(map(label_of, track.names())), "units": "s", "name": track.name}
    if track.kind == "intervals":
        return neo.Epoch(times, durations=durations, **common)
    return neo.Event(times, **common)


def _annotated(target: Any, arrays: Arrays, notes: NeoNotes) -> Any:
    if arrays:
        texts = {name: cells.astype(str) for name, cells in arrays.items() if cells.dtype == object}
        target.array_annotate(**arrays | texts)
    target.annotations[KEY] = json_text(notes)
    return target


def _add(neo: Any, segment: Any, made: list[Any]) -> None:
    """`append` looks through all that is there already, and `extend` through what was before."""
    kinds = {neo.SpikeTrain: "spiketrains", neo.Event: "events", neo.Epoch: "epochs"}
    for kind, held in kinds.items():
        if own := [one for one in made if isinstance(one, kind)]:
            getattr(segment, held).extend(own)


def _group(neo: Any, spike_trains: list[Any], name: object) -> Any:
    group = neo.Group(name=None if name is None else str(name))
    group.spiketrains.extend(spike_trains)
    return group


def _is_free(name: str) -> bool:
    return name != "self"  # neo passes the names as keywords to a method.
