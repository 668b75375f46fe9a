"""What a frame has and its events don't: an index, and the order and dtypes of its columns."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

_SLOT = "_frame_layout"


@dataclass(frozen=True, eq=False)
class Layout:
    """Pickles of release 0.1.0 name this class, so it stays in this module."""

    ids: list[str]
    index: "pd.Index[Any]"
    dtypes: dict[str, Any]

    def index_for(self, ids: list[str]) -> "pd.Index[Any] | None":
        """Return the index of the rows with these ids, or None if some are not the frame's."""
        if ids == self.ids:
            return self.index
        rows = {id: row for row, id in enumerate(self.ids)}
        return self.index[[rows[id] for id in ids]] if rows.keys() >= set(ids) else None


def layout_of(table: object) -> Layout | None:
    stored = vars(table).get(_SLOT)
    return Layout(**stored) if isinstance(stored, dict) else stored


def set_layout(table: object, layout: Layout | None) -> None:
    # Like a cached property, this is copied and pickled with the table, but never dumped. It is
    # a dict, so that the pickle names nothing private.
    if layout is not None:
        vars(table)[_SLOT] = dict(vars(layout))
