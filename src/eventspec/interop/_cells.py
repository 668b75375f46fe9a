"""A column of plain values as cells of one type, which a typed table can hold, and back.

The kinds are a stored format: a target keeps each column's kind with its free-form metadata.
"""

from collections.abc import Iterable, Sequence
from math import nan
from typing import Any, Literal, NamedTuple, TypeAlias

from eventspec._core.display import must_be
from eventspec._core.faults import Fault, FaultError
from eventspec._core.jsontext import dump, parse
from eventspec._core.limits import EXACT_IN_A_FLOAT

Kind: TypeAlias = Literal["boolean", "integer", "number", "float", "text", "json"]
"""In a `number` column NaN is an empty cell. A `float` column has no empty cell, so NaN is NaN."""

_INT64 = range(-(2**63), 2**63)


class Cells(NamedTuple):
    kind: Kind
    cells: list[Any]
    """All bool, all int, all float or all str. An empty cell is NaN or the empty text."""


def to_cells(values: Sequence[Any]) -> Cells:
    """Return a column, in which None is an empty cell, in the plainest type that loses nothing.

    >>> to_cells([3, None])
    Cells(kind='integer', cells=[3.0, nan])
    >>> to_cells(["left", None, [1, 2]])
    Cells(kind='json', cells=['"left"', '', '[1,2]'])
    """
    filled = [value for value in values if value is not None]
    types, is_full = set(map(type, filled)), len(filled) == len(values)
    # HDF5 and numpy end text at a zero byte.
    if types <= {str} and all(text and "\0" not in text for text in filled):
        return Cells("text", [value or "" for value in values])
    if types == {bool} and is_full:
        return Cells("boolean", filled)
    if types == {int} and is_full and all(number in _INT64 for number in filled):
        return Cells("integer", filled)
    if types <= {int, float} and all(map(_fits_a_float, filled)):
        floats = [nan if value is None else float(value) for value in values]
        if all(number == number for number in filled):
            return Cells("integer" if types == {int} else "number", floats)
        if is_full:
            return Cells("float", floats)
    return Cells("json", ["" if value is None else json_text(value) for value in values])


def from_cells(kind: Kind, cells: Iterable[Any]) -> list[Any]:
    """Return the values of `to_cells`, from Python's own scalars, as `tolist()` gives them.

    A cell that is not of this kind raises `FaultError`, with its row as the path.
    """
    values = []
    for row, cell in enumerate(cells):
        try:
            values.append(_value(kind, cell))
        except FaultError as error:
            raise FaultError(error.faults[0]._replace(path=(row,), line=None)) from None
    return values


def json_text(value: object) -> str:
    """Return a plain value as one line of JSON, in which NaN stays NaN."""
    return dump(value, non_finite=True).decode().removesuffix("\n")


def json_value(text: str) -> Any:
    """Return the value of `json_text`, or raise `FaultError`."""
    parsed = parse(text.encode(errors="surrogatepass"))
    if parsed.repeated_keys:
        raise FaultError(*parsed.repeated_keys)
    return parsed.value


def _fits_a_float(number: float) -> bool:
    return isinstance(number, float) or abs(number) <= EXACT_IN_A_FLOAT


def _value(kind: Kind, cell: Any) -> Any:
    match kind, cell:
        case _, None:
            return None
        case "text", str():
            return cell or None
        case "json", str():
            return json_value(cell) if cell else None
        case ("boolean", bool()) | ("float", int() | float()):
            return cell
        case "integer", float() if cell.is_integer():
            return int(cell)
        case "integer" | "number", int() | float():
            return cell if cell == cell else None
    raise FaultError(Fault("wrong-type", must_be(f"of the stored type {kind!r}", cell, "the cell")))
