"""The whole figures of `eventspec plot`, one journal column wide. They need no display."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eventspec._core.findings.messages import advise, counted, option
from eventspec._core.io.atomic import write_atomically
from eventspec._core.lazy import import_extra
from eventspec.conversion.drivers import Events
from eventspec.plotting import drawing
from eventspec.plotting.drawing import set_literal
from eventspec.plotting.groups import (
    DEFAULT_KEY,
    Group,
    are_aligned,
    groups_of,
    is_by_name,
    time_span,
)
from eventspec.plotting.histograms import Bins, draw_rates
from eventspec.plotting.rasters import draw_raster
from eventspec.plotting.timelines import Chart, chart_of, chart_of_names, draw_chart
from eventspec.pprox import Pprox

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_IMAGE_FORMATS = ("png", "pdf", "svg", "eps", "tif", "tiff", "jpg", "jpeg")

# In inches:
_WIDTH = 3.5
_TALLEST = 20.0
_NAMED_ROW = 0.16
_TRIAL_ROW = 0.05
_HISTOGRAM = 0.45

_STYLE: dict[Any, Any] = {
    "font.size": 7,
    "axes.titlesize": 7,
    "axes.titlepad": 3,
    "axes.linewidth": 0.6,
    "hatch.linewidth": 0.4,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "figure.constrained_layout.h_pad": 0.02,
    "figure.constrained_layout.hspace": 0,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "ps.fonttype": 42,
}


def image_format(path: Path) -> str:
    """Return the format that a target's name stands for, if it can be drawn."""
    import_extra("matplotlib", "plot")
    if (format := path.suffix.lower()[1:]) not in _IMAGE_FORMATS:
        raise ValueError(f"the name {path.name} must end in one of .{', .'.join(_IMAGE_FORMATS)}")
    return format


def write_figure(
    events: Events, path: Path, *, by: str | None, width: float | None, anchor: str | None = None
) -> None:
    """`anchor` is the name of the events that `align` has cut these trials around."""
    import matplotlib

    image = io.BytesIO()
    with matplotlib.rc_context(_STYLE):
        figure_of(events, by, width, anchor).savefig(image, format=image_format(path))
    write_atomically(path, [image.getvalue()])


def figure_of(
    events: Events, by: str | None, width: float | None, anchor: str | None = None
) -> Figure:
    is_plain = by == DEFAULT_KEY and width is None
    if isinstance(events, Pprox):
        if is_plain and is_by_name(events):
            return _timeline_figure(chart_of_names(events))
        return _trials_figure(groups_of(events, by), width, anchor)
    if not is_plain:
        problem = "groups and bins are for trials, and these events are drawn as a timeline"
        raise ValueError(advise(problem, "cut them into trials with {}", option("on")))
    return _timeline_figure(chart_of(events))


def _timeline_figure(chart: Chart) -> Figure:
    (ax,) = _stack([max(_NAMED_ROW * chart.height, 0.35)], margins=0.4)
    draw_chart(ax, chart)
    return _widened_for_labels(ax)


def _trials_figure(groups: list[Group], width: float | None, anchor: str | None) -> Figure:
    """Give each group a raster with a histogram under it, or share one pair among many."""
    span = time_span(groups)
    bins = Bins.covering(span, width)
    is_few = 0 < len(groups) <= len(drawing.COLOURS)
    panels = [[group] for group in groups] if is_few else [groups]
    histogram = _HISTOGRAM * (2 if len(panels) == 1 else 1)
    heights = [h for panel in panels for h in (_raster_height(panel, len(panels)), histogram)]
    axes = _stack(heights, margins=0.35 + 0.22 * len(panels))
    for panel, above, below in zip(panels, axes[::2], axes[1::2], strict=True):
        draw_raster(above, panel, span)
        draw_rates(below, panel, span, bins)
        above.spines["bottom"].set_visible(False)
        above.tick_params(bottom=False)
        if len(panel) == 1:
            above.set_yticks(sorted({1, len(panel[0].trials)}))
        if name := _title(panel):
            set_literal(above.set_title("", loc="left"), name, width=52)
    rates = [ax.get_ylim()[1] for ax in axes[1::2] if _has_events(ax)]
    for below in axes[1::2]:
        below.set_ylim(0, max(rates, default=1))
    for ax in axes:
        ax.label_outer()
    label = "Time (s)" if anchor is None else f"Time (s) from {anchor}"
    label += f", in bins of {_duration(bins.width)}" if groups else ""
    set_literal(axes[-1].set_xlabel(""), label, width=80)
    return _widened_for_labels(axes[0])


def _raster_height(groups: list[Group], panels: int) -> float:
    trials = sum(len(group.trials) for group in groups)
    least = 0.25 if panels > 1 else 0.5
    return max(least, _NAMED_ROW * len(groups), min(_TRIAL_ROW * trials, max(3 / panels, 0.6)))


def _title(groups: list[Group]) -> str | None:
    if len(groups) > 1:
        return f"{counted(len(groups), 'group')}, with the mean rate of all trials"
    if not groups:
        return None
    name, trials = groups[0].name, groups[0].trials
    if name and are_aligned(trials) and not any(trial.events for trial in trials):
        return f"{name}: none in these trials"
    return name


def _has_events(histogram: Axes) -> bool:
    return any((patch.get_data().values > 0).any() for patch in histogram.patches)  # type: ignore[attr-defined]


def _duration(seconds: float) -> str:
    return f"{seconds:g} s" if seconds >= 1 else f"{seconds * 1000:g} ms"


def _stack(heights: list[float], margins: float) -> list[Axes]:
    """Return axes under one another, which have about these heights."""
    from matplotlib.figure import Figure

    heights = [min(height, _TALLEST) for height in heights]
    total = sum(heights) + margins
    figure = Figure(figsize=(_WIDTH, total), layout="constrained")
    # Labels are thinned before the layout is made, so the axes start near their final size.
    grid = {"height_ratios": heights, "bottom": margins / total, "top": 1, "hspace": 0}
    axes = figure.subplots(len(heights), sharex=True, squeeze=False, gridspec_kw=grid)
    return [drawing.axes_or_new(ax) for ax in axes[:, 0]]


def _widened_for_labels(ax: Axes) -> Figure:
    """Let long names widen the figure, instead of squeezing the data."""
    figure: Figure = ax.figure  # type: ignore[assignment]
    widths = (label.get_window_extent().width / figure.dpi for label in ax.get_yticklabels())
    figure.set_figwidth(_WIDTH + max(0, max(widths, default=0) - 0.9))
    figure.align_ylabels()
    return figure
