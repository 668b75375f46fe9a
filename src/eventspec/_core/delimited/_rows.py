"""Text split into rows of cells, each with the line on which it starts."""

import csv
import io
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from eventspec._core.collector import collector_paused
from eventspec._core.delimited._decoding import decoded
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
    return rows_of(decoded(text), delimiter, quoted=quoted)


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
    line, limit = first_line, TABLE_ROWS.value
    try:
        with cells_up_to(len(content)), collector_paused():
            for cells in reader:
                if "".join(cells).strip():
                    if len(rows) > limit:
                        refusal = TABLE_ROWS.refusal("the table")
                        raise FaultError(Fault("limit-exceeded", refusal, line=line))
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
