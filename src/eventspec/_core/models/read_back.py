"""Refusing to write a user's object that its own class would read back as something else.

pydantic has many settings that act one way only. A duration may be written in milliseconds, but is
always read in seconds. `_risks_of` finds such settings in a class's schema, once. Only an object of
such a class is dumped, read and compared, so all others cost next to nothing.

>>> from pydantic import BaseModel, Field
>>> class Sweep(BaseModel):
...     gain: int = Field(default=1, exclude=True)
>>> may_change({"gain": 20}), may_change([Sweep()])
(False, True)
>>> [fault.path for fault in _changes([Sweep(), Sweep(gain=20)])]
[(1, 'gain')]

Two differences are no change, since the file has the value: a field without a type reads plain
values, such as text for a date, and a declared class does not read the fields of a subclass.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic import Secret, SecretBytes, SecretStr

from eventspec._core.findings.errors import warnings_as_notes
from eventspec._core.findings.faults import Fault, FaultError, Steps
from eventspec._core.findings.limits import NESTING
from eventspec._core.findings.messages import short
from eventspec._core.json.parsing import TOO_DEEP
from eventspec._core.models.dumping import Declared, field_value, holders_of
from eventspec._core.models.inspecting import (
    SCALARS,
    config_of,
    is_record,
    values_by_key,
    written_keys,
)
from eventspec._core.models.plain import (
    all_plain_and_finite,
    is_array_like,
    is_frame,
    non_finite_text,
    pydantic_form,
    to_plain,
    without_arrays,
)
from eventspec._core.models.validators import build

_SECRETS = (Secret, SecretStr, SecretBytes)
_SEQUENCES = (list, tuple, deque)
_MICROSECOND = timedelta(microseconds=1)
_LONG = 32
_DEEPEST = NESTING + 2  # Whoever dumps a value keeps the exact limit.
_ABSENT = object()
_UNDECLARED = Declared()

_ALIAS = "an alias that is not read as it is written"
_SERIALIZER = "a serializer or a secret"
_EXCLUSION = "an excluded field"
_ADVICE = "make the class read what it writes, or pass its dump in place of the object"

_NO_SCHEMAS = ("metadata", "default", "expected", "computed_fields", "serialization", "config")
_FAITHFUL_SERIALIZERS = (
    "eventspec.",
    "pydantic._internal.",
    "pydantic.networks",
    "pydantic.functional_serializers",  # That of `SerializeAsAny`.
)


def refuse_changes(value: object) -> None:
    """Raise `FaultError` for the first value within `value` that would not read back equal."""
    if may_change(value) and (fault := next(_changes(value), None)):
        raise FaultError(fault)


def has_risks(record: type) -> bool:
    """Tell whether a class, or one that it declares, may read back other values than it wrote."""
    plan = _plan(record)
    return bool(plan and plan.risks)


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
        if plan.risks or (declared.classes and _unlike_base(kind, declared.classes)):
            return True
        for name, inner in plan.holders.items():
            item = field_value(value, name)
            if type(item) not in inner.leaves and may_change(item, inner, depth + 1):
                return True
        extra = getattr(value, "__pydantic_extra__", None)
        return bool(extra) and may_change(extra, _UNDECLARED, depth)
    elif isinstance(value, _SECRETS):
        return True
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
    """Yield a fault for each value that would be lost or read back as another."""
    kind: type = type(value)
    if len(path) > _DEEPEST:
        yield TOO_DEEP
    elif isinstance(value, _SECRETS):
        yield Fault("invalid-value", "a secret would be written as asterisks, and lost", path)
    elif not (plan := _plan(kind)):
        for step, item in _parts(value):
            if may_change(item, declared):
                yield from _changes(item, (*path, step), declared)
    else:
        yield from (_tried if plan.risks else _changes_in_fields)(value, plan, path)
        if base := _unlike_base(kind, declared.classes):
            # If the base refuses it, so does the writer's own check.
            back, faults = build(base.__pydantic_validator__, _dumped(value, path), as_json=True)
            cause = f"{kind.__name__} is read as {base.__name__}, which has other settings"
            yield from () if faults else _differences(value, back, path, cause)


def _changes_in_fields(record: Any, plan: "_Plan", path: Steps) -> Iterator[Fault]:
    is_root = getattr(type(record), "__pydantic_root_model__", False)
    keys = written_keys(type(record))
    for name, inner in plan.holders.items():
        yield from _changes(
            field_value(record, name), path if is_root else (*path, keys[name]), inner
        )
    yield from _changes(getattr(record, "__pydantic_extra__", None), path)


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


def _dumped(record: Any, path: Steps) -> Any:
    try:
        with warnings_as_notes([]):  # The dump that is written will warn.
            return to_plain(record)
    except FaultError as error:
        raise FaultError(error.faults[0].under(*path)) from None


def _tried(record: Any, plan: "_Plan", path: Steps) -> Iterator[Fault]:
    cause = f"{type(record).__name__} has {', and '.join(plan.risks)}; {_ADVICE}"
    back, faults = build(record.__pydantic_validator__, _dumped(record, path), as_json=True)
    if not faults:
        yield from _differences(record, back, path, cause)
    elif plan.risks == (_ALIAS,):
        # The file has every value, under the key that was asked for. A writer refuses it only
        # where this class is declared as the one to read it.
        yield from _changes_in_fields(record, plan, path)
    else:
        for fault in faults:
            message = f"this could not be read back: {fault.message}. {cause}"
            yield fault._replace(message=message).under(*path)


def _differences(given: Any, back: Any, path: Steps, cause: str) -> Iterator[Fault]:
    if not is_record(type(given)) and _are_equal(given, back):
        return
    if is_array_like(given) and not isinstance(given, datetime | timedelta):
        given, back = without_arrays(given), without_arrays(back)
    if is_record(type(given)) and type(given) is not type(back):
        # It stands in a field without a type, or with that of a base class.
        if not is_record(type(back)):
            if not isinstance(back, dict | list) and not _are_alike(given, back):
                yield _change(given, back, path, cause)
        elif not _is_ours(type(back)):
            keys = written_keys(type(given))
            for name in filter(keys.__contains__, written_keys(type(back))):
                own, read = field_value(given, name), field_value(back, name)
                yield from _differences(own, read, (*path, keys[name]), cause)
        yield from _changes(given, path)
    elif getattr(type(given), "__pydantic_root_model__", False):
        yield from _differences(given.root, back.root, path, cause)
    elif is_record(type(given)):
        yield from _differences(values_by_key(given), values_by_key(back), path, cause)
    elif isinstance(given, Mapping) and isinstance(back, Mapping):
        for key, item in given.items():
            text = key if key in back else _key_text(key)
            yield from _differences(item, back.get(text, _ABSENT), (*path, str(key)), cause)
    elif isinstance(given, _SEQUENCES) and isinstance(back, _SEQUENCES) and len(given) == len(back):
        for at, (item, read) in enumerate(zip(given, back, strict=True)):
            yield from _differences(item, read, (*path, at), cause)
    elif not _are_alike(given, back):
        yield _change(given, back, path, cause)


def _key_text(key: Any) -> Any:
    """Return a key as a mapping without a type reads it."""
    with suppress(FaultError):
        return next(iter(pydantic_form({key: None})))
    return key


def _change(given: object, back: object, path: Steps, cause: str) -> Fault:
    outcome = "lost" if back is _ABSENT else f"read back as {_shown(back)}"
    return Fault("invalid-value", f"{_shown(given)} would be {outcome}. {cause}", path)


def _shown(value: object) -> str:
    if isinstance(value, _SECRETS):
        return "a secret" if value.get_secret_value() != str(value) else "asterisks"
    return str(value) if isinstance(value, datetime | timedelta) else short(value)


def _are_equal(given: Any, back: Any) -> bool:
    try:
        return (given == back) is True
    except Exception:  # An array within has no one answer, and a user's class may raise anything.
        return False


def _are_alike(given: Any, back: Any) -> bool:
    """Compare values that hold no others, where `==` does not say that they are equal."""
    if back is _ABSENT or isinstance(given, Iterator):
        return False
    if isinstance(given, _SECRETS):
        return _are_equal(given.get_secret_value(), back)
    if type(back) in (datetime, timedelta) and isinstance(given, type(back)):
        with suppress(TypeError):  # Only one has a zone.
            return bool(abs(given - back) < _MICROSECOND)  # pydantic reads no nanoseconds.
        return False
    if type(given) is type(back) and not isinstance(given, float):
        # It is NaN of some kind, or of a class that has no plain answer to `==`.
        return _have_same_state(given, back)
    with suppress(FaultError):
        one, other = (to_plain(pydantic_form(value), non_finite_text) for value in (given, back))
        return bool(one == other)
    return False


def _have_same_state(given: Any, back: Any) -> bool:
    import pickle

    try:
        return pickle.dumps(given) == pickle.dumps(back)
    except Exception:
        return False


class _Plan(NamedTuple):
    risks: tuple[str, ...]
    holders: Mapping[str, Declared]
    """The fields that may hold other records."""


@lru_cache(maxsize=1024)
def _plan(kind: Any) -> _Plan | None:
    if not is_record(kind):
        return None
    holders = holders_of(kind)
    # A plain dataclass has no settings, and is read by whichever class declares it.
    risks = _risks_of(kind.__pydantic_core_schema__, {}) if _is_pydantics(kind) else ()
    return _Plan(tuple(sorted(set(risks))), holders)


def _is_pydantics(kind: type) -> bool:
    return "__pydantic_validator__" in vars(kind)


def _is_ours(kind: type) -> bool:
    """Our models keep whatever a subclass writes, so that subclass can read it again."""
    return hasattr(kind, "__event_format__")


@lru_cache(maxsize=1024)
def _unlike_base(kind: type, declared: frozenset[type]) -> Any:
    """Return the class that is declared in place of `kind`, if it may read in another way."""
    base = next((base for base in kind.__mro__ if base in declared), kind)
    if base is kind or _is_ours(base) or not _is_pydantics(base):
        return None
    has_same_keys = written_keys(base).items() <= written_keys(kind).items()
    is_alike = not has_risks(kind) and has_same_keys and config_of(base) == config_of(kind)
    return None if is_alike else base


def _risks_of(schema: Any, config: Mapping[str, Any]) -> Iterator[str]:
    """Yield what may keep a schema of pydantic-core, or one within it, from reading its dump."""
    if isinstance(schema, Mapping) and isinstance(schema.get("type"), str):
        if "config" in schema:
            config = schema["config"]
            yield from _risks_of_config(config)
        if _has_own_serializer(schema):
            yield _SERIALIZER
        if schema["type"] == "generator":
            yield "an iterator, which writing uses up"
        if schema["type"] in ("model-fields", "typed-dict", "dataclass-args"):
            yield from _risks_of_fields(schema, config)
        schema = [child for key, child in schema.items() if key not in _NO_SCHEMAS]
    if isinstance(schema, Mapping | list | tuple):
        for child in schema.values() if isinstance(schema, Mapping) else schema:
            yield from _risks_of(child, config)


def _risks_of_config(config: Mapping[str, Any]) -> Iterator[str]:
    for setting in ("ser_json_temporal", "ser_json_timedelta"):
        if config.get(setting, "iso8601") != "iso8601":
            yield f"{setting}={config[setting]!r}"
    written, read = (config.get(f"{way}_json_bytes", "utf8") for way in ("ser", "val"))
    if written != read:
        yield f"ser_json_bytes={written!r} with val_json_bytes={read!r}"


def _has_own_serializer(schema: Mapping[str, Any]) -> bool:
    serialization = schema.get("serialization")
    if not serialization or serialization["type"] in ("any", "include-exclude-sequence"):
        return False
    return not _is_faithful(serialization.get("function"))


def _is_faithful(function: object) -> bool:
    return function is list or (getattr(function, "__module__", None) or "").startswith(
        _FAITHFUL_SERIALIZERS
    )


def _risks_of_fields(schema: Mapping[str, Any], config: Mapping[str, Any]) -> Iterator[str]:
    fields = schema["fields"]
    named = fields.items() if isinstance(fields, dict) else [(f["name"], f) for f in fields]
    keys = [c.get("alias", c["property_name"]) for c in schema.get("computed_fields", ())]
    # Our optional fields are left out if None: by a condition, or in pydantic 2.11 by this set.
    left_out = schema.get("serialization", {}).get("function")
    for name, field in named:
        condition = field.get("serialization_exclude_if")
        if field.get("serialization_exclude") or (condition and not _is_faithful(condition)):
            yield _EXCLUSION
        is_optional = condition or (isinstance(left_out, set) and name in left_out)
        if (
            is_optional
            and _is_faithful(condition or left_out)
            and field["schema"].get("default") is not None
        ):
            yield "a default in place of None, which is left out"
        keys.append(field.get("serialization_alias", name))
        if not _is_read_by(keys[-1], name, field.get("validation_alias", name), config):
            yield _ALIAS
    if len(set(keys)) < len(keys):
        yield "two fields that are written under one key"


def _is_read_by(key: str, name: str, alias: Any, config: Mapping[str, Any]) -> bool:
    """An alias is a key, a path, or a list of paths, of which the first that is there counts."""
    if not config.get("validate_by_alias", True):
        return key == name
    return alias in (key, [key]) or (isinstance(alias, list) and alias[0] == [key])
