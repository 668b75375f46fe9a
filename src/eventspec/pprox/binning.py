"""Mean rates across trials: a bin's events, over the seconds for which trials observed that bin.

A trial is observed in one or more periods. Measured in bins, a period from 0.5 to 2.25 adds half of
bin 0, all of bin 1 and a quarter of bin 2 to its group's observed time. All periods of all groups
are added at once, as steps up at their starts and down at their stops.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from decimal import Decimal
from struct import pack
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eventspec._core.equality import identity
from eventspec._core.times import EXACT
from eventspec.pprox.checking import Document, as_model
from eventspec.pprox.frames import ABSENT, typed_column
from eventspec.pprox.models import Pproc, Pprox
from eventspec.pprox.operations import label_of, values_at
from eventspec.pprox.rules import INTERVAL_TOLERANCE, slack
from eventspec.pprox.timing import checked_bins
from eventspec.pprox.trials import (
    UNIT,
    field_of,
    name_or_value,
    observed_periods,
    trials_and_others,
)

if TYPE_CHECKING:
    import pandas

_MOST_ROWS = 50_000_000
_OWN_COLUMNS = ("time", "rate", "trials")


def rates(
    data: Pprox[Any] | Pproc[Any] | Document,
    start: float,
    stop: float,
    width: float | None = None,
    *,
    by: Iterable[str] = (),
) -> pandas.DataFrame:
    """Return the mean rate across trials, with a row for each group of trials and each bin.

    Units and names are always kept apart, so the first columns are `unit` and `name`, where the
    data has them. Then come those of `by`, and `time`, which is the bin's start. `rate` is events
    in a second of observed time, going by each trial's `interval` and `observed`. It is NaN where
    no trial was observed. `trials` counts those that were observed in any part of the bin.

    A trial with no `interval` is taken as observed from `start` to `stop`. Epochs and the spikes
    outside all trials are left out.

    Args:
        data: A collection or a point process.
        start: The left edge of the first bin, in seconds from each trial's `offset`.
        stop: The right edge of the last bin, which must be a whole number of bins later.
        width: The length of a bin. By default there is one bin.
        by: The metadata keys that group the trials, dotted as for `select`. An object with a
            `name`, such as a stimulus, stands for that name.

    Raises:
        KeyError: No trial has a key of `by`.

    >>> from eventspec import Pproc, Pprox, pprox
    >>> long, short = Pproc(events=[0.5, 1.5], interval=[0, 2]), Pproc(events=[], interval=[0, 1])
    >>> pprox.rates(Pprox(pprox=[long, short]), 0, 2, 1)
       time  rate  trials
    0   0.0   0.5       2
    1   1.0   1.0       1
    """
    import pandas

    model = as_model(data)
    collection = model if isinstance(model, Pprox) else Pprox(pprox=[model])
    start, stop, width, bins = checked_bins(start, stop, width)
    trials, _ = trials_and_others(collection)
    labels = _labels(collection.model_copy(update={"pprox": trials}), by)
    members: dict[Hashable, list[int]] = {}
    for position in range(len(trials)):
        values = tuple(identity(column[position]) for column in labels.values())
        members.setdefault(values, []).append(position)
    if (rows := max(len(members), 1) * bins) > _MOST_ROWS:
        raise ValueError(f"that is {rows:,} rates, and the most is {_MOST_ROWS:,}; widen the bins")
    groups = [[trials[position] for position in own] for own in members.values()]
    found = binned(groups, start, width, bins)
    firsts = [own[0] for own in members.values()]
    columns: dict[str, Any] = {}
    for key, column in labels.items():
        cells = [ABSENT if column[first] is None else label_of(column[first]) for first in firsts]
        name = f"metadata.{key}" if key in _OWN_COLUMNS else key
        columns[name] = typed_column(cells).repeat(bins).reset_index(drop=True)
    columns["time"] = np.tile(edges_of(start, width, bins)[:-1], len(groups))
    return pandas.DataFrame(columns | {"rate": found.rates.ravel(), "trials": found.trials.ravel()})


def _labels(collection: Pprox[Any], by: Iterable[str]) -> dict[str, list[Any]]:
    """Return each trial's value of each key. What all have alike may be the collection's."""
    keys, trials = [by] if isinstance(by, str) else list(by), collection.pprox
    labels = {}
    for key in (UNIT, "name"):
        shared = field_of(collection, key) if key == UNIT else None
        own = [shared if (v := field_of(trial, key)) is None else v for trial in trials]
        if key not in keys and any(value is not None for value in own):
            labels[key] = own
    labels |= {key: values_at(collection, key) for key in keys}
    return {key: list(map(name_or_value, values)) for key, values in labels.items()}


def edges_of(start: float, width: float, bins: int) -> NDArray[np.float64]:
    """Return edges as one would type them: 0.3, and not three times 0.1."""
    first, step = Decimal(repr(start)), Decimal(repr(width))
    return np.array([float(EXACT.fma(number, step, first)) for number in range(bins + 1)])


class Binned(NamedTuple):
    """A row for each group, and a column for each bin."""

    rates: NDArray[np.float64]
    trials: NDArray[np.int64]
    coverage: NDArray[np.float64]
    """How often the bin was observed, such as 1.5 for all of one trial and half of another."""


class _Part(NamedTuple):
    """One period in which a trial was observed, with the events that may lie in it."""

    group: int
    trial: int
    start: float
    stop: float
    slack: float
    events: Any


def binned(groups: Sequence[Sequence[Pproc[Any]]], start: float, width: float, bins: int) -> Binned:
    """Return the rates of some groups of trials. `rates` and the plots both show these."""
    parts = list(_parts(groups, start, start + bins * width, width))
    group, trial, lows, highs, near = np.array([p[:5] for p in parts], float).reshape(-1, 5).T
    sizes = [len(part.events) for part in parts]
    rows = group.astype(np.intp) * (bins + 1)  # A spare bin takes what lies in no other.

    def in_bins(edges: NDArray[np.float64]) -> NDArray[np.float64]:
        places = np.clip((edges - start) / width, -1, bins + 1)
        return np.where(np.abs(places - places.round()) * width <= near, places.round(), places)

    def summed(cells: NDArray[Any], weights: NDArray[Any] | None = None) -> NDArray[Any]:
        totals = np.bincount(cells.astype(np.intp, copy=False), weights, len(groups) * (bins + 1))
        return totals.reshape(len(groups), bins + 1)[:, :bins]

    def spanned(firsts: NDArray[Any], pasts: NDArray[Any]) -> NDArray[Any]:
        return np.cumsum(summed(rows + firsts) - summed(rows + pasts), axis=1)

    def by_event(values: NDArray[Any]) -> NDArray[Any]:
        """Most trials have the same interval, and then one value serves all events."""
        return values[:1] if (values == values[:1]).all() else values.repeat(sizes)

    # numpy takes twice as long to read a list.
    times = np.frombuffer(b"".join(pack(f"{len(part.events)}d", *part.events) for part in parts))
    with np.errstate(over="ignore"):
        lefts, rights = in_bins(lows), in_bins(highs)
        places = (times + by_event(near - start)) / width
    # An event on the end of its period counts in the bin before that end.
    places.clip(by_event(np.floor(lefts)), by_event(np.ceil(rights) - 1), out=places)
    is_inside = (times >= by_event(lows - INTERVAL_TOLERANCE)) & (places >= 0) & (places < bins)
    is_inside &= times <= by_event(np.where(lefts < rights, highs + INTERVAL_TOLERANCE, -np.inf))
    places[~is_inside] = bins
    counts = summed(by_event(rows) + places.astype(np.intp))

    lefts, rights = lefts.clip(0, bins), rights.clip(0, bins)
    firsts, lasts = np.floor(lefts), np.floor(rights)
    coverage = spanned(firsts, lasts) + summed(rows + lasts, rights - lasts)
    coverage = coverage - summed(rows + firsts, lefts - firsts)
    pasts = np.where(lefts < rights, np.ceil(rights), firsts)
    # Two periods of one trial may share a bin.
    firsts[1:] = np.where(trial[1:] == trial[:-1], np.maximum(firsts[1:], pasts[:-1]), firsts[1:])
    trials = spanned(firsts, np.maximum(pasts, firsts))
    mean = np.divide(counts, coverage * width, out=np.full(counts.shape, np.nan), where=trials > 0)
    return Binned(mean, trials.astype(np.int64), coverage)


def _parts(
    groups: Sequence[Sequence[Pproc[Any]]], start: float, stop: float, width: float
) -> Iterator[_Part]:
    trials = ((group, trial) for group, own in enumerate(groups) for trial in own)
    for number, (group, trial) in enumerate(trials):
        periods = observed_periods(trial, (-np.inf, np.inf))
        near = slack(width, start, stop, trial.offset or 0.0)
        if len(periods) == 1:
            yield _Part(group, number, *periods[0], near, trial.events)
            continue
        times = np.sort(np.array(trial.events, float))
        starts = np.array([low for low, _ in periods[1:]]) - INTERVAL_TOLERANCE
        for period, own in zip(periods, np.split(times, times.searchsorted(starts)), strict=True):
            yield _Part(group, number, *period, near, own.tolist())
