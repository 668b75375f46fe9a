"""NWB's tables as plain values, which outlive the closing of their file.

Where things are in an NWB file, and when its clock starts.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from eventspec._core.findings.faults import Fault, FaultError, Steps
from eventspec._core.findings.messages import short
from eventspec._core.models.plain import to_plain

_TIMES = ("spike_times", "obs_intervals", "start_time", "stop_time", "timestamp", "duration")


@dataclass
class Table:
    key: str
    name: str
    kind: str | None
    ids: list[int]
    about: dict[str, Any]
    """Its description, and those of the columns that NWB itself does not define."""
    cells: dict[str, Any] = field(default_factory=dict)
    """Lists of plain values, but arrays for NWB's own columns of times."""
    ragged: list[str] = field(default_factory=list)
    """The columns with a list in each cell, that NWB itself does not define."""
    losses: list[str] = field(default_factory=list)
    """What reading the table leaves out."""

    @cached_property
    def per_spike(self) -> list[str]:
        """The columns of a table of units that have a value for each spike."""
        if (spikes := self.cells.get("spike_times")) is None:
            return []
        return [
            column
            for column in self.ragged
            if all(len(a) in (0, len(b)) for a, b in zip(self.cells[column], spikes, strict=True))
        ]

    @property
    def place(self) -> Steps:
        return tuple(self.key.split("/"))


def read_table(source: Any, rows: list[int] | None = None) -> Table:
    """Return one of today's tables, or only some of its rows."""
    defined = {column["name"] for column in source.__columns__}
    about = {"description": source.description}
    for name in ("source_description", "resolution", "waveform_rate"):
        if (value := source.fields.get(name)) is not None and name not in source.colnames:
            about[name] = to_plain(value)
    ids = plain_cells(source.id.data[:])
    table = Table(key_of(source), source.name, kind_of(source), _picked(ids, rows), about)
    if table.kind == "units" and len(set(ids)) < len(ids):
        raise FaultError(Fault("duplicate-id", "two units have the same id", table.place))
    for name in source.colnames:
        column = source[name]
        is_times = name in _TIMES and name in defined
        cells = None if _is_signal(source, name) else _cells(column, rows, is_times=is_times)
        if cells is None:
            table.losses.append(f"the column {short(name)} of {short(table.key)}")
            continue
        table.cells[name] = cells
        if name not in defined:
            about.setdefault("columns", {})[name] = getattr(column, "target", column).description
            table.ragged += [name] if is_ragged(column) else []
    for meanings in _meanings_of(source):
        columns = {name: _cells(meanings[name], None) for name in meanings.colnames}
        about.setdefault("meanings", {})[meanings.name] = columns
    return table


def shapes_of(source: Any, rows: list[int] | None = None) -> Iterator[tuple[int, ...]]:
    """Yield the shape of each array that `read_table` would load."""
    for name in source.colnames:
        column, share = source[name], 1.0
        if _is_signal(source, name):
            continue
        if rows is not None and is_ragged(column):
            bounds = [0, *plain_cells(column.data[:])]
            share = sum(bounds[row + 1] - bounds[row] for row in rows) / max(bounds[-1], 1)
        while True:
            length, *rest = shape_of(column.data) or (1,)
            yield (int(length * share), *rest)
            if not is_ragged(column):
                break
            column = column.target


def shape_of(data: Any) -> tuple[int, ...]:
    return tuple(getattr(data, "shape", None) or (len(data),)) if data is not None else (0,)


def is_ragged(column: Any) -> bool:
    return bool(column.data_type == "VectorIndex")


def plain_cells(values: Any) -> list[Any]:
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return values.tolist()  # type: ignore[no-any-return]
    return [_plain(value) for value in values]


def _is_signal(source: Any, name: str) -> bool:
    """Single waveforms can be far larger than all the rest."""
    return name == "waveforms" and kind_of(source) == "units"


def _meanings_of(source: Any) -> Iterable[Any]:
    tables = getattr(source, "meanings_tables", None) or {}
    return tables.values() if hasattr(tables, "values") else tables


def _picked(values: Any, rows: list[int] | None) -> Any:
    return values if rows is None else [values[row] for row in rows]


def _cells(column: Any, rows: list[int] | None, *, is_times: bool = False) -> Any:
    """Return a column's values, or None if they are references to things that are not read."""
    if is_ragged(column):
        bounds = _picked(list(pairwise([0, *plain_cells(column.data[:])])), rows)
        if is_times or (rows is not None and column.target.data_type == "VectorData"):
            data = column.target.data if rows is not None else np.asarray(column.target.data[:])
            parts = [data[start:stop] for start, stop in bounds]
            return parts if is_times else _unless_references(parts)
        values = _cells(column.target, None)
        return None if values is None else [values[start:stop] for start, stop in bounds]
    if column.data_type == "TimeSeriesReferenceVectorData":
        return None
    if column.data_type == "EnumData":
        elements = plain_cells(column.elements.data[:])
        return [elements[index] for index in _picked(plain_cells(column.data[:]), rows)]
    values = _picked(column.data[:], rows)
    return values if is_times else _unless_references(values)


def _unless_references(values: Any) -> list[Any] | None:
    try:
        return plain_cells(values)
    except FaultError as error:
        if error.faults[0].code == "limit-exceeded":
            raise
        return None


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            raise FaultError(Fault("encoding", "these bytes are not text")) from None
    if isinstance(value, list | np.ndarray):
        return plain_cells(value)
    if getattr(value, "neurodata_type", None) == "ElectrodeGroup":
        return value.name
    if hasattr(value, "neurodata_type"):
        raise FaultError(Fault("wrong-type", "this is a reference to another part of the file"))
    return to_plain(value)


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
