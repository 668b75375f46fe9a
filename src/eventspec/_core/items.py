"""The type of the items of a collection or table, however a user has declared it."""

from functools import lru_cache
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, TypeAdapter

T = TypeVar("T")


def item_type(model: type[BaseModel], field: str) -> Any:
    """Return `X`, which may be a union, for a field such as `list[X]` or `tuple[X, ...]`."""
    arguments = get_args(model.__pydantic_fields__[field].annotation)
    item = arguments[0] if arguments else Any
    inner = get_args(item)[0] if get_origin(item) is Annotated else item
    inner = getattr(inner, "__default__", inner)
    return inner if isinstance(inner, type) else item


def classes_in(annotation: Any, base: type[T]) -> list[type[T]]:
    """Return the members of a union that are subclasses of `base`, or else just `base`."""
    if get_origin(annotation) is Annotated:
        return classes_in(get_args(annotation)[0], base)
    if get_origin(annotation) in (Union, UnionType):
        return [kind for member in get_args(annotation) for kind in classes_in(member, base)]
    is_subclass = isinstance(annotation, type) and issubclass(annotation, base)
    return [annotation if is_subclass else base]


@lru_cache(maxsize=256)
def adapter_of(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)
