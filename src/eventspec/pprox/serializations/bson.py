"""BSON, to and from plain values."""

from collections.abc import Iterator
from typing import Any

from eventspec._core.findings.faults import Fault, FaultError, FaultLog, Steps
from eventspec._core.findings.limits import NESTING
from eventspec._core.findings.messages import short
from eventspec._core.io.text import LFS_FAULT, LFS_POINTER
from eventspec._core.json.parsing import TOO_DEEP, repeated_key
from eventspec._core.lazy import import_extra
from eventspec._core.models.inspecting import SCALARS
from eventspec.pprox.serializations import Record, foreign

_TYPE_NAMES = {"DatetimeMS": "datetime", "bytes": "Binary", "UUID": "Binary"}


class _Pairs(dict[str, Any]):
    """Takes a document's fields from pymongo, which would merge equal keys and act on `$ref`."""

    def __init__(self) -> None:
        self.pairs: list[tuple[str, Any]] = []

    def __setitem__(self, key: str, value: Any) -> None:
        self.pairs.append((key, value))


def documents(data: bytes, log: FaultLog) -> Iterator[Record]:
    bson = import_extra("bson", "bson")
    if data.startswith(LFS_POINTER):
        raise FaultError(LFS_FAULT)
    options = bson.CodecOptions(_Pairs, datetime_conversion=bson.DatetimeConversion.DATETIME_MS)
    start = 0
    while start < len(data):
        end = start + int.from_bytes(data[start : start + 4], "little")
        if not start + 4 < end <= len(data):
            message = f"the BSON document at byte {start:,} is cut off, or this is not BSON"
            raise FaultError(Fault("syntax", message))
        try:
            document = bson.decode(data[start:end], options)
        except (bson.errors.BSONError, ValueError, RecursionError) as error:
            if "recursion" in str(error):
                raise FaultError(TOO_DEEP) from None
            message = f"the BSON document at byte {start:,} is damaged: {short(str(error))}"
            raise FaultError(Fault("syntax", message)) from None
        yield Record(_plain(document, (), log), lambda log: None)
        start = end


def _plain(value: Any, path: Steps, log: FaultLog) -> Any:
    kind = type(value)
    if kind in SCALARS:
        return value
    if isinstance(value, int) and kind.__name__ == "Int64":
        return int(value)
    if kind is not list and kind is not _Pairs:
        raise foreign(f"the BSON type {_TYPE_NAMES.get(kind.__name__, kind.__name__)}", path)
    if len(path) >= NESTING:
        raise FaultError(TOO_DEEP)
    if kind is list:
        if SCALARS.issuperset(map(type, value)):
            return value
        return [_plain(item, (*path, at), log) for at, item in enumerate(value)]
    fields = {}
    for key, item in value.pairs:
        if key in fields:
            log.add(repeated_key(key, path))
        fields[key] = _plain(item, (*path, key), log)
    return fields


def dump(value: Any) -> bytes:
    bson = import_extra("bson", "bson")
    try:
        return bytes(bson.encode(value))
    except (OverflowError, bson.errors.BSONError) as error:
        faults = list(_faults(value, ()))
        raise FaultError(*faults or [Fault("wrong-type", f"BSON refuses this: {error}")]) from None


def _faults(value: Any, path: Steps) -> Iterator[Fault]:
    if type(value) is int and not -(2**63) <= value < 2**63:
        message = f"BSON's integers have 64 bits, too few for {short(value)}; write JSON or YAML"
        yield Fault("out-of-range", message, path)
    elif isinstance(value, dict | list):
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            if "\0" in str(step):
                yield Fault("wrong-type", "a BSON key can't hold a zero byte", (*path, step))
            yield from _faults(item, (*path, step))
