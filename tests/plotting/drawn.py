"""What is on a pair of axes, read back from its artists."""

import numpy as np
from matplotlib.figure import Figure

from eventspec import Pproc, Pprox


def new_axes():
    return Figure().subplots()


def unit(*trials):
    return Pprox(pprox=[Pproc(**{"events": []} | trial) for trial in trials])


def _paths(ax, gid):
    return [path for c in ax.collections if c.get_gid() == gid for path in c.get_paths()]


def ticks(ax):
    """Return a row of time and middle height for each tick."""
    points = np.concatenate([np.empty((0, 2)), *(path.vertices for path in _paths(ax, "events"))])
    middles = points.reshape(-1, 3, 2)[:, :2].mean(axis=1).round(9).tolist()
    return sorted(middles, key=lambda tick: tick[1])


def boxes(ax, gid):
    """Return left, right, low and high of each box."""
    return [(*box.intervalx, *box.intervaly) for box in (p.get_extents() for p in _paths(ax, gid))]


def row_names(ax):
    ax.figure.draw_without_rendering()
    return [label.get_text() for label in ax.get_yticklabels()]


def labels_overlap(ax):
    extents = [label.get_window_extent() for label in ax.get_yticklabels()]
    return any(extent.count_overlaps(extents) > 1 for extent in extents)
