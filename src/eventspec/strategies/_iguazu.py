"""Strategies for Iguazu events, tables and frames."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec.iguazu import IguazuEvent, IguazuEvents
from eventspec.iguazu._checking import models_for
from eventspec.iguazu._rules import order_key
from eventspec.strategies import _models, _values
from eventspec.strategies._clocks import Bound, Clock, Zones, clocks
from eventspec.strategies._types import Strategy, inputs_for, node_of, some_of

# By code point, task_10 comes before task_2, and Z before a.
_IDS = st.sampled_from(["a", "b", "c", "task_2", "task_10", "Z"]) | _values.texts
_CELLS = (
    st.integers(-(2**31), 2**31),
    _values.numbers,
    st.booleans(),
    st.none() | _values.texts,
    _values.json_values,
)


def iguazu_events(
    *,
    min_time: Bound = None,
    max_time: Bound = None,
    timezones: Zones = None,
    payload: Any = None,
    metadata: Any = None,
    model: type[IguazuEvent[Any]] | None = None,
) -> st.SearchStrategy[IguazuEvent[Any]]:
    """Events and sequences, with open ends, no length, nanoseconds and changes of the clocks.

    Args:
        min_time: The earliest begin, as a datetime or ISO 8601 text. The times have a zone if
            this has one.
        max_time: The latest begin or end.
        timezones: A strategy for the zone, where None means no zone. With this, a bound that
            has no zone is taken as UTC.
        payload: A type or a strategy for `data`, or a dict with one for each key. By default,
            any JSON object or None.
        metadata: Likewise, for extra columns.
        model: A subclass of `IguazuEvent`, such as `IguazuSequence`.

    >>> from hypothesis import Phase, find, settings
    >>> from eventspec.strategies import iguazu_events
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = iguazu_events()
    >>> event = find(strategy, lambda event: event.end is not None, settings=quick)
    >>> event.id, event.begin, event.begin == event.end
    ('a', Timestamp('2020-01-01 00:00:00'), True)
    """
    chosen = _models.chosen_model(model, IguazuEvent, payload)
    events, columns = _events(chosen, payload), _models.metadata_for(metadata, chosen)
    recordings = clocks(min_time, max_time, timezones)
    is_orphan = "unknown-parent" in chosen.__enforced__ and "parents" in chosen.model_fields

    @st.composite
    def lone_events(draw: st.DrawFn) -> Any:
        event = draw(events(draw(recordings), columns))
        return _with_parents([event], draw)[0] if is_orphan else event

    return lone_events()


def iguazu_tables(
    *,
    min_size: int = 0,
    max_size: int | None = None,
    min_time: Bound = None,
    max_time: Bound = None,
    timezones: Zones = None,
    payload: Any = None,
    metadata: Any = None,
    model: type[IguazuEvents[Any]] | type[IguazuEvent[Any]] | None = None,
) -> st.SearchStrategy[IguazuEvents[Any]]:
    """Tables, whose rows often tie on begin and on end. Other arguments are as in `iguazu_events`.

    Args:
        min_size: The fewest rows.
        max_size: The most rows.
        model: The type of the table, or of its events.

    >>> from hypothesis import Phase, find, settings
    >>> from eventspec.strategies import iguazu_tables
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = iguazu_tables(min_size=2)
    >>> [event.id for event in find(strategy, lambda table: True, settings=quick)]
    ['a', 'a_2']
    """
    _values.check_sizes(min_size, max_size)
    if isinstance(model, type) and issubclass(model, IguazuEvent):
        table, event = IguazuEvents, model
    else:
        table = _models.chosen_model(model, IguazuEvents, payload)
        event = models_for(table).event
    declared = node_of(_models.annotation_of(table, "root")).schema
    least = max(min_size, declared.get("min_length", 0))
    most = min((n for n in (max_size, declared.get("max_length")) if n is not None), default=None)
    events, recordings = _events(event, payload), clocks(min_time, max_time, timezones)
    is_open = metadata is None and event.model_config.get("extra") == "allow"
    layouts = _layouts(event) if is_open else st.just(_models.metadata_for(metadata, event))
    may_add_parents = is_open and "parents" not in event.model_fields
    # An id that a subclass constrains can't be numbered to make it unique.
    by_id = (lambda row: row.id) if _models.is_changed(event, IguazuEvent, "id") else None

    @st.composite
    def tables(draw: st.DrawFn) -> list[IguazuEvent[Any]]:
        rows = events(draw(recordings), draw(layouts))
        drawn = _numbered(draw(_values.rows(rows, least, most, by_id)))
        drawn.sort(key=lambda row: order_key(row.id, row.begin, row.end))
        if "parents" in event.model_fields or (may_add_parents and draw(_values.rarely)):
            return _with_parents(drawn, draw)
        return drawn

    return _models.built(table, tables())


def iguazu_frames(
    *,
    min_size: int = 0,
    max_size: int | None = None,
    min_time: Bound = None,
    max_time: Bound = None,
    timezones: Zones = None,
    payload: Any = None,
    metadata: Any = None,
    model: type[IguazuEvents[Any]] | type[IguazuEvent[Any]] | None = None,
) -> st.SearchStrategy[pd.DataFrame]:
    """Tables as frames, indexed by begin or by row. The arguments are those of `iguazu_tables`.

    >>> from hypothesis import Phase, find, settings
    >>> from eventspec.strategies import iguazu_frames
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = iguazu_frames(metadata={"block": int})
    >>> list(find(strategy, len, settings=quick))
    ['id', 'name', 'begin', 'end', 'data', 'block']
    """
    tables = iguazu_tables(
        min_size=min_size,
        max_size=max_size,
        min_time=min_time,
        max_time=max_time,
        timezones=timezones,
        payload=payload,
        metadata=metadata,
        model=model,
    )

    def frame(table: IguazuEvents[Any], by_row: bool) -> pd.DataFrame:
        return table.to_frame().reset_index(drop=True) if by_row else table.to_frame()

    return st.tuples(tables, _values.rarely).map(lambda drawn: frame(*drawn))


def _events(model: Any, payload: Any) -> Callable[[Clock, Strategy], Strategy]:
    """Return what gives events, once a recording's clock and extra columns have been drawn."""
    if payload is None and model._is_untyped() and not _redeclares_data(model):
        payload = _values.optional(_values.json_objects)
    has_own_id = _models.is_changed(model, IguazuEvent, "id")
    fields = {
        "id": inputs_for(_models.annotation_of(model, "id")) if has_own_id else _IDS,
        "name": st.none() | _values.names,
        "data": _models.values_for(
            _models.annotation_of(model, "data") if payload is None else payload
        ).map(_checked_payload),
    }
    own = _models.own_fields(model, IguazuEvent, but={"id", "begin", "end", "data"})
    timeless = _models.merged(some_of(fields, {}), own)
    ends = {node.schema["type"] for node in node_of(_models.annotation_of(model, "end")).choices()}
    allowed = {kind == "none" for kind in ends}
    openness = st.sampled_from([is_open for is_open in (True, False, False) if is_open in allowed])

    def events(clock: Clock, columns: Strategy) -> Strategy:
        spans = st.tuples(clock, clock, openness).map(lambda drawn: _span(*drawn))
        return _models.built(model, _models.merged(spans, timeless, columns))

    return events


def _redeclares_data(model: Any) -> bool:
    users = (base for base in model.__mro__ if base is not IguazuEvent)
    return any("data" in getattr(base, "__annotations__", ()) for base in users)


def _checked_payload(data: object) -> object:
    if isinstance(data, str | int | float):
        raise InvalidArgument(f"the payload of an Iguazu event must be an object, not {data!r}")
    return data


def _span(one: pd.Timestamp, other: pd.Timestamp, is_open: bool) -> dict[str, Any]:
    if is_open:
        return {"begin": one, "end": None}
    return {"begin": min(one, other), "end": max(one, other)}


def _layouts(model: Any) -> st.SearchStrategy[Strategy]:
    """For each table, a strategy for a row's extra cells: a column holds one kind of value."""
    column = st.tuples(_values.unknown_keys(_models.taken_names(model)), st.sampled_from(_CELLS))
    return st.lists(column, max_size=2).map(lambda columns: some_of(dict(columns), {}))


def _numbered(events: list[Any]) -> list[Any]:
    """Make ids unique as the specification suggests, by numbering the repeats."""
    by_id: dict[str, Any] = {}
    counts: dict[str, int] = {}
    for event in events:
        id = event.id
        while id in by_id:
            counts[event.id] = counts.get(event.id, 1) + 1
            id = f"{event.id}_{counts[event.id]}"
        by_id[id] = event if id == event.id else event.model_copy(update={"id": id})
    return list(by_id.values())


def _with_parents(events: list[Any], draw: st.DrawFn) -> list[Any]:
    """Have each row name only earlier rows, in the shape that a subclass's own field has."""
    linked = []
    for row, event in enumerate(events):
        parent = [events[draw(st.integers(0, row - 1))].id] if row and draw(st.booleans()) else []
        parents = dict(event).get("parents", parent or None)
        if isinstance(parents, list | tuple):
            parents = type(parents)(parent)
        linked.append(event.model_copy(update={"parents": parents}))
    return linked
