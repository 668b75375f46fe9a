"""Tracks as the point processes of pprox, which is the form that users hold, and back.

`to_processes` gives a unit a process for each trial in which it was observed. What says whose it
is, and when it was observed, is ordinary metadata: `unit`, `name`, `interval` and `observed`.

`to_tracks` takes anybody's point processes. It works out whose they are and which clock they are
on, and keeps each event once, however many trials hold it.
"""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from math import inf
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eventspec._core.names import free_name
from eventspec.iguazu.columns import cells_of
from eventspec.pprox.trials import OF_A_TRIAL, is_labelled_spans, is_trial
from eventspec.pprox.trials import OUTSIDE as OUTSIDE
from eventspec.pprox.trials import UNIT as UNIT
from eventspec.timeline import clocks, spans
from eventspec.timeline.clocks import SECOND, Rows, Times, is_duration, to_nanoseconds, to_seconds
from eventspec.timeline.headers import alike, apply_notes, notes_on, renamed_around, without
from eventspec.timeline.notes import KEY, ProcessNotes, TrackKind, TrackNotes, fitting, json_text
from eventspec.timeline.tracks import EVENT as EVENT
from eventspec.timeline.tracks import NULL, Timeline, Track, View
from eventspec.timeline.trials import (
    NO_ROWS,
    OF_A_PROCESS,
    empty_view,
    interval_of,
    observed_as_metadata,
    observed_by,
    observed_of,
    set_span,
    split,
    view_of_rest,
    zeros_of,
)

_LONGEST_REPEATED = 200  # Characters of JSON.
_SAME_SPIKE = 1
"""Nanoseconds: two trials round its time and their offsets each in their own way."""


class Process(NamedTuple):
    track: Track
    view: View
    metadata: dict[str, Any]

    def marks(self) -> dict[str, list[Any]]:
        columns = {name: self.track.payload[name][self.view.rows] for name in self.view.marks}
        return {
            name: [None if cell is NULL else cell for cell in column.tolist()]
            for name, column in columns.items()
        }

    def document(self) -> dict[str, Any]:
        marks = self.marks()
        own = {"events": self.view.seconds.tolist()} | ({"marks": marks} if marks else {})
        return own | self.metadata


class Collection(NamedTuple):
    processes: list[Process]
    notes: dict[str, Any]
    """The keys of a header that `to_tracks` needs to make the same tracks again."""


def to_processes(timeline: Timeline) -> Collection:
    """Return the point processes of the tracks that have views."""
    tracks = [track for track in timeline.tracks if track.views is not None]
    has_trials = timeline.has_trials()
    flags_rest = has_trials and timeline.source != "pprox"
    units = unit_labels(tracks)
    unrepeated = [_too_long_to_repeat(track, timeline.source) for track in tracks]
    of_each, of_tracks = [], dict[str, Any]()
    for track, unit, noted_only in zip(tracks, units, unrepeated, strict=True):
        whose = _whose(track, unit)
        about = renamed_around(without(track.metadata, noted_only), {*OF_A_PROCESS, *whose})
        of_each.append(list(_processes(track, whose, about, flags_rest)))
        of_tracks |= about
    processes = [process for own in of_each for process in own]
    all_notes = list(
        map(_track_notes, tracks, units, of_each, _unshown(tracks, processes), unrepeated)
    )
    header: dict[str, Any] = {}
    if noted := [notes for notes in all_notes if notes.keys() - {"kind", "name", "unit"}]:
        header["tracks"] = noted
    if timeline.source != "pprox" and tracks:
        header["trials"] = has_trials
        header["of_tracks"] = list(of_tracks)
    if len({process.view.position for process in processes}) == len(processes):
        processes.sort(key=lambda p: inf if p.view.position is None else p.view.position)
    return Collection(processes, header)


def unit_labels(tracks: list[Track]) -> list[str | int | None]:
    """Return what tells each unit from all others: its id, with its container if need be."""
    units = [track for track in tracks if track.kind == "spikes"]
    counts = Counter(track.id for track in units)
    labels: dict[int, str | int | None] = {}
    taken = {id for id, count in counts.items() if count == 1}
    for number, track in enumerate(units):
        label = track.id
        if counts[label] > 1:
            parts = (track.container, number if label is None else label)
            label = "/".join(str(part).rpartition("/")[2] for part in parts if part is not None)
            label = free_name(label, taken.__contains__, suffix=f"_{number}")
            taken.add(label)
        labels[id(track)] = label
    return [labels.get(id(track)) for track in tracks]


def layout_of(all_metadata: list[dict[str, Any]]) -> tuple[int, float]:
    """Return a checksum that changes when processes are picked or narrowed, and where they start.

    It stays when all are shifted alike.
    """
    intervals = list(map(interval_of, all_metadata))
    start = next(filter(None, intervals), (0, 0))[0]
    numbers = [
        [float(each.get("offset") or 0), span and [round(time - start, -4) for time in span]]
        for each, span in zip(all_metadata, intervals, strict=True)
    ]
    return zlib.crc32(json_text(numbers).encode()), to_seconds(start)


def _too_long_to_repeat(track: Track, source: str | None) -> dict[str, Any]:
    """Return what is too large to repeat in each trial, such as a mean waveform."""
    if source == "pprox" or len(track.views or ()) < 2:
        return {}
    nested = ((k, v) for k, v in track.metadata.items() if isinstance(v, list | dict))
    return {key: value for key, value in nested if len(json_text(value)) > _LONGEST_REPEATED}


def _whose(track: Track, unit: str | int | None) -> dict[str, Any]:
    if track.kind == "spikes":
        return {} if unit is None else {UNIT: unit}
    notes = {"kind": track.kind} | ({"container": track.container} if track.container else {})
    needs_notes = len(notes) > 1 or not _are_labelled_spans(track)
    whose: dict[str, Any] = {} if track.name is None else {"name": track.name}
    return whose | ({KEY: notes} if needs_notes else {})


def _processes(
    track: Track, whose: dict[str, Any], about: dict[str, Any], flags_rest: bool
) -> Iterator[Process]:
    for view in track.views or ():
        if view.observed == []:
            continue
        metadata = view.metadata | (
            observed_as_metadata(view.observed, view.zero) if view.observed else {}
        )
        if flags_rest and not view.is_trial:
            metadata[OUTSIDE] = True
        if not about.keys().isdisjoint(metadata) or not whose.keys().isdisjoint(metadata):
            metadata = renamed_around(metadata, {*about, *whose})
        yield Process(track, view, whose | about | metadata)


def _are_labelled_spans(track: Track) -> bool:
    """Those need no note to be read as intervals."""
    return track.kind == "intervals" and all(
        "duration" in view.marks and ("label" in view.marks or track.name is not None)
        for view in track.views or ()
        if view.marks or len(view.rows)
    )


def _unshown(tracks: list[Track], processes: list[Process]) -> Iterator[list[dict[str, Any]]]:
    """Yield each track's unobserved trials, but for those that another track has brought up."""
    shown: set[str] = set()
    for track in tracks:
        hidden = {json_text(v.metadata): v.metadata for v in track.views or () if v.observed == []}
        if hidden and not shown:
            shown.update(json_text(process.view.metadata) for process in processes)
        yield [metadata for key, metadata in hidden.items() if key not in shown]
        shown.update(hidden)


def _track_notes(
    track: Track,
    unit: str | int | None,
    processes: list[Process],
    unshown: list[dict[str, Any]],
    unrepeated: dict[str, Any],
) -> TrackNotes:
    """Return a track's notes, less what its processes say, and with what they hide of trials."""
    notes = notes_on(replace(track, metadata=unrepeated), observed_by([p.view for p in processes]))
    notes.pop("id", None)
    if track.id != unit:
        notes["id"] = track.id
    if unit is not None:
        notes["unit"] = unit
    if track.kind == "spikes":
        notes.pop("name", None)
    partial = {
        str(place): process.view.metadata["interval"]
        for place, process in enumerate(processes)
        if process.view.observed and "interval" in process.view.metadata
    }
    if partial:
        notes["intervals"] = partial
    if unshown:
        notes["unobserved"] = unshown
    if notes.keys() & {"observed", "intervals", "unobserved"}:
        notes["check"], notes["start"] = layout_of([process.metadata for process in processes])
    return notes


class _Whose(NamedTuple):
    kind: TrackKind
    unit: str | int | None = None
    name: str | None = None
    container: str | None = None


def to_tracks(processes: Sequence[dict[str, Any]], header: dict[str, Any]) -> list[Track]:
    """Return the tracks of valid point processes, given any header that came with them."""
    members: dict[_Whose, list[tuple[View, dict[str, Any]]]] = {}
    are_spans = all(is_labelled_spans(p) for p in processes if len(p["events"]) or "marks" in p)
    are_spans = are_spans and any("marks" in process for process in processes)
    for position, process in enumerate(processes):
        metadata = without(process, ("events", "marks"))
        whose = _take_identity(metadata, are_spans or is_labelled_spans(process))
        times, marks = clocks.as_array(process["events"]), process.get("marks") or {}
        zero = to_nanoseconds(metadata.get("offset") or 0)
        view = View(metadata, NO_ROWS, times, list(marks), zero, zero, zero, position=position)
        members.setdefault(whose, []).append((view, marks))
    noted = {
        _Whose(n.get("kind", "spikes"), n.get("unit"), n.get("name"), _container_of(n)): n
        for n in header.get("tracks", ())
    }
    tracks = [
        Track(w.kind, Times.unknown(0), name=w.name, container=w.container, id=w.unit, views=[])
        for w in members
    ]
    for track, own in zip(tracks, members.values(), strict=True):
        track.views = [view for view, _ in own]
        _find_trials(track.views, header.get("trials"))
    layouts = [
        layout_of([view.metadata for view, _ in own]) if whose in noted else None
        for whose, own in members.items()
    ]
    _take_own_metadata(tracks, header.get("of_tracks"))
    _put_on_the_clock(tracks)
    for place, (whose, own) in enumerate(members.items()):
        track = tracks[place]
        _gather_events(track, [marks for _, marks in own], is_cut="trials" in header)
        track.observed = observed_by(track.views or [])
        _restore_from_notes(track, noted.get(whose, {}), layouts[place])
        if "trials" in header and sum(not view.is_trial for view, _ in own) > 1:
            track.views = [view for view in track.views or () if view.is_trial]
            track.views.append(view_of_rest(track, track.views))  # neo had one for each gap.
    return tracks


def name_and_end(track: Track) -> None:
    """The marks `label` and `duration` also give an event its name and its end."""
    usual = EVENT if track.name is None else track.name
    if (labels := track.payload.get("label")) is not None:
        track.labels = cells_of([label if isinstance(label, str) else usual for label in labels])
    if (lengths := track.payload.get("duration")) is not None:
        track.durations = Times.from_seconds([d if is_duration(d) else None for d in lengths])


def _container_of(notes: TrackNotes) -> str | None:
    return None if notes.get("kind", "spikes") == "spikes" else notes.get("container")


def _take_identity(metadata: dict[str, Any], is_spans: bool) -> _Whose:
    notes = fitting(ProcessNotes, metadata[KEY]) if KEY in metadata else None
    if notes and notes.get("kind") in ("instants", "intervals") and "payload" not in notes:
        del metadata[KEY]
        return _Whose(notes["kind"], None, _take_name(metadata), notes.get("container"))
    if type(metadata.get(UNIT)) in (str, int):
        return _Whose("spikes", metadata.pop(UNIT))
    return _Whose("intervals", name=_take_name(metadata)) if is_spans else _Whose("spikes")


def _take_name(metadata: dict[str, Any]) -> str | None:
    return metadata.pop("name") if isinstance(metadata.get("name"), str) else None


def _find_trials(views: list[View], has_trials: bool | None) -> None:
    for view in views:
        view.is_trial = is_trial(view.metadata, is_alone=len(views) == 1, has_trials=has_trials)
        if has_trials and view.metadata.get(OUTSIDE) is True:
            del view.metadata[OUTSIDE]


def _take_own_metadata(tracks: list[Track], keys: list[str] | None) -> None:
    """Move what describes a whole track, such as a unit's depth, out of its trials."""
    all_own = [alike([view.metadata for view in track.views or ()]) for track in tracks]
    # What all tracks say alike may as well be of their trials.
    common = alike(all_own) if all_own else {}
    for track, own in zip(tracks, all_own, strict=True):
        views = track.views or []
        if keys is not None:
            own = without(own, own.keys() - keys)
        else:
            has_trials = any(view.is_trial for view in views)
            own = without(own, {*OF_A_PROCESS, *OF_A_TRIAL, *(common if has_trials else ())})
        track.metadata = own
        for view in views if own else ():
            view.metadata = without(view.metadata, own)


def _put_on_the_clock(tracks: list[Track]) -> None:
    """Give each view its span. Only trials that each start their own clock are laid end to end."""
    for view in chain.from_iterable(track.views or () for track in tracks):
        set_span(view)
    all_trials = [[view for view in track.views or () if view.is_trial] for track in tracks]
    every = list(chain.from_iterable(all_trials))
    if any("offset" in trial.metadata for trial in every) or all(map(_follow, all_trials)):
        return
    first = -(min(trial.start for trial in every) // SECOND) * SECOND
    period = first + (max(trial.end for trial in every) // SECOND + 1) * SECOND
    for trials, numbers in zip(all_trials, _numbers(all_trials), strict=True):
        for number, trial in zip(numbers, trials, strict=True):
            trial.zero = first + number * period
            trial.start, trial.stop = trial.start + trial.zero, trial.end + trial.zero


def _follow(trials: list[View]) -> bool:
    intervals = list(filter(None, (interval_of(trial.metadata) for trial in trials)))
    return len(trials) < 2 or (len(intervals) == len(trials) and spans.are_on_one_clock(intervals))


def _numbers(all_trials: list[list[View]]) -> list[Sequence[int]]:
    """Return each trial's place. Units share a trial by its number, or else by its position."""
    for key in ("trial", "index"):
        given = [[trial.metadata.get(key) for trial in trials] for trials in all_trials]
        every: list[Any] = list(chain.from_iterable(given))
        if set(map(type, every)) == {int} and all(len(set(own)) == len(own) for own in given):
            places = {number: place for place, number in enumerate(sorted(set(every)))}
            if len(places) < len(every):
                return [[places[number] for number in own] for own in given]
    return [range(len(trials)) for trials in all_trials]


def _gather_events(track: Track, all_marks: list[dict[str, Any]], *, is_cut: bool) -> None:
    """Give a track the events of its views in time order, and each view its rows among them."""
    views = track.views or []
    sizes = [len(view.seconds) for view in views]
    times = Times.from_seconds(np.concatenate([view.seconds for view in views]))
    if any(view.zero for view in views):
        times += zeros_of(views, sizes)
    pairs = list(zip(all_marks, sizes, strict=True))
    payload = {
        name: cells_of(list(chain.from_iterable(m.get(name) or [None] * size for m, size in pairs)))
        for name in dict.fromkeys(name for marks in all_marks for name in marks)
    }
    rows = np.arange(len(times))
    overlapping = _overlapping(views, is_cut)
    if overlapping.any() or not times.is_sorted():
        order = times.order()
        events = rows.copy()
        if overlapping.any():
            owners = np.arange(len(views)).repeat(sizes)[order]
            about = cells_of([repr((view.metadata.get("name"), view.marks)) for view in views])[
                owners
            ]
            columns = [about, *(column[order] for column in payload.values())]
            events = _distinct(times[order], owners, overlapping[owners], columns)
        rows[order] = events
        kept = order[np.unique(events, return_index=True)[1]]
        times, payload = times[kept], {name: column[kept] for name, column in payload.items()}
    track.times, track.payload = times, payload
    for view, own in zip(views, split(rows, sizes), strict=True):
        view.rows = own
    name_and_end(track)


def _overlapping(views: list[View], is_cut: bool) -> np.ndarray[Any, np.dtype[np.bool_]]:
    """Tell which trials may share events. Processes of one same span may be of two neurons."""
    counts = Counter((view.start, view.stop) for view in views)
    places = [
        place
        for place, view in enumerate(views)
        if "interval" in view.metadata and (is_cut or counts[view.start, view.stop] == 1)
    ]
    places.sort(key=lambda place: views[place].start)
    found = np.zeros(len(views), bool)
    reach = None
    for place in places:
        if reach is not None and views[place].start <= views[reach].end:
            found[[place, reach]] = True
        if reach is None or views[place].end > views[reach].end:
            reach = place
    return found


def each_spike_once(track: Track) -> Track:
    """Return a unit without the spikes that only repeat another trial's. It may lose its views.

    A conversion must give each trial back as it was, so it keeps apart two spikes that differ in
    their marks or their last digits. But one neuron does not fire twice in a microsecond.
    """
    views = track.views or []
    zeros = {zero: code for code, zero in enumerate({view.zero for view in views})}
    if len(zeros) < 2 or len(track) < 2:
        return track
    owners = np.zeros(len(track), np.intp)
    for view in views:
        owners[view.rows] = zeros[view.zero]
    near = spans.rounding(max(max(abs(view.start), abs(view.end)) for view in views))
    numbers = _distinct(track.times, owners, np.True_, [], near)
    firsts = np.unique(numbers, return_index=True)[1]
    return track if len(firsts) == len(track) else track.take(firsts)


def _distinct(
    times: Times, owners: Rows, may_repeat: Any, columns: list[Any], near: int = _SAME_SPIKE
) -> Rows:
    """Number sorted events, so that one which several trials hold has one number."""
    counts = times.nanoseconds
    moments = np.concatenate([[0], np.cumsum(counts[1:] > counts[:-1] + near)])
    moments = moments[: len(times)]
    firsts = np.arange(len(times))
    ties = np.flatnonzero(may_repeat & (np.bincount(moments)[moments] > 1))
    if len(ties):
        keys = [moments[ties], *([repr(cell) for cell in column[ties]] for column in columns)]
        rows = pd.Series(ties)
        turn = rows.groupby([*map(np.asarray, keys), owners[ties]]).cumcount().to_numpy()
        firsts[ties] = rows.groupby([*map(np.asarray, keys), turn]).transform("first").to_numpy()
    numbers: Rows = np.unique(firsts, return_inverse=True)[1]
    return numbers


def _restore_from_notes(track: Track, notes: TrackNotes, layout: tuple[int, float] | None) -> None:
    """Undo `_track_notes`. Their times hold only while the processes are laid out as they were."""
    apply_notes(track, without(dict(notes), ["observed"]))
    if layout is None or notes.get("check") != layout[0] or track.views is None:
        return
    shift = layout[1] - notes.get("start", layout[1])

    def shifted(pair: Any) -> Any:
        return (
            [time + shift for time in pair] if shift and interval_of({"interval": pair}) else pair
        )

    if "observed" in notes:
        pairs = notes["observed"]
        track.observed = None if pairs is None else spans.from_seconds(map(shifted, pairs))
    for place, view in enumerate(track.views):
        whole = {"interval": shifted(notes.get("intervals", {}).get(str(place)))}
        if span := interval_of(whole, view.zero):
            view.observed = observed_of(view.metadata, view.zero) or [(view.start, view.end)]
            view.metadata = without(view.metadata, ["observed"]) | whole
            view.start, view.stop = span
    for metadata in notes.get("unobserved", ()):
        if "interval" in metadata:
            metadata = metadata | {"interval": shifted(metadata["interval"])}
        offset = metadata.get("offset", 0)
        zero = to_nanoseconds(offset) if clocks.is_seconds(offset) else 0
        start, stop = interval_of(metadata, zero) or (zero, None)
        track.views.append(empty_view(metadata, zero, start, stop))
        track.views[-1].observed = []
