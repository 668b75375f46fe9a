"""What `validate` asks of Iguazu tables: to log the faults of a file or of data, and count rows."""

from collections.abc import Mapping
from typing import IO, Any

import pandas as pd

from eventspec._core.collector import collector_paused
from eventspec._core.findings.faults import FaultLog
from eventspec._core.io.sources import Source
from eventspec._core.io.text import Text
from eventspec._core.json.parsing import writable
from eventspec._core.models.plain import to_plain
from eventspec.iguazu.cells import plain_cell
from eventspec.iguazu.checking import check_rows, models_for
from eventspec.iguazu.columns import check_frame
from eventspec.iguazu.frames import check_typed_frame
from eventspec.iguazu.models import IguazuEvent, IguazuEvents
from eventspec.iguazu.reading import STANDARD_KEY, frame_in, hdf5_source, read_json
from eventspec.iguazu.writing import checked_frame


def check_text(
    text: Text, source: Source, file: IO[bytes], payload: Any, key: str | None, log: FaultLog
) -> int:
    if stored := hdf5_source(text, source, file):
        with collector_paused():
            return _check_frame(frame_in(stored, key or STANDARD_KEY, log), payload, log)
    return read_json(text, models_for(payload), log)[1]


def check_data(data: Any, payload: Any, log: FaultLog) -> int:
    """Log the faults of a frame, a table, or one or more events. Return how many there are."""
    if isinstance(data, pd.DataFrame):
        return _check_frame(data, payload, log)
    if isinstance(data, IguazuEvent | Mapping):
        data = [data]
    if isinstance(data, list | tuple) and all(isinstance(row, IguazuEvent) for row in data):
        data = IguazuEvents.model_construct(list(data))
    if isinstance(data, IguazuEvents):
        return len(checked_frame(data, log, payload))
    if isinstance(data, list | tuple):
        data = writable([_plain_row(row, position) for position, row in enumerate(data)])
    check_rows(data, models_for(payload), log)
    return len(data)


def _check_frame(frame: pd.DataFrame, payload: Any, log: FaultLog) -> int:
    models = models_for(payload)
    if models == models_for(dict):
        check_frame(frame, log)
    else:
        check_typed_frame(frame, models, log)
    return len(frame)


def _plain_row(row: object, position: int) -> Any:
    if not isinstance(row, Mapping):
        return to_plain(row)
    return {str(name): plain_cell(cell, position, str(name)) for name, cell in row.items()}
