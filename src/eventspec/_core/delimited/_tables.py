"""Finding a table's delimiter and header, and arranging its rows as named columns."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, zip_longest
from statistics import median_low
from typing import NamedTuple

from eventspec._core.delimited._columns import Column
from eventspec._core.delimited._decoding import decoded
from eventspec._core.delimited._guard import unguard
from eventspec._core.delimited._rows import (
    Row,
    cells_up_to,
    check_row_count,
    plain_columns,
    rows_of,
    with_stray_quotes_escaped,
)
from eventspec._core.display import counted, listed, short
from eventspec._core.faults import Fault, FaultError
from eventspec._core.limits import TABLE_ROWS
from eventspec._core.sniffing import HEAD_BYTES
from eventspec._core.text import Text

UNNAMED = ""
"""The name of a first column that has none, which is how pandas writes an index."""

_DELIMITERS = ",\t;"
_ROWS_SEARCHED = 100
_SEP_LINE = re.compile(r'"?sep=([^\w"\r\n ])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_DECIMAL_COMMA_CELL = re.compile(r"(?<![^\t\r\n])-?[0-9.]++,[0-9]++(?![^\t\r\n])")


class _Header(NamedTuple):
    row: Row
    delimiter: str
    above: list[Row]


def read_table(
    text: Text,
    known: Iterable[str],
    *,
    hints: Iterable[str] = (),
    guarded: bool = True,
    multiline: bool = True,
    padded: bool = False,
    verbatim: bool = False,
) -> dict[str, Column]:
    """Return a table's columns by name, in the file's order.

    Args:
        text: The file.
        known: The names that the caller looks for, none of which has to be there. They tell the
            header from a title, and are matched whatever their letter case, spaces, hyphens and
            underscores. Other columns keep their spelling. A first column without a name is
            `UNNAMED`, and is left out if it only counts the rows.
        hints: More names that tell the header from a title, but keep their spelling.
        guarded: Remove the guard against formulas that `table_blocks` adds.
        multiline: Whether a quoted cell may span lines. If not, a quote left open is text.
        padded: Whether a row may leave out its last cells, as some programs do with empty ones.
        verbatim: Whether `Unnamed: 0` is a column like any other, and not pandas' index.
    """
    content, spellings = decoded(text), _spellings(known)
    header = _find_header(content, {*spellings, *map(folded, hints)})
    if header is None:
        raise FaultError(Fault("syntax", "the file is empty; a table needs a header", line=1))
    _check_title(header)
    check_row_count(content, header.delimiter, header.row.line, multiline=multiline)
    if not multiline and '"' in content:
        content = with_stray_quotes_escaped(content, header.delimiter)
    plain = plain_columns(content, header.delimiter, header.row.line)
    rows = [] if plain else rows_of(content, header.delimiter, header.row.line)
    top = Row(header.row.line, plain[0]) if plain else rows.pop(0) if rows else header.row
    names = _names(list(map(unguard, top.cells)) if guarded else top.cells, spellings, verbatim)
    for row in rows if padded else ():
        row.cells.extend([""] * (len(top.cells) - len(row.cells)))
    if faults := [*_repeated_names(names, top.line), *_misshapen_rows(rows, top, len(names))]:
        raise FaultError(*faults)

    all_cells = plain[1] if plain else [[row.cells[at] for row in rows] for at in range(len(names))]
    count = len(all_cells[0]) if all_cells else 0
    if count > TABLE_ROWS.value:  # Stray quotes can hide rows from the quick count.
        raise FaultError(Fault("limit-exceeded", TABLE_ROWS.refusal("the table")))
    lines = range(top.line + 1, top.line + 1 + count) if plain else [row.line for row in rows]
    may_group = header.delimiter == ";" or (
        header.delimiter == "\t" and "," in content and bool(_DECIMAL_COMMA_CELL.search(content))
    )
    columns = {}
    for position, (name, saved) in enumerate(zip_longest(names, all_cells, fillvalue="")):
        cells = list(map(unguard, saved)) if guarded and "'" in content else list(saved)
        if name or (position == 0 and not _says_nothing(cells)):
            columns[str(name)] = Column(str(name), cells, lines, may_group, cells != saved)
        elif position and any(cells):
            at = next(at for at, cell in enumerate(cells) if cell)
            raise FaultError(_nameless(position, cells[at], lines[at]))
    return columns


def header_of(text: Text, known: Iterable[str], hints: Iterable[str] = ()) -> list[str]:
    """Return the names that `read_table` would find, from the start of a file that stays unread."""
    return list(first_columns(text, known, hints))


def first_columns(text: Text, known: Iterable[str], hints: Iterable[str] = ()) -> dict[str, Column]:
    """Like `header_of`, with the first cells of each column. Nothing in them is checked."""
    spellings = _spellings(known)
    head = text.head(HEAD_BYTES).decode(errors="replace")
    if (header := _find_header(head, {*spellings, *map(folded, hints)})) is None:
        return {}
    rows = [row for row in _first_rows(head, header.delimiter) if row.line > header.row.line]
    lines = [row.line for row in rows]
    return {
        name: Column(name, ["".join(row.cells[at : at + 1]) for row in rows], lines)
        for at, name in enumerate(_names(header.row.cells, spellings))
    }


def _spellings(known: Iterable[str]) -> dict[str, str]:
    return {folded(name): name for name in known}


def folded(name: str) -> str:
    """Return a heading without its letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-\ufeff]+", "", name).casefold()


def _find_header(content: str, known: set[str]) -> _Header | None:
    """Take the first row with two known names, or else with one, or else that is no title."""
    declared = _SEP_LINE.match(content)
    best, best_rank = None, (-1, False, 0, 0, 0)
    for delimiter in declared[1] if declared else _DELIMITERS:
        rows = _first_rows(content, delimiter)[1 if declared else 0 :]
        usual_width = max(median_low(map(_width, rows)), 2) if rows else 0
        for position, row in enumerate(rows):
            matches = len(known.intersection(map(folded, row.cells)))
            is_full = bool(matches) or _width(row) >= usual_width
            rank = (min(matches, 2), is_full, -row.line, matches, len(row.cells))
            if rank > best_rank:
                best, best_rank = _Header(row, delimiter, rows[:position]), rank
    return best


def _width(row: Row) -> int:
    return next((len(row.cells) - at for at, cell in enumerate(reversed(row.cells)) if cell), 0)


def _first_rows(content: str, delimiter: str) -> list[Row]:
    # This reading is lenient, since a title follows no rules and the delimiter may be wrong.
    lines = io.StringIO(content[: 16 * HEAD_BYTES], newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)

    def rows() -> Iterator[Row]:
        line = 1
        for cells in reader:
            if "".join(cells).strip(f" {_DELIMITERS}"):
                yield Row(line, [cell.strip() for cell in cells])
            line = reader.line_num + 1

    with cells_up_to(len(content)):
        return list(islice(rows(), _ROWS_SEARCHED))


def _check_title(header: _Header) -> None:
    width = max(sum(map(bool, header.row.cells)), 3)
    for row in header.above:
        if sum(map(bool, row.cells)) >= width:
            message = (
                f"this row is above the header on line {header.row.line}, but is too full to be "
                f"a title: {listed(row.cells, most=4)}; remove it, or move it below the header"
            )
            raise FaultError(Fault("syntax", message, line=row.line))


def _names(cells: list[str], spellings: dict[str, str], verbatim: bool = False) -> list[str]:
    """Return the columns' names, without the empty ones at the end."""
    exact = set(cells)
    names = []
    for cell in cells:
        known = spellings.get(folded(cell), cell)
        names.append(cell if known in exact else known)  # Beside name, Name is another column.
    while names and not names[-1]:
        names.pop()
    if names[:1] == ["Unnamed: 0"] and not verbatim:
        names[0] = UNNAMED  # pandas has read its own index back, and saved it again.
    return names


def _repeated_names(names: list[str], line: int) -> Iterator[Fault]:
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            message = f"the column {short(name)} occurs more than once; remove or rename one"
            yield Fault("duplicate-key", message, (name,), line)


def _misshapen_rows(rows: list[Row], header: Row, width: int) -> Iterator[Fault]:
    # If only some rows end in a spare empty cell, a delimiter in their text has shifted them.
    are_even = len({len(row.cells) for row in rows}) == 1
    for row in rows:
        count = len(row.cells)
        if row.cells == header.cells:
            message = "the header occurs again here, as joining files leaves it; remove this line"
        elif count < width or (count > len(header.cells) and not are_even):
            message = _ragged(count, width)
        elif any(row.cells[width:]):
            if count <= len(header.cells):
                at = next(at for at in range(width, count) if row.cells[at])
                yield _nameless(at, row.cells[at], row.line)
                continue
            message = _ragged(count, width)
        else:
            continue
        yield Fault("syntax", message, line=row.line)


def _ragged(count: int, width: int) -> str:
    advice = "put quotes around a cell that holds the delimiter"
    if count < width:
        advice = "it may be cut off, or not be part of the table"
    return f"the row has {counted(count, 'cell')}, but the header has {width:,}; {advice}"


def _nameless(position: int, cell: str, line: int) -> Fault:
    message = f"column {position + 1} has {short(cell)}, but no name in the header"
    return Fault("syntax", message, line=line)


def _says_nothing(cells: list[str]) -> bool:
    """Tell whether cells are empty, or count the rows as pandas does from 0 and R from 1."""
    counts = (list(map(str, range(start, start + len(cells)))) for start in (0, 1))
    return not any(cells) or cells in counts
