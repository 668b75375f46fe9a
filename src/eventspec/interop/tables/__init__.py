"""The one stack for tables of events in delimited text. Each format is a dialect of it.

`_core.delimited` makes columns of text and finds their roles. `to_timeline` turns those into a
track, and `to_table` turns a track into columns again.
"""

from eventspec.interop.tables.cells import is_respelled
from eventspec.interop.tables.reading import (
    Dialect,
    Stored,
    read_text,
    roles_of,
    stored_in,
    to_timeline,
)
from eventspec.interop.tables.writing import (
    Placed,
    as_it_came,
    date_cells,
    is_logged,
    numerals,
    to_table,
)

__all__ = [
    "Dialect",
    "Placed",
    "Stored",
    "as_it_came",
    "date_cells",
    "is_logged",
    "is_respelled",
    "numerals",
    "read_text",
    "roles_of",
    "stored_in",
    "to_table",
    "to_timeline",
]
