"""Users' text on a plot: never mathematics, and never an empty box for a missing glyph."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from math import inf
from typing import TYPE_CHECKING, Any

from eventspec._core.captions import caption

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.text import Text

_LINE_SPACING = 1.15
_POINTS_PER_INCH = 72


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
