"""A table of models as a pandas frame, and a frame as a table of models.

One way, checked events become a frame's columns. The other way, `columns.py` checks the frame, and
its rows become models. The models' methods call this module, so it imports none of them: callers
name theirs in `Models`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from enum import Enum
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from eventspec._core.collector import collector_paused
from eventspec._core.equality import is_same
from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import Fault, FaultError, FaultLog, is_capped
from eventspec._core.findings.messages import short
from eventspec._core.json.columns import rows_of
from eventspec._core.models.base import assemble, is_specification
from eventspec._core.models.inspecting import (
    adapter_of,
    fields_of,
    has_own_dump,
    item_type,
    models_in,
    takes_none,
)
from eventspec._core.models.plain import to_plain, without_arrays
from eventspec._core.models.validators import Built, build
from eventspec._core.report import has_refusals, is_refusal
from eventspec.iguazu import rules
from eventspec.iguazu._layout import Layout, layout_of, set_layout
from eventspec.iguazu.cells import as_json, is_time, plain_cell
from eventspec.iguazu.columns import cells_of, frame_of, standard_frame
from eventspec.iguazu.fields import Row
from eventspec.iguazu.rules import COLUMNS
from eventspec.iguazu.times import as_index, as_nanoseconds, common_zone, is_missing_value

if TYPE_CHECKING:
    from eventspec.iguazu.models import IguazuEvent, IguazuEvents


_STORED_AS_THEY_ARE = (str, date, timedelta)
_NO_FIELD = "no field can hold it, but in Python, read_frame reads such tables"
_MICROSECOND = pd.Timedelta(microseconds=1)
_ROWS_AT_ONCE = 2_000


class Models(NamedTuple):
    table: type[IguazuEvents[Any]]
    event: Any
    """The type of a row, which may be a union."""

    @property
    def is_plain(self) -> bool:
        """Whether rows are `IguazuEvent`s, which ask no more than a checked frame holds."""
        return is_specification(self.event) and Row in self.event.__bases__

    @property
    def has_own_table(self) -> bool:
        """Whether the table's class is a user's, whose validators may need all rows."""
        return not is_specification(
            self.table.__pydantic_generic_metadata__["origin"] or self.table
        )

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


def check_typed_frame(frame: pd.DataFrame, models: Models, log: FaultLog) -> None:
    """Log the faults that `checked_table` would, keeping no more rows than that takes."""
    if models.has_own_table or models.is_plain:
        checked_table(frame, models, log)
        return
    log.enforced |= models.enforced
    frame = standard_frame(frame, log)
    if all(name in frame for name in COLUMNS):
        with collector_paused():
            for _ in _typed_events(columns_of(frame, log), frame, models, log):
                pass


def frame_of_events(events: Sequence[IguazuEvent[Any]], layout: Layout | None) -> pd.DataFrame:
    """Return events as a frame. It is not checked, and a model may have been changed."""
    rows = [_fields_of(event, row) for row, event in enumerate(events)]
    dtypes = layout.dtypes if layout else {}
    names = dict.fromkeys([*dtypes, *COLUMNS, *(name for row in rows for name in row)])
    values: dict[str, list[Any]] = {name: [row.get(name) for row in rows] for name in names}
    columns = {
        name: cells_of(cells) if name in COLUMNS else extra_column(cells, dtypes.get(name))
        for name, cells in values.items()
    }
    times = values["begin"] + values["end"]
    if all(time is None or type(time) is pd.Timestamp for time in times) and _are_alike(times):
        for name in ("begin", "end"):
            zone = common_zone(times)
            if layout and (zone is not None or not rows):
                zone = getattr(dtypes[name], "tz", zone)
            columns[name] = as_index(as_nanoseconds(values[name]), zone).array
    index = layout.index_for(values["id"]) if layout else None
    if index is None:
        index = pd.Index(columns["begin"], name="index")
    return frame_of(columns, index)


def _are_alike(times: list[Any]) -> bool:
    return len({time.tzinfo is None for time in times if time is not None}) <= 1


@lru_cache(maxsize=256)
def _has_own_wire_form(model: Any) -> bool:
    return len(model.model_fields) > len(COLUMNS) or not model._is_untyped() or has_own_dump(model)


def _fields_of(event: IguazuEvent[Any], row: int) -> dict[str, Any]:
    if not isinstance(event, Row):
        raise FaultError(Fault("wrong-type", f"{short(event)} is not an IguazuEvent", (row,)))
    if _has_own_wire_form(type(event)):
        # A user's fields are stored in their wire form, but times stay times.
        wire: dict[str, Any] = plain_cell(event, row, "data")
        return wire | {name: cell for name, cell in event if name in wire and is_time(cell)}
    fields = vars(event) | (event.model_extra or {})
    for name, cell in fields.items():
        if cell is not None and (
            not isinstance(cell, _STORED_AS_THEY_ARE) or isinstance(cell, Enum)
        ):
            fields[name] = plain_cell(cell, row, name)
    return fields


def extra_column(cells: list[Any], dtype: Any) -> Any:
    """Return a column in its former dtype, or in the plainest one that changes no value."""
    objects = cells_of(cells)
    for candidate in (dtype, _plainest_dtype(cells)):
        if candidate is None:
            continue
        if isinstance(candidate, np.dtype) and candidate.kind == "O":
            break
        try:
            column = pd.Series(objects, dtype=object).astype(candidate)
        except (ValueError, TypeError, OverflowError):
            continue
        if all(map(_is_unchanged, column.tolist(), cells)):
            return column.array
    return objects


def _is_unchanged(stored: object, cell: object) -> bool:
    """A column has one way to spell a gap, and holds a time as a time, where JSON has text."""
    if is_missing_value(cell) or is_missing_value(stored):
        return is_missing_value(cell) and is_missing_value(stored)
    return stored == cell if is_time(stored) or is_time(cell) else is_same(stored, cell)


def _plainest_dtype(cells: list[Any]) -> Any:
    present = [cell for cell in cells if cell is not None]
    kinds = set(map(type, present))
    if kinds == {float}:
        return np.float64
    if kinds in ({int}, {bool}) and len(present) == len(cells):
        return np.int64 if kinds == {int} else np.bool_
    if kinds and all(issubclass(kind, datetime) for kind in kinds) and _are_alike(present):
        zone = common_zone(present)
        return "datetime64[ns]" if zone is None else pd.DatetimeTZDtype("ns", zone)
    if kinds and all(issubclass(kind, timedelta) for kind in kinds):
        return "timedelta64[ns]"
    return None


def table_of_frame(frame: pd.DataFrame, models: Models, log: FaultLog) -> IguazuEvents[Any] | None:
    """Return the table of a frame from `standard_frame`, or None if it has errors."""
    if any(name not in frame for name in COLUMNS):
        return None
    columns = columns_of(frame, log)
    if models.is_plain:
        fields = [
            {"id": id, "name": name, "begin": begin, "end": end, "data": data}
            for id, name, begin, end, data in zip(*map(columns.__getitem__, COLUMNS), strict=True)
        ]
        further = {name: cells for name, cells in columns.items() if name not in COLUMNS}
        events = assemble(models.event, fields, rows_of(further, len(frame)), set(columns))
    else:
        events = list(_typed_events(columns, frame, models, log))
        if len(events) < len(frame):
            return None
    table = table_of_events(events, models, log)
    if table is not None:
        set_layout(
            table, Layout(columns["id"], frame.index, {name: frame[name].dtype for name in columns})
        )
    return table


def columns_of(frame: pd.DataFrame, log: FaultLog) -> dict[str, list[Any]]:
    """Return a standard frame's columns as the values that models hold."""
    columns = {}
    for name in frame.columns:
        if not isinstance(name, str):
            message = f"the name of the column {short(name)} is not text; {_NO_FIELD}"
            raise FaultError(Fault("wrong-type", message, (str(name),)))
        column = frame[name]
        is_present = column.notna().to_numpy()
        if is_present.all():
            cells = column.tolist()
        else:
            objects = np.full(len(column), None)
            objects[is_present] = cells_of(column[is_present].tolist())
            cells = objects.tolist()
        if name not in ("id", "name") and column.dtype.kind not in "biufmM":
            _tidy_cells(cells, name, log)
        columns[name] = cells
    return columns


def _tidy_cells(cells: list[Any], name: str, log: FaultLog) -> None:
    """Replace each cell with a copy, so that a frozen model shares nothing with the frame."""
    for row, cell in enumerate(cells):
        if cell is None or type(cell) is str:
            continue
        try:
            cells[row] = cell if is_time(cell) else without_arrays(cell)
            if name != "data":
                to_plain(cell)
        except FaultError as error:
            cells[row] = None
            fault = error.faults[0]
            log.add(Fault(fault.code, f"{fault.message}; {_NO_FIELD}", (row, name)))


def _typed_events(
    columns: dict[str, list[Any]], frame: pd.DataFrame, models: Models, log: FaultLog
) -> Iterator[Any]:
    """Yield a model for each row, or fewer if there are faults."""
    fields = {n: f for kind in models.event_classes for n, f in fields_of(kind).items()}
    # What an empty cell is to a field of the user's that does not take None.
    never_none = {
        n
        for n in fields
        if n in frame and n not in COLUMNS and not takes_none(fields[n].annotation)
    }
    nan = {
        name for name in never_none if frame[name].dtype.kind == "f" and fields[name].is_required()
    }
    absent = {name for name in never_none if not fields[name].is_required()}
    # The checks of the columns have emptied each cell that they refused.
    refused = {fault.path[1:] for fault in log.kept if is_refusal(fault, log)}
    # A part at a time, since a row's way through JSON takes several times its model's memory.
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        part = {name: cells[start : start + _ROWS_AT_ONCE] for name, cells in columns.items()}
        rows = rows_of(part, len(part["id"]))
        plain = [
            {
                name: math.nan if cell is None and name in nan else as_json(cell)
                for name, cell in row.items()
                if cell is not None or name not in absent
            }
            for row in rows
        ]
        built = models.build_events(plain)
        for fault in built.faults:
            if not fault.path:
                log.add(fault)
                continue
            at, within = int(fault.path[0]), fault.path[1:]
            is_echo = within in refused and rows[at].get(str(fault.path[-1])) is None
            is_echo &= fault.code != "limit-exceeded"
            if not is_echo and fault.code not in rules.TABLE_CODES:
                log.add(fault._replace(path=(start + at, *within)))
        if is_capped(built.faults):
            return
        for event, row in zip(built.value or (), rows, strict=False):
            _restore_times(event, row)
            yield event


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
    if not models.has_own_table:
        return table.model_construct(events)
    if has_refusals(log):
        return None
    built = build(table.__pydantic_validator__, events, as_json=False, context=None)
    log.extend(fault for fault in built.faults if fault.code not in rules.TABLE_CODES)
    return built.value  # type: ignore[no-any-return]
