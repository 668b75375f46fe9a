"""Event data as pynapple's groups and interval sets."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator
from functools import cache
from heapq import heappop, heappush
from math import inf, nextafter
from typing import Any, NamedTuple, NotRequired

import numpy as np
from typing_extensions import TypedDict

from eventspec._core.extras import import_extra
from eventspec.conversion._entry import Origin, to_timeline
from eventspec.conversion._inputs import Convertible, as_events
from eventspec.conversion._losses import accounting
from eventspec.conversion._notes import header_of
from eventspec.conversion._timeline import Entry, in_time_order, to_nanoseconds
from eventspec.interop._arrays import (
    Layout,
    Stored,
    by_name,
    free_name,
    plain_metadata,
    start_and_stop,
    to_arrays,
    to_rows,
    within_floats,
)
from eventspec.interop._cells import json_text
from eventspec.interop._trains import Train, TrainNotes, to_trains, trials_of

NOTES = "eventspec_notes"
_SLACK = 1e-6
"""Seconds: the length of an interval that had none, and an overlap that is only rounding."""


class Notes(TypedDict):
    """The metadata `eventspec_notes` of a member or an interval. This is a stored format."""

    header: dict[str, Any]
    layout: NotRequired[Layout]
    trials: NotRequired[int]  # What a unit and its trials have in common.
    train: NotRequired[TrainNotes]
    marks: NotRequired[dict[str, Stored]]
    values: NotRequired[str]  # The column that is the values of a Tsd.
    times: NotRequired[list[float]]  # A Ts has no place for columns, so they are kept by time.
    cells: NotRequired[dict[str, list[Any]]]


class _Member(NamedTuple):
    times: list[float]
    arrays: dict[str, np.ndarray]
    metadata: dict[str, Any]
    notes: Notes


def to_pynapple(
    data: Convertible, *, origin: Origin = None, allow_loss: bool = False
) -> dict[str, Any]:
    """Return event data as a dict of pynapple objects, like those of a file that pynapple loads.

    A pprox collection gives the `TsGroup` `"units"` and the `IntervalSet` `"trials"`. Other data
    gives the `TsGroup` `"events"`, with a member for each name, and an `IntervalSet` for each
    name's sequences. pynapple would merge intervals that overlap, so these go in further sets:
    `"trials_2"` and so on. A member whose events each have one number is a `Tsd`.

    Args:
        data: Event data of any format.
        origin: The date and time of second 0. Without it, dates count from the first event.
        allow_loss: Leave out what pynapple can't hold, with a warning.

    >>> from eventspec import Pproc, interop
    >>> session = interop.to_pynapple(Pproc(events=[0.25], offset=8, interval=[0, 2]))
    >>> session["units"][0].t.tolist(), session["trials"].values.tolist()
    ([8.25], [[8.0, 10.0]])
    """
    nap = import_extra("pynapple", "pynapple")
    with accounting(allow_loss) as losses, within_floats():
        events = as_events(data)
        timeline = to_timeline(events, origin, losses)
        header, members = header_of(timeline), []
        sequences: list[tuple[str | None, list[Entry], Notes]] = []
        if (trials := trials_of(events, timeline)) is None:
            for name, has_ends, entries in by_name(timeline.entries):
                if has_ends:
                    sequences.append((name, entries, Notes(header=header)))
                    continue
                rows = to_rows(name, entries, start_and_stop, lambda _: True)
                notes = Notes(header=header, layout=rows.layout)
                members.append(_Member(rows.starts, rows.arrays, {"name": name or ""}, notes))
            if not timeline.entries:  # Something has to carry the header.
                members.append(_Member([], {}, {}, Notes(header=header)))
        else:
            trains = to_trains(trials, timeline.metadata, 0)
            members = [_unit(train, header) for train in trains]
            brief = {name: value for name, value in header.items() if name != "metadata"}
            for number, entries in {_number_of(t.trials): t.trials for t in trains}.items():
                sequences.append(("trials", entries, Notes(header=brief, trials=number)))
        taken = {"events" if trials is None else "units"}
        group_name, sets = next(iter(taken)), {}
        for name, entries, notes in sequences:
            for layer in _layers(entries):
                sets[free_name(name or "sequences", taken)] = _intervals(nap, name, layer, notes)
        return ({group_name: _group(nap, members, sets)} if members else {}) | sets


def _number_of(trials: list[Entry]) -> int:
    return zlib.crc32(json_text([[t.begin, t.end, t.data, t.fields] for t in trials]).encode())


def _unit(train: Train, header: dict[str, Any]) -> _Member:
    arrays, stored = to_arrays(train.marks, lambda _: True)
    assert train.notes is not None
    notes = Notes(header=header, trials=_number_of(train.trials), train=train.notes, marks=stored)
    return _Member(
        train.times, arrays, plain_metadata(train.metadata, _name_test("TsGroup")), notes
    )


@cache
def _name_test(kind: str) -> Callable[[str], bool]:
    """pynapple warns of metadata that can't be an attribute."""
    nap = import_extra("pynapple", "pynapple")
    support = nap.IntervalSet(0, 1)
    empty = support if kind == "IntervalSet" else nap.TsGroup({}, time_support=support)
    taken = {*dir(empty), "start", "end", "rate", NOTES}
    return lambda name: (
        name.isascii() and name.isidentifier() and name[0] != "_" and name not in taken
    )


def _group(nap: Any, members: list[_Member], sets: dict[str, Any]) -> Any:
    # Without a time support that holds them all, pynapple drops events, and always a lone one.
    times = [time for member in members for time in (*member.times[:1], *member.times[-1:])]
    times += [time for each in sets.values() for time in (each.start[0], each.end[-1])]
    first, last = float(min(times, default=0)), float(max(times, default=0))
    support = nap.IntervalSet(first, last if last > first else _after(first, 1))
    series = {}
    for key, (times, arrays, _, notes) in enumerate(members):
        numbers = [name for name, cells in arrays.items() if cells.dtype.kind in "if"]
        if len(numbers) == 1:
            notes["values"] = numbers[0]
            series[key] = nap.Tsd(np.array(times), arrays.pop(numbers[0]), time_support=support)
        else:
            series[key] = nap.Ts(np.array(times, float), time_support=support)
        if arrays:
            notes["times"] = times
            notes["cells"] = {name: cells.tolist() for name, cells in arrays.items()}
    metadata = {
        name: _column([member.metadata[name] for member in members])
        for name in members[0].metadata
        if all(name in member.metadata for member in members)
    }
    metadata[NOTES] = _column([json_text(member.notes) for member in members])
    return nap.TsGroup(series, time_support=support, metadata=metadata, bypass_check=True)


def _column(cells: list[Any]) -> np.ndarray:
    return np.array(cells, object if any(isinstance(cell, str) for cell in cells) else None)


def _after(time: float, seconds: float) -> float:
    return max(time + seconds, nextafter(time, inf))


def _layers(entries: list[Entry]) -> Iterator[list[tuple[Entry, float, float]]]:
    """Deal sequences into sets that keep them apart, with bounds that pynapple leaves alone."""
    layers: list[list[tuple[Entry, float, float]]] = []
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    for entry in in_time_order(entries):
        start, stop = start_and_stop(entry, {})
        stop = stop if stop is not None and stop > start else _after(start, _SLACK)
        while busy and busy[0][0] < start:
            heappush(free, heappop(busy)[1])
        if not free:
            free.append(len(layers))
            layers.append([])
        number = heappop(free)
        layer = layers[number]
        if layer and layer[-1][2] >= start:  # pynapple would take a microsecond off, and warn.
            layer[-1] = (*layer[-1][:2], nextafter(start, -inf))
        layer.append((entry, start, stop))
        heappush(busy, (max(stop - _SLACK, nextafter(start, inf)), number))
    return iter(layers)


def _intervals(
    nap: Any, name: str | None, layer: list[tuple[Entry, float, float]], notes: Notes
) -> Any:
    stops = {id(entry): stop for entry, _, stop in layer}

    def placed(entry: Entry, row_notes: dict[str, Any]) -> tuple[float, float]:
        start, stop = start_and_stop(entry, row_notes)[0], stops[id(entry)]
        row_notes.pop("end_ns", None)
        if rest := (entry.end or 0) - to_nanoseconds(stop):
            row_notes["end_ns"] = rest
        return start, stop

    rows = to_rows(name, [entry for entry, *_ in layer], placed, _name_test("IntervalSet"))
    text = json_text(notes | {"layout": rows.layout})
    metadata = rows.arrays | {NOTES: _column([text] * len(layer))}
    return nap.IntervalSet(np.array(rows.starts), np.array(rows.ends), metadata=metadata)
