"""neo's spike trains, events and epochs as tracks, whichever tool made them."""

from __future__ import annotations

from collections import Counter, defaultdict
from math import inf
from typing import Any

import numpy as np

from eventspec._core.equality import is_same
from eventspec.conversion.processes import EVENT, UNIT, to_tracks
from eventspec.iguazu.columns import cells_of
from eventspec.interop.formats.neo import objects
from eventspec.interop.formats.neo.objects import (
    Held,
    array_annotations,
    bounds_of,
    has_bounds,
    metadata_of,
    offsets_of,
    seconds,
    units_of,
)
from eventspec.interop.formats.neo.writing import label_of
from eventspec.interop.merging import shared_origin
from eventspec.interop.typed_columns import (
    checked_durations,
    checked_times,
    from_arrays,
    from_table,
)
from eventspec.timeline import spans
from eventspec.timeline.clocks import Times, is_seconds, read_origin, to_nanoseconds, to_seconds
from eventspec.timeline.headers import (
    apply_notes,
    fullest_of,
    renamed_around,
    stored_timeline,
    without,
)
from eventspec.timeline.notes import NeoNotes, json_text
from eventspec.timeline.tracks import NULL, Timeline, Track, kind_of, rejoined, repeated
from eventspec.timeline.trials import OF_A_PROCESS, interval_of, observed_as_metadata, observed_of


def to_timeline(neo: Any, obj: Any) -> Timeline:
    losses: list[str] = []
    obj = list(obj) if hasattr(obj, "__next__") else obj
    held = objects.held_by(neo, obj, losses)
    block = obj if isinstance(obj, neo.Block) else objects.block_of(held)
    timeline, header = _of_the_block(block, held, losses)
    segments = {one.segment_id: one.segment for one in held}
    contexts = {key: metadata_of(segment, losses) for key, segment in segments.items()}
    held = _with_adopted(held, contexts)
    ours = sorted((one for one in held if one.is_our_process), key=_position)
    others = [one for one in held if not one.is_our_process]
    spike_trains = [one for one in others if isinstance(one.loaded, neo.SpikeTrain)]
    tables = [one for one in others if not isinstance(one.loaded, neo.SpikeTrain)]
    units = units_of(spike_trains, groups := objects.groups_of(neo, obj, block), losses)
    if header is not None:
        offsets = {k: own["offset"] for k, own in contexts.items() if is_seconds(own.get("offset"))}
    else:
        counts = Counter(unit.get(UNIT) for unit in units)
        must_place = bool(tables) or any(count != len(segments) for count in counts.values())
        offsets = offsets_of(segments, held, must_place=must_place)
        for number, key in enumerate(contexts) if len(segments) > 1 else ():
            contexts[key] = {"segment": number} | contexts[key]
    if timeline.origin is None:
        timeline.origin = _date_of(block, list(segments.values()), is_placed=bool(offsets))
    timeline.is_absolute = timeline.origin is not None
    processes = [_own_process(one, contexts[one.segment_id], losses) for one in ours]
    _take_groups_edits(ours, processes, groups, losses)
    timeline.tracks = to_tracks(processes, header or {})
    for view in (view for track in timeline.tracks for view in track.views or ()):
        if view.zero and view.position is not None:  # Our trials may have been laid end to end.
            offsets.setdefault(ours[view.position].segment_id, to_seconds(view.zero))
    if spike_trains:
        timeline.tracks += _their_units(spike_trains, units, contexts, offsets, losses)
        timeline.source = None
    timeline.tracks += _tables(tables, ours, contexts, offsets, losses)
    return timeline


def _of_the_block(
    block: Any, held: list[Held], losses: list[str]
) -> tuple[Timeline, dict[str, Any] | None]:
    """Return a timeline with no tracks yet, and our header if any object has our notes."""
    block_notes = None if block is None else objects.notes_on(block, ("block",))
    all_notes = filter(None, (block_notes, *(one.notes for one in held)))
    headers = list({json_text(notes["header"]): notes["header"] for notes in all_notes}.values())
    stored = list(map(stored_timeline, headers))
    header = (fullest_of(headers) if headers else None) or {}
    sources = {each.source for each in stored}
    timeline = Timeline([], sources.pop() if len(sources) == 1 else None, losses=losses)
    timeline.origin = shared_origin([each.origin for each in stored])
    timeline.is_origin_arbitrary = any(each.is_origin_arbitrary for each in stored)
    timeline.metadata = metadata_of(block, losses, block_notes) | header.get("metadata", {})
    timeline.table = stored_timeline(header).table if header else None
    return timeline, header if headers else None


def _with_adopted(held: list[Held], contexts: dict[int, dict[str, Any]]) -> list[Held]:
    """A new train that names one of our units is more of that unit."""

    def unit_of(one: Held) -> str:
        return repr((contexts[one.segment_id] | one.loaded.annotations).get(UNIT))

    headers = {
        unit_of(one): one.notes["header"] for one in held if one.is_our_process and one.notes
    }
    headers.pop(repr(None), None)
    return [
        one._replace(notes=NeoNotes(header=headers[unit_of(one)], marks={}, bounds=[0, 0]))
        if not one.notes
        and UNIT in one.loaded.annotations
        and hasattr(one.loaded, "t_stop")
        and unit_of(one) in headers
        else one
        for one in held
    ]


def _take_groups_edits(
    ours: list[Held], processes: list[dict[str, Any]], groups: list[Any], losses: list[str]
) -> None:
    """Our groups have only their unit's name, so all else was added since."""
    by_train = {id(one.given): process for one, process in zip(ours, processes, strict=True)}
    for group in groups:
        own = [by_train[id(train)] for train in group.spiketrains if id(train) in by_train]
        said = renamed_around(metadata_of(group, losses), {*OF_A_PROCESS, UNIT}) if own else {}
        name, units = said.pop("name", None), {str(process.get(UNIT)) for process in own}
        for process in own:
            process |= without(said, process)
            if name is not None and len(units) == 1 and name not in units:
                process[UNIT] = name


def _position(one: Held) -> float:
    return one.notes.get("position", inf) if one.notes else inf


def _tables(
    tables: list[Held],
    ours: list[Held],
    contexts: dict[int, dict[str, Any]],
    offsets: dict[int, float],
    losses: list[str],
) -> list[Track]:
    """Return events and epochs. A segment that is one of our trials says nothing of ours."""
    of_trials = {one.segment_id for one in ours}
    parts: dict[object, list[Track]] = defaultdict(list)
    for one in tables:
        context = {} if one.notes and one.segment_id in of_trials else contexts[one.segment_id]
        track = _table(one, context, losses)
        track.move(to_nanoseconds(offsets.get(one.segment_id, 0)))
        whose = one.notes and one.notes.get("track")
        parts[json_text([whose or track.kind, track.name])].append(track)
    return [own[0] if len(own) == 1 else rejoined(own) for own in parts.values()]


def _date_of(block: Any, segments: list[Any], *, is_placed: bool) -> Any:
    """Return the date of second 0. Segments on one clock count from the block's, or the first's."""
    dates = {getattr(segment, "rec_datetime", None) for segment in segments} - {None}
    of_block = getattr(block, "rec_datetime", None)
    if not dates or (
        len(dates) > 1 and of_block and not (is_placed and len(dates) == len(segments))
    ):
        return of_block and read_origin(of_block)
    return min(map(read_origin, dates))


def _marks(one: Held, losses: list[str]) -> dict[str, list[Any]]:
    stored = one.notes.get("marks", {}) if one.notes else {}
    return from_arrays(array_annotations(one.loaded, losses), stored, one.place)


def _with_context(own: dict[str, Any], context: dict[str, Any]) -> dict[str, Any]:
    hidden = {f"segment.{k}": v for k, v in context.items() if k in own and not is_same(own[k], v)}
    return context | hidden | own


def _own_process(one: Held, context: dict[str, Any], losses: list[str]) -> dict[str, Any]:
    """Where an object has been cut, moved or relabelled in neo, that wins over its annotations."""
    assert one.notes is not None
    own = metadata_of(one.loaded, losses, one.notes) | one.notes.get("process", {})
    context = one.notes.get("place", {}) if one.segment is None else context
    metadata = renamed_around(_with_context(own, context), {"events", "marks"})
    if not is_seconds(metadata.get("offset", 0)):
        metadata = renamed_around(metadata, {"offset"})
    times, marks = checked_times(seconds(one.loaded), one.place), _marks(one, losses)
    if has_bounds(one.loaded):
        start, stop = bounds_of(one.loaded) or (0, 0)
        now = to_nanoseconds(start), to_nanoseconds(stop)
        was = interval_of({"interval": one.notes.get("bounds", metadata.get("interval"))})
        if one.notes["header"]["version"] == 1 and was and now[0] <= was[0] and was[1] <= now[1]:
            was = None  # Bounds were widened to hold the spikes, and that was not noted.
        if was and not spans.are_same([was], [now]):
            if gaps := observed_of(metadata, 0):
                del metadata["observed"]
            metadata |= observed_as_metadata((gaps and spans.within(gaps, *now)) or [now], 0)
    elif not hasattr(one.loaded, "t_stop"):
        if "duration" in marks and hasattr(one.loaded, "durations"):
            pairs = zip(marks["duration"], seconds(one.loaded.durations).tolist(), strict=True)
            marks["duration"] = [was if now != now or now == was else now for was, now in pairs]
        if "label" in marks and len(one.loaded.labels):
            usual = (label_of(metadata.get("name")), EVENT)
            pairs = zip(marks["label"], one.loaded.labels.tolist(), strict=True)
            marks["label"] = [
                was if now in ([label_of(was)] if isinstance(was, str) else usual) else now
                for was, now in pairs
            ]
    return {"events": times} | ({"marks": marks} if marks else {}) | metadata


def _their_units(
    spike_trains: list[Held],
    units: list[dict[str, Any]],
    contexts: dict[int, dict[str, Any]],
    offsets: dict[int, float],
    losses: list[str],
) -> list[Track]:
    """Several segments are trials. A train that is shorter than its segment was partly observed."""
    processes = []
    of_tracks: dict[str, None] = {}
    hulls: dict[int, list[float]] = {}
    for train, unit in zip(spike_trains, units, strict=True):
        key, own = train.segment_id, metadata_of(train.loaded, losses)
        if own.get(UNIT) == unit.get(UNIT):
            own.pop(UNIT, None)
        own = renamed_around(without(unit, [UNIT]) | own, {*OF_A_PROCESS, UNIT})
        metadata = _with_context(own, renamed_around(contexts[key], {*OF_A_PROCESS, UNIT}))
        of_tracks |= dict.fromkeys(own if len(contexts) > 1 else metadata)
        times = checked_times(seconds(train.loaded), train.place)
        process: dict[str, Any] = {"events": times, "marks": _marks(train, losses)}
        if has_bounds(train.loaded):
            start, stop = checked_times(bounds_of(train.loaded), train.place).tolist()
            process["interval"] = [start, stop]
            low, high = hulls.get(key, (start, stop))
            hulls[key] = [min(start, low), max(stop, high)]
        process |= {"offset": offsets[key]} if key in offsets else {}
        processes.append(process | metadata | {k: v for k, v in unit.items() if k == UNIT})
    tracks = to_tracks(processes, {"trials": len(contexts) > 1, "of_tracks": list(of_tracks)})
    for view in (view for track in tracks for view in track.views or () if view.is_trial):
        hull = hulls.get(spike_trains[view.position or 0].segment_id, [])
        if hull != view.metadata.get("interval", hull) and view.stop is not None:
            view.observed, view.metadata["interval"] = [(view.start, view.stop)], hull
            view.start, view.stop = (view.zero + to_nanoseconds(time) for time in hull)
    return tracks


def _table(one: Held, context: dict[str, Any], losses: list[str]) -> Track:
    events, notes = one.loaded, one.notes or NeoNotes(header={})
    times = checked_times(seconds(events), one.place)
    durations = seconds(events.durations) if hasattr(events, "durations") else np.empty(0)
    lengths = checked_durations(times, durations, one.place) if durations.size else None
    own = metadata_of(events, losses, one.notes)
    layout, name = notes.get("layout"), own.pop("name", None)
    track = Track(
        kind_of(lengths), Times.from_seconds(times), lengths, None if name is None else str(name)
    )
    from_table(track, array_annotations(events, losses), layout, one.place)
    labels = [str(objects.plain(label)) for label in events.labels.tolist()]
    if set(labels) - {label_of(track.name)}:
        usual = label_of(track.name)
        track.labels = cells_of([track.name if label == usual else label for label in labels])
        own |= {} if layout or name is None else {"channel": name}
    shared = {
        key: repeated(NULL if v is None else v, len(track)) for key, v in (context | own).items()
    }
    track.fields = shared | track.fields
    return apply_notes(track, notes.get("track", {}))
