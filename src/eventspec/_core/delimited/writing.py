"""Rows as UTF-8 delimited text, which `read_table` reads back unchanged.

Text that a spreadsheet would run as a formula gets an apostrophe before it: the guard.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import TypeAlias

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import short

_Cell: TypeAlias = str | bool | int | float | None

_ROWS_A_BLOCK = 2048
# Apostrophes before a formula get one more, so that removing one is always right. Others, as in
# 'tis, are left alone both ways, and so files from other programs keep theirs.
_FORMULA = re.compile(r"'*+[ \n]*+[=+\-@\t\r\uff1d\uff0b\uff0d\uff20]")


class Numerals(list[str]):
    """A column of numbers that are spelled already. The empty text is an empty cell."""


def table_blocks(
    names: Sequence[str],
    columns: Sequence[Sequence[_Cell]],
    *,
    delimiter: str = ",",
    guarded: bool,
    missing: str = "",
) -> Iterator[bytes]:
    """Yield a header and rows, for `write_blocks`.

    Args:
        names: The header.
        columns: Cells, with numbers as numbers, so that negative ones get no guard.
        delimiter: A comma, a semicolon or a tab.
        guarded: Put an apostrophe before text that a spreadsheet would run as a formula.
        missing: What None is written as.
    """
    # csv.writer can't be made to quote a cell for its outer spaces, which readers would drop.
    # A spreadsheet may split a CSV file at any of the three delimiters, depending on its region.
    splitting = r"\t" if delimiter == "\t" else r",;\t"
    needs_quotes = re.compile(rf'[{splitting}"\r\n]|\A[ \ufeff]| \Z').search

    def written(cell: _Cell) -> str:
        if cell is None:
            return missing
        if not isinstance(cell, str):
            return str(cell).lower() if isinstance(cell, bool) else str(cell)
        text = _guard(cell) if guarded else cell
        return '"{}"'.format(text.replace('"', '""')) if needs_quotes(text) else text

    def texts(column: Sequence[_Cell]) -> Iterable[str]:
        if isinstance(column, Numerals):
            return (cell or missing for cell in column) if missing else column
        if set(map(type, column)) <= {str, type(None)}:  # Text mostly repeats.
            return map({cell: written(cell) for cell in set(column)}.__getitem__, column)
        return map(written, column)

    rows = chain([map(written, names)], zip(*map(texts, columns), strict=True))
    lines = map(delimiter.join, rows)
    while batch := list(islice(lines, _ROWS_A_BLOCK)):
        block = "\n".join(batch) + "\n"
        try:
            yield block.encode()
        except UnicodeEncodeError as error:
            near = short(block[max(error.start - 20, 0) : error.end])
            raise FaultError(Fault("encoding", f"the text {near} is not valid Unicode")) from None


def _guard(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
