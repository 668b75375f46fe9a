"""Parts of a table: by name, by enclosing sequence and by time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import pandas as pd

from eventspec._core.collector import collector_paused
from eventspec._core.display import listed, short
from eventspec._core.faults import Fault
from eventspec.iguazu._layout import layout_of, set_layout
from eventspec.iguazu.fields import TimeLike
from eventspec.iguazu.models import IguazuEvent, IguazuEvents
from eventspec.iguazu.times import read_time

TableT = TypeVar("TableT", bound="IguazuEvents[Any]")


def select(
    table: TableT,
    *,
    name: str | Iterable[str | None] | None = None,
    within: str | IguazuEvent[Any] | None = None,
) -> TableT:
    """Return the events that have one of some names, or lie inside a sequence, or both.

    An event is inside a sequence if it begins at or after its begin and before its end, and
    does not outlast it; or if its `parents` say so. No sequence is inside itself.

    Args:
        table: The table.
        name: One name or several.
        within: A sequence, its id, or the name of any number of sequences.

    Raises:
        ValueError: `within` is no sequence of the table.

    >>> from eventspec import IguazuEvents, iguazu
    >>> table = IguazuEvents([
    ...     {"id": "nap", "begin": "2026-03-02T13:00", "end": "2026-03-02T13:20"},
    ...     {"id": "snore_1", "name": "snore", "begin": "2026-03-02T13:10"},
    ...     {"id": "snore_2", "name": "snore", "begin": "2026-03-02T23:10"},
    ... ])
    >>> [event.id for event in iguazu.select(table, name="snore", within="nap")]
    ['snore_1']
    """
    check_is_table(table)
    events: Iterable[IguazuEvent[Any]] = table
    if within is not None:
        events = _inside(table, _sequences(table, within))
    if name is not None:
        names = {name} if isinstance(name, str) else set(name)
        events = (event for event in events if event.name in names)
    return _part_of(table, events)


def window(table: TableT, start: TimeLike | None, stop: TimeLike | None) -> TableT:
    """Return the events that happen from `start` up to, but not at, `stop`. None sets no bound.

    A sequence that reaches into the window is kept whole, but one that ends at `start` is not
    in it. An event without an end counts as a point at its begin.

    Raises:
        ValueError: `stop` is before `start`, or only one of a bound and the table has a zone.

    >>> from eventspec import IguazuEvents, iguazu
    >>> table = IguazuEvents([
    ...     {"id": "nap", "begin": "2026-03-02T13:00", "end": "2026-03-02T13:20"},
    ...     {"id": "alarm_1", "begin": "2026-03-02T13:20"},
    ... ])
    >>> [event.id for event in iguazu.window(table, "2026-03-02T13:15", "2026-03-02T13:20")]
    ['nap']
    """
    check_is_table(table)
    low = pd.Timestamp.min.value if start is None else _bound(start, "start", table)
    high = pd.Timestamp.max.value + 1 if stop is None else _bound(stop, "stop", table)
    if high < low:
        raise ValueError(f"the window stops at {stop}, before it starts at {start}")

    def overlaps(event: IguazuEvent[Any]) -> bool:
        begin = event.begin.value
        lasts_into = event.end is not None and event.end.value > low
        return begin < high and low < high and (begin >= low or lasts_into)

    return _part_of(table, filter(overlaps, table))


def check_is_table(table: object) -> None:
    if not isinstance(table, IguazuEvents):
        advice = "; IguazuEvents.from_frame makes one" if isinstance(table, pd.DataFrame) else ""
        raise TypeError(f"expected an IguazuEvents table, not {type(table).__name__}{advice}")


def parent_ids(event: IguazuEvent[Any]) -> list[str]:
    """Return the ids in an event's `parents`, a column that the specification leaves open."""
    cell = (event.model_extra or {}).get("parents", vars(event).get("parents"))
    items = cell if isinstance(cell, list | tuple) else [cell]
    return [item for item in items if isinstance(item, str)]


def _part_of(table: TableT, events: Iterable[IguazuEvent[Any]]) -> TableT:
    with collector_paused():
        part = type(table)(list(events))
    set_layout(part, layout_of(table))
    return part


def _bound(value: TimeLike, role: str, table: IguazuEvents[Any]) -> int:
    time = read_time(value, role)
    if isinstance(time, Fault):
        raise ValueError(time.message)
    if len(table) and (time.tzinfo is None) != (table[0].begin.tzinfo is None):
        this, those = ("no", "one") if time.tzinfo is None else ("a", "none")
        raise ValueError(
            f"{role} has {this} time zone ({time}), but the table's times have {those} "
            f"({table[0].begin}), so they can't be compared"
        )
    return time.value


def _sequences(table: IguazuEvents[Any], within: str | IguazuEvent[Any]) -> list[IguazuEvent[Any]]:
    if isinstance(within, IguazuEvent):
        _bound(within.begin, "within", table)
        found, within = [within], within.id
    elif isinstance(within, str):
        found = [event for event in table if within in (event.id, event.name)]
    else:
        raise TypeError(f"within must be an event, an id or a name, not {short(within)}")
    if sequences := [event for event in found if event.end is not None]:
        return sequences
    if found:
        raise ValueError(f"{short(within)} has no end, so nothing can be within it")
    names = dict.fromkeys(event.name or event.id for event in table if event.end is not None)
    offer = f"the sequences are {listed(names)}" if names else "the table has no sequences"
    raise ValueError(f"no event has the id or name {short(within)}; {offer}")


def _inside(
    table: IguazuEvents[Any], sequences: list[IguazuEvent[Any]]
) -> Iterator[IguazuEvent[Any]]:
    waiting = sequences[::-1]
    ids = {sequence.id for sequence in sequences}
    # Of the sequences that have begun, two that end last are enough: one may be the event itself.
    furthest: list[IguazuEvent[Any]] = []
    for event in table:
        begin = event.begin.value
        while waiting and waiting[-1].begin.value <= begin:
            furthest = sorted([*furthest, waiting.pop()], key=_end_of)[-2:]
        needed = max(begin + 1, _end_of(event))
        is_enclosed = any(
            needed <= _end_of(around) and (around.id != event.id or around != event)
            for around in furthest
        )
        if is_enclosed or not ids.isdisjoint(parent_ids(event)):
            yield event


def _end_of(event: IguazuEvent[Any]) -> int:
    return (event.begin if event.end is None else event.end).value
