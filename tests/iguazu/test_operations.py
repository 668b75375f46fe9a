import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel

from eventspec import (
    EventspecWarning,
    IguazuEvent,
    IguazuEvents,
    InvalidDataError,
    iguazu,
    validate,
)
from eventspec.strategies import iguazu_tables

START = pd.Timestamp("2026-03-02 09:00")


def at(second):
    return None if second is None else START + pd.Timedelta(seconds=second)


def event(id, begin, end=None, **columns):
    return {"id": id, "name": id.split("_")[0], "begin": at(begin), "end": at(end), **columns}


def ids(table):
    return [event.id for event in table]


def indexed(table, index):
    return IguazuEvents.from_frame(table.to_frame().set_axis(index))


class Level(BaseModel):
    level: int


class Levels(IguazuEvents[Level]):
    pass


TABLE = IguazuEvents(
    [
        event("task_1", 0, 10),
        event("blink_1", 0),
        event("move", 8, 12),
        event("task_2", 10, 20),
        event("blink_2", 10),
        event("hold", 15, 20),
        event("blink_3", 20),
        event("done_1", 20, parents=["task_2"]),
    ]
)
AWARE = IguazuEvents([{"id": "a", "begin": "2026-03-02T09:00Z", "end": "2026-03-02T10:00Z"}])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"name": "task"}, ["task_1", "task_2"]),
        ({"name": ["hold", "move"]}, ["move", "hold"]),
        ({"name": "absent"}, []),
        ({"within": "task_1"}, ["blink_1"]),
        ({"within": TABLE[3]}, ["blink_2", "hold", "done_1"]),
        ({"within": "task", "name": "blink"}, ["blink_1", "blink_2"]),
    ],
)
def test_select_by_name_and_enclosing_sequence(options, expected):
    assert ids(iguazu.select(TABLE, **options)) == expected


@pytest.mark.parametrize(
    ("within", "words"),
    [("tsak", "the sequences are 'task', 'move'"), ("blink", "no end"), (AWARE[0], "time zone")],
)
def test_within_must_be_a_sequence_that_can_be_compared(within, words):
    with pytest.raises(ValueError, match=words):
        iguazu.select(TABLE, within=within)


@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 6), st.none() | st.integers(0, 4))))
def test_within_a_name_agrees_with_comparing_every_pair(rows):
    table = IguazuEvents.from_unsorted(
        event(f"{name}_{n}", begin, None if length is None else begin + length)
        for n, (name, begin, length) in enumerate([("a", 2, 2), *rows])
    )
    around = [e for e in table if e.name == "a" and e.end is not None]
    assert list(iguazu.select(table, within="a")) == [
        e
        for e in table
        if any(
            s != e and s.begin <= e.begin < s.end and (e.end or e.begin) <= s.end for s in around
        )
    ]


@pytest.mark.parametrize(
    ("start", "stop", "expected"),
    [
        (10, 15, ["move", "task_2", "blink_2"]),
        (None, 8, ["task_1", "blink_1"]),
        (20, None, ["blink_3", "done_1"]),
        (5, 5, []),
    ],
)
def test_a_window_is_half_open_and_keeps_overlapping_sequences_whole(start, stop, expected):
    assert list(iguazu.window(TABLE, at(start), at(stop))) == [e for e in TABLE if e.id in expected]


def test_a_window_compares_instants_to_the_nanosecond():
    assert ids(iguazu.window(AWARE, None, "2026-03-02T10:00+01:00")) == []
    assert ids(iguazu.window(AWARE, None, "2026-03-02T10:00:00.000000001+01:00")) == ["a"]


@pytest.mark.parametrize(
    ("table", "start", "stop", "words"),
    [
        (AWARE, at(0), None, "start has no time zone"),
        (TABLE, None, "2026-03-02T10:00Z", "stop has a time zone"),
        (TABLE, at(2), at(1), "before it starts"),
        (TABLE, 5, None, "start must be a date and time"),
    ],
)
def test_a_window_that_makes_no_sense_is_refused(table, start, stop, words):
    with pytest.raises(ValueError, match=words):
        iguazu.window(table, start, stop)


def test_a_frame_is_not_taken_for_a_table():
    with pytest.raises(TypeError, match="from_frame"):
        iguazu.select(TABLE.to_frame(), name="task")


def test_parts_and_their_merger_keep_the_model_index_and_dtypes():
    rows = [event(id, n, data={"level": n}, rig=n) for n, id in enumerate(["a_1", "b_1", "a_2"])]
    frame = IguazuEvents(rows).to_frame().astype({"rig": "int8"}).iloc[:, ::-1]
    frame.index = pd.Index([7, 3, 5], name="epoch")
    table = Levels.from_frame(frame)
    a, b = iguazu.select(table, name="a"), iguazu.window(table, at(1), at(2))
    empty = iguazu.select(table, name="c")
    merged = iguazu.merge([b, empty, a])
    for result, kept in ((a, [0, 2]), (b, [1]), (empty, []), (merged, [0, 1, 2])):
        assert type(result) is Levels
        pd.testing.assert_frame_equal(result.to_frame(), frame.iloc[kept])
    assert merged[2].data == Level(level=2)


def test_merging_names_every_shared_id():
    with pytest.raises(
        InvalidDataError, match=r"'task_2' is in tables 0 and 2.*renumber"
    ) as caught:
        iguazu.merge([TABLE, IguazuEvents([]), iguazu.select(TABLE, name="task")])
    assert [finding.code for finding in caught.value.report.findings] == ["duplicate-id"] * 2


def test_renumbering_follows_row_order_and_keeps_parents_right():
    late = IguazuEvents([event("task", 10, 15), event("x_1", 11, parents=["task", "task_2"])])
    early = IguazuEvents([event("task", 0, 5), event("x_1", 1, parents=["task"]), event("y_7", 2)])
    merged = iguazu.merge([late, early], renumber=True)
    assert [(e.id, getattr(e, "parents", None)) for e in merged] == [
        ("task_1", None),
        ("x_1", ["task_1"]),
        ("y_7", None),
        ("task_3", None),
        ("x_2", ["task_3", "task_2"]),
    ]
    assert late[1].parents == ["task", "task_2"]


def test_renumbering_refuses_a_parent_that_could_be_in_two_tables():
    tasks = iguazu.select(TABLE, name="task")
    with pytest.raises(InvalidDataError, match="parents in table 2 names 'task_2'"):
        iguazu.merge([tasks, tasks, iguazu.select(TABLE, name="done")], renumber=True)


def test_naive_and_aware_tables_do_not_merge():
    with pytest.raises(InvalidDataError, match="table 1 have a zone"):
        iguazu.merge([TABLE, AWARE])


def test_tables_of_different_models_and_columns_lose_nothing():
    typed = Levels([event("a", 0, data={"level": 1})])
    bare = IguazuEvents([event("b", 1, data={"other": 2}, rig=3)])
    frame = iguazu.merge([typed, bare]).to_frame()
    assert frame[["data", "rig"]].to_numpy().tolist() == [[{"level": 1}, None], [{"other": 2}, 3]]
    assert iguazu.merge([]) == IguazuEvents([])


def test_a_subclass_of_event_survives_renumbering():
    class Placed(IguazuEvent):
        parents: tuple[str, ...] = ()

    table = IguazuEvents([Placed(**event("a", 0, 5)), Placed(**event("b", 1, parents=["a"]))])
    last = iguazu.merge([table, table], renumber=True)[-1]
    assert (type(last), last.id, last.parents) == (Placed, "b_2", ("a_2",))


def test_an_index_that_cannot_be_merged_is_not_dropped_in_silence():
    with pytest.warns(EventspecWarning, match="indexed by begin"):
        merged = iguazu.merge([indexed(IguazuEvents([event("a", 30)]), ["first"]), TABLE])
    assert list(merged.to_frame().index) == [event.begin for event in merged]


@given(iguazu_tables(), st.data())
def test_a_table_split_by_name_merges_back(table, data):
    names = list(dict.fromkeys(event.name for event in table))
    parts = [iguazu.select(table, name=[name]) for name in data.draw(st.permutations(names))]
    assert iguazu.merge(parts) == table


@given(iguazu_tables())
def test_a_table_merged_with_itself_is_valid_and_has_every_event_twice(table):
    merged = iguazu.merge([table, table], renumber=True)
    assert validate(merged).ok
    assert [e.begin for e in merged] == [e.begin for e in table for _ in range(2)]
