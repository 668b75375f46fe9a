"""No pickle runs and no other file is opened. A pickle that ran would make a folder."""

import os
import pickle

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
    to_hdf,
)


@pytest.fixture
def path(tmp_path):
    store_table(events(), tmp_path / "session.h5", KEY)
    return tmp_path / "session.h5"


@pytest.fixture
def marker(tmp_path):
    yield Call(os.mkdir, str(tmp_path / "ran"))
    assert not (tmp_path / "ran").exists()


def plant(path, node, name, marker):
    with h5py.File(path, "r+") as file:
        holder = file[node] if node in file else file.create_group(node)
        holder.attrs[name] = np.bytes_(pickle.dumps(marker, 0))


def assert_refused_then_replaced(path):
    fault = refusal(load_table, path, KEY)
    assert (fault.code, "mkdir" in fault.message) == ("unsafe-pickle", True)
    assert (table_keys(path), marker_keys(path)) == ([KEY], [])
    store_table(events(), path, "other")
    store_table(events(), path, KEY)
    assert_same(load_table(path, KEY)[0], events())


def test_the_marker_does_run_under_plain_pandas(path, tmp_path):
    plant(path, "/", "note", Call(os.mkdir, str(tmp_path / "ran")))
    pd.read_hdf(path, KEY)
    assert (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["note", "TITLE", "FILTERS"])
@pytest.mark.parametrize("node", ["/", "/iguazu", KEY, f"{KEY}/child", "/eeg"])
def test_a_pickle_outside_the_table_is_neither_run_nor_an_error(path, marker, node, name):
    plant(path, node, name, marker)
    assert_same(load_table(path, KEY)[0], events())
    assert (table_keys(path), marker_keys(path)) == ([KEY], [])
    assert refusal(load_table, path, "absent").code == "missing-key"
    store_table(events(2), path, KEY)
    with h5py.File(path) as file:
        assert file[node].attrs[name] == pickle.dumps(marker, 0)


def test_a_pickle_in_another_table_is_neither_run_nor_an_error(path, marker):
    to_hdf(events(data=objects([marker] * 4)), path, "other")
    store_table(events(2), path, KEY)
    assert_same(load_table(path, KEY)[0], events(2))
    assert refusal(load_table, path, "other").code == "unsafe-pickle"


@pytest.mark.parametrize(
    "place",
    [
        lambda marker: events(data=objects([{"deep": [marker]}] * 4)),
        lambda marker: events().set_axis(pd.Index(objects([marker, 1, 2, 3]))),
        lambda marker: events().rename(columns={"data": marker}),
    ],
    ids=["cell", "index", "label"],
)
def test_a_pickle_among_the_values_is_refused(tmp_path, marker, place):
    assert_refused_then_replaced(to_hdf(place(marker), tmp_path / "plain.h5"))


@pytest.mark.parametrize(
    ("node", "name"),
    [
        (".", "nblocks"),
        ("axis1", "name"),
        ("axis1", "freq"),
        ("axis1", "kind"),
        ("block2_values", "tz"),
        ("block2_values", "shape"),
    ],
)
def test_a_pickle_in_the_fixed_layout_is_refused(path, marker, node, name):
    plant(path, f"{KEY}/{node}", name, marker)
    assert_refused_then_replaced(path)


@pytest.mark.parametrize(
    ("node", "name"), [(".", "info"), (".", "non_index_axes"), ("table", "values_block_0_kind")]
)
def test_a_pickle_in_the_table_layout_is_refused(tmp_path, marker, node, name):
    path = to_hdf(events()[["id", "begin"]], tmp_path / "plain.h5", format="table")
    plant(path, f"{KEY}/{node}", name, marker)
    assert_refused_then_replaced(path)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (column_pickle(Call(getattr, np.ndarray, "tofile")), "builtins.getattr"),
        (column_pickle(Call(np.load, "absent.npy")), "numpy.load"),
        (column_pickle(Call(list, "a")), "builtins.list"),
        (b"\x80\x04\x8c\x08datetime\x8c\x0cdatetime.now\x93)R.", "datetime.datetime.now"),
        (b"(ithis\ns\n.", "this.s"),
        (b"\x80\x02\x82\x07.", "extension 7"),
    ],
)
def test_only_the_allow_list_is_called(path, content, name):
    put_pickle(path, content)
    fault = refusal(load_table, path, KEY)
    assert (fault.code, name in fault.message) == ("unsafe-pickle", True)


@pytest.mark.parametrize(
    "content",
    [
        b"cdatetime\ndate\n(N}Vcall\nNstb.",
        b"cpandas\nNA\n}Vchanged\nNsb.",
        column_pickle(Call(np.ndarray, (0,), state=(1, (9,), np.dtype(object), False, [1]))),
        column_pickle(Call(np.ndarray, (0,), state=(1, (1,), np.dtype(object), False, b"A" * 8))),
        column_pickle(Call(np.ndarray, (1,), np.dtype(object), b"A" * 8)),
        column_pickle(np.ndarray),
    ],
    ids=["stand-in", "singleton", "short array", "pointers", "buffer", "class"],
)
def test_allowed_globals_cannot_be_changed_or_given_raw_memory(path, content):
    put_pickle(path, content)
    assert refusal(load_table, path, KEY).code == "unreadable"
    assert not hasattr(pd.NA, "changed")


@pytest.mark.parametrize("key", ["outside", "outside/events/standard", "by_way_of"])
def test_external_links_are_not_followed(path, tmp_path, key):
    before = path.read_bytes()
    with h5py.File(tmp_path / "links.h5", "w") as file:
        file["outside"] = h5py.ExternalLink(str(path), "/iguazu")
        file["by_way_of"] = h5py.SoftLink("/outside/events/standard")
    assert table_keys(tmp_path / "links.h5") == []
    assert "another file" in refusal(load_table, tmp_path / "links.h5", key).message
    assert "another file" in refusal(store_table, events(1), tmp_path / "links.h5", key).message
    assert path.read_bytes() == before


@pytest.mark.parametrize("way", ["link", "external", "virtual"])
def test_datasets_kept_in_other_files_are_not_read(path, tmp_path, way):
    (tmp_path / "secret.bin").write_bytes(b"A" * 32)
    with h5py.File(tmp_path / "secret.h5", "w") as file:
        file["values"] = np.arange(4)
    with h5py.File(path, "r+") as file:
        table = file[KEY]
        del table["axis1"]
        if way == "link":
            table["axis1"] = h5py.ExternalLink(str(tmp_path / "secret.h5"), "values")
        elif way == "external":
            table.create_dataset("axis1", (4,), "i8", external=str(tmp_path / "secret.bin"))
        else:
            layout = h5py.VirtualLayout((4,), "i8")
            layout[:] = h5py.VirtualSource(str(tmp_path / "secret.h5"), "values", (4,))
            table.create_virtual_dataset("axis1", layout)
    fault = refusal(load_table, path, KEY)
    assert (fault.code, "another file" in fault.message) == ("unreadable", True)


def test_links_inside_the_file_are_followed_but_not_in_circles(path):
    with h5py.File(path, "r+") as file:
        file["iguazu/latest"] = h5py.SoftLink("events/standard")
        file["circle"] = h5py.SoftLink("/circle")
        file["iguazu/events/up"] = file["iguazu"]
    assert_same(load_table(path, "iguazu/latest")[0], events())
    assert refusal(load_table, path, "circle").code == "unreadable"
    assert table_keys(path) == [KEY]
