import math

import numpy as np
import pytest

from eventspec._core.equality import identity, is_same

SAME = [
    (60, 60.0),
    ({"a": 1, "b": [2]}, {"b": [2.0], "a": 1}),
    ([math.nan], [float("nan")]),
    ((1, 2), np.array([1.0, 2.0])),
]
DIFFERENT = [
    (1, True),
    ({"a": [0]}, {"a": [False]}),
    ("1", 1),
    ("True", True),
    ([], {}),
    (None, math.nan),
    ([1, 2], [2, 1]),
    (2**53 + 1, float(2**53)),
    (np.arange(5000), np.where(np.arange(5000) == 2500, 0, np.arange(5000))),
]


@pytest.mark.parametrize(("one", "other"), SAME)
def test_values_that_json_holds_alike_are_the_same(one, other):
    assert is_same(one, other)
    assert len({identity(one), identity(other)}) == 1


@pytest.mark.parametrize(("one", "other"), DIFFERENT)
def test_values_that_json_tells_apart_differ(one, other):
    assert not is_same(one, other)
    assert identity(one) != identity(other)


def test_values_that_json_has_no_form_for_can_still_be_compared():
    assert is_same({"raw": b"a"}, {"raw": b"a"})
    assert not is_same({"raw": b"a"}, {"raw": b"b"})
