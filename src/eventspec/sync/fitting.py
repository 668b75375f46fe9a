"""`fit_clock`: the map between two clocks, from pulses that both recorded.

The difference between the clocks is a straight line, unless the pulses show that it bends, as it
does over hours when a room warms up. Then it is as few straight pieces as they justify. Either way
each piece is fitted to many pulses, so their jitter averages out.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from math import log
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.messages import counted, must_be
from eventspec._core.pickling import exported_by
from eventspec._core.times import has_units
from eventspec.checks.arrays import from_arrays
from eventspec.sync.pairing import FEWEST_PULSES, line, pair
from eventspec.timeline.clocks import Seconds

_PULSES_IN_A_PIECE, _MOST_PIECES = 16, 256


@exported_by("eventspec")
@dataclass(frozen=True)
class Clock:
    """The map from one clock's seconds to another's, which `fit_clock` returns. Call it on times.

    Before the first shared pulse and after the last, it goes on at its mean drift. NaN stays NaN.

    Attributes:
        drift_ppm: By how many microseconds a second the target's clock is the faster.
        matched: The number of pulses that were found on both clocks, and fitted.
        worst_error: The furthest that one of those is mapped from its partner, in seconds.

    >>> import eventspec
    >>> pulses = [0.0, 1.3, 4.1, 4.9, 8.6, 10.2]
    >>> clock = eventspec.fit_clock(pulses, [time + 60 for time in pulses])
    >>> clock([2, 3.5]).round(6).tolist(), clock.matched
    ([62.0, 63.5], 6)
    """

    drift_ppm: float
    matched: int
    worst_error: float
    # The times of the source between which the map is straight, and the target's lead at each.
    _knots: tuple[float, ...] = field(repr=False)
    _leads: tuple[float, ...] = field(repr=False)

    @overload
    def __call__(self, times: float) -> float: ...
    @overload
    def __call__(self, times: ArrayLike) -> Seconds: ...
    def __call__(self, times: Any) -> Any:
        if has_units(times) or (seconds := np.asanyarray(times)).dtype.kind not in "iuf":
            raise TypeError(must_be("plain seconds", times, "times"))
        seconds = np.ma.filled(seconds.astype(float), np.nan)
        beyond = seconds - seconds.clip(self._knots[0], self._knots[-1])
        lead = np.interp(seconds, self._knots, self._leads) + beyond * self.drift_ppm * 1e-6
        return seconds + lead if seconds.ndim else float(seconds + lead)


def fit_clock(source: ArrayLike, target: ArrayLike) -> Clock:
    """Fit the map from one clock to another, from the times of the same pulses on both.

    Either side may have lost pulses, have stray ones, start late or stop early. The pulses must
    come at irregular gaps, since that is all that tells one from the next.

    Args:
        source: The pulses on the clock to map from, in seconds and in the order of their
            recording. NaN is passed over.
        target: The pulses on the clock to map to.

    Raises:
        ValueError: No pairing of the pulses fits, several do, or a clock jumps.

    >>> import eventspec
    >>> rig = [0.0, 1.3, 4.1, 4.9, 8.6, 10.2, 13.9, 14.5]
    >>> probe = [100 + time * 1.00005 for time in rig[2:]]
    >>> clock = eventspec.fit_clock(rig, probe)
    >>> round(clock(10), 6), round(clock.drift_ppm), clock.matched
    (110.0005, 50, 6)
    """
    with collecting_faults(None) as verdict:
        streams = from_arrays({"source": source, "target": target}, verdict.log).streams
    ours, theirs = (_rising(np.asarray(own.times, float), name) for name, own in streams.items())
    our_rows, their_rows = pair(ours, theirs)
    times, leads = ours[our_rows], theirs[their_rows] - ours[our_rows]
    knots, fitted = _curve(times, leads)
    worst = float(np.abs(np.interp(times, knots, fitted) - leads).max())
    drift = line(times, leads)[0] * 1e6
    return Clock(drift, len(times), worst, tuple(knots.tolist()), tuple(fitted.tolist()))


def _rising(times: Seconds, name: str) -> Seconds:
    for at in np.flatnonzero(np.diff(times) < 0)[:1]:
        raise ValueError(
            f"the pulses of the {name} go back from {times[at]} to {times[at + 1]} s; if its clock "
            "was reset there, fit each part by itself, and otherwise sort them"
        )
    if len(times := np.unique(times)) < FEWEST_PULSES:
        found = counted(len(times), "pulse")
        raise ValueError(f"the {name} has {found}, and a fit needs at least {FEWEST_PULSES}")
    return times


def _curve(times: Seconds, leads: Seconds) -> tuple[Seconds, Seconds]:
    """Return the knots of the best broken line, and its values there."""
    most = min(max(len(times) // _PULSES_IN_A_PIECE, 1), _MOST_PIECES)
    curves = [_pieces(times, leads, 2**power) for power in range(most.bit_length())]

    def cost(curve: tuple[Seconds, Seconds]) -> float:
        """Schwarz's criterion with its penalty doubled, so that a bend has to be plain to see."""
        variance = max(float(np.square(np.interp(times, *curve) - leads).mean()), 1e-18)
        return len(times) * log(variance) + 2 * len(curve[0]) * log(len(times))

    return min(curves, key=cost)


def _pieces(times: Seconds, leads: Seconds, count: int) -> tuple[Seconds, Seconds]:
    """Fit joined straight pieces, each with as many pulses, by least squares."""
    knots = times[np.linspace(0, len(times) - 1, count + 1).astype(int)]
    piece = np.searchsorted(knots[1:-1], times)
    right = (times - knots[piece]) / np.diff(knots)[piece]
    left, rest = 1 - right, leads - leads[0]

    def at_knots(of_left: Seconds, of_right: Seconds) -> Any:
        return np.bincount(piece, of_left, count + 1) + np.bincount(piece + 1, of_right, count + 1)

    shared = np.bincount(piece, left * right, count)
    normal = np.diag(at_knots(left**2, right**2)) + np.diag(shared, 1) + np.diag(shared, -1)
    return knots, leads[0] + np.linalg.solve(normal, at_knots(left * rest, right * rest))
