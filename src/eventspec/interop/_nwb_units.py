"""A unit as one more row of a `Units` table that can take it as it is."""

from __future__ import annotations

from math import nan
from typing import Any

import numpy as np

from eventspec.conversion._notes import KEY
from eventspec.interop._arrays import (
    Stored,
    free_name,
    plain_metadata,
)
from eventspec.interop._nwb_columns import column_test, described
from eventspec.interop._trains import Train


def add_unit(
    pynwb: Any, nwbfile: Any, train: Train, arrays: dict[str, np.ndarray], stored: dict[str, Stored]
) -> tuple[Any, int]:
    """Add a unit, and return its table and its id."""
    marks = {column: cells.tolist() for column, cells in arrays.items()}
    cells = plain_metadata(train.metadata, column_test("Units")) | marks
    cells |= {"spike_times": train.times}
    module = nwbfile.processing.get(KEY)
    for table in [nwbfile.units, *(module.data_interfaces.values() if module else ())]:
        if isinstance(table, pynwb.misc.Units) and (row := _row_for(table, cells)) is not None:
            break
    else:
        table, row = _new_units(pynwb, nwbfile, cells, stored), cells
    id = int(max(table.id.data, default=-1)) + 1
    table.add_row(data=row, id=id)
    return table, id


def _row_for(table: Any, cells: dict[str, Any]) -> dict[str, Any] | None:
    """Return a unit as a row of `table`, or None if it would take made-up or changed values."""
    needed = {name for name, cell in cells.items() if isinstance(cell, list)}
    if table.container_source or not needed <= set(table.colnames):
        return None
    row = {}
    for name in table.colnames:
        is_ragged = hasattr(table[name], "target")
        data = table[name].target.data if is_ragged else table[name].data
        if not isinstance(data, list) or not isinstance(table[name].data, list):
            return None
        kind = _kind(data[0]) if data else None
        cell = cells.get(name)
        if is_ragged and name in needed:
            fits = not cells[name] or kind in (None, _kind(cells[name][0]))
        elif name in needed or not column_test("Units")(name):
            fits = False
        else:
            if is_ragged or cell is None or kind not in (None, _kind(cell)):
                cell = [] if is_ragged else {"f": nan, "U": ""}.get(kind or "")
            fits = cell is not None
        if not fits:
            return None
        row[name] = cell
    return row


def _kind(cell: object) -> str:
    return np.asarray(cell).dtype.kind if np.isscalar(cell) else "O"


def _new_units(pynwb: Any, nwbfile: Any, cells: dict[str, Any], stored: dict[str, Stored]) -> Any:
    description = "Spike trains converted by eventspec."
    if nwbfile.units is None:
        table = nwbfile.units = pynwb.misc.Units(name="units", description=description)
    else:
        module = nwbfile.processing.get(KEY)
        if module is None:
            about = "Units that did not fit the columns of the file's own table."
            module = nwbfile.create_processing_module(name=KEY, description=about)
        name = free_name("units", set(module.data_interfaces))
        table = module.add(pynwb.misc.Units(name=name, description=description))
    table.add_column(
        name="spike_times", description="When each spike happened, in seconds.", index=True
    )
    for name in cells:
        if name in stored:
            table.add_column(
                name=name, description=f"{described(name, stored)} One for each spike.", index=True
            )
        elif name != "spike_times":
            table.add_column(name=name, description=f"The collection's {name!r}.")
    return table
