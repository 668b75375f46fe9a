"""The one codec of cells: a column of plain values as the cells of a table, and back.

`kind_of` finds the one type that holds a column exactly, and JSON text holds any other. Tables
differ in what else they can't tell apart, so there are three ways there and back:

| Table | There | Back | What its cells lack |
|---|---|---|---|
| Delimited text | `to_text` | `from_text` | Types: `007` may be text or a number. |
| Typed arrays | `to_typed` | `from_typed` | An empty cell. NaN or the empty text stands in. |
| Scalars of any type | `to_scalars` | `from_scalars` | Arrays and objects. |

The way there gives the cells and the kind to store beside them. It is None where the cells read
rightly without it, as those of a person's table must. A stored kind keeps its meaning for good.

>>> to_text("cage", ["7", "12"]), to_text("cage", [7, 12])
(('text', ['7', '12']), (None, [7, 12]))
>>> from_text(Column("cage", ["7", "12"], lines=[2, 3]), "text")
['7', '12']
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import isfinite, nan
from typing import Any

from eventspec._core import delimited
from eventspec._core.delimited import Column, DecimalMark
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.limits import EXACT_IN_A_FLOAT
from eventspec._core.findings.messages import must_be, short
from eventspec.iguazu.cells import read_marker_data
from eventspec.timeline.notes import CellKind, json_text, json_value

_INT64 = range(-(2**63), 2**63)
_JSON_WORDS = ("true", "false", "null", "nan", "infinity")


def kind_of(values: Sequence[Any]) -> CellKind:
    """Return the type that holds each value of a column exactly, in which None is an empty cell."""
    types = set(map(type, values)) - {type(None)}
    if types <= {str} or types == {bool}:
        return "text" if types <= {str} else "boolean"
    if types == {int}:
        filled = [value for value in values if value is not None]
        return "integer" if min(filled) in _INT64 and max(filled) in _INT64 else "json"
    return (
        "number" if types == {float} or (types == {int, float} and _fit_floats(values)) else "json"
    )


def as_json(values: Iterable[Any]) -> list[str | None]:
    return [None if value is None else json_text(value) for value in values]


def to_text(name: str, values: list[Any]) -> tuple[CellKind | None, list[Any]]:
    """Return cells for `table_blocks`, and their kind if they would be misread under `name`."""
    types = set(map(type, values)) - {type(None)}
    distinct = list(dict(zip(map(id, values), values, strict=True)).values())
    kind = kind_of(distinct)
    if kind == "json":
        shown = list(map(_word_or_json, distinct))
        texts = dict(zip(map(id, distinct), shown, strict=True))
        # JSON text such as -1 gets the guard against formulas, and is then usually read as text.
        is_usual = types <= {list, dict} and _reads_as_usual(name, shown, distinct)
        return None if is_usual else kind, list(map(texts.__getitem__, map(id, values)))
    kind = "number" if kind == "integer" else kind
    is_sure = kind == "number" and len(types) == 1 and name != "id"
    is_sure = is_sure and all(map(isfinite, filter(None, distinct)))
    return None if is_sure or _reads_as_usual(name, distinct, distinct) else kind, values


def from_text(
    column: Column, kind: CellKind | None, decimal: DecimalMark | None = None
) -> list[Any]:
    """Return a column as its stored kind. Without one, `id` is text and `data` may hold dicts."""
    if column.values is not None:
        return list(column.values)
    if kind == "text" or (kind is None and column.name == "id"):
        return [cell or None for cell in column.cells]
    if kind is None:
        return (column.name == "data" and _printed_dicts(column)) or guessed(column, decimal)
    if kind == "json":
        return column.converted(lambda row, text: _from_word_or_json(column, row, text))
    return delimited.booleans(column) if kind == "boolean" else delimited.numbers(column, decimal)


def guessed(column: Column, decimal: DecimalMark | None) -> list[Any]:
    """Return a column of text as whatever all of its cells are."""
    return _containers([cell or None for cell in column.cells]) or delimited.values(column, decimal)


def is_respelled(column: Column, decimal: DecimalMark | None) -> bool:
    """Tell whether a cell would be written otherwise than it was read, as 0.50 is as 0.5."""
    distinct = column._replace(cells=list(filter(None, dict.fromkeys(column.cells))))
    pairs = zip(distinct.cells, from_text(distinct, None, decimal), strict=True)
    return any(cell not in (value, json_text(value)) for cell, value in pairs)


def to_typed(values: Sequence[Any]) -> tuple[CellKind, list[Any]]:
    """Return a column, in which None is an empty cell, in the plainest type that loses nothing.

    The cells are all bool, all int, all float or all str. An empty one is NaN or the empty text.
    So booleans with a gap are 1 and 0, and not the text "false", which Python takes for true.

    >>> to_typed([3, None])
    ('integer', [3.0, nan])
    >>> to_typed(["left", None, [1, 2]])
    ('json', ['"left"', '', '[1,2]'])
    """
    filled = [value for value in values if value is not None]
    kind, is_full = kind_of(filled) if filled else "number", len(filled) == len(values)
    # HDF5 and numpy end text at a zero byte.
    is_text = kind == "text" and not any("\0" in text for text in set(filled))
    if is_text and (is_full or "" not in filled):
        return "string" if "" in filled else "text", [value or "" for value in values]
    if kind in ("boolean", "integer") and is_full:
        return kind, filled
    if kind in ("number", "boolean") or (kind == "integer" and _fit_floats(filled)):
        floats = [nan if value is None else float(value) for value in values]
        if all(number == number for number in filled):
            return kind, floats
        if is_full:
            return "float", floats
    return "json", [text or "" for text in as_json(values)]


def from_typed(kind: CellKind, cells: Iterable[Any], column: str) -> list[Any]:
    """Return the values of `to_typed`, from Python's own scalars, as `tolist()` gives them.

    A cell that is not of this kind raises `FaultError`, with its row and `column` as the path.
    """
    values = []
    for row, cell in enumerate(cells):
        try:
            values.append(_value(kind, cell))
        except FaultError as error:
            fault = error.faults[0]
            if kind == "json" and isinstance(cell, str):
                message = f"the column {short(column)} has {short(cell)}, {_why_no_json(error)}"
                fault = Fault("syntax", message)
            raise FaultError(fault._replace(path=(row, column), line=None)) from None
    return values


def to_scalars(values: list[Any]) -> tuple[CellKind | None, list[Any]]:
    """Return a column as it is, or as JSON text if it has an array or an object."""
    if not any(isinstance(value, list | dict) for value in values):
        return "text" if _containers(values) else None, values
    texts = as_json(values)
    return None if _containers(texts) else "json", texts


def from_scalars(kind: CellKind | None, cells: list[Any], column: str) -> list[Any]:
    if kind == "json":
        return from_typed(kind, cells, column)
    return (kind is None and column != "id" and _containers(cells)) or cells


def _fit_floats(numbers: Iterable[Any]) -> bool:
    return all(abs(number) <= EXACT_IN_A_FLOAT for number in numbers if type(number) is int)


def _containers(texts: Sequence[Any]) -> list[Any] | None:
    """Return a column's arrays and objects, if every filled cell is the JSON text of one."""
    if all(text is None or (isinstance(text, str) and text[:1] in ("[", "{")) for text in texts):
        with suppress(FaultError):
            return [text and json_value(text) for text in texts]
    return None


def _word_or_json(value: object) -> str | None:
    """A word among other values needs no quotes."""
    if value is None or (isinstance(value, str) and _is_word(value)):
        return value
    return json_text(value)


def _from_word_or_json(column: Column, row: int, text: str) -> Any:
    if _is_word(text):
        return text
    try:
        return json_value(text.lower() if text in ("TRUE", "FALSE") else text)
    except FaultError as error:
        return column.fault(row, "syntax", _why_no_json(error))


def _why_no_json(error: FaultError) -> str:
    return f"which was saved as JSON: {error.faults[0].message}"


def _is_word(text: str) -> bool:
    """Tell whether text can be taken neither for JSON nor for an empty cell."""
    is_plain = text[:1].isalpha() and text.isprintable() and text == text.strip()
    return is_plain and text.lower() not in _JSON_WORDS and any(Column("", [text], [0]).filled())


def _reads_as_usual(name: str, cells: list[Any], values: list[Any]) -> bool:
    texts = ["" if cell is None else str(cell) for cell in cells]
    try:
        found = from_text(Column(name, texts, range(len(texts))), None, None)
    except FaultError:
        return False
    return repr(found) == repr(values)


def _printed_dicts(column: Column) -> list[Any] | None:
    """Read objects in JSON, or as Python prints them, which is how pandas saves `data`."""
    texts = [cell or None for cell in column.cells]
    if not all(text is None or text.startswith("{") for text in texts):
        return None
    if found := _containers(texts):
        return found
    read = list(map(read_marker_data, texts))
    return None if any(fault for _, fault in read) else [data for data, _ in read]


def _value(kind: CellKind, cell: Any) -> Any:
    match kind, cell:
        case _, None:
            return None
        case "text", str():
            return cell or None
        case "json", str():
            return json_value(cell) if cell else None
        case (
            ("boolean", bool()) | ("float", int() | float()) | ("string", str()) | ("list", list())
        ):
            return cell
        case "boolean", float() if cell in (0, 1) or cell != cell:
            return bool(cell) if cell == cell else None
        case "integer", float() if cell.is_integer():
            return int(cell)
        case "integer" | "number", int() | float():
            return cell if cell == cell else None
    raise FaultError(Fault("wrong-type", must_be(f"of the stored type {kind!r}", cell, "the cell")))
