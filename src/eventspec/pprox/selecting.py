"""Picking and grouping the trials of a collection by their metadata."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, overload

from pydantic import BaseModel

from eventspec._core.display import listed, short
from eventspec._core.faults import FaultError
from eventspec._core.plain import to_plain
from eventspec.pprox.copies import CollectionT, with_trials
from eventspec.pprox.models import Pprox
from eventspec.pprox.objects import Document, as_model

_ABSENT: Any = object()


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
        value: What the key must hold, or a function that tests it. None picks the trials where
            the key is absent or null, which a function is never asked about.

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
        return with_trials(collection, list(filter(key, collection.pprox)))
    values = values_at(collection, key)
    pairs = zip(collection.pprox, values, strict=True)
    if callable(value):
        return with_trials(collection, [t for t, held in pairs if held is not None and value(held)])
    try:
        wanted = identity(value)
    except FaultError as error:
        raise TypeError(f"no trial can hold this value: {error.faults[0].message}") from None
    kept = [trial for trial, held in pairs if identity(held) == wanted]
    if not kept and isinstance(wanted, tuple) and any(map(_is_single, values)):
        raise TypeError(
            f"{key!r} holds single values, which never equal {short(value)}; "
            "to keep any of several, pass a function, as in lambda value: value in wanted"
        )
    return with_trials(collection, kept)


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
        if (label := _label(value)) in groups:
            raise ValueError(
                f"{key!r} holds {short(value)} and another value that a dict can't tell from it, "
                "as with true and 1; use select"
            )
        groups[label] = with_trials(collection, trials)
    return groups


def identity(value: object) -> Hashable:
    """Return what is equal for values that a file would hold as equal, NaN included."""
    return _identity(to_plain(value))


def _identity(plain: Any) -> Hashable:
    if isinstance(plain, dict):
        return frozenset((key, _identity(item)) for key, item in plain.items())
    if isinstance(plain, list):
        return tuple(map(_identity, plain))
    return repr(plain).encode() if isinstance(plain, bool) or plain != plain else plain


def _label(value: Any) -> Hashable:
    if isinstance(value, Mapping):
        return tuple((key, _label(value[key])) for key in sorted(value, key=str))
    if isinstance(value, list | tuple):
        return tuple(map(_label, value))
    try:
        hash(value)
    except TypeError:
        return _label(to_plain(value))
    return math.nan if value != value else value


def values_at(collection: Pprox[Any], key: str) -> list[Any]:
    if not isinstance(key, str):
        raise TypeError(f"key must be text, not {type(key).__name__}")
    values = [_find(trial, key) for trial in collection.pprox]
    if values and all(value is _ABSENT for value in values):
        from difflib import get_close_matches

        known = dict.fromkeys(name for trial in collection.pprox for name in _keys(trial))
        close = get_close_matches(key, known, n=1)
        advice = f"did you mean {close[0]!r}?" if close else f"they have {listed(known, 20)}"
        raise KeyError(f"no trial has the key {key!r}; {advice}")
    return [None if value is _ABSENT else value for value in values]


def _find(holder: object, key: str) -> Any:
    """A name may have dots of its own, so the longest one that leads somewhere wins."""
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
    declared = type(holder).__pydantic_fields__
    aliases = {field.serialization_alias: name for name, field in declared.items()}
    by_alias = {alias: getattr(holder, name) for alias, name in aliases.items() if alias}
    return dict(holder) | by_alias


def _keys(holder: object) -> Iterator[str]:
    for name, value in _fields(holder).items():
        yield str(name)
        yield from (f"{name}.{inner}" for inner in _keys(value))
