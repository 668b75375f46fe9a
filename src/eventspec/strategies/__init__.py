"""Hypothesis strategies for valid event data, and for data that breaks exactly one rule.

`st.from_type` works for every model too, without this module being imported.
"""

# ruff: noqa: E402

from eventspec._core.lazy import import_extra

import_extra("hypothesis", "testing")

from eventspec.strategies import from_type  # noqa: F401  It lets a payload hold our models.
from eventspec.strategies.invalid import Violation, violations
from eventspec.strategies.logs import software_event_logs, software_events
from eventspec.strategies.processes import pprocs, pprox_collections, stimtrial_collections
from eventspec.strategies.tables import iguazu_events, iguazu_frames, iguazu_tables, marker_frames
from eventspec.strategies.tasks import sessions

__all__ = [
    "Violation",
    "iguazu_events",
    "iguazu_frames",
    "iguazu_tables",
    "marker_frames",
    "pprocs",
    "pprox_collections",
    "sessions",
    "software_event_logs",
    "software_events",
    "stimtrial_collections",
    "violations",
]
