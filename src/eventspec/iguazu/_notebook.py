"""How a table looks in a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from eventspec._core.display import counted
from eventspec._core.html import view
from eventspec.iguazu.times import time_text

if TYPE_CHECKING:
    from eventspec.iguazu.models import IguazuEvent, IguazuEvents


def table_html(table: IguazuEvents[Any]) -> str:
    sequences = sum(event.end is not None for event in table)
    counts = f"{counted(sequences, 'sequence')}, {counted(len(table) - sequences, 'point event')}"
    return view(f"{type(table).__name__}: {counts}", table.root, _cells, {})


def _cells(event: IguazuEvent[Any]) -> dict[str, object]:
    return {
        name: time_text(cell) if isinstance(cell, pd.Timestamp) else cell for name, cell in event
    }
