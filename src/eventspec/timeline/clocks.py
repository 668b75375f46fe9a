"""Arrays of times, in seconds or in whole nanoseconds, and the date that they count from."""

import struct
from collections.abc import Sequence
from datetime import date
from math import modf
from typing import Any, TypeAlias, TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eventspec._core.findings.faults import Fault
from eventspec._core.times import NO_TIME, seconds_fault
from eventspec._core.times import from_integers as from_integers
from eventspec.iguazu.times import read_time

Times: TypeAlias = NDArray[Any]
"""Floats are seconds, with NaN for no time. Integers are nanoseconds, with `NO_TIME` for none.

Nanoseconds that overflow 64 bits, at 292 years, are Python's own integers in an object array.
"""
Rows: TypeAlias = NDArray[np.intp]
Span: TypeAlias = tuple[int, int]
"""A start and a stop, in nanoseconds."""
Origin: TypeAlias = date | np.datetime64 | str | None

SECOND = 10**9
_LARGEST = 2**63 - 1


def is_known(times: Times) -> NDArray[np.bool_]:
    return ~np.isnan(times) if times.dtype.kind == "f" else np.asarray(times != NO_TIME, bool)


def no_times(count: int) -> Times:
    return np.full(count, np.nan)


def without(times: Times, unknown: NDArray[np.bool_]) -> Times:
    return np.where(unknown, np.nan if times.dtype.kind == "f" else NO_TIME, times)


def with_none(times: Times) -> list[Any]:
    """Return times as Python's own numbers, and None for those that are unknown."""
    values = times.astype(object)
    values[~is_known(times)] = None
    return list(values)


def to_nanoseconds(seconds: float) -> int:
    # In two parts, since a float has too few digits for the product.
    fraction, whole = modf(seconds)
    return int(whole) * SECOND + round(fraction * SECOND)


def to_seconds(nanoseconds: int) -> float:
    try:
        return nanoseconds / SECOND
    except OverflowError:
        raise ValueError("an offset and a time add up to more than a float can hold") from None


def from_floats(seconds: Sequence[float] | Times) -> NDArray[np.float64]:
    """Return checked times as an array, not to be written to. numpy takes twice as long."""
    if isinstance(seconds, np.ndarray):
        return np.asarray(seconds, float)
    return np.frombuffer(struct.pack(f"{len(seconds)}d", *seconds))


def in_nanoseconds(times: Times) -> Times:
    if times.dtype.kind != "f":
        return times
    known = is_known(times)
    filled = times if known.all() else np.where(known, times, 0)
    if _reach(filled) >= _LARGEST // SECOND:
        return from_integers(to_nanoseconds(t) if t == t else None for t in times.tolist())
    whole = np.trunc(filled)
    counts: Times = whole.astype(np.int64) * SECOND
    counts += np.rint((filled - whole) * SECOND).astype(np.int64)
    counts[~known] = NO_TIME
    return counts


def in_seconds(times: Times) -> NDArray[np.float64]:
    if times.dtype.kind == "f":
        return times
    if times.dtype == object:
        seconds = np.array(list(map(to_seconds, times)), float)
    elif _reach(times) <= 2**53:
        seconds = times / SECOND
    else:  # As a float, such a count would be rounded before it is divided.
        whole, rest = np.divmod(times, SECOND)
        seconds = np.where(np.abs(whole) < 2**23, times / SECOND, whole + rest / SECOND)
    seconds[~is_known(times)] = np.nan
    return seconds


def plus(times: Times, other: Times | int) -> Times:
    """Return a sum in nanoseconds, which never overflows, and is unknown if either part is."""
    first = in_nanoseconds(times)
    second = from_integers([other]) if isinstance(other, int) else in_nanoseconds(other)
    known = is_known(first) & is_known(second)
    if not known.all():
        first, second = np.where(known, first, 0), np.where(known, second, 0)
    if object in (first.dtype, second.dtype) or _reach(first) + _reach(second) > _LARGEST:
        total = from_integers(first.astype(object) + second.astype(object))
    else:
        total = first + second
    total[~known] = NO_TIME
    return total


def minus(times: Times, other: Times) -> Times:
    counts = in_nanoseconds(other)
    return plus(times, np.where(is_known(counts), -counts, counts))


def joined(parts: Sequence[Times]) -> Times:
    """Concatenate times. They stay seconds only if all are."""
    if any(part.dtype.kind != "f" for part in parts):
        parts = list(map(in_nanoseconds, parts))
    return np.concatenate(parts) if parts else no_times(0)


def time_order(times: Times, *ties: Times) -> Rows:
    """Return the rows by time, and then by each of `ties`. Unknown times go last."""
    order = np.arange(len(times))
    if len(times) < 2 or (is_known(times[:1]).all() and (times[1:] > times[:-1]).all()):
        return order
    for key in (*reversed(ties), times):
        order = order[np.argsort(key[order], kind="stable")]
        order = order[np.argsort(~is_known(key)[order], kind="stable")]
    return order


def is_seconds(value: object) -> TypeGuard[float]:
    return seconds_fault(value) is None


def is_duration(value: object) -> TypeGuard[float]:
    return value is not None and is_seconds(value) and value >= 0


def read_origin(origin: object) -> pd.Timestamp:
    """Return a user's origin, or raise `ValueError`."""
    is_date = type(origin) is date or (isinstance(origin, str) and len(origin) == len("2026-01-01"))
    time = read_time(f"{origin}T00:00" if is_date else origin, "origin")
    if isinstance(time, Fault):
        raise ValueError(time.message)
    return time


def _reach(times: Times) -> Any:
    return max(-times.min().item(), times.max().item()) if len(times) else 0
