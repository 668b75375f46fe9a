"""Hypothesis strategies for valid event data, and for data that breaks exactly one rule.

`st.from_type` works for every model too, without this module being imported.
"""

# ruff: noqa: E402

from eventspec._core.extras import import_extra as _import_extra

_import_extra("hypothesis", "testing")

from eventspec.strategies import _instances  # noqa: F401  It lets a payload hold our models.
from eventspec.strategies._iguazu import iguazu_events, iguazu_frames, iguazu_tables
from eventspec.strategies._markers import marker_frames
from eventspec.strategies._pprox import pprocs, pprox_collections, stimtrial_collections
from eventspec.strategies._software_events import software_event_logs, software_events
from eventspec.strategies._violations import Violation, violations

__all__ = [
    "Violation",
    "iguazu_events",
    "iguazu_frames",
    "iguazu_tables",
    "marker_frames",
    "pprocs",
    "pprox_collections",
    "software_event_logs",
    "software_events",
    "stimtrial_collections",
    "violations",
]
