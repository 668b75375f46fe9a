"""Times in seconds: finite numbers, and nothing that merely converts to one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from math import isfinite
from operator import countOf
from typing import Any

from eventspec._core.display import must_be, short
from eventspec._core.faults import Fault, FaultLog, Steps
from eventspec._core.units import has_units, units_fault

IN_SECONDS = "times are plain seconds, so convert it and pass its magnitude"

_NUMBERS = frozenset({float, int})
_KNOWN_TIMES: ContextVar[frozenset[int]] = ContextVar("known_times", default=frozenset())


def seconds_fault(value: object) -> Fault | None:
    """Return what keeps a plain value from being a time, if anything."""
    if not isinstance(value, int | float) or isinstance(value, bool):
        if has_units(value):
            return units_fault(value, IN_SECONDS)
        return Fault("wrong-type", must_be("a number of seconds", value, "a time"))
    try:
        if isfinite(value):
            return None
    except OverflowError:
        pass
    return Fault("not-finite", f"a time must be finite, but it is {short(value)}")


def read_seconds(value: Any) -> float | Fault | None:
    if value is None or (type(value) is float and isfinite(value)):
        return value
    return seconds_fault(value) or float(value)


def as_floats(values: list[Any]) -> list[float] | None:
    """Return `values` as floats if all are times, or None. A list of floats is not copied."""
    if id(values) in _KNOWN_TIMES.get():
        return values
    floats = values
    if values and type(values[0]) not in _NUMBERS:
        return None
    if countOf(map(type, values), float) < len(values):
        if not _NUMBERS.issuperset(map(type, values)):
            return None
        try:
            floats = list(map(float, values))
        except OverflowError:
            return None
    # The sum is the quickest test, but huge finite times can overflow it.
    return floats if isfinite(sum(floats)) or all(map(isfinite, floats)) else None


@contextmanager
def known_as_times(arrays: Sequence[list[float]]) -> Iterator[None]:
    """Within the block, take these very lists for finite floats, as a parser has proved them."""
    token = _KNOWN_TIMES.set(frozenset(map(id, arrays)))
    try:
        yield
    finally:
        _KNOWN_TIMES.reset(token)


def times_faults(values: list[Any]) -> Iterator[Fault]:
    for position, value in enumerate(values):
        if fault := seconds_fault(value):
            yield fault.under(position)


def log_times_faults(values: list[Any], path: Steps, log: FaultLog) -> None:
    """Log the faults among times. Once a rule is full, they are only counted, which is quick."""
    has_numbers = not _NUMBERS.isdisjoint(map(type, values))
    numbers = [value for value in values if type(value) in _NUMBERS] if has_numbers else []
    counts = {"wrong-type": len(values) - len(numbers)}
    try:
        counts["not-finite"] = len(numbers) - sum(map(isfinite, numbers))
    except OverflowError:
        counts["not-finite"] = sum(1 for _ in times_faults(numbers))
    faults = times_faults(values)
    while any(count and not log.is_full(code) for code, count in counts.items()):
        fault = next(faults)
        counts[fault.code] -= 1
        log.add(fault.under(*path))
    log.omitted.update({code: count for code, count in counts.items() if count})
