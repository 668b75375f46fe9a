"""Parquet: the table of CSV with a type for each column, and our notes in the file's metadata."""

from __future__ import annotations

import zlib
from typing import Any

import numpy as np

from eventspec._core import delimited
from eventspec._core.display import counted, printable, short
from eventspec._core.errors import warn
from eventspec._core.faults import Fault, FaultError
from eventspec._core.sources import Source, name_of
from eventspec.conversion.columns import ends_of, notes_of, onsets_and_durations
from eventspec.conversion.flattening import flatten
from eventspec.conversion.notes import KEY, ParquetNotes, from_text, json_text
from eventspec.conversion.timeline import Timeline, is_filled
from eventspec.interop import tables
from eventspec.interop.adapter import Format, Options, Output, Sample
from eventspec.interop.flat_tables import to_flat_table
from eventspec.interop.parquet import _arrow

_ROLES = {"onset": "time", "begin": "time"} | {r: r for r in ("duration", "end", "name", "id")}
"""The role of each heading that we write."""


def _read(source: Source, options: Options) -> Timeline:
    arrays, text = _arrow.load(source, KEY)
    table = {heading: _arrow.as_text(heading, array[:99]) for heading, array in arrays.items()}
    stored = None
    if text is None:
        roles = tables.roles_of(table, options)
    else:
        ours = {role: heading for heading, role in _ROLES.items() if heading in table}
        roles = delimited.with_named(ours, list(table), options.columns)
        notes = from_text(ParquetNotes, text, (KEY,))
        stored = _stored(notes, arrays.get(ours.get("time", KEY)), arrays.get("name"), source)
    kinds = stored.layout.get("kinds", {}) if stored else {}
    losses = []
    for heading, array in arrays.items():
        role = next((role for role in roles if roles[role] == heading), None)
        try:
            table[heading] = _arrow.as_column(
                heading, array, role, kinds.get(heading), bool(stored)
            )
        except _arrow.NoPlainFormError:
            losses.append(f"the column {short(heading)}, whose type {array.type} has no plain form")
            del table[heading]
    timeline = tables.to_timeline(table, roles, options, stored=stored)
    timeline.losses += losses
    if not stored and timeline.origin and (zone := _arrow.zone_of(arrays[roles["time"]])):
        timeline.origin = timeline.origin.tz_convert(zone)
    return timeline


def _stored(notes: Any, times: Any, names: Any, source: Source) -> tables.Stored:
    rows = notes["rows"]
    if rows and (times is None or names is None or notes["check"] != _checksum(times, names)):
        warn(
            f"{printable(name_of(source) or 'the file')}: its rows were changed after it was "
            f"written, so the notes on {counted(len(rows), 'row')}, such as last nanoseconds "
            "and keys that are null, no longer fit and were left out"
        )
        rows = {}
    own = notes_of(map(rows.get, map(str, range(len(times)))) if rows else None)
    return tables.Stored(notes["header"], notes["layout"], own)


def _checksum(times: Any, names: Any) -> int:
    """The names tell when rows of one time have changed places."""
    numbers = times.to_numpy(zero_copy_only=False)
    if numbers.dtype.kind not in "fM":
        return -1
    text = "\n".join(_arrow.as_text("name", names).cells)
    return zlib.crc32(np.nan_to_num(numbers).tobytes() + text.encode())


def _write(timeline: Timeline, _: Source, options: Options) -> Output:
    pa = _arrow.arrow()
    table, header = flatten(timeline)
    notes = notes_of(table.notes)
    if timeline.is_absolute:
        times, ends = (_arrow.dates(t, timeline.origin) for t in (table.times, ends_of(table)))
        first = {"id": None, "name": None, "begin": times, "end": ends}
    else:
        times, lengths = (pa.array(t, from_pandas=True) for t in onsets_and_durations(table, notes))
        first = {"onset": times, "duration": lengths, "name": None, "id": None}
    flat = to_flat_table(table, notes, lambda name: delimited.folded(name) in _ROLES, str)
    columns = first if is_filled(table.ids) else {h: first[h] for h in first if h != "id"}
    try:
        for heading, values in ({"name": flat.names} | flat.cells).items():
            if (kind := _arrow.type_of(values)) is None:
                flat.layout.setdefault("kinds", {})[heading] = "json"
                values, kind = [None if v is None else json_text(v) for v in values], pa.string()
            columns[heading] = pa.array(values, kind)
        rows = {str(row): own for row, own in notes.items() if own}
        check = _checksum(times, pa.chunked_array([columns["name"]]))
        stored = {"header": header, "layout": flat.layout, "rows": rows, "check": check}
        return [_arrow.dump(columns, {KEY: json_text(stored)})]
    except UnicodeEncodeError as error:
        message = f"the text {short(error.object)} is not valid Unicode"
        raise FaultError(Fault("encoding", message)) from None


def _is_parquet(sample: Sample) -> bool:
    return sample.text.head(5) == b"PAR1\x15"  # No heading goes on with that byte.


FORMAT = Format(
    "parquet",
    "Parquet",
    (".parquet", ".pq"),
    _read,
    _write,
    _is_parquet,
    options=("columns", "time_unit"),
    extra="parquet",
    holds_untimed=True,
)
