"""New tables from old ones.

`select` and `window` give a part of a table: by name, by enclosing sequence or by time. `merge`
makes one table of several.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar, cast

import pandas as pd

from eventspec._core.collector import collector_paused
from eventspec._core.findings.errors import collecting_faults, warn
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import counted, listed, short
from eventspec._core.models.plain import as_dict
from eventspec._core.notes import KEY, ON_THE_FIRST_ROW
from eventspec.iguazu._layout import Layout, layout_of, set_layout
from eventspec.iguazu.fields import TimeLike
from eventspec.iguazu.models import IguazuEvent, IguazuEvents
from eventspec.iguazu.rules import order_key
from eventspec.iguazu.times import read_time
from eventspec.iguazu.writing import has_index_of_its_own

TableT = TypeVar("TableT", bound="IguazuEvents[Any]")
_NUMBER = re.compile(r"_[0-9]+\Z")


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
    _check_is_table(table)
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
    _check_is_table(table)
    low = pd.Timestamp.min.value if start is None else _bound(start, "start", table)
    high = pd.Timestamp.max.value + 1 if stop is None else _bound(stop, "stop", table)
    if high < low:
        raise ValueError(f"the window stops at {stop}, before it starts at {start}")

    def overlaps(event: IguazuEvent[Any]) -> bool:
        begin = event.begin.value
        lasts_into = event.end is not None and event.end.value > low
        return begin < high and low < high and (begin >= low or lasts_into)

    return _part_of(table, filter(overlaps, table))


def _check_is_table(table: object) -> None:
    if not isinstance(table, IguazuEvents):
        advice = "; IguazuEvents.from_frame makes one" if isinstance(table, pd.DataFrame) else ""
        raise TypeError(f"expected an IguazuEvents table, not {type(table).__name__}{advice}")


def _parent_ids(event: IguazuEvent[Any]) -> list[str]:
    """Return the ids in an event's `parents`, a column that the specification leaves open."""
    cell = (event.model_extra or {}).get("parents", vars(event).get("parents"))
    items = cell if isinstance(cell, list | tuple) else [cell]
    return [item for item in items if isinstance(item, str)]


def _part_of(table: TableT, events: Iterable[IguazuEvent[Any]]) -> TableT:
    with collector_paused():
        part = type(table)(_with_headers(list(events), table))
    set_layout(part, layout_of(table))
    return part


def _with_headers(kept: list[IguazuEvent[Any]], table: IguazuEvents[Any]) -> list[IguazuEvent[Any]]:
    """Move what describes a converted table, such as HED tags, from rows that go to rows that stay.

    Each row of a conversion has a short header in its notes, and only the first has the whole.
    """
    if not kept or not any(map(_header_of, kept)):
        return kept
    staying = {event.id for event in kept}
    leaving = (_header_of(event) for event in table if event.id not in staying)
    wholes = [header for header in leaving if not header.keys().isdisjoint(ON_THE_FIRST_ROW)]
    unplaced = 0
    for whole in wholes:
        brief = {key: value for key, value in whole.items() if key not in ON_THE_FIRST_ROW}
        rows = (row for row, event in enumerate(kept) if _header_of(event) == brief)
        if (row := next(rows, None)) is not None:
            notes = (kept[row].model_extra or {})[KEY] | {"header": whole}
            kept[row] = kept[row].model_copy(update={KEY: notes})
        else:
            headers = list(map(_header_of, kept))
            unplaced += whole not in headers and any(brief.items() <= h.items() for h in headers)
    if unplaced:
        warn(
            f"too few events are left to carry the metadata of {counted(unplaced, 'merged table')}"
        )
    return kept


def _header_of(event: IguazuEvent[Any]) -> dict[str, Any]:
    notes = (event.model_extra or {}).get(KEY)
    header = notes.get("header") if isinstance(notes, dict) else None
    return header if isinstance(header, dict) else {}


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
        if is_enclosed or not ids.isdisjoint(_parent_ids(event)):
            yield event


def _end_of(event: IguazuEvent[Any]) -> int:
    return (event.begin if event.end is None else event.end).value


class _Row(NamedTuple):
    event: IguazuEvent[Any]
    table: int
    position: int
    """Its place among all the rows, as they were given."""


def merge(tables: Iterable[TableT], *, renumber: bool = False) -> TableT:
    """Return the events of all the tables, in order. Tables of one model give that model.

    Args:
        tables: The tables.
        renumber: Where tables share an id, such as `task` or `task_2`, number all of `task`,
            `task_1`, `task_2` and so on anew, in row order. `parents` follow.

    Raises:
        InvalidDataError: Tables share an id, or only some have a time zone.

    >>> from eventspec import IguazuEvents, iguazu
    >>> monday = IguazuEvents([{"id": "nap", "begin": "2026-03-02T13:00"}])
    >>> tuesday = IguazuEvents([{"id": "nap", "begin": "2026-03-03T13:00"}])
    >>> [(e.id, e.begin.day) for e in iguazu.merge([tuesday, monday], renumber=True)]
    [('nap_1', 2), ('nap_2', 3)]
    """
    if isinstance(tables, IguazuEvents | pd.DataFrame):
        raise TypeError("merge takes a list of tables, not one table")
    tables = list(tables)
    for table in tables:
        _check_is_table(table)
    with collecting_faults("iguazu") as verdict, collector_paused():
        _check_zones(tables)
        events = ((event, number) for number, table in enumerate(tables) for event in table)
        rows = [_Row(*pair, position) for position, pair in enumerate(events)]
        owners: defaultdict[str, list[int]] = defaultdict(list)
        for row in rows:
            owners[row.event.id].append(row.table)
        if renumber:
            rows = _renumbered(rows, owners)
        else:
            verdict.log.extend(_clashes(owners))
            verdict.settle()
        rows.sort(key=lambda row: order_key(row.event.id, row.event.begin, row.event.end))
        models = set(map(type, tables))
        model = models.pop() if len(models) == 1 else IguazuEvents
        merged = model([row.event for row in rows])
    set_layout(merged, _merged_layout([table for table in tables if table] or tables[:1], rows))
    return cast("TableT", merged)


def _check_zones(tables: list[TableT]) -> None:
    kinds = {table[0].begin.tzinfo is None: n for n, table in enumerate(tables) if table}
    if len(kinds) == 2:
        message = (
            f"the times of table {kinds[False]} have a zone, but those of table {kinds[True]} "
            "have none; give all a zone, or none"
        )
        raise FaultError(Fault("mixed-timezones", message))


def _clashes(owners: dict[str, list[int]]) -> Iterator[Fault]:
    for id, tables in owners.items():
        if len(tables) > 1:
            message = f"the id {short(id)} is in tables {tables[0]} and {tables[1]}"
            yield Fault("duplicate-id", f"{message}; pass renumber=True to number such ids anew")


def _renumbered(rows: list[_Row], owners: dict[str, list[int]]) -> list[_Row]:
    stems = {_NUMBER.sub("", id) for id, tables in owners.items() if len(tables) > 1}
    # An id that parents names but no table has must not go to some other event.
    absent = {id for row in rows for id in _parent_ids(row.event) if id not in owners}
    counts: Counter[str] = Counter()
    new_ids: dict[tuple[int, str], str] = {}
    for event, table, _ in sorted(rows, key=lambda r: order_key("", r.event.begin, r.event.end)):
        new = event.id
        if (stem := _NUMBER.sub("", new)) in stems:
            counts[stem] += 1
            while (new := f"{stem}_{counts[stem]}") in absent:
                counts[stem] += 1
        new_ids[table, event.id] = new

    def followed(cell: Any, table: int) -> Any:
        if isinstance(cell, list | tuple):
            return type(cell)(followed(item, table) for item in cell)
        if not isinstance(cell, str) or cell not in owners:
            return cell
        if (table, cell) not in new_ids and len(owners[cell]) > 1:
            message = f"parents in table {table} names {short(cell)}, which several others have"
            raise FaultError(Fault("duplicate-id", f"{message}; merge it with its own first"))
        return new_ids.get((table, cell)) or new_ids[owners[cell][0], cell]

    def renamed(event: IguazuEvent[Any], table: int) -> IguazuEvent[Any]:
        changes = {"id": new_ids[table, event.id]}
        if _parent_ids(event):
            changes["parents"] = followed(as_dict(event)["parents"], table)
        return event.model_copy(update=changes)

    return [row._replace(event=renamed(row.event, row.table)) for row in rows]


def _merged_layout(tables: list[TableT], rows: list[_Row]) -> Layout | None:
    layouts = list(filter(None, map(layout_of, tables)))
    if not rows or not layouts:
        return layouts[0] if layouts else None
    dtypes: dict[str, Any] = {}
    for layout in layouts:
        for name, dtype in layout.dtypes.items():
            dtypes[name] = dtype if str(dtypes.get(name, dtype)) == str(dtype) else None
    dtypes |= {"begin": None, "end": None}  # Their zone follows from the events.
    if (index := _merged_index(tables, rows)) is None:
        return Layout([], layouts[0].index[:0], dtypes)
    return Layout([row.event.id for row in rows], index, dtypes)


def _merged_index(tables: list[TableT], rows: list[_Row]) -> pd.Index[Any] | None:
    """Return the tables' indexes as one, or None where `begin` has to serve."""
    frames = [table.to_frame() for table in tables]
    first, *others = (frame.index for frame in frames)
    is_own = any(map(has_index_of_its_own, frames))
    if all(other.names == first.names and other.dtype == first.dtype for other in others):
        index: pd.Index[Any] = first.append(others)[[row.position for row in rows]]
        is_time = isinstance(index, pd.DatetimeIndex)
        if index.dropna().is_monotonic_increasing if is_time else is_own:
            return index
    if is_own:
        warn(
            "The tables' indexes don't fit together, so the merged table is indexed by begin. "
            "To keep an index, make it a column with reset_index() first."
        )
    return None
