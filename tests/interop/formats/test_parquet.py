import datetime
import io
import json
import random
import struct
from decimal import Decimal

import pandas as pd
import pytest
from hypothesis import given

from eventspec import (
    EventspecWarning,
    InvalidDataError,
    LossError,
    SoftwareEvent,
    checks,
    interop,
    validate,
)
from tests.interop.flat_tables import AWKWARD, NOT_FINITE, format_of, payloads, real_data
from tests.interop.round_trips import ANY_DATA, ORIGIN, assert_same, collection, table

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

LICKS = [
    SoftwareEvent(
        name="Lick",
        timestamp=2500000.1234560003,
        data={"port": 2**60, "hit": True, "at": {"x": 0.5, "y": 2.0}, "tags": ["007"]},
    ),
    SoftwareEvent(name="Cue", timestamp=2500001.5, data={"odor": "NA"}),
]


def written(data, **options):
    file = io.BytesIO()
    interop.write(data, file, format="parquet", **options)
    return io.BytesIO(file.getvalue())


def saved(columns):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file)
    return io.BytesIO(file.getvalue())


def rows(columns, /, **options):
    events = interop.read(saved(columns), "software-events", **options)
    return [(e.name, e.timestamp, e.model_extra.get("duration"), e.data) for e in events]


@given(ANY_DATA)
def test_generated_data_comes_back(data):
    assert_same(interop.read(written(data), format_of(data)), data)


@pytest.mark.parametrize("data", AWKWARD.values(), ids=list(AWKWARD))
def test_awkward_data_comes_back_in_its_own_format(data):
    assert_same(interop.read(written(data)), data)


def test_the_corpus_comes_back(corpus):
    for data in real_data(corpus):
        assert_same(interop.read(written(data)), data)


def test_every_digit_of_a_time_and_nan_and_null_come_back():
    assert interop.read(written(LICKS)) == LICKS
    assert repr(payloads(interop.read(written(NOT_FINITE)))) == repr(payloads(NOT_FINITE))


def test_an_event_with_no_time_has_a_null_onset():
    log = [SoftwareEvent(name="Note"), SoftwareEvent(name="Lick", timestamp=1)]
    assert pq.read_table(written(log))["onset"].to_pylist() == [1.0, None]
    assert interop.read(written(log)) == log


def test_each_column_has_its_type_and_the_notes_are_in_the_metadata():
    schema = pq.read_schema(written(LICKS, origin=ORIGIN))
    assert {field.name: str(field.type) for field in schema} == {
        "onset": "double",
        "duration": "double",
        "name": "string",
        "port": "int64",
        "hit": "bool",
        "at": "struct<x: double, y: double>",
        "tags": "list<element: string>",
        "odor": "string",
    }
    assert json.loads(schema.metadata[b"eventspec"])["header"]["origin"].startswith("2026-03-02")


def test_pandas_reads_dates_with_their_nanoseconds_and_their_zone():
    frame = pd.read_parquet(written(table(("a", "nap", 0, 1.000000001, {"db": 48}))))
    assert list(frame) == ["id", "name", "begin", "end", "db"]
    assert (frame["end"] - frame["begin"])[0].value == 1_000_000_001
    frame = pd.read_parquet(written(AWKWARD["a named zone across a change of clocks"]))
    assert str(frame["begin"].dt.tz) == "Europe/Zurich"


def test_polars_reads_it_and_what_it_writes_is_read():
    polars = pytest.importorskip("polars")
    frame = polars.read_parquet(written(LICKS))
    assert frame.filter("hit").select("port", polars.col("at").struct["x"]).rows() == [(2**60, 0.5)]
    frame.write_parquet(file := io.BytesIO())
    back = interop.read(io.BytesIO(file.getvalue()), "software-events")
    assert [(e.name, e.timestamp, e.data) for e in back] == [
        (e.name, e.timestamp, e.data) for e in LICKS
    ]


def test_duckdb_counts_spikes_by_trial_and_what_it_writes_is_read(tmp_path):
    duckdb = pytest.importorskip("duckdb")
    trials = (
        {"events": e, "offset": at, "song": s} for e, at, s in [([1, 2], 0, "A"), ([3], 9, "B")]
    )
    interop.write(collection(*trials), tmp_path / "unit.parquet")
    with duckdb.connect() as database:
        database.read_parquet(str(tmp_path / "unit.parquet")).create_view("unit")
        spikes = database.sql(
            "select t.song, e.onset from unit e join unit t on list_contains(e.parents, t.id)"
        )
        assert sorted(spikes.fetchall()) == [("A", 1.0), ("A", 2.0), ("B", 12.0)]
        spikes.order("onset").write_parquet(str(tmp_path / "spikes.parquet"))
    [process] = interop.read(tmp_path / "spikes.parquet").pprox
    assert (process.events, process.marks) == ([1, 2, 12], {"song": ["A", "A", "B"]})


def test_notes_on_rows_are_not_put_on_other_rows_after_an_edit():
    log = [SoftwareEvent(name="x", timestamp=t, data=d) for t, d in [(1, {"a": None}), (2, None)]]
    with pytest.warns(EventspecWarning, match="notes on 1 row.*were left out"):
        [event] = interop.read(saved(pq.read_table(written(log))[1:]))
    assert (event.timestamp, event.data) == (2, None)


def test_notes_do_not_pass_between_rows_of_one_time_that_change_places():
    log = [SoftwareEvent(name=n, timestamp=1, data=d) for n, d in [("a", {"x": None}), ("b", None)]]
    with pytest.warns(EventspecWarning, match="no longer fit"):
        events = interop.read(saved(pq.read_table(written(log)).take([1, 0])))
    assert {event.name: event.data for event in events}["b"] is None


@pytest.mark.parametrize(
    ("times", "options"),
    [
        ({"Onset": [1.1], "Duration": [0.5]}, {}),
        ({"start": pa.array([1.1], pa.float32()), "stop": [Decimal("1.6")]}, {}),
        ({"time_ms": pa.array([1100], pa.uint16()), "end_us": [1_600_000]}, {}),
        ({"time": pd.to_timedelta(["1.1s"]), "duration": pd.to_timedelta(["0.5s"])}, {}),
        ({"time": ["1,1"], "duration": ["0,5"]}, {}),
        ({"a": [1100.0], "b": [1600]}, {"columns": {"time": "a", "end": "b"}, "time_unit": "ms"}),
    ],
)
def test_times_of_any_type_are_found_by_their_roles(times, options):
    others = {
        "Event": pa.array(["go"]).dictionary_encode(),
        "cage": ["007"],
        "gain": [float("nan")],
    }
    assert rows(times | others, **options) == [("go", 1.1, 0.5, {"cage": "007"})]


def test_a_frame_indexed_by_dates_keeps_its_zone():
    index = pd.DatetimeIndex(["2026-03-29 01:59:59.000000001", "2026-03-29 03:00"], tz="CET")
    file = pd.DataFrame({"label": [7, 8]}, index).to_parquet()
    events = interop.read(io.BytesIO(file))
    assert [(e.name, e.begin.isoformat()) for e in events] == [
        (name, time.isoformat()) for name, time in zip("78", index, strict=True)
    ]


def test_values_that_json_lacks_become_text_or_are_refused_by_name():
    columns = {"time": [1.0], "name": ["x"], "born": [datetime.date(2026, 3, 2)], "raw": [b"\xff"]}
    columns["doses"] = pa.array([[("a", Decimal("0.10"))]], pa.map_("string", pa.decimal128(3, 2)))
    with pytest.raises(LossError, match="'raw'"):
        rows(columns)
    with pytest.warns(EventspecWarning, match="'raw'"):
        [(*_, data)] = rows(columns, allow_loss=True)
    assert data == {"born": "2026-03-02", "doses": {"a": "0.10"}}


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"t0": [1.0]}, r"columns=\{'time': 't0'\}"),
        ({"time": [1772443800000000000]}, "time_unit='ns'"),
        ({"time": [1.0, float("inf")]}, "must be finite"),
        ({"time": [1.0, 2.0], "end": [1.5, 1.0]}, "before the event begins"),
        ({"time": [[1.0]]}, "of the type list"),
        ({"time": [True]}, "not a number"),
        ({"time": [datetime.datetime(3000, 1, 1)]}, "span only"),
    ],
)
def test_a_table_that_is_not_of_events_is_refused(columns, words):
    with pytest.raises(InvalidDataError, match=words):
        rows(columns)


def test_a_table_past_a_limit_is_refused(monkeypatch):
    monkeypatch.setenv("EVENTSPEC_MAX_TABLE_ROWS", "2")
    with pytest.raises(InvalidDataError, match="EVENTSPEC_MAX_TABLE_ROWS"):
        rows({"time": [1, 2, 3]})
    monkeypatch.setenv("EVENTSPEC_MAX_DOCUMENT_BYTES", "100000")
    with pytest.raises(InvalidDataError, match="EVENTSPEC_MAX_DOCUMENT_BYTES"):
        rows({"time": [1], "zeros": [[0] * 200_000]})
    with pytest.raises(InvalidDataError, match="EVENTSPEC_MAX_DOCUMENT_BYTES"):
        rows({"time": [1], "zeros": [[0] * 60_000], "bytes": [[b"x" * 60_000]]})


def test_a_long_text_that_repeats_is_not_unpacked_for_each_row():
    note = pa.DictionaryArray.from_arrays([0] * 2000, ["x" * 50_000])
    file = io.BytesIO()
    pq.write_table(pa.table({"time": range(2000), "note": note}), file, store_schema=False)
    peak = pa.default_memory_pool().max_memory()
    [process] = interop.read(io.BytesIO(file.getvalue())).pprox
    assert pa.default_memory_pool().max_memory() - peak < 50_000_000
    assert {len(text) for text in process.marks["note"]} == {50_000}


def footer_start(whole):
    return len(whole) - 8 - int.from_bytes(whole[-8:-4], "little")


def flipped(whole, at):
    return io.BytesIO(whole[:at] + bytes([whole[at] ^ 2]) + whole[at + 1 :])


def test_a_damaged_file_gives_data_or_says_so():
    whole, chance, refused = written(LICKS).getvalue(), random.Random(3), 0
    for _ in range(300):
        data = bytearray(whole)
        data[chance.randrange(len(data))] = chance.randrange(256)
        try:
            interop.read(io.BytesIO(data), "software-events", format="parquet")
        except (InvalidDataError, LossError):
            refused += 1
    assert refused > 30
    with pytest.raises(InvalidDataError, match="not a whole Parquet file"):
        interop.read(io.BytesIO(whole[:-9]))


def test_a_damaged_time_in_our_file_is_not_read_as_another():
    whole = written(LICKS).getvalue()
    at = whole.index(struct.pack("<d", LICKS[0].timestamp))
    with pytest.raises(InvalidDataError, match="checksum"):
        interop.read(flipped(whole, at), format="parquet")


@pytest.mark.parametrize("columns", [None, {"time": "t"}])
def test_a_file_with_no_columns_is_said_to_have_none(tmp_path, columns):
    pq.write_table(pa.table({}), tmp_path / "a.parquet")
    with pytest.raises(InvalidDataError, match="the columns are none"):
        interop.read(tmp_path / "a.parquet", columns=columns)


def test_no_damaged_byte_of_a_footer_ends_the_interpreter():
    file = io.BytesIO()
    columns = {"time": [1.0, 2.0], "name": ["a", None], "tags": [[], [2, 3]]}
    pq.write_table(pa.table(columns), file, row_group_size=1, store_schema=False)
    whole, refused = file.getvalue(), 0
    for at in range(footer_start(whole), len(whole)):
        try:
            interop.read(flipped(whole, at), format="parquet")
        except (InvalidDataError, LossError):
            refused += 1
    assert refused > 100


@pytest.mark.parametrize("name", ["a.parquet", "a.parquet.gz"])
def test_the_commands_take_it(cli, tmp_path, name):
    (tmp_path / "a.csv").write_text("Start,Stop,Label\n0.5,2,groom\n")
    assert cli("convert", tmp_path / "a.csv", tmp_path / name).status == 0
    assert "groom" in cli("show", tmp_path / name).out
    assert cli("convert", tmp_path / name, tmp_path / "b.csv").status == 0
    assert (tmp_path / "b.csv").read_text() == (tmp_path / "a.csv").read_text()


CUES = pd.DataFrame({"onset": [1.0, 2.0, 3.0], "name": "cue", "cage": ["a/1", "b", "a/1"]})


@pytest.mark.parametrize(
    ("index", "marks"),
    [
        (pd.RangeIndex(3, name="trial"), {"trial": [0, 1, 2]}),
        (pd.RangeIndex(10, 4, -2), {"index": [10, 8, 6]}),
        (pd.RangeIndex(3, name="cage"), {"cage_": [0, 1, 2]}),
        (pd.RangeIndex(3), {}),
    ],
)
def test_an_index_that_pandas_stores_as_a_range_is_kept(index, marks):
    [cue] = interop.read(io.BytesIO(CUES.set_axis(index).to_parquet())).pprox
    assert cue.marks == {"cage": ["a/1", "b", "a/1"]} | marks


def test_a_range_that_no_longer_fits_the_rows_is_said():
    rows = pa.Table.from_pandas(CUES.rename_axis("trial")).slice(1)
    pq.write_table(rows, file := io.BytesIO())
    with pytest.warns(EventspecWarning, match="the index 'trial'"):
        interop.read(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize("store_schema", [True, False])
def test_uuids_are_text(store_schema):
    ids = pa.array([bytes(range(16))], pa.uuid())
    rows = pa.table({"onset": [1.0], "name": ["cue"], "id": ids, "rig": ids})
    pq.write_table(rows, file := io.BytesIO(), store_schema=store_schema)
    if not store_schema and "UUID" not in str(pq.ParquetFile(file).schema):
        pytest.skip("this pyarrow does not mark UUIDs for other programs")
    [cue] = interop.read(io.BytesIO(file.getvalue()), "iguazu", origin=ORIGIN)
    assert cue.id == cue.data["rig"] == "00010203-0405-0607-0809-0a0b0c0d0e0f"


@pytest.mark.parametrize("name", ["cues", "cues.parquet"])
@pytest.mark.parametrize("by", [["cage"], ["name", "cage"]])
def test_a_folder_of_parts_is_one_table(name, by, tmp_path, cli):
    CUES.to_parquet(tmp_path / name, partition_cols=by)
    (tmp_path / name / "_SUCCESS").touch()
    [cue] = interop.read(tmp_path / name).pprox
    rows = sorted(zip(cue.events, cue.marks["cage"], strict=True))
    assert (cue.name, rows) == ("cue", [(1, "a/1"), (2, "b"), (3, "a/1")])
    assert "Parquet" in cli("show", tmp_path / name).out


def test_parts_share_the_limits_and_a_damaged_one_is_named(tmp_path, monkeypatch):
    for number in (2, 10):
        CUES.assign(onset=CUES.onset + 10 * number).to_parquet(tmp_path / f"part.{number}.parquet")
    assert interop.read(tmp_path).pprox[0].events == [21, 22, 23, 101, 102, 103]
    (tmp_path / "part.11.parquet").touch()
    with pytest.raises(InvalidDataError, match=r"part\.11\.parquet: this is not a whole"):
        interop.read(tmp_path)
    monkeypatch.setenv("EVENTSPEC_MAX_TABLE_ROWS", "5")
    with pytest.raises(InvalidDataError, match="EVENTSPEC_MAX_TABLE_ROWS"):
        interop.read(tmp_path)


def test_files_with_names_of_their_own_are_joined_only_if_asked(tmp_path):
    for name in ("monday", "tuesday"):
        CUES.to_parquet(tmp_path / f"{name}.parquet")
    with pytest.raises(InvalidDataError):
        interop.read(tmp_path)
    assert len(interop.read(tmp_path, format="parquet").pprox[0].events) == 6


@pytest.mark.parametrize("by", ["name", "onset_bin"])
def test_checks_take_a_folder_of_parts_as_one_recording_at_any_depth(tmp_path, by):
    frame = pd.DataFrame({"onset": [1.0, 2.0], "name": ["cue", "lick"], "onset_bin": [0, 1]})
    (tmp_path / "day1").mkdir()
    frame.to_parquet(table := tmp_path / "day1" / "events.parquet", partition_cols=[by])
    for path in (table, table.parent, tmp_path):
        report = validate(path, checks=[checks.followed_by("cue", "lick", within=(0, 2))])
        assert report.ok
        assert [checked.file for checked in report.checked] == [str(table)]
        assert not validate(given, checks=[checks.count("lick", at_least=2)]).ok


def test_nothing_is_written_into_a_folder_of_parts(tmp_path):
    (folder := tmp_path / "cues.parquet").mkdir()
    CUES.to_parquet(folder / "part-0.parquet")
    with pytest.raises(ValueError, match="folder of Parquet parts"):
        interop.write(LICKS, folder)
    assert [path.name for path in folder.iterdir()] == ["part-0.parquet"]


def test_two_encodings_of_one_text_become_one_unless_we_wrote_them(tmp_path):
    twins, path = ["s\u00ed", "si\u0301"], tmp_path / "a.parquet"
    pd.DataFrame({"onset": [1.0, 2.0], "name": twins, "word": twins}).to_parquet(path)
    [process] = interop.read(path).pprox
    assert (process.name, process.marks["word"]) == (twins[0], [twins[0]] * 2)
    events = [SoftwareEvent(name=name, timestamp=at) for at, name in enumerate(twins)]
    interop.write(events, path)
    assert interop.read(path) == events
