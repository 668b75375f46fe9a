"""The rules of an Iguazu table, a column at a time. Models, frames and files share them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import tzinfo
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eventspec._core.findings.faults import Fault, FaultLog
from eventspec._core.findings.messages import described, must_be, short
from eventspec._core.times import NO_TIME
from eventspec.iguazu.times import as_nanoseconds, common_zone, time_text

COLUMNS = ("id", "name", "begin", "end", "data")
TABLE_CODES = ("duplicate-id", "end-before-begin", "row-order", "mixed-timezones", "unknown-parent")
"""The rules that `log_table_faults` and `spans_of` check."""


Ids: TypeAlias = list[Any] | NDArray[np.object_]


class Spans(NamedTuple):
    """The times of a table's rows, in nanoseconds. `NO_TIME` is an open end, or a faulty begin."""

    begin: NDArray[np.int64]
    end: NDArray[np.int64]
    zone: tzinfo | None

    def text(self, nanoseconds: np.int64) -> str:
        return time_text(pd.Timestamp(int(nanoseconds), tz=self.zone))


def text_fault(value: object, field: str) -> Fault:
    return Fault("wrong-type", must_be("text" if field == "id" else "text or null", value, field))


def data_fault(value: object) -> Fault:
    return Fault("wrong-type", must_be("an object or null", value, "data"))


def zones_fault(first_is_aware: bool) -> Fault:
    this, that = ("no", "one") if first_is_aware else ("a", "none")
    message = f"this time has {this} zone, but the first begin has {that}; give all a zone, or none"
    return Fault("mixed-timezones", message)


def _end_fault(begin: str, end: str) -> Fault:
    message = f"the event ends at {end}, before it begins at {begin}"
    return Fault("end-before-begin", message, ("end",))


def span_faults(begin: pd.Timestamp, end: pd.Timestamp | None) -> Iterator[Fault]:
    if end is None:
        return
    if (begin.tzinfo is None) != (end.tzinfo is None):
        yield zones_fault(begin.tzinfo is not None).under("end")
    elif end < begin:
        yield _end_fault(time_text(begin), time_text(end))


def table_faults(events: Sequence[Any]) -> list[Fault]:
    """Return the errors between events."""
    log = FaultLog(warnings=False)
    log_faults_between(events, log)
    return log.kept


def parent_faults(events: Sequence[Any]) -> list[Fault]:
    log = FaultLog()
    _log_unknown_parents(_parents_of(events), {event.id for event in events}, log)
    return log.kept


def log_faults_between(events: Sequence[Any], log: FaultLog) -> None:
    spans = spans_of([event.begin for event in events], [event.end for event in events], log)
    parents = _parents_of(events) if log.wants("unknown-parent") else []
    log_table_faults([event.id for event in events], spans, parents, log)


def _parents_of(events: Sequence[Any]) -> list[Any]:
    return [getattr(event, "parents", None) for event in events]


def spans_of(
    begins: Sequence[pd.Timestamp | None], ends: Sequence[pd.Timestamp | None], log: FaultLog
) -> Spans | None:
    """Return the times as columns, or None if some have a zone and others don't."""
    is_aware = None
    for row, pair in enumerate(zip(begins, ends, strict=True)):
        for column, time in zip(("begin", "end"), pair, strict=True):
            if time is not None and is_aware != (time.tzinfo is not None):
                if is_aware is not None:
                    log.add(zones_fault(is_aware).under(row, column))
                    return None
                is_aware = time.tzinfo is not None
    return Spans(as_nanoseconds(begins), as_nanoseconds(ends), common_zone([*begins, *ends]))


def log_table_faults(
    ids: Ids, spans: Spans | None, parents: Sequence[Any], log: FaultLog
) -> NDArray[np.intp]:
    """Check the rules that span cells, and return the rows that are out of order.

    A faulty id is None here, and its row is compared by time alone.
    """
    if _may_repeat(ids):
        _log_duplicate_ids(ids, log)
    if len(parents) and log.wants("unknown-parent"):
        _log_unknown_parents(parents, set(ids), log)
    if spans is None:
        return np.array([], np.intp)
    begin, end, _ = spans
    backward = np.flatnonzero((end < begin) & (end != NO_TIME))
    log_rows(backward, lambda row: _end_fault(spans.text(begin[row]), spans.text(end[row])), log)
    return _log_disorder(ids, spans, log)


def log_rows(
    rows: Sequence[int] | NDArray[Any], fault: Callable[[int], Fault], log: FaultLog
) -> None:
    """Log one kind of fault for many rows. Those past the cap are only counted."""
    for done, row in enumerate(map(int, rows)):
        found = fault(row)
        log.add(found.under(row))
        if log.is_full(found.code):
            log.omitted += Counter({found.code: len(rows) - done - 1})
            return


def order_key(id: str, begin: pd.Timestamp, end: pd.Timestamp | None) -> tuple[int, float, str]:
    return begin.value, float("inf") if end is None else end.value, id


def _may_repeat(ids: Ids) -> bool:
    """Sort the hashes, since a set that has outgrown the cache takes up to three times as long."""
    hashes = np.fromiter(map(hash, ids), np.int64, len(ids))
    hashes.sort()
    return bool((hashes[1:] == hashes[:-1]).any())


def _log_duplicate_ids(ids: Ids, log: FaultLog) -> None:
    first_rows: dict[str, int] = {}
    repeats = [
        row
        for row, id in enumerate(ids)
        if id is not None and first_rows.setdefault(id, row) != row
    ]

    def fault(row: int) -> Fault:
        message = f"the id {short(ids[row])} is also that of row {first_rows[ids[row]]}"
        return Fault("duplicate-id", message, ("id",))

    log_rows(repeats, fault, log)


def _log_unknown_parents(parents: Sequence[Any], ids: set[Any], log: FaultLog) -> None:
    for row, cell in enumerate(parents):
        if cell is None:
            continue
        named = np.ravel(cell) if isinstance(cell, np.ndarray | str) else cell
        for parent in named if isinstance(named, list | tuple | np.ndarray) else ():
            if not isinstance(parent, str) or parent not in ids:
                message = f"parents names {described(parent)}, which is the id of no row"
                log.add(Fault("unknown-parent", message, (row, "parents")))
                break


def _log_disorder(ids: Ids, spans: Spans, log: FaultLog) -> NDArray[np.intp]:
    rows = np.flatnonzero(spans.begin != NO_TIME)
    # Taking 1 wraps an open end around, from the least integer to the greatest.
    begin, end = spans.begin[rows], spans.end[rows] - 1
    same_begin = begin[1:] == begin[:-1]
    is_early = (begin[1:] < begin[:-1]) | (same_begin & (end[1:] < end[:-1]))
    for at in np.flatnonzero(same_begin & (end[1:] == end[:-1])).tolist():
        earlier, later = ids[rows[at]], ids[rows[at + 1]]
        is_early[at] = earlier is not None and later is not None and later < earlier

    def fault(row: int) -> Fault:
        before = int(rows[np.searchsorted(rows, row) - 1])
        if spans.begin[row] != spans.begin[before]:
            times = spans.text(spans.begin[row]), spans.text(spans.begin[before])
            reason = "it begins at {}, and that row at {}".format(*times)
        elif spans.end[row] != spans.end[before]:
            is_open = spans.end[before] == NO_TIME
            reason = "they begin together, and " + (
                "open ends go last" if is_open else "it ends first"
            )
        else:
            reason = f"their times tie, and {short(ids[row])} sorts before {short(ids[before])}"
        return Fault("row-order", f"row {row} belongs before row {before}: {reason}")

    early_rows: NDArray[np.intp] = rows[1:][is_early]
    log_rows(early_rows, fault, log)
    return early_rows
