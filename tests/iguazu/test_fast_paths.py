"""A frame that is checked a column at a time is read as it would be a cell at a time."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.api.types import infer_dtype

import eventspec
from eventspec import IguazuEvents, InvalidDataError
from eventspec.iguazu import columns, frames

START = pd.Timestamp("2024-03-01").as_unit("ns")
KEYS = st.sampled_from(["a", "b"])
PLAIN = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=2)
FOREIGN = st.sampled_from([np.float32(1), np.int8(1), (1,), {1: 2}, {1}, b"a", START, pd.NA])


def objects(leaves):
    values = st.recursive(leaves, lambda v: st.lists(v) | st.dictionaries(KEYS, v), max_leaves=4)
    return st.none() | st.dictionaries(KEYS, values)


def cells(values):
    return pd.Series(np.fromiter(values, object, len(values)), dtype=object)


@st.composite
def tables(draw, data, is_valid=False):
    rows = draw(st.lists(st.tuples(st.integers(0, 3), st.none() | st.integers(0, 3), data)))[:4]
    if is_valid:
        rows = [(at, None if end is None else at + end, d) for at, (_, end, d) in enumerate(rows)]
    start = START.tz_localize(draw(st.sampled_from([None, "Europe/Paris"])))
    dtype = pd.Series([start]).dtype

    def times(counts):
        return pd.Series([n if n is None else start + pd.Timedelta(n) for n in counts], dtype=dtype)

    return pd.DataFrame(
        {
            "id": cells([f"e{at}" for at in range(len(rows))]),
            "name": cells(["tone"] * len(rows)),
            "begin": times(row[0] for row in rows),
            "end": times(row[1] for row in rows),
            "data": cells([row[2] for row in rows]),
        }
    )


def outcome(frame):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            events = [repr(dict(event)) for event in IguazuEvents.from_frame(frame)]
        except InvalidDataError:
            events = None
    findings = eventspec.validate(frame, format="iguazu", ignore=["column-dtype"]).findings
    return events, [(finding.code, finding.path) for finding in findings]


def assert_the_same_without(frame, owner, name, replacement):
    fast = outcome(frame)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, replacement)
        assert outcome(frame) == fast


@given(tables(objects(PLAIN) | objects(PLAIN | FOREIGN) | PLAIN, is_valid=True))
def test_data_that_is_proved_plain_at_once_is_read_as_each_cell_would_be(frame):
    assert_the_same_without(frame, columns, "all_plain_and_finite", lambda *_, **__: False)


@given(tables(st.none()))
def test_columns_of_times_are_read_as_each_time_would_be(frame):
    def as_objects(column):
        return cells([None if time is pd.NaT else time for time in column])

    slow = frame.assign(begin=as_objects(frame["begin"]), end=as_objects(frame["end"]))
    assert outcome(frame) == outcome(slow)


@given(tables(objects(PLAIN), is_valid=True))
def test_rows_that_are_assembled_equal_those_that_pydantic_builds(frame):
    assert_the_same_without(frame, frames.Models, "is_plain", False)


@given(st.lists(st.sampled_from(["a", None, np.nan, pd.NA, 1, {}, []])), st.integers(0, 20))
def test_a_text_column_is_told_as_pandas_tells_it(values, leading):
    column = cells(["a"] * leading + values).to_numpy()
    assert columns.is_text_column(column) == (infer_dtype(column, skipna=True) == "string")
