"""Documents as the files that a consumer is handed."""

from __future__ import annotations

import io
from collections.abc import Collection
from typing import Any, NamedTuple

import pandas as pd
from hypothesis import strategies as st

from eventspec._core.findings.rules import Format
from eventspec._core.json.parsing import dump
from eventspec.iguazu.hdf5 import store_table
from eventspec.iguazu.reading import STANDARD_KEY
from eventspec.pprox.writing import document_of
from eventspec.software_events.objects import rows_of
from eventspec.strategies import scalars, spellings
from eventspec.strategies.combining import Strategy, composed
from eventspec.strategies.logs import software_event_logs
from eventspec.strategies.processes import pprox_collections, stimtrial_collections
from eventspec.strategies.tables import iguazu_frames, iguazu_tables

PPROX_FILE = "unit.pprox"
HDF5_FILE = "events.h5"
JSON_TABLE_FILE = "events.json"
LOG_NAMES = st.sampled_from(["a", "Lick", "GiveReward", "Trial Start", "Größe", "報酬"])
"""A log is named after its events, and not every file system takes every character."""


class ValidFile(NamedTuple):
    document: Any
    format: Format
    file_name: str
    spellings: tuple[str, ...] = ()

    @property
    def content(self) -> bytes:
        if self.spellings:
            return spellings.spelled(self.document, self.format, self.spellings)
        return content_of(self.document, self.format)


def valid_files(format: Format, ignored: Collection[str] = ()) -> list[Strategy]:
    """Return a strategy for each kind of file that a format has, in any of its spellings."""
    unwanted = [spellings.MARK] if "byte-order-mark" in ignored else []

    def in_any_spelling(files: Strategy) -> Strategy:
        def file(draw: st.DrawFn) -> Any:
            plain = draw(files)
            is_hdf5 = plain.file_name == HDF5_FILE
            ways = spellings.OF_HDF5 if is_hdf5 else spellings.OF_FORMAT[format]
            chosen = (way for way in ways if draw(scalars.rarely) and way not in unwanted)
            return plain._replace(spellings=tuple(chosen))

        return composed("files", file)

    return list(map(in_any_spelling, _plain_files(format)))


def _plain_files(format: Format) -> list[st.SearchStrategy[ValidFile]]:
    if format == "pprox":
        return [
            collections.map(lambda unit: ValidFile(document_of(unit), format, PPROX_FILE))
            for collections in (pprox_collections(), stimtrial_collections())
        ]
    if format == "software-events":
        logs = software_event_logs(name=LOG_NAMES).map(rows_of)
        return [logs.map(lambda rows: ValidFile(rows, format, log_file_name(rows)))]
    tables = iguazu_tables().map(lambda table: table.model_dump(mode="json"))
    return [
        iguazu_frames().map(lambda frame: ValidFile(frame, format, HDF5_FILE)),
        tables.map(lambda rows: ValidFile(rows, format, JSON_TABLE_FILE)),
    ]


def log_file_name(rows: list[dict[str, Any]]) -> str:
    return f"{rows[0]['name'] if rows else 'Empty'}.json"


def content_of(document: Any, format: Format) -> bytes:
    """Return the bytes of a document, unchecked: our writers would refuse a faulty one."""
    if isinstance(document, bytes):
        return document
    if isinstance(document, pd.DataFrame):
        return hdf5_content(document)
    values = document if format == "software-events" else [document]
    return b"".join(dump(value, non_finite=True) for value in values)


def hdf5_content(frame: pd.DataFrame, key: str = STANDARD_KEY) -> bytes:
    stream = io.BytesIO()
    store_table(frame, stream, key)
    return stream.getvalue()
