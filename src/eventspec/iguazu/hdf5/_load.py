"""Finding and reading the pandas tables of a file."""

from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import h5py
import pandas as pd

from eventspec._core.advice import for_caller
from eventspec._core.collector import collector_paused
from eventspec._core.display import listed, short
from eventspec._core.faults import Fault, FaultError
from eventspec.iguazu.hdf5 import _appendable, _fixed
from eventspec.iguazu.hdf5._budget import Budget, check_rows
from eventspec.iguazu.hdf5._files import reading
from eventspec.iguazu.hdf5._nodes import find, groups, text_attribute

_FORMATS = ("frame", "frame_table")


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
    return (_fixed.read_frame if _is_fixed(group) else _appendable.read_frame)(group, budget)


def _tables(file: h5py.File) -> dict[str, h5py.Group]:
    return {key: group for key, group in groups(file) if is_table(group)}


def _holds_markers(group: h5py.Group) -> bool:
    read_labels = _fixed.read_labels if _is_fixed(group) else _appendable.read_labels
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
