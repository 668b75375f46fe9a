"""`align`: any event data, cut into trials around some events."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eventspec._core.collector import collector_paused
from eventspec._core.display import counted, listed, must_be, short
from eventspec._core.errors import warn
from eventspec._core.sources import is_location
from eventspec.conversion import _pprox, clock
from eventspec.conversion.clock import is_seconds, to_nanoseconds, to_seconds
from eventspec.conversion.columns import notes_of, renamed_around, to_columns
from eventspec.conversion.drivers import as_timeline
from eventspec.conversion.inputs import Convertible
from eventspec.conversion.notes import KEY
from eventspec.conversion.processes import UNIT
from eventspec.conversion.timeline import Timeline, Track, View, cells, concatenated
from eventspec.conversion.trials import (
    OF_A_PROCESS,
    empty_view,
    narrow,
    observed_by,
    placing,
    set_own_times,
)
from eventspec.pprox import Pprox
from eventspec.pprox.edges import slack


def align(
    data: Convertible, on: str | Convertible | ArrayLike, *, window: Iterable[float] | None = None
) -> Pprox[Any]:
    """Cut events into trials around others, such as licks or spikes around each cue.

    The result has a point process for each anchor and each other track, track by track, empty ones
    included. Each has the track's `name` or `unit`, the anchor's time as `offset`, the window as
    `interval`, and the anchor's payload as metadata. A trial that was not observed is left out,
    and one that was partly observed has the shorter `interval`.

    Args:
        data: Anything that `convert` takes.
        on: The anchors: the name of some events in `data`, other event data, or an array of
            seconds on the same clock.
        window: The start and stop of a trial, in seconds from its anchor. The start is part of it
            and the stop is not, as in `bin_counts`. By default a trial lasts as long as its anchor.

    >>> import eventspec
    >>> log = [
    ...     eventspec.SoftwareEvent(name="Lick", timestamp=9.5),
    ...     eventspec.SoftwareEvent(name="Cue", timestamp=10, data={"odor": "mint"}),
    ...     eventspec.SoftwareEvent(name="Lick", timestamp=10.25),
    ... ]
    >>> [trial] = eventspec.align(log, on="Cue", window=(-1, 2)).pprox
    >>> trial.name, trial.odor, trial.offset, trial.events
    ('Lick', 'mint', 10.0, [-0.5, 0.25])
    """
    bounds = None if window is None else _checked_window(window)
    with collector_paused():
        timeline = as_timeline(data)
        _refuse_own_clocks(timeline)
        tracks = list(_tracks_of(timeline))
        if isinstance(on, str):
            anchors = _named(tracks, on)
            tracks = [track for track in tracks if not _is_named(track, on)]
        else:
            anchors = _given(on, timeline)
        trials = _trials(anchors.in_time_order(), bounds)
        metadata = {key: value for key, value in timeline.metadata.items() if key != "$schema"}
        result = replace(timeline, source=None, metadata=metadata, table=None)
        result.tracks = [_cut(track, trials) for track in tracks]
        return _pprox.from_timeline(result)


def _checked_window(window: Iterable[float]) -> list[float]:
    bounds = np.asarray(window).tolist() if isinstance(window, Iterable) else window
    if not isinstance(bounds, list) or len(bounds) != 2 or not all(map(is_seconds, bounds)):
        raise ValueError(
            must_be("a start and a stop in seconds, such as (-1, 2)", window, "window")
        )
    if bounds[1] <= bounds[0]:
        raise ValueError(f"the window must stop after it starts, but it is {short(window)}")
    return [float(bound) for bound in bounds]


def _refuse_own_clocks(timeline: Timeline) -> None:
    views = (view for track in timeline.tracks for view in track.views or ())
    if any(view.zero and "offset" not in view.metadata for view in views):
        raise ValueError(
            "these trials have no offsets, so each has a clock of its own and none is the "
            "anchors'; give each trial its offset, or cut them with pprox.window"
        )


def _tracks_of(timeline: Timeline) -> Iterator[Track]:
    """Yield each unit, and the events of each name, in time order."""
    for track in timeline.tracks:
        if track.kind == "spikes":
            yield track
            continue
        known = clock.is_known(track.times)
        if not known.all():
            names = listed(dict.fromkeys(track.names()[~known]))
            count = counted(int((~known).sum()), "event")
            warn(f"{count} with no timestamp can be in no trial: {names}")
        table = track.take(known)
        if track.views is not None:  # Its names and ends were made of these marks.
            table.payload = {
                k: c for k, c in table.payload.items() if k not in ("label", "duration")
            }
        yield from table.by_name()


def _is_named(track: Track, name: str) -> bool:
    return name == (track.metadata.get("name") if track.kind == "spikes" else track.name)


def _named(tracks: list[Track], name: str) -> Track:
    if found := [track for track in tracks if _is_named(track, name)]:
        return concatenated(found)
    names = list(dict.fromkeys(track.name for track in tracks if track.name is not None))
    near = get_close_matches(name, names, 1)
    hint = (
        f"did you mean {short(near[0])}?"
        if near
        else f"the names are {listed(names, 20) or 'none'}"
    )
    raise ValueError(f"no events are named {short(name)}; {hint}")


def _given(on: Any, timeline: Timeline) -> Track:
    """Return anchors from elsewhere, on the timeline's clock."""
    is_array = isinstance(on, list | tuple | range) or getattr(on, "ndim", None) == 1
    if is_array and not is_location(on) and not any(hasattr(one, "model_dump") for one in on[:1]):
        if hasattr(on, "units") or np.asarray(on).dtype.kind not in "iuf" or np.ndim(on) != 1:
            raise TypeError(must_be("a name, event data or plain seconds", on, "on"))
        if not np.isfinite(times := np.asarray(on, float)).all():
            raise ValueError(f"the anchor at position {np.isfinite(times).argmin()} is not finite")
        return Track("instants", times)
    other = as_timeline(on)
    _refuse_own_clocks(other)
    if other.origin is not None and timeline.origin is not None:
        if (other.origin.tzinfo is None) != (timeline.origin.tzinfo is None):
            raise ValueError("the times of the data or of the anchors have a zone, but not both")
        other.recount(other.origin.value - timeline.origin.value)
    elif not other.is_empty() and (other.is_origin_arbitrary or timeline.is_origin_arbitrary):
        raise ValueError(
            "of the data and the anchors, one has dates and the other seconds with no origin; "
            "put them on one clock first, with convert(dated, 'pprox', origin=...)"
        )
    return concatenated(list(_tracks_of(other)))


def _trials(anchors: Track, window: list[float] | None) -> list[View]:
    zeros = clock.in_nanoseconds(anchors.times).tolist()
    offsets, lengths = (clock.in_seconds(t).tolist() for t in (anchors.times, anchors.lengths()))
    if window is None and (instants := sum(length != length for length in lengths)):
        raise ValueError(
            f"{counted(instants, 'anchor')} of {len(anchors):,} with no end can't give a trial its "
            "length; give a window, such as from -1 to 2 s"
        )
    names = anchors.names().tolist()
    has_several_names, trials = len(set(names)) > 1, []
    for zero, offset, length, name, data in zip(
        zeros, offsets, lengths, names, anchors.payloads(), strict=True
    ):
        start, stop = window or (0.0, length)
        payload = data if isinstance(data, dict) else {} if data is None else {"value": data}
        metadata = {"offset": offset, "interval": [start, stop]}
        metadata |= {"anchor": name} if has_several_names else {}
        metadata |= renamed_around(payload, {*OF_A_PROCESS, *metadata, "name", UNIT, KEY})
        trials.append(
            empty_view(metadata, zero, *(zero + to_nanoseconds(t) for t in (start, stop)))
        )
    return trials


def _cut(track: Track, trials: list[View]) -> Track:
    """Return a track with a view for each trial. A rounded time is on the edge that it is near."""
    cut = replace(track, labels=None, data=None, ids=None, fields={}, notes=None, payload={})
    if track.kind != "spikes":
        marks = to_columns(track, notes_of(None), "duration".__eq__, apart=False).cells
        lengths = clock.in_seconds(track.lengths())
        if clock.is_known(lengths).any():
            marks = {"duration": clock.with_none(lengths)} | marks
        cut.payload = {name: cells(values) for name, values in marks.items()}
    else:
        cut.payload = track.payload
    views = [replace(trial, marks=list(cut.payload)) for trial in trials]
    narrow(views, track.observed)
    shown = [view for view in views if view.observed != []]
    edges: list[int] = []
    for view in shown:
        start, stop = view.metadata["interval"]
        near = to_nanoseconds(slack(stop - start, start, stop, to_seconds(view.zero)))
        low, high = view.start - near, (view.stop or 0) - near
        if view.observed:  # What was observed includes its own last moment.
            low, high = max(low, view.observed[0][0] - near), min(high, view.observed[-1][1] + 1)
        edges += low, high
    places = np.searchsorted(clock.in_nanoseconds(track.times), clock.from_integers(edges)).tolist()
    every = np.arange(len(track))
    for view, low, high in zip(shown, places[::2], places[1::2], strict=True):
        view.rows = every[low:high]
    set_own_times(track.times, shown)
    for view in shown:
        view.metadata = view.metadata | (placing(view.observed, view.zero) if view.observed else {})
        view.observed = None
    cut.views, cut.observed = shown, observed_by(shown)
    return cut
