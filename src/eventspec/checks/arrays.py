"""A dict of arrays of seconds by name, as a recording. NaN is an event that did not happen."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.messages import must_be, short
from eventspec._core.times import IN_SECONDS, has_units, seconds_fault, units_fault
from eventspec.checks.streams import Place, Recording, Stream


def is_arrays(data: object) -> TypeGuard[Mapping[Any, Any]]:
    """Tell arrays of times by name from the dicts that are pprox, an event, or events by name."""
    if not isinstance(data, Mapping) or "events" in data or "pprox" in data:
        return False
    if isinstance(data.get("name"), str) or isinstance(data.get("id"), str):
        return False
    rows = [row for row in data.values() if isinstance(row, list | tuple | range) or _is_array(row)]
    firsts = [row if _is_array(row) else row[0] for row in rows if _is_array(row) or row]
    are_times = [_is_array(first) or isinstance(first, Real | None) for first in firsts]
    return any(are_times) if firsts else len(rows) == len(data)


def _is_array(value: object) -> bool:
    return getattr(value, "ndim", 0) > 0 and not hasattr(value, "columns")


def from_arrays(arrays: Mapping[Any, Any], log: FaultLog) -> Recording:
    """Return the recording. An array that is not times gets a fault, and a `problem`."""
    streams = {}
    for name, values in arrays.items():
        try:
            streams[str(name)] = _stream(str(name), _as_seconds(values))
        except FaultError as error:
            log.extend(fault.under(str(name)) for fault in error.faults)
            streams[str(name)] = Stream(np.empty(0), problem=f"{short(name)} has errors")
    return Recording(streams, data=lambda: arrays)


def _stream(name: str, seconds: NDArray[np.float64]) -> Stream:
    if (happened := np.isfinite(seconds)).all():
        return Stream(seconds, place=lambda row: Place(path=(name, row)))
    for at in np.flatnonzero(np.isinf(seconds))[:1].tolist():
        message = f"a time must be finite or NaN, but it is {seconds[at]}"
        raise FaultError(Fault("not-finite", message, (at,)))
    positions = np.flatnonzero(happened)
    return Stream(seconds[positions], place=lambda row: Place(path=(name, int(positions[row]))))


def _as_seconds(values: Any) -> NDArray[np.float64]:
    if has_units(values):
        raise FaultError(units_fault(values, IN_SECONDS))
    if not isinstance(values, list | tuple | range) and getattr(values, "ndim", 0) != 1:
        raise FaultError(Fault("wrong-type", must_be("one row of seconds", values, "a stream")))
    if np.ma.isMaskedArray(values) and values.dtype.kind in "iuf":
        return np.asarray(np.ma.filled(values.astype(float), np.nan))
    if _is_array(values) and (array := np.asarray(values)).dtype.kind in "iuf":
        return np.asarray(array, float)
    if _is_array(values) and array.dtype.kind in "mM":
        raise FaultError(Fault("wrong-type", f"these are {array.dtype}, but must be plain seconds"))
    # One by one, since numpy would take "0.1" and True for numbers.
    plain: Sequence[Any] = array.tolist() if _is_array(values) else values
    if not set(map(type, plain)) <= {float, type(None)}:
        for at, value in enumerate(plain):
            number = value.item() if isinstance(value, np.number) else value
            if not isinstance(number, float | None) and (fault := seconds_fault(number)):
                raise FaultError(fault.under(at))
    return np.array(plain, float)
