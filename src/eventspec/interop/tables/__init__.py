"""The one stack for tables of events in delimited text. Each format is a dialect of it.

`_core.delimited` makes columns of text and finds their roles. `to_timeline` turns those into a
track, and `to_table` turns a track into columns again. Both go by way of a `flat` table, which
holds all but the times, and `interop.cells` turns its values into cells and back.
"""

from eventspec.interop.tables.reading import (
    Dialect,
    Stored,
    read_text,
    roles_of,
    stored_in,
    to_timeline,
)
from eventspec.interop.tables.writing import (
    RoleColumns,
    date_cells,
    in_original_order,
    is_logged,
    numerals,
    to_table,
)

__all__ = [
    "Dialect",
    "RoleColumns",
    "Stored",
    "date_cells",
    "in_original_order",
    "is_logged",
    "numerals",
    "read_text",
    "roles_of",
    "stored_in",
    "to_table",
    "to_timeline",
]
