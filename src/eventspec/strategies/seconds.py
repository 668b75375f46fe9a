"""Times in seconds, on the clocks that recordings have."""

from collections.abc import Sequence
from math import ceil, floor
from typing import NamedTuple

from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec._core.times import seconds_fault
from eventspec.strategies.lengths import LANDMARKS, draw_tied_steps

_REACH = 1e7
_DAY = 86_400
_HARP_HERTZ = 31_250  # Steps of 32 µs.
_HARP_MIDNIGHT = 44_925 * _DAY  # A Harp clock that is set from the date counts from 1904.


class Timebase(NamedTuple):
    """What a format's times are counted by."""

    last: float
    """The default for the latest time."""
    rates: Sequence[int]
    origins: Sequence[int]
    """The seconds around which a recording lies."""


SAMPLED = Timebase(_REACH, (1000, 30_000, 30_000, 20_000, 44_100, 60), (0, 0, 0, _DAY, 2**23))
HARP = Timebase(
    2.0**32,
    (1000, _HARP_HERTZ, _HARP_HERTZ, _HARP_HERTZ, 60),
    (0, 2**24, 2**31, _HARP_MIDNIGHT, _HARP_MIDNIGHT, _HARP_MIDNIGHT + 34_200, 2**32 - 100),
)

_NEAR = st.sampled_from([0, 1, 2, -1])
_MILLISECONDS = st.integers(-10_000, 100_000)
_KINDS = st.integers(0, 2)
_LEADS = st.sampled_from([0, 1, 5])
_GAPS = st.sampled_from([0, 1 / 131, 0.1, 4 / 3, 61])
"""Seconds between events, where 0 is one tick. Rounding adds up only over the uneven ones."""


class Clock(NamedTuple):
    """The times of one recording: ticks at `rate` around `origin`, or with `free`, any at all."""

    low: float
    high: float
    rate: int
    origin: int
    free: st.SearchStrategy[float] | None = None

    def time(self, draw: st.DrawFn) -> float:
        if self.free is not None:
            return draw(self.free)
        kind = draw(_KINDS)
        if kind == 0:  # So few, that ties are common.
            return self._at(draw(_NEAR))
        # The ticks on a whole millisecond are those that fall on the edges of bins.
        ticks = draw(_MILLISECONDS) * self.rate // 1000
        return self._at(ticks if kind == 1 else ticks + draw(_NEAR) + 2)

    def series(self, draw: st.DrawFn, count: int) -> list[float]:
        """Return `count` sorted times, which may start a little before the origin."""
        room = int(min(self.high - self.origin, _REACH) * self.rate) // LANDMARKS[-1]
        ticks = draw(_GAPS) * self.rate
        step = min((round(ticks) if self.free is None else ticks) or 1, max(room, 1))
        lead = draw(_LEADS)
        return [self._at((at - lead) * step) for at in draw_tied_steps(draw, count)]

    def _at(self, ticks: float) -> float:
        return min(max((self.origin * self.rate + ticks) / self.rate, self.low), self.high)


def clocks(
    min_time: float | None, max_time: float | None, timebase: Timebase = SAMPLED
) -> st.SearchStrategy[Clock]:
    low, high = _bounds(min_time, max_time, timebase)
    nearest = ceil(min(max(0.0, low), high))
    origins = [origin for origin in timebase.origins if low <= origin <= high]
    origins = origins if nearest in origins else [nearest, *origins]
    free = Clock(low, high, 1, nearest, seconds(min_time, max_time, timebase))
    ticking = [Clock(low, high, rate, origin) for origin in origins for rate in timebase.rates]
    return st.sampled_from([free] * (len(ticking) // 2) + ticking)


def seconds(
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
    return st.one_of(*choices, st.floats(low, high))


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
    low = float(min(0, max_time or 0) - _REACH if min_time is None else min_time)
    return low, float(max(timebase.last, low + _REACH) if max_time is None else max_time)
