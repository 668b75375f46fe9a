"""Event data into NWB: units with their trials, events tables and time intervals."""

from __future__ import annotations

import io
import uuid
from datetime import UTC, datetime, timedelta, timezone
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eventspec._core.extras import import_extra
from eventspec._core.sources import Source, write_blocks
from eventspec.conversion._entry import Origin, to_timeline
from eventspec.conversion._iguazu import NO_ORIGIN
from eventspec.conversion._inputs import Convertible, as_events
from eventspec.conversion._losses import accounting
from eventspec.conversion._notes import KEY, header_of
from eventspec.conversion._timeline import Timeline
from eventspec.iguazu._times import time_text
from eventspec.interop._arrays import (
    Layout,
    Rows,
    Stored,
    by_name,
    free_name,
    shifted,
    start_and_stop,
    to_arrays,
    to_rows,
    within_floats,
)
from eventspec.interop._cells import json_text
from eventspec.interop._nwb_columns import column_test, described, is_name
from eventspec.interop._nwb_record import (
    DESCRIPTION,
    NOTES,
    Record,
    UnitRecord,
    event_tables,
    key_of,
    zero_of,
)
from eventspec.interop._nwb_units import add_unit
from eventspec.interop._trains import Train, to_trains, trials_of

_SPECIAL_INTERVALS = ("epochs", "invalid_times", "trials")
_TRIALS = "The trials of spike trains. Their metadata's times count from their zero_time or offset."
_END_TO_END = " They had no offsets, so they are laid end to end: their spacing is not as recorded."


class _Unit(NamedTuple):
    train: Train
    marks: dict[str, np.ndarray]
    stored: dict[str, Stored]
    trials: Rows | None


def to_nwb(
    data: Convertible, nwbfile: Any = None, *, origin: Origin = None, allow_loss: bool = False
) -> Any:
    """Add event data to a `pynwb.NWBFile`, or to a new one, and return that file.

    A pprox collection becomes a unit and a table of trials. Of other data, each name's events
    become an `EventsTable`, and its sequences a `TimeIntervals`. Nothing that the file holds is
    replaced, and if the conversion is refused, the file is as it was.

    Args:
        data: Event data of any format.
        nwbfile: The file to add to. Dates are placed on its clock, and seconds that have no
            origin are taken to be on it already.
        origin: The date and time of second 0, and a new file's start time. With no zone it is UTC.
        allow_loss: Leave out what NWB can't hold, with a warning.

    >>> from eventspec import Pproc, interop
    >>> nwbfile = interop.to_nwb(Pproc(events=[0.25], offset=8), origin="2026-03-02T09:30:00Z")
    >>> nwbfile.units.get_unit_spike_times(0).tolist()
    [8.25]
    """
    pynwb = import_extra("pynwb", "nwb")
    if nwbfile is not None and not isinstance(nwbfile, pynwb.NWBFile):
        raise TypeError(f"expected an NWBFile, not this {type(nwbfile).__name__}")
    with accounting(allow_loss) as losses, within_floats():
        events = as_events(data)
        timeline = to_timeline(events, origin, losses)
        nwbfile = _new_file(pynwb, timeline) if nwbfile is None else nwbfile
        shift = _shift(timeline, zero_of(nwbfile))
        units, tables, description = [], [], _TRIALS
        if (trials := trials_of(events, timeline)) is None:
            for name, has_ends, entries in by_name(shifted(timeline.entries, shift)):
                is_free = column_test("TimeIntervals" if has_ends else "EventsTable")
                tables.append(to_rows(name, entries, start_and_stop, is_free))
        else:
            units = [_unit(train) for train in to_trains(trials, timeline.metadata, shift)]
            if len(units[0].train.trials) > 1 and not any("offset" in trial for trial in trials):
                description += _END_TO_END
    taken = {table.name for table in event_tables(nwbfile)} | {*nwbfile.events, *_SPECIAL_INTERVALS}
    record = Record(
        header=header_of(timeline),
        tables={_add_events(pynwb, nwbfile, rows, taken): rows.layout for rows in tables},
        units=[_add_unit(pynwb, nwbfile, unit, description, taken) for unit in units],
    )
    notes = pynwb.core.VectorData(name=NOTES, description=DESCRIPTION, data=[json_text(record)])
    name = free_name(KEY, set(nwbfile.analysis))
    nwbfile.add_analysis(
        pynwb.core.DynamicTable(name=name, description=DESCRIPTION, columns=[notes])
    )
    return nwbfile


def write_nwb(
    data: Convertible, target: Source, *, origin: Origin = None, allow_loss: bool = False
) -> None:
    """Write a new NWB file that holds the data as `to_nwb` lays it out.

    Args:
        data: Event data of any format.
        target: A path, which is replaced atomically, or an open binary file.
        origin: The date and time of second 0, and the file's start time. With no zone it is UTC.
        allow_loss: Leave out what NWB can't hold, with a warning.

    >>> from eventspec import Pproc, interop
    >>> interop.write_nwb(Pproc(events=[0.25]), "unit.nwb", origin="2026-03-02T09:30:00Z")
    >>> interop.read_nwb("unit.nwb").pprox[0].events
    [0.25]
    """
    from eventspec.iguazu.hdf5._files import new_file

    nwbfile = to_nwb(data, origin=origin, allow_loss=allow_loss)
    # In memory, since libhdf5 can crash the process after a write to a full disk.
    image = io.BytesIO()
    pynwb = import_extra("pynwb", "nwb")
    with new_file(image) as file, pynwb.NWBHDF5IO(file=file, mode="w") as writer:
        writer.write(nwbfile)
    write_blocks(target, [image.getvalue()])


def _new_file(pynwb: Any, timeline: Timeline) -> Any:
    if timeline.origin is None:
        raise ValueError(
            NO_ORIGIN if timeline.entries else "an NWB file needs an origin to start at"
        )
    return pynwb.NWBFile(
        session_description="Event data converted by eventspec.",
        identifier=str(uuid.uuid4()),
        session_start_time=_start_time(timeline.origin),
    )


def _shift(timeline: Timeline, zero: pd.Timestamp) -> int:
    """Return the nanoseconds that put the data's times on the file's clock."""
    if timeline.origin is None:
        return 0
    # Iguazu's naive times are UTC, but an origin typed beside a local start time may be either.
    if timeline.origin.tzinfo is None and not timeline.is_absolute and zero.utcoffset():
        raise ValueError(
            f"the file counts from {time_text(zero)}, so the origin needs a zone too, "
            f"but it is {time_text(timeline.origin)}"
        )
    return timeline.origin.value - zero.value


def _start_time(origin: pd.Timestamp) -> datetime:
    """Return an aware time: pynwb would give a naive one the zone of this computer."""
    offset = origin.utcoffset() or timedelta()
    zone = UTC if offset % timedelta(minutes=1) else timezone(offset)
    since_epoch = timedelta(microseconds=origin.value // 1000)
    return (datetime.fromtimestamp(0, UTC) + since_epoch).astimezone(zone)


def _unit(train: Train) -> _Unit:
    marks, stored = to_arrays(train.marks, column_test("Units"))
    trials = to_rows("trials", train.trials, start_and_stop, column_test("TimeIntervals"))
    return _Unit(train, marks, stored, trials if train.trials else None)


def _table(pynwb: Any, rows: Rows, name: str, description: str) -> Any:
    vector = pynwb.core.VectorData
    if rows.ends[0] is None:
        kind = pynwb.event.EventsTable
        columns = [
            pynwb.event.TimestampVectorData(
                name="timestamp", description="When it happened, in seconds.", data=rows.starts
            )
        ]
    else:
        kind = pynwb.epoch.TimeIntervals
        columns = [
            vector(name="start_time", description="When it began, in seconds.", data=rows.starts),
            vector(name="stop_time", description="When it ended, in seconds.", data=rows.ends),
        ]
    columns += [
        vector(name=column, description=described(column, rows.layout["columns"]), data=cells)
        for column, cells in ((column, array.tolist()) for column, array in rows.arrays.items())
    ]
    return kind(name=name, description=description, columns=columns)


def _add_events(pynwb: Any, nwbfile: Any, rows: Rows, taken: set[str]) -> str:
    name, is_points = rows.layout["name"], rows.ends[0] is None
    wanted = "".join(c if is_name(f"_{c}") else "_" for c in name or "")
    noun = "events" if is_points else "sequences"
    description = f"The {noun} " + ("that have no name." if name is None else f"named {name!r}.")
    table = _table(pynwb, rows, free_name(wanted if is_name(wanted) else noun, taken), description)
    (nwbfile.add_events_table if is_points else nwbfile.add_time_intervals)(table)
    return key_of(table)


def _add_trials(
    pynwb: Any, nwbfile: Any, rows: Rows, description: str, taken: set[str]
) -> tuple[str, Layout]:
    """Units with the same trials share one table."""
    wanted = {"start_time": rows.starts, "stop_time": rows.ends} | rows.arrays
    for table in filter(None, [nwbfile.trials, *nwbfile.intervals.values()]):
        if table.colnames == tuple(wanted) and all(
            repr(np.asarray(table[column].data[:]).tolist()) == repr(np.asarray(cells).tolist())
            for column, cells in wanted.items()
        ):
            return key_of(table), rows.layout
    if nwbfile.trials is None and "trials" not in nwbfile.intervals:
        table = nwbfile.trials = _table(pynwb, rows, "trials", description)
    else:
        table = _table(pynwb, rows, free_name("trials", taken), description)
        nwbfile.add_time_intervals(table)
    return key_of(table), rows.layout


def _add_unit(
    pynwb: Any, nwbfile: Any, unit: _Unit, description: str, taken: set[str]
) -> UnitRecord:
    table, id = add_unit(pynwb, nwbfile, unit.train, unit.marks, unit.stored)
    assert unit.train.notes is not None
    return UnitRecord(
        table=key_of(table),
        id=id,
        marks=unit.stored,
        trials=unit.trials and _add_trials(pynwb, nwbfile, unit.trials, description, taken),
        notes=unit.train.notes,
    )
