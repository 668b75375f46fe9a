"""NWB's tables as plain values, and what a file must pass before pynwb sees it."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from eventspec._core.display import short
from eventspec._core.faults import Fault, FaultError, Steps
from eventspec._core.plain import to_plain
from eventspec.interop._nwb_record import event_tables, key_of, kind_of


@dataclass
class Table:
    key: str
    name: str
    kind: str | None
    ids: list[int]
    about: dict[str, Any]
    """Its description, and those of the columns that NWB itself does not define."""
    cells: dict[str, list[Any]] = field(default_factory=dict)
    marks: list[str] = field(default_factory=list)
    """The columns that have one value for each spike."""
    losses: list[str] = field(default_factory=list)
    """What reading the table leaves out."""

    @property
    def place(self) -> Steps:
        return tuple(self.key.split("/"))


def tables_of(nwbfile: Any) -> dict[str, Table]:
    tables = [_table(table) for table in event_tables(nwbfile)]
    for table in tables:
        if table.kind == "units" and len(set(table.ids)) < len(table.ids):
            raise FaultError(Fault("duplicate-id", "two units have the same id", table.place))
    return {table.key: table for table in tables}


def _table(source: Any) -> Table:
    defined = {column["name"] for column in source.__columns__}
    about = {"description": source.description}
    for name in ("source_description", "resolution", "waveform_rate"):
        if (value := source.fields.get(name)) is not None and name not in source.colnames:
            about[name] = to_plain(value)
    table = Table(key_of(source), source.name, kind_of(source), _values(source.id), about)
    for name in source.colnames:
        column = source[name]
        # Single waveforms are a signal, and can be far larger than all the rest.
        cells = None if (table.kind, name) == ("units", "waveforms") else _cells(column)
        if cells is None:
            table.losses.append(f"the column {short(name)} of {short(table.key)}")
            continue
        table.cells[name] = cells
        if name not in defined:
            about.setdefault("columns", {})[name] = getattr(column, "target", column).description
            spikes = table.kind == "units" and "spike_times" in source.colnames
            if spikes and _is_ragged(column):
                counts = map(len, table.cells.get("spike_times") or source["spike_times"][:])
                if all(len(cell) in (0, n) for cell, n in zip(cells, counts, strict=True)):
                    table.marks.append(name)
    meanings = getattr(source, "meanings_tables", None) or ()
    table.losses += [f"the meanings {short(name)} of {short(table.key)}" for name in meanings]
    return table


def _is_ragged(column: Any) -> bool:
    return bool(column.data_type == "VectorIndex")


def _cells(column: Any) -> list[Any] | None:
    """Return a column's values, or None if they are references to things that are not read."""
    if _is_ragged(column):
        values = _cells(column.target)
        bounds = pairwise([0, *_values(column)])
        return None if values is None else [values[start:stop] for start, stop in bounds]
    if column.data_type == "TimeSeriesReferenceVectorData":
        return None
    if column.data_type == "EnumData":
        elements = _values(column.elements)
        return [elements[index] for index in _values(column)]
    try:
        return _values(column)
    except FaultError as error:
        if error.faults[0].code == "limit-exceeded":
            raise
        return None


def _values(column: Any) -> list[Any]:
    from eventspec.iguazu.hdf5._budget import Budget, claimed_bytes

    data = column.data
    if shape := getattr(data, "shape", None):
        Budget().spend(claimed_bytes(shape, 8), f"the column {short(column.name)}")
    values = data[:]
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return values.tolist()  # type: ignore[no-any-return]
    return [_plain(value) for value in values]


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            raise FaultError(Fault("encoding", "these bytes are not text")) from None
    if isinstance(value, list | np.ndarray):
        return [_plain(item) for item in value]
    if getattr(value, "neurodata_type", None) == "ElectrodeGroup":
        return value.name
    if hasattr(value, "neurodata_type"):
        raise FaultError(Fault("wrong-type", "this is a reference to another part of the file"))
    return to_plain(value)
