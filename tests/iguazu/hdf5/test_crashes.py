"""Kills, full disks and rival writers, with real processes."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest

from eventspec.iguazu.hdf5 import load_table, store_table, table_keys
from tests.iguazu.hdf5.frames import KEY, assert_same, events

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and resource limits")

START = """
import os, pathlib, sys
import h5py
from eventspec.iguazu.hdf5 import load_table, store_table
path, key = pathlib.Path(sys.argv[1]), sys.argv[2]
frame, _ = load_table(path, key)
"""

KILL_FIFTY_WRITERS = """
import random, signal, time
store_table(frame, path, key)
random.seed(1)
caught_writing = 0
for _ in range(50):
    before = set(path.parent.glob(".*.tmp"))
    if (child := os.fork()) == 0:
        while True:
            store_table(frame[:9], path, key)
            store_table(frame, path, key)
    while set(path.parent.glob(".*.tmp")) <= before:
        time.sleep(0.001)
    time.sleep(random.uniform(0, 0.04))
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    caught_writing += any(path.parent.glob(".*.tmp"))
    found, _ = load_table(path, key)
    assert found.equals(frame) or found.equals(frame[:9])
    with h5py.File(path, "r") as file:
        assert file["eeg"][:].sum() == 200_000
print(caught_writing)
"""

RUN_OUT_OF_SPACE = """
import resource
import tables  # Older ones write a temporary file as they load.
before = path.read_bytes()
for size in (0, 100, 5000, len(before) // 2, len(before) - 20_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
    try:
        store_table(frame, path, "copy")
    except OSError as error:
        print(error.errno, error.filename == str(path), path.read_bytes() == before)
resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
store_table(frame, path, "copy")
"""

WRITE_TEN_KEYS = """
store_table(frame, path, key)
print(flush=True)
input()
for number in range(10):
    store_table(frame, path, f"{sys.argv[3]}/{number}")
"""


@pytest.fixture
def path(tmp_path):
    with h5py.File(tmp_path / "session.h5", "w") as file:
        file["eeg"] = np.ones(200_000)
    store_table(events(500), tmp_path / "session.h5", KEY)
    return tmp_path / "session.h5"


def command(script, *arguments):
    return [sys.executable, "-c", START + script, *arguments]


def run(script, path):
    done = subprocess.run(command(script, path, KEY), capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


@needs_fork
def test_fifty_kills_lose_nothing_and_the_next_write_clears_up(path):
    assert int(run(KILL_FIFTY_WRITERS, path)) > 0
    store_table(events(), path, KEY)
    assert list(path.parent.iterdir()) == [path]


@needs_fork
@pytest.mark.parametrize("copied_whole", [False, True])
def test_running_out_of_space_raises_and_leaves_the_file(path, copied_whole):
    if copied_whole:
        with h5py.File(path, "r+") as file:
            file.attrs["main"] = file["eeg"].ref
    assert run(RUN_OUT_OF_SPACE, path).splitlines() == [f"{errno.EFBIG} True True"] * 5
    assert_same(load_table(path, "copy")[0], events(500))
    assert list(path.parent.iterdir()) == [path]


def test_two_processes_both_keep_every_key(path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [subprocess.Popen(command(WRITE_TEN_KEYS, path, KEY, n), **pipes) for n in "ab"]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.write(b"\n")
        writer.stdin.flush()
    for writer in writers:
        writer.communicate(timeout=120)
    assert [writer.returncode for writer in writers] == [0, 0]
    assert set(table_keys(path)) == {KEY, *(f"/{n}/{k}" for n in "ab" for k in range(10))}
    assert list(path.parent.iterdir()) == [path]


def test_threads_all_keep_their_keys_in_a_new_file(tmp_path):
    path = tmp_path / "new.h5"
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda rows: store_table(events(rows), path, f"k{rows}"), range(8)))
    for rows in range(8):
        assert_same(load_table(path, f"k{rows}")[0], events(rows))
