"""The outline of a user's type: a validator that can be tried on pieces of a JSON value.

The user's own validator can't. Its code may count what it sees, or compare an item with others, and
a union may need all of a value to choose a member. The outline checks the kinds and bounds of
values, and runs none of that code. So what it refuses in a piece, the type refuses in the whole.

>>> from typing import Annotated
>>> from pydantic import AfterValidator, TypeAdapter
>>> doubled = TypeAdapter(list[Annotated[int, AfterValidator(lambda count: 2 * count)]])
>>> outline_of(doubled.validator).validate_json("[1, 2]")
[1, 2]
"""

from functools import lru_cache, partial
from typing import Any

from pydantic_core import SchemaError, SchemaValidator
from pydantic_core.core_schema import any_schema

FEW = 64
"""An array or object of so few items may be a tuple or a record, and is never cut."""

_ANY = {"type": "any"}
_FLOATS = {"type": "list", "items_schema": {"type": "float"}}
_SCALARS = {
    *("none", "bool", "int", "float", "decimal", "str", "bytes", "literal", "enum", "uuid"),
    *("date", "time", "datetime", "timedelta"),
}
_ARRAYS = {"list", "tuple", "set", "frozenset"}
_OBJECTS = {"dict", "typed-dict", "model-fields", "dataclass-args", "tagged-union"}
_WRAPPERS = {
    *("model-field", "typed-dict-field", "dataclass-field", "definitions", "nullable"),
    *("lax-or-strict", "json", "custom-error", "union", "chain"),
}
_PARTS = {
    *("schema", "items_schema", "keys_schema", "values_schema", "fields", "extras_schema"),
    *("extras_keys_schema", "lax_schema", "strict_schema", "choices", "definitions", "steps"),
}


class _Record:
    """In the place of a user's class, whose own validator pydantic would use."""


@lru_cache(maxsize=256)
def outline_of(validator: Any) -> SchemaValidator:
    # By way of a method, since a plugin of pydantic puts an object of its own around a validator.
    _, (schema, config, *_) = validator.isinstance_python.__self__.__reduce__()
    named = {one["ref"]: one for one in schema.get("definitions", ())}
    try:
        return SchemaValidator(_outline(schema, named, in_union=False), config)
    except SchemaError:  # A type with a schema of its own making must still be read.
        return SchemaValidator(any_schema())


def _outline(schema: Any, named: dict[str, Any], in_union: bool) -> Any:
    outline = _without(_loosened(schema, named, in_union), "ref")
    return outline | {"ref": schema["ref"]} if "ref" in schema else outline


def _loosened(schema: Any, named: dict[str, Any], in_union: bool) -> Any:
    kind = schema["type"]
    within = partial(_outline, named=named, in_union=in_union or kind == "union")
    if kind in _SCALARS:
        return _ANY if schema.get("missing") else schema
    if in_union and kind in _ARRAYS | _OBJECTS:
        return {"type": "list" if kind in _ARRAYS else "dict"}
    match kind:
        case "function-after":
            return within(schema["schema"])
        case "function-wrap" if _is_ours(schema):
            # That of times stops at a few faults. Another may look for a user's class within it.
            is_of_times = schema["schema"] == _FLOATS
            return schema if is_of_times else within(schema["schema"])
        case "json-or-python":
            return within(schema["json_schema"])
        case "chain" if not _is_ours(schema["steps"][0]):
            return within(schema["steps"][0])
        case "definition-ref":
            return within(named.get(schema["schema_ref"], _ANY)) if in_union else schema
        case "default":
            unmade = {"default": None, "validate_default": False}
            return _only(schema, "on_error") | unmade | {"schema": within(schema["schema"])}
        case "model" | "dataclass" if not schema.get("custom_init"):
            record = {"type": "model", "cls": _Record, "root_model": True, "strict": False}
            return _only(schema, "config") | record | {"schema": within(schema["schema"])}
        case "set" | "frozenset":
            return {"type": "list", "items_schema": within(schema.get("items_schema", _ANY))}
        case "tuple" if len(schema["items_schema"]) > (1 if _is_variadic(schema) else FEW):
            return _ANY
        case "tagged-union" if callable(schema["discriminator"]):
            return _ANY
    if kind in _ARRAYS | _OBJECTS | _WRAPPERS or _is_ours(schema):
        parts = {key: _each(within, schema[key], key) for key in _PARTS & schema.keys()}
        return _without(schema, "max_length") | parts  # The type may leave out some items.
    return _ANY


def _without(schema: Any, unwanted: str) -> dict[str, Any]:
    return {key: part for key, part in schema.items() if key != unwanted}


def _only(schema: Any, *keys: str) -> dict[str, Any]:
    return {key: schema[key] for key in ("type", *keys) if key in schema}


def _is_variadic(schema: Any) -> bool:
    return "variadic_item_index" in schema


def _each(function: Any, part: Any, key: str) -> Any:
    if isinstance(part, list):  # A union's member may come with a label.
        return [function(one[0] if isinstance(one, tuple) else one) for one in part]
    if key in ("fields", "choices"):
        return {name: function(one) for name, one in part.items()}
    return function(part)


def _is_ours(schema: Any) -> bool:
    function = schema["function"]["function"] if schema["type"].startswith("function-") else None
    return str(getattr(function, "__module__", "")).startswith("eventspec.")
