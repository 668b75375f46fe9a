"""Timestamps that lie close together, as those of one recording do."""

from bisect import bisect_left
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import TypeAlias
from zoneinfo import ZoneInfo

import pandas as pd
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec._core.faults import Fault
from eventspec.iguazu._times import NO_TIME, pandas_zone, read_time

Bound: TypeAlias = datetime | str | None
Zones: TypeAlias = st.SearchStrategy[tzinfo | None] | None
Clock: TypeAlias = st.SearchStrategy[pd.Timestamp]

_SECOND = 10**9
_HOUR = 3600 * _SECOND
_YEAR = 8766 * _HOUR
_MONTH_SECONDS = 31 * 86400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_START = pd.Timestamp("2020-01-01").value
_REACH = 60 * _YEAR
"""How far times go by default. pandas can't subtract two that are 292 years apart."""

_TICKS = st.sampled_from([0, _SECOND, -_SECOND])
"""Some recordings have only these three times, so that their rows tie in every way."""
_STEPS = st.one_of(
    _TICKS,
    st.sampled_from([0, _SECOND, -_SECOND, 1, _HOUR // 2, -_HOUR // 2, _HOUR]),
    st.integers(-2 * _HOUR, 2 * _HOUR),
)


def clocks(min_time: Bound, max_time: Bound, timezones: Zones) -> st.SearchStrategy[Clock]:
    """For each recording, a strategy for its times: in one zone, and around one moment."""
    first, last = _read_bound(min_time, "min_time"), _read_bound(max_time, "max_time")
    awareness = {bound.tzinfo is not None for bound in (first, last) if bound is not None}
    if len(awareness) > 1:
        raise InvalidArgument("min_time and max_time must both have a time zone, or neither")
    centre = _START if last is None else min(_START, last.value)
    low = max(centre - _REACH, NO_TIME + _YEAR) if first is None else first.value
    high = min(max(_START, low) + _REACH, -NO_TIME - _YEAR) if last is None else last.value
    if low > high:
        raise InvalidArgument(f"min_time={min_time!r} is after max_time={max_time!r}")
    if timezones is None:
        aware: list[tzinfo] = [UTC, ZoneInfo("Europe/Paris"), ZoneInfo("America/New_York")]
        aware += [ZoneInfo("Australia/Sydney"), timezone(timedelta(hours=5, minutes=30))]
        aware = [pandas_zone(zone) or zone for zone in aware]
        timezones = st.sampled_from([None, *aware])
        if awareness:
            timezones = st.sampled_from(aware) if awareness.pop() else st.none()
    start = min(max(_START, low), high)

    def clock(zone: tzinfo | None, anchor: int, is_fine: bool) -> Clock:
        steps = _STEPS if is_fine else _TICKS
        return steps.map(lambda step: pd.Timestamp(min(max(anchor + step, low), high), tz=zone))

    def clocks_in(zone: tzinfo | None) -> st.SearchStrategy[Clock]:
        changes = [time for time in _changes(zone, start) if low <= time <= high]
        anchors = st.sampled_from([start, None, *changes * 3]).flatmap(
            lambda anchor: st.integers(low, high) if anchor is None else st.just(anchor)
        )
        return st.tuples(anchors, st.booleans()).map(lambda drawn: clock(zone, *drawn))

    return timezones.flatmap(clocks_in)


def _read_bound(bound: Bound, name: str) -> pd.Timestamp | None:
    time = None if bound is None else read_time(bound, name)
    if isinstance(time, Fault):
        raise InvalidArgument(time.message)
    return time


def _changes(zone: tzinfo | None, start: int) -> list[int]:
    """Return the moments in the year from `start` at which the zone's clocks are changed."""

    def offset(second: int) -> timedelta | None:
        return (_EPOCH + timedelta(seconds=second)).astimezone(zone).utcoffset()

    changes = []
    for month in range(12 if zone else 0):
        before = start // _SECOND + month * _MONTH_SECONDS
        seconds, earlier = range(before, before + _MONTH_SECONDS + 1), offset(before)
        if offset(seconds[-1]) != earlier:
            changes.append(seconds[bisect_left(seconds, True, key=lambda s: offset(s) != earlier)])
    return [second * _SECOND for second in changes]
