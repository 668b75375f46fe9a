"""The cells of `data` and of extra columns, as plain values."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eventspec._core.findings.faults import Fault, FaultError, Steps, pointer
from eventspec._core.findings.messages import described, short
from eventspec._core.models.plain import is_array_like, to_plain
from eventspec.iguazu.times import is_missing_value, time_text

_TIMES = (datetime.date, datetime.time, datetime.timedelta)
_CELL_DEPTH = 2  # In JSON, a cell is within a row within the table.
_CELLS_A_CHUNK = 2048
_REPAIR = "It was turned into its JSON form."


def in_chunks(cells: NDArray[Any]) -> Iterator[list[Any]]:
    """Yield a column as lists so short that several passes over one stay in the cache."""
    for start in range(0, len(cells), _CELLS_A_CHUNK):
        yield cells[start : start + _CELLS_A_CHUNK].tolist()


def is_time(cell: object) -> bool:
    """Tell whether a cell belongs in a time column, and so stays a time in a model."""
    return isinstance(cell, datetime.datetime | datetime.timedelta) and not is_missing_value(cell)


def as_json(cell: Any) -> Any:
    return time_text(cell) if isinstance(cell, pd.Timestamp) else to_plain(cell, depth=_CELL_DEPTH)


def plain_data(value: object) -> Any:
    try:
        return to_plain(value, depth=_CELL_DEPTH)
    except FaultError as error:
        raise FaultError(as_data_fault(error.faults[0])) from None


def as_data_fault(fault: Fault) -> Fault:
    if fault.code != "wrong-type":
        return fault
    return Fault("data-not-json", f"{fault.message}, at {pointer(fault.path) or 'its top'} in data")


def plain_cell(cell: object, row: int, column: str) -> Any:
    """Return a cell's JSON form, or raise `FaultError` with the cell's place."""
    try:
        return plain_data(cell) if column == "data" else as_json(cell)
    except FaultError as error:
        raise FaultError(error.faults[0]._replace(path=(row, column))) from None


def read_data_cell(cell: Mapping[Any, Any]) -> tuple[Any, Fault | None]:
    """Return a frame's `data` cell as plain values, and its gravest fault."""
    try:
        plain = plain_data(cell)
    except FaultError as error:
        return None, error.faults[0]._replace(path=())
    faults = list(_foreign_values(cell, ()))
    return plain, next(
        (fault for fault in faults if not fault.repair), faults[0] if faults else None
    )


def _foreign_values(value: Any, path: Steps) -> Iterator[Fault]:
    """Yield a fault for each value that `json.dumps` would refuse or change."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            if not isinstance(key, str):
                message = f"data has the key {short(key)}, but JSON's keys are text"
                yield Fault("data-not-json", message, repair=_REPAIR)
            yield from _foreign_values(item, (*path, str(key)))
    elif isinstance(value, list | tuple):
        for position, item in enumerate(value):
            yield from _foreign_values(item, (*path, position))
    elif isinstance(value, np.generic) or not isinstance(value, str | int | float | None):
        kind = type(value).__name__
        what = f"a numpy {kind}" if isinstance(value, np.generic) else described(value)
        message = f"data holds {what} at {pointer(path)}, which is not JSON"
        is_recoverable = is_array_like(value) or isinstance(value, _TIMES)
        yield Fault("data-not-json", message, repair=_REPAIR if is_recoverable else None)
