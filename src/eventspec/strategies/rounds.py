"""Going through the edges of every type in an input, one round at a time.

A type's edges are groups of values that belong together, such as `("a", "A")`. In a round, every
type takes one of its groups, and the rows of a recording go through that group in turn. So the
rounds grow with the longest list of edges, and not with the number of fields:

    round 0     label: 17 letters      time: 0.0, -0.0, 1e-7       count: 0, 1, -1
    round 1     label: 33 letters      time: 0.5, 1.5, 2.5         count: 127, 128, -129

Each value is first drawn as usual, and one more choice puts the edge in its place. To shrink is to
undo those choices, so a failure keeps only the edges that it needs. Outside a round, nothing more
is drawn. The edges themselves are in `edges`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

from hypothesis import strategies as st

from eventspec.strategies.combining import Strategy, composed, copied

T = TypeVar("T")

ROUNDS = 80
"""Enough for the type with the most groups."""
ROWS = 4
"""The rows of a recording in a round, and so the most values in a group."""

IS_TAKEN = st.sampled_from([False, *[True] * 99])


class Edges:
    """The groups of one type. Each is taken once, and then again from each later value."""

    def __init__(self, *groups: Sequence[Any]) -> None:
        self.groups = [tuple(group) for group in groups if group]
        # What stands outside the rows, such as a log's name, meets only the first value.
        self._turned = [
            group[start:] + group[:start]
            for start in range(ROWS)
            for group in self.groups
            if start < len(group)
        ]

    def where(self, is_allowed: Callable[[Any], object], *more: Sequence[Any]) -> Edges:
        return Edges(*([*filter(is_allowed, group)] for group in (*self.groups, *more)))

    def map(self, change: Callable[[Any], Any]) -> Edges:
        return Edges(*([*map(change, group)] for group in self.groups))

    def values(self) -> Iterable[Any]:
        return (value for group in self.groups for value in group)

    def at(self, number: int, turn: int) -> Any:
        group = self._turned[number % len(self._turned)]
        return copied(group[turn % len(group)])


@dataclass
class Round:
    number: int
    is_heard: bool = False
    """Whether the input has anything with edges. A user's own strategy may not."""
    row: int = 0
    taken: Counter[Edges] = field(default_factory=Counter)
    """The values that this row has had of each type."""

    def restart(self) -> None:
        self.is_heard, self.row, self.taken = False, 0, Counter()


_round: ContextVar[Round | None] = ContextVar("round", default=None)


@contextmanager
def in_round(round: Round | None) -> Iterator[None]:
    """Have what is drawn here lie at the edges of `round`, or with None, wherever it falls."""
    token = _round.set(round)
    try:
        yield
    finally:
        _round.reset(token)


@contextmanager
def without_edges_if(is_refused: object) -> Iterator[None]:
    """A user's validator that has refused an edge would refuse it again."""
    with in_round(None if is_refused else _round.get()):
        yield


def in_rows(count: int, row: Callable[[], T]) -> list[T]:
    """Draw rows, each of which starts one value further into the groups."""
    round = _round.get()
    assert round is not None
    first, taken, rows = round.row, round.taken, []
    try:
        for at in range(count):
            round.row, round.taken = first + at, Counter()
            rows.append(row())
    finally:
        round.row, round.taken = first, taken
    return rows


def is_in_round() -> bool:
    return _round.get() is not None


def edge_or(draw: st.DrawFn, edges: Edges, usual: T) -> T:
    """Return the next of `edges` in a round, and otherwise `usual`."""
    round = _round.get()
    if round is None or not edges.groups:
        return usual
    round.is_heard = True
    turn = round.row + round.taken[edges]
    round.taken[edges] += 1
    return edges.at(round.number, turn) if draw(IS_TAKEN) else usual


def is_forced(draw: st.DrawFn) -> bool:
    """Tell whether to add an optional part, so that the edges have somewhere to go."""
    return is_in_round() and draw(IS_TAKEN)


def with_edges(label: str, values: Strategy, edges: Edges) -> Strategy:
    return composed(label, lambda draw: edge_or(draw, edges, draw(values)))
