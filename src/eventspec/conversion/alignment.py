"""`align`: any event data, cut into trials around some events."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Set
from dataclasses import replace
from datetime import datetime
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eventspec._core.collector import collector_paused
from eventspec._core.findings.errors import warn
from eventspec._core.findings.messages import (
    counted,
    did_you_mean,
    for_caller,
    listed,
    must_be,
    short,
)
from eventspec._core.times import from_integers, has_units
from eventspec.conversion import pprox
from eventspec.conversion.drivers import Convertible, as_timeline
from eventspec.conversion.processes import UNIT
from eventspec.pprox import Pprox
from eventspec.pprox.rules import slack
from eventspec.timeline import clocks, spans
from eventspec.timeline.clocks import Nanoseconds, Times, is_seconds, to_nanoseconds
from eventspec.timeline.columns import notes_of, to_marks
from eventspec.timeline.headers import renamed_around, without
from eventspec.timeline.notes import KEY
from eventspec.timeline.tracks import Cells, Timeline, Track, View, cells, concatenated
from eventspec.timeline.trials import (
    OF_A_PROCESS,
    empty_view,
    narrow,
    observed_as_metadata,
    set_own_times,
)

ANCHOR_INDEX = "anchor_index"  # Not `index` or `trial`, which no two trials may share.

_NO_ORIGIN = (
    "of the data and the anchors, one has dates and the other seconds with no origin; "
    "put them on one clock first, with convert(dated, 'pprox', origin=...)"
)


def align(
    data: Convertible, on: str | Convertible | ArrayLike, *, window: Iterable[float] | None = None
) -> Pprox[Any]:
    """Cut events into trials around others, such as licks or spikes around each cue.

    The result has a point process for each anchor and each other track, track by track, empty ones
    included. Each has the track's `name` or `unit`, the anchor's time as `offset`, the window as
    `interval`, the anchor's position from 0 as `anchor_index`, and its payload as metadata. An
    event with a duration is in the trials in which it begins. A trial that was not observed is left
    out, and one that was partly observed has the shorter `interval`.

    Args:
        data: Anything that `convert` takes.
        on: The anchors: the name of some events in `data`, other event data, or an array of
            seconds or dates on the same clock. An array keeps its order.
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
    return trials_around(data, on, window, with_ongoing=False)


def trials_around(
    data: Convertible,
    on: str | Convertible | ArrayLike,
    window: Iterable[float] | None,
    *,
    with_ongoing: bool,
) -> Pprox[Any]:
    """As `align`. For a plot, a trial can also hold the earlier events that last into it."""
    bounds = None if window is None else _checked_window(window)
    with collector_paused():
        timeline = as_timeline(data)
        _refuse_own_clocks(timeline)
        tracks = list(_tracks_of(timeline))
        if isinstance(on, str):
            anchors = _named(tracks, on)
            tracks = [track for track in tracks if _name_of(track) != on]
        else:
            anchors = _given(on, timeline) if _is_array(on) else _of_other_data(on, timeline)
        trials = _trials(anchors, bounds)
        if isinstance(on, str) and not tracks:
            warn(f"all events are named {short(on)}, so there are no others to cut into trials")
        edges = from_integers(edge for trial in trials for edge in _edges(trial))
        metadata = without(timeline.metadata, ["$schema"])
        result = replace(timeline, source=None, metadata=metadata, table=None)
        result.tracks = [_cut(track, trials, edges, with_ongoing) for track in tracks]
        return pprox.from_timeline(result)


def _checked_window(window: Iterable[float]) -> list[float]:
    bounds = np.asarray(window).tolist() if isinstance(window, Iterable) else window
    if (
        has_units(window)
        or not isinstance(bounds, list)
        or len(bounds) != 2
        or not all(map(is_seconds, bounds))
    ):
        expected = "a start and a stop in seconds, both finite, as in " + _example_window()
        raise ValueError(f"the window must be {expected}, but it is {short(window)}")
    if bounds[1] <= bounds[0]:
        raise ValueError(f"the window must stop after it starts, but it is {short(window)}")
    return [float(bound) for bound in bounds]


def _example_window() -> str:
    return for_caller(python="window=(-1, 2)", command="--window -1 2")


def _refuse_own_clocks(timeline: Timeline) -> None:
    if timeline.is_laid_end_to_end():
        raise ValueError(
            "these trials have no offsets, so each has a clock of its own; "
            "give each trial its offset, or cut them with pprox.window"
        )


def _tracks_of(timeline: Timeline) -> Iterator[Track]:
    """Yield each unit, and the events of each name, in time order."""
    for track in timeline.tracks:
        if track.kind == "spikes":
            yield track
            continue
        known = track.times.known
        if not known.all():
            names = track.names()[~known]
            count = counted(len(names), "event")
            warn(f"{count} with no timestamp can be in no trial: {listed(dict.fromkeys(names))}")
        table = track.take(known)
        if track.views is not None:  # Its names and ends were made of these marks.
            table.payload = without(table.payload, ["label", "duration"])
        yield from table.by_name()


def _name_of(track: Track) -> object:
    return track.metadata.get("name") if track.kind == "spikes" else track.name


def _named(tracks: list[Track], name: str) -> Track:
    if found := [track for track in tracks if _name_of(track) == name]:
        return concatenated(found).in_time_order()
    names = list(dict.fromkeys(own for own in map(_name_of, tracks) if isinstance(own, str)))
    hint = f"the names are {listed(names, 20)}" if names else "these events have no names"
    raise ValueError(f"no events are named {short(name)}; {did_you_mean(name, names) or hint}")


def _is_array(on: Any) -> bool:
    if isinstance(on, list | tuple):
        return not any(hasattr(anchor, "model_dump") for anchor in on[:1])
    if isinstance(on, range | Number | datetime | Set):  # `_given` says what the last three lack.
        return True
    return hasattr(on, "__array__") and not hasattr(on, "columns")


def _given(on: Any, timeline: Timeline) -> Track:
    """Return an array of seconds or of dates as anchors, on the timeline's clock."""
    if np.ma.is_masked(on):
        raise ValueError("some anchors are masked; leave them out, as on.compressed() does")
    values = np.asarray(on)
    if values.ndim != 1 or has_units(on):
        raise TypeError(must_be("a name, event data, or a row of plain seconds or dates", on, "on"))
    if len(values) and all(isinstance(value, datetime | np.datetime64) for value in values):
        dates = pd.DatetimeIndex(on).as_unit("ns")
        if timeline.origin is None:
            raise ValueError(_NO_ORIGIN)
        _check_zones(dates, timeline.origin)
        times = Times.from_nanoseconds(dates.asi8) + -timeline.origin.value
    elif values.dtype.kind not in "iuf":
        raise TypeError(must_be("seconds or dates", values[0], "an anchor"))
    elif len(values) and timeline.is_absolute and timeline.is_origin_arbitrary:
        raise ValueError(_NO_ORIGIN)
    else:
        times = Times.from_seconds(np.where(np.isfinite(values), values, np.nan))
    if not (known := times.known).all():
        raise ValueError(f"the anchor at position {known.argmin()} is {values[known.argmin()]}")
    return Track("instants", times)


def _of_other_data(on: Any, timeline: Timeline) -> Track:
    """Return the events of other data as anchors, on the timeline's clock."""
    other = as_timeline(on)
    _refuse_own_clocks(other)
    if other.origin is not None and timeline.origin is not None:
        _check_zones(other.origin, timeline.origin)
        other.recount(other.origin.value - timeline.origin.value)
    elif not other.is_empty() and (other.is_origin_arbitrary or timeline.is_origin_arbitrary):
        raise ValueError(_NO_ORIGIN)
    return concatenated(list(_tracks_of(other))).in_time_order()


def _check_zones(anchors: pd.Timestamp | pd.DatetimeIndex, origin: pd.Timestamp) -> None:
    if (anchors.tz is None) != (origin.tz is None):
        raise ValueError("the times of the data or of the anchors have a zone, but not both")


def _trials(anchors: Track, window: list[float] | None) -> list[View]:
    zeros = anchors.times.nanoseconds.tolist()
    offsets, lengths = (t.seconds.tolist() for t in (anchors.times, anchors.lengths()))
    if window is None and (instants := sum(length != length for length in lengths)):
        problem = f"{counted(instants, 'anchor')} with no end can't give a trial its length"
        raise ValueError(f"{problem}; pass its start and stop, as {_example_window()}")
    names = anchors.names().tolist()
    has_several_names, trials = len(set(names)) > 1, []
    for index, (zero, offset, length, name, data) in enumerate(
        zip(zeros, offsets, lengths, names, anchors.payloads(), strict=True)
    ):
        start, stop = window or (0.0, length)
        payload = data if isinstance(data, dict) else {} if data is None else {"value": data}
        metadata = {"offset": offset, "interval": [start, stop], ANCHOR_INDEX: index}
        metadata |= {"anchor": name} if has_several_names else {}
        metadata |= renamed_around(payload, {*OF_A_PROCESS, *metadata, "name", UNIT, KEY})
        trials.append(
            empty_view(metadata, zero, *(zero + to_nanoseconds(t) for t in (start, stop)))
        )
    return trials


def _edges(trial: View) -> tuple[int, int]:
    """A time that only rounding keeps from an edge is on it."""
    start, stop = trial.metadata["interval"]
    near = to_nanoseconds(slack(stop - start, start, stop, trial.metadata["offset"]))
    return trial.start - near, trial.end - near


def _cut(track: Track, trials: list[View], edges: Nanoseconds, with_ongoing: bool) -> Track:
    """Return a track with a view for each trial in which it was observed."""
    marks = _marks(track)
    views = [empty_view(t.metadata, t.zero, t.start, t.stop) for t in trials]
    narrow(views, track.observed)
    counts = track.times.nanoseconds
    places = np.searchsorted(counts, edges).tolist()
    every, shown, observed = np.arange(len(track)), [], []
    for view, low, high in zip(views, places[::2], places[1::2], strict=True):
        if view.observed == []:
            continue
        observed += view.observed or [(view.start, view.end)]
        if view.observed:
            view.metadata = view.metadata | observed_as_metadata(view.observed, view.zero)
            # What was observed includes its own first and last moments.
            ends = view.observed[0][0] - 1, view.observed[-1][1] + 2
            low, high = np.searchsorted(counts, from_integers(ends)).clip(low, high)
        view.rows, view.marks, view.observed = every[low:high], list(marks), None
        shown.append(view)
    if with_ongoing:
        _add_ongoing(track, shown)
    set_own_times(Times.from_nanoseconds(counts), shown)
    bare = replace(track, labels=None, data=None, ids=None, fields={}, notes=None)
    return replace(bare, payload=marks, views=shown, observed=spans.union(observed) or None)


def _add_ongoing(track: Track, views: list[View]) -> None:
    """Give each view the events that began before it and have not ended when it starts."""
    onsets = track.times.seconds
    ends = onsets + np.nan_to_num(track.lengths().seconds)
    latest = np.maximum.accumulate(ends)
    for view in views:
        start = clocks.to_seconds(view.start)
        earlier = np.arange(np.searchsorted(latest, start), np.searchsorted(onsets, start))
        view.rows = np.union1d(earlier[ends[earlier] > start], view.rows)


def _marks(track: Track) -> dict[str, Cells]:
    if track.kind == "spikes":
        return track.payload
    marks = to_marks(track, notes_of(None)).cells
    return {name: cells(values) for name, values in marks.items()}
