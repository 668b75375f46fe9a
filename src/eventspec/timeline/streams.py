"""A timeline as the streams that checks, and tables of trials, are made of.

An event goes by the name that it has in a table, and also by that of its point process. One with
no name is `event`, and a spike has its `unit` beside its marks. Trials are the stream `trial`, each
once however many units share it, with their metadata as payload.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eventspec._core.times import NO_TIME
from eventspec.checks.streams import Place, Recording, Stream, Ticks, hashes
from eventspec.pprox.trials import UNIT
from eventspec.timeline.clocks import Rows, Times
from eventspec.timeline.notes import KEY
from eventspec.timeline.tracks import EVENT, TRIAL, Timeline, Track, View, groups, set_payloads
from eventspec.timeline.trials import interval_of

_LONGEST = 2**62  # Nanoseconds, so that no sum of a time and a window overflows.

_Part = tuple[Track, Rows]


def recording_of(timeline: Timeline, file: str | None = None) -> Recording:
    timeline = _with_names_on_one_clock(timeline)
    parts: dict[str, list[_Part]] = defaultdict(list)
    for track in timeline.tracks:
        for name, rows in _rows_by_name(track).items():
            parts[name].append((track, rows))
    if TRIAL not in parts and timeline.has_trials():
        trials = _trials(timeline)
        parts[TRIAL].append((trials, np.arange(len(trials))))
    is_exact = _is_dated(timeline) and all(map(_fits, timeline.tracks))
    streams = {name: _stream(own, file, is_exact) for name, own in parts.items()}
    recording = Recording(streams, file, is_exact)
    recording.trials_of_units = partial(_trials_of_units, timeline, file, is_exact)
    if is_exact and timeline.origin is not None:
        recording.time_text = partial(_date_text, timeline.origin)
    if timeline.is_laid_end_to_end():
        recording.caveat = (
            f"The trials{f' of {file}' if file else ''} have no offsets, so they were laid end to "
            "end. Only times within one trial can be compared."
        )
    return recording


def _with_names_on_one_clock(timeline: Timeline) -> Timeline:
    """Point processes that each have a name of their own, and nothing of a trial, are streams."""
    views = [view for track in timeline.tracks for view in track.views or ()]
    names = [view.metadata.get("name") for view in views]
    if len(views) < 2 or set(map(type, names)) != {str} or len(set(names)) < len(names):
        return timeline
    if any(view.metadata.keys() & {"offset", "trial", "index", "stimulus"} for view in views):
        return timeline
    tracks = [track for track in timeline.tracks if track.views is None]
    for track in timeline.tracks:
        for view in track.views or ():
            own = replace(track.take(view.rows), name=view.metadata["name"], views=[])
            tracks.append(replace(own, times=Times.from_seconds(view.seconds)))
    return replace(timeline, tracks=tracks)


def _is_dated(timeline: Timeline) -> bool:
    """Seconds that were stored as dates have still been rounded as floats."""
    return timeline.source == "iguazu" or (timeline.source is None and timeline.is_absolute)


def _fits(track: Track) -> bool:
    moments = np.concatenate([track.times.nanoseconds, track.last_moments().nanoseconds])
    return moments.dtype != object and not (np.abs(moments[moments != NO_TIME]) >= _LONGEST).any()


def _date_text(origin: pd.Timestamp, nanoseconds: Any) -> str:
    return pd.Timestamp(origin.value + int(nanoseconds), tz=origin.tz).isoformat()


def _rows_by_name(track: Track) -> dict[str, Rows]:
    found: dict[str, list[Rows]] = defaultdict(list)
    for name, rows in _named_rows(track):
        found[name].append(rows)
    return {
        name: own[0] if len(own) == 1 else np.unique(np.concatenate(own))
        for name, own in found.items()
    }


def _named_rows(track: Track) -> Iterator[tuple[str, Rows]]:
    own = track.metadata.get("name") if track.name is None else track.name
    if track.labels is not None:
        for label, rows in groups(track.labels).items():
            yield EVENT if label is None else label, rows
    if isinstance(own, str) and (track.labels is None or track.views is not None):
        yield own, np.arange(len(track))
    elif track.labels is None:
        yield EVENT, np.arange(len(track))
    for view in track.views or ():
        if isinstance(name := view.metadata.get("name"), str):
            yield name, np.sort(view.rows)


def _trials(timeline: Timeline) -> Track:
    shared: dict[object, list[tuple[Track, View]]] = defaultdict(list)
    for track in timeline.tracks:
        turns: Counter[object] = Counter()
        for view in (view for view in track.views or () if view.is_trial):
            when = view.zero, interval_of(view.metadata)
            turns[when] += 1
            shared[when, turns[when]].append((track, view))
    starts, lengths, payloads = [], [], []
    for (track, view), *others in shared.values():
        span = interval_of(view.metadata, view.zero)
        # One that does not say how long it is runs to the next, whatever its last event.
        starts.append(span[0] if span else min([view.start, *(v.start for _, v in others)]))
        lengths.append(span and span[1] - span[0])
        metadata = ({} if others else track.metadata) | view.metadata
        payloads.append({key: value for key, value in metadata.items() if key != KEY})
    trials = Track("intervals", Times.from_nanoseconds(starts), Times.from_nanoseconds(lengths))
    set_payloads(trials, payloads)
    return trials


def _trials_of_units(timeline: Timeline, file: str | None, is_exact: bool) -> Iterator[Stream]:
    for track in timeline.tracks:
        # Trials without an offset were laid end to end by us, which says nothing about the data.
        views = [view for view in track.views or () if view.is_trial and "offset" in view.metadata]
        views.sort(key=lambda view: view.position or 0)
        spans = [interval_of(view.metadata, view.zero) or (view.zero, view.zero) for view in views]
        starts, stops = (Times.from_nanoseconds([span[end] for span in spans]) for end in (0, 1))
        is_pprox = timeline.source == "pprox"
        places = [
            Place(file, path=("pprox", at) if is_pprox and at is not None else ())
            for at in (view.position for view in views)
        ]
        yield Stream(
            _ticks([starts], is_exact), _ticks([stops], is_exact), place=places.__getitem__
        )


def _ticks(columns: list[Times], is_exact: bool) -> Ticks:
    return np.concatenate([c.nanoseconds if is_exact else c.seconds for c in columns])


def _contents(parts: list[_Part], wanted: Rows) -> NDArray[np.int64]:
    found, first = np.zeros(len(wanted), np.int64), 0
    for number, (track, rows) in enumerate(parts):
        is_here = (first <= wanted) & (wanted < first + len(rows))
        some = track.take(rows[wanted[is_here] - first])
        owners = [number] * len(some)  # Two units may spike at once.
        columns = some.payloads(), some.names(), some.lengths().seconds
        found[is_here] = hashes(owners, *columns, *some.fields.values())
        first += len(rows)
    return found


def _sources(parts: list[_Part]) -> list[Any]:
    columns = ((track.fields.get("timestamp_source"), rows) for track, rows in parts)
    return [
        one for own, rows in columns for one in ([None] * len(rows) if own is None else own[rows])
    ]


def _stream(parts: list[_Part], file: str | None, is_exact: bool) -> Stream:
    joined = partial(_ticks, is_exact=is_exact)

    def in_its_track(row: int) -> tuple[Track, int]:
        for track, rows in parts:
            if row < len(rows):
                return track, rows[row]
            row -= len(rows)
        raise IndexError(row)

    def place(row: int) -> Place:
        track, own = in_its_track(row)
        return Place(file, None if track.lines is None else int(track.lines[own]))

    def id_of(row: int) -> str | None:
        track, own = in_its_track(row)
        return None if track.ids is None else track.ids[own]

    @cache
    def payloads() -> list[Any]:
        return [data for track, rows in parts for data in _payloads(track, rows)]

    times = [track.times[rows] for track, rows in parts]
    stream = Stream(joined(times), payloads=payloads, place=place, id_of=id_of)
    stream.contents, stream.sources = partial(_contents, parts), partial(_sources, parts)
    stream.has_spikes = all(track.kind == "spikes" for track, _ in parts)
    if any(track.durations is not None for track, _ in parts):
        lengths = (_lengths(track, rows) for track, rows in parts)
        stream.ends = joined([own + length for own, length in zip(times, lengths, strict=True)])
    stream.clocks = {source for track, rows in parts for source in clocks_of(track, rows)}
    return stream


def clocks_of(track: Track, rows: Rows | slice = slice(None)) -> set[str]:
    """Return the timestamp sources that some of a track's events name."""
    column = track.fields.get("timestamp_source", track.payload.get("timestamp_source"))
    return set() if column is None else {s for s in column[rows] if isinstance(s, str)} - {"null"}


def _lengths(track: Track, rows: Rows) -> Times:
    if track.durations is None:
        return Times.unknown(len(rows))
    lengths = track.durations[rows]
    # Otherwise rounding could give an instant an end just after its start.
    return lengths.without(lengths.seconds == 0)


def _payloads(track: Track, rows: Rows) -> list[Any]:
    payloads = track.take(rows).payloads()
    if track.kind != "spikes" or track.id is None:
        return payloads
    return [{UNIT: track.id} | (marks or {}) for marks in payloads]
