import gzip
import io
import json
import math
import runpy
import warnings
from datetime import date, datetime, timedelta
from typing import Annotated

import pandas as pd
import pytest
from hypothesis import given, settings
from pydantic import BaseModel, Field, model_validator

import eventspec
from eventspec import EventspecWarning, IguazuEvent, IguazuEvents, IguazuSequence, LossError, iguazu
from eventspec.strategies import iguazu_frames, iguazu_tables
from tests.support import SAMPLES, as_json, errors, lines_of, refusal

KEY = "/iguazu/events/standard"
BEGIN = "2026-03-02T09:30:00"


class Task(BaseModel):
    level: int


@pytest.fixture
def table():
    return iguazu.read(SAMPLES / "session.h5")


@settings(max_examples=25)
@given(iguazu_frames())
def test_a_frame_comes_back_from_hdf5(frame):
    file = io.BytesIO()
    iguazu.write(frame, file)
    file.seek(0)
    pd.testing.assert_frame_equal(iguazu.read_frame(file), frame, check_freq=False)


@given(iguazu_tables())
def test_a_table_comes_back_from_json(tmp_path_factory, table):
    path = tmp_path_factory.getbasetemp() / "table.json.gz"
    iguazu.write(table, path)
    assert iguazu.read(path) == table
    assert json.loads(gzip.decompress(path.read_bytes())) == json.loads(table.model_dump_json())


def test_plain_pandas_reads_what_is_written_at_any_key(tmp_path, table):
    iguazu.write(list(table), tmp_path / "a.h5", key="clean/events")
    theirs = pd.read_hdf(tmp_path / "a.h5", "/clean/events")
    assert (
        IguazuEvents.from_frame(theirs)
        == iguazu.read(tmp_path / "a.h5", key="/clean/events")
        == table
    )
    (finding,) = refusal(iguazu.read, tmp_path / "a.h5").findings
    assert (finding.code, "/clean/events" in finding.message) == ("missing-key", True)


def test_hdf5_is_told_by_content_even_zipped_or_piped(tmp_path, table):
    data = (SAMPLES / "session.h5").read_bytes()
    (tmp_path / "session.dat").write_bytes(gzip.compress(data))
    assert iguazu.read(tmp_path / "session.dat") == table
    assert eventspec.validate(data).checked[0].events == len(table)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data[: len(data) // 2], "cut"),
        (lambda data: b"", "empty"),
        (lambda data: bytes(len(data)), "signature"),
        (lambda data: b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
    ],
)
def test_a_damaged_file_is_named_and_never_skipped(tmp_path, spoil, cause):
    (tmp_path / "a.H5").write_bytes(spoil((SAMPLES / "session.h5").read_bytes()))
    (finding,) = eventspec.validate(tmp_path).findings
    assert (finding.code, cause in finding.message) == ("unreadable", True)


def test_json_text_in_a_stored_data_column_is_read(tmp_path, table):
    frame = table.to_frame()[:3].assign(data=['{"level": 1}', "null", None])
    frame.to_hdf(tmp_path / "a.h5", key=KEY, format="table")
    assert [event.data for event in iguazu.read(tmp_path / "a.h5", Task)] == [
        Task(level=1),
        None,
        None,
    ]
    frame.assign(data=['{"a": 1, "a": 2}', "{oops", "text"]).to_hdf(
        tmp_path / "a.h5", key=KEY, format="table"
    )
    assert errors(tmp_path / "a.h5") == [
        ("duplicate-key", "/0/data"),
        ("syntax", "/1/data"),
        ("wrong-type", "/2/data"),
    ]


def test_every_fault_of_a_json_table_is_found_with_its_line():
    rows = [
        {"id": "a", "begin": BEGIN, "end": "2020-01-01T00:00", "name": 5},
        {"id": "a", "begin": "2021-01-01T00:00", "x": math.nan},
        {"id": "c", "begin": "soon"},
        3,
    ]
    assert lines_of(refusal(iguazu.read, as_json(rows, indent=1))) == [
        ("end-before-begin", 5),
        ("wrong-type", 6),
        ("row-order", 8),
        ("duplicate-id", 9),
        ("nonstandard-number", 11),
        ("wrong-type", 15),
        ("wrong-type", 17),
    ]
    assert errors(as_json(rows[0])) == [("wrong-type", "")]


def test_a_users_models_are_returned_and_checked(tmp_path, table):
    class Short(IguazuEvents):
        @model_validator(mode="after")
        def is_short(self):
            assert len(self) < 2, "too long"
            return self

    iguazu.write(table[:1], tmp_path / "a.json")
    assert type(iguazu.read(tmp_path / "a.json", Short)) is Short
    assert type(iguazu.read(tmp_path / "a.json", IguazuSequence)[0]) is IguazuSequence
    assert errors(SAMPLES / "session.h5", model=Short) == [("invalid-value", "")]
    pd.testing.assert_frame_equal(iguazu.read_frame(tmp_path / "a.json"), table.to_frame()[:1])


@pytest.mark.parametrize("name", ["a.h5", "a.json"])
def test_a_changed_table_is_refused_and_the_old_file_stays(tmp_path, name):
    table = IguazuEvents[Task]([{"id": "a", "begin": BEGIN, "data": {"level": 1}}])
    iguazu.write(table, tmp_path / name)
    before = (tmp_path / name).read_bytes()
    table[0].data.level = "high"
    table.root.append(table[0].model_copy(update={"data": None}))
    report = refusal(iguazu.write, table, tmp_path / name)
    assert {finding.code for finding in report.findings} == {"wrong-type", "duplicate-id"}
    assert (tmp_path / name).read_bytes() == before


@pytest.mark.parametrize(
    ("update", "expected"),
    [
        ({"begin": None}, ("wrong-type", "/0/begin")),
        ({"data": {"a": object()}}, ("data-not-json", "/0/data")),
        ({"data": [1]}, ("wrong-type", "/0/data")),
        ({"extra": object()}, ("wrong-type", "/0/extra")),
    ],
)
def test_what_model_copy_let_through_is_refused_by_name(update, expected):
    assert errors([IguazuEvent(id="a", begin=BEGIN).model_copy(update=update)]) == [expected]


def test_nan_is_kept_in_hdf5_and_needs_a_choice_in_json(tmp_path):
    table = IguazuEvents([{"id": "a", "begin": BEGIN, "data": {"x": math.nan}}])
    assert refusal(iguazu.write, table, tmp_path / "a.json").findings[0].path == "/0/data/x"
    iguazu.write(table, tmp_path / "a.json", nan="null")
    assert iguazu.read(tmp_path / "a.json")[0].data == {"x": None}
    with pytest.warns(EventspecWarning, match="nonstandard-number"):
        iguazu.write(table, tmp_path / "a.h5")
    assert math.isnan(pd.read_hdf(tmp_path / "a.h5")["data"].iloc[0]["x"])


def test_json_refuses_an_index_that_it_would_lose(tmp_path, table):
    frame = table.to_frame().reset_index(drop=True)
    iguazu.write(frame, tmp_path / "a.json")
    with pytest.raises(LossError, match="'epoch'"):
        iguazu.write(frame.rename_axis("epoch"), tmp_path / "a.json")


def test_wrong_calls_are_not_bad_data(tmp_path, table):
    with pytest.raises(ValueError, match=r"its own suffixes are \.h5, .*, \.json"):
        iguazu.write(table, tmp_path / "a.csv")
    with pytest.raises(FileNotFoundError):
        iguazu.read_frame(tmp_path / "absent.h5")
    with pytest.raises(TypeError, match="DataFrame"):
        IguazuEvents.from_frame([])


def test_the_specifications_example_comes_back_equal(corpus, tmp_path):
    example = runpy.run_path(str(corpus / "iguazu" / "make_files.py"))["build"]()
    iguazu.write(IguazuEvents.from_frame(example), tmp_path / "a.h5")
    pd.testing.assert_frame_equal(iguazu.read_frame(tmp_path / "a.h5"), example)
    pd.testing.assert_frame_equal(iguazu.read(tmp_path / "a.h5").to_frame(), example)


def test_every_generation_of_pandas_reads_as_its_table(corpus, written_by_pandas):
    cases = {
        name: make
        for name, make, _ in runpy.run_path(str(corpus / "iguazu" / "make_files.py"))["cases"]()
    }
    files = sorted(written_by_pandas.glob("*/*.h5"))
    assert len(files) > 100
    for path in files:
        if path.stem == "table_empty":
            assert errors(path) == [("missing-key", "")]
        elif path.stem == "naive_columns_utc_index":
            assert (len(iguazu.read(path)), errors(path)) == (4, [])
        else:
            needs_repair = path.stem.startswith(("data_numpy", "data_timestamp"))
            assert eventspec.validate(path).ok != needs_repair, path
            built = cases[path.stem]()
            if path.stem in ("table_data_json", "table_tz_paris"):
                built["data"] = [cell and json.loads(cell) for cell in built["data"]]
            # Before pandas 3, the table format stored the name "nan" as a missing value.
            if path.stem == "table_data_none" and not path.parent.name.startswith("pandas-3"):
                built["name"] = built["name"].mask(built["name"] == "nan", None)
            with warnings.catch_warnings(action="ignore" if needs_repair else "error"):
                expected = IguazuEvents.from_frame(built)
                assert iguazu.read(path).model_dump_json() == expected.model_dump_json(), path
                pd.testing.assert_frame_equal(
                    iguazu.read_frame(path), expected.to_frame(), check_freq=False, obj=str(path)
                )


def test_a_subclasss_own_columns_keep_nanoseconds_and_nan(tmp_path):
    class Scored(IguazuEvent):
        seen: datetime
        lag: timedelta
        score: float

    fields = {"seen": pd.Timestamp(1), "lag": pd.Timedelta(1001), "score": math.nan}
    iguazu.write(Scored(id="a", begin=BEGIN, **fields), tmp_path / "a.h5")
    (event,) = iguazu.read(tmp_path / "a.h5", Scored)
    assert (event.seen.value, event.lag.value, math.isnan(event.score)) == (1, 1001, True)
    iguazu.write([event], tmp_path / "a.json", nan="keep")
    assert ".000000001" in (tmp_path / "a.json").read_text()


def test_a_table_may_hold_a_union_in_a_tuple(table):
    class Mixed(IguazuEvents):
        root: tuple[Annotated[IguazuSequence | IguazuEvent, Field(union_mode="left_to_right")], ...]

    mixed = iguazu.read(SAMPLES / "session.h5", Mixed)
    assert [type(e) is IguazuSequence for e in mixed] == [e.end is not None for e in table]


def test_each_event_is_checked_as_its_own_type(tmp_path):
    open_ended = IguazuSequence(id="b", begin=BEGIN, end=BEGIN).model_copy(update={"end": None})
    report = refusal(
        iguazu.write, [IguazuEvent(id="a", begin=BEGIN), open_ended], tmp_path / "a.h5"
    )
    assert [finding.path for finding in report.findings] == ["/1/end"]


def test_a_column_of_dates_stays_dates(tmp_path):
    table = IguazuEvents([{"id": "a", "begin": BEGIN, "born": date(2025, 1, 2)}])
    iguazu.write(table, tmp_path / "a.h5")
    assert iguazu.read(tmp_path / "a.h5") == table


def test_frames_are_the_users_to_edit(table):
    for frame in (iguazu.read_frame(SAMPLES / "session.h5"), table.to_frame()):
        index = frame.index.copy(deep=True)
        for column in range(5):
            frame.iloc[0, column] = frame.iloc[1, column]
        assert (frame["id"].iloc[0], frame.index.equals(index)) == (table[1].id, True)


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_each_column_of_a_frame_that_pandas_wrote_can_be_edited_alone(tmp_path, layout):
    begin = pd.date_range("2026-03-02", periods=2, unit="ns")
    columns = {"id": ["a", "b"], "name": ["c", "d"], "begin": begin, "end": begin}
    frame = pd.DataFrame(columns | {"data": ["{}", "null"], "size": [1, 2]}, index=begin)
    frame.to_hdf(tmp_path / "a.h5", key="/iguazu/events/standard", format=layout)
    for at, name in enumerate(frame):
        edited, before = iguazu.read_frame(tmp_path / "a.h5"), iguazu.read_frame(tmp_path / "a.h5")
        edited.iat[0, at] = edited.iat[1, at]
        assert edited.iat[0, at] == before.iat[1, at]
        pd.testing.assert_frame_equal(edited.drop(columns=name), before.drop(columns=name))


@pytest.mark.parametrize("row", [0, 2047, 2048, 4999])
def test_a_fault_in_data_is_found_in_any_row_of_a_long_frame(row):
    data = [{"k": {1}} if at == row else {"k": at} for at in range(5000)]
    begin = pd.date_range("2026-03-02", periods=5000, unit="ns")
    ids = pd.Series(map(str, range(5000)), dtype=object)
    frame = pd.DataFrame({"id": ids, "name": None, "begin": begin, "end": begin, "data": data})
    found = [(finding.code, finding.path) for finding in eventspec.validate(frame).findings]
    assert found == [("data-not-json", f"/{row}/data")]
