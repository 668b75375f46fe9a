"""pynapple's timestamps, groups and interval sets as event data, whichever tool made them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from eventspec._core.display import counted, short
from eventspec._core.extras import import_extra
from eventspec._core.faults import Steps
from eventspec._core.verdicts import judging
from eventspec.conversion._entry import Origin
from eventspec.conversion._inputs import Events
from eventspec.conversion._losses import accounting
from eventspec.conversion._timeline import Entry, Timeline
from eventspec.interop._arrays import (
    checked_times,
    from_arrays,
    from_rows,
    plain_values,
    spans_between,
    spans_lasting,
    stored_notes,
    stored_timeline,
)
from eventspec.interop._cells import json_text
from eventspec.interop._parts import Unit, as_metadata, assembled, shared_origin
from eventspec.interop._pynapple_writing import NOTES, Notes
from eventspec.interop._trains import UNIT, Train, from_train, notes_at

_NOTES = TypeAdapter(Notes)


@dataclass
class _Found:
    losses: list[str]
    trains: list[tuple[Train, Notes | None]] = field(default_factory=list)
    trials: dict[int | None, list[Entry]] = field(default_factory=dict)
    """By the number that ties them to their units. Under None are another tool's."""
    timelines: dict[str | None, Timeline] = field(default_factory=dict)
    """By their header."""

    def timeline(self, notes: Notes | None) -> Timeline:
        key = notes and json_text(notes["header"])
        if key not in self.timelines:
            self.timelines[key] = stored_timeline(notes["header"]) if notes else Timeline([])
        return self.timelines[key]


def from_pynapple(
    obj: Any, to: str | None = None, *, origin: Origin = None, allow_loss: bool = False
) -> Events:
    """Return a `Ts`, `Tsd`, `TsdFrame`, `TsGroup` or `IntervalSet`, or a dict of them, as data.

    The members of a group are units, as is a lone series, and a set under the key `"trials"` cuts
    them into trials. Other series and sets in a dict are events and sequences, named by their keys.

    Args:
        obj: What to convert, such as the result of `to_pynapple`.
        to: The format to return. By default it is the one that the data came from, or else pprox.
        origin: The date and time of second 0.
        allow_loss: Leave out metadata that has no plain form, with a warning.

    >>> import pynapple
    >>> from eventspec import interop
    >>> units = pynapple.TsGroup({7: pynapple.Ts([1.5, 2.25, 4.5])})
    >>> trials = pynapple.IntervalSet([1, 4], [3, 6])
    >>> collection = interop.from_pynapple({"units": units, "trials": trials})
    >>> [(trial.offset, trial.events) for trial in collection.pprox]
    [(1.0, [0.5, 1.25]), (4.0, [0.5])]
    """
    nap = import_extra("pynapple", "pynapple")
    is_dict = isinstance(obj, Mapping) and not isinstance(obj, nap.TsGroup)
    with accounting(allow_loss) as losses:
        found = _Found(losses)
        with judging(None):
            for key in obj if is_dict else [None]:
                _gather(nap, obj[key] if is_dict else obj, str(key) if is_dict else None, found)
            stored = [stored_timeline(n["header"]) if n else Timeline([]) for _, n in found.trains]
            units = _units(found, stored)
        timelines = list(found.timelines.values())
        zero = shared_origin([timeline.origin for timeline in stored + timelines])
        losses[:] = dict.fromkeys(losses)
        return assembled(units, timelines, zero, to, origin, losses)


def _gather(nap: Any, obj: Any, name: str | None, found: _Found) -> None:
    place: Steps = () if name is None else (name,)
    if isinstance(obj, nap.IntervalSet):
        _gather_intervals(obj, name, place, found)
    elif isinstance(obj, nap.TsGroup):
        columns = _metadata(obj, found.losses)
        columns.pop("rate", None)  # pynapple works it out from the rest.
        for row, key in enumerate(obj.keys()):
            metadata = {column: cells[row] for column, cells in columns.items()}
            _gather_member(obj[key], int(key), metadata, (*place, int(key)), found)
    elif not isinstance(obj, nap.Ts | nap.Tsd | nap.TsdFrame):
        subject = "" if name is None else f" under {short(name)}"
        raise TypeError(
            f"expected a Ts, Tsd, TsdFrame, TsGroup or IntervalSet{subject}, "
            f"not {type(obj).__name__}"
        )
    elif name is None:
        _gather_member(obj, None, {}, place, found)
    else:
        times, cells = _series(obj, None, place, found.losses)
        timeline = found.timeline(None)
        timeline.entries += from_rows(name, spans_lasting(times, None, place), cells, None, place)
        timeline.metadata.setdefault("time_support", {})[name] = obj.time_support.values.tolist()


def _gather_member(
    series: Any, key: int | None, metadata: dict[str, Any], place: Steps, found: _Found
) -> None:
    text = metadata.pop(NOTES, None)
    notes = None if text is None else stored_notes(text, _NOTES, (*place, NOTES))
    times, cells = _series(series, notes, place, found.losses)
    metadata = {name: value for name, value in metadata.items() if value == value}
    if notes is None:
        own = {"time_support": series.time_support.values.tolist()}
        own |= {} if key is None else {UNIT: key}
        marks = from_arrays(cells, {}, place)
        found.trains.append((Train(times, marks, own | as_metadata(metadata, own)), None))
    elif "train" in notes:
        marks = from_arrays(cells, notes.get("marks", {}), place)
        found.trains.append((Train(times, marks, metadata, notes=notes["train"]), notes))
    else:
        layout, name = notes.get("layout"), metadata.pop("name", None)
        entries = from_rows(None, spans_lasting(times, None, place), cells, layout, place)
        for entry in entries:
            entry.fields = metadata | entry.fields
            if name and name != entry.name:
                entry.name = str(name)
        found.timeline(notes).entries += entries


def _series(
    series: Any, notes: Notes | None, place: Steps, losses: list[str]
) -> tuple[list[float], dict[str, list[Any]]]:
    times = checked_times(series.t.tolist(), place)
    cells = {}
    if hasattr(series, "columns"):
        cells = dict(zip(map(str, series.columns), np.asarray(series.d).T, strict=True))
        losses += [f"the columns' metadata {short(name)}" for name in series.metadata_columns]
    elif hasattr(series, "d"):
        cells = {notes.get("values", "value") if notes else "value": np.asarray(series.d)}
    columns = plain_values(cells, "values", losses)
    if notes and "cells" in notes:
        rows = notes_at(times, ((time, row) for row, time in enumerate(notes.get("times", []))))
        known = [row for row in rows if row is not None]
        if len(known) < len(rows):
            moved = counted(len(rows) - len(known), "event")
            losses.append(f"the stored data of a series, since {moved} moved or came later")
        else:
            columns |= {
                name: [stored[row] if row < len(stored) else None for row in known]
                for name, stored in notes["cells"].items()
            }
    return times, columns


def _gather_intervals(intervals: Any, name: str | None, place: Steps, found: _Found) -> None:
    spans = spans_between(intervals.start.tolist(), intervals.end.tolist(), place)
    columns = _metadata(intervals, found.losses)
    rows_by_notes: dict[str | None, list[int]] = {}
    for row, text in enumerate(columns.pop(NOTES, [None] * len(spans))):
        rows_by_notes.setdefault(text if isinstance(text, str) else None, []).append(row)
    for text, rows in rows_by_notes.items():
        notes = None if text is None else stored_notes(text, _NOTES, (*place, NOTES))
        cells = {column: [values[row] for row in rows] for column, values in columns.items()}
        layout = notes.get("layout") if notes else None
        entries = from_rows(name, [spans[row] for row in rows], cells, layout, place)
        if (notes and "trials" in notes) or (not notes and name == "trials"):
            found.trials.setdefault(notes["trials"] if notes else None, []).extend(entries)
        else:
            found.timeline(notes).entries += entries


def _units(found: _Found, stored: list[Timeline]) -> list[Unit]:
    units, used = [], set()
    for (train, notes), timeline in zip(found.trains, stored, strict=True):
        number = notes.get("trials") if notes else None
        if number not in found.trials and len(found.trials) == 1 and (train.times or not notes):
            number, train.notes = next(iter(found.trials)), None
        used.add(number)
        train.trials = found.trials.get(number, [])
        units.append(from_train(train, timeline.metadata, False, found.losses))
    for number, entries in found.trials.items():
        if number not in used:
            found.timeline(None).entries += entries
    return units


def _metadata(obj: Any, losses: list[str]) -> dict[str, list[Any]]:
    columns = {name: obj.get_info(name) for name in obj.metadata_columns}
    return plain_values(columns, "metadata", losses)
