"""pandas' fixed format: a dataset for each axis, and two for each block of like columns."""

from collections.abc import Hashable
from typing import Any

import h5py
import numpy as np
import pandas as pd

from eventspec._core.display import short
from eventspec._core.faults import Fault
from eventspec.iguazu.hdf5 import _columns
from eventspec.iguazu.hdf5._budget import Budget, check_rows
from eventspec.iguazu.hdf5._datasets import is_pickle, open_dataset, read_array
from eventspec.iguazu.hdf5._nodes import attribute, text_attribute

UNIT_ATTRIBUTE = "eventspec_unit"
"""The unit that times had before they were stored as nanoseconds, which every pandas reads."""

_NODE_BYTES = 4096  # Charged for each dataset and column, so that their number is bounded too.


def read_frame(group: h5py.Group, budget: Budget) -> tuple[pd.DataFrame, list[Fault]]:
    index = _read_axis(group, "axis1", budget)
    check_rows(len(index))
    labels = read_labels(group, budget)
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
                raise _columns.unsupported(f"column {short(label)}", kind, str(label))
            if kind in ("str", "string"):
                notes.append(_columns.stored_as_str(label, kind))
            columns.append((label, _convert(values, kind, dataset, budget)))
    return _columns.assemble(labels, columns, index), notes


def read_labels(group: h5py.Group, budget: Budget) -> pd.Index:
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
        values = _columns.texts(values, group, missing)
    elif kind == "date":
        values = _columns.dates(values)
    elif kind == "datetime":
        raise _columns.stored_as_local_seconds()
    elif kind == "category":
        categories = _read_index(group, f"{name}_categories", budget)
        ordered = bool(attribute(dataset, "ordered", budget))
        values = pd.Categorical.from_codes(values, categories, ordered)
    elif _columns.is_time(kind) or kind in ("integer", "float", "bool", "complex", "object"):
        values = _convert(values, kind, dataset, budget)
    else:
        raise ValueError(f"the index is of the unknown kind {short(kind)}")
    frequency = attribute(dataset, "freq", budget)
    return _columns.as_index(values, attribute(dataset, "name", budget), frequency)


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
    if _columns.is_time(kind):
        times = _columns.times(values, kind, attribute(dataset, "tz", budget))
        unit = text_attribute(dataset, UNIT_ATTRIBUTE)
        return times.as_unit(unit, round_ok=False) if unit else times
    if values.dtype == object:
        return _columns.with_none_for_missing(values, is_text=kind in ("str", "string"))
    if kind not in ("", "integer", "float") and not str(values.dtype).startswith(kind):
        raise ValueError(f"{values.dtype} values are marked as {short(kind)}")
    return np.ascontiguousarray(_columns.plain(values))
