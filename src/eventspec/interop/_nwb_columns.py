"""The names and descriptions of the columns that we add to NWB tables."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from eventspec._core.extras import import_extra
from eventspec.conversion._notes import KEY
from eventspec.interop._arrays import (
    Stored,
)
from eventspec.interop._trains import ZERO

_COLUMN_DESCRIPTIONS = {
    ZERO: "The time that the trial's own times, such as its interval, count from, in seconds.",
    KEY: "What eventspec needs to rebuild this row, as JSON.",
}


def is_name(name: str) -> bool:
    return name.isprintable() and name.strip(". ") != "" and {*"/:\\"}.isdisjoint(name)


@cache
def column_test(neurodata_type: str) -> Callable[[str], bool]:
    """A column must not hide an attribute of its table, in Python or in the file."""
    pynwb = import_extra("pynwb", "nwb")
    table = pynwb.get_class(neurodata_type, "core")(name="table", description="")
    taken = {*dir(table), "namespace", "neurodata_type", "help"}
    return lambda name: (
        is_name(name)
        and name not in taken
        and not (neurodata_type == "Units" and name.endswith("_index"))  # Those index the marks.
    )


def described(column: str, stored: dict[str, Stored]) -> str:
    name, kind = stored[column]
    as_json = ", as JSON" if kind == "json" else ""
    return _COLUMN_DESCRIPTIONS.get(name, f"The values of {name!r}{as_json}.")
