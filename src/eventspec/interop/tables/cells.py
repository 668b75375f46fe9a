"""A flat table's values as the cells of delimited text, and back."""

from math import isfinite
from typing import Any

from eventspec._core import delimited
from eventspec._core.delimited import Column, DecimalMark
from eventspec._core.findings.faults import FaultError
from eventspec._core.findings.limits import EXACT_IN_A_FLOAT
from eventspec.iguazu.cells import read_marker_data
from eventspec.interop.flat_tables import FlatTable, containers
from eventspec.timeline.notes import CellKind, json_text, json_value

_JSON_WORDS = ("true", "false", "null", "nan", "infinity")


def written_columns(flat: FlatTable, ids: str = "id") -> dict[str, list[Any]]:
    """Return cells for `table_blocks`, and note the kind of a column that would be misread.

    `ids` is the heading that is read as text whatever it holds.
    """
    columns = {}
    for name, values in flat.cells.items():
        as_read = "id" if name == ids else name
        types = set(map(type, values)) - {type(None)}
        distinct = list(dict(zip(map(id, values), values, strict=True)).values())
        kind: CellKind = "json"
        if types <= {str} or types == {bool}:
            kind = "text" if types <= {str} else "boolean"
        elif types <= {int, float} and _are_ordinary(distinct):
            kind = "number"
        shown = distinct if kind != "json" else list(map(_as_json, distinct))
        # JSON text such as -1 gets the guard against formulas, and is then usually read as text.
        is_bare_json = kind == "json" and not types <= {list, dict}
        is_sure = kind == "number" and len(types) == 1 and as_read != "id"
        is_sure = is_sure and all(map(isfinite, filter(None, distinct)))
        if is_bare_json or not (is_sure or _reads_as_usual(as_read, shown, distinct)):
            flat.layout.setdefault("kinds", {})[name] = kind
        texts = dict(zip(map(id, distinct), shown, strict=True)) if kind == "json" else None
        columns[name] = values if texts is None else list(map(texts.__getitem__, map(id, values)))
    return columns


def read_values(
    column: Column, kind: CellKind | None, decimal: DecimalMark | None = None
) -> list[Any]:
    """Return a column as its stored kind, or else as whatever all of its cells are."""
    if column.values is not None:
        return list(column.values)
    texts = [cell or None for cell in column.cells]
    if kind == "text" or (kind is None and column.name == "id"):
        return texts
    if kind is None:
        found = containers(texts) or (column.name == "data" and _printed_dicts(texts))
        return found or delimited.values(column, decimal)
    if kind == "json":
        return column.converted(lambda row, text: _json_cell(column, row, text))
    return delimited.booleans(column) if kind == "boolean" else delimited.numbers(column, decimal)


def is_respelled(column: Column, decimal: DecimalMark | None) -> bool:
    """Tell whether a cell would be written otherwise than it was read, as 0.50 is as 0.5."""
    distinct = column._replace(cells=list(filter(None, dict.fromkeys(column.cells))))
    pairs = zip(distinct.cells, read_values(distinct, None, decimal), strict=True)
    return any(cell not in (value, json_text(value)) for cell, value in pairs)


def _as_json(value: object) -> str | None:
    """A word among other values needs no quotes."""
    if value is None or (isinstance(value, str) and _is_word(value)):
        return value
    return json_text(value)


def _is_word(text: str) -> bool:
    """Tell whether text can be taken neither for JSON nor for an empty cell."""
    is_plain = text[:1].isalpha() and text.isprintable() and text == text.strip()
    return is_plain and text.lower() not in _JSON_WORDS and any(Column("", [text], [0]).filled())


def _are_ordinary(numbers: list[Any]) -> bool:
    """An integer of hundreds of digits is a number only to JSON."""
    integers = [abs(number) for number in numbers if type(number) is int]
    return max(integers, default=0) <= (
        2**63 if len(integers) == len(numbers) else EXACT_IN_A_FLOAT
    )


def _reads_as_usual(name: str, cells: list[Any], values: list[Any]) -> bool:
    texts = ["" if cell is None else str(cell) for cell in cells]
    try:
        found = read_values(Column(name, texts, range(len(texts))), None, None)
    except FaultError:
        return False
    return repr(found) == repr(values)


def _printed_dicts(texts: list[str | None]) -> list[Any] | None:
    """pandas saves a frame's `data` as Python prints it."""
    if not all(text is None or text.startswith("{") for text in texts):
        return None
    found = list(map(read_marker_data, texts))
    return None if any(fault for _, fault in found) else [data for data, _ in found]


def _json_cell(column: Column, row: int, text: str) -> Any:
    if _is_word(text):
        return text
    try:
        return json_value(text.lower() if text in ("TRUE", "FALSE") else text)
    except FaultError as error:
        return column.fault(row, "syntax", f"which was saved as JSON: {error.faults[0].message}")
