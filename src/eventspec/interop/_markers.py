"""Markers on a recorder's own clock, paired into events by the rules of `iguazu.standardize`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from eventspec._core.display import short
from eventspec._core.faults import Fault, FaultError
from eventspec._core.verdicts import collecting_faults
from eventspec.conversion import clock
from eventspec.conversion.timeline import Track, cells, columns_of
from eventspec.iguazu import pairing
from eventspec.iguazu.marker_data import read_data
from eventspec.interop._tools import paired
from eventspec.interop.flat_tables import unused

_LATEST = 9e9  # In seconds. A clock that counts from 1970 is there in the year 2255.


def standardized(markers: Track, place: str | None, data: Sequence[object] = ()) -> Track:
    """Return the events of one stream, whose markers may each have some `data` in JSON.

    `place` is what to call the stream in a message.
    """
    labels, seconds = markers.names().tolist(), clock.in_seconds(markers.times)

    def placed(fault: Fault, row: int) -> Fault:
        if markers.lines is None:
            return fault.under(row)
        return fault._replace(line=int(markers.lines[row]))

    for row in np.flatnonzero(~(np.abs(seconds) < _LATEST)).tolist()[:1]:
        message = f"the marker {short(labels[row])} is at {seconds[row]} s, on no clock"
        raise FaultError(placed(Fault("out-of-range", message), row))
    counts = clock.in_nanoseconds(markers.times).tolist()
    spans, unmatched = pairing.pair(labels, counts, pairing.with_known(()))
    parsed = list(map(read_data, data))
    with collecting_faults(None, place) as verdict:
        verdict.log.extend(placed(fault, row) for row, (_, fault) in enumerate(parsed) if fault)
        for row, problem in sorted(unmatched.items()):
            fault = pairing.unmatched_fault(labels[row], f"{seconds[row]} s", problem)
            verdict.log.add(placed(fault, row))
    events = paired(markers, *np.array([spans.firsts, spans.lasts], np.intp))
    events.labels = cells(spans.names)
    if parsed:
        for key, column in columns_of(pairing.data_of(spans, [own for own, _ in parsed])).items():
            events.payload[unused(key, events.payload)] = column
    return events.take(clock.time_order(events.times))
