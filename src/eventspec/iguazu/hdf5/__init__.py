"""pandas tables in HDF5 files, read without running their pickles and written without loss."""

from eventspec.iguazu.hdf5.budget import Budget, check_rows, claimed_bytes
from eventspec.iguazu.hdf5.columns import is_text_column
from eventspec.iguazu.hdf5.files import new_file, reading, refuse_all_outside
from eventspec.iguazu.hdf5.loading import load_table, marker_keys, table_keys
from eventspec.iguazu.hdf5.storing import store_table

__all__ = [
    "Budget",
    "check_rows",
    "claimed_bytes",
    "is_text_column",
    "load_table",
    "marker_keys",
    "new_file",
    "reading",
    "refuse_all_outside",
    "store_table",
    "table_keys",
]
