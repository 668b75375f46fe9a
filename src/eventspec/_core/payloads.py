"""Fields whose type the user chooses: `data` and `marks`."""

from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import GetCoreSchemaHandler, SerializationInfo, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from eventspec._core.display import must_be
from eventspec._core.faults import Fault
from eventspec._core.models import checked, is_document, untyped, validation_error
from eventspec._core.plain import NON_FINITE_TEXTS, with_nan_restored, without_arrays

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

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        schema = _with_exact_scalars(handler(source))
        tidy = untyped if self.checks_json_form and is_untyped(source) else without_arrays

        def from_python(value: object, info: ValidationInfo) -> object:
            return value if is_document(info) else checked(tidy, value)

        # Dumping by the value's own type is what keeps a subclass's fields.
        dump_as = schema if "serialization" in schema else core_schema.any_schema()
        return core_schema.json_or_python_schema(
            json_schema=schema,
            python_schema=core_schema.with_info_before_validator_function(from_python, schema),
            serialization=core_schema.wrap_serializer_function_ser_schema(
                _dump, schema=dump_as, info_arg=True
            ),
        )


def is_untyped(annotation: object) -> bool:
    return isinstance(annotation, TypeVar) or annotation in (Any, object, dict, dict[str, Any])


def _dump(value: Any, handler: Any, info: SerializationInfo) -> Any:
    dumped = handler(value)
    return with_nan_restored(dumped, value) if info.mode_is_json() else dumped


def _with_exact_scalars(schema: Any) -> Any:
    if isinstance(schema, list):
        return [_with_exact_scalars(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if schema["type"] in _GUARDS:
        return core_schema.no_info_before_validator_function(_GUARDS[schema["type"]], schema)
    if schema["type"] in _CONTAINERS and "ref" not in schema:
        return schema | {
            key: _with_exact_scalars(schema[key]) for key in _CHILDREN if key in schema
        }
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


_GUARDS = {"int": _number, "float": _float, "bool": _boolean}
