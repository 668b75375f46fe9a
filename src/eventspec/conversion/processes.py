"""Tracks as the point processes of pprox, which is the form that users hold.

A unit has a process for each trial in which it was observed. What says whose it is, and when it
was observed, is ordinary metadata: `unit`, `name`, `interval` and `observed`.
"""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple

from eventspec.conversion import spans
from eventspec.conversion.metadata import renamed_around
from eventspec.conversion.notes import KEY, TrackNotes, json_text
from eventspec.conversion.timeline import NULL, Timeline, Track, View
from eventspec.conversion.trials import OF_A_PROCESS, observed_by, placing

UNIT, OUTSIDE = "unit", "outside_trials"


class Process(NamedTuple):
    track: Track
    view: View
    metadata: dict[str, Any]

    def marks(self) -> dict[str, list[Any]]:
        columns = {name: self.track.payload[name][self.view.rows] for name in self.view.marks}
        return {
            name: [None if cell is NULL else cell for cell in column.tolist()]
            for name, column in columns.items()
        }

    def document(self) -> dict[str, Any]:
        marks = self.marks()
        own = {"events": self.view.times.tolist()} | ({"marks": marks} if marks else {})
        return own | self.metadata


class Collection(NamedTuple):
    processes: list[Process]
    notes: dict[str, Any]
    """The keys of a header that `to_tracks` needs to make the same tracks again."""


def to_processes(timeline: Timeline) -> Collection:
    """Return the point processes of the tracks that have views."""
    tracks = [track for track in timeline.tracks if track.views is not None]
    has_trials = timeline.has_trials()
    flags_rest = has_trials and timeline.source != "pprox"
    units = unit_labels(tracks)
    of_each = [list(_processes(*pair, flags_rest)) for pair in zip(tracks, units, strict=True)]
    processes = [process for own in of_each for process in own]
    all_notes = list(map(_track_notes, tracks, units, of_each, _unshown(tracks, processes)))
    header: dict[str, Any] = {}
    if noted := [notes for notes in all_notes if notes.keys() - {"kind", "name", "unit"}]:
        header["tracks"] = noted
    if timeline.source != "pprox" and tracks:
        header["trials"] = has_trials
        header["of_tracks"] = list(dict.fromkeys(key for t in tracks for key in t.metadata))
    if len({process.view.position for process in processes}) == len(processes):
        processes.sort(key=lambda p: inf if p.view.position is None else p.view.position)
    return Collection(processes, header)


def unit_labels(tracks: list[Track]) -> list[str | int | None]:
    """Return what tells each unit from all others: its id, with its container if need be."""
    units = [track for track in tracks if track.kind == "spikes"]
    counts = Counter(track.id for track in units)
    labels: dict[int, str | int | None] = {}
    taken = {id for id, count in counts.items() if count == 1}
    for number, track in enumerate(units):
        label = track.id
        if counts[label] > 1:
            parts = (track.container, number if label is None else label)
            label = "/".join(str(part).rpartition("/")[2] for part in parts if part is not None)
            while label in taken:
                label = f"{label}_{number}"
            taken.add(label)
        labels[id(track)] = label
    return [labels.get(id(track)) for track in tracks]


def layout_check(all_metadata: list[dict[str, Any]]) -> int:
    """Return a checksum that changes when processes are picked, shifted or narrowed."""
    numbers = [[each.get("offset"), each.get("interval")] for each in all_metadata]
    return zlib.crc32(json_text(numbers).replace(".0,", ",").replace(".0]", "]").encode())


def _processes(track: Track, unit: str | int | None, flags_rest: bool) -> Iterator[Process]:
    whose: dict[str, Any] = {} if unit is None else {UNIT: unit}
    if track.kind != "spikes":
        whose = {} if track.name is None else {"name": track.name}
        notes = {"kind": track.kind} | ({"container": track.container} if track.container else {})
        if len(notes) > 1 or not _are_labelled_spans(track):
            whose[KEY] = notes
    about = renamed_around(track.metadata, {*OF_A_PROCESS, *whose})
    for view in track.views or ():
        if view.observed == []:
            continue
        metadata = view.metadata | (placing(view.observed, view.zero) if view.observed else {})
        if flags_rest and not view.is_trial:
            metadata[OUTSIDE] = True
        if not about.keys().isdisjoint(metadata) or not whose.keys().isdisjoint(metadata):
            metadata = renamed_around(metadata, {*about, *whose})
        yield Process(track, view, whose | about | metadata)


def _are_labelled_spans(track: Track) -> bool:
    """Those need no note to be read as intervals."""
    return track.kind == "intervals" and all(
        "duration" in view.marks and ("label" in view.marks or track.name is not None)
        for view in track.views or ()
        if view.marks or len(view.rows)
    )


def _unshown(tracks: list[Track], processes: list[Process]) -> Iterator[list[dict[str, Any]]]:
    """Yield each track's unobserved trials, but for those that another track has brought up."""
    shown: set[str] = set()
    for track in tracks:
        hidden = {json_text(v.metadata): v.metadata for v in track.views or () if v.observed == []}
        if hidden and not shown:
            shown.update(json_text(process.view.metadata) for process in processes)
        yield [metadata for key, metadata in hidden.items() if key not in shown]
        shown.update(hidden)


def _track_notes(
    track: Track, unit: str | int | None, processes: list[Process], unshown: list[dict[str, Any]]
) -> TrackNotes:
    notes = TrackNotes(kind=track.kind)
    if unit is not None:
        notes["unit"] = unit
    if track.kind != "spikes" and track.name is not None:
        notes["name"] = track.name
    if track.container is not None:
        notes["container"] = track.container
    if track.id != unit:
        notes["id"] = track.id
    if not spans.are_same(track.observed, observed_by([process.view for process in processes])):
        notes["observed"] = None if track.observed is None else spans.as_seconds(track.observed)
    partial = {
        str(place): process.view.metadata["interval"]
        for place, process in enumerate(processes)
        if process.view.observed and "interval" in process.view.metadata
    }
    if partial:
        notes["intervals"] = partial
    if unshown:
        notes["unobserved"] = unshown
    if notes.keys() & {"observed", "intervals", "unobserved"}:
        notes["check"] = layout_check([process.metadata for process in processes])
    return notes
