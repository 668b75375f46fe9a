"""Trials as a view on a track: which events each one holds, and when anybody was looking.

`trials_in` reads a table of intervals as trials, and `cut` gives a track a `View` for each. The
events stay where they are, so one that lies in two trials is still one event.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eventspec._core.findings.errors import warn
from eventspec._core.findings.messages import counted, listed
from eventspec._core.times import from_integers
from eventspec.pprox.rules import interval_faults
from eventspec.timeline import spans
from eventspec.timeline.clocks import Rows, Seconds, Span, Times, to_nanoseconds, to_seconds
from eventspec.timeline.headers import renamed_around
from eventspec.timeline.tracks import Track, View, records

OF_A_PROCESS = frozenset({"events", "marks", "offset", "interval", "observed", "outside_trials"})
"""The keys of a point process that other tools' columns must not be taken for."""
NO_ROWS: Rows = np.arange(0)


def interval_of(metadata: dict[str, Any], zero: int = 0) -> Span | None:
    """Return the `interval` of a point process, whatever its schema, if it is one."""
    interval = metadata.get("interval")
    if not isinstance(interval, list) or len(interval) != 2:
        return None
    try:
        span = _span(*interval)
    except TypeError:  # It can't be hashed, so it is no number.
        return None
    return span and (zero + span[0], zero + span[1])


@lru_cache(maxsize=64, typed=True)  # Most trials have the same interval.
def _span(start: float, stop: float) -> Span | None:
    return (
        None
        if any(interval_faults([start, stop]))
        else (to_nanoseconds(start), to_nanoseconds(stop))
    )


def observed_of(metadata: dict[str, Any], zero: int) -> list[Span] | None:
    """Return the `observed` of a point process, which it has if its interval has gaps."""
    pairs = metadata.get("observed")
    if not pairs or not isinstance(pairs, list) or any(any(interval_faults(p)) for p in pairs):
        return None
    return spans.from_seconds(pairs, zero)


def observed_by(views: Sequence[View]) -> list[Span] | None:
    """Return when a track was observed, as far as its point processes tell."""
    parts: list[Span] = []
    for view in views:
        if view.observed is not None:
            parts += view.observed
        elif view.stop is None or not interval_of(view.metadata):
            return None
        elif view.start < view.stop or len(view.rows):
            parts += observed_of(view.metadata, view.zero) or [(view.start, view.stop)]
    return spans.union(parts) if views else None


def trials_in(table: Track) -> list[View]:
    """Return the rows of another tool's table of trials, as views that hold nothing yet."""
    starts, stops = table.times.nanoseconds.tolist(), table.ends().nanoseconds_or_none()
    rows = zip(records(table.fields, len(table)), table.payloads(), strict=True)
    trials = []
    for start, stop, (fields, data) in zip(starts, stops, rows, strict=True):
        own = renamed_around(fields | (data or {}), {*OF_A_PROCESS, "unit"})
        trials.append(empty_view(bounds_as_metadata(start, stop) | own, start, start, stop))
    if odd := [number for number, trial in enumerate(trials) if trial.stop in (None, trial.start)]:
        warn(
            f"{counted(len(odd), 'trial')} with no stop or no length can't be said to hold any "
            f"spikes or none, and will have no point process: the rows {listed(odd)}. Spikes "
            "that no other trial holds are in the process with 'outside_trials'"
        )
    for number in odd:
        trials[number].observed = []
    return trials


def bounds_as_metadata(start: int, stop: int | None) -> dict[str, Any]:
    offset = {"offset": to_seconds(start)}
    return offset if stop is None else offset | {"interval": [0.0, to_seconds(stop - start)]}


def empty_view(metadata: dict[str, Any], zero: int, start: int, stop: int | None) -> View:
    return View(metadata, NO_ROWS, np.empty(0), [], zero, start, stop)


def cut(track: Track, trials: Sequence[View] = ()) -> Track:
    """Return a track in time order, with a view for each trial, and one for the other events."""
    if not track.times.is_sorted():
        track = track.take(track.times.order())
    marks = list(track.payload)
    views = [
        View(t.metadata, t.rows, t.seconds, marks, t.zero, t.start, t.stop, observed=t.observed)
        for t in trials
    ]
    narrow(views, track.observed)
    for view, rows in zip(views, rows_within(track.times, views), strict=True):
        view.rows = rows
    set_own_times(track.times, views)
    rest = view_of_rest(track, views)
    if len(rest.rows) or all(view.observed == [] for view in views):
        views.append(rest)
    track.views = views
    return track


def view_of_rest(track: Track, trials: Sequence[View]) -> View:
    """Return the events that are in no trial, and the observed time that is in none."""
    rows = rows_outside(len(track), trials)
    times = track.times if len(rows) == len(track) else track.times[rows]
    bounds = times[[0, -1]].nanoseconds.tolist() if len(rows) else []
    metadata: dict[str, Any] = {"offset": 0.0}
    in_trials = spans.union((view.start, view.end) for view in trials if view.observed != [])
    if observed := spans.minus(track.observed or [], in_trials):
        metadata |= observed_as_metadata(observed, 0)
        bounds += [observed[0][0], observed[-1][1]]
    start, stop = min(bounds, default=0), max(bounds, default=0)
    own = times.seconds
    return View(metadata, rows, own, list(track.payload), 0, start, stop, is_trial=False)


def observed_as_metadata(observed: list[Span], zero: int) -> dict[str, Any]:
    """Return the keys by which a point process says when it was observed."""
    pairs = spans.as_seconds(observed, zero)
    return {"interval": [pairs[0][0], pairs[-1][1]]} | ({"observed": pairs} if pairs[1:] else {})


def narrow(views: Sequence[View], observed: list[Span] | None) -> None:
    """Tell each trial in which part of it the track was observed."""
    if observed is None:
        return
    for view in views:
        if not view.is_trial or view.observed is not None or view.stop is None:
            continue
        whole = observed_of(view.metadata, view.zero) or [(view.start, view.stop)]
        parts = spans.within(observed, view.start, view.stop)
        if view.stop - view.start > spans.rounding(view.stop) and not spans.are_same(parts, whole):
            parts = [(start, stop) for start, stop in parts if stop - start > spans.rounding(stop)]
            view.observed = parts if parts or not len(view.rows) else None


def rows_within(times: Times, trials: Sequence[View]) -> list[Rows]:
    """Return the rows of each trial among sorted times. An unobserved one has none."""
    if not trials:
        return []
    counts = times.nanoseconds
    bounds = [
        (trial.observed[0][0], trial.observed[-1][1])
        if trial.observed
        else (trial.start, trial.end)
        for trial in trials
    ]
    starts = {trial.start for trial in trials if trial.observed != []}
    # An event on the border of two trials belongs to the later one.
    lasts = (stop - 1 if stop in starts and stop > start else stop for start, stop in bounds)
    lows = np.searchsorted(counts, from_integers(start for start, _ in bounds), "left")
    highs = np.searchsorted(counts, from_integers(lasts), "right")
    every = np.arange(len(counts))
    return [
        NO_ROWS if trial.observed == [] else every[low:high]
        for trial, low, high in zip(trials, lows.tolist(), highs.tolist(), strict=True)
    ]


def rows_outside(count: int, views: Sequence[View]) -> Rows:
    is_outside = np.ones(count, bool)
    for view in views:
        is_outside[view.rows] = False
    return np.flatnonzero(is_outside)


def set_own_times(times: Times, views: Sequence[View]) -> None:
    parts = split(own_times(times, views), [len(view.rows) for view in views])
    for view, part in zip(views, parts, strict=True):
        view.seconds = part


def own_times(times: Times, views: Sequence[View]) -> Seconds:
    """Return the seconds of each view in turn, counted from its own zero."""
    picked = times[np.concatenate([NO_ROWS, *(view.rows for view in views)])]
    if not any(view.zero for view in views):
        return picked.seconds
    return (picked - zeros_of(views, [len(view.rows) for view in views])).seconds


def zeros_of(views: Sequence[View], sizes: list[int]) -> Times:
    """Return each view's zero, once for each of its events."""
    return Times.from_nanoseconds(from_integers(view.zero for view in views).repeat(sizes))


def set_span(view: View) -> None:
    """A view spans its interval, or else its zero, and all of its events."""
    ends = [view.seconds.min(), view.seconds.max()] if len(view.seconds) else []
    bounds = [*(interval_of(view.metadata) or [0]), *map(to_nanoseconds, ends)]
    view.start, view.stop = view.zero + min(bounds), view.zero + max(bounds)


def split(values: NDArray[Any], sizes: list[int]) -> list[NDArray[Any]]:
    stops = np.cumsum(sizes).tolist()
    return [values[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]
