"""The models that a type stands for, however a user has declared it."""

from functools import lru_cache
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, TypeAdapter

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
