"""Nested objects as flat columns."""

import json

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from eventspec.iguazu.columns import cells_of
from eventspec.interop.nesting import packed, unpacked
from eventspec.timeline.tracks import columns_of, records

KEYS = st.sampled_from(["a", "b", "a_b", "keys", ""])
VALUES = st.recursive(
    st.sampled_from([None, 0, False, "", "a"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=12,
)


@settings(max_examples=300)
@given(st.lists(st.dictionaries(KEYS, VALUES, max_size=3), max_size=3))
@example([{"a": [{"b": None}, {}, None, [[{"keys": [{"a": 1}]}], []], "b"]}, {"a": {"b": 1}}])
@example([{"a": [{"b": [{"a": 1}, {"a": 2}]}, {"b": [{"a": 3}]}]}])
def test_any_payloads_leave_no_object_in_a_cell_and_come_back(rows):
    columns, paths = unpacked(columns_of(rows))
    cells_as_json = [json.dumps(list(row.values())) for row in records(columns, len(rows))]
    assert not any(":" in text for text in cells_as_json)
    assert records(packed(columns, json.loads(json.dumps(paths))), len(rows)) == rows


@pytest.mark.parametrize("in_array", [False, True])
def test_an_object_whose_keys_are_data_stays_whole(in_array):
    counts = {f"word{number}": number for number in range(201)}
    cell = [counts] if in_array else counts
    columns, paths = unpacked({"counts": cells_of([cell])})
    assert ({name: list(column) for name, column in columns.items()}, paths) == (
        {"counts": [cell]},
        {},
    )


def test_a_value_that_was_filled_in_since_wins_over_the_items_keys():
    columns, paths = unpacked({"ends": cells_of([[{"count": 3}, {"seconds": 2.5}]])})
    columns["ends_count"][0] = [3, 4]
    assert packed(columns, paths)["ends"][0] == [{"count": 3}, {"count": 4, "seconds": 2.5}]
