"""What rows and tables need in Python and not in their specification.

How a table looks in a notebook.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, Self, overload

import pandas as pd
from pydantic import RootModel
from typing_extensions import TypeVar

from eventspec._core.findings.messages import counted, view
from eventspec._core.models.base import RuleModel
from eventspec._core.models.fields import is_untyped
from eventspec.iguazu.times import time_text

if TYPE_CHECKING:
    from eventspec.iguazu.models import IguazuEvent, IguazuEvents


if TYPE_CHECKING:
    from eventspec.iguazu.models import IguazuEvent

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
        return table_html(self)


def table_html(table: IguazuEvents[Any]) -> str:
    sequences = sum(event.end is not None for event in table)
    counts = f"{counted(sequences, 'sequence')}, {counted(len(table) - sequences, 'point event')}"
    return view(f"{type(table).__name__}: {counts}", table.root, _cells, {})


def _cells(event: IguazuEvent[Any]) -> dict[str, object]:
    return {
        name: time_text(cell) if isinstance(cell, pd.Timestamp) else cell for name, cell in event
    }
