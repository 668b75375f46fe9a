"""Finding and reading the pandas tables of a file.

pandas has two formats. The fixed one has a dataset for each axis, and two for each block of like
columns. The table format, which is called appendable here, is one dataset of records, described by
pickled attributes.

It does not matter which `encoding`, `errors`, `nan_rep`, `data_columns` or `min_itemsize` was given
to `to_hdf`, nor whether the file was compressed with zlib, bzip2 or blosc. The writer's local zone,
as from `tzlocal()`, has no name in the file. If it has summer time, or was read from
`/etc/localtime`, the times are given in UTC. A `datetime` object in such a zone is refused, since
only the time on its clock is stored.
"""

from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
import pandas as pd

from eventspec._core.collector import collector_paused
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import for_caller, listed, short
from eventspec.iguazu.hdf5.budget import Budget, check_rows
from eventspec.iguazu.hdf5.datasets import (
    assemble_frame,
    decode_dates,
    decode_plain,
    decode_texts,
    decode_times,
    index_of,
    is_pickle,
    is_time_kind,
    open_dataset,
    read_array,
    stored_as_local_seconds,
    stored_as_str,
    unsupported,
    with_none_for_missing,
)
from eventspec.iguazu.hdf5.files import attribute, find, groups, reading, text_attribute

_FORMATS = ("frame", "frame_table")
UNIT_ATTRIBUTE = "eventspec_unit"
"""The unit that times had before they were stored as nanoseconds, which every pandas reads."""
_NODE_BYTES = 4096  # Charged for each dataset and column, so that their number is bounded too.


def load_table(source: Path | BinaryIO, key: str) -> tuple[pd.DataFrame, list[Fault]]:
    """Return the DataFrame at `key`, and notes on how it was stored. No pickle is run."""
    budget = Budget()
    check_rows(0)  # A limit that is set wrongly must not pass for damage to the file.
    with collector_paused(), reading(source) as file:
        node = find(file, key)
        if node is None:
            raise FaultError(Fault("missing-key", f"there is no key {short(key)}; {_offer(file)}"))
        if not is_table(node):
            message = f"{short(key)} holds {describe(node)}, not a DataFrame; {_offer(file)}"
            raise FaultError(Fault("wrong-type", message))
        return _read_frame(node, budget)


def table_keys(source: Path | BinaryIO) -> list[str]:
    """Return the keys of the DataFrames in a file."""
    with reading(source) as file:
        return list(_tables(file))


def marker_keys(source: Path | BinaryIO) -> list[str]:
    """Return the keys of the raw marker tables in a file."""
    with reading(source) as file:
        return [key for key, group in _tables(file).items() if _holds_markers(group)]


def is_table(node: h5py.HLObject) -> bool:
    return isinstance(node, h5py.Group) and text_attribute(node, "pandas_type") in _FORMATS


def describe(node: h5py.HLObject) -> str:
    """Name what a node holds, when that is not a table."""
    if not isinstance(node, h5py.Group):
        return "a plain HDF5 dataset"
    kind = text_attribute(node, "pandas_type")
    if kind is None:
        return "a plain HDF5 group"
    return "a Series" if kind.startswith("series") else f"the pandas type {short(kind)}"


def _is_fixed(group: h5py.Group) -> bool:
    return text_attribute(group, "pandas_type") == "frame"


def _read_frame(group: h5py.Group, budget: Budget) -> tuple[pd.DataFrame, list[Fault]]:
    return (_read_fixed_frame if _is_fixed(group) else _read_appendable_frame)(group, budget)


def _tables(file: h5py.File) -> dict[str, h5py.Group]:
    return {key: group for key, group in groups(file) if is_table(group)}


def _holds_markers(group: h5py.Group) -> bool:
    read_labels = _read_fixed_labels if _is_fixed(group) else _read_appendable_labels
    try:
        labels = list(read_labels(group, Budget()))
    except FaultError as error:
        if error.faults[0].code == "unsafe-pickle":  # It matters only to who reads that table.
            return False
        raise
    return "label" in labels and "begin" not in labels


def _offer(file: h5py.File) -> str:
    """Say what the file has instead."""
    tables = _tables(file)
    if not tables:
        return "the file has no tables"
    offer = f"the file has {listed(tables, most=20)}"
    markers = []
    for key, group in tables.items():
        # Damage to another table is no reason to hide that the key is wrong.
        with suppress(Exception):
            markers += [key] if _holds_markers(group) else []
    if markers:
        tool = for_caller(python="eventspec.iguazu.standardize", command="`eventspec convert`")
        offer += f". There are raw label/data markers at {listed(markers)}: "
        offer += f"{tool} turns them into events"
    return offer


def _read_fixed_frame(group: h5py.Group, budget: Budget) -> tuple[pd.DataFrame, list[Fault]]:
    index = _read_axis(group, "axis1", budget)
    check_rows(len(index))
    labels = _read_fixed_labels(group, budget)
    columns: list[tuple[Hashable, Any]] = []
    notes = []
    for number in range(attribute(group, "nblocks", budget)):
        items = _read_axis(group, f"block{number}_items", budget)
        budget.spend(_NODE_BYTES * (1 + len(items)), "the table, with all its columns,")
        dataset = open_dataset(group, f"block{number}_values")
        check_rows(len(dataset))
        kind = text_attribute(dataset, "value_type") or ""
        block = _read_values(dataset, budget)
        if not len(index) and not block.size:
            block = block.reshape(len(items), 0)
        elif attribute(dataset, "transposed", budget):
            block = block.T
        for label, values in zip(items, np.atleast_2d(block), strict=True):
            if kind.startswith("period"):
                raise unsupported(f"column {short(label)}", kind, str(label))
            if kind in ("str", "string"):
                notes.append(stored_as_str(label, kind))
            columns.append((label, _convert(values, kind, dataset, budget)))
    return assemble_frame(labels, columns, index), notes


def _read_fixed_labels(group: h5py.Group, budget: Budget) -> pd.Index:
    return _read_axis(group, "axis0", budget)


def _read_axis(group: h5py.Group, name: str, budget: Budget) -> pd.Index:
    if text_attribute(group, f"{name}_variety") != "multi":
        return _read_index(group, name, budget)
    levels: list[Any] = []
    codes: list[Any] = []
    for number in range(attribute(group, f"{name}_nlevels", budget)):
        levels.append(_read_index(group, f"{name}_level{number}", budget))
        codes.append(_read_values(open_dataset(group, f"{name}_label{number}"), budget))
        if codes[-1].dtype.kind != "i":
            raise ValueError("the codes of a MultiIndex are not integers")
    return pd.MultiIndex(levels, codes, names=[level.name for level in levels])


def _read_index(group: h5py.Group, name: str, budget: Budget) -> pd.Index:
    budget.spend(_NODE_BYTES, "the table, with all its columns,")
    dataset = open_dataset(group, name)
    if name == "axis1":
        check_rows(dataset.size)
    values: Any = _read_values(dataset, budget)
    kind = attribute(dataset, "kind", budget)
    if values.ndim != 1 or not isinstance(kind, str):
        raise ValueError(f"{short(name)} is not an index")
    if kind == "string":
        missing = attribute(dataset, "nan_rep", budget) or None
        values = decode_texts(values, group, missing)
    elif kind == "date":
        values = decode_dates(values)
    elif kind == "datetime":
        raise stored_as_local_seconds()
    elif kind == "category":
        categories = _read_index(group, f"{name}_categories", budget)
        ordered = bool(attribute(dataset, "ordered", budget))
        values = pd.Categorical.from_codes(values, categories, ordered)
    elif is_time_kind(kind) or kind in ("integer", "float", "bool", "complex", "object"):
        values = _convert(values, kind, dataset, budget)
    else:
        raise ValueError(f"the index is of the unknown kind {short(kind)}")
    frequency = attribute(dataset, "freq", budget)
    return index_of(values, attribute(dataset, "name", budget), frequency)


def _read_values(dataset: h5py.Dataset, budget: Budget) -> np.ndarray:
    shape = attribute(dataset, "shape", budget)
    if shape is None or is_pickle(dataset):
        return read_array(dataset, budget)
    # pandas stores one arbitrary value for an empty array, with the real shape beside it.
    if 0 not in shape:
        check_rows(max(shape))
        raise ValueError(f"{short(dataset.name)} claims a shape but holds no values")
    kind = text_attribute(dataset, "value_type") or ""
    if kind.rstrip("0123456789") in ("bool", "int", "uint", "float", "complex"):
        return np.empty(0, kind)
    return np.empty(0, object)


def _convert(values: np.ndarray, kind: str, dataset: h5py.Dataset, budget: Budget) -> Any:
    if is_time_kind(kind):
        times = decode_times(values, kind, attribute(dataset, "tz", budget))
        unit = text_attribute(dataset, UNIT_ATTRIBUTE)
        return times.as_unit(unit, round_ok=False) if unit else times
    if values.dtype == object:
        return with_none_for_missing(values, is_text=kind in ("str", "string"))
    if kind not in ("", "integer", "float") and not str(values.dtype).startswith(kind):
        raise ValueError(f"{values.dtype} values are marked as {short(kind)}")
    return np.ascontiguousarray(decode_plain(values))


def _read_appendable_frame(group: h5py.Group, budget: Budget) -> tuple[pd.DataFrame, list[Fault]]:
    labels, table = _read_appendable_labels(group, budget), _Table(group, budget)
    columns: list[tuple[Hashable, Any]] = []
    notes = []
    for field in attribute(group, "values_cols", budget):
        block = table.records[field]
        block = block.T if block.ndim == 2 else block[np.newaxis]
        for label, values in zip(table.about(field, "kind"), block, strict=True):
            columns.append((label, table.column(field, label, values)))
            if (dtype := table.about(field, "meta")) in ("str", "string"):
                notes.append(stored_as_str(label, dtype))
    frame = assemble_frame(labels, columns, table.index())
    levels = attribute(group, "levels", budget)
    if isinstance(levels, list):
        # A MultiIndex is stored as columns, under made-up names where it had none.
        names = [None if name == f"level_{place}" else name for place, name in enumerate(levels)]
        parts = [pd.factorize(index_of(frame.pop(name))) for name in levels]
        codes, uniques = zip(*parts, strict=True)
        frame.index = pd.MultiIndex(uniques, codes, names=names)
        notes = [note for note in notes if note.path[0] not in levels]
    return frame, notes


def _read_appendable_labels(group: h5py.Group, budget: Budget) -> pd.Index:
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
        return index_of(np.array(labels), names[0])
    return index_of(np.fromiter(labels, object, len(labels)), names[0])


class _Table:
    """The records of a table, and what its attributes say of each field."""

    def __init__(self, group: h5py.Group, budget: Budget) -> None:
        self._group, self._budget = group, budget
        self._dataset = open_dataset(group, "table")
        (rows,) = self._dataset.shape
        check_rows(rows)
        self._info = attribute(group, "info", budget)
        if self.about("index", "kind") == "datetime":
            raise stored_as_local_seconds()
        self.records = read_array(self._dataset, budget)

    def about(self, field: str, topic: str) -> Any:
        return attribute(self._dataset, f"{field}_{topic}", self._budget)

    def index(self) -> pd.Index:
        kind, info = self.about("index", "kind"), self._info.get("index", {})
        missing = self.about("index", "nan_rep") or None
        values = self._convert("index", self.records["index"], kind, missing)
        return index_of(values, info.get("index_name"), info.get("freq"))

    def column(self, field: str, label: Hashable, values: np.ndarray) -> Any:
        self._budget.spend(4096, "the table, with all its columns,")
        kind = self.about(field, "dtype")
        if kind.startswith("period"):
            raise unsupported(f"column {short(label)}", kind, str(label))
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
        if is_time_kind(kind):
            return decode_times(values, kind, info.get("tz"))
        if values.dtype.kind == "S":
            return decode_texts(values, self._group, missing)
        if kind == "date":
            return decode_dates(values)
        if kind.startswith("period"):
            raise unsupported("a list of categories", kind)
        if kind in ("bool", "category"):  # pandas 2 calls a categorical index of booleans so.
            return values.astype(bool)
        if kind not in ("integer", "float", str(values.dtype)):
            raise ValueError(f"{values.dtype} values are marked as {short(kind)}")
        return np.ascontiguousarray(decode_plain(values))

    def _categories(self, field: str) -> pd.Index:
        group = find(self._group, f"meta/{field}/meta")
        if group is None:  # pandas stores nothing for a column without categories.
            return pd.Index([], dtype=object)
        table = _Table(group, self._budget)
        # A category is never missing, so one that is spelled like the marker is text.
        values = table.records["values"]
        return index_of(table._convert("values", values, table.about("values", "dtype"), None))
