"""Times as Iguazu keeps them: to the nanosecond, with or without a zone."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eventspec._core.findings.faults import Fault
from eventspec._core.findings.messages import must_be, short
from eventspec._core.times import NO_TIME

TIME_PATTERN = (
    r"^[0-9]{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12][0-9]|3[01])"
    r"[T ](?:[01][0-9]|2[0-3]):[0-5][0-9](?::[0-5][0-9](?:\.([0-9]{1,9}))?)?"
    r"(?:Z|[+-](?:[01][0-9]|2[0-3])(?:[0-5][0-9]|(?::[0-5][0-9]){0,2}))?$"
)

_TIME = re.compile(TIME_PATTERN)
_EXPECTED = "a date and time, such as 2024-03-01T10:00:00"
_EPOCH = datetime(1970, 1, 1)
_WITH_NAN = (float, np.floating, np.datetime64, np.timedelta64)
_MICROSECOND = timedelta(microseconds=1)


def is_missing_value(value: object) -> bool:
    """Tell whether `value` is one of the ways that pandas spells an empty cell."""
    if isinstance(value, _WITH_NAN):
        return bool(np.isnan(value))
    return value is None or value is pd.NaT or value is pd.NA


def read_time(value: Any, field: str) -> pd.Timestamp | Fault:
    """Return a time in nanoseconds. A number is refused, as it has neither origin nor unit."""
    try:
        if isinstance(value, str) and (match := _TIME.fullmatch(value)):
            return _parsed(value, match[1] or "")
        if isinstance(value, datetime | np.datetime64) and not is_missing_value(value):
            return pd.Timestamp(value).as_unit("ns")
    except (pd.errors.OutOfBoundsDatetime, OverflowError):
        return out_of_range(value, field)
    except ValueError as error:
        return Fault("out-of-range", f"{field} is {short(value)}, which is no real time: {error}")
    return Fault(
        "wrong-type", must_be(_EXPECTED, None if is_missing_value(value) else value, field)
    )


def out_of_range(value: object, field: str) -> Fault:
    message = f"{field} is {value}, but nanosecond times span only 1677-09-21 to 2262-04-11"
    return Fault("out-of-range", message)


def _parsed(text: str, fraction: str) -> pd.Timestamp:
    moment = datetime.fromisoformat(text)
    since_epoch = moment.replace(tzinfo=None) - _EPOCH - (moment.utcoffset() or timedelta())
    nanoseconds = since_epoch // _MICROSECOND * 1000 + int(fraction[6:].ljust(3, "0"))
    if not NO_TIME < nanoseconds < -NO_TIME:
        raise OverflowError
    return pd.Timestamp(nanoseconds, tz=moment.tzinfo)


def time_text(time: pd.Timestamp) -> str:
    """Return ISO 8601 text. pandas' own garbles nanoseconds next to an offset with seconds."""
    text = datetime.isoformat(time, timespec="microseconds" if time.nanosecond else "auto")
    return f"{text[:26]}{time.nanosecond:03}{text[26:]}" if time.nanosecond else text


def as_nanoseconds(times: Sequence[pd.Timestamp | None]) -> NDArray[np.int64]:
    counts = (NO_TIME if time is None else time.value for time in times)
    return np.fromiter(counts, np.int64, len(times))


def counts_of(times: pd.DatetimeIndex) -> NDArray[np.int64]:
    """Return times as counts of their own unit since 1970, in UTC if they have a zone."""
    return (times if times.tz is None else times.tz_convert(None)).to_numpy().view(np.int64)


def pandas_zone(zone: tzinfo | None) -> tzinfo | None:
    """Return a named zone as the installed pandas makes it: pandas 2 tells pytz from zoneinfo."""
    if isinstance(zone, ZoneInfo):
        with suppress(KeyError):
            return pd.DatetimeTZDtype(tz=zone.key).tz
    return zone


def common_zone(times: Iterable[pd.Timestamp | None]) -> tzinfo | None:
    """Return the zone that aware times share, or UTC if they differ. Naive times have none."""
    zones = {id(time.tzinfo): time.tzinfo for time in times if time is not None}
    # pytz has an object for each offset of a zone, but one name.
    by_name = {str(zone): zone for zone in zones.values()}
    return UTC if len(by_name) > 1 else next(iter(by_name.values()), None)


def as_index(nanoseconds: NDArray[np.int64], zone: tzinfo | None) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(nanoseconds.view("datetime64[ns]"))
    return index if zone is None else index.tz_localize(UTC).tz_convert(zone)
