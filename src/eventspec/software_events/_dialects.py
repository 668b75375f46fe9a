"""The two enums of a software event, and every spelling that rigs have written.

Pickles of release 0.1.0 name the enums by this module, so it must keep them.
"""

from enum import StrEnum
from typing import Any

from eventspec._core.pickling import exported_by


class _Choice(StrEnum):
    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        """Leave the Python example out of the description."""
        reference = handler(core_schema)
        summary = str(cls.__doc__).partition("\n")[0]
        handler.resolve_ref_schema(reference)["description"] = summary
        return reference


@exported_by("eventspec.software_events")
class TimestampSource(_Choice):
    """The clock that an event's timestamp was taken from.

    >>> TimestampSource.HARP == "harp"
    True
    """

    NULL = "null"
    HARP = "harp"
    RENDER = "render"
    ARDUINO = "arduino"


@exported_by("eventspec.software_events")
class DataType(_Choice):
    """The JSON type of an event's data.

    >>> DataType("number")
    <DataType.NUMBER: 'number'>
    """

    STRING = "string"
    NUMBER = "number"
    BOOLEAN = "boolean"
    OBJECT = "object"
    ARRAY = "array"
    NULL = "null"


OLDER_NAMES = {
    "timestamp_source": "timestampSource",
    "frame_index": "frameIndex",
    "frame_timestamp": "frameTimestamp",
    "data_type": "dataType",
    "data_type_hint": "dataTypeHint",
}
"""By today's name. The `index` of 2023 counted events, not frames, so it stays an unknown field."""

SPELLINGS: dict[str, dict[Any, Any]] = {
    "timestamp_source": {source.value: source for source in TimestampSource}
    | {"none": TimestampSource.NULL}
    | dict(enumerate([TimestampSource.NULL, TimestampSource.HARP, TimestampSource.RENDER])),
    "data_type": {kind.value: kind for kind in DataType} | dict(enumerate(DataType)),
}
"""For each enum field, its members by the values that stand for them."""

JSON_TYPES: dict[type, DataType] = {
    str: DataType.STRING,
    int: DataType.NUMBER,
    float: DataType.NUMBER,
    bool: DataType.BOOLEAN,
    dict: DataType.OBJECT,
    list: DataType.ARRAY,
    type(None): DataType.NULL,
}


def is_older_value(value: object) -> bool:
    return type(value) is int or value in ("none", "arduino")
