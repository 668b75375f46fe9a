"""Frames and files that the storage tests share."""

import datetime as dt
import pickle
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest

from eventspec._core.findings.faults import FaultError

KEY = "/iguazu/events/standard"


def objects(values):
    values = list(values)
    return pd.Series(np.fromiter(values, object, len(values)), dtype=object)


def events(rows=4, zone=None, **columns):
    """Return a checked-looking frame, with `columns` added or put in place of its own."""
    start = np.datetime64("2031-03-30T00:59:58.000000007", "ns")
    begin = pd.Series(start + np.arange(rows) * np.timedelta64(1, "s"))
    if zone is not None:
        begin = begin.dt.tz_localize("UTC").dt.tz_convert(zone)
    own = {
        "id": objects(f"lick_{row}" for row in range(rows)),
        "name": objects([("lick", None, "nan", "gorgée")[row % 4] for row in range(rows)]),
        "begin": begin,
        "end": begin.where(np.arange(rows) % 2 == 0),
        "data": objects({"port": row, "ml": [0.5]} if row % 3 else None for row in range(rows)),
    }
    frame = pd.DataFrame(own | columns)
    frame.columns = pd.Index(frame.columns, dtype=object)
    return frame


def samples():
    """Return the frames, by name, that must survive being stored."""
    paris, kathmandu = (
        pd.Timestamp(0, tz="Europe/Paris").tz,
        dt.timezone(dt.timedelta(hours=5, minutes=45)),
    )
    plain, zoned = events(), events(zone=paris)
    text = pd.Index(["a", "nan", "", "é\0"], dtype=object)
    return {
        "naive": plain,
        "one_row": events(1),
        "utc": events(zone=dt.UTC),
        "paris": zoned.set_axis(pd.DatetimeIndex(zoned["begin"], name="at.")),
        "offset": events(zone=kathmandu).pipe(lambda f: f.set_axis(pd.DatetimeIndex(f["begin"]))),
        "empty": events(0, count=np.arange(0), flag=np.zeros(0, bool)),
        "empty_zoned": zoned.set_axis(pd.DatetimeIndex(zoned["begin"])).iloc[:0],
        "no_data": events(name=objects([None] * 4), data=objects([None] * 4)),
        "extras": events(
            count=np.arange(4, dtype="uint8"),
            gain=np.array([0.5, np.nan, -1, np.inf], "float32"),
            flag=[True, False, True, True],
            phase=np.arange(4) * 1j,
            lag=np.arange(4).astype("m8[ms]"),
            seen=np.arange(4).astype("M8[us]"),
            parents=objects([["lick_0"], None, [], ("a", 2**70)]),
        ),
        "cells": events(
            times=objects(
                [
                    [pd.Timestamp("2031-07-01 10:00:00.000000009", tz=paris), pd.NaT],
                    [dt.date(2031, 7, 1), dt.datetime(2031, 7, 1, 3), dt.time(4)],
                    [pd.Timedelta(7), dt.timedelta(days=2), pd.Timestamp("2031-07-01")],
                    [np.datetime64(5, "s"), np.timedelta64(3, "ms")],
                ]
            ),
            values=objects([np.float32(0.5), {1, 2}, np.arange(3), [np.int64(3), b"\0", 2j]]),
        ),
        "integer_index": plain.set_axis(pd.Index([7, 5, 3, 1], name=0)),
        "float_index": plain.set_axis(pd.Index([0.5, np.nan, 2, 3])),
        "text_index": plain.set_axis(pd.Index(list("wxyz"), dtype=object, name="letter")),
        "odd_text_index": plain.set_axis(text),
        "steady_index": plain.set_axis(pd.date_range("2031", periods=4, freq="5s", unit="us")),
        "duration_index": plain.set_axis(pd.to_timedelta(np.array([1, 2, 4, 8], "m8[ns]"))),
        "multi_index": plain.set_axis(
            pd.MultiIndex(
                [pd.Index(["a", "b"], dtype=object), pd.DatetimeIndex(zoned["begin"])],
                [[0, 0, 1, -1], [0, 1, 2, 3]],
                names=["block", None],
            )
        ),
        "odd_labels": plain.assign(nan=1, **{"a/b.": 2}).pipe(
            lambda f: f.set_axis(pd.Index(f.columns, dtype=object), axis=1)
        ),
    }


def to_hdf(frame, path, key=KEY, **options):
    """Write with plain pandas, which warns that it pickles."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        frame.to_hdf(path, key=key, **options)
    return path


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    for label in expected.columns[expected.dtypes == np.dtype(object)]:
        # pandas takes None and NaN for the same.
        assert [cell is None for cell in found[label]] == [c is None for c in expected[label]]


def refusal(call, *arguments):
    with pytest.raises(FaultError) as caught:
        call(*arguments)
    (fault,) = caught.value.faults
    return fault


def put_pickle(path, content, name="block4_values"):
    """Replace the pickle of a block. In our own files, block 4 is the `data` column."""
    with h5py.File(path, "r+") as file:
        file[KEY][name][0] = np.frombuffer(content, np.uint8)


def column_pickle(*cells, protocol=4):
    """Return what pandas would store for a column of four that starts with `cells`."""
    return pickle.dumps(
        objects([*cells, *[None] * (4 - len(cells))]).to_numpy().reshape(4, 1), protocol
    )


class Call:
    """Pickles as a call of `function`."""

    def __init__(self, function, *arguments, state=None):
        self.parts = (function, arguments, state)

    def __reduce__(self):
        return self.parts
