import json
import math
from datetime import UTC, date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel, Field

import eventspec
from eventspec import EventspecWarning, IguazuEvent, IguazuEvents, IguazuSequence
from eventspec.strategies import iguazu_tables
from tests.support import errors, refusal, warnings_of

TIMES = pd.date_range("2026-03-02", periods=3, freq="s", unit="ns")


class Task(BaseModel, strict=True):
    day: date


def objects(*cells):
    return pd.Series(np.fromiter(cells, object), dtype=object)


def frame(**columns):
    standard = {
        "id": objects("a", "b", "c"),
        "name": objects("x", None, "nan"),
        "begin": TIMES,
        "end": pd.DatetimeIndex([TIMES[2], pd.NaT, TIMES[2]]).as_unit("ns"),
        "data": objects({"k": [1]}, None, {}),
    }
    return pd.DataFrame(standard | columns)


@pytest.mark.parametrize(
    "extra",
    [
        np.array([1, 2, 3], np.int16),
        [0.5, math.nan, 1.0],
        [True, False, True],
        pd.array([2**60 + 1, None, 3], dtype="Int64"),
        pd.Categorical(["l", None, "l"], categories=["r", "l"]),
        objects(["a"], None, []),
        objects(1, 2.5, "x"),
        objects(None, None, None),
        TIMES.tz_localize("Asia/Tokyo"),
        pd.to_timedelta([1, None, 3]).as_unit("ns"),
    ],
)
def test_extra_columns_come_back_with_their_place_and_dtype(extra):
    given = frame(extra=extra)[["extra", "begin", "end", "id", "name", "data"]].set_axis(
        list("xyz")
    )
    pd.testing.assert_frame_equal(IguazuEvents.from_frame(given).to_frame(), given)


@pytest.mark.parametrize("rows", [3, 0])
def test_a_zone_comes_back_by_name(rows):
    given = frame()[:rows]
    given = given.assign(**{n: given[n].dt.tz_localize("Europe/Paris") for n in ("begin", "end")})
    for model in (IguazuEvents, IguazuEvents[dict[str, list[int]]]):
        pd.testing.assert_frame_equal(model.from_frame(given).to_frame(), given)


def test_offsets_that_differ_become_utc():
    table = IguazuEvents(
        [{"id": "a", "begin": "2026-01-01T10:00+02:00", "end": "2026-01-01T10:00+01:00"}]
    )
    assert table.to_frame().iloc[0][["begin", "end"]].map(str).tolist() == [
        "2026-01-01 08:00:00+00:00",
        "2026-01-01 09:00:00+00:00",
    ]


def test_fields_become_the_plainest_columns_that_change_no_value():
    rows = [{"n": 1, "x": 0.5, "big": 2**70, "gap": 2**60 + 1}, {"n": 2, "big": 1}]
    table = IguazuEvents([{"id": str(at), "begin": TIMES[at]} | row for at, row in enumerate(rows)])
    result = table.to_frame()
    assert result.dtypes[5:].map(str).tolist() == ["int64", "float64", "object", "object"]
    assert (result["gap"].tolist(), result.index.name) == ([2**60 + 1, None], "index")


def test_other_dtypes_are_accepted_and_made_the_specifications():
    given = frame(
        name=pd.array(["x", None, "nan"], "string"),
        begin=TIMES.as_unit("us"),
        end=objects(None, None, None),
    )
    assert warnings_of(given) == [
        ("column-dtype", "/name"),
        ("column-dtype", "/begin"),
        ("column-dtype", "/end"),
    ]
    expected = frame(end=pd.DatetimeIndex([pd.NaT] * 3).as_unit("ns"))
    pd.testing.assert_frame_equal(IguazuEvents.from_frame(given).to_frame(), expected)
    assert not refusal(IguazuEvents.from_frame, given, strict=True).ok


def test_an_empty_end_column_takes_the_zone_of_begin():
    given = frame(begin=TIMES.tz_localize(UTC), end=pd.DatetimeIndex([pd.NaT] * 3).as_unit("ns"))
    assert eventspec.validate(given).findings == []


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (frame().drop(columns="end"), ("missing-field", "/end")),
        (frame().drop(columns="begin"), ("missing-field", "/begin")),
        (frame().rename(columns={"id": "ID "}), ("missing-field", "/id")),
        (pd.concat([frame(), frame()[["id"]]], axis=1), ("duplicate-key", "/id")),
        (pd.concat({"a": frame()}, axis=1), ("wrong-type", "")),
        (frame(id=[1, 2, 3]), ("wrong-type", "/0/id")),
        (frame(id=objects("a", None, "c")), ("wrong-type", "/1/id")),
        (frame(id=objects("a", "b", "a")), ("duplicate-id", "/2/id")),
        (frame(name=objects("a", ["b"], None)), ("wrong-type", "/1/name")),
        (frame(begin=TIMES.where([True, False, True])), ("wrong-type", "/1/begin")),
        (frame(begin=[0.0, 1.0, 2.0]), ("wrong-type", "/0/begin")),
        (
            frame(begin=objects(TIMES[0], "2026-03-02 00:00:01", TIMES[2])),
            ("wrong-type", "/1/begin"),
        ),
        (frame(end=np.array(["2027", "2500", "NaT"], "M8[s]")), ("out-of-range", "/1/end")),
        (frame(end=TIMES - pd.to_timedelta([0, 1, 0])), ("end-before-begin", "/1/end")),
        (frame(end=TIMES.tz_localize(UTC)), ("mixed-timezones", "/0/end")),
        (frame(end=objects(None, TIMES[1].tz_localize(UTC), None)), ("mixed-timezones", "/1/end")),
        (frame(data=objects({}, '{"a": 1}', None)), ("wrong-type", "/1/data")),
        (frame(data=objects({}, {"a": b"x"}, None)), ("data-not-json", "/1/data")),
        (
            frame(data=objects({}, {"n": np.int8(1), "d": Decimal(1)}, None)),
            ("data-not-json", "/1/data"),
        ),
        (frame().set_axis(TIMES[[0, 2, 1]]), ("index-order", "/2")),
        (frame().set_axis(TIMES).iloc[[1, 0, 2]], ("row-order", "/1")),
    ],
)
def test_one_fault_gives_one_finding(given, expected):
    assert errors(given) == [expected]
    report = refusal(IguazuEvents.from_frame, given)
    assert [(finding.code, finding.path) for finding in report.findings] == [expected]


def test_raw_markers_get_a_pointer_to_standardize():
    (finding,) = eventspec.validate(pd.DataFrame({"label": ["a"], "data": [None]})).findings
    assert "standardize" in finding.message


def test_numpy_and_time_values_in_data_are_recovered_and_the_frame_is_left_alone():
    cell = {
        "n": np.float32(0.5),
        "a": np.arange(2),
        "t": TIMES[0] + pd.Timedelta(1),
        "nat": pd.NaT,
        1: (2,),
    }
    given = frame(data=objects(cell, math.nan, {"x": math.inf}))
    assert errors(given) == [("data-not-json", "/0/data"), ("nonstandard-number", "/2/data")]
    with pytest.warns(EventspecWarning):
        table = IguazuEvents.from_frame(given)
    assert [event.data for event in table] == [
        {"n": 0.5, "a": [0, 1], "t": "2026-03-02T00:00:00.000000001", "nat": None, "1": [2]},
        None,
        {"x": math.inf},
    ]
    assert given["data"][0] is cell


def test_models_and_frames_share_no_dict():
    given = frame()
    table = IguazuEvents.from_frame(given)
    given["data"][0]["k"].append(2)
    table.to_frame()["data"][0]["k"].append(3)
    assert table[0].data == {"k": [1]}


@pytest.mark.parametrize(
    "given", [frame(extra=objects(1, object(), 2)), frame().assign(x=1).rename(columns={"x": 5})]
)
def test_a_column_that_no_field_can_hold_is_refused_by_name(given):
    assert eventspec.validate(given).ok
    assert refusal(IguazuEvents.from_frame, given).findings[0].path in ("/1/extra", "/5")


def test_payloads_are_read_from_their_json_form():
    given = frame(data=objects({"day": "2026-01-02"}, None, None))
    table = IguazuEvents[Task].from_frame(given)
    assert table[0].data == Task(day=date(2026, 1, 2))
    pd.testing.assert_frame_equal(table.to_frame(), given)
    assert errors(frame(), model=Task) == [
        ("missing-field", "/0/data/day"),
        ("missing-field", "/2/data/day"),
    ]


def test_an_event_model_checks_the_columns():
    class Rated(IguazuEvent):
        score: int = 0

    assert errors(frame(), model=IguazuSequence) == [("wrong-type", "/1/end")]
    assert errors(frame(score=objects(1, None, "x")), model=Rated) == [("wrong-type", "/2/score")]


def test_unknown_parents_are_a_warning():
    assert warnings_of(frame(parents=objects(None, np.array(["a"]), ["a", "z"]))) == [
        ("unknown-parent", "/2/parents")
    ]


def test_findings_past_the_cap_are_counted():
    report = eventspec.validate(frame().iloc[[1] * 500])
    assert (len(report.findings), report.omitted) == (100, {"duplicate-id": 399})


@given(iguazu_tables())
def test_a_table_comes_back_from_its_frame(table):
    assert IguazuEvents.from_frame(table.to_frame()) == table


SECONDS = st.sampled_from(list(TIMES))


@given(
    st.lists(
        st.tuples(st.sampled_from("abcd"), SECONDS, st.none() | SECONDS), min_size=1, max_size=5
    )
)
def test_a_frame_and_its_json_have_the_same_findings(cells):
    rows = [
        {"id": id, "name": None, "begin": begin, "end": end, "data": None}
        for id, begin, end in cells
    ]
    as_frame = pd.DataFrame(rows).astype({"id": object, "begin": "M8[ns]", "end": "M8[ns]"})
    found = [
        [(f.code, f.path, f.message) for f in eventspec.validate(form).findings]
        for form in (as_frame, json.dumps(rows, default=str).encode())
    ]
    assert found[0] == found[1]
    keys = [(begin, end is None, end or begin, id) for id, begin, end in cells]
    assert any(code == "row-order" for code, _, _ in found[0]) == (keys != sorted(keys))


def test_a_refused_cell_has_no_echo_and_hides_no_other_fault():
    class Named(IguazuSequence):
        id: str = Field(pattern="^[ab]")

    given = frame(begin=TIMES[[0, 0, 1]], end=objects("x", TIMES[1], TIMES[2]))
    assert errors(given, model=Named) == [("wrong-type", "/0/end"), ("invalid-value", "/2/id")]


def test_a_row_of_pandas_3_has_nan_for_an_empty_cell():
    event = IguazuEvent(id="a", name=math.nan, begin=TIMES[0], end=pd.NaT, data=math.nan)
    assert event == IguazuEvent(id="a", begin=TIMES[0])
