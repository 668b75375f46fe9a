"""A frame to a table of models and back. The models' methods call this, so it imports none."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple, get_args

import pandas as pd
from pydantic.fields import FieldInfo

from eventspec._core.building import Built, build
from eventspec._core.collector import collector_paused
from eventspec._core.faults import FaultLog
from eventspec._core.items import adapter_of, item_type, models_in
from eventspec._core.jsoncolumns import rows_of
from eventspec._core.models import assemble, is_specification
from eventspec._core.report import has_refusals, is_refusal
from eventspec._core.verdicts import collecting_faults
from eventspec.iguazu import rules
from eventspec.iguazu._bases import Row
from eventspec.iguazu._layout import Layout, layout_of, set_layout
from eventspec.iguazu.cells import as_json, is_time
from eventspec.iguazu.columns import standard_frame
from eventspec.iguazu.frames import columns_of, frame_of_events
from eventspec.iguazu.rules import COLUMNS

if TYPE_CHECKING:
    from eventspec.iguazu.models import IguazuEvent, IguazuEvents

_MICROSECOND = pd.Timedelta(microseconds=1)


class Models(NamedTuple):
    table: type[IguazuEvents[Any]]
    event: Any
    """The type of a row, which may be a union."""

    @property
    def is_plain(self) -> bool:
        """Whether rows are `IguazuEvent`s, which ask no more than a checked frame holds."""
        return is_specification(self.event) and Row in self.event.__bases__

    @property
    def event_classes(self) -> list[type[IguazuEvent[Any]]]:
        return models_in(self.event)

    @property
    def enforced(self) -> frozenset[str]:
        return self.table.__enforced__.union(*(kind.__enforced__ for kind in self.event_classes))

    def build_events(self, rows: list[Any]) -> Built:
        validator = adapter_of(list[self.event]).validator  # type: ignore[name-defined]
        return build(validator, rows, as_json=not self.is_plain)


def in_order(events: Iterable[Any], table: type[IguazuEvents[Any]]) -> list[Any]:
    """Return events as the table's type of row, in the table's order."""
    adapter = adapter_of(list[item_type(table, "root")])  # type: ignore[misc]
    rows = adapter.validate_python(list(events))
    return sorted(rows, key=lambda row: rules.order_key(row.id, row.begin, row.end))


def to_frame(table: IguazuEvents[Any]) -> pd.DataFrame:
    with collecting_faults("iguazu") as verdict, collector_paused():
        frame = standard_frame(frame_of_events(table, layout_of(table)), verdict.log)
        verdict.log.take("nonstandard-number")  # A frame holds NaN well enough.
    return frame


def from_frame(frame: pd.DataFrame, table: type[IguazuEvents[Any]], strict: bool) -> Any:
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"expected a DataFrame, not {type(frame).__name__}")
    with collecting_faults("iguazu", strict=strict) as verdict:
        return checked_table(frame, Models(table, item_type(table, "root")), verdict.log)


def checked_table(frame: pd.DataFrame, models: Models, log: FaultLog) -> IguazuEvents[Any] | None:
    """Return the table of any frame, or None if it has errors."""
    log.enforced |= models.enforced
    with collector_paused():
        return table_of_frame(standard_frame(frame, log), models, log)


def table_of_frame(frame: pd.DataFrame, models: Models, log: FaultLog) -> IguazuEvents[Any] | None:
    """Return the table of a frame from `standard_frame`, or None if it has errors."""
    if any(name not in frame for name in COLUMNS):
        return None
    columns = columns_of(frame, log)
    events: list[Any] | None
    if models.is_plain:
        fields = [
            {"id": id, "name": name, "begin": begin, "end": end, "data": data}
            for id, name, begin, end, data in zip(*map(columns.__getitem__, COLUMNS), strict=True)
        ]
        further = {name: cells for name, cells in columns.items() if name not in COLUMNS}
        events = assemble(models.event, fields, rows_of(further, len(frame)), set(columns))
    elif (events := _typed_events(rows_of(columns, len(frame)), frame, models, log)) is None:
        return None
    table = table_of_events(events, models, log)
    if table is not None:
        set_layout(
            table, Layout(columns["id"], frame.index, {name: frame[name].dtype for name in columns})
        )
    return table


def _typed_events(
    rows: list[dict[str, Any]], frame: pd.DataFrame, models: Models, log: FaultLog
) -> list[Any] | None:
    fields = {n: f for kind in models.event_classes for n, f in kind.__pydantic_fields__.items()}
    # What an empty cell is to a field of the user's that does not take None.
    never_none = {
        n for n in fields if n in frame and n not in COLUMNS and not _takes_none(fields[n])
    }
    nan = {
        name for name in never_none if frame[name].dtype.kind == "f" and fields[name].is_required()
    }
    absent = {name for name in never_none if not fields[name].is_required()}
    plain = [
        {
            name: math.nan if cell is None and name in nan else as_json(cell)
            for name, cell in row.items()
            if cell is not None or name not in absent
        }
        for row in rows
    ]
    built = models.build_events(plain)
    # The checks of the columns have emptied each cell that they refused.
    refused = {fault.path[1:] for fault in log.kept if is_refusal(fault, log)}
    for fault in built.faults:
        is_echo = (
            fault.path[1:] in refused and rows[int(fault.path[0])].get(str(fault.path[-1])) is None
        )
        if not is_echo and fault.code not in rules.TABLE_CODES:
            log.add(fault)
    for event, row in zip(built.value or (), rows, strict=False):
        _restore_times(event, row)
    return built.value  # type: ignore[no-any-return]


def _takes_none(field: FieldInfo) -> bool:
    return field.annotation is Any or type(None) in get_args(field.annotation)


def _restore_times(event: IguazuEvent[Any], row: dict[str, Any]) -> None:
    """Put the frame's own times back: JSON has no zones' names, and datetime no nanoseconds."""
    for name, value in vars(event).items():
        time: Any = row.get(name)
        if is_time(time) and is_time(value):
            with suppress(TypeError):  # A user's validator may have made it another kind of time.
                vars(event)[name] = time if abs(time - value) < _MICROSECOND else value
    extra = event.model_extra or {}
    extra.update({name: row[name] for name in extra if is_time(row.get(name))})


def table_of_events(events: list[Any], models: Models, log: FaultLog) -> IguazuEvents[Any] | None:
    table = models.table
    if is_specification(table.__pydantic_generic_metadata__["origin"] or table):
        return table.model_construct(events)
    if has_refusals(log):
        return None
    built = build(table.__pydantic_validator__, events, as_json=False, context=None)
    log.extend(fault for fault in built.faults if fault.code not in rules.TABLE_CODES)
    return built.value  # type: ignore[no-any-return]
