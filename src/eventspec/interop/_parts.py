"""The units and tables that an outside object holds, put together as data of one format."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import pandas as pd

from eventspec._core.rules import Format, check_format
from eventspec._core.verdicts import judging
from eventspec.conversion._entry import Origin, from_timeline, set_origin, to_timeline
from eventspec.conversion._inputs import Events
from eventspec.conversion._notes import KEY
from eventspec.conversion._pprox import _process
from eventspec.conversion._timeline import Entry, Timeline, in_time_order
from eventspec.pprox._checking import check_document

_OF_A_PROCESS = frozenset({"events", "marks", "offset", "interval"})


class Unit(NamedTuple):
    """A collection in plain values, not yet checked."""

    metadata: dict[str, Any]
    trials: list[dict[str, Any]]
    positions: list[int] | None = None
    """Where the trials were, in a collection of several units."""


def as_metadata(
    values: dict[str, Any], reserved: Collection[str] = _OF_A_PROCESS
) -> dict[str, Any]:
    """Return `values` with `data.` before each name that has a meaning of its own in pprox."""
    renamed = {}
    for name, value in values.items():
        if name in reserved:
            while name in reserved or name in values:
                name = f"data.{name}"
        renamed[name] = value
    return renamed


def shared_origin(origins: list[pd.Timestamp | None]) -> pd.Timestamp | None:
    """Return the one origin of objects that have no clock in common but that."""
    known = {origin for origin in origins if origin is not None}
    if len(known) > 1:
        raise ValueError(
            f"these objects count from different origins, {' and '.join(sorted(map(str, known)))}; "
            "convert them one at a time"
        )
    return next(iter(known), None)


def assembled(
    units: list[Unit],
    timelines: list[Timeline],
    zero: pd.Timestamp | None,
    to: str | None,
    origin: Origin,
    losses: list[str],
    name: str | None = None,
) -> Events:
    """Return the parts, whose times all count from `zero`, in the format `to`.

    Beside spike trains, the events of each name are one more point process.
    """
    target = None if to is None else check_format(to)
    if units:
        document = _one_document(
            units + [_as_unit(t) for t in timelines if t.entries or t.metadata]
        )
        with judging("pprox", name) as verdict:
            collection = check_document(document, None, verdict.log, non_finite=False)
        assert collection is not None  # Its faults have been raised.
        if target in (None, "pprox") and (origin is None or zero is None):
            return collection
        timeline = to_timeline(collection, None, losses)
    else:
        timeline = _one_timeline(timelines)
    timeline.origin, timeline.is_absolute = zero, zero is not None
    timeline.is_origin_arbitrary = any(
        t.is_origin_arbitrary and t.origin == zero for t in timelines
    )
    set_origin(timeline, origin)
    return from_timeline(timeline, target or _natural_format(timeline), losses)


def _natural_format(timeline: Timeline) -> Format:
    if timeline.origin is None and (timeline.entries or timeline.metadata):
        return "software-events" if timeline.source == "software-events" else "pprox"
    return timeline.source or ("pprox" if timeline.origin is None else "iguazu")


def _one_timeline(timelines: list[Timeline]) -> Timeline:
    if len(timelines) == 1:
        return timelines[0]
    sources = {timeline.source for timeline in timelines}
    merged = Timeline([], sources.pop() if len(sources) == 1 else None)
    ids: set[str] = set()
    for timeline in timelines:
        differing = {k for k, v in merged.metadata.items() if timeline.metadata.get(k, v) != v}
        taken = {*merged.metadata} - {*timeline.metadata} | differing
        merged.metadata |= as_metadata(timeline.metadata, taken)
        for entry in timeline.entries:
            entry.notes.pop("order", None)  # It was an order among one part's entries.
            if entry.id in ids:
                entry.fields, entry.id = {"original_id": entry.id} | entry.fields, None
        ids.update(entry.id for entry in timeline.entries if entry.id is not None)
        merged.entries += timeline.entries
    return merged


def _as_unit(timeline: Timeline) -> Unit:
    by_name: dict[str | None, list[Entry]] = {}
    for entry in in_time_order(timeline.entries):
        by_name.setdefault(entry.name, []).append(entry)
    processes = [_process(*group) for group in by_name.items()]
    trials = [{k: v for k, v in process.items() if k != KEY} for process in processes]
    return Unit(as_metadata(timeline.metadata, {"pprox", "$schema", "version"}), trials)


def _one_document(units: list[Unit]) -> dict[str, Any]:
    """What all units say alike is the collection's, and the rest goes to each one's trials."""
    first, *others = (unit.metadata for unit in units)
    common = {
        name: value
        for name, value in first.items()
        if all(name in other and repr(other[name]) == repr(value) for other in others)
    }
    trials = []
    for unit in units:
        own = {k: v for k, v in unit.metadata.items() if k not in common and k != "$schema"}
        for trial in unit.trials or ([{"events": []}] if own else []):
            differing = {name for name in trial if name not in own or own[name] != trial[name]}
            trials.append(as_metadata(own, _OF_A_PROCESS | differing) | trial)
    positions = [position for unit in units for position in unit.positions or ()]
    if len(set(positions)) == len(positions) == len(trials):
        trials = [trials[n] for n in sorted(range(len(trials)), key=positions.__getitem__)]
    return common | {"pprox": trials}
