"""Tracks as the members of a container that has one clock and tables of trials, and back.

NWB, neo and pynapple are such containers. The trials that hold an event are those whose bounds it
lies within. Only where that is not so does a member's notes list a view's events.

`members_of` and `member_notes` lead there, and `restored` leads back. What was edited in the
container since wins over our notes. The notes that 0.1.0 left on a unit in NWB or pynapple are
first brought into today's form, by `notes_of_version_1`.
"""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eventspec._core.equality import is_same
from eventspec._core.findings.errors import warn
from eventspec._core.findings.faults import Steps
from eventspec._core.findings.messages import counted, listed
from eventspec._core.times import from_integers
from eventspec.conversion.processes import UNIT, name_and_end
from eventspec.iguazu.columns import cells_of
from eventspec.timeline import clocks, spans, trials
from eventspec.timeline.clocks import Nanoseconds, Times, to_nanoseconds, to_seconds
from eventspec.timeline.headers import (
    alike,
    apply_notes,
    checksum,
    notes_on,
    renamed_around,
    without,
)
from eventspec.timeline.notes import (
    Layout,
    MemberNotes,
    StoredColumn,
    TrackNotes,
    TrainNotes,
    ViewNotes,
    damaged,
)
from eventspec.timeline.tracks import Timeline, Track, View, records, set_payloads

NUMBER, ZERO = "trial_number", "zero_time"
_FINE_ENOUGH = 2**20 * clocks.SECOND
"""Up to here, which is twelve days, a float of seconds holds every nanosecond."""
_NUMERAL = re.compile(r"0|-?[1-9][0-9]{0,17}")  # Ids have 64 bits.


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
    _end_open_trials([list(table.values()) for table in tables])
    ordered = {}
    for table in tables:
        slots = sorted(table, key=lambda slot: table[slot].start) if in_time_order else list(table)
        ordered[id(table)] = [table[s] for s in slots], {s: n for n, s in enumerate(slots, 1)}
    viewed = []
    for track, found, slots in placed:
        rows, numbers = ordered.get(id(found), (None, {}))
        viewed.append(Member(track, rows, [numbers.get(slot) for slot in slots]))
    return viewed + members


def unit_ids(tracks: list[Track], timeline: Timeline, taken: Collection[int] = ()) -> list[int]:
    """Return the numbers that a container knows units by: their own, wherever those are free."""
    labels = [track.id for track in tracks]
    if labels == [None] and tracks[0].kind == "spikes":
        labels = [timeline.metadata.get(UNIT)]
    numbers = [int(str(own)) if _NUMERAL.fullmatch(str(own)) else None for own in labels]
    used, kept = set(taken), {}
    for place, number in enumerate(numbers):
        if number is not None and number not in used:
            used.add(number)
            kept[place] = number
    free = itertools.count(max([-1, *used]) + 1)
    ids = [kept[place] if place in kept else next(free) for place in range(len(tracks))]
    pairs = zip(numbers, ids, strict=True)
    if moved := [(own, id) for own, id in pairs if own not in (None, id)]:
        olds, news = map(listed, zip(*moved, strict=True))
        warn(f"other units have the numbers {olds} already, so these get the ids {news}")
    return ids


def trials_track(table: list[View], *, implied: bool = False) -> tuple[Track, list[str]]:
    """Return a table of trials as a track, and which keys it leaves to its bounds to tell."""
    starts = Times.from_nanoseconds(trial.start for trial in table)
    track = Track("intervals", starts, name="trials")
    track.durations = Times.from_nanoseconds(trial.stop for trial in table) - starts
    is_implied = implied and all(_bounds_tell(trial) for trial in table)
    left = ["offset", "interval"] if is_implied else []
    set_payloads(track, [without(trial.metadata, left) or None for trial in table])
    if any(t.zero != to_nanoseconds(t.metadata.get("offset") or 0) for t in table) and not left:
        track.fields[ZERO] = cells_of([to_seconds(trial.zero) for trial in table])
    return track, left


def number_trials(track: Track) -> None:
    """Give each row its number, by which notes know it even if the rows are reordered."""
    track.fields = {NUMBER: cells_of(range(1, len(track) + 1))} | track.fields


def member_notes(member: Member, *, has_positions: bool) -> MemberNotes:
    """Return what rebuilds a member's track, whose times are stored as floats."""
    track, table, numbers = member
    if track.views is None or numbers is None:
        return MemberNotes(track=notes_on(track))
    notes = MemberNotes(track=notes_on(track, trials.observed_by(_as_if_whole(track.views))))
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


def _end_open_trials(tables: list[list[View]]) -> None:
    """Give the trials with no `interval` one length, as a last spike says nothing of the end."""
    is_open = {
        id(trial): trial
        for table in tables
        for trial in table
        if trial.stop is not None and not trials.interval_of(trial.metadata)
    }
    if not is_open:
        return
    first = min(trial.start - trial.zero for trial in is_open.values())
    last = max(trial.end - trial.zero for trial in is_open.values())
    for table in tables:
        row = sorted(table, key=lambda trial: trial.start)
        for before, trial, after in zip([None, *row], row, [*row[1:], None], strict=False):
            if id(trial) in is_open:  # It grows only into time that no other trial has.
                start, stop = trial.zero + first, trial.zero + last
                trial.start = min(trial.start, start if before is None else max(start, before.end))
                trial.stop = max(trial.end, stop if after is None else min(stop, after.start))
    warn(
        f"the end of {counted(len(is_open), 'trial')} with no 'interval' is not known, so each is "
        f"taken to last from {to_seconds(first):g} to {to_seconds(last):g} s, which spans the "
        "events of them all, or until the next; for right rates, give each its 'interval'"
    )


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


def _as_if_whole(views: Sequence[View]) -> list[View]:
    """Return views as they are read, before they are told when their track was observed."""
    return [
        view if not view.observed and (view.observed is None or view.stop in (None, view.start))
        else replace(view, observed=None)
        for view in views
    ]  # fmt: skip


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
        track.payload[name] = cells_of([None] * len(track))
    count = len(track)
    try:
        track = _with_views(track, views, all_notes, losses)
    except (IndexError, ValueError) as error:
        raise damaged(str(error), place) from None
    derived = trials.observed_by(_as_if_whole(views))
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
        view.metadata = view.metadata | trials.observed_as_metadata(
            [(trial.start, trial.stop)], trial.zero
        )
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


def layout_of_marks(marks: dict[str, StoredColumn]) -> Layout:
    return Layout(name=None, payload={name: name for name, _ in marks.values()}, columns=marks)


def notes_of_version_1(
    train: TrainNotes, times: Times, table: dict[int, View] | None
) -> MemberNotes:
    """Return the notes that 0.1.0 left on a unit, in today's form. A spike had one trial."""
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
