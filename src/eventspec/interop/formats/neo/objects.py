"""What neo's objects say, as plain values: their members, times and annotations.

Another tool's objects leave two things unsaid, which are worked out here: which spike trains are
one unit (`units_of`), and which clock their segments are on (`offsets_of`).
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from math import floor
from typing import Any, NamedTuple

import numpy as np

from eventspec._core.findings.errors import warn
from eventspec._core.findings.faults import Fault, FaultError, Steps
from eventspec._core.findings.messages import counted, listed
from eventspec.conversion.processes import UNIT
from eventspec.interop.typed_columns import checked_times, plain_values
from eventspec.timeline import spans
from eventspec.timeline.clocks import read_origin, to_nanoseconds, to_seconds
from eventspec.timeline.headers import renamed_around
from eventspec.timeline.notes import KEY, NeoNotes, from_text

_ATTRIBUTES = ("name", "description", "file_origin", "file_datetime", "rec_datetime")
_SIGNALS = ("analogsignals", "irregularlysampledsignals", "imagesequences")
Bounds = tuple[float, float]
_IDS = ("id", "unit_id", "cluster_id", "channel", "channel_id")
"""The annotations by which neo's readers and spike sorters tell trains apart."""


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
        is_proxy = hasattr(given, "proxy_for")
        loaded = _completed(neo, given.load() if is_proxy else given, (position,))
        if getattr(given, "waveforms", None) is not None or (
            is_proxy and getattr(given, "sampling_rate", None) is not None
        ):
            losses.append("the spikes' waveforms")
        held.append(Held(loaded, given, segment, (position,), notes_on(loaded, (position,))))
    return held


def _completed(neo: Any, one: Any, place: Steps) -> Any:
    """Return an object with all attributes. Most of numpy's operations keep only the times."""
    try:
        times = seconds(one)
    except ValueError:
        message = (
            f"the unit '{one.dimensionality}' is no unit of time; if numpy has dropped theirs, "
            "build the object anew from its magnitude"
        )
        raise FaultError(Fault("wrong-type", message, place)) from None
    is_train = isinstance(one, neo.SpikeTrain)
    needed = ("annotations", "t_start", "t_stop") if is_train else ("annotations",)
    if all(getattr(one, name, None) is not None for name in needed):
        for name in ("labels", "durations"):
            if (size := np.size(getattr(one, name, ()))) not in (0, times.size):
                message = f"there are {size:,} {name} for {counted(times.size, 'time')}"
                raise FaultError(Fault("marks-length", message, place))
        return one
    times = checked_times(times, place)
    if is_train:
        first, last = times.min(initial=0), times.max(initial=0)
        made = neo.SpikeTrain(times, units="s", t_start=first, t_stop=last)
        made.t_start = made.t_stop = None  # Nobody knows when it was observed.
    else:
        made = neo.Event(times, units="s")
    if isinstance(one, neo.Epoch):
        warn("an Epoch has lost its durations, as it does in numpy, so it is read as instants")
    for name in _ATTRIBUTES:
        setattr(made, name, getattr(one, name, None))
    made.annotations.update(getattr(one, "annotations", None) or {})
    made.array_annotate(**getattr(one, "array_annotations", None) or {})
    return made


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
        yield obj, getattr(obj, "segment", None)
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
        for member, segment in _members(neo, obj.groups, losses):
            if KEY not in (getattr(member, "annotations", None) or ()):
                yield member, segment
    elif isinstance(obj, Iterable) and not isinstance(obj, str | bytes | dict | np.ndarray):
        for item in obj:
            yield from _members(neo, item, losses)
    else:
        expected = "a neo Block, Segment, Group, SpikeTrain, Event or Epoch"
        raise TypeError(f"expected {expected}, not {type(obj).__name__}")


def units_of(
    spike_trains: list[Held], groups: Iterable[Any], losses: list[str]
) -> list[dict[str, Any]]:
    """Return what each train's point process says of its unit."""
    by_id = {id(train.given): train for train in spike_trains}
    grouped: dict[int, Any] = {}
    about: dict[int, dict[str, Any]] = defaultdict(dict)
    every = {id(group): group for outer in groups for group in outer.walk()}.values()
    for group in sorted(every, key=lambda group: len(group.spiketrains)):
        own = [by_id[id(train)] for train in group.spiketrains if id(train) in by_id]
        said = metadata_of(group, losses) if own else {}
        is_unit = _are_one_unit(own) and grouped.keys().isdisjoint(id(t.given) for t in own)
        name = said.pop("name", None)
        for train in own:
            if is_unit:
                grouped[id(train.given)] = group
            elif name is not None:
                about[id(train.given)].setdefault("groups", []).append(name)
            about[id(train.given)] = said | about[id(train.given)]
    keys: list[tuple[str, Any, Any]] = []
    seen, is_guessed = Counter[Any](), False
    for train in spike_trains:
        if (group := grouped.get(id(train.given))) is not None:
            keys.append(("group", id(group), group.name))
            continue
        told = train.loaded.annotations.get(UNIT)
        told = int(told) if isinstance(told, int | np.integer) else told
        label = told if isinstance(told, str | int) else None
        ids = [str(train.loaded.annotations[k]) for k in _IDS if k in train.loaded.annotations]
        name = " ".join(filter(None, [train.loaded.name if label is None else repr(label), *ids]))
        keys.append(("name", (name, seen[train.segment_id, name]), label))
        seen[train.segment_id, name] += 1
        is_guessed = is_guessed or label is None
    if is_guessed:
        _say_if_guessed(seen)
    distinct = list(dict.fromkeys(keys))
    names = Counter(key[2] for key in distinct)
    labels = {k: k[2] for k in distinct if k[2] is not None and names[k[2]] == 1}
    spare = (number for number in range(2 * len(distinct)) if number not in names)
    # With no unit, a name and durations would read as labelled intervals.
    if len(distinct) > 1 or any("duration" in t.loaded.array_annotations for t in spike_trains):
        labels = {key: labels[key] if key in labels else next(spare) for key in distinct}
    return [
        about[id(train.given)] | ({UNIT: labels[key]} if key in labels else {})
        for train, key in zip(spike_trains, keys, strict=True)
    ]


def offsets_of(segments: dict[int, Any], held: list[Held], *, must_place: bool) -> dict[int, float]:
    """Return where each segment's clock starts, by its id. On one clock, none has an offset.

    Unless `must_place`, segments that each start their own clock are left so.
    """
    of_spike_trains = _hulls([one for one in held if hasattr(one.loaded, "t_stop")])
    if len(segments) < 2 or (
        len(of_spike_trains) == len(segments) and _follow(of_spike_trains.values())
    ):
        return {}
    dates = {key: getattr(segment, "rec_datetime", None) for key, segment in segments.items()}
    if None not in dates.values() and len(set(dates.values())) == len(dates):
        starts = {key: read_origin(date).value for key, date in dates.items()}
        return {key: to_seconds(start - min(starts.values())) for key, start in starts.items()}
    hulls = _hulls(held) | of_spike_trains
    if _follow(hulls.values()) and not of_spike_trains and len(hulls) > 1:
        warn(
            "the segments' events are taken to be on one clock, as they follow each other; if "
            "each segment starts its own, give each a rec_datetime to place them"
        )
    if _follow(hulls.values()) or not must_place:
        return {}
    warn(
        f"the {len(segments):,} segments each start their own clock, so they are laid end to end, "
        "and their spacing is not as recorded; give each a rec_datetime to place them"
    )
    every = _hulls(held).values()
    first = -floor(min(start for start, _ in every))
    period = first + floor(max(stop for _, stop in every)) + 1
    return {key: float(first + number * period) for number, key in enumerate(segments)}


def has_bounds(one: Any) -> bool:
    return getattr(one, "t_stop", None) is not None


def bounds_of(one: Any) -> Bounds | None:
    if has_bounds(one):
        return float(seconds(one.t_start)), float(seconds(one.t_stop))
    times = seconds(one)
    times = times[np.isfinite(times)]
    return (float(times.min()), float(times.max())) if len(times) else None


def _hulls(held: Sequence[Held]) -> dict[int, Bounds]:
    hulls: dict[int, Bounds] = {}
    for one in held:
        if bounds := bounds_of(one.loaded):
            start, stop = hulls.get(key := one.segment_id, bounds)
            hulls[key] = min(start, bounds[0]), max(stop, bounds[1])
    return hulls


def _follow(all_bounds: Iterable[Bounds]) -> bool:
    return spans.are_on_one_clock((to_nanoseconds(a), to_nanoseconds(b)) for a, b in all_bounds)


def _are_one_unit(spike_trains: list[Held]) -> bool:
    """Trains that were recorded at once are several units, such as those of one tetrode."""
    by_segment = defaultdict(list)
    for train in spike_trains:
        by_segment[train.segment_id].append(train.loaded)
    bounds = (sorted(filter(None, map(bounds_of, own))) for own in by_segment.values() if own[1:])
    return all(a != b and a[1] <= b[0] + 1e-6 for own in bounds for a, b in pairwise(own))


def _say_if_guessed(counts: Counter[tuple[int, str | None]]) -> None:
    """`counts` has how many trains of each name a segment has, outside any group."""
    segments = {segment for segment, _ in counts}
    by_name = defaultdict(list)
    for (_, name), count in counts.items():
        by_name[name].append(count)
    advice = "put the trains of each unit in a neo.Group to say otherwise"
    if len(segments) > 1 and all(len(own) == 1 for own in by_name.values()):
        warn(
            f"no two segments have a spike train of one name, so {listed(by_name)} are taken as "
            f"{counted(counts.total(), 'unit')}; {advice}"
        )
    elif any(len(set(own)) > 1 for own in by_name.values()):
        warn(
            "the segments have different numbers of spike trains that no name tells apart, so "
            f"those in the same place are taken as one unit; {advice}"
        )
