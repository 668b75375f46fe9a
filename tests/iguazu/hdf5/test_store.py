import datetime as dt
import io
import stat
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import tables

from eventspec.iguazu.hdf5 import load_table, store_table, table_keys
from tests.iguazu.hdf5.frames import KEY, assert_same, events, objects, refusal, samples, to_hdf

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "séance 1.h5"


class NamelessZone(dt.tzinfo):
    def utcoffset(self, moment):
        return moment and dt.timedelta(hours=moment.month % 2)


def endless():
    value = []
    value.append(value)
    return value


def contents(path):
    """Return all that a file holds outside the table at KEY, with types."""
    found = {}

    def note(name, link):
        if name.startswith((f"{KEY[1:]}/axis", f"{KEY[1:]}/block")):
            return
        if not isinstance(link, h5py.HardLink):
            found[name] = repr(link)
            return
        node = file[name]
        found[name] = [(k, repr(v), node.attrs.get_id(k).dtype) for k, v in node.attrs.items()]
        if isinstance(node, h5py.Dataset):
            found[name] += [repr(node[()]), node.chunks, node.compression, node.maxshape]

    with h5py.File(path) as file:
        note("/", h5py.HardLink())
        file.visititems_links(note)
    return found


@pytest.mark.parametrize("name", samples())
def test_a_stored_frame_loads_equal(path, name):
    frame = samples()[name]
    store_table(frame, path, KEY)
    found, notes = load_table(path, KEY)
    assert_same(found, frame)
    assert notes == []
    assert list(path.parent.iterdir()) == [path]


def test_string_dtypes_come_back_as_object(path):
    store_table(events(note=pd.array(["a", None, "nan", ""], "string")), path, KEY)
    assert_same(load_table(path, KEY)[0], events(note=objects(["a", None, "nan", ""])))


def test_eight_rows_stay_under_100_kb(path):
    store_table(events(8, parents=objects([["a"]] * 8), extra=1), path, KEY)
    assert path.stat().st_size < 100_000


@pytest.mark.parametrize(
    "column",
    [
        pd.Categorical(list("abab")),
        pd.array([1, None, 2, 3], "Int64"),
        pd.period_range("2031", periods=4, freq="D"),
        np.array(["9999-01-01"] * 4, "M8[s]"),
        objects([object()] * 4),
        objects([len] * 4),
        objects([dt.date] * 4),
        objects([pd.NA, 1, 2, 3]),
        objects([endless()] * 4),
        objects([dt.datetime(2031, 1, 1, tzinfo=NamelessZone())] * 4),
    ],
)
def test_a_column_that_would_not_survive_is_refused_by_name(path, column):
    store_table(events(), path, KEY)
    before = path.read_bytes()
    fault = refusal(store_table, events(odd=column), path, KEY)
    assert (fault.code, fault.path, "'odd'" in fault.message) == ("wrong-type", ("odd",), True)
    assert path.read_bytes() == before


def test_repeated_labels_and_an_index_that_would_not_survive_are_refused(path):
    assert refusal(store_table, events()[["id", "id"]], path, KEY).path == ("id",)
    frame = events().set_axis(pd.interval_range(0, 4))
    assert "the index" in refusal(store_table, frame, path, KEY).message
    assert not path.exists()


@pytest.mark.parametrize("key", ["", "/", "a//b", "a/../b", ".", "a\0b", "_i_a", "a/_v_b"])
def test_a_bad_key_is_a_value_error(path, key):
    with pytest.raises(ValueError, match="not a key"):
        store_table(events(), path, key)


def test_any_printable_key_opens_in_pandas(path):
    store_table(events(), path, "séance 1/class")
    assert list(pd.read_hdf(path, "séance 1/class")["id"]) == list(events()["id"])


def test_an_empty_stream_gets_a_file_and_a_used_one_is_left_alone():
    stream = io.BytesIO()
    store_table(events(), stream, KEY)
    with pytest.raises(ValueError, match="already has content"):
        store_table(events(1), stream, "other")
    assert_same(load_table(stream, KEY)[0], events())


@pytest.mark.parametrize("options", [{}, {"libver": "latest", "track_order": True}])
def test_everything_else_in_the_file_is_kept(path, options):
    h5py.File(path, "w", **options).close()
    store_table(events(), path, KEY)
    with h5py.File(path, "r+", **options) as file:
        signal = file.create_dataset("eeg/raw", data=np.eye(9), compression=4, maxshape=(None, 9))
        file[f"{KEY}/notes"] = ["left", "right"]
        file[f"{KEY}/table/rates"] = [1, 2]
        file["same"], file["eeg/top"] = signal, file["eeg"]
        file["soft"], file["nowhere"] = h5py.SoftLink("/eeg/raw"), h5py.SoftLink("/gone")
        file["outside"] = h5py.ExternalLink("absent.h5", "/x")
        for node in (file, file["iguazu"], file[KEY], signal):
            node.attrs.update(rig="bâtiment", nothing=h5py.Empty("f4"), raw=np.bytes_(b"a\0b"))
            node.attrs.update(grid=np.ones((2, 3), ">f4"), names=["a", "b"], flag=True)
            node.attrs.update(pair=np.array((1, 2.0), "i1,f8"), none=np.zeros(0))
    before = contents(path)
    store_table(events(2), path, KEY)
    after = contents(path)
    assert sorted(after.pop(KEY[1:]), key=str) == sorted(before.pop(KEY[1:]), key=str)
    assert list(after.items()) == list(before.items())
    assert_same(load_table(path, KEY)[0], events(2))
    with h5py.File(path) as file:
        assert (file["same"], file["eeg/top"]) == (file["eeg/raw"], file["eeg"])


@pytest.mark.parametrize("library", ["zlib", "blosc"])
def test_other_tables_still_open_in_pandas(path, library):
    options = {"complib": library, "complevel": 5}
    signal = pd.DataFrame({"volts": np.arange(5000.0), "flag": True})
    to_hdf(signal, path, "eeg", format="table", data_columns=True, **options)
    to_hdf(events(), path, f"{KEY}/child", **options)
    with tables.open_file(path, "a") as file:
        file.root.eeg._v_attrs.meta = {"rate": 500}
        file.create_array("/", "stamps", atom=tables.Time64Atom(), shape=(2,))
    child = pd.read_hdf(path, f"{KEY}/child")
    store_table(events(), path, KEY)
    store_table(events(2), path, KEY)
    assert_same(pd.read_hdf(path, f"{KEY}/child"), child)
    with pd.HDFStore(path, "r") as store:
        assert_same(store.select("eeg", "volts < 9"), signal[:9])
        assert store.get_storer("eeg").attrs.meta == {"rate": 500}


def test_references_shared_types_and_a_user_block_are_kept(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["eeg"], file["seconds"], file["kind"] = [1, 2], [0.0, 0.5], np.dtype("i2")
        file["eeg"].dims[0].attach_scale(file["seconds"])
        file.attrs["main"] = file["eeg"].ref
    with path.open("r+b") as stream:
        stream.write(b"rig 4")
    store_table(events(extra=1), path, KEY)
    store_table(events(2), path, KEY)
    assert_same(load_table(path, KEY)[0], events(2))
    assert path.read_bytes().startswith(b"rig 4")
    with h5py.File(path) as file:
        assert file[file.attrs["main"]].dims[0][0].name == "/seconds"


def test_replacing_a_table_format_table_leaves_none_of_it(path, tmp_path):
    to_hdf(events(kind=pd.Categorical(list("abab")))[["id", "kind"]], path, format="table")
    store_table(events(), path, KEY)
    store_table(events(), tmp_path / "fresh.h5", KEY)
    with h5py.File(path) as file, h5py.File(tmp_path / "fresh.h5") as fresh:
        assert list(file[KEY]) == list(fresh[KEY])
        assert list(file[KEY].attrs) == list(fresh[KEY].attrs)


def test_a_soft_link_as_key_leads_to_the_table_that_is_replaced(path):
    store_table(events(), path, KEY)
    with h5py.File(path, "r+") as file:
        file["latest"] = h5py.SoftLink(KEY)
    store_table(events(2), path, "latest")
    assert (table_keys(path), len(load_table(path, KEY)[0])) == ([KEY], 2)


def test_fifty_rewrites_do_not_grow_the_file(path):
    to_hdf(pd.DataFrame({"volts": np.arange(999.0)}), path, "eeg")
    sizes = []
    for _ in range(51):
        store_table(events(200), path, KEY)
        sizes.append(path.stat().st_size)
    assert max(sizes) <= sizes[0]


@pytest.mark.parametrize("key", ["series", "raw", "raw/volts", "raw/volts/below"])
def test_a_key_that_holds_something_else_is_not_overwritten(path, key):
    with h5py.File(to_hdf(pd.Series([1]), path, "series"), "r+") as file:
        file["raw/volts"] = [1, 2]
    before = path.read_bytes()
    assert refusal(store_table, events(), path, key).code == "wrong-type"
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "spoil",
    [lambda old: b"id,name\n", lambda old: old[:-9], lambda old: old.replace(b"SNOD", b"????")],
)
def test_a_foreign_or_damaged_file_is_not_overwritten(path, spoil):
    store_table(events(), path, "other")
    path.write_bytes(before := spoil(path.read_bytes()))
    assert refusal(store_table, events(), path, KEY).code == "unreadable"
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


def test_a_missing_folder_is_reported_with_the_users_path(tmp_path):
    with pytest.raises(FileNotFoundError) as caught:
        store_table(events(), tmp_path / "absent" / "a.h5", KEY)
    assert caught.value.filename == str(tmp_path / "absent" / "a.h5")


@posix_only
def test_an_empty_file_is_filled_and_keeps_its_permissions_and_symlink(path, tmp_path):
    path.touch()
    path.chmod(0o640)
    (tmp_path / "link.h5").symlink_to(path)
    store_table(events(), tmp_path / "link.h5", KEY)
    assert (tmp_path / "link.h5").is_symlink()
    assert (stat.S_IMODE(path.stat().st_mode), table_keys(path)) == (0o640, [KEY])


def test_a_file_that_is_being_recorded_to_is_not_replaced(path):
    with h5py.File(path, "w", locking=True) as recording:
        recording.flush()
        with pytest.raises(OSError, match="séance"):
            store_table(events(), path, KEY)
        recording["later"] = [1]
    with h5py.File(path) as file:
        assert list(file) == ["later"]
