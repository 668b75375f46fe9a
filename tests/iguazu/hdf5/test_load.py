import datetime as dt
import io
import json
import runpy
import subprocess
import sys
import uuid
from collections import Counter, OrderedDict, defaultdict
from decimal import Decimal
from fractions import Fraction
from itertools import product
from pathlib import PureWindowsPath
from zoneinfo import ZoneInfo

import dateutil.tz
import h5py
import numpy as np
import pandas as pd
import pytest

from eventspec.iguazu.hdf5 import load_table, marker_keys, store_table, table_keys
from tests.iguazu.hdf5.frames import (
    KEY,
    Call,
    assert_same,
    column_pickle,
    events,
    objects,
    put_pickle,
    refusal,
    samples,
    to_hdf,
)

PARIS = pd.Timestamp(0, tz="Europe/Paris").tz
VERSIONS = ["0.25.3", "1.5.3", "2.2.3", "3.1.2"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "séance 1.h5"


def flat_events(**columns):
    """Return a frame that the table format can hold."""
    return events(name=objects(["a", None, "é", ""]), data=objects(["{}"] * 4), **columns)


def markers():
    return pd.DataFrame({"label": objects(["go", "stop"]), "data": objects(["1", "2"])})


@pytest.mark.parametrize("name", sorted(set(samples()) - {"odd_text_index", "multi_index"}))
def test_the_fixed_format_reads_as_it_was_written(path, name):
    frame = samples()[name]
    if name == "extras" and pd.__version__ < "3":
        del frame["lag"]  # pandas 2 stores milliseconds and marks them as nanoseconds.
    assert_same(load_table(to_hdf(frame, path), KEY)[0], frame)


@pytest.mark.parametrize(
    ("layout", "library"),
    [*product(["fixed", "table"], ["zlib", "blosc", "blosc:zstd", "bzip2"]), ("table", "blosc2")],
)
def test_compressed_tables_read(path, layout, library):
    if library == "blosc2" and sys.platform == "win32":
        pytest.skip("to write blosc2, PyTables runs py-cpuinfo, which hangs under Wine")
    frame = flat_events(count=np.arange(4), flag=[True, False] * 2, zone=PARIS)
    checksums = (layout, library) == ("table", "zlib")
    with pd.HDFStore(path, complib=library, complevel=5, fletcher32=checksums) as store:
        to_hdf(frame, store, format=layout)
    assert_same(load_table(path, KEY)[0], frame)


@pytest.mark.parametrize("data_columns", [None, True])
def test_the_table_format_keeps_every_dtype(path, data_columns):
    kinds = pd.Index(["low", "nan", "high"], dtype=object)
    frame = flat_events(
        zone=dt.UTC,
        gain=np.ones(4, "float32"),
        flag=[True, False] * 2,
        lag=np.arange(4).astype("m8[ns]"),
        level=pd.Categorical.from_codes([0, 1, -1, 2], kinds, ordered=True),
        dose=pd.Categorical([5, 5, 10, 20]),
    )
    frame.index = pd.date_range("2031", periods=4, freq="2s", tz=PARIS, unit="ns", name="at")
    to_hdf(frame, path, format="table", data_columns=data_columns)
    assert_same(load_table(path, KEY)[0], frame)


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_a_multiindex_reads(path, layout):
    index = pd.MultiIndex.from_arrays([objects("aabb"), [1, 2, 1, 2]], names=["block", None])
    found, _ = load_table(to_hdf(flat_events().set_axis(index), path, format=layout), KEY)
    assert list(found.index) == list(index)
    assert found.index.names == ["block", None]
    assert found.index.levels[0].dtype == object
    assert list(found.columns) == list(events().columns)


@pytest.mark.parametrize(
    "cell",
    [
        (1, ("a", None)),
        {"at": (3, 4.5), (1, 2): ()},
        [{1}, frozenset("a")],
        OrderedDict(b=1, a=2),
        Counter("aab"),
        {"long": "é" * 1000, "huge": 10**100},
        [
            dt.date(2031, 1, 2),
            dt.time(3, 4),
            dt.timedelta(5),
            dt.datetime(2031, 1, 2, tzinfo=ZoneInfo("Europe/Paris")),
        ],
        [Decimal("0.10"), Fraction(1, 3), 2j, range(3), b"\xff", bytearray(b"a")],
        [uuid.UUID(int=7), PureWindowsPath("D:/stimuli/a.wav")],
        [np.float16(2), np.str_("é"), np.str_(""), np.datetime64("2031-01-02"), np.bool_(True)],
        [
            pd.Timestamp("2031-01-02 00:00:00.000000003", tz=ZoneInfo("Europe/Paris")),
            pd.Timedelta(3, "s"),
            pd.NaT,
        ],
        [pd.NA, np.dtype("int8")],
        np.asfortranarray(np.arange(6).reshape(2, 3)),
        np.arange(24).reshape(2, 3, 4).transpose(1, 0, 2),
        np.arange(9, dtype=">i2")[::2],
        np.array([{"a": 1}, None]),
        np.array(["ab", "é"]),
    ],
    ids=lambda cell: type(cell).__name__,
)
def test_cells_come_back_as_what_they_were(path, cell):
    found = load_table(to_hdf(events(data=objects([cell, None, cell, 1])), path), KEY)[0]["data"]
    assert repr(found[0]) == repr(found[2]) == repr(cell)
    assert type(found[0]) is type(cell)


def test_a_defaultdict_and_dateutil_zones_come_back_as_equal_standard_values(path):
    zones = [dateutil.tz.tzutc(), dateutil.tz.tzoffset(None, 60), dateutil.tz.gettz("Asia/Tokyo")]
    cells = [defaultdict(list, a=[1]), *(dt.datetime(2031, 7, 1, tzinfo=zone) for zone in zones)]
    assert list(load_table(to_hdf(events(data=objects(cells)), path), KEY)[0]["data"]) == cells


@pytest.mark.parametrize(("offset", "utc_time"), [(7200, "00:30"), (3600, "01:30"), (540, "02:21")])
def test_a_pytz_datetime_keeps_its_instant_in_the_hour_that_comes_twice(path, offset, utc_time):
    zone = b"cpytz\n_p\n(VEurope/Paris\nI%d\nI0\nVCET\ntR" % offset
    cell = Call(dt.datetime, dt.datetime(2031, 10, 26, 2, 30).__reduce__()[1][0], "ZONE")
    store_table(events(), path, KEY)
    put_pickle(path, column_pickle(cell, protocol=2).replace(b"X\x04\0\0\0ZONE", zone))
    assert f"{load_table(path, KEY)[0]['data'][0].astimezone(dt.UTC):%H:%M}" == utc_time


def test_a_date_offset_in_a_cell_is_refused_rather_than_replaced(path):
    to_hdf(events(step=objects([pd.offsets.Week()] * 4)), path)
    assert "Week" in refusal(load_table, path, KEY).message


def test_rows_may_share_one_dict(path):
    settings = {f"gain_{number}": [number] for number in range(100)}
    frame = events(3000, data=objects([settings] * 3000))
    assert_same(load_table(to_hdf(frame, path), KEY)[0], frame)


def test_plain_cells_take_the_fast_way_in_numpys_pickles_and_in_ours(path, monkeypatch):
    monkeypatch.delattr("eventspec.iguazu.hdf5.datasets.unpickle")
    cells = ({"numpy": "dtype", "at": (row, 0.5), "note": "x" * (row % 300)} for row in range(9000))
    frame = events(9000, data=objects(cells))
    assert_same(load_table(to_hdf(frame, path), KEY)[0], frame)
    store_table(frame, path, KEY)
    assert_same(load_table(path, KEY)[0], frame)


def test_nan_in_a_text_column_becomes_none(path):
    to_hdf(events(name=objects(["a", np.nan, None, "nan"])), path)
    assert list(load_table(path, KEY)[0]["name"]) == ["a", None, None, "nan"]


@pytest.mark.skipif(pd.__version__ < "3", reason="older pandas can't store its str dtype")
@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_a_str_column_is_read_as_object_with_a_note(path, layout):
    frame = flat_events()
    to_hdf(frame.astype({"name": "str"}), path, format=layout)
    found, notes = load_table(path, KEY)
    assert_same(found, frame)
    assert [(note.code, note.path) for note in notes] == [("column-dtype", ("name",))]


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_periods_are_refused_rather_than_read_as_integers(path, layout):
    to_hdf(
        flat_events().set_axis(pd.period_range("2031", periods=4, freq="D")), path, format=layout
    )
    fault = refusal(load_table, path, KEY)
    assert (fault.code, "period" in fault.message) == ("wrong-type", True)


def test_no_other_thread_can_enter_libhdf5_while_it_reads(path):
    """A thread gives way at each read, and one that entered then made sound files look damaged."""
    guarded = []

    class Watched(io.BytesIO):
        def read(self, size):
            guarded.append(h5py._objects.phil._is_owned())
            return super().read(size)

    content = to_hdf(events(), path).read_bytes()
    assert_same(load_table(Watched(content), KEY)[0], events())
    assert set(guarded) == {True}


def test_streams_read_and_the_leading_slash_is_optional(path):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    content = to_hdf(events(), path).read_bytes()
    for stream in (io.BytesIO(content), Pipe(content)):
        assert_same(load_table(stream, KEY[1:])[0], events())
        assert not stream.closed


def test_keys_are_listed_and_markers_told_apart(path):
    to_hdf(events(label=1), path)
    to_hdf(markers(), path, "events", format="table")
    to_hdf(markers(), path, "more/raw")
    to_hdf(pd.Series([1]), path, "series")
    assert table_keys(path) == ["/events", KEY, "/more/raw"]
    assert marker_keys(path) == ["/events", "/more/raw"]


def test_a_wrong_key_gets_the_keys_and_a_pointer_to_standardize(path):
    to_hdf(events(), path, "trials")
    assert "standardize" not in refusal(load_table, path, KEY).message
    to_hdf(markers(), path, "events", format="table")
    fault = refusal(load_table, path, KEY)
    assert fault.code == "missing-key"
    assert "'/events', '/trials'" in fault.message
    assert "eventspec.iguazu.standardize" in fault.message


@pytest.mark.parametrize(
    ("key", "holds"), [("s", "a Series"), ("iguazu", "group"), (f"{KEY}/axis0", "dataset")]
)
def test_a_key_that_is_no_frame_is_the_wrong_type(path, key, holds):
    to_hdf(pd.Series([1]), to_hdf(events(), path), "s")
    fault = refusal(load_table, path, key)
    assert (fault.code, holds in fault.message) == ("wrong-type", True)


def test_a_missing_file_is_not_found(path):
    with pytest.raises(FileNotFoundError):
        load_table(path, KEY)


@pytest.mark.parametrize("call", [lambda path: load_table(path, KEY), table_keys, marker_keys])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda content: content[:-100], "cut short"),
        (lambda content: b"", "empty"),
        (lambda content: b"id,name\n", "not an HDF5 file"),
        (lambda content: b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (lambda content: content.replace(b"SNOD", b"XXXX"), "damaged"),
    ],
)
def test_a_spoiled_file_is_unreadable_with_its_cause(path, call, spoil, cause):
    store_table(events(), path, KEY)
    path.write_bytes(spoil(path.read_bytes()))
    fault = refusal(call, path)
    assert (fault.code, cause in fault.message) == ("unreadable", True)


def test_rows_that_were_never_written_are_not_read_as_zeros(path):
    with h5py.File(to_hdf(flat_events(), path, format="table"), "r+") as file:
        file[KEY]["table"].resize((20_000,))
    assert refusal(load_table, path, KEY).code == "unreadable"


@pytest.mark.skipif(sys.platform == "win32", reason="with no longer float, h5py refuses it first")
def test_a_damaged_number_type_is_not_converted(path):
    content = to_hdf(flat_events(gain=0.5), path, format="table", index=False).read_bytes()
    layout, bias = b"\x34\x0b\x00\x34", (1023).to_bytes(4, "little")
    path.write_bytes(content.replace(layout + bias, layout + (9000).to_bytes(4, "little")))
    assert "type of values" in refusal(load_table, path, KEY).message


def test_reading_imports_neither_pytables_nor_unneeded_plugins(path):
    script = (
        "import pathlib, sys; from eventspec.iguazu.hdf5 import load_table;"
        "load_table(pathlib.Path(sys.argv[1]), sys.argv[2]);"
        "sys.exit('tables' in sys.modules or 'hdf5plugin' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, to_hdf(events(), path), KEY], check=True)


def comparable(cell):
    if isinstance(cell, dict):
        return {key: comparable(value) for key, value in cell.items()}
    if isinstance(cell, (np.ndarray, np.generic)):
        return cell.dtype, cell.tolist()
    if isinstance(cell, dt.datetime):
        return type(cell), cell.isoformat(), str(cell.tzinfo)
    return "NaN" if isinstance(cell, float) and np.isnan(cell) else cell


@pytest.mark.parametrize("version", VERSIONS)
def test_every_table_of_the_corpus_reads_as_it_was_built(corpus, written_by_pandas, version):
    cases = runpy.run_path(corpus / "iguazu" / "make_files.py")["cases"]()
    folder = written_by_pandas / f"pandas-{version}"
    manifest = json.loads((folder / "MANIFEST.json").read_text())["cases"]
    unread = {path.stem for path in folder.glob("*.h5")}
    for name, build, options in cases:
        if name not in unread:
            continue
        unread.remove(name)
        if name == "table_empty":
            assert refusal(load_table, folder / f"{name}.h5", KEY).code == "missing-key"
            continue
        (found, notes), built = load_table(folder / f"{name}.h5", KEY), build()
        dtypes = manifest[name]["dtypes"]
        assert list(found.columns) == list(built.columns), name
        assert (list(found.index), found.index.name) == (list(built.index), built.index.name), name
        assert [n.path for n in notes] == [(k,) for k, kind in dtypes.items() if kind == "str"]
        for label, column in built.items():
            assert str(found[label].dtype) == dtypes[label].replace("str", "object"), name
            cells = [None if c is not pd.NaT and pd.isna(c) is True else c for c in column]
            if options.get("format") == "table" and version != "3.1.2":
                cells = [None if cell == "nan" else cell for cell in cells]
            assert list(map(comparable, found[label])) == list(map(comparable, cells)), name
    for name in unread:
        assert name == "naive_columns_utc_index"
        found, _ = load_table(folder / f"{name}.h5", KEY)
        assert (len(found), found.index.tz, found["begin"].dt.tz) == (4, dt.UTC, None)


@pytest.mark.parametrize(("name", "rows"), [("emg_gesture", 48), ("frustration", 118)])
def test_timeflux_markers_read(corpus, name, rows):
    path = corpus / "timeflux" / f"{name}.hdf5"
    found, _ = load_table(path, "events")
    assert marker_keys(path) == ["/events"]
    assert (list(found.columns), len(found)) == (["label", "data"], rows)
    assert found.index.dtype == "datetime64[ns]"
    assert {type(cell) for cell in found["data"]} <= {str, type(None)}
    assert "nan" not in set(found["data"])
