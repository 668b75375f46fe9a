"""Whatever ends a run, none of its processes is left."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from eventspec.validation.workers import workers

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs named pipes and signals")

OWN_POOL = """
import multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor
import eventspec
with ProcessPoolExecutor(1, multiprocessing.get_context(sys.argv[1])) as pool:
    list(eventspec.validate_many(["endless.json"], executor=pool))
"""


@contextmanager
def busy(folder, *arguments):
    """Yield a run whose worker is in the middle of a file that never ends."""
    os.mkfifo(folder / "endless.json")
    command = [sys.executable, *arguments]
    with subprocess.Popen(
        command, cwd=folder, stderr=subprocess.PIPE, start_new_session=True
    ) as process:
        try:
            with (folder / "endless.json").open("wb"):  # This waits until the worker has opened it.
                yield process
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def last_words(process):
    """Every worker shares the run's standard error, which therefore ends when the last one does."""
    return process.communicate(timeout=60)[1]


def test_a_terminated_command_ends_its_workers_without_a_complaint(tmp_path):
    with busy(tmp_path, "-m", "eventspec", "validate", "endless.json", "--jobs=2") as process:
        process.terminate()
        assert (last_words(process), process.returncode) == (b"", 128 + signal.SIGTERM)


@pytest.mark.parametrize(
    "arguments",
    [
        ("-m", "eventspec", "validate", "endless.json", "--jobs=2"),
        *(("-c", OWN_POOL, method) for method in ("spawn", "fork", "forkserver")),
    ],
    ids=["command", "spawn", "fork", "forkserver"],
)
def test_workers_end_when_their_parent_is_killed(tmp_path, arguments):
    with busy(tmp_path, *arguments) as process:
        process.kill()
        assert b"Traceback" not in last_words(process)
        assert process.returncode == -signal.SIGKILL


def test_an_interrupt_with_tasks_still_waiting_prints_no_traceback(monkeypatch):
    def interrupted():
        with workers(1, None) as (executor, _):
            for future in [executor.submit(time.sleep, 600) for _ in range(20)][9:]:
                future.cancel()
            raise KeyboardInterrupt

    crashes = []
    monkeypatch.setattr("threading.excepthook", crashes.append)
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert crashes == []
