"""Tracks into an NWB file: units with their trials, events tables and time intervals."""

from __future__ import annotations

import uuid
from datetime import UTC, datetime, timedelta, timezone
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from eventspec.conversion.iguazu import no_origin
from eventspec.conversion.processes import unit_labels
from eventspec.iguazu.times import read_time, time_text
from eventspec.interop import members
from eventspec.interop.formats.nwb.contents import (
    DESCRIPTIONS,
    NOTES,
    START,
    TRIALS,
    UNITS,
    key_of,
    kind_of,
    zero_of,
)
from eventspec.interop.formats.nwb.units import (
    add_units,
    column_test,
    described,
    is_name,
    storable,
    vectors,
)
from eventspec.interop.typed_columns import take_name, to_table
from eventspec.timeline import clocks
from eventspec.timeline.columns import notes_of, onsets_and_durations, starts_and_stops
from eventspec.timeline.headers import header_of
from eventspec.timeline.notes import KEY, Layout, NwbMember, NwbRecord, json_text
from eventspec.timeline.tracks import Timeline, Track, View, groups

_SPECIAL_INTERVALS = ("epochs", "invalid_times", "trials")
_TRIALS = "The trials of spike trains. Their metadata's times count from their zero_time or offset."
_END_TO_END = " They had no offsets, so they are laid end to end: their spacing is not as recorded."


def add_timeline(pynwb: Any, nwbfile: Any, timeline: Timeline) -> Any:
    """Add to a file, or to a new one if it is None, and return that."""
    nwbfile = _new_file(pynwb, timeline) if nwbfile is None else nwbfile
    views = [view for track in timeline.tracks for view in track.views or ()]
    is_laid = timeline.is_laid_end_to_end()
    shift = _shift(timeline, zero_of(nwbfile))
    for track in timeline.tracks:
        track.move(shift)
    for view in views:  # What floats can't hold is refused before anything is added.
        clocks.to_seconds(max(-view.start, view.end))
    writer = _Writer(pynwb, nwbfile, timeline, _TRIALS + (_END_TO_END if is_laid else ""))
    all_members = members.members_of(timeline)
    units = [member for member in all_members if member.track.kind == "spikes"]
    labels = unit_labels([member.track for member in units])
    places = (m.track.container if "/" in (m.track.container or "") else UNITS for m in units)
    entries: dict[int, NwbMember] = {}
    for place, rows in groups(places).items():
        tracks, names = [units[row].track for row in rows], [labels[row] for row in rows]
        added = add_units(pynwb, nwbfile, tracks, names, timeline, writer.about(place))
        for track, (table, number, layout) in zip(tracks, added, strict=True):
            entries[id(track)] = NwbMember(table=table, id=number, layout=layout, notes={})
    record = NwbRecord(header=header_of(timeline, typed=True), tables={}, members=[])
    has_positions = timeline.has_several_with_views()
    for member in all_members:
        entry = entries.get(id(member.track)) or writer.add_events(member.track)
        entry["notes"] = members.member_notes(member, has_positions=has_positions)
        if member.trials:
            entry["trials"], record["tables"][entry["trials"]] = writer.add_trials(member.trials)
        record["members"].append(entry)
    name = take_name(KEY, set(nwbfile.scratch))
    nwbfile.add_scratch(
        pynwb.core.ScratchData(name=name, data=json_text(record), description=NOTES)
    )
    return nwbfile


class _Writer:
    def __init__(self, pynwb: Any, nwbfile: Any, timeline: Timeline, of_trials: str) -> None:
        self._pynwb, self._file, self._timeline = pynwb, nwbfile, timeline
        self._of_trials = of_trials
        tables = filter(kind_of, nwbfile.all_children())
        self._taken = {table.name for table in tables} | {*nwbfile.events, *_SPECIAL_INTERVALS}
        self._trials: dict[int, tuple[str, Layout]] = {}

    def about(self, key: str | None) -> dict[str, Any]:
        """Return what a table of the file that the data came from said of itself."""
        descriptions = self._timeline.metadata.get(DESCRIPTIONS)
        about = descriptions.get(key) if isinstance(descriptions, dict) else None
        if not isinstance(about, dict) or not isinstance(about.get("columns", {}), dict):
            return {}
        return about if isinstance(about.get("description"), str) else {}

    def add_events(self, track: Track) -> NwbMember:
        lengths, container = track.lengths(), track.container or ""
        are_spans = lengths.known & ((lengths.seconds > 0) | (track.views is None))
        is_intervals = track.kind == "intervals" and (
            are_spans.all() or container.startswith("intervals/")
        )
        is_intervals = is_intervals and not container.startswith("events/")
        noun = "sequences" if is_intervals else "events"
        wanted = "".join(c if is_name(f"_{c}") else "_" for c in track.name or "")
        which = "that have no name" if track.name is None else f"named {track.name!r}"
        usual = f"The {noun} {which}."
        fields, layout = self._fields(track, is_intervals, self.about(container), usual)
        special = container.removeprefix("intervals/") if is_intervals else None
        name = wanted if is_name(wanted) else noun
        key = self._add(fields, name, is_intervals, special)
        return NwbMember(table=key, layout=layout, notes={})

    def add_trials(self, trials: list[View]) -> tuple[str, Layout]:
        """Members with the same trials share one table, also with those added earlier."""
        if id(trials) in self._trials:
            return self._trials[id(trials)]
        is_pprox = self._timeline.source == "pprox"
        track, implied = members.trials_track(trials, implied=not is_pprox)
        if is_pprox:
            members.number_trials(track)
        fields, layout = self._fields(track, True, self.about(TRIALS), self._of_trials)
        if implied:
            layout["implied"] = implied
        tables = filter(None, [self._file.trials, *self._file.intervals.values()])
        same = (key_of(table) for table in tables if _has_columns(table, fields["columns"]))
        key = next(same, None) or self._add(fields, "trials", True, "trials")
        return self._trials.setdefault(id(trials), (key, layout))

    def _fields(
        self, track: Track, is_intervals: bool, about: dict[str, Any], usual: str
    ) -> tuple[dict[str, Any], Layout]:
        pynwb, notes = self._pynwb, notes_of(track.notes)
        starts, ends = (starts_and_stops if is_intervals else onsets_and_durations)(track, notes)
        if is_intervals:
            columns = vectors(pynwb, "start_time", "When it began, in seconds.", starts.tolist())
            columns += vectors(pynwb, "stop_time", "When it ended, in seconds.", ends.tolist())
        else:
            when = {"name": "timestamp", "description": "When it happened, in seconds."}
            columns = [pynwb.event.TimestampVectorData(data=storable(starts.tolist()), **when)]
            if not np.isnan(ends).all():
                lasting = {"name": "duration", "description": "How long it lasted, in seconds."}
                columns.append(pynwb.event.DurationVectorData(data=ends.tolist(), **lasting))
        is_usually_free = column_test("TimeIntervals" if is_intervals else "EventsTable")
        own = "tags" if is_intervals else "annotation"  # NWB defines these, as text.
        is_own_free = bool(about) and _is_text(track.payload.get(own), is_intervals)

        def is_free(name: str) -> bool:
            return is_usually_free(name) or (name == own and is_own_free)

        arrays, layout = to_table(
            track, notes, is_free, flat=True, noted_by=starts, lists=bool(about)
        )
        fields = {"description": about.get("description") or usual, "columns": columns}
        for column, values in arrays.items():
            cells, (name, kind) = values.tolist(), layout["columns"][column]
            if about and (name, kind) == ("data.id", "integer") and len(set(cells)) == len(cells):
                fields["id"], layout["columns"]["id"] = cells, layout["columns"].pop(column)
                continue
            sizes = list(map(len, cells)) if kind == "list" else None
            data = cells if sizes is None else list(chain.from_iterable(cells))
            columns += vectors(pynwb, column, described(column, layout, about), data, sizes)
        return fields, layout

    def _add(
        self, fields: dict[str, Any], name: str, is_intervals: bool, special: str | None
    ) -> str:
        """Epochs, invalid times and trials go where NWB keeps them, if those places are free."""
        nwbfile, pynwb = self._file, self._pynwb
        is_special = special in _SPECIAL_INTERVALS and special not in nwbfile.intervals
        if special and is_special and getattr(nwbfile, special) is None:
            setattr(nwbfile, special, table := pynwb.epoch.TimeIntervals(name=special, **fields))
        elif is_intervals:
            table = pynwb.epoch.TimeIntervals(name=take_name(name, self._taken), **fields)
            nwbfile.add_time_intervals(table)
        else:
            table = pynwb.event.EventsTable(name=take_name(name, self._taken), **fields)
            nwbfile.add_events_table(table)
        return key_of(table)


def _has_columns(table: Any, columns: list[Any]) -> bool:
    def values(own: list[Any]) -> dict[str, str]:
        return {column.name: repr(np.asarray(column.data[:]).tolist()) for column in own}

    sizes = [{column.name: len(column) for column in own} for own in (table.columns, columns)]
    return sizes[0] == sizes[1] and values(table.columns) == values(columns)


def _is_text(column: Any, in_lists: bool) -> bool:
    if column is None or not all(type(cell) is (list if in_lists else str) for cell in column):
        return False
    texts = list(chain.from_iterable(column) if in_lists else column)
    return bool(texts) and all(type(text) is str and "\0" not in text for text in texts)


def _new_file(pynwb: Any, timeline: Timeline) -> Any:
    if timeline.origin is None and timeline.is_empty():
        raise ValueError("an NWB file needs an origin to start at")
    if timeline.origin is None:
        raise no_origin()
    return pynwb.NWBFile(
        session_description="Event data converted by eventspec.",
        identifier=str(uuid.uuid4()),
        session_start_time=_start_time(_session_start(timeline) or timeline.origin),
        timestamps_reference_time=_start_time(timeline.origin),
    )


def _session_start(timeline: Timeline) -> pd.Timestamp | None:
    """Return that of the NWB file which the data came from, unless the user has given another."""
    said = timeline.metadata.get(START)
    if timeline.is_origin_given or DESCRIPTIONS not in timeline.metadata or type(said) is not str:
        return None
    start = read_time(said, START)
    return start if isinstance(start, pd.Timestamp) else None


def _shift(timeline: Timeline, zero: pd.Timestamp) -> int:
    """Return the nanoseconds that put the data's times on the file's clock."""
    if timeline.origin is None:
        return 0
    # Iguazu's naive times are UTC, but an origin typed beside a local start time may be either.
    if timeline.origin.tzinfo is None and not timeline.is_absolute and zero.utcoffset():
        raise ValueError(
            f"the file counts from {time_text(zero)}, so the origin needs a zone too, "
            f"but it is {time_text(timeline.origin)}"
        )
    return timeline.origin.value - zero.value


def _start_time(origin: pd.Timestamp) -> datetime:
    """Return an aware time: pynwb would give a naive one the zone of this computer."""
    offset = origin.utcoffset() or timedelta()
    zone = UTC if offset % timedelta(minutes=1) else timezone(offset)
    since_epoch = timedelta(microseconds=origin.value // 1000)
    return (datetime.fromtimestamp(0, UTC) + since_epoch).astimezone(zone)
