"""Stored arrays as the columns and index of a frame, in the same way under every pandas."""

import encodings
import re
from collections.abc import Hashable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from typing import Any

import h5py
import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import short
from eventspec.iguazu.hdf5.allowed import Frequency
from eventspec.iguazu.hdf5.files import text_attribute
from eventspec.iguazu.hdf5.zones import stored_zone
from eventspec.iguazu.times import pandas_zone

STEADY_FREQUENCIES = ("Day", "Hour", "Minute", "Second", "Milli", "Micro", "Nano")
_SLOW_CODECS = ("idna", "punycode")  # Their time grows with the square of a text's length.


def is_time(kind: str) -> bool:
    return kind.startswith(("datetime64", "timedelta64"))


def times(counts: np.ndarray, kind: str, zone: object) -> Any:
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


def texts(stored: np.ndarray, table: h5py.Group, missing: object) -> np.ndarray:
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
    if _holds_containers(values) or infer_dtype(values, skipna=False) == "string":
        return values
    if is_text or is_text_column(values):
        values = values.copy()
        values[pd.isna(values)] = None
    return values


def is_text_column(values: np.ndarray) -> bool:
    """Tell whether the cells that are not missing are all text."""
    return not _holds_containers(values) and infer_dtype(values, skipna=True) == "string"


def _holds_containers(values: np.ndarray) -> bool:
    """A short cut: pandas looks at every cell, even where the first few settle it."""
    return any(type(value) in (dict, list) for value in values[:16])


def dates(ordinals: np.ndarray) -> np.ndarray:
    return np.fromiter(map(date.fromordinal, ordinals.tolist()), object, len(ordinals))


def plain(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "S":
        return values.astype(object)
    if values.dtype.kind not in "biufcO":
        raise ValueError(f"{values.dtype} values are of a kind that pandas does not write")
    return values


def as_index(values: Any, name: Hashable = None, frequency: object = None) -> pd.Index:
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


def assemble(
    labels: pd.Index, columns: list[tuple[Hashable, Any]], index: pd.Index
) -> pd.DataFrame:
    """Return the frame whose columns, stored in any order, are put in the order of `labels`."""
    stored = as_index(np.fromiter((label for label, _ in columns), object, len(columns)))
    if not labels.is_unique:
        label = labels[labels.duplicated()][0]
        message = f"two columns are named {short(label)}; give each a name of its own"
        raise FaultError(Fault("wrong-type", message, (str(label),)))
    order: Any = stored.get_indexer(as_index(labels.to_numpy(object))) if stored.is_unique else []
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
