"""The neutral form: named points and spans on one clock, in whole nanoseconds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import modf
from typing import Any, TypeGuard

import pandas as pd

from eventspec._core.rules import Format
from eventspec._core.seconds import seconds_fault

_BILLION = 10**9


@dataclass(slots=True)
class Entry:
    """One event, or one sequence if it has an `end`. All its values are plain."""

    name: str | None
    begin: int
    """Nanoseconds after the timeline's zero."""
    end: int | None = None
    data: Any = None
    id: str | None = None
    fields: dict[str, Any] = field(default_factory=dict)
    """Further columns, such as `parents` or `frame_index`."""
    notes: dict[str, Any] = field(default_factory=dict)
    """What the source format needs to be rebuilt. Other formats only carry it."""


@dataclass
class Timeline:
    """Entries in no particular order, with what is known of them all."""

    entries: list[Entry]
    source: Format | None = None
    """The format that the data first came from, if it was one of the three."""
    origin: pd.Timestamp | None = None
    """The date and time of zero, if known."""
    metadata: dict[str, Any] = field(default_factory=dict)
    is_absolute: bool = False
    """Whether the input held dates. Then a new origin changes the seconds, and not the dates."""
    is_origin_arbitrary: bool = False
    """Whether the origin is just the first event's time, and not a recording's start."""


def to_nanoseconds(seconds: float) -> int:
    # In two parts, since a float has too few digits for the product.
    fraction, whole = modf(seconds)
    return int(whole) * _BILLION + round(fraction * _BILLION)


def to_seconds(nanoseconds: int) -> float:
    return nanoseconds / _BILLION


def is_seconds(value: object) -> TypeGuard[float]:
    return seconds_fault(value) is None


def is_duration(value: object) -> TypeGuard[float]:
    return value is not None and is_seconds(value) and value >= 0


def note_order(entries: Sequence[Entry]) -> None:
    """Note as little as `in_noted_order` needs to put these entries back as they are."""
    if any(later.begin < earlier.begin for earlier, later in pairwise(entries)):
        for position, entry in enumerate(entries):
            entry.notes["order"] = position
        return
    for earlier, later in pairwise(entries):
        if later.begin == earlier.begin:
            later.notes["tie"] = earlier.notes.get("tie", 0) + 1


def in_noted_order(entries: Iterable[Entry]) -> list[Entry]:
    by_time = sorted(entries, key=lambda entry: (entry.begin, entry.notes.get("tie", 0)))
    if all("order" in entry.notes for entry in by_time):
        by_time.sort(key=lambda entry: entry.notes["order"])
    return by_time


def in_time_order(entries: Iterable[Entry]) -> list[Entry]:
    """Return entries as a table lists them: by begin and end, with sequences before points."""
    return sorted(entries, key=lambda entry: (entry.begin, entry.end is None, entry.end or 0))
