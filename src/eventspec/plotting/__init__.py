"""Rasters, rate histograms and timelines. They need the `plot` extra, which is matplotlib.

Each function draws on the axes `ax`, or on those of a new pyplot figure, and returns them.
None changes matplotlib's settings or its backend.
"""

from eventspec.plotting.histograms import rate_histogram
from eventspec.plotting.rasters import raster
from eventspec.plotting.timelines import timeline

__all__ = ["raster", "rate_histogram", "timeline"]
