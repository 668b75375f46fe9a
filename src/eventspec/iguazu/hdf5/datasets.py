"""Datasets as arrays, and arrays as the columns and index of a frame.

The content of a dataset is read only after its claims have been checked. It is then decoded here
and not by pandas, so that a file reads in the same way under every pandas.
"""

import bz2
import encodings
import importlib
import math
import re
import zlib
from collections.abc import Hashable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from typing import Any

import h5py
import numpy as np
import pandas as pd
from h5py import h5s, h5t, h5z
from pandas.api.types import infer_dtype

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import short
from eventspec.iguazu.columns import holds_containers, is_text_column
from eventspec.iguazu.hdf5.allowed import Frequency, stored_zone
from eventspec.iguazu.hdf5.budget import Budget, claimed_bytes
from eventspec.iguazu.hdf5.files import (
    LIBRARY_LOCK,
    find,
    is_numpy_number,
    is_stored_elsewhere,
    leads_outside,
    text_attribute,
)
from eventspec.iguazu.hdf5.plain import load_plain_array
from eventspec.iguazu.hdf5.unpickling import unpickle
from eventspec.iguazu.times import pandas_zone

_LZO, _BZIP2, _BLOSC, _BLOSC2 = 305, 307, 32001, 32026
_PLUGINS = {_BZIP2, _BLOSC, _BLOSC2}
_COMPRESSORS = {h5z.FILTER_DEFLATE, *_PLUGINS}
_CHECKSUM_BYTES = 4
_HEAP_POINTER_BYTES = 16
STEADY_FREQUENCIES = ("Day", "Hour", "Minute", "Second", "Milli", "Micro", "Nano")
_SLOW_CODECS = ("idna", "punycode")  # Their time grows with the square of a text's length.


def open_dataset(group: h5py.Group, name: str) -> h5py.Dataset:
    node = find(group, name)
    if not isinstance(node, h5py.Dataset):
        raise ValueError(f"the table has lost its dataset {short(name)}")
    # Even asking for the shape of a virtual dataset can open its sources.
    if is_stored_elsewhere(node):
        raise leads_outside(f"the dataset {short(name)}")
    return node


def is_pickle(dataset: h5py.Dataset) -> bool:
    return bool(dataset.id.get_type().get_class() == h5t.VLEN)


def filters_of(dataset: h5py.Dataset) -> list[int]:
    """Return the numbers of a dataset's filters, after loading the plugins that they need."""
    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(n)[0] for n in range(settings.get_nfilters())]
    if _PLUGINS.intersection(filters):
        importlib.import_module("hdf5plugin")
    return filters


def read_array(dataset: h5py.Dataset, budget: Budget) -> np.ndarray:
    """Return the values of a dataset, whether they are stored as they are or as one pickle."""
    if is_pickle(dataset):
        return _read_pickled(dataset, budget)
    kind = dataset.id.get_type()
    subject = f"the table, with a dataset of shape {short(dataset.shape)},"
    budget.spend(claimed_bytes(dataset.shape, kind.get_size()), subject)
    if not _is_ordinary(kind):
        raise ValueError(f"{short(dataset.name)} has a type of values that is not read")
    _check_storage(dataset, kind.get_size(), budget)
    if (layout := _layout_with_dates(kind)) is not None:
        records = np.empty(dataset.shape, layout)
        dataset.id.read(h5s.ALL, h5s.ALL, records, mtype=kind)
        return records
    values: np.ndarray = dataset[...]
    if kind.get_class() == h5t.BITFIELD:
        return values.astype(bool)
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _is_ordinary(kind: h5t.TypeID) -> bool:
    """Say whether numpy has this very type. Converting a damaged one can overrun the array."""
    match kind.get_class():
        case h5t.COMPOUND:
            members = map(kind.get_member_type, range(kind.get_nmembers()))
            if not all(member == h5t.UNIX_D32LE or _is_ordinary(member) for member in members):
                return False
            return bool((_layout_with_dates(kind) or kind.dtype).itemsize == kind.get_size())
        case h5t.ARRAY | h5t.ENUM:
            return _is_ordinary(kind.get_super()) and kind.dtype.itemsize == kind.get_size()
        case h5t.STRING:
            return not kind.is_variable_str()
        case h5t.BITFIELD:
            return kind in (h5t.STD_B8LE, h5t.STD_B8BE)
        case h5t.INTEGER | h5t.FLOAT:
            return is_numpy_number(kind)
    return False


def _layout_with_dates(kind: h5t.TypeID) -> np.dtype[Any] | None:
    """Return the type of records that have an index of dates, for which h5py has no type."""
    if kind.get_class() != h5t.COMPOUND:
        return None
    numbers = range(kind.get_nmembers())
    members = list(map(kind.get_member_type, numbers))
    if h5t.UNIX_D32LE not in members:
        return None
    fields: Any = {
        "names": [kind.get_member_name(number).decode() for number in numbers],
        "formats": ["<i4" if member == h5t.UNIX_D32LE else member.dtype for member in members],
        "offsets": list(map(kind.get_member_offset, numbers)),
        "itemsize": kind.get_size(),
    }
    layout: np.dtype[Any] = np.dtype(fields)
    return layout


def _read_pickled(dataset: h5py.Dataset, budget: Budget) -> np.ndarray:
    if dataset.shape != (1,) or dataset.id.get_type() != h5t.vlen_create(h5t.STD_U8LE):
        Budget().spend(claimed_bytes(dataset.shape, _HEAP_POINTER_BYTES), "the table")
        raise ValueError(f"{short(dataset.name)} does not hold one pickle")
    # The dataset holds only a length and a place in the heap, and libhdf5 allocates that length.
    pointer = _check_storage(dataset, _HEAP_POINTER_BYTES, budget)
    size = int.from_bytes(pointer[:4], "little")
    Budget(budget.left).spend(size, f"the table, with a pickle of {size:,} bytes,")
    if size > dataset.file.id.get_filesize():
        raise ValueError("a pickle claims to be larger than the file")
    content = dataset[0].tobytes()
    values = load_plain_array(content, budget)
    if values is None:
        budget.spend(len(content), "the table")
        values = unpickle(content, budget)
    if not isinstance(values, np.ndarray):
        raise ValueError(f"the pickle in {short(dataset.name)} is not an array")
    return values


def _check_storage(dataset: h5py.Dataset, item_size: int, budget: Budget) -> bytes:
    """Check that all of a dataset is there, and return its first item's bytes where known.

    libhdf5 would fill a gap with zeros, and inflate a chunk to any size.
    """
    if dataset.chunks is None:
        if dataset.id.get_storage_size() < dataset.size * item_size:
            raise ValueError(f"the values of {short(dataset.name)} are missing")
        return b""
    filters = filters_of(dataset)
    if unknown := set(filters) - {h5z.FILTER_SHUFFLE, h5z.FILTER_FLETCHER32, *_COMPRESSORS}:
        method = "lzo" if _LZO in unknown else f"HDF5 filter {min(unknown)}"
        message = (
            f"the table is compressed with {method}, which can't be read here; "
            "store it with zlib or blosc"
        )
        raise FaultError(Fault("unreadable", message))
    chunk_size = claimed_bytes(dataset.chunks, item_size)
    starts = [range(0, n, step) for n, step in zip(dataset.shape, dataset.chunks, strict=True)]
    subject = "the table, once decompressed,"
    Budget().spend(chunk_size * math.prod(map(len, starts)), subject)
    budget.spend(chunk_size, subject)
    # h5py sizes its buffer for an unfiltered chunk by the shape, and fills it by the stored size.
    sizes: set[int] = set()
    dataset.id.chunk_iter(lambda chunk: sizes.add(chunk.size))
    possible = range(1, dataset.file.id.get_filesize()) if filters else (chunk_size,)
    if not all(size in possible for size in sizes):
        raise ValueError(f"a chunk of {short(dataset.name)} has an impossible size")
    first = b""
    for position in np.ndindex(*map(len, starts)):
        corner = tuple(axis[step] for axis, step in zip(starts, position, strict=True))
        with LIBRARY_LOCK:
            skipped, stored = dataset.id.read_direct_chunk(corner)
        applied = [number for bit, number in enumerate(filters) if not skipped >> bit & 1]
        content = _decompress(stored, applied, chunk_size)
        if not any(position):
            stride = chunk_size // item_size if h5z.FILTER_SHUFFLE in applied else 1
            first = content[: stride * item_size : stride]
    return first


def _decompress(stored: bytes, filters: list[int], size: int) -> bytes:
    """Check that a chunk comes to `size` bytes, and return them unless only a plugin can."""
    decompressor: Any
    compressors = [number for number in filters if number in _COMPRESSORS]
    most = size + _CHECKSUM_BYTES * filters.count(h5z.FILTER_FLETCHER32)
    content, found = b"", -1
    if not compressors:
        content, found = stored, len(stored)
    elif compressors == [_BLOSC2]:
        found = size  # Its frames have too many forms to check.
    elif compressors == [_BLOSC]:
        if int.from_bytes(stored[12:16], "little") <= len(stored):
            found = int.from_bytes(stored[4:8], "little")
    elif len(compressors) == 1:
        decompressor = bz2.BZ2Decompressor() if _BZIP2 in filters else zlib.decompressobj()
        content = decompressor.decompress(stored, most + 1)
        found = len(content) if decompressor.eof or len(content) > most else -1
    if found > most:
        message = f"a chunk of the table decompresses to more than the {size:,} bytes it declares"
        raise FaultError(Fault("limit-exceeded", message))
    if found < size:
        raise ValueError("a chunk of the table is incomplete")
    return content


def is_time_kind(kind: str) -> bool:
    return kind.startswith(("datetime64", "timedelta64"))


def decode_times(counts: np.ndarray, kind: str, zone: object) -> Any:
    """Return stored integers as the times of `kind`. Before pandas 2 it named no unit."""
    parts = re.fullmatch(r"(datetime64|timedelta64)(?:\[(s|ms|us|ns)(?:, (.+))?\])?", kind)
    if parts is None or (counts.dtype != np.int64 and counts.size):
        raise ValueError(f"{counts.dtype} values are marked as {short(kind)}")
    values = counts.astype(np.int64).view(f"{parts[1]}[{parts[2] or 'ns'}]")
    if parts[1] == "timedelta64":
        return pd.TimedeltaIndex(values).array
    naive = pd.DatetimeIndex(values).array
    tz = pandas_zone(stored_zone(zone if zone is not None else _zone_in_dtype(parts[3])))
    return naive if tz is None else naive.tz_localize(UTC).tz_convert(tz)


def _zone_in_dtype(name: str | None) -> object:
    """Return the zone of an empty column, which older pandas kept only in the dtype's name."""
    if name and (offset := re.fullmatch(r"UTC([+-]\d\d:\d\d)", name)):
        return datetime.strptime(offset[1], "%z").tzinfo
    if name and (minutes := re.fullmatch(r"pytz\.FixedOffset\((-?\d+)\)", name)):
        return timezone(timedelta(minutes=int(minutes[1])))
    try:
        return stored_zone(name)
    except FaultError:
        return UTC  # It was printed as `tzlocal()` or the like, and there is no time to misplace.


def decode_texts(stored: np.ndarray, table: h5py.Group, missing: object) -> np.ndarray:
    """Return fixed-width bytes as text, with None where they spell `missing`."""
    if stored.size and stored.dtype.kind != "S":
        raise ValueError(f"{stored.dtype} values are marked as text")
    encoding = _encoding_of(table)
    # Other handlers have done their work in writing, and here they would hide damage.
    is_escaped = text_attribute(table, "errors") == "surrogateescape"
    errors = "surrogateescape" if is_escaped else "surrogatepass"
    decoded = [text.decode(encoding, errors) for text in stored.tolist()]
    values = np.fromiter(decoded, object, len(decoded))
    if isinstance(missing, str):
        values[values == missing] = None
    return values


def _encoding_of(table: h5py.Group) -> str:
    name = text_attribute(table, "encoding")
    if name in (None, "N."):  # A pickle of None.
        return "utf-8"
    # Looking a codec up imports it, so a file may only choose among the standard library's.
    codec = encodings.search_function(str(name)[:40].lower())
    if codec is None or not codec._is_text_encoding or codec.name in _SLOW_CODECS:
        raise FaultError(Fault("unreadable", f"text in the encoding {short(name)} is not read"))
    if codec.name.startswith(("utf-16", "utf-32")):
        message = f"the text is in {name}, which pandas cuts at its first zero byte; use UTF-8"
        raise FaultError(Fault("unreadable", message))
    return codec.name


def with_none_for_missing(values: np.ndarray, *, is_text: bool) -> np.ndarray:
    """Return `values`, with None in place of NaN and NA if the others are all text."""
    if holds_containers(values) or infer_dtype(values, skipna=False) == "string":
        return values
    if is_text or is_text_column(values):
        values = values.copy()
        values[pd.isna(values)] = None
    return values


def decode_dates(ordinals: np.ndarray) -> np.ndarray:
    return np.fromiter(map(date.fromordinal, ordinals.tolist()), object, len(ordinals))


def decode_plain(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "S":
        return values.astype(object)
    if values.dtype.kind not in "biufcO":
        raise ValueError(f"{values.dtype} values are of a kind that pandas does not write")
    return values


def index_of(values: Any, name: Hashable = None, frequency: object = None) -> pd.Index:
    # Naming the dtype keeps pandas from guessing another for text or times in an object array.
    index: pd.Index = pd.Index(values, dtype=values.dtype, name=name, copy=False)
    if isinstance(frequency, Frequency) and values.dtype.kind == "i":
        raise unsupported("the index", "period")
    if isinstance(frequency, Frequency) and frequency.name in STEADY_FREQUENCIES:
        # A frequency is only a hint, and one that doesn't fit the times is left out.
        with suppress(ValueError, TypeError, OverflowError):
            index.freq = getattr(pd.offsets, frequency.name)(frequency.count)  # type: ignore[attr-defined]
    return index


def unsupported(subject: str, dtype: str, *path: str) -> FaultError:
    message = (
        f"{subject} has the dtype {short(dtype)}, which is not read; store it as times or text"
    )
    return FaultError(Fault("wrong-type", message, path))


def stored_as_local_seconds() -> FaultError:
    message = (
        "the index holds datetime objects, which early pandas stored as seconds in a zone that it "
        "did not name; store a DatetimeIndex"
    )
    return FaultError(Fault("wrong-type", message))


def stored_as_str(label: Hashable, dtype: str) -> Fault:
    message = f"column {short(label)} is stored as pandas' {dtype} dtype, and is read as object"
    return Fault("column-dtype", message, (str(label),))


def assemble_frame(
    labels: pd.Index, columns: list[tuple[Hashable, Any]], index: pd.Index
) -> pd.DataFrame:
    """Return the frame whose columns, stored in any order, are put in the order of `labels`."""
    stored = index_of(np.fromiter((label for label, _ in columns), object, len(columns)))
    if not labels.is_unique:
        label = labels[labels.duplicated()][0]
        message = f"two columns are named {short(label)}; give each a name of its own"
        raise FaultError(Fault("wrong-type", message, (str(label),)))
    order: Any = stored.get_indexer(index_of(labels.to_numpy(object))) if stored.is_unique else []
    if sorted(order) != list(range(len(columns))) or len(order) != len(labels):
        raise ValueError("the table's columns don't match its list of them")
    series = {}
    for place, position in enumerate(order):
        label, values = columns[position]
        if values.shape != (len(index),):
            raise ValueError(f"column {short(label)} does not have the table's {len(index):,} rows")
        series[place] = pd.Series(values, dtype=values.dtype, copy=False)
    frame = pd.DataFrame(series, index=pd.RangeIndex(len(index)), copy=False)
    frame.columns, frame.index = labels, index
    return frame
