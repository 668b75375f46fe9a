"""pprox and the timeline.

Tracks with views are point processes as they stand. Of a plain table, each name's events are one
point process, with their data as marks.
"""

from __future__ import annotations

from typing import Any

from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import FaultError, FaultLog
from eventspec.conversion.processes import UNIT, to_processes, to_tracks
from eventspec.pprox import Pproc, Pprox
from eventspec.pprox.checking import check_document
from eventspec.pprox.models import PPROX_URI
from eventspec.pprox.writing import checked_document
from eventspec.timeline import clocks
from eventspec.timeline.clocks import Times
from eventspec.timeline.columns import (
    Columns,
    from_columns,
    notes_column,
    notes_of,
    onsets_and_durations,
    to_marks,
)
from eventspec.timeline.headers import (
    alike,
    apply_notes,
    header_of,
    notes_on,
    renamed_around,
    timeline_of,
    without,
)
from eventspec.timeline.notes import KEY, ProcessNotes, TrackNotes, check_version, fitting
from eventspec.timeline.tracks import Timeline, Track, kind_of

_OF_A_NAME = frozenset({"name", "events", "offset", "marks", KEY})
_SAID_BY_A_PROCESS = frozenset({"kind", "name", "container", "metadata"})
_CLAIMS = ("$schema", "version")


def to_timeline(data: Pprox[Any] | Pproc[Any]) -> Timeline:
    with collecting_faults("pprox") as verdict:
        document = checked_document(data, verdict.log)
        verdict.log.take("nonstandard-number")  # Whoever writes the result decides on NaN.
        check_version(None if isinstance(data, Pproc) else document.get(KEY), (KEY,))
    return from_document({"pprox": [document]} if isinstance(data, Pproc) else document)


def from_document(document: dict[str, Any]) -> Timeline:
    """Return the timeline of a valid collection, in plain values."""
    metadata = without(document, ["pprox"])
    if metadata.get("$schema") == PPROX_URI:
        del metadata["$schema"]
    timeline, header = Timeline([], "pprox"), {}
    if stored := timeline_of(metadata.get(KEY)):
        timeline, header = stored, metadata.pop(KEY)
    shared = {key: metadata.pop(key) for key in header.get("of_tracks", ()) if key in metadata}
    timeline.metadata |= metadata
    others = (notes for notes in header.get("tracks", []) if notes.get("kind") != "spikes")
    noted = {(notes.get("name"), notes.get("container")): notes for notes in others}
    tables, viewed = [], []
    for process in document["pprox"]:
        if _is_of_one_name(process, header.get("version")):
            tables.append(_table(process, noted))
        else:
            viewed.append(shared | process)
    timeline.tracks = to_tracks(viewed, header) + tables
    return timeline


def from_timeline(timeline: Timeline) -> Pprox[Any]:
    document = to_document(timeline)
    if claims := {key: document[key] for key in _CLAIMS if key in document}:
        try:
            collection = check_document(document, None, FaultLog(warnings=False), non_finite=False)
        except FaultError:
            collection = None
        if collection is not None:
            return collection
        # An extension's schema describes trials that are no longer these.
        header = document.get(KEY) if timeline_of(document.get(KEY)) else None
        if header is None:
            header = header_of(Timeline([], timeline.source))
            claims |= {KEY: document[KEY]} if KEY in document else {}
        document = without(document, claims)
        document[KEY] = header | {"metadata": header.get("metadata", {}) | claims}
    with collecting_faults("pprox") as verdict:
        collection = check_document(document, None, verdict.log, non_finite=False)
    assert collection is not None  # Its faults have been raised.
    return collection


def to_document(timeline: Timeline) -> dict[str, Any]:
    processes, notes = to_processes(timeline)
    documents = [process.document() for process in processes]
    tables = [part for t in timeline.tracks if t.views is None for part in t.by_name()]
    documents += map(_process, tables)
    if noted := [own for own in map(notes_on, tables) if own.keys() - _SAID_BY_A_PROCESS]:
        notes["tracks"] = [*notes.get("tracks", ()), *noted]
    if timeline.source == "pprox" and not notes and not tables and "pprox" not in timeline.metadata:
        return timeline.metadata | {"pprox": documents}
    if timeline.is_empty() and not timeline.metadata and not timeline.table:
        return {"pprox": documents}
    header = header_of(timeline) | notes
    # A table's metadata stays out of sight, as it is about its first format.
    shown = _take_shown(header) if processes else {}
    if "of_tracks" in header and all(t.kind == "spikes" and t.container for t in timeline.tracks):
        shown |= _lift(documents, header, len(timeline.tracks))
    return shown | {KEY: header, "pprox": documents}


def _take_shown(header: dict[str, Any]) -> dict[str, Any]:
    """Take out the metadata that can be the collection's without being taken for something else."""
    metadata = header.pop("metadata", {})
    shown = without(metadata, ["pprox", KEY, *header.get("of_tracks", ())])
    if hidden := without(metadata, shown):
        header["metadata"] = hidden
    return shown


def _lift(documents: list[dict[str, Any]], header: dict[str, Any], units: int) -> dict[str, Any]:
    """Take out what all units say alike, which is then the collection's."""
    keys = {*header["of_tracks"], *([UNIT] if units == 1 else [])} - {"pprox", KEY, *_CLAIMS}
    lifted = alike([{k: v for k, v in document.items() if k in keys} for document in documents])
    header["of_tracks"] = list(dict.fromkeys([*header["of_tracks"], *lifted]))
    for document in documents:
        for key in lifted:
            del document[key]
    return lifted


def _process(table: Track) -> dict[str, Any]:
    notes = notes_of(table.notes)
    onsets, _ = onsets_and_durations(table, notes)
    marks, payload = to_marks(table, notes)
    marks |= notes_column(notes, len(table))
    own = ProcessNotes(kind=table.kind, payload=payload)
    if table.container is not None:
        own["container"] = table.container
    process = {"name": table.name, "events": onsets.tolist()} | ({"marks": marks} if marks else {})
    return process | renamed_around(table.metadata, _OF_A_NAME) | {KEY: own}


def _is_of_one_name(process: dict[str, Any], version: int | None) -> bool:
    notes = process.get(KEY, {})
    if not (isinstance(notes, dict) and "payload" in notes) and version != 1:
        return False
    durations = process.get("marks", {}).get("duration", [])
    return (
        fitting(ProcessNotes, notes) is not None
        and ("payload" in notes or process.keys() <= _OF_A_NAME)
        and isinstance(process.get("name"), str | None)
        and all(duration is None or clocks.is_duration(duration) for duration in durations)
    )


def _table(process: dict[str, Any], noted: dict[Any, TrackNotes]) -> Track:
    marks, notes = dict(process.get("marks", {})), process.get(KEY, {})
    durations = Times.from_seconds(marks.pop("duration")) if "duration" in marks else None
    track = Track(kind_of(durations), Times.from_seconds(process["events"]), durations)
    track.name = process.get("name")
    apply_notes(track, noted.get((track.name, notes.get("container")), TrackNotes()))
    track.kind, track.container = notes.get("kind", track.kind), notes.get("container")
    track.metadata = without(process, _OF_A_NAME)
    from_columns(track, Columns(marks, notes.get("payload", {})))
    track.move(clocks.to_nanoseconds(process.get("offset", 0)))
    return track
