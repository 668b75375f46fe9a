"""Events and sequences against time, in one row a name."""

from __future__ import annotations

import heapq
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from itertools import repeat
from math import floor
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from eventspec._core.findings.errors import warn
from eventspec._core.findings.messages import counted, listed
from eventspec.conversion.drivers import Convertible, as_events
from eventspec.iguazu import IguazuEvents
from eventspec.plotting import drawing
from eventspec.plotting.drawing import label_rows
from eventspec.plotting.groups import NO_NAME
from eventspec.pprox import Pprox
from eventspec.pprox.fields import mark_columns
from eventspec.software_events import SoftwareEvent, TimestampSource
from eventspec.timeline.clocks import is_duration

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TALLEST_ROW = 6
_BAND_STYLE = {"facecolor": "0.95", "linewidth": 0, "zorder": 0}
_BAR_STYLE = {"facecolor": "#9CCBEA", "edgecolor": drawing.COLOURS[0], "linewidth": 0.5}


@dataclass
class Row:
    """What has one name, in seconds. A sequence is its begin, its end and its lane."""

    points: list[float] = field(default_factory=list)
    sequences: list[tuple[float, float, int]] = field(default_factory=list)
    _busy: list[tuple[float, int]] = field(default_factory=list)
    _free: list[int] = field(default_factory=list)

    def add_sequence(self, begin: float, end: float) -> None:
        """Put a sequence, which begins no earlier than the last, in the first free lane."""
        while self._busy and self._busy[0][0] <= begin:
            heapq.heappush(self._free, heapq.heappop(self._busy)[1])
        lane = heapq.heappop(self._free) if self._free else len(self._busy)
        heapq.heappush(self._busy, (end, lane))
        self.sequences.append((begin, end, lane))

    @property
    def lanes(self) -> int:
        """Points have the last lane to themselves."""
        return len(self._busy) + len(self._free) + bool(self.points)

    @property
    def height(self) -> float:
        return min((self.lanes + 1) / 2, _TALLEST_ROW)


@dataclass(frozen=True)
class Chart:
    rows: dict[str | None, Row]
    time_label: str = "Time (s)"

    @property
    def height(self) -> float:
        return sum(row.height for row in self.rows.values())

    @property
    def span(self) -> tuple[float, float]:
        times = [time for row in self.rows.values() for time in row.points]
        times += (time for row in self.rows.values() for s in row.sequences for time in s[:2])
        return drawing.drawable_span(0, max(times, default=1))


def timeline(events: Convertible, *, ax: Axes | None = None) -> Axes:
    """Draw an Iguazu table or software events: a tick for an event, a bar for a sequence.

    Each name has a row with its count, in which sequences that overlap lie in separate lanes.
    Time counts from the whole second of the first event, which the axis label gives. Software
    events without a timestamp are left out, with a warning.

    >>> from matplotlib.figure import Figure
    >>> from eventspec import SoftwareEvent, plotting
    >>> licks = [SoftwareEvent(name="Lick", timestamp=time) for time in (5200.5, 5203.0)]
    >>> plotting.timeline(licks, ax=Figure().subplots()).get_xlabel()
    'Time (s) since timestamp 5200'
    """
    chart = chart_of(events)
    return draw_chart(drawing.axes_or_new(ax), chart)


def chart_of(data: Convertible) -> Chart:
    events = as_events(data)
    if isinstance(events, Pprox):
        raise TypeError("a timeline is for Iguazu tables and software events; pprox has `raster`")
    return _chart_of_log(events) if isinstance(events, list) else _chart_of_table(events)


def chart_of_names(collection: Pprox[Any]) -> Chart:
    """Return the chart of a table that was read as pprox, in which each process is one name."""
    timed = []
    for process in collection.pprox:
        name, offset = getattr(process, "name", None), process.offset or 0
        lengths = mark_columns(process.marks or {}).get("duration") or repeat(None)
        timed += [
            (at + offset, name, length) for at, length in zip(process.events, lengths, strict=False)
        ]
    timed.sort(key=itemgetter(0))
    # Seconds of a recording are drawn as they are, and those of a larger clock from its first.
    origin = floor(timed[0][0]) if timed and not 0 <= timed[0][0] <= timed[-1][0] / 2 else 0
    rows: dict[str | None, Row] = defaultdict(Row)
    for time, name, length in timed:
        if is_duration(length):
            rows[name].add_sequence(time - origin, time - origin + length)
        else:
            rows[name].points.append(time - origin)
    return Chart(rows, f"Time (s) since {origin:.15g} s" if origin else "Time (s)")


def _chart_of_table(table: IguazuEvents[Any]) -> Chart:
    if not table:
        return Chart({})
    events = sorted(table, key=lambda event: event.begin.value)  # A list of events may be unsorted.
    origin = events[0].begin.value // 10**9 * 10**9
    rows: dict[str | None, Row] = defaultdict(Row)
    for event in events:
        begin = (event.begin.value - origin) / 1e9
        if event.end is None:
            rows[event.name].points.append(begin)
        else:
            rows[event.name].add_sequence(begin, (event.end.value - origin) / 1e9)
    return Chart(rows, f"Time (s) since {datetime.isoformat(events[0].begin, ' ', 'seconds')}")


def _chart_of_log(events: list[SoftwareEvent[Any]]) -> Chart:
    timed = sorted((e.timestamp, e.name) for e in events if e.timestamp is not None)
    if untimed := len(events) - len(timed):
        warn(f"the timeline leaves out {counted(untimed, 'event')} with no timestamp")
    clocks = {e.timestamp_source for e in events if e.timestamp is not None}
    if len(clocks := clocks - {TimestampSource.NULL}) > 1:
        names = listed(sorted(clock.value for clock in clocks))
        warn(f"the timeline has one axis for timestamps from different clocks: {names}")
    if not timed:
        return Chart({})
    origin = float(floor(timed[0][0]))
    rows: dict[str | None, Row] = defaultdict(Row)
    for time, name in timed:
        rows[name].points.append(time - origin)
    return Chart(rows, f"Time (s) since timestamp {origin:.15g}")


def draw_chart(ax: Axes, chart: Chart) -> Axes:
    ticks, bars, bands, counts = [], [], [], {}
    top = 0.0
    for row in chart.rows.values():
        # Rows are 0.3 apart, and lanes a fifth of their own height.
        pitch = (row.height - 0.3) / (row.lanes - 0.2)
        lanes = [(low := top + 0.15 + n * pitch, low + 0.8 * pitch) for n in range(row.lanes)]
        bars += [(begin, end, *lanes[lane]) for begin, end, lane in row.sequences]
        ticks.append(drawing.Ticks(row.points, *lanes[-1], drawing.tick_width(len(row.points))))
        counts[top + row.height / 2] = len(row.points) + len(row.sequences)
        bands.append((0, 1, top, top + row.height))
        top += row.height
    drawing.set_time_axis(ax, chart.span, chart.time_label)
    ax.set_ylim(top or 1, 0)
    drawing.draw_boxes(ax, bands[1::2], "rows", transform=ax.get_yaxis_transform(), **_BAND_STYLE)
    drawing.draw_boxes(ax, bars, "sequences", zorder=2, **_BAR_STYLE)
    drawing.draw_ticks(ax, ticks)
    label_rows(ax, list(counts), [NO_NAME if name is None else name for name in chart.rows])
    beside = {"transform": ax.get_yaxis_transform(), "va": "center", "size": "small"}
    for middle in ax.get_yticks():
        ax.text(1.015, middle, f"n = {counts[middle]:,}", beside, color="0.35")
    ax.spines["left"].set_visible(False)
    if not chart.rows:
        drawing.say_empty(ax)
    return ax
