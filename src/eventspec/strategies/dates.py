"""Dates and times that lie close together, as those of one recording do."""

from bisect import bisect_left
from collections.abc import Hashable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple, TypeAlias
from zoneinfo import ZoneInfo

import pandas as pd
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec._core.findings.faults import Fault
from eventspec._core.times import NO_TIME
from eventspec.iguazu.times import pandas_zone, read_time
from eventspec.strategies.combining import composed
from eventspec.strategies.lengths import LANDMARKS, draw_tied_steps

Bound: TypeAlias = datetime | str | None
Zones: TypeAlias = st.SearchStrategy[tzinfo | None] | None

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
    st.integers(-7200 * 256, 7200 * 256).map(lambda samples: samples * _SECOND // 256),
)
_GAPS = st.sampled_from([_SECOND, _SECOND // 256, _SECOND // 30_000, 61 * _SECOND, _HOUR // 6])
_LEADS = st.sampled_from([0, 1, 5])
_IS_FINE = st.sampled_from([False, True, True])


class Clock(NamedTuple):
    """The times of one recording: in one zone, and around one moment."""

    low: int
    high: int
    zone: tzinfo | None
    anchor: int
    steps: st.SearchStrategy[int]

    def time(self, draw: st.DrawFn) -> pd.Timestamp:
        return self.at(self.anchor + draw(self.steps))

    def series(self, draw: st.DrawFn, count: int) -> list[pd.Timestamp]:
        """Return `count` sorted times, which may start a little before the anchor."""
        gap = max(1, min(draw(_GAPS), (self.high - self.anchor) // LANDMARKS[-1]))
        lead = draw(_LEADS)
        return [self.at(self.anchor + (at - lead) * gap) for at in draw_tied_steps(draw, count)]

    def at(self, nanoseconds: int) -> pd.Timestamp:
        return pd.Timestamp(min(max(nanoseconds, self.low), self.high), tz=self.zone)


def clocks(min_time: Bound, max_time: Bound, timezones: Zones) -> st.SearchStrategy[Clock]:
    """Clocks that are mostly set to a midnight, or to a change of daylight-saving time."""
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
        timezones = st.sampled_from([None, *aware, None])
        if awareness:
            timezones = st.sampled_from(aware) if awareness.pop() else st.none()
    start = min(max(_START, low), high)

    zones, anywhere = timezones, st.integers(low, high)

    @lru_cache(maxsize=64)
    def anchors_in(zone: tzinfo | None) -> st.SearchStrategy[int | None]:
        moments = [_midnight(zone, start), *_changes(zone, start) * 3]
        return st.sampled_from([start, None, *(time for time in moments if low <= time <= high)])

    def clock(draw: st.DrawFn) -> Clock:
        zone = draw(zones)
        is_hashable = isinstance(zone, Hashable)  # dateutil's zones are not.
        anchor = draw((anchors_in if is_hashable else anchors_in.__wrapped__)(zone))
        anchor = draw(anywhere) if anchor is None else anchor
        return Clock(low, high, zone, anchor, _STEPS if draw(_IS_FINE) else _TICKS)

    return composed("clocks", clock)


def _midnight(zone: tzinfo | None, start: int) -> int:
    """Return the start of the zone's next day."""
    moment = (_EPOCH + timedelta(days=1, seconds=start // _SECOND)).astimezone(zone or UTC)
    since = moment.hour * 3600 + moment.minute * 60 + moment.second
    return (start // _SECOND + 86400 - since) * _SECOND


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
