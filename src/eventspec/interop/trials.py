"""`align` and `trial_table`, which take whatever a user has and cut it into trials.

`align` gives the events of each trial, counted from its anchor. `trial_table` gives a row for each,
and has the checks' own `Trials` say which events each holds.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eventspec._core.collector import collector_paused
from eventspec._core.findings.errors import warn
from eventspec._core.findings.messages import (
    counted,
    did_you_mean,
    listed,
    must_be,
    short,
    spelled_twice,
)
from eventspec._core.io.names import formats_named_by
from eventspec._core.io.sources import as_path, is_location
from eventspec._core.names import free_name
from eventspec._core.times import NO_TIME
from eventspec.checks.arrays import is_arrays
from eventspec.checks.models import Where
from eventspec.checks.streams import VALUE, Events, Mask, Recording, Rows, Ticks, Trials, slack
from eventspec.conversion.alignment import has_name, trials_around, warn_of_mixed_clocks
from eventspec.conversion.drivers import Convertible, as_timeline
from eventspec.interop.files import taken
from eventspec.interop.recordings import as_recording
from eventspec.pprox import Pprox, StimTrialPprox
from eventspec.pprox.frames import ABSENT, typed_column
from eventspec.timeline.clocks import Times
from eventspec.timeline.streams import recording_of
from eventspec.timeline.tracks import MOST_COLUMNS, Timeline

Anchors: TypeAlias = "str | Convertible | ArrayLike"
Names: TypeAlias = "str | Where | Iterable[str | Where]"


@overload
def align(
    data: Convertible,
    on: Anchors,
    *,
    window: Iterable[float] | None = None,
    stimulus: Literal[True],
) -> StimTrialPprox: ...
@overload
def align(
    data: Convertible, on: Anchors, *, window: Iterable[float] | None = None, stimulus: bool = False
) -> Pprox[Any]: ...
def align(
    data: Convertible, on: Anchors, *, window: Iterable[float] | None = None, stimulus: bool = False
) -> Pprox[Any]:
    """Cut events into trials around others, such as licks or spikes around each cue.

    The result has a point process for each anchor and each other track, track by track, empty ones
    included. Each has the track's `name` or `unit`, the anchor's time as `offset`, the window as
    `interval`, the anchor's position from 0 as `anchor_index`, its length as `anchor_duration` if
    it has one, and its payload as metadata. An event with a duration is in the trials in which it
    begins. A trial that was not observed is left out, and one that was partly observed has the
    shorter `interval`. Events with no time are left out, with a warning.

    Args:
        data: Anything that `convert` or `interop.read` takes, a dict of arrays of seconds by
            name, or a frame with a row for each event and its `name` or `unit`. Trials can be
            aligned again, and a spike that several of them hold, to a microsecond, counts once.
            Trials with no `offset` each have a clock of their own, and are refused.
        on: The anchors: the name of some events in `data`, other event data or its path, an array
            of seconds or dates on the same clock, or a frame. A frame has times in `start_time`,
            `onset` or `time`, perhaps ends in `stop_time` or `duration`, and metadata in its other
            columns. Arrays and frames keep their order.
        window: The start and stop of a trial, in seconds from its anchor. The start is part of it
            and the stop is not, as in `bin_counts`. By default a trial lasts as long as its anchor.
        stimulus: Return a `StimTrialPprox`, with each anchor's name and span as the stimulus. A
            frame gives the name in a column `stimulus`, or else `name`. An anchor with no end is a
            stimulus of no length.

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
    timeline = _timeline_of(data)
    is_other_data = (
        _is_path(on, timeline) if isinstance(on, str) else is_location(on) or is_arrays(on)
    )
    anchors = _timeline_of(on) if is_other_data else on
    return trials_around(timeline, anchors, window, stimulus=stimulus)


def _is_path(text: str, timeline: Timeline) -> bool:
    """The name of some events comes first."""
    if not text or has_name(timeline, text):
        return False
    try:
        return "://" in text or bool(formats_named_by(text)) or as_path(text).exists()
    except (OSError, ValueError):  # No file can have such a name.
        return False


def _timeline_of(data: Any) -> Timeline:
    with collector_paused():
        timeline = as_timeline(taken(data))
    if timeline.losses:
        warn(f"reading left out {'; '.join(dict.fromkeys(timeline.losses))}")
    return timeline


def trial_table(
    data: Convertible | Mapping[str, Any],
    start: str | Where,
    *,
    stop: str | Where | None = None,
    first: Names = (),
    last: Names = (),
    count: Names = (),
    carry: Names = (),
) -> pd.DataFrame:
    """Return a row for each trial, with what happened in it.

    Trials are cut as the checks' `per` cuts them: each runs from one `start` to the next, and an
    event that lasts is its own trial. The columns are `start_time`, `stop_time` and the keys of the
    start's payload. A time that is not known, such as the last trial's stop, is NaN. Times are
    seconds on the data's clock, or dates if the data has only dates. A payload that is not an
    object has the key `value`. Any name may be a `checks.where`. A key that would take the place
    of another column gets `data.` before it.

    Args:
        data: Anything that `align` takes.
        start: The name of the events that start trials.
        stop: The first of these in a trial, after its start, ends it there.
        first: For each name, such as `Cue`, add `Cue_time` and `Cue_KEY` for each key of the
            payload, of the first such event in the trial.
        last: The same for the last such event, as `last_Cue_time` and `last_Cue_KEY`.
        count: Add `Cue_count`, their number in the trial.
        carry: Add `Cue_KEY` of the latest such event at or before the trial's start. If the name
            is in `first` too, the column is `carried_Cue_KEY`.

    >>> import eventspec
    >>> times = {"Trial": [10, 20], "Lick": [11.5, 12, 20.25]}
    >>> eventspec.trial_table(times, "Trial", first=["Lick"], count=["Lick"])
       start_time  stop_time  Lick_time  Lick_count
    0        10.0       20.0      11.50           2
    1        20.0        NaN      20.25           1
    """
    timeline = Timeline([]) if is_arrays(data) else _timeline_of(data)
    recording = as_recording(data) if is_arrays(data) else recording_of(timeline)
    [opening], closing = _selections([start]), _selections([] if stop is None else [stop])
    wanted = [_selections(names) for names in (first, last, count, carry)]
    if opening in closing:
        raise ValueError(f"{opening} can't both start and stop trials; leave stop out")
    _check_names(recording, opening, [each for own in (closing, *wanted) for each in own])
    table = _Table(recording, timeline, opening, closing[0] if closing else None)
    for add, selections in zip(
        (table.first, table.last, table.count, table.carry), wanted, strict=True
    ):
        for prefix, selection in _prefixed(selections):
            add(prefix, recording.select(selection))
    return pd.DataFrame(table.columns, copy=False)


def _selections(names: Any) -> list[Where]:
    given = (
        list(names)
        if isinstance(names, Iterable) and not isinstance(names, str | Where)
        else [names]
    )
    for name in given:
        if not isinstance(name, str | Where):
            raise TypeError(must_be("text or a checks.where", name, "a name"))
    return list(dict.fromkeys(Where(name=n) if isinstance(n, str) else n for n in given))


def _prefixed(selections: list[Where]) -> Iterable[tuple[str, Where]]:
    """Two selections of one name are told apart by their values, as in `Lick_side_left`."""
    sizes = Counter(selection.name for selection in selections)
    for selection in selections:
        values = selection.where.items() if sizes[selection.name] > 1 else ()
        yield "_".join([selection.name, *(f"{key}_{value}" for key, value in values)]), selection


def _check_names(recording: Recording, start: Where, others: list[Where]) -> None:
    streams = recording.streams
    for selection in dict.fromkeys([start, *others]):
        name = selection.name
        if name in streams and (twice := spelled_twice(name, streams)):
            warn(twice)
        if name not in streams:
            hint = did_you_mean(name, streams) or f"the names are {listed(streams, 20)}"
            if selection == start:
                raise ValueError(f"no events are named {short(name)}; {hint}")
            warn(f"no events are named {short(name)}, so no trial has any; {hint}")
        elif untimed := len((events := recording.select(selection)).untimed):
            warn(f"{counted(untimed, 'event')} with no timestamp can be in no trial: {selection}")
        elif lacking := [key for key in selection.where if key not in events.stream.keys]:
            warn(f"no event named {short(name)} has the key {listed(lacking)}, so none is taken")
    used = dict.fromkeys(each.name for each in (start, *others) if each.name in streams)
    warn_of_mixed_clocks((name, streams[name].clocks) for name in used)


class _Table:
    """The columns of a table of trials, as they are added."""

    def __init__(
        self, recording: Recording, timeline: Timeline, start: Where, stop: Where | None
    ) -> None:
        self._origin = timeline.origin if timeline.is_origin_arbitrary else None
        starts = recording.select(start)
        self._trials = Trials(starts)
        if stop is not None:
            self._trials.end_at(recording.select(stop))
        self.columns: dict[str, Any] = {
            "start_time": self._shown(starts.times.copy()),
            "stop_time": self._shown(self._trials.stops()),
        }
        if starts.stream.payloads:
            self._add_payloads("", starts, np.arange(len(starts)), np.ones(len(starts), bool))

    def first(self, prefix: str, events: Events) -> None:
        first, past = self._trials.rows_of(events)
        self._add_event(f"{prefix}_", events, first, first < past)

    def last(self, prefix: str, events: Events) -> None:
        first, past = self._trials.rows_of(events)
        self._add_event(f"last_{prefix}_", events, past - 1, first < past)

    def count(self, prefix: str, events: Events) -> None:
        first, past = self._trials.rows_of(events)
        self._add(f"{prefix}_count", past - first)

    def carry(self, prefix: str, events: Events) -> None:
        starts = self._trials.starts
        past = np.searchsorted(events.times, starts.times + slack(starts, events), "right")
        is_taken = f"{prefix}_time" in self.columns  # By `first`, which has the same keys.
        if not self._add_payloads(f"{'carried_' * is_taken}{prefix}_", events, past - 1, past > 0):
            warn(f"there is nothing to carry, since no {events.selection} has a payload")

    def _add_event(self, prefix: str, events: Events, positions: Rows, has_one: Mask) -> None:
        none = np.nan if events.times.dtype.kind == "f" else NO_TIME
        times = events.times.take(positions, mode="clip") if len(events) else none
        self._add(f"{prefix}time", self._shown(np.where(has_one, times, none)))
        self._add_payloads(prefix, events, positions, has_one)

    def _add_payloads(self, prefix: str, events: Events, positions: Rows, has_one: Mask) -> bool:
        """Add a column for each key that any of the events has, and tell whether there is one."""
        if events.stream.payloads is None:
            return False
        every = events.stream.payloads()
        payloads = [every[row] for row in events.rows.tolist()]
        records: list[dict[str, Any]] = [
            data if isinstance(data, dict) else _as_value(data) for data in payloads
        ]
        if len(set().union(*records)) > MOST_COLUMNS:
            records = list(map(_as_value, payloads))
        pairs = zip(positions.tolist(), has_one.tolist(), strict=True)
        chosen: list[dict[str, Any]] = [records[position] if has else {} for position, has in pairs]
        keys = dict.fromkeys(key for record in records for key in record)
        for key in keys:
            name = f"data.{key}" if prefix and key in ("time", "count") else key
            values = [ABSENT if (value := own.get(key)) is None else value for own in chosen]
            self._add(prefix + name, typed_column(values))
        return bool(keys)

    def _add(self, name: str, column: Any) -> None:
        self.columns[free_name(name, self.columns.keys(), prefix="data.")] = column

    def _shown(self, ticks: Ticks) -> Any:
        """Seconds after an arbitrary origin would mean nothing elsewhere, so those are dates."""
        times = Times(ticks, are_floats=ticks.dtype.kind == "f")
        if (origin := self._origin) is None:
            return times.seconds
        dates = pd.DatetimeIndex((times + origin.value).nanoseconds.view("datetime64[ns]"))
        return dates if origin.tz is None else dates.tz_localize("UTC").tz_convert(origin.tz)


def _as_value(data: Any) -> dict[str, Any]:
    return {} if data is None else {VALUE: data}
