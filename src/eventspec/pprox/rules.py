"""The rules of pprox, as functions of plain values that yield faults.

The models say which rule holds where: in the type of a field, or in a method under `@rule`. Two
kinds of tolerance belong to the rules too. `slack` says when a time that has been rounded still
counts as on the edge of a bin, a window or a trial. `meant_uri` knows the URIs in `$schema` as
people really write them.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import compress, count, islice
from operator import gt
from typing import Any
from urllib.parse import unquote

from eventspec._core.findings.faults import Fault
from eventspec._core.findings.messages import counted, described, must_be, short
from eventspec._core.times import rounding_at, times_faults

URI_PATTERN = r"^[A-Za-z][A-Za-z0-9+.-]*:([A-Za-z0-9._~:/?#\[\]@!$&'()*+,;=-]|%[0-9A-Fa-f]{2})*$"
VERSION_PATTERN = r"^1\.(0|[1-9][0-9]*)$"
INTERVAL_TOLERANCE = 1e-6
"""Seconds by which an event may miss its interval: the slack that the format's authors allow."""

TAKEN_AS_ABSENT = "It was taken as absent."
MARKS_EMPTY = Fault(
    "marks-empty",
    "marks has no fields; leave it out, or give each mark an array",
    repair=TAKEN_AS_ABSENT,
)
SCHEMA_MISSING = Fault("schema-missing", "the collection does not name its $schema")
COLLECTION_EMPTY = Fault("collection-empty", "the collection holds no point process", ("pprox",))

_OPTIONAL_PARTS = re.compile(r"^(https?://)?(www\.)?|(\.schema)?(\.json)?/?#?/?$")


def marks_type_faults(marks: Mapping[str, object]) -> Iterator[Fault]:
    for name, values in marks.items():
        if not isinstance(values, list | tuple):
            message = must_be("an array with one value an event", values, f"mark {short(name)}")
            yield Fault("wrong-type", message, (name,))


def marks_length_faults(events: Sequence[object], marks: Mapping[str, object]) -> Iterator[Fault]:
    there_are = f"there {'is' if len(events) == 1 else 'are'} {counted(len(events), 'event')}"
    for name, values in marks.items():
        if isinstance(values, list | tuple) and len(values) != len(events):
            message = f"mark {short(name)} has {counted(len(values), 'value')} but {there_are}"
            yield Fault("marks-length", message, ("marks", name))


def order_faults(events: list[float]) -> Iterator[Fault]:
    """Yield one fault if the events are not sorted, at the first that is out of place."""
    if events != sorted(events):
        at = next(compress(count(1), map(gt, events, islice(events, 1, None))))
        message = f"events are not sorted: {events[at]!r} comes after {events[at - 1]!r}"
        yield Fault("events-order", message, ("events", at))


def interval_faults(interval: object) -> Iterator[Fault]:
    if not isinstance(interval, list) or len(interval) != 2:
        found = (
            f"has {len(interval)}" if isinstance(interval, list) else f"is {described(interval)}"
        )
        yield Fault("wrong-type", f"an interval must be two numbers, start and end, but it {found}")
    elif faults := list(times_faults(interval)):
        yield from faults
    elif interval[1] < interval[0]:
        message = f"the interval ends at {interval[1]!r}, before it starts at {interval[0]!r}"
        yield Fault("interval-order", message)


def outside_faults(events: list[float], interval: Sequence[float]) -> Iterator[Fault]:
    """Yield one fault if events lie outside the interval, at the first of them."""
    start, end = interval[0] - INTERVAL_TOLERANCE, interval[1] + INTERVAL_TOLERANCE
    if events and (min(events) < start or max(events) > end):
        outside = [at for at, time in enumerate(events) if not start <= time <= end]
        others = f", like {len(outside) - 1:,} more" if len(outside) > 1 else ""
        message = (
            f"the event at {events[outside[0]]!r} is outside the interval {list(interval)}"
            f"{others}; both count from offset"
        )
        yield Fault("outside-interval", message, ("events", outside[0]))


def schema_faults(uri: object) -> Iterator[Fault]:
    if not isinstance(uri, str) or not re.fullmatch(URI_PATTERN, uri):
        yield Fault("schema-uri", must_be("an absolute URI", uri, "$schema"))


def version_faults(version: object) -> Iterator[Fault]:
    if not isinstance(version, str):
        yield Fault("wrong-type", must_be('text such as "1.1"', version, "version"))
    elif not re.fullmatch(VERSION_PATTERN, version):
        message = f"version {short(version)} can't be read; eventspec knows 1.0, 1.1 and later 1.x"
        yield Fault("unsupported-version", message)


def legacy_faults(trial: object) -> Iterator[Fault]:
    if isinstance(trial, dict) and "events" not in trial and isinstance(trial.get("event"), list):
        units = f" in {short(trial['units'])}" if "units" in trial else ""
        message = (
            f"this is the older layout, with 'event'{units} instead of 'events' in seconds; "
            "in Python, eventspec.pprox.upgrade converts it"
        )
        yield Fault("legacy-layout", message, ("event",))


class TrialIds:
    """The `trial` and `index` values met so far, and where."""

    def __init__(self, most: int | None = None) -> None:
        """With `most`, forget old values, so that an endless stream takes bounded memory."""
        self._most = most
        self._positions: dict[tuple[str, object], int] = {}
        # A value that counts up with the position is stored as its range, however long.
        self._counters: dict[str, range] = {}

    def repeats(self, trial: Mapping[str, Any], position: int) -> Iterator[Fault]:
        """Remember a trial, and yield one fault if an earlier one has the same id."""
        faults = []
        for key in ("trial", "index"):
            value = trial.get(key)
            if value is not None and (earlier := self._remember(key, value, position)) != position:
                message = f"{key} {short(value)} is also that of point process {earlier}"
                faults.append(Fault("duplicate-trial", message, (key,)))
        return iter(faults[:1])

    def _remember(self, key: str, value: Any, position: int) -> int:
        if type(value) is float and value.is_integer():
            value = int(value)
        if type(value) is int:
            if position == 0:
                self._counters[key] = range(value, value)
            counter = self._counters.get(key, range(0))
            if value in counter:
                return value - counter.start
            if key in self._counters and value == counter.stop == counter.start + position:
                self._counters[key] = range(counter.start, value + 1)
                return position
        if self._most and len(self._positions) >= 2 * self._most:
            self._positions = dict(islice(self._positions.items(), self._most, None))
        return self._positions.setdefault((key, repr(value)), position)


def slack(width: float, *operands: float) -> float:
    """Return how far before a bin's edge a time still counts as on it.

    `operands` are the times whose sum or difference gave the edge.
    """
    return min(rounding_at(*operands), width / 100)


def is_same(uri: object, other: str) -> bool:
    """Tell whether two URIs are equal but for a closing `#`."""
    return isinstance(uri, str) and uri.removesuffix("#") == other.removesuffix("#")


def meant_uri(uri: object, known: Iterable[str]) -> str | None:
    """Return the known URI that `uri` is, or else the only one that it nearly is.

    A near miss differs in case, `http` or `https`, `www.`, `.json` or a closing `/`.
    """
    if not isinstance(uri, str):
        return None
    alike = [other for other in known if _essence(other) == _essence(uri)]
    exact = next((other for other in alike if is_same(uri, other)), None)
    return exact or (alike[0] if len(alike) == 1 else None)


def _essence(uri: str) -> str:
    return _OPTIONAL_PARTS.sub("", unquote(uri).lower())
