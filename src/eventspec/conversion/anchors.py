"""What a user gives to cut trials by, as a track on the clock of the data that is to be cut.

That may be an array of seconds or dates, a frame with a row for each trial, or other event data.
"""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace
from datetime import datetime
from numbers import Number
from typing import Any, TypeGuard

import numpy as np
import pandas as pd

from eventspec._core.findings.faults import FaultError
from eventspec._core.findings.messages import listed, must_be, short
from eventspec._core.models.plain import to_plain
from eventspec._core.times import has_units
from eventspec.iguazu.columns import cells_of
from eventspec.pprox.trials import UNIT
from eventspec.software_events.objects import is_event_frame
from eventspec.timeline.clocks import Times
from eventspec.timeline.tracks import Timeline, Track, groups, kind_of
from eventspec.timeline.trials import cut

STARTS = ("start_time", "onset", "time")
_NO_ORIGIN = (
    "of the data and the anchors, one has dates and the other seconds with no origin; "
    "put them on one clock first, with convert(dated, 'pprox', origin=...)"
)


def is_array(on: Any) -> bool:
    if isinstance(on, list | tuple):
        return not any(hasattr(anchor, "model_dump") for anchor in on[:1])
    if isinstance(
        on, range | Number | datetime | Set
    ):  # `from_array` says what the last three lack.
        return True
    return hasattr(on, "__array__") and not hasattr(on, "columns")


def from_array(on: Any, timeline: Timeline) -> Track:
    """Return an array of seconds or of dates, in its own order."""
    times = _times(on, timeline, "an anchor")
    if not (known := times.known).all():
        at = known.argmin()
        raise ValueError(f"the anchor at position {at} is {np.asarray(on)[at]}")
    return Track("instants", times)


def _times(on: Any, timeline: Timeline, noun: str) -> Times:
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
        return Times.from_nanoseconds(dates.asi8) + -timeline.origin.value
    if len(values) and values.dtype.kind not in "iuf":
        raise TypeError(must_be("seconds or dates", values[0], noun))
    if len(values) and timeline.is_absolute and timeline.is_origin_arbitrary:
        raise ValueError(_NO_ORIGIN)
    seconds = values.astype(float)
    return Times.from_seconds(np.where(np.isfinite(seconds), seconds, np.nan))


def is_table(on: object) -> TypeGuard[pd.DataFrame]:
    """Tell a frame of trials from those of software events and of Iguazu."""
    return isinstance(on, pd.DataFrame) and not is_event_frame(on) and "begin" not in on.columns


def from_table(frame: pd.DataFrame, timeline: Timeline) -> Track:
    """Return a frame's rows in their order. The columns that are not their times are payload."""
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    columns = {str(heading): column for heading, column in frame.items()}
    if len(columns) < len(frame.columns):
        raise ValueError(f"the frame has two columns of one name, among {listed(frame.columns)}")
    if (start := next((name for name in STARTS if name in columns), None)) is None:
        raise ValueError(
            "the frame needs its times in a column 'start_time', 'onset' or 'time', "
            f"but it has {listed(columns, 20)}"
        )
    times = _column_times(columns.pop(start), timeline)
    if not (known := times.known).all():
        raise ValueError(f"the frame's row at position {known.argmin()} has no {start!r}")
    durations = None
    if "stop_time" in columns:
        durations = _column_times(columns.pop("stop_time"), timeline) - times
    elif "duration" in columns:
        lengths = columns.pop("duration")
        seconds = lengths.dt.total_seconds() if lengths.dtype.kind == "m" else lengths
        durations = _column_times(seconds, Timeline([]))
    if durations is not None and (is_reversed := durations.seconds < 0).any():
        raise ValueError(
            f"the frame's row at position {is_reversed.argmax()} ends before it starts"
        )
    payload = {name: cells_of(_plain_cells(name, column)) for name, column in columns.items()}
    return Track(kind_of(durations), times, durations, payload=payload)


def as_data(frame: pd.DataFrame) -> Timeline:
    """Return a frame's rows as events to cut: spikes by `unit`, or else events by `name`."""
    timeline = Timeline([])
    starts = next((frame[name] for name in STARTS if name in frame.columns), None)
    if isinstance(starts, pd.Series) and starts.dtype.kind == "M" and starts.notna().any():
        timeline.origin = starts.min().as_unit("ns")
        timeline.is_absolute = timeline.is_origin_arbitrary = True
    table = from_table(frame, timeline)
    if UNIT not in table.payload:
        if (names := table.payload.pop("name", None)) is not None:
            table.labels = cells_of([None if name is None else str(name) for name in names])
        timeline.tracks = [table]
        return timeline
    if table.durations is not None:
        table.payload["duration"] = cells_of(table.durations.seconds_or_none())
    units = [
        unit if type(unit) in (int, type(None)) else str(unit) for unit in table.payload.pop(UNIT)
    ]
    for unit, rows in groups(units).items():
        timeline.tracks.append(cut(replace(table.take(rows), kind="spikes", id=unit)))
    return timeline


def _column_times(column: pd.Series[Any], timeline: Timeline) -> Times:
    if column.isna().all():
        return Times.unknown(len(column))
    column = column.infer_objects()
    values = column.to_numpy(float, na_value=np.nan) if column.dtype.kind in "iuf" else column
    return _times(values, timeline, f"a value of {short(column.name)}")


def _plain_cells(name: str, column: pd.Series[Any]) -> list[Any]:
    pairs = zip(column.tolist(), column.isna(), strict=True)
    try:
        return [None if is_empty else to_plain(cell) for cell, is_empty in pairs]
    except FaultError as error:
        cause = error.faults[0].message
        raise ValueError(f"the column {short(name)} can't be metadata: {cause}") from None


def put_on_the_clock(other: Timeline, timeline: Timeline) -> None:
    """Make other event data count from the origin of `timeline`."""
    if other.origin is not None and timeline.origin is not None:
        _check_zones(other.origin, timeline.origin)
        other.recount(other.origin.value - timeline.origin.value)
    elif not other.is_empty() and (other.is_origin_arbitrary or timeline.is_origin_arbitrary):
        raise ValueError(_NO_ORIGIN)


def _check_zones(anchors: pd.Timestamp | pd.DatetimeIndex, origin: pd.Timestamp) -> None:
    if (anchors.tz is None) != (origin.tz is None):
        raise ValueError("the times of the data or of the anchors have a zone, but not both")
