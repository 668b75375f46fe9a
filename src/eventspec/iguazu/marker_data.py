"""The data of a marker, in whatever form it was stored, as an object."""

import ast
import warnings
from collections.abc import Mapping
from math import isfinite
from typing import Any

from eventspec._core.display import short
from eventspec._core.faults import Fault, FaultError
from eventspec._core.jsontext import parse
from eventspec._core.plain import all_plain_and_finite, non_finite_faults
from eventspec.iguazu.cells import read_data_cell

_NOTHING = ("", "nan", "NaN", "null")
_LONGEST_LITERAL = 2**16  # Python's parser needs hundreds of bytes for each one that it reads.


def read_data(cell: object) -> tuple[dict[str, Any] | None, Fault | None]:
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
        value, repeated_keys, _ = parse(text.encode())
    except (FaultError, UnicodeEncodeError):
        return _python_dict(text) if text.startswith("{") else text
    return text if repeated_keys or (isinstance(value, float) and not isfinite(value)) else value


def _python_dict(text: str) -> object:
    """`DataFrame.to_csv` writes a dict as Python prints it. Only literals are read."""
    if len(text) > _LONGEST_LITERAL:
        return text
    try:
        with warnings.catch_warnings(action="ignore"):  # Of escapes that Python doesn't know.
            value = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, OverflowError, RecursionError, MemoryError):
        return text
    # What prints differently was not printed by Python, and may have lost a repeated key.
    is_exact = isinstance(value, dict) and all_plain_and_finite([value]) and repr(value) == text
    return value if is_exact else text
