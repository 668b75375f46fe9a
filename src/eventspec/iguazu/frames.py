"""Checked events as a frame's columns, and a checked frame as rows."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from enum import Enum
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from eventspec._core.display import short
from eventspec._core.faults import Fault, FaultError, FaultLog
from eventspec._core.plain import to_plain, without_arrays
from eventspec.iguazu._bases import Row
from eventspec.iguazu._layout import Layout
from eventspec.iguazu.cells import is_time, plain_cell
from eventspec.iguazu.columns import cells_of, frame_of
from eventspec.iguazu.rules import COLUMNS
from eventspec.iguazu.times import as_index, as_nanoseconds, common_zone, is_missing_value

if TYPE_CHECKING:
    from eventspec.iguazu.models import IguazuEvent

_STORED_AS_THEY_ARE = (str, date, timedelta)
_NO_FIELD = "no field can hold it, but in Python, read_frame reads such tables"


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
    custom = model.__pydantic_decorators__
    return bool(
        len(model.model_fields) > len(COLUMNS)
        or not model._is_untyped()
        or custom.computed_fields
        or custom.field_serializers
        or custom.model_serializers
    )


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
        if all(map(_is_same, column.tolist(), cells)):
            return column.array
    return objects


def _is_same(stored: object, cell: object) -> bool:
    return is_missing_value(stored) if is_missing_value(cell) else stored == cell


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
