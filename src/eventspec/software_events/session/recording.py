"""What checks need of a session's logs, taken down as the lines go by.

Of each event of a stream that a check names, a `Recorder` keeps the time, the line, and one byte
for each `where`. It keeps nothing of other streams, and no payload. The checks of `PLAUSIBLE`
look at every stream, and also need each event's timestamp source and a hash of the rest.
"""

from __future__ import annotations

import re
from array import array
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np

from eventspec._core.findings.faults import FaultError
from eventspec._core.findings.messages import short
from eventspec._core.io.names import is_file_of
from eventspec._core.io.sources import split_name
from eventspec._core.models.inspecting import is_record, known_keys
from eventspec._core.models.plain import to_plain
from eventspec._core.notes import KEY
from eventspec.checks.models import Check, Plausible, Where, selections_of
from eventspec.checks.streams import (
    Place,
    Recording,
    Stream,
    hashes,
    keys_of,
    matching,
    near_misses,
)
from eventspec.software_events.batches import Batch, is_constant
from eventspec.software_events.checking import Run, StreamOf
from eventspec.software_events.session.tally import SessionFile

_MOST_KEYS = 200
_CONTENT = ("data", "timestamp_source", "frame_index", "frame_timestamp")
_SCALARS = frozenset({bool, int, float, str})


class _Record:
    """What has been taken down of one stream."""

    def __init__(self, *, is_thorough: bool) -> None:
        self.is_thorough = is_thorough
        self.contents: list[Any] = []
        self.sources: list[Any] = []
        self.times: list[Any] = []
        self.durations: dict[int, Any] = {}
        """By the position of a batch in `times`, for those that have any."""
        self.lines: list[tuple[SessionFile, Sequence[int]]] = []
        self.matches: dict[Where, bytearray] = {}
        self.keys: set[str] = set()
        self.near_misses: dict[Where, dict[str, Any]] = {}
        self.clocks: set[str] = set()
        self.caveat: str | None = None
        self.problem: str | None = None

    def add(self, part: SessionFile, batch: Batch) -> None:
        # Only a conversion gives an event an end, and it leaves its notes beside that.
        if "duration" in batch.given and KEY in batch.given:
            lengths = [d if type(d) in (int, float) else None for d in batch.given["duration"]]
            self.durations[len(self.times)] = np.array(lengths, float)
        self.times.append(np.array(batch.columns["timestamp"], float))
        lines = batch.lines
        self.lines.append((part, lines if isinstance(lines, range) else array("q", lines)))
        if "timestamp_source" in batch.keys:
            self.clocks.update(batch.columns["timestamp_source"])
        if self.is_thorough:
            self.sources += batch.columns["timestamp_source"]
            unknown = (batch.given[key] for key in batch.unknown if key not in (KEY, "id"))
            fields = (batch.given.get(key) or batch.columns[key] for key in _CONTENT)
            self.contents.append(hashes(*fields, *unknown))
        if self.matches:
            self._select(batch)

    def _select(self, batch: Batch) -> None:
        asked = {key for wanted in self.matches for key in wanted.where}
        payloads = _as_read(batch, asked)
        for wanted, found in self.matches.items():
            found.extend(matching(payloads, wanted))
            if True in found:
                self.near_misses.pop(wanted, None)
            elif not self.near_misses.get(wanted):
                self.near_misses[wanted] = near_misses(payloads, wanted)
        if unseen := asked - self.keys:
            keys = keys_of(payloads)
            self.keys |= keys if len(self.keys) < _MOST_KEYS else keys & unseen

    def stream(self) -> Stream:
        stream = Stream(np.concatenate([[], *self.times]), place=partial(_place, self.lines))
        if self.durations:
            none = (np.full(len(times), np.nan) for times in self.times)
            lengths = [self.durations.get(at, absent) for at, absent in enumerate(none)]
            stream.ends = stream.times + np.concatenate(lengths)
        stream.matches = {w: np.frombuffer(found, bool) for w, found in self.matches.items()}
        stream.keys, stream.problem = self.keys, self.problem
        stream.near_misses, stream.caveat = self.near_misses, self.caveat
        stream.clocks = {str(clock) for clock in self.clocks} - {"null"}
        if self.contents:
            stream.contents = np.concatenate(self.contents).__getitem__
            stream.sources = lambda: self.sources
        return stream


def _as_read(batch: Batch, keys: Collection[str]) -> list[Any]:
    """Return plain payloads that have, under `keys`, what the stream's class makes of them.

    So a default counts, and so does a 1 that is read as true, as in a session in memory.
    """
    stored = batch.given.get("data") or [None] * len(batch.lines)
    typed = [event.data for event in batch.events] if batch.events else batch.columns["data"]
    if typed is stored:
        return stored
    payloads = list(stored)
    for at, value in enumerate(typed):
        kind: type = type(value)
        if kind in _SCALARS:
            payloads[at] = value
        elif (fields := _fields_by_key(kind)) and isinstance(stored[at], dict | None):
            plain = stored[at] or {}
            for key in keys:
                if not (field := fields.get(key)):
                    continue
                own = getattr(value, field, None)
                if key not in plain or (own is not plain[key] and type(own) in _SCALARS):
                    with suppress(FaultError):  # No `where` can ask for what JSON can't hold.
                        payloads[at] = plain = plain | {key: to_plain(own)}
    return payloads


@lru_cache(maxsize=1024)
def _fields_by_key(kind: type) -> dict[str, str | None]:
    return known_keys(kind) if is_record(kind) else {}


def _place(batches: list[tuple[SessionFile, Sequence[int]]], row: int) -> Place:
    for part, lines in batches:
        if row < len(lines):
            return place_in(part, lines[row])
        row -= len(lines)
    raise IndexError(row)


def place_in(part: SessionFile, line: int) -> Place:
    """Streams in memory have no lines, so there it is the event's position under its key."""
    return Place(part.file, line) if part.key is None else Place(path=(part.key, line - 1))


def _goes_on_with(stream: str, stem: str) -> bool:
    """Tell the name of a further log of a stream, such as `Lick_2` or `Lick (copy)`."""
    return bool(re.match(rf"{re.escape(stream)}([_-]\d|[ .])", stem))


class Recorder:
    """Give it each run of lines with `take`, and each finished log with `close`."""

    def __init__(self, checks: Sequence[Check], stream_of: StreamOf) -> None:
        self._stream_of = stream_of
        self._records: dict[str, _Record] = {}
        self._names: dict[str, str] = {}
        self._taken: Counter[str] = Counter()
        self.has_point_processes = False
        """Whether a conversion made the logs of trials or units, which a timeline finds again."""
        self._takes_all = any(isinstance(check, Plausible) for check in checks)
        for wanted in (wanted for check in checks for wanted in selections_of(check)):
            self._names[wanted.name] = stream = stream_of(wanted.name)
            record = self._record(stream)
            if wanted.where:
                record.matches[wanted] = bytearray()

    def _record(self, stream: str) -> _Record:
        if stream not in self._records:
            self._records[stream] = _Record(is_thorough=self._takes_all)
        return self._records[stream]

    def take(self, part: SessionFile, run: Run, stream_of: StreamOf) -> None:
        for batch, _ in run:
            if not (names := batch.columns["name"]):
                continue
            if KEY in batch.given and batch.given.keys() & {"parents", "unit"}:
                self.has_point_processes = True
            if is_constant(names):
                self._add(stream_of(names[0]), part, batch)
                continue
            positions: dict[str, list[int]] = {}
            for at, stream in enumerate(map(stream_of, names)):
                if self._takes_all or stream in self._records:
                    positions.setdefault(stream, []).append(at)
            for stream, own in positions.items():
                self._add(stream, part, batch.subset(own))

    def _add(self, stream: str, part: SessionFile, batch: Batch) -> None:
        if self._takes_all or stream in self._records:
            self._record(stream).add(part, batch)
            self._taken[stream] += len(batch.lines)

    def close(self, part: SessionFile, names: Sequence[object], *, is_whole: bool = False) -> None:
        """Mark the streams that may have lost an event to a faulty line.

        `names` are those that its lines are known to give. If they are of all its lines, a stream
        whose events have all been taken is whole.
        """
        taken, self._taken = self._taken, Counter()
        is_cut = part.log.has("truncated-line")
        if not part.has_bad_lines and not (is_cut and not part.events):
            caveat = f"{part.file or 'The log'} is cut off, so only what is left was checked."
            for stream in taken if is_cut else ():
                self._records[stream].caveat = caveat
            return
        given = Counter(self._stream_of(name) for name in names if isinstance(name, str))
        is_known = is_whole and given.total() == len(names) and not part.is_stopped
        # A log of several names, or with no name to go by, may have lost an event of any stream.
        is_mixed = part.log.has("mixed-names") or not (given or taken or split_name(part.file)[1])
        stem = split_name(part.file)[0] if part.file else None
        for stream in (given or [stem or ""]) if self._takes_all else ():
            self._record(stream)  # Not one of its lines may have been good.
        is_nameless = not part.events and stem not in self._names
        for stream, record in self._records.items():
            is_its_file = stem is not None and (
                is_file_of(stream, stem) or (is_nameless and _goes_on_with(stream, stem))
            )
            is_in_it = given[stream] or taken[stream] or is_its_file or is_whole or is_mixed
            if given[stream] > taken[stream] if is_known else is_in_it:
                record.problem = f"the stream {short(stream)} has errors"

    def recording(self, file: str | None, present: Collection[str]) -> Recording:
        """Return the recording, given the names of all the streams that the logs have."""
        streams: dict[str, Stream] = {}
        for name, record in self._records.items():
            if name in present or record.problem or record.lines:
                streams[name] = record.stream()
            record.times.clear()
        streams |= {name: streams[own] for name, own in self._names.items() if own in streams}
        return Recording(streams, file, names=present)
