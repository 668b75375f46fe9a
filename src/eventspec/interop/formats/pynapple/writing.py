"""Tracks as pynapple's groups and interval sets."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from functools import cache
from heapq import heappop, heappush
from itertools import chain
from math import inf, nextafter
from typing import Any, TypeAlias

import numpy as np

from eventspec._core.lazy import import_extra
from eventspec.conversion.processes import UNIT, unit_labels
from eventspec.interop import members
from eventspec.interop.members import Member
from eventspec.interop.typed_columns import free_name, shown_metadata, to_table
from eventspec.timeline import spans
from eventspec.timeline.clocks import Rows, Seconds, Span, Times
from eventspec.timeline.columns import NameTest, note_order, note_rest, notes_of
from eventspec.timeline.headers import brief, header_of
from eventspec.timeline.notes import PynappleNotes, json_text
from eventspec.timeline.tracks import Timeline, Track, View, cells, repeated

Noted: TypeAlias = tuple[Track, PynappleNotes]

NOTES = "eventspec_notes"
_SLACK = 1e-6
"""Seconds: the length of an interval that had none, and an overlap that is only rounding."""


def to_objects(nap: Any, timeline: Timeline) -> dict[str, Any]:
    header = header_of(timeline)
    # With no events, something still has to carry the header.
    empty = Track("spikes" if timeline.source == "pprox" else "instants", Times.unknown(0))
    has_positions = timeline.has_several_with_views()
    by_group: dict[str, list[Noted]] = {"units": [], "events": []}
    intervals: list[Noted] = []
    trials: dict[int, Noted] = {}
    for member in members.members_of(timeline) or [Member(empty)]:
        track, notes = member.track, PynappleNotes(header=header)
        notes["member"] = members.member_notes(member, has_positions=has_positions)
        if member.trials:
            if id(member.trials) not in trials:
                trials[id(member.trials)] = _trials(member.trials, timeline, brief(header))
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
        free_name(track.name or "sequences", taken): _intervals(nap, track.take(rows), stops, notes)
        for track, notes in (*trials.values(), *intervals)
        for rows, stops in _layers(track)
    }
    bounds = [time for each in sets.values() for time in (each.start[0], each.end[-1])]
    for track, _ in chain(*by_group.values()):
        bounds += track.times[[0, -1] if len(track) else []].seconds.tolist()
    return {n: _group(nap, own, bounds, timeline) for n, own in by_group.items() if own} | sets


def _trials(trials: list[View], timeline: Timeline, header: dict[str, Any]) -> Noted:
    table, implied = members.trials_track(trials, implied=timeline.source != "pprox")
    members.number(table)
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
    taken = {*dir(empty), "start", "end", "rate", NOTES}
    return lambda name: (
        name.isascii() and name.isidentifier() and name[0] != "_" and name not in taken
    )


def _group(nap: Any, held: list[Noted], bounds: list[float], timeline: Timeline) -> Any:
    first, last = float(min(bounds, default=0)), float(max(bounds, default=0))
    whole = [[first, last if last > first else _after(first, 1)]]
    tracks = [track for track, _ in held]
    ids = [track.id for track in tracks if track.container is not None and type(track.id) is int]
    keys: list[Any] = ids if len(set(ids)) == len(tracks) else list(range(len(tracks)))
    series, rows, supports = {}, {}, {}
    for key, label, (track, notes) in zip(keys, unit_labels(tracks), held, strict=True):
        times = track.times.seconds
        pairs = _support(track.observed, times) if track.observed else whole
        if not spans.are_same(track.observed, spans.from_seconds(pairs)):
            notes["support"] = pairs
        if (text := repr(pairs)) not in supports:
            supports[text] = pairs, nap.IntervalSet(np.array(pairs))
        series[key] = _series(nap, track, times, supports[text][1], notes)
        if track.kind == "spikes":
            shared = timeline.metadata if timeline.source == "pprox" else {}
            whose = {} if label is None or (label == key and ids) else {UNIT: label}
            rows[key] = shown_metadata(shared | track.metadata | whose, _name_test("TsGroup"))
        else:
            rows[key] = {"name": track.name or ""}
        rows[key][NOTES] = json_text(notes)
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


def _series(nap: Any, track: Track, times: Seconds, support: Any, notes: PynappleNotes) -> Any:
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
    return cells(values) if is_mixed else np.array(values)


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


def _intervals(nap: Any, track: Track, stops: Seconds, notes: PynappleNotes) -> Any:
    row_notes, starts = notes_of(track.notes), track.times.seconds
    note_rest(track, row_notes, starts, stops)
    for row in np.flatnonzero(~track.lengths().known).tolist():
        row_notes[row]["open"] = True
    arrays, layout = to_table(
        track, row_notes, _name_test("IntervalSet"), flat="member" not in notes
    )
    text = json_text(notes | {"layout": layout | notes.get("layout", {})})
    return nap.IntervalSet(starts, stops, metadata=arrays | {NOTES: repeated(text, len(track))})
