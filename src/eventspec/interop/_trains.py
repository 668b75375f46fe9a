"""A pprox collection as units with all their spikes on one clock, beside a table of trials."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NotRequired, TypeVar

from typing_extensions import TypedDict

from eventspec._core.display import counted
from eventspec._core.jsontext import dump
from eventspec.conversion._inputs import Events
from eventspec.conversion._notes import KEY
from eventspec.conversion._pprox import TRIAL, as_trials
from eventspec.conversion._timeline import (
    Entry,
    Timeline,
    is_seconds,
    to_nanoseconds,
    to_seconds,
)
from eventspec.interop._parts import Unit, as_metadata
from eventspec.pprox import Pprox
from eventspec.pprox._rules import interval_faults
from eventspec.pprox._writing import document_of

UNIT = "unit"
NUMBER, ZERO = "trial_number", "zero_time"
_SECOND = 10**9

_T = TypeVar("_T")


class TrainNotes(TypedDict):
    """What rebuilds the trials of a unit. This is a stored format."""

    spikes: list[tuple[float, dict[str, int]]]  # `trial`, `order` and `ns`, where they are needed.
    marks: dict[str, list[str]]  # The names of the marks, by the trial's number.
    nested: dict[str, tuple[str, str]]  # The two keys that lead to a column's values.
    unit: NotRequired[str | int]
    positions: NotRequired[list[int]]  # Where its trials were among those of all units.


@dataclass
class Train:
    """One unit."""

    times: list[float]
    marks: dict[str, list[Any]] = field(default_factory=dict)
    metadata: dict[str, Any] = field(default_factory=dict)
    trials: list[Entry] = field(default_factory=list)
    notes: TrainNotes | None = None
    """None for a unit that another tool made."""


def trials_of(events: Events, timeline: Timeline) -> list[dict[str, Any]] | None:
    """Return the point processes of data that is pprox at heart, and None for other data."""
    if timeline.source != "pprox":
        return None
    is_original = isinstance(events, Pprox) and KEY not in (events.model_extra or {})
    collection = events if isinstance(events, Pprox) and is_original else as_trials(timeline)
    return None if collection is None else document_of(collection)["pprox"]


def by_unit(trials: list[dict[str, Any]]) -> list[list[int]]:
    """Return the positions of each unit's trials. Those that name no unit count as one."""
    positions: dict[str | int | None, list[int]] = {}
    for position, trial in enumerate(trials):
        positions.setdefault(_unit_of(trial), []).append(position)
    return list(positions.values()) or [[]]


def _unit_of(trial: dict[str, Any]) -> str | int | None:
    return trial[UNIT] if type(trial.get(UNIT)) in (str, int) else None


def to_trains(trials: list[dict[str, Any]], metadata: dict[str, Any], shift: int) -> list[Train]:
    """Return the units of a collection, with `shift` nanoseconds added to every time."""
    units = by_unit(trials)
    rows = [{k: v for k, v in trial.items() if k not in ("events", "marks")} for trial in trials]
    for row in rows:
        if len(units) > 1 and _unit_of(row) is not None:
            del row[UNIT]
    # Units that were recorded together get the same bounds, and can then share a table.
    keys = {p: (n, dump(rows[p], non_finite=True)) for u in units for n, p in enumerate(u)}
    bounds: dict[tuple[int, bytes], tuple[int, int]] = {}
    for position, trial in enumerate(trials):
        interval = [0] if any(interval_faults(trial.get("interval"))) else trial["interval"]
        times = [*interval, *trial["events"]]
        known = [*bounds.get(keys[position], ()), *map(to_nanoseconds, (min(times), max(times)))]
        bounds[keys[position]] = min(known), max(known)
    first, period = 0, 0
    if max(map(len, units)) > 1 and not any("offset" in trial for trial in trials):
        # On top of each other, every trial would seem to hold the spikes of all.
        first = -(min(low for low, _ in bounds.values()) // _SECOND) * _SECOND
        period = first + (max(high for _, high in bounds.values()) // _SECOND + 1) * _SECOND
    trains = []
    for positions in units:
        entries, zeros = [], []
        flat, nested = _flattened([rows[position] for position in positions])
        for index, (position, row) in enumerate(zip(positions, flat, strict=True)):
            zeros.append(to_nanoseconds(row.get("offset", 0)) + shift + first + index * period)
            low, high = (zeros[-1] + time for time in bounds[keys[position]])
            entries.append(Entry(TRIAL, low, high, row, fields={NUMBER: index + 1}))
            if shift or period:
                entries[-1].fields[ZERO] = to_seconds(zeros[-1])
                zeros[-1] = to_nanoseconds(entries[-1].fields[ZERO])
        train = _train([trials[position] for position in positions], entries, zeros, nested)
        train.metadata = metadata
        if len(units) > 1 and train.notes:
            train.notes["positions"] = positions
            if (unit := _unit_of(trials[positions[0]])) is not None:
                train.notes["unit"], train.metadata = unit, metadata | {UNIT: unit}
        trains.append(train)
    return trains


def from_train(train: Train, stored: dict[str, Any], rebased: bool, losses: list[str]) -> Unit:
    """Return the collection of one unit.

    Args:
        train: The unit as it is now. Its metadata overrides what was stored.
        stored: The collection's metadata as it was.
        rebased: Whether offsets must be on the unit's clock, and not on the one they came with.
        losses: Added to.
    """
    notes = train.notes
    own = {UNIT: notes["unit"]} if notes and "unit" in notes else {}
    edits = {k: v for k, v in train.metadata.items() if k not in own and stored.get(k) != v}
    metadata = stored | as_metadata(edits, {"pprox"} if notes else {"pprox", "$schema", "version"})
    if notes and (train.trials or not train.times) and all(map(_is_numbered, train.trials)):
        trials = [trial | own for trial in _as_they_were(train, notes, rebased, losses)]
        return Unit(metadata, trials, notes.get("positions"))
    metadata.pop("$schema", None)  # An extension's schema describes trials that are not these.
    return Unit(metadata | own, _cut_into_trials(train), None)


def noted_by_time(times: Sequence[float], notes: Sequence[_T]) -> list[tuple[float, _T]]:
    """Tie notes to times and not to positions, so that they outlive a selection of events."""
    noted = {time for time, note in zip(times, notes, strict=True) if note}
    return [(time, note) for time, note in zip(times, notes, strict=True) if time in noted]


def notes_at(times: Iterable[float], noted: Iterable[tuple[float, _T]]) -> list[_T | None]:
    queues: dict[float, deque[_T]] = {}
    for time, note in noted:
        queues.setdefault(time, deque()).append(note)
    return [queues[time].popleft() if queues.get(time) else None for time in times]


def _train(
    trials: list[dict[str, Any]],
    entries: list[Entry],
    zeros: list[int],
    nested: dict[str, tuple[str, str]],
) -> Train:
    spikes = sorted(
        (zero + to_nanoseconds(time), index, position)
        for index, (trial, zero) in enumerate(zip(trials, zeros, strict=True))
        for position, time in enumerate(trial["events"])
    )
    is_sorted = [list(trial["events"]) == sorted(trial["events"]) for trial in trials]
    times = [to_seconds(time) for time, _, _ in spikes]
    find, all_notes = _trial_finder(entries), []
    for seconds, (time, index, position) in zip(times, spikes, strict=True):
        note = {} if is_sorted[index] else {"order": position}
        if find(time) != index + 1:
            note["trial"] = index + 1
        if rest := time - to_nanoseconds(seconds):
            note["ns"] = rest
        all_notes.append(note)
    all_marks = [trial.get("marks", {}) for trial in trials]
    marks = {
        name: [all_marks[n][name][p] if name in all_marks[n] else None for _, n, p in spikes]
        for name in dict.fromkeys(name for marks in all_marks for name in marks)
    }
    notes = TrainNotes(
        spikes=noted_by_time(times, all_notes),
        marks={str(number): list(names) for number, names in enumerate(all_marks, 1) if names},
        nested=nested,
    )
    filled = {name: cells for name, cells in marks.items() if any(c is not None for c in cells)}
    return Train(times, filled, trials=entries, notes=notes)


def _trial_finder(trials: list[Entry]) -> Callable[[int], int | None]:
    """Return a function that gives the number of the last trial to start, unless it has ended."""
    ordered = sorted(trials, key=lambda trial: (trial.begin, trial.fields[NUMBER]))
    begins = [trial.begin for trial in ordered]

    def find(time: int) -> int | None:
        index = bisect_right(begins, time) - 1
        is_inside = index >= 0 and time <= (ordered[index].end or 0)
        return ordered[index].fields[NUMBER] if is_inside else None

    return find


def _flattened(
    rows: list[dict[str, Any]],
) -> tuple[list[dict[str, Any]], dict[str, tuple[str, str]]]:
    """Give each key of an object that all trials have, such as `stimulus`, a column of its own."""
    taken = {key for row in rows for key in row}
    nested: dict[str, tuple[str, str]] = {}
    for key in list(rows[0]) if rows else []:
        if all(isinstance(row.get(key), dict) and row[key] for row in rows):
            columns = {f"{key}_{inner}": (key, inner) for row in rows for inner in row[key]}
            if taken.isdisjoint(columns):
                taken |= columns.keys()
                nested |= columns
                rows = [
                    {k: v for k, v in row.items() if k != key}
                    | {f"{key}_{inner}": value for inner, value in row[key].items()}
                    for row in rows
                ]
    return rows, nested


def _is_numbered(trial: Entry) -> bool:
    zero = trial.fields.get(ZERO, (trial.data or {}).get("offset", 0))
    return type(trial.fields.get(NUMBER)) is int and is_seconds(zero)


def _as_they_were(
    train: Train, notes: TrainNotes, rebased: bool, losses: list[str]
) -> list[dict[str, Any]]:
    find = _trial_finder(train.trials)
    members: dict[int | None, list[tuple[int, int, int]]] = {}
    for row, note in enumerate(notes_at(train.times, notes["spikes"])):
        note = note or {}
        time = to_nanoseconds(train.times[row]) + note.get("ns", 0)
        spike = note.get("order", 0), time, row
        members.setdefault(note.get("trial") or find(time), []).append(spike)
    noted_marks = {name for names in notes["marks"].values() for name in names}
    added_marks = [name for name in train.marks if name not in noted_marks]
    trials = []
    for entry in sorted(train.trials, key=lambda entry: entry.fields[NUMBER]):
        fields = {name: cell for name, cell in entry.fields.items() if name not in (NUMBER, ZERO)}
        trial: dict[str, Any] = {}
        for column, cell in as_metadata(fields | (entry.data or {}), {"events", "marks"}).items():
            if column in notes["nested"]:
                key, inner = notes["nested"][column]
                trial.setdefault(key, {})[inner] = cell
            else:
                trial[column] = cell
        zero = entry.fields.get(ZERO, trial.get("offset", 0))
        if rebased:
            trial["offset"] = zero
        spikes = sorted(members.pop(entry.fields[NUMBER], []))
        events = [to_seconds(time - to_nanoseconds(zero)) for _, time, _ in spikes]
        names = [*notes["marks"].get(str(entry.fields[NUMBER]), []), *added_marks]
        trials.append(_process(train, events, [row for *_, row in spikes], names) | trial)
    if strays := sum(map(len, members.values())):
        losses.append(f"{counted(strays, 'spike')} in none of the trials")
    return trials


def _cut_into_trials(train: Train) -> list[dict[str, Any]]:
    """Give each trial the spikes within it. Those outside all trials get a process of their own."""
    rows = sorted(range(len(train.times)), key=train.times.__getitem__)
    times = [to_nanoseconds(train.times[row]) for row in rows]
    begins = {entry.begin for entry in train.trials}
    trials, is_outside = [], [True] * len(rows)
    for entry in train.trials:
        end = entry.begin if entry.end is None else entry.end
        # A spike on the border of two trials belongs to the later one.
        last = bisect_left if end in begins and end > entry.begin else bisect_right
        low, high = bisect_left(times, entry.begin), last(times, end)
        is_outside[low:high] = [False] * (high - low)
        events = [to_seconds(time - entry.begin) for time in times[low:high]]
        placing: dict[str, Any] = {"offset": to_seconds(entry.begin)}
        if entry.end is not None:
            placing["interval"] = [0.0, to_seconds(end - entry.begin)]
        cells = as_metadata(entry.fields | (entry.data or {}))
        trials.append(_process(train, events, rows[low:high], train.marks) | placing | cells)
    outside = [row for row, is_out in zip(rows, is_outside, strict=True) if is_out]
    if outside or not trials:
        process = _process(train, [train.times[row] for row in outside], outside, train.marks)
        trials.append(process | {"offset": 0.0} | ({"outside_trials": True} if trials else {}))
    return trials


def _process(
    train: Train, events: list[float], rows: list[int], names: Collection[str]
) -> dict[str, Any]:
    marks = {
        name: [train.marks[name][row] if name in train.marks else None for row in rows]
        for name in names
    }
    return {"events": events} | ({"marks": marks} if marks else {})
