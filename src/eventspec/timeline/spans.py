"""Stretches of time, such as those in which a unit was observed: sorted, and not overlapping."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise

from eventspec.timeline.clocks import Span, to_nanoseconds, to_seconds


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


def minus(spans: list[Span], others: list[Span]) -> list[Span]:
    """Return the parts of `spans` that are in none of `others`."""
    if not spans:
        return []
    edges = [spans[0][0], *(time for span in others for time in span), spans[-1][1]]
    parts = (p for gap in zip(edges[::2], edges[1::2], strict=True) for p in within(spans, *gap))
    return [(start, stop) for start, stop in parts if stop - start > rounding(stop)]


def are_on_one_clock(spans: Iterable[Span]) -> bool:
    """Tell whether trials come one after another, and don't each start a clock of their own.

    Those that overlap must each start later and stop later, and after second 0.
    """
    return all(
        (a != b and a[1] <= b[0] + rounding(b[0])) or (max(a[0], 0) < b[0] and a[1] < b[1])
        for a, b in pairwise(sorted(spans))
    )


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
