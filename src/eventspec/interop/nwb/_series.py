"""The containers that held events before NWB had tables for them, read as such tables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from math import nan
from typing import Any

import numpy as np

from eventspec._core.display import counted, short
from eventspec.interop.nwb._places import key_of, types_of
from eventspec.interop.nwb._tables import Table, plain_cells, read_table, shape_of, shapes_of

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
