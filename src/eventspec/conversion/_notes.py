"""The notes that converted data carries under the key `eventspec`.

They are a stored format: what one release writes, every later release reads. Notes that don't
fit it are not ours, and are carried like any other field.
"""

from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import date
from typing import Any, Literal, NotRequired
from zoneinfo import ZoneInfo

import pandas as pd
from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from eventspec._core.faults import Fault
from eventspec._core.rules import Format
from eventspec.conversion._timeline import Entry, Timeline, to_nanoseconds, to_seconds
from eventspec.iguazu._times import pandas_zone, read_time, time_text

KEY = "eventspec"


@with_config(ConfigDict(extra="forbid", strict=True))
class Header(TypedDict):
    """Notes on the whole timeline."""

    version: Literal[1]
    source: NotRequired[Format]
    origin: NotRequired[str]
    zone: NotRequired[str]
    arbitrary: NotRequired[bool]  # The origin is only the first event's time.
    metadata: NotRequired[dict[str, Any]]


@with_config(ConfigDict(extra="forbid", strict=True))
class Notes(TypedDict, total=False):
    """Notes on one entry."""

    # For the source format:
    order: int  # Its position, where the source was not in time order.
    tie: int  # Its position among those of the same time.
    marks: list[str]  # The names of the marks of a trial without events.
    times: dict[str, Literal["time", "duration"]]  # The fields that are text for a time.
    # For the format that holds it now:
    header: Header
    placeholder: bool  # It is no event, and is there only to hold the header.
    unnamed: bool  # Its name is a stand-in for none.
    wrapped: bool  # Its data is the `value` of an object, since it had to be an object.
    nulls: list[str]  # The keys of its data that are null, and not absent.
    fields: dict[str, Any]  # The fields that the format has no place for.
    begin_ns: int  # What the float of its begin falls short by.
    end_ns: int


_SOURCE_NOTES = ("order", "tie", "marks", "times")
_HEADER, _NOTES = TypeAdapter(Header), TypeAdapter(Notes)


def header_of(timeline: Timeline) -> dict[str, Any]:
    """Return what a target should keep with its free-form metadata."""
    origin = timeline.origin
    zone = origin and (getattr(origin.tzinfo, "key", None) or getattr(origin.tzinfo, "zone", None))
    header = {
        "source": timeline.source,
        "origin": origin and time_text(origin),
        "zone": zone,
        "arbitrary": timeline.is_origin_arbitrary,
        "metadata": timeline.metadata,
    }
    return {"version": 1} | {name: value for name, value in header.items() if value}


def timeline_of(header: object, entries: list[Entry]) -> Timeline | None:
    """Return the timeline that a stored header describes, or None if it is not one of ours."""
    try:
        known = _HEADER.validate_python(header)
    except ValidationError:
        return None
    origin = read_time(known["origin"], "origin") if "origin" in known else None
    if isinstance(origin, Fault):
        return None
    if origin is not None and origin.tzinfo and "zone" in known:
        with suppress(LookupError, ValueError, OSError):  # The offset still gives the instant.
            origin = origin.tz_convert(pandas_zone(ZoneInfo(known["zone"])))
    metadata, is_arbitrary = known.get("metadata", {}), known.get("arbitrary", False)
    return Timeline(
        entries, known.get("source"), origin, metadata, is_origin_arbitrary=is_arbitrary
    )


def are_notes(value: object) -> bool:
    try:
        return value is None or _NOTES.validate_python(value) is not None
    except ValidationError:
        return False


def restore(entry: Entry, notes: dict[str, Any] | None) -> Entry:
    """Undo what was done to fit an entry into a format, as its stored notes say."""
    if not notes:
        return entry
    if notes.get("unnamed"):
        entry.name = None
    if notes.get("wrapped") and isinstance(entry.data, dict) and entry.data.keys() == {"value"}:
        entry.data = entry.data["value"]
    if "nulls" in notes and isinstance(entry.data, dict | None):
        entry.data = dict.fromkeys(notes["nulls"]) | (entry.data or {})
    entry.fields = notes.get("fields", {}) | entry.fields
    entry.begin += notes.get("begin_ns", 0)
    if entry.end is not None:
        entry.end = max(entry.end + notes.get("end_ns", 0), entry.begin)
    entry.notes = {name: notes[name] for name in _SOURCE_NOTES if name in notes}
    return entry


def placed_fields(entry: Entry, reserved: Collection[str], notes: dict[str, Any]) -> dict[str, Any]:
    """Return the fields that can be a table's cells, and move the others into `notes`.

    A table can't tell null or NaN from an empty cell, and has its own use for `reserved` names.
    """
    placed = {}
    for name, value in entry.fields.items():
        if name in reserved or name == KEY or value is None or value != value:
            notes.setdefault("fields", {})[name] = value
        else:
            placed[name] = value
    return placed


def span_in_seconds(entry: Entry, notes: dict[str, Any]) -> tuple[float, float | None]:
    """Return an entry's onset and duration, and note any nanoseconds that the floats drop."""
    onset = to_seconds(entry.begin)
    duration = None if entry.end is None else to_seconds(entry.end - entry.begin)
    begin, end = span_in_nanoseconds(onset, duration)
    if begin != entry.begin:
        notes["begin_ns"] = entry.begin - begin
    if entry.end is not None and end is not None and end != entry.end:
        notes["end_ns"] = entry.end - end
    return onset, duration


def span_in_nanoseconds(onset: float, duration: float | None) -> tuple[int, int | None]:
    begin = to_nanoseconds(onset)
    return begin, None if duration is None else begin + to_nanoseconds(duration)


def spread_header(
    timeline: Timeline, rows: Iterable[tuple[str | None, dict[str, Any]]], *, to_all: bool = False
) -> None:
    """Put the header in the notes of rows, given with their names, where there is no other place.

    With `to_all` it outlives any selection. Otherwise, for tables that people read, only the first
    row of each name gets it. The metadata is on the very first row alone.
    """
    header = header_of(timeline)
    names = set()
    for name, notes in rows:
        if to_all or name not in names:
            names.add(name)
            notes["header"] = header
            header = {key: value for key, value in header.items() if key != "metadata"}


def gathered_header(all_notes: list[Any]) -> dict[str, Any] | None:
    """Return the header that `spread_header` left, if all the notes are ours and share a clock."""
    if not all(map(are_notes, all_notes)):
        return None
    headers = [notes["header"] for notes in all_notes if notes and "header" in notes]
    if len({header.get("origin") for header in headers}) != 1:
        return None
    fullest: dict[str, Any] = max(headers, key=len)
    if all(header.items() <= fullest.items() for header in headers):
        return fullest
    # Several conversions have been merged, so no one source can be rebuilt.
    merged = {key: value for key, value in fullest.items() if key not in ("source", "metadata")}
    metadata = [header["metadata"] for header in headers if "metadata" in header]
    return merged | ({"metadata": {"merged": metadata}} if metadata else {})


def read_origin(origin: object) -> pd.Timestamp:
    """Return a user's origin, or raise `ValueError`."""
    is_date = type(origin) is date or (isinstance(origin, str) and len(origin) == len("2026-01-01"))
    time = read_time(f"{origin}T00:00" if is_date else origin, "origin")
    if isinstance(time, Fault):
        raise ValueError(time.message)
    return time
