"""The clocks that recordings have, in seconds or in dates.

Times that are drawn one by one from all that are possible never tie, and never meet an edge. So a
recording first draws a clock, and takes from it times that lie close together. A `SecondsClock`
ticks at the rate of a real device. A `DateClock` is mostly set to a midnight, or to a change of
daylight-saving time. Both give one time with `time`, and those of a long recording with `series`.
"""

from bisect import bisect_left
from collections.abc import Hashable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from math import ceil, floor
from typing import NamedTuple, TypeAlias
from zoneinfo import ZoneInfo

import pandas as pd
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec._core.findings.faults import Fault
from eventspec._core.times import NO_TIME, seconds_fault
from eventspec.iguazu.times import pandas_zone, read_time
from eventspec.strategies import edges
from eventspec.strategies.combining import composed
from eventspec.strategies.lengths import LANDMARKS, draw_tied_steps
from eventspec.strategies.rounds import Edges, edge_or, is_in_round, with_edges

_SECONDS_REACH = 1e7
_DAY = 86_400
_HARP_HERTZ = 31_250  # Steps of 32 µs.
_HARP_MIDNIGHT = 44_925 * _DAY  # A Harp clock that is set from the date counts from 1904.

_NEAR_TICKS = st.sampled_from([0, 1, 2, -1])
_MILLISECONDS = st.integers(-10_000, 100_000)
_KINDS = st.integers(0, 2)
_LEADS = st.sampled_from([0, 1, 5])
_SECONDS_GAPS = st.sampled_from([0, 1 / 131, 0.1, 4 / 3, 61])
"""Seconds between events, where 0 is one tick. Rounding adds up only over the uneven ones."""

Bound: TypeAlias = datetime | str | None
Zones: TypeAlias = st.SearchStrategy[tzinfo | None] | None

_SECOND = 10**9
_HOUR = 3600 * _SECOND
_YEAR = 8766 * _HOUR
_MONTH_SECONDS = 31 * 86400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_START = pd.Timestamp("2020-01-01").value
_DATE_REACH = 60 * _YEAR
"""How far times go by default. pandas can't subtract two that are 292 years apart."""

_COARSE_STEPS = st.sampled_from([0, _SECOND, -_SECOND])
"""Some recordings have only these three times, so that their rows tie in every way."""
_FINE_STEPS = st.one_of(
    _COARSE_STEPS,
    st.sampled_from([0, _SECOND, -_SECOND, 1, _HOUR // 2, -_HOUR // 2, _HOUR, 25 * _HOUR]),
    st.integers(-2 * _HOUR, 2 * _HOUR),
    st.integers(-7200 * 256, 7200 * 256).map(lambda samples: samples * _SECOND // 256),
)
_DATE_GAPS = st.sampled_from([_SECOND, _SECOND // 256, _SECOND // 30_000, 61 * _SECOND, _HOUR // 6])
_IS_FINE = st.sampled_from([False, True, True])


class Timebase(NamedTuple):
    """What a format's times are counted by."""

    last: float
    """The default for the latest time."""
    rates: Sequence[int]
    origins: Sequence[int]
    """The seconds around which a recording lies."""


SAMPLED = Timebase(
    _SECONDS_REACH, (1000, 30_000, 30_000, 20_000, 44_100, 60), (0, 0, 0, _DAY, 2**23)
)
HARP = Timebase(
    2.0**32,
    (1000, _HARP_HERTZ, _HARP_HERTZ, _HARP_HERTZ, 60),
    (0, 2**24, 2**31, _HARP_MIDNIGHT, _HARP_MIDNIGHT, _HARP_MIDNIGHT + 34_200, 2**32 - 100),
)


class SecondsClock(NamedTuple):
    """The times of one recording: ticks at `rate` around `origin`, or with `free`, any at all."""

    low: float
    high: float
    rate: int
    origin: int
    free: st.SearchStrategy[float] | None = None

    def time(self, draw: st.DrawFn) -> float:
        if self.free is not None:
            return draw(self.free)
        return edge_or(draw, _seconds_edges(self.low, self.high), self._tick(draw))

    def _tick(self, draw: st.DrawFn) -> float:
        kind = draw(_KINDS)
        if kind == 0:  # So few, that ties are common.
            return self._at(draw(_NEAR_TICKS))
        # The ticks on a whole millisecond are those that fall on the edges of bins.
        ticks = draw(_MILLISECONDS) * self.rate // 1000
        return self._at(ticks if kind == 1 else ticks + draw(_NEAR_TICKS) + 2)

    def series(self, draw: st.DrawFn, count: int) -> list[float]:
        """Return `count` sorted times, which may start a little before the origin."""
        room = int(min(self.high - self.origin, _SECONDS_REACH) * self.rate) // _longest(count)
        ticks = draw(_SECONDS_GAPS) * self.rate
        step = min((round(ticks) if self.free is None else ticks) or 1, max(room, 1))
        lead = draw(_LEADS)
        return [self._at((at - lead) * step) for at in draw_tied_steps(draw, count)]

    def _at(self, ticks: float) -> float:
        return min(max((self.origin * self.rate + ticks) / self.rate, self.low), self.high)


def seconds_clocks(
    min_time: float | None, max_time: float | None, timebase: Timebase = SAMPLED
) -> st.SearchStrategy[SecondsClock]:
    low, high = _bounds(min_time, max_time, timebase)
    nearest = ceil(min(max(0.0, low), high))
    origins = [origin for origin in timebase.origins if low <= origin <= high]
    origins = origins if nearest in origins else [nearest, *origins]
    free = SecondsClock(low, high, 1, nearest, any_seconds(min_time, max_time, timebase))
    ticking = [
        SecondsClock(low, high, rate, origin) for origin in origins for rate in timebase.rates
    ]
    return st.sampled_from([free] * (len(ticking) // 2) + ticking)


def any_seconds(
    min_time: float | None = None, max_time: float | None = None, timebase: Timebase = SAMPLED
) -> st.SearchStrategy[float]:
    """Times within bounds. A few round ones come up so often that ties are common."""
    low, high = _bounds(min_time, max_time, timebase)
    nearest = min(max(0.0, low), high)
    landmarks = [nearest + step for step in (0, 1, 2, -1, 0.5)]
    landmarks += [float(bound) for bound in (min_time, max_time) if bound is not None]
    choices = [st.sampled_from([time for time in landmarks if low <= time <= high])]
    first, last = max(low, nearest - 10), min(high, nearest + 100)
    if abs(nearest) < 2**40 and ceil(first * 1000) <= floor(last * 1000):
        milliseconds = st.integers(ceil(first * 1000), floor(last * 1000))
        choices.append(milliseconds.map(lambda count: min(max(count / 1000, low), high)))
    usual = st.one_of(*choices, st.floats(low, high))
    return with_edges("seconds", usual, _seconds_edges(low, high))


@lru_cache(maxsize=64)
def _seconds_edges(low: float, high: float) -> Edges:
    return edges.SECONDS.where(lambda time: low <= time <= high, (low, high))


def _longest(count: int) -> int:
    """Recordings of the usual lengths have the same times, so that one can be cut short."""
    return max(count, LANDMARKS[-1])


def check_times(min_time: float | None, max_time: float | None) -> None:
    for name, bound in (("min_time", min_time), ("max_time", max_time)):
        if bound is not None and seconds_fault(bound):
            raise InvalidArgument(f"{name} must be a finite number of seconds, not {bound!r}")
    if min_time is not None and max_time is not None and min_time > max_time:
        raise InvalidArgument(f"min_time={min_time!r} is after max_time={max_time!r}")


def _bounds(
    min_time: float | None, max_time: float | None, timebase: Timebase
) -> tuple[float, float]:
    check_times(min_time, max_time)
    low = float(min(0, max_time or 0) - _SECONDS_REACH if min_time is None else min_time)
    return low, float(max(timebase.last, low + _SECONDS_REACH) if max_time is None else max_time)


class DateClock(NamedTuple):
    """The times of one recording: in one zone, and around one moment."""

    low: int
    high: int
    zone: tzinfo | None
    anchor: int
    steps: st.SearchStrategy[int]
    edges: Edges | None = None

    def time(self, draw: st.DrawFn) -> pd.Timestamp:
        usual = self.anchor + draw(self.steps)
        return self.at(usual if self.edges is None else edge_or(draw, self.edges, usual))

    def series(self, draw: st.DrawFn, count: int) -> list[pd.Timestamp]:
        """Return `count` sorted times, which may start a little before the anchor."""
        gap = max(1, min(draw(_DATE_GAPS), (self.high - self.anchor) // _longest(count)))
        lead = draw(_LEADS)
        return [self.at(self.anchor + (at - lead) * gap) for at in draw_tied_steps(draw, count)]

    def at(self, nanoseconds: int) -> pd.Timestamp:
        return pd.Timestamp(min(max(nanoseconds, self.low), self.high), tz=self.zone)


def date_clocks(min_time: Bound, max_time: Bound, timezones: Zones) -> st.SearchStrategy[DateClock]:
    """Clocks that are mostly set to a midnight, or to a change of daylight-saving time."""
    first, last = _read_bound(min_time, "min_time"), _read_bound(max_time, "max_time")
    awareness = {bound.tzinfo is not None for bound in (first, last) if bound is not None}
    if len(awareness) > 1:
        raise InvalidArgument("min_time and max_time must both have a time zone, or neither")
    centre = _START if last is None else min(_START, last.value)
    low = max(centre - _DATE_REACH, NO_TIME + _YEAR) if first is None else first.value
    high = min(max(_START, low) + _DATE_REACH, -NO_TIME - _YEAR) if last is None else last.value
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

    def clock(draw: st.DrawFn) -> DateClock:
        zone = draw(zones)
        is_hashable = isinstance(zone, Hashable)  # dateutil's zones are not.
        anchor = draw((anchors_in if is_hashable else anchors_in.__wrapped__)(zone))
        anchor = draw(anywhere) if anchor is None else anchor
        steps = _FINE_STEPS if draw(_IS_FINE) else _COARSE_STEPS
        known = _date_edges(zone, anchor, low, high) if is_in_round() else None
        return DateClock(low, high, zone, anchor, steps, known)

    return composed("clocks", clock)


def _date_edges(zone: tzinfo | None, anchor: int, low: int, high: int) -> Edges:
    def moment(text: str) -> int:
        local = datetime.fromisoformat(text).replace(tzinfo=zone or UTC)
        return (local - _EPOCH) // timedelta(microseconds=1) * 1000

    spans, dates = edges.SPANS.map(lambda span: anchor + span), edges.DATES.map(moment)
    return spans.where(lambda time: low <= time <= high, *dates.groups, (low, low + 1), (high,))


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
