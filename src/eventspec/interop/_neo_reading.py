"""neo's spike trains, events and epochs as event data, whichever tool made them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from eventspec._core.display import counted, listed, short
from eventspec._core.extras import import_extra
from eventspec._core.faults import Steps
from eventspec._core.verdicts import judging
from eventspec.conversion._entry import Origin
from eventspec.conversion._inputs import Events
from eventspec.conversion._losses import accounting
from eventspec.conversion._notes import KEY, read_origin
from eventspec.conversion._timeline import Entry, Timeline, is_seconds, to_nanoseconds
from eventspec.interop._arrays import (
    checked_times,
    from_arrays,
    from_rows,
    plain_values,
    shifted,
    spans_lasting,
    stored_notes,
    stored_timeline,
)
from eventspec.interop._neo_writing import Notes, label_of
from eventspec.interop._parts import Unit, as_metadata, assembled, shared_origin
from eventspec.interop._trains import UNIT

_NOTES = TypeAdapter(Notes)
_ATTRIBUTES = ("name", "description", "file_origin", "file_datetime", "rec_datetime")
_SIGNALS = ("analogsignals", "irregularlysampledsignals", "imagesequences")


def from_neo(
    obj: Any, to: str | None = None, *, origin: Origin = None, allow_loss: bool = False
) -> Events:
    """Return a neo `Block`, `Segment`, `SpikeTrain`, `Event` or `Epoch`, or a list, as event data.

    Each spike train is a point process, with its own and its segment's annotations as metadata.
    An event's label is its name, and its array annotations are its data.

    Args:
        obj: What to convert. A list's objects must not be of different blocks.
        to: The format to return. By default it is the one that the data came from, and for other
            objects Iguazu if they are events with a `rec_datetime`, and otherwise pprox.
        origin: The date and time of second 0.
        allow_loss: Leave out signals, waveforms and annotations that have no plain form.

    >>> import neo
    >>> from eventspec import interop
    >>> train = neo.SpikeTrain([12, 480], units="ms", t_stop=500, area="CMM")
    >>> trial = interop.from_neo(train).pprox[0]
    >>> trial.events, trial.interval, trial.area
    ([0.012, 0.48], [0.0, 0.5], 'CMM')
    """
    neo = import_extra("neo", "neo")
    with accounting(allow_loss) as losses:
        with judging(None):
            members = list(_members(neo, obj, losses))
            block = obj if isinstance(obj, neo.Block) else _block_of(members)
            units, timelines, zero = _parts(neo, block, members, losses)
        losses[:] = dict.fromkeys(losses)
        return assembled(units, timelines, zero, to, origin, losses)


def _members(neo: Any, obj: Any, losses: list[str]) -> Iterator[Any]:
    if isinstance(obj, neo.SpikeTrain | neo.Event | neo.Epoch):
        yield obj
    elif isinstance(obj, neo.Segment):
        if signals := sum(len(getattr(obj, kind)) for kind in _SIGNALS):
            losses.append(f"a segment's {counted(signals, 'signal')}")
        members = [*obj.spiketrains, *obj.events, *obj.epochs]
        if obj.annotations and not members:
            losses.append(f"the annotations {listed(obj.annotations)} of a segment with no events")
        yield from members
    elif isinstance(obj, neo.Block):
        losses += [f"the group {short(group.name)}" for group in obj.groups]
        yield from _members(neo, obj.segments, losses)
    elif isinstance(obj, Iterable) and not isinstance(obj, str | bytes | dict | np.ndarray):
        for item in obj:
            yield from _members(neo, item, losses)
    else:
        raise TypeError(
            f"expected a neo Block, Segment, SpikeTrain, Event or Epoch, not {type(obj).__name__}"
        )


def _block_of(members: list[Any]) -> Any:
    blocks = {id(b): b for m in members if (b := getattr(m.segment, "block", None)) is not None}
    if len(blocks) > 1:
        raise ValueError("these objects are of different blocks; convert them one block at a time")
    return next(iter(blocks.values()), None)


def _parts(
    neo: Any, block: Any, members: list[Any], losses: list[str]
) -> tuple[list[Unit], list[Timeline], pd.Timestamp | None]:
    block_notes = None if block is None else _notes(block, ("block",))
    all_notes = [_notes(member, (position,)) for position, member in enumerate(members)]
    stored = [stored_timeline(notes["header"]) for notes in (block_notes, *all_notes) if notes]
    origins = [timeline.origin for timeline in stored]
    metadata = {} if block is None else _annotations(block, losses, block_notes)
    if block_notes:
        metadata |= stored[0].metadata
    segments = {id(member.segment): member.segment for member in members}
    if not any(origins):
        # Segments that began at different times have no zero in common.
        dates = {getattr(segment, "rec_datetime", None) for segment in segments.values()} - {None}
        dates = dates or {getattr(block, "rec_datetime", None)} - {None}
        origins = [read_origin(*dates)] if len(dates) == 1 else []
    numbers = {key: number for number, key in enumerate(segments)} if len(segments) > 1 else {}
    sources = {timeline.source for timeline in stored}
    timeline = Timeline([], sources.pop() if len(sources) == 1 else None)
    timeline.origin = shared_origin(origins)
    timeline.is_origin_arbitrary = any(each.is_origin_arbitrary for each in stored)
    trials: list[dict[str, Any]] = []
    in_segment = Counter(id(m.segment) for m in members if isinstance(m, neo.SpikeTrain))
    has_units, seen = len(in_segment) < in_segment.total(), Counter[int]()
    for position, (member, notes) in enumerate(zip(members, all_notes, strict=True)):
        key = id(member.segment)
        context = {} if member.segment is None else _annotations(member.segment, losses, None)
        if notes is None and key in numbers:
            context = {"segment": numbers[key]} | context
        if isinstance(member, neo.SpikeTrain):
            trials.append(_process(member, notes, context, (position,), losses))
            if notes is None and has_units:
                trials[-1].setdefault(UNIT, seen[key])
                seen[key] += 1
        else:
            entries = _entries(member, notes, context, (position,), losses)
            offset = context.get("offset") if block_notes else None
            timeline.entries += shifted(
                entries, to_nanoseconds(offset) if is_seconds(offset) else 0
            )
    if not trials:
        timeline.metadata = metadata
        return [], [timeline], timeline.origin
    reserved = {"pprox"} if block_notes else {"pprox", "$schema", "version"}
    return [Unit(as_metadata(metadata, reserved), trials)], [timeline], timeline.origin


def _notes(obj: Any, place: Steps) -> Notes | None:
    text = obj.annotations.get(KEY)
    return None if text is None else stored_notes(text, _NOTES, (*place, KEY))


def _process(
    train: Any, notes: Notes | None, context: dict[str, Any], place: Steps, losses: list[str]
) -> dict[str, Any]:
    if train.waveforms is not None:
        losses.append("the spikes' waveforms")
    own = _annotations(train, losses, notes)
    hidden = {f"segment.{k}": v for k, v in context.items() if k in own and own[k] != v}
    process: dict[str, Any] = {"events": checked_times(_seconds(train), place)}
    if notes:
        process |= as_metadata(context | hidden | own, {"events", "marks"})
    else:
        process["interval"] = [_seconds(train.t_start), _seconds(train.t_stop)]
        process |= as_metadata(context | hidden | own)
    marks = from_arrays(_arrays(train, losses), notes.get("marks", {}) if notes else {}, place)
    return process | ({"marks": marks} if marks else {})


def _entries(
    events: Any, notes: Notes | None, context: dict[str, Any], place: Steps, losses: list[str]
) -> list[Entry]:
    durations = _seconds(events.durations) if hasattr(events, "durations") else None
    spans = spans_lasting(_seconds(events), durations or None, place)
    layout = notes.get("layout") if notes else None
    own = _annotations(events, losses, notes)
    name = own.pop("name", None)
    entries = from_rows(name, spans, _arrays(events, losses), layout, place)
    labels = [_plain(label) for label in events.labels.tolist()]
    if labels and name is not None and not layout and set(labels) != {name}:
        own["channel"] = name
    for entry, label in zip(entries, labels or [None] * len(entries), strict=True):
        if label is not None and label != label_of(entry.name):
            entry.name = str(label)
        entry.fields = context | own | entry.fields
    return entries


def _seconds(quantity: Any) -> Any:
    """Scale in double precision, and divide: 0.001 is not exact, but 1000 is."""
    values = np.asarray(quantity.magnitude, float)
    unit = float(quantity.units.rescale("s").magnitude)
    return (values / round(1 / unit) if _is_fraction(unit) else values * unit).tolist()


def _is_fraction(unit: float) -> bool:
    return unit < 1 and abs(round(1 / unit) * unit - 1) < 1e-12


def _annotations(obj: Any, losses: list[str], notes: Notes | None) -> dict[str, Any]:
    attributes = {name: getattr(obj, name, None) for name in _ATTRIBUTES}
    values = {name: value for name, value in attributes.items() if value is not None}
    if notes and "origin" in notes["header"]:
        values.pop("rec_datetime", None)
    values = as_metadata(values, obj.annotations) | obj.annotations
    if notes:
        del values[KEY]
    return plain_values(values, "annotation", losses, _plain)


def _arrays(obj: Any, losses: list[str]) -> dict[str, list[Any]]:
    arrays = {
        f"{name} ({cells.dimensionality})" if hasattr(cells, "units") else name: np.asarray(cells)
        for name, cells in obj.array_annotations.items()
    }
    return plain_values(arrays, "array annotation", losses, _plain)


def _plain(value: Any) -> Any:
    if hasattr(value, "dimensionality"):
        return {"value": value.magnitude, "units": str(value.dimensionality)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple) or (
        isinstance(value, np.ndarray) and value.dtype.kind == "S"
    ):
        return [_plain(item) for item in value]
    return value.decode() if isinstance(value, bytes) else value
