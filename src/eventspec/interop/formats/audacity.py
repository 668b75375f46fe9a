"""Audacity's label files: a start, an end and a label on each line, and nothing else."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from eventspec._core import delimited
from eventspec._core.delimited import Column, DecimalMark, Row
from eventspec._core.findings.faults import Fault, FaultError, capped
from eventspec._core.findings.messages import advise, listed, option, short
from eventspec._core.io.sources import Source, name_of, opened
from eventspec._core.io.text import Text
from eventspec._core.names import in_one_spelling
from eventspec.conversion.drivers import Convertible, Events
from eventspec.conversion.losses import Holds
from eventspec.conversion.processes import to_tracks
from eventspec.iguazu.columns import cells_of
from eventspec.interop import tables
from eventspec.interop.adapter import Format, Options, Output, read_as, write_as
from eventspec.timeline.clocks import Origin, Times, is_duration
from eventspec.timeline.columns import note_order, noted_order
from eventspec.timeline.tracks import Timeline, Track, concatenated, is_filled, kind_of, repeated

_BAND = ("low_frequency", "high_frequency")
_ROLES = {"time": "start", "end": "end"}
_UNDEFINED = -1
"""Audacity's frequency for a side on which a selection is open."""
_BREAKS = re.compile(r"[\0\t\r\n]")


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
    options = Options(to, allow_loss, encoding=encoding, decimal=decimal)
    return read_as(FORMAT, source, options, origin)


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
    write_as(FORMAT, data, target, Options(allow_loss=allow_loss), origin)


def _read(source: Source, options: Options) -> Timeline:
    with opened(source) as file:
        text = Text(file, name_of(source), options.encoding)
        # Audacity quotes nothing, but a quoted time shows a program that quotes everything.
        rows = delimited.read_rows(text, "\t", quoted=text.head(1) == b'"', width=3)
    table = _labels(rows, options.decimal)
    if options.to in (None, "pprox"):
        marks = {
            "duration": np.nan_to_num(table.lengths().seconds).tolist(),
            "label": [label or "" for label in table.names()],
        }
        marks |= {key: column.tolist() for key, column in table.payload.items()}
        process = {"events": table.times.seconds, "marks": marks}
        return Timeline(to_tracks([process], {}), "pprox")
    if options.to == "software-events":  # There is nothing to note for another format.
        note_order(table)
        return Timeline([table], "software-events")
    return Timeline([table], "iguazu" if options.to == "iguazu" else None)


def _labels(rows: list[Row], decimal: DecimalMark | None) -> Track:
    labels: list[Row] = []
    bands: dict[int, Row] = {}
    for row in rows:
        is_band = row.cells[0].strip() == "\\"
        if fault := _shape_fault(row, is_band, bool(labels) and len(labels) - 1 not in bands):
            raise FaultError(fault if labels or is_band else _as_header(fault))
        if is_band:
            bands[len(labels) - 1] = row
        else:
            labels.append(row)
    times = {role: _column(name, labels, at) for at, (role, name) in enumerate(_ROLES.items())}
    for column in times.values():
        if missing := sorted({*range(len(labels))} - {row for row, _ in column.filled()}):
            raise FaultError(
                *(column.fault(r, "wrong-type", "which is not a time") for r in missing)
            )
    decimal = decimal or _decimal_mark(rows)
    ungrouped = (column._replace(is_ungrouped=True) for column in times.values())
    starts, stops = (Times.from_column(column, "s", decimal) for column in ungrouped)
    lengths = stops - starts
    if backward := np.flatnonzero(lengths.seconds < 0).tolist():
        problem = "which is before the event begins"
        raise FaultError(
            *capped(times["end"].fault(r, "end-before-begin", problem) for r in backward)
        )
    lengths = lengths.without(lengths.seconds == 0)
    names = ["\t".join(row.cells[2:]).rstrip("\t") or None for row in labels]
    table = Track(kind_of(lengths), starts, lengths, labels=cells_of(in_one_spelling(names)))
    band = {key: repeated(None, len(labels)) for key in _BAND}
    for position, key in enumerate(_BAND, 1):
        column = _column(key, bands.values(), position)
        hertzes = delimited.numbers(column, decimal)
        for at, (label, hertz) in enumerate(zip(bands, hertzes, strict=True)):
            if hertz != _UNDEFINED and not is_duration(hertz):
                raise FaultError(column.fault(at, "out-of-range", "which is not a frequency"))
            if hertz is not None and hertz != _UNDEFINED:
                band[key][label] = float(hertz)
    table.payload = band if any(map(is_filled, band.values())) else {}
    return table


def _shape_fault(row: Row, is_band: bool, may_be_band: bool) -> Fault | None:
    if not is_band and (len(row.cells) < 2 or not any(map(delimited.is_number, row.cells[:2]))):
        problem = "is not a start, an end and a label with tabs between them"
    elif is_band and (len(row.cells) < 3 or any(row.cells[3:])):
        problem = "is not a backslash and two frequencies with tabs between them"
    elif is_band and not may_be_band:
        problem = "gives frequencies, but does not follow a label"
    else:
        return None
    line = "\t".join(row.cells)
    return Fault("syntax", f"the line {short(line)} {problem}", line=row.line)


def _as_header(fault: Fault) -> Fault:
    remedy = "a table with a header is read with {}"
    otherwise = remedy.format("read_tsv")
    return fault._replace(
        message=advise(fault.message, remedy, option("format", "tsv"), otherwise=otherwise)
    )


def _decimal_mark(rows: list[Row]) -> DecimalMark | None:
    """Audacity doesn't group digits, so the first mark is the decimal one, even in 1,250."""
    found = (re.search("[.,]", cell) for row in rows for cell in row.cells[:2])
    first = next(filter(None, found), None)
    return "," if first and first[0] == "," and "." not in first.string else None


def _column(name: str, rows: Iterable[Row], position: int) -> Column:
    rows = list(rows)
    return Column(name, [row.cells[position] for row in rows], [row.line for row in rows])


def _write(timeline: Timeline, _: Source, options: Options) -> Output:
    parts = [_as_labels(track) for track in timeline.tracks if track.views is not None]
    parts += (track for track in timeline.tracks if track.views is None)
    table = concatenated(parts)
    if len(parts) != 1 or not timeline.has_views():
        table = table.take(noted_order(table.times, table.notes))
    names = dict.fromkeys(name for name in table.names() if name is not None)
    if altered := [name for name in names if not name or _BREAKS.search(name)]:
        reason = "as a label is one line without tabs, or none"
        timeline.losses.append(f"the exact text of {listed(altered)}, {reason}")
    as_read = zip(names, in_one_spelling(list(names)), strict=True)
    if twins := [name for name, read in as_read if name != read]:
        reason = "as labels that differ only in that are read as one"
        timeline.losses.append(f"the encoding of the accents in {listed(twins)}, {reason}")
    starts, stops = (map(_padded, tables.numerals(t)) for t in (table.times, table.last_moments()))
    return ["".join(map(_lines, starts, stops, table.names(), table.payloads())).encode()]


def _as_labels(track: Track) -> Track:
    """Return the events of point processes, named by their mark `label`."""
    views = track.views or []
    table = track.take(views[0].rows if len(views) == 1 else np.arange(len(track)))
    labels = table.payload.get("label", repeated(None, len(table)))
    table.labels = cells_of(
        [(text or None) if isinstance(text, str) else track.name for text in labels]
    )
    return table


def _lines(start: str, stop: str, name: str | None, data: Any) -> str:
    line = "\t".join([start, stop, _BREAKS.sub(" ", name or "")]) + "\n"
    payload = data if isinstance(data, dict) else {}
    band = [payload[key] if is_duration(payload.get(key)) else _UNDEFINED for key in _BAND]
    return line if band == [_UNDEFINED] * 2 else f"{line}\\\t{band[0]}\t{band[1]}\n"


def _padded(seconds: str) -> str:
    """Audacity writes six decimals. Nanoseconds may need more."""
    whole, _, fraction = seconds.partition(".")
    return f"{whole}.{fraction:0<6}"


_FREQUENCIES = dict.fromkeys(_BAND, lambda hertz: hertz is None or is_duration(hertz))
_HOLDS = Holds(
    any_zero=False,
    origin=False,
    metadata=False,
    trials=False,
    ends_of_no_length=False,
    fields=False,
    marks={"label": lambda text: isinstance(text, str), "duration": is_duration, **_FREQUENCIES},
    payloads=_FREQUENCIES,
)
FORMAT = Format("audacity", "Audacity labels", _read, _write, _HOLDS)
