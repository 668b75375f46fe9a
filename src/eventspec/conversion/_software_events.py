"""Software events and the timeline.

A sequence is one event, at its begin, with the extra field `duration`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from eventspec._core.display import counted, listed
from eventspec._core.plain import to_plain
from eventspec._core.verdicts import judging
from eventspec.conversion._notes import (
    KEY,
    gathered_header,
    placed_fields,
    restore,
    span_in_seconds,
    spread_header,
    timeline_of,
)
from eventspec.conversion._timeline import (
    Entry,
    Timeline,
    in_noted_order,
    in_time_order,
    is_duration,
    note_order,
    to_nanoseconds,
    to_seconds,
)
from eventspec.software_events import SoftwareEvent
from eventspec.software_events._batches import FIELDS
from eventspec.software_events._checking import check_values
from eventspec.software_events._dialects import JSON_TYPES, OLDER_NAMES

_UNNAMED = "event"
_RESERVED = {*FIELDS, *OLDER_NAMES.values(), "id", "duration"}


def to_timeline(events: Sequence[SoftwareEvent[Any]], losses: list[str]) -> Timeline:
    with judging("software-events") as verdict:
        rows = [to_plain(event) for event in events]
        check_values(rows, SoftwareEvent, verdict.log, one_file=False)
        verdict.log.take("nonstandard-number")  # Whoever writes the result decides on NaN.
    all_notes = [row.get(KEY) for row in rows]
    timeline = timeline_of(gathered_header(all_notes), [])
    if timeline:
        rows = [row for row in rows if not (row.get(KEY) or {}).get("placeholder")]
    if untimed := [row["name"] for row in rows if row.get("timestamp") is None]:
        names = listed(dict.fromkeys(untimed))
        losses.append(f"{counted(len(untimed), 'event')} with no timestamp, named {names}")
    entries = [_entry(row) for row in rows if row.get("timestamp") is not None]
    if not timeline:
        note_order(entries)
        return Timeline(entries, "software-events")
    timeline.entries = list(map(_restored, entries))
    return timeline


def from_timeline(timeline: Timeline) -> list[SoftwareEvent[Any]]:
    if timeline.source == "software-events" and (events := _as_they_were(timeline)) is not None:
        return events
    rows = [_row(entry) for entry in in_time_order(timeline.entries)]
    if not rows and timeline.metadata:
        rows = [{"name": KEY, KEY: {"placeholder": True}}]
    spread_header(timeline, ((row["name"], row[KEY]) for row in rows), to_all=True)
    return [SoftwareEvent.model_validate(row) for row in rows]


def _entry(row: dict[str, Any]) -> Entry:
    name, time, data = row.pop("name"), row.pop("timestamp"), row.pop("data", None)
    defaults = dict.fromkeys(FIELDS) | {
        "timestamp_source": "null",
        "data_type": JSON_TYPES[type(data)],
    }
    fields = {
        key: value for key, value in row.items() if key not in defaults or value != defaults[key]
    }
    return Entry(name, to_nanoseconds(time), data=data, fields=fields)


def _restored(entry: Entry) -> Entry:
    if isinstance(entry.fields.get("id"), str):
        entry.id = entry.fields.pop("id")
    if is_duration(entry.fields.get("duration")):
        entry.end = entry.begin + to_nanoseconds(entry.fields.pop("duration"))
    return restore(entry, entry.fields.pop(KEY, None))


def _as_they_were(timeline: Timeline) -> list[SoftwareEvent[Any]] | None:
    """Rebuild the events that a timeline came from, or return None if it no longer fits."""
    entries = in_noted_order(timeline.entries)
    own = {"name", "timestamp", "data"}
    if timeline.metadata or any(e.end is not None or own & e.fields.keys() for e in entries):
        return None
    try:
        return [
            SoftwareEvent.model_validate(
                {"name": e.name, "timestamp": to_seconds(e.begin), "data": e.data} | e.fields
            )
            for e in entries
        ]
    except ValidationError:
        return None


def _row(entry: Entry) -> dict[str, Any]:
    notes = dict(entry.notes) | ({"unnamed": True} if entry.name is None else {})
    timestamp, duration = span_in_seconds(entry, notes)
    name = _UNNAMED if entry.name is None else entry.name
    row = {"name": name, "timestamp": timestamp, "data": entry.data}
    row |= {
        key: value for key, value in (("duration", duration), ("id", entry.id)) if value is not None
    }
    return row | placed_fields(entry, _RESERVED, notes) | {KEY: notes}
