"""What one conversion keeps in an NWB file's `analysis`, so that its tables can be read back."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd
from typing_extensions import TypedDict

from eventspec.interop._arrays import Layout, Stored
from eventspec.interop._trains import TrainNotes

DESCRIPTION = "What eventspec needs to rebuild the data that it added to this file, as JSON."
NOTES = "eventspec_notes"

_GROUPS = {"Units": "units", "TimeIntervals": "intervals", "EventsTable": "events"}


class UnitRecord(TypedDict):
    table: str
    id: int
    marks: dict[str, Stored]
    trials: tuple[str, Layout] | None
    notes: TrainNotes


class Record(TypedDict):
    """This is a stored format. A table is known by its `key_of`."""

    header: dict[str, Any]
    tables: dict[str, Layout]
    units: list[UnitRecord]


def kind_of(table: Any) -> str | None:
    """Return `units`, `intervals` or `events`, also for the types that extensions derive."""
    return next((_GROUPS[c.__name__] for c in type(table).__mro__ if c.__name__ in _GROUPS), None)


def key_of(table: Any) -> str:
    """Return a table's place, which unlike its object id outlives an export."""
    parent = table.parent
    group = kind_of(table) if parent.parent is None else parent.name
    return f"{group}/{table.name}"


def event_tables(nwbfile: Any) -> Iterator[Any]:
    return iter(sorted(filter(kind_of, nwbfile.all_children()), key=key_of))


def zero_of(nwbfile: Any) -> pd.Timestamp:
    """Return what the file's times count from, which need not be the session's start."""
    time = nwbfile.timestamps_reference_time
    # A fixed offset, since dateutil's zones are not among those that Iguazu files can store.
    zero: pd.Timestamp = pd.Timestamp(time.isoformat()).as_unit("ns")
    return zero
