"""The events of each trial as a row of ticks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import accumulate, groupby, pairwise
from math import ceil
from typing import TYPE_CHECKING, Any

from eventspec import pprox
from eventspec.plotting import drawing
from eventspec.plotting.drawing import label_rows
from eventspec.plotting.groups import (
    Group,
    are_aligned,
    groups_of,
    stimulus_period,
    time_span,
)
from eventspec.pprox.fields import mark_columns
from eventspec.pprox.rules import INTERVAL_TOLERANCE
from eventspec.pprox.trials import observed_periods, period_of
from eventspec.timeline.clocks import is_duration

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS_TOLD_APART = 300
_HALF_HEIGHT = 0.35


def raster(
    trials: pprox.Pprox[Any] | pprox.Pproc[Any],
    *,
    by: str | None = "stimulus",
    ax: Axes | None = None,
) -> Axes:
    """Draw a row of ticks for each trial, with the first at the top, at y = 1.

    Trials are grouped by the dotted metadata key `by`, or left in order if it is None. An object
    there stands for its `name`. `stimulus.interval` is shaded, and time outside a trial's own
    `interval` is hatched. Several units or names are grouped by those first. The trials of `align`
    have a line at the anchor, and a bar for each event that has a duration. Epochs and the spikes
    outside all trials are not drawn.

    >>> from matplotlib.figure import Figure
    >>> from eventspec import Pproc, Pprox, plotting
    >>> unit = Pprox(pprox=[Pproc(events=[0.2, 0.7], stimulus=name) for name in "ABA"])
    >>> ax = plotting.raster(unit, ax=Figure().subplots())
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['A', 'B']
    """
    groups = groups_of(trials, by)
    span = time_span(groups)
    return draw_raster(drawing.axes_or_new(ax), groups, span)


def draw_raster(ax: Axes, groups: list[Group], span: tuple[float, float]) -> Axes:
    from matplotlib.ticker import MaxNLocator

    trials = [trial for group in groups for trial in group.trials]
    drawing.set_time_axis(ax, span)
    ax.set_ylim(max(len(trials), 1) + 0.5, 0.5)
    drawing.draw_boxes(ax, _stacked(map(stimulus_period, trials)), "stimulus", **drawing.STIMULUS)
    drawing.draw_boxes(ax, _unrecorded(trials, span), "unrecorded", **drawing.UNRECORDED)
    is_aligned = are_aligned(trials)
    # One width for all, or a busy trial would look no darker than a quiet one.
    busiest = max((len(trial.events) for trial in trials), default=0)
    crowd = busiest * ceil(len(trials) / _ROWS_TOLD_APART)
    # Several names in one pair of axes leave each a low row, where a fine tick would be lost.
    width = drawing.tick_width(crowd, 1.2 if is_aligned and len(groups) > 1 else 0.6)
    rows: list[drawing.Ticks] = []
    middles = []
    for group in groups:
        colour = group.colour if len(groups) > 1 and not is_aligned else drawing.INK
        middles.append(len(rows) + (len(group.trials) + 1) / 2)
        for y, trial in enumerate(group.trials, len(rows) + 1):
            low, high = y - _HALF_HEIGHT, y + _HALF_HEIGHT
            times = pprox.times(trial)
            if is_aligned:  # One that began earlier has a bar, but no onset here.
                times = times[times >= (period_of(trial) or span)[0] - INTERVAL_TOLERANCE]
            rows.append(drawing.Ticks(times, low, high, width, colour))
    if is_aligned:
        _draw_durations(ax, groups, span)
        drawing.mark_anchor(ax, span)
    drawing.draw_ticks(ax, rows)
    if len(groups) > 1:
        label_rows(ax, middles, [group.name or "" for group in groups])
        ax.set_ylabel("Trials")
    else:
        ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        ax.set_ylabel("Trial")
    if not trials:
        ax.set_yticks([])
        drawing.say_empty(ax)
    return ax


def _draw_durations(ax: Axes, groups: list[Group], span: tuple[float, float]) -> None:
    """Draw each group's bars in its colour, and a rule between it and the group above."""
    firsts = accumulate((len(group.trials) for group in groups), initial=1)
    for group, first in zip(groups, firsts, strict=False):
        bars = [
            (*bar, y - _HALF_HEIGHT, y + _HALF_HEIGHT)
            for y, trial in enumerate(group.trials, first)
            for bar in _bars(trial, *(period_of(trial) or span))
        ]
        drawing.draw_boxes(ax, bars, "durations", facecolor=group.colour, linewidth=0, snap=False)
        if first > 1:
            ax.axhline(first - 0.5, color="0.8", linewidth=0.5, zorder=0)


def _bars(trial: pprox.Pproc[Any], start: float, stop: float) -> Iterator[tuple[float, float]]:
    """Yield the part from `start` to `stop` of each event that has a duration."""
    lengths = mark_columns(trial.marks or {}).get("duration", ())
    for onset, length in zip(trial.events, lengths, strict=False):
        if is_duration(length) and (left := max(onset, start)) < (
            right := min(onset + length, stop)
        ):
            yield left, right


def _unrecorded(
    trials: list[pprox.Pproc[Any]], span: tuple[float, float]
) -> list[tuple[float, ...]]:
    periods = [observed_periods(trial, span) for trial in trials]
    starts, stops = [own[0][0] for own in periods], [own[-1][1] for own in periods]
    boxes = _stacked((span[0], start) if start > span[0] else None for start in starts)
    boxes += _stacked((stop, span[1]) if stop < span[1] else None for stop in stops)
    for y, own in enumerate(periods, 1):
        boxes += ((one[1], other[0], y - 0.5, y + 0.5) for one, other in pairwise(own))
    return boxes


def _stacked(periods: Iterable[tuple[float, float] | None]) -> list[tuple[float, ...]]:
    """Return boxes for one period a row. Equal neighbours share one, which leaves no seam."""
    boxes: list[tuple[float, ...]] = []
    top = 0.5
    for period, run in groupby(periods):
        bottom = top + len(list(run))
        if period:
            boxes.append((*period, top, bottom))
        top = bottom
    return boxes
