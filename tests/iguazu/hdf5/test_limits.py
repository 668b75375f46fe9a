"""Small files that claim or repeat too much, read in a process with little memory and time."""

import json
import pickle
import subprocess
import sys
import zlib

import h5py
import numpy as np
import pytest

from eventspec.iguazu.hdf5 import load_table, store_table
from tests.iguazu.hdf5.frames import KEY, Call, column_pickle, events, put_pickle, refusal

READ_UNDER_A_CAP = """
import json, pathlib, resource, sys
from eventspec._core.findings.faults import FaultError
from eventspec.iguazu.hdf5 import load_table

used = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28,) * 2)
found = {}
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        load_table(path, sys.argv[2])
    except FaultError as error:
        found[path.stem] = error.faults[0][:2]
print(json.dumps(found))
"""


def doubled(times, kind=list):
    value = kind()
    for _ in range(times):
        value = kind((value, value))
    return value


def holding_itself():
    value = []
    value.append(value)
    return value


def pickled(content):
    return lambda path: put_pickle(path, content)


def with_dataset(shape, dtype="i8", chunk=None, **options):
    def spoil(path):
        with h5py.File(path, "r+") as file:
            del file[KEY]["block2_values"]
            dataset = file[KEY].create_dataset("block2_values", shape, dtype, **options)
            if chunk:
                dataset.id.write_direct_chunk((0, 0), chunk())

    return spoil


def inflating():
    packer = zlib.compressobj()
    piece = packer.compress(bytes(2**20)) + packer.flush(zlib.Z_FULL_FLUSH)
    return piece + piece[2:] * 1000


def long_pickle(path):
    with h5py.File(path, "r+") as file:
        dataset = file[KEY]["block4_values"].id
        dataset.write_direct_chunk((0,), b"\xff" * 4 + dataset.read_direct_chunk((0,))[1][4:])


def endless_heap(path):
    content = bytearray(path.read_bytes())
    start = content.index(b"GCOL") + 16
    content[start : start + 16] = bytes(16)
    path.write_bytes(content)


def overlong_chunk(path):
    node = b"TREE\x01\x00\x01\x00" + b"\xff" * 16
    path.write_bytes(path.read_bytes().replace(node + b"\x10\x00", node + b"\x00\x10"))


BYTES, ROWS = "EVENTSPEC_MAX_DOCUMENT_BYTES", "EVENTSPEC_MAX_TABLE_ROWS"
GROWING = {"maxshape": (None, 1), "compression": "gzip"}
CASES = {
    "rows": (with_dataset((10**12, 1), chunks=(8, 1)), ROWS),
    "cells": (with_dataset((10**6, 10**6), chunks=(8, 1)), BYTES),
    "width": (with_dataset((4, 1), "S1000000000"), BYTES),
    "chunk": (with_dataset((4, 1), chunks=(2**28, 1), **GROWING), BYTES),
    # HDF5 1.14 has no room for the stored size of such data in a smaller chunk.
    "inflation": (with_dataset((4, 1), chunk=inflating, chunks=(64, 1), **GROWING), "decompresses"),
    "pickle_length": (long_pickle, BYTES),
    "repeats": (pickled(column_pickle(doubled(60))), BYTES),
    "wide_repeats": (pickled(column_pickle([[[0] * 3000] * 3000] * 3000)), BYTES),
    "repeated_text": (pickled(column_pickle(["x" * 10**5] * 10**5)), BYTES),
    "repeated_key": (pickled(column_pickle([{"x" * 10**5: 1}] * 10**5)), BYTES),
    "hashed_repeats": (pickled(b"\x80\x04})" + b"2\x86" * 80 + b"Ns."), BYTES),
    "repeats_in_a_set": (pickled(column_pickle(Call(set, [doubled(80, tuple)]))), BYTES),
    "cycle": (pickled(column_pickle(holding_itself())), "holds itself"),
    "nesting": (pickled(b"\x80\x04" + b"]" * 10**5 + b"a" * (10**5 - 1) + b"."), "200 levels"),
    "plain_nesting": (pickled(column_pickle(json.loads("[" * 201 + "]" * 201))), "200 levels"),
    "hashed_nesting": (pickled(b"\x80\x04})" + b"\x85" * 300_000 + b"Ns."), "200 levels"),
    "array": (pickled(column_pickle(Call(np.ndarray, (10**11,)))), BYTES),
    "empty_rows": (pickled(column_pickle(np.empty((10**11, 0)))), BYTES),
    "bytearray": (pickled(column_pickle(Call(bytearray, 10**11))), BYTES),
    "bytearray_opcode": (pickled(b"\x80\x05\x96" + (10**11).to_bytes(8, "little") + b"."), BYTES),
    "range": (pickled(column_pickle(range(10**11))), BYTES),
}
DAMAGED = {
    "memo": pickled(b"\x80\x04N" + pickle.LONG_BINPUT + b"\xff\xff\xff\x7f."),
    "heap": endless_heap,
    "chunk_size": overlong_chunk,
}


@pytest.fixture(scope="module")
def verdicts(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("the memory cap needs Linux")
    folder = tmp_path_factory.mktemp("limits")
    for name, spoil in ({name: case[0] for name, case in CASES.items()} | DAMAGED).items():
        store_table(events(), folder / f"{name}.h5", KEY)
        spoil(folder / f"{name}.h5")
    command = [sys.executable, "-c", READ_UNDER_A_CAP, folder, KEY]
    return json.loads(
        subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=60).stdout
    )


@pytest.mark.parametrize("name", CASES)
def test_a_file_past_a_limit_is_refused_and_the_limit_named(verdicts, name):
    code, message = verdicts[name]
    assert (code, CASES[name][1] in message) == ("limit-exceeded", True), message


@pytest.mark.parametrize("name", DAMAGED)
def test_damage_that_would_exhaust_a_library_is_unreadable(verdicts, name):
    assert verdicts[name][0] == "unreadable"


def test_nesting_up_to_the_limit_reads(tmp_path):
    store_table(events(), tmp_path / "a.h5", KEY)
    for innermost in ("plain", b"checked"):
        cell = innermost
        for _ in range(200):
            cell = [cell]
        put_pickle(tmp_path / "a.h5", column_pickle(cell))
        assert load_table(tmp_path / "a.h5", KEY)[0]["data"][0] == cell


@pytest.mark.parametrize(("variable", "low", "enough"), [(ROWS, 3, 4), (BYTES, 100, 10**6)])
def test_size_limits_follow_their_variables(tmp_path, monkeypatch, variable, low, enough):
    store_table(events(), tmp_path / "a.h5", KEY)
    monkeypatch.setenv(variable, str(low))
    assert variable in refusal(load_table, tmp_path / "a.h5", KEY).message
    monkeypatch.setenv(variable, str(enough))
    assert len(load_table(tmp_path / "a.h5", KEY)[0]) == 4
