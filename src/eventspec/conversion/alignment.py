"""Any event data, cut into trials: around some events, or as a table of trials says."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from eventspec._core.collector import collector_paused
from eventspec._core.findings.errors import warn
from eventspec._core.findings.messages import (
    counted,
    did_you_mean,
    for_caller,
    listed,
    short,
    spelled_twice,
)
from eventspec._core.times import from_integers, has_units
from eventspec.conversion import anchors, pprox
from eventspec.conversion.drivers import Convertible, as_timeline
from eventspec.conversion.processes import UNIT, each_spike_once
from eventspec.iguazu.columns import cells_of
from eventspec.pprox import Pprox
from eventspec.pprox.checking import as_model
from eventspec.pprox.rules import slack
from eventspec.pprox.stimtrial import STIMTRIAL_URI
from eventspec.timeline import clocks, spans
from eventspec.timeline.clocks import Nanoseconds, Times, is_seconds, to_nanoseconds
from eventspec.timeline.columns import notes_of, to_marks
from eventspec.timeline.headers import renamed_around, without
from eventspec.timeline.notes import KEY
from eventspec.timeline.streams import clocks_of
from eventspec.timeline.tracks import Timeline, Track, View, concatenated
from eventspec.timeline.trials import (
    OF_A_PROCESS,
    cut,
    empty_view,
    narrow,
    observed_as_metadata,
    set_own_times,
    trials_in,
)

ANCHOR_INDEX = "anchor_index"  # Not `index` or `trial`, which no two trials may share.
ANCHOR_DURATION = "anchor_duration"
_OF_A_STIMULUS_TRIAL = ("stimulus", "aux")
_TOO_MANY_TO_MISS = 100


def trials_around(
    data: Convertible | Timeline,
    on: Any,
    window: Iterable[float] | None,
    *,
    with_ongoing: bool = False,
    stimulus: bool = False,
) -> Pprox[Any]:
    """As `align`. For a plot, a trial can also hold the earlier events that last into it."""
    bounds = None if window is None else _checked_window(window)
    with collector_paused():
        timeline = as_timeline(data)
        _refuse_own_clocks(timeline)
        tracks = list(_tracks_of(timeline))
        around = _anchors(on, tracks, timeline)
        trials = _trials(around, bounds, is_table=anchors.is_table(on), stimulus=stimulus)
        if isinstance(on, str) and not (tracks := [t for t in tracks if _name_of(t) != on]):
            warn(f"all events are named {short(on)}, so there are no others to cut into trials")
        warn_of_mixed_clocks((t.name, clocks_of(t)) for t in (around, *tracks))
        _warn_of_trials_beyond(tracks, trials)
        edges = from_integers(edge for trial in trials for edge in _edges(trial))
        metadata = without(timeline.metadata, ["$schema"])
        result = replace(timeline, source=None, metadata=metadata, table=None)
        result.tracks = [_cut(track, trials, edges, with_ongoing) for track in tracks]
        if not stimulus:
            return pprox.from_timeline(result)
        for track in result.tracks:
            track.metadata = renamed_around(track.metadata, _OF_A_STIMULUS_TRIAL)
        collection: Pprox[Any] = as_model(pprox.to_document(result) | {"$schema": STIMTRIAL_URI})
        return collection


def give_trials(timeline: Timeline, frame: pd.DataFrame, *, cuts_all: bool) -> None:
    """Make a frame's rows the trials of a timeline, in place of any that it has.

    Units are cut into them, and other events only with `cuts_all`. If nothing is cut, the trials
    are a table of their own.
    """
    _refuse_own_clocks(timeline)
    table = anchors.from_table(frame, timeline)
    table.kind, table.name, table.container = "intervals", "trials", "intervals/trials"
    tracks = [track for track in timeline.tracks if track.container != table.container]
    counts = (sum(view.is_trial for view in track.views or ()) for track in tracks)
    if max(counts, default=0) > 1 or len(tracks) < len(timeline.tracks):
        timeline.losses.append("the data's own trials, in whose place the given ones come")
    to_cut = [t for t in tracks if cuts_all or t.views is not None]
    if not to_cut:
        timeline.tracks = [*tracks, table]
        return
    trials = trials_in(table)
    _warn_of_trials_beyond(to_cut, trials)
    timeline.tracks = [t for t in tracks if not cuts_all and t.views is None]
    timeline.source, timeline.table = None, None
    for track in _tracks_of(Timeline(to_cut)):
        if len(track.views or ()) == 1:  # What its one process says is true of all of it.
            track.metadata = without((track.views or [])[0].metadata, OF_A_PROCESS) | track.metadata
        timeline.tracks.append(cut(_with_marks(track), trials))


def warn_of_mixed_clocks(streams: Iterable[tuple[str | None, Collection[str]]]) -> None:
    """`streams` are names, each with the timestamp sources that its events give."""
    names: dict[str, list[str]] = {}
    for name, sources in streams:
        for source in sorted(sources):
            names.setdefault(source, []).append("the anchors" if name is None else name)
    if len(names) > 1:
        each = (
            f"{short(source)} for {listed(dict.fromkeys(own))}" for source, own in names.items()
        )
        warn(
            f"these events have different values of timestamp_source ({'; '.join(each)}), but are "
            "taken to be on one clock; if they are not, map one with fit_clock and retime"
        )


def _warn_of_trials_beyond(tracks: list[Track], trials: list[View]) -> None:
    """A sorter does not say when it recorded, so trials outside that time would count as silent."""
    units = [t.times.nanoseconds for t in tracks if t.kind == "spikes" and t.observed is None]
    if (spikes := sum(map(len, units))) < _TOO_MANY_TO_MISS:
        return
    first = min(int(times.min()) for times in units if len(times))
    last = max(int(times.max()) for times in units if len(times))
    beyond = [trial for trial in trials if trial.end < first or trial.start > last]
    whole = max([last, *(t.end for t in beyond)]) - min([first, *(t.start for t in beyond)])
    silence = whole - (last - first)
    if beyond and spikes * silence >= _TOO_MANY_TO_MISS * (last - first):
        warn(
            f"all spikes are from {clocks.to_seconds(first):.3f} to {clocks.to_seconds(last):.3f} "
            f"s, which leaves {len(beyond):,} of {counted(len(trials), 'trial')} outside, to count "
            "as silent; leave out any that were not recorded, or if they are on another clock, "
            "map them with fit_clock and retime"
        )


def _anchors(on: Any, tracks: list[Track], timeline: Timeline) -> Track:
    if isinstance(on, str):
        return replace(_named(tracks, on), name=on)
    if anchors.is_array(on):
        return anchors.from_array(on, timeline)
    if anchors.is_table(on):
        table = anchors.from_table(on, timeline)
        table.labels = table.payload.pop("name", None)
        return table
    other = as_timeline(on)
    _refuse_own_clocks(other)
    anchors.put_on_the_clock(other, timeline)
    return concatenated(list(_tracks_of(other))).in_time_order()


def has_name(timeline: Timeline, name: str) -> bool:
    return any(name == _name_of(track) or name in track.names() for track in timeline.tracks)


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
            yield each_spike_once(track)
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
        if twice := spelled_twice(name, map(_name_of, tracks)):
            warn(twice)
        return concatenated(found).in_time_order()
    names = list(dict.fromkeys(own for own in map(_name_of, tracks) if isinstance(own, str)))
    hint = f"the names are {listed(names, 20)}" if names else "these events have no names"
    raise ValueError(f"no events are named {short(name)}; {did_you_mean(name, names) or hint}")


def _trials(
    around: Track, window: list[float] | None, *, is_table: bool, stimulus: bool
) -> list[View]:
    zeros = around.times.nanoseconds.tolist()
    offsets, lengths = (t.seconds.tolist() for t in (around.times, around.lengths()))
    if window is None and (instants := sum(length != length for length in lengths)):
        problem = f"{counted(instants, 'anchor')} with no end can't give a trial its length"
        raise ValueError(f"{problem}; pass its start and stop, as {_example_window()}")
    names = around.names().tolist()
    is_name_the_stimulus = stimulus and not (is_table and "stimulus" in around.payload)
    shows_name, trials = not is_name_the_stimulus and (is_table or len(set(names)) > 1), []
    for index, (zero, offset, length, name, data) in enumerate(
        zip(zeros, offsets, lengths, names, around.payloads(), strict=True)
    ):
        start, stop = window or (0.0, length)
        payload = data if isinstance(data, dict) else {} if data is None else {"value": data}
        metadata = {"offset": offset, "interval": [start, stop], ANCHOR_INDEX: index}
        if shows_name and not (is_table and name is None):
            metadata["anchor"] = name
        if stimulus:
            played = name if is_name_the_stimulus else None
            metadata["stimulus"], payload = _stimulus(index, played, length, payload)
        elif length == length:
            metadata[ANCHOR_DURATION] = length
        taken = {*OF_A_PROCESS, *metadata, "name", UNIT, KEY}
        metadata |= renamed_around(payload, taken.union(_OF_A_STIMULUS_TRIAL if stimulus else ()))
        trials.append(
            empty_view(metadata, zero, *(zero + to_nanoseconds(t) for t in (start, stop)))
        )
    return trials


def _stimulus(
    index: int, name: object, length: float, payload: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return an anchor as a stimulus, and the rest of its payload. An instant lasts no time."""
    if name is None:
        name, payload = payload.get("stimulus"), without(payload, ["stimulus"])
    if not isinstance(name, str | int | float):
        raise ValueError(
            f"a stimulus needs a name, and the anchor at position {index} has none; "
            "give the anchors as a frame with a column 'name' or 'stimulus'"
        )
    return {"name": str(name), "interval": [0.0, length if length == length else 0.0]}, payload


def _edges(trial: View) -> tuple[int, int]:
    """A time that only rounding keeps from an edge is on it."""
    start, stop = trial.metadata["interval"]
    near = to_nanoseconds(slack(stop - start, start, stop, trial.metadata["offset"]))
    return trial.start - near, trial.end - near


def _cut(track: Track, trials: list[View], edges: Nanoseconds, with_ongoing: bool) -> Track:
    """Return a track with a view for each trial in which it was observed."""
    track = _with_marks(track)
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
        view.rows, view.marks, view.observed = every[low:high], list(track.payload), None
        shown.append(view)
    if with_ongoing:
        _add_ongoing(track, shown)
    set_own_times(Times.from_nanoseconds(counts), shown)
    return replace(track, views=shown, observed=spans.union(observed) or None)


def _add_ongoing(track: Track, views: list[View]) -> None:
    """Give each view the events that began before it and have not ended when it starts."""
    onsets = track.times.seconds
    ends = onsets + np.nan_to_num(track.lengths().seconds)
    latest = np.maximum.accumulate(ends)
    for view in views:
        start = clocks.to_seconds(view.start)
        earlier = np.arange(np.searchsorted(latest, start), np.searchsorted(onsets, start))
        view.rows = np.union1d(earlier[ends[earlier] > start], view.rows)


def _with_marks(track: Track) -> Track:
    """Return a track in which all that is known of each event is a mark."""
    if track.kind != "spikes":
        marks = to_marks(track, notes_of(None)).cells
        track = replace(track, payload={name: cells_of(values) for name, values in marks.items()})
    return replace(track, labels=None, data=None, ids=None, fields={}, notes=None)
