"""Arrays of whole nanoseconds, in which a time may be missing."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

NO_TIME = int(np.iinfo(np.int64).min)
"""The count that pandas has for NaT."""


def from_integers(nanoseconds: Iterable[int | None]) -> NDArray[Any]:
    """Return 64-bit integers, or Python's own in an object array where those would overflow."""
    counts = [NO_TIME if count is None else count for count in nanoseconds]
    try:
        return np.array(counts, np.int64)
    except OverflowError:
        return np.array(counts, object)
