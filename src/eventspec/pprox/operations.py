"""New collections from old ones, which keep their types and are checked again.

`select` and `group` pick trials by their metadata. `concat` joins collections, and decides what
becomes of their metadata. The functions at the end make the changed copies, for `timing.py` too.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Literal, TypeAlias, TypeVar, get_args, overload

from pydantic import BaseModel

from eventspec._core.equality import identity
from eventspec._core.findings.errors import LossError, collecting_faults
from eventspec._core.findings.faults import FaultError, FaultLog
from eventspec._core.findings.messages import did_you_mean, listed, short
from eventspec._core.models.inspecting import fields_of, values_by_key
from eventspec._core.models.plain import as_dict, to_plain
from eventspec.pprox.checking import Checker, Document, as_model, check_document
from eventspec.pprox.fields import mark_columns
from eventspec.pprox.models import Pproc, Pprox
from eventspec.pprox.rules import marks_length_faults
from eventspec.pprox.trials import name_or_value
from eventspec.pprox.writing import checked_document, document_of, metadata_of

DataT = TypeVar("DataT", bound="Pproc[Any] | Pprox[Any]")
CollectionT = TypeVar("CollectionT", bound="Pprox[Any]")


_ABSENT: Any = object()
Conflicts: TypeAlias = Literal["refuse", "move", "drop"]


@overload
def select(collection: CollectionT, key: str, value: object) -> CollectionT: ...
@overload
def select(collection: CollectionT, key: Callable[[Any], object]) -> CollectionT: ...
@overload
def select(collection: Document, key: str, value: object) -> Pprox: ...
@overload
def select(collection: Document, key: Callable[[Any], object]) -> Pprox: ...
def select(collection: Any, key: str | Callable[[Any], object], value: object = _ABSENT) -> Any:
    """Keep the trials whose metadata `key` equals `value`, or those that a function accepts.

    Args:
        collection: The trials to choose from. Its own metadata is kept.
        key: A name, dotted as in `stimulus.name` to reach into objects; or a function of a trial.
            If no trial has it, the collection's own metadata stands for them all.
        value: What the key must hold, or a function that tests it. None picks the trials where
            the key is absent or null, which a function is never asked about. Text also picks an
            object that has it as its `name`, such as a stimulus.

    Raises:
        KeyError: No trial has the key.

    >>> from eventspec import Pproc, Pprox, pprox
    >>> unit = Pprox(pprox=[Pproc(events=[0.4], tone={"khz": 2}), Pproc(events=[])])
    >>> len(pprox.select(unit, "tone.khz", 2).pprox)
    1
    >>> len(pprox.select(unit, lambda trial: trial.events).pprox)
    1
    """
    collection = as_model(collection, Pprox)
    if callable(key) != (value is _ABSENT):
        raise TypeError("give a key and a value, or only a function of a trial")
    if callable(key):
        return _with_trials(collection, list(filter(key, collection.pprox)))
    values = values_at(collection, key)
    pairs = zip(collection.pprox, values, strict=True)
    if callable(value):
        return _with_trials(
            collection, [t for t, held in pairs if held is not None and value(held)]
        )
    try:
        wanted = identity(value)
    except FaultError as error:
        raise TypeError(f"no trial can hold this value: {error.faults[0].message}") from None
    if isinstance(value, str):
        pairs = zip(collection.pprox, map(name_or_value, values), strict=True)
    kept = [trial for trial, held in pairs if identity(held) == wanted]
    if not kept and _is_single(value) and not isinstance(wanted, frozenset):
        _refuse_objects(key, value, values)
    if not kept and isinstance(wanted, tuple) and any(map(_is_single, values)):
        raise TypeError(
            f"{key!r} holds single values, which never equal {short(value)}; "
            "to keep any of several, pass a function, as in lambda value: value in wanted"
        )
    return _with_trials(collection, kept)


def _refuse_objects(key: str, value: object, values: list[Any]) -> None:
    """An empty result would hide that the comparison could never hold."""
    held = [name_or_value(v) if isinstance(value, str) else v for v in values if v is not None]
    if held and all(isinstance(each, Mapping | BaseModel) for each in held):
        inner = dict.fromkeys(f"{key}.{name}" for each in held for name in _fields(each))
        raise TypeError(
            f"{key!r} holds objects, which never equal {short(value)}; "
            f"select by one of their keys: {listed(inner)}"
        )


def _is_single(value: object) -> bool:
    return value is not None and not isinstance(identity(value), tuple)


@overload
def group(collection: CollectionT, key: str) -> dict[Any, CollectionT]: ...
@overload
def group(collection: Document, key: str) -> dict[Any, Pprox]: ...
def group(collection: Any, key: str) -> dict[Any, Any]:
    """Split a collection by a metadata key, in the order in which the values first occur.

    `key` is dotted as for `select`. Trials where it is absent or null go under None. An array
    is labelled by a tuple, and an object by a tuple of its sorted items.

    Raises:
        KeyError: No trial has the key.

    >>> from eventspec import Pproc, Pprox, pprox
    >>> unit = Pprox(pprox=[Pproc(events=[], song=song) for song in "ABA"])
    >>> {song: len(part.pprox) for song, part in pprox.group(unit, "song").items()}
    {'A': 2, 'B': 1}
    """
    collection = as_model(collection, Pprox)
    members: dict[Hashable, tuple[Any, list[Any]]] = {}
    for trial, value in zip(collection.pprox, values_at(collection, key), strict=True):
        members.setdefault(identity(value), (value, []))[1].append(trial)
    groups: dict[Any, Any] = {}
    for value, trials in members.values():
        if (label := label_of(value)) in groups:
            raise ValueError(
                f"{key!r} holds {short(value)} and another value that a dict can't tell from it, "
                "as with true and 1; use select"
            )
        groups[label] = _with_trials(collection, trials)
    return groups


def label_of(value: Any) -> Hashable:
    if isinstance(value, Mapping):
        return tuple((key, label_of(value[key])) for key in sorted(value, key=str))
    if isinstance(value, list | tuple):
        return tuple(map(label_of, value))
    try:
        hash(value)
    except TypeError:
        return label_of(to_plain(value))
    return math.nan if value != value else value


def values_at(collection: Pprox[Any], key: str) -> list[Any]:
    if not isinstance(key, str):
        raise TypeError(f"key must be text, not {type(key).__name__}")
    values = [_find(trial, key) for trial in collection.pprox]
    if values and all(value is _ABSENT for value in values):
        # What all trials have alike, such as the number of a lone unit, may be the collection's.
        if (shared := _find(collection.model_extra, key)) is not _ABSENT:
            return [shared] * len(values)
        known = dict.fromkeys(name for trial in collection.pprox for name in _key_paths(trial))
        advice = did_you_mean(key, known) or f"they have {listed(known, 20)}"
        raise KeyError(f"no trial has the key {key!r}; {advice}")
    return [None if value is _ABSENT else value for value in values]


def _find(holder: object, key: str) -> Any:
    """A name may have dots of its own, so the longest one that leads somewhere wins."""
    if isinstance(holder, BaseModel) and key in (unknown := holder.__pydantic_extra__ or {}):
        return unknown[key]  # The usual case, without listing every field.
    fields = _fields(holder)
    if key in fields:
        return fields[key]
    name = key
    while "." in name:
        name = name.rpartition(".")[0]
        if name in fields and (found := _find(fields[name], key[len(name) + 1 :])) is not _ABSENT:
            return found
    return _ABSENT


def _fields(holder: object) -> Mapping[str, Any]:
    if not isinstance(holder, BaseModel):
        return holder if isinstance(holder, Mapping) else {}
    return as_dict(holder) | values_by_key(holder)


def _key_paths(holder: object) -> Iterator[str]:
    for name, value in _fields(holder).items():
        yield str(name)
        yield from (f"{name}.{inner}" for inner in _key_paths(value))


@overload
def concat(
    collections: Iterable[CollectionT], *, conflicts: Conflicts = "refuse"
) -> CollectionT: ...
@overload
def concat(
    collections: Iterable[Pprox[Any] | Document], *, conflicts: Conflicts = "refuse"
) -> Pprox[Any]: ...
def concat(
    collections: Iterable[Pprox[Any] | Document], *, conflicts: Conflicts = "refuse"
) -> Pprox[Any]:
    """Join the trials of several collections, in order, under the metadata that they share.

    The result has the nearest type that all of them have, their newest `version`, and all of
    their `aux_tracks`. Offsets and trial numbers stay as they are.

    Args:
        collections: One collection or more.
        conflicts: What becomes of metadata that differs, or that only some collections have.
            `"move"` puts it in each trial of its collection, and `"drop"` leaves it out.

    Raises:
        LossError: Metadata differs, and can't be moved or was not to be.

    >>> from eventspec import Pproc, Pprox, pprox
    >>> days = [Pprox(pprox=[Pproc(events=[0.4])], bird="R42", day=day) for day in (1, 2)]
    >>> both = pprox.concat(days, conflicts="move")
    >>> both.model_extra, [trial.day for trial in both.pprox]
    ({'bird': 'R42'}, [1, 2])
    """
    if conflicts not in get_args(Conflicts):
        raise ValueError(f"conflicts must be 'refuse', 'move' or 'drop', not {conflicts!r}")
    if isinstance(collections, Pprox | Mapping):
        raise TypeError("expected several collections, such as a list of them")
    parts: list[Pprox[Any]] = [as_model(part, Pprox) for part in collections]
    if not parts:
        raise ValueError("there are no collections to join")
    with checking():
        own = list(map(metadata_of, parts))
    shared = _take_shared(own)
    if conflicts == "refuse" and any(own):
        advice = "Pass conflicts='move' to put it in each trial, or conflicts='drop'"
        raise LossError(_differences(own), advice)
    trials = [
        trial
        for part, metadata in zip(parts, own, strict=True)
        for trial in _given(part.pprox, metadata if conflicts == "move" else {})
    ]
    model = next(c for c in type(parts[0]).__mro__ if all(isinstance(p, c) for p in parts))
    with checking() as log:
        joined = check_document(shared | {"pprox": list(map(document_of, trials))}, model, log)
    assert joined is not None  # Its faults have been raised.
    # The originals have types that their wire form has lost.
    unknown = {k: v for k, v in (parts[0].model_extra or {}).items() if k in shared}
    (joined.model_extra or {}).update({k: v for k, v in unknown.items() if k != "aux_tracks"})
    return _with_trials(joined, trials)


def _take_shared(own: list[dict[str, Any]]) -> dict[str, Any]:
    """Remove from each collection's metadata what holds for all, and return that."""
    shared = {}
    for key in _keys(own):
        values = [metadata[key] for metadata in own if key in metadata]
        if key == "version":
            shared[key] = max(values, key=lambda version: list(map(int, version.split("."))))
        elif key == "$schema" and len({uri.removesuffix("#") for uri in values}) == 1:
            shared[key] = values[0]
        elif key == "aux_tracks" and _are_compatible(values):
            shared[key] = {name: track for tracks in values for name, track in tracks.items()}
        elif len(values) == len(own) and len(set(map(identity, values))) == 1:
            shared[key] = values[0]
    own[:] = [{k: v for k, v in metadata.items() if k not in shared} for metadata in own]
    return shared


def _are_compatible(objects: list[Any]) -> bool:
    if not all(isinstance(fields, dict) for fields in objects):
        return False
    items = {(name, identity(value)) for fields in objects for name, value in fields.items()}
    return len(items) == len(_keys(objects))


def _keys(objects: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(key for fields in objects for key in fields))


def _differences(own: list[dict[str, Any]]) -> list[str]:
    def values(key: str) -> str:
        distinct = list(dict.fromkeys(short(m[key]) if key in m else "absent" for m in own))
        return ", ".join(distinct[:3] + ["..."] * (len(distinct) > 3))

    return [f"the metadata {short(key)}, which differs ({values(key)})" for key in _keys(own)]


def _given(trials: list[Pproc[Any]], metadata: dict[str, Any]) -> list[Pproc[Any]]:
    """Return the trials with their collection's metadata in each."""
    if not metadata:
        return trials
    if not trials:
        raise LossError([f"the metadata {listed(metadata)} of a collection with no trials"])
    for trial in trials:
        declared = fields_of(type(trial))
        present = document_of(trial)
        if taken := [
            key
            for key, value in metadata.items()
            if (identity(present[key]) != identity(value) if key in present else key in declared)
        ]:
            losses = [f"the metadata {short(key)}, a name that trials use too" for key in taken]
            raise LossError(losses, "Rename it in the collections first")
    return [
        trial.model_copy(update={k: v for k, v in metadata.items() if k not in as_dict(trial)})
        for trial in trials
    ]


def require(value: object, *kinds: type) -> None:
    if not isinstance(value, kinds):
        expected = " or ".join(f"a {kind.__name__}" for kind in kinds)
        raise TypeError(f"expected {expected}, not {type(value).__name__}")


@contextmanager
def checking() -> Iterator[FaultLog]:
    """Raise the faults that the block logs. NaN is no fault until it is written."""
    with collecting_faults("pprox") as verdict:
        yield verdict.log
        verdict.log.take("nonstandard-number")


def each_changed(data: DataT, change: Callable[[Any], Any]) -> DataT:
    """Apply `change` to a point process, or to each one of a collection."""
    require(data, Pproc, Pprox)
    if isinstance(data, Pprox):
        return _with_trials(data, list(map(change, data.pprox)))
    changed: DataT = change(data)
    with checking() as log:
        Checker(type(data), None, log).trial(document_of(changed))
    return changed


def _with_trials(collection: CollectionT, trials: list[Any]) -> CollectionT:
    changed = collection.model_copy(update={"pprox": trials})
    with checking() as log:
        checked_document(changed, log)
    return changed


def with_events_at(trial: Pproc[Any], positions: Sequence[int]) -> Pproc[Any]:
    """Return a trial with only the events at `positions`, in that order, and their marks."""
    changes: dict[str, Any] = {"events": [trial.events[at] for at in positions]}
    if trial.marks is not None:
        with checking() as log:  # Lists can be changed in place, and picking would hide it.
            log.extend(marks_length_faults(trial.events, mark_columns(trial.marks)))
        changes["marks"] = _marks_at(trial.marks, positions)
    return trial.model_copy(update=changes)


def _marks_at(marks: Any, positions: Sequence[int]) -> Any:
    def picked(columns: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: type(values)(values[at] for at in positions)
            for name, values in columns.items()
            if isinstance(values, list | tuple)
        }

    if isinstance(marks, Mapping):
        return {**marks, **picked(marks)}
    changed = copy.copy(marks)
    if isinstance(changed, BaseModel):
        for columns in (changed.__dict__, changed.__pydantic_extra__ or {}):
            columns.update(picked(columns))
    else:
        for name, values in picked(mark_columns(marks)).items():
            object.__setattr__(changed, name, values)
    return changed
