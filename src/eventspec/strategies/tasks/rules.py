"""Each kind of check as a rule that can mend a schedule, and the search that meets them all.

A rule finds a try that fails, and offers repairs, the most natural first. A cue without a response
may be bound to one that is near, or be given a new one. `settle` takes a repair, looks again, and
goes back to the next offer where it meets a contradiction.

Repairs are a generator. Each of its steps changes the schedule, and yields whether the bounds still
agree. That change is undone before the next step.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import NamedTuple, Protocol, TypeAlias

from eventspec.strategies.tasks.schedule import FOREVER, Event, Schedule

Repairs: TypeAlias = Iterator[bool]


class Rule(Protocol):
    def repairs(self, schedule: Schedule) -> Repairs | None:
        """Return the ways to mend the first try that fails, or None if none does."""


class Effort(NamedTuple):
    """Where a search gives up. Without limits, events that each need a later one never end."""

    events: int
    dead_ends: int
    may_recut: bool = True


def settle(schedule: Schedule, rules: Sequence[Rule], effort: Effort) -> bool:
    """Mend a schedule until it meets all rules. After False, the caller must undo."""
    most_events, dead_ends = len(schedule.events) + effort.events, effort.dead_ends
    schedule.may_recut = effort.may_recut
    choices: list[tuple[int, Repairs]] = []
    while True:
        for rule in (*schedule.guards, *rules):
            if (repairs := rule.repairs(schedule)) is not None:
                choices.append((schedule.mark(), repairs))
                break
        else:
            return True
        while True:
            mark, repairs = choices[-1]
            schedule.undo(mark)
            is_mended = next(repairs, None)
            if is_mended and len(schedule.events) <= most_events:
                break
            if is_mended is None:
                choices.pop()
            dead_ends -= is_mended is not None
            if dead_ends < 0 or not choices:
                return False


@dataclass(eq=False)
class Window:
    """Each event of `lane` has a `partner` so long after it. Before it is a negative time."""

    lane: int
    partner: int
    least: int
    most: int

    def repairs(self, schedule: Schedule) -> Repairs | None:
        events, partners = schedule.lanes[self.lane], schedule.lanes[self.partner]
        reach = max(self.least if self.most >= FOREVER else self.most, 0)
        for event in events[schedule.index(self.lane, schedule.since - reach) :]:
            at = schedule.index(self.partner, event.time + self.least)
            found = at + (at < len(partners) and partners[at] is event)
            is_met = found < len(partners) and partners[found].time <= event.time + self.most
            if not is_met and self not in event.breaks:
                return self._partnered(schedule, event)
        return None

    def _partnered(self, schedule: Schedule, event: Event) -> Repairs:
        near = _near(schedule, self.partner, event.time + min(self.least, self.most, key=abs))
        near = [partner for partner in near if partner is not event]
        for partner in near:
            if partner.episode == event.episode:
                yield schedule.bind(event, partner, self.least, self.most)
        yield from schedule.added(self.partner, event, self.least, self.most)
        for partner in near:
            if partner.episode != event.episode:
                yield schedule.bind(event, partner, self.least, self.most)


@dataclass(eq=False)
class AtMost:
    """The whole session has at most so many events of a lane. No repair takes one away."""

    lane: int
    most: int

    def repairs(self, schedule: Schedule) -> Repairs | None:
        return iter(()) if len(schedule.lanes[self.lane]) > self.most else None


class Trial(NamedTuple):
    start: Event
    following: Event | None

    @property
    def last(self) -> int:
        return FOREVER if self.following is None else self.following.time - 1

    def took_in(self, schedule: Schedule, event: Event) -> bool:
        return schedule.bind(self.start, event, 0, FOREVER) and (
            self.following is None or schedule.require(event, self.following, schedule.step)
        )

    def put_out(self, schedule: Schedule, early: Event, late: Event, lane: int) -> Repairs:
        """Offer ways in which this trial, which `lane` starts, no longer has both events."""
        if not schedule.may_recut:
            return
        if self.following is not None:
            yield schedule.require(self.following, late, 0)
        yield schedule.require(early, self.start, schedule.step)
        for kind in schedule.kinds[lane]:
            start = schedule.add(kind, late.time)
            yield schedule.require(early, start, schedule.step) and schedule.require(start, late, 0)


def _changed_trials(schedule: Schedule, lane: int) -> Iterator[Trial]:
    starts = schedule.lanes[lane][max(schedule.index(lane, schedule.since) - 1, 0) :]
    return map(Trial, starts, [*starts[1:], None])


@dataclass(eq=False)
class PerTrial:
    """Each trial of `per`, or `only` one of them, has so many events of a lane."""

    lane: int
    per: int
    least: int
    most: int
    only: Event | None = None

    def repairs(self, schedule: Schedule) -> Repairs | None:
        for trial in _changed_trials(schedule, self.per):
            if self in trial.start.breaks or self.only not in (None, trial.start):
                continue
            inside = schedule.between(self.lane, trial.start.time, trial.last)
            if len(inside) < self.least:
                return self._with_more(schedule, trial, inside)
            if len(inside) > self.most:
                return trial.put_out(schedule, inside[0], inside[-1], self.per)
        return None

    def _with_more(self, schedule: Schedule, trial: Trial, inside: list[Event]) -> Repairs:
        near = [one for one in _near(schedule, self.lane, trial.start.time) if one not in inside]
        for event in near:
            if event.episode == trial.start.episode:
                yield trial.took_in(schedule, event)
        for kind in schedule.dice.rotated(schedule.kinds[self.lane]):
            event = schedule.add(kind, trial.start.time + schedule.delay(0, FOREVER))
            yield trial.took_in(schedule, event)
        for event in near:
            if event.episode != trial.start.episode:
                yield trial.took_in(schedule, event)


@dataclass(eq=False)
class InOrder:
    """In each trial of `per`, the first events of these lanes come in this order."""

    lanes: tuple[int, ...]
    per: int

    def repairs(self, schedule: Schedule) -> Repairs | None:
        for trial in _changed_trials(schedule, self.per):
            if self in trial.start.breaks:
                continue
            firsts = [
                (lane, inside[0])
                for lane in self.lanes
                if (inside := schedule.between(lane, trial.start.time, trial.last))
            ]
            for (lane, late), (_, early) in pairwise(firsts):
                if late.time > early.time:
                    return self._sorted(schedule, trial, lane, late, early)
        return None

    def _sorted(
        self, schedule: Schedule, trial: Trial, lane: int, late: Event, early: Event
    ) -> Repairs:
        yield schedule.bind(late, early, 0, FOREVER)
        for kind in schedule.kinds[lane]:
            event = schedule.add(kind, early.time)
            yield schedule.require(trial.start, event, 0) and schedule.require(event, early, 0)
        yield from trial.put_out(schedule, early, late, self.per)

    def pairs(self) -> list[tuple[int, int]]:
        return list(combinations(self.lanes, 2))


@dataclass(eq=False)
class NotBetween:
    """No event of a lane lies strictly between an `after` and the first `before` from then on."""

    lane: int
    after: int
    before: int

    def repairs(self, schedule: Schedule) -> Repairs | None:
        events, ends = schedule.lanes[self.lane], schedule.lanes[self.before]
        at = schedule.index(self.before, schedule.since)
        changed = schedule.index(self.after, ends[at - 1].time) if at else 0
        for start in schedule.lanes[self.after][changed:]:
            at = schedule.index(self.lane, start.time + 1)
            if at == len(events):
                break
            closing = schedule.index(self.before, start.time)
            end = next((one for one in ends[closing : closing + 2] if one is not start), None)
            if (end is None or events[at].time < end.time) and self not in start.breaks:
                return self._cleared(schedule, start, events[at], end)
        return None

    def _cleared(
        self, schedule: Schedule, start: Event, event: Event, end: Event | None
    ) -> Repairs:
        if end is not None:
            yield schedule.bind(end, event, 0, FOREVER)
        for kind in schedule.dice.rotated(schedule.kinds[self.before]):
            end = schedule.add(kind, start.time + schedule.delay(0, event.time - start.time))
            yield schedule.require(start, end, 0) and schedule.require(end, event, 0)
        yield schedule.require(event, start, 0)
        for end in _near(schedule, self.before, start.time):
            if end.time < start.time:
                yield schedule.require(start, end, 0) and schedule.require(end, event, 0)


@dataclass(eq=False)
class Spaced:
    """Neighbours in a lane are so far apart."""

    lane: int
    least: int
    most: int

    def repairs(self, schedule: Schedule) -> Repairs | None:
        changed = max(schedule.index(self.lane, schedule.since) - 1, 0)
        for one, other in pairwise(schedule.lanes[self.lane][changed:]):
            if not self.least <= other.time - one.time <= self.most and self not in one.breaks:
                return self._respaced(schedule, one, other)
        return None

    def _respaced(self, schedule: Schedule, one: Event, other: Event) -> Repairs:
        if other.time - one.time < self.least:
            one, other = (other, one) if other.episode < one.episode else (one, other)
            for early, late in ((one, other), (other, one)):
                is_apart = schedule.require(early, late, self.least)
                if is_apart and self.most < FOREVER:
                    schedule.prefer(early, late, schedule.delay(self.least, self.most))
                yield is_apart
            return
        # Frames are many to a trial, so a wide gap is filled. A narrow one is closed.
        is_wide = other.time - one.time > 4 * self.most > 0
        if not is_wide:
            yield schedule.bind(one, other, self.least, self.most)
        if self.most:
            yield from schedule.added(self.lane, one, max(self.least, self.most // 2), self.most)
        if is_wide:
            yield schedule.bind(one, other, self.least, self.most)


@dataclass(eq=False)
class Clear:
    """No event of a lane, but those `spared`, lies in a stretch. Each end is so long after one."""

    lane: int
    first: tuple[Event, int]
    last: tuple[Event, int]
    spared: tuple[Event, ...] = ()

    def repairs(self, schedule: Schedule) -> Repairs | None:
        (start, lead), (end, lag), step = self.first, self.last, schedule.step
        near = schedule.between(self.lane, start.time + lead - step + 1, end.time + lag + step - 1)
        intruder = next((event for event in near if event not in self.spared), None)
        return None if intruder is None else self._without(schedule, intruder)

    def _without(self, schedule: Schedule, event: Event) -> Repairs:
        (start, lead), (end, lag) = self.first, self.last
        ways = [(end, event, lag + schedule.step), (event, start, schedule.step - lead)]
        for one, other, least in ways if event.episode >= start.episode else ways[::-1]:
            yield least < FOREVER and schedule.require(one, other, least)


def _near(schedule: Schedule, lane: int, time: int) -> list[Event]:
    """Return a few events of a lane on each side of a time, the nearest first."""
    at = schedule.index(lane, time)
    return sorted(schedule.lanes[lane][max(at - 2, 0) : at + 2], key=lambda e: abs(e.time - time))
