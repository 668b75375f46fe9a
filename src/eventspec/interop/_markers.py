"""Markers on a recorder's own clock, paired into events by `iguazu.standardize`."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from eventspec import iguazu
from eventspec._core.display import printable, short
from eventspec._core.errors import warn
from eventspec._core.faults import Fault, FaultError
from eventspec.conversion import clock
from eventspec.conversion.timeline import Track, cells, columns_of
from eventspec.interop._tools import paired
from eventspec.interop.flat_tables import unused

_LATEST = 9e9  # In seconds, nearly as far as a date reaches.
_DATE = re.compile(r"(?<= at )\d{4}-\d\d-\d\d [\d:.]+(?= )")


def standardized(markers: Track, place: str | None, data: Sequence[object] | None = None) -> Track:
    """Return the events of one stream, whose markers may each have some `data` in JSON.

    `place` is what to call the stream in a warning.
    """
    seconds = clock.in_seconds(markers.times)
    for row in np.flatnonzero(~(np.abs(seconds) < _LATEST)).tolist()[:1]:
        message = f"the marker {short(markers.names()[row])} is at {seconds[row]} s, on no clock"
        line = None if markers.lines is None else int(markers.lines[row])
        raise FaultError(Fault("out-of-range", message, line=line))
    if not len(markers):
        return markers
    # `standardize` takes dates, so second 0 stands in 1970 for as long as it runs.
    dates = pd.DatetimeIndex(clock.in_nanoseconds(markers.times).astype("datetime64[ns]"))
    columns = {"label": markers.names(), "data": data, "row": np.arange(len(markers))}
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = iguazu.standardize(pd.DataFrame(columns, dates, dtype=object))
    for warning in caught:
        text = _DATE.sub(_as_seconds, str(warning.message))
        warn(f"{printable(place)}: {text}" if place else text)
    rows = [event.model_extra or {} for event in table]
    firsts = np.array([own["row"] for own in rows], np.intp)
    lasts = np.array([own.get("end_row") or own["row"] for own in rows], np.intp)
    events = paired(markers, firsts, lasts)
    events.labels = cells([event.name for event in table])
    for key, column in columns_of([event.data for event in table]).items():
        events.payload[unused(key, events.payload)] = column
    return events


def _as_seconds(date: re.Match[str]) -> str:
    return f"{clock.to_seconds(pd.Timestamp(date[0]).value)} s"
