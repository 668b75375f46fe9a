"""The geometry of the page's two charts, as SVG paths. The template draws them.

A strip has a unit of width for each session. A histogram is `WIDTH` wide, with its bars standing on
`BASE`. All sessions share one `Frame` for a check, so that each adds only its bars to the page.
"""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import groupby
from math import sqrt
from typing import NamedTuple

from eventspec._core.report import CheckResult, Histogram
from eventspec.audit.verdicts import Column, Status

WIDTH, BASE, _TALLEST = 240, 50, 42
_LETTER = 7  # How wide one is, in a label.
# The top and height of each mark, out of 12, so that they differ in shape as well as in colour.
_MARKS: dict[Status, tuple[int, int]] = {
    "absent": (0, 12),
    "waived": (0, 3),
    "not-run": (5, 2),
    "warned": (6, 6),
    "failed": (0, 12),
}


def strip(column: Column) -> dict[Status, str]:
    """Return a path for each status, with a box for each run of sessions that have it."""
    boxes: dict[Status, list[str]] = {status: [] for status in _MARKS}
    start = 0
    for status, run in groupby(cell.status for cell in column.cells):
        length = len(list(run))
        if status in _MARKS:
            top, height = _MARKS[status]
            boxes[status].append(f"M{start} {top}h{length}v{height}h-{length}z")
        start += length
    return {status: "".join(path) for status, path in boxes.items() if path}


class Label(NamedTuple):
    x: float
    text: str
    is_bound: bool


class Frame:
    """The axis and the bounds of a check's histograms. Every bin is drawn equally wide."""

    def __init__(self, number: int, histogram: Histogram) -> None:
        self.number = number
        self._edges = histogram.edges
        self._step = WIDTH / len(self._edges)
        self._is_count = histogram.unit == "events"
        least, most = histogram.least, histogram.most
        self.left = self._x(least)
        self.right = WIDTH if most is None else self._x(most + 1 if self._is_count else most)
        """Between these two, a try passes."""
        self.bounds = [self.left] if most is None else [self.left, self.right]
        self.labels = list(self._labels(least, most))
        # A bin that a bound cuts through is not drawn as a failure.
        first, last = int((self.left + 0.1) / self._step), int((self.right - 0.1) / self._step)
        self._passes = [first <= at <= max(first, last) for at in range(len(self._edges))]
        self._starts = [f"M{at * self._step + 0.5:.4g} {BASE}v-" for at in range(len(self._edges))]
        self._rest = f"h{self._step - 1:.3g}V{BASE}z"

    def _x(self, value: float) -> float:
        at = max(bisect_right(self._edges, value) - 1, 0)
        start, *end = self._edges[at : at + 2]
        share = (value - start) / (end[0] - start) if end else float(value > start)
        return round((at + max(share, 0)) * self._step, 1)

    def _labels(self, least: float, most: float | None) -> Iterator[Label]:
        """Label the bounds, and then the ends of the axis where there is room."""
        unit, shift = ("", self._step / 2) if self._is_count else (" s", 0)
        if most is None or most == least:
            bounds = [Label(self._x(least) + shift, f"{least:g}{unit}", True)]
        elif self._x(most) - self._x(least) < _LETTER * len(f"{most:g}{unit} "):
            middle = (self.left + self.right) / 2
            bounds = [Label(middle, f"{least:g} to {most:g}{unit}", True)]
        else:
            bounds = [Label(self._x(b) + shift, f"{b:g}{unit}", True) for b in (least, most)]
        yield from bounds
        for edge, more in ((self._edges[0], ""), (self._edges[-1], "+")):
            end = Label(self._x(edge) + shift, f"{edge:.3g}{more}", False)
            if all(abs(end.x - b.x) > _LETTER * len(end.text + b.text) / 2 + 2 for b in bounds):
                yield end

    def bars(self, histogram: Histogram) -> tuple[str, str]:
        """Return the bars within the bounds, and those outside.

        Heights go by the square root, since one late try among a thousand is what one looks for.
        """
        paths, tallest = ["", ""], max(histogram.counts)
        for count, start, passes in zip(histogram.counts, self._starts, self._passes, strict=True):
            if count:
                height = 2 + int((_TALLEST - 2) * sqrt(count / tallest))
                paths[not passes] += f"{start}{height}{self._rest}"
        return paths[0], paths[1]


class Bars(NamedTuple):
    frame: int
    inside: str
    outside: str
    unmeasured: int
    """The tries that are in no bin, such as a cue that no response follows at all."""


def bars_of(result: CheckResult | None, frames: dict[object, Frame]) -> Bars | None:
    """Return what a check measured, if anything. A frame that is new is added to `frames`."""
    if not (result and result.tried and (histogram := result._histogram)):
        return None
    if (frame := frames.get(kind := histogram[:-1])) is None:
        frame = frames[kind] = Frame(len(frames), histogram)
    return Bars(frame.number, *frame.bars(histogram), max(result.tried - sum(histogram.counts), 0))
