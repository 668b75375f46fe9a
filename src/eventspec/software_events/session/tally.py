"""What each file of a session holds of each stream, and which of its keys nobody reads.

A stream may be spread over several files, and a file may hold several streams. A `Tally` counts one
stream in one `SessionFile`, so that a session is checked without its events being kept.

pydantic drops a key that a payload's class does not know, and says nothing. Those are found by
walking the plain payload beside what it was read as: `{"side": 1, "sied": 2}` beside
`Choice(side=1)` gives `sied`.
"""

from __future__ import annotations

from array import array
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import chain, repeat, starmap
from operator import itemgetter
from typing import Any, NamedTuple

from pydantic import BaseModel, RootModel, TypeAdapter

from eventspec._core.findings.faults import Fault, FaultLog, Steps
from eventspec._core.findings.limits import FINDINGS_PER_RULE
from eventspec._core.findings.messages import did_you_mean, short
from eventspec._core.findings.rules import RULES
from eventspec._core.io.sources import AnyPath
from eventspec._core.models.inspecting import config_of, is_record, known_keys, rewrites_input
from eventspec._core.models.validators import build
from eventspec._core.names import is_slip
from eventspec._core.report import is_refusal
from eventspec.software_events.batches import FIELDS, Batch
from eventspec.software_events.checking import Run
from eventspec.software_events.models import SoftwareEvent
from eventspec.software_events.payloads import events_of

_CONTAINERS = (dict, list)
_MOST_KEYS_TRIED = 100  # Each try validates the object again.

Row = tuple[int, float | None, Any]
"""An event's line, its timestamp, and the event itself if it is wanted."""


@dataclass(eq=False)
class SessionFile:
    """One file of a session, or one list of events in memory."""

    file: str | None
    log: FaultLog
    given: int = 0
    """Which of the user's paths it was found under."""
    folder: AnyPath | None = None
    key: str | None = None
    """The stream that a list in memory was given as."""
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
        remedy = did_you_mean(key, dropped.fields) or "add it, or give it extra='allow'"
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
class Tally:
    """What one file holds of one stream."""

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


class Dropped(NamedTuple):
    path: Steps
    holder: str
    """What to call the class that has no such field."""
    fields: tuple[str, ...]
    """The keys that it does have."""


class _Layout(NamedTuple):
    attributes: dict[str, str | None]
    """By key, the attribute that it fills. None where it is known, but can't be followed."""
    keeps_all: bool
    rewriting_validator: Any
    """The class's validator, if its own code sees the object first, as to rename an older key."""


def dropped_keys(plain: Any, typed: Any, path: Steps = ()) -> list[Dropped]:
    """Return each key, at any depth of `plain`, of which `typed` has kept nothing."""
    walk = _walk_for(typed.__class__)
    return walk(plain, typed, path) if walk else []


def keeps_every_key(plains: list[Any], typeds: list[Any]) -> bool:
    """Tell, a column at a time, that `dropped_keys` finds nothing in any pair. False is a doubt."""
    shapes = set(map(type, plains))
    if shapes.isdisjoint(_CONTAINERS):
        return True
    if len(shapes) > 1 or len(set(map(type, typeds))) > 1:
        alike: dict[tuple[type, type], tuple[list[Any], list[Any]]] = defaultdict(lambda: ([], []))
        for plain, typed in zip(plains, typeds, strict=True):
            some, others = alike[type(plain), type(typed)]
            some.append(plain)
            others.append(typed)
        return all(starmap(keeps_every_key, alike.values()))
    kind = type(typeds[0])
    if shapes == {list} and kind is list and list(map(len, plains)) == list(map(len, typeds)):
        return keeps_every_key(list(chain(*plains)), list(chain(*typeds)))
    if shapes == {list} or not issubclass(kind, BaseModel) or issubclass(kind, RootModel):
        return False
    attributes, keeps_all, _ = _layout(kind)
    for key in set().union(*plains):
        if key not in attributes and not keeps_all:
            return False
        values = list(map(dict.get, plains, repeat(key)))
        if not (name := attributes.get(key)) or set(map(type, values)).isdisjoint(_CONTAINERS):
            continue
        if not keeps_every_key(values, [getattr(typed, name, None) for typed in typeds]):
            return False
    return True


@lru_cache(maxsize=1024)
def _walk_for(kind: Any) -> Callable[[Any, Any, Steps], list[Dropped]] | None:
    if issubclass(kind, RootModel):
        return lambda plain, typed, path: dropped_keys(plain, typed.root, path)
    if is_record(kind):
        return partial(_in_object, _layout(kind))
    if issubclass(kind, Mapping):
        return _in_mapping
    return _in_sequence if issubclass(kind, list | tuple | deque) else None


def _in_sequence(plain: Any, typed: Any, path: Steps) -> list[Dropped]:
    found: list[Dropped] = []
    if type(plain) is list and len(typed) == len(plain):
        for at, (item, value) in enumerate(zip(plain, typed, strict=True)):
            if type(item) in _CONTAINERS:
                found += dropped_keys(item, value, (*path, at))
    return found


def _in_mapping(plain: Any, typed: Mapping[Any, Any], path: Steps) -> list[Dropped]:
    found: list[Dropped] = []
    if type(plain) is not dict:
        return found
    if not typed.keys() <= plain.keys():
        if len(typed) != len(plain):
            return found
        # The keys were read as numbers or enums, in their order.
        typed = dict(zip(plain, typed.values(), strict=True))
    for key, item in plain.items():
        if key not in typed:
            found.append(Dropped((*path, key), "its type", tuple(typed)))
        elif type(item) in _CONTAINERS:
            found += dropped_keys(item, typed[key], (*path, key))
    return found


def _in_object(layout: _Layout, plain: Any, typed: Any, path: Steps) -> list[Dropped]:
    found: list[Dropped] = []
    attributes, keeps_all, validator = layout
    unknown = []
    for key, item in plain.items() if type(plain) is dict else ():
        if key in attributes:
            if type(item) in _CONTAINERS and (attribute := attributes[key]):
                found += dropped_keys(item, getattr(typed, attribute, None), (*path, key))
        elif not keeps_all:
            unknown.append(key)
    if validator and unknown:
        unknown = _without_effect(unknown[:_MOST_KEYS_TRIED], plain, validator)
    for key in unknown:
        found.append(Dropped((*path, key), type(typed).__name__, tuple(attributes)))
    return found


def _without_effect(keys: list[str], plain: dict[str, Any], validator: Any) -> list[str]:
    """Return the keys without which an object is read just the same."""

    def outcome(absent: str | None) -> str | None:
        rest = {key: item for key, item in plain.items() if key != absent}
        value = build(validator, rest, as_json=True, nan_as_text=True).value
        return None if value is None else repr(_given_state(value))  # As text, NaN equals NaN.

    whole = outcome(None)
    return [key for key in keys if whole is not None and outcome(key) == whole]


def _given_state(value: Any) -> Any:
    """Return what a value took from its input. A default, such as a new id, may vary."""
    if not isinstance(value, BaseModel):
        return value
    given = {name: _given_state(item) for name, item in value if name in value.model_fields_set}
    return given, value.__pydantic_private__


@lru_cache(maxsize=1024)
def _layout(kind: type) -> _Layout:
    validator = TypeAdapter(kind).validator if rewrites_input(kind) else None
    return _Layout(known_keys(kind), config_of(kind).get("extra") == "allow", validator)
