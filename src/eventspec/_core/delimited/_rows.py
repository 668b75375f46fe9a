"""Text split into rows of cells, each with the line on which it starts."""

import csv
import io
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from eventspec._core.collector import collector_paused
from eventspec._core.delimited._decoding import decoded, line_at
from eventspec._core.faults import Fault, FaultError
from eventspec._core.limits import TABLE_ROWS
from eventspec._core.text import Text

_FIELD_LIMIT_LOCK = threading.Lock()


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_rows(text: Text, delimiter: str, *, quoted: bool = True) -> list[Row]:
    """Return the rows that are not empty, of any lengths, from a file that has no header.

    Without `quoted`, quotes and spaces are characters like any other.
    """
    content = decoded(text)
    check_row_count(content, delimiter, 0, multiline=quoted)
    return rows_of(content, delimiter, quoted=quoted)


def check_row_count(content: str, delimiter: str, header_line: int, *, multiline: bool) -> None:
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


def plain_columns(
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
    return None if is_blank or header[0] in columns[0] else (header, columns)


def rows_of(content: str, delimiter: str, first_line: int = 1, *, quoted: bool = True) -> list[Row]:
    """Return the rows from `first_line` on. Spaces around a cell count only inside its quotes."""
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
    line = first_line
    try:
        with cells_up_to(len(content)), collector_paused():
            for cells in reader:
                if "".join(cells).strip():
                    rows.append(Row(line, cells))
                line = first_line + reader.line_num
    except csv.Error:
        message = (
            "a quote that opens a cell in this row is not closed at the cell's end; "
            'close it, and write a quote inside a quoted cell as ""'
        )
        raise FaultError(Fault("syntax", message, line=line)) from None
    return rows


def with_stray_quotes_escaped(content: str, delimiter: str) -> str:
    """Make text of each quote that opens a cell, but doesn't close it on the same line."""
    ends = rf"{re.escape(delimiter)}\r\n"
    closed = rf'"(?:[^"\r\n]|"")*+" *+(?![^{ends}])'
    stray = rf'"[^{ends}]*+(?!\Z)'  # At the very end, it is the sign of a file that was cut off.

    def escaped(match: re.Match[str]) -> str:
        return '"{}"'.format(match[1].rstrip(" ").replace('"', '""')) if match[1] else match[0]

    return re.sub(rf"(?<![^{ends}]) *+(?:{closed}|({stray}))", escaped, content)


@contextmanager
def cells_up_to(length: int) -> Iterator[None]:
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
