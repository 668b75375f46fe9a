"""Columns of dates as nanoseconds after a timeline's origin."""

from collections.abc import Sequence

import pandas as pd

from eventspec._core import delimited
from eventspec._core.delimited import Column
from eventspec._core.display import short
from eventspec._core.faults import Fault, FaultError
from eventspec.conversion.clock import Times, from_integers
from eventspec.conversion.timeline import Timeline
from eventspec.iguazu._times import common_zone, read_time, time_text


def dated(
    timeline: Timeline, begin: Column, end: Column | None, day_first: bool | None
) -> tuple[Times, Times | None]:
    """Return begins and ends. The timeline's origin becomes the first event, if it has none."""
    # As one column, since an end on the 31st also settles the order of the begins.
    lines = [*begin.lines] * 2
    both = begin._replace(cells=begin.cells + end.cells, lines=lines) if end else begin
    rows = len(begin.cells)
    try:
        times = _timestamps(both, day_first)
        _check_zones(both, times, timeline.origin)
    except FaultError as error:
        raise FaultError(*(_in_its_column(f, begin, end) for f in error.faults)) from None
    timeline.is_absolute = True
    if timeline.origin is None and (filled := [t for t in times[:rows] if t is not None]):
        first = min(filled)
        timeline.origin = first.tz_convert(common_zone(times)) if first.tzinfo else first
        timeline.is_origin_arbitrary = True
    zero = timeline.origin.value if timeline.origin else 0
    counts = from_integers(None if time is None else time.value - zero for time in times)
    return counts[:rows], counts[rows:] if end else None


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
