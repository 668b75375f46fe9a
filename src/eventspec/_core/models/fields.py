"""Annotations that give a field its rules.

pydantic forgets a field's annotations when a subclass declares the field again. These are handed
down instead, by `inherit`, so a subclass can narrow a field's type but can't shed its rules. The
largest of them is `Payload`, for the fields whose type the user chooses: `data` and `marks`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import isnan
from typing import Annotated, Any, ClassVar, TypeAlias, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    GetCoreSchemaHandler,
    PlainValidator,
    SerializationInfo,
    SerializeAsAny,
    ValidationInfo,
    WrapValidator,
)
from pydantic.fields import FieldInfo
from pydantic_core import CoreSchema, core_schema

from eventspec._core.findings.faults import Fault
from eventspec._core.findings.messages import must_be
from eventspec._core.json.parsing import writable
from eventspec._core.models.dumping import (
    BY_OWN_TYPE,
    KEEPS_NAN,
    dump_completing,
    with_losses_undone,
)
from eventspec._core.models.inspecting import (
    SCALARS,
    is_record,
    kinds_in,
    leave_out_none,
    members_of,
    says_how_to_dump,
)
from eventspec._core.models.plain import Keeping, is_non_finite_text, to_plain, without_arrays
from eventspec._core.models.schemas import Schema, forbid_null, text_matching
from eventspec._core.models.validators import (
    DOCUMENT,
    checked,
    is_document,
    overflow_fault,
    refuse,
    validation_error,
)
from eventspec._core.times import read_seconds

T = TypeVar("T")

_CHILDREN = ("schema", "items_schema", "values_schema", "choices")
_CONTAINERS = ("nullable", "union", "list", "tuple", "set", "frozenset", "dict")
_OWN_CONVERSIONS = {"function-before", "function-wrap", "function-plain", "is-instance"}
_NEWER_OPTIONS = [
    (option, default)
    for option, default in [("exclude_computed_fields", False), ("polymorphic_serialization", None)]
    if hasattr(SerializationInfo, option)  # They came after pydantic 2.11.
]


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
        result = self.reader(value if type(value) in SCALARS else checked(without_arrays, value))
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


def null_fault(name: str | None, code: str = "null-field") -> Fault:
    return Fault(code, f"{name} can't be null; leave it out instead")


class _Omissible(FieldRule):
    def __init__(self, code: str) -> None:
        self._code = code

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        fault = null_fault(handler.field_name, self._code)

        def refuse_null(value: object, info: ValidationInfo) -> object:
            if value is None and is_document(info):
                refuse([fault], value)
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
            if info.context is DOCUMENT or type(value) is float:
                return value
            return checked(self.tidy, value)

        from_python = core_schema.with_info_plain_validator_function(read)
        return core_schema.json_or_python_schema(declared, from_python)

    def tidy(self, value: object) -> object:
        return writable(value if type(value) in SCALARS else untyped(value, 1))


def untyped(value: Any, depth: int = 0) -> Any:
    """Return a value for a field with no type, having made sure that it has a plain form."""
    tidy = without_arrays(value, depth)
    to_plain(tidy, depth=depth)
    return tidy


Text: TypeAlias = Annotated[str, _Text()]
"""Text, and nothing that merely converts to it."""

Seconds: TypeAlias = Annotated[float, _ReadSeconds(read_seconds)]
"""A finite number, and nothing that merely converts to one."""

Omissible: TypeAlias = Annotated[T | None, _Omissible("null-field")]
"""A document may leave the field out, but may not set it to null. In Python, None is absent."""

OmissibleSeconds: TypeAlias = Annotated[Seconds | None, _Omissible("wrong-type")]
"""The same for a time, whose null no reader may take as absent: JavaScript writes NaN so."""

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


class Payload(FieldRule):
    """An annotation for a field that holds a user's type.

    The field takes arrays, does not read `"3"` or `true` as a number, and loses neither a
    subclass's fields nor NaN when it is dumped. A named type (a model, dataclass or TypedDict)
    keeps its own pydantic settings.
    """

    is_outermost = True
    dumps_subclasses = True

    checks_json_form: ClassVar[bool] = True
    """Whether to refuse a value that has no JSON form. False leaves it to a subclass."""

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
            if self.checks_json_form:
                checked(writable, value)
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
    return dump_completing(
        dump,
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
    if schema["type"] == "literal" and {int, bool} & set(map(type, schema["expected"])):
        return core_schema.no_info_before_validator_function(_one_of(schema["expected"]), schema)
    if schema["type"] == "union" and "ref" not in schema:
        kinds = [member["type"] if isinstance(member, dict) else "" for member in schema["choices"]]
        # Where text is allowed, "NaN" is text. That does not go for a list beside the text.
        as_text = guards | {"float": _float} if "str" in kinds else guards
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
    if type(value) is int and (fault := overflow_fault(value)):
        raise validation_error([fault], value)
    return _number(value)


def _float_or_its_text(value: object) -> object:
    return float(value) if is_non_finite_text(value) else _float(value)


def _one_of(choices: list[Any]) -> Callable[[Any], Any]:
    """To Python, and so to a `Literal`, true equals 1."""

    def check(value: object) -> object:
        if isinstance(value, int | float) and value in choices:
            alike = [c for c in choices if isinstance(c, bool) == isinstance(value, bool)]
            if value not in alike:
                expected = "a number" if isinstance(value, bool) else "true or false"
                raise validation_error([Fault("wrong-type", must_be(expected, value))], value)
        return value

    return check


def _boolean(value: object) -> object:
    if not isinstance(value, bool):
        raise validation_error([Fault("wrong-type", must_be("true or false", value))], value)
    return value


_GUARDS: dict[str, Callable[[Any], Any]] = {
    "int": _number,
    "float": _float_or_its_text,
    "bool": _boolean,
}
