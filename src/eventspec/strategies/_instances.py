"""The strategy behind `st.from_type`, for each model."""

from typing import Any

from eventspec.iguazu import IguazuEvent, IguazuEvents
from eventspec.pprox import Pproc, Pprox
from eventspec.software_events import SoftwareEvent
from eventspec.strategies._iguazu import iguazu_events, iguazu_tables
from eventspec.strategies._pprox import named_intervals, pprocs, pprox_collections
from eventspec.strategies._software_events import software_events
from eventspec.strategies._types import Strategy
from eventspec.strategies._values import seconds

_STRATEGIES: dict[type, Any] = {
    Pproc: pprocs,
    Pprox: pprox_collections,
    SoftwareEvent: software_events,
    IguazuEvent: iguazu_events,
    IguazuEvents: iguazu_tables,
}


def instances(model: Any) -> Strategy:
    for base, strategy in _STRATEGIES.items():
        if issubclass(model, base):
            return strategy(model=model)  # type: ignore[no-any-return]
    return named_intervals(model, seconds(None, None))
