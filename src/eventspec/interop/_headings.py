"""Which of a table's columns hold the times and the names, as people head them."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from eventspec.conversion._notes import KEY

_UNITS = {"": 9} | {
    spelling.format(unit): power
    for power, units in ((9, ("s", "sec", "secs", "seconds")), (6, ("ms", "msec", "milliseconds")))
    for unit in units
    for spelling in ("_{}", " ({})", " [{}]")
}


def _with_units(*names: str) -> dict[str, int]:
    return {name + unit: power for name in names for unit, power in _UNITS.items()}


_BARE_BEGINS = (
    *("begin", "onset", "start", "begin_time", "onset_time", "start_time"),
    *("timestamp", "time", "datetime", "date"),
)
# Each is in order of preference, with the power of ten that turns its unit into nanoseconds.
_BEGINS = _with_units(*_BARE_BEGINS)
_ENDS = _with_units("end", "stop", "end_time", "stop_time")
_DURATIONS = _with_units("duration")
_OFFSETS = _with_units("offset", "offset_time")
_NAMES = ("name", "trial_type", "label", "event", "event_name", "event_type", "description")
_OWN = ("id", "data", "parents", KEY)

POWERS = _BEGINS | _ENDS | _DURATIONS | _OFFSETS
KNOWN = (*POWERS, *_NAMES, *_OWN)
UNIT_IN_DOUBT = frozenset(_BARE_BEGINS) - {"onset", "onset_time"}
"""The headings that people give to dates as well as to seconds."""
EXPECTED = "begin, onset, start, timestamp or time"


class Headings(NamedTuple):
    """The columns that have each role, in the spelling of `KNOWN`."""

    begin: str | None
    end: str | None
    duration: str | None
    name: str | None

    def known(self) -> list[str]:
        """Return the names to read the table with, so that the others keep their spelling."""
        return [*filter(None, self), *_OWN]


def headings_among(names: Collection[str]) -> Headings:
    def first(choices: Iterable[str]) -> str | None:
        return next((choice for choice in choices if choice in names), None)

    begin, end = first(_BEGINS), first(_ENDS)
    duration = None if end else first(_DURATIONS)
    if not end and not duration and begin and begin.startswith("onset"):
        end = first(_OFFSETS)  # Beside anything else, an offset is a shift and not an end.
    return Headings(begin, end, duration, first(_NAMES))


def has_unit(name: str) -> bool:
    return name.endswith(tuple(filter(None, _UNITS)))


def folded(name: str) -> str:
    return re.sub(r"[\s_\-\ufeff]+", "", name).casefold()


_OUTRANKING = frozenset(
    map(folded, (*_with_units("begin", "onset"), *_ENDS, *_DURATIONS, "name", *_OWN))
)


def is_reserved(name: str) -> bool:
    """Tell whether a column of this name could be taken for one of those that we write."""
    return name != "parents" and folded(name) in _OUTRANKING


def is_offset(name: str) -> bool:
    return folded(name) in map(folded, _OFFSETS)
