"""Fields whose type the user chooses: `data` and `marks`."""

from collections.abc import Callable
from dataclasses import dataclass
from math import isnan
from types import UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

from pydantic import GetCoreSchemaHandler, SerializationInfo, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from eventspec._core.display import must_be
from eventspec._core.dumping import BY_OWN_TYPE, KEEPS_NAN, with_losses_undone
from eventspec._core.faults import Fault
from eventspec._core.models import checked, is_document, untyped, validation_error
from eventspec._core.plain import NON_FINITE_TEXTS, non_finite_text, to_plain, without_arrays

_CHILDREN = ("schema", "items_schema", "values_schema", "choices")
_CONTAINERS = ("nullable", "union", "list", "tuple", "set", "frozenset", "dict")


@dataclass(frozen=True)
class Payload:
    """An annotation for a field that holds a user's type.

    The field takes arrays, does not read `"3"` or `true` as a number, and loses neither a
    subclass's fields nor NaN when it is dumped. A named type (a model, dataclass or TypedDict)
    keeps its own pydantic settings.
    """

    checks_json_form: bool = True
    """Whether to refuse an untyped value that has no JSON form. False leaves it to the model."""

    nan_as_text: bool = False
    nan_is_none: bool = False
    """Whether NaN from Python stands for no payload, as it does in a frame."""

    is_inherited = True  # By a subclass that declares the field anew.

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        schema = _with_exact_scalars(handler(source), _GUARDS)
        tidy = untyped if self.checks_json_form and is_untyped(source) else for_a_type
        has_serializer = "serialization" in schema or "serialization" in schema.get("schema", ())

        def from_python(value: object, info: ValidationInfo) -> object:
            if is_document(info):
                return value
            value = checked(tidy, value)
            return None if self.nan_is_none and type(value) is float and isnan(value) else value

        def dump(value: Any, as_declared: Any, info: SerializationInfo) -> Any:
            dumped = as_declared(value) if has_serializer else _by_own_type(value, info)
            if not info.mode_is_json():
                return dumped
            dumped = with_losses_undone(dumped, value, without_arrays)
            return with_nan_as_text(dumped, info) if self.nan_as_text else dumped

        return core_schema.json_or_python_schema(
            json_schema=schema,
            python_schema=core_schema.with_info_before_validator_function(from_python, schema),
            serialization=core_schema.wrap_serializer_function_ser_schema(
                dump, schema=schema if has_serializer else core_schema.any_schema(), info_arg=True
            ),
        )


def for_a_type(value: object) -> Any:
    return without_arrays(value, keep_times=True)


def is_untyped(annotation: object) -> bool:
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    return any(isinstance(m, TypeVar) or m in (Any, object, dict, dict[str, Any]) for m in members)


def with_nan_as_text(value: Any, info: SerializationInfo) -> Any:
    """Done here and not by a setting, which a model that holds ours would override with null."""
    return to_plain(value, None if info.context is KEEPS_NAN else non_finite_text)


def _by_own_type(value: object, info: Any) -> Any:
    options = ("include", "exclude", "exclude_unset", "exclude_defaults", "exclude_none")
    return BY_OWN_TYPE.to_python(
        value,
        mode=info.mode,
        by_alias=info.by_alias is not False,  # Unless told otherwise, a dump is the wire form.
        round_trip=info.round_trip,
        context=info.context,
        fallback=to_plain if info.mode_is_json() else None,
        warnings=info.context is not KEEPS_NAN,
        **{option: getattr(info, option) for option in options},
    )


def _with_exact_scalars(schema: Any, guards: dict[str, Callable[[Any], Any]]) -> Any:
    if isinstance(schema, list):
        if any(isinstance(member, dict) and member["type"] == "str" for member in schema):
            guards = guards | {"float": _number}  # Where text is allowed, "NaN" is text.
        return [_with_exact_scalars(member, guards) for member in schema]
    if not isinstance(schema, dict):
        return schema
    if schema["type"] in guards:
        return core_schema.no_info_before_validator_function(guards[schema["type"]], schema)
    if schema["type"] in _CONTAINERS and "ref" not in schema:
        children = {key: schema[key] for key in _CHILDREN if key in schema}
        return schema | {key: _with_exact_scalars(child, guards) for key, child in children.items()}
    return schema


def _number(value: object) -> object:
    if isinstance(value, str | bool):
        raise validation_error([Fault("wrong-type", must_be("a number", value))], value)
    return value


def _float(value: object) -> object:
    return float(value) if isinstance(value, str) and value in NON_FINITE_TEXTS else _number(value)


def _boolean(value: object) -> object:
    if not isinstance(value, bool):
        raise validation_error([Fault("wrong-type", must_be("true or false", value))], value)
    return value


_GUARDS: dict[str, Callable[[Any], Any]] = {"int": _number, "float": _float, "bool": _boolean}
