"""How many rows a recording has, and how a long one is made from a few choices.

Hypothesis can draw some dozens of rows, but not thousands. So a long recording repeats a few drawn
rows, its pattern, at evenly spaced times. That is quick, and leaves little to shrink.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple, TypeVar

from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec.strategies.combining import composed
from eventspec.strategies.edges import LENGTHS
from eventspec.strategies.rounds import IS_TAKEN, ROWS, in_rows, is_in_round

T = TypeVar("T")

LANDMARKS = tuple(LENGTHS)
LONGEST = 1_000_000
"""The most rows that can be asked for. A million events take about a gigabyte."""
SHORT = 0

_MOST_DRAWN = 30
"""A recording that must have more rows than this is always made from a pattern."""
_PATTERN = 3
_FEW = 5
"""Most short recordings have no more spare rows than this, since each takes dozens of draws."""
_IS_ROOMY = st.sampled_from([False, False, False, True])
# Hypothesis varies each example six times, so 100 of them hold only two dozen draws of these.
_IS_LONG = st.sampled_from([False, False, False, True])
_CEILINGS = st.sampled_from([10, 100, 256, 1025, 1025, 1025, 2500])
_COUNTS = st.integers(1, 2**128)  # So wide, since Hypothesis favours small numbers.
IS_KEPT = st.sampled_from([False, *[True] * 9])
_TIED_RUNS = st.sampled_from([0, 2, 20, 300, LANDMARKS[-1]])


@dataclass
class Request:
    """A check's wish for recordings of one length, and whether any strategy has heard it."""

    count: int
    is_heard: bool = False
    longest: int = 0
    """The largest `max_size` of those strategies."""


_request: ContextVar[Request | None] = ContextVar("request", default=None)


@contextmanager
def requested(count: int) -> Iterator[Request]:
    """Have recordings drawn here be `count` long, or `SHORT`, instead of leaving it to chance.

    The choices drawn are the same for every positive count, so a case can be replayed at another.
    """
    request = Request(count)
    token = _request.set(request)
    try:
        yield request
    finally:
        _request.reset(token)


class Sizes(NamedTuple):
    """The fewest and the most rows."""

    least: int = 0
    most: float = inf
    asked: int = 0
    """The most that a caller has named, which is to be reached. A model's limit need not be."""

    @classmethod
    def checked(cls, least: int, most: int | None, noun: str = "size") -> "Sizes":
        for name, size in ((f"min_{noun}", least), (f"max_{noun}", 0 if most is None else most)):
            if not isinstance(size, int) or size < 0:
                raise InvalidArgument(f"{name} must be a whole number from 0, not {size!r}")
            if size > LONGEST:
                raise InvalidArgument(
                    f"{name}={size:,} is more than can be generated; give at most {LONGEST:,}"
                )
        if most is not None and least > most:
            raise InvalidArgument(f"min_{noun}={least} is more than max_{noun}={most}")
        return cls(least, inf if most is None else most, most or 0)

    def within(self, other: "Sizes") -> "Sizes":
        most = min(self.most, other.most)
        asked = int(min(max(self.asked, other.asked), most))
        return Sizes(max(self.least, other.least), most, asked)

    def clamp(self, count: int) -> int:
        return int(min(max(count, self.least), self.most))


def wanted_count(draw: st.DrawFn, asked: int = 0) -> int:
    """Return how many rows a long recording is to have, or `SHORT`."""
    if (request := _request.get()) is not None:
        request.is_heard, request.longest = True, max(request.longest, asked)
        return request.count
    if not draw(_IS_LONG):
        return SHORT
    # Mostly the landmark itself, but by one choice that shrinks to any count below it.
    ceiling = draw(_CEILINGS)
    return min(max(ceiling, asked) if ceiling == LANDMARKS[-1] else ceiling, draw(_COUNTS))


def long_count(draw: st.DrawFn, sizes: Sizes, wanted: int | None = None) -> int:
    """Return the length of a recording that is made from a pattern, or else `SHORT`."""
    if sizes.most < LANDMARKS[0]:
        return SHORT
    wanted = wanted_count(draw, sizes.asked) if wanted is None else wanted
    wanted = min(wanted, max(LANDMARKS[-1], sizes.asked))  # Another strategy may have asked.
    return sizes.clamp(wanted) if wanted or sizes.least > _MOST_DRAWN else SHORT


def draw_rows(
    draw: st.DrawFn, row: Callable[[st.DrawFn], T], sizes: Sizes, count: int = SHORT
) -> list[T]:
    """Return the rows of a short recording, or the pattern of one that is `count` long.

    The shrinker can fail to delete an element of a list that takes many draws, so here one draw
    decides whether a row is kept.
    """
    least, most = (1, inf) if count else (sizes.least, sizes.most)
    if not (count or is_in_round()) and most > least + _FEW and not draw(_IS_ROOMY):
        most = least + _FEW
    is_kept = IS_TAKEN if is_in_round() else IS_KEPT
    pairs = composed("rows", lambda draw: (draw(is_kept), row(draw)))
    fewest, limit = (_PATTERN, _PATTERN) if count else (least, None if most == inf else int(most))
    with requested(SHORT):  # A recording in each row's payload would multiply the length.
        if is_in_round():
            # A small `max_size` is too small for a pattern, and is reached here instead.
            size = sizes.asked if 0 < sizes.asked < LANDMARKS[0] else sizes.clamp(ROWS)
            drawn = in_rows(ROWS if count else size, lambda: draw(pairs))
        else:
            drawn = draw(st.lists(pairs, min_size=fewest, max_size=limit))
    dropped = [at for at, (is_kept, _) in enumerate(drawn) if not is_kept]
    left_out = set(dropped[: len(drawn) - least])
    return [value for at, (_, value) in enumerate(drawn) if at not in left_out]


def repeated(pattern: Sequence[T], count: int) -> list[T]:
    """Repeat rows with no period, so that a row that slips by a whole chunk is noticed."""
    return [pattern[at.bit_count() % len(pattern)] for at in range(count)]


def draw_tied_steps(draw: st.DrawFn, count: int) -> list[int]:
    """Return 0, 1, 2 and so on, or those with runs of ties between runs without."""
    run = draw(_TIED_RUNS)
    return [at - at % run if run and at // run % 2 == 0 else at for at in range(count)]


def interleaved(rows: list[Any]) -> list[Any]:
    """Return sorted rows as two channels that were put one after the other."""
    return rows[1::2] + rows[::2]
