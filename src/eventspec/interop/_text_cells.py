"""A sheet's values, and seconds, as the cells of delimited text and back."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Context, Decimal
from typing import Any

from eventspec._core import delimited
from eventspec._core.delimited import Column, DecimalMark
from eventspec._core.display import counted, listed
from eventspec._core.faults import Fault, FaultError
from eventspec.conversion._notes import KEY
from eventspec.conversion._timeline import Entry, Timeline, to_nanoseconds, to_seconds
from eventspec.iguazu._marker_data import read_data
from eventspec.interop._cells import Kind, json_text, json_value, to_cells
from eventspec.interop._sheets import Layout, Sheet, Span, containers, read_notes

SECONDS = 9
"""The power of ten that turns seconds into nanoseconds."""

_JSON_WORDS = ("true", "false", "null", "nan", "infinity")
_EXACT = Context(prec=500)  # More digits than a cell may have.


class _Seconds(Decimal):
    def __str__(self) -> str:
        return format(self, "f")  # Decimal's own text for a nanosecond is 1E-9.


def seconds_cell(nanoseconds: int) -> Decimal:
    return _Seconds(Decimal(nanoseconds).scaleb(-SECONDS, _EXACT).normalize(_EXACT))


def onset_cell(entry: Entry, timeline: Timeline) -> Decimal:
    """A log's timestamp keeps the digits that it had: 3800000000.123, and not ...122999907."""
    if timeline.source == "software-events" and entry.end is None:
        with suppress(OverflowError):
            if to_nanoseconds(seconds := to_seconds(entry.begin)) == entry.begin:
                return _Seconds(Decimal(repr(seconds)).normalize(_EXACT))
    return seconds_cell(entry.begin)


def nanoseconds(
    column: Column, decimal: DecimalMark | None, power: int = SECONDS
) -> list[int | None]:
    numbers = delimited.exact_numbers(column, decimal)

    def convert(row: int, _: str) -> int | Fault:
        number = numbers[row]
        if number is None or not number.is_finite():
            return column.fault(row, "not-finite", "but a time must be finite")
        return int(number.scaleb(power, _EXACT).to_integral_value(context=_EXACT))

    return column.converted(convert)


def ends_after(
    begins: Sequence[int | None], column: Column, decimal: DecimalMark | None, power: int = SECONDS
) -> list[int | None]:
    """Return the ends that a column of durations gives."""
    durations = nanoseconds(without_nan(column), decimal, power)
    negative = [row for row, duration in enumerate(durations) if duration and duration < 0]
    if negative:
        problem = "but a duration can't be negative"
        raise FaultError(*(column.fault(row, "out-of-range", problem) for row in negative))
    return [
        None if begin is None or duration is None else begin + duration
        for begin, duration in zip(begins, durations, strict=True)
    ]


def without_nan(column: Column) -> Column:
    """NaN is how MATLAB and numpy save that an event has no end."""
    return column._replace(cells=["" if c.strip().lower() == "nan" else c for c in column.cells])


def check_ends(begins: Sequence[int | None], ends: Sequence[int | None], column: Column) -> None:
    faults = [
        column.fault(row, "end-before-begin", "which is before the event begins")
        for row, (begin, end) in enumerate(zip(begins, ends, strict=True))
        if begin is not None and end is not None and end < begin
    ]
    if faults:
        raise FaultError(*faults)


def written_columns(sheet: Sheet) -> dict[str, list[Any]]:
    """Return cells for `table_blocks`, and note the kind of a column that would be misread."""
    columns = {}
    for name, values in sheet.cells.items():
        types = set(map(type, values)) - {type(None)}
        kind: Kind = "json"
        if types <= {str} or types == {bool}:
            kind = "text" if types <= {str} else "boolean"
        elif types <= {int, float} and _are_ordinary(values):
            kind = "number"
        cells = values if kind != "json" else list(map(_as_json, values))
        # JSON text such as -1 gets the guard against formulas, and is then usually read as text.
        is_bare_json = kind == "json" and not types <= {list, dict}
        if is_bare_json or not _reads_as_usual(name, cells, values):
            sheet.layout.setdefault("kinds", {})[name] = kind
        columns[name] = cells
    return columns


def row_notes(table: dict[str, Column], rows: int) -> list[dict[str, Any]]:
    """Take the `eventspec` column out of a table, and return the notes on each row."""
    if (column := table.pop(KEY, None)) is None:
        return [{} for _ in range(rows)]

    def convert(row: int, text: str) -> dict[str, Any] | Fault:
        notes = read_notes(text)
        if isinstance(notes, Fault):
            return notes._replace(path=(row, KEY), line=column.lines[row])
        return notes

    return [notes or {} for notes in column.converted(convert)]


def read_columns(
    table: dict[str, Column], layout: Layout, decimal: DecimalMark | None
) -> dict[str, list[Any]]:
    kinds = layout.get("kinds", {})
    return {name: _values(column, kinds.get(name), decimal) for name, column in table.items()}


def timed_rows(
    sheet: Sheet,
    begins: Sequence[int | None],
    ends: Sequence[int | None],
    lines: Sequence[int],
    losses: list[str],
) -> tuple[Sheet, list[Span]]:
    """Return the rows that have a time, with their spans. Any other event is a loss."""
    spans = {row: (begin, ends[row]) for row, begin in enumerate(begins) if begin is not None}
    untimed = [
        line
        for row, line in enumerate(lines)
        if row not in spans and not sheet.notes[row].get("placeholder")
    ]
    if untimed:
        place = f"line{'s' if untimed[1:] else ''} {listed(untimed)}"
        losses.append(f"{counted(len(untimed), 'row')} with no time, on {place}")
    names, notes = [sheet.names[row] for row in spans], [sheet.notes[row] for row in spans]
    cells = {name: [values[row] for row in spans] for name, values in sheet.cells.items()}
    return Sheet(names, cells, notes, sheet.layout), list(spans.values())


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
    return to_cells([n for n in numbers if isinstance(n, int)]).kind != "json"


def _reads_as_usual(name: str, cells: list[Any], values: list[Any]) -> bool:
    texts = ["" if cell is None else str(cell) for cell in cells]
    try:
        found = _values(Column(name, texts, [0] * len(texts)), None, None)
    except FaultError:
        return False
    return repr(found) == repr(values)


def _values(column: Column, kind: Kind | None, decimal: DecimalMark | None) -> list[Any]:
    texts = [cell or None for cell in column.cells]
    if kind == "text" or (kind is None and column.name == "id"):
        return texts
    if kind is None:
        found = containers(texts) or (column.name == "data" and _printed_dicts(texts))
        return found or delimited.values(column, decimal)
    if kind == "json":
        return column.converted(lambda row, text: _json_cell(column, row, text))
    return delimited.booleans(column) if kind == "boolean" else delimited.numbers(column, decimal)


def _printed_dicts(texts: list[str | None]) -> list[Any] | None:
    """pandas saves a frame's `data` as Python prints it."""
    if not all(text is None or text.startswith("{") for text in texts):
        return None
    found = list(map(read_data, texts))
    return None if any(fault for _, fault in found) else [data for data, _ in found]


def _json_cell(column: Column, row: int, text: str) -> Any:
    if _is_word(text):
        return text
    try:
        return json_value(text.lower() if text in ("TRUE", "FALSE") else text)
    except FaultError as error:
        return column.fault(row, "syntax", f"which was saved as JSON: {error.faults[0].message}")
