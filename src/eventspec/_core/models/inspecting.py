"""What a user's class declares: its fields, their keys in a document, and the types within them.

A record is a pydantic model or a dataclass, be it pydantic's or the standard library's. Each keeps
its fields elsewhere, and a field may be read by several keys and written by yet another. Whoever
needs to know asks here, so that a reader, a writer and a test agree on one class.

>>> from pydantic import BaseModel, Field
>>> class Call(BaseModel):
...     peak: float | None = Field(alias="Peak")
>>> written_keys(Call), members_of(annotation_of(Call, "peak"))
({'peak': 'Peak'}, [<class 'float'>, <class 'NoneType'>])

The first part asks about records, and the second about annotations. The third reads and changes the
schemas that pydantic builds for pydantic-core, for the hooks that run before a class is complete.
"""

import dataclasses
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Literal, TypeVar, Union, get_args, get_origin

from pydantic import (
    VERSION,
    AliasChoices,
    AliasPath,
    BaseModel,
    GetCoreSchemaHandler,
    PlainSerializer,
    TypeAdapter,
    WrapSerializer,
)
from pydantic.fields import FieldInfo
from pydantic_core import core_schema
from typing_extensions import get_type_hints, is_typeddict

T = TypeVar("T")

SCALARS: frozenset[type] = frozenset({str, int, float, bool, NoneType})
"""The types of the JSON values that hold no others."""

# What some releases of pydantic lack or get wrong.
_LACKS_EXCLUDE_IF = VERSION.startswith("2.11.")
_DUMPS_UNKNOWN_FIELDS_UNTYPED = VERSION.startswith(("2.11.", "2.12."))  # To JSON text only.
_DROPS_KEYS_NAMED_AS_FIELDS = VERSION.startswith("2.13.")  # From JSON text only.

_WRAPPERS = ("default", "function-before", "function-after", "function-wrap")
_NO_SCHEMAS = ("metadata", "serialization", "default", "expected", "config", "computed_fields")


def is_record(kind: object) -> bool:
    return isinstance(kind, type) and (
        issubclass(kind, BaseModel) or dataclasses.is_dataclass(kind)
    )


def fields_of(record: Any) -> Mapping[str, FieldInfo]:
    """Return the fields of a record's class by name, with those that only its `__init__` takes."""
    fields = getattr(record, "__pydantic_fields__", None)
    return _dataclass_fields(record) if fields is None else fields


@lru_cache(maxsize=1024)
def _dataclass_fields(record: Any) -> dict[str, FieldInfo]:
    hints = _hints(record)
    return {
        name: FieldInfo.from_annotated_attribute(
            hints.get(name, Any), field.default if isinstance(field.default, FieldInfo) else field
        )
        for name, field in record.__dataclass_fields__.items()
        if get_origin(hints.get(name)) is not ClassVar
    }


def _hints(kind: type) -> dict[str, Any]:
    with suppress(NameError):  # It names a class that is local to some function.
        return get_type_hints(kind, include_extras=True)
    return {}


def config_of(record: type) -> Mapping[str, Any]:
    return getattr(record, "model_config", None) or getattr(record, "__pydantic_config__", {})


def annotation_of(record: type, name: str) -> Any:
    """Return the type of a field, with its constraints and validators."""
    return fields_of(record)[name].rebuild_annotation()


def written_keys(record: type) -> dict[str, str]:
    """Return the key that each field is written by, under the field's name."""
    fields = fields_of(record)
    if dataclasses.is_dataclass(record):  # An `InitVar` is read, but not kept.
        fields = {field.name: fields[field.name] for field in dataclasses.fields(record)}
    return {name: field.serialization_alias or name for name, field in fields.items()}


def field_value(record: object, name: str) -> Any:
    """As an attribute, a deprecated field would warn."""
    try:
        return record.__dict__[name]
    except (AttributeError, KeyError):
        return getattr(record, name, None)


def values_by_key(instance: Any) -> dict[str, Any]:
    """Return what a record holds, undumped, under the keys that it is written by."""
    known = {key: field_value(instance, name) for name, key in written_keys(type(instance)).items()}
    return known | (getattr(instance, "__pydantic_extra__", None) or {})


def computed_keys(record: type) -> dict[str, str]:
    """Return the key that each computed field is written by, under the field's name."""
    computed = {name: found.info for name, found in decorated(record, "computed_fields").items()}
    computed |= getattr(record, "__pydantic_computed_fields__", {})
    return {name: info.alias or name for name, info in computed.items()}


def read_keys(name: str, field: FieldInfo) -> list[str | AliasPath]:
    """Return where a field is looked for in a document, in the order in which pydantic looks."""
    alias = name if field.validation_alias is None else field.validation_alias
    return list(alias.choices) if isinstance(alias, AliasChoices) else [alias]


def input_key(name: str, field: FieldInfo) -> str:
    """Return the key by which to give a field its value."""
    return next((key for key in read_keys(name, field) if isinstance(key, str)), name)


def known_keys(record: type) -> dict[str, str | None]:
    """Return each key that a record reads, with the field that gets its whole value, if any."""
    config = config_of(record)
    by_name = config.get("validate_by_name") or config.get("populate_by_name")
    known: dict[str, str | None] = {}
    # A computed field is written, and worked out again when it is read.
    for name, written in computed_keys(record).items():
        known[written] = known[name] = None
    for name, field in fields_of(record).items():
        for key in read_keys(name, field) + ([name] if by_name else []):
            if isinstance(key, AliasPath):
                known.setdefault(str(key.path[0]), None)
            else:
                known[key] = name
    return known


def with_dropped_keys(built: T, document: Callable[[], Any]) -> T:
    """Give a model that was read from JSON text the unknown keys which pydantic 2.13 drops.

    Those are the names in Python of fields that are read by an alias, as `schema_uri` is.
    """
    if _DROPS_KEYS_NAMED_AS_FIELDS and isinstance(built, BaseModel):
        model, unknown = type(built), built.model_extra
        validators = model.__pydantic_decorators__.model_validators.values()
        # Any other validator hands pydantic a dict, from which it may have taken the key itself.
        if unknown is not None and all(found.info.mode == "after" for found in validators):
            names = model.model_fields.keys() - known_keys(model).keys()
            given = document() if names else {}
            unknown.update({name: given[name] for name in sorted(names) if name in given})
    return built


def fields_with_serializers(record: type) -> set[str]:
    serializers = decorated(record, "field_serializers").values()
    return {name for found in serializers for name in found.info.fields}


def rewrites_input(record: type) -> bool:
    """Tell whether a record's own code sees an object first, as to rename an older key."""
    validators = decorated(record, "model_validators").values()
    return any(found.info.mode != "after" for found in validators)


def is_dumped_as_object(kind: type) -> bool:
    """Tell a record that has neither a root nor a serializer of its own."""
    has_own_form = getattr(kind, "__pydantic_root_model__", False)
    return is_record(kind) and not (has_own_form or decorated(kind, "model_serializers"))


def has_own_dump(record: type) -> bool:
    """Tell whether a record's own code has a say in what is written."""
    kinds = ("computed_fields", "field_serializers", "model_serializers")
    return any(decorated(record, kind) for kind in kinds)


def own_model_validators(record: type, base: type) -> list[Any]:
    """Return the validators of a whole record, in order, but for those that `base` has."""
    inherited = decorated(base, "model_validators")
    validators = decorated(record, "model_validators")
    return [found for name, found in validators.items() if name not in inherited]


def has_code_for_the_whole(record: type, base: type) -> bool:
    """Tell whether code that `base` does not have may see any field while a record is built."""
    own = [kind for kind in record.__mro__ if kind not in base.__mro__]
    hooks = ("__init__", "model_post_init", "__get_pydantic_core_schema__")
    return bool(
        own_model_validators(record, base)
        or decorated(record, "root_validators")
        or decorated(record, "validators")
        or any(hook in vars(kind) for kind in own for hook in hooks)
        or any("__pydantic_extra__" in inspect.get_annotations(kind) for kind in own)
    )


def sees_other_fields(validator: Callable[..., object]) -> bool:
    """A validator with a second parameter is given the fields before its own."""
    try:
        return len(inspect.signature(validator).parameters) > 1
    except ValueError:
        return False  # A function written in C is given the value only.


def decorated(record: type, kind: str) -> Mapping[str, Any]:
    """Return a record's methods of one of pydantic's kinds, such as `field_validators`, by name."""
    return getattr(getattr(record, "__pydantic_decorators__", None), kind, {})


def members_of(annotation: Any) -> list[Any]:
    """Return the members of a union, or else the one type, past `Annotated` and `type` aliases."""
    if get_origin(annotation) is Annotated:
        return members_of(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for member in get_args(annotation) for kind in members_of(member)]
    if type(annotation).__name__ == "TypeAliasType":  # typing's, or its backport.
        return members_of(annotation.__value__)
    return [annotation]


def bare_type(annotation: Any, found: list[object], *, may_be_none: bool = True) -> Any:
    """Return a type without `Annotated`, an alias or `| None`, and gather its annotations."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        for extra in arguments[1:]:
            found += extra.metadata if isinstance(extra, FieldInfo) else filter(None, [extra])
        inner = arguments[0]
    elif hasattr(annotation, "__value__"):
        inner = annotation.__value__[arguments] if arguments else annotation.__value__
    elif may_be_none and origin in (Union, UnionType) and len({*arguments} - {NoneType}) == 1:
        (inner,) = {*arguments} - {NoneType}
    else:
        return annotation
    return bare_type(inner, found, may_be_none=may_be_none)


def parts_of(annotation: Any, seen: tuple[Any, ...] = ()) -> Iterator[Any]:
    """Yield the classes and the markers in an annotation. `object` stands for any class.

    It looks into a TypedDict and a named tuple, but not into a record, nor past a serializer.
    """
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Literal or annotation is Ellipsis or annotation in seen:
        return
    if origin is Annotated:
        if any(isinstance(marker, PlainSerializer | WrapSerializer) for marker in inner):
            return
        yield from inner[1:]
        inner = inner[:1]
    elif isinstance(annotation, TypeVar):
        inner = (annotation.__bound__ or object,)
    elif is_typeddict(annotation) or hasattr(annotation, "_field_defaults"):
        inner = tuple(_hints(annotation).values()) or (object,)
    elif hasattr(annotation, "__value__"):  # A `type` alias.
        inner = (*inner, annotation.__value__)
    elif not inner:
        yield annotation if isinstance(annotation, type) else object
    elif is_record(origin):
        yield origin
    for part in inner:
        yield from parts_of(part, (*seen, annotation))


def models_in(annotation: Any) -> list[Any]:
    """Return the models of one format that a class or a union stands for.

    The list is empty for any other type, such as that of a payload.
    """
    members = members_of(annotation)
    formats = {
        getattr(m, "__event_format__", None) if isinstance(m, type) else None for m in members
    }
    return members if len(formats) == 1 and None not in formats else []


def literals_of(annotation: Any) -> tuple[Any, ...]:
    """Return the values that a `Literal` or a union of them allows, or none for another type."""
    members = members_of(annotation)
    if any(get_origin(member) is not Literal for member in members):
        return ()
    return tuple(value for member in members for value in get_args(member))


def names_of(model: type[BaseModel]) -> tuple[Any, ...]:
    """Return the values that a model's `name: Literal[...]` allows, or none if any name will do."""
    field = model.model_fields.get("name")
    return literals_of(field.annotation) if field else ()


def takes_none(annotation: Any) -> bool:
    return any(m in (Any, NoneType) or None in literals_of(m) for m in members_of(annotation))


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
    if _LACKS_EXCLUDE_IF:
        _through_python(fields).update([name, field.get("serialization_alias", name)])
    elif not field.get("serialization_exclude_if"):
        field["serialization_exclude_if"] = _is_none


def _is_none(value: object) -> bool:
    return value is None


def type_unknown_fields(fields: Any, schema: Any) -> None:
    """Give a type to the fields that are not declared, unless a user has."""
    has_serializer = fields.setdefault("extras_schema", schema).get("serialization")
    if has_serializer and _DUMPS_UNKNOWN_FIELDS_UNTYPED:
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
