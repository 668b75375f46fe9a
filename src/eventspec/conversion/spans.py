"""Stretches of time, such as those in which a unit was observed: sorted, and not overlapping."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence

from eventspec.conversion.clock import Span, to_nanoseconds, to_seconds


def from_seconds(pairs: Iterable[Sequence[float]], zero: int = 0) -> list[Span]:
    return union((zero + to_nanoseconds(a), zero + to_nanoseconds(b)) for a, b in pairs)


def as_seconds(spans: Iterable[Span], zero: int = 0) -> list[list[float]]:
    return [[to_seconds(start - zero), to_seconds(stop - zero)] for start, stop in spans]


def union(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, stop in sorted(spans):
        if merged and start <= merged[-1][1] + rounding(start):
            merged[-1] = merged[-1][0], max(merged[-1][1], stop)
        else:
            merged.append((start, stop))
    return merged


def within(spans: list[Span], start: int, stop: int) -> list[Span]:
    """Return the parts of `spans` between two times. One that only touches them is no part."""
    first = bisect_right(spans, start, key=lambda span: span[1])
    last = bisect_left(spans, stop, key=lambda span: span[0])
    return [(max(low, start), min(high, stop)) for low, high in spans[first:last]]


def are_same(one: Sequence[Span] | None, other: Sequence[Span] | None) -> bool:
    if one is None or other is None or one == other:
        return one == other
    return len(one) == len(other) and all(
        abs(a[0] - b[0]) <= rounding(a[0]) and abs(a[1] - b[1]) <= rounding(a[1])
        for a, b in zip(one, other, strict=True)
    )


def rounding(time: int) -> int:
    """Return how far a time may be off: pynapple moves edges by 1 µs, and floats are coarse."""
    return 1002 + (abs(time) >> 51)
