"""The allow-list: for each global that a pickle may name, a function of ours that stands in.

Nothing is imported on a file's behalf, and no state from a file reaches a `__setstate__`, where
numpy for one would trust it with raw memory. Time zones are stood in for too: files name those of
pytz and dateutil, which become the standard library's.
"""

import math
import re
from collections import Counter, OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from fractions import Fraction
from functools import partial
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import short
from eventspec.iguazu.hdf5.budget import Budget, Placeholder, claimed_bytes

NUMBER_TYPES = (
    *("int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"),
    *("longlong", "ulonglong", "intc", "uintc"),
    *("float16", "float32", "float64", "complex64", "complex128"),
)
_UNITS = {7: "s", 8: "ms", 9: "us", 10: "ns"}  # numpy's numbers for them
_OFFSET_MODULES = (
    "pandas._libs.tslibs.offsets",
    "pandas.tseries.offsets",
    "pandas.offsets",
    "pandas",
)


@dataclass(frozen=True, slots=True, repr=False)
class Global(Placeholder):
    """A name on the allow-list, and what is called in its place."""

    name: str
    call: Callable[..., object]

    def __repr__(self) -> str:
        return self.name


@dataclass(frozen=True, slots=True, repr=False)
class Unfinished(Placeholder):
    """An object whose content comes later in the pickle, as its state."""

    finish: Callable[[Any], object]

    def __repr__(self) -> str:
        return "an unfinished object"


@dataclass(slots=True, repr=False, eq=False)
class Frequency(Placeholder):
    """A date offset of pandas, such as the `freq` of an index."""

    name: str
    count: object = 1

    def __repr__(self) -> str:
        return f"the date offset {self.name}"


@dataclass(frozen=True, slots=True)
class PytzZone(Placeholder):
    """A zone as pytz pickles it: with the one offset that applied to the time it came with."""

    zone: tzinfo
    offset: timedelta | None

    def attach(self, clock: datetime) -> datetime:
        """Return the same instant as pytz would, also in the hour that a clock shows twice."""
        for fold in (0, 1):
            moment = clock.replace(tzinfo=self.zone, fold=fold)
            if self.offset is None or moment.utcoffset() == self.offset:
                return moment
        return clock.replace(tzinfo=timezone(self.offset or timedelta()))


class UnknownRules(Placeholder):
    """A zone whose summer time the file does not tell, such as the writer's `tzlocal()`.

    pandas stores instants, which are then exact in UTC. A bare clock time can't be placed.
    """

    __slots__ = ()

    def __repr__(self) -> str:
        return "a time zone"


def find_global(module: str, name: str) -> Global:
    home = _HOMES.get(module, module)
    call = _STAND_INS.get(f"{home}.{name}")
    if call is None and module in _OFFSET_MODULES and name in vars(pd.offsets):
        call = partial(_frequency, name)
    if call is None:
        raise unsafe(f"{module}.{name}")
    return Global(f"{home}.{name}", call)


def unsafe(name: str) -> FaultError:
    message = (
        f"the table holds a pickle that calls {short(name)}, which could run code and was not "
        "loaded; ask for a file whose cells hold only plain values"
    )
    return FaultError(Fault("unsafe-pickle", message))


def _zone_of_file(name: str) -> tzinfo | UnknownRules:
    """Return the zone that dateutil had read from a file, which may be just /etc/localtime."""
    path = name.removeprefix("dateutil/")
    return UnknownRules() if path.startswith("/") and "zoneinfo/" not in path else _named_zone(name)


def _named_zone(name: str) -> tzinfo:
    """Return the zone of the IANA database that `name` stands for."""
    # dateutil names a zone by its path on the writer's machine, which is never opened here.
    key = name.removeprefix("dateutil/").rpartition("zoneinfo/")[2]
    if key == "UTC":
        return UTC
    try:
        return ZoneInfo(key)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        message = f"the time zone {short(name)} is unknown; a newer tzdata package may have it"
        raise FaultError(Fault("unreadable", message)) from None


def stored_zone(stored: object) -> tzinfo | None:
    """Return the zone that an attribute stands for, whether it is a name or an object."""
    if stored is None or isinstance(stored, tzinfo):
        return stored
    if isinstance(stored, PytzZone):
        return stored.zone
    if isinstance(stored, UnknownRules):
        return UTC
    if isinstance(stored, str):
        return stored_zone(_zone_of_file(stored))
    raise ValueError(f"{short(stored)} is not a time zone")


def portable_zone(zone: tzinfo) -> str | timezone:
    """Return the form of `zone` that every pandas reads: a name, or else a fixed offset."""
    # zoneinfo, pytz and dateutil each keep the name somewhere else.
    for attribute in ("key", "zone", "_filename"):
        if isinstance(name := getattr(zone, attribute, None), str):
            try:
                return str(_named_zone(name))
            except FaultError:
                break
    offset = zone.utcoffset(None)
    if offset is None:
        raise ValueError(f"its time zone {short(zone)} has no IANA name and no fixed offset")
    return timezone(offset) if offset else "UTC"


def _not_read(kind: str, *_: object) -> object:
    """Refuse a value that is harmless, but that no format of ours has a place for."""
    message = f"the table holds {kind}, which is not read; store it as times, numbers or text"
    raise FaultError(Fault("wrong-type", message))


def _dtype(code: str, *_: object) -> Unfinished:
    if not re.fullmatch(r"[biufcmMOSUV]\d{1,10}", code):
        raise ValueError(f"{short(code)} is not a numpy type")
    return Unfinished(partial(_finish_dtype, code))


def _finish_dtype(code: str, state: object) -> np.dtype[Any]:
    match code[0], state:
        case "V", _:
            raise FaultError(Fault("wrong-type", "a cell holds a structured numpy value"))
        case "O", _:
            return np.dtype(object)
        case "m" | "M", (_, "<" | ">" as order, *_, (_, (bytes(unit), int(count), _, _))):
            step = "" if unit == b"generic" else f"[{count}{unit.decode()}]"
            if re.fullmatch(r"(\[[1-9]\d*[A-Za-z]+\])?", step):
                return np.dtype(f"{order}{code}{step}")
        case _, (3, "<" | ">" | "|" as order, None, None, None, *_):
            return np.dtype(f"{order}{code}")
    raise ValueError("a numpy type is malformed")


def _array(shape: tuple[int, ...], *_: object) -> Unfinished:
    _check_shape(shape, 1)
    return Unfinished(_finish_array)


def _finish_array(state: object) -> np.ndarray:
    match state:
        case (1, tuple(shape), np.dtype() as dtype, _, list(cells)) if dtype.hasobject:
            _check_shape(shape, dtype.itemsize)
            if len(cells) == math.prod(shape):
                return np.fromiter(cells, object, len(cells)).reshape(shape)
        case (1, tuple(shape), np.dtype() as dtype, int(fortran), bytes(content)):
            return _from_buffer(content, dtype, shape, "F" if fortran else "C")
    raise ValueError("a numpy array is malformed")


def _check_shape(shape: tuple[int, ...], item_size: int) -> None:
    if len(shape) > 64 or not all(type(length) is int and 0 <= length < 2**63 for length in shape):
        raise ValueError("a numpy array has an impossible shape")
    Budget().spend(claimed_bytes(shape, item_size), f"a pickled array of shape {short(shape)}")


def _from_buffer(
    content: bytes, dtype: np.dtype[Any], shape: tuple[int, ...], order: Any, axes: Any = None
) -> np.ndarray:
    _check_shape(shape, dtype.itemsize)
    flat = _items(content, dtype)
    if axes is not None:
        return flat.reshape(shape).transpose(axes).copy()
    return flat.reshape(shape, order=order).copy()


def _scalar(dtype: np.dtype[Any], content: bytes) -> object:
    if dtype.itemsize == 0:
        return dtype.type()
    (value,) = _items(content, dtype)
    return value


def _items(content: bytes, dtype: np.dtype[Any]) -> np.ndarray:
    if not isinstance(content, (bytes, bytearray)) or not isinstance(dtype, np.dtype):
        raise ValueError("a numpy value is malformed")
    if dtype.kind == "U" and (np.frombuffer(content, dtype.str[0] + "u4") > 0x10FFFF).any():
        raise ValueError("numpy text holds something that is not a character")
    return np.frombuffer(content, dtype)


def _number(kind: type, value: object) -> object:
    if not isinstance(value, (int, float, complex)):
        raise ValueError(f"{short(value)} is not a number")
    with np.errstate(all="raise"):
        return kind(value)


def _timestamp(
    value: int | str, _freq: object = None, tz: object = None, resolution: int = 10
) -> object:
    if value == "NaT":
        return pd.NaT
    moment: Any = pd.Timestamp(np.datetime64(int(value), _UNITS[resolution]))  # type: ignore[call-overload]
    zone = stored_zone(tz)
    return moment if zone is None else moment.tz_localize(UTC).tz_convert(zone)


def _timedelta(value: int, resolution: int = 10) -> object:
    return pd.Timedelta(np.timedelta64(int(value), _UNITS[resolution]))  # type: ignore[call-overload]


def _frequency(name: str, count: object = 1, *_: object) -> Frequency:
    return Frequency(name, count if type(count) is int else None)


def _getattr(owner: object, name: object) -> Global | Frequency:
    if isinstance(owner, Frequency):  # pandas 0.25 kept bound methods in an offset's cache.
        return owner
    if isinstance(owner, Global) and (owner.name, name) == ("zoneinfo.ZoneInfo", "_unpickle"):
        return owner
    raise unsafe("builtins.getattr")


def _reconstructor(kind: Global, _base: object, _state: object) -> object:
    return kind.call()


def _dateutil_offset(_name: object = None, offset: timedelta | None = None) -> object:
    if offset is None:
        return Unfinished(lambda state: timezone(state["_offset"]))
    return timezone(offset)


def _dateutil_zone(_file: None, path: str) -> Unfinished:
    return Unfinished(lambda _: _zone_of_file(path))


def _local_zone(state: dict[str, Any]) -> object:
    is_steady = state["_std_offset"] == state["_dst_offset"]
    return timezone(state["_std_offset"]) if is_steady else UnknownRules()


def _pytz_zone(name: str, offset: int | None = None, *_: object) -> PytzZone:
    return PytzZone(_named_zone(name), None if offset is None else timedelta(seconds=offset))


def _datetime(state: Any, zone: Any = None) -> datetime:
    if isinstance(zone, UnknownRules):
        _not_read("a datetime in a local zone that the file does not name")
    build: Any = datetime  # Its pickled form is not in the type stubs.
    moment: datetime = (
        zone.attach(build(state)) if isinstance(zone, PytzZone) else build(state, zone)
    )
    return moment


def _bytes(kind: type, content: object = b"", encoding: object = None) -> object:
    if isinstance(content, str) and encoding in ("latin1", "latin-1"):
        content = content.encode("latin1")
    if isinstance(content, int):
        Budget().spend(content, f"a pickled run of {short(content)} bytes")
    if not isinstance(content, bytes):
        raise ValueError("a string of bytes is malformed")
    return kind(content)


def _fraction(*parts: object) -> Fraction:
    # Fraction itself would work out every digit of "1e999999999".
    text = "/".join(map(str, parts))
    if not re.fullmatch(r"-?\d+(/\d+)?", text):
        raise ValueError("a fraction is malformed")
    return Fraction(text)


def _decimal(text: str) -> Decimal:
    if not isinstance(text, str):
        raise ValueError("a decimal is malformed")
    return Decimal(text)


def _only_named(name: str, *_: object) -> object:
    raise unsafe(name)


_HOMES = {
    "__builtin__": "builtins",
    "copy_reg": "copyreg",
    "pathlib._local": "pathlib",
    "dateutil.tz.tz": "dateutil.tz",
    "dateutil.tz._tzfile": "dateutil.tz",
    **{f"numpy.{a}.{b}": "numpy" for a in ("core", "_core") for b in ("multiarray", "numeric")},
    **{f"pandas._libs.tslibs.{name}": "pandas" for name in ("timestamps", "timedeltas", "nattype")},
    "pandas._libs.interval": "pandas",
    "pandas._libs.missing": "pandas",
    "pandas._libs.tslibs.period": "pandas",
    "dateutil._common": "dateutil.relativedelta",
    "dateutil.zoneinfo": "dateutil.tz",
}

_STAND_INS: dict[str, Callable[..., object]] = {
    "builtins.bool": bool,
    "builtins.bytearray": partial(_bytes, bytearray),
    "builtins.bytes": partial(_bytes, bytes),
    "builtins.complex": complex,
    "builtins.frozenset": frozenset,
    "builtins.getattr": _getattr,
    "builtins.range": range,
    "builtins.set": set,
    # These are only ever arguments, such as the factory of a defaultdict.
    **{
        f"builtins.{name}": partial(_only_named, f"builtins.{name}")
        for name in ("dict", "float", "int", "list", "object", "str")
    },
    "_codecs.encode": partial(_bytes, bytes),
    "collections.Counter": Counter,
    "collections.OrderedDict": OrderedDict,
    "collections.defaultdict": lambda _factory=None: {},
    "collections.deque": lambda items=(), _longest=None: list(items),
    "copyreg._reconstructor": _reconstructor,
    "datetime.date": date,
    "datetime.datetime": _datetime,
    "datetime.time": time,
    "datetime.timedelta": timedelta,
    "datetime.timezone": timezone,
    "datetime.tzinfo": lambda: None,  # Only ever an argument of `_reconstructor`.
    "decimal.Decimal": _decimal,
    "fractions.Fraction": _fraction,
    "pathlib.PosixPath": PurePosixPath,
    "pathlib.PurePosixPath": PurePosixPath,
    "pathlib.PureWindowsPath": PureWindowsPath,
    "pathlib.WindowsPath": PureWindowsPath,
    "uuid.UUID": lambda: Unfinished(lambda state: UUID(int=state["int"])),
    "numpy._frombuffer": _from_buffer,
    "numpy._reconstruct": lambda _kind, shape, _code: _array(shape),
    "numpy.datetime64": lambda count, unit: np.datetime64(int(count), unit),
    "numpy.dtype": _dtype,
    "numpy.ndarray": _array,
    "numpy.scalar": _scalar,
    "numpy.str_": np.str_,
    "numpy.timedelta64": lambda count, unit: np.timedelta64(int(count), unit),
    **{f"numpy.{name}": partial(_number, getattr(np, name)) for name in NUMBER_TYPES},
    "pandas.Interval": partial(_not_read, "an Interval"),
    "pandas.Period": partial(_not_read, "a Period"),
    "pandas.NA": partial(_only_named, "pandas.NA"),
    "pandas.Timedelta": _timedelta,
    "pandas.Timestamp": _timestamp,
    "pandas.__nat_unpickle": lambda _: pd.NaT,
    "pandas._nat_unpickle": lambda _: pd.NaT,
    "pandas._timedelta_unpickle": _timedelta,
    "pandas._unpickle_timestamp": _timestamp,
    **{
        f"dateutil.relativedelta.{name}": partial(_frequency, name)
        for name in ("relativedelta", "weekday")
    },
    **{
        f"dateutil.tz.{name}": lambda *_: Unfinished(lambda _: UnknownRules())
        for name in ("tzrange", "tzstr")
    },
    "dateutil.tz._ttinfo": lambda: Unfinished(lambda _: None),
    "dateutil.tz._unpickle": lambda _kind, key, path, *_: _zone_of_file(key or path),
    "dateutil.tz.tzfile": _dateutil_zone,
    "dateutil.tz.tzlocal": lambda: Unfinished(_local_zone),
    "dateutil.tz.tzoffset": _dateutil_offset,
    "dateutil.tz.tzutc": lambda: UTC,
    "pytz.FixedOffset": lambda minutes: timezone(timedelta(minutes=minutes)),
    "pytz._UTC": lambda: UTC,
    "pytz._p": _pytz_zone,
    "zoneinfo.ZoneInfo": lambda name, *_: _named_zone(name),
}
