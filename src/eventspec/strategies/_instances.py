"""The strategy behind `st.from_type`, for each model."""

from eventspec.iguazu import IguazuEvent, IguazuEvents
from eventspec.pprox import Pproc, Pprox, Pulse, Stimulus
from eventspec.software_events import Session, SoftwareEvent
from eventspec.strategies._iguazu import iguazu_events, iguazu_tables
from eventspec.strategies._pprox import pprocs, pprox_collections
from eventspec.strategies._sessions import sessions
from eventspec.strategies._software_events import software_events
from eventspec.strategies._trials import named_intervals
from eventspec.strategies._types import OWN_MODELS, instances

__all__ = ["instances"]

OWN_MODELS.update(
    {
        Pproc: pprocs,
        Pprox: pprox_collections,
        Stimulus: named_intervals,
        Pulse: named_intervals,
        SoftwareEvent: software_events,
        Session: sessions,
        IguazuEvent: iguazu_events,
        IguazuEvents: iguazu_tables,
    }
)
