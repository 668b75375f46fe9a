"""Iguazu tables and the timeline.

A table is one plain track, whose times count from the origin in its notes, or else from its first
row. The other way, `flatten` makes one table of the tracks, and the origin gives its times dates.
"""

from __future__ import annotations

from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.messages import advise, counted, option, short
from eventspec._core.models.base import assemble
from eventspec._core.models.inspecting import SCALARS
from eventspec._core.times import NO_TIME
from eventspec.conversion.flattening import PARENTS, flatten, numbered_ids, on_every_row, unflatten
from eventspec.iguazu import IguazuEvent, IguazuEvents
from eventspec.iguazu.cells import as_json, is_time
from eventspec.iguazu.columns import cells_of, frame_of
from eventspec.iguazu.frames import columns_of, extra_column
from eventspec.iguazu.rules import COLUMNS, log_faults_between
from eventspec.iguazu.times import as_index, counts_of
from eventspec.iguazu.writing import checked_frame, has_index_of_its_own
from eventspec.timeline import clocks
from eventspec.timeline.clocks import Times
from eventspec.timeline.columns import Notes, notes_of, placed_fields, restore
from eventspec.timeline.headers import gathered, timeline_of
from eventspec.timeline.notes import KEY, ON_THE_FIRST_ROW
from eventspec.timeline.tracks import Timeline, Track, filled_rows, kind_of, records, set_payloads


def no_origin() -> ValueError:
    problem = "these times are seconds, so they need an origin: the date and time of second 0"
    return ValueError(advise(problem, "pass {}", option("origin")))


def to_timeline(events: IguazuEvents[Any] | pd.DataFrame) -> Timeline:
    with collecting_faults("iguazu") as verdict:
        frame = checked_frame(events, verdict.log)
        columns = columns_of(frame.drop(columns=["begin", "end"], errors="ignore"), verdict.log)
        verdict.log.take("nonstandard-number")  # Whoever writes the result decides on NaN.
        header = gathered(columns.get(KEY, []))
    timeline = timeline_of(header)
    if timeline is None or timeline.origin is None:
        first = frame["begin"].iloc[0] if len(frame) else None
        timeline, header = Timeline([], "iguazu", first, is_origin_arbitrary=True), None
    notes = notes_of(columns.pop(KEY) if header else None)
    timeline.is_absolute = True
    if has_index_of_its_own(frame):
        name = "" if frame.index.name is None else f" {short(frame.index.name)}"
        timeline.losses.append(f"the table's index{name}, which reset_index() would make a column")
    begins, ends = (
        Times.from_nanoseconds(counts_of(pd.DatetimeIndex(frame[name])))
        for name in ("begin", "end")
    )
    durations = ends - begins
    times = begins + (-timeline.origin.value if timeline.origin else 0)
    table = Track(kind_of(durations), times, durations, labels=cells_of(columns.pop("name")))
    table.ids = cells_of(columns.pop("id"))
    set_payloads(table, columns.pop("data"))
    table.fields = {name: _as_plain(name, values, notes) for name, values in columns.items()}
    table = restore(table, notes)
    if placeholders := [row for row, own in notes.items() if own.get("placeholder")]:
        table = table.take(np.delete(np.arange(len(table)), placeholders))
    return unflatten(table, timeline, header)


def from_timeline(timeline: Timeline) -> IguazuEvents[Any]:
    columns = _columns(timeline)
    own = [columns.pop(name).tolist() for name in COLUMNS]
    own[3] = [None if end is pd.NaT else end for end in own[3]]
    fields = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*own, strict=True)]
    extras = records(columns, len(fields))
    events = assemble(IguazuEvent, fields, extras, {*COLUMNS, *columns})
    with collecting_faults("iguazu") as verdict:
        log_faults_between(events, verdict.log)
    return IguazuEvents.model_construct(events)


def to_frame(timeline: Timeline) -> pd.DataFrame:
    """Return the frame of `from_timeline`, without the cost of a model for each row."""
    columns = _columns(timeline)
    index = columns["begin"].rename("index")
    for name, column in columns.items():
        if name in ("begin", "end"):
            columns[name] = column.array
        elif name not in (*COLUMNS, PARENTS, KEY):
            columns[name] = extra_column(column.tolist(), None)
    return frame_of(columns, index)


def _as_plain(name: str, values: list[Any], notes: Notes) -> Any:
    if not set(map(type, values)) <= SCALARS:
        for row in filled_rows(values):
            if is_time(cell := values[row]):
                kind = "time" if isinstance(cell, datetime) else "duration"
                notes[row].setdefault("times", {})[name] = kind
            values[row] = as_json(cell)
    return cells_of(values)


def _columns(timeline: Timeline) -> dict[str, Any]:
    table, header = flatten(timeline)
    if "empty" not in header.get("table", ()) and timeline.source == "iguazu":
        header.pop("table", None)  # Headings alone are not worth a column of notes.
    has_more = not header.keys().isdisjoint(ON_THE_FIRST_ROW)
    origin = timeline.origin
    if origin is None and (len(table) or header.keys() & {"metadata", "loose"}):
        raise no_origin()
    table.times = table.times + (origin.value if origin else 0)
    first, last = table.times.nanoseconds, table.last_moments().nanoseconds
    fits = np.asarray((first > NO_TIME) & (last <= -NO_TIME - 1), bool)
    if outside := int((~fits).sum()):
        lost = f"{counted(outside, 'event')} outside 1677 to 2262, the range of timestamps"
        timeline.losses.append(lost)
        table = table.take(fits)
    if not len(table) and origin is not None and (outside or header.keys() & {"metadata", "loose"}):
        table = Track("instants", Times.from_nanoseconds([origin.value]), name=KEY)
        table.notes = cells_of([{"placeholder": True}])
    table.ids = cells_of(numbered_ids(table.names(), table.ids))
    table = table.take(_row_order(table))
    notes, data = notes_of(table.notes), table.payloads()
    for row in filled_rows(table.data):
        if not isinstance(data[row], dict):
            data[row], notes[row]["wrapped"] = {"value": data[row]}, True
    fields = _fields(table, notes)
    stands_alone = timeline.source == "iguazu" or (
        timeline.is_origin_arbitrary and not timeline.source
    )
    if stands_alone and not has_more and all(map(_is_only_a_field, notes.values())):
        # With no use for the column of notes, a table can have its own of that name back.
        if any(notes.values()):
            fields[KEY] = [notes[row].get("fields", {}).get(KEY) for row in range(len(table))]
    elif len(table):
        fields[KEY] = on_every_row(header, notes, len(table)).tolist()
    zone = origin.tzinfo if origin else None
    begin, end = (
        as_index(t.nanoseconds.astype(np.int64), zone) for t in (table.times, table.ends())
    )
    own = {
        "id": table.ids,
        "name": table.names(),
        "begin": begin,
        "end": end,
        "data": cells_of(data),
    }
    return own | {name: cells_of(values) for name, values in fields.items()}


def _row_order(table: Track) -> clocks.Rows:
    """The rows are in order of time already, but the specification breaks ties by id."""
    assert table.ids is not None
    order, lengths = np.arange(len(table)), table.lengths().nanoseconds
    times = table.times.nanoseconds
    is_tied = np.asarray((times[1:] == times[:-1]) & (lengths[1:] == lengths[:-1]), bool)
    runs = np.concatenate([[0], np.cumsum(~is_tied)])[: len(table)]
    tied = np.flatnonzero(np.bincount(runs)[runs] > 1) if len(table) else order
    keys = zip(runs[tied].tolist(), table.ids[tied].tolist(), tied.tolist(), strict=True)
    order[tied] = [row for _, _, row in sorted(keys)]
    return order


def _fields(table: Track, notes: Notes) -> dict[str, list[Any]]:
    fields = placed_fields(table, notes, COLUMNS.__contains__)
    if PARENTS in fields:  # A trial's events share one list, and the table is the user's to edit.
        fields[PARENTS] = [own.copy() if type(own) is list else own for own in fields[PARENTS]]
    for row, own in notes.items():
        for name, kind in own.pop("times", {}).items():
            restore_time = pd.Timestamp if kind == "time" else pd.Timedelta
            with suppress(KeyError, TypeError, ValueError):  # It has been edited, and stays so.
                if (text := fields[name][row]) is not None:
                    fields[name][row] = restore_time(text)
    return fields


def _is_only_a_field(notes: dict[str, Any]) -> bool:
    return not (notes.keys() - {"fields"} or notes.get("fields", {}).keys() - {KEY})
