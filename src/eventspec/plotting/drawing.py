"""What all plots share: ticks, boxes, colours and labels.

Users' text on a plot is never taken for mathematics, and never has an empty box for a missing
glyph.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eventspec._core.findings.messages import caption
from eventspec._core.lazy import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text


Floats: TypeAlias = NDArray[np.float64]

# Okabe and Ito's colours for colour-blind readers, less the yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
INK = "#222222"
_SHADE = "#E9E9E9"

STIMULUS = {"facecolor": _SHADE, "linewidth": 0, "zorder": 0}
UNRECORDED = {"facecolor": "none", "edgecolor": "0.7", "linewidth": 0, "hatch": "//////"}

_POINTS_PER_PATH = 3 * 500  # A path for each tick is slow, and one for all overflows the renderer.
_MOST_VECTOR_SHAPES = 50_000

_LINE_SPACING = 1.15
_POINTS_PER_INCH = 72


class Ticks(NamedTuple):
    times: Floats | list[float]
    low: float
    high: float
    linewidth: float
    colour: str = INK


def tick_width(side_by_side: int, widest: float = 0.6) -> float:
    """Crowded ticks are finer, so that their density still shows."""
    return min(widest, max(0.08, round(120 / (side_by_side + 1), 2)))


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        import_extra("matplotlib", "plot")
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def set_time_axis(ax: Axes, span: tuple[float, float], label: str = "Time (s)") -> None:
    margin = (span[1] - span[0]) / 100  # Or the frame would hide the first event.
    ax.set(xlim=(span[0] - margin, span[1] + margin), xlabel=label)
    ax.locator_params(axis="x", steps=[1, 2, 5, 10])


def draw_ticks(ax: Axes, rows: Sequence[Ticks]) -> None:
    from matplotlib.collections import LineCollection

    by_style: dict[tuple[str, float], list[Floats]] = defaultdict(list)
    for times, low, high, linewidth, colour in rows:
        points = np.full((len(times), 3, 2), np.nan)  # The third point lifts the pen.
        points[:, :2, 0] = np.sort(times)[:, np.newaxis]  # In order, they render faster.
        points[:, :2, 1] = low, high
        by_style[colour, linewidth].append(points.reshape(-1, 2))
    is_large = sum(len(row.times) for row in rows) > _MOST_VECTOR_SHAPES
    for (colour, linewidth), parts in by_style.items():
        path = np.concatenate(parts)
        ticks = LineCollection(
            np.split(path, range(_POINTS_PER_PATH, len(path), _POINTS_PER_PATH)),
            colors=colour,
            linewidths=linewidth,
            capstyle="projecting",  # So that a tick shows however low its row is.
            snap=False,
            rasterized=is_large,
            gid="events",
        )
        ax.add_collection(ticks, autolim=False)


def draw_boxes(ax: Axes, boxes: ArrayLike, gid: str, **style: Any) -> None:
    """Draw a rectangle for each row of left, right, low and high."""
    from matplotlib.collections import PolyCollection

    corners = np.reshape(boxes, (-1, 4))[:, [[0, 2], [0, 3], [1, 3], [1, 2]]]
    if len(corners):
        rasterized = len(corners) > _MOST_VECTOR_SHAPES
        shapes = PolyCollection(corners, gid=gid, rasterized=rasterized, **style)  # type: ignore[arg-type]
        ax.add_collection(shapes, autolim=False)


def drawable_span(first: float, last: float) -> tuple[float, float]:
    """Return a span with room for an axis, also where all times are one."""
    if max(abs(first), abs(last)) > 1e15:
        raise ValueError(f"times from {first:g} to {last:g} s are too large to draw")
    least = 1e-12 * max(abs(first), 1)
    room = 0 if last - first > least else max(0.5, least)
    return first - room, last + room


def mark_anchor(ax: Axes, span: tuple[float, float]) -> None:
    if span[0] < 0 < span[1]:
        ax.axvline(0, color="0.35", linewidth=0.6, linestyle="--", gid="anchor")


def say_empty(ax: Axes) -> None:
    ax.text(0.5, 0.5, "No events", color="0.4", ha="center", va="center", transform=ax.transAxes)


def set_literal(artist: Text, text: str, width: int = 28) -> None:
    """Make `artist` show `text`. A character that no installed font has is spelled out."""
    from matplotlib.font_manager import findfont

    text = caption(text, width)
    if not text.isascii():
        font = findfont(artist.get_fontproperties())
        others = {char: _family_with(char) for char in text if not _has_glyph(font, char)}
        spelled = {ord(char): ascii(char)[1:-1] for char, found in others.items() if not found}
        text = caption(text.translate(spelled), width)
        fallbacks = dict.fromkeys(filter(None, others.values()))
        artist.set_fontfamily([*artist.get_fontfamily(), *fallbacks])
    artist.set(text=text, parse_math=False, usetex=False)


def label_rows(ax: Axes, positions: Sequence[float], names: Sequence[str]) -> None:
    """Name rising positions of the y axis, leaving out names that would overlap."""
    import matplotlib
    from matplotlib.font_manager import FontProperties

    size = FontProperties(size=matplotlib.rcParams["ytick.labelsize"]).get_size_in_points()
    height = ax.bbox.height / ax.figure.dpi * _POINTS_PER_INCH
    bottom, top = ax.get_ylim()
    least_gap = _LINE_SPACING * size * abs(top - bottom) / height
    kept: dict[float, str] = {}
    last = -inf
    for position, name in zip(positions, names, strict=True):
        if position - last >= least_gap:
            kept[position], last = name, position
    labels = [tick.label1 for tick in ax.yaxis.set_ticks(list(kept))]
    for label, name in zip(labels, kept.values(), strict=True):
        set_literal(label, name)
    ax.set_yticklabels([label.get_text() for label in labels])  # Or drawing would reset them.
    ax.tick_params(axis="y", length=0)


def _has_glyph(font: Any, char: str) -> bool:
    from matplotlib.font_manager import get_font

    return bool(get_font(font).get_char_index(ord(char)))


@cache
def _family_with(char: str) -> str | None:
    from matplotlib.font_manager import FontProperties, findfont, fontManager

    upright = {f.name for f in fontManager.ttflist if (f.style, f.weight) == ("normal", 400)}
    # Last Resort has a box for every character, and TeX's fonts have an encoding of their own.
    for family in sorted(name for name in upright if not name.startswith(("Last Resort", "cm"))):
        with suppress(OSError, RuntimeError):  # The font is gone, or has bitmaps only.
            if _has_glyph(findfont(FontProperties(family=[family])), char):
                return family
    return None
