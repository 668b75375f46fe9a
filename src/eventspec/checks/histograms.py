"""What a check measured, on bins that depend only on the check, so that recordings add up."""

import math

import numpy as np
from numpy.typing import NDArray

from eventspec._core.report import Histogram

_INSIDE = 20
_OUTSIDE = 10  # On each side of the window.
_USUAL_SECONDS = 10.0


def of_delays(
    seconds: NDArray[np.float64], within: tuple[float, float | None], near: float
) -> Histogram:
    """Count delays, of which an infinite one was not measured. One on an edge is inside."""
    least, most = within
    span = (2 * least or _USUAL_SECONDS) if most is None else (most - least or most or 0.02)
    width = span / _INSIDE
    below, above = min(_OUTSIDE, math.ceil(round(least / width, 6))), _INSIDE + _OUTSIDE
    edges = (0.0, *(least + step * width for step in range(1 - below, above + 1)))
    near = max(near, span * 1e-12)
    with np.errstate(over="ignore"):
        bins = (seconds - (least - near)) * (_INSIDE / (span + 2 * near))
    bins += below
    counts = np.bincount(bins.clip(0, below + above, out=bins).astype(np.intp), None, len(edges))
    counts[-1] -= np.count_nonzero(np.isinf(seconds))
    return Histogram("seconds", least, most, edges, tuple(counts.tolist()))


def of_counts(counts: NDArray[np.intp], least: int, most: int | None) -> Histogram:
    reach = max(least, most or 0) * 3 // 2 + 5
    width = -(-reach // (_INSIDE + _OUTSIDE))
    edges = tuple(map(float, range(0, reach + 1, width)))
    bins = counts if width == 1 else counts // min(width, np.iinfo(np.intp).max)
    totals = np.bincount(bins.clip(0, len(edges) - 1), None, len(edges))
    return Histogram("events", least, most, edges, tuple(totals.tolist()))
