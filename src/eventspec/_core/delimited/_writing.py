"""Rows as UTF-8 delimited text, which `read_table` reads back unchanged."""

import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice
from typing import TypeAlias

from eventspec._core.delimited._guard import guard
from eventspec._core.display import short
from eventspec._core.faults import Fault, FaultError

Cell: TypeAlias = str | bool | int | float | Decimal | None

_ROWS_A_BLOCK = 2048


def table_blocks(
    names: Sequence[str],
    rows: Iterable[Sequence[Cell]],
    *,
    delimiter: str = ",",
    guarded: bool,
    missing: str = "",
) -> Iterator[bytes]:
    """Yield a header and rows, for `write_blocks`.

    Args:
        names: The header.
        rows: Cells, with numbers as numbers, so that negative ones get no guard.
        delimiter: A comma, a semicolon or a tab.
        guarded: Put an apostrophe before text that a spreadsheet would run as a formula.
        missing: What None is written as.
    """
    # csv.writer can't be made to quote a cell for its outer spaces, which readers would drop.
    # A spreadsheet may split a CSV file at any of the three delimiters, depending on its region.
    splitting = r"\t" if delimiter == "\t" else r",;\t"
    needs_quotes = re.compile(rf'[{splitting}"\r\n]|\A[ \ufeff]| \Z').search

    def written(cell: Cell) -> str:
        if cell is None:
            return missing
        if not isinstance(cell, str):
            return str(cell).lower() if isinstance(cell, bool) else str(cell)
        text = guard(cell) if guarded else cell
        return '"{}"'.format(text.replace('"', '""')) if needs_quotes(text) else text

    lines = (delimiter.join(map(written, row)) + "\n" for row in chain([names], rows))
    while block := "".join(islice(lines, _ROWS_A_BLOCK)):
        try:
            yield block.encode()
        except UnicodeEncodeError as error:
            near = short(block[max(error.start - 20, 0) : error.end])
            raise FaultError(Fault("encoding", f"the text {near} is not valid Unicode")) from None
