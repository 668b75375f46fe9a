import io
from math import inf, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eventspec._core.delimited import read_table, table_blocks
from eventspec._core.equality import is_same
from eventspec._core.findings.faults import FaultError
from eventspec._core.io.text import Text
from eventspec.interop.cells import (
    from_scalars,
    from_text,
    from_typed,
    to_scalars,
    to_text,
    to_typed,
)

COLUMNS = [
    ([True, False], "boolean"),
    ([True, None], "boolean"),
    ([True, 1], "json"),
    ([1, 2**63 - 1], "integer"),
    ([1, None], "integer"),
    ([2**53 + 1, None], "json"),
    ([2**63], "json"),
    ([0.5, None, inf], "number"),
    ([0.5, 2**53 + 1], "json"),
    ([0.5, nan], "float"),
    ([nan, None], "json"),
    (["007", "NA", None], "text"),
    (["", "a"], "string"),
    (["", None], "json"),
    (["a\0"], "json"),
    (["1", 1, [nan], {"a": None}, None], "json"),
    ([None], "number"),
    ([], "number"),
]


@pytest.mark.parametrize(("values", "kind"), COLUMNS, ids=repr)
def test_a_column_takes_the_plainest_type_that_gives_it_back(values, kind):
    found, cells = to_typed(values)
    assert found == kind
    assert len(set(map(type, cells))) <= 1
    assert repr(from_typed(kind, cells, "x")) == repr(values)


@pytest.mark.parametrize(
    ("kind", "cells"),
    [("json", ["1", "{"]), ("json", ["1", '{"a":1,"a":2}']), ("number", [1.0, "x"])],
)
def test_a_cell_of_another_kind_is_refused_with_its_row(kind, cells):
    with pytest.raises(FaultError) as caught:
        from_typed(kind, cells, "x")
    assert caught.value.faults[0].path == (1, "x")


# The empty text has no cell of its own in delimited text, so a row's notes carry it.
TEXTS = st.sampled_from(["go", "007", "1", "NA", "true", "[1]", "{", "=x", " a", "1,5"])
SCALARS = [st.booleans(), st.integers(-(2**64), 2**64), st.floats(), TEXTS]
NESTED = [st.lists(st.one_of(SCALARS), max_size=2), st.dictionaries(TEXTS, TEXTS, max_size=2)]
VALUES = st.lists(st.sampled_from(SCALARS + NESTED), min_size=1, max_size=2).flatmap(
    lambda kinds: st.lists(st.one_of(st.none(), *kinds), min_size=1, max_size=4)
)


@given(VALUES, st.sampled_from(["x", "id", "data"]))
def test_any_column_comes_back_from_delimited_text(values, name):
    kind, cells = to_text(name, values)
    blocks = table_blocks(["onset", name], [[0] * len(cells), cells], guarded=True)
    table = read_table(Text(io.BytesIO(b"".join(blocks)), None), ["onset", name])
    assert is_same(from_text(table[name], kind), values)


@given(VALUES)
def test_any_column_comes_back_from_typed_cells_and_from_scalars(values):
    assert is_same(from_typed(*to_typed(values), "x"), values)
    assert repr(from_scalars(*to_scalars(values), "x")) == repr(values)
