"""Raw label and data markers, as Timeflux records them, and their way to a standard table.

`reading` makes checked columns of the markers, and `pairing` finds the events among their rows.
`standardize` then orders the events and builds their table.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from eventspec._core.collector import collector_paused
from eventspec._core.delimited import TimeUnit, check_decimal
from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import FaultLog
from eventspec._core.io.sources import Source, name_of
from eventspec._core.times import NO_TIME
from eventspec.iguazu._layout import layout_of, set_layout
from eventspec.iguazu.checking import models_for
from eventspec.iguazu.columns import cells_of, frame_of
from eventspec.iguazu.frames import table_of_frame
from eventspec.iguazu.markers.pairing import (
    Spans,
    columns_of_both,
    data_of,
    ids_of,
    pair,
    parents_of,
    unmatched_fault,
    with_known,
)
from eventspec.iguazu.markers.reading import (
    Markers,
    check_marker_roles,
    markers_of_frame,
    own_column,
    read_markers,
)
from eventspec.iguazu.models import IguazuEvents
from eventspec.iguazu.times import as_index, counts_of


def standardize(
    markers: pd.DataFrame | Source,
    *,
    conventions: Iterable[tuple[str, str]] = (),
    parents: bool = False,
    columns: Mapping[str, str] | None = None,
    time_unit: TimeUnit | None = None,
    key: str | None = None,
    strict: bool = False,
    encoding: str | None = None,
    day_first: bool | None = None,
    decimal: Literal[".", ","] | None = None,
) -> IguazuEvents[dict[str, Any]]:
    """Turn raw markers, each with a time, a `label` and `data`, into a table of events.

    `begin-x`/`end-x`, `x_begins`/`x_ends`, `x_starts`/`x_stops` and `start`/`end` pair up in row
    order into sequences, which may nest. Any other marker is a point event. So is one without
    its partner, with an `EventspecWarning`. A sequence has the data and further columns of both
    its markers: where they differ, the closing marker's `x` is kept as `end_x`.

    Args:
        markers: A frame with a time index or a `time` column, or an HDF5 or CSV file of one.
        conventions: Your own opening and closing labels, such as `("{name}_on", "{name}_off")`.
            They are tried before the known ones.
        parents: Add the column `parents`, with the id of the innermost sequence around each event.
        columns: The headings for the roles `time` and `name`, where they should not be guessed.
        time_unit: `"s"`, `"ms"`, `"us"` or `"ns"`, for times that are numbers and count from 1970.
        key: Where the markers are in an HDF5 file, if neither at `/events` nor its only markers.
        strict: Refuse unmatched markers and damaged data, instead of warning.
        encoding: The encoding of a CSV file that is neither Unicode nor Windows-1252.
        day_first: Whether 03/04/2024 is in April, for a CSV file that doesn't show it.
        decimal: The decimal mark, for a CSV file that doesn't show it.

    Raises:
        InvalidDataError: The markers can't be read with certainty.

    >>> from eventspec import iguazu
    >>> markers = pd.DataFrame(
    ...     {"label": ["nap_starts", "snore", "nap_stops"], "data": [None, '{"db": 48}', None]},
    ...     index=pd.date_range("2026-03-02 13:00", periods=3, freq="10min"),
    ... )
    >>> [(e.id, e.data, e.parents) for e in iguazu.standardize(markers, parents=True)]
    [('nap', None, None), ('snore_1', {'db': 48}, ['nap'])]
    """
    conventions = with_known(conventions)
    check_marker_roles(columns, time_unit)
    check_decimal(decimal)
    name = None if isinstance(markers, pd.DataFrame) else name_of(markers)
    with collecting_faults("iguazu", name, strict=strict) as verdict, collector_paused():
        log = verdict.log
        if isinstance(markers, pd.DataFrame):
            raw = markers_of_frame(markers, log, columns, time_unit)
        else:
            raw = read_markers(
                markers,
                log,
                columns,
                time_unit,
                key=key,
                encoding=encoding,
                day_first=day_first,
                decimal=decimal,
            )
        verdict.settle()
        spans, unmatched = pair(raw.labels, counts_of(raw.times).tolist(), conventions)
        for row, problem in sorted(unmatched.items()):
            fault = unmatched_fault(raw.labels[row], raw.times[row], problem)
            log.add(fault._replace(path=(row, "label"), line=raw.lines[row] if raw.lines else None))
        return _table_of(raw, spans, parents, log)


def _table_of(raw: Markers, spans: Spans, with_parents: bool, log: FaultLog) -> IguazuEvents[Any]:
    counts, zone = counts_of(raw.times), raw.times.tz
    firsts, lasts = np.array(spans.firsts, np.intp), np.array(spans.lasts, np.intp)
    begins, ends = counts[firsts], np.where(firsts == lasts, NO_TIME, counts[lasts])
    order = np.lexsort((ends - 1, begins))  # Taking 1 wraps an open end around, so it goes last.
    spans, begins, ends = spans.taken(order.tolist()), begins[order], ends[order]
    ids = ids_of(spans)
    if ((begins[1:] == begins[:-1]) & (ends[1:] == ends[:-1])).any():
        keys = list(zip(begins.tolist(), (ends - 1).tolist(), ids, strict=True))
        by_id = sorted(range(len(ids)), key=keys.__getitem__)
        spans, ids = spans.taken(by_id), [ids[at] for at in by_id]

    begin = as_index(begins, zone)
    columns = {
        "id": cells_of(ids),
        "name": cells_of(spans.names),
        "begin": begin.array,
        "end": as_index(ends, zone).array,
        "data": cells_of(data_of(spans, raw.data)),
    }
    if with_parents:
        parents = parents_of(spans, counts.tolist())
        columns["parents"] = cells_of([None if at is None else [ids[at]] for at in parents])
    dtypes = _add_further_columns(columns, raw, spans)
    table = table_of_frame(frame_of(columns, begin.rename("index")), models_for(dict), log)
    layout = layout_of(table)
    assert table is not None  # It has all five columns, and no model of a user's.
    assert layout is not None
    set_layout(table, replace(layout, dtypes=layout.dtypes | dtypes))
    return table


def _add_further_columns(columns: dict[str, Any], raw: Markers, spans: Spans) -> dict[str, Any]:
    """Add the markers' own columns under names that are free, and return their former dtypes."""
    taken = {*columns, *raw.columns}
    dtypes = {}
    for name, cells in raw.columns.items():
        own = own_column(name, taken) if name in columns else name
        for new_name, values in columns_of_both(own, spans.pairs(cells), taken).items():
            columns[new_name], dtypes[new_name] = cells_of(values), raw.dtypes.get(name)
            taken.add(new_name)
    return dtypes
