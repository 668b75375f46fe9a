"""Reading Iguazu tables from HDF5 or JSON."""

from __future__ import annotations

import io
from pathlib import Path
from typing import IO, Any, TypeVar, overload

import pandas as pd

from eventspec._core.collector import collector_paused
from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.io.names import HDF5_SUFFIXES
from eventspec._core.io.sniffing import is_hdf5
from eventspec._core.io.sources import GZIP_MAGIC, Source, name_of, opened, path_of
from eventspec._core.io.text import LFS_FAULT, LFS_POINTER, Text
from eventspec._core.json.locating import add_lines
from eventspec._core.json.parsing import parse
from eventspec.iguazu.checking import check_rows, models_for
from eventspec.iguazu.columns import cells_of, is_text_column, standard_frame
from eventspec.iguazu.frames import Models, checked_table, frame_of_events
from eventspec.iguazu.models import IguazuEvent, IguazuEvents

STANDARD_KEY = "/iguazu/events/standard"

T = TypeVar("T")
TableT = TypeVar("TableT", bound="IguazuEvents[Any]")


@overload
def read(
    source: Source, *, key: str = STANDARD_KEY, strict: bool = False, encoding: str | None = None
) -> IguazuEvents[dict[str, Any]]: ...
@overload
def read(
    source: Source,
    payload: type[TableT],
    *,
    key: str = STANDARD_KEY,
    strict: bool = False,
    encoding: str | None = None,
) -> TableT: ...
@overload
def read(
    source: Source,
    payload: type[IguazuEvent[T]] | type[T],
    *,
    key: str = STANDARD_KEY,
    strict: bool = False,
    encoding: str | None = None,
) -> IguazuEvents[T]: ...
@overload
def read(
    source: Source,
    payload: Any,
    *,
    key: str = STANDARD_KEY,
    strict: bool = False,
    encoding: str | None = None,
) -> IguazuEvents[Any]: ...
def read(
    source: Source,
    payload: Any = dict,
    *,
    key: str = STANDARD_KEY,
    strict: bool = False,
    encoding: str | None = None,
) -> IguazuEvents[Any]:
    """Read a table from HDF5 or JSON. No pickle in the file is ever run.

    Args:
        source: A path or an open binary file.
        payload: The type of `data`, or a subclass of `IguazuEvent` or `IguazuEvents`.
        key: Where the table is in an HDF5 file.
        strict: Refuse warnings and recoverable errors too.
        encoding: The encoding of JSON that is not UTF-8 and has no byte-order mark.

    Raises:
        InvalidDataError: The file breaks a rule. The error's `report` has every finding.

    >>> from eventspec import IguazuEvents, iguazu
    >>> iguazu.write(IguazuEvents([{"id": "blink_1", "begin": "2026-03-02T09:30:00"}]), "eeg.h5")
    >>> iguazu.read("eeg.h5")[0].id
    'blink_1'
    """
    models, name = models_for(payload), name_of(source)
    with opened(source) as file, collecting_faults("iguazu", name, strict=strict) as verdict:
        text, log = Text(file, name, encoding), verdict.log
        if stored := hdf5_source(text, source, file):
            table = checked_table(frame_in(stored, key, log), models, log)
        else:
            table, _ = read_json(text, models, log)
    assert table is not None  # Its faults have been raised.
    return table


def read_frame(
    source: Source, *, key: str = STANDARD_KEY, strict: bool = False, encoding: str | None = None
) -> pd.DataFrame:
    """Read a table as a checked frame, without building a model for each row.

    Whichever pandas wrote the file, and whichever reads it, text columns are `object` with None
    for a missing value, and times are `datetime64[ns]`. The arguments are those of `read`.

    >>> from eventspec import IguazuEvents, iguazu
    >>> iguazu.write(IguazuEvents([{"id": "blink_1", "begin": "2026-03-02T09:30:00"}]), "eeg.h5")
    >>> iguazu.read_frame("eeg.h5")["name"].tolist()
    [None]
    """
    name = name_of(source)
    with opened(source) as file, collecting_faults("iguazu", name, strict=strict) as verdict:
        text, log = Text(file, name, encoding), verdict.log
        if stored := hdf5_source(text, source, file):
            with collector_paused():
                return standard_frame(frame_in(stored, key, log), log, copy=False)
        table, _ = read_json(text, models_for(dict), log)
        verdict.settle()
        return frame_of_events(table or [], None)


def hdf5_source(text: Text, source: Source, file: IO[bytes]) -> Path | IO[bytes] | None:
    """Return where to read HDF5 from, or None if the file is meant as JSON."""
    if not is_hdf5(text):
        start = text.head(1024).lstrip()
        if start.startswith(LFS_POINTER):
            raise FaultError(LFS_FAULT)
        if text.suffix in HDF5_SUFFIXES and not start.startswith(b"["):
            problem = "has no HDF5 signature" if start else "is empty"
            raise FaultError(
                Fault("unreadable", f"the file {problem}, so it is not a whole HDF5 file")
            )
        return None
    if file.seekable():
        position = file.tell()
        file.seek(0)
        if file.read(len(GZIP_MAGIC)) != GZIP_MAGIC:
            return path_of(source) or file
        file.seek(position)
    return io.BytesIO(text.raw())


def frame_in(stored: Any, key: str, log: FaultLog) -> pd.DataFrame:
    from eventspec.iguazu.hdf5 import load_table

    with collector_paused():
        frame, notes = load_table(stored, key)
    if "label" in frame and "begin" not in frame:
        return frame
    log.extend(note for note in notes if log.wants(note.code))
    return _with_data_parsed(frame, log)


def _with_data_parsed(frame: pd.DataFrame, log: FaultLog) -> pd.DataFrame:
    """pandas' table format can't hold dicts, so people store them in it as JSON text."""
    if list(frame.columns).count("data") != 1 or not is_text_column(frame["data"].to_numpy()):
        return frame
    cells = frame["data"].tolist()
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and cell.lstrip().startswith(("{", "null")):
            try:
                cells[row], faults = parse(cell.encode(errors="replace"))
            except FaultError as error:
                cells[row], faults = None, list(error.faults)
            log.extend(fault._replace(path=(row, "data"), line=None) for fault in faults)
    if log.wants("column-dtype") and not any(fault.path == ("data",) for fault in log.kept):
        log.add(Fault("column-dtype", "the column holds JSON text, not dicts", ("data",)))
    return frame.assign(data=pd.Series(cells_of(cells), dtype=object).set_axis(frame.index))


def read_json(text: Text, models: Models, log: FaultLog) -> tuple[IguazuEvents[Any] | None, int]:
    data = text.whole(log)
    with collector_paused():
        rows, repeated_keys = parse(data)
        log.extend(repeated_keys)
        table = check_rows(rows, models, log)
        add_lines(data, log)
    return table, len(rows)
