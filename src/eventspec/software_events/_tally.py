"""What one file of a session holds of each stream."""

from __future__ import annotations

from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import repeat
from operator import itemgetter
from typing import Any

from eventspec._core.display import short
from eventspec._core.faults import Fault, FaultLog, Steps
from eventspec._core.limits import FINDINGS_PER_RULE
from eventspec._core.report import is_refusal
from eventspec._core.rules import RULES
from eventspec._core.sources import AnyPath
from eventspec.software_events._dropped import Dropped, dropped_keys, keeps_every_key
from eventspec.software_events._payloads import events_of
from eventspec.software_events.batches import FIELDS, Batch
from eventspec.software_events.checking import Run
from eventspec.software_events.misspellings import is_slip, nearest
from eventspec.software_events.models import SoftwareEvent


@dataclass(eq=False)
class SessionFile:
    """One file of a session, or one list of events in memory."""

    file: str | None
    log: FaultLog
    given: int = 0
    """Which of the user's paths it was found under."""
    folder: AnyPath | None = None
    events: int = 0
    is_stopped: bool = False
    """Whether it has a fault that leaving out a line would not cure."""
    _unknown: set[Steps] = field(default_factory=set)

    @property
    def has_bad_lines(self) -> bool:
        errors = (fault for fault in self.log.kept if RULES[fault.code].kind != "warning")
        return self.is_stopped or any(is_refusal(fault, self.log) for fault in errors)

    def stop(self, *faults: Fault) -> None:
        self.log.extend(faults)
        self.is_stopped = True

    def log_unknown_fields(self, run: Run) -> None:
        for batch, model in run:
            self._log_misspelt_fields(batch)
            if model is SoftwareEvent or not (plains := batch.given.get("data")):
                continue
            payloads = [e.data for e in batch.events] if batch.events else batch.columns["data"]
            if keeps_every_key(plains, payloads):
                continue
            for line, plain, typed in zip(batch.lines, plains, payloads, strict=True):
                if type(plain) in (dict, list):
                    for dropped in dropped_keys(plain, typed, ("data",)):
                        self._log_dropped(dropped, line)

    def _log_misspelt_fields(self, batch: Batch) -> None:
        """An event keeps any unknown key, but `timestmap` leaves it without a time."""
        for key in batch.unknown:
            if (meant := _field_like(key)) is None or meant in batch.keys:
                continue
            message = f"an event has no field {short(key)}; did you mean {meant!r}?"
            for at, line in enumerate(batch.lines):
                is_declared = batch.events and key not in (batch.events[at].model_extra or ())
                if not is_declared and self._is_listed((key,)):
                    self._log_unknown(message, (key,), line)

    def _log_dropped(self, dropped: Dropped, line: int) -> None:
        if not self._is_listed(dropped.path):
            return
        key = str(dropped.path[-1])
        near = nearest(key, dropped.fields)
        remedy = f"did you mean {short(near)}?" if near else "add it, or give it extra='allow'"
        message = f"{dropped.holder} has no field {short(key)}, so the value is dropped; {remedy}"
        self._log_unknown(message, dropped.path, line)

    def _is_listed(self, path: Steps) -> bool:
        """Tell whether an unknown key gets a finding. If not, it is counted."""
        # A key that is on every line must not hide another that comes once.
        place = tuple(step for step in path if isinstance(step, str))
        if place not in self._unknown and len(self._unknown) < FINDINGS_PER_RULE:
            self._unknown.add(place)
            return True
        return not self.log.count_if_full("unknown-field")

    def _log_unknown(self, message: str, path: Steps, line: int) -> None:
        fault = Fault("unknown-field", message, path, line)
        if self.log.is_full("unknown-field"):
            self.log.kept.append(fault)
        else:
            self.log.add(fault)


@lru_cache(maxsize=1024)
def _field_like(key: str) -> str | None:
    return next((name for name in FIELDS if is_slip(name, key)), None)


@dataclass
class Piece:
    """What one part holds of one stream."""

    part: SessionFile
    is_held: bool
    """Whether its events are kept. If not, it takes the same memory however many there are."""
    count: int = 0
    first_time: tuple[int, float] | None = None
    """The line and the value of the first timestamp."""
    last_time: float | None = None
    events: list[Any] = field(default_factory=list)
    lines: array[int] = field(default_factory=lambda: array("q"))

    def add(self, rows: list[Row]) -> None:
        self.count += len(rows)
        if timed := [(line, time) for line, time, _ in rows if time is not None]:
            self.first_time, self.last_time = self.first_time or timed[0], timed[-1][1]
        if self.is_held:
            self.lines.extend(map(itemgetter(0), rows))
            self.events.extend(map(itemgetter(2), rows))


Row = tuple[int, float | None, Any]
"""An event's line, its timestamp, and the event itself if it is wanted."""


def rows_by_stream(
    run: Run, stream_of: Callable[[str], str], is_held: Callable[[str], bool]
) -> dict[str, list[Row]]:
    """Sort the events of a run into their streams, each in the order of its lines."""
    found: dict[str, list[Row]] = {}
    for batch, model in run:
        names = batch.columns["name"]
        streams = {name: stream_of(name) for name in dict.fromkeys(names)}
        is_wanted = any(map(is_held, streams.values()))
        events = events_of(batch, model) if is_wanted else repeat(None)
        rows = zip(batch.lines, batch.columns["timestamp"], events, strict=False)
        if len(streams) == 1:
            found.setdefault(streams[names[0]], []).extend(rows)
        else:
            for name, row in zip(names, rows, strict=True):
                found.setdefault(streams[name], []).append(row)
    if len(run) > 1:
        for some in found.values():
            some.sort(key=itemgetter(0))
    return found
