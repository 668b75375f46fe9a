"""A stream's times, moved from the clock of its own computer to the recorder's.

Every few seconds the recorder measures the offset between the two. A line through those offsets
gives the correction, and it is fitted so that one slow measurement hardly moves it. If the computer
was restarted, the offsets fall into runs, each with its own line. The thresholds are the defaults
of pyxdf, so that the markers match a signal that was loaded with it.

>>> offsets = np.array([[0.0, 100.0], [5.0, 100.5], [10.0, 101.0]])
>>> synchronized(np.array([2.0, 20.0]), offsets, np.array([1, 3])).round(6).tolist()
[102.2, 122.0]
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from eventspec.timeline.clocks import Mask, Rows, Seconds

Offsets: TypeAlias = NDArray[np.float64]
"""A row for each measurement: its time, and the offset."""

_USUAL_ERROR = 1e-4  # Seconds. An offset that is further from the line counts for less.
_MOST_ROUNDS = 1000
_REACH = 10  # Seconds before a run's first offset, and after its last, that are still its own.
_SPREAD_OF_A_NORMAL = 1.4826  # Its standard deviation, in median absolute deviations.


def synchronized(times: Seconds, offsets: Offsets, offsets_before: Rows) -> Seconds:
    """Return corrected times. `offsets_before` says where in the file each stands among those."""
    if not len(offsets):
        return times
    runs = runs_of(offsets)
    owners = _owners(times, offsets[:, 0], offsets_before, runs)
    corrected = times.copy()
    for number in np.unique(owners):
        is_own = owners == number
        corrected[is_own] += _line_at(times[is_own], offsets[runs[number]])
    return corrected


def runs_of(offsets: Offsets) -> list[Rows]:
    """Split the rows where the clock went back, or where both it and its offset leapt."""
    if len(offsets) < 2:
        return [np.arange(len(offsets))]
    pauses, changes = np.diff(offsets, axis=0).T
    is_reset = (pauses < 0) | (_leaps(pauses, 5, seconds=5) & _leaps(changes, 10, seconds=1))
    return np.split(np.arange(len(offsets)), np.flatnonzero(is_reset) + 1)


def last_stands_out(offsets: Offsets) -> bool:
    if len(offsets) < 3:
        return False
    pauses, (*values, last) = np.diff(offsets[:, 0]), offsets[:, 1]
    usual = np.median(values)
    spread = _SPREAD_OF_A_NORMAL * np.median(np.abs(np.array(values) - usual))
    is_late = abs(pauses[-1]) > 10 * np.median(pauses[:-1])
    return bool(is_late or 0 < 10 * spread < abs(last - usual))


def _leaps(steps: Seconds, deviations: float, seconds: float) -> Mask:
    distances = np.abs(steps - np.median(steps))
    return np.asarray(distances > max(deviations * float(np.median(distances)), seconds))


def _owners(times: Seconds, measured: Seconds, offsets_before: Rows, runs: list[Rows]) -> Rows:
    """Return the run of each time: the one that spans it, or if several do, is nearest in the file.

    Only the runs around a time's place in the file are tried, and those around it on the clock.
    """
    firsts, lasts = np.array([(run[0], run[-1]) for run in runs]).T
    by_clock = np.argsort(measured[firsts], kind="stable")
    in_file = np.searchsorted(firsts, offsets_before, "right")
    on_clock = np.searchsorted(measured[firsts][by_clock], times, "right")
    tried = np.array(
        [np.maximum(in_file - back, 0) for back in (1, 2)]
        + [by_clock[np.clip(on_clock - back, 0, len(runs) - 1)] for back in (0, 1)]
    )
    first, last = firsts[tried], lasts[tried]
    outside = np.maximum(np.maximum(measured[first] - times, times - measured[last]), _REACH)
    away = np.maximum(np.maximum(first - offsets_before, offsets_before - last - 1), 0)
    apart = np.abs(times - measured[np.clip(offsets_before, first, last)])
    best = np.lexsort((apart, away, outside), axis=0)[0]
    return np.asarray(tried[best, np.arange(len(times))])


def _line_at(times: Seconds, offsets: Offsets) -> Seconds:
    """Fit a line under Huber's loss, by least squares with weights that are found in rounds."""
    start, usual = np.median(offsets, axis=0)
    x, y = (offsets - (start, usual)).T
    if not x.any():
        return np.full(len(times), usual)
    errors = np.zeros(len(x))
    for _ in range(_MOST_ROUNDS):
        weights = 1 / np.maximum(np.abs(errors), _USUAL_ERROR)
        weights /= weights.sum()
        middle, level = weights @ x, weights @ y
        slope = (weights @ ((x - middle) * (y - level))) / (weights @ (x - middle) ** 2)
        former, errors = errors, y - level - slope * (x - middle)
        if not np.abs(errors - former).max() > 1e-12:
            break
    return np.asarray(usual + level + slope * (times - start - middle))
