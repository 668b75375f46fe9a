"""The models that a type stands for, however a user has declared it.

Reading and changing the schemas that pydantic builds for pydantic-core.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import VERSION, BaseModel, GetCoreSchemaHandler, TypeAdapter
from pydantic_core import core_schema

T = TypeVar("T")


def members_of(annotation: Any) -> list[Any]:
    """Return the members of a union, or else the one type, past `Annotated` and `type` aliases."""
    if get_origin(annotation) is Annotated:
        return members_of(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for member in get_args(annotation) for kind in members_of(member)]
    if type(annotation).__name__ == "TypeAliasType":  # typing's, or its backport.
        return members_of(annotation.__value__)
    return [annotation]


def models_in(annotation: Any) -> list[Any]:
    """Return the models of one format that a class or a union stands for.

    The list is empty for any other type, such as that of a payload.
    """
    members = members_of(annotation)
    formats = {
        getattr(m, "__event_format__", None) if isinstance(m, type) else None for m in members
    }
    return members if len(formats) == 1 and None not in formats else []


def names_of(model: type[BaseModel]) -> tuple[Any, ...]:
    """Return the values that a model's `name: Literal[...]` allows, or none if any name will do."""
    field = model.model_fields.get("name")
    members = members_of(field.annotation if field else Any)
    if any(get_origin(member) is not Literal for member in members):
        return ()
    return tuple(name for member in members for name in get_args(member))


def item_type(model: type[BaseModel], field: str) -> Any:
    """Return `X`, which may be a union, for a field such as `list[X]` or `tuple[X, ...]`."""
    arguments = get_args(model.model_fields[field].annotation)
    item = arguments[0] if arguments else Any
    inner = get_args(item)[0] if get_origin(item) is Annotated else item
    inner = getattr(inner, "__default__", inner)
    return inner if isinstance(inner, type) else item


def classes_in(annotation: Any, base: type[T]) -> list[type[T]]:
    """Return the members of a union that are subclasses of `base`, or else just `base`."""
    return [
        member if isinstance(member, type) and issubclass(member, base) else base
        for member in members_of(annotation)
    ]


@lru_cache(maxsize=256)
def adapter_of(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)


_IS_PYDANTIC_2_11 = VERSION.startswith("2.11.")
"""It has no `exclude_if`, and on the way to JSON text it ignores the type of unknown fields."""

_WRAPPERS = ("default", "function-before", "function-after", "function-wrap")
_NO_SCHEMAS = ("metadata", "serialization", "default", "expected", "config", "computed_fields")


def fields_schema(model: Any) -> Any:
    """Return the part of a model's schema that lists its fields, or None for a root model."""
    while model["type"] != "model-fields":
        if model.get("root_model") or "schema" not in model:
            return None
        model = model["schema"]
    return model


def leave_out_none(fields: Any, name: str) -> None:
    """Have a field left out of dumps where it is None."""
    field = fields["fields"][name]
    if _IS_PYDANTIC_2_11:
        _through_python(fields).update([name, field.get("serialization_alias", name)])
    elif not field.get("serialization_exclude_if"):
        field["serialization_exclude_if"] = _is_none


def _is_none(value: object) -> bool:
    return value is None


def type_unknown_fields(fields: Any, schema: Any) -> None:
    """Give a type to the fields that are not declared, unless a user has."""
    if fields.setdefault("extras_schema", schema).get("serialization") and _IS_PYDANTIC_2_11:
        _through_python(fields)


class _WithoutNone(set[str]):
    """A serializer of a model's fields, which leaves these keys out where they are None."""

    def __call__(self, fields: object, dump: Callable[[Any], dict[str, Any]]) -> object:
        return {k: value for k, value in dump(fields).items() if value is not None or k not in self}


def _through_python(fields: Any) -> set[str]:
    """Dump the fields by way of a dict. Return the keys to leave out of it, to be added to."""
    serializer = core_schema.wrap_serializer_function_ser_schema(_WithoutNone())
    keys: set[str] = fields.setdefault("serialization", serializer)["function"]
    return keys


def admits_none(schema: Any, handler: GetCoreSchemaHandler) -> bool:
    """Tell whether a type has None among its values, without running anybody's validator."""
    schema = _resolved(schema, handler)
    kind = schema["type"]
    if kind in _WRAPPERS:
        return admits_none(schema["schema"], handler)
    if kind == "json-or-python":
        return admits_none(schema["json_schema"], handler)
    if kind == "union":
        members = (m[0] if isinstance(m, tuple) else m for m in schema["choices"])
        return any(admits_none(member, handler) for member in members)
    return kind in ("any", "none", "nullable") or None in schema.get("expected", ())


def kinds_in(schema: Any, handler: GetCoreSchemaHandler) -> set[str]:
    """Return the kinds of all schemas within one, such as `list` and `date`."""
    return {part["type"] for part in _schemas_in(schema, handler)}


def says_how_to_dump(schema: Any, handler: GetCoreSchemaHandler) -> bool:
    """Tell whether a type has a serializer or an alias that its values don't know of.

    A model or a pydantic dataclass knows its own, but the items of a list or a TypedDict don't.
    """
    parts = _schemas_in(schema, handler, skip=_dumps_itself)
    return any("serialization" in part or "serialization_alias" in part for part in parts)


def _dumps_itself(schema: Any) -> bool:
    return hasattr(schema.get("cls"), "__pydantic_serializer__")


def _schemas_in(
    schema: Any, handler: GetCoreSchemaHandler, skip: Callable[[Any], bool] = lambda _: False
) -> Iterator[Any]:
    seen: set[str] = set()

    def walk(part: Any) -> Iterator[Any]:
        if isinstance(part, dict) and isinstance(part.get("type"), str):
            if (ref := part.get("schema_ref")) in seen:
                return
            seen.update(filter(None, [ref]))
            part = _resolved(part, handler)
            if skip(part):
                return
            yield part
            part = [child for key, child in part.items() if key not in _NO_SCHEMAS]
        if isinstance(part, dict | list | tuple):
            for child in part.values() if isinstance(part, dict) else part:
                yield from walk(child)

    return walk(schema)


def _resolved(schema: Any, handler: GetCoreSchemaHandler) -> Any:
    try:
        return handler.resolve_ref_schema(schema)
    except LookupError:  # A recursive type that is still being built.
        return schema
