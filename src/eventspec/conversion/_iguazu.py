"""Iguazu tables and the timeline, which is nearly a table itself."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from datetime import datetime
from typing import Any

import pandas as pd

from eventspec._core.display import counted, short
from eventspec._core.models import assemble
from eventspec._core.verdicts import judging
from eventspec.conversion._notes import (
    KEY,
    gathered_header,
    placed_fields,
    restore,
    spread_header,
    timeline_of,
)
from eventspec.conversion._timeline import Entry, Timeline, in_time_order
from eventspec.iguazu import IguazuEvent, IguazuEvents
from eventspec.iguazu._cells import as_json, is_time
from eventspec.iguazu._frames import columns_of
from eventspec.iguazu._rules import COLUMNS, order_key
from eventspec.iguazu._times import NO_TIME
from eventspec.iguazu._writing import checked_frame, has_index_of_its_own
from eventspec.iguazu.models import log_faults_between

NO_ORIGIN = (
    "these times are seconds, so they need an origin: the date and time of second 0; "
    "pass origin=, or --origin on the command line"
)


def to_timeline(table: IguazuEvents[Any] | pd.DataFrame, losses: list[str]) -> Timeline:
    with judging("iguazu") as verdict:
        frame = checked_frame(table, verdict.log)
        columns = columns_of(frame, verdict.log)
        verdict.log.take("nonstandard-number")  # Whoever writes the result decides on NaN.
    if has_index_of_its_own(frame):
        name = "" if frame.index.name is None else f" {short(frame.index.name)}"
        losses.append(f"the table's index{name}, which reset_index() would make a column")
    timeline = timeline_of(gathered_header(columns.get(KEY, [])), [])
    if timeline is None or timeline.origin is None:
        first = columns["begin"][0] if len(frame) else None
        timeline = Timeline([], "iguazu", first, is_origin_arbitrary=True)
        all_notes = [None] * len(frame)
    else:
        all_notes = columns.pop(KEY)
    timeline.is_absolute = True
    zero = timeline.origin.value if timeline.origin else 0
    for notes, *cells in zip(all_notes, *columns.values(), strict=True):
        if not (notes and notes.get("placeholder")):
            entry = _entry(dict(zip(columns, cells, strict=True)), zero)
            timeline.entries.append(restore(entry, notes and notes | entry.notes))
    return timeline


def from_timeline(timeline: Timeline, losses: list[str]) -> IguazuEvents[Any]:
    if not timeline.entries and not timeline.metadata:
        return IguazuEvents([])
    if (origin := timeline.origin) is None:
        raise ValueError(NO_ORIGIN)
    entries = [entry for entry in in_time_order(timeline.entries) if _is_in_range(entry, origin)]
    if outside := len(timeline.entries) - len(entries):
        losses.append(f"{counted(outside, 'event')} outside 1677 to 2262, the range of timestamps")
    entries = entries or [Entry(KEY, 0, notes={"placeholder": True})]
    rows = [_row(entry, id, origin) for entry, id in zip(entries, _ids(entries), strict=True)]
    rows.sort(key=lambda row: order_key(row["id"], row["begin"], row["end"]))
    stands_alone = timeline.source == "iguazu" or (
        timeline.is_origin_arbitrary and not timeline.source
    )
    if stands_alone and not timeline.metadata and not any(_has_notes(row) for row in rows):
        # With no use for the column of notes, a table can have its own of that name back.
        for row in rows:
            row[KEY] = row[KEY].get("fields", {}).get(KEY)
    else:
        spread_header(timeline, ((row["name"], row[KEY]) for row in rows), to_all=True)
    fields = [{name: row.pop(name) for name in COLUMNS} for row in rows]
    extras = [{name: cell for name, cell in row.items() if cell is not None} for row in rows]
    events = assemble(IguazuEvent, fields, extras, {*COLUMNS, *(n for row in extras for n in row)})
    with judging("iguazu") as verdict:
        log_faults_between(events, verdict.log)
    return IguazuEvents.model_construct(events)


def _entry(row: dict[str, Any], zero: int) -> Entry:
    id, name, begin, end, data = (row.pop(column) for column in COLUMNS)
    entry = Entry(name, begin.value - zero, None if end is None else end.value - zero, data, id)
    for column, cell in row.items():
        if is_time(cell):
            kind = "time" if isinstance(cell, datetime) else "duration"
            entry.notes.setdefault("times", {})[column] = kind
        if cell is not None:
            entry.fields[column] = as_json(cell)
    return entry


def _has_notes(row: dict[str, Any]) -> bool:
    return bool(row[KEY].keys() - {"fields"} or row[KEY].get("fields", {}).keys() - {KEY})


def _is_in_range(entry: Entry, origin: pd.Timestamp) -> bool:
    last = entry.begin if entry.end is None else entry.end
    return origin.value + entry.begin > NO_TIME and origin.value + last < -NO_TIME


def _ids(entries: list[Entry]) -> list[str]:
    """Number the entries that have no id by name, in row order."""
    taken = {entry.id for entry in entries}
    counts: Counter[str] = Counter()
    ids = []
    for entry in entries:
        id, name = entry.id, entry.name or "event"
        while id is None:
            counts[name] += 1
            id = None if f"{name}_{counts[name]}" in taken else f"{name}_{counts[name]}"
        taken.add(id)
        ids.append(id)
    return ids


def _row(entry: Entry, id: str, origin: pd.Timestamp) -> dict[str, Any]:
    begin, end = (
        None if time is None else pd.Timestamp(origin.value + time, tz=origin.tzinfo)
        for time in (entry.begin, entry.end)
    )
    notes, data = dict(entry.notes), entry.data
    if not isinstance(data, dict | None):
        data, notes["wrapped"] = {"value": data}, True
    fields = placed_fields(entry, COLUMNS, notes)
    for column, kind in notes.pop("times", {}).items():
        with suppress(KeyError, TypeError, ValueError):  # It has been edited, and stays as it is.
            fields[column] = (pd.Timestamp if kind == "time" else pd.Timedelta)(fields[column])
    row = {"id": id, "name": entry.name, "begin": begin, "end": end, "data": data}
    return row | fields | {KEY: notes}
