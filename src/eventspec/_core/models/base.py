"""The base class of every model, which keeps a specification's rules in it and in its subclasses.

Its repr stays short, though a model may hold millions of events. `assemble` makes models in bulk of
values that a reader has checked already.
"""

import json
import reprlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, repeat
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeVar, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import CoreSchema

from eventspec._core.findings.faults import Fault
from eventspec._core.findings.rules import RULES, Format, check_code
from eventspec._core.json.parsing import parse_clean, repeated_keys
from eventspec._core.models.fields import HoldsItems, inherit, rules_of
from eventspec._core.models.floods import LARGE, flood_in
from eventspec._core.models.inspecting import (
    computed_keys,
    fields_schema,
    type_unknown_fields,
    with_dropped_keys,
)
from eventspec._core.models.schemas import Schema, describe
from eventspec._core.models.validators import faults_of_pieces, overflow_faults, refuse
from eventspec._core.pickling import ModelType

ModelT = TypeVar("ModelT", bound=BaseModel)
CheckT = TypeVar("CheckT", bound=Callable[[Any], Iterable[Fault]])

_MOST_FIELDS = 20


class _Rule(NamedTuple):
    codes: tuple[str, ...]
    check: Callable[[Any], Iterable[Fault]]
    is_warning: bool


def rule(*codes: str) -> Callable[[CheckT], CheckT]:
    """Mark a method that returns a model's faults. A warning is checked only where enforced."""

    def mark(check: CheckT) -> CheckT:
        is_warning = all(RULES[code].kind == "warning" for code in codes)
        vars(check)["rule"] = _Rule(codes, check, is_warning)
        return check

    return mark


def is_specification(model: Any) -> bool:
    """Tell one of our own models from a user's subclass, or from one that has a user's type."""
    return (
        isinstance(model, ModelType)
        and model.__module__.startswith("eventspec.")
        and not vars(model)["__pydantic_generic_metadata__"]["origin"]
    )


def _specified_fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """Return the fields that a model has from specifications, as the nearest one has them."""
    bases: list[Any] = [base for base in reversed(model.__mro__[1:]) if is_specification(base)]
    fields = {name: field for base in bases for name, field in base.model_fields.items()}
    return {name: field for name, field in fields.items() if name in model.model_fields}


class RuleModel(BaseModel, metaclass=ModelType):
    """A frozen model that keeps the rules of a specification, and so do all its subclasses.

    A rule of one field is in that field's type (see `fields`). A rule of several is a method
    under `@rule`.
    """

    model_config = ConfigDict(frozen=True, serialize_by_alias=True, ser_json_inf_nan="constants")

    __event_format__: ClassVar[Format]
    __enforced__: ClassVar[frozenset[str]] = frozenset()
    __unexpressed__: ClassVar[tuple[str, ...]] = ()
    """Rules that JSON Schema can't check, beyond those of the fields and the `@rule` methods."""
    __unknown_type__: ClassVar[Any] = None
    __rules__: ClassVar[tuple[_Rule, ...]] = ()
    __items_field__: ClassVar[str | None] = None

    def __init_subclass__(
        cls,
        *,
        enforce: Iterable[str] = (),
        format: Format | None = None,
        unknown: Any = None,
        **kwargs: Any,
    ) -> None:
        """`enforce` is for users. `unknown` is the type of the fields that are not declared."""
        super().__init_subclass__(**kwargs)
        if format:
            cls.__event_format__ = format
        if unknown:
            cls.__unknown_type__ = unknown
        codes = {enforce} if isinstance(enforce, str) else set(enforce)
        for found in map(check_code, codes):
            if found.kind != "warning":
                raise ValueError(f"{found.code!r} is an error already; enforce takes warnings")
            if found.scope not in ("any", cls.__event_format__):
                raise ValueError(f"{found.code!r} is a rule of {found.scope}, not of this model")
        bases = [base for base in cls.__bases__ if issubclass(base, RuleModel)]
        cls.__enforced__ = frozenset(codes).union(*(base.__enforced__ for base in bases))
        own = (getattr(member, "__dict__", {}).get("rule") for member in vars(cls).values())
        rules = [*(found for base in bases for found in base.__rules__), *own]
        cls.__rules__ = tuple(dict.fromkeys(found for found in rules if isinstance(found, _Rule)))

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        if cls.__pydantic_complete__:
            return handler(source)
        for name, original in _specified_fields(cls).items():
            inherit(cls, name, original)
        schema = handler(source)
        fields = fields_schema(handler.resolve_ref_schema(schema))
        for name, field in cls.model_fields.items():
            for field_rule in rules_of(field):
                if isinstance(field_rule, HoldsItems):
                    cls.__items_field__ = name
                if fields:
                    field_rule.finish(name, fields, field, handler)
        if fields and cls.__unknown_type__ and cls.model_config.get("extra") == "allow":
            type_unknown_fields(fields, handler.generate_schema(cls.__unknown_type__))
        return schema

    @model_validator(mode="after")
    def _keep_the_rules(self) -> Self:
        model = type(self)
        if model.__pydantic_computed_fields__ and self.__pydantic_extra__:
            # A document has the computed fields, which are no metadata and would be dumped twice.
            for key in computed_keys(model).values():
                self.__pydantic_extra__.pop(key, None)
        enforced = model.__enforced__
        faults: list[Fault] = []
        if name := model.__items_field__:
            items = vars(self)[name]
            faults += _faults_of_items(items, name, enforced)
            enforced = enforced.union(*{item.__enforced__ for item in items})
        for codes, check, is_warning in model.__rules__:
            if not is_warning or not enforced.isdisjoint(codes):
                faults += check(self)
        if faults:
            refuse(faults, vars(self)["root"] if model.__pydantic_root_model__ else self)
        return self

    if not TYPE_CHECKING:  # Type checkers keep pydantic's signature.

        @classmethod
        def model_validate(cls, obj, **options):
            """Validate Python's values as pydantic does."""
            # A user's validator might change in place the parts that are tried first.
            if cls.__items_field__ and not options and is_specification(cls):
                _refuse_flood(cls, obj, as_json=False)
            return super().model_validate(obj, **options)

        @classmethod
        def model_validate_json(cls, json_data, **options):
            """Validate JSON text as pydantic does, but refuse a key that occurs twice."""
            if not isinstance(json_data, str | bytes | bytearray):
                return super().model_validate_json(json_data, **options)
            is_text = isinstance(json_data, str)
            text = json_data.encode(errors="replace") if is_text else bytes(json_data)
            _check_text(cls, text, has_options=bool(options))
            model = super().model_validate_json(json_data, **options)
            if not options.get("by_name"):
                model = with_dropped_keys(model, lambda: json.loads(text))
            refuse(overflow_faults(cls.__pydantic_validator__, text), text, cls.__name__)
            return model

    @classmethod
    def __get_pydantic_json_schema__(
        cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> Schema:
        reference = handler(core_schema)
        schema = handler.resolve_ref_schema(reference)
        describe(schema, cls, [*_unexpressed(cls), "duplicate-key", *sorted(cls.__enforced__)])
        if schema.get("additionalProperties") == {}:
            schema["additionalProperties"] = True
        properties = schema.get("properties", {})
        for name, field in cls.model_fields.items():
            for field_rule in rules_of(field):
                field_rule.describe(
                    properties.get(field.serialization_alias) or properties.get(name, {})
                )
        cls._refine_schema(properties)
        if "__example__" in vars(cls):  # It need not fit a subclass.
            schema["examples"] = [json.loads(vars(cls)["__example__"])]
        return reference

    @classmethod
    def _refine_schema(cls, properties: dict[str, Schema]) -> None:
        """Add to the fields' schemas what their types don't say."""

    def __dir__(self) -> Iterable[str]:
        """Offer metadata for tab completion too."""
        return {*super().__dir__(), *filter(str.isidentifier, self.__pydantic_extra__ or ())}

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        return abridged(super().__repr_args__())


def _check_text(model: type[RuleModel], text: bytes, *, has_options: bool) -> None:
    try:
        (plain,) = parse_clean([text])
    except ValueError:
        refuse(repeated_keys(text), text, model.__name__)
    else:
        if len(text) > 2 * LARGE and not has_options:  # Options may change what is a fault.
            _refuse_flood(model, plain, as_json=True)


def _refuse_flood(model: type[RuleModel], value: object, *, as_json: bool) -> None:
    is_log = model.__event_format__ == "software-events"
    faults_of = faults_of_pieces(model.__pydantic_validator__, as_json, is_log, context=None)
    faults = flood_in(value, faults_of, has_times=model.__event_format__ == "pprox")
    refuse(faults, value, model.__name__)


def _faults_of_items(items: Iterable[Any], name: str, enforced: frozenset[str]) -> Iterator[Fault]:
    """Yield the warnings that a collection enforces and that its items have not checked."""
    for position, item in enumerate(items if enforced else ()):
        for codes, check, is_warning in item.__rules__:
            if is_warning and not enforced.isdisjoint(codes):
                path = (position,) if name == "root" else (name, position)
                yield from (fault.under(*path) for fault in check(item))


def _unexpressed(model: Any) -> Iterator[str]:
    """Yield the errors that JSON Schema can't find in a model and in those of ours within it."""
    yield from model.__unexpressed__
    yield from (code for found in model.__rules__ if not found.is_warning for code in found.codes)
    fields = model.model_fields if is_specification(model) else _specified_fields(model)
    for field in fields.values():
        yield from (code for field_rule in rules_of(field) for code in field_rule.unexpressed)
        for part in _models_in(field.annotation):
            yield from _unexpressed(part)


def _models_in(annotation: Any) -> Iterator[type[RuleModel]]:
    annotation = getattr(annotation, "__default__", annotation)
    if get_args(annotation):
        for argument in get_args(annotation):
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, RuleModel):
        yield annotation


def assemble(
    model: type[ModelT],
    fields: list[dict[str, Any]],
    unknown: list[dict[str, Any]],
    given: set[str],
) -> list[ModelT]:
    """Make models of values that have been checked already, as `model_construct` does but in bulk.

    The models share the set of `given` names, which is safe since they are frozen.
    """
    models = list(map(object.__new__, repeat(model, len(fields))))
    slots: dict[str, Iterable[object]] = {
        "__dict__": fields,
        "__pydantic_extra__": unknown,
        "__pydantic_fields_set__": repeat(given),
        "__pydantic_private__": repeat(None),
    }
    for slot, values in slots.items():
        deque(map(vars(BaseModel)[slot].__set__, models, values), maxlen=0)
    return models


def abridged(fields: Iterable[tuple[str | None, Any]]) -> Iterator[tuple[str | None, Any]]:
    for name, value in islice(fields, _MOST_FIELDS):
        yield name, _Verbatim(_ABRIDGED.repr(value))


class _Abridged(reprlib.Repr):
    def repr_list(self, x: list[Any], level: int) -> str:
        text = super().repr_list(x, level)
        return f"{text[:-1]} {len(x):,} in all]" if len(x) > self.maxlist else text

    def repr_dict(self, x: dict[Any, Any], level: int) -> str:
        # reprlib would sort the keys.
        items = islice(x.items(), self.maxdict if level > 0 else 0)
        parts = [f"{self.repr1(k, level - 1)}: {self.repr1(v, level - 1)}" for k, v in items]
        return "{" + ", ".join(parts + ["..."] * (len(x) > len(parts))) + "}"


class _Verbatim(str):
    __repr__ = str.__str__


_ABRIDGED = _Abridged()
_ABRIDGED.maxlevel = 3
_ABRIDGED.maxlist = 4
_ABRIDGED.maxdict = 8
_ABRIDGED.maxstring = 80
_ABRIDGED.maxother = 200
