"""The executors that the command line starts: a process pool, or a Dask cluster's."""

import signal
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from eventspec._core.extras import import_extra

_CONNECT_SECONDS = 10


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[tuple[Executor | None, int | None]]:
    """Yield an executor, and how many tasks keep it busy."""
    if scheduler:
        distributed = import_extra("distributed", "dask")
        with distributed.Client(scheduler, timeout=_CONNECT_SECONDS) as client:
            yield client.get_executor(pure=False), max(8, 4 * sum(client.nthreads().values()))
    elif jobs > 1:
        with _process_pool(jobs) as pool:
            yield pool, 8 * jobs
    else:
        yield None, None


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
