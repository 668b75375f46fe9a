"""Parquet: the table of CSV with a type for each column, and our notes in the file's metadata.

`_read` and `_write` go between a timeline and Arrow's typed arrays. The rest takes those arrays to
and from a file, and to and from plain values.

Another program may keep our notes while it sorts or filters the rows. The notes on single rows no
longer fit then, and are left out with a warning.
"""

from __future__ import annotations

import io
import zlib
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, tzinfo
from itertools import chain
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from eventspec._core import delimited
from eventspec._core.delimited import UNNAMED, Column, folded
from eventspec._core.findings.errors import warn
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.limits import DOCUMENT_BYTES, TABLE_ROWS
from eventspec._core.findings.messages import counted, listed, printable, short
from eventspec._core.io.sources import (
    AnyPath,
    Source,
    as_path,
    is_location,
    is_storage_fault,
    name_of,
    opened,
    read_blocks,
    starts_as_gzip,
)
from eventspec._core.io.text import within_document_limit
from eventspec._core.lazy import import_extra
from eventspec._core.models.plain import to_plain
from eventspec._core.names import free_name
from eventspec._core.times import NO_TIME
from eventspec.conversion.flattening import flatten
from eventspec.conversion.losses import Holds
from eventspec.iguazu.columns import cells_of
from eventspec.iguazu.times import out_of_range
from eventspec.interop import tables
from eventspec.interop.adapter import Format, Options, Output, Sample
from eventspec.interop.cells import as_json, from_typed, kind_of
from eventspec.interop.formats.parquet import parts
from eventspec.interop.tables.flat import to_flat_table
from eventspec.timeline.clocks import Times
from eventspec.timeline.columns import notes_of, onsets_and_durations
from eventspec.timeline.notes import KEY, CellKind, ParquetNotes, from_text, json_text
from eventspec.timeline.tracks import MOST_COLUMNS, Timeline, is_filled

_ROLES = {"onset": "time", "begin": "time"} | {r: r for r in ("duration", "end", "name", "id")}
"""The role of each heading that we write."""
_DEEPEST = 8  # Readers of Parquet limit nesting, and nobody queries so far down.
_ARROW_TYPES = {"text": "string", "boolean": "bool", "integer": "int64", "number": "float64"}
_PANDAS_INDEX = "__index_level_0__"


class _NoPlainFormError(Exception):
    """A column holds what no event can, such as bytes."""


@dataclass
class _Room:
    """What is left of the limits, which the parts of a folder share."""

    rows: int
    bytes: int


def _read(source: Source, options: Options) -> Timeline:
    arrays, text = _load(source)
    table = {heading: _as_text(heading, array[:99]) for heading, array in arrays.items()}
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
            table[heading] = _as_column(heading, array, role, kinds.get(heading), bool(stored))
        except _NoPlainFormError:
            losses.append(f"the column {short(heading)}, whose type {array.type} has no plain form")
            del table[heading]
    timeline = tables.to_timeline(table, roles, options, stored=stored)
    timeline.losses += losses
    if not stored and timeline.origin and (zone := _zone_of(arrays[roles["time"]])):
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
    text = "\n".join(_as_text("name", names).cells)
    return zlib.crc32(np.nan_to_num(numbers).tobytes() + text.encode())


def _write(timeline: Timeline, _: Source, options: Options) -> Output:
    pa = _arrow()
    table, header = flatten(timeline)
    notes = notes_of(table.notes)
    if timeline.is_absolute:
        times, ends = (_timestamps(t, timeline.origin) for t in (table.times, table.ends()))
        first = {"id": None, "name": None, "begin": times, "end": ends}
    else:
        times, lengths = (pa.array(t, from_pandas=True) for t in onsets_and_durations(table, notes))
        first = {"onset": times, "duration": lengths, "name": None, "id": None}
    flat = to_flat_table(table, notes, lambda name: delimited.folded(name) in _ROLES, str)
    columns = first if is_filled(table.ids) else {h: first[h] for h in first if h != "id"}
    try:
        for heading, values in ({"name": flat.names} | flat.cells).items():
            if (kind := _type_of(values)) is None:
                flat.layout.setdefault("kinds", {})[heading] = "json"
                values, kind = as_json(values), pa.string()
            columns[heading] = pa.array(values, kind)
        rows = {str(row): own for row, own in notes.items() if own}
        check = _checksum(times, pa.chunked_array([columns["name"]]))
        stored = {"header": header, "layout": flat.layout, "rows": rows, "check": check}
        return [_dump(columns, {KEY: json_text(stored)})]
    except UnicodeEncodeError as error:
        message = f"the text {short(error.object)} is not valid Unicode"
        raise FaultError(Fault("encoding", message)) from None


def _is_parquet(sample: Sample) -> bool:
    return sample.text.head(5) == b"PAR1\x15"  # No heading goes on with that byte.


def _arrow() -> Any:
    return import_extra("pyarrow", "parquet")


def _load(source: Source) -> tuple[dict[str, Any], str | None]:
    """Return the arrays of a file or a folder by heading, and the text of our notes."""
    room = _Room(TABLE_ROWS.value, DOCUMENT_BYTES.value)
    if is_location(source) and as_path(source).is_dir():
        pieces = _tables_in(as_path(source), room)
    else:
        pieces = [_table_in(source, room)]
    text, pa = _notes_in(pieces), _arrow()
    try:
        table = pa.concat_tables(_with_indexes(pieces, source), promote_options="permissive")
    except pa.ArrowException as error:
        message = f"the parts are not of one table: {printable(str(error))}"
        raise FaultError(Fault("wrong-type", message)) from None
    headings = [UNNAMED if name == _PANDAS_INDEX else name for name in table.column_names]
    arrays = (a if _is_text(a) else a.cast(_value_type(a)) for a in table)
    return dict(zip(headings, arrays, strict=True)), text


def _tables_in(folder: AnyPath, room: _Room) -> list[Any]:
    pa, paths, pieces = _arrow(), parts.parts_of(folder), []
    for name, path in paths.items():
        try:
            pieces.append(_table_in(path, room))
        except FaultError as error:
            named = (f._replace(message=f"{printable(name)}: {f.message}") for f in error.faults)
            raise FaultError(*named) from None
    for heading, values in parts.partitions(list(paths)).items():
        for at, value in enumerate(pa.array(values)):
            if heading not in pieces[at].column_names:
                column = pa.repeat(value, len(pieces[at]))
                column = column.dictionary_encode() if _is_text(column) else column
                pieces[at] = pieces[at].append_column(heading, column)
    return pieces


def _notes_in(pieces: list[Any]) -> str | None:
    texts = {(piece.schema.metadata or {}).get(KEY.encode()) for piece in pieces}
    if len(texts) > 1:
        message = "eventspec wrote these files each with notes of its own; read them one by one"
        raise FaultError(Fault("invalid-value", message))
    text: bytes | None = texts.pop()
    return text.decode(errors="replace") if text else None


def _with_indexes(pieces: list[Any], source: Source) -> list[Any]:
    """Add an index that pandas stored as a range, unless it has no name and only counts rows."""
    pa, found = _arrow(), list(map(_range_index, pieces))
    result, lost, position = [], set(), 0
    for piece, (name, labels) in zip(pieces, found, strict=True):
        if labels[: len(piece) + 1] != labels[: len(piece)] or len(labels) < len(piece):
            lost |= {name} - {_PANDAS_INDEX}
        elif name not in piece.column_names:
            is_count = labels in (range(len(piece)), range(position, position + len(piece)))
            if name != _PANDAS_INDEX or not is_count:
                piece = piece.append_column(name, pa.array(labels, pa.int64()))
        elif piece[name].to_pylist() != list(labels):
            own = free_name(name, piece.column_names)
            piece = piece.append_column(own, pa.array(labels, pa.int64()))
        result.append(piece)
        position += len(piece)
    if lost:
        warn(
            f"{printable(name_of(source) or 'the file')}: the index {listed(sorted(lost))} was "
            "stored as a range that no longer fits the rows, and was left out"
        )
    return result


def _range_index(table: Any) -> tuple[str, range]:
    """Return the name and the labels of an index that only pandas' metadata holds."""
    with suppress(LookupError, TypeError, ValueError, RecursionError):
        [index] = table.schema.pandas_metadata["index_columns"]
        labels = range(index["start"], index["stop"], index["step"])
        if max(abs(labels.start), abs(labels.stop)) < 2**63:
            return _PANDAS_INDEX if index["name"] is None else str(index["name"]), labels
    return _PANDAS_INDEX, range(len(table))


def _table_in(source: Source, room: _Room) -> Any:
    pa, parquet = _arrow(), import_extra("pyarrow.parquet", "parquet")
    with opened(source) as file:
        if starts_as_gzip(file):
            file = io.BytesIO(b"".join(within_document_limit(read_blocks(file))))
        try:
            reader = parquet.ParquetFile(file)
            _check_size(reader, room)
            # A text that repeats is stored once, and unpacking it for each row could fill memory.
            texts = [field.name for field in reader.schema_arrow if _is_text(field)]
            reader = parquet.ParquetFile(
                file,
                metadata=reader.metadata,
                read_dictionary=texts,
                page_checksum_verification=True,
            )
            # Threads that read from a Python file can abort the interpreter as it exits.
            table = reader.read(use_threads=False)
            table.validate(full=True)
            headings = table.column_names
            uuids = {own.path for own in reader.schema if own.logical_type.type == "UUID"}
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            if is_storage_fault(error):
                raise
            message = f"this is not a whole Parquet file: {printable(str(error).strip())}"
            raise FaultError(Fault("unreadable", message)) from None
    if repeated := [name for name, count in Counter(headings).items() if count > 1]:
        message = f"the column {listed(repeated)} occurs more than once; remove or rename one"
        raise FaultError(Fault("duplicate-key", message))
    for at, field in enumerate(table.schema):
        if field.name in uuids or getattr(field.type, "extension_name", "") == "arrow.uuid":
            stored = table[at].cast(pa.binary(16)).to_pylist()
            ids = pa.array([own and str(UUID(bytes=own)) for own in stored], pa.string())
            table = table.set_column(at, field.name, ids.dictionary_encode())
    return table


def _dump(arrays: dict[str, Any], metadata: dict[str, str]) -> bytes:
    file, table = io.BytesIO(), _arrow().table(arrays, metadata=metadata)
    import_extra("pyarrow.parquet", "parquet").write_table(table, file, write_page_checksum=True)
    return file.getvalue()


def _type_of(values: list[Any], depth: int = 0) -> Any:
    """Return the type that holds all of these values exactly, or None if only JSON text does."""
    pa, types = _arrow(), set(map(type, values)) - {type(None)}
    if (kind := kind_of(values)) != "json":
        return pa.type_for_alias(_ARROW_TYPES[kind])
    filled = [value for value in values if value is not None]
    if depth < _DEEPEST and types == {list}:
        item = _type_of(list(chain.from_iterable(filled)), depth + 1)
        return None if item is None else pa.list_(item)
    if depth < _DEEPEST and types == {dict} and len(set(map(tuple, filled))) == 1:
        keys = list(filled[0])
        # DuckDB tells a struct's fields apart by their names in lower case.
        names = {key.lower() for key in keys if key and key.isprintable()}
        if 0 < len(keys) == len(names) <= MOST_COLUMNS:
            fields = {key: _type_of([one[key] for one in filled], depth + 1) for key in keys}
            return None if any(kind is None for kind in fields.values()) else pa.struct(fields)
    return None


def _timestamps(times: Times, origin: pd.Timestamp | None) -> Any:
    """Return nanoseconds after an origin as timestamps, in its zone if Arrow has a name for it."""
    pa, counts = _arrow(), (times + (origin.value if origin else 0)).nanoseconds
    if not np.can_cast(counts.dtype, np.int64):
        raise FaultError(out_of_range(f"{max(counts, key=abs)} ns after 1970", "a time"))
    zone = origin.tzinfo if origin else None
    if zone is not None and getattr(zone.utcoffset(None), "seconds", 0) % 60:
        zone = UTC
    return pa.array(counts, mask=counts == NO_TIME).cast(pa.timestamp("ns", zone))


def _zone_of(array: Any) -> tzinfo | None:
    zone = getattr(array.type, "tz", None)
    try:
        return pd.DatetimeTZDtype(tz=zone).tz if zone else None
    except (LookupError, TypeError, ValueError):
        return None  # The times are still right, in UTC.


def _as_text(heading: str, array: Any) -> Column:
    """Return an array as delimited text would have it. That of a list or a struct is empty."""
    pa, kind, lines = _arrow(), array.type, range(1, len(array) + 1)
    if _is_text(array):
        return Column(heading, _texts(array, missing=""), lines)
    if pa.types.is_timestamp(kind):
        array = array.cast(pa.timestamp(kind.unit))  # In UTC, which needs no table of zones.
    try:
        texts = array.cast("string").fill_null("").to_numpy().tolist()
    except pa.ArrowException:
        return Column(heading, [], lines)
    if getattr(kind, "tz", None):
        texts = [text and f"{text}Z" for text in texts]
    return Column(heading, texts, lines, unit=kind.unit if pa.types.is_duration(kind) else None)


def _as_column(
    heading: str, array: Any, role: str | None, kind: CellKind | None, is_ours: bool
) -> Column:
    """Return an array with its values, and with its text too if it is to be read by a role."""
    types = _arrow().types
    if role is None and folded(heading) != "date":
        column = Column(heading, [], range(1, len(array) + 1))
    elif len((column := _as_text(heading, array)).cells) < len(array) and role is not None:
        message = f"the column {short(heading)} is of the type {array.type}, so it is no {role}"
        raise FaultError(Fault("wrong-type", message, (heading,)))
    if role in ("time", "end", "duration"):
        column = column.without("nan") if types.is_floating(array.type) else column
        return column._replace(values=array.to_numpy() if types.is_float64(array.type) else None)
    if role is not None and not _is_text(array):
        return column._replace(values=[cell or None for cell in column.without("nan").cells])
    values = _plain_values(heading, array, keeps_nan=is_ours)
    if kind == "json" and _is_text(array):
        values = from_typed(kind, values, heading)
    return column._replace(values=values)


def _check_size(reader: Any, room: _Room) -> None:
    """The footer tells, before anything is kept. A value that repeats takes no bytes there."""
    footer = reader.metadata
    room.rows -= footer.num_rows
    if room.rows < 0:
        raise FaultError(Fault("limit-exceeded", TABLE_ROWS.refusal("the table")))
    groups = [footer.row_group(at) for at in range(footer.num_row_groups)]
    _total((max(g.total_byte_size, g.num_rows * g.num_columns) for g in groups), room)
    # On a damaged entry `group.column` aborts Python, where a scan raises and keeps nothing.
    reader.scan_contents()
    chunks = (group.column(at) for group in groups for at in range(group.num_columns))
    room.bytes -= _total((max(c.total_uncompressed_size, c.num_values) for c in chunks), room)


def _total(sizes: Iterable[int], room: _Room) -> int:
    if (total := sum(sizes)) > room.bytes:
        raise FaultError(Fault("limit-exceeded", DOCUMENT_BYTES.refusal("the unpacked table")))
    return total


def _plain_values(heading: str, array: Any, *, keeps_nan: bool) -> list[Any]:
    """Dates and decimals become text, with all of their digits."""
    types = _arrow().types
    if types.is_floating(array.type):
        numbers = array.cast("float64").to_pylist()
        return numbers if keeps_nan else [n if n == n else None for n in numbers]
    if _is_text(array):
        return _texts(array, missing=None)
    try:
        values: list[Any] = array.to_pylist()
        if types.is_map(array.type):
            values = [pairs if pairs is None else dict(pairs) for pairs in values]
        return to_plain(values)  # type: ignore[no-any-return]
    except (FaultError, ValueError, LookupError, OverflowError, TypeError):
        raise _NoPlainFormError(heading) from None


def _texts(array: Any, missing: str | None) -> list[Any]:
    """Equal texts share one object."""
    texts: list[Any] = []
    for chunk in array.dictionary_encode().chunks:
        distinct = cells_of([*chunk.dictionary.to_pylist(), missing])
        texts += distinct[chunk.indices.cast("int64").fill_null(-1).to_numpy()].tolist()
    return texts


def _value_type(array: Any) -> Any:
    return array.type.value_type if _arrow().types.is_dictionary(array.type) else array.type


def _is_text(array: Any) -> bool:
    return str(_value_type(array)) in ("string", "large_string", "string_view")


FORMAT = Format(
    "parquet",
    "Parquet",
    _read,
    _write,
    Holds(untimed=True),
    _is_parquet,
    options=("columns", "time_unit"),
    extra="parquet",
    recognizes_folder=parts.is_one_table,
)
