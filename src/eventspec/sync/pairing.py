"""Which pulse on one clock is which on another, where either side lacks some and has strays.

A dozen pulses at irregular gaps are a fingerprint. A few such *probes* of the shorter train are
laid on every pulse of the longer, and the places where they fit best are *seeds*. A seed grows into
a pairing: fit a line to its pairs, look twice as far, pair what is near the line, and so on.

The best pairing is believed only if chance can't explain it, if it holds from end to end, and if no
other comes close. No tolerance is asked for, since the pairs themselves show how they scatter.

>>> source = np.array([0.0, 1.3, 4.1, 4.9, 8.6, 10.2, 13.9, 14.5])
>>> ours, theirs = pair(source, source[2:] + 100)
>>> ours.tolist(), theirs.tolist()
([2, 3, 4, 5, 6, 7], [0, 1, 2, 3, 4, 5])
"""

from __future__ import annotations

from collections.abc import Iterator
from math import inf, log
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eventspec.timeline.clocks import Mask, Rows, Seconds

FEWEST_PULSES = 5
_MOST_DRIFT = 0.01
"""A quartz crystal is off by tens of ppm, and an Arduino's resonator by up to 5,000."""
_MOST_WANDER = 5e-6
"""How far a clock's rate may stray from its mean, as with the room's temperature."""
_LEAST_JUMP = 1.5e-3
"""Seconds. A smaller step may be one tick of a clock that counts milliseconds."""
_LEAST_SCATTER = 1e-6
_LEAST_EVIDENCE = log(1e6)
_SHORT_TRAIN = 128
_PROBE_LENGTH, _PROBES, _SEEDING_PROBES = 12, 48, 6


class _Pairing(NamedTuple):
    ours: Rows
    theirs: Rows
    errors: Seconds
    """How far each pair is from the line through all."""

    @property
    def tolerance(self) -> float:
        """About four standard deviations."""
        return max(6 * float(np.median(np.abs(self.errors))), _LEAST_SCATTER)

    def count_within(self, tolerance: float) -> int:
        return int((np.abs(self.errors) <= tolerance).sum())

    def has(self, our: int, their: int) -> bool:
        return bool((self.theirs[self.ours == our] == their).any())


def pair(source: Seconds, target: Seconds) -> tuple[Rows, Rows]:
    """Return the rows of the same pulses in two rising trains, or raise `ValueError`."""
    is_swapped = len(source) > len(target)
    short, long = (target, source) if is_swapped else (source, target)
    best, rival = _best_two(short - short[0], long - long[0])
    if best is None:
        raise ValueError(
            "no pairing of these pulses fits better than chance would; check that both are the "
            "same edge of the same signal, in seconds, and from the same session"
        )
    ours, theirs = (best.theirs, best.ours) if is_swapped else (best.ours, best.theirs)
    _refuse_unpaired_stretch(source, target, ours, theirs)
    kept = _without_outliers(best.errors)
    _refuse_tilted_step(source[ours[kept]], best.errors[kept])
    if rival >= len(ours) / 2:
        raise ValueError(
            f"these pulses can be paired in several ways, one with {len(ours):,} pairs and another "
            f"with {rival:,}, as happens when their gaps repeat; use pulses at irregular gaps"
        )
    _refuse_step(source[ours[kept]], best.errors[kept])
    return ours[kept], theirs[kept]


def _best_two(short: Seconds, long: Seconds) -> tuple[_Pairing | None, int]:
    """Return the best pairing, and how many pairs the best other one has that are as close."""
    found: list[_Pairing] = []

    def grow(our: int, their: int) -> None:
        if not any(known.has(our, their) for known in found):
            found.extend(filter(None, [_grown(short, long, our, their)]))

    for seed in _seeds(short, long):
        grow(*seed)
    best = max(found, key=lambda one: _evidence(short, long, one), default=None)
    if best is None or _evidence(short, long, best) < _LEAST_EVIDENCE:
        return None, 0
    # A regular train also fits one pulse further on, whether or not a probe came upon that.
    for at in (len(best.ours) * quarters // 4 for quarters in (1, 2, 3)):
        grow(best.ours[at], best.theirs[at - 1])
    partners = np.full(len(short), -1)
    partners[best.ours] = best.theirs
    tolerance = best.tolerance
    counts = (
        int(((partners[one.ours] != one.theirs) & (np.abs(one.errors) <= tolerance)).sum())
        for one in found
    )
    return best, max(*counts, _shifted_count(short, long, best))


def _shifted_count(short: Seconds, long: Seconds, best: _Pairing) -> int:
    """Try every shift of a small pairing, whose rivals may have too few pairs to be grown."""
    if len(best.ours) > 2 * _PROBE_LENGTH:
        return 0
    times = short[best.ours] * line(short[best.ours], long[best.theirs])[0]
    shifts = (long[best.theirs, None] - times)[~np.eye(len(times), dtype=bool)]
    misses = _nearest(long, shifts[:, None] + times)[1]
    # So few pairs may well scatter less than the pulses do.
    return int((np.abs(misses) <= 3 * best.tolerance).sum(axis=1).max())


def _seeds(short: Seconds, long: Seconds) -> Iterator[tuple[int, int]]:
    """Yield the best two places of the probes whose best place stands out most."""
    places = []
    for our in np.unique(np.linspace(0, len(short) - 1, _PROBES).astype(int)).tolist():
        misses = [_nearest(long, long + lag)[1] for lag in short[_probe(short, our)] - short[our]]
        # By the better half, since the others may have been lost.
        middle = max(len(misses) // 2, 3)
        scores = np.partition(np.abs(misses).T, middle)[:, middle] + _LEAST_SCATTER
        first, second = np.argpartition(scores, 1)[:2].tolist()
        places.append((scores[first] / scores[second], our, first, second))
    for _, our, first, second in sorted(places)[:_SEEDING_PROBES]:
        yield from ((our, first), (our, second))


def _probe(train: Seconds, row: int) -> Rows:
    start = max(min(row - _PROBE_LENGTH // 2, len(train) - _PROBE_LENGTH - 1), 0)
    return np.arange(start, min(start + _PROBE_LENGTH + 1, len(train)))


def _nearest(train: Seconds, times: Seconds) -> tuple[Rows, Seconds]:
    """Return the row of the pulse that is nearest to each time, and how much later it is."""
    after = np.searchsorted(train, times).clip(1, len(train) - 1)
    rows = after - (times - train[after - 1] < train[after] - times)
    return rows, train[rows] - times


def _grown(short: Seconds, long: Seconds, our: int, their: int) -> _Pairing | None:
    rows = _probe(short, our)
    theirs, misses = _nearest(long, short[rows] - short[our] + long[their])
    closest = np.sort(np.argsort(np.abs(misses))[: max(len(rows) // 2, 3) + 1])
    ours, theirs = rows[closest], theirs[closest]
    widest = float(np.quantile(np.diff(long), 0.75)) / 4
    radius = _PROBE_LENGTH // 2
    while True:
        slope, intercept = line(short[ours], long[theirs])
        errors = long[theirs] - (slope * short[ours] + intercept)
        if abs(slope - 1) > 2 * _MOST_DRIFT:
            return None
        if radius > 8 * len(short):  # The last rounds saw all pulses, and let the line settle.
            return _Pairing(ours, theirs, errors) if abs(slope - 1) <= _MOST_DRIFT else None
        # Wide, since a line that is carried twice as far misses a wandering clock by that much.
        reach = min(max(30 * float(np.median(np.abs(errors))), _LEAST_JUMP), widest)
        rows = np.arange(max(our - radius, 0), min(our + radius + 1, len(short)))
        expected = slope * short[rows] + intercept
        theirs, misses = _nearest(long, expected)
        is_mutual = rows[_nearest(expected, long[theirs])[0]] == rows
        is_paired = is_mutual & (np.abs(misses) <= reach)
        ours, theirs, radius = rows[is_paired], theirs[is_paired], 2 * radius
        if len(ours) < FEWEST_PULSES - (radius <= 2 * _PROBE_LENGTH):
            return None


def line(x: Seconds, y: Seconds) -> tuple[float, float]:
    """Return the slope and the intercept of least squares."""
    centred = x - x.mean()
    slope = float((centred * (y - y.mean())).sum() / np.square(centred).sum())
    return slope, float(y.mean() - slope * x.mean())


def _evidence(short: Seconds, long: Seconds, pairing: _Pairing) -> float:
    """Return the log of the odds against unrelated trains having so good a pairing anywhere."""
    ours, theirs, errors = pairing
    tolerance = min(pairing.tolerance, max(2 * float(np.abs(errors).max()), _LEAST_SCATTER))
    gaps = np.diff(long[theirs[0] : theirs[-1] + 1])
    chance = float(np.minimum(gaps, 2 * tolerance).sum() / gaps.sum())
    # The line was fitted to the pairs, so two of them prove nothing.
    hits, tries = pairing.count_within(tolerance) - 2, int(ours[-1] - ours[0]) - 1
    if hits <= chance * tries:
        return -inf
    # Chernoff's bound on the tail of the binomial distribution.
    outcomes = (hits, chance), (tries - hits, 1 - chance)
    surprise = sum(count * log(count / tries / odds) for count, odds in outcomes if count)
    return surprise - log(len(short) * len(long))


def _refuse_unpaired_stretch(source: Seconds, target: Seconds, ours: Rows, theirs: Rows) -> None:
    """One side may be silent for long. Where both have pulses and none pair, a clock has jumped."""
    passed = np.array(
        [
            np.diff(ours, prepend=-1, append=len(source)),
            np.diff(theirs, prepend=-1, append=len(target)),
        ]
    )
    unpaired = passed.min(axis=0) - 1
    longest = int(unpaired.argmax())
    # Losses and strays make short stretches, the more often the more there are of them elsewhere.
    elsewhere = np.delete(passed, [0, longest, len(ours)], axis=1)
    shares = (np.count_nonzero(elsewhere > 1, axis=1) + 0.5) / len(unpaired)
    usual = min(4 * shares.prod(), 0.5)
    if unpaired[longest] >= max(log(1e-3 / len(unpaired)) / log(usual), 3):
        side, row = ("after", ours[longest - 1]) if longest else ("before", ours[0])
        raise _jump(
            f"{side} {source[row]:.3f} s of the source, {unpaired[longest]:,} pulses or more on "
            "each side have no partner"
        )


def _without_outliers(errors: Seconds) -> Mask:
    """Leave out a pulse that was stamped late, or a stray that stands in for a lost one."""
    neighbours = sliding_window_view(np.pad(errors, 4, mode="reflect"), 9)
    deviations = np.abs(errors - np.median(neighbours, axis=1))
    return np.asarray(deviations <= max(4 * np.quantile(deviations, 0.9), _LEAST_SCATTER))


def _refuse_step(times: Seconds, errors: Seconds) -> None:
    """Find a jump so small that pulses were paired across it, by the means on its two sides."""
    scatter = np.diff(errors).std()
    for width in (width for width in (4, 16, 64) if 2 * width <= len(times)):
        mean_errors, mean_times = (
            sliding_window_view(values, width).mean(axis=1) for values in (errors, times)
        )
        steps = np.abs(mean_errors[width:] - mean_errors[:-width])
        wander = _MOST_WANDER * (mean_times[width:] - mean_times[:-width])
        excess = steps - np.maximum(6 * scatter / width**0.5 + wander, _LEAST_JUMP)
        if excess[at := int(excess.argmax())] > 0:
            raise _step(times[at + width], steps[at])


def _refuse_tilted_step(times: Seconds, errors: Seconds) -> None:
    """In a short train the line tilts to follow a jump, so fit a line and a step at once."""
    if not FEWEST_PULSES <= (count := len(times)) <= _SHORT_TRAIN:
        return

    def less_line(values: Seconds) -> Seconds:
        slope, intercept = line(times - times[0], values)
        return np.asarray(values - slope * (times - times[0]) - intercept)

    errors = less_line(errors)
    shapes = np.array([less_line(1.0 * (times >= start)) for start in times[2:-1]])
    steps = shapes @ errors / np.square(shapes).sum(axis=1)
    left = np.square(errors - steps[:, None] * shapes).sum(axis=1)
    at = int(left.argmin())
    if abs(steps[at]) <= max(_MOST_WANDER * (times[-1] - times[0]), _LEAST_JUMP):
        return
    # A bound on the chance that jitter alone lets a step, at any place, explain so much.
    if count * (left[at] / np.square(errors).sum()) ** ((count - 3) / 2) < 1e-3:
        raise _step(times[at + 2], steps[at])


def _step(time: float, size: float) -> ValueError:
    return _jump(f"near {time:.3f} s of the source, the two move apart by {abs(size) * 1e3:.1f} ms")


def _jump(sign: str) -> ValueError:
    return ValueError(f"a clock seems to jump: {sign}; fit the part on each side of that by itself")
