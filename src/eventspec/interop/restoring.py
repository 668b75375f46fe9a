"""The way back from a container's members to tracks. What was edited there wins over our notes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from eventspec._core.display import counted
from eventspec._core.faults import Steps
from eventspec.conversion import clock, spans, trials
from eventspec.conversion.clock import to_nanoseconds, to_seconds
from eventspec.conversion.columns import ends_of
from eventspec.conversion.headers import apply_notes, checksum
from eventspec.conversion.metadata import renamed_around, without
from eventspec.conversion.notes import Layout, MemberNotes, ViewNotes, damaged
from eventspec.conversion.processes import UNIT
from eventspec.conversion.timeline import Timeline, Track, View, cells, records
from eventspec.conversion.tracks import name_and_end
from eventspec.interop.members import NUMBER, ZERO, as_if_whole


def trials_of(table: Track, layout: Layout) -> dict[int, View] | None:
    """Undo `trials_track`, by the trials' numbers. Return None if these are no longer usable."""
    fields, found = records(table.fields, len(table)), {}
    bounds = clock.in_nanoseconds(table.times).tolist(), clock.with_none(ends_of(table))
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
        if type(place) is not int or not clock.is_seconds(zero):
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
    is_intact = notes.get("check") == checksum(track.times)
    track = track.take(clock.time_order(track.times))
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
    seconds = clock.in_seconds(now)
    margin = 2e-6 + 4 * np.spacing(np.abs(clock.in_seconds(track.times)) + np.abs(seconds))
    is_moved = np.abs(seconds - clock.in_seconds(track.lengths())) > margin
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
            view.times = clock.in_seconds(clock.plus(view.times, clock.from_integers(notes["ns"])))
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
