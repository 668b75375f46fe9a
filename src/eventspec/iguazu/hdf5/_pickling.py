"""Object arrays as pickles that Python 3.7 and every numpy and pandas since can load."""

import copyreg
import io
import pickle
from collections import Counter, OrderedDict
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from eventspec._core.display import described
from eventspec.iguazu.hdf5._allowed import NUMBER_TYPES
from eventspec.iguazu.hdf5._zones import portable_zone

_NUMBERS = {getattr(np, name) for name in NUMBER_TYPES}
_AS_THEY_ARE = {
    *(bytearray, complex, range, Counter, OrderedDict, Decimal, Fraction, UUID),
    *(date, timedelta, timezone),
}
_CALLED = {
    *_AS_THEY_ARE,
    *_NUMBERS,
    *(bool, datetime, time, pd.Timestamp, pd.Timedelta),
    *(np.ndarray, np.dtype, np.str_, np.datetime64, np.timedelta64),
}


def pickled_array(values: np.ndarray, *, is_distinct_text: bool = False) -> bytes:
    """Return a pickle of an object array. Raise ValueError for a cell that has no portable form.

    numpy's own pickle names a private module that moved in numpy 2, so the opcodes around the
    cells are spelled out here: `ndarray((0,))`, given the state `(1, shape, dtype, False, cells)`.
    """
    cells = io.BytesIO()
    pickler = _PortablePickler(cells, protocol=4)
    pickler.fast = is_distinct_text  # Looking for repeats takes most of the time.
    pickler.dump(values.ravel().tolist())
    shape = b"".join(pickle.BININT + length.to_bytes(4, "little") for length in values.shape)
    return b"".join(
        (
            b"\x80\x04cnumpy\nndarray\nK\x00\x85\x85R(K\x01",
            shape + (pickle.TUPLE1 if values.ndim == 1 else pickle.TUPLE2),
            b"cnumpy\ndtype\n\x8c\x02O8\x85R(K\x03\x8c\x01|NNNJ\xff\xff\xff\xffJ\xff\xff\xff\xffK?tb",
            pickle.NEWFALSE,
            cells.getbuffer()[2:-1],  # without its own PROTO and STOP
            pickle.TUPLE + pickle.BUILD + pickle.STOP,
        )
    )


class _PortablePickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Say how to rebuild `value`. Text, numbers and built-in containers never come here."""
        kind = type(value)
        if kind in _AS_THEY_ARE or (isinstance(value, type) and value in _CALLED):
            return NotImplemented
        if value is pd.NaT:
            return pd.Timestamp, ("NaT",)
        if kind is pd.Timedelta:
            return kind, (value.as_unit("ns").value,)
        if kind in (datetime, time) and (value.tzinfo is None or type(value.tzinfo) is timezone):
            return NotImplemented
        if kind in (datetime, pd.Timestamp):
            # Python 3.7 has no zoneinfo and pandas 3 no pytz, but both let pandas look up a name.
            zone = value.tzinfo and portable_zone(value.tzinfo)
            arguments = (pd.Timestamp(value).as_unit("ns").value,)
            return copyreg.__newobj_ex__, (pd.Timestamp, arguments, {"tz": zone})  # type: ignore[attr-defined]
        if kind in _NUMBERS or kind is np.str_:
            return kind, (value.item(),)
        if kind is np.bool_:  # Its name differs between numpy 1 and 2.
            return bool, (bool(value),)
        if kind in (np.datetime64, np.timedelta64):
            return kind, (int(value.view("i8")), np.datetime_data(value.dtype))
        if isinstance(value, np.dtype) and value.kind in "biufcmMOSU":
            return NotImplemented
        if kind is np.ndarray and value.dtype.kind in "biufcmMOSU":
            return kind, ((0,),), value.__reduce__()[2]
        raise ValueError(f"it holds {described(value)}; store that as text or numbers")
