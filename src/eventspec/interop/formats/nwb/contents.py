"""What is needed of an NWB file, as plain tables that outlive its closing.

`read_contents` has pynwb read a file, also one that an older extension's types would make it
refuse, and `contents_of` takes one that is open. The limits on input apply before any of it is
loaded. The containers that held events before NWB had tables for them are read as such tables.
The writer shares with the reader where things are in a file (`key_of`), and when its clock starts
(`zero_of`).
"""

from __future__ import annotations

import threading
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from eventspec._core.findings.faults import Fault, FaultError, Steps
from eventspec._core.findings.messages import counted, listed, printable, short
from eventspec._core.models.plain import to_plain
from eventspec.interop.typed_columns import take_name
from eventspec.timeline.notes import KEY, NwbRecord, from_text

_VERSION_1_COLUMN = "eventspec_notes"
_OF_EVENTS = {"AnnotationSeries", "IntervalSeries", "Events", "AnnotatedEventsTable"}
_TIMES = ("spike_times", "obs_intervals", "start_time", "stop_time", "timestamp", "duration")
NOTES = "What eventspec needs to rebuild the data that it added to this file, as JSON."
TRIALS = "intervals/trials"
UNITS = "units/units"
DESCRIPTIONS = "descriptions"
START = "session_start_time"
_GROUPS = {"Units": "units", "TimeIntervals": "intervals", "EventsTable": "events"}
_FILTERS_LOCK = threading.Lock()  # The filters of warnings are those of the whole process.
_OTHER_GROUPS = (
    "acquisition",
    "stimulus",
    "stimulus_template",
    "analysis",
    "scratch",
    "lab_meta_data",
)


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


@dataclass
class Contents:
    zero: pd.Timestamp
    start: pd.Timestamp
    """When the session started, which need not be what its times count from."""
    records: list[NwbRecord]
    tables: dict[str, Table]
    """The selected tables and units."""
    trials: dict[str, Table]
    """The tables of trials that those may need."""
    others: str
    """What else there is, in words."""


def contents_of(nwbfile: Any, select: str | int | None) -> Contents:
    from eventspec.iguazu.hdf5 import Budget, check_rows, claimed_bytes

    children = [child for child in nwbfile.all_children() if child is not nwbfile]
    sources = {key_of(c): c for c in children if kind_of(c) or _holds_events(c)}
    for source in filter(kind_of, sources.values()):
        check_rows(len(source))
    records = _records(nwbfile)
    chosen: dict[str, list[int] | None] = {}
    for key, source in sorted(sources.items()):
        if select in (None, key, source.name):
            chosen[key] = None
        elif kind_of(source) == "units" and select in (ids := _plain_cells(source.id.data[:])):
            chosen[key] = [ids.index(select)]
    of_trials = {TRIALS} if any(kind_of(sources[key]) == "units" for key in chosen) else set()
    for record in records:
        of_trials |= {
            m["trials"] for m in record.get("members", ()) if "trials" in m and m["table"] in chosen
        }
        of_trials |= {
            u["trials"][0] for u in record.get("units", ()) if u["trials"] and u["table"] in chosen
        }
    needed = dict.fromkeys(of_trials & sources.keys()) | chosen
    budget = Budget()
    for key, rows in needed.items():
        source = sources[key]
        for shape in _shapes_of(source, rows) if kind_of(source) else _series_shapes(source):
            budget.spend(claimed_bytes(shape, 8), f"what there is to load, up to {key!r},")
    loaded = {
        key: [read_table(sources[key], rows)]
        if kind_of(sources[key])
        else [*_read_series(sources[key])]
        for key, rows in needed.items()
    }
    tables = {table.key: table for key in chosen for table in loaded[key]}
    trials = {key: loaded[key][0] for key in of_trials if key in loaded}
    others = _in_words(children) if select is None else _choices(sources)
    return Contents(
        zero_of(nwbfile), _timestamp(nwbfile.session_start_time), records, tables, trials, others
    )


def _records(nwbfile: Any) -> list[NwbRecord]:
    texts = {
        ("analysis", name): table[_VERSION_1_COLUMN].data[0]
        for name, table in nwbfile.analysis.items()
        if getattr(table, "colnames", None) == (_VERSION_1_COLUMN,) and len(table)
    }
    for name, scratch in nwbfile.scratch.items():
        if name.startswith(KEY) and getattr(scratch, "description", None) == NOTES:
            data = scratch.data
            texts["scratch", name] = _plain_cells(
                [data if isinstance(data, str | bytes) else data[()]]
            )[0]
    places = sorted(texts, key=lambda place: (place[0], len(place[1]), place[1]))
    return [from_text(NwbRecord, texts[place], place) for place in places]


def _in_words(children: list[Any]) -> str:
    kinds = Counter(
        type(child).__name__
        for child in children
        if "NWBDataInterface" in _types_of(child) or "DynamicTable" in _types_of(child)
    )
    return ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common(12)) or "no data"


def _choices(sources: dict[str, Any]) -> str:
    units = (source for source in sources.values() if kind_of(source) == "units")
    ids = [id for table in units for id in _plain_cells(table.id.data[:])]
    return f"its tables are {listed(sorted(sources), 20)}, and its units {listed(ids)}"


def read_contents(pynwb: Any, file: Any, select: str | int | None) -> Contents:
    """Return what is needed of an open HDF5 file."""
    from hdmf.build import ConstructError

    with _opened(pynwb, file) as store:
        meanings = _take_older_meanings(store.read_builder())
        try:
            nwbfile = store.read()
        except ConstructError as error:
            builder, reason = error.args
            message = f"pynwb can't read {short(builder.path)}: {printable(str(reason))[:300]}"
            raise FaultError(Fault("unreadable", message)) from None
        contents = contents_of(nwbfile, select)
    for key in meanings.keys() & contents.tables.keys():
        contents.tables[key].about["meanings"] = meanings[key]
    return contents


def _opened(pynwb: Any, file: Any) -> Any:
    if "ndx-events" not in file.get("specifications", ()):
        return pynwb.NWBHDF5IO(file=file, mode="r")
    with _FILTERS_LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "ndx-events.* defines a different specification")
        return pynwb.NWBHDF5IO(file=file, mode="r")


def _take_older_meanings(root: Any) -> dict[str, dict[str, Any]]:
    """Take the tables of meanings out of ndx-events 0.3 and 0.4, and return them by their table.

    NWB has since adopted these types under the same names, and lays this one out differently.
    """
    taken: dict[str, dict[str, Any]] = {}
    for table in root.groups["events"].groups.values() if "events" in root.groups else ():
        if table.attributes.get("namespace") != "ndx-events":
            continue
        for name, meanings in list(table.groups.items()):
            del table.groups[name], table.obj_type[name]
            taken.setdefault(f"events/{table.name}", {})[name] = {
                column: _plain_cells(meanings.datasets[column].data[:])
                for column in _plain_cells(meanings.attributes["colnames"])
            }
        for column in table.datasets.values():
            if column.attributes.pop("meanings", None) is not None:
                column.attributes.update(neurodata_type="VectorData", namespace="hdmf-common")
    return taken


def _holds_events(container: Any) -> bool:
    """`Events` and `AnnotatedEventsTable` are of ndx-events before 0.3."""
    types = _types_of(container)
    is_behaviour = "TimeSeries" in types and "BehavioralEvents" in _types_of(container.parent)
    return is_behaviour or not _OF_EVENTS.isdisjoint(types)


def _series_shapes(source: Any) -> Iterator[tuple[int, ...]]:
    if "AnnotatedEventsTable" in _types_of(source):
        return _shapes_of(source)
    return (_shape_of(getattr(source, name, None)) for name in ("timestamps", "data"))


def _read_series(source: Any) -> Iterator[Table]:
    types = _types_of(source)
    if "AnnotatedEventsTable" in types:
        yield from _by_label(read_table(source))
        return
    table = Table(key_of(source), source.name, "events", [], {"description": source.description})
    has_rate = source.timestamps is None and getattr(source, "rate", None)
    times = np.asarray(source.get_timestamps() if has_rate else source.timestamps[:])
    data = getattr(source, "data", None)
    values = [] if data is None else _plain_cells(data[:])
    table.cells["timestamp"] = times
    if len(values) != len(times):
        if values:
            mismatch = f"{counted(len(values), 'value')} for {counted(len(times), 'time')}"
            table.losses.append(f"the data of {short(table.key)}, which has {mismatch}")
    elif "IntervalSeries" in types:
        _pair(table, times.tolist(), values)
    elif "AnnotationSeries" in types:
        table.cells["annotation"] = values
    elif "LabeledEvents" in types:
        labels = getattr(source, "labels", getattr(source, "data__labels", None))
        names = dict(enumerate(_plain_cells([] if labels is None else labels[:])))
        table.cells |= {"label": [names.get(code) or None for code in values], "value": values}
    else:
        scale, offset = source.conversion, getattr(source, "offset", 0)
        is_raw = (scale, offset) != (1, 0) and np.asarray(values).dtype.kind in "iuf"
        table.cells["value"] = (np.asarray(values) * scale + offset).tolist() if is_raw else values
        table.about["unit"] = source.unit
    yield table


def _pair(table: Table, times: list[float], signs: list[Any]) -> None:
    """A positive value starts an interval of that kind, and its negative stops it."""
    rows: list[list[Any]] = []
    unclosed: dict[Any, list[list[Any]]] = defaultdict(list)
    strays = 0
    for time, sign in zip(times, signs, strict=True):
        if sign > 0:
            rows.append([time, nan, sign])
            unclosed[sign].append(rows[-1])
        elif unclosed[-sign]:
            unclosed[-sign].pop(0)[1] = time
        else:
            strays += 1
    if strays:
        table.losses.append(
            f"{counted(strays, 'mark')} of {short(table.key)} that stop no interval"
        )
    table.kind = "intervals"
    table.cells = {
        name: [row[at] for row in rows] for at, name in enumerate(("start_time", "stop_time"))
    }
    if any(kind != 1 for *_, kind in rows):
        table.cells["kind"] = [kind for *_, kind in rows]


def _by_label(source: Table) -> Iterator[Table]:
    """Each row is all events of one label. A list as long as their times has a value for each."""
    taken: set[str] = set()
    for row, times in enumerate(source.cells.pop("event_times")):
        cells = {name: values[row] for name, values in source.cells.items()}
        label, about = str(cells.pop("label")), cells.pop("event_description", "")
        key = take_name(f"{source.key}/{label}", taken)  # Two rows may have one label.
        table = Table(key, label, "events", [], {"description": about})
        table.cells = {"timestamp": times} | {
            name: cell
            if isinstance(cell, list) and len(cell) == len(times)
            else [cell] * len(times)
            for name, cell in cells.items()
        }
        table.losses = source.losses
        yield table


def read_table(source: Any, rows: list[int] | None = None) -> Table:
    """Return one of today's tables, or only some of its rows."""
    defined = {column["name"] for column in source.__columns__}
    about = {"description": source.description}
    for name in ("source_description", "resolution", "waveform_rate"):
        if (value := source.fields.get(name)) is not None and name not in source.colnames:
            about[name] = to_plain(value)
    ids = _plain_cells(source.id.data[:])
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


def _shapes_of(source: Any, rows: list[int] | None = None) -> Iterator[tuple[int, ...]]:
    """Yield the shape of each array that `read_table` would load."""
    for name in source.colnames:
        column, share = source[name], 1.0
        if _is_signal(source, name):
            continue
        if rows is not None and is_ragged(column):
            bounds = [0, *_plain_cells(column.data[:])]
            share = sum(bounds[row + 1] - bounds[row] for row in rows) / max(bounds[-1], 1)
        while True:
            length, *rest = _shape_of(column.data) or (1,)
            yield (int(length * share), *rest)
            if not is_ragged(column):
                break
            column = column.target


def _shape_of(data: Any) -> tuple[int, ...]:
    return tuple(getattr(data, "shape", None) or (len(data),)) if data is not None else (0,)


def is_ragged(column: Any) -> bool:
    return bool(column.data_type == "VectorIndex")


def _plain_cells(values: Any) -> list[Any]:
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
        bounds = _picked(list(pairwise([0, *_plain_cells(column.data[:])])), rows)
        if is_times or (rows is not None and column.target.data_type == "VectorData"):
            data = column.target.data if rows is not None else np.asarray(column.target.data[:])
            parts = [data[start:stop] for start, stop in bounds]
            return parts if is_times else _unless_references(parts)
        values = _cells(column.target, None)
        return None if values is None else [values[start:stop] for start, stop in bounds]
    if column.data_type == "TimeSeriesReferenceVectorData":
        return None
    if column.data_type == "EnumData":
        elements = _plain_cells(column.elements.data[:])
        return [elements[index] for index in _picked(_plain_cells(column.data[:]), rows)]
    values = _picked(column.data[:], rows)
    return values if is_times else _unless_references(values)


def _unless_references(values: Any) -> list[Any] | None:
    try:
        return _plain_cells(values)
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
        return _plain_cells(value)
    if getattr(value, "neurodata_type", None) == "ElectrodeGroup":
        return value.name
    if hasattr(value, "neurodata_type"):
        raise FaultError(Fault("wrong-type", "this is a reference to another part of the file"))
    return to_plain(value)


def _types_of(container: Any) -> list[str]:
    """Return a container's type and those that it extends, as extensions' types do."""
    return [kind.__name__ for kind in type(container).__mro__]


def kind_of(table: Any) -> str | None:
    """Return `units`, `intervals` or `events` for one of today's tables."""
    return next((_GROUPS[name] for name in _types_of(table) if name in _GROUPS), None)


def key_of(container: Any) -> str:
    """Return a container's place, which unlike its object id outlives an export.

    A processing module goes by its name alone, unless that would be the place of something else.
    """
    parent, name = container.parent, container.name
    if parent.parent is None:
        groups = (g for g in _OTHER_GROUPS if getattr(parent, g).get(name) is container)
        return f"{next(groups, kind_of(container) or 'general')}/{name}"
    if "ProcessingModule" not in _types_of(parent):
        return f"{key_of(parent)}/{name}"
    key = f"{parent.name}/{name}"
    namesakes = (child for child in parent.parent.children if child.name == name)
    others = (child for child in namesakes if "ProcessingModule" not in _types_of(child))
    return f"processing/{key}" if key in map(key_of, others) else key


def zero_of(nwbfile: Any) -> pd.Timestamp:
    """Return what the file's times count from, which need not be the session's start."""
    return _timestamp(nwbfile.timestamps_reference_time)


def _timestamp(time: datetime) -> pd.Timestamp:
    # A fixed offset, since dateutil's zones are not among those that Iguazu files can store.
    fixed: pd.Timestamp = pd.Timestamp(time.isoformat()).as_unit("ns")
    return fixed
