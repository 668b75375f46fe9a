"""A software event, as the Allen Institute's specification defines it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Generic, cast

from pydantic import ConfigDict, Field
from typing_extensions import TypeVar

from eventspec._core.findings.faults import Fault
from eventspec._core.models.base import rule
from eventspec._core.models.fields import Seconds
from eventspec._core.models.plain import pydantic_form
from eventspec._core.models.validators import checked
from eventspec.software_events import rules
from eventspec.software_events._dialects import DataType, TimestampSource
from eventspec.software_events.fields import (
    Clock,
    Data,
    FrameIndex,
    InfersDataType,
    JsonType,
    Name,
    TypeName,
    Unknown,
    or_older_name,
)

T = TypeVar("T", default=Any, covariant=True)


class SoftwareEvent(InfersDataType, Generic[T], format="software-events", unknown=Unknown):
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

    model_config = ConfigDict(extra="allow", ser_json_inf_nan="strings")

    __example__ = '{"name": "Lick", "timestamp": 5321.25, "timestamp_source": "harp", "data": true}'

    name: Name = Field(description="What happened. A file holds one name.", examples=["Lick"])
    timestamp: Seconds | None = Field(
        default=None,
        description="When it was logged, in seconds. Not for precise synchronization.",
        examples=[5321.25],
    )
    timestamp_source: Clock = Field(
        default=TimestampSource.NULL,
        validation_alias=or_older_name("timestamp_source"),
        description="The clock of timestamp.",
    )
    frame_index: FrameIndex | None = Field(
        default=None,
        validation_alias=or_older_name("frame_index"),
        description="The number of the frame that was being rendered.",
    )
    frame_timestamp: Seconds | None = Field(
        default=None,
        validation_alias=or_older_name("frame_timestamp"),
        description="The time of that frame, in seconds.",
    )
    data: Data[T] = Field(default=cast("T", None), description="The payload.")
    data_type: JsonType = Field(
        default=DataType.NULL,
        validation_alias=or_older_name("data_type"),
        description="The JSON type of data. If absent, it follows from data.",
    )
    data_type_hint: TypeName | None = Field(
        default=None,
        validation_alias=or_older_name("data_type_hint"),
        description="The name of the payload's type in the producer's language.",
    )

    @rule("data-type-mismatch")
    def _data_type_is_that_of_data(self) -> Iterator[Fault]:
        if "data_type" in self.model_fields_set:
            data = checked(pydantic_form, self.data)
            yield from filter(None, [rules.data_type_fault(DataType(self.data_type), data)])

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
