"""MNE: `Annotations`, with the payload in their `extras`.

`mne.Epochs` fails when it is asked for only some names, and one of those has extras. So our notes
are extras only where something would be lost without them. What merely gives the data its first
format and order again is an attribute of the object, which MNE copies but does not save.
"""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from eventspec._core.findings.errors import warn
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import counted, listed
from eventspec._core.lazy import import_extra
from eventspec._core.models.plain import to_plain
from eventspec._core.times import NO_TIME, seconds_fault
from eventspec.conversion.drivers import Convertible, Events, exported, imported
from eventspec.conversion.flattening import flatten, spread, unflatten
from eventspec.conversion.losses import Holds
from eventspec.conversion.processes import EVENT
from eventspec.iguazu.columns import cells_of
from eventspec.iguazu.times import read_time
from eventspec.interop.cells import from_scalars, to_scalars
from eventspec.interop.tables.flat import (
    FlatTable,
    from_instants,
    notes_cells,
    read_notes,
    stored_on,
    to_flat_table,
    zero_for_instants,
)
from eventspec.timeline.clocks import SECOND, Origin, Seconds, Times
from eventspec.timeline.columns import notes_of, onsets_and_durations
from eventspec.timeline.headers import brief, checksum, stored_timeline
from eventspec.timeline.notes import KEY, FlatLayout
from eventspec.timeline.tracks import Timeline, Track, emptied, filled_rows, groups, records

_RESERVED = frozenset({"onset", "duration", "description", "ch_names", "hed_string"})
_ATTRIBUTE = f"_{KEY}"
_OF_THE_FORMAT = frozenset({"version", "source", "origin", "zone", "arbitrary", "table"})
_OF_THE_ORDER = frozenset({"order", "tie"})
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FAR = 2**14 * SECOND
"""From here on, the 32-bit floats of a FIF file are more than a millisecond apart."""


def to_mne(data: Convertible, *, origin: Origin = None, allow_loss: bool = False) -> Any:
    """Return `mne.Annotations`: names as descriptions, and payloads as extras.

    Dated events get an `orig_time`, by which MNE aligns them with a recording's `meas_date`; a
    time without a zone counts as UTC. Seconds without an `origin` count from the first sample.
    MNE rejects the data under a name that starts with "bad" or "edge", so those get a warning.

    >>> from eventspec import SoftwareEvent
    >>> from eventspec.interop import to_mne
    >>> annotations = to_mne([SoftwareEvent(name="Tone", timestamp=1.5, data={"hertz": 440})])
    >>> annotations.description.tolist(), annotations.onset.tolist(), annotations.extras[0]["hertz"]
    (['Tone'], [1.5], 440)
    """
    build = partial(_annotations, import_extra("mne", "mne"))
    return exported(data, build, Holds(metadata_alone=False), origin, allow_loss)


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
    return imported(partial(_read, annotations), to, origin, allow_loss)


def _annotations(mne: Any, timeline: Timeline) -> Any:
    table, header = flatten(timeline)
    orig_time = _count_from_orig_time(table, timeline.origin)
    notes = notes_of(table.notes)
    onsets, _ = onsets_and_durations(table, notes)
    durations = zero_for_instants(table, notes).seconds
    channels = _take_channels(table)
    flat = to_flat_table(table, notes, _RESERVED.__contains__, _stand_in)
    for row in (row for row, name in enumerate(flat.names) if name is None):
        notes[row]["unnamed"] = True
    is_exact = timeline.origin is None or pd.Timestamp(orig_time).value == timeline.origin.value
    is_bare = is_exact and _is_bare(flat, header)
    extras = _extras(flat, header)
    names = [EVENT if name is None else name for name in flat.names]
    _warn_of_fif(onsets)
    _warn_of_rejection(names)
    annotations = mne.Annotations(onsets, durations, names, orig_time, channels, extras=extras)
    aside: dict[str, Any] = {"header": brief(header)}
    if is_bare:
        rows = [extra.get(KEY) for extra in annotations.extras]  # In MNE's own order.
        aside |= {"rows": rows, "check": checksum(annotations.onset)}
        annotations.extras = None
    setattr(annotations, _ATTRIBUTE, aside)
    return annotations


def _is_bare(flat: FlatTable, header: dict[str, Any]) -> bool:
    """Tell whether MNE's own fields hold all that there is to know of the events."""
    has_notes = any(notes.keys() - _OF_THE_ORDER for notes in flat.notes.values())
    return not (flat.cells or has_notes or header.keys() - _OF_THE_FORMAT)


def _extras_of(annotations: Any) -> list[dict[str, Any]]:
    """Return the extras, with the notes that were kept aside if no others are left."""
    extras: list[dict[str, Any]] = to_plain([dict(extra) for extra in annotations.extras])
    aside = getattr(annotations, _ATTRIBUTE, None)
    if aside and not any(KEY in extra for extra in extras):
        is_intact = aside.get("check") == checksum(np.array(annotations.onset, float))
        rows = aside["rows"] if is_intact else [{"header": aside["header"]}]
        for extra, notes in zip(extras, rows, strict=False):
            extra[KEY] = notes
    return extras


def _read(annotations: Any) -> Timeline:
    extras = _extras_of(annotations)
    notes = notes_of([_notes(row, extra.pop(KEY, None)) for row, extra in enumerate(extras)])
    header, layout = stored_on(notes.values())
    timeline = stored_timeline(header) if header else Timeline([], natural="pprox")
    if annotations.orig_time and not header:
        timeline.source, timeline.natural = "iguazu", None
    shift = _adopt_orig_time(timeline, annotations.orig_time)
    for extra, hed in zip(extras, getattr(annotations, "hed_string", ()), strict=False):
        extra["hed_string"] = str(hed)
    names = annotations.description.tolist()
    for row, (name, extra) in enumerate(zip(names, extras, strict=True)):
        if name != EVENT and row in notes:
            notes[row].pop("unnamed", None)  # It has been renamed since.
        if nulls := [key for key, value in extra.items() if value is None]:
            notes[row].setdefault("nulls", []).extend(nulls)
    flat = FlatTable(names, _columns(extras, layout), notes, layout)
    table = from_instants(flat, *_checked_times(annotations), _stand_in)
    table.move(shift)
    if any(map(len, annotations.ch_names)):
        table.fields["ch_names"] = cells_of(
            [list(map(str, own)) or None for own in annotations.ch_names]
        )
    return unflatten(table, timeline, header)


def _stand_in(text: str) -> str:
    """MNE refuses its own escape for a colon, and numpy's older strings end at a zero."""
    return text.replace("{COLON}", "{colon}").replace("\0", "\ufffd")


def _count_from_orig_time(table: Track, origin: pd.Timestamp | None) -> datetime | None:
    """Return the origin as MNE takes it, moved up to distant events, and shift them to match."""
    if origin is None:
        return None
    zero, first = origin.value, int(table.times[:1].nanoseconds.sum())
    if abs(first) >= _FAR and abs(zero + first) < -NO_TIME - SECOND:
        zero += first - first % SECOND
    zero = _in_microseconds(zero)
    table.move(origin.value - zero)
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


def _take_channels(table: Track) -> list[list[str]]:
    if (column := table.fields.get("ch_names")) is None:
        return [[] for _ in range(len(table))]
    are_names = [isinstance(c, list) and bool(c) and all(type(n) is str for n in c) for c in column]
    table.fields["ch_names"] = emptied(column, np.array(are_names, bool))
    return [cell if is_names else [] for cell, is_names in zip(column, are_names, strict=True)]


def _extras(flat: FlatTable, header: dict[str, Any]) -> list[dict[str, Any]]:
    columns = {}
    for name, values in flat.cells.items():
        kind, columns[name] = to_scalars(values)
        if kind:
            flat.layout.setdefault("kinds", {})[name] = kind
    # People read these, so the header is only on the first of each name that has extras anyway.
    used = {row for row, notes in flat.notes.items() if notes}
    used.update(*map(filled_rows, columns.values()))
    firsts = [int(rows[0]) for rows in groups(flat.names).values() if not used.isdisjoint(rows)]
    spread(header, flat.notes, firsts or range(len(flat.names))[:1])
    for notes in flat.notes.values():
        if "header" in notes and flat.layout:
            notes["layout"] = flat.layout
    columns |= notes_cells(flat)
    return records({name: cells_of(values) for name, values in columns.items()}, len(flat.names))


def _columns(extras: list[dict[str, Any]], layout: FlatLayout) -> dict[str, list[Any]]:
    columns = {}
    for name in dict.fromkeys(key for extra in extras for key in extra):
        values = [extra.get(name) for extra in extras]
        columns[name] = from_scalars(layout.get("kinds", {}).get(name), values, name)
    return columns


def _notes(row: int, cell: object) -> dict[str, Any]:
    if isinstance(notes := read_notes(cell), Fault):
        raise FaultError(notes.under(row, KEY))
    return notes


def _checked_times(annotations: Any) -> tuple[Times, Times]:
    onsets, durations = np.array(annotations.onset, float), np.array(annotations.duration, float)
    faults = []
    for row in np.flatnonzero(
        ~np.isfinite(onsets) | np.isinf(durations) | (durations < 0)
    ).tolist():
        message = f"a duration can't be negative, but it is {durations[row]}"
        if fault := seconds_fault(onsets[row].item()):
            faults.append(fault.under(row, "onset"))
        else:
            fault = seconds_fault(durations[row].item()) or Fault("out-of-range", message)
            faults.append(fault.under(row, "duration"))
    if faults:
        raise FaultError(*faults)
    # The further digits of a FIF file's 32-bit floats are noise.
    return Times.from_seconds(onsets).rounded(), Times.from_seconds(durations).rounded()


def _warn_of_rejection(names: list[str]) -> None:
    """In capitals and with its underscore, as MNE writes it itself, such a name is meant so."""
    orders = [name for name in dict.fromkeys(names) if name.lower().startswith(("bad", "edge"))]
    if chance := [name for name in orders if not re.match(r"(BAD|EDGE)([_ ]|$)", name)]:
        warn(
            f"MNE takes a name that starts with 'bad' or 'edge' as an order to reject or skip the "
            f"data under it, and so will treat {listed(chance)}; if that is not meant, rename them "
            "with Annotations.rename"
        )


def _warn_of_fif(exact: Seconds) -> None:
    with np.errstate(over="ignore"):
        errors = np.abs(exact.astype(np.float32) - exact)
    if count := int((errors > 1e-3).sum()):
        warn(
            f"saving these annotations in a FIF file would move {counted(count, 'onset')} by up to "
            f"{errors.max():.2g} s, as it stores 32-bit floats; count the times from the "
            "recording's start, or give the origin of their clock"
        )
