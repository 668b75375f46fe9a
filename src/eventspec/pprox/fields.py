"""What the models of pprox and stimtrial are made of, so that they can read as the specification.

The type of a field carries that field's rules, and so every subclass inherits them. `Collection`
has what a collection needs in Python and not in its specification: a name for `$schema`, and its
look in a notebook.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from math import isfinite
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, TypeVar

from pydantic import BaseModel, Field, GetCoreSchemaHandler, SerializationInfo, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from eventspec._core.findings.faults import Fault
from eventspec._core.findings.limits import FINDINGS_PER_RULE
from eventspec._core.findings.messages import counted, listed, must_be, view
from eventspec._core.json.parsing import unwritable_fault, writable
from eventspec._core.models.base import RuleModel
from eventspec._core.models.fields import (
    FieldRule,
    Payload,
    Read,
    Text,
    is_untyped,
    tidier,
    untyped,
)
from eventspec._core.models.inspecting import (
    fields_of,
    input_key,
    is_record,
    item_type,
    kinds_in,
    known_keys,
    values_by_key,
)
from eventspec._core.models.nesting import json_text
from eventspec._core.models.plain import without_arrays
from eventspec._core.models.schemas import Schema
from eventspec._core.models.validators import DOCUMENT, checked, is_document, refuse
from eventspec._core.times import IN_SECONDS, as_floats, has_units, times_faults, units_fault
from eventspec.pprox import rules
from eventspec.pprox.trials import trials_and_others

if TYPE_CHECKING:
    from eventspec.pprox.models import Pproc, Pprox


T = TypeVar("T")

_FLOAT = core_schema.float_schema()
_FLOATS = core_schema.list_schema(_FLOAT)
_TWO_FLOATS = core_schema.tuple_schema([_FLOAT, _FLOAT])
_OBJECTS = (dict, BaseModel, Mapping)
_SAME_IN_JSON = {
    *("any", "none", "nullable", "default", "union", "literal", "str", "int", "float", "bool"),
    *("list", "dict", "model", "model-fields", "model-field", "typed-dict", "typed-dict-field"),
}
"""The kinds of schema that read parsed JSON just as they read its text."""


class _Times(FieldRule):
    unexpressed = ("not-finite",)

    def around(self, declared: Any, name: str | None) -> Any:
        # A second pass over a million floats is worth it only for a subclass's own type.
        if declared == _FLOATS:
            return core_schema.with_info_wrap_validator_function(
                lambda value, _, info: _read_events(value, info), declared
            )

        def read(value: object, info: ValidationInfo) -> object:
            times = _read_events(value, info)
            return tuple(times) if declared["type"] == "tuple" else times

        return core_schema.with_info_before_validator_function(read, declared)


def _read_events(value: object, info: ValidationInfo) -> list[float]:
    times: Any = value if is_document(info) else _as_numbers(value)
    if not isinstance(times, list):
        refuse([Fault("wrong-type", must_be("an array of times", times, "events"))], value)
    floats = times if is_document(info) and _are_finite_floats(times) else as_floats(times)
    if floats is None:
        # A reader finds the other faults itself, faster than pydantic can carry them.
        most = 1 if info.context is DOCUMENT else FINDINGS_PER_RULE
        refuse(islice(times_faults(times), most), times)
        return list(map(float, times))
    return floats


def _are_finite_floats(values: list[Any]) -> bool:
    """Prove it in one pass, in two thirds of the time of `as_floats`. False may be a false alarm.

    `conjugate` returns a float as it is and refuses all else, but for a subclass such as numpy's,
    which a document does not have.
    """
    try:
        return isfinite(sum(map(float.conjugate, values)))
    except TypeError:
        return False


class _Interval(FieldRule):
    unexpressed = ("interval-order", "not-finite")

    def around(self, declared: Any, name: str | None) -> Any:
        pair = core_schema.list_schema(_FLOAT, min_length=2, max_length=2)
        if declared == _TWO_FLOATS:
            return core_schema.no_info_plain_validator_function(
                _read_interval,
                json_schema_input_schema=pair,
                serialization=core_schema.plain_serializer_function_ser_schema(
                    list, return_schema=pair
                ),
            )
        kind = list if declared["type"] == "list" else tuple
        return core_schema.no_info_before_validator_function(
            lambda value: kind(_read_interval(value)), declared
        )


def _read_interval(value: object) -> tuple[float, float]:
    interval = _as_numbers(value)
    refuse(rules.interval_faults(interval), interval)
    return float(interval[0]), float(interval[1])


def _as_numbers(value: object) -> Any:
    if has_units(value):
        refuse([units_fault(value, IN_SECONDS)], value)
    return list(value) if isinstance(value, range) else checked(without_arrays, value)


class _Tracks(FieldRule):
    def around(self, declared: Any, name: str | None) -> Any:
        return core_schema.no_info_after_validator_function(
            lambda tracks: checked(writable, checked(untyped, tracks)), declared
        )


class _Marks(Payload):
    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        schema = super().__get_pydantic_core_schema__(source, handler)
        declared = schema["json_schema"]
        kinds = kinds_in(handler(source), handler)
        tidy = untyped if is_untyped(source) else tidier(kinds)

        def read(value: Any, as_declared: Callable[[Any], Any], info: ValidationInfo) -> object:
            if not is_document(info) and isinstance(value, Mapping):
                value = checked(writable, checked(tidy, dict(value)))
            return _read_marks(value, as_declared)

        from_json = declared if kinds <= _SAME_IN_JSON else _by_way_of_text(declared)
        return schema | {
            "python_schema": core_schema.with_info_wrap_validator_function(read, declared),
            "json_schema": core_schema.with_info_wrap_validator_function(read, from_json),
        }

    def in_wire_form(self, dumped: Any, value: object, info: SerializationInfo) -> Any:
        if not isinstance(dumped, dict) or (
            isinstance(value, Mapping) and len(value) == len(dumped)
        ):
            return dumped
        # A mark that a model leaves as None is absent: null is not an array.
        known = {name: values for name, values in dumped.items() if values is not None}
        unknown = value if isinstance(value, dict) else getattr(value, "model_extra", None) or {}
        return known | {
            name: values
            for name, values in unknown.items()
            if name not in known
            and name not in (info.exclude or ())
            and (info.include is None or name in info.include)
        }

    def describe(self, field: Schema) -> None:
        field.update(type="object", minProperties=1)
        field.setdefault("additionalProperties", {"type": "array"})


def _by_way_of_text(declared: Any) -> Any:
    """A validator is given parsed JSON, and from that a strict date or tuple can't be read."""
    as_text = core_schema.no_info_plain_validator_function(
        json_text, json_schema_input_schema=declared
    )
    return core_schema.chain_schema([as_text, core_schema.json_schema(declared)])


def _read_marks(value: object, as_declared: Callable[[Any], Any]) -> object:
    given: dict[str, Any] = {}
    if isinstance(value, dict):
        given = value
        refuse(rules.marks_type_faults(given) if given else [rules.MARKS_EMPTY], given)
    marks = as_declared(value)
    if marks is None:
        return None
    if not isinstance(marks, _OBJECTS) and not dataclasses.is_dataclass(marks):
        refuse([Fault("wrong-type", must_be("an object of arrays", value, "marks"))], value)
    columns = mark_columns(marks)
    if not given.keys() <= columns.keys():
        _keep_unknown_marks(marks, given)
        columns = mark_columns(marks)
    refuse(rules.marks_type_faults(columns) if columns else [rules.MARKS_EMPTY], columns)
    return marks


def _keep_unknown_marks(marks: Any, given: dict[str, Any]) -> None:
    """Put back the marks that a user's type dropped for not knowing them."""
    known, kind = set(mark_columns(marks)), type(marks)
    if is_record(kind):
        known.update(fields_of(kind), (key for key, name in known_keys(kind).items() if name))
    unknown = checked(untyped, {name: given[name] for name in given if name not in known})
    if not unknown:
        return
    if isinstance(marks, dict):
        marks.update(unknown)
    elif isinstance(marks, BaseModel):
        object.__setattr__(marks, "__pydantic_extra__", unknown | (marks.model_extra or {}))
    else:
        message = f"{type(marks).__name__} has no field for {listed(unknown)}, which would be lost"
        refuse([Fault("invalid-value", message)], given)


def mark_columns(marks: Any) -> dict[str, Any]:
    """Return marks of any type as a dict, under their names in a document."""
    if isinstance(marks, Mapping):
        return dict(marks)
    columns = values_by_key(marks) if is_record(type(marks)) else {}
    return {name: values for name, values in columns.items() if values is not None}


def _unless(faults: Callable[[Any], Iterator[Fault]]) -> Callable[[Any], Any]:
    return lambda value: next(faults(value), value)


Times: TypeAlias = Annotated[list[float], _Times()]
"""Finite numbers of seconds, from any array."""

Marks: TypeAlias = Annotated[T, _Marks()]
"""An object of one or more arrays. Those that a user's type does not know are kept."""

Interval: TypeAlias = Annotated[
    tuple[float, float],
    _Interval(),
    Field(description="Start and end, in seconds after offset.", examples=[[0.0, 1.5]]),
]
Uri: TypeAlias = Annotated[
    str, Read(_unless(rules.schema_faults), may_be_tag=True, pattern=rules.URI_PATTERN)
]
Version: TypeAlias = Annotated[
    str, Read(_unless(rules.version_faults), may_be_tag=True, pattern=rules.VERSION_PATTERN)
]
Name: TypeAlias = Annotated[
    Text, Read(lambda name: unwritable_fault(name) or name, may_be_tag=True)
]
Tracks: TypeAlias = Annotated[dict[str, dict[str, Any]], _Tracks()]


class Collection(RuleModel):
    """Spells `$schema` as `schema_uri` in Python. In a document, that key is anybody's metadata."""

    if not TYPE_CHECKING:

        def __init__(self, /, **fields):
            if "schema_uri" in fields and "$schema" not in fields:
                fields["$schema"] = fields.pop("schema_uri")
            super().__init__(**fields)

        # So that validation does not call it. The name is private, but RootModel does the same.
        __init__.__pydantic_base_init__ = True

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        if cls.__pydantic_complete__ or "pprox" not in cls.model_fields:
            return super().__get_pydantic_core_schema__(source, handler)
        _check_trial_type(item_type(cls, "pprox"))
        schema = super().__get_pydantic_core_schema__(source, handler)
        origin = cls.__pydantic_generic_metadata__["origin"]
        when = cls.model_config.get("revalidate_instances", "never")
        if not origin and when == "never":
            return schema

        def with_wire_names(value: object) -> object:
            # pydantic revalidates an instance by attribute name, as when a Pprox is given for a
            # Pprox[Trial], and so would take schema_uri for metadata.
            is_kept = {"never": isinstance(value, cls), "subclass-instances": type(value) is cls}
            if is_kept.get(when) or not isinstance(value, origin or cls):
                return value
            known = type(value).model_fields
            fields = {input_key(n, known[n]): item for n, item in vars(value).items() if n in known}
            return fields | (value.model_extra or {})

        inner: Any = dict(handler.resolve_ref_schema(schema))
        ref = inner.pop("ref")
        from_python = core_schema.no_info_before_validator_function(with_wire_names, inner)
        return core_schema.json_or_python_schema(inner, from_python, ref=ref)

    def _repr_html_(self: Any) -> str:
        return _collection_html(self)


def _check_trial_type(trial: object) -> None:
    if not isinstance(trial, type) or trial is Any:
        return
    if not issubclass(trial, RuleModel) or "events" not in trial.model_fields:
        name = trial.__name__
        raise TypeError(f"a Pprox holds Pprocs, but {name} is none; for marks, use Pproc[{name}]")


def _collection_html(collection: Pprox[Any]) -> str:
    trials = collection.pprox
    events = sum(len(trial.events) for trial in trials)
    others = len(trials_and_others(collection)[1])
    rest = f" and {others:,} more of other kinds" if others else ""
    counts = f"{counted(len(trials) - others, 'trial')}{rest}, {counted(events, 'event')}"
    metadata = {
        name: value
        for name, value in collection
        if value is not None and value is not trials and value is not collection.schema_uri
    }
    return view(f"{type(collection).__name__}: {counts}", trials, _cells, metadata)


def _cells(trial: Pproc[Any]) -> dict[str, object]:
    events = f"{len(trial.events):,}"
    if trial.events:
        events += f" from {min(trial.events):.6g} to {max(trial.events):.6g} s"
    cells = {name: value for name, value in trial if value is not None} | {"events": events}
    if trial.marks is not None:
        cells["marks"] = listed(mark_columns(trial.marks))
    return cells
