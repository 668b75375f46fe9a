"""The executors that the command line starts, and how a pool's workers end with their parent."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from threading import Thread
from typing import Any, TypeVar

from eventspec._core.findings.messages import command_flags, in_command
from eventspec._core.lazy import import_extra

T = TypeVar("T")

_CONNECT_SECONDS = 10
_SECONDS_BETWEEN_LOOKS = 1.0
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


class _Pool(ProcessPoolExecutor):
    """Its tasks can't be cancelled. When the workers are ended, they go all the same.

    Python 3.11 would print a traceback for a cancelled task that is still waiting then.
    """

    def submit(self, task: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        future = super().submit(task, *arguments, **keywords)
        future.cancel = lambda: False  # type: ignore[method-assign]
        return future


@contextmanager
def _process_pool(jobs: int) -> Iterator[Executor]:
    # Spawning works the same everywhere, and is safe beside threads and the HDF5 library.
    context = multiprocessing.get_context("spawn")
    with _Pool(jobs, context, initializer=_start_worker) as pool:
        try:
            yield pool
        except BaseException:
            # Otherwise the pool would wait for whatever file each worker is in the middle of.
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle.
    _watch_parent(os.getpid())


def leaving_no_orphan(task: Callable[..., T], executor: Executor) -> Callable[..., T]:
    """Adapt a task to the caller's executor. Only a process pool's workers depend on us."""
    return partial(_run_watching, task) if isinstance(executor, ProcessPoolExecutor) else task


def _run_watching(task: Callable[..., T], *arguments: Any) -> T:
    _watch_parent(os.getpid())
    return task(*arguments)


@cache
def _watch_parent(_once_for_process: int) -> None:
    """A pool's worker whose parent was killed would wait for its next task for ever."""
    Thread(target=_exit_after_parent, args=(os.getppid(),), daemon=True).start()


def _exit_after_parent(started_by: int) -> None:
    if (parent := multiprocessing.parent_process()) is None:
        return
    # Forked siblings hold open the pipe that `join` waits on, so the parent's id is watched too.
    while parent.is_alive() and os.getppid() == started_by:
        parent.join(_SECONDS_BETWEEN_LOOKS)
    os._exit(1)
