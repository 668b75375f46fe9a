"""The way back from a container's members to tracks. What was edited there wins over our notes.

What several conversions and other tools have put in one container, as one timeline.

The notes that 0.1.0 left on a unit in NWB or pynapple, in today's form.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from eventspec._core.findings.faults import Steps
from eventspec._core.findings.messages import counted
from eventspec._core.times import from_integers
from eventspec.conversion.processes import UNIT, name_and_end
from eventspec.interop.members import NUMBER, ZERO, as_if_whole
from eventspec.timeline import clocks, spans, trials
from eventspec.timeline.clocks import Times, to_nanoseconds, to_seconds
from eventspec.timeline.columns import notes_of
from eventspec.timeline.headers import alike, apply_notes, checksum, renamed_around, without
from eventspec.timeline.notes import (
    Layout,
    MemberNotes,
    StoredColumn,
    TrackNotes,
    TrainNotes,
    ViewNotes,
    damaged,
)
from eventspec.timeline.tracks import Timeline, Track, View, cells, records, repeated


def trials_of(table: Track, layout: Layout) -> dict[int, View] | None:
    """Undo `trials_track`, by the trials' numbers. Return None if these are no longer usable."""
    fields, found = records(table.fields, len(table)), {}
    bounds = table.times.nanoseconds.tolist(), table.ends().nanoseconds_or_none()
    for row, (own, data, start, stop) in enumerate(
        zip(fields, table.payloads(), *bounds, strict=True)
    ):
        place = own.pop(NUMBER, None if NUMBER in table.fields else row + 1)
        zero = own.pop(ZERO, None)
        metadata = renamed_around(
            own | (data if isinstance(data, dict) else {}), {"events", "marks"}
        )
        if layout.get("implied"):
            metadata = trials.bounds_as_metadata(start, stop) | metadata
        zero = metadata.get("offset", 0) if zero is None else zero
        if type(place) is not int or not clocks.is_seconds(zero):
            return None
        found[place] = trials.empty_view(metadata, to_nanoseconds(zero), start, stop)
    return found


def with_offsets(table: dict[int, View]) -> list[View]:
    """Return our trials for another tool's units, whose clock is the container's."""
    return [
        replace(trial, metadata=trial.metadata | {"offset": to_seconds(trial.zero)})
        for trial in table.values()
    ]


def restored(
    track: Track,
    notes: MemberNotes,
    table: dict[int, View] | None,
    losses: list[str],
    place: Steps,
) -> Track:
    """Give a member's track its views again. Where it has changed since, what it is now wins.

    Args:
        track: Its events as they are now, and when it was observed if its container tells.
        notes: Those of `member_notes`.
        table: Its trials as they are now, or None if they are not at hand.
        losses: Added to.
        place: Where it is, for a fault.
    """
    observed = track.observed
    apply_notes(track, notes.get("track", {}))
    if "views" not in notes:
        return track
    track.payload |= {k: c for k, c in track.fields.items() if k not in track.payload}
    added, track.fields, track.ids = list(track.fields), {}, None
    is_intact = notes.get("check") == checksum(track.times.seconds)
    track = track.take(track.times.order())
    if (table is None and any(notes["views"])) or (not notes["views"] and len(track)):
        track.observed = observed
        return trials.cut(track)
    views, all_notes = [], []
    for at, number in enumerate(notes["views"]):
        own = notes.get("odd", {}).get(str(at), ViewNotes())
        if number is None:
            zero = to_nanoseconds(own.get("zero", 0))
            view = trials.empty_view(own.get("metadata", {}), zero, zero, zero)
            view.is_trial = False
        elif table and number in table:
            view = _as_it_is_now(table[number], own)
        else:
            continue
        view.marks = list(dict.fromkeys([*own.get("marks", track.payload), *added]))
        view.position = next(iter(notes.get("positions", [])[at : at + 1]), None)
        views.append(view)
        all_notes.append(own if is_intact else {k: v for k, v in own.items() if k == "unobserved"})
    for name in {name for view in views for name in view.marks} - track.payload.keys():
        track.payload[name] = cells([None] * len(track))
    count = len(track)
    try:
        track = _with_views(track, views, all_notes, losses)
    except (IndexError, ValueError) as error:
        raise damaged(str(error), place) from None
    derived = trials.observed_by(as_if_whole(views))
    if len(track) < count or len(views) < len(notes["views"]):
        track.observed = derived  # The time of a trial that has been taken out goes with it.
    elif observed is not None or "observed" not in notes.get("track", {}):
        is_derived = observed is None or spans.are_same(observed, derived)
        track.observed = derived if is_derived else observed
    trials.narrow(views, track.observed)
    _take_edited_ends(track)
    name_and_end(track)
    return track


def take_edits(track: Track, timeline: Timeline, shown: dict[str, Any]) -> None:
    """Take in a unit's cells as they are now. Most only repeat what the notes say."""
    said, label = timeline.metadata | track.metadata, shown.get(UNIT)
    if track.container is None and type(label) in (str, int) and label != said.get(UNIT):
        track.id = label
    shown = without(shown, [UNIT])
    track.metadata |= {k: v for k, v in shown.items() if k not in said or said[k] != v}


def _as_it_is_now(trial: View, notes: ViewNotes) -> View:
    """If a trial's bounds have been edited, they are its interval."""
    view = replace(trial)
    if "metadata" in notes:
        view.metadata = notes["metadata"] | trial.metadata
    stored = {"interval": notes["span"]} if "span" in notes else trial.metadata
    was = trials.interval_of(stored, trial.zero)
    if was and trial.stop is not None and not spans.are_same([was], [(trial.start, trial.stop)]):
        view.metadata = view.metadata | trials.placing([(trial.start, trial.stop)], trial.zero)
    return view


def _take_edited_ends(track: Track) -> None:
    """The mark `duration` follows an end that has been moved in the other tool."""
    now = track.durations
    if now is None or (marks := track.payload.get("duration")) is None:
        return
    name_and_end(track)
    seconds = now.seconds
    margin = 2e-6 + 4 * np.spacing(np.abs(track.times.seconds) + np.abs(seconds))
    is_moved = np.abs(seconds - track.lengths().seconds) > margin
    track.payload["duration"] = np.where(is_moved, seconds, marks)


def _with_views(track: Track, views: list[View], all_notes: list[Any], losses: list[str]) -> Track:
    own_trials = [view for view in views if view.is_trial]
    for view, rows in zip(own_trials, trials.rows_within(track.times, own_trials), strict=True):
        view.rows = rows
    pairs = list(zip(views, all_notes, strict=True))
    for view, notes in pairs:
        if "rows" in notes:
            view.rows = np.arange(len(track))[np.array(notes["rows"], np.intp)]
        if notes.get("unobserved"):
            view.rows, view.observed = trials.NO_ROWS, []
    rest = trials.rows_outside(len(track), views)
    for view in (view for view, notes in pairs if not view.is_trial and "rows" not in notes):
        view.rows, rest = rest, trials.NO_ROWS
    trials.set_own_times(track.times, views)
    for view, notes in pairs:
        if "ns" in notes:
            view.seconds = (
                Times.from_seconds(view.seconds) + Times.from_nanoseconds(notes["ns"])
            ).seconds
        if view.observed != []:
            trials.set_span(view)
    if len(rest):
        noun = "spike" if track.kind == "spikes" else "event"
        losses.append(f"{counted(len(rest), noun)} in none of the trials")
        kept = np.delete(np.arange(len(track)), rest)
        track = track.take(kept)
        for view in views:
            view.rows = np.searchsorted(kept, view.rows)
    track.views = views
    return track


def shared_origin(origins: list[pd.Timestamp | None]) -> pd.Timestamp | None:
    """Return the one origin of objects that have no clock in common but that."""
    known = {origin for origin in origins if origin is not None}
    if len(known) > 1:
        raise ValueError(
            f"these objects count from different origins, {' and '.join(sorted(map(str, known)))}; "
            "convert them one at a time"
        )
    return next(iter(known), None)


def merged(timelines: list[Timeline], origin: pd.Timestamp | None, losses: list[str]) -> Timeline:
    """Return timelines whose tracks all count from `origin` as one."""
    if len(timelines) == 1:
        whole = timelines[0]
    else:
        sources = {timeline.source for timeline in timelines}
        whole = Timeline([], sources.pop() if len(sources) == 1 else None)
        ids: set[str] = set()
        for timeline in timelines:
            _share_metadata(timeline, timelines, whole)
            for track in timeline.tracks:
                _forget_places(track)
                whole.tracks.append(_with_new_ids(track, ids))
            ids.update(id for t in timeline.tracks if t.ids is not None for id in t.ids if id)
    whole.is_origin_arbitrary = any(t.is_origin_arbitrary and t.origin == origin for t in timelines)
    whole.origin, whole.is_absolute, whole.losses = origin, origin is not None, losses
    return whole


def pin_offsets(timeline: Timeline) -> None:
    """Make the offsets count on the clock that the tracks are on, and not on their first."""
    for track in timeline.tracks:
        for view in track.views or ():
            view.metadata = view.metadata | {"offset": to_seconds(view.zero)}


def _share_metadata(timeline: Timeline, timelines: list[Timeline], whole: Timeline) -> None:
    """What all collections say alike stays the whole's, and the rest goes to each one's units."""
    units = [each for each in timelines if each.has_views()]
    own = dict(timeline.metadata)
    if timeline.has_views() and len(units) > 1:
        own = alike([own, *(each.metadata for each in units)])
        apart = without(timeline.metadata, [*own, "$schema"])
        for track in timeline.tracks:
            track.metadata = apart | track.metadata
    differing = {key for key, value in whole.metadata.items() if own.get(key, value) != value}
    whole.metadata |= renamed_around(own, {*whole.metadata} - {*own} | differing)


def _forget_places(track: Track) -> None:
    """They were places among one part's rows or processes."""
    for view in track.views or ():
        view.position = None
    if track.notes is not None:
        notes = notes_of(track.notes)
        rows = (notes.get(row, {}) for row in range(len(track)))
        track.notes = cells([without(own, ["order"]) or None for own in rows])


def _with_new_ids(track: Track, taken: set[str]) -> Track:
    rows = [] if track.ids is None else [row for row, id in enumerate(track.ids) if id in taken]
    if track.ids is None or not rows:
        return track
    ids, former = track.ids.copy(), repeated(None, len(track))
    former[rows], ids[rows] = ids[rows], None
    return replace(track, ids=ids, fields={"original_id": former} | track.fields)


def layout_of(marks: dict[str, StoredColumn]) -> Layout:
    return Layout(name=None, payload={name: name for name, _ in marks.values()}, columns=marks)


def member_notes(train: TrainNotes, times: Times, table: dict[int, View] | None) -> MemberNotes:
    """A spike then was in one trial only."""
    whose = TrackNotes(kind="spikes", id=train.get("unit"))
    if table is None:
        return MemberNotes(track=whose, views=[1])
    noted: dict[float, list[dict[str, int]]] = {}
    for time, note in train["spikes"]:
        noted.setdefault(time, []).append(note)
    by_start = sorted(table, key=lambda number: (table[number].start, number))
    starts = from_integers(table[number].start for number in by_start)
    counts = times.nanoseconds
    members: dict[int | None, list[tuple[int, int, int, int]]] = {}
    for row, (time, count) in enumerate(zip(times.seconds.tolist(), counts.tolist(), strict=True)):
        note = noted[time].pop(0) if noted.get(time) else {}
        count += note.get("ns", 0)
        last = int(np.searchsorted(starts, count, "right")) - 1
        is_inside = last >= 0 and count <= table[by_start[last]].end
        number = note.get("trial") or (by_start[last] if is_inside else None)
        members.setdefault(number, []).append((note.get("order", 0), count, row, note.get("ns", 0)))
    notes = MemberNotes(track=whose, check=checksum(times.seconds), views=[*sorted(table)], odd={})
    for place, number in enumerate(sorted(table)):
        spikes, trial = sorted(members.get(number, [])), table[number]
        own = ViewNotes(rows=[s[2] for s in spikes], marks=train["marks"].get(str(number), []))
        own["span"] = [to_seconds(time - trial.zero) for time in (trial.start, trial.end)]
        if any(shortfalls := [s[3] for s in spikes]):
            own["ns"] = shortfalls
        notes["odd"][str(place)] = own
    if len(train.get("positions", ())) == len(table):
        notes["positions"] = train.get("positions", [])
    return notes
