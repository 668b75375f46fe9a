"""What every model has in common."""

import copyreg
import json
import operator
import reprlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, repeat
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, dataclass_transform

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import CoreSchema, InitErrorDetails, PydanticCustomError

from eventspec._core.faults import Fault, FaultError, FaultLog
from eventspec._core.jsontext import repeated_keys
from eventspec._core.plain import to_plain, without_arrays
from eventspec._core.rules import Format, check_code
from eventspec._core.schemas import Schema, describe, forbid_null

DOCUMENT = {"eventspec": "document"}
"""The validation context of readers: the values are plain, and None stands for a written null."""

T = TypeVar("T")
ModelT = TypeVar("ModelT", bound=BaseModel)

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(Field,))
class ModelType(ModelMetaclass):
    """Lets `Pproc[Marks]` be pickled as the way to make it, since no module has that name."""


def _reduce_class(model: Any) -> str | tuple[Any, ...]:
    generic = model.__pydantic_generic_metadata__
    if generic["origin"] is None:
        return str(model.__qualname__)
    return operator.getitem, (generic["origin"], generic["args"])


copyreg.pickle(ModelType, _reduce_class)


class RuleModel(BaseModel, metaclass=ModelType):
    """A frozen model that takes `enforce`, and refuses repeated keys in JSON."""

    model_config = ConfigDict(frozen=True, serialize_by_alias=True, ser_json_inf_nan="constants")

    __event_format__: ClassVar[Format]
    __enforced__: ClassVar[frozenset[str]] = frozenset()
    __unexpressed__: ClassVar[tuple[str, ...]] = ()
    """The rules of this model that its JSON Schema can't check."""

    def __init_subclass__(cls, *, enforce: Iterable[str] = (), **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        codes = {enforce} if isinstance(enforce, str) else set(enforce)
        for rule in map(check_code, codes):
            if rule.kind != "warning":
                raise ValueError(f"{rule.code!r} is an error already; enforce takes warnings")
            if rule.scope not in ("any", cls.__event_format__):
                raise ValueError(f"{rule.code!r} is a rule of {rule.scope}, not of this model")
        cls.__enforced__ = frozenset(codes).union(
            *(getattr(base, "__enforced__", ()) for base in cls.__bases__)
        )

    if not TYPE_CHECKING:  # Type checkers keep pydantic's signature.

        @classmethod
        def model_validate_json(cls, json_data, **options):
            """Validate JSON text as pydantic does, but refuse a key that occurs twice."""
            if isinstance(json_data, str):
                refuse(repeated_keys(json_data.encode(errors="replace")), json_data, cls.__name__)
            elif isinstance(json_data, bytes | bytearray):
                refuse(repeated_keys(bytes(json_data)), json_data, cls.__name__)
            return super().model_validate_json(json_data, **options)

    @classmethod
    def __get_pydantic_json_schema__(
        cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> Schema:
        reference = handler(core_schema)
        schema = handler.resolve_ref_schema(reference)
        describe(schema, cls, [*cls.__unexpressed__, "duplicate-key", *sorted(cls.__enforced__)])
        properties = schema.get("properties", {})
        for name, field in cls.__pydantic_fields__.items():
            if field.exclude_if is is_absent and name in properties:
                forbid_null(properties[name])
        cls._refine_schema(properties)
        if "__example__" in vars(cls):  # It need not fit a subclass.
            schema["examples"] = [json.loads(vars(cls)["__example__"])]
        return reference

    @classmethod
    def _refine_schema(cls, properties: dict[str, Schema]) -> None:
        """Add to the fields' schemas what this model's validators check."""

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        for name, value in islice(super().__repr_args__(), 20):
            yield name, _Verbatim(_ABRIDGED.repr(value))


class OpenModel(RuleModel):
    """A model of a JSON object, which keeps the fields that it does not know."""

    model_config = ConfigDict(extra="allow")

    @model_validator(mode="after")
    def _check_unknown_fields(self, info: ValidationInfo) -> Self:
        extra = self.__pydantic_extra__
        if extra and not is_document(info):
            extra.update(checked(self._tidy_unknown_fields, extra))
        return self

    @classmethod
    def __pydantic_on_complete__(cls) -> None:
        if cls._mend_fields():
            cls.model_rebuild(force=True)

    @classmethod
    def _mend_fields(cls) -> bool:
        """Give fields that a subclass declares anew the wire form of the originals."""
        mended = False
        for base in cls.__mro__[1:]:
            for name, original in getattr(base, "__pydantic_fields__", {}).items():
                field = cls.__pydantic_fields__.get(name, original)
                for setting in ("exclude_if", "validation_alias", "serialization_alias"):
                    if getattr(field, setting) is None and getattr(original, setting) is not None:
                        setattr(field, setting, getattr(original, setting))
                        mended = True
                for marker in original.metadata:
                    if getattr(marker, "is_inherited", False) and marker not in field.metadata:
                        field.metadata = [*field.metadata, marker]
                        mended = True
        return mended

    @staticmethod
    def _tidy_unknown_fields(fields: dict[str, Any]) -> dict[str, Any]:
        return untyped(fields)  # type: ignore[no-any-return]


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


def is_absent(value: object) -> bool:
    """The `exclude_if` of a field that a document may leave out, but may not set to null."""
    return value is None


def untyped(value: Any) -> Any:
    """Return a value for a field with no type, having made sure that it can be written."""
    tidy = without_arrays(value)
    to_plain(tidy)
    return tidy


def is_document(info: ValidationInfo) -> bool:
    """Tell whether the input was parsed from a document, and not written in Python."""
    return info.mode == "json" or info.context is DOCUMENT


def checked(function: Callable[[Any], T], value: Any) -> T:
    """Call `function` from a validator, so that its faults become pydantic's errors."""
    try:
        return function(value)
    except FaultError as error:
        raise validation_error(error.faults, value) from None


def refuse(faults: Iterable[Fault], value: object, title: str = "eventspec") -> None:
    """From a validator, raise any `faults` of `value` as errors whose type is their code."""
    if found := list(faults):
        log = FaultLog()
        log.extend(found)
        raise validation_error(log.kept, value, title)


def validation_error(
    faults: Iterable[Fault], value: object, title: str = "eventspec"
) -> ValidationError:
    errors = [
        InitErrorDetails(
            type=PydanticCustomError(fault.code, fault.message),
            loc=fault.path,
            input=_value_at(value, fault.path),
        )
        for fault in faults
    ]
    return ValidationError.from_exception_data(title, errors)


def _value_at(value: Any, path: Iterable[str | int]) -> object:
    for step in path:
        if isinstance(value, BaseModel) and isinstance(step, str):
            value = dict(value)
        try:
            value = value[step]
        except (LookupError, TypeError):
            break
    return value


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
