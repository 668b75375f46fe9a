"""The executors that the command line starts: a process pool, or a Dask cluster's."""

import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any, TypeVar

from eventspec._core.findings.messages import command_flags, in_command
from eventspec._core.lazy import import_extra

T = TypeVar("T")

_CONNECT_SECONDS = 10
_MOST_PROCESSES_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more.


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """Yield an executor, and how many tasks keep it busy."""
    if scheduler:
        distributed = import_extra("distributed", "dask")
        with distributed.Client(scheduler, timeout=_CONNECT_SECONDS) as client:
            threads = sum(client.nthreads().values())
            yield _ForCommand(client.get_executor(pure=False)), max(8, 4 * threads)
    else:
        if sys.platform == "win32":
            jobs = min(jobs, _MOST_PROCESSES_ON_WINDOWS)
        with _process_pool(jobs) as pool:
            yield _ForCommand(pool), 8 * jobs


class _ForCommand(Executor):
    """An executor whose tasks know which command they work for, so that they advise its flags."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, task: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        return self._executor.submit(_run, command_flags(), task, arguments, keywords)


def _run(flags: frozenset[str] | None, task: Callable[..., T], arguments: Any, keywords: Any) -> T:
    with in_command(flags):
        return task(*arguments, **keywords)


@contextmanager
def _process_pool(jobs: int) -> Iterator[Executor]:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    # Spawning works the same everywhere, and is safe beside threads and the HDF5 library.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(jobs, context, initializer=_leave_interrupts_to_parent) as pool:
        try:
            yield pool
        except BaseException:
            # Otherwise the pool would wait for whatever file each worker is in the middle of.
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
