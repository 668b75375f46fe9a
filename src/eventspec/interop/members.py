"""Tracks as the members of a container that has one clock and tables of trials.

NWB, neo and pynapple are such containers. The trials that hold an event are those whose bounds it
lies within. Only where that is not so does a member's notes list a view's events.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eventspec._core.equality import is_same
from eventspec._core.findings.errors import warn
from eventspec.timeline import clocks, trials
from eventspec.timeline.clocks import Nanoseconds, Times, to_nanoseconds, to_seconds
from eventspec.timeline.headers import alike, checksum, notes_on, without
from eventspec.timeline.notes import MemberNotes, ViewNotes
from eventspec.timeline.tracks import Timeline, Track, View, cells, set_payloads

NUMBER, ZERO = "trial_number", "zero_time"
_FINE_ENOUGH = 2**20 * clocks.SECOND
"""Up to here, which is twelve days, a float of seconds holds every nanosecond."""


class Member(NamedTuple):
    track: Track
    trials: list[View] | None = None
    """The table of its trials, which other members may share."""
    numbers: list[int | None] | None = None
    """The row of each view's trial in that table, from 1."""


def members_of(timeline: Timeline, *, in_time_order: bool = True) -> list[Member]:
    """Return each track with views, and of the others each name's events and sequences apart."""
    tables: list[dict[Any, View]] = []
    members: list[Member] = []
    placed = []
    for track in timeline.tracks:
        if track.views is None:
            members += map(Member, _by_name_and_kind(track))
            continue
        slots = list(_slots(track.views))
        _warn_of_repeats(track)
        own = {slot: view for slot, view in zip(slots, track.views, strict=True) if view.is_trial}
        table = next((t for t in tables if all(_agree(t.get(s), v) for s, v in own.items())), None)
        if table is None:
            tables.append(table := {})
        for slot, view in own.items():
            trial = table.setdefault(
                slot, trials.empty_view(view.metadata, view.zero, view.start, view.stop)
            )
            if not is_same(trial.metadata, view.metadata):
                trial.metadata = alike([trial.metadata, view.metadata])
            trial.start = min(trial.start, view.start)
            trial.stop = view.stop if trial.stop is None else max(trial.stop, view.end)
        placed.append((track, table if own else None, slots))
    ordered = {}
    for table in tables:
        slots = sorted(table, key=lambda slot: table[slot].start) if in_time_order else list(table)
        ordered[id(table)] = [table[s] for s in slots], {s: n for n, s in enumerate(slots, 1)}
    viewed = []
    for track, found, slots in placed:
        rows, numbers = ordered.get(id(found), (None, {}))
        viewed.append(Member(track, rows, [numbers.get(slot) for slot in slots]))
    return viewed + members


def trials_track(table: list[View], *, implied: bool = False) -> tuple[Track, list[str]]:
    """Return a table of trials as a track, and which keys it leaves to its bounds to tell."""
    starts = Times.from_nanoseconds(trial.start for trial in table)
    track = Track("intervals", starts, name="trials")
    track.durations = Times.from_nanoseconds(trial.stop for trial in table) - starts
    is_implied = implied and all(_bounds_tell(trial) for trial in table)
    left = ["offset", "interval"] if is_implied else []
    set_payloads(track, [without(trial.metadata, left) or None for trial in table])
    if any(t.zero != to_nanoseconds(t.metadata.get("offset") or 0) for t in table) and not left:
        track.fields[ZERO] = cells([to_seconds(trial.zero) for trial in table])
    return track, left


def number(track: Track) -> None:
    track.fields = {NUMBER: cells(range(1, len(track) + 1))} | track.fields


def member_notes(member: Member, *, has_positions: bool) -> MemberNotes:
    """Return what rebuilds a member's track, whose times are stored as floats."""
    track, table, numbers = member
    if track.views is None or numbers is None:
        return MemberNotes(track=notes_on(track))
    notes = MemberNotes(track=notes_on(track, trials.observed_by(as_if_whole(track.views))))
    times = Times.from_seconds(track.times.seconds)
    bounds = [table[number - 1] for number in numbers if table and number]
    usual = iter(trials.rows_within(times, bounds))
    rest = trials.rows_outside(len(track), [view for view in track.views if view.is_trial])
    shortfalls = _shortfalls(track.views, times)
    odd = {}
    for place, (view, number) in enumerate(zip(track.views, numbers, strict=True)):
        own = ViewNotes()
        if not np.array_equal(view.rows, next(usual) if number else rest):
            own["rows"] = view.rows.tolist()
        if shortfalls and shortfalls[place].any():
            own["ns"] = shortfalls[place].tolist()
        if view.marks != list(track.payload):
            own["marks"] = view.marks
        if view.observed == [] and view.stop in (None, view.start):
            own["unobserved"] = True
        if not (table and number):
            own["metadata"], own["zero"] = view.metadata, to_seconds(view.zero)
        else:
            own |= _beyond_its_trial(view, table[number - 1])
        odd.update({str(place): own} if own else {})
    notes["check"], notes["views"] = checksum(times.seconds), numbers
    if odd:
        notes["odd"] = odd
    if has_positions and None not in (positions := [view.position for view in track.views]):
        notes["positions"] = positions  # type: ignore[typeddict-item]
    return notes


def _by_name_and_kind(track: Track) -> Iterator[Track]:
    for part in track.by_name():
        known = part.lengths().known
        if known.all() or not known.any() or part.container is not None:
            yield part
            continue
        for rows, kind in ((known, "intervals"), (~known, "instants")):
            [half] = replace(part.take(rows), labels=part.names()[rows]).by_name()
            yield replace(half, kind=kind)  # type: ignore[arg-type]


def _slots(views: Sequence[View]) -> Iterator[Any]:
    """Yield what two tracks' trials have in common if they are the same one."""
    seen = Counter[Any]()
    for view in views:
        slot = view.is_trial, view.zero, trials.interval_of(view.metadata)
        seen[slot] += 1
        yield slot, seen[slot]


def _warn_of_repeats(track: Track) -> None:
    """A neuron can't fire in two ways at once, so such trials are likely of two."""
    firsts: dict[tuple[int, int], View] = {}
    for view in track.views if track.kind == "spikes" and track.views else ():
        if len(view.rows) and "offset" in view.metadata and "interval" in view.metadata:
            first = firsts.setdefault((view.start, view.end), view)
            if first is not view and not np.array_equal(first.seconds, view.seconds):
                warn(
                    f"two point processes have other spikes in the same trial, from "
                    f"{to_seconds(view.start)} s, and are taken as one unit; if they are two, "
                    "give each its own 'unit'"
                )
                return


def _agree(one: View | None, other: View) -> bool:
    """At one time on the recording's clock it is one trial, whatever each unit adds to it."""
    if one is None or ("offset" in one.metadata and "offset" in other.metadata):
        return True
    return is_same(one.metadata, other.metadata)


def _bounds_tell(trial: View) -> bool:
    told = trials.bounds_as_metadata(trial.start, trial.stop)
    return all(trial.metadata.get(key) == told.get(key) for key in ("offset", "interval"))


def _shortfalls(views: list[View], times: Times) -> list[Nanoseconds] | None:
    """Return what each view's times would be short by when read back, if any is over 1 ns off."""
    sizes = [len(view.rows) for view in views]
    reach = (
        max(abs(time) for view in views for time in (view.zero, view.start, view.end))
        if views
        else 0
    )
    if reach < _FINE_ENOUGH and sum(sizes) == len(times):
        return None
    stored = [replace(view, zero=to_nanoseconds(to_seconds(view.zero))) for view in views]
    read_back = trials.own_times(times, stored)
    exact = np.concatenate([view.seconds for view in views])
    with np.errstate(over="ignore"):
        is_off = np.abs(exact - read_back) > 1e-9
    if not is_off.any():
        return None
    return trials.split(
        (Times.from_seconds(exact) - Times.from_seconds(read_back)).nanoseconds, sizes
    )


def _beyond_its_trial(view: View, trial: View) -> ViewNotes:
    notes = ViewNotes()
    if len(view.metadata) > len(trial.metadata):
        notes["metadata"] = without(view.metadata, trial.metadata)
    if trials.interval_of(trial.metadata, trial.zero) != (trial.start, trial.stop):
        notes["span"] = [to_seconds(time - trial.zero) for time in (trial.start, trial.end)]
    return notes


def as_if_whole(views: Sequence[View]) -> list[View]:
    """Return views as they are read, before they are told when their track was observed."""
    return [
        view if not view.observed and (view.observed is None or view.stop in (None, view.start))
        else replace(view, observed=None)
        for view in views
    ]  # fmt: skip
