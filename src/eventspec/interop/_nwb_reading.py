"""The units, events and intervals of an NWB file, whichever tool wrote them."""

from __future__ import annotations

import io
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, BinaryIO, cast

import pandas as pd
from pydantic import TypeAdapter

from eventspec._core.display import listed, short
from eventspec._core.extras import import_extra
from eventspec._core.faults import Fault, FaultError
from eventspec._core.sources import Source, name_of, opened, read_blocks
from eventspec._core.text import within_document_limit
from eventspec._core.verdicts import judging
from eventspec.conversion._entry import Origin
from eventspec.conversion._inputs import Events
from eventspec.conversion._losses import accounting
from eventspec.conversion._timeline import Entry, Timeline
from eventspec.iguazu._times import time_text
from eventspec.interop._arrays import (
    Layout,
    checked_times,
    from_arrays,
    from_rows,
    shifted,
    spans_between,
    spans_lasting,
    stored_notes,
    stored_timeline,
)
from eventspec.interop._nwb_record import NOTES, Record, UnitRecord, zero_of
from eventspec.interop._nwb_tables import Table, tables_of
from eventspec.interop._parts import Unit, assembled
from eventspec.interop._trains import UNIT, Train, from_train

_RECORD = TypeAdapter(Record)
_TRIALS = "intervals/trials"


@dataclass
class _Content:
    """What is needed of a file, in plain values that outlive its closing."""

    zero: pd.Timestamp
    tables: dict[str, Table]
    records: list[Record]


def from_nwb(
    nwbfile: Any,
    to: str | None = None,
    *,
    origin: Origin = None,
    allow_loss: bool = False,
    select: str | int | None = None,
) -> Events:
    """Return the units, events tables and time intervals of a `pynwb.NWBFile`.

    Units are cut into the file's trials. Recorded signals and the rest of the file are not read.

    Args:
        nwbfile: The file, in memory or open for reading.
        to: The format to return. By default it is the one that the data came from, and for other
            tools' files pprox if there are units, and otherwise Iguazu.
        origin: The date and time of second 0, if it should not be the file's.
        allow_loss: Leave out columns that are not plain values, with a warning.
        select: Read only the table of this name, or the unit of this id.

    >>> from eventspec import SoftwareEvent, interop
    >>> licks = [SoftwareEvent(name="Lick", timestamp=4.5, data={"port": 2})]
    >>> nwbfile = interop.to_nwb(licks, origin="2026-03-02T09:30:00Z")
    >>> interop.from_nwb(nwbfile) == licks
    True
    """
    if not isinstance(nwbfile, import_extra("pynwb", "nwb").NWBFile):
        raise TypeError(f"expected an NWBFile, not this {type(nwbfile).__name__}")
    with judging(None, nwbfile.container_source):
        content = _content(nwbfile)
    return _converted(content, nwbfile.container_source, to, origin, allow_loss, select)


def read_nwb(
    source: Source,
    to: str | None = None,
    *,
    origin: Origin = None,
    allow_loss: bool = False,
    select: str | int | None = None,
) -> Events:
    """Read an NWB file, from a path or an open binary file, with the options of `from_nwb`.

    Nothing in the file is run, and a file that points into other files is refused.

    >>> from eventspec import SoftwareEvent, interop
    >>> licks = [SoftwareEvent(name="Lick", timestamp=4.5)]
    >>> interop.write_nwb(licks, "session.nwb", origin="2026-03-02T09:30:00Z")
    >>> str(interop.read_nwb("session.nwb", "iguazu")[0].begin)
    '2026-03-02 09:30:04.500000+00:00'
    """
    from eventspec.iguazu.hdf5._files import reading
    from eventspec.iguazu.hdf5._nodes import refuse_all_outside

    pynwb = import_extra("pynwb", "nwb")
    name = name_of(source)
    with opened(source) as stream, judging(None, name):
        if name and name.lower().endswith(".gz"):
            stream = io.BytesIO(b"".join(within_document_limit(read_blocks(stream))))
        with reading(cast("BinaryIO", stream)) as file:
            if "nwb_version" not in file.attrs:
                message = "this HDF5 file is not NWB 2: it has no 'nwb_version'"
                raise FaultError(Fault("unknown-format", message))
            refuse_all_outside(file)  # pynwb follows every link as it opens a file.
            with pynwb.NWBHDF5IO(file=file, mode="r") as reader:
                content = _content(reader.read())
    return _converted(content, name, to, origin, allow_loss, select)


def _content(nwbfile: Any) -> _Content:
    records = [
        stored_notes(text, _RECORD, ("analysis", name))
        for name, table in sorted(
            nwbfile.analysis.items(), key=lambda item: (len(item[0]), item[0])
        )
        if getattr(table, "colnames", None) == (NOTES,)
        for text in table[NOTES].data[:]
    ]
    return _Content(zero_of(nwbfile), tables_of(nwbfile), records)


def _converted(
    content: _Content,
    name: str | None,
    to: str | None,
    origin: Origin,
    allow_loss: bool,
    select: str | int | None,
) -> Events:
    with accounting(allow_loss) as losses:
        with judging(None, name):
            units, timelines, zero = _parts(content, select, losses)
        events = assembled(units, timelines, zero, to, origin, losses, name)
        losses[:] = dict.fromkeys(losses)  # Units share their table, and their trials.
    return events


def _parts(
    content: _Content, select: str | int | None, losses: list[str]
) -> tuple[list[Unit], list[Timeline], pd.Timestamp]:
    keys, rows = _selected(content.tables, select)
    own_units = {(u["table"], u["id"]) for record in content.records for u in record["units"]}
    own_tables = {key for record in content.records for key in record["tables"]}
    other_units = [row for row in rows if row not in own_units]
    layouts = dict(u["trials"] for r in content.records for u in r["units"] if u["trials"])
    used = {_TRIALS} if other_units else set()
    found = []
    for record in content.records:
        units = [unit for unit in record["units"] if (unit["table"], unit["id"]) in rows]
        used.update(unit["trials"][0] for unit in units if unit["trials"])
        tables = [key for key in record["tables"] if key in keys]
        if units or tables or (select is None and not record["units"] and not record["tables"]):
            found.append((record, stored_timeline(record["header"]), units, tables))
    other_tables = [key for key in keys if key not in own_tables | used]
    # The data's own origin is kept if there is only one. Otherwise all counts from the file's.
    origins = [timeline.origin or content.zero for _, timeline, _, _ in found]
    origins += [content.zero] if other_units or other_tables or not origins else []
    zero = origins[0] if len(set(origins)) == 1 else content.zero
    shift = content.zero.value - zero.value
    all_units, timelines = [], []
    for record, timeline, units, tables in found:
        rebased = (timeline.origin or content.zero).value != zero.value
        for unit in units:
            train = _own_train(content, unit, rows[unit["table"], unit["id"]], losses)
            all_units.append(from_train(train, timeline.metadata, rebased, losses))
        for key in tables:
            timeline.entries += _entries(content.tables[key], record["tables"][key], losses)
        timeline.entries = shifted(timeline.entries, shift)
        timelines += [] if units else [timeline]
    if other_units:
        table = content.tables.get(_TRIALS)
        trials = [] if table is None else _entries(table, layouts.get(_TRIALS), losses)
        stored = {"session_start_time": time_text(zero)}
        for key, id in other_units:
            train = _train(content.tables[key], rows[key, id], content.tables[key].marks, losses)
            train.trials = trials
            about = {t.key: t.about for t in (content.tables[key], table) if t}
            metadata = stored | {"descriptions": about, UNIT: id}
            if UNIT in train.metadata:
                train.metadata[f"data.{UNIT}"] = train.metadata.pop(UNIT)
            all_units.append(from_train(train, metadata, False, losses))
    if other_tables:
        others = [content.tables[key] for key in other_tables]
        entries = [e for table in others for e in _entries(table, layouts.get(table.key), losses)]
        about = {table.key: table.about for table in others}
        timelines.append(Timeline(entries, metadata={"descriptions": about}))
    return all_units, timelines, zero


def _selected(
    tables: dict[str, Table], select: str | int | None
) -> tuple[dict[str, Table], dict[tuple[str, int], int]]:
    """Return the tables of events to read, and the row of each unit, by its table and id."""
    named = {key: table for key, table in tables.items() if select in (None, key, table.name)}
    rows = {
        (key, id): row
        for key, table in tables.items()
        if table.kind == "units"
        for row, id in enumerate(table.ids)
        if key in named or id == select
    }
    if select is not None and not named and not rows:
        ids = [id for table in tables.values() if table.kind == "units" for id in table.ids]
        raise ValueError(
            f"the file has no table or unit {short(select)}; its tables are "
            f"{listed(tables, 20) or 'none'}, and its units {listed(ids) or 'none'}"
        )
    return {key: table for key, table in named.items() if table.kind != "units"}, rows


def _entries(table: Table, layout: Layout | None, losses: list[str]) -> list[Entry]:
    losses += table.losses
    cells, place = dict(table.cells), table.place
    if table.kind == "intervals":
        spans = spans_between(cells.pop("start_time"), cells.pop("stop_time"), place)
    else:
        spans = spans_lasting(cells.pop("timestamp"), cells.pop("duration", None), place)
    if layout is None and table.ids != list(range(len(table.ids))):
        cells["id"] = table.ids
    return from_rows(table.name, spans, cells, layout, place)


def _train(table: Table, row: int, per_spike: Collection[str], losses: list[str]) -> Train:
    losses += table.losses
    cells = {column: values[row] for column, values in table.cells.items()}
    times = checked_times(cells.pop("spike_times", []), (*table.place, row, "spike_times"))
    marks = {
        c: cells.pop(c) for c in list(cells) if c in per_spike and _is_as_long(cells[c], times)
    }
    filled = {c: cell for c, cell in cells.items() if cell not in ("", []) and cell == cell}
    return Train(times, marks, filled)


def _is_as_long(cell: object, times: list[float]) -> bool:
    return isinstance(cell, list) and len(cell) == len(times) > 0


def _own_train(content: _Content, unit: UnitRecord, row: int, losses: list[str]) -> Train:
    table = content.tables[unit["table"]]
    train = _train(table, row, {*table.marks, *unit["marks"]}, losses)
    train.marks, train.notes = from_arrays(train.marks, unit["marks"], table.place), unit["notes"]
    if unit["trials"] and (trials := content.tables.get(unit["trials"][0])):
        train.trials = _entries(trials, unit["trials"][1], losses)
    return train
