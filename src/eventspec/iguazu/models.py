"""Events, sequences and their table, as the Iguazu specification defines them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Generic, Self

import pandas as pd
from pydantic import Field

from eventspec._core.findings.faults import Fault
from eventspec._core.models.base import rule
from eventspec._core.models.fields import Items, Text
from eventspec.iguazu import frames, rules
from eventspec.iguazu.fields import Cell, Data, DataT, OrEmpty, Row, Table, Time, TimeLike


class IguazuEvent(Row, Generic[DataT], format="iguazu", extra="allow", unknown=Cell):
    """One row of an Iguazu table. Further columns are further fields.

    Those are kept in `model_extra`.
    `begin` and `end` are `pandas.Timestamp`s, which keep nanoseconds and their zone.

    >>> blink = IguazuEvent(id="blink_1", name="blink", begin="2026-03-02T09:30:00.000000250")
    >>> blink.begin.nanosecond, blink.end
    (250, None)
    """

    __example__ = '{"id": "blink_1", "name": "blink", "begin": "2026-03-02T09:30:00.25Z"}'

    id: Text = Field(description="Unique in its table.", examples=["blink_1"])
    name: OrEmpty[Text] = Field(default=None, description="The kind of event.", examples=["blink"])
    begin: Time = Field(
        description="When it begins, in ISO 8601, to the nanosecond, with or without an offset.",
        examples=["2026-03-02T09:30:00.25Z"],
    )
    end: OrEmpty[Time] = Field(
        default=None, description="When it ends, not before begin. Null for an open end."
    )
    data: Data[DataT] = Field(default=None, description="The payload: an object, or null.")

    @rule("end-before-begin", "mixed-timezones")
    def _does_not_end_before_it_begins(self) -> Iterator[Fault]:
        return rules.span_faults(self.begin, self.end)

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


class IguazuEvents(Table[DataT], Generic[DataT], format="iguazu"):
    """A table: events with unique ids, ordered by begin, end and id, with open ends last.

    It is a sequence of `IguazuEvent`, and its JSON form is an array of objects.

    >>> table = IguazuEvents([IguazuEvent(id="blink_1", begin="2026-03-02T09:30:00")])
    >>> len(table), table[0].id, list(table.to_frame())
    (1, 'blink_1', ['id', 'name', 'begin', 'end', 'data'])
    """

    __example__ = f"[{IguazuEvent.__example__}]"

    root: Items[IguazuEvent[DataT]]

    @rule("duplicate-id", "row-order", "mixed-timezones")
    def _ids_are_unique_and_rows_are_in_order(self) -> list[Fault]:
        return rules.table_faults(self.root)

    @rule("unknown-parent")
    def _parents_are_in_the_table(self) -> list[Fault]:
        return rules.parent_faults(self.root)

    @classmethod
    def from_unsorted(cls, events: Iterable[IguazuEvent[DataT] | Mapping[str, Any]]) -> Self:
        """Return a table of events that come in any order.

        >>> late = {"id": "b", "begin": "2026-03-02T10:00:00"}
        >>> early = {"id": "a", "begin": "2026-03-02T09:00:00"}
        >>> [event.id for event in IguazuEvents.from_unsorted([late, early])]
        ['a', 'b']
        """
        return cls(frames.in_order(events, cls))

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, *, strict: bool = False) -> Self:
        """Return the table that a frame holds. `to_frame` gives back its index and dtypes.

        Raises:
            InvalidDataError: The frame breaks a rule.

        >>> table = IguazuEvents([{"id": "a", "begin": "2026-03-02T09:00:00", "block": 2}])
        >>> IguazuEvents.from_frame(table.to_frame()) == table
        True
        """
        return frames.from_frame(frame, cls, strict)  # type: ignore[no-any-return]

    def to_frame(self) -> pd.DataFrame:
        """Return the specification's frame, with `data` as dicts.

        Unless the table came from a frame, the index is `begin`. Times whose zones differ
        become UTC.

        >>> IguazuEvents([{"id": "a", "begin": "2026-03-02T09:00:00"}]).to_frame().dtypes["end"]
        dtype('<M8[ns]')
        """
        return frames.to_frame(self)

    if TYPE_CHECKING:

        def __init__(self, root: Iterable[IguazuEvent[DataT] | Mapping[str, Any]]) -> None: ...
