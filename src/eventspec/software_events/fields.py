"""The types of a software event's fields, and how `data_type` follows from `data`."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeAlias, TypeVar

from pydantic import (
    AliasChoices,
    Field,
    GetCoreSchemaHandler,
    PlainSerializer,
    SerializationInfo,
    ValidationError,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import PydanticUndefined, from_json

from eventspec._core.models.base import RuleModel
from eventspec._core.models.dumping import KEEPS_NAN
from eventspec._core.models.fields import Metadata, Payload, Read
from eventspec._core.models.inspecting import admits_none
from eventspec._core.models.nesting import json_text
from eventspec._core.models.plain import non_finite_text, to_plain
from eventspec._core.models.schemas import Schema
from eventspec._core.models.validators import checked, with_nan_read
from eventspec.software_events._dialects import OLDER_NAMES, DataType, TimestampSource
from eventspec.software_events.rules import ENVELOPE, data_type_of

T = TypeVar("T")


def or_older_name(field: str) -> AliasChoices:
    return AliasChoices(field, OLDER_NAMES[field])


def _with_nan_as_text(value: Any) -> Any:
    """Done here and not by a setting, which a model that holds ours would override with null."""
    return to_plain(value, None if KEEPS_NAN.get() else non_finite_text)


class _Data(Payload):
    def in_wire_form(self, dumped: Any, value: object, info: SerializationInfo) -> Any:
        return _with_nan_as_text(dumped) if info.mode_is_json() else dumped

    def finish(
        self, name: str, fields: Any, info: FieldInfo, handler: GetCoreSchemaHandler
    ) -> None:
        field = fields["fields"][name]
        if info.default is None and not admits_none(field["schema"], handler):
            with_default, field["schema"] = field["schema"], field["schema"]["schema"]
            if "serialization" in with_default:  # A subclass's field_serializer.
                field["schema"] = field["schema"] | {"serialization": with_default["serialization"]}
            info.default = PydanticUndefined


Name: TypeAlias = Annotated[str, Read(ENVELOPE["name"], may_be_tag=True)]
Clock: TypeAlias = Annotated[TimestampSource, Read(ENVELOPE["timestamp_source"])]
FrameIndex: TypeAlias = Annotated[int, Field(ge=0), Read(ENVELOPE["frame_index"])]
JsonType: TypeAlias = Annotated[DataType, Read(ENVELOPE["data_type"])]
TypeName: TypeAlias = Annotated[str, Read(ENVELOPE["data_type_hint"])]

Data: TypeAlias = Annotated[T, _Data()]
"""A payload, which is required unless its type admits None. In JSON, NaN in it is text."""

Unknown: TypeAlias = Annotated[Metadata, PlainSerializer(_with_nan_as_text, when_used="json")]


class InfersDataType(RuleModel):
    """Unless it is given, or a subclass has a default of its own, `data_type` follows `data`."""

    @model_validator(mode="after")
    def _infer_data_type(self) -> Self:
        if "data_type" not in self.__pydantic_fields_set__ and self._infers():
            fields = vars(self)
            fields["data_type"] = checked(data_type_of, fields["data"])
        return self

    @classmethod
    def _infers(cls) -> bool:
        return cls.__pydantic_fields__["data_type"].default is DataType.NULL

    @classmethod
    def _refine_schema(cls, properties: dict[str, Schema]) -> None:
        if cls._infers():
            properties.get("data_type", {}).pop("default", None)

    if not TYPE_CHECKING:  # As in a reader, even a strict float takes the text that is its NaN.

        @classmethod
        def model_validate(cls, obj, **options):
            """Validate an object as pydantic does."""
            try:
                return super().model_validate(obj, **options)
            except ValidationError as error:
                if (patched := with_nan_read(obj, error.errors())) is obj:
                    raise
            return cls.model_validate(patched, **options)

        @classmethod
        def model_validate_json(cls, json_data, **options):
            """Validate JSON text as pydantic does, but refuse a key that occurs twice."""
            try:
                return super().model_validate_json(json_data, **options)
            except ValidationError as error:
                errors = [found for found in error.errors() if found["type"] == "float_type"]
                plain = from_json(json_data) if errors else None
                if (patched := with_nan_read(plain, errors)) is plain:
                    raise
            return cls.model_validate_json(json_text(patched), **options)

    if not TYPE_CHECKING:  # Neither of these validates, so neither may fail on bad data.

        @classmethod
        def model_construct(cls, _fields_set=None, **values):
            """Create an event without validation, as pydantic does."""
            event = super().model_construct(_fields_set, **values)
            if "data_type" not in values:
                with suppress(ValidationError, KeyError):
                    event._infer_data_type()
            return event

        def model_copy(self, *, update=None, deep=False):
            """Return a copy, as pydantic does."""
            event = super().model_copy(update=update, deep=deep)
            if update and "data" in update:
                with suppress(ValidationError):
                    event._infer_data_type()
            return event
