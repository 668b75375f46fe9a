"""A software event, as the Allen Institute's specification defines it."""

from typing import TYPE_CHECKING, Annotated, Any, Generic, Self, cast

from pydantic import (
    AliasChoices,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticUndefined
from typing_extensions import TypeVar

from eventspec._core.faults import Fault
from eventspec._core.models import OpenModel, checked, refuse
from eventspec._core.payloads import Payload, with_nan_as_text
from eventspec._core.plain import json_form, without_arrays
from eventspec._core.schemas import Schema
from eventspec.software_events import _rules
from eventspec.software_events._dialects import (
    JSON_TYPES,
    OLDER_NAMES,
    DataType,
    TimestampSource,
)

T = TypeVar("T", default=Any, covariant=True)


def _either_name(field: str) -> AliasChoices:
    return AliasChoices(field, OLDER_NAMES[field])


def _read_name(value: object) -> object:
    name = _rules.ENVELOPE["name"](checked(without_arrays, value))
    if isinstance(name, Fault):
        refuse([name], value)
    return name


def _data_type_of(data: object) -> DataType:
    return JSON_TYPES.get(type(data)) or JSON_TYPES[type(checked(json_form, data))]


def _admits_none(annotation: Any) -> bool:
    if annotation is Any or annotation is T:
        return True
    try:
        return TypeAdapter(annotation).validate_python(None) is None
    except Exception:  # A user's validator may raise anything on None.
        return False


class SoftwareEvent(OpenModel, Generic[T]):
    """Something that happened in a rig's software, with a payload.

    Timestamps are taken in software, and may be off by a few milliseconds. They are not for
    precise synchronization.

    >>> from pydantic import BaseModel
    >>> class Reward(BaseModel):
    ...     microlitres: float
    >>> event = SoftwareEvent[Reward].model_validate({"name": "Reward", "data": {"microlitres": 3}})
    >>> event.data.microlitres, event.data_type
    (3.0, <DataType.OBJECT: 'object'>)
    """

    model_config = ConfigDict(ser_json_inf_nan="strings")

    __event_format__ = "software-events"
    __unexpressed__ = ("not-finite",)
    __example__ = '{"name": "Lick", "timestamp": 5321.25, "timestamp_source": "harp", "data": true}'

    if not TYPE_CHECKING:
        __pydantic_extra__: dict[
            str, Annotated[Any, PlainSerializer(with_nan_as_text, when_used="json")]
        ]

    name: Annotated[str, BeforeValidator(_read_name)] = Field(
        description="What happened. A file holds one name.", examples=["Lick"]
    )
    timestamp: float | None = Field(
        default=None,
        description="When it was logged, in seconds. Not for precise synchronization.",
        examples=[5321.25],
    )
    timestamp_source: TimestampSource = Field(
        default=TimestampSource.NULL,
        validation_alias=_either_name("timestamp_source"),
        description="The clock of timestamp.",
    )
    frame_index: int | None = Field(
        default=None,
        ge=0,
        validation_alias=_either_name("frame_index"),
        description="The number of the frame that was being rendered.",
    )
    frame_timestamp: float | None = Field(
        default=None,
        validation_alias=_either_name("frame_timestamp"),
        description="The time of that frame, in seconds.",
    )
    data: Annotated[T, Payload(nan_as_text=True)] = Field(
        default=cast("T", None), description="The payload."
    )
    data_type: DataType = Field(
        default=DataType.NULL,
        validation_alias=_either_name("data_type"),
        description="The JSON type of data. If absent, it follows from data.",
    )
    data_type_hint: str | None = Field(
        default=None,
        validation_alias=_either_name("data_type_hint"),
        description="The name of the payload's type in the producer's language.",
    )

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            name: str,
            timestamp: float | None = None,
            timestamp_source: TimestampSource | str = TimestampSource.NULL,
            frame_index: int | None = None,
            frame_timestamp: float | None = None,
            data: T = ...,
            data_type: DataType | str = ...,
            data_type_hint: str | None = None,
            **unknown: Any,
        ) -> None: ...

    @field_validator(*(name for name in _rules.ENVELOPE if name != "name"), mode="before")
    @classmethod
    def _read_envelope(cls, value: object, info: ValidationInfo) -> object:
        result = _rules.ENVELOPE[str(info.field_name)](checked(without_arrays, value))
        if isinstance(result, Fault):
            refuse([result], value)
        return result

    @model_validator(mode="after")
    def _settle_data_type(self) -> Self:
        if "data_type" not in self.model_fields_set:
            self.__dict__["data_type"] = _data_type_of(self.data)
        elif "data-type-mismatch" in self.__enforced__:
            fault = _rules.data_type_fault(self.data_type, checked(json_form, self.data))
            refuse(filter(None, [fault]), self)
        return self

    @classmethod
    def _refine_schema(cls, properties: dict[str, Schema]) -> None:
        properties.get("data_type", {}).pop("default", None)

    @classmethod
    def _mend_fields(cls) -> bool:
        """Make `data` required where its type does not admit None."""
        mended = super()._mend_fields()
        data = cls.__pydantic_fields__["data"]
        if data.default is None and not _admits_none(data.annotation):
            data.default = PydanticUndefined
            return True
        return mended
