"""Which of a contract's checks can hold together, and which must give way for one to fail.

The search is bounded, so "can't" means that none was found. The checks that are named for it are
found by leaving each out in turn, and keeping it out if the rest are still not met.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from eventspec._core.findings.messages import did_you_mean, listed
from eventspec.checks.models import Check, Count, Custom, Plausible, Where
from eventspec.software_events.session.models import checks_of
from eventspec.software_events.session.streams import streams_of
from eventspec.strategies.tasks.planning import Task


class UnsatisfiableError(ValueError):
    """No session was found that is as it was asked to be."""


def check_named(model: Any, code: str) -> Check:
    by_code = {check.code: check for check in checks_of(model)}
    if code not in by_code:
        advice = did_you_mean(str(code), by_code) or f"it has {listed(by_code)}"
        raise ValueError(f"{model.__name__} has no check with the code {code!r}; {advice}")
    if by_code[code].tolerate == 1:
        raise ValueError(f"the check {code!r} tolerates every failure, so nothing can break it")
    if isinstance(by_code[code], Plausible):
        raise ValueError(f"{code!r} is one of the ready checks, which no session is built to break")
    return by_code[code]


def lengths_of(model: Any) -> Iterator[Check]:
    """Yield the bounds on the lengths of a class's streams, as the checks that they amount to."""
    for stream in streams_of(model):
        if stream.fewest or stream.most is not None:
            # Its code can't be a user's, and reads well in a message.
            yield Count.model_construct(
                name=Where(name=stream.name),
                at_least=stream.fewest,
                at_most=stream.most,
                code=f"the length of {stream.field}",
            )


def buildable(checks: tuple[Check, ...]) -> tuple[Check, ...]:
    """Return the checks that constrain times or counts."""
    return tuple(one for one in checks if not isinstance(one, Custom) and one.tolerate < 1)


def feasible(task: Task, fixed: tuple[Check, ...], owner: str) -> Task:
    """Return a task that can be solved, or raise `UnsatisfiableError`.

    Args:
        task: All that is wanted.
        fixed: What holds in any case, since the class would refuse a session without it.
        owner: The name of the class.
    """

    @cache
    def keeping(checks: tuple[Check, ...], broken: Check | None = None) -> Task:
        return replace(task, kept=(*fixed, *checks), broken=broken)

    if task.broken is None:
        if keeping(task.kept).least is None:
            culprits = _fewest(task.kept, lambda some: keeping(some).least is None)
            raise UnsatisfiableError(_listing(f"no session of {owner}", culprits, fixed))
        if not keeping(task.kept).can_have_trials():
            culprits = _fewest(task.kept, lambda some: not keeping(some).can_have_trials())
            raise UnsatisfiableError(_listing(f"no trial of {owner}", culprits, fixed))
        return keeping(task.kept)

    others = tuple(check for check in task.kept if check != task.broken)
    for kept in (task.kept, others):
        if keeping(kept, task.broken).least is not None:
            return keeping(kept, task.broken)
    if keeping((), task.broken).least is None:
        raise UnsatisfiableError(
            f"no session of {owner} was found that fails {task.broken.code!r}: {task.broken}"
        )
    kept = ()
    for check in others:
        if keeping((*kept, check), task.broken).least is not None:
            kept = (*kept, check)
    return keeping(kept, task.broken)


def _fewest(
    checks: tuple[Check, ...], is_unmet: Callable[[tuple[Check, ...]], bool]
) -> tuple[Check, ...]:
    for left_out in checks:
        if is_unmet(rest := tuple(check for check in checks if check != left_out)):
            checks = rest
    return checks


def _listing(subject: str, culprits: tuple[Check, ...], fixed: tuple[Check, ...]) -> str:
    lines = (f"\n  {check.code}: {check}" for check in (*culprits, *fixed))
    return f"{subject} was found that meets all of these:{''.join(lines)}"
