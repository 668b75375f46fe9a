"""A column of text, and its cells as numbers, as booleans, or as whatever all of them are.

A column knows the line of each cell, so that a fault has a place. It is read as a whole: `1,250`
may be either of two numbers, but not beside `0,5`, which shows that the comma is the decimal mark.

>>> numbers(Column("dose", ["1,250", "n/a", "0,5"], lines=[2, 3, 4]))
[1.25, None, 0.5]
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

from eventspec._core.findings.faults import Fault, FaultError, capped
from eventspec._core.findings.limits import EXACT_IN_A_FLOAT
from eventspec._core.findings.messages import advise, option, short
from eventspec._core.names import in_one_spelling

DecimalMark: TypeAlias = Literal[".", ","]

_T = TypeVar("_T")
_MISSING = frozenset({"", "n/a", "na", "#n/a", "<na>", "nat", "null", "none"})
_MARKS: dict[DecimalMark, str] = {".": "point", ",": "comma"}
_OTHER_MARK = {".": ",", ",": "."}
_LONGEST = 400  # No float needs more, and Python refuses integers of thousands of digits.
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII)
# Full-width forms and the typographic minus. NFKC would also read ten squared as 102.
_TO_ASCII = {0x2212: "-"} | {0xFEE0 + ord(char): char for char in "0123456789+-.,"}
_PLAIN_CELLS = re.compile(r"(?:(?:-?(?:[1-9][0-9]{0,29}+|0)(?:\.[0-9]{1,30}+)?+)?+\n)*+")
_PATTERNS = {
    mark: re.compile(
        rf"(?P<whole>[+-]?(?=[{mark}]?[0-9])(?:[0-9]*+|[1-9][0-9]{{0,2}}"
        rf"(?P<group>[{other}'\u2019\xa0\u202f\u2009])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*))"
        rf"(?:[{mark}](?P<fraction>[0-9]*))?(?P<exponent>[eE][+-]?[0-9]{{1,4}})?"
    )
    for mark, other in (".,", ",.")
}
# Excel saves booleans in its own language, in capitals. In lower case they are ordinary words.
_TRUE = ("TRUE", "True", "true", "WAHR", "VRAI", "VERDADERO", "VERDADEIRO", "VERO", "WAAR")
_FALSE = ("FALSE", "False", "false", "FALSCH", "FAUX", "FALSO", "ONWAAR")
_BOOLEANS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
# 007 and +4930123 are codes, and 10.120.130.140 and 100,200,300 may be anything.
_CODE = re.compile(r"-?0[0-9].*|\+[0-9]+|[0-9]+([.,])[0-9]+(?:\1[0-9]+)+")
_DIGITS_OF_A_FLOAT = 15


class Column(NamedTuple):
    name: str
    cells: list[str]
    """The text of each row, which is empty for an empty cell."""
    lines: Sequence[int]
    """The line on which each row starts."""
    may_group_with_points: bool = False
    """Whether the file looks like one from a region where 1.234 is over a thousand."""
    was_guarded: bool = False
    """Whether a cell had the guard against formulas, which only text is given."""
    unit: str | None = None
    """The unit of its numbers, where the file gives it elsewhere than in the heading."""
    values: Any = None
    """What a typed file holds, to be taken in place of the text. Times are an array of floats."""
    is_ungrouped: bool = False
    """Whether its writer groups no digits, so that 3,125 beside 1.5 is in doubt."""

    def fault(self, row: int, code: str, problem: str) -> Fault:
        """Return a fault that reads: the column 'x' has 'y', and then `problem`."""
        column = f"the column {short(self.name)}" if self.name else "the first column"
        message = f"{column} has {short(self.cells[row])}, {problem}"
        return Fault(code, message, (row, self.name), self.lines[row])

    def filled(self) -> Iterator[tuple[int, str]]:
        """Yield each row and its text, but for empty cells and spellings of them such as n/a."""
        for row, cell in enumerate(self.cells):
            if (text := cell.strip()).lower() not in _MISSING:
                yield row, text

    def first(self) -> str:
        """Return the first text of `filled`, or the empty text."""
        return next(self.filled(), (0, ""))[1]

    def without(self, *missing: str) -> "Column":
        """Return the column with empty cells in place of these spellings of one."""
        if set(missing).isdisjoint(self.cells):
            return self
        return self._replace(cells=["" if cell in missing else cell for cell in self.cells])

    def in_one_spelling(self) -> "Column":
        """Return the column with one spelling for a text whose accents are encoded in two ways."""
        cells = self.cells if "".join(self.cells).isascii() else in_one_spelling(self.cells)
        values = in_one_spelling(self.values) if isinstance(self.values, list) else self.values
        return self._replace(cells=cells, values=values)

    def converted(self, convert: Callable[[int, str], _T | Fault]) -> list[_T | None]:
        """Convert each filled cell, and raise the faults of those that can't be."""
        results: list[_T | None] = [None] * len(self.cells)

        def faults() -> Iterator[Fault]:
            for row, text in self.filled():
                result = convert(row, text)
                if isinstance(result, Fault):
                    yield result
                else:
                    results[row] = result

        if found := capped(faults()):
            raise FaultError(*found)
        return results


def numbers(column: Column, decimal: DecimalMark | None = None) -> list[int | float | None]:
    """Return a column's numbers, with None for an empty cell or n/a. They may be NaN or infinite.

    Whole numbers written without a decimal mark are exact integers.
    """
    return [
        None if not text else int(text) if text.lstrip("+-").isdigit() else float(text)
        for text in _plain_texts(column, decimal)
    ]


def exact_numbers(column: Column, decimal: DecimalMark | None = None) -> list[Decimal | None]:
    """Return `numbers` with every digit kept, for seconds that must be right to the nanosecond."""
    return [None if text is None else Decimal(text) for text in _plain_texts(column, decimal)]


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


def is_plain(column: Column, decimal: DecimalMark | None = None) -> bool:
    """Tell quickly whether each cell is empty or a number that can be read in only one way."""
    text = "\n".join(column.cells)
    if text.count("\n") >= max(len(column.cells), 1) or not _PLAIN_CELLS.fullmatch(f"{text}\n"):
        return False
    return "." not in text or decimal == "." or not (decimal or column.may_group_with_points)


def marks_that_fit(text: str) -> list[DecimalMark]:
    """Return the decimal marks under which `text` is a number."""
    return [mark for mark in _MARKS if _plain(text, mark)]


def is_number(text: str) -> bool:
    return bool(marks_that_fit(text)) and not text.isalpha()


def check_decimal(decimal: object) -> None:
    if decimal not in (None, *_MARKS):
        raise ValueError(f"decimal must be '.' or ',', not {short(decimal)}")


def _plain(text: str, mark: DecimalMark) -> str | None:
    """Return a number in Python's spelling, or None if `text` is not one."""
    if len(text) > _LONGEST:
        return None
    match = _PATTERNS[mark].fullmatch(text if text.isascii() else text.translate(_TO_ASCII))
    if not match:
        return text if _NOT_FINITE.fullmatch(text) else None
    whole, group, fraction, exponent = match.groups()
    if group:
        if exponent:
            return None
        whole = whole.replace(group, "")
    plain = f"{whole}{'' if fraction is None else '.' + fraction}{exponent or ''}"
    return plain if math.isfinite(float(plain)) else None


def _plain_texts(column: Column, decimal: DecimalMark | None) -> list[str | None]:
    check_decimal(decimal)
    if is_plain(column, decimal):
        return [cell or None for cell in column.cells]
    mark, reason = (decimal, "as asked") if decimal else _mark_of(column)

    def convert(row: int, text: str) -> str | Fault:
        if plain := _plain(text, mark):
            is_grouped = column.is_ungrouped and not decimal and _OTHER_MARK[mark] in text
            return _in_doubt(column, row) if is_grouped and marks_that_fit(text)[1:] else plain
        problem = "which is not a number"
        if marks_that_fit(text):
            problem += f" with a decimal {_MARKS[mark]} ({reason})"
        return column.fault(row, "wrong-type", problem)

    return column.converted(convert)


def _mark_of(column: Column) -> tuple[DecimalMark, str]:
    """Return the column's decimal mark, and how it is known."""
    doubtful = None
    for row, text in column.filled():
        if "," in text or "." in text or not text.isascii():
            fitting = marks_that_fit(text)
            if len(fitting) == 1:
                return fitting[0], f"as in {short(text)} on line {column.lines[row]}"
            differs = _plain(text, ".") != _plain(text, ",")
            is_usual = "." in text and not column.may_group_with_points
            if doubtful is None and differs and not is_usual:
                doubtful = row
    if doubtful is not None:
        raise FaultError(_in_doubt(column, doubtful))
    return ".", "the usual one"


def _in_doubt(column: Column, row: int) -> Fault:
    text = column.cells[row].strip()
    problem = f"which could be {_plain(text, ',')} or {_plain(text, '.')}"
    problem = advise(problem, "give {} or {}", option("decimal", "."), option("decimal", ","))
    return column.fault(row, "syntax", problem)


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
    rounded = Decimal(f"{float(number):.{len(digits) - 1}e}")
    return number in (rounded, Decimal(repr(float(number))))


def _of_one_type(cells: list[int | float | None]) -> list[Any]:
    """A spreadsheet saves 2.0 as 2."""
    if not any(isinstance(cell, float) for cell in cells):
        return cells
    return [
        float(cell) if isinstance(cell, int) and abs(cell) <= EXACT_IN_A_FLOAT else cell
        for cell in cells
    ]
