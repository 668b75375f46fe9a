"""Several timelines as one.

An NWB file or a set of pynapple's objects may hold what several conversions and other tools have
put in it. Each part is read as a timeline of its own, and `merged` joins them on one clock, so that
no id or metadata of one part hides another's.
"""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from eventspec.iguazu.columns import cells_of
from eventspec.timeline.clocks import to_seconds
from eventspec.timeline.columns import notes_of
from eventspec.timeline.headers import alike, renamed_around, without
from eventspec.timeline.tracks import Timeline, Track, repeated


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
        track.notes = cells_of([without(own, ["order"]) or None for own in rows])


def _with_new_ids(track: Track, taken: set[str]) -> Track:
    rows = [] if track.ids is None else [row for row, id in enumerate(track.ids) if id in taken]
    if track.ids is None or not rows:
        return track
    ids, former = track.ids.copy(), repeated(None, len(track))
    former[rows], ids[rows] = ids[rows], None
    return replace(track, ids=ids, fields={"original_id": former} | track.fields)
