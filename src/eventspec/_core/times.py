"""Times as numbers: seconds, nanoseconds and other units.

A time in seconds is a finite number, and nothing that merely converts to one. A value with units,
from quantities, pint, astropy or unyt, is refused, since no format has a place for a unit. Exact
times are arrays of whole nanoseconds, in which a time may be missing. From one unit to another,
`scaled` moves the decimal point, so that no digit changes.
"""

from collections.abc import Iterable, Iterator
from decimal import ROUND_HALF_EVEN, Context, Decimal
from math import isfinite, ulp
from operator import countOf
from typing import TYPE_CHECKING, Any

from eventspec._core.findings.faults import Fault, FaultLog, Steps
from eventspec._core.findings.messages import must_be, short

if TYPE_CHECKING:
    from numpy.typing import NDArray

IN_SECONDS = "times are plain seconds, so convert it and pass its magnitude"

NO_TIME = -(2**63)
"""The count that pandas has for NaT."""

EXACT = Context(prec=500, rounding=ROUND_HALF_EVEN, Emin=-999_999, Emax=999_999, clamp=0, traps=[])
"""For all arithmetic on decimals, with more digits than a cell may have.

Operators use the thread's context instead, which a user may have made coarse.
"""

_NUMBERS = frozenset({float, int})


def rounding_at(*seconds: float) -> float:
    """Return by how much rounding may part two times that were worked out from these."""
    # Formats that hold whole nanoseconds have rounded each of the two times by half of one.
    return 1e-9 + min(2 * ulp(max(map(abs, seconds))), 1e-6)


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


def has_units(value: object) -> bool:
    kind = type(value)
    if kind.__module__.startswith(("numpy", "pandas", "builtins")) or not hasattr(
        kind, "__array__"
    ):
        return False
    return hasattr(value, "units") or hasattr(value, "unit")


def units_fault(
    value: object, advice: str = "pass its magnitude, and name the unit in the key"
) -> Fault:
    unit = getattr(value, "dimensionality" if hasattr(value, "rescale") else "units", None)
    unit = getattr(value, "unit", None) if unit is None else unit
    return Fault("wrong-type", f"this value has units ({unit}), which would be lost; {advice}")


def scaled(number: float | Decimal, power: int) -> Decimal:
    """Return `number` times ten to the `power`, with the digits that it was written with.

    Moving the point gives 0.0041 for 4.1 ms, where dividing gives 0.0040999999999999995.

    >>> float(scaled(4.1, -3)), round(scaled(1772443800.25, 9))
    (0.0041, 1772443800250000000)
    """
    return EXACT.scaleb(Decimal(str(number)) if isinstance(number, float) else number, power)


def from_integers(nanoseconds: Iterable[int | None]) -> "NDArray[Any]":
    """Return 64-bit integers, or Python's own in an object array where those would overflow."""
    import numpy as np

    counts = [NO_TIME if count is None else count for count in nanoseconds]
    try:
        return np.array(counts, np.int64)
    except OverflowError:
        return np.array(counts, object)
