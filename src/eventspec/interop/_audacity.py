"""Audacity's label files: a start, an end and a label on each line, and nothing else."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from eventspec._core import delimited
from eventspec._core.delimited import Column, DecimalMark, Row
from eventspec._core.display import counted, listed, short
from eventspec._core.faults import Fault, FaultError
from eventspec._core.rules import check_format
from eventspec._core.sources import Source, name_of, opened, write_blocks
from eventspec._core.text import Text
from eventspec._core.verdicts import judging
from eventspec.conversion._entry import Origin, set_origin, to_timeline
from eventspec.conversion._inputs import Convertible, Events
from eventspec.conversion._losses import accounting
from eventspec.conversion._pprox import as_trials, is_trial
from eventspec.conversion._timeline import (
    Entry,
    Timeline,
    in_noted_order,
    is_duration,
    note_order,
    to_seconds,
)
from eventspec.iguazu._times import time_text
from eventspec.interop._sheets import check_range, finished
from eventspec.interop._text_cells import check_ends, nanoseconds, seconds_cell
from eventspec.pprox import Pproc, Pprox

_BAND = ("low_frequency", "high_frequency")
_UNDEFINED = -1
"""Audacity's frequency for a side on which a selection is open."""
_BREAKS = re.compile(r"[\0\t\r\n]")
_NO_START = (
    "labels count from the start of the recording, and these events have only dates; "
    "pass that start as origin=, or --origin on the command line"
)


def read_audacity(
    source: Source,
    to: str | None = None,
    *,
    origin: Origin = None,
    allow_loss: bool = False,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
) -> Events:
    """Read labels as a collection of one point process, with the marks `duration` and `label`.

    Spectral selections add the marks `low_frequency` and `high_frequency`, in hertz. In the
    other formats, which `to` asks for, a label is an event's name, and a point label an instant.

    >>> import io
    >>> from eventspec.interop import read_audacity
    >>> [song] = read_audacity(io.BytesIO(b"0.25\\t0.75\\tintro\\n2\\t2\\tclick\\n")).pprox
    >>> song.events, song.marks
    ([0.25, 2.0], {'duration': [0.5, 0.0], 'label': ['intro', 'click']})
    """
    name = name_of(source)
    with accounting(allow_loss) as losses, judging(None, name):
        with opened(source) as file:
            text = Text(file, name, encoding)
            # Audacity quotes nothing, but a quoted time shows a program that quotes everything.
            rows = delimited.read_rows(text, "\t", quoted=text.head(1) == b'"')
        timeline = Timeline(_entries(rows, decimal))
        set_origin(timeline, origin)
        if to in (None, "pprox"):
            return Pprox(pprox=[_process(timeline.entries)])
        timeline.source = check_format(str(to))  # There is nothing to note for another format.
        if to == "software-events":
            note_order(timeline.entries)
        return finished(timeline, to, losses)


def write_audacity(
    data: Convertible, target: Source, *, origin: Origin = None, allow_loss: bool = False
) -> None:
    """Write labels, from the marks `duration` and `label`, or from events' ends and names.

    The file has no place for metadata or payloads, so any are a loss. Dated events need `origin`,
    the start of the recording.

    >>> from pathlib import Path
    >>> from eventspec import Pproc
    >>> from eventspec.interop import write_audacity
    >>> write_audacity(Pproc(events=[0.25], marks={"duration": [0.5], "label": ["a"]}), "song.txt")
    >>> Path("song.txt").read_text()
    '0.250000\\t0.750000\\ta\\n'
    """
    with judging(None, name_of(target)):
        with accounting(allow_loss) as losses:
            timeline = to_timeline(data, origin, losses)
            if timeline.is_origin_arbitrary and timeline.entries:
                raise ValueError(_NO_START)
            if timeline.origin is not None and origin is None:
                losses.append(f"the origin {time_text(timeline.origin)}")
            if timeline.metadata:
                losses.append(f"the metadata {listed(timeline.metadata)}")
            entries = in_noted_order(timeline.entries)
            if timeline.source == "pprox" and as_trials(timeline):
                entries = _from_trials(timeline.entries, losses)
            losses.extend(_losses(entries))
        write_blocks(target, ["".join(map(_lines, entries)).encode()])


def _entries(rows: list[Row], decimal: DecimalMark | None) -> list[Entry]:
    labels: list[Row] = []
    bands: dict[int, Row] = {}
    for row in rows:
        is_band = row.cells[0].strip() == "\\"
        if fault := _shape_fault(row, is_band, bool(labels) and len(labels) - 1 not in bands):
            raise FaultError(fault)
        if is_band:
            bands[len(labels) - 1] = row
        else:
            labels.append(row)
    starts, stops = _column("start", labels, 0), _column("end", labels, 1)
    decimal = decimal or _decimal_mark(rows)
    begins, ends = _times(starts, decimal), _times(stops, decimal)
    check_ends(begins, ends, stops)
    entries = [
        Entry("\t".join(row.cells[2:]).rstrip("\t") or None, begin, None if end == begin else end)
        for row, begin, end in zip(labels, begins, ends, strict=True)
    ]
    for position, key in enumerate(_BAND, 1):
        column = _column(key, bands.values(), position)
        for at, (label, hertz) in enumerate(
            zip(bands, delimited.numbers(column, decimal), strict=True)
        ):
            if hertz != _UNDEFINED and not is_duration(hertz):
                raise FaultError(column.fault(at, "out-of-range", "which is not a frequency"))
            if hertz is not None and hertz != _UNDEFINED:
                entries[label].data = (entries[label].data or {}) | {key: float(hertz)}
    return entries


def _shape_fault(row: Row, is_band: bool, may_be_band: bool) -> Fault | None:
    if not is_band and len(row.cells) < 2:
        problem = "is not a start, an end and a label with tabs between them"
    elif is_band and (len(row.cells) < 3 or any(row.cells[3:])):
        problem = "is not a backslash and two frequencies with tabs between them"
    elif is_band and not may_be_band:
        problem = "gives frequencies, but does not follow a label"
    else:
        return None
    line = "\t".join(row.cells)
    advice = "" if is_band else "; read a table with a header as csv or tsv"
    return Fault("syntax", f"the line {short(line)} {problem}{advice}", line=row.line)


def _decimal_mark(rows: list[Row]) -> DecimalMark | None:
    """Audacity doesn't group digits, so the first mark is the decimal one, even in 1,250."""
    found = (re.search("[.,]", cell) for row in rows for cell in row.cells[:2])
    first = next(filter(None, found), None)
    return "," if first and first[0] == "," and "." not in first.string else None


def _column(name: str, rows: Iterable[Row], position: int) -> Column:
    rows = list(rows)
    return Column(name, [row.cells[position] for row in rows], [row.line for row in rows])


def _times(column: Column, decimal: DecimalMark | None) -> list[int]:
    times = nanoseconds(column, decimal)
    if missing := [row for row, time in enumerate(times) if time is None]:
        raise FaultError(*(column.fault(r, "wrong-type", "which is not a time") for r in missing))
    return [time for time in times if time is not None]


def _process(entries: list[Entry]) -> Pproc[Any]:
    check_range(entries)
    marks: dict[str, list[Any]] = {
        "duration": [0.0 if e.end is None else to_seconds(e.end - e.begin) for e in entries],
        "label": [entry.name or "" for entry in entries],
    }
    if any(entry.data for entry in entries):
        marks |= {key: [(entry.data or {}).get(key) for entry in entries] for key in _BAND}
    return Pproc(events=[to_seconds(entry.begin) for entry in entries], marks=marks)


def _from_trials(entries: list[Entry], losses: list[str]) -> list[Entry]:
    """Return the events alone, without the marks that gave them their names and ends."""
    trials = list(filter(is_trial, entries))
    if len(trials) > 1:
        losses.append(f"the division into {counted(len(trials), 'trial')}")
    if keys := dict.fromkeys(key for trial in trials for key in trial.data):
        losses.append(f"the metadata {listed(keys)}")
    events = [entry for entry in entries if not is_trial(entry)]
    labels = []
    for event in in_noted_order(events):
        marks = dict(event.data or {})
        name = marks.pop("label") if isinstance(marks.get("label"), str) else None
        if event.end is not None:
            del marks["duration"]
        end = None if event.end == event.begin else event.end
        labels.append(Entry(name or None, event.begin, end, marks))
    return labels


def _losses(entries: list[Entry]) -> Iterator[str]:
    payloads = [entry.data for entry in entries if entry.data is not None]
    keys = (k for p in payloads if isinstance(p, dict) for k in p if not _is_frequency(k, p[k]))
    if lost := dict.fromkeys(keys):
        yield f"the marks or payload keys {listed(lost)}"
    if count := sum(not isinstance(payload, dict) for payload in payloads):
        yield f"the payload of {counted(count, 'event')}"
    if fields := dict.fromkeys(name for entry in entries for name in entry.fields):
        yield f"the fields {listed(fields)}"
    if ids := list(_chosen_ids(entries)):
        yield f"the ids {listed(ids)}"
    if count := sum(entry.end == entry.begin for entry in entries):
        yield f"the end of {counted(count, 'sequence')} of no length"
    names = dict.fromkeys(entry.name for entry in entries if entry.name is not None)
    if altered := [name for name in names if not name or _BREAKS.search(name)]:
        yield f"the exact text of {listed(altered)}, as a label is one line without tabs, or none"


def _chosen_ids(entries: list[Entry]) -> Iterator[str]:
    """Yield the ids that reading the labels would not give again, by numbering each name."""
    counts: Counter[str] = Counter()
    for entry in entries:
        name = entry.name or "event"
        counts[name] += 1
        if entry.id not in (None, f"{name}_{counts[name]}"):
            yield str(entry.id)


def _is_frequency(key: str, value: object) -> bool:
    return key in _BAND and (value is None or is_duration(value))


def _lines(entry: Entry) -> str:
    times = (entry.begin, entry.begin if entry.end is None else entry.end)
    cells = [_padded(str(seconds_cell(time))) for time in times]
    line = "\t".join([*cells, _BREAKS.sub(" ", entry.name or "")]) + "\n"
    payload = entry.data if isinstance(entry.data, dict) else {}
    band = [payload[key] if is_duration(payload.get(key)) else _UNDEFINED for key in _BAND]
    return line if band == [_UNDEFINED] * 2 else f"{line}\\\t{band[0]}\t{band[1]}\n"


def _padded(seconds: str) -> str:
    """Audacity writes six decimals. Nanoseconds may need more."""
    whole, _, fraction = seconds.partition(".")
    return f"{whole}.{fraction:0<6}"
