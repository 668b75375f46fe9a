"""Where things are in an NWB file, and when its clock starts."""

from __future__ import annotations

from typing import Any

import pandas as pd

NOTES = "What eventspec needs to rebuild the data that it added to this file, as JSON."
TRIALS = "intervals/trials"
UNITS = "units/units"
DESCRIPTIONS = "descriptions"

_GROUPS = {"Units": "units", "TimeIntervals": "intervals", "EventsTable": "events"}


def types_of(container: Any) -> list[str]:
    """Return a container's type and those that it extends, as extensions' types do."""
    return [kind.__name__ for kind in type(container).__mro__]


def kind_of(table: Any) -> str | None:
    """Return `units`, `intervals` or `events` for one of today's tables."""
    return next((_GROUPS[name] for name in types_of(table) if name in _GROUPS), None)


def key_of(container: Any) -> str:
    """Return a container's place, which unlike its object id outlives an export."""
    parent = container.parent
    if parent.parent is not None:
        is_module = "ProcessingModule" in types_of(parent)
        return f"{parent.name if is_module else key_of(parent)}/{container.name}"
    groups = (
        g
        for g in ("acquisition", "stimulus")
        if getattr(parent, g).get(container.name) is container
    )
    return f"{next(groups, kind_of(container) or 'analysis')}/{container.name}"


def zero_of(nwbfile: Any) -> pd.Timestamp:
    """Return what the file's times count from, which need not be the session's start."""
    time = nwbfile.timestamps_reference_time
    # A fixed offset, since dateutil's zones are not among those that Iguazu files can store.
    zero: pd.Timestamp = pd.Timestamp(time.isoformat()).as_unit("ns")
    return zero
