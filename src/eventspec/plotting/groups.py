"""Which trials are drawn together, and the periods that their metadata gives."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any, TypeAlias

from eventspec._core.equality import identity
from eventspec._core.findings.messages import short
from eventspec._core.times import as_floats
from eventspec.conversion.alignment import ANCHOR_INDEX
from eventspec.plotting.drawing import COLOURS, drawable_span
from eventspec.pprox import Pproc, Pprox
from eventspec.pprox.operations import require, values_at
from eventspec.pprox.trials import (
    UNIT,
    field_of,
    is_of_one_name,
    name_or_value,
    period_of,
    trials_and_others,
)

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
    trials, _ = trials_and_others(collection)
    collection = collection.model_copy(update={"pprox": trials})
    if by is None or not (are_aligned(trials) or len(set(map(_track_of, trials))) > 1):
        return _coloured(split_by_key(collection, by))
    named = split_by_key(collection, None if by in ("name", UNIT) else by)
    return _coloured(_split_by_track(trials, named))


def split_by_key(collection: Pprox[Any], by: str | None) -> list[_Named]:
    trials = collection.pprox
    if by is None or (by == DEFAULT_KEY and all(field_of(trial, by) is None for trial in trials)):
        return [(None, trials)] if trials else []
    try:
        values = values_at(collection, by)
    except KeyError as error:
        raise ValueError(*error.args) from None
    # Unlike in `pprox.group`, an object and the bare text of its name belong together.
    members: dict[Hashable, tuple[Any, list[Pproc[Any]]]] = {}
    for trial, value in zip(trials, values, strict=True):
        label = name_or_value(value)
        members.setdefault(identity(label), (label, []))[1].append(trial)
    labelled = list(members.values())
    if as_floats([label for label, _ in labelled if label is not None]):
        labelled.sort(key=lambda pair: (pair[0] is None, pair[0]))
    return [(_name(label, by), group) for label, group in labelled]


def is_by_name(collection: Pprox[Any]) -> bool:
    """Tell whether a collection is a table or a log, with a process a name, and has no trials."""
    return bool(collection.pprox) and all(is_of_one_name(dict(each)) for each in collection.pprox)


def are_aligned(trials: Sequence[Pproc[Any]]) -> bool:
    """Tell whether these are trials that `align` has cut."""
    return bool(trials) and all(type(field_of(trial, ANCHOR_INDEX)) is int for trial in trials)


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
    unit, name = field_of(trial, UNIT), field_of(trial, "name")
    parts = ([] if unit is None else [f"unit {unit}"]) + ([] if name is None else [str(name)])
    return ", ".join(parts) or None


def _coloured(named: Sequence[_Named]) -> list[Group]:
    colours = COLOURS if len(named) <= len(COLOURS) else COLOURS[:2]
    return [Group(*group, colour) for group, colour in zip(named, cycle(colours))]


def _name(label: object, by: str) -> str:
    if label is None:
        return f"(no {by})"
    # A bare number or flag would not say what it is.
    return label if isinstance(label, str) else f"{by.rpartition('.')[2]} = {short(label)}"


def stimulus_period(trial: Pproc[Any]) -> tuple[float, float] | None:
    return period_of(field_of(trial, "stimulus"))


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
