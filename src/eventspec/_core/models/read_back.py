"""Refusing to write a time or bytes that pydantic's settings would read back as another value.

Some settings act one way only: a duration may be written in milliseconds, but is always read in
seconds. Only an object of a class with such settings is dumped and read, so all others cost next to
nothing. A value is refused if it was written as the settings say, they alone don't bring it back,
and nor does its class. So whatever a user spells out on a field or in a serializer stands, even if
it loses something. An iterator is refused too, since the first look at it uses it up.

>>> from pydantic import BaseModel
>>> class Frame(BaseModel, ser_json_bytes="hex"):
...     raw: bytes
>>> may_change({"raw": "A"}), may_change([Frame(raw=b"")])
(False, True)
>>> [fault.path for fault in _changes([Frame(raw=b""), Frame(raw=b"A")])]
[(1, 'raw')]
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic_core import SchemaSerializer, SchemaValidator, core_schema, to_json

from eventspec._core.findings.errors import warnings_as_notes
from eventspec._core.findings.faults import Fault, FaultError, Steps
from eventspec._core.findings.limits import NESTING
from eventspec._core.findings.messages import short
from eventspec._core.json.parsing import TOO_DEEP
from eventspec._core.models.dumping import Declared, holders_of
from eventspec._core.models.inspecting import (
    SCALARS,
    config_of,
    field_value,
    is_record,
    values_by_key,
    written_keys,
)
from eventspec._core.models.plain import all_plain_and_finite, is_array_like, is_frame, to_plain
from eventspec._core.models.validators import build

_AFFECTED = (datetime, date, time, timedelta, bytes)
_SEQUENCES = (list, tuple, deque)
_MICROSECOND = timedelta(microseconds=1)
_LONG = 32
_DEEPEST = NESTING + 2  # Whoever dumps a value keeps the exact limit.
_ABSENT = object()
_UNDECLARED = Declared()

_WRITING = ("ser_json_temporal", "ser_json_timedelta", "ser_json_bytes")
_READING = ("val_temporal_unit", "val_json_bytes")
_DEFAULTS = (None, "iso8601", "utf8", "infer")
_NO_SCHEMAS = ("metadata", "default", "expected", "computed_fields", "serialization", "config")


def refuse_changes(value: object) -> None:
    """Raise `FaultError` for the first value within `value` that settings would change."""
    if may_change(value) and (fault := next(_changes(value), None)):
        raise FaultError(fault)


def has_risks(record: type) -> bool:
    """Tell whether a class, or one that it declares, has one-way settings or an iterator."""
    plan = _plan(record)
    return bool(plan and plan.own)


def may_change(value: Any, declared: Declared = _UNDECLARED, depth: int = 0) -> bool:
    """Tell quickly whether a value holds anything that has to be tried."""
    kind: type = type(value)
    if kind in SCALARS:
        return False
    if depth > _DEEPEST:  # It may hold itself.
        raise FaultError(TOO_DEEP)
    if kind is dict:
        items: Any = value.values()
    elif kind is list:
        items = value
    elif plan := _plan(kind):
        if plan.own or (declared.classes and _as_base(kind, declared.classes)):
            return True
        for name, inner in plan.holders.items():
            item = field_value(value, name)
            if type(item) not in inner.leaves and may_change(item, inner, depth + 1):
                return True
        extra = getattr(value, "__pydantic_extra__", None)
        return bool(extra) and may_change(extra, _UNDECLARED, depth)
    else:
        items = [item for _, item in _parts(value)]
    if declared.leaves.issuperset(map(type, items)):
        return False
    if len(items) > _LONG and all_plain_and_finite(list(items)):
        return False
    for item in items:  # noqa: SIM110 (a generator would double the depth of the stack)
        if may_change(item, declared, depth + 1):
            return True
    return False


def _changes(value: Any, path: Steps = (), declared: Declared = _UNDECLARED) -> Iterator[Fault]:
    """Yield a fault for each value that settings would change."""
    kind: type = type(value)
    if len(path) > _DEEPEST:
        yield TOO_DEEP
    elif not (plan := _plan(kind)):
        for step, item in _parts(value):
            if may_change(item, declared):
                yield from _changes(item, (*path, step), declared)
    else:
        if plan.own:
            yield from _tried(value, plan.own, path)
        else:
            keys = written_keys(kind)
            for name, inner in plan.holders.items():
                place = path if _is_root(value) else (*path, keys[name])
                yield from _changes(field_value(value, name), place, inner)
            yield from _changes(getattr(value, "__pydantic_extra__", None), path)
        if reader := _as_base(kind, declared.classes):
            yield from _tried(value, reader, path)


def _parts(value: Any) -> Iterable[tuple[Any, Any]]:
    if isinstance(value, Mapping):
        return ((str(key), item) for key, item in value.items())
    if isinstance(value, (*_SEQUENCES, set, frozenset)):
        return enumerate(value)
    if is_frame(value):
        columns = [(str(name), cells) for name, cells in value.items() if cells.dtype == object]
        return ((name, cells.tolist()) for name, cells in columns)
    return enumerate(value.tolist()) if _is_array_of_objects(value) else ()


def _is_array_of_objects(value: Any) -> bool:
    return is_array_like(value) and getattr(value, "dtype", None) == "O" and value.ndim > 0


def _is_root(value: object) -> bool:
    return getattr(type(value), "__pydantic_root_model__", False)


class _Settings:
    """What some settings make of one time, or of bytes, where nothing else has a say."""

    def __init__(self, config: Any) -> None:
        self.text = " and ".join(f"{name}={value!r}" for name, value in config.items())
        self._serializer = SchemaSerializer(core_schema.any_schema(), config)
        schemas: dict[type, Any] = {kind: {"type": kind.__name__} for kind in _AFFECTED}
        self._validators = {kind: SchemaValidator(schemas[kind], config) for kind in _AFFECTED}

    def spoil(self, given: Any, written: Any) -> bool:
        """Tell whether `written` is their form of a value, and one that they misread."""
        try:
            ((as_key, form),) = self._serializer.to_python({given: given}, mode="json").items()
        except ValueError:  # These bytes are no text, so something else wrote them.
            return False
        if written not in (form, as_key):
            return False
        validator = next(v for kind, v in self._validators.items() if isinstance(given, kind))
        try:
            return not _is_kept(given, validator.validate_json(to_json(written)))
        except ValueError:
            return True


class _Reader(NamedTuple):
    """A class that reads an object back, and the one-way settings that come into play."""

    kind: Any
    settings: tuple[_Settings, ...]


def _tried(record: Any, reader: _Reader, path: Steps) -> Iterator[Fault]:
    try:
        with warnings_as_notes([]):  # The dump that is written will warn.
            dumped = to_plain(record)
    except FaultError as error:
        raise FaultError(error.faults[0].under(*path)) from None
    read, faults = build(reader.kind.__pydantic_validator__, dumped, as_json=True)
    for place, given, written, back in _in_step(record, dumped, _ABSENT if faults else read, ()):
        if isinstance(given, Iterator):
            message = "an iterator would be used up and written as empty; declare a list"
            yield Fault("invalid-value", message, (*path, *place))
        elif not isinstance(given, _AFFECTED):
            declared = Declared(frozenset(filter(is_record, [type(back)])))
            yield from _changes(given, (*path, *place), declared)
        elif faults and not any(fault.path[: len(place)] == place for fault in faults):
            continue
        elif not _is_kept(given, back):
            outcome = "not be read back" if back is _ABSENT else f"be read back as {_shown(back)}"
            for settings in (each for each in reader.settings if each.spoil(given, written)):
                message = (
                    f"{_shown(given)} would {outcome}. The cause is {settings.text}; change that, "
                    "or give the field a validator that reads what is written"
                )
                yield Fault("invalid-value", message, (*path, *place))


def _in_step(
    given: Any, written: Any, back: Any, path: Steps
) -> Iterator[tuple[Steps, Any, Any, Any]]:
    """Yield each time, bytes and iterator with its place, what was written, and what was read.

    So is a record that was not read as its own class, whose settings are yet to be tried.
    """
    if isinstance(given, _AFFECTED) or (isinstance(given, Iterator) and type(written) is list):
        yield path, given, written, back
        return
    if is_record(type(given)):
        if path and type(given) is not type(back):
            yield path, given, written, back
        if _is_root(given):
            yield from _in_step(given.root, written, back.root if _is_root(back) else back, path)
            return
        given = values_by_key(given)
        back = values_by_key(back) if is_record(type(back)) else back
    if isinstance(given, Mapping) and isinstance(written, dict):
        back = back if isinstance(back, Mapping) else {}
        texts = dict(zip(given, written, strict=False))  # Keys that are no text keep their order.
        for key, item in given.items():
            text: Any = key if key in written or isinstance(key, str) else texts.get(key)
            if text in written:
                place = (*path, text)
                yield from _in_step(key, text, key if key in back else _ABSENT, place)
                yield from _in_step(item, written[text], back.get(key, _ABSENT), place)
    elif isinstance(given, (*_SEQUENCES, set, frozenset)) and isinstance(written, list):
        if isinstance(back, set | frozenset):
            back = [item if item in back else _ABSENT for item in given]
        read = iter(back if isinstance(back, _SEQUENCES) else ())
        for at, (item, form) in enumerate(zip(given, written, strict=False)):
            yield from _in_step(item, form, next(read, _ABSENT), (*path, at))


def _is_kept(given: Any, back: Any) -> bool:
    try:
        # pydantic reads no nanoseconds.
        return bool(given == back or abs(given - back) < _MICROSECOND)
    except (TypeError, ValueError):
        return False


def _shown(value: object) -> str:
    return str(value) if isinstance(value, date | time | timedelta) else short(value)


class _Plan(NamedTuple):
    own: _Reader | None
    """The class itself, if it or one that it declares has one-way settings or an iterator."""
    holders: Mapping[str, Declared]
    """The fields that may hold other records."""


@lru_cache(maxsize=1024)
def _plan(kind: Any) -> _Plan | None:
    if not is_record(kind):
        return None
    holders = holders_of(kind)
    if not _is_pydantics(kind):  # A plain dataclass is read by whichever class declares it.
        return _Plan(None, holders)
    schemas = list(_schemas(kind.__pydantic_core_schema__))
    configs = [schema["config"] for schema in schemas if "config" in schema]
    settings = tuple(filter(None, map(_one_way, configs, configs)))
    is_risky = settings or any(schema["type"] == "generator" for schema in schemas)
    return _Plan(_Reader(kind, settings) if is_risky else None, holders)


def _is_pydantics(kind: type) -> bool:
    return "__pydantic_validator__" in vars(kind)


@lru_cache(maxsize=1024)
def _as_base(kind: type, declared: frozenset[type]) -> _Reader | None:
    """Return the class that is declared in place of `kind`, if it may misread its dump."""
    base = next((base for base in kind.__mro__ if base in declared), kind)
    # Our models keep whatever a subclass writes, so that subclass can read it again.
    if base is kind or hasattr(base, "__event_format__") or not _is_pydantics(base):
        return None
    settings = _one_way(config_of(kind), config_of(base))
    return _Reader(base, (settings,)) if settings else None


def _one_way(writing: Mapping[str, Any], reading: Mapping[str, Any]) -> _Settings | None:
    """Return the settings of a writer and a reader, unless every value is safe under them."""
    config = {name: writing.get(name) for name in _WRITING}
    config |= {name: reading.get(name) for name in _READING}
    config = {name: value for name, value in config.items() if value not in _DEFAULTS}
    are_times_text = config.keys().isdisjoint(("ser_json_temporal", "ser_json_timedelta"))
    is_safe = are_times_text and config.get("ser_json_bytes") == config.get("val_json_bytes")
    return None if is_safe else _Settings(config)


def _schemas(schema: Any) -> Iterator[Mapping[str, Any]]:
    """Yield a schema of pydantic-core, and all that are within it."""
    if isinstance(schema, Mapping) and isinstance(schema.get("type"), str):
        yield schema
        schema = [child for key, child in schema.items() if key not in _NO_SCHEMAS]
    if isinstance(schema, Mapping | list | tuple):
        for child in schema.values() if isinstance(schema, Mapping) else schema:
            yield from _schemas(child)
