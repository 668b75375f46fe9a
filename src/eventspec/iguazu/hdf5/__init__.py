"""pandas tables in HDF5 files, read without running their pickles and written without loss."""

from eventspec.iguazu.hdf5._load import load_table, marker_keys, table_keys
from eventspec.iguazu.hdf5._store import store_table

__all__ = ["load_table", "marker_keys", "store_table", "table_keys"]
