"""Fields whose type the user chooses: `data` and `marks`."""

from collections.abc import Callable
from functools import partial
from math import isnan
from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, GetCoreSchemaHandler, SerializationInfo, ValidationInfo
from pydantic_core import core_schema

from eventspec._core.core_schemas import kinds_in, says_how_to_dump
from eventspec._core.display import must_be
from eventspec._core.dumping import BY_OWN_TYPE, KEEPS_NAN, with_losses_undone
from eventspec._core.faults import Fault
from eventspec._core.fields import FieldRule, untyped
from eventspec._core.items import members_of
from eventspec._core.plain import NON_FINITE_TEXTS, Keeping, to_plain, without_arrays
from eventspec._core.records import is_record
from eventspec._core.validators import checked, is_document, validation_error

_CHILDREN = ("schema", "items_schema", "values_schema", "choices")
_CONTAINERS = ("nullable", "union", "list", "tuple", "set", "frozenset", "dict")
_OWN_CONVERSIONS = {"function-before", "function-wrap", "function-plain", "is-instance"}
_NEWER_OPTIONS = [
    (option, default)
    for option, default in [("exclude_computed_fields", False), ("polymorphic_serialization", None)]
    if hasattr(SerializationInfo, option)  # They came after pydantic 2.11.
]


class Payload(FieldRule):
    """An annotation for a field that holds a user's type.

    The field takes arrays, does not read `"3"` or `true` as a number, and loses neither a
    subclass's fields nor NaN when it is dumped. A named type (a model, dataclass or TypedDict)
    keeps its own pydantic settings.
    """

    is_outermost = True
    dumps_subclasses = True

    checks_json_form: ClassVar[bool] = True
    """Whether to refuse an untyped value that has no JSON form. False leaves it to a subclass."""

    nan_is_none: ClassVar[bool] = False
    """Whether NaN from Python stands for no payload, as it does in a frame."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        declared = handler(source)
        schema = _with_exact_scalars(declared, _GUARDS)
        has_serializer = "serialization" in schema or "serialization" in schema.get("schema", ())
        has_inner_serializer = says_how_to_dump(declared, handler)
        is_checked = self.checks_json_form and is_untyped(source)
        tidy = untyped if is_checked else tidier(kinds_in(declared, handler))

        def from_python(value: object, info: ValidationInfo) -> object:
            if is_document(info):
                return value
            value = checked(tidy, value)
            return None if self.nan_is_none and type(value) is float and isnan(value) else value

        def is_subclass(kind: type) -> bool:
            return is_record(kind) and kind not in members_of(source)

        def dump(value: Any, as_declared: Any, info: SerializationInfo) -> Any:
            if has_serializer or (has_inner_serializer and not is_subclass(type(value))):
                dumped = as_declared(value)
            else:
                dumped = _by_own_type(value, info)
            if info.mode_is_json():
                dumped = with_losses_undone(dumped, value, without_arrays)
            return self.in_wire_form(dumped, value, info)

        return core_schema.json_or_python_schema(
            json_schema=schema,
            python_schema=core_schema.with_info_before_validator_function(from_python, schema),
            serialization=core_schema.wrap_serializer_function_ser_schema(
                dump,
                schema=schema
                if has_serializer or has_inner_serializer
                else core_schema.any_schema(),
                info_arg=True,
            ),
        )

    def in_wire_form(self, dumped: Any, value: object, info: SerializationInfo) -> Any:
        """Return a dump as this field's format has it."""
        return dumped


def tidier(kinds: set[str]) -> Callable[[Any], Any]:
    """Return what prepares Python's values for a type whose schema has these kinds in it."""
    keep = Keeping(times=True, tuples="tuple" in kinds, units=bool(kinds & _OWN_CONVERSIONS))
    return partial(without_arrays, keep=keep)


def is_untyped(annotation: object) -> bool:
    return any(
        isinstance(member, TypeVar) or member in (Any, object, dict, dict[str, Any])
        for member in members_of(annotation)
    )


def _by_own_type(value: Any, info: Any) -> Any:
    # Under `serialize_as_any`, pydantic 2.11 takes a model of no declared type for a circle.
    is_direct = info.serialize_as_any and isinstance(value, BaseModel)
    dump = (value.__pydantic_serializer__ if is_direct else BY_OWN_TYPE).to_python
    for option, default in _NEWER_OPTIONS:
        if (setting := getattr(info, option)) is not default:
            dump = partial(dump, **{option: setting})
    return dump(
        value,
        mode=info.mode,
        by_alias=info.by_alias is not False,  # Unless told otherwise, a dump is the wire form.
        fallback=to_plain if info.mode_is_json() else None,
        warnings=not KEEPS_NAN.get(),
        include=info.include,
        exclude=info.exclude,
        exclude_unset=info.exclude_unset,
        exclude_defaults=info.exclude_defaults,
        exclude_none=info.exclude_none,
        round_trip=info.round_trip,
        serialize_as_any=info.serialize_as_any,
        context=info.context,
    )


def _with_exact_scalars(schema: Any, guards: dict[str, Callable[[Any], Any]]) -> Any:
    if isinstance(schema, list):
        return [_with_exact_scalars(member, guards) for member in schema]
    if not isinstance(schema, dict):
        return schema
    if schema["type"] in guards:
        return core_schema.no_info_before_validator_function(guards[schema["type"]], schema)
    if schema["type"] == "union" and "ref" not in schema:
        kinds = [member["type"] if isinstance(member, dict) else "" for member in schema["choices"]]
        # Where text is allowed, "NaN" is text. That does not go for a list beside the text.
        as_text = guards | {"float": _number} if "str" in kinds else guards
        choices = [
            _with_exact_scalars(member, as_text if kind == "float" else guards)
            for kind, member in zip(kinds, schema["choices"], strict=True)
        ]
        return schema | {"choices": choices}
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
