"""Print what plain pandas reads from HDF5 files, as JSON. Runs on Python 3.7 and newer."""

import json
import sys

import numpy as np
import pandas as pd


def spelled(value):
    if isinstance(value, (list, tuple, np.ndarray)):
        return [spelled(item) for item in value]
    if isinstance(value, dict):
        return {key: spelled(item) for key, item in value.items()}
    if pd.isna(value):
        return None
    if isinstance(value, (pd.Timestamp, pd.Timedelta)):
        return value.isoformat()
    return value if isinstance(value, str) else str(value)


def summary(frame):
    return {
        "index": spelled(list(frame.index)),
        "names": spelled(list(frame.index.names)),
        "columns": [[label, spelled(list(frame[label]))] for label in frame.columns],
        "zone": str(frame["begin"].dt.tz),
        "data_is_none": [cell is None for cell in frame["data"]],
    }


if __name__ == "__main__":
    key, *paths = sys.argv[1:]
    found = []
    for path in paths:
        try:
            found.append(summary(pd.read_hdf(path, key)))
        except Exception as error:
            found.append(repr(error))
    json.dump(found, sys.stdout)
