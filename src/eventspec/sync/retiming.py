"""`retime`: data of any kind, moved to another clock.

Models are copied with new times, and not converted, so they keep their classes and all else.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, TypeVar, overload

import numpy as np
import pandas as pd
from pydantic import BaseModel

from eventspec._core.findings.errors import warn
from eventspec._core.findings.messages import listed, must_be, short
from eventspec._core.io.sources import Location, is_location
from eventspec._core.models.plain import as_dict
from eventspec.checks.arrays import is_arrays
from eventspec.conversion.alignment import ANCHOR_DURATION
from eventspec.conversion.anchors import STARTS, is_array, is_table
from eventspec.conversion.drivers import Events, as_events, as_timeline, convert, format_of_events
from eventspec.iguazu import IguazuEvent, IguazuEvents
from eventspec.interop.files import read
from eventspec.pprox import Pproc, Pprox
from eventspec.pprox.checking import as_model, is_pprox_data
from eventspec.pprox.operations import each_changed
from eventspec.pprox.timing import with_fields, with_times
from eventspec.pprox.trials import OUTSIDE, field_of
from eventspec.software_events import SoftwareEvent, TimestampSource, objects
from eventspec.sync.fitting import Clock
from eventspec.timeline.clocks import Times, is_duration
from eventspec.timeline.notes import KEY

DataT = TypeVar("DataT")
_ENDS = ("end", "stop", "offset")


@overload
def retime(data: Location, clock: Clock) -> Events: ...
@overload
def retime(data: DataT, clock: Clock) -> DataT: ...
def retime(data: Any, clock: Clock) -> Any:
    """Return data of the same kind with every time and span on the target's clock.

    Payloads and metadata stay as they are, since nothing says which of them are times. A software
    event's `timestamp_source` becomes null, as it named the former clock.

    Args:
        data: Models of any format, a dict or a `Session` of logs, seconds in an array or a dict of
            arrays, a frame such as `align` takes, or a path, which is read as by `interop.read`.
        clock: What `fit_clock` returned, with the clock of `data` as its source.

    Raises:
        ValueError: The data is not on one clock of seconds.

    >>> import eventspec
    >>> pulses = [0.0, 1.3, 4.1, 4.9, 8.6, 10.2]
    >>> clock = eventspec.fit_clock(pulses, [time + 60 for time in pulses])
    >>> cue = eventspec.SoftwareEvent(name="Cue", timestamp=2.5, data={"odor": "mint"})
    >>> [moved] = eventspec.retime([cue], clock)
    >>> round(moved.timestamp, 6), moved.data
    (62.5, {'odor': 'mint'})
    """
    if not isinstance(clock, Clock):
        raise TypeError(must_be("what fit_clock returns", clock, "clock"))
    move = _Move(clock)
    moved = _retimed(read(data) if is_location(data) else data, move)
    first, last = clock._knots[0], clock._knots[-1]
    if max(first - move.earliest, move.latest - last) > last - first:
        warn(
            f"the data runs from {move.earliest:.3f} to {move.latest:.3f} s, far beyond the shared "
            f"pulses, which run from {first:.3f} to {last:.3f} s; check that the data is on the "
            "clock of fit_clock's first argument"
        )
    return moved


@dataclass
class _Move:
    """A clock that remembers how far it was asked to reach."""

    clock: Clock
    earliest: float = inf
    latest: float = -inf

    def __call__(self, times: Any) -> Any:
        moved, seconds = self.clock(times), np.asarray(times, float)
        self.earliest = np.fmin.reduce(seconds, None, initial=self.earliest)
        self.latest = np.fmax.reduce(seconds, None, initial=self.latest)
        return moved

    def lengths(self, starts: Any, lengths: Any) -> Any:
        return self(np.add(starts, lengths)) - self(starts)


def _retimed(data: Any, move: _Move) -> Any:
    if isinstance(data, pd.DataFrame):
        return _frame(data, move)
    if isinstance(data, IguazuEvents):
        return _by_way_of_pprox(data, move)
    if isinstance(data, SoftwareEvent | IguazuEvent):
        return _retimed([data], move)[0]
    if is_pprox_data(data):
        return _processes(as_model(data), move)
    if (streams := objects.by_stream(data)) is not None:
        return _streams(data, streams, move)
    if is_arrays(data):
        return {name: _seconds(times, move) for name, times in data.items()}
    if is_array(data):
        return _seconds(data, move)
    events = as_events(data)
    if not isinstance(events, list) or _holds_processes(events):
        return _by_way_of_pprox(events, move)
    return _log(events, move)


def _seconds(times: Any, move: _Move) -> Any:
    if isinstance(times, pd.Series):
        return pd.Series(move(_numbers(times)), times.index, name=times.name)
    if isinstance(times, list | tuple):
        moved = move([np.nan if time is None else time for time in times]).tolist()
        return [None if old is None else new for old, new in zip(times, moved, strict=True)]
    return move(times)


def _processes(data: Pproc[Any] | Pprox[Any], move: _Move) -> Any:
    timeline = as_timeline(data)
    if timeline.is_laid_end_to_end():
        raise ValueError(
            "these trials have no offsets, so each has a clock of its own; give each its offset"
        )
    has_trials = timeline.has_trials()

    def retimed(process: Pproc[Any]) -> Pproc[Any]:
        fields, zero = as_dict(process), process.offset or 0.0
        changes: dict[str, Any] = {}
        # A whole unit counts from its clock's zero, and is to count from the new clock's.
        is_trial = has_trials and not fields.get(OUTSIDE)
        if zero or (is_trial and process.offset is not None):
            changes["offset"] = move(zero)
        if is_duration(length := fields.get(ANCHOR_DURATION)):
            changes[ANCHOR_DURATION] = move.lengths(zero, length)
        durations = field_of(process.marks, "duration")
        if durations is not None and all(d is None or is_duration(d) for d in durations):
            lengths = move.lengths(np.add(process.events, zero), np.array(durations, float))
            marks = {"duration": Times.from_seconds(lengths).seconds_or_none()}
            changes["marks"] = with_fields(process.marks, marks)

        def own_times(times: Sequence[float]) -> list[float]:
            return list((move(np.add(times, zero)) - changes.get("offset", 0.0)).tolist())

        return with_times(process, data, own_times).model_copy(update=changes)

    return each_changed(data, retimed)


def _holds_processes(log: list[SoftwareEvent[Any]]) -> bool:
    """A log that was converted from trials has their offsets and intervals in its payloads."""
    return any(field_of(event, KEY) for event in log[:1]) and as_timeline(log).has_views()


def _by_way_of_pprox(events: Events, move: _Move) -> Any:
    if (timeline := as_timeline(events)).is_origin_arbitrary:
        raise ValueError(
            "these events have dates, and a clock maps seconds; say which moment is second 0 "
            "first, with convert(data, 'pprox', origin=...)"
        )
    processes = _processes(convert(events, "pprox"), move)
    moved = convert(processes, format_of_events(events), origin=timeline.origin)
    if isinstance(events, IguazuEvents) and type(moved) is not type(events):
        return type(events).model_validate([row.model_dump() for row in moved])  # type: ignore[union-attr]
    return moved


def _streams(data: Any, streams: Mapping[str, Any], move: _Move) -> Any:
    if _holds_processes(merged := objects.as_events(streams)):
        events = _by_way_of_pprox(merged, move)
        return {name: [event for event in events if event.name == name] for name in streams}
    _refuse_several_clocks(event.timestamp_source for event in merged)
    if not isinstance(data, BaseModel):
        return {name: _retimed(log, move) if len(log) else log for name, log in streams.items()}
    logs = {name: log for name, log in data if any(log is own for own in streams.values())}
    return data.model_copy(update={name: _log(log, move) for name, log in logs.items()})


def _refuse_several_clocks(sources: Iterable[Any]) -> None:
    names = {getattr(source, "value", source) for source in sources} - {TimestampSource.NULL.value}
    if len(names) > 1:
        raise ValueError(
            f"these events are on the clocks {listed(sorted(names))}, and a Clock maps only one; "
            "retime the events of each by themselves"
        )


def _log(events: list[SoftwareEvent[Any]], move: _Move) -> list[SoftwareEvent[Any]]:
    _refuse_several_clocks(event.timestamp_source for event in events)
    seconds = move(np.array([event.timestamp for event in events], float))
    times = Times.from_seconds(seconds).seconds_or_none()
    moved = []
    for event, time in zip(events, times, strict=True):
        changes: dict[str, Any] = {} if time is None else {"timestamp": time}
        if event.timestamp_source != TimestampSource.NULL:
            changes["timestamp_source"] = TimestampSource.NULL
        # A frame's time is on the renderer's clock, which is another unless the event's is too.
        if event.timestamp_source == TimestampSource.RENDER and event.frame_timestamp is not None:
            changes["frame_timestamp"] = move(event.frame_timestamp)
        if time is not None and is_duration(length := field_of(event, "duration")):
            changes["duration"] = move.lengths(event.timestamp, length)
        moved.append(event.model_copy(update=changes))
    return moved


def _frame(frame: pd.DataFrame, move: _Move) -> pd.DataFrame:
    is_log = objects.is_event_frame(frame)
    if not is_log and not is_table(frame):
        return _by_way_of_pprox(as_events(frame), move).to_frame()  # type: ignore[no-any-return]
    headings = ("timestamp",) if is_log else (*STARTS, "timestamp")
    if frame.index.name in headings and frame.index.name not in frame.columns:
        return _frame(frame.reset_index(), move).set_index(frame.index.name)
    if (start := next((name for name in headings if name in frame.columns), None)) is None:
        raise ValueError(
            f"the frame needs its times in one of the columns {listed(headings)}, "
            f"but it has {listed(frame.columns, 20)}"
        )
    starts, moved = _numbers(frame[start]), frame.copy()
    for name in [start] if is_log else _time_columns(frame, starts):
        moved[name] = move(_numbers(frame[name]))
    if "duration" in frame.columns and frame["duration"].dtype.kind in "iuf":
        lengths = _numbers(frame["duration"])
        moved["duration"] = np.where(np.isnan(starts), lengths, move.lengths(starts, lengths))
    if is_log and "timestamp_source" in frame.columns:
        _refuse_several_clocks(frame["timestamp_source"].dropna().unique())
        is_rendered = (frame["timestamp_source"] == TimestampSource.RENDER.value).any()
        if is_rendered and "frame_timestamp" in frame.columns:
            moved["frame_timestamp"] = move(_numbers(frame["frame_timestamp"]))
        moved["timestamp_source"] = TimestampSource.NULL.value
    return moved


def _time_columns(frame: pd.DataFrame, starts: Any) -> list[Any]:
    """`Cue_time` is on the clock and `reaction_time` is not, which only their values show."""
    times: list[Any] = [
        name for name in frame.columns if name in (*STARTS, "timestamp", "stop_time")
    ]
    lengths: list[Any] = []
    for name, column in frame.drop(columns=times).items():
        if (name in _ENDS or str(name).endswith("_time")) and column.dtype.kind in "iuf":
            (lengths if (_numbers(column) < starts - 1e-6).any() else times).append(name)
    if lengths:
        warn(
            f"left as they are: the columns {listed(lengths)}, which have values from before "
            "their rows start; if those are times on the clock, map them with clock(column)"
        )
    return times


def _numbers(column: pd.Series[Any]) -> Any:
    if column.infer_objects().dtype.kind not in "iuf" and not column.isna().all():
        raise TypeError(f"the column {short(column.name)} must be seconds, not {column.dtype}")
    return column.to_numpy(float, na_value=np.nan)
