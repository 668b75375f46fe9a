"""The names and descriptions of the columns that we add to NWB tables."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from eventspec._core.extras import import_extra
from eventspec.conversion.columns import NameTest
from eventspec.conversion.notes import Layout
from eventspec.interop.members import ZERO

_ZERO = "The time that the trial's own times, such as its interval, count from, in seconds."


def is_name(name: str) -> bool:
    return name.isprintable() and name.strip(". ") != "" and {*"/:\\"}.isdisjoint(name)


@cache
def column_test(neurodata_type: str) -> NameTest:
    """A column must not hide an attribute of its table, in Python or in the file."""
    pynwb = import_extra("pynwb", "nwb")
    table = pynwb.get_class(neurodata_type, "core")(name="table", description="")
    taken = {*dir(table), "namespace", "neurodata_type", "help"}
    return lambda name: (
        is_name(name)
        and name not in taken
        and not (neurodata_type == "Units" and name.endswith("_index"))  # Those index the marks.
    )


def described(column: str, layout: Layout, about: dict[str, Any]) -> str:
    """`about` is what the table that the data came from said of itself."""
    name, kind = layout["columns"][column]
    theirs = about.get("columns", {}).get(layout["payload"].get(name))
    as_json = ", as JSON" if kind == "json" else ""
    usual = _ZERO if name == ZERO else f"The values of {name!r}{as_json}."
    return theirs if isinstance(theirs, str) and theirs else usual


def storable(data: Any) -> Any:
    """An empty list has no type that it could be written in."""
    return data if len(data) else np.empty(0)


def vectors(
    pynwb: Any, name: str, description: str, data: Any, sizes: Sequence[int] | None = None
) -> list[Any]:
    """Return a column, with the index that deals its values into lists of `sizes`, if given."""
    column = pynwb.core.VectorData(name=name, description=description, data=storable(data))
    if sizes is None:
        return [column]
    ends = np.cumsum(sizes, dtype=np.uint64).tolist()
    return [column, pynwb.core.VectorIndex(name=f"{name}_index", data=ends, target=column)]
