"""Ready checks that an output still has what its input had. Each can be given as `holds`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from math import inf, isfinite
from typing import Any

from eventspec._core.findings.faults import FaultError
from eventspec._core.findings.messages import counted, printable, short
from eventspec._core.models.plain import to_plain
from eventspec.testing.events import NANOSECONDS, Event, events_of

__tracebackhide__ = True

_MICROSECOND = 1e-6


def assert_no_event_lost(given: object, output: object) -> None:
    """Fail if `output` has fewer events than `given`. Their times may differ.

    Args:
        given: Event data of any format: a model, a dict, a frame, a file or a folder. It may also
            be a list of times, or a list or tuple of any of these. The events of all trials and
            streams are taken together.
        output: Likewise, in the same format or another.

    >>> from eventspec.testing import assert_no_event_lost
    >>> assert_no_event_lost([0.4, 0.4, 1.9], {"events": [0.4, 1.9]})
    Traceback (most recent call last):
    AssertionError: the input has 3 events, but the output has 2; nothing matches event 1, at 0.4 s
    """
    before, after = _Recording.pair(given, output)
    if len(after.events) < len(before.events):
        lost = _first_unmatched(before.times, after.times, _MICROSECOND) or 0
        raise AssertionError(
            f"the input has {counted(len(before.events), 'event')}, but the output has "
            f"{len(after.events):,}; nothing matches {before.named(lost)}"
        )


def assert_times_kept(given: object, output: object, *, tolerance: float = _MICROSECOND) -> None:
    """Fail unless each event of `output` has its own event in `given`, at the same time.

    Events may be dropped or reordered. A pprox time includes its `offset`. If one side has dates
    and the other seconds, each counts from its first event. Between Iguazu tables, the events'
    lengths are compared too.

    Args:
        given: As in `assert_no_event_lost`.
        output: Likewise.
        tolerance: The seconds by which a time may move.

    >>> from eventspec.testing import assert_times_kept
    >>> assert_times_kept([0.4, 1.94], {"events": [0.4, 1.9]}, tolerance=0.05)
    >>> assert_times_kept([0.4, 1.94], {"events": [0.4, 1.9]})
    Traceback (most recent call last):
    AssertionError: the output's event 1, at 1.9 s, is 0.04 s from the input's event 1, at 1.94 s
    """
    _check_tolerance(tolerance)
    before, after = _Recording.pair(given, output)
    if (moved := _first_unmatched(after.times, before.times, tolerance)) is not None:
        raise AssertionError(_time_difference(before, after, moved, tolerance))
    old, new = ([event.length for event in side.events] for side in (before, after))
    if None not in old + new and (at := _first_unmatched(new, old, 2 * tolerance)) is not None:
        nearest = before.nearest(after.times[at]) or 0
        raise AssertionError(
            f"the output's {after.named(at)}, {_lasting(new[at])}, "
            f"but the input's event {nearest:,} {_lasting(old[nearest])}"
        )


def assert_marks_follow(
    given: object,
    output: object,
    *,
    names: Iterable[str] | None = None,
    tolerance: float = _MICROSECOND,
) -> None:
    """Fail unless each event of `output` has the marks of its own event in `given`.

    Events are paired by their times, as in `assert_times_kept`, and tied ones in any order. The
    keys of a payload are marks too, and a payload that has no keys is the mark `data`. The output
    may add marks, and an absent one equals None.

    Args:
        given: As in `assert_no_event_lost`.
        output: Likewise.
        names: The marks to compare. By default, all that `given` has.
        tolerance: The seconds by which a time may move.

    >>> from eventspec.testing import assert_marks_follow
    >>> calls = {"events": [2, 1], "marks": {"kind": ["a", "b"]}}
    >>> assert_marks_follow(calls, calls | {"events": [1, 2]})
    Traceback (most recent call last):
    AssertionError: the output's event 0, at 1.0 s, has kind='a', but the input's event 1 has 'b'
    """
    _check_tolerance(tolerance)
    before, after = _Recording.pair(given, output)
    if names is None:
        names = dict.fromkeys(name for event in before.events for name in event.marks)
    chosen = [names] if isinstance(names, str) else list(names)
    old, new = (
        [tuple(_comparable(event.marks.get(name)) for name in chosen) for event in side.events]
        for side in (before, after)
    )
    if (after.times, new) == (before.times, old):
        return
    pairs = _paired(after.times, before.times, tolerance, new.__getitem__, old.__getitem__)
    at = next((at for at in range(len(new)) if at not in pairs), None)
    if at is None:
        return
    time, taken = after.times[at], set(pairs.values())
    near = (n for n, other in enumerate(before.times) if _apart(other, time) <= tolerance)
    if (source := next((n for n in near if n not in taken), None)) is None:
        raise AssertionError(_time_difference(before, after, at, tolerance))
    name = next(name for name, a, b in zip(chosen, new[at], old[source], strict=True) if a != b)
    found, wanted = after.events[at].marks.get(name), before.events[source].marks.get(name)
    raise AssertionError(
        printable(
            f"the output's {after.named(at)}, has {name}={short(found)}, "
            f"but the input's event {source:,} has {short(wanted)}"
        )
    )


class _Recording:
    """Events, with their times as seconds that can be compared with those of the other side."""

    def __init__(self, events: list[Event], origin: float) -> None:
        self.events = events
        self.times = [
            None if time is None else (time - origin) / (NANOSECONDS if is_dated else 1)
            for time, _, is_dated, _ in events
        ]

    @classmethod
    def pair(cls, given: object, output: object) -> tuple[_Recording, _Recording]:
        sides = list(events_of(given)), list(events_of(output))
        starts = [min((e.time for e in side if e.time is not None), default=0) for side in sides]
        kinds = {event.is_dated for side in sides for event in side}
        if len(kinds) < 2:  # Seconds since 1970 would be too coarse as floats.
            starts = [starts[0] if True in kinds else 0] * 2
        return cls(sides[0], starts[0]), cls(sides[1], starts[1])

    def named(self, position: int) -> str:
        time, _, is_dated, _ = self.events[position]
        if time is None:
            return f"event {position:,}, with no time"
        if not is_dated:
            return f"event {position:,}, at {time!r} s"
        import pandas as pd

        return f"event {position:,}, at {pd.Timestamp(int(time))}"

    def nearest(self, time: float | None) -> int | None:
        at = min(range(len(self.times)), key=lambda at: _apart(self.times[at], time), default=None)
        return at if at is not None and _apart(self.times[at], time) < inf else None


def _check_tolerance(tolerance: float) -> None:
    if not (isinstance(tolerance, int | float) and isfinite(tolerance) and tolerance >= 0):
        raise ValueError(f"tolerance must be a number of seconds from 0, not {tolerance!r}")


def _apart(one: float | None, other: float | None) -> float:
    if one == other:
        return 0
    return inf if one is None or other is None else abs(one - other)


def _paired(
    times: list[float | None],
    others: list[float | None],
    tolerance: float,
    group: Callable[[int], Hashable] = lambda _: None,
    other_group: Callable[[int], Hashable] = lambda _: None,
) -> dict[int, int]:
    """Pair as many positions as can be, within groups. On a line, taking the earliest does that."""
    waiting: dict[Hashable, list[int]] = defaultdict(list)
    for at in reversed(_in_order(others)):
        waiting[other_group(at), others[at] is None].append(at)
    pairs = {}
    for at in _in_order(times):
        time, candidates = times[at], waiting[group(at), times[at] is None]
        while candidates and at not in pairs:
            if _apart(other := others[candidates[-1]], time) <= tolerance:
                pairs[at] = candidates.pop()
            elif (other or 0) < (time or 0):
                candidates.pop()
            else:
                break
    return pairs


def _in_order(times: list[float | None]) -> list[int]:
    return sorted(range(len(times)), key=lambda at: times[at] or 0)


def _first_unmatched(
    times: list[float | None], others: list[float | None], tolerance: float
) -> int | None:
    if times == others:
        return None
    pairs = _paired(times, others, tolerance)
    return next((at for at in range(len(times)) if at not in pairs), None)


def _time_difference(before: _Recording, after: _Recording, at: int, tolerance: float) -> str:
    event, nearest = f"the output's {after.named(at)},", before.nearest(after.times[at])
    if nearest is None:
        return f"{event} is not in the input"
    gap = _apart(before.times[nearest], after.times[at])
    if gap <= tolerance:
        return f"{event} is one more than the input has then"
    return f"{event} is {gap:.3g} s from the input's {before.named(nearest)}"


def _lasting(length: float | None) -> str:
    return "has no end" if length == inf else f"lasts {length!r} s"


def _comparable(value: Any) -> Any:
    """Return the same for values that JSON would write alike, such as 1 and 1.0, but not true."""
    if value is None or type(value) in (str, int):
        return value
    if type(value) is float:
        return value if value == value else None  # A frame has NaN for None.
    if type(value) is bool:
        return bool, value
    if isinstance(value, Mapping):
        return frozenset((str(key), _comparable(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(_comparable, value))
    try:
        return _comparable(to_plain(value))
    except FaultError:
        return repr(value)
