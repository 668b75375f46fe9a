"""A contract's checks as rules, and a session that grows under them one trial at a time.

Each step adds one event that is wished for, and all that the rules then ask for. A step that can't
be settled is taken back, so the session always meets the rules, and no draw is thrown away. What
the whole session must have is added last.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from eventspec.checks import models as checks
from eventspec.checks.models import Check, Where, selections_of
from eventspec.strategies.tasks.breaches import Breach, Breakable
from eventspec.strategies.tasks.rules import (
    AtMost,
    Effort,
    InOrder,
    NotBetween,
    PerTrial,
    Rule,
    Spaced,
    Window,
    settle,
)
from eventspec.strategies.tasks.schedule import FOREVER, SECOND, Dice, Kind, Schedule, ticks

_COARSEST_STEP = SECOND // 10**4
_FINEST_STEP = SECOND // 10**8
_FOR_A_WISH = (Effort(12, 2, may_recut=False),)
_FOR_A_TRIAL = (Effort(12, 20, may_recut=False), Effort(300, 20))
_FOR_A_NEED = (Effort(3, 60), Effort(8, 150), Effort(30, 150), Effort(2000, 10))
_SEEDS_TRIED = 6
_MOST_LAPSES = 3
_MOST_TRIES_ADDED = 1000


class Wish(NamedTuple):
    """What one trial should have, as far as the checks allow."""

    counts: Sequence[int]
    """The events of each stream."""
    dice: Dice
    has_lapse: bool = False
    """Whether a try fails, if its check tolerates that."""
    has_start: bool = True
    pause: int = 0
    """A long wait before it."""


class Plan(NamedTuple):
    wishes: Sequence[Wish]
    broken_from: int = 0
    """The first trial in which to break a check, if one is to be broken."""


@dataclass(frozen=True)
class Task:
    """What a session is to be like.

    Args:
        streams: The name of each stream, which is also the lane of that number.
        lanes: The streams, and then each `where` of the checks.
        kinds: The kinds of event that there are.
        kept: The checks that pass.
        broken: The check that fails, if any. If it is among `kept`, no more tries fail than must.
        longest: The most time from the first event to the last.
    """

    streams: tuple[str, ...]
    lanes: tuple[Where, ...]
    kinds: tuple[Kind, ...]
    kept: tuple[Check, ...]
    broken: Check | None = None
    longest: int = FOREVER

    def solved(self, plan: Plan) -> Schedule | None:
        """Return a session that is as near to the plan as was found. None is no session at all."""
        if self.least is None:
            return None
        return _Growth(self).run(plan) or self.least

    @cached_property
    def least(self) -> Schedule | None:
        """A session that has only what it must."""
        found = (_Growth(self).run(Plan(()), seed) for seed in range(_SEEDS_TRIED))
        return next(filter(None, found), None)

    def can_have_trials(self) -> bool:
        """Tell whether there is more to draw than sessions without a trial, which test nothing."""
        if not self.starts or (self.least and self.least.lanes[self.starts[0]]):
            return True
        attempts = (_Growth(self, self.starts[0]) for _ in range(_SEEDS_TRIED))
        return any(attempt.run(Plan(()), seed) for seed, attempt in enumerate(attempts))

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        is_extra = self.broken is not None and self.broken not in self.kept
        return (*self.kept, self.broken) if self.broken and is_extra else self.kept

    @cached_property
    def laxer(self) -> list[Check]:
        """The checks that are the broken one but tolerate more. Enough good tries pass them."""
        if (broken := self.broken) is None or broken not in self.kept:
            return []
        terms = broken.model_dump(include={"code", "severity", "tolerate"})
        more = (check for check in self.kept if check.tolerate > broken.tolerate)
        return [check for check in more if check.model_copy(update=terms) == broken]

    @cached_property
    def starts(self) -> list[int]:
        """The lanes that start trials, with the one that most checks go by first."""
        used = Counter(per for check in self.checks if (per := getattr(check, "per", None)))
        return [self.lanes.index(per) for per, _ in used.most_common()]

    @cached_property
    def untied(self) -> Iterable[int]:
        """The lanes in which no two events are at one time. Such trials could hold nothing."""
        signs = {check.sign for check in self.kept if isinstance(check, checks.Plausible)}
        return range(len(self.streams)) if "duplicate-event" in signs else self.starts

    @cached_property
    def edges(self) -> list[int]:
        windows = (getattr(check, "within", ()) for check in self.checks)
        return [ticks(edge) for window in windows for edge in window if edge]

    @cached_property
    def step(self) -> int:
        step = _COARSEST_STEP
        while step > _FINEST_STEP and any(edge < 10 * step for edge in self.edges):
            step //= 10
        return step

    @cached_property
    def pace(self) -> int:
        paces = [SECOND, self.longest // 20]
        for check in self.kept:
            if isinstance(check, checks.Spacing) and self.lanes.index(check.name) in self.starts:
                paces.append(ticks(check.within[1]) // 8)
        return max(min(paces) // self.step, 2) * self.step

    @cached_property
    def may_pause(self) -> bool:
        """Whether nothing limits a gap, and floats stay fine enough after a long one."""
        is_paced = any(isinstance(c, checks.Spacing) and c.within[1] is not None for c in self.kept)
        return not is_paced and self.longest >= FOREVER and self.step == _COARSEST_STEP

    @cached_property
    def kinds_by_lane(self) -> list[list[Kind]]:
        return [[k for k in self.kinds if lane in k.lanes] for lane in range(len(self.lanes))]

    @cached_property
    def rules(self) -> dict[Check, Breakable]:
        """The rule of each check, but for the counts of a whole session."""
        found = {check: self._rule_of(check) for check in self.checks if check not in self.laxer}
        # Counts come first, so that the windows find the events that a trial has anyway.
        ordered = sorted(found.items(), key=lambda item: not isinstance(item[1], PerTrial))
        return {check: rule for check, rule in ordered if rule is not None}

    def _rule_of(self, check: Check) -> Breakable | None:
        lane = self.lanes.index
        least, most = map(ticks, getattr(check, "within", (0, None)))
        match check:
            case checks.FollowedBy():
                return Window(lane(check.first), lane(check.then), least, most)
            case checks.PrecededBy():
                return Window(lane(check.event), lane(check.by), -most, -least)
            case checks.Count(per=Where() as per):
                most = FOREVER if check.at_most is None else check.at_most
                return PerTrial(lane(check.name), lane(per), check.at_least, most)
            case checks.Order():
                return InOrder(tuple(map(lane, check.names)), lane(check.per))
            case checks.Never():
                return NotBetween(lane(check.name), lane(check.after), lane(check.before))
            case checks.Spacing():
                return Spaced(lane(check.name), least, most)
        return None


def lanes_of(streams: Iterable[str], all_checks: Iterable[Check]) -> tuple[Where, ...]:
    named = (events for check in all_checks for events in selections_of(check))
    return tuple(dict.fromkeys([*(Where(name=name) for name in streams), *named]))


class _Growth:
    """One attempt at a session, which must also have an event in each of the `needed` lanes."""

    def __init__(self, task: Task, *needed: int) -> None:
        self._task = task
        self._schedule = Schedule(task.kinds_by_lane, task.step, task.pace)
        self._needs = [(lane, 1) for lane in needed]
        """The lanes of which the whole session must have so many events."""
        self._rules: list[Rule] = [Spaced(lane, task.step, FOREVER) for lane in task.untied]
        self._rules += [rule for check, rule in task.rules.items() if check in task.kept]
        self._breach: Breach | None = None
        """What is yet to be broken."""
        if task.broken is not None and task.broken in task.rules:
            self._breach = Breach(task.rules[task.broken], task.broken.tolerate)
        self._lapses = {
            Breach(rule, least=0): check.tolerate
            for check, rule in task.rules.items()
            if check.tolerate and check != task.broken
        }

    def run(self, plan: Plan, seed: int = 0) -> Schedule | None:
        schedule = self._schedule
        schedule.dice = plan.wishes[0].dice if plan.wishes else Dice(seed)
        for check in self._task.checks:
            if isinstance(check, checks.Count) and check.per is None:
                self._take_total(check, is_odd=bool((seed + schedule.dice.below(2)) % 2))
        breach = self._breach
        wanted, starts = sum(wish.has_start for wish in plan.wishes), self._task.starts
        for at, wish in enumerate(plan.wishes):
            if at and starts and len(schedule.lanes[starts[0]]) >= wanted:
                break  # Repairs have split some trials in two.
            self._add_trial(wish, may_break=at >= plan.broken_from)
        is_whole = self._complete() and (breach is None or self._dilute(breach))
        # Only a step looks at the rules, and a session may have had none.
        return schedule if is_whole and self._add(None, 0, _FOR_A_WISH) else None

    def _take_total(self, check: checks.Count, *, is_odd: bool) -> None:
        lane = self._task.lanes.index(check.name)
        least, most = check.at_least, check.at_most
        if check == self._task.broken:
            is_short = least > 0 and is_odd
            least, most = (0, least - 1) if most is None or is_short else (most + 1, None)
        self._needs.append((lane, least))
        if most is not None:
            self._rules.insert(0, AtMost(lane, most))

    def _add_trial(self, wish: Wish, *, may_break: bool) -> None:
        schedule, task = self._schedule, self._task
        schedule.dice = wish.dice
        schedule.episode += 1
        before = len(schedule.events)
        time = self._after_all() + (wish.pause if task.may_pause else 0)
        start = task.starts[0] if task.starts and wish.has_start else None
        breaches = [self._breach] if self._breach and may_break else []
        breaches += self._affordable_lapse() if wish.has_lapse else []
        is_begun = any(self._break(breach, start, time, _FOR_A_TRIAL) for breach in breaches)
        if not (is_begun or start is None or self._add(start, time, _FOR_A_TRIAL)):
            return
        if start is not None:
            time = schedule.lanes[start][-1].time
        for lane, count in enumerate(wish.counts):
            if start is not None and task.lanes[start].name == task.streams[lane]:
                count = count if task.lanes[start].where else 0
            has = sum(lane in event.kind.lanes for event in schedule.events[before:])
            for _ in range(min(count, self._room_in_a_trial(lane)) - has):
                efforts = _FOR_A_TRIAL if lane in task.starts else _FOR_A_WISH
                if not self._add(lane, time + schedule.delay(0, FOREVER), efforts):
                    break

    def _room_in_a_trial(self, lane: int) -> int:
        counts = (rule for rule in self._rules if isinstance(rule, PerTrial))
        return min((rule.most for rule in counts if rule.lane == lane), default=FOREVER)

    def _affordable_lapse(self) -> list[Breach]:
        for lapse, share in self._schedule.dice.rotated(list(self._lapses.items())):
            lapse.least = len(lapse.failing) + 1
            if lapse.least <= min(share * lapse.tries(self._schedule) - 1e-9, _MOST_LAPSES):
                return [lapse]
        return []

    def _complete(self) -> bool:
        schedule, task = self._schedule, self._task
        # The narrowest first, since its events count for the wider ones too.
        for lane, least in sorted(self._needs, key=lambda need: len(schedule.kinds[need[0]])):
            while len(schedule.lanes[lane]) < least:
                schedule.episode += 1
                if not self._add_needed(lane):
                    return False
        if self._breach is None:
            return True
        schedule.episode += 1
        starts = [None, *task.starts[:1]]
        return any(self._break(self._breach, s, self._after_all(), _FOR_A_NEED) for s in starts)

    def _dilute(self, breach: Breach) -> bool:
        """Add tries until the laxer checks tolerate those that fail."""
        share = min((check.tolerate for check in self._task.laxer), default=1)
        for _ in range(_MOST_TRIES_ADDED):
            if len(breach.failing) / breach.tries(self._schedule) <= share:
                return True
            self._schedule.episode += 1
            if not self._add_needed(breach.lane):
                break
        return False

    def _add_needed(self, lane: int) -> bool:
        # A check is broken early, since a session of a fixed length has no room for that later.
        if self._breach and self._break(self._breach, lane, self._after_all(), _FOR_A_TRIAL):
            return True
        return self._add(lane, self._after_all(), _FOR_A_NEED)

    def _after_all(self) -> int:
        schedule = self._schedule
        return schedule.span()[1] + schedule.delay(0, FOREVER) + schedule.pace

    def _break(
        self, breach: Breach, lane: int | None, time: int, efforts: Sequence[Effort]
    ) -> bool:
        if not self._add(lane, time, efforts, breach):
            return False
        if breach is self._breach:  # From now on it keeps the share of failures up.
            self._rules.insert(0, breach)
            self._breach = None
        return True

    def _add(self, lane: int | None, time: int, efforts: Sequence[Effort], *also: Rule) -> bool:
        """Add an event of a lane, with all that follows from it, or else change nothing."""
        schedule = self._schedule
        kinds = [None] if lane is None else schedule.dice.rotated(schedule.kinds[lane])
        for effort in efforts:
            for kind in kinds:
                if kind is not None:
                    schedule.add(kind, time)
                if settle(schedule, [*also, *self._rules], effort) and self._fits():
                    schedule.keep()
                    return True
                schedule.undo(0)
                schedule.keep()
        return False

    def _fits(self) -> bool:
        if self._task.longest >= FOREVER:
            return True
        first, last = self._schedule.span()
        return last - first <= self._task.longest
