"""What a target can hold, and what a timeline would lose on its way there.

A target declares its `Holds`, and `drivers.exported` asks `losses_of` before anything is written.
The default is that of a target with a place for our notes, in which all else can travel.

>>> from eventspec import Pproc
>>> from eventspec.conversion.drivers import as_timeline
>>> song = as_timeline(Pproc(events=[0.5], marks={"pitch": [3]}, bird="R42"))
>>> list(losses_of(song, Holds(metadata=False, marks={})))
["the metadata 'bird'", "the marks or payload keys 'pitch'"]

An adapter adds to `timeline.losses` only what shows in writing, such as a time's last digits.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

from eventspec._core.findings.messages import counted, listed
from eventspec.conversion.flattening import flatten, numbered_ids
from eventspec.conversion.processes import UNIT, Process, to_processes
from eventspec.iguazu.times import time_text
from eventspec.timeline.columns import noted_order
from eventspec.timeline.notes import KEY
from eventspec.timeline.tracks import NULL, Timeline, Track, concatenated, is_filled

Keys: TypeAlias = Mapping[str, Callable[[Any], bool]]
"""The only keys that have a place, each with a test of the values that fit there."""


class Holds(NamedTuple):
    """What a target has a place for."""

    untimed: bool = False
    """Events with no time."""
    any_zero: bool = True
    """Times from any moment. If not, they count from a recording's start, which must be known."""
    origin: bool = True
    metadata: bool = True
    """That of the whole, of tracks and of trials, with when they were observed."""
    metadata_alone: bool = True
    """The same, where there is no event or trial to carry it."""
    trials: bool = True
    """Several point processes, whose units may be numbered from 0."""
    names: bool = True
    """If not, events beside spikes could not be told from them, and are left out."""
    ends: bool = True
    ends_of_no_length: bool = True
    """A sequence that ends as it begins, as something other than an instant."""
    fields: bool = True
    """Ids and further columns."""
    marks: Keys | None = None
    """Those of point processes. None stands for all."""
    payloads: Keys | None = None
    """Those of named events. None stands for all, also such as are not objects."""


def leave_out(timeline: Timeline, holds: Holds) -> None:
    """Remove the events that the target has no place for, and add them to the losses."""
    if not holds.untimed:
        timeline.tracks = [_timed(track, timeline.losses) for track in timeline.tracks]
    if not holds.names and (spikes := [t for t in timeline.tracks if t.kind == "spikes"]):
        others = (track for track in timeline.tracks if track.kind != "spikes")
        if names := dict.fromkeys(name for track in others for name in track.names()):
            timeline.losses.append(f"the events {listed(names)}, which are not spikes")
        timeline.tracks = spikes


def losses_of(timeline: Timeline, holds: Holds) -> Iterator[str]:
    """Name all else that the target has no place for. Only what it lacks is looked at."""
    if not holds.origin and timeline.origin is not None and not timeline.is_origin_given:
        yield f"the origin {time_text(timeline.origin)}"
    if not holds.trials and (count := len(to_processes(timeline).processes)) > 1:
        yield f"the division into {counted(count, 'trial')}"
    if not holds.metadata:
        yield from _metadata(timeline)
    elif not holds.metadata_alone and _has_no_rows(timeline):
        yield from (f"{lost}, as there is no event to hold it" for lost in _metadata(timeline))
    tables = [track for track in timeline.tracks if track.views is None]
    if keys := dict.fromkeys(_keys_without_a_place(timeline.tracks, holds)):
        yield f"the marks or payload keys {listed(keys)}"
    if holds.payloads is not None:
        wholes = (data for table in tables if table.data is not None for data in table.data)
        if count := sum(not isinstance(data, dict | None) for data in wholes):
            yield f"the payload of {counted(count, 'event')}"
    yield from _names_and_ends(tables, holds)
    if not holds.fields:
        yield from _fields(concatenated(tables))


def _timed(track: Track, losses: list[str]) -> Track:
    if track.views is not None or (known := track.times.known).all():
        return track
    names, count = listed(dict.fromkeys(track.names()[~known])), int((~known).sum())
    lines = "" if track.lines is None else f", on line {listed(track.lines[~known].tolist())}"
    losses.append(f"{counted(count, 'event')} with no timestamp, named {names}{lines}")
    return track.take(known)


def _has_no_rows(timeline: Timeline) -> bool:
    """In a table, a trial has a row even if it has no events."""
    return not any(map(len, timeline.tracks)) and not len(flatten(timeline)[0])


def _metadata(timeline: Timeline) -> Iterator[str]:
    processes, notes = to_processes(timeline)
    keys = [*timeline.metadata, *(key for track in timeline.tracks for key in track.metadata)]
    for process in processes:
        is_ours = process.track.kind != "spikes"  # Then our notes give its kind.
        keys += (key for key in process.metadata if not (is_ours and key == KEY))
    if _has_numbered_units(processes) and UNIT not in timeline.metadata:
        keys = [key for key in keys if key != UNIT]
    if keys:
        yield f"the metadata {listed(dict.fromkeys(keys))}"
    is_noted = any(own.keys() & {"observed", "unobserved"} for own in notes.get("tracks", ()))
    if is_noted or any(t.views is None and t.observed is not None for t in timeline.tracks):
        yield "the times in which the events were observed"


def _has_numbered_units(processes: list[Process]) -> bool:
    """Tell whether the units are just what counting them would give again."""
    units: list[Any] = [process.metadata.get(UNIT) for process in processes]
    if set(map(type, units)) != {int} or units != sorted(units):
        return False
    return units[-1] > 0 and sorted(set(units)) == list(range(len(set(units))))


def _keys_without_a_place(tracks: list[Track], holds: Holds) -> Iterator[str]:
    for track in tracks:
        if (held := holds.payloads if track.views is None else holds.marks) is None:
            continue
        for key, column in track.payload.items():
            if key in held:
                is_lost = not _all_fit(held[key], (cell for cell in column if cell is not None))
            else:  # A mark that is null throughout is still a mark.
                is_lost = is_filled(column) or (track.views is not None and len(column) > 0)
            if is_lost:
                yield key
        for data in () if track.data is None else track.data:
            if isinstance(data, dict):
                yield from (k for k in data if k not in held or not held[k](data[k]))


def _all_fit(fits: Callable[[Any], bool], cells: Iterable[Any]) -> bool:
    return all(fits(None if cell is NULL else cell) for cell in cells)


def _names_and_ends(tables: list[Track], holds: Holds) -> Iterator[str]:
    if not holds.names:
        names = (name for table in tables for name in table.names() if name is not None)
        if distinct := dict.fromkeys(names):
            yield f"the names {listed(distinct)}"
    if not holds.ends:
        if count := sum(int(table.lengths().known.sum()) for table in tables):
            yield f"the end of {counted(count, 'sequence')}"
    elif not holds.ends_of_no_length and (
        count := sum(int((table.lengths().seconds == 0).sum()) for table in tables)
    ):
        yield f"the end of {counted(count, 'sequence')} of no length"


def _fields(table: Track) -> Iterator[str]:
    if fields := [name for name, column in table.fields.items() if is_filled(column)]:
        yield f"the fields {listed(fields)}"
    table = table.take(noted_order(table.times, table.notes))
    if table.ids is not None:  # Reading the events would number each name again.
        pairs = zip(table.ids, numbered_ids(table.names()), strict=True)
        if chosen := [id for id, numbered in pairs if id not in (None, numbered)]:
            yield f"the ids {listed(chosen)}"
