import copy
import json
import pickle
from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel

from eventspec import IguazuEvent, IguazuEvents, IguazuSequence
from tests.support import model_errors

T0 = pd.Timestamp("2026-03-02 09:30")
SECOND = pd.Timedelta(seconds=1)


class Task(BaseModel):
    level: int
    day: date | None = None


class HardTask(Task):
    distractors: int


def row(id, begin=0, end=None, **fields):
    return {
        "id": id,
        "begin": T0 + begin * SECOND,
        "end": None if end is None else T0 + end * SECOND,
    } | fields


@pytest.mark.parametrize(
    "begin",
    [
        "2026-03-02T09:30:00",
        "2026-03-02 09:30",
        datetime(2026, 3, 2, 9, 30),
        np.datetime64("2026-03-02T09:30"),
    ],
)
def test_any_spelling_of_a_time_becomes_a_timestamp_in_nanoseconds(begin):
    event = IguazuEvent(id=np.str_("a"), begin=begin, end=pd.NaT)
    assert (event.begin, event.begin.unit, event.end) == (T0, "ns", None)


@pytest.mark.parametrize(
    ("time", "text"),
    [
        (T0 + pd.Timedelta(1), "2026-03-02T09:30:00.000000001"),
        (
            pd.Timestamp("2026-07-01T00:00:00.123456789", tz="Europe/Paris"),
            "2026-07-01T00:00:00.123456789+02:00",
        ),
        (
            pd.Timestamp(1, tz=timezone(timedelta(seconds=561))),
            "1970-01-01T00:09:21.000000001+00:09:21",
        ),
        (
            datetime(2026, 10, 25, 2, 30, fold=1, tzinfo=ZoneInfo("Europe/Paris")),
            "2026-10-25T02:30:00+01:00",
        ),
        (pd.Timestamp.max, "2262-04-11T23:47:16.854775807"),
    ],
)
def test_json_keeps_nanoseconds_and_the_offset(time, text):
    event = IguazuEvent(id="a", begin=time, end=time, peak=pd.Timestamp(time))
    assert [json.loads(event.model_dump_json())[name] for name in ("begin", "end", "peak")] == [
        text
    ] * 3
    back = IguazuEvent.model_validate_json(event.model_dump_json())
    assert (back.begin.value, back.begin.utcoffset()) == (
        event.begin.value,
        event.begin.utcoffset(),
    )


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"id": 7}, ("string_type", ("id",))),
        ({"begin": pd.NaT}, ("wrong-type", ("begin",))),
        ({"begin": 1.7e9}, ("wrong-type", ("begin",))),
        ({"begin": "now"}, ("wrong-type", ("begin",))),
        ({"begin": "03/04/2026 10:00"}, ("wrong-type", ("begin",))),
        ({"begin": "2026-02-30T00:00"}, ("out-of-range", ("begin",))),
        ({"begin": "2300-01-01T00:00"}, ("out-of-range", ("begin",))),
        ({"begin": datetime(1, 1, 1)}, ("out-of-range", ("begin",))),
        ({"end": T0 - pd.Timedelta(1)}, ("end-before-begin", ("end",))),
        ({"end": T0.tz_localize(UTC)}, ("mixed-timezones", ("end",))),
        ({"data": [1]}, ("wrong-type", ("data",))),
        ({"data": {"a": {1, 2}}}, ("data-not-json", ("data",))),
    ],
)
def test_a_broken_rule_is_an_error_with_its_code(fields, expected):
    assert model_errors(IguazuEvent, **row("a") | fields) == [expected]


def test_untyped_data_is_held_as_it_is_stored():
    event = IguazuEvent(
        **row("a", data={"n": np.int64(1), "t": (1, 2), "on": date(2026, 1, 2), 3: T0})
    )
    assert event.data == {"n": 1, "t": [1, 2], "on": "2026-01-02", "3": "2026-03-02T09:30:00"}


def test_a_sequence_needs_an_end():
    assert IguazuSequence(**row("a", 0, 0)).end == T0
    assert model_errors(IguazuSequence, **row("a", end=None)) == [("wrong-type", ("end",))]
    assert model_errors(IguazuSequence, id="a", begin=T0) == [("missing", ("end",))]


@pytest.mark.parametrize(
    "rows",
    [
        [row("b", 0), row("a", 1)],
        [row("b", 0, 1), row("a", 0, 2)],
        [row("b", 0, 9), row("a", 0)],
        [row("b", 0) | {"end": pd.Timestamp.max}, row("a", 0)],
        [row("e_10"), row("e_2")],
        [row("Z"), row("a")],
        [{"id": "b", "begin": "2026-01-01T10:00+02:00"}, {"id": "a", "begin": "2026-01-01T09:00Z"}],
    ],
)
def test_rows_go_by_begin_then_end_then_id(rows):
    table = IguazuEvents(rows)
    assert model_errors(IguazuEvents, rows[::-1]) == [("row-order", (1,))]
    assert IguazuEvents.from_unsorted(reversed(rows)) == table


def test_a_table_reports_each_rule_between_rows():
    assert model_errors(IguazuEvents, [row("a", 1), row("b", 2), row("a", 0)]) == [
        ("duplicate-id", (2, "id")),
        ("row-order", (2,)),
    ]
    aware = {"id": "b", "begin": "2027-01-01T00:00Z"}
    assert model_errors(IguazuEvents.from_unsorted, [aware, row("a")]) == [
        ("mixed-timezones", (1, "begin"))
    ]


def test_unknown_parents_can_be_enforced():
    class Family(IguazuEvents, enforce={"unknown-parent"}):
        pass

    assert len(Family([row("a"), row("b", parents=["a"])])) == 2
    assert model_errors(Family, [row("b", parents=["a"])]) == [("unknown-parent", (0, "parents"))]


def test_a_table_is_a_sequence_with_an_array_as_its_json():
    table = IguazuEvents[Task]([row("a", data=HardTask(level=1, distractors=2)), row("b")])
    assert ([event.id for event in reversed(table)], table[1:], table[0] in table) == (
        ["b", "a"],
        [table[1]],
        True,
    )
    assert json.loads(table.model_dump_json())[0]["data"] == {
        "level": 1,
        "day": None,
        "distractors": 2,
    }


def test_an_extra_field_that_is_none_equals_an_absent_one():
    assert IguazuEvent(**row("a", parents=None)) == IguazuEvent(**row("a"))
    assert IguazuEvent(**row("a", parents=[])) != IguazuEvent(**row("a"))
    assert IguazuEvent(**row("a")) != row("a")


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda t: pickle.loads(pickle.dumps(t))]
)
def test_a_copy_keeps_the_frames_index(duplicate):
    frame = IguazuEvents([row("a", data={"level": 1, "day": None})]).to_frame().set_axis([7])
    table = IguazuEvents[Task].from_frame(frame)
    assert duplicate(table) == table
    pd.testing.assert_frame_equal(duplicate(table).to_frame(), frame)


def test_repr_stays_short():
    assert len(repr(IguazuEvents([row(f"e{n}", n) for n in range(2000)]))) < 700
