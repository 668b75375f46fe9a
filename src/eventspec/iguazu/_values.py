"""Checking a table that is in memory, in whatever form."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from eventspec._core.faults import FaultLog
from eventspec._core.plain import to_plain
from eventspec.iguazu._cells import plain_cell
from eventspec.iguazu._checking import check_rows, models_for
from eventspec.iguazu._reading import check_frame_as
from eventspec.iguazu._writing import checked_frame
from eventspec.iguazu.models import IguazuEvent, IguazuEvents


def check_table(data: Any, payload: Any, log: FaultLog) -> int:
    """Log the faults of a frame, a table, or one or more events. Return how many there are."""
    if isinstance(data, pd.DataFrame):
        return check_frame_as(data, payload, log)
    if isinstance(data, IguazuEvent | Mapping):
        data = [data]
    if isinstance(data, list | tuple) and all(isinstance(row, IguazuEvent) for row in data):
        data = IguazuEvents.model_construct(list(data))
    if isinstance(data, IguazuEvents):
        return len(checked_frame(data, log, payload))
    if isinstance(data, list | tuple):
        data = [_plain_row(row, position) for position, row in enumerate(data)]
    check_rows(data, models_for(payload), log)
    return len(data)


def _plain_row(row: object, position: int) -> Any:
    if not isinstance(row, Mapping):
        return to_plain(row)
    return {str(name): plain_cell(cell, position, str(name)) for name, cell in row.items()}
