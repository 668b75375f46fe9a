from math import inf, nan

import pytest

from eventspec._core.findings.faults import FaultError
from eventspec.interop.typed_columns import from_cells, to_cells

COLUMNS = [
    ([True, False], "boolean"),
    ([True, None], "json"),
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
    found, cells = to_cells(values)
    assert found == kind
    assert len(set(map(type, cells))) <= 1
    assert repr(from_cells(kind, cells)) == repr(values)


@pytest.mark.parametrize(
    ("kind", "cells"),
    [("json", ["1", "{"]), ("json", ["1", '{"a":1,"a":2}']), ("number", [1.0, "x"])],
)
def test_a_cell_of_another_kind_is_refused_with_its_row(kind, cells):
    with pytest.raises(FaultError) as caught:
        from_cells(kind, cells)
    assert caught.value.faults[0].path == (1,)
