"""Users' models and dataclasses, written whole and so that their own types read them again.

pydantic's dump is taken first, and what it loses is put back. It dumps a nested object as the class
that its field declares, which drops the fields of a subclass. It also dumps computed fields, which
a class that forbids other keys then refuses. Its JSON mode loses NaN and nanoseconds.
"""

import re
from collections import deque
from collections.abc import Callable, Collection, Mapping
from contextvars import ContextVar
from datetime import date, datetime, timedelta
from enum import Enum
from functools import lru_cache
from itertools import repeat
from math import isfinite
from types import UnionType
from typing import Any, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel, Json, SerializeAsAny
from pydantic.fields import FieldInfo
from pydantic_core import SchemaSerializer, core_schema

from eventspec._core.findings.errors import warn
from eventspec._core.findings.messages import listed
from eventspec._core.models.inspecting import (
    SCALARS,
    computed_keys,
    config_of,
    field_value,
    fields_of,
    fields_with_serializers,
    is_record,
    members_of,
    parts_of,
    written_keys,
)
from eventspec._core.models.nesting import json_text

BY_OWN_TYPE = SchemaSerializer(core_schema.any_schema(), {"ser_json_inf_nan": "constants"})
"""Dumps each value as its own type, not as a declared one, which keeps a subclass's fields."""

KEEPS_NAN = ContextVar("keeps_nan", default=False)
"""Whether a software event leaves NaN a float, instead of text. As a serialization context, this
would reach users' serializers."""

MAY_HAVE_LOST = re.compile(rb'null|NaN|Infinity|:\d\d:|"-?P[\dT]')
"""JSON text without a match has no null that was NaN, and no time that had nanoseconds."""

_NEVER_LOSSY = frozenset({int, float, bool})
_TIME_TEXT = re.compile(r"\d{4}-\d\d-\d\dT|-?P[\dT]")


def dump_keeping_nan(serializer: Any, value: object, *, mode: str, fallback: Any = None) -> Any:
    """Dump a value in its wire form for a writer, which decides itself what becomes of NaN."""
    token = KEEPS_NAN.set(True)
    try:
        return dump_completing(
            serializer.to_python, value, mode=mode, by_alias=True, fallback=fallback, warnings=False
        )
    finally:
        KEEPS_NAN.reset(token)


def dump_completing(dump: Callable[..., Any], value: object, **options: Any) -> Any:
    """Call `dump`, even if a class in `value` was built only as a part of another so far.

    That is so with `defer_build` or a forward reference. Only pydantic 2.14 finishes it unasked.
    """
    try:
        return dump(value, **options)
    except (TypeError, ValueError) as error:
        if "MockValSer" not in str(error):
            raise
    pending, seen = [value], set()
    while pending:
        if id(part := pending.pop()) not in seen:
            seen.add(id(part))
            kind: type = type(part)
            if shape := _shape(kind):  # This finishes the class.
                pending += (field_value(part, name) for name in shape.keys)
            pending += _items(getattr(part, "__pydantic_extra__", part))
    return dump(value, **options)


def with_losses_undone(dumped: Any, original: object, unwrap: Callable[[Any], Any]) -> Any:
    """Put back what JSON mode takes from a user's model: NaN in untyped fields, and nanoseconds.

    `unwrap` gives the plain form of a numpy or pandas value.
    """
    if not _may_have_lost(dumped):
        return dumped

    def restored(lossy: Any, whole: Any) -> Any:
        if type(lossy) in _NEVER_LOSSY or type(whole) is str or whole is None:
            return lossy
        if isinstance(whole, datetime | timedelta):
            has_more = getattr(whole, "nanosecond", 0) or getattr(whole, "nanoseconds", 0)
            is_usual_form = has_more and lossy == BY_OWN_TYPE.to_python(whole, mode="json")
            return unwrap(whole) if is_usual_form else lossy
        if isinstance(lossy, dict) and isinstance(whole, dict):
            by_text = {str(key): item for key, item in whole.items()}
            return {key: restored(item, by_text.get(key)) for key, item in lossy.items()}
        whole = whole if isinstance(whole, list | tuple) else unwrap(whole)
        if isinstance(lossy, list) and isinstance(whole, list | tuple) and len(lossy) == len(whole):
            return list(map(restored, lossy, whole))
        return (
            whole if lossy is None and isinstance(whole, float) and not isfinite(whole) else lossy
        )

    return restored(dumped, dump_keeping_nan(BY_OWN_TYPE, original, mode="python"))


def _may_have_lost(value: Any) -> bool:
    kind = type(value)
    if kind is str:
        return _TIME_TEXT.match(value) is not None
    if kind is not dict and kind is not list:
        return value is None
    for item in value.values() if kind is dict else value:
        if type(item) not in _NEVER_LOSSY and _may_have_lost(item):
            return True
    return False


_SEQUENCES = (list, tuple, set, frozenset, deque)


class Declared(NamedTuple):
    """What a field's annotation says of the records, which are models or dataclasses, in it."""

    classes: frozenset[type] = frozenset()
    is_dumped_whole: bool = False
    """Whether pydantic has been told to dump them as their own classes."""
    leaves: frozenset[type] = SCALARS
    """The types whose values need no look inside."""


class _Shape(NamedTuple):
    keys: dict[str, str]
    """By the name of each field, its key in a document."""
    holders: dict[str, Declared]
    """The fields that may have records in them."""
    computed: frozenset[str] = frozenset()
    forbids_others: bool = False
    json_texts: tuple[str, ...] = ()
    """The keys of fields of the type `Json`, which are read from text but dumped parsed."""


_UNDECLARED = Declared()


def holders_of(record: type) -> Mapping[str, Declared]:
    """Return what is declared in each field that may have records in it."""
    shape = _shape(record)
    return shape.holders if shape else {}


def declared_in(model: type, field: str) -> Declared:
    return holders_of(model).get(field, _UNDECLARED)


def leaves_by_field(record: type) -> tuple[tuple[str, frozenset[type]], ...] | None:
    """Return the types with which the fields that may hold records need no look inside.

    None is for a class whose dump may need mending whatever its fields hold.
    """
    shape = _shape(record)
    if not shape or shape.computed or shape.json_texts or config_of(record).get("extra") == "allow":
        return None
    return tuple((name, inner.leaves) for name, inner in shape.holders.items())


def is_dumped_right(value: Any, declared: Declared = _UNDECLARED) -> bool:
    """Tell quickly whether pydantic's own dump of a value needs no mending."""
    kind: type = type(value)
    if (shape := _shape(kind)) is None:
        items = _items(value)
        is_flat = declared.leaves.issuperset(map(type, items))
        return is_flat or all(map(is_dumped_right, items, repeat(declared)))
    base = declared.classes and kind not in declared.classes and _base(kind, declared)
    if shape.json_texts or (base and (base.forbids_others or not declared.is_dumped_whole)):
        return False
    extra = getattr(value, "__pydantic_extra__", None)
    if shape.computed and (shape.forbids_others or not shape.computed.isdisjoint(extra or ())):
        return False
    for name, inner in shape.holders.items():
        item = field_value(value, name)
        if type(item) not in inner.leaves and not is_dumped_right(item, inner):
            return False
    return not extra or is_dumped_right(extra)


def repaired(
    dumped: Any, value: Any, dump: Callable[[Any], Any], declared: Declared = _UNDECLARED
) -> Any:
    """Return the dump of `value` with its subclasses' fields. `dump` dumps a record as it is."""
    kind: type = type(value)
    if (shape := _shape(kind)) is None:
        items = _items(value)
        if not isinstance(dumped, dict | list) or len(dumped) != len(items):
            return dumped
        if isinstance(dumped, list):
            return [
                repaired(d, item, dump, declared) for d, item in zip(dumped, items, strict=True)
            ]
        pairs = zip(dumped.items(), items, strict=True)
        return {key: repaired(d, item, dump, declared) for (key, d), item in pairs}
    if getattr(kind, "__pydantic_root_model__", False):
        return repaired(dumped, value.root, dump, shape.holders.get("root", _UNDECLARED))
    base = None if kind in declared.classes else _base(kind, declared)
    if base and not declared.is_dumped_whole:
        dumped = dump(value)
    if not isinstance(dumped, dict):
        return dumped
    if base and base.forbids_others:
        dumped = _within(dumped, base, shape, kind)
    elif shape.forbids_others:
        dumped = {key: item for key, item in dumped.items() if key not in shape.computed}
    parts = [(shape.keys[n], field_value(value, n), inner) for n, inner in shape.holders.items()]
    extra = getattr(value, "__pydantic_extra__", None) or {}
    parts += ((key, item, _UNDECLARED) for key, item in extra.items() if key not in shape.computed)
    dumped = dumped | {
        key: repaired(dumped[key], item, dump, inner) for key, item, inner in parts if key in dumped
    }
    return dumped | {
        key: json_text(dumped[key]).decode() for key in shape.json_texts if key in dumped
    }


def _within(dumped: dict[str, Any], base: _Shape, own: _Shape, kind: type) -> dict[str, Any]:
    """Keep what the declared class can read again, since a live event is never refused."""
    allowed = set(base.keys.values())
    if lost := [key for key in dumped if key not in allowed and key not in own.computed]:
        warn(
            f"{kind.__name__} was written without {listed(lost)}, since the class that is declared "
            f"in its place forbids other fields. Declare {kind.__name__} there, or a union with it."
        )
    return {key: item for key, item in dumped.items() if key in allowed}


def _items(value: object) -> Collection[Any]:
    if isinstance(value, _SEQUENCES):
        return value
    return value.values() if isinstance(value, dict) else ()


def _base(kind: type, declared: Declared) -> _Shape | None:
    return next((_shape(base) for base in kind.__mro__ if base in declared.classes), None)


@lru_cache(maxsize=1024)
def _shape(kind: Any) -> _Shape | None:
    if not is_record(kind):
        return None
    if issubclass(kind, BaseModel):
        kind.model_rebuild(raise_errors=False)  # Its fields may still be forward references.
    keys = written_keys(kind)
    # Where the user has said how to dump a field, that stands.
    custom = fields_with_serializers(kind) | {n for n, f in fields_of(kind).items() if f.exclude}
    fields = {n: field for n, field in fields_of(kind).items() if n in keys and n not in custom}
    return _Shape(
        keys,
        _holders({name: field.rebuild_annotation() for name, field in fields.items()}),
        frozenset(computed_keys(kind).values()),
        config_of(kind).get("extra") == "forbid",
        tuple(keys[name] for name, field in fields.items() if _is_json_text(field)),
    )


def _is_json_text(field: FieldInfo) -> bool:
    json: Any = Json  # To a type checker, it is `Annotated`.
    return field.annotation is json or any(isinstance(item, json) for item in field.metadata)


def _holders(annotations: Mapping[str, Any]) -> dict[str, Declared]:
    holders = {}
    for name, annotation in annotations.items():
        parts = list(parts_of(annotation))
        classes = {part for part in parts if isinstance(part, type)}
        if any(map(_may_hold_records, classes)) and not _is_of_scalars(annotation):
            markers = [part for part in parts if not isinstance(part, type)]
            is_whole = any(_dumps_whole(marker, annotation) for marker in markers)
            records = frozenset(filter(is_record, classes))
            holders[name] = Declared(records, is_whole, SCALARS.union(filter(_is_flat, records)))
    return holders


def _is_flat(kind: type) -> bool:
    """Tell a model that has nothing but scalars, and containers of them."""
    return (
        issubclass(kind, BaseModel)
        and kind.model_config.get("extra") != "allow"
        and not kind.model_computed_fields
        and all(
            _is_of_scalars(field.annotation) and not _is_json_text(field)
            for field in kind.model_fields.values()
        )
    )


def _is_of_scalars(annotation: Any) -> bool:
    if get_origin(annotation) in (list, tuple, dict, Union, UnionType):
        items = get_args(annotation)
        return bool(items) and all(item is ... or _is_of_scalars(item) for item in items)
    return annotation in tuple(SCALARS)


def _may_hold_records(kind: type) -> bool:
    return kind not in SCALARS and not issubclass(kind, Enum | date)


def _dumps_whole(marker: object, annotation: Any) -> bool:
    if hasattr(marker, "dumps_subclasses"):  # A payload does so for itself, not for its items.
        return all(is_record(kind) or kind is type(None) for kind in members_of(annotation))
    return isinstance(marker, SerializeAsAny)  # type: ignore[misc]
