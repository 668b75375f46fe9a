"""neo's objects as plain values: their members, times and annotations."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from eventspec._core.display import counted, listed
from eventspec._core.faults import Steps
from eventspec.conversion.metadata import renamed_around
from eventspec.conversion.notes import KEY, NeoNotes, from_text
from eventspec.interop.typed_columns import plain_values

_ATTRIBUTES = ("name", "description", "file_origin", "file_datetime", "rec_datetime")
_SIGNALS = ("analogsignals", "irregularlysampledsignals", "imagesequences")


class Held(NamedTuple):
    """A spike train, event or epoch."""

    loaded: Any
    given: Any
    """The object as its segment and groups hold it, which after a lazy read is a proxy."""
    segment: Any
    place: Steps
    notes: NeoNotes | None

    @property
    def segment_id(self) -> int:
        return id(self.segment)

    @property
    def is_our_process(self) -> bool:
        return self.notes is not None and "marks" in self.notes


def held_by(neo: Any, obj: Any, losses: list[str]) -> list[Held]:
    held = []
    found: dict[int, tuple[Any, Any]] = {}
    for given, segment in _members(neo, obj, losses):
        found.setdefault(id(given), (given, segment))
    for position, (given, segment) in enumerate(found.values()):
        loaded = given.load() if hasattr(given, "proxy_for") else given
        if getattr(given, "waveforms", None) is not None or (
            loaded is not given and getattr(given, "sampling_rate", None) is not None
        ):
            losses.append("the spikes' waveforms")
        held.append(Held(loaded, given, segment, (position,), notes_on(loaded, (position,))))
    return held


def block_of(held: list[Held]) -> Any:
    segments = (one.segment for one in held)
    blocks = {id(b): b for s in segments if (b := getattr(s, "block", None)) is not None}
    if len(blocks) > 1:
        raise ValueError("these objects are of different blocks; convert them one block at a time")
    return next(iter(blocks.values()), None)


def groups_of(neo: Any, obj: Any, block: Any) -> list[Any]:
    given = obj if isinstance(obj, list | tuple) else [obj]
    return [*(block.groups if block else ()), *(one for one in given if isinstance(one, neo.Group))]


def notes_on(obj: Any, place: Steps) -> NeoNotes | None:
    text = obj.annotations.get(KEY)
    return None if text is None else from_text(NeoNotes, text, (*place, KEY))


def seconds(quantity: Any) -> Any:
    """Scale in double precision, and divide: 0.001 is not exact, but 1000 is."""
    values = np.asarray(quantity.magnitude, float)
    if quantity.dimensionality.string == "s":
        return values
    unit = float(quantity.units.rescale("s").magnitude)
    is_fraction = unit < 1 and abs(round(1 / unit) * unit - 1) < 1e-12
    return values / round(1 / unit) if is_fraction else values * unit


def metadata_of(obj: Any, losses: list[str], notes: NeoNotes | None = None) -> dict[str, Any]:
    if obj is None:
        return {}
    attributes = {name: getattr(obj, name, None) for name in _ATTRIBUTES}
    values = {name: value for name, value in attributes.items() if value is not None}
    if notes and "origin" in notes["header"]:
        values.pop("rec_datetime", None)
    if notes and values.get("name") == obj.annotations.get("name"):
        values.pop("name", None)
    values = renamed_around(values, obj.annotations) | obj.annotations
    if notes:
        values.pop(KEY, None)
    return plain_values(
        {name: plain(value) for name, value in values.items()}, "annotation", losses
    )


def array_annotations(obj: Any, losses: list[str]) -> dict[str, list[Any]]:
    arrays = {}
    for name, cells in obj.array_annotations.items():
        unit = f" ({cells.dimensionality})" if hasattr(cells, "units") else ""
        arrays[name + unit] = plain(np.asarray(cells))
    return plain_values(arrays, "array annotation", losses)


def plain(value: Any) -> Any:
    if hasattr(value, "dimensionality"):
        return {"value": value.magnitude, "units": str(value.dimensionality)}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple) or (
        isinstance(value, np.ndarray) and value.dtype.kind == "S"
    ):
        return [plain(item) for item in value]
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return value  # It has no plain form, and is named as a loss.
    return value


def _members(neo: Any, obj: Any, losses: list[str]) -> Iterator[tuple[Any, Any]]:
    """Yield each with its segment. A slice that has been put in one does not point back to it."""
    kinds = (neo.SpikeTrain, neo.Event, neo.Epoch)
    if isinstance(obj, kinds) or getattr(obj, "proxy_for", None) in kinds:
        yield obj, obj.segment
    elif isinstance(obj, neo.Segment):
        if signals := sum(len(getattr(obj, kind)) for kind in _SIGNALS):
            losses.append(f"a segment's {counted(signals, 'signal')}")
        members = [*obj.spiketrains, *obj.events, *obj.epochs]
        if obj.annotations and not members:
            losses.append(f"the annotations {listed(obj.annotations)} of a segment with no events")
        yield from ((member, obj) for member in members)
    elif isinstance(obj, neo.Group):
        for group in obj.walk():
            yield from _members(neo, [*group.spiketrains, *group.events, *group.epochs], losses)
    elif isinstance(obj, neo.Block):
        yield from _members(neo, obj.segments, losses)
        # Our groups only repeat the segments, so a train that has been taken out of those is gone.
        yield from (m for m in _members(neo, obj.groups, losses) if KEY not in m[0].annotations)
    elif isinstance(obj, Iterable) and not isinstance(obj, str | bytes | dict | np.ndarray):
        for item in obj:
            yield from _members(neo, item, losses)
    else:
        expected = "a neo Block, Segment, Group, SpikeTrain, Event or Epoch"
        raise TypeError(f"expected {expected}, not {type(obj).__name__}")
