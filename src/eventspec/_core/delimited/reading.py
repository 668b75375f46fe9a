"""Delimited text as named columns: finding its delimiter and its header, and splitting its rows.

The header is the first row with names that the caller knows, and the delimiter is the one under
which that row is found. What stands above it is a title. The rows are then split by the csv module,
each with the line on which it starts, unless the table is so plain that `str.split` serves.
"""

import csv
import io
import re
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice, zip_longest
from statistics import median_low
from typing import NamedTuple

from eventspec._core.collector import collector_paused
from eventspec._core.delimited.cells import Column
from eventspec._core.delimited.quotes import with_quotes_doubled, with_stray_quotes_escaped
from eventspec._core.delimited.writing import unguard
from eventspec._core.findings.faults import Fault, FaultError, capped
from eventspec._core.findings.limits import MOST_FAULTS, TABLE_ROWS
from eventspec._core.findings.messages import counted, listed, short
from eventspec._core.io.sniffing import HEAD_BYTES
from eventspec._core.io.text import Text, line_at

UNNAMED = ""
"""The name of a first column that has none, which is how pandas writes an index."""

_DELIMITERS = ",\t;"
_ROWS_SEARCHED = 100
_SEP_LINE = re.compile(r'"?sep=([^\w"\r\n ])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_DECIMAL_COMMA_CELL = re.compile(r"(?<![^\t\r\n])-?[0-9.]++,[0-9]++(?![^\t\r\n])")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FIELD_LIMIT_LOCK = threading.Lock()


class Row(NamedTuple):
    line: int
    cells: list[str]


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
    undoubled: bool = False,
    optional: Callable[[str], bool] | None = None,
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
        undoubled: Whether quotes inside a cell may be left single, as PsychoPy leaves them.
        optional: Tells the columns that a row may leave out at its end, if their cells are empty.
        verbatim: Whether `Unnamed: 0` is a column like any other, and not pandas' index.
    """
    content, spellings = _content(text), _spellings(known)
    header = _find_header(content, {*spellings, *map(folded, hints)})
    if header is None:
        raise FaultError(Fault("syntax", "the file is empty; a table needs a header", line=1))
    _check_title(header)
    if undoubled and '"' in content:
        content = with_quotes_doubled(content, header.delimiter, header.row.line)
    _check_row_count(content, header.delimiter, header.row.line, multiline=multiline)
    if not multiline and '"' in content:
        content = with_stray_quotes_escaped(content, header.delimiter)
    plain = _plain_columns(content, header.delimiter, header.row.line)
    rows = []
    if not plain:
        rows = _rows_of(content, header.delimiter, header.row.line, may_be_ragged=bool(optional))
    top = Row(header.row.line, plain[0]) if plain else rows.pop(0) if rows else header.row
    names = _names(list(map(unguard, top.cells)) if guarded else top.cells, spellings, verbatim)
    if optional:
        least = max((at for at, name in enumerate(names, 1) if not optional(name)), default=0)
        _pad(rows, least, len(top.cells), is_ended=content.endswith(("\n", "\r")))
    repeats = repeated_names(filter(None, names), top.line)
    if faults := capped(chain(repeats, _misshapen_rows(rows, top, len(names)))):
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


def read_rows(text: Text, delimiter: str, *, quoted: bool = True, width: int = 0) -> list[Row]:
    """Return the rows that are not empty, of any lengths, from a file that has no header.

    Without `quoted`, quotes and spaces are characters like any other. `width` is that of a full
    row, by which one that is cut off is told.
    """
    content = _content(text)
    _check_row_count(content, delimiter, 0, multiline=quoted)
    rows = _rows_of(content, delimiter, quoted=quoted)
    if len(rows) > 1 and _is_cut(rows, width, is_ended=content.endswith(("\n", "\r"))):
        message = "the last row is short and has no line end, so it may be cut off; if not, add one"
        raise FaultError(Fault("syntax", message, line=rows[-1].line))
    return rows


def folded(name: str) -> str:
    """Return a heading without its letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-\ufeff]+", "", name).casefold()


def repeated_names(names: Iterable[object], line: int | None = None) -> Iterator[Fault]:
    for name, count in Counter(names).items():
        if count > 1:
            message = f"the column {short(name)} occurs more than once; remove or rename one"
            yield Fault("duplicate-key", message, (str(name),), line)


def _content(text: Text) -> str:
    if text.head(4) in _WORKBOOKS:
        message = "this is a workbook or an archive, not delimited text; save the sheet as CSV"
        raise FaultError(Fault("unreadable", message))
    return text.decoded()


def _spellings(known: Iterable[str]) -> dict[str, str]:
    return {folded(name): name for name in known}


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

    with _cells_up_to(len(content)):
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


def _check_row_count(content: str, delimiter: str, header_line: int, *, multiline: bool) -> None:
    """Refuse a table that is past the limit before it is parsed, which would take gigabytes."""
    limit = TABLE_ROWS.value + header_line
    if max(content.count("\n"), content.count("\r")) < limit:
        return
    cell = r'(?:[^"\r\n]++|"[^"]*+"|")' if multiline else r"[^\r\n]"
    blank = rf"[{re.escape(delimiter)}\s]*+"
    # The pattern counts, so that no object is made for each row.
    filled_row = re.compile(rf"(?:{blank}{cell}++){{{min(limit + 1, 2**31)}}}+")
    if past := filled_row.match(content):
        line = line_at(content, past.end())
        raise FaultError(Fault("limit-exceeded", TABLE_ROWS.refusal("the table"), line=line))


def _plain_columns(
    content: str, delimiter: str, first_line: int
) -> tuple[list[str], list[list[str]]] | None:
    """Return the header and the columns of a table that has no oddity at all, and otherwise None.

    Splitting the whole text at once is several times as quick as reading it row by row.
    """
    body = content.replace("\r\n", "\n") if "\r" in content else content
    if '"' in body or "\r" in body:
        return None
    body = body.split("\n", first_line - 1)[-1].rstrip("\n")
    edges = (f" {delimiter}", f"{delimiter} ", " \n", "\n ")
    if " " in body and (body != body.strip(" ") or any(edge in body for edge in edges)):
        return None
    width, rows = body.partition("\n")[0].count(delimiter) + 1, body.count("\n")
    cells = body.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
    if len(cells) != width + rows * (width + 1) or cells[width :: width + 1].count("\n") != rows:
        return None
    header, columns = cells[:width], [cells[width + 1 + at :: width + 1] for at in range(width)]
    is_blank = not all(map(str.strip, columns[0]))
    is_nameless = any(any(columns[at]) for at in range(1, width) if not header[at])
    return None if is_blank or is_nameless or header[0] in columns[0] else (header, columns)


def _rows_of(
    content: str,
    delimiter: str,
    first_line: int = 1,
    *,
    quoted: bool = True,
    may_be_ragged: bool = True,
) -> list[Row]:
    """Return the rows from `first_line` on. Spaces around a cell count only inside its quotes.

    Unless they `may_be_ragged`, the first is a header, and they end where checking would stop.
    """
    lines = io.StringIO(_without_padding(content, delimiter) if quoted else content, newline="")
    for _ in range(first_line - 1):
        lines.readline()
    reader = csv.reader(
        lines,
        delimiter=delimiter,
        strict=True,
        skipinitialspace=quoted,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
    )
    rows: list[Row] = []
    line, ragged = first_line, 0
    try:
        with _cells_up_to(len(content)), collector_paused():
            for cells in reader:
                if "".join(cells).strip():
                    rows.append(Row(line, cells))
                    if not may_be_ragged and len(cells) != len(rows[0].cells):
                        ragged += _is_ragged(cells, rows[0].cells)
                        if ragged > MOST_FAULTS:
                            break
                line = first_line + reader.line_num
    except csv.Error:
        message = (
            "a quote that opens a cell in this row is not closed at the cell's end; "
            'close it, and write a quote inside a quoted cell as ""'
        )
        raise FaultError(Fault("syntax", message, line=line)) from None
    return rows


def _is_ragged(cells: list[str], header: list[str]) -> bool:
    """Tell a row that lacks a named column or has a value beyond all, which is surely a fault."""
    return any(map(unguard, header[len(cells) :])) or any(cells[len(header) :])


@contextmanager
def _cells_up_to(length: int) -> Iterator[None]:
    """Lift the csv module's limit on a cell, which it keeps for the whole process, for a while."""
    with _FIELD_LIMIT_LOCK:
        former = csv.field_size_limit()
        csv.field_size_limit(max(former, min(length, 2**31 - 1)))  # A C long, on Windows too.
        try:
            yield
        finally:
            csv.field_size_limit(former)


def _without_padding(content: str, delimiter: str) -> str:
    """The csv module drops the spaces before a cell, but not those after it."""
    ends = rf"{re.escape(delimiter)}\r\n"
    padding = rf"(?<! ) ++(?![^{ends}])"
    if not re.search(rf" (?![^{ends}])", content):
        return content
    quoted_cell = rf'(?<![^{ends}]) *+"[^"]*+(?:""[^"]*+)*+"'
    return re.sub(f"({quoted_cell})|{padding}", r"\1", content)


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


def _is_cut(rows: list[Row], width: int, *, is_ended: bool) -> bool:
    """A last row that has no line end, and is shorter than those above, may be cut off."""
    longest = max((len(row.cells) for row in rows[:-1]), default=width)
    return bool(rows) and not is_ended and len(rows[-1].cells) < min(longest, width)


def _pad(rows: list[Row], least: int, width: int, *, is_ended: bool) -> None:
    for row in rows[:-1] if _is_cut(rows, width, is_ended=is_ended) else rows:
        if len(row.cells) >= least:
            row.cells.extend([""] * (width - len(row.cells)))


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
