"""Which of another tool's spike trains are one unit, and which clock their segments are on."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import floor
from typing import Any

import numpy as np

from eventspec._core.display import counted, listed
from eventspec._core.errors import warn
from eventspec.conversion import spans
from eventspec.conversion.clock import read_origin, to_nanoseconds, to_seconds
from eventspec.conversion.processes import UNIT
from eventspec.interop.neo._objects import Held, metadata_of, seconds

Bounds = tuple[float, float]

_IDS = ("id", "unit_id", "cluster_id", "channel", "channel_id")
"""The annotations by which neo's readers and spike sorters tell trains apart."""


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


def bounds_of(one: Any) -> Bounds | None:
    if hasattr(one, "t_stop"):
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
