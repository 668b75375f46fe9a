"""What is needed of an open NWB file. The limits on input apply before any of it is loaded.

pynwb's reading of a file, also of one that an older extension's types would make it refuse.

The containers that held events before NWB had tables for them, read as such tables.
"""

from __future__ import annotations

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import counted, listed, printable, short
from eventspec.interop.formats.nwb.tables import (
    NOTES,
    TRIALS,
    Table,
    key_of,
    kind_of,
    plain_cells,
    read_table,
    shape_of,
    shapes_of,
    types_of,
    zero_of,
)
from eventspec.timeline.notes import KEY, NwbRecord, from_text

_VERSION_1_COLUMN = "eventspec_notes"


@dataclass
class Contents:
    zero: pd.Timestamp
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
    sources = {key_of(c): c for c in children if kind_of(c) or holds_events(c)}
    for source in filter(kind_of, sources.values()):
        check_rows(len(source))
    records = _records(nwbfile)
    chosen: dict[str, list[int] | None] = {}
    for key, source in sorted(sources.items()):
        if select in (None, key, source.name):
            chosen[key] = None
        elif kind_of(source) == "units" and select in (ids := plain_cells(source.id.data[:])):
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
        for shape in shapes_of(source, rows) if kind_of(source) else series_shapes(source):
            budget.spend(claimed_bytes(shape, 8), f"what there is to load, up to {key!r},")
    loaded = {
        key: [read_table(sources[key], rows)]
        if kind_of(sources[key])
        else [*read_series(sources[key])]
        for key, rows in needed.items()
    }
    tables = {table.key: table for key in chosen for table in loaded[key]}
    trials = {key: loaded[key][0] for key in of_trials if key in loaded}
    others = _in_words(children) if select is None else _choices(sources)
    return Contents(zero_of(nwbfile), records, tables, trials, others)


def _records(nwbfile: Any) -> list[NwbRecord]:
    texts = {
        ("analysis", name): table[_VERSION_1_COLUMN].data[0]
        for name, table in nwbfile.analysis.items()
        if getattr(table, "colnames", None) == (_VERSION_1_COLUMN,) and len(table)
    }
    for name, scratch in nwbfile.scratch.items():
        if name.startswith(KEY) and getattr(scratch, "description", None) == NOTES:
            data = scratch.data
            texts["scratch", name] = plain_cells(
                [data if isinstance(data, str | bytes) else data[()]]
            )[0]
    places = sorted(texts, key=lambda place: (place[0], len(place[1]), place[1]))
    return [from_text(NwbRecord, texts[place], place) for place in places]


def _in_words(children: list[Any]) -> str:
    kinds = Counter(
        type(child).__name__
        for child in children
        if "NWBDataInterface" in types_of(child) or "DynamicTable" in types_of(child)
    )
    return ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common(12)) or "no data"


def _choices(sources: dict[str, Any]) -> str:
    units = (source for source in sources.values() if kind_of(source) == "units")
    ids = [id for table in units for id in plain_cells(table.id.data[:])]
    return f"its tables are {listed(sorted(sources), 20)}, and its units {listed(ids)}"


def read_contents(pynwb: Any, file: Any, select: str | int | None) -> Contents:
    """Return what is needed of an open HDF5 file."""
    from hdmf.build import ConstructError

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "ndx-events.* defines a different specification")
        store = pynwb.NWBHDF5IO(file=file, mode="r")
    with store:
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
                column: plain_cells(meanings.datasets[column].data[:])
                for column in plain_cells(meanings.attributes["colnames"])
            }
        for column in table.datasets.values():
            if column.attributes.pop("meanings", None) is not None:
                column.attributes.update(neurodata_type="VectorData", namespace="hdmf-common")
    return taken


_OF_EVENTS = {"AnnotationSeries", "IntervalSeries", "Events", "AnnotatedEventsTable"}


def holds_events(container: Any) -> bool:
    """`Events` and `AnnotatedEventsTable` are of ndx-events before 0.3."""
    types = types_of(container)
    is_behaviour = "TimeSeries" in types and "BehavioralEvents" in types_of(container.parent)
    return is_behaviour or not _OF_EVENTS.isdisjoint(types)


def series_shapes(source: Any) -> Iterator[tuple[int, ...]]:
    if "AnnotatedEventsTable" in types_of(source):
        return shapes_of(source)
    return (shape_of(getattr(source, name, None)) for name in ("timestamps", "data"))


def read_series(source: Any) -> Iterator[Table]:
    types = types_of(source)
    if "AnnotatedEventsTable" in types:
        yield from _by_label(read_table(source))
        return
    table = Table(key_of(source), source.name, "events", [], {"description": source.description})
    has_rate = source.timestamps is None and getattr(source, "rate", None)
    times = np.asarray(source.get_timestamps() if has_rate else source.timestamps[:])
    data = getattr(source, "data", None)
    values = [] if data is None else plain_cells(data[:])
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
        names = dict(enumerate(plain_cells([] if labels is None else labels[:])))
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
    for row, times in enumerate(source.cells.pop("event_times")):
        cells = {name: values[row] for name, values in source.cells.items()}
        label, about = str(cells.pop("label")), cells.pop("event_description", "")
        table = Table(f"{source.key}/{label}", label, "events", [], {"description": about})
        table.cells = {"timestamp": times} | {
            name: cell
            if isinstance(cell, list) and len(cell) == len(times)
            else [cell] * len(times)
            for name, cell in cells.items()
        }
        table.losses = source.losses
        yield table
