"""Software events and the timeline.

A sequence is one event, at its begin, with the extra field `duration`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import Any

from pydantic import ValidationError

from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import FaultError
from eventspec._core.json.columns import check_empty_cells
from eventspec._core.models.plain import to_plain
from eventspec._core.models.validators import faults_of
from eventspec.conversion.flattening import flatten, on_every_row, unflatten
from eventspec.conversion.processes import EVENT
from eventspec.iguazu.columns import cells_of
from eventspec.software_events import SoftwareEvent
from eventspec.software_events.batches import OWN_KEYS, default_fields
from eventspec.software_events.checking import check_values
from eventspec.timeline import clocks
from eventspec.timeline.clocks import Times
from eventspec.timeline.columns import (
    note_order,
    noted_order,
    notes_of,
    onsets_and_durations,
    placed_fields,
    restore,
)
from eventspec.timeline.headers import gathered, timeline_of, without
from eventspec.timeline.notes import KEY
from eventspec.timeline.tracks import Timeline, Track, columns_of, kind_of, records, set_payloads

_RESERVED = {*OWN_KEYS, "id", "duration"}
_OWN = {"name", "timestamp", "data"}


def to_timeline(events: Sequence[SoftwareEvent[Any]]) -> Timeline:
    with collecting_faults("software-events") as verdict:
        rows = [to_plain(event) for event in events]
        check_values(rows, SoftwareEvent, verdict.log, one_file=False)
        verdict.log.take("nonstandard-number")  # Whoever writes the result decides on NaN.
        keys = Counter(chain.from_iterable(rows))
        check_empty_cells(keys.values(), len(rows), "move such fields into data")
        header = gathered([row.get(KEY) for row in rows])
    if not (timeline := timeline_of(header)):
        table = _table(rows)
        note_order(table)
        return Timeline([table], "software-events")
    rows = [row for row in rows if not (row.get(KEY) or {}).get("placeholder")]
    notes = notes_of([row.pop(KEY, None) for row in rows])
    ids = [row.pop("id") if isinstance(row.get("id"), str) else None for row in rows]
    lengths = [
        row.pop("duration") if clocks.is_duration(row.get("duration")) else None for row in rows
    ]
    table = _table(rows)
    table.ids, table.durations = cells_of(ids), Times.from_seconds(lengths)
    table.kind = kind_of(table.durations)
    return unflatten(restore(table, notes), timeline, header)


def from_timeline(timeline: Timeline) -> list[SoftwareEvent[Any]]:
    table, header = flatten(timeline)
    is_plain = timeline.source == "software-events" and not timeline.has_views()
    if is_plain and not timeline.metadata and (events := _as_they_were(table)) is not None:
        return events
    if not len(table):
        has_more = header.keys() & {"metadata", "loose"}
        notes = {"placeholder": True, "header": header}
        with collecting_faults("software-events"):
            return [_event({"name": KEY, KEY: notes}, 1)] if has_more else []
    notes_by_row, names = notes_of(table.notes), table.names().tolist()
    for row in (row for row, name in enumerate(names) if name is None):
        names[row], notes_by_row[row]["unnamed"] = EVENT, True
    onsets, durations = (
        Times.from_seconds(own).seconds_or_none()
        for own in onsets_and_durations(table, notes_by_row)
    )
    columns = {"duration": durations, "id": [] if table.ids is None else table.ids.tolist()}
    columns |= placed_fields(table, notes_by_row, _RESERVED.__contains__)
    columns[KEY] = on_every_row(header, notes_by_row, len(table)).tolist()
    extras = records({name: cells_of(c) for name, c in columns.items() if c}, len(table))
    with collecting_faults("software-events"):
        return _events(names, onsets, table.payloads(), extras)


def _table(rows: list[dict[str, Any]]) -> Track:
    fields = []
    for row in rows:
        defaults = default_fields(row.get("data"))
        usual = (key for key, value in defaults.items() if row.get(key) == value)
        fields.append(without(row, [*_OWN, *usual]))
    times = Times.from_seconds([row.get("timestamp") for row in rows])
    table = Track("instants", times, labels=cells_of([row["name"] for row in rows]))
    table.fields = columns_of(fields)
    set_payloads(table, [row.get("data") for row in rows])
    return table


def _as_they_were(table: Track) -> list[SoftwareEvent[Any]] | None:
    """Rebuild the events that a table came from, or return None if it no longer fits."""
    if table.lengths().known.any() or not _OWN.isdisjoint(table.fields):
        return None
    table = table.take(noted_order(table.times, table.notes))
    times, fields = table.times.seconds_or_none(), records(table.fields, len(table))
    try:
        return _events(table.names().tolist(), times, table.payloads(), fields)
    except FaultError:
        return None


def _events(*columns: list[Any]) -> list[SoftwareEvent[Any]]:
    return [
        _event({"name": name, "timestamp": time, "data": data} | fields, line)
        for line, (name, time, data, fields) in enumerate(zip(*columns, strict=True), 1)
    ]


def _event(row: dict[str, Any], line: int) -> SoftwareEvent[Any]:
    """Other formats hold what JSON can't, as HDF5 holds half a character."""
    try:
        return SoftwareEvent.model_validate(row)
    except ValidationError as error:
        faults = faults_of(error.errors(), row)
        raise FaultError(*(fault._replace(line=line) for fault in faults)) from None
