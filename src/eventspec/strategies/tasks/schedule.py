"""Events whose times are kept within bounds on their differences, with a way to take steps back.

`require(cue, response, 5)` says that the response is at least 5 after the cue. If it is not, the
response moves, and so does whatever is bound to it. If that comes round to move the cue too, the
bounds contradict each other. This is the usual way to solve a simple temporal network.

Times are whole numbers, so that a time on the edge of a window is exactly on it.
"""

from __future__ import annotations

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from operator import attrgetter
from random import Random
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")

SECOND = 10**18
FOREVER = 10**400
"""More than any float is, in these units."""

_TIME = attrgetter("time")


def ticks(seconds: float | None) -> int:
    """Return a time as it was written, so that 0.1 and 0.2 make 0.3. None is `FOREVER`."""
    if seconds is None:
        return FOREVER
    numerator, denominator = Decimal(repr(seconds)).as_integer_ratio()
    return numerator * SECOND // denominator


class Kind(NamedTuple):
    """Events that no check can tell apart."""

    stream: str
    lanes: tuple[int, ...]
    """Each name or `where` that a check uses is a lane, and these are the ones that it is in."""


class Event:
    __slots__ = ("breaks", "earlier", "episode", "kind", "later", "time", "variant")

    def __init__(self, kind: Kind, time: int, episode: int, variant: int) -> None:
        self.kind, self.time, self.episode = kind, time, episode
        self.variant = variant
        """Chooses its payload among those of its kind."""
        self.later: list[tuple[Event, int]] = []
        self.earlier: list[tuple[Event, int]] = []
        self.breaks: list[object] = []
        """The rules that it is meant to fail."""


class Dice:
    """The choices that the checks leave open. With the seed 0, each is the plainest."""

    def __init__(self, seed: int) -> None:
        self._random = Random(seed) if seed else None

    def below(self, limit: int) -> int:
        return self._random.randrange(limit) if self._random else 0

    def rotated(self, options: Sequence[T]) -> Sequence[T]:
        first = self.below(len(options)) if len(options) > 1 else 0
        return [*options[first:], *options[:first]]


class Schedule:
    """A session that is being made.

    Args:
        kinds: For each lane, the kinds of event that lie in it.
        step: The least that two times differ by, where they must differ.
        pace: A usual delay, where a window has no end.
    """

    def __init__(self, kinds: Sequence[Sequence[Kind]], step: int, pace: int) -> None:
        self.kinds, self.step, self.pace = kinds, step, pace
        self.lanes: list[list[Event]] = [[] for _ in kinds]
        self.events: list[Event] = []
        self.guards: list[Any] = []
        """Rules that keep broken what was broken on purpose."""
        self.dice = Dice(0)
        self.episode = 0
        """Events that are added together, as those of one trial are, share an episode."""
        self.may_recut = True
        """Whether an event may be moved out of its trial, or a trial be split, to make room."""
        self.since = FOREVER
        """Nothing has changed before this time since the rules were last met."""
        self._undoings: list[Callable[[], object]] = []

    def mark(self) -> int:
        return len(self._undoings)

    def undo(self, mark: int) -> None:
        while len(self._undoings) > mark:
            self._undoings.pop()()

    def keep(self) -> None:
        """Accept all changes so far."""
        self._undoings.clear()
        self.since = FOREVER

    def append(self, items: list[T], item: T) -> None:
        items.append(item)
        self._undoings.append(items.pop)

    def span(self) -> tuple[int, int]:
        ends = [event.time for lane in self.lanes if lane for event in (lane[0], lane[-1])]
        return min(ends, default=0), max(ends, default=0)

    def index(self, lane: int, time: int) -> int:
        """Return how many events of a lane come before a time."""
        return bisect_left(self.lanes[lane], time, key=_TIME)

    def between(self, lane: int, first: int, last: int) -> list[Event]:
        """Return the events of a lane from one time to another, with both included."""
        return self.lanes[lane][self.index(lane, first) : self.index(lane, last + 1)]

    def delay(self, least: int, most: int) -> int:
        """Choose a time in a window. Half of the time, it is on an edge."""
        if most <= 0 and least < 0:
            return -self.delay(-most, -least)
        choice = self.dice.below(5)
        if choice == 0:
            return least or min(most, self.pace // self.step // 2 * self.step)
        most = least + 2 * self.pace if most >= FOREVER else most
        if choice <= 2:
            return (least, most)[choice - 1]
        return least + self.dice.below((most - least) // self.step + 1) * self.step

    def add(self, kind: Kind, time: int) -> Event:
        event = Event(kind, time, self.episode, self.dice.below(1000))
        self.append(self.events, event)
        self._enter(event)
        self._undoings.append(lambda: self._leave(event))
        return event

    def added(self, lane: int, anchor: Event, least: int, most: int) -> Iterator[bool]:
        """Offer a new event of each kind in a lane, so long after `anchor`."""
        for kind in self.dice.rotated(self.kinds[lane]):
            event = self.add(kind, anchor.time + self.delay(least, most))
            yield self.bind(anchor, event, least, most)

    def bind(self, one: Event, other: Event, least: int, most: int) -> bool:
        """Keep `other` from `least` to `most` after `one`, or tell that it can't be."""
        is_outside = not least <= other.time - one.time <= most
        if least > -FOREVER and not self.require(one, other, least):
            return False
        if most < FOREVER and not self.require(other, one, -most):
            return False
        if is_outside:  # Or it would always end up on the nearer edge.
            self.prefer(one, other, self.delay(least, most))
        return True

    def require(self, one: Event, other: Event, least: int) -> bool:
        """Keep `other` at least so long after `one`. After False, the caller must undo."""
        self.append(one.later, (other, least))
        self.append(other.earlier, (one, least))
        return self._make_room(one, other, least)

    def prefer(self, one: Event, other: Event, delay: int) -> None:
        """Put `other` so long after `one` if the bounds allow it, but let it move again."""
        mark = self.mark()
        if not (self._make_room(one, other, delay) and self._make_room(other, one, -delay)):
            self.undo(mark)

    def _make_room(self, one: Event, other: Event, least: int) -> bool:
        if other.time - one.time >= least:
            return True
        # The event of the older episode stays, since more depends on it.
        is_pulled = other.episode < one.episode
        fixed, first, sign = (other, one, -1) if is_pulled else (one, other, 1)
        waiting = deque([(first, fixed.time + sign * least)])
        while waiting:
            event, time = waiting.popleft()
            if sign * (time - event.time) <= 0:
                continue
            if event is fixed:
                return False
            self._move(event, time)
            bounds = event.earlier if is_pulled else event.later
            waiting.extend((bound, time + sign * gap) for bound, gap in bounds)
        return True

    def _move(self, event: Event, time: int) -> None:
        former = event.time
        self._set_time(event, time)
        self._undoings.append(lambda: self._set_time(event, former))

    def _set_time(self, event: Event, time: int) -> None:
        self._leave(event)
        event.time = time
        self._enter(event)

    def _enter(self, event: Event) -> None:
        self.since = min(self.since, event.time)
        for lane in event.kind.lanes:
            insort(self.lanes[lane], event, key=_TIME)

    def _leave(self, event: Event) -> None:
        self.since = min(self.since, event.time)
        for lane in event.kind.lanes:
            events = self.lanes[lane]
            del events[events.index(event, self.index(lane, event.time))]
