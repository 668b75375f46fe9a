"""Which trials are drawn together, and the periods that their metadata gives."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any, TypeAlias

from pydantic import BaseModel

from eventspec._core.equality import identity
from eventspec._core.findings.messages import short
from eventspec._core.times import as_floats
from eventspec.conversion.alignment import ANCHOR_INDEX
from eventspec.conversion.processes import UNIT
from eventspec.plotting.drawing import COLOURS, drawable_span
from eventspec.pprox import Pproc, Pprox
from eventspec.pprox.operations import require, values_at
from eventspec.timeline.notes import KEY

DEFAULT_KEY = "stimulus"
NO_NAME = "(no name)"

_Named: TypeAlias = tuple[str | None, list[Pproc[Any]]]


@dataclass(frozen=True)
class Group:
    """One or more trials. They have no name where nothing was grouped by."""

    name: str | None
    trials: list[Pproc[Any]]
    colour: str


def groups_of(data: Pprox[Any] | Pproc[Any], by: str | None) -> list[Group]:
    """Return groups in order of appearance, or of size if all that names them are numbers."""
    require(data, Pprox, Pproc)
    collection = data if isinstance(data, Pprox) else Pprox(pprox=[data])
    if by is None or not are_aligned(collection.pprox):
        return _coloured(_split_by_key(collection, by))
    named = _split_by_key(collection, None if by in ("name", UNIT) else by)
    return _coloured(_split_by_track(collection.pprox, named))


def _split_by_key(collection: Pprox[Any], by: str | None) -> list[_Named]:
    trials = collection.pprox
    if by is None or (by == DEFAULT_KEY and all(_field(trial, by) is None for trial in trials)):
        return [(None, trials)] if trials else []
    try:
        values = values_at(collection, by)
    except KeyError as error:
        raise ValueError(*error.args) from None
    # Unlike in `pprox.group`, an object and the bare text of its name belong together.
    members: dict[Hashable, tuple[Any, list[Pproc[Any]]]] = {}
    for trial, value in zip(trials, values, strict=True):
        label = value if (name := _field(value, "name")) is None else name
        members.setdefault(identity(label), (label, []))[1].append(trial)
    labelled = list(members.values())
    if as_floats([label for label, _ in labelled if label is not None]):
        labelled.sort(key=lambda pair: (pair[0] is None, pair[0]))
    return [(_name(label, by), group) for label, group in labelled]


def is_by_name(collection: Pprox[Any]) -> bool:
    """Tell whether a collection is a table or a log, with a process a name, and has no trials."""
    all_notes = (_field(process, KEY) for process in collection.pprox)
    return bool(collection.pprox) and all(_field(n, "payload") is not None for n in all_notes)


def are_aligned(trials: Sequence[Pproc[Any]]) -> bool:
    """Tell whether these are trials that `align` has cut."""
    return bool(trials) and all(type(_field(trial, ANCHOR_INDEX)) is int for trial in trials)


def _split_by_track(trials: list[Pproc[Any]], named: Sequence[_Named]) -> list[_Named]:
    """Return the groups of each name or unit, since those of two are not repeats of one thing."""
    tracks = {id(trial): _track_of(trial) for trial in trials}
    members: dict[str | None, dict[str | None, list[Pproc[Any]]]]
    members = {track: {} for track in tracks.values()}
    for name, group in named:
        for trial in group:
            members[tracks[id(trial)]].setdefault(name, []).append(trial)
    unnamed = NO_NAME if len(members) > 1 else None
    return [
        (", ".join(filter(None, (track or unnamed, name))) or None, group)
        for track, own in members.items()
        for name, group in own.items()
    ]


def _track_of(trial: Pproc[Any]) -> str | None:
    unit, name = _field(trial, UNIT), _field(trial, "name")
    return f"unit {unit}" if unit is not None else None if name is None else str(name)


def _coloured(named: Sequence[_Named]) -> list[Group]:
    colours = COLOURS if len(named) <= len(COLOURS) else COLOURS[:2]
    return [Group(*group, colour) for group, colour in zip(named, cycle(colours))]


def _name(label: object, by: str) -> str:
    if label is None:
        return f"(no {by})"
    # A bare number or flag would not say what it is.
    return label if isinstance(label, str) else f"{by.rpartition('.')[2]} = {short(label)}"


def period_of(holder: object) -> tuple[float, float] | None:
    """Return the `interval` of a trial or a stimulus. In plain pprox it could be anything."""
    return _period(_field(holder, "interval"))


def observed_periods(trial: Pproc[Any], span: tuple[float, float]) -> list[tuple[float, float]]:
    """Return when a trial was recorded: its `interval`, less the gaps that `observed` leaves."""
    pairs = _field(trial, "observed")
    periods = list(map(_period, pairs)) if isinstance(pairs, list) else []
    if not periods or None in periods:
        return [period_of(trial) or span]
    start, stop = period_of(trial) or span
    clipped = ((max(low, start), min(high, stop)) for low, high in sorted(filter(None, periods)))
    return [(low, high) for low, high in clipped if low < high] or [(start, start)]


def _period(interval: object) -> tuple[float, float] | None:
    if not isinstance(interval, list | tuple) or len(interval) != 2:
        return None
    times = as_floats(list(interval))
    return (times[0], times[1]) if times and times[0] <= times[1] else None


def stimulus_period(trial: Pproc[Any]) -> tuple[float, float] | None:
    return period_of(_field(trial, "stimulus"))


def time_span(groups: list[Group]) -> tuple[float, float]:
    """Return the span of all events and trials, and of the stimuli of trials with no interval."""
    times: list[float] = []
    for group in groups:
        for trial in group.trials:
            times += period_of(trial) or stimulus_period(trial) or ()
            # What began long before its window must not stretch the axis.
            if trial.events and not (are_aligned([trial]) and period_of(trial)):
                times += min(trial.events), max(trial.events)
    return drawable_span(min(times, default=0), max(times, default=1))


def _field(holder: object, name: str) -> Any:
    if isinstance(holder, BaseModel):
        return getattr(holder, name, None)
    return holder.get(name) if isinstance(holder, Mapping) else None
