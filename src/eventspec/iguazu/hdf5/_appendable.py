"""pandas' table format: one dataset of records, described by pickled attributes."""

from collections.abc import Hashable
from typing import Any

import h5py
import numpy as np
import pandas as pd

from eventspec._core.display import short
from eventspec._core.faults import Fault, FaultError
from eventspec.iguazu.hdf5 import _columns
from eventspec.iguazu.hdf5._budget import Budget, check_rows
from eventspec.iguazu.hdf5._datasets import open_dataset, read_array
from eventspec.iguazu.hdf5._nodes import attribute, find


def read_frame(group: h5py.Group, budget: Budget) -> tuple[pd.DataFrame, list[Fault]]:
    labels, table = read_labels(group, budget), _Table(group, budget)
    columns: list[tuple[Hashable, Any]] = []
    notes = []
    for field in attribute(group, "values_cols", budget):
        block = table.records[field]
        block = block.T if block.ndim == 2 else block[np.newaxis]
        for label, values in zip(table.about(field, "kind"), block, strict=True):
            columns.append((label, table.column(field, label, values)))
            if (dtype := table.about(field, "meta")) in ("str", "string"):
                notes.append(_columns.stored_as_str(label, dtype))
    frame = _columns.assemble(labels, columns, table.index())
    levels = attribute(group, "levels", budget)
    if isinstance(levels, list):
        # A MultiIndex is stored as columns, under made-up names where it had none.
        names = [None if name == f"level_{place}" else name for place, name in enumerate(levels)]
        parts = [pd.factorize(_columns.as_index(frame.pop(name))) for name in levels]
        codes, uniques = zip(*parts, strict=True)
        frame.index = pd.MultiIndex(uniques, codes, names=names)
        notes = [note for note in notes if note.path[0] not in levels]
    return frame, notes


def read_labels(group: h5py.Group, budget: Budget) -> pd.Index:
    ((axis, labels),) = attribute(group, "non_index_axes", budget)
    if axis != 1:
        message = (
            "the table is stored on its side, with its columns as rows; store it in the usual way"
        )
        raise FaultError(Fault("unreadable", message))
    about = attribute(group, "info", budget).get(1, {})
    names = about.get("names", [None])
    if about.get("type") == "MultiIndex":
        return pd.MultiIndex.from_tuples(labels, names=names)
    if labels and all(isinstance(label, (int, np.integer)) for label in labels):
        return _columns.as_index(np.array(labels), names[0])
    return _columns.as_index(np.fromiter(labels, object, len(labels)), names[0])


class _Table:
    """The records of a table, and what its attributes say of each field."""

    def __init__(self, group: h5py.Group, budget: Budget) -> None:
        self._group, self._budget = group, budget
        self._dataset = open_dataset(group, "table")
        (rows,) = self._dataset.shape
        check_rows(rows)
        self._info = attribute(group, "info", budget)
        if self.about("index", "kind") == "datetime":
            raise _columns.stored_as_local_seconds()
        self.records = read_array(self._dataset, budget)

    def about(self, field: str, topic: str) -> Any:
        return attribute(self._dataset, f"{field}_{topic}", self._budget)

    def index(self) -> pd.Index:
        kind, info = self.about("index", "kind"), self._info.get("index", {})
        missing = self.about("index", "nan_rep") or None
        values = self._convert("index", self.records["index"], kind, missing)
        return _columns.as_index(values, info.get("index_name"), info.get("freq"))

    def column(self, field: str, label: Hashable, values: np.ndarray) -> Any:
        self._budget.spend(4096, "the table, with all its columns,")
        kind = self.about(field, "dtype")
        if kind.startswith("period"):
            raise _columns.unsupported(f"column {short(label)}", kind, str(label))
        return self._convert(field, values, kind, self._missing_marker(field))

    def _missing_marker(self, field: str) -> object:
        """Return the text that stands for a missing cell. pandas 3.1 picks one for each field."""
        group, budget = self._group, self._budget
        levels = attribute(group, "levels", budget)
        is_level = isinstance(levels, list) and field in levels
        if attribute(group, "data_col_nan_rep", budget) or (
            is_level and attribute(group, "mi_level_nan_rep", budget)
        ):
            return self.about(field, "nan_rep")
        marker = attribute(group, "nan_rep", budget)
        return "nan" if marker is None else marker

    def _convert(self, field: str, values: np.ndarray, kind: str, missing: object) -> Any:
        info = self._info.get(field, {})
        if self.about(field, "meta") == "category":
            ordered = bool(info.get("ordered"))
            return pd.Categorical.from_codes(values, self._categories(field), ordered)
        if _columns.is_time(kind):
            return _columns.times(values, kind, info.get("tz"))
        if values.dtype.kind == "S":
            return _columns.texts(values, self._group, missing)
        if kind == "date":
            return _columns.dates(values)
        if kind.startswith("period"):
            raise _columns.unsupported("a list of categories", kind)
        if kind in ("bool", "category"):  # pandas 2 calls a categorical index of booleans so.
            return values.astype(bool)
        if kind not in ("integer", "float", str(values.dtype)):
            raise ValueError(f"{values.dtype} values are marked as {short(kind)}")
        return np.ascontiguousarray(_columns.plain(values))

    def _categories(self, field: str) -> pd.Index:
        group = find(self._group, f"meta/{field}/meta")
        if group is None:  # pandas stores nothing for a column without categories.
            return pd.Index([], dtype=object)
        table = _Table(group, self._budget)
        # A category is never missing, so one that is spelled like the marker is text.
        values = table.records["values"]
        return _columns.as_index(
            table._convert("values", values, table.about("values", "dtype"), None)
        )
