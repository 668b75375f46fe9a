"""Times on a timeline's clock, and the date that the clock counts from.

A spike's time is a float of seconds, and must come back as the same float. A date has whole
nanoseconds, which no float holds. `Times` keeps whichever it was given and never shows which: a
caller names the unit that it gives, and the unit that it wants.

>>> times = Times.from_seconds([0.25, None])
>>> (times + 1).nanoseconds_or_none()
[250000001, None]
>>> Times.from_nanoseconds([1_500_000_000]).seconds.tolist()
[1.5]

A single time that is an `int`, such as the edge of a `Span`, is always nanoseconds.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable, Sequence
from datetime import date
from math import modf
from typing import Any, NoReturn, TypeAlias, TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eventspec._core.delimited import Column, DecimalMark, time_counts
from eventspec._core.findings.faults import Fault
from eventspec._core.times import NO_TIME, from_integers, seconds_fault
from eventspec.iguazu.times import read_time

Seconds: TypeAlias = NDArray[np.float64]
"""With NaN for no time."""
Nanoseconds: TypeAlias = NDArray[Any]
"""With `NO_TIME` for none. Past 64 bits, at 292 years, they are Python's own integers."""
Rows: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Span: TypeAlias = tuple[int, int]
"""A start and a stop, in nanoseconds."""
Origin: TypeAlias = date | np.datetime64 | str | None

SECOND = 10**9
_LARGEST = 2**63 - 1


class Times:
    """A column of times or durations, any of which may be unknown. It is never changed in place."""

    __slots__ = ("_values", "are_floats")

    def __init__(self, values: NDArray[Any], *, are_floats: bool) -> None:
        self._values = values
        self.are_floats = are_floats
        """Whether `seconds` is all there is to them, with no nanosecond rounded away."""

    @classmethod
    def from_seconds(cls, seconds: Seconds | Sequence[float | None]) -> Times:
        return cls(np.asarray(seconds, float), are_floats=True)

    @classmethod
    def from_nanoseconds(cls, counts: Nanoseconds | Iterable[int | None]) -> Times:
        values = counts if isinstance(counts, np.ndarray) else from_integers(counts)
        if values.dtype.kind not in "iO":
            raise TypeError(f"nanoseconds are whole numbers, and not {values.dtype}")
        return cls(values, are_floats=False)

    @classmethod
    def from_column(cls, column: Column, unit: str, decimal: DecimalMark | None) -> Times:
        """Read a table's numbers of some unit, such as `ms`, with all their digits."""
        values = time_counts(column, unit, decimal)
        return cls(values, are_floats=values.dtype.kind == "f")

    @classmethod
    def unknown(cls, count: int) -> Times:
        return cls.from_seconds(np.full(count, np.nan))

    @classmethod
    def joined(cls, parts: Sequence[Times]) -> Times:
        if all(part.are_floats for part in parts):
            return cls.from_seconds(np.concatenate([[], *(part.seconds for part in parts)]))
        return cls.from_nanoseconds(np.concatenate([part.nanoseconds for part in parts]))

    @property
    def known(self) -> Mask:
        values = self._values
        return ~np.isnan(values) if self.are_floats else np.asarray(values != NO_TIME, bool)

    @property
    def seconds(self) -> Seconds:
        """The nearest floats. Like `nanoseconds`, this may be worked out anew each time."""
        values = self._values
        if self.are_floats:
            return values
        if values.dtype == object:
            seconds = np.array(list(map(to_seconds, values)), float)
        elif _reach(values) <= 2**53:
            seconds = values / SECOND
        else:  # As a float, such a count would be rounded before it is divided.
            whole, rest = np.divmod(values, SECOND)
            seconds = np.where(np.abs(whole) < 2**23, values / SECOND, whole + rest / SECOND)
        seconds[~self.known] = np.nan
        return seconds

    @property
    def nanoseconds(self) -> Nanoseconds:
        values = self._values
        if not self.are_floats:
            return values
        known = self.known
        filled = values if known.all() else np.where(known, values, 0)
        if _reach(filled) >= _LARGEST // SECOND:
            return from_integers(to_nanoseconds(t) if t == t else None for t in values.tolist())
        whole = np.trunc(filled)
        counts: Nanoseconds = whole.astype(np.int64) * SECOND
        counts += np.rint((filled - whole) * SECOND).astype(np.int64)
        counts[~known] = NO_TIME
        return counts

    def seconds_or_none(self) -> list[Any]:
        return self._with_none(self.seconds)

    def nanoseconds_or_none(self) -> list[Any]:
        return self._with_none(self.nanoseconds)

    def rounded(self) -> Times:
        """Return the times to the nanosecond."""
        return Times.from_nanoseconds(self.nanoseconds)

    def where(self, kept: Mask, others: Times) -> Times:
        """Return these times in the rows `kept`, and in the other rows those of `others`."""
        if self.are_floats and others.are_floats:
            return Times.from_seconds(np.where(kept, self.seconds, others.seconds))
        return Times.from_nanoseconds(np.where(kept, self.nanoseconds, others.nanoseconds))

    def without(self, rows: Mask) -> Times:
        """Return the times with some made unknown."""
        return self._like(np.where(rows, np.nan if self.are_floats else NO_TIME, self._values))

    def zeroed(self, rows: Mask) -> Times:
        return self._like(np.where(rows, 0, self._values))

    def is_sorted(self) -> bool:
        return not (self._values[1:] < self._values[:-1]).any()

    def order(self, *ties: Times | NDArray[Any]) -> Rows:
        """Return the rows by time, and then by each of `ties`. Unknown times go last."""
        values, order = self._values, np.arange(len(self))
        if len(self) < 2 or (self[:1].known.all() and (values[1:] > values[:-1]).all()):
            return order
        for key in (*reversed(ties), self):
            numbers = key._values if isinstance(key, Times) else key
            order = order[np.argsort(numbers[order], kind="stable")]
            if isinstance(key, Times) and not (known := key.known).all():
                order = order[np.argsort(~known[order], kind="stable")]
        return order

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, rows: Rows | Mask | slice | list[int]) -> Times:
        return self._like(self._values[rows])

    def __add__(self, other: Times | int) -> Times:
        """Add times, or some nanoseconds. A sum never overflows, and is unknown if a part is."""
        other = Times.from_nanoseconds([other]) if isinstance(other, int) else other
        first, second, known = self.nanoseconds, other.nanoseconds, self.known & other.known
        if not known.all():
            first, second = np.where(known, first, 0), np.where(known, second, 0)
        if object in (first.dtype, second.dtype) or _reach(first) + _reach(second) > _LARGEST:
            total = from_integers(first.astype(object) + second.astype(object))
        else:
            total = first + second
        total[~known] = NO_TIME
        return Times.from_nanoseconds(total)

    def __sub__(self, other: Times) -> Times:
        counts = other.nanoseconds
        return self + Times.from_nanoseconds(np.where(other.known, -counts, counts))

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("say which unit is meant: .seconds or .nanoseconds")

    def __repr__(self) -> str:
        return f"Times.from_{'seconds' if self.are_floats else 'nanoseconds'}({self._values!r})"

    def _like(self, values: NDArray[Any]) -> Times:
        return Times(values, are_floats=self.are_floats)

    def _with_none(self, numbers: NDArray[Any]) -> list[Any]:
        values = numbers.astype(object)
        values[~self.known] = None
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


def as_array(seconds: Sequence[float] | Seconds) -> Seconds:
    """Return checked seconds as an array, not to be written to. numpy takes twice as long."""
    if isinstance(seconds, np.ndarray):
        return np.asarray(seconds, float)
    return np.frombuffer(struct.pack(f"{len(seconds)}d", *seconds))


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


def _reach(numbers: NDArray[Any]) -> Any:
    return max(-numbers.min().item(), numbers.max().item()) if len(numbers) else 0
