"""What is known of a whole timeline or a whole track, as notes and back.

`header_of` and `timeline_of` do this for a timeline, and `notes_on` and `apply_notes` for a track.
Much of it is free-form metadata, so here too is what several holders say alike, and how names are
kept from colliding.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from typing import Any, cast
from zoneinfo import ZoneInfo

from eventspec._core.equality import is_same
from eventspec._core.findings.faults import Fault
from eventspec._core.findings.messages import short
from eventspec._core.names import free_name
from eventspec.iguazu.times import pandas_zone, read_time, time_text
from eventspec.timeline import spans
from eventspec.timeline.clocks import Seconds, Span
from eventspec.timeline.columns import notes_in
from eventspec.timeline.notes import (
    KEY,
    ON_THE_FIRST_ROW,
    UNTYPED_VERSION,
    VERSION,
    Header,
    TrackNotes,
    check_version,
    damaged,
    fitting,
)
from eventspec.timeline.tracks import Timeline, Track, repeated

_AS_IS = [
    field.name
    for field in fields(Track)
    if field.name in TrackNotes.__annotations__.keys() - {"observed", "metadata"}
]
"""A field of `Track` is stored as it is, in every target, once `TrackNotes` has its name."""


def header_of(timeline: Timeline, *, typed: bool = False) -> dict[str, Any]:
    """Return what a target should keep with its free-form metadata.

    `typed` is for a target whose columns come from `interop.typed_columns`.
    """
    origin = timeline.origin
    zone = origin and (getattr(origin.tzinfo, "key", None) or getattr(origin.tzinfo, "zone", None))
    header = {
        "source": timeline.source,
        "origin": origin and time_text(origin),
        "zone": zone,
        "arbitrary": timeline.is_origin_arbitrary,
        "metadata": timeline.metadata,
        "table": timeline.table,
    }
    version = VERSION if typed else UNTYPED_VERSION
    return {"version": version} | {name: value for name, value in header.items() if value}


def brief(header: dict[str, Any]) -> dict[str, Any]:
    return without(header, ON_THE_FIRST_ROW)


def timeline_of(stored: object) -> Timeline | None:
    """Return the timeline of a stored header, with no tracks yet, or None if it is not ours."""
    check_version(stored, (KEY,))
    if (header := fitting(Header, stored)) is None:
        return None
    origin = read_time(header["origin"], "origin") if "origin" in header else None
    if isinstance(origin, Fault):
        return None
    if origin is not None and origin.tzinfo and "zone" in header:
        with suppress(LookupError, ValueError, OSError):  # The offset still gives the instant.
            origin = origin.tz_convert(pandas_zone(ZoneInfo(header["zone"])))
    timeline = Timeline([], header.get("source"), origin, dict(header.get("metadata", {})))
    timeline.is_origin_arbitrary, timeline.table = "arbitrary" in header, header.get("table")
    return timeline


def stored_timeline(header: object) -> Timeline:
    """Like `timeline_of`, for a place that is ours alone."""
    if (timeline := timeline_of(header)) is None:
        raise damaged(short(header))
    return timeline


def gathered(column: list[Any]) -> dict[str, Any] | None:
    """Return the one header in a column of notes, or None if its rows don't share a clock."""
    if (all_notes := notes_in(column, fitting)) is None:
        return None
    headers = [notes["header"] for notes in all_notes if notes and "header" in notes]
    if len({header.get("origin") for header in headers}) != 1:
        return None
    if (fullest := fullest_of(headers)) is not None:
        return fullest
    # Several conversions have been merged, so no one source can be rebuilt.
    clock = ("version", "origin", "zone", "arbitrary")
    merged = {key: value for key, value in max(headers, key=len).items() if key in clock}
    metadata = [header["metadata"] for header in headers if "metadata" in header]
    return merged | ({"metadata": {"merged": metadata}} if metadata else {})


def fullest_of(headers: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Return the header of which all others are a part, if there is one."""
    fullest = max(headers, key=len)
    parts = ((header | {"version": fullest["version"]}).items() for header in headers)
    return fullest if all(part <= fullest.items() for part in parts) else None


def notes_on(track: Track, shown: list[Span] | None = None) -> TrackNotes:
    """Return what is known of a whole track. Every target's notes on a track start as these.

    `shown` is when the target will say by itself that the track was observed.
    """
    notes: Any = {name: value for name in _AS_IS if (value := getattr(track, name)) is not None}
    if not spans.are_same(track.observed, shown):
        notes["observed"] = None if track.observed is None else spans.as_seconds(track.observed)
    if track.metadata:
        notes["metadata"] = track.metadata
    return cast(TrackNotes, notes)


def apply_notes(track: Track, notes: Mapping[str, Any]) -> Track:
    """Undo `notes_on`. The name, metadata and observed time that the track has by now win."""
    for name in _AS_IS:
        if name in notes and (name != "name" or track.name is None):
            setattr(track, name, notes[name])
    track.metadata = notes.get("metadata", {}) | track.metadata
    if track.observed is None and (observed := notes.get("observed")) is not None:
        track.observed = spans.from_seconds(observed)
    for key in notes.get("empty", ()):
        track.payload.setdefault(key, repeated(None, len(track)))
    return track


def checksum(seconds: Seconds) -> int:
    """Notes that go by position hold only as long as the times that they were made for."""
    return zlib.crc32((seconds + 0.0).astype("<f8", copy=False).data)  # No -0.0.


def alike(all_metadata: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Return the keys that have the same value in each."""
    first, *others = all_metadata
    return {
        key: value
        for key, value in first.items()
        if all(key in other and is_same(other[key], value) for other in others)
    }


def without(metadata: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    left_out = set(keys)
    return {key: value for key, value in metadata.items() if key not in left_out}


def renamed_around(values: dict[str, Any], reserved: Iterable[str]) -> dict[str, Any]:
    """Return `values` with `data.` before each name that has a meaning of its own."""
    taken, renamed = set(reserved), {}
    for name, value in values.items():
        if name in taken:
            name = free_name(name, taken | values.keys(), prefix="data.")
        renamed[name] = value
    return renamed
