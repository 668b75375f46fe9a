"""Rasters, rate histograms and timelines. They need the `plot` extra, which is matplotlib.

Each function draws on the axes `ax`, or on those of a new pyplot figure, and returns them.
None changes matplotlib's settings or its backend.
"""

from eventspec.plotting._raster import raster
from eventspec.plotting._rates import rate_histogram
from eventspec.plotting._timeline import timeline

__all__ = ["raster", "rate_histogram", "timeline"]
