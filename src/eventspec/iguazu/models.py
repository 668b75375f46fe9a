"""Events, sequences and their table, as the Iguazu specification defines them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Generic, Self, TypeAlias, overload

import numpy as np
import pandas as pd
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    RootModel,
    SerializeAsAny,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)
from typing_extensions import TypeVar

from eventspec._core.faults import Fault, FaultLog
from eventspec._core.items import adapter_of, item_type
from eventspec._core.models import OpenModel, RuleModel, is_document, refuse, untyped
from eventspec._core.payloads import Payload, is_untyped
from eventspec._core.schemas import Schema, text_matching
from eventspec.iguazu import _cells, _rules
from eventspec.iguazu._times import TIME_PATTERN, is_missing_value, read_time, time_text

if TYPE_CHECKING:
    DataT = TypeVar("DataT", default=dict[str, Any], covariant=True)
else:
    # With no default, a bare IguazuEvent keeps a model as its data, as type checkers infer.
    DataT = TypeVar("DataT", covariant=True)

TimeLike: TypeAlias = datetime | np.datetime64 | str


def _read_time(value: object, info: ValidationInfo) -> object:
    time = read_time(value, info.field_name or "a time")
    if isinstance(time, Fault):
        refuse([time], value)
    return time


Time = Annotated[
    pd.Timestamp,
    PlainValidator(_read_time),
    PlainSerializer(_cells.as_json, when_used="json"),
    WithJsonSchema(text_matching(TIME_PATTERN)),
]


class IguazuEvent(OpenModel, Generic[DataT]):
    """One row of an Iguazu table. Further columns are further fields.

    Those are kept in `model_extra`.
    `begin` and `end` are `pandas.Timestamp`s, which keep nanoseconds and their zone.

    >>> blink = IguazuEvent(id="blink_1", name="blink", begin="2026-03-02T09:30:00.000000250")
    >>> blink.begin.nanosecond, blink.end
    (250, None)
    """

    __event_format__ = "iguazu"
    __unexpressed__ = ("end-before-begin", "mixed-timezones", "out-of-range")
    __example__ = '{"id": "blink_1", "name": "blink", "begin": "2026-03-02T09:30:00.25Z"}'

    if not TYPE_CHECKING:  # A time in an extra column keeps its nanoseconds in JSON too.
        __pydantic_extra__: dict[
            str, Annotated[Any, PlainSerializer(_cells.as_json, when_used="json")]
        ]

    id: str = Field(strict=True, description="Unique in its table.", examples=["blink_1"])
    name: str | None = Field(
        default=None, strict=True, description="The kind of event.", examples=["blink"]
    )
    begin: Time = Field(
        description="When it begins, in ISO 8601, to the nanosecond, with or without an offset.",
        examples=["2026-03-02T09:30:00.25Z"],
    )
    end: Time | None = Field(
        default=None, description="When it ends, not before begin. Null for an open end."
    )
    data: Annotated[DataT | None, Payload(checks_json_form=False, nan_is_none=True)] = Field(
        default=None, description="The payload: an object, or null."
    )

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            id: str,
            name: str | None = None,
            begin: TimeLike,
            end: TimeLike | None = None,
            data: DataT | None = None,
            **columns: Any,
        ) -> None: ...

    @field_validator("name", "end", mode="before")
    @classmethod
    def _read_empty_cell(cls, value: object, info: ValidationInfo) -> object:
        is_nan_in_json = isinstance(value, float) and is_document(info)
        return None if is_missing_value(value) and not is_nan_in_json else value

    @field_validator("data", mode="after")
    @classmethod
    def _read_data(cls, value: object, info: ValidationInfo) -> object:
        if value is None or (type(value) is dict and is_document(info)):
            return value
        plain = _cells.checked_data(value, is_typed=not cls._is_untyped())
        # Without a type of its own, data is held as it will be stored.
        return plain if isinstance(value, Mapping) and cls._is_untyped() else value

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.end is not None:
            if (self.begin.tzinfo is None) != (self.end.tzinfo is None):
                refuse([_rules.zones_fault(self.begin.tzinfo is not None).under("end")], self)
            if self.end < self.begin:
                refuse([_rules.end_fault(time_text(self.begin), time_text(self.end))], self)
        return self

    @classmethod
    def _refine_schema(cls, properties: dict[str, Schema]) -> None:
        for option in properties.get("data", {}).get("anyOf", []):
            option.setdefault("type", "object")

    @classmethod
    @cache
    def _is_untyped(cls) -> bool:
        return is_untyped(cls.__pydantic_fields__["data"].annotation)

    @staticmethod
    def _tidy_unknown_fields(fields: dict[str, Any]) -> dict[str, Any]:
        times = {name: cell for name, cell in fields.items() if _cells.is_time(cell)}
        return untyped(fields) | times  # type: ignore[no-any-return]

    def __eq__(self, other: object) -> bool:
        """Compare as rows do: a table can't tell an absent extra field from one that is None."""
        if not isinstance(other, IguazuEvent):
            return NotImplemented
        return bool(super(IguazuEvent, self._without_blanks()).__eq__(other._without_blanks()))

    def _without_blanks(self) -> Self:
        extra = self.__pydantic_extra__ or {}
        if not any(cell is None for cell in extra.values()):
            return self
        copy = self.model_copy()
        filled = {name: cell for name, cell in extra.items() if cell is not None}
        object.__setattr__(copy, "__pydantic_extra__", filled)
        return copy


class IguazuSequence(IguazuEvent[DataT], Generic[DataT]):
    """An event that lasts: it has an end.

    >>> rest = IguazuSequence(id="rest", begin="2026-03-02T09:30:00", end="2026-03-02T09:31:30")
    >>> (rest.end - rest.begin).total_seconds()
    90.0
    """

    __example__ = '{"id": "rest", "begin": "2026-03-02T09:30:00Z", "end": "2026-03-02T09:31:30Z"}'

    end: Time = Field(description="When it ends, not before begin.")

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            id: str,
            name: str | None = None,
            begin: TimeLike,
            end: TimeLike,
            data: DataT | None = None,
            **columns: Any,
        ) -> None: ...


if TYPE_CHECKING:
    _EventSequence = Sequence[IguazuEvent[DataT]]
else:

    class _EventSequence(Generic[DataT]):
        """Sequence's methods without its ancestry, which FastAPI takes for a list of uploads."""

        index = Sequence.index
        count = Sequence.count


class IguazuEvents(RuleModel, RootModel[Any], _EventSequence[DataT], Generic[DataT]):
    """A table: events with unique ids, ordered by begin, end and id, with open ends last.

    It is a sequence of `IguazuEvent`, and its JSON form is an array of objects.

    >>> table = IguazuEvents([IguazuEvent(id="blink_1", begin="2026-03-02T09:30:00")])
    >>> len(table), table[0].id, list(table.to_frame())
    (1, 'blink_1', ['id', 'name', 'begin', 'end', 'data'])
    """

    __event_format__ = "iguazu"
    __unexpressed__ = ("duplicate-id", "row-order", *IguazuEvent.__unexpressed__)
    __example__ = f"[{IguazuEvent.__example__}]"

    root: list[SerializeAsAny[IguazuEvent[DataT]]]

    if TYPE_CHECKING:

        def __init__(self, root: Iterable[IguazuEvent[DataT] | Mapping[str, Any]]) -> None: ...

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        log = FaultLog(warnings=False)
        log.enforced = self.__enforced__.union(*{event.__enforced__ for event in self.root})
        log_faults_between(self.root, log)
        refuse(log.kept, self.root)
        return self

    @classmethod
    def from_unsorted(cls, events: Iterable[IguazuEvent[DataT] | Mapping[str, Any]]) -> Self:
        """Return a table of events that come in any order.

        >>> late = {"id": "b", "begin": "2026-03-02T10:00:00"}
        >>> early = {"id": "a", "begin": "2026-03-02T09:00:00"}
        >>> [event.id for event in IguazuEvents.from_unsorted([late, early])]
        ['a', 'b']
        """
        event = item_type(cls, "root")
        built = adapter_of(list[event]).validate_python(list(events))  # type: ignore[valid-type]
        return cls(sorted(built, key=lambda e: _rules.order_key(e.id, e.begin, e.end)))

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, *, strict: bool = False) -> Self:
        """Return the table that a frame holds. `to_frame` gives back its index and dtypes.

        Raises:
            InvalidDataError: The frame breaks a rule.

        >>> table = IguazuEvents([{"id": "a", "begin": "2026-03-02T09:00:00", "block": 2}])
        >>> IguazuEvents.from_frame(table.to_frame()) == table
        True
        """
        from eventspec.iguazu._reading import table_from_frame

        return table_from_frame(frame, cls, strict)  # type: ignore[return-value]

    def to_frame(self) -> pd.DataFrame:
        """Return the specification's frame, with `data` as dicts.

        Unless the table came from a frame, the index is `begin`. Times whose zones differ
        become UTC.

        >>> IguazuEvents([{"id": "a", "begin": "2026-03-02T09:00:00"}]).to_frame().dtypes["end"]
        dtype('<M8[ns]')
        """
        from eventspec.iguazu._writing import frame_from_table

        return frame_from_table(self)

    @overload
    def __getitem__(self, index: int) -> IguazuEvent[DataT]: ...
    @overload
    def __getitem__(self, index: slice) -> list[IguazuEvent[DataT]]: ...
    def __getitem__(self, index: int | slice) -> IguazuEvent[DataT] | list[IguazuEvent[DataT]]:
        return self.root[index]

    def __iter__(self) -> Iterator[IguazuEvent[DataT]]:  # type: ignore[override]
        return iter(self.root)

    def __len__(self) -> int:
        return len(self.root)

    def _repr_html_(self) -> str:
        from eventspec.iguazu._notebook import table_html

        return table_html(self)

    def __eq__(self, other: object) -> bool:
        return self.root == other.root if isinstance(other, IguazuEvents) else NotImplemented


def log_faults_between(events: Sequence[IguazuEvent[Any]], log: FaultLog) -> None:
    spans = _rules.spans_of([event.begin for event in events], [event.end for event in events], log)
    wants_parents = log.wants("unknown-parent")
    parents = [getattr(event, "parents", None) for event in events] if wants_parents else []
    _rules.log_table_faults([event.id for event in events], spans, parents, log)
