"""A bounded pause for the cyclic garbage collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

OBJECTS_A_PAUSE = 100_000


@contextmanager
def collector_paused() -> Iterator[None]:
    """Parsed data has no cycles, yet scanning it for them takes half the time of a large read.

    The collector is not switched off, which is no faster. It serves the whole process, and the
    block may wait for hours on a pipe or a lock, or run a user's code that does make cycles.
    """
    usual = gc.get_threshold()
    if not 0 < usual[0] < OBJECTS_A_PAUSE:
        yield
        return
    gc.set_threshold(OBJECTS_A_PAUSE)
    try:
        yield
    finally:
        if gc.get_threshold()[0] == OBJECTS_A_PAUSE:  # Otherwise the user has since chosen.
            gc.set_threshold(usual[0])
