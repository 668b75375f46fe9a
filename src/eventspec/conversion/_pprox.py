"""pprox and the timeline.

A trial is a sequence with its metadata as data, and its events name it in `parents`. An event's
marks are its data. The other way, each event name is a point process, with data as marks.
"""

from __future__ import annotations

from typing import Any

from eventspec._core.faults import FaultError, FaultLog
from eventspec._core.verdicts import judging
from eventspec.conversion._columns import Columns, from_columns, is_payload_map, to_columns
from eventspec.conversion._notes import (
    KEY,
    header_of,
    span_in_nanoseconds,
    span_in_seconds,
    timeline_of,
)
from eventspec.conversion._timeline import (
    Entry,
    Timeline,
    in_noted_order,
    in_time_order,
    is_duration,
    is_seconds,
    note_order,
    to_nanoseconds,
    to_seconds,
)
from eventspec.pprox import Pproc, Pprox
from eventspec.pprox._checking import check_document
from eventspec.pprox._rules import interval_faults
from eventspec.pprox._writing import checked_document
from eventspec.pprox.models import PPROX_URI

TRIAL = "trial"
EVENT = "event"
_ROUNDING = 1000  # Nanoseconds, since a large offset is a coarse float.


def to_timeline(data: Pprox[Any] | Pproc[Any]) -> Timeline:
    with judging("pprox") as verdict:
        document = checked_document(data, verdict.log)
        verdict.log.take("nonstandard-number")  # Whoever writes the result decides on NaN.
    metadata = {"pprox": [document]} if isinstance(data, Pproc) else document
    trials = metadata.pop("pprox")
    if metadata.get("$schema") == PPROX_URI:
        del metadata["$schema"]
    return _from_processes_by_name(trials, metadata) or _from_trials(trials, metadata)


def from_timeline(timeline: Timeline) -> Pprox[Any]:
    if timeline.source == "pprox" and (collection := as_trials(timeline)):
        return collection
    by_name: dict[str | None, list[Entry]] = {}
    for entry in in_time_order(timeline.entries):
        by_name.setdefault(entry.name, []).append(entry)
    document: dict[str, Any] = {"pprox": [_process(*group) for group in by_name.items()]}
    if timeline.entries or timeline.metadata:
        document[KEY] = header_of(timeline)
    with judging("pprox") as verdict:
        collection = check_document(document, None, verdict.log, non_finite=False)
    assert collection is not None  # Its faults have been raised.
    return collection


def is_trial(entry: Entry) -> bool:
    """Tell a trial from its events, in a timeline whose source is pprox."""
    return entry.name == TRIAL and "parents" not in entry.fields


def shift_offsets(timeline: Timeline, nanoseconds: int) -> None:
    """Move the trials' offsets along with their times, so that their intervals stay true."""
    for entry in filter(is_trial, timeline.entries):
        if isinstance(entry.data, dict) and is_seconds(offset := entry.data.get("offset", 0)):
            entry.data = entry.data | {"offset": to_seconds(to_nanoseconds(offset) + nanoseconds)}


def _from_trials(trials: list[dict[str, Any]], metadata: dict[str, Any]) -> Timeline:
    sequences, all_events = [], []
    for number, trial in enumerate(trials, 1):
        id = f"{TRIAL}_{number}"
        times, marks = trial.pop("events"), trial.pop("marks", {})
        offset = to_nanoseconds(trial.get("offset", 0))
        payloads: list[Any] = [
            dict(zip(marks, row, strict=True)) for row in zip(*marks.values(), strict=True)
        ]
        events = [
            _event(offset + to_nanoseconds(time), data, id)
            for time, data in zip(times, payloads or [None] * len(times), strict=True)
        ]
        note_order(events)

        notes = {"marks": list(marks)} if marks and not events else {}
        sequences.append(Entry(TRIAL, *_extent(trial, events), trial, id, notes=notes))
        all_events += events
    note_order(sequences)
    return Timeline(sequences + all_events, "pprox", metadata=metadata)


def _has_interval(metadata: dict[str, Any]) -> bool:
    return not any(interval_faults(metadata.get("interval")))


def _extent(metadata: dict[str, Any], events: list[Entry]) -> tuple[int, int]:
    """Return the span of a trial's interval, or else of its offset, and of its events."""
    offset = to_nanoseconds(metadata.get("offset", 0))
    own = metadata["interval"] if _has_interval(metadata) else [0]
    times = [offset + to_nanoseconds(time) for time in own]
    times += (time for event in events for time in (event.begin, event.end) if time is not None)
    return min(times), max(times)


def _has_its_span(sequence: Entry, events: list[Entry]) -> bool:
    """A trial's span is not stored in pprox, so one that has been edited does not fit."""
    if sequence.end is None:
        return False
    begin, end = _extent(sequence.data, events)
    margins = begin - sequence.begin, sequence.end - end
    # With no interval, the span may be that of events that have been filtered out since.
    return min(margins) >= -_ROUNDING and (
        max(margins) <= _ROUNDING or not _has_interval(sequence.data)
    )


def _event(begin: int, marks: dict[str, Any] | None, trial: str) -> Entry:
    """The marks `label` and `duration` also give an event its name and its end."""
    label, duration = (marks or {}).get("label"), (marks or {}).get("duration")
    end = begin + to_nanoseconds(duration) if is_duration(duration) else None
    name = label if isinstance(label, str) else EVENT
    return Entry(name, begin, end, marks, fields={"parents": [trial]})


def as_trials(timeline: Timeline) -> Pprox[Any] | None:
    """Rebuild the collection that a timeline came from, or return None if it no longer fits."""
    sequences = in_noted_order(filter(is_trial, timeline.entries))
    members: dict[str | None, list[Entry]] = {sequence.id: [] for sequence in sequences}
    for entry in timeline.entries:
        if not is_trial(entry):
            match entry.fields:
                case {"parents": [str(parent)], **rest} if parent in members and not rest:
                    members[parent].append(entry)
                case _:
                    return None
    trials = [_trial(sequence, in_noted_order(members[sequence.id])) for sequence in sequences]
    if None in trials or len(members) < len(sequences) or "pprox" in timeline.metadata:
        return None
    try:
        document = timeline.metadata | {"pprox": trials}
        return check_document(document, None, FaultLog(warnings=False), non_finite=False)
    except FaultError:
        return None


def _trial(sequence: Entry, events: list[Entry]) -> dict[str, Any] | None:
    metadata = sequence.data
    if not isinstance(metadata, dict) or sequence.fields or metadata.keys() & {"events", "marks"}:
        return None
    if not is_seconds(metadata.get("offset", 0)) or not all(map(_is_as_converted, events)):
        return None
    if not _has_its_span(sequence, events):
        return None
    names = list(events[0].data or {}) if events else sequence.notes.get("marks", [])
    if any((event.data or {}).keys() != set(names) for event in events):
        return None
    offset = to_nanoseconds(metadata.get("offset", 0))
    trial = {"events": [to_seconds(event.begin - offset) for event in events]} | metadata
    marks = {name: [event.data[name] for event in events] for name in names}
    return trial | {"marks": marks} if marks else trial


def _is_as_converted(event: Entry) -> bool:
    if not isinstance(event.data, dict | None):
        return False
    expected = _event(event.begin, event.data, "")
    return (event.name, event.end) == (expected.name, expected.end)


def _process(name: str | None, entries: list[Entry]) -> dict[str, Any]:
    all_notes: list[dict[str, Any]] = [{} for _ in entries]
    onsets, durations = zip(*map(span_in_seconds, entries, all_notes), strict=True)
    marks, payload = to_columns(entries, {"duration"}, all_notes)
    if any(duration is not None for duration in durations):
        marks = {"duration": list(durations)} | marks
    optional: dict[str, Any] = {"marks": marks, KEY: {"payload": payload} if payload else None}
    return {"name": name, "events": list(onsets)} | {k: v for k, v in optional.items() if v}


def _from_processes_by_name(
    processes: list[dict[str, Any]], metadata: dict[str, Any]
) -> Timeline | None:
    """Read what `from_timeline` made of another format, unless it has been added to since."""
    if metadata.keys() != {KEY} or not all(map(_is_process_by_name, processes)):
        return None
    entries = []
    for process in processes:
        marks, times = dict(process.get("marks", {})), process["events"]
        durations = marks.pop("duration", [None] * len(times))
        offset = to_nanoseconds(process.get("offset", 0))
        spans = [
            (begin + offset, None if end is None else end + offset)
            for begin, end in map(span_in_nanoseconds, times, durations)
        ]
        columns = Columns(marks, process.get(KEY, {}).get("payload", {}))
        entries += from_columns(columns, [process.get("name")] * len(times), spans)
    return timeline_of(metadata[KEY], entries)


def _is_process_by_name(process: dict[str, Any]) -> bool:
    notes = process.get(KEY, {})
    durations = process.get("marks", {}).get("duration", [])
    return (
        process.keys() <= {"name", "events", "offset", "marks", KEY}
        and isinstance(process.get("name"), str | None)
        and isinstance(notes, dict)
        and is_payload_map(notes.get("payload", {}))
        and all(duration is None or is_duration(duration) for duration in durations)
    )
