"""Annotations that give a field its rules.

pydantic forgets a field's annotations when a subclass declares the field again. These are handed
down instead, so a subclass can narrow a field's type but can't shed its rules.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, TypeAlias, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    GetCoreSchemaHandler,
    PlainValidator,
    SerializeAsAny,
    ValidationInfo,
    WrapValidator,
)
from pydantic.fields import FieldInfo
from pydantic_core import CoreSchema, core_schema

from eventspec._core.core_schemas import leave_out_none
from eventspec._core.display import must_be
from eventspec._core.faults import Fault
from eventspec._core.plain import to_plain, without_arrays
from eventspec._core.schemas import Schema, forbid_null, text_matching
from eventspec._core.seconds import read_seconds
from eventspec._core.validators import DOCUMENT, checked, is_document, refuse

T = TypeVar("T")

_SCALARS = frozenset({str, int, float, bool, type(None)})


class FieldRule:
    """An annotation that a subclass inherits along with the field's name."""

    unexpressed: ClassVar[tuple[str, ...]] = ()
    """The rules that it checks and that JSON Schema can't."""

    is_outermost: ClassVar[bool] = False
    """Whether it goes around the validators in a subclass's annotation, and not within them."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        schema: Any = handler(source)
        if schema["type"] == "nullable":
            return schema | {"schema": self.around(schema["schema"], handler.field_name)}
        return self.around(schema, handler.field_name)

    def __repr__(self) -> str:
        return f"{type(self).__name__.lstrip('_')}()"  # It shows in a model's signature.

    def around(self, declared: Any, name: str | None) -> Any:
        """Return the schema that applies this rule to the values of the declared type."""
        return declared

    def finish(
        self, name: str, fields: Any, info: FieldInfo, handler: GetCoreSchemaHandler
    ) -> None:
        """Change what lies outside the field's type, in the schema of the model's `fields`."""

    def describe(self, field: Schema) -> None:
        """Add what this rule checks to the field's JSON Schema."""


@dataclass(frozen=True, repr=False)
class Read(FieldRule):
    """A value goes through a function of plain values, which returns it or else a `Fault`."""

    reader: Callable[[Any], Any]

    may_be_tag: bool = False
    """Whether a `Literal` goes without the function, so that it can discriminate a union."""

    pattern: str | None = None

    def around(self, declared: Any, name: str | None) -> Any:
        if self.may_be_tag and declared["type"] == "literal":
            return core_schema.no_info_after_validator_function(self._check, declared)
        return core_schema.no_info_before_validator_function(self._read, declared)

    def _read(self, value: object) -> object:
        result = self.reader(value if type(value) in _SCALARS else checked(without_arrays, value))
        if type(result) is Fault:
            refuse([result], value)
        return result

    def finish(
        self, name: str, fields: Any, info: FieldInfo, handler: GetCoreSchemaHandler
    ) -> None:
        # None itself goes past the reader, but pandas' NA becomes None only within it.
        if any(isinstance(other, _Omissible) for other in rules_of(info)):
            return  # A value that is unknown is not one that was left out.
        schema, is_nullable = fields["fields"][name], False
        while "schema" in schema and schema.get("function", {}).get("function") != self._read:
            schema, is_nullable = schema["schema"], is_nullable or schema["type"] == "nullable"
        if is_nullable and "schema" in schema:
            schema["schema"] = core_schema.nullable_schema(schema["schema"])

    def _check(self, value: object) -> object:
        self._read(checked(to_plain, value))
        return value

    def describe(self, field: Schema) -> None:
        if self.pattern:
            field.update(text_matching(self.pattern) | field)


class _ReadSeconds(Read):
    unexpressed = ("not-finite",)


class _Text(FieldRule):
    def around(self, declared: Any, name: str | None) -> Any:
        if declared["type"] == "str":
            return declared | {"strict": True}

        def check(value: object) -> object:
            if not isinstance(checked(to_plain, value), str):
                refuse([Fault("wrong-type", must_be("text", value, name or "the value"))], value)
            return value

        return core_schema.no_info_after_validator_function(check, declared)


class _Omissible(FieldRule):
    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        message = f"{handler.field_name} can't be null; leave it out instead"

        def refuse_null(value: object, info: ValidationInfo) -> object:
            if value is None and is_document(info):
                refuse([Fault("wrong-type", message)], value)
            return value

        return core_schema.with_info_after_validator_function(refuse_null, handler(source))

    def finish(
        self, name: str, fields: Any, info: FieldInfo, handler: GetCoreSchemaHandler
    ) -> None:
        field = fields["fields"][name]
        if info.default is None and not info.validate_default:
            field["schema"]["validate_default"] = False  # It would be taken for a written null.
        leave_out_none(fields, name)

    def describe(self, field: Schema) -> None:
        forbid_null(field)


class HoldsItems(FieldRule):
    """The field has a collection's items. A warning that either enforces holds for both."""


class AnyJson:
    """Any value that can be written, with numpy's and pandas' values made plain."""

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        declared = handler(source)

        def read(value: object, info: ValidationInfo) -> object:
            if type(value) in _SCALARS or info.context is DOCUMENT:
                return value
            return checked(self.tidy, value)

        from_python = core_schema.with_info_plain_validator_function(read)
        return core_schema.json_or_python_schema(declared, from_python)

    def tidy(self, value: object) -> object:
        return untyped(value, 1)


def untyped(value: Any, depth: int = 0) -> Any:
    """Return a value for a field with no type, having made sure that it can be written."""
    tidy = without_arrays(value, depth)
    to_plain(tidy, depth=depth)
    return tidy


Text: TypeAlias = Annotated[str, _Text()]
"""Text, and nothing that merely converts to it."""

Seconds: TypeAlias = Annotated[float, _ReadSeconds(read_seconds)]
"""A finite number, and nothing that merely converts to one."""

Omissible: TypeAlias = Annotated[T | None, _Omissible()]
"""A document may leave the field out, but may not set it to null. In Python, None is absent."""

Items: TypeAlias = Annotated[list[SerializeAsAny[T]], HoldsItems()]
"""The items of a collection, each dumped with all the fields of its own class."""

Metadata: TypeAlias = Annotated[Any, AnyJson()]


def rules_of(field: FieldInfo) -> list[FieldRule]:
    """Return the rules of a field, including those of `X` in `X | None`."""
    return [*_rules_in(field.annotation), *_only_rules(field.metadata)]


def _rules_in(annotation: Any) -> Iterator[FieldRule]:
    if type(None) in get_args(annotation):
        for member in get_args(annotation):
            if get_origin(member) is Annotated:
                yield from _only_rules(member.__metadata__)


def _only_rules(metadata: Any) -> Iterator[FieldRule]:
    return (item for item in metadata if isinstance(item, FieldRule))


def inherit(model: type[BaseModel], name: str, original: FieldInfo) -> None:
    """Give a model's field the rules and the spellings that a specification's model gave it."""
    field = model.model_fields[name]
    present = set(map(type, rules_of(field)))
    for rule in rules_of(original):
        if type(rule) not in present:
            at = len(field.metadata) if rule.is_outermost else _first_validator(field.metadata)
            field.metadata = [*field.metadata[:at], rule, *field.metadata[at:]]
            _keep_past_forward_reference(field, rule)
    field.title = field.title or original.title
    _inherit_spellings(model, name, original)


def _first_validator(metadata: list[Any]) -> int:
    """A rule gets a value once the user's validators have converted it, as the type does."""
    if any(isinstance(item, PlainValidator) for item in metadata):
        return len(metadata)
    kinds = (BeforeValidator, WrapValidator, AfterValidator)
    return next((at for at, item in enumerate(metadata) if isinstance(item, kinds)), len(metadata))


def _keep_past_forward_reference(field: Any, rule: FieldRule) -> None:
    # pydantic makes such a field anew from its annotation, and has no hook for when another
    # model's schema is what resolves it. These two attributes are private.
    if not getattr(field, "_complete", True) and hasattr(field, "_original_annotation"):
        field._original_annotation = Annotated[field._original_annotation, rule]


def _inherit_spellings(model: type[BaseModel], name: str, original: FieldInfo) -> None:
    field = model.model_fields[name]
    is_respelt = field.validation_alias not in (None, original.validation_alias)
    if model.model_config.get("alias_generator") and not (is_respelt and field.alias_priority == 2):
        # The generator is for the subclass's own fields: a specification's keys are fixed.
        field.alias, field.alias_priority = name, 2
        field.validation_alias = original.validation_alias or name
        field.serialization_alias = original.serialization_alias or name
    field.validation_alias = field.validation_alias or original.validation_alias
    field.serialization_alias = field.serialization_alias or original.serialization_alias
