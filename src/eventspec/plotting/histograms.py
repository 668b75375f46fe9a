"""Mean rates across trials, as a histogram."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from math import floor, inf, log10
from typing import TYPE_CHECKING, Any

import numpy as np

from eventspec import pprox
from eventspec._core.times import EXACT
from eventspec.plotting import drawing
from eventspec.plotting.drawing import Floats, set_literal
from eventspec.plotting.groups import (
    Group,
    are_aligned,
    groups_of,
    stimulus_period,
    time_span,
)
from eventspec.pprox.binning import Binned, binned, edges_of
from eventspec.pprox.rules import slack
from eventspec.pprox.trials import observed_periods, period_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS_BY_DEFAULT = 120  # At most.
_MOST_BINS = 200_000


@dataclass(frozen=True)
class Bins:
    """Bins whose edges are multiples of `width`, so that one begins at time 0."""

    width: float
    edges: Floats

    @classmethod
    def covering(cls, span: tuple[float, float], width: float | None) -> Bins:
        length = span[1] - span[0]
        width = _round_width(length / _BINS_BY_DEFAULT) if width is None else float(width)
        if not 0 < width < inf:
            raise ValueError(f"the bins' width must be a positive number of seconds, not {width}")
        if length / width > _MOST_BINS:
            raise ValueError(
                f"{length:g} s in bins of {width:g} s is more than {_MOST_BINS:,} bins; "
                "choose wider ones"
            )
        # The spare bin at each end takes the events that are right on the span's edge.
        steps = range(floor(span[0] / width) - 1, floor(span[1] / width) + 3)
        start = float(EXACT.multiply(steps[0], Decimal(repr(width))))
        return cls(width, edges_of(start, width, len(steps) - 1))

    @property
    def slack(self) -> float:
        return slack(self.width, self.edges[0], self.edges[-1])


def rate_histogram(
    trials: pprox.Pprox[Any] | pprox.Pproc[Any],
    *,
    by: str | None = "stimulus",
    width: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each group's mean rate in Hz, in bins of `width` seconds. `by` is as for `raster`.

    The numbers are those of `pprox.rates`: a bin's events divided by the time for which trials
    recorded it, going by their `interval`. A trial without one is taken to span all the bins. More
    than seven groups are drawn as one, with the mean of all their trials.

    >>> from matplotlib.figure import Figure
    >>> from eventspec import Pproc, Pprox, plotting
    >>> short, long = Pproc(events=[0.5], interval=[0, 1]), Pproc(events=[1.5], interval=[0, 2])
    >>> ax = plotting.rate_histogram(Pprox(pprox=[short, long]), width=1, ax=Figure().subplots())
    >>> ax.patches[0].get_data().values.tolist()
    [0.5, 1.0]
    """
    groups = groups_of(trials, by)
    span = time_span(groups)
    bins = Bins.covering(span, width)
    return draw_rates(drawing.axes_or_new(ax), groups, span, bins)


def draw_rates(ax: Axes, groups: list[Group], span: tuple[float, float], bins: Bins) -> Axes:
    trials = [trial for group in groups for trial in group.trials]
    if len(groups) > len(drawing.COLOURS):
        groups = [Group(None, trials, "0.3")]
    is_alone = len(groups) == 1
    start, count = float(bins.edges[0]), len(bins.edges) - 1
    found = binned([group.trials for group in groups], start, bins.width, count)
    histograms = [
        _shown(group.trials, rates, span, bins)
        for group, rates in zip(groups, found.rates, strict=True)
    ]
    style: dict[str, Any] = {"fill": True, "linewidth": 0} if is_alone else {"baseline": None}
    outlines = [
        ax.stairs(rates, edges, color=group.colour, **style)
        for group, (rates, edges) in zip(groups, histograms, strict=True)
    ]
    whole_height = ax.get_xaxis_transform()
    if period := _common_stimulus_period(trials):
        box = [*period, 0, 1]
        drawing.draw_boxes(ax, box, "stimulus", transform=whole_height, **drawing.STIMULUS)
    if is_alone:  # Under a filled histogram, no rate would look like a rate of 0.
        gaps = [(*gap, 0, 1) for gap in _gaps(*histograms[0], span)]
        drawing.draw_boxes(ax, gaps, "unrecorded", transform=whole_height, **drawing.UNRECORDED)
    drawing.set_time_axis(ax, span)
    if are_aligned(trials):
        drawing.mark_anchor(ax, span)
    ax.set(ylim=(0, 1.05 * _peak(found) or 1), ylabel="Rate (Hz)")
    if len(groups) > 1:
        # Given the names, a legend would drop those that begin with an underscore.
        blanks = [" "] * len(groups)
        legend = ax.legend(outlines, blanks, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        for text, group in zip(legend.get_texts(), groups, strict=True):
            set_literal(text, group.name or "")
    return ax


def _shown(
    trials: list[pprox.Pproc[Any]], rates: Floats, span: tuple[float, float], bins: Bins
) -> tuple[Floats, Floats]:
    """Return rates and their edges, without the time before and after all of the trials."""
    periods = np.array([period for trial in trials for period in observed_periods(trial, span)])
    first, last = periods.min(), periods.max()
    if any(period_of(trial) is None for trial in trials):  # Those fill the bins that they reach.
        first = min(first, bins.edges[bins.edges <= span[0] + bins.slack][-1])
        last = max(last, bins.edges[bins.edges > span[1] + bins.slack][0])
    inner = np.flatnonzero((bins.edges > first + bins.slack) & (bins.edges < last - bins.slack))
    leading = np.searchsorted(bins.edges, first + bins.slack, "right") - 1
    return rates[[leading, *inner]], np.concatenate([[first], bins.edges[inner], [last]])


def _peak(found: Binned) -> float:
    """One event in a sliver of a bin would dwarf the rest, so slivers may run off the top."""
    known = np.nan_to_num(found.rates)
    return float(known[found.coverage >= 0.5].max(initial=0) or known.max(initial=0))


def _gaps(rates: Floats, edges: Floats, span: tuple[float, float]) -> list[tuple[float, float]]:
    """Return the parts of `span` that have no rate."""
    changes = edges[np.diff(~np.isnan(rates), prepend=False, append=False)]
    bounds = [span[0], *changes, span[1]]
    return [gap for gap in zip(bounds[::2], bounds[1::2], strict=True) if gap[0] < gap[1]]


def _common_stimulus_period(trials: list[pprox.Pproc[Any]]) -> tuple[float, float] | None:
    """Return when a stimulus was on in every trial."""
    periods = [stimulus_period(trial) or (inf, -inf) for trial in trials]
    start = max((start for start, _ in periods), default=inf)
    stop = min((stop for _, stop in periods), default=-inf)
    return (start, stop) if start < stop else None


def _round_width(least: float) -> float:
    """Return the first of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = floor(log10(least))
    widths = [float(f"{digits}e{power}") for digits in (1, 2, 5, 10)]
    return min(width for width in widths if width >= least)
