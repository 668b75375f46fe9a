"""The one stack for tables of events in delimited text. Each format is a dialect of it.

`_core.delimited` makes columns of text and finds their roles. `to_timeline` turns those into a
track, and `to_table` turns a track into columns again.
"""

from eventspec.interop.tables._reading import (
    Dialect,
    Stored,
    read_text,
    roles_of,
    stored_in,
    times_of,
    to_timeline,
)
from eventspec.interop.tables._writing import as_it_came, date_cells, numerals, to_table

__all__ = [
    "Dialect",
    "Stored",
    "as_it_came",
    "date_cells",
    "numerals",
    "read_text",
    "roles_of",
    "stored_in",
    "times_of",
    "to_table",
    "to_timeline",
]
