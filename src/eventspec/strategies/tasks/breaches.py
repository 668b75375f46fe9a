"""Tries that fail on purpose, often by the least that they can.

A `Breach` is a rule like any other: it is unmet while too few tries of its target fail. Its repairs
pick an event, excuse it from the target, and set guards that keep it failing. For a cue that must
have a response within 2 s, the guard keeps that window clear, and a response may come at 2.0001 s.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

from eventspec.strategies.tasks.rules import (
    Clear,
    InOrder,
    NotBetween,
    PerTrial,
    Repairs,
    Spaced,
    Window,
)
from eventspec.strategies.tasks.schedule import FOREVER, Event, Kind, Schedule

Breakable: TypeAlias = Window | PerTrial | InOrder | NotBetween | Spaced
_Way: TypeAlias = Callable[[Schedule, Event], bool]
"""Makes the try of one event fail, and tells whether the bounds still agree."""


@dataclass(eq=False)
class Breach:
    """More than a `share` of the tries of `target` fail, and at least `least` of them."""

    target: Breakable
    share: float = 0
    least: int = 1
    failing: list[Event] = field(default_factory=list)

    @property
    def lane(self) -> int:
        """The events that are tried."""
        if isinstance(self.target, PerTrial | InOrder):
            return self.target.per
        return self.target.after if isinstance(self.target, NotBetween) else self.target.lane

    def tries(self, schedule: Schedule) -> int:
        events = len(schedule.lanes[self.lane])
        return max(events - 1, 0) if isinstance(self.target, Spaced) else events

    def repairs(self, schedule: Schedule) -> Repairs | None:
        failed = len(self.failing)
        # The margin is for rounding: 0.29 of 100 is 28.999999999999996.
        is_met = failed >= self.least and failed > self.share * self.tries(schedule) + 1e-9
        return None if is_met else self._with_a_failure(schedule)

    def _with_a_failure(self, schedule: Schedule) -> Repairs:
        lane = self.lane
        ways = schedule.dice.rotated(list(_ways(self.target, schedule)))
        unbroken = [one for one in schedule.lanes[lane][::-1] if self.target not in one.breaks][:3]
        chosen: list[Event | Kind] = [
            *(event for event in unbroken if event.episode == schedule.episode),
            *schedule.dice.rotated(schedule.kinds[lane]),
            *(event for event in unbroken if event.episode != schedule.episode),
        ]
        for one in chosen:
            for way in ways:
                time = schedule.span()[1] + schedule.delay(0, FOREVER)
                event = one if isinstance(one, Event) else schedule.add(one, time)
                schedule.append(event.breaks, self.target)
                schedule.append(self.failing, event)
                yield way(schedule, event)


def _ways(rule: Breakable, schedule: Schedule) -> Iterator[_Way]:
    kinds, step = schedule.kinds, schedule.step
    match rule:
        case Window():
            yield partial(_alone, rule)
            misses = [rule.most + _excess(schedule), rule.least - _excess(schedule)]
            for delay in (miss for miss in misses if abs(miss) < FOREVER // 2):
                yield from (partial(_missed, rule, kind, delay) for kind in kinds[rule.partner])
        case PerTrial():
            if rule.most < FOREVER:
                yield partial(_miscounted, rule, rule.most + 1, FOREVER)
            if rule.least:
                yield partial(_miscounted, rule, rule.least - 1, rule.least - 1)
                yield partial(_miscounted, rule, 0, rule.least - 1)
        case InOrder():
            for lane, other in rule.pairs():
                for late in kinds[lane]:
                    yield from (partial(_swapped, rule, lane, late, one) for one in kinds[other])
        case NotBetween():
            yield from (partial(_intruded, rule, kind) for kind in kinds[rule.lane])
        case Spaced():
            for kind in kinds[rule.lane]:
                if rule.most < FOREVER:
                    yield partial(_misspaced, rule, kind, rule.most + step, FOREVER)
                if rule.least > step:
                    yield partial(_misspaced, rule, kind, step, rule.least - step)


def _excess(schedule: Schedule) -> int:
    """Return how far past an edge to go."""
    return schedule.step if schedule.dice.below(3) < 2 else schedule.delay(schedule.step, FOREVER)


def _guarded(schedule: Schedule, *guards: Clear | PerTrial) -> bool:
    for guard in guards:
        schedule.append(schedule.guards, guard)
    return True


def _alone(rule: Window, schedule: Schedule, event: Event) -> bool:
    return _guarded(
        schedule, Clear(rule.partner, (event, rule.least), (event, rule.most), (event,))
    )


def _missed(rule: Window, kind: Kind, delay: int, schedule: Schedule, event: Event) -> bool:
    schedule.add(kind, event.time + delay)
    return _alone(rule, schedule, event)


def _miscounted(rule: PerTrial, least: int, most: int, schedule: Schedule, start: Event) -> bool:
    schedule.since = min(schedule.since, start.time)
    return _guarded(schedule, PerTrial(rule.lane, rule.per, least, most, only=start))


def _swapped(
    rule: InOrder, lane: int, due: Kind, other: Kind, schedule: Schedule, start: Event
) -> bool:
    """Put an event of `other` into the trial, ahead of the first that `lane` has there."""
    early = start if other == start.kind else schedule.add(other, start.time + schedule.step)
    late = schedule.add(due, early.time + _excess(schedule))
    return (
        schedule.require(start, early, 0)
        and schedule.require(early, late, schedule.step)
        and _guarded(
            schedule,
            Clear(rule.per, (start, 0), (late, 0), (start,)),
            Clear(lane, (start, 0), (early, 0)),
        )
    )


def _intruded(rule: NotBetween, kind: Kind, schedule: Schedule, start: Event) -> bool:
    event = schedule.add(kind, start.time + _excess(schedule))
    return schedule.require(start, event, schedule.step) and _guarded(
        schedule, Clear(rule.before, (start, 0), (event, 0), (start,))
    )


def _misspaced(
    rule: Spaced, kind: Kind, least: int, most: int, schedule: Schedule, event: Event
) -> bool:
    beyond = _excess(schedule) - schedule.step
    delay = least + beyond if most >= FOREVER else max(most - beyond, least)
    neighbour = schedule.add(kind, event.time + delay)
    return schedule.bind(event, neighbour, least, most) and _guarded(
        schedule, Clear(rule.lane, (event, 0), (neighbour, 0), (event, neighbour))
    )
