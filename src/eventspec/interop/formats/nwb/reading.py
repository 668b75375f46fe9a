"""The units, events and intervals of an NWB file as tracks, whichever tool wrote them."""

from __future__ import annotations

from typing import Any

import numpy as np

from eventspec._core.findings.errors import warn
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import counted, short
from eventspec.iguazu.times import time_text
from eventspec.interop import members, merging
from eventspec.interop.formats.nwb.contents import DESCRIPTIONS, START, TRIALS, Contents, Table
from eventspec.interop.formats.nwb.trials import cut_units, whole
from eventspec.interop.typed_columns import checked_durations, checked_times, from_table
from eventspec.timeline import clocks, spans
from eventspec.timeline.clocks import Times
from eventspec.timeline.headers import stored_timeline
from eventspec.timeline.notes import Layout, MemberNotes, NwbMember, NwbRecord, NwbUnit
from eventspec.timeline.tracks import Timeline, Track, View, kind_of
from eventspec.timeline.trials import trials_in


def to_timeline(contents: Contents, select: str | int | None) -> Timeline:
    if select is not None and not contents.tables:
        raise ValueError(f"the file has no table or unit {short(select)}; {contents.others}")
    reader = _Reader(contents)
    own = [reader.own(record) for record in contents.records]
    pairs = zip(own, contents.records, strict=True)
    timelines = [t for t, record in pairs if t.tracks or (select is None and _is_bare(record))]
    theirs = reader.theirs()
    # The data's own origin is kept if there is only one. Otherwise all counts from the file's.
    origins = [timeline.origin or contents.zero for timeline in timelines]
    origins += [contents.zero] if theirs.tracks or not origins else []
    zero = origins[0] if len(set(origins)) == 1 else contents.zero
    for timeline in timelines:
        for track in timeline.tracks:
            track.move(contents.zero.value - zero.value)
        if (timeline.origin or contents.zero).value != zero.value:
            merging.pin_offsets(timeline)
    if not timelines and theirs.is_empty() and not reader.losses:
        warn(f"the file has no units, intervals or events; it holds {contents.others}")
    timelines += [theirs] if theirs.tracks or not timelines else []
    if len(timelines) > 1:
        reader.tell_units_apart()
    return merging.merged(timelines, zero, reader.losses)


def _is_bare(record: NwbRecord) -> bool:
    return not (record["tables"] or record.get("units") or record.get("members"))


class _Reader:
    """It keeps count of what our records have accounted for. All else is another tool's."""

    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self.losses: list[str] = []
        self._taken: set[tuple[str, int | None]] = set()
        self._trials: dict[str, dict[int, View] | None] = {}
        self._of_the_file: list[View] | None = None
        self._units: list[tuple[Track, str, int]] = []
        self._rows = {
            (key, id): row
            for key, table in contents.tables.items()
            if table.kind == "units"
            for row, id in enumerate(table.ids)
        }
        self._layouts = {key: own for r in contents.records for key, own in r["tables"].items()}
        for unit in (unit for record in contents.records for unit in record.get("units", ())):
            if unit["trials"]:
                nested: Any = unit["notes"]["nested"]
                self._layouts[unit["trials"][0]] = unit["trials"][1] | {"nested": nested}

    def own(self, record: NwbRecord) -> Timeline:
        timeline = stored_timeline(record["header"])
        entries = [*record.get("members", ()), *map(self._as_member, record.get("units", ()))]
        if "members" not in record:
            entries += (
                NwbMember(table=k, layout=own, notes={}) for k, own in record["tables"].items()
            )
        for entry in filter(None, entries):
            key, id = entry["table"], entry.get("id")
            if key not in self.contents.tables or (id is not None and (key, id) not in self._rows):
                continue
            self._taken.add((key, id))
            table = self.contents.tables[key]
            shown: dict[str, Any] = {}
            if id is None:
                track = self._events(table, entry["layout"])
            else:
                track, shown = self._unit(table, id, entry["layout"])
            trials = self._numbered_trials(entry["trials"]) if "trials" in entry else None
            notes = _with_added_trials(entry, trials or {}, record)
            track = members.restored(track, notes, trials, self.losses, table.place)
            members.take_edits(track, timeline, shown)
            if id is not None and "trials" not in entry and timeline.source != "pprox":
                is_cut = bool(self._their_trials())
                [track] = (self._in_trials([track]) if is_cut else None) or [track]
            timeline.tracks.append(track)
            self._units += [] if id is None else [(track, key, id)]
        return timeline

    def theirs(self) -> Timeline:
        timeline, tables = Timeline([]), self.contents.tables
        places = [place for place in self._rows if place not in self._taken]
        read = [tables[key] for key in dict.fromkeys(key for key, _ in places)]
        for table in (table for table in read if "spike_times" not in table.cells):
            warn(
                f"the table {short(table.key)} has no spike_times, so nothing tells when its "
                f"{counted(len(table.ids), 'unit')} fired; it is left out"
            )
        read = [table for table in read if "spike_times" in table.cells]
        units = []
        for key, id in (place for place in places if "spike_times" in tables[place[0]].cells):
            track, shown = self._unit(tables[key], id, None)
            track.container, track.id, track.metadata = key, id, shown
            units.append(track)
        if units:
            in_trials = self._in_trials(units)
            timeline.tracks += in_trials or map(whole, units)
            if in_trials and self._their_trials():
                read.append(self.contents.trials[TRIALS])
        for key, table in tables.items():
            if table.kind != "units" and (key, None) not in self._taken:
                track = self._events(table, self._layouts.get(key))
                track.container = key
                timeline.tracks += [track] if len(track) else []
                read.append(table)
        if units or (timeline.tracks and self.contents.start != self.contents.zero):
            timeline.metadata[START] = time_text(self.contents.start)
        if timeline.tracks:
            timeline.metadata[DESCRIPTIONS] = {table.key: table.about for table in read}
        return timeline

    def tell_units_apart(self) -> None:
        """Units of several conversions are known by their places in the file."""
        for track, key, id in self._units if len(self._rows) > 1 else ():
            if track.id is None:
                track.container, track.id = key, id

    def _as_member(self, unit: NwbUnit) -> NwbMember | None:
        """Return a unit of version 1 in today's form."""
        key, id = unit["table"], unit["id"]
        if (key, id) not in self._rows:
            return None
        layout = members.layout_of_marks(unit["marks"])
        times = self._unit(self.contents.tables[key], id, layout)[0].times
        trials = self._numbered_trials(unit["trials"][0]) if unit["trials"] else {}
        notes = members.notes_of_version_1(unit["notes"], times, trials)
        entry = NwbMember(table=key, id=id, layout=layout, notes=notes)
        if unit["trials"]:
            entry["trials"] = unit["trials"][0]
        return entry

    def _numbered_trials(self, key: str) -> dict[int, View] | None:
        if key not in self._trials and key in self.contents.trials and key in self._layouts:
            track = self._events(self.contents.trials[key], self._layouts[key])
            self._trials[key] = members.trials_of(track, self._layouts[key])
            self._taken.update([] if self._trials[key] is None else [(key, None)])
        return self._trials.get(key)

    def _in_trials(self, units: list[Track]) -> list[Track] | None:
        """Cut units into the file's trials. If they can't be, those are intervals like any."""
        tracks = cut_units(units, self._their_trials())
        if tracks is not None and TRIALS in self.contents.trials:
            self._taken.add((TRIALS, None))
        return tracks

    def _their_trials(self) -> list[View]:
        if self._of_the_file is None:
            self._of_the_file = self._read_their_trials() if TRIALS in self.contents.trials else []
        return self._of_the_file

    def _read_their_trials(self) -> list[View]:
        if numbered := self._numbered_trials(TRIALS):
            return members.with_offsets(numbered)
        table = self._events(self.contents.trials[TRIALS], self._layouts.get(TRIALS))
        if not (known := table.times.known).all():
            self.losses.append(f"{counted(int((~known).sum()), 'trial')} with no start_time")
        return trials_in(table.take(known))

    def _events(self, table: Table, layout: Layout | None) -> Track:
        self.losses += table.losses
        cells, are_stops = dict(table.cells), table.kind == "intervals"
        first, last = ("start_time", "stop_time") if are_stops else ("timestamp", "duration")
        times = checked_times(cells.pop(first), table.place, may_be_unknown=True)
        durations = None
        if last in cells:
            durations = checked_durations(times, cells.pop(last), table.place, are_stops=are_stops)
        if "id" in layout["columns"] if layout else table.ids != list(range(len(table.ids))):
            cells["id"] = table.ids
        track = Track(
            "intervals" if are_stops else kind_of(durations),
            Times.from_seconds(times),
            durations,
            table.name,
        )
        return from_table(track, cells, layout, table.place)

    def _unit(self, table: Table, id: int, layout: Layout | None) -> tuple[Track, dict[str, Any]]:
        """Return a unit's spikes with their marks, and its other cells."""
        self.losses += table.losses
        row = self._rows[table.key, id]
        cells = {column: values[row] for column, values in table.cells.items()}
        times = checked_times(cells.pop("spike_times", []), (*table.place, row, "spike_times"))
        track = Track(
            "spikes",
            Times.from_seconds(times),
            observed=_observed(cells.pop("obs_intervals", []), table, row),
        )
        is_ours = layout["columns"].__contains__ if layout else lambda _: False
        marks = {
            c: cells.pop(c)
            for c in table.per_spike
            if len(cells[c]) == len(times)
            if len(times) or is_ours(c)
        }
        filled = {c: cell for c, cell in cells.items() if cell not in ("", []) and cell == cell}
        return from_table(track, marks, layout, table.place), filled


def _observed(cell: Any, table: Table, row: int) -> list[clocks.Span] | None:
    if not len(cell):
        return None
    place, pairs = (*table.place, row, "obs_intervals"), np.asarray(cell)
    if pairs.size % 2:
        raise FaultError(Fault("wrong-type", "these must be pairs of a start and a stop", place))
    if pairs.dtype.kind == "f" and not np.isfinite(pairs).all():
        warn(f"a unit of {short(table.key)} has obs_intervals with no end, which are left out")
        return None
    starts, stops = (checked_times(times, place) for times in pairs.reshape(-1, 2).T)
    checked_durations(starts, stops, place, are_stops=True)
    return spans.from_seconds(zip(starts.tolist(), stops.tolist(), strict=True))


def _with_added_trials(entry: NwbMember, trials: dict[int, View], record: NwbRecord) -> MemberNotes:
    """A trial that has been added to the table since is one of every member."""
    notes = entry["notes"]
    if not trials or "members" not in record or max(trials) in notes.get("views", ()):
        return notes
    sharing = (
        m["notes"].get("views", ())
        for m in record["members"]
        if m.get("trials") == entry.get("trials")
    )
    last = max((number or 0 for views in sharing for number in views), default=0)
    longer = notes.copy()
    longer["views"] = [*notes.get("views", ()), *(number for number in trials if number > last)]
    return longer
