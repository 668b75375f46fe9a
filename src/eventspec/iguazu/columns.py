"""A user's frame to the specification's, checked a column at a time.

Each column is read into the dtype that the specification gives it: objects, or times in
nanoseconds. A faulty cell is logged and left empty, so that the rules between rows can still run on
the others.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import infer_dtype
from pandas.arrays import NumpyExtensionArray

from eventspec._core.findings.faults import Fault, FaultError, FaultLog, pointer
from eventspec._core.findings.limits import TABLE_ROWS
from eventspec._core.findings.messages import is_missing, must_be, short
from eventspec._core.json.parsing import TOO_DEEP, unwritable_fault
from eventspec._core.models.plain import all_plain_and_finite, non_finite_faults
from eventspec._core.times import NO_TIME
from eventspec.iguazu import rules
from eventspec.iguazu.cells import in_chunks, read_data_cell
from eventspec.iguazu.rules import COLUMNS, Spans, log_rows, spans_of, zones_fault
from eventspec.iguazu.times import as_index, counts_of, is_missing_value, out_of_range, read_time

Cells = NDArray[np.object_]

_NULL = type(None)
_RAW_MARKERS = Fault(
    "missing-field",
    "this is a table of raw label and data markers, with no id, begin or end; "
    "`eventspec convert`, or in Python eventspec.iguazu.standardize, turns it into events",
)
_KEPT = "It was kept."
_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


def check_frame(frame: pd.DataFrame, log: FaultLog) -> dict[Any, Any]:
    """Log a frame's faults, and return in the specification's form the columns that it read."""
    _check_shape(frame, log)
    columns: dict[Any, Any] = {}
    for name in ("id", "name"):
        if name in frame:
            columns[name] = _read_text(frame[name], log)
    if "data" in frame:
        columns["data"] = _read_data(frame["data"], log)
    spans = _read_spans(frame, columns, log)
    for name in frame.columns.difference(list(COLUMNS), sort=False):
        if (column := _read_extra(frame[name], log)) is not None:
            columns[name] = column
    if log.wants("encoding"):
        _log_what_only_hdf5_holds(frame, columns, log)
    ids = columns["id"] if "id" in columns else [None] * len(frame)
    parents = frame["parents"].to_numpy(object) if "parents" in frame else ()
    misplaced = rules.log_table_faults(ids, spans, parents, log)  # type: ignore[arg-type]
    _check_index(frame.index, misplaced, log)
    return columns


def standard_frame(frame: pd.DataFrame, log: FaultLog, *, copy: bool = True) -> pd.DataFrame:
    """Log a frame's faults, and return it with the specification's dtypes. It is left as it is.

    Without `copy`, the two frames may share their cells.
    """
    changed = check_frame(frame, log)
    columns = {name: changed.get(name, frame[name].array) for name in frame.columns}
    index = frame.index
    if isinstance(index, pd.DatetimeIndex):
        index = _in_nanoseconds(index, None, log).rename(index.name)
    return frame_of(columns, index, copy=copy)


def frame_of(columns: dict[Any, Any], index: "pd.Index[Any]", *, copy: bool = True) -> pd.DataFrame:
    # Given no dtype, pandas 3 would turn object columns into str, and their None into NaN.
    series = {
        name: pd.Series(cells, dtype=_dtype_of(cells), copy=copy) for name, cells in columns.items()
    }
    return pd.DataFrame(series, copy=False).set_axis(index)


def _dtype_of(cells: Any) -> Any:
    return cells.to_numpy().dtype if type(cells) is NumpyExtensionArray else cells.dtype


def cells_of(values: Sequence[Any]) -> Cells:
    """Return an object array. `np.array` would turn a list of lists into a matrix."""
    return np.fromiter(values, object, len(values))


def is_text_column(values: np.ndarray) -> bool:
    """Tell whether the cells that are not missing are all text."""
    return not holds_containers(values) and infer_dtype(values, skipna=True) == "string"


def holds_containers(values: np.ndarray) -> bool:
    """A short cut: pandas looks at every cell, even where the first few settle it."""
    return any(type(value) in (dict, list) for value in values[:16])


def _check_shape(frame: pd.DataFrame, log: FaultLog) -> None:
    if len(frame) > TABLE_ROWS.value:
        raise FaultError(Fault("limit-exceeded", TABLE_ROWS.refusal("the table")))
    if frame.columns.nlevels > 1:
        raise FaultError(Fault("wrong-type", "the columns have several levels, but must have one"))
    if repeated := [name for name, count in Counter(frame.columns).items() if count > 1]:
        message = "the column {} occurs more than once; remove or rename one"
        raise FaultError(
            *(Fault("duplicate-key", message.format(short(n)), (str(n),)) for n in repeated)
        )
    if "label" in frame and "begin" not in frame:
        raise FaultError(_RAW_MARKERS)
    for name in COLUMNS:
        if name not in frame:
            log.add(Fault("missing-field", is_missing(name, frame.columns, "column"), (name,)))


def _cells_in(column: "pd.Series[Any]") -> Cells:
    """Unlike those of `to_numpy`, these are not read-only, so an editable frame can have them."""
    return np.asarray(column.array, object) if column.dtype == object else column.to_numpy(object)


def _with_none_for_missing(column: "pd.Series[Any]") -> Cells:
    cells: Cells = column.to_numpy(object, copy=True)
    cells[pd.isna(cells)] = None
    return cells


def _read_text(column: "pd.Series[Any]", log: FaultLog) -> Cells:
    name = str(column.name)
    cells = _cells_in(column)
    faulty: list[int] = []
    if infer_dtype(cells, skipna=False) != "string":
        cells = _with_none_for_missing(column)
        if name == "id" or infer_dtype(cells, skipna=True) not in ("string", "empty"):
            allowed = str if name == "id" else str | None
            faulty = [row for row, cell in enumerate(cells) if not isinstance(cell, allowed)]
    # A column of numbers is one mistake, however many rows it has.
    rows = faulty[:1] if column.dtype.kind in "biufmM" else faulty
    log_rows(rows, lambda row: rules.text_fault(cells[row], name).under(name), log)
    if faulty:
        cells[faulty] = None
    elif column.dtype != object:
        _log_dtype(column, "object", log)
    return cells


def _read_data(column: "pd.Series[Any]", log: FaultLog) -> Cells:
    cells = _cells_in(column)
    is_right = True
    if not all(all_plain_and_finite(some, outermost={dict, _NULL}) for some in in_chunks(cells)):
        values = cells.tolist()
        rows = [
            row for row, cell in enumerate(values) if not _is_right_data(cell, row, values, log)
        ]
        shown = rows[:1] if column.dtype.kind in "biufmM" else rows
        log_rows(shown, lambda row: rules.data_fault(cells[row]).under("data"), log)
        cells, is_right = cells_of(values), not rows
    if is_right and column.dtype != object:
        _log_dtype(column, "object", log)
    return cells


def _is_right_data(cell: Any, row: int, values: list[Any], log: FaultLog) -> bool:
    """Put the plain form of a cell in `values`, and tell whether it is an object or missing."""
    values[row] = None
    if not isinstance(cell, dict):
        return is_missing_value(cell)
    values[row], fault = read_data_cell(cell)
    if fault:
        log.add(fault.under(row, "data"))
    for found in non_finite_faults(values[row]):
        message = f"{found.message}; it is at {pointer(found.path)} in data"
        log.add(found._replace(message=message, path=(row, "data")))
        break
    return True


def _read_spans(frame: pd.DataFrame, columns: dict[Any, Any], log: FaultLog) -> Spans | None:
    if "begin" not in frame:
        return None
    begin, end, spans = _read_times(frame["begin"], frame.get("end"), log)
    columns.update(begin=begin.array, end=end.array)
    return spans


def _read_extra(column: "pd.Series[Any]", log: FaultLog) -> Any:
    if isinstance(column.dtype, pd.StringDtype):
        return _with_none_for_missing(column)
    if column.dtype.kind == "M":
        return _in_nanoseconds(pd.DatetimeIndex(column), str(column.name), log).array
    return None


def _log_what_only_hdf5_holds(frame: pd.DataFrame, read: dict[Any, Any], log: FaultLog) -> None:
    """Log the first cell of each column that could not be written as JSON."""
    for name in frame.columns:
        if fault := unwritable_fault({name: None}):
            log.add(fault._replace(repair=_KEPT))
        elif frame[name].dtype.kind == "O":
            fault = unwritable_fault((read[name] if name in read else frame[name]).tolist())
            if fault and fault is not TOO_DEEP:
                log.add(fault._replace(path=(fault.path[0], str(name)), repair=_KEPT))


def _check_index(index: "pd.Index[Any]", misplaced: NDArray[np.intp], log: FaultLog) -> None:
    if not isinstance(index, pd.DatetimeIndex):
        return
    counts = counts_of(index)
    rows = np.flatnonzero(counts != NO_TIME)
    backward = rows[1:][counts[rows[1:]] < counts[rows[:-1]]]

    def fault(row: int) -> Fault:
        before = rows[np.searchsorted(rows, row) - 1]
        return Fault("index-order", f"the index runs backward: {index[row]} after {index[before]}")

    # Where the index is begin, a misplaced row is one fault and not two.
    log_rows(np.setdiff1d(backward, misplaced), fault, log)


def _log_dtype(column: "pd.Series[Any]", expected: str, log: FaultLog) -> None:
    if log.wants("column-dtype"):
        message = f"the column's dtype is {column.dtype}, but the specification's is {expected}"
        log.add(Fault("column-dtype", message, (str(column.name),)))


def _read_times(
    begin: "pd.Series[Any]", end: "pd.Series[Any] | None", log: FaultLog
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex, Spans | None]:
    """Return both columns, with NaT for a faulty cell, and their spans if they can be compared."""
    if end is None:
        end = pd.Series(np.full(len(begin), NO_TIME).view("datetime64[ns]"), name="end")
    begin_times, end_times, spans = _read_begin_and_end(begin, end, log)
    if spans:
        # An end that was refused is not an open one, so its row has no place in the order.
        is_refused = (spans.end == NO_TIME) & end.notna().to_numpy()
        spans = spans._replace(begin=np.where(is_refused, NO_TIME, spans.begin))
    return begin_times, end_times, spans


def _read_begin_and_end(
    begin: "pd.Series[Any]", end: "pd.Series[Any]", log: FaultLog
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex, Spans | None]:
    if not (_holds_times(begin) and _holds_times(end)):
        nothing = np.full(len(begin), NO_TIME)
        spans = spans_of(_read_cells(begin, log), _read_cells(end, log), log)
        begins, ends, zone = spans or Spans(nothing, nothing, None)
        return as_index(begins, zone), as_index(ends, zone), spans
    begin_times, end_times = _read_column(begin, log), _read_column(end, log)
    begins, ends = counts_of(begin_times), counts_of(end_times)
    spans = Spans(begins, ends, begin_times.tz)
    if (begin_times.tz is None) != (end_times.tz is None):
        if len(closed := np.flatnonzero(ends != NO_TIME)):
            log.add(zones_fault(begin_times.tz is not None).under(int(closed[0]), "end"))
            return begin_times, end_times, None
        end_times = as_index(ends, begin_times.tz)  # A column of NaT has no zone of its own.
    return begin_times, end_times, spans


def _in_nanoseconds(times: pd.DatetimeIndex, column: str | None, log: FaultLog) -> pd.DatetimeIndex:
    """Return a column's or else the index's times in nanoseconds, with NaT if out of range."""
    if times.unit == "ns":
        return times
    counts, scale = counts_of(times), _NANOSECONDS[times.unit]
    is_outside = (counts != NO_TIME) & (np.abs(counts) > (-NO_TIME - 1) // scale)
    name, path = ("the index", ()) if column is None else (column, (column,))
    log_rows(
        np.flatnonzero(is_outside),
        lambda row: out_of_range(counts[row].astype(f"M8[{times.unit}]"), name).under(*path),
        log,
    )
    return as_index(np.where(is_outside | (counts == NO_TIME), NO_TIME, counts * scale), times.tz)


def _holds_times(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind == "M"


def _read_column(column: "pd.Series[Any]", log: FaultLog) -> pd.DatetimeIndex:
    name, times = str(column.name), pd.DatetimeIndex(column)
    if times.unit != "ns":
        _log_dtype(column, "datetime64[ns]", log)
    if name == "begin":
        log_rows(np.flatnonzero(times.isna()), lambda _: _cell_fault(None, name).under(name), log)
    return _in_nanoseconds(times, name, log)


def _read_cells(column: "pd.Series[Any]", log: FaultLog) -> list[pd.Timestamp | None]:
    if _holds_times(column):
        return [None if is_missing_value(time) else time for time in _read_column(column, log)]
    name = str(column.name)
    times: list[pd.Timestamp | None] = [None] * len(column)
    for row, cell in enumerate(column.tolist()):
        if name == "end" and is_missing_value(cell):
            continue
        time = _cell_fault(cell, name) if isinstance(cell, str) else read_time(cell, name)
        if not isinstance(time, Fault):
            times[row] = time
            continue
        log.add(time.under(row, name))
        if column.dtype != object:
            return times  # A column of numbers or text is one mistake, however long it is.
    if len(column) and column.isna().all() and name == "end":
        _log_dtype(column, "datetime64[ns]", log)
    return times


def _cell_fault(cell: str | None, name: str) -> Fault:
    advice = "; convert the column with pandas.to_datetime" if cell else ""
    return Fault("wrong-type", must_be("a timestamp", cell, name) + advice)
