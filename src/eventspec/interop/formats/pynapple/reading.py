"""pynapple's timestamps, groups and interval sets as tracks, whichever tool made them."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from eventspec._core.findings.errors import warn
from eventspec._core.findings.faults import Steps
from eventspec._core.findings.messages import counted, short
from eventspec.interop import restoring
from eventspec.interop.formats.pynapple.writing import NOTES
from eventspec.interop.restoring import layout_of, member_notes, merged, shared_origin
from eventspec.interop.typed_columns import (
    checked_durations,
    checked_times,
    from_table,
    packed,
    plain_values,
)
from eventspec.timeline import spans
from eventspec.timeline.clocks import Seconds, Times
from eventspec.timeline.columns import noted_order
from eventspec.timeline.headers import brief, stored_timeline
from eventspec.timeline.notes import PynappleNotes, from_text, json_text
from eventspec.timeline.tracks import (
    Timeline,
    Track,
    View,
    groups,
    rejoined,
    repeated,
)
from eventspec.timeline.trials import cut, trials_in


class _Member(NamedTuple):
    track: Track
    notes: PynappleNotes
    place: Steps
    shown: dict[str, Any]


@dataclass
class _Found:
    losses: list[str] = field(default_factory=list)
    theirs: list[Track] = field(default_factory=list)
    ours: list[_Member] = field(default_factory=list)
    trials: dict[int, list[_Member]] = field(default_factory=lambda: defaultdict(list))
    """Our sets of trials, by the number that ties them to their members."""
    layers: dict[str, list[_Member]] = field(default_factory=lambda: defaultdict(list))
    """The sets that our other tracks were dealt into."""


def to_timeline(nap: Any, obj: Any) -> Timeline:
    found = _Found()
    is_dict = isinstance(obj, Mapping) and not isinstance(obj, nap.TsGroup)
    for key in obj if is_dict else [None]:
        _gather(nap, obj[key] if is_dict else obj, str(key) if is_dict else None, found)
    if is_dict and not len(obj):
        warn("there are no pynapple objects to convert; an NWB file's events need read_nwb")
    found.ours += map(_joined, found.layers.values())
    own_trials = {number: _joined(layers) for number, layers in found.trials.items()}
    has_units = any(t.kind == "spikes" for t in (*found.theirs, *(m.track for m in found.ours)))
    table = next((t for t in found.theirs if (t.kind, t.name) == ("intervals", "trials")), None)
    their_trials = trials_in(table) if table and has_units else None
    timelines: dict[str, Timeline] = {}
    used, numbered = set(), dict[int | None, Any]()
    for member in found.ours:
        header, number = member.notes["header"], member.notes.get("trials")
        timeline = timelines.setdefault(json_text(header), stored_timeline(header))
        if number in own_trials and number not in numbered:
            numbered[number] = _numbered(own_trials[number], member.notes)
        used.add(number)
        timeline.tracks += _restored(
            member, numbered.get(number), their_trials, timeline, found.losses
        )
    units = [track for track in found.theirs if track.kind == "spikes"]
    if their_trials is None and units and len(own_trials) == 1:
        [(number, member)] = own_trials.items()
        their_trials = restoring.with_offsets(_numbered(member, member.notes) or {})
        used.update([number] if their_trials else [])
    theirs = Timeline([cut(unit, their_trials or ()) for unit in units])
    is_used = bool(their_trials) and (
        bool(units) or any(t.has_trials() for t in timelines.values())
    )
    theirs.tracks += (
        t for t in found.theirs if t.kind != "spikes" and not (t is table and is_used)
    )
    theirs.tracks += (m.track for number, m in own_trials.items() if number not in used)
    every = [*timelines.values(), *([theirs] if theirs.tracks or not timelines else [])]
    origins = [stored_timeline(brief(m.notes["header"])).origin for m in own_trials.values()]
    return merged(every, shared_origin([*origins, *(t.origin for t in every)]), found.losses)


def _numbered(trials: _Member, of_member: PynappleNotes) -> dict[int, View] | None:
    nested: Any = of_member["train"]["nested"] if "train" in of_member else {}  # Version 1.
    table = replace(trials.track, payload=packed(trials.track.payload, nested))
    return restoring.trials_of(table, trials.notes["layout"])


def _restored(
    member: _Member,
    trials: dict[int, View] | None,
    their_trials: list[View] | None,
    timeline: Timeline,
    losses: list[str],
) -> list[Track]:
    track, notes, place, shown = member
    own = notes.get("member", {})
    if "train" in notes:
        own = member_notes(notes["train"], track.times, trials if trials or len(track) else {})
        track.observed = None
    if not len(track) and not own.get("views") and own.get("track", {}).keys() <= {"kind", "id"}:
        return []  # It only carried the header.
    track = restoring.restored(track, own, trials, losses, place)
    if track.kind == "spikes":
        restoring.take_edits(track, timeline, shown)
        is_uncut = not any(view.is_trial for view in track.views or ())
        return [cut(track, their_trials) if their_trials and is_uncut else track]
    if (name := shown.pop("name", None)) and name != track.name:
        track.name = str(name)
    if track.views is None:
        track.fields = {
            key: repeated(value, len(track)) for key, value in shown.items()
        } | track.fields
    else:
        track.metadata |= shown
    return [track]


def _joined(layers: list[_Member]) -> _Member:
    whole = replace(rejoined([layer.track for layer in layers]), labels=None)
    if "views" in layers[0].notes.get("member", {}):
        whole = replace(whole.take(noted_order(whole.times, whole.notes)), notes=None)
    return layers[0]._replace(track=whole.take(whole.times.order()))


def _gather(nap: Any, obj: Any, name: str | None, found: _Found) -> None:
    place: Steps = () if name is None else (name,)
    if isinstance(obj, nap.IntervalSet):
        _gather_intervals(obj, name, place, found)
    elif isinstance(obj, nap.TsGroup):
        columns = _metadata(obj, found.losses)
        columns.pop("rate", None)  # pynapple works it out from the rest.
        for row, key in enumerate(obj.keys()):
            metadata = {column: values[row] for column, values in columns.items()}
            whose = name or "units", int(key)
            _gather_member(obj[key], whose, metadata, (*place, int(key)), found)
    elif not isinstance(obj, nap.Ts | nap.Tsd | nap.TsdFrame):
        subject = "" if name is None else f" under {short(name)}"
        raise TypeError(
            f"expected a Ts, Tsd, TsdFrame, TsGroup or IntervalSet{subject}, "
            f"not {type(obj).__name__}"
        )
    elif name is None:
        _gather_member(obj, ("units", None), {}, place, found)
    else:
        found.theirs.append(
            replace(_series(obj, None, place, found.losses), kind="instants", name=name)
        )


def _gather_member(
    series: Any,
    whose: tuple[str, int | None],
    metadata: dict[str, Any],
    place: Steps,
    found: _Found,
) -> None:
    text = metadata.pop(NOTES, None)
    notes = from_text(PynappleNotes, text, (*place, NOTES)) if isinstance(text, str) else None
    track = _series(series, notes, place, found.losses)
    metadata = {name: value for name, value in metadata.items() if value == value}
    if notes is None:
        (track.container, track.id), track.metadata = whose, metadata
        found.theirs.append(track)
        return
    if "member" not in notes and "train" not in notes:  # Events of version 1.
        track.kind, track.observed = "instants", None
    if "support" in notes and spans.are_same(track.observed, spans.from_seconds(notes["support"])):
        track.observed = None
    found.ours.append(_Member(track, notes, place, metadata))


def _series(series: Any, notes: PynappleNotes | None, place: Steps, losses: list[str]) -> Track:
    track = Track("spikes", Times.from_seconds(checked_times(series.t, place)))
    track.observed = spans.from_seconds(series.time_support.values.tolist()) or None
    arrays = {}
    if hasattr(series, "columns"):
        arrays = dict(zip(map(str, series.columns), np.asarray(series.d).T, strict=True))
        losses += [f"the columns' metadata {short(name)}" for name in series.metadata_columns]
    elif hasattr(series, "d"):
        arrays = {notes.get("values", "value") if notes else "value": np.asarray(series.d)}
    columns, layout = plain_values(arrays, "values", losses), None
    if notes:
        columns |= _stored_cells(track.times.seconds, notes, losses)
        layout = notes.get("layout") or layout_of(notes.get("marks", {}))
    return from_table(track, columns, layout, place)


def _stored_cells(times: Seconds, notes: PynappleNotes, losses: list[str]) -> dict[str, list[Any]]:
    """They are tied to times and not to positions, so that they outlive a selection of events."""
    if "cells" not in notes:
        return {}
    queues: dict[float, deque[int]] = defaultdict(deque)
    for row, time in enumerate(notes.get("times", [])):
        queues[time].append(row)
    rows = [queues[time].popleft() for time in times.tolist() if queues.get(time)]
    if moved := len(times) - len(rows):
        losses.append(
            f"the stored data of a series, since {counted(moved, 'event')} moved or came later"
        )
        return {}
    return {
        name: [stored[row] if row < len(stored) else None for row in rows]
        for name, stored in notes["cells"].items()
    }


def _gather_intervals(intervals: Any, name: str | None, place: Steps, found: _Found) -> None:
    starts = checked_times(intervals.start, place)
    durations = checked_durations(starts, intervals.end, place, are_stops=True)
    columns = _metadata(intervals, found.losses)
    texts = (t if isinstance(t, str) else None for t in columns.pop(NOTES, [None] * len(starts)))
    for text, rows in groups(texts).items():
        notes = None if text is None else from_text(PynappleNotes, text, (*place, NOTES))
        own = {column: [values[row] for row in rows] for column, values in columns.items()}
        track = Track("intervals", Times.from_seconds(starts[rows]), durations[rows], name)
        from_table(track, own, notes.get("layout") if notes else None, place)
        if notes is None or "layout" not in notes:
            found.theirs.append(track)
        elif "trials" in notes and "member" not in notes:
            found.trials[notes["trials"]].append(_Member(track, notes, place, {}))
        else:
            whose = json_text([notes["header"], notes.get("member"), track.name])
            found.layers[whose].append(_Member(track, notes, place, {}))


def _metadata(obj: Any, losses: list[str]) -> dict[str, list[Any]]:
    columns = {name: np.asarray(obj.get_info(name)) for name in obj.metadata_columns}
    return plain_values(columns, "metadata", losses)
