"""pandas tables in HDF5 files, read without running their pickles and written without loss.

To read, `loading` finds a table among the groups that `files` opens, and `datasets` turns its
arrays into columns. A pickle goes through `plain` if it can, and else through `unpickling`, which
calls only what is in `allowed`. A `budget` bounds the memory of each step.

To write, `image` makes a small file of the table alone, and `storing` joins that to what the
user's file already holds, in its turn by `locking`.
"""

from eventspec.iguazu.hdf5.budget import Budget, check_rows, claimed_bytes
from eventspec.iguazu.hdf5.files import new_file, reading, refuse_all_outside
from eventspec.iguazu.hdf5.loading import load_table, marker_keys, table_keys
from eventspec.iguazu.hdf5.storing import store_table

__all__ = [
    "Budget",
    "check_rows",
    "claimed_bytes",
    "load_table",
    "marker_keys",
    "new_file",
    "reading",
    "refuse_all_outside",
    "store_table",
    "table_keys",
]
