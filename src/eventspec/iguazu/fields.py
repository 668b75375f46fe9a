"""What the models of Iguazu are made of, so that they can read as the specification.

The type of a field carries that field's rules, and so every subclass inherits them. `Row` and
`Table` have what rows and tables need in Python and not in their specification: how they compare,
how a table is a sequence, and how it looks in a notebook.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Generic, Optional, Self, TypeAlias, overload

import numpy as np
import pandas as pd
from pydantic import (
    GetCoreSchemaHandler,
    PlainSerializer,
    RootModel,
    ValidationInfo,
    WrapSerializer,
)
from pydantic.fields import FieldInfo
from pydantic_core import core_schema
from typing_extensions import TypeVar

from eventspec._core.findings.faults import Fault
from eventspec._core.findings.messages import counted, view
from eventspec._core.models.base import RuleModel
from eventspec._core.models.fields import AnyJson, FieldRule, Payload, is_untyped, untyped
from eventspec._core.models.inspecting import members_of, says_how_to_dump
from eventspec._core.models.plain import pydantic_form
from eventspec._core.models.schemas import Schema, text_matching
from eventspec._core.models.validators import checked, is_document, refuse
from eventspec.iguazu.cells import as_json, is_time, plain_data
from eventspec.iguazu.rules import data_fault
from eventspec.iguazu.times import TIME_PATTERN, is_missing_value, read_time, time_text

if TYPE_CHECKING:
    from eventspec.iguazu.models import IguazuEvent, IguazuEvents


T = TypeVar("T")

TimeLike: TypeAlias = datetime | np.datetime64 | str


class _Time(FieldRule):
    unexpressed = ("out-of-range",)

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        members = members_of(source)
        if pd.Timestamp in members:  # pydantic does not know it.
            source = Optional[Any] if type(None) in members else Any  # noqa: UP045
        return super().__get_pydantic_core_schema__(source, handler)

    def around(self, declared: Any, name: str | None) -> Any:
        def read(value: object) -> object:
            time = read_time(value, name or "a time")
            if isinstance(time, Fault):
                refuse([time], value)
            return time

        # Within, the serializer is not replaced by a subclass's wrap serializer, but called by it.
        return core_schema.no_info_before_validator_function(
            read,
            {"serialization": _AS_JSON} | declared,
            metadata={"pydantic_js_functions": [lambda *_: text_matching(TIME_PATTERN)]},
        )

    def finish(
        self, name: str, fields: Any, info: FieldInfo, handler: GetCoreSchemaHandler
    ) -> None:
        # `serialize_as_any` passes over a type's serializer, and would cut off the nanoseconds.
        field = fields["fields"][name]
        if "serialization" not in field["schema"] and not _has_serializer(info):
            field["schema"] = field["schema"] | {"serialization": _FIELD_AS_JSON}


def _has_serializer(field: FieldInfo) -> bool:
    return any(isinstance(item, PlainSerializer | WrapSerializer) for item in field.metadata)


_FIELD_AS_JSON = core_schema.plain_serializer_function_ser_schema(
    lambda _, time: as_json(time), is_field_serializer=True, when_used="json-unless-none"
)
_AS_JSON = core_schema.plain_serializer_function_ser_schema(as_json, when_used="json")


class _OrEmpty(FieldRule):
    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        declared = handler(source)
        if declared["type"] != "nullable":  # Such as a Literal that discriminates a union.
            return declared
        return core_schema.with_info_before_validator_function(_read_empty_cell, declared)


def _read_empty_cell(value: object, info: ValidationInfo) -> object:
    is_nan_in_json = isinstance(value, float) and is_document(info)
    return None if is_missing_value(value) and not is_nan_in_json else value


class _Data(Payload):
    checks_json_form = False
    nan_is_none = True

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        is_typed = not is_untyped(source)
        has_serializer = is_typed and says_how_to_dump(handler(source), handler)

        def check(value: object, info: ValidationInfo) -> object:
            if value is None or (type(value) is dict and (has_serializer or is_document(info))):
                return value
            plain = checked(pydantic_form if is_typed else plain_data, value)
            if not isinstance(plain, dict):
                refuse([data_fault(value)], value)
            # Without a type of its own, data is held as it will be stored.
            return plain if isinstance(value, Mapping) and not is_typed else value

        payload = super().__get_pydantic_core_schema__(source, handler)
        return core_schema.with_info_after_validator_function(check, payload)

    def describe(self, field: Schema) -> None:
        for option in field.get("anyOf", []):
            option.setdefault("type", "object")


class _Cell(AnyJson):
    def tidy(self, value: object) -> object:
        return value if is_time(value) else untyped(value, 1)  # HDF5 holds any text.


Time: TypeAlias = Annotated[pd.Timestamp, _Time()]
"""A time to the nanosecond, with or without a zone. In JSON, it is ISO 8601 text."""

OrEmpty: TypeAlias = Annotated[T | None, _OrEmpty()]
"""A cell that may be empty, in any of pandas' spellings of that."""

Data: TypeAlias = Annotated[T | None, _Data()]
"""A payload whose JSON form is an object, or None."""

Cell: TypeAlias = Annotated[Any, _Cell(), PlainSerializer(as_json, when_used="json")]
"""A cell of a further column. A time stays a time, and keeps its nanoseconds in JSON too."""


if TYPE_CHECKING:
    DataT = TypeVar("DataT", default=dict[str, Any], covariant=True)
    _Rows = Sequence["IguazuEvent[DataT]"]
else:
    # With no default, a bare IguazuEvent keeps a model as its data, as type checkers infer.
    DataT = TypeVar("DataT", covariant=True)

    class _Rows(Generic[DataT]):
        """Sequence's methods without its ancestry, which FastAPI takes for a list of uploads."""

        index = Sequence.index
        count = Sequence.count


class Row(RuleModel):
    """Compares as rows do: a table can't tell an absent extra field from one that is None."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Row):
            return NotImplemented
        return bool(super(Row, self._without_blanks()).__eq__(other._without_blanks()))

    def _without_blanks(self) -> Self:
        extra = self.__pydantic_extra__ or {}
        if not any(cell is None for cell in extra.values()):
            return self
        copy = self.model_copy()
        filled = {name: cell for name, cell in extra.items() if cell is not None}
        object.__setattr__(copy, "__pydantic_extra__", filled)
        return copy

    @classmethod
    @cache
    def _is_untyped(cls) -> bool:
        return is_untyped(cls.model_fields["data"].annotation)


class Table(RuleModel, RootModel[Any], _Rows[DataT], Generic[DataT]):
    """A sequence of its rows."""

    @overload
    def __getitem__(self, index: int) -> IguazuEvent[DataT]: ...
    @overload
    def __getitem__(self, index: slice) -> list[IguazuEvent[DataT]]: ...
    def __getitem__(self, index: int | slice) -> Any:
        return self.root[index]

    def __iter__(self) -> Iterator[IguazuEvent[DataT]]:  # type: ignore[override]
        return iter(self.root)  # type: ignore[no-any-return]

    def __len__(self) -> int:
        return len(self.root)

    def __eq__(self, other: object) -> bool:
        return self.root == other.root if isinstance(other, Table) else NotImplemented

    def _repr_html_(self: Any) -> str:
        return _table_html(self)


def _table_html(table: IguazuEvents[Any]) -> str:
    sequences = sum(event.end is not None for event in table)
    counts = f"{counted(sequences, 'sequence')}, {counted(len(table) - sequences, 'point event')}"
    return view(f"{type(table).__name__}: {counts}", table.root, _cells, {})


def _cells(event: IguazuEvent[Any]) -> dict[str, object]:
    return {
        name: time_text(cell) if isinstance(cell, pd.Timestamp) else cell for name, cell in event
    }
