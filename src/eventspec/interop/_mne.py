"""MNE: `Annotations`, with the payload in their `extras`."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from math import isnan, nan
from typing import Any

import numpy as np
import pandas as pd

from eventspec._core.display import counted, listed
from eventspec._core.errors import warn
from eventspec._core.extras import import_extra
from eventspec._core.faults import Fault, FaultError
from eventspec._core.plain import to_plain
from eventspec._core.seconds import seconds_fault
from eventspec._core.verdicts import judging
from eventspec.conversion._entry import Origin, set_origin, to_timeline
from eventspec.conversion._inputs import Convertible, Events
from eventspec.conversion._losses import accounting
from eventspec.conversion._notes import KEY, span_in_nanoseconds, span_in_seconds, spread_header
from eventspec.conversion._timeline import Entry, Timeline, in_time_order
from eventspec.iguazu._times import NO_TIME, read_time
from eventspec.interop._cells import from_cells, json_text
from eventspec.interop._sheets import (
    Layout,
    Sheet,
    Span,
    containers,
    finished,
    from_instants,
    note_durations,
    notes_cells,
    read_notes,
    stored_on,
    to_sheet,
)

_RESERVED = frozenset({"onset", "duration", "description", "ch_names", "hed_string"})
_UNNAMED = "event"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECOND = 10**9
_FAR = 2**14 * _SECOND
"""From here on, the 32-bit floats of a FIF file are more than a millisecond apart."""


def to_mne(data: Convertible, *, origin: Origin = None, allow_loss: bool = False) -> Any:
    """Return `mne.Annotations`: names as descriptions, and payloads as extras.

    Dated events get an `orig_time`, by which MNE aligns them with a recording's `meas_date`; a
    time without a zone counts as UTC. Seconds without an `origin` count from the first sample.

    >>> from eventspec import SoftwareEvent
    >>> from eventspec.interop import to_mne
    >>> annotations = to_mne([SoftwareEvent(name="Tone", timestamp=1.5, data={"hertz": 440})])
    >>> annotations.description.tolist(), annotations.onset.tolist(), annotations.extras[0]["hertz"]
    (['Tone'], [1.5], 440)
    """
    mne = import_extra("mne", "mne")
    with accounting(allow_loss) as losses, judging(None):
        timeline = to_timeline(data, origin, losses)
        entries = in_time_order(timeline.entries)
        if timeline.metadata and not entries:
            losses.append(f"the metadata {listed(timeline.metadata)}, as no annotation can hold it")
        orig_time = _count_from_orig_time(entries, timeline.origin)
        notes: list[dict[str, Any]] = [{"unnamed": True} if e.name is None else {} for e in entries]
        spans = list(map(span_in_seconds, entries, notes))
        are_known = note_durations(entries, notes)
        channels = list(map(_take_channels, entries))
        sheet = to_sheet(entries, notes, _RESERVED.__contains__, _stand_in)
        extras = _extras(sheet, timeline)
    onsets = [onset for onset, _ in spans]
    durations = [
        (d or 0.0) if known else nan for (_, d), known in zip(spans, are_known, strict=True)
    ]
    _warn_of_fif(onsets)
    names = [_UNNAMED if name is None else name for name in sheet.names]
    return mne.Annotations(onsets, durations, names, orig_time, channels, extras=extras)


def from_mne(
    annotations: Any, to: str | None = None, *, origin: Origin = None, allow_loss: bool = False
) -> Events:
    """Return `mne.Annotations` as events, with extras as their payloads.

    By default the format is the one that they were made from, or else Iguazu if they have an
    `orig_time` and pprox if not. A duration of 0 makes an event an instant.

    >>> import mne
    >>> from eventspec.interop import from_mne
    >>> [blinks] = from_mne(mne.Annotations([0.5, 4], [0.25, 0.25], "blink")).pprox
    >>> blinks.name, blinks.events, blinks.marks
    ('blink', [0.5, 4.0], {'duration': [0.25, 0.25]})
    """
    if not isinstance(annotations, import_extra("mne", "mne").Annotations):
        kind = type(annotations).__name__
        raise TypeError(f"expected mne.Annotations, such as raw.annotations, not this {kind}")
    with accounting(allow_loss) as losses, judging(None):
        extras = to_plain([dict(extra) for extra in annotations.extras])
        notes = [_notes(row, extra.pop(KEY, None)) for row, extra in enumerate(extras)]
        stored, layout = stored_on(notes)
        timeline = stored or Timeline([], "iguazu" if annotations.orig_time else None)
        shift = _adopt_orig_time(timeline, annotations.orig_time)
        for extra, hed in zip(extras, getattr(annotations, "hed_string", ()), strict=False):
            extra["hed_string"] = str(hed)
        names = annotations.description.tolist()
        for row, (name, extra) in enumerate(zip(names, extras, strict=True)):
            if name != _UNNAMED:
                notes[row].pop("unnamed", None)  # It has been renamed since.
            if nulls := [key for key, value in extra.items() if value is None]:
                notes[row].setdefault("nulls", []).extend(nulls)
        sheet = Sheet(names, _columns(extras, layout), notes, layout)
        timeline.entries = from_instants(sheet, _spans(annotations, shift), _stand_in)
        for entry, channels in zip(timeline.entries, annotations.ch_names, strict=True):
            if channels:
                entry.fields["ch_names"] = list(map(str, channels))
        set_origin(timeline, origin)
        return finished(timeline, to, losses)


def _stand_in(text: str) -> str:
    """MNE refuses its own escape for a colon, and numpy's older strings end at a zero."""
    return text.replace("{COLON}", "{colon}").replace("\0", "\ufffd")


def _count_from_orig_time(entries: list[Entry], origin: pd.Timestamp | None) -> datetime | None:
    """Return the origin as MNE takes it, moved up to distant events, and shift them to match."""
    if origin is None:
        return None
    zero = origin.value
    if (
        entries
        and abs(first := entries[0].begin) >= _FAR
        and abs(zero + first) < -NO_TIME - _SECOND
    ):
        zero += first - first % _SECOND
    zero = _in_microseconds(zero)
    shift = origin.value - zero
    for entry in entries:
        entry.begin += shift
        entry.end = None if entry.end is None else entry.end + shift
    return _EPOCH + timedelta(microseconds=zero // 1000)


def _in_microseconds(nanoseconds: int) -> int:
    """Round towards 1970, which stays within the range of timestamps."""
    return nanoseconds - nanoseconds % (1000 if nanoseconds > 0 else -1000)


def _adopt_orig_time(timeline: Timeline, orig_time: datetime | None) -> int:
    """Return what to add to onsets. A recording counts them anew, from its own start."""
    if orig_time is None:
        return (
            _in_microseconds(timeline.origin.value) - timeline.origin.value
            if timeline.origin
            else 0
        )
    if isinstance(zero := read_time(orig_time, "orig_time"), Fault):
        raise FaultError(zero)
    timeline.is_absolute = True
    if timeline.origin is None:
        timeline.origin = zero
    return zero.value - timeline.origin.value


def _take_channels(entry: Entry) -> list[str]:
    names = entry.fields.get("ch_names")
    if names and isinstance(names, list) and all(isinstance(name, str) for name in names):
        return entry.fields.pop("ch_names")  # type: ignore[no-any-return]
    return []


def _extras(sheet: Sheet, timeline: Timeline) -> list[dict[str, Any]]:
    columns = {}
    for name, values in sheet.cells.items():
        if any(isinstance(value, list | dict) for value in values):
            columns[name] = [value if value is None else json_text(value) for value in values]
            if not containers(columns[name]):
                sheet.layout.setdefault("kinds", {})[name] = "json"
        else:
            columns[name] = values
            if containers(values):
                sheet.layout.setdefault("kinds", {})[name] = "text"
    spread_header(timeline, zip(sheet.names, sheet.notes, strict=True))
    for notes in sheet.notes:
        if "header" in notes and sheet.layout:
            notes["layout"] = sheet.layout
    columns |= notes_cells(sheet)
    return [
        {name: cells[row] for name, cells in columns.items() if cells[row] is not None}
        for row in range(len(sheet.names))
    ]


def _columns(extras: list[dict[str, Any]], layout: Layout) -> dict[str, list[Any]]:
    columns = {}
    for name in dict.fromkeys(key for extra in extras for key in extra):
        cells = [extra.get(name) for extra in extras]
        kind = layout.get("kinds", {}).get(name)
        try:
            columns[name] = from_cells(kind, cells) if kind == "json" else cells
        except FaultError as error:
            raise FaultError(error.faults[0]._replace(path=(*error.faults[0].path, name))) from None
        if kind is None and name != "id":
            columns[name] = containers(cells) or cells
    return columns


def _notes(row: int, cell: object) -> dict[str, Any]:
    if isinstance(notes := read_notes(cell), Fault):
        raise FaultError(notes.under(row, KEY))
    return notes


def _spans(annotations: Any, shift: int) -> list[Span]:
    spans, faults = [], []
    times = zip(annotations.onset.tolist(), annotations.duration.tolist(), strict=True)
    for row, (onset, duration) in enumerate(times):
        duration = None if isnan(duration) else duration
        if fault := seconds_fault(onset):
            faults.append(fault.under(row, "onset"))
        elif fault := seconds_fault(duration or 0):
            faults.append(fault.under(row, "duration"))
        elif duration and duration < 0:
            message = f"a duration can't be negative, but it is {duration}"
            faults.append(Fault("out-of-range", message, (row, "duration")))
        else:
            begin, end = span_in_nanoseconds(onset, duration)
            spans.append((begin + shift, None if end is None else end + shift))
    if faults:
        raise FaultError(*faults)
    return spans


def _warn_of_fif(onsets: list[float]) -> None:
    exact = np.array(onsets, dtype=np.float64)
    with np.errstate(over="ignore"):
        errors = np.abs(exact.astype(np.float32) - exact)
    if count := int((errors > 1e-3).sum()):
        warn(
            f"saving these annotations in a FIF file would move {counted(count, 'onset')} by up to "
            f"{errors.max():.2g} s, as it stores 32-bit floats; count the times from the "
            "recording's start, or give the origin of their clock"
        )
