"""Which point processes are trials, whose they are, and when they were observed.

A collection that came from another tool holds more than trials: a file's epochs, the events of each
name in a log, and the spikes between trials. Conversions, counts, rates, plots and summaries all
ask here which is which. Everything goes by a process's fields, as a mapping.

>>> trial, rest = {"events": [0.5], "interval": [0, 1]}, {"events": [7], "outside_trials": True}
>>> epochs = {"events": [0], "name": "wake", "marks": {"duration": [60]}}
>>> trial_positions([trial, rest, epochs])
[0]
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from pydantic import BaseModel

from eventspec._core.notes import KEY
from eventspec._core.times import as_floats, seconds_fault

Fields: TypeAlias = Mapping[str, Any]
Period: TypeAlias = tuple[float, float]

UNIT, OUTSIDE = "unit", "outside_trials"
OF_A_TRIAL = frozenset({"interval", "stimulus", "trial", "index"})


def is_trial(fields: Fields, *, is_alone: bool, has_trials: bool | None = None) -> bool:
    """A lone process is all of its unit or name, unless it has something that only a trial has.

    `has_trials` is what a conversion has noted of the whole collection.
    """
    if fields.get(OUTSIDE) is True or is_of_one_name(fields):
        return False
    if has_trials is not None:
        return has_trials
    return not is_alone or not OF_A_TRIAL.isdisjoint(fields)


def is_of_one_name(fields: Fields) -> bool:
    """Tell whether a process is all the events of one name in a table or a log."""
    return isinstance(field_of(fields.get(KEY), "payload"), dict)


def is_labelled_spans(fields: Fields) -> bool:
    marks = fields.get("marks")
    if (durations := field_of(marks, "duration")) is None:
        return False
    is_labelled = field_of(marks, "label") is not None or isinstance(fields.get("name"), str)
    return is_labelled and all(seconds_fault(each) is None and each >= 0 for each in durations)


def trial_positions(processes: Sequence[Fields], header: object = None) -> list[int]:
    """Return the positions of the processes that are counted and drawn as trials.

    A unit that was never cut is its own one trial. Where there is neither a trial nor a unit, as in
    a log, each process stands for itself. `header` is the collection's notes.
    """
    owners = list(map(_other_than_spikes, processes))
    sizes, noted = Counter(owners), field_of(header, "trials")
    has_trials = noted if isinstance(noted, bool) else None
    found = [
        position
        for position, (fields, owner) in enumerate(zip(processes, owners, strict=True))
        if is_trial(fields, is_alone=sizes[owner] == 1, has_trials=has_trials)
        or (owner is None and fields.get(OUTSIDE) is not True)
    ]
    spikes = [position for position, owner in enumerate(owners) if owner is None]
    return found or spikes or list(range(len(processes)))


def _other_than_spikes(fields: Fields) -> str | None:
    """Return what tells a process's events from those of other names, or None for spikes."""
    is_noted = field_of(fields.get(KEY), "kind") in ("instants", "intervals")
    if is_noted or is_of_one_name(fields) or (UNIT not in fields and is_labelled_spans(fields)):
        return repr(fields.get("name"))
    return None


def trials_and_others(collection: Any) -> tuple[list[Any], dict[int, Any]]:
    """Return a `Pprox`'s trials, and its other processes by their positions."""
    others = dict(enumerate(collection.pprox))
    processes = [vars(process) | (process.__pydantic_extra__ or {}) for process in others.values()]
    return list(map(others.pop, trial_positions(processes, field_of(collection, KEY)))), others


def observed_periods(trial: object, unknown: Period) -> list[Period]:
    """Return when a trial was recorded: its `interval`, less the gaps that `observed` leaves.

    One that has no interval was recorded throughout `unknown`.
    """
    start, stop = period_of(trial) or unknown
    pairs = field_of(trial, "observed")
    periods = list(map(_period, pairs)) if isinstance(pairs, list) else []
    if not periods or None in periods:
        return [(start, stop)]
    parts: list[Period] = []
    for low, high in sorted(filter(None, periods)):
        low, high = max(low, start), min(high, stop)
        if parts and low <= parts[-1][1]:
            parts[-1] = parts[-1][0], max(parts[-1][1], high)
        elif low < high:
            parts.append((low, high))
    return parts or [(start, start)]


def period_of(holder: object) -> Period | None:
    """Return the `interval` of a trial or a stimulus. In plain pprox it could be anything."""
    return _period(field_of(holder, "interval"))


def _period(interval: object) -> Period | None:
    if not isinstance(interval, list | tuple) or len(interval) != 2:
        return None
    times = as_floats(list(interval))
    return (times[0], times[1]) if times and times[0] <= times[1] else None


def name_or_value(value: object) -> Any:
    """An object with a name, such as a stimulus, stands for that name."""
    return value if (name := field_of(value, "name")) is None else name


def field_of(holder: object, name: str) -> Any:
    """Return a field of a model, a mapping or a dataclass, or None if there is none."""
    if holder is None or isinstance(holder, str | int | float):
        return None
    if isinstance(holder, BaseModel):  # Its `__getattr__` is slow to refuse.
        return vars(holder).get(name, (holder.__pydantic_extra__ or {}).get(name))
    return holder.get(name) if isinstance(holder, Mapping) else getattr(holder, name, None)
