"""A frame as a small HDF5 file in memory, in the fixed format that pandas 0.25 to 3 all read.

PyTables writes it, and never sees a user's file, whose pickles it would run. Object arrays become
pickles that Python 3.7 and every numpy and pandas since can load.
"""

import copyreg
import io
import os
import pickle
from collections import Counter, OrderedDict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import described, short
from eventspec.iguazu.hdf5.allowed import NUMBER_TYPES, portable_zone
from eventspec.iguazu.hdf5.budget import Budget
from eventspec.iguazu.hdf5.datasets import STEADY_FREQUENCIES
from eventspec.iguazu.hdf5.files import LIBRARY_LOCK
from eventspec.iguazu.hdf5.loading import UNIT_ATTRIBUTE
from eventspec.iguazu.hdf5.plain import load_plain_array
from eventspec.iguazu.hdf5.unpickling import unpickle

IMAGE_KEY = "table"
_ALREADY_CHECKED = ("id", "name", "data")
_INDEX_KINDS = {"i": "integer", "u": "integer", "f": "float"}
_LONGEST_LABEL = 255

_Attributes = dict[str, object]
_Dataset = tuple[np.ndarray | bytes, _Attributes]
"""An array or a pickle, and its attributes."""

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


def table_image(frame: pd.DataFrame) -> bytes:
    """Return an HDF5 file that has `frame` at `IMAGE_KEY`."""
    if not frame.columns.is_unique:
        label: Hashable = frame.columns[frame.columns.duplicated()][0]
        message = f"column {short(label)} can't be stored: another column has the same name"
        raise FaultError(Fault("wrong-type", message, (str(label),)))
    about: _Attributes = {"pandas_type": "frame", "pandas_version": "0.15.2", "ndim": 2}
    about |= {"encoding": "UTF-8", "errors": "strict", "nblocks": frame.shape[1]}
    datasets: dict[str, _Dataset] = {}
    with _refusing("the column names"):
        datasets |= _axis("axis0", frame.columns, about)
    with _refusing("the index"):
        datasets |= _axis("axis1", frame.index, about)
    for number, (label, column) in enumerate(frame.items()):
        with _refusing(f"column {short(label)}", str(label)):
            datasets |= _axis(f"block{number}_items", frame.columns[[number]], about)
            datasets[f"block{number}_values"] = _block(label, column)
    return _write(about, datasets)


@contextmanager
def _refusing(subject: str, *path: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError, RecursionError, FaultError) as error:
        cause = error.faults[0].message if isinstance(error, FaultError) else error
        message = f"{subject} can't be stored so that every pandas reads it: {cause}"
        raise FaultError(Fault("wrong-type", message, path)) from error


def _block(label: Hashable, column: "pd.Series[Any]") -> _Dataset:
    about: _Attributes
    if _is_time(column.dtype):
        values, kind, about = _nanoseconds(column.array)
        about["value_type"] = kind
    else:
        values, about = _values(column), {}
    about["transposed"] = len(values) > 0
    block = values.reshape((-1, 1) if len(values) else (1, 0))
    if block.dtype != object:
        return block, about
    # Without this, pandas 3 takes a column of None for text and reads it as NaN.
    about["value_type"] = "object"
    if label in _ALREADY_CHECKED:
        return pickled_array(block, is_distinct_text=label == "id"), about
    return _verified_pickle(block), about


def _axis(name: str, index: pd.Index, about_table: _Attributes) -> dict[str, _Dataset]:
    if not isinstance(index, pd.MultiIndex):
        about_table[f"{name}_variety"] = "regular"
        return {name: _index(index)}
    about_table |= {f"{name}_variety": "multi", f"{name}_nlevels": index.nlevels}
    datasets = {}
    for number, (level, codes) in enumerate(zip(index.levels, index.codes, strict=True)):
        datasets[f"{name}_level{number}"] = _index(level)
        datasets[f"{name}_label{number}"] = np.asarray(codes), {"transposed": False}
    return datasets


def _index(index: Any) -> _Dataset:
    about: _Attributes = {"name": _name(index.name), "transposed": False}
    if _is_time(index.dtype):
        values, kind, about_times = _nanoseconds(index.array)
        about |= {"kind": kind, "freq": _frequency(index.freq), **about_times}
        return values, about | ({"index_class": "datetime"} if kind == "datetime64" else {})
    values = _values(index)
    if values.dtype.kind in _INDEX_KINDS:
        return values, about | {"kind": _INDEX_KINDS[values.dtype.kind]}
    if values.dtype != object:
        raise ValueError(f"older ones have no index of dtype {values.dtype}; make it a column")
    if len(values) and all(map(_fits_fixed_width, values)):
        return np.array([text.encode() for text in values]), about | {"kind": "string"}
    return _verified_pickle(values), about | {"kind": "object"}


def _name(name: object) -> object:
    if name is None or type(name) is int or (isinstance(name, str) and name.isprintable()):
        return name
    raise ValueError(f"the name {short(name)} is neither printable text nor an integer")


def _frequency(offset: Any) -> np.bytes_ | None:
    name = type(offset).__name__
    if name not in STEADY_FREQUENCIES:
        return None
    # A pickle of `Second(5)` and the like, from the one module that has them in every pandas.
    return np.bytes_(f"cpandas.tseries.offsets\n{name}\n(I{offset.n}\ntR.".encode())


def _fits_fixed_width(label: object) -> bool:
    # pandas reads "nan" there as missing, and numpy drops trailing null characters.
    is_text = isinstance(label, str) and 0 < len(label) <= _LONGEST_LABEL
    return is_text and label != "nan" and str(label).isprintable()


def _is_time(dtype: object) -> bool:
    return isinstance(dtype, pd.DatetimeTZDtype) or (
        isinstance(dtype, np.dtype) and dtype.kind in "mM"
    )


def _nanoseconds(times: Any) -> tuple[np.ndarray, str, _Attributes]:
    """Return times as integers with a kind that names no unit, as pandas 1 and older need."""
    about: _Attributes = {} if times.unit == "ns" else {UNIT_ATTRIBUTE: times.unit}
    if getattr(times, "tz", None) is not None:
        about["tz"] = portable_zone(times.tz)
    kind = "datetime64" if times.dtype.kind == "M" else "timedelta64"
    return times.as_unit("ns").asi8, kind, about


def _values(source: "pd.Series[Any] | pd.Index") -> np.ndarray:
    if isinstance(source.dtype, pd.StringDtype):
        return source.to_numpy(object, na_value=None)  # type: ignore[no-any-return, call-overload, unused-ignore]
    if not isinstance(source.dtype, np.dtype) or source.dtype.kind not in "biufcO":
        raise ValueError(f"the format has no dtype {source.dtype}; convert it with astype first")
    return source.to_numpy()


def _verified_pickle(values: np.ndarray) -> bytes:
    content = pickled_array(values)
    if load_plain_array(content, Budget()) is None:
        unpickle(content, Budget())
    return content


def _write(about: _Attributes, datasets: dict[str, _Dataset]) -> bytes:
    import tables  # It is slow to import, and reading does without it.

    in_memory = {"driver": "H5FD_CORE", "driver_core_backing_store": 0}
    # No file is made, but libhdf5 would look at one of this name.
    name = f"eventspec-{os.urandom(16).hex()}"
    with LIBRARY_LOCK, tables.open_file(name, "w", **in_memory) as file:
        # Without clock times in it, the same table always gives the same bytes.
        group = file.create_group("/", IMAGE_KEY)
        _set_attributes(group, about)
        for name, (content, about_dataset) in datasets.items():
            if isinstance(content, bytes):
                # Stored as bytes and then marked, since an ObjectAtom would pickle it anew.
                node = file.create_vlarray(
                    group, name, tables.UInt8Atom(), chunkshape=1, track_times=False
                )
                node.append(np.frombuffer(content, np.uint8))
                about_dataset["PSEUDOATOM"] = "object"
            else:
                node = file.create_array(group, name, content, track_times=False)
            _set_attributes(node, about_dataset)
        file.flush()
        image: bytes = file.get_file_image()
    return image


def _set_attributes(node: Any, attributes: _Attributes) -> None:
    for name, value in attributes.items():
        node._v_attrs[name] = value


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
