"""What checks look at: a recording's streams by name, as arrays, and the trials that they make.

Whatever the format, a `Stream` is the events of one name in the order in which they were stored.
`Recording.select` gives those that a `Where` asks for, as `Events` in time order. `Trials` are cut
by some events, and find the rows of others that each holds:

>>> import numpy as np
>>> from eventspec.checks.models import Where
>>> times = {"Trial": np.array([10.0, 20.0]), "Lick": np.array([20.0, 9.0, 11.0, 25.0])}
>>> recording = Recording({name: Stream(own) for name, own in times.items()})
>>> starts, licks = (recording.select(Where(name=name)) for name in times)
>>> first, past = Trials(starts).rows_of(licks)
>>> licks.times[first].tolist(), (past - first).tolist()
([11.0, 20.0], [1, 2])

The times of a recording are all floats of seconds, or else all whole nanoseconds, as dates are.
Floats that differ only by rounding count as the same time. Nanoseconds are exact.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eventspec._core.equality import is_same
from eventspec._core.findings.faults import Steps
from eventspec._core.times import NO_TIME, rounding_at
from eventspec.checks.models import Where

Ticks: TypeAlias = NDArray[Any]
"""Floats of seconds with NaN for no time, or 64-bit nanoseconds with `NO_TIME`."""
Rows: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

VALUE = "value"
"""The key of a payload that is not an object."""
_ABSENT = object()


class Place(NamedTuple):
    """Where an event is stored, as far as that is known."""

    file: str | None = None
    line: int | None = None
    path: Steps = ()


@dataclass(eq=False)
class Stream:
    """The events of one name, in any order. What is costly is a function, called if needed."""

    times: Ticks
    ends: Ticks | None = None
    payloads: Callable[[], Sequence[Any]] | None = None
    """Gives each event's plain data. None if they have none, or if it was not kept."""
    place: Callable[[int], Place] | None = None
    id_of: Callable[[int], str | None] = lambda _: None
    matches: dict[Where, Mask] = field(default_factory=dict)
    """Which events each selection takes. A reader that keeps no payloads fills this in."""
    keys: set[str] = field(default_factory=set)
    """The keys that its payloads were seen to have, in making `matches`."""
    near_misses: dict[Where, dict[str, Any]] = field(default_factory=dict)
    """For a selection that takes nothing, the values that it may have meant, by key."""
    clocks: Collection[str] = ()
    """The timestamp sources that its events name."""
    sources: Callable[[], Sequence[Any]] | None = None
    """Gives each event's timestamp source."""
    contents: Callable[[Rows], NDArray[np.int64]] | None = None
    """Gives some events a hash of all that they hold besides a time. None if they hold nothing."""
    has_spikes: bool = False
    problem: str | None = None
    """Why these may not be all of its events, so that no check can rely on them."""
    caveat: str | None = None
    """A note for whoever checks it."""

    def matching(self, wanted: Where) -> Mask:
        if wanted not in self.matches:
            payloads = self.payloads() if self.payloads else [None] * len(self.times)
            self.matches[wanted] = np.array(matching(payloads, wanted), bool)
            self.keys |= keys_of(payloads)
            if not self.matches[wanted].any():
                self.near_misses[wanted] = near_misses(payloads, wanted)
        return self.matches[wanted]


def matching(payloads: Sequence[Any], wanted: Where) -> list[bool]:
    """Tell which payloads have all the values that are wanted."""
    found = [True] * len(payloads)
    for key, value in wanted.where.items():
        pairs = zip(found, _values_of(payloads, key), strict=True)
        found = [so_far and own == value and is_same(own, value) for so_far, own in pairs]
    return found


def near_misses(payloads: Sequence[Any], wanted: Where) -> dict[str, Any]:
    """Find values that differ from those wanted only in case or type, as "1" and true do from 1."""
    found = {}
    for key, value in wanted.where.items():
        seen = {own for own in _values_of(payloads, key) if isinstance(own, str | int | float)}
        for own in seen:
            is_alike = own == value or str(own).strip().lower() == str(value).strip().lower()
            if is_alike and not is_same(own, value):
                found[key] = own
    return found


def _values_of(payloads: Iterable[Any], key: str) -> Iterable[Any]:
    return (
        data.get(key, _ABSENT) if isinstance(data, dict) else data if key == VALUE else _ABSENT
        for data in payloads
    )


def keys_of(payloads: Iterable[Any]) -> set[str]:
    keys: set[str] = set()
    for data in payloads:
        keys.update(data if isinstance(data, dict) else [VALUE])
    return keys


def hashes(*columns: Iterable[Any]) -> NDArray[np.int64]:
    """Return a hash of each row of plain values."""
    return np.fromiter(map(hash, map(repr, zip(*columns, strict=True))), np.int64)


def known(times: Ticks) -> Mask:
    return np.asarray(~np.isnan(times) if times.dtype.kind == "f" else times != NO_TIME)


@dataclass(frozen=True, eq=False)
class Events:
    """The selected events of a stream that have a time, in time order. Ties keep their order."""

    selection: Where
    stream: Stream
    times: Ticks
    _rows: Rows | None
    untimed: Rows
    """The stream's rows that were selected too, but have no time."""

    def __len__(self) -> int:
        return len(self.times)

    @property
    def rows(self) -> Rows:
        """Where each is in the stream."""
        return np.arange(len(self)) if self._rows is None else self._rows

    def row(self, position: int) -> int:
        return position if self._rows is None else int(self._rows[position])

    @property
    def ends(self) -> Ticks | None:
        ends = self.stream.ends
        return ends if ends is None or self._rows is None else ends[self._rows]


def _in_seconds(time: Any) -> str:
    return f"{round(float(time), 9):.16g} s"


@dataclass(eq=False)
class Recording:
    """All the streams that share a clock."""

    streams: Mapping[str, Stream]
    file: str | None = None
    is_exact: bool = False
    """Whether its times are nanoseconds."""
    names: Collection[str] = ()
    """Further names that are known not to be slips, such as those of a contract."""
    logs: Collection[str | None] = ()
    """The files that it was put together from."""
    time_text: Callable[[Any], str] = _in_seconds
    problem: str | None = None
    """Why any stream may lack events."""
    caveat: str | None = None
    """A note for whoever compares its times."""
    data: Callable[[], Any] = lambda: None
    """Gives what a custom check is called with. It raises `NotRunError` if that can't be had."""
    places: Callable[[Sequence[Any]], Iterable[Place]] = lambda _: ()
    """Finds the events that a custom check blames."""
    trials_of_units: Callable[[], Iterable[Stream]] = lambda: ()
    """Gives each unit's trials that say when they were, as it lists them. All have ends."""
    _selected: dict[Where, Events] = field(default_factory=dict)

    @property
    def events(self) -> int:
        return sum(len(stream.times) for stream in self.streams.values())

    def select(self, wanted: Where) -> Events:
        """Return some events in time order. A name that it does not have is one with no events."""
        if wanted not in self._selected:
            stream = self.streams.get(wanted.name)
            stream = stream or Stream(np.empty(0, np.int64 if self.is_exact else float))
            self._selected[wanted] = _selected(stream, wanted)
        return self._selected[wanted]

    def place_of(self, stream: Stream, row: int) -> Place:
        return stream.place(row) if stream.place else Place(self.file)


class NotRunError(Exception):
    """A check can't be run on a recording. The message says why."""

    def __init__(self, reason: str, place: Place | None = None) -> None:
        super().__init__(reason)
        self.place = place


def _selected(stream: Stream, wanted: Where) -> Events:
    times, is_timed = stream.times, known(stream.times)
    taken = stream.matching(wanted) if wanted.where else None
    untimed = np.flatnonzero(~is_timed if taken is None else taken & ~is_timed)
    rows = None
    if taken is not None or len(untimed):
        rows = np.flatnonzero(is_timed if taken is None else taken & is_timed)
        times = times[rows]
    if (times[1:] < times[:-1]).any():
        order = np.argsort(times, kind="stable")
        times, rows = times[order], order if rows is None else rows[order]
    return Events(wanted, stream, times, rows, untimed)


def slack(*events: Events) -> Any:
    """Return by how much the times of these events may differ and still be the same time."""
    if events[0].times.dtype.kind != "f":
        return 0
    reach = max((max(-some.times[0], some.times[-1]) for some in events if len(some)), default=0)
    return rounding_at(reach)


class Trials:
    """The trials that some events start.

    One runs to the next start, which it does not include, and the last has no end. An event that
    lasts is its own trial, and includes its end unless another trial starts there.
    """

    def __init__(self, starts: Events) -> None:
        self.starts = starts
        ends = starts.ends
        self.lasts: Mask = np.zeros(len(starts), bool)
        """Which have an end of their own. Many tools give an instant the duration 0."""
        if ends is not None:
            self.lasts = known(ends) & (ends > starts.times)
        self._ends = starts.times[:0] if ends is None else ends[self.lasts]

    def __len__(self) -> int:
        return len(self.starts)

    def stops(self) -> Ticks:
        """Return where each stops. A last one that does not last has no time."""
        times = self.starts.times
        stops = np.append(times[1:], np.nan if times.dtype.kind == "f" else NO_TIME)[: len(self)]
        stops[self.lasts] = self._ends
        return stops

    def end_at(self, events: Events) -> None:
        """End each trial at the first of `events` after its start, if one lies in it or on its end.

        One that falls on the border of two trials ends the earlier.
        """
        if not len(events):
            return
        near, stops = slack(self.starts, events), self.stops()
        following = np.searchsorted(events.times, self.starts.times + near, "right")
        firsts = events.times.take(following, mode="clip")
        is_ended = (following < len(events)) & (~known(stops) | (firsts - near <= stops))
        self.lasts = self.lasts | is_ended
        self._ends = np.where(is_ended, firsts, stops)[self.lasts]

    def rows_of(self, events: Events) -> tuple[Rows, Rows]:
        """Return for each trial the position of its first event, and the one past its last."""
        near, starts = slack(self.starts, events), self.starts.times
        first = np.searchsorted(events.times, starts - near)
        past = np.append(first[1:], len(events))[: len(self)]
        if len(ends := self._ends):
            following = np.searchsorted(starts, ends - near)
            is_border = following < np.searchsorted(starts, ends + near, "right")
            to_end = np.searchsorted(events.times, ends + near, "right")
            past[self.lasts] = np.where(is_border, first.take(following, mode="clip"), to_end)
        return first, past
