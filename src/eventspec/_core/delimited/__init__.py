"""Delimited text, read as people save it and written safely. Nothing else parses CSV or TSV.

Reading has two steps. `read_table` finds the encoding, the delimiter and the header, and returns
columns of text, so that `007` and `NA` stay what they are. The caller then says what each column
is, with `numbers`, `time_counts`, `dates`, `booleans` or, for one that it doesn't know, `values`.
These look at the whole column: one `31/01/2024` settles every `03/04/2024` beside it.

>>> import io
>>> from eventspec._core.io.text import Text
>>> saved = b"Day 2\\r\\n\\r\\nOnset ;Trial Type;Cage\\r\\n0,5;NA;007\\r\\n1,250;'=go;012\\r\\n"
>>> table = read_table(Text(io.BytesIO(saved), "day2.csv"), known=["onset", "trial_type"])
>>> numbers(table["onset"]), table["trial_type"].cells, values(table["Cage"])
([0.5, 1.25], ['NA', '=go'], ['007', '012'])
>>> b"".join(table_blocks(["onset", "trial_type"], [[-0.5], ["=go"]], guarded=True))
b"onset,trial_type\\n-0.5,'=go\\n"

Whatever can't be read with certainty raises `FaultError`, with the line of each fault, so call
these inside `collecting_faults`. `find_roles` says which column holds what, for every reader alike.
`read_rows` is for files without a header, such as Audacity's labels.
"""

from eventspec._core.delimited.cells import (
    Column,
    DecimalMark,
    booleans,
    check_decimal,
    is_number,
    numbers,
    values,
)
from eventspec._core.delimited.reading import (
    UNNAMED,
    Row,
    first_columns,
    folded,
    header_of,
    read_rows,
    read_table,
    repeated_names,
)
from eventspec._core.delimited.roles import (
    HEADINGS,
    POWERS,
    Roles,
    TimeUnit,
    candidates,
    check_roles,
    chosen,
    find_roles,
    heading_among,
    likeliest_times,
    no_times,
    unit_of,
    with_named,
)
from eventspec._core.delimited.times import (
    check_are_seconds,
    dates,
    elapsed_as_seconds,
    holds_dates,
    holds_times_of_day,
    is_elapsed,
    on_their_days,
    since_1970,
    starts_with_date,
    time_counts,
    units_of,
)
from eventspec._core.delimited.writing import Numerals, table_blocks

__all__ = [
    "HEADINGS",
    "POWERS",
    "UNNAMED",
    "Column",
    "DecimalMark",
    "Numerals",
    "Roles",
    "Row",
    "TimeUnit",
    "booleans",
    "candidates",
    "check_are_seconds",
    "check_decimal",
    "check_roles",
    "chosen",
    "dates",
    "elapsed_as_seconds",
    "find_roles",
    "first_columns",
    "folded",
    "header_of",
    "heading_among",
    "holds_dates",
    "holds_times_of_day",
    "is_elapsed",
    "is_number",
    "likeliest_times",
    "no_times",
    "numbers",
    "on_their_days",
    "read_rows",
    "read_table",
    "repeated_names",
    "since_1970",
    "starts_with_date",
    "table_blocks",
    "time_counts",
    "unit_of",
    "units_of",
    "values",
    "with_named",
]
