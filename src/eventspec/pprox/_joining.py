"""Joining collections, and what becomes of their metadata."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias, get_args, overload

from eventspec._core.display import listed, short
from eventspec._core.errors import LossError
from eventspec.pprox.checking import check_document
from eventspec.pprox.copies import CollectionT, checking, with_trials
from eventspec.pprox.models import Pproc, Pprox
from eventspec.pprox.objects import Document, as_model
from eventspec.pprox.selecting import identity
from eventspec.pprox.writing import document_of, metadata_of

Conflicts: TypeAlias = Literal["refuse", "move", "drop"]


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
    return with_trials(joined, trials)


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
        declared = type(trial).__pydantic_fields__
        present = document_of(trial)
        if taken := [
            key
            for key, value in metadata.items()
            if (identity(present[key]) != identity(value) if key in present else key in declared)
        ]:
            losses = [f"the metadata {short(key)}, a name that trials use too" for key in taken]
            raise LossError(losses, "Rename it in the collections first")
    return [
        trial.model_copy(update={k: v for k, v in metadata.items() if k not in dict(trial)})
        for trial in trials
    ]
