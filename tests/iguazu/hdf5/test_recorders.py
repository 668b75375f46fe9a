"""Writing beside programs that have the file open, and on file systems without locks."""

import errno
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import h5py
import numpy as np
import pytest

from eventspec import InvalidDataError, iguazu
from eventspec._core.io import atomic
from eventspec.iguazu.hdf5 import locking, store_table, storing, table_keys
from tests.iguazu.hdf5.frames import KEY, events

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks and signals")

RECORD = """
import h5py
_, path, libver, mode, user_block = sys.argv
with h5py.File(path, "w", libver=libver, userblock_size=int(user_block)) as file:
    signal = file.create_dataset("signal", (0,), "f8", maxshape=(None,))
    if mode == "swmr":
        file.swmr_mode = True
    for sample in range(1000):
        signal.resize((sample + 1,))
        signal[sample] = sample
        if sample % 250 == 9:
            file.flush()
            print(flush=True)
            input()
"""

WITHOUT_FLOCK = """
import errno, fcntl, pathlib
from eventspec.iguazu.hdf5 import locking, load_table, store_table

def missing(*_):
    raise OSError(errno.ENOSYS, "Function not implemented")

path, name, locks = pathlib.Path(sys.argv[1]), sys.argv[2], sys.argv[3]
fcntl.flock = missing if locks == "none" else lambda *_: None
if locks == "local to each machine":
    locking._this_machine = lambda: name * 8
"""

WRITE_TEN_KEYS = """
frame, _ = load_table(path, "first")
print(flush=True)
input()
for number in range(10):
    store_table(frame, path, f"{name}/{number}")
"""

HOLD_THE_TURN = """
locking._HEARTBEAT_SECONDS = 0.02
with locking.taking_turns(path):
    print(flush=True)
    input()
"""


@pytest.fixture
def path(tmp_path):
    store_table(events(), tmp_path / "session.h5", "first")
    return tmp_path / "session.h5"


@pytest.fixture
def no_locks(monkeypatch):
    def missing(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", missing)


@contextmanager
def running(script, *arguments, **environment):
    command = [sys.executable, "-c", "import sys" + script, *map(str, arguments)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, env=os.environ | environment, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("libver", "mode", "locking", "user_block"),
    [
        ("latest", "swmr", "TRUE", 0),
        ("latest", "plain", "FALSE", 2048),
        ("v108", "plain", "FALSE", 0),
        ("earliest", "plain", "FALSE", 0),
        ("earliest", "plain", "TRUE", 0),
    ],
)
def test_a_streaming_recorder_loses_no_sample(tmp_path, libver, mode, locking, user_block):
    path = tmp_path / "live.h5"
    with running(RECORD, path, libver, mode, user_block, HDF5_USE_FILE_LOCKING=locking) as recorder:
        while recorder.stdout.readline():
            with pytest.raises(OSError, match="open for writing") as caught:
                iguazu.write(events(), path)
            assert caught.value.filename == str(path)
            recorder.stdin.write(b"\n")
        assert recorder.wait() == 0
    iguazu.write(events(), path)
    with h5py.File(path) as file:
        assert list(file["signal"]) == list(range(1000))
    assert list(tmp_path.iterdir()) == [path]


def test_a_crashed_recorders_file_is_refused_with_the_cure(tmp_path):
    with running(RECORD, tmp_path / "a.h5", "latest", "plain", 0) as recorder:
        recorder.stdout.readline()
    with pytest.raises(OSError, match="h5clear -s"):
        iguazu.write(events(), tmp_path / "a.h5")


def test_a_file_in_the_making_is_not_called_damaged(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["signal"] = np.ones(9)
        with pytest.raises(InvalidDataError, match="open for writing"):
            iguazu.read(tmp_path / "a.h5")


def test_the_flags_that_early_libraries_left_in_closed_files_are_no_obstacle(path):
    with path.open("r+b") as file:
        file.seek(20)
        file.write(b"\3")
    store_table(events(), path, KEY)
    assert table_keys(path) == ["/first", KEY]


@pytest.mark.parametrize("existed", [True, False])
@pytest.mark.parametrize("stays_open", [True, False])
def test_a_program_that_comes_during_the_copy_keeps_its_work(
    path, monkeypatch, no_locks, existed, stays_open
):
    def intrude(*_):
        if not opened:
            opened.append(h5py.File(path, "a", locking=False))
            opened[0]["signal"] = np.ones(9)
            if not stays_open:
                opened[0].close()

    opened = []
    if not existed:
        path.unlink()
    monkeypatch.setattr(atomic, "sync_file", intrude)
    with pytest.raises(OSError, match="open for writing" if stays_open else "was changed"):
        store_table(events(), path, KEY)
    opened[0].close()
    with h5py.File(path) as file:
        assert set(file) == ({"first", "signal"} if existed else {"signal"})
    assert list(path.parent.iterdir()) == [path]


def test_a_file_that_is_cut_during_the_copy_is_called_changed_and_not_damaged(path, monkeypatch):
    def cut_first(*arguments, write=storing.write_merged):
        os.truncate(path, 900)
        write(*arguments)

    monkeypatch.setattr(storing, "write_merged", cut_first)
    with pytest.raises(OSError, match="was changed"):
        store_table(events(), path, KEY)


def test_a_mandatory_lock_is_named_as_such(path, monkeypatch):
    def locked(_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr("eventspec.iguazu.hdf5.locking.is_marked_open", locked)
    with pytest.raises(OSError, match="open for writing elsewhere"):
        store_table(events(), path, KEY)


@pytest.mark.parametrize("locks", ["none", "local to each machine"])
def test_two_writers_without_flock_lose_no_table(path, locks):
    script = WITHOUT_FLOCK + WRITE_TEN_KEYS
    with running(script, path, "a", locks) as one, running(script, path, "b", locks) as other:
        for writer in (one, other):
            writer.stdout.readline()
        for writer in (one, other):
            writer.stdin.write(b"\n")
        assert (one.wait(120), other.wait(120)) == (0, 0)
    assert set(table_keys(path)) == {"/first", *(f"/{n}/{k}" for n in "ab" for k in range(10))}
    assert list(path.parent.iterdir()) == [path]


def test_no_two_of_many_threads_have_the_turn_at_once(path, no_locks):
    def count(_):
        with locking.taking_turns(path):
            seen = counter[0]
            time.sleep(0.001)
            counter[0] = seen + 1

    counter = [0]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(count, range(200)))
    assert (counter, list(path.parent.iterdir())) == ([200], [path])


@pytest.mark.parametrize(("locks", "silence"), [("none", 1e9), ("local to each machine", 2)])
def test_a_live_writer_is_waited_for_and_a_killed_one_is_not(
    path, monkeypatch, no_locks, locks, silence
):
    monkeypatch.setattr(locking, "_SILENCE_SECONDS", silence)
    with (
        ThreadPoolExecutor(1) as pool,
        running(WITHOUT_FLOCK + HOLD_THE_TURN, path, "a", locks) as holder,
    ):
        holder.stdout.readline()
        waiting = pool.submit(store_table, events(), path, KEY)
        with pytest.raises(TimeoutError):
            waiting.result(timeout=3 if silence == 2 else 0.5)
        holder.kill()
        holder.wait()
        waiting.result(timeout=60)
    assert (table_keys(path), list(path.parent.iterdir())) == (["/first", KEY], [path])
