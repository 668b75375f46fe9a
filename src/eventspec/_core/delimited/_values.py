"""A column as booleans, or as whatever all of its cells are."""

import re
from decimal import Context, Decimal
from typing import Any

from eventspec._core.delimited._columns import Column
from eventspec._core.delimited._numbers import (
    DecimalMark,
    exact_numbers,
    is_plain,
    marks_that_fit,
    numbers,
)
from eventspec._core.faults import Fault
from eventspec._core.limits import EXACT_IN_A_FLOAT

# Excel saves booleans in its own language, in capitals. In lower case they are ordinary words.
_TRUE = ("TRUE", "True", "true", "WAHR", "VRAI", "VERDADERO", "VERDADEIRO", "VERO", "WAAR")
_FALSE = ("FALSE", "False", "false", "FALSCH", "FAUX", "FALSO", "ONWAAR")
_BOOLEANS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
# 007 and +4930123 are codes, and 10.120.130.140 and 100,200,300 may be anything.
_CODE = re.compile(r"-?0[0-9].*|\+[0-9]+|[0-9]+([.,])[0-9]+(?:\1[0-9]+)+")
_DIGITS_OF_A_FLOAT = 15


def booleans(column: Column) -> list[bool | None]:
    """Return a column's booleans, with None for an empty cell or n/a."""

    def convert(row: int, text: str) -> bool | Fault:
        value = _BOOLEANS.get(text.upper(), {"1": True, "0": False}.get(text))
        if value is None:
            return column.fault(row, "wrong-type", "which is neither true nor false")
        return value

    return column.converted(convert)


def values(column: Column, decimal: DecimalMark | None = None) -> list[Any]:
    """Return booleans or numbers if that is what every filled cell holds, and otherwise the text.

    An empty cell is None. `NA` is None among booleans or numbers, and text elsewhere.
    """
    distinct = column._replace(cells=list(dict.fromkeys(column.cells)))
    texts = {text for _, text in distinct.filled()}
    if texts and not column.was_guarded:
        if texts <= _BOOLEANS.keys():
            return booleans(column)
        if is_plain(distinct, decimal):
            long = (t for t in texts if len(t) > _DIGITS_OF_A_FLOAT and t != repr(float(t)))
            if all(_keeps_its_digits(Decimal(text)) for text in long):
                return _of_one_type(numbers(column, decimal))
        elif _are_numbers(texts, decimal):
            exact = exact_numbers(column, decimal)
            if all(map(_keeps_its_digits, filter(None, exact))):
                return _of_one_type(numbers(column, decimal))
    return [cell or None for cell in column.cells]


def _are_numbers(texts: set[str], decimal: DecimalMark | None) -> bool:
    marks = {decimal} if decimal else {".", ","}
    for text in texts:
        marks.intersection_update(marks_that_fit(text))
        if not marks or _CODE.fullmatch(text):
            return False
    return not all(text.isalpha() for text in texts)  # Nan and Inf alone are names.


def _keeps_its_digits(number: Decimal) -> bool:
    """Seconds since 1970 with nine decimals are more than a float holds."""
    _, digits, exponent = number.as_tuple()
    if len(digits) <= _DIGITS_OF_A_FLOAT or exponent == 0:
        return True
    rounded = Context(prec=len(digits)).create_decimal_from_float(float(number))
    return number in (rounded, Decimal(repr(float(number))))


def _of_one_type(cells: list[int | float | None]) -> list[Any]:
    """A spreadsheet saves 2.0 as 2."""
    if not any(isinstance(cell, float) for cell in cells):
        return cells
    return [
        float(cell) if isinstance(cell, int) and abs(cell) <= EXACT_IN_A_FLOAT else cell
        for cell in cells
    ]
