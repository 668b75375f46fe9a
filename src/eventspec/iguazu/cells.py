"""The cells of `data` and of extra columns as plain values, in whatever form they were stored.

A frame's cell may hold numpy's types or times, which get their JSON form. A raw marker's `data` may
also be text: JSON, or a dict as Python prints it.
"""

import ast
import datetime
import re
from collections.abc import Iterator, Mapping
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eventspec._core.findings.faults import Fault, FaultError, Steps, pointer
from eventspec._core.findings.messages import described, short
from eventspec._core.json.parsing import parse
from eventspec._core.models.plain import (
    all_plain_and_finite,
    is_array_like,
    non_finite_faults,
    to_plain,
)
from eventspec.iguazu.times import is_missing_value, time_text

_TIMES = (datetime.date, datetime.time, datetime.timedelta)
_CELL_DEPTH = 2  # In JSON, a cell is within a row within the table.
_CELLS_A_CHUNK = 2048
_REPAIR = "It was turned into its JSON form."
_NOTHING = ("", "nan", "NaN", "null")
# Python's parser warns of an odd escape or of `1if`, and to silence it would silence all threads.
_AS_PYTHON_PRINTS = re.compile(
    r"""(?:(['"])(?:(?!\1)[^\\]|\\[\\'nrtxuU])*+\1|True|False|None|[-+.e0-9,: ()\[\]{}])*"""
)
_LONGEST_LITERAL = 2**16  # Python's parser needs hundreds of bytes for each one that it reads.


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


def read_marker_data(cell: object) -> tuple[dict[str, Any] | None, Fault | None]:
    """Return a cell's data and its gravest fault. What is no object goes under the key `value`."""
    if cell is None or (isinstance(cell, str) and cell.strip() in _NOTHING):
        return None, None
    if isinstance(cell, str):
        text, cell = cell, _parsed(cell)
        if cell is text and text.lstrip().startswith("{"):
            message = f"data is {short(text)}, which is not a whole JSON object with unique keys"
            repair = "It was kept as text, under the key 'value'."
            return {"value": text}, Fault("syntax", message, repair=repair)
    data = cell if isinstance(cell, Mapping) else {"value": cell}
    if type(data) is dict and all_plain_and_finite([data]):
        return data, None
    plain, fault = read_data_cell(data)
    return plain, fault or next(non_finite_faults(plain), None)


def _parsed(text: str) -> object:
    """Return the value that `text` spells, or else `text` itself."""
    try:
        value, repeated_keys = parse(text.encode())
    except (FaultError, UnicodeEncodeError):
        return _python_dict(text) if text.startswith("{") else text
    return text if repeated_keys or (isinstance(value, float) and not isfinite(value)) else value


def _python_dict(text: str) -> object:
    """`DataFrame.to_csv` writes a dict as Python prints it. Only literals are read."""
    if len(text) > _LONGEST_LITERAL or not _AS_PYTHON_PRINTS.fullmatch(text):
        return text
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, OverflowError, RecursionError, MemoryError):
        return text
    # What prints differently was not printed by Python, and may have lost a repeated key.
    is_exact = isinstance(value, dict) and all_plain_and_finite([value]) and repr(value) == text
    return value if is_exact else text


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
