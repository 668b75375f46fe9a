"""pynapple: groups of timestamps, and sets of intervals.

A track is a member of a `TsGroup`, or the rows of an `IntervalSet`. pynapple would merge intervals
that overlap, so such a track is dealt into several sets, its layers. Our notes are in the metadata
`eventspec_notes`. Timestamps, groups and sets that lack them are another tool's, and are read too.
"""

from __future__ import annotations

import zlib
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from heapq import heappop, heappush
from itertools import chain
from math import inf, nextafter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from eventspec._core.findings.errors import warn
from eventspec._core.findings.faults import Steps
from eventspec._core.findings.messages import counted, short
from eventspec._core.lazy import import_extra
from eventspec.conversion.drivers import Convertible, Events, exported, imported
from eventspec.conversion.losses import Holds
from eventspec.conversion.processes import UNIT, unit_labels
from eventspec.iguazu.columns import cells_of
from eventspec.interop import members, merging
from eventspec.interop.members import Member
from eventspec.interop.nesting import packed
from eventspec.interop.typed_columns import (
    checked_durations,
    checked_times,
    from_table,
    plain_values,
    shown_metadata,
    take_name,
    to_table,
)
from eventspec.timeline import spans
from eventspec.timeline.clocks import Origin, Rows, Seconds, Span, Times
from eventspec.timeline.columns import NameTest, note_order, note_rest, noted_order, notes_of
from eventspec.timeline.headers import brief, header_of, stored_timeline
from eventspec.timeline.notes import PynappleNotes, from_text, json_text
from eventspec.timeline.tracks import Timeline, Track, View, groups, rejoined, repeated
from eventspec.timeline.trials import cut, trials_in

_Noted: TypeAlias = tuple[Track, PynappleNotes]
_NOTES = "eventspec_notes"
_SLACK = 1e-6
"""Seconds: the length of an interval that had none, and an overlap that is only rounding."""


def from_pynapple(
    obj: Any, to: str | None = None, *, origin: Origin = None, allow_loss: bool = False
) -> Events:
    """Return a `Ts`, `Tsd`, `TsdFrame`, `TsGroup` or `IntervalSet`, or a dict of them, as data.

    The members of a group are units, as is a lone series, and a set under the key `"trials"` cuts
    them into trials. Other series and sets in a dict are events and sequences, named by their keys.

    Args:
        obj: What to convert, such as the result of `to_pynapple`.
        to: The format to return. By default it is the one that the data came from, or else pprox.
        origin: The date and time of second 0.
        allow_loss: Leave out metadata that has no plain form, with a warning.

    >>> import pynapple
    >>> from eventspec import interop
    >>> units = pynapple.TsGroup({7: pynapple.Ts([1.5, 2.25, 4.5])})
    >>> trials = pynapple.IntervalSet([1, 4], [3, 6])
    >>> collection = interop.from_pynapple({"units": units, "trials": trials})
    >>> [(trial.offset, trial.events) for trial in collection.pprox]
    [(1.0, [0.5, 1.25]), (4.0, [0.5])]
    """
    read = partial(_to_timeline, import_extra("pynapple", "pynapple"), obj)
    return imported(read, to, origin, allow_loss)


def to_pynapple(
    data: Convertible, *, origin: Origin = None, allow_loss: bool = False
) -> dict[str, Any]:
    """Return event data as a dict of pynapple objects, like those of a file that pynapple loads.

    Spikes give the `TsGroup` `"units"`, whose time support is when they were observed, and the
    `IntervalSet` `"trials"`. Other data gives the `TsGroup` `"events"`, with a member for each
    name, and an `IntervalSet` for each name's sequences. pynapple would merge intervals that
    overlap, so these go in further sets: `"trials_2"` and so on. A member whose events each have
    one number is a `Tsd`.

    Args:
        data: Event data of any format.
        origin: The date and time of second 0. Without it, dates count from the first event.
        allow_loss: Leave out what pynapple can't hold, with a warning.

    >>> from eventspec import Pproc, interop
    >>> session = interop.to_pynapple(Pproc(events=[0.25], offset=8, interval=[0, 2]))
    >>> session["units"][0].t.tolist(), session["trials"].values.tolist()
    ([8.25], [[8.0, 10.0]])
    """
    build = partial(_to_objects, import_extra("pynapple", "pynapple"))
    return exported(data, build, Holds(), origin, allow_loss)


def _to_objects(nap: Any, timeline: Timeline) -> dict[str, Any]:
    header = header_of(timeline, typed=True)
    # With no events, something still has to carry the header.
    empty = Track("spikes" if timeline.source == "pprox" else "instants", Times.unknown(0))
    has_positions = timeline.has_several_with_views()
    by_group: dict[str, list[_Noted]] = {"units": [], "events": []}
    intervals: list[_Noted] = []
    trials: dict[int, _Noted] = {}
    for member in members.members_of(timeline) or [Member(empty)]:
        track, notes = member.track, PynappleNotes(header=header)
        notes["member"] = members.member_notes(member, has_positions=has_positions)
        if member.trials:
            if id(member.trials) not in trials:
                trials[id(member.trials)] = _table_of_trials(member.trials, timeline, brief(header))
            notes["trials"] = trials[id(member.trials)][1]["trials"]
        if not _are_intervals(track):
            by_group["units" if track.kind == "spikes" else "events"].append((track, notes))
            continue
        if track.views is not None:  # Its views go by the order of its rows, in whichever set.
            note_order(track)
        intervals.append((track, notes))
    taken = {name for name, own in by_group.items() if own} or {"events"}
    if any(track.kind == "spikes" for track in timeline.tracks) and not trials:
        taken.add("trials")  # A set of this name would cut the units.
    sets = {
        take_name(track.name or "sequences", taken): _to_interval_set(
            nap, track.take(rows), stops, notes
        )
        for track, notes in (*trials.values(), *intervals)
        for rows, stops in _layers(track)
    }
    bounds = [time for each in sets.values() for time in (each.start[0], each.end[-1])]
    for track, _ in chain(*by_group.values()):
        bounds += track.times[[0, -1] if len(track) else []].seconds.tolist()
    return {n: _to_group(nap, own, bounds, timeline) for n, own in by_group.items() if own} | sets


def _table_of_trials(trials: list[View], timeline: Timeline, header: dict[str, Any]) -> _Noted:
    table, implied = members.trials_track(trials, implied=timeline.source != "pprox")
    members.number_trials(table)
    tie = zlib.crc32(json_text([[t.start, t.stop, t.metadata] for t in trials]).encode())
    layout: Any = {"implied": implied} if implied else {}
    return table, PynappleNotes(header=header, trials=tie, layout=layout)


def _are_intervals(track: Track) -> bool:
    have_ends = track.views is None or bool(track.lengths().known.all())
    return track.kind == "intervals" and len(track) > 0 and have_ends


@cache
def _name_test(kind: str) -> NameTest:
    """pynapple warns of metadata that can't be an attribute."""
    nap = import_extra("pynapple", "pynapple")
    support = nap.IntervalSet(0, 1)
    empty = support if kind == "IntervalSet" else nap.TsGroup({}, time_support=support)
    taken = {*dir(empty), "start", "end", "rate", _NOTES}
    return lambda name: (
        name.isascii() and name.isidentifier() and name[0] != "_" and name not in taken
    )


def _to_group(nap: Any, held: list[_Noted], bounds: list[float], timeline: Timeline) -> Any:
    first, last = float(min(bounds, default=0)), float(max(bounds, default=0))
    whole = [[first, last if last > first else _after(first, 1)]]
    tracks = [track for track, _ in held]
    keys = members.unit_ids(tracks, timeline)
    series, rows, supports = {}, {}, {}
    for key, label, (track, notes) in zip(keys, unit_labels(tracks), held, strict=True):
        times = track.times.seconds
        pairs = _support(track.observed, times) if track.observed else whole
        if not spans.are_same(track.observed, spans.from_seconds(pairs)):
            notes["support"] = pairs
        if (text := repr(pairs)) not in supports:
            supports[text] = pairs, nap.IntervalSet(np.array(pairs))
        series[key] = _to_series(nap, track, times, supports[text][1], notes)
        if track.kind == "spikes":
            shared = timeline.metadata if timeline.source == "pprox" else {}
            is_own_key = track.container is not None and label == key
            whose = {} if label is None or is_own_key else {UNIT: label}
            rows[key] = shown_metadata(shared | track.metadata | whose, _name_test("TsGroup"))
        else:
            rows[key] = {"name": track.name or ""}
        rows[key][_NOTES] = json_text(notes)
    keys.sort()
    metadata = {
        name: _column([rows[key][name] for key in keys])
        for name in rows[keys[0]]
        if all(name in row for row in rows.values())
    }
    every = spans.from_seconds(pair for pairs, _ in supports.values() for pair in pairs)
    support = (
        supports[text][1]
        if len(supports) == 1
        else nap.IntervalSet(np.array(_support(every, np.empty(0))))
    )
    # Without the check each member keeps its own support, and so its own rate.
    members_by_key = {key: series[key] for key in keys}
    return nap.TsGroup(members_by_key, time_support=support, metadata=metadata, bypass_check=True)


def _support(observed: list[Span], times: Seconds) -> list[list[float]]:
    """pynapple drops the events outside a time support, and the intervals that have no length."""
    pairs = np.array(spans.as_seconds(observed))
    firsts, lasts = times.searchsorted(pairs[:, 0]), times.searchsorted(pairs[:, 1], "right")
    between = zip([0, *lasts], [*firsts, len(times)], strict=True)
    strays = {time for start, stop in between for time in times[start:stop].tolist()}
    merged: list[list[float]] = []
    for start, stop in sorted([*pairs.tolist(), *([time, time] for time in strays)]):
        stop = stop if stop > start else _after(start, _SLACK)
        if merged and start <= merged[-1][1] + _SLACK:
            merged[-1][1] = max(merged[-1][1], stop)
        else:
            merged.append([start, stop])
    return merged


def _to_series(nap: Any, track: Track, times: Seconds, support: Any, notes: PynappleNotes) -> Any:
    row_notes = notes_of(track.notes)
    if track.views is None:
        note_rest(track, row_notes, times, np.full(len(track), np.nan))
    arrays, notes["layout"] = to_table(track, row_notes, lambda _: True)
    numbers = [name for name, values in arrays.items() if values.dtype.kind in "if"]
    if len(numbers) == 1:
        notes["values"] = numbers[0]
        series = nap.Tsd(times, arrays.pop(numbers[0]), time_support=support)
    else:
        series = nap.Ts(times, time_support=support)
    if arrays:
        notes["times"] = times.tolist()
        notes["cells"] = {name: values.tolist() for name, values in arrays.items()}
    return series


def _column(values: list[Any]) -> Any:
    is_mixed = len(set(map(type, values))) > 1 or isinstance(values[0], str)
    return cells_of(values) if is_mixed else np.array(values)


def _after(time: float, seconds: float) -> float:
    return max(time + seconds, nextafter(time, inf))


def _layers(track: Track) -> Iterator[tuple[Rows, Seconds]]:
    """Deal intervals into sets that keep them apart, with stops that pynapple leaves alone."""
    layers: list[tuple[list[int], list[float]]] = []
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    starts, stops = (times.seconds.tolist() for times in (track.times, track.ends()))
    for row in track.times.order(track.lengths()).tolist():
        start = starts[row]
        stop = stops[row] if stops[row] > start else _after(start, _SLACK)
        while busy and busy[0][0] < start:
            heappush(free, heappop(busy)[1])
        if not free:
            free.append(len(layers))
            layers.append(([], []))
        rows, ends = layers[number := heappop(free)]
        if ends and ends[-1] >= start:  # pynapple would take a microsecond off, and warn.
            ends[-1] = nextafter(start, -inf)
        rows.append(row)
        ends.append(stop)
        heappush(busy, (max(stop - _SLACK, nextafter(start, inf)), number))
    return ((np.array(rows), np.array(ends)) for rows, ends in layers)


def _to_interval_set(nap: Any, track: Track, stops: Seconds, notes: PynappleNotes) -> Any:
    row_notes, starts = notes_of(track.notes), track.times.seconds
    note_rest(track, row_notes, starts, stops)
    for row in np.flatnonzero(~track.lengths().known).tolist():
        row_notes[row]["open"] = True
    arrays, layout = to_table(
        track, row_notes, _name_test("IntervalSet"), flat="member" not in notes
    )
    text = json_text(notes | {"layout": layout | notes.get("layout", {})})
    return nap.IntervalSet(starts, stops, metadata=arrays | {_NOTES: repeated(text, len(track))})


class _Member(NamedTuple):
    track: Track
    notes: PynappleNotes
    place: Steps
    shown: dict[str, Any]


@dataclass
class _Found:
    losses: list[str] = field(default_factory=list)
    theirs: list[Track] = field(default_factory=list)
    ours: list[_Member] = field(default_factory=list)
    trials: dict[int, list[_Member]] = field(default_factory=lambda: defaultdict(list))
    """Our sets of trials, by the number that ties them to their members."""
    layers: dict[str, list[_Member]] = field(default_factory=lambda: defaultdict(list))
    """The sets that our other tracks were dealt into."""


def _to_timeline(nap: Any, obj: Any) -> Timeline:
    found = _Found()
    is_dict = isinstance(obj, Mapping) and not isinstance(obj, nap.TsGroup)
    for key in obj if is_dict else [None]:
        _gather(nap, obj[key] if is_dict else obj, str(key) if is_dict else None, found)
    if is_dict and not len(obj):
        warn("there are no pynapple objects to convert; an NWB file's events need read_nwb")
    found.ours += map(_joined, found.layers.values())
    own_trials = {number: _joined(layers) for number, layers in found.trials.items()}
    has_units = any(t.kind == "spikes" for t in (*found.theirs, *(m.track for m in found.ours)))
    table = next((t for t in found.theirs if (t.kind, t.name) == ("intervals", "trials")), None)
    their_trials = trials_in(table) if table and has_units else None
    timelines: dict[str, Timeline] = {}
    used, numbered = set(), dict[int | None, Any]()
    for member in found.ours:
        header, number = member.notes["header"], member.notes.get("trials")
        timeline = timelines.setdefault(json_text(header), stored_timeline(header))
        if number in own_trials and number not in numbered:
            numbered[number] = _numbered(own_trials[number], member.notes)
        used.add(number)
        timeline.tracks += _restored(
            member, numbered.get(number), their_trials, timeline, found.losses
        )
    units = [track for track in found.theirs if track.kind == "spikes"]
    if their_trials is None and units and len(own_trials) == 1:
        [(number, member)] = own_trials.items()
        their_trials = members.with_offsets(_numbered(member, member.notes) or {})
        used.update([number] if their_trials else [])
    theirs = Timeline([cut(unit, their_trials or ()) for unit in units])
    is_used = bool(their_trials) and (
        bool(units) or any(t.has_trials() for t in timelines.values())
    )
    theirs.tracks += (
        t for t in found.theirs if t.kind != "spikes" and not (t is table and is_used)
    )
    theirs.tracks += (m.track for number, m in own_trials.items() if number not in used)
    every = [*timelines.values(), *([theirs] if theirs.tracks or not timelines else [])]
    origins = [stored_timeline(brief(m.notes["header"])).origin for m in own_trials.values()]
    return merging.merged(
        every, merging.shared_origin([*origins, *(t.origin for t in every)]), found.losses
    )


def _numbered(trials: _Member, of_member: PynappleNotes) -> dict[int, View] | None:
    nested: Any = of_member["train"]["nested"] if "train" in of_member else {}  # Version 1.
    table = replace(trials.track, payload=packed(trials.track.payload, nested))
    return members.trials_of(table, trials.notes["layout"])


def _restored(
    member: _Member,
    trials: dict[int, View] | None,
    their_trials: list[View] | None,
    timeline: Timeline,
    losses: list[str],
) -> list[Track]:
    track, notes, place, shown = member
    own = notes.get("member", {})
    if "train" in notes:
        own = members.notes_of_version_1(
            notes["train"], track.times, trials if trials or len(track) else {}
        )
        track.observed = None
    if not len(track) and not own.get("views") and own.get("track", {}).keys() <= {"kind", "id"}:
        return []  # It only carried the header.
    track = members.restored(track, own, trials, losses, place)
    if track.kind == "spikes":
        members.take_edits(track, timeline, shown)
        is_uncut = not any(view.is_trial for view in track.views or ())
        return [cut(track, their_trials) if their_trials and is_uncut else track]
    if (name := shown.pop("name", None)) and name != track.name:
        track.name = str(name)
    if track.views is None:
        track.fields = {
            key: repeated(value, len(track)) for key, value in shown.items()
        } | track.fields
    else:
        track.metadata |= shown
    return [track]


def _joined(layers: list[_Member]) -> _Member:
    whole = replace(rejoined([layer.track for layer in layers]), labels=None)
    if "views" in layers[0].notes.get("member", {}):
        whole = replace(whole.take(noted_order(whole.times, whole.notes)), notes=None)
    return layers[0]._replace(track=whole.take(whole.times.order()))


def _gather(nap: Any, obj: Any, name: str | None, found: _Found) -> None:
    place: Steps = () if name is None else (name,)
    if isinstance(obj, nap.IntervalSet):
        _gather_intervals(obj, name, place, found)
    elif isinstance(obj, nap.TsGroup):
        columns = _metadata(obj, found.losses)
        columns.pop("rate", None)  # pynapple works it out from the rest.
        for row, key in enumerate(obj.keys()):
            metadata = {column: values[row] for column, values in columns.items()}
            whose = name or "units", int(key)
            _gather_member(obj[key], whose, metadata, (*place, int(key)), found)
    elif not isinstance(obj, nap.Ts | nap.Tsd | nap.TsdFrame):
        subject = "" if name is None else f" under {short(name)}"
        raise TypeError(
            f"expected a Ts, Tsd, TsdFrame, TsGroup or IntervalSet{subject}, "
            f"not {type(obj).__name__}"
        )
    elif name is None:
        _gather_member(obj, ("units", None), {}, place, found)
    else:
        found.theirs.append(
            replace(_from_series(obj, None, place, found.losses), kind="instants", name=name)
        )


def _gather_member(
    series: Any,
    whose: tuple[str, int | None],
    metadata: dict[str, Any],
    place: Steps,
    found: _Found,
) -> None:
    text = metadata.pop(_NOTES, None)
    notes = from_text(PynappleNotes, text, (*place, _NOTES)) if isinstance(text, str) else None
    track = _from_series(series, notes, place, found.losses)
    metadata = {name: value for name, value in metadata.items() if value == value}
    if notes is None:
        (track.container, track.id), track.metadata = whose, metadata
        found.theirs.append(track)
        return
    if "member" not in notes and "train" not in notes:  # Events of version 1.
        track.kind, track.observed = "instants", None
    if "support" in notes and spans.are_same(track.observed, spans.from_seconds(notes["support"])):
        track.observed = None
    found.ours.append(_Member(track, notes, place, metadata))


def _from_series(
    series: Any, notes: PynappleNotes | None, place: Steps, losses: list[str]
) -> Track:
    track = Track("spikes", Times.from_seconds(checked_times(series.t, place)))
    track.observed = spans.from_seconds(series.time_support.values.tolist()) or None
    arrays = {}
    if hasattr(series, "columns"):
        arrays = dict(zip(map(str, series.columns), np.asarray(series.d).T, strict=True))
        losses += [f"the columns' metadata {short(name)}" for name in series.metadata_columns]
    elif hasattr(series, "d"):
        arrays = {notes.get("values", "value") if notes else "value": np.asarray(series.d)}
    columns, layout = plain_values(arrays, "values", losses), None
    if notes:
        columns |= _stored_cells(track.times.seconds, notes, losses)
        layout = notes.get("layout") or members.layout_of_marks(notes.get("marks", {}))
    return from_table(track, columns, layout, place)


def _stored_cells(times: Seconds, notes: PynappleNotes, losses: list[str]) -> dict[str, list[Any]]:
    """They are tied to times and not to positions, so that they outlive a selection of events."""
    if "cells" not in notes:
        return {}
    queues: dict[float, deque[int]] = defaultdict(deque)
    for row, time in enumerate(notes.get("times", [])):
        queues[time].append(row)
    rows = [queues[time].popleft() for time in times.tolist() if queues.get(time)]
    if moved := len(times) - len(rows):
        losses.append(
            f"the stored data of a series, since {counted(moved, 'event')} moved or came later"
        )
        return {}
    return {
        name: [stored[row] if row < len(stored) else None for row in rows]
        for name, stored in notes["cells"].items()
    }


def _gather_intervals(intervals: Any, name: str | None, place: Steps, found: _Found) -> None:
    starts = checked_times(intervals.start, place)
    durations = checked_durations(starts, intervals.end, place, are_stops=True)
    columns = _metadata(intervals, found.losses)
    texts = (t if isinstance(t, str) else None for t in columns.pop(_NOTES, [None] * len(starts)))
    for text, rows in groups(texts).items():
        notes = None if text is None else from_text(PynappleNotes, text, (*place, _NOTES))
        own = {column: [values[row] for row in rows] for column, values in columns.items()}
        track = Track("intervals", Times.from_seconds(starts[rows]), durations[rows], name)
        from_table(track, own, notes.get("layout") if notes else None, place)
        if notes is None or "layout" not in notes:
            found.theirs.append(track)
        elif "trials" in notes and "member" not in notes:
            found.trials[notes["trials"]].append(_Member(track, notes, place, {}))
        else:
            whose = json_text([notes["header"], notes.get("member"), track.name])
            found.layers[whose].append(_Member(track, notes, place, {}))


def _metadata(obj: Any, losses: list[str]) -> dict[str, list[Any]]:
    columns = {name: np.asarray(obj.get_info(name)) for name in obj.metadata_columns}
    return plain_values(columns, "metadata", losses)
