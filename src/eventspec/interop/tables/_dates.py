"""Columns of dates as nanoseconds after a timeline's origin."""

import re
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np
import pandas as pd

from eventspec._core import delimited
from eventspec._core.delimited import Column
from eventspec._core.display import short
from eventspec._core.faults import Fault, FaultError
from eventspec.conversion import clock
from eventspec.conversion.clock import Times, from_integers
from eventspec.conversion.timeline import Timeline
from eventspec.iguazu.times import common_zone, read_time, time_text

_ISO = r"(?:1[7-9]|2[01])\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9}+)?+"


def dated(
    timeline: Timeline, begin: Column, end: Column | None, day_first: bool | None
) -> tuple[Times, Times | None]:
    """Return begins and ends. The timeline's origin becomes the first event, if it has none."""
    # As one column, since an end on the 31st also settles the order of the begins.
    lines = [*begin.lines] * 2
    both = begin._replace(cells=begin.cells + end.cells, lines=lines) if end else begin
    rows = len(begin.cells)
    try:
        origin = timeline.origin
        counts, zone = _uniform(both, origin) or _one_by_one(both, origin, day_first)
    except FaultError as error:
        raise FaultError(*(_in_its_column(f, begin, end) for f in error.faults)) from None
    timeline.is_absolute = True
    if timeline.origin is None and len(begins := counts[:rows][clock.is_known(counts[:rows])]):
        timeline.origin, timeline.is_origin_arbitrary = pd.Timestamp(begins.min(), tz=zone), True
    counts = clock.plus(counts, -timeline.origin.value if timeline.origin else 0)
    return counts[:rows], counts[rows:] if end else None


def _uniform(column: Column, origin: pd.Timestamp | None) -> tuple[Times, tzinfo | None] | None:
    """Read ISO 8601 with one offset all at once, which is many times as quick."""
    first = re.fullmatch(f"{_ISO}(.*)", next(filter(None, column.cells), ""), re.ASCII)
    if not first or isinstance(time := read_time(first[0], ""), Fault):
        return None
    text, suffix = "\n".join(column.cells) + "\n", first[1]
    if not re.fullmatch(f"(?:(?:{_ISO}{re.escape(suffix)})?+\n)*+", text, re.ASCII):
        return None
    cells = text.replace(f"{suffix}\n", "\n").split("\n")[:-1]
    if len(cells) > len(column.cells) or (origin and bool(origin.tzinfo) != bool(suffix)):
        return None
    try:
        counts = np.array(cells, "M8[ns]").view(np.int64)
    except ValueError:
        return None
    return clock.plus(counts, time.value - time.tz_localize(None).value), time.tzinfo


def _one_by_one(
    column: Column, origin: pd.Timestamp | None, day_first: bool | None
) -> tuple[Times, tzinfo | None]:
    times = _timestamps(column, day_first)
    _check_zones(column, times, origin)
    return from_integers(None if time is None else time.value for time in times), common_zone(times)


def _in_its_column(fault: Fault, begin: Column, end: Column | None) -> Fault:
    row = int(fault.path[0]) - len(begin.cells)
    if row < 0 or end is None:
        return fault
    message = fault.message.replace(short(begin.name), short(end.name), 1)
    return fault._replace(message=message, path=(row, end.name))


def _timestamps(column: Column, day_first: bool | None) -> list[pd.Timestamp | None]:
    texts = delimited.times(column, day_first)

    def convert(row: int, _: str) -> pd.Timestamp | Fault:
        time = read_time(texts[row], short(column.name))
        if isinstance(time, Fault):
            return time._replace(path=(row, column.name), line=column.lines[row])
        return time

    return column.converted(convert)


def _check_zones(
    column: Column, times: Sequence[pd.Timestamp | None], first: pd.Timestamp | None
) -> None:
    for row, time in enumerate(times):
        first = first or time
        if time and first and (time.tzinfo is None) != (first.tzinfo is None):
            has, other = ("no", "one") if time.tzinfo is None else ("a", "none")
            problem = f"which has {has} zone, but {time_text(first)} has {other}"
            raise FaultError(column.fault(row, "mixed-timezones", problem))
