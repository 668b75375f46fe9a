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
from eventspec.conversion.clock import to_seconds
from eventspec.conversion.metadata import renamed_around, without
from eventspec.conversion.notes import KEY, TrackNotes, json_text
from eventspec.conversion.timeline import NULL, Timeline, Track, View
from eventspec.conversion.trials import OF_A_PROCESS, interval_of, observed_by, placing

UNIT, OUTSIDE = "unit", "outside_trials"
_LONGEST_REPEATED = 200  # Characters of JSON.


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
    bulky = [_bulky(track, timeline.source) for track in tracks]
    of_each, of_tracks = [], dict[str, Any]()
    for track, unit, noted_only in zip(tracks, units, bulky, strict=True):
        whose = _whose(track, unit)
        about = renamed_around(without(track.metadata, noted_only), {*OF_A_PROCESS, *whose})
        of_each.append(list(_processes(track, whose, about, flags_rest)))
        of_tracks |= about
    processes = [process for own in of_each for process in own]
    all_notes = list(map(_track_notes, tracks, units, of_each, _unshown(tracks, processes), bulky))
    header: dict[str, Any] = {}
    if noted := [notes for notes in all_notes if notes.keys() - {"kind", "name", "unit"}]:
        header["tracks"] = noted
    if timeline.source != "pprox" and tracks:
        header["trials"] = has_trials
        header["of_tracks"] = list(of_tracks)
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


def layout_of(all_metadata: list[dict[str, Any]]) -> tuple[int, float]:
    """Return a checksum that changes when processes are picked or narrowed, and where they start.

    It stays when all are shifted alike.
    """
    intervals = list(map(interval_of, all_metadata))
    start = next(filter(None, intervals), (0, 0))[0]
    numbers = [
        [float(each.get("offset") or 0), span and [round(time - start, -4) for time in span]]
        for each, span in zip(all_metadata, intervals, strict=True)
    ]
    return zlib.crc32(json_text(numbers).encode()), to_seconds(start)


def _bulky(track: Track, source: str | None) -> dict[str, Any]:
    """Return what is too large to repeat in each trial, such as a mean waveform."""
    if source == "pprox" or len(track.views or ()) < 2:
        return {}
    nested = ((k, v) for k, v in track.metadata.items() if isinstance(v, list | dict))
    return {key: value for key, value in nested if len(json_text(value)) > _LONGEST_REPEATED}


def _whose(track: Track, unit: str | int | None) -> dict[str, Any]:
    if track.kind == "spikes":
        return {} if unit is None else {UNIT: unit}
    notes = {"kind": track.kind} | ({"container": track.container} if track.container else {})
    needs_notes = len(notes) > 1 or not _are_labelled_spans(track)
    whose: dict[str, Any] = {} if track.name is None else {"name": track.name}
    return whose | ({KEY: notes} if needs_notes else {})


def _processes(
    track: Track, whose: dict[str, Any], about: dict[str, Any], flags_rest: bool
) -> Iterator[Process]:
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
    track: Track,
    unit: str | int | None,
    processes: list[Process],
    unshown: list[dict[str, Any]],
    bulky: dict[str, Any],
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
    if bulky:
        notes["metadata"] = bulky
    if notes.keys() & {"observed", "intervals", "unobserved"}:
        notes["check"], notes["start"] = layout_of([process.metadata for process in processes])
    return notes
