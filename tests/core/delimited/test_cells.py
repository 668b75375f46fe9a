import io
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eventspec._core.delimited import (
    Column,
    booleans,
    numbers,
    read_table,
    values,
)
from eventspec._core.delimited.cells import exact_numbers
from eventspec._core.findings.faults import FaultError
from eventspec._core.io.text import Text


def column(*cells):
    return Column("x", list(cells), list(range(2, len(cells) + 2)))


def only_fault(convert, *arguments):
    with pytest.raises(FaultError) as caught:
        convert(*arguments)
    (fault,) = caught.value.faults
    return fault


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234", "", "n/a", "-2e3", ".5"], [1.234, None, None, -2000.0, 0.5]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1\xa0234,5", "1,5E-03"], [1234.5, 0.0015]),
        (["\u22122", "\uff11\uff12", "9007199254740993"], [-2, 12, 9007199254740993]),
    ],
)
def test_a_column_settles_its_own_decimal_mark(cells, expected):
    assert numbers(column(*cells)) == expected


def test_a_doubtful_number_names_its_line_and_the_option():
    fault = only_fault(numbers, column("7", "1,234"))
    assert fault.line == 3
    assert "'1,234', which could be 1.234 or 1234" in fault.message
    assert "decimal=" in fault.message
    assert [numbers(column("1,234"), mark) for mark in ".,"] == [[1234], [1.234]]


@pytest.mark.parametrize("content", [b"x;y\n1.234;a\n", b"x\ty\n1.234\t0,5\n"])
def test_a_point_is_doubtful_in_a_file_from_a_decimal_comma_region(content):
    table = read_table(Text(io.BytesIO(content), None), ["x"])
    assert "decimal=" in only_fault(numbers, table["x"]).message


@pytest.mark.parametrize("cell", ["1,5", "10²", "1_000", "(2)", "-", "1e999", "9" * 5000, "#REF!"])
def test_what_is_not_a_number_is_a_fault(cell):
    assert only_fault(numbers, column("0.5", cell)).line == 3


def test_exact_numbers_keep_every_digit():
    assert exact_numbers(column("1700000000,123456789")) == [Decimal("1700000000.123456789")]


@given(st.lists(st.floats(allow_nan=False) | st.integers()))
def test_pythons_own_numbers_read_back(expected):
    assert numbers(column(*map(str, expected))) == expected


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["007", "12"], ["007", "12"]),
        (["NA", ""], ["NA", None]),
        (["Nan"], ["Nan"]),
        (["10.120.130.140"], ["10.120.130.140"]),
        (["1,5", "1.5"], ["1,5", "1.5"]),
        (["1700000000.123456789"], ["1700000000.123456789"]),
        (["1.000000000000000056e-01", "0.30000000000000004"], [0.1, 0.1 + 0.2]),
        (["1", "NA"], [1, None]),
        (["1", "2,5"], [1.0, 2.5]),
        (["TRUE", "false", "WAHR", ""], [True, False, True, None]),
        (["faux"], ["faux"]),
    ],
)
def test_an_unknown_column_is_text_unless_every_cell_agrees(cells, expected):
    assert repr(values(column(*cells))) == repr(expected)


def test_booleans_take_any_letter_case_and_digits():
    assert booleans(column("tRue", "0", "faux")) == [True, False, False]
    assert only_fault(booleans, column("maybe")).code == "wrong-type"
