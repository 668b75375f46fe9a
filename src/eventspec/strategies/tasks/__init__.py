"""Sessions that are built from a contract's checks, so that they are ones a rig could record.

Hypothesis draws a few payloads for each stream, and a wish for each trial: how many events of each
stream it should have, and a seed for all else. No time is drawn. The times are solved for, so every
draw gives a session, and to shrink one is to drop trials and lower their wishes.

    contracts   which checks can hold together, and the message where they can't
    planning    the checks as rules, and the growth of a session trial by trial
    rules       how each kind of check mends a session, and the search over those repairs
    breaches    how each kind is made to fail
    schedule    times under bounds on their differences
    payloads    events that fit a `where`, and events that don't
"""

from __future__ import annotations

import math
from functools import cache, lru_cache
from typing import Any, TypeVar

import numpy as np
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec._core.collector import collector_paused
from eventspec._core.report import Report
from eventspec.checks.engine import run
from eventspec.checks.models import Check, Custom, Plausible
from eventspec.checks.streams import Recording, Stream
from eventspec.software_events import Session, SoftwareEvent
from eventspec.software_events.session.models import checks_of, is_session_class
from eventspec.software_events.session.streams import streams_of
from eventspec.strategies import edges, models, scalars
from eventspec.strategies.clocks import HARP, SecondsClock, seconds_clocks
from eventspec.strategies.combining import Refusal, composed, rejecting_refusals
from eventspec.strategies.lengths import (
    IS_KEPT,
    LANDMARKS,
    Sizes,
    draw_rows,
    repeated,
    wanted_count,
)
from eventspec.strategies.logs import unchecked_sessions
from eventspec.strategies.rounds import edge_or, is_forced, without_edges_if
from eventspec.strategies.tasks import contracts
from eventspec.strategies.tasks.payloads import Payloads, Pool
from eventspec.strategies.tasks.planning import Plan, Task, Wish, lanes_of
from eventspec.strategies.tasks.schedule import FOREVER, SECOND, Dice, Kind, Schedule, ticks

SessionT = TypeVar("SessionT", bound=Session)

_COUNTS = st.sampled_from([0, 1, 1, 1, 0, 2, 0, 3])
_SEEDS = st.integers(0, 2**32)
_POSITIONS = st.integers(0, 7)
_PAYLOADS = 16
"""Shared between the streams, since an example has room for only so many."""
_MOST_TRIALS_FAILING = 100
"""Where a share of the tries must fail. Each is guarded at every step, which is quadratic."""
_TRIES = 4
_ADVICE = "that builds the session from `software_event_logs` instead"


def sessions(model: type[SessionT], *, breaking: str | None = None) -> st.SearchStrategy[SessionT]:
    """Sessions that pass the checks of a contract, its warnings too.

    Times often lie on the edge of a window, and what the checks don't ask for is there only
    sometimes, also before the first trial. Only `custom` checks and validators are met, or broken,
    by discarding sessions.

    Every event has a time. Trials are started by the name that most checks have as `per`, and no
    two start at once. Where a check tolerates failures, up to three tries may fail. Under
    `check_producer`, a session may also pause for weeks, unless a `spacing` limits some gap.

    Args:
        model: Your subclass of `software_events.Session`.
        breaking: The code of a check that each session is to fail, often by as little as 0.1 ms.
            The other checks pass, as far as they can. Those of `PLAUSIBLE` can't be broken.

    Raises:
        ValueError: No session was found that passes. The message names the checks in conflict.
            The search is bounded, and does not count on tolerated failures, so it can miss one.

    >>> from hypothesis import Phase, find, settings
    >>> from eventspec import SoftwareEvent, checks, software_events
    >>> from eventspec.strategies import sessions
    >>> responds = checks.followed_by("Cue", "Response", within=(0.25, 2))
    >>> class Task(software_events.Session, checks=[responds]):
    ...     Cue: list[SoftwareEvent[str]]
    ...     Response: list[SoftwareEvent[bool]]
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> session = find(sessions(Task), lambda session: session.Cue, settings=quick)
    >>> session.Cue[0].timestamp, session.Response[0].timestamp
    (0.0, 0.25)
    """
    if not is_session_class(model):
        raise InvalidArgument(f"model must be a subclass of software_events.Session, not {model!r}")
    broken = None if breaking is None else contracts.check_named(model, breaking)
    checks: tuple[Check, ...] = checks_of(model)
    if not checks:
        return unchecked_sessions(model)
    maker = _Maker(model, checks, broken)
    return composed(model.__name__, rejecting_refusals(maker.draw, model.__name__, _ADVICE))


class _Maker:
    def __init__(self, model: Any, checks: tuple[Check, ...], broken: Check | None) -> None:
        self._model, self._broken = model, broken
        self._filters = [one for one in checks if isinstance(one, Custom | Plausible)]
        self._streams = streams_of(model)
        names, kept = tuple(stream.name for stream in self._streams), contracts.buildable(checks)
        lanes = lanes_of(names, kept)
        self._payloads = [Payloads(stream, lanes) for stream in self._streams]
        self._may_lapse = any(check.tolerate for check in kept)

        bounds = [logs.bounds for payloads in self._payloads for logs in payloads.logs]
        low = max((low for low, _ in bounds if low is not None), default=None)
        high = min((high for _, high in bounds if high is not None), default=None)
        self._clocks = seconds_clocks(low, high, HARP)
        longest = (
            FOREVER if high is None else ticks(high) - ticks(min(high, 0) if low is None else low)
        )

        @cache
        def task_of(kinds: tuple[Kind, ...]) -> Task | str:
            wanted = Task(names, lanes, kinds, kept, broken if broken in kept else None, longest)
            try:
                return contracts.feasible(wanted, (*contracts.lengths_of(model),), model.__name__)
            except contracts.UnsatisfiableError as error:
                return str(error)

        self._task_of = task_of
        ideal = task_of(_in_order(k for one in self._payloads for k in one.conceivable_kinds()))
        if isinstance(ideal, str):
            raise ValueError(ideal)
        self._ideal = ideal

    def draw(self, draw: st.DrawFn) -> Any:
        refusal = None
        for _ in range(_TRIES):
            try:
                with without_edges_if(refusal):
                    return self._session(draw)
            except Refusal as latest:
                refusal = latest
        assert refusal is not None
        raise refusal

    def _session(self, draw: st.DrawFn) -> Any:
        plan, clock, pool = self._plan(draw), draw(self._clocks), Pool()
        for payloads in self._payloads:
            pool |= payloads.draw(draw, clock, max(2, _PAYLOADS // len(self._payloads)))
        task = self._task_for(pool)
        with collector_paused():
            schedule = task.solved(plan)
            assert schedule is not None
            session = models.build(self._model, self._document(task, schedule, pool, clock))
        if self._filters:
            _require(run(self._filters, _recording_of(session)), self._broken)
        return session

    def _task_for(self, pool: Pool) -> Task:
        """Return the task as it is with the kinds of payload that the types have allowed."""
        task = self._task_of(_in_order(pool))
        filled = {lane for kind in pool for lane in kind.lanes}
        unfit = [str(one) for lane, one in enumerate(self._ideal.lanes) if lane not in filled]
        if unfit and (isinstance(task, str) or len(task.kept) < len(self._ideal.kept)):
            raise Refusal(f"the checks need {' and '.join(unfit)}, which no payload fits")
        if isinstance(task, str):
            raise Refusal(task)
        return task

    def _plan(self, draw: st.DrawFn) -> Plan:
        def wish(draw: st.DrawFn) -> Wish:
            counts = [draw(_COUNTS) or int(is_forced(draw)) for _ in self._streams]
            dice, has_lapse = Dice(draw(_SEEDS)), self._may_lapse and draw(scalars.rarely)
            return Wish(counts, dice, has_lapse, pause=edge_or(draw, edges.PAUSES, 0) * SECOND)

        must_keep_failing = self._broken is not None and self._broken.tolerate > 0
        count = min(
            wanted_count(draw), _MOST_TRIALS_FAILING if must_keep_failing else LANDMARKS[-1]
        )
        position = 0 if self._broken is None or must_keep_failing else draw(_POSITIONS)
        prelude = [wish(draw)._replace(has_start=False)] if draw(scalars.rarely) else []
        wishes = draw_rows(draw, wish, Sizes(1), count) if count or draw(IS_KEPT) else []
        wishes = [*prelude, *(repeated(wishes, count) if count else wishes)]
        return Plan(wishes, position * len(wishes) // 8)

    def _document(
        self, task: Task, schedule: Schedule, pool: Pool, clock: SecondsClock
    ) -> dict[str, list[Any]]:
        shift = _start(task, schedule, clock) - schedule.span()[0]
        source = next((rows[0].document["timestamp_source"] for rows in pool.values()), None)
        document = {}
        for stream, events in zip(self._streams, schedule.lanes, strict=False):
            if events or stream.is_required:
                document[stream.name] = [
                    _timed(rows[(at + event.variant) % len(rows)], event.time + shift, source)
                    for at, event in enumerate(events)
                    for rows in [pool[event.kind]]
                ]
        return document


def _in_order(kinds: Any) -> tuple[Kind, ...]:
    """The same kinds make the same task, and those that a `where` takes come first."""
    return tuple(sorted(kinds, key=lambda kind: (-len(kind.lanes), kind.lanes)))


def _start(task: Task, schedule: Schedule, clock: SecondsClock) -> int:
    """Return the time of the first event: the clock's origin, if floats are fine enough there."""
    first, last = schedule.span()
    is_on_steps = not any(edge % task.step for edge in task.edges)
    is_fine = is_on_steps and 32 * math.ulp(clock.origin) * SECOND < task.step
    start = min(clock.origin * SECOND if is_fine else 0, ticks(clock.high) - (last - first))
    start = max(start, ticks(clock.low))
    return start + task.step if start / SECOND < clock.low else start


def _timed(drawn: models.Drawn, time: int, source: object) -> Any:
    model: Any = type(drawn.instance)
    changes: dict[str, object] = {"timestamp": time / SECOND}
    if not _has_own_source(model):
        changes["timestamp_source"] = source
    return drawn.again(**changes)


@lru_cache(maxsize=256)
def _has_own_source(model: Any) -> bool:
    return models.is_changed(model, SoftwareEvent, "timestamp_source")


def _recording_of(session: Session) -> Recording:
    """Return as much of a session as the checks need that are not solved for."""
    streams = {}
    for name, events in session.__streams__().items():
        sources = [event.timestamp_source for event in events]
        times = np.array([event.timestamp for event in events], float)
        streams[name] = Stream(times, clocks=set(sources) - {"null"}, sources=sources.copy)
    return Recording(streams, data=lambda: session)


def _require(report: Report, broken: Check | None) -> None:
    """Refuse a session whose checks did not come out as they should."""
    for result in report.checks:
        if result.status != ("failed" if broken and result.code == broken.code else "passed"):
            messages = (one.message for one in report.findings if one.code == result.code)
            raise Refusal(next(messages, "it finds no fault"), validator=result.code)
