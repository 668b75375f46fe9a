"""Strategies for Iguazu events, tables and frames, and for raw markers as Timeflux records them.

All the times of one table come from one `DateClock`, so that they share a zone and often tie.
"""

from __future__ import annotations

import json
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec._core.models.inspecting import annotation_of, item_type, models_in
from eventspec._core.names import free_name
from eventspec.iguazu import IguazuEvent, IguazuEvents
from eventspec.strategies import edges, models, scalars
from eventspec.strategies.clocks import Bound, DateClock, Zones, date_clocks
from eventspec.strategies.combining import Refusal, Strategy, composed, dicts, merged
from eventspec.strategies.lengths import IS_KEPT, Sizes, draw_rows, long_count, repeated
from eventspec.strategies.rounds import edge_or, is_forced, with_edges

# By code point, task_10 comes before task_2, and Z before a. The last three become "a" in a
# producer that folds case or keeps only ASCII.
_IDS = scalars.texts_or("a", "b", "task_2", "task_10", "Z", "A", "aé", "aè")
_CELLS = (
    scalars.integers_within(-(2**31), 2**31),
    scalars.numbers,
    st.booleans(),
    scalars.or_none(scalars.texts),
    scalars.json_values,
)

_NAMES = with_edges(
    "names",
    st.sampled_from(["a", "b", "baseline", "eyes-open", "trial_1", "écoute", "休息"]),
    edges.MARKER_NAMES,
)
_PAIRS = st.sampled_from(
    [("begin-{}", "end-{}"), ("{}_begins", "{}_ends"), ("{}_starts", "{}_stops")]
)
_ANY_PAYLOADS = scalars.or_none(scalars.json_objects)
_DEEPEST = 8
_IS_ALL_PAIRS = st.booleans()
_ACTIONS = st.sampled_from(["mark", "open", "close"])


def iguazu_events(
    *,
    min_time: Bound = None,
    max_time: Bound = None,
    timezones: Zones = None,
    payload: Any = None,
    metadata: Any = None,
    model: Any = None,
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
        model: A subclass of `IguazuEvent`, such as `IguazuSequence`, or a union of them.

    >>> from hypothesis import Phase, find, settings
    >>> from eventspec.strategies import iguazu_events
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = iguazu_events()
    >>> event = find(strategy, lambda event: event.end is not None, settings=quick)
    >>> event.id, event.begin, event.begin == event.end
    ('a', Timestamp('2020-01-01 00:00:00'), True)
    """
    members = models.chosen_models(model, IguazuEvent, payload)
    kinds = st.sampled_from([_Events(member, payload, metadata) for member in members])
    recordings = date_clocks(min_time, max_time, timezones)

    def lone_event(draw: st.DrawFn) -> Any:
        kind = draw(kinds)
        event = kind.draw(draw, draw(recordings), None).instance
        is_orphan = kind.has_parents and "unknown-parent" in event.__enforced__
        return _with_parents([event], [None])[0] if is_orphan else event

    return composed(members[0].__name__, lone_event)


def iguazu_tables(
    *,
    min_size: int = 0,
    max_size: int | None = None,
    min_time: Bound = None,
    max_time: Bound = None,
    timezones: Zones = None,
    payload: Any = None,
    metadata: Any = None,
    model: Any = None,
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
    sizes = Sizes.checked(min_size, max_size)
    if any(issubclass(member, IguazuEvent) for member in models_in(model)):
        table, members = IguazuEvents, models.chosen_models(model, IguazuEvent)
    else:
        table, *_ = models.chosen_models(model, IguazuEvents, payload)
        members = models_in(item_type(table, "root"))
    sizes = sizes.within(models.field_node(table, "root").sizes)
    kinds = [_Events(member, payload, metadata) for member in members]
    rows = _Rows(kinds, sizes, date_clocks(min_time, max_time, timezones))
    accepted = models.accepted(table, rows.draw)
    return composed(table.__name__, lambda draw: accepted(draw).instance)


def iguazu_frames(
    *,
    min_size: int = 0,
    max_size: int | None = None,
    min_time: Bound = None,
    max_time: Bound = None,
    timezones: Zones = None,
    payload: Any = None,
    metadata: Any = None,
    model: Any = None,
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

    def frame(draw: st.DrawFn) -> pd.DataFrame:
        drawn: pd.DataFrame = draw(tables).to_frame()
        if draw(scalars.rarely):
            drawn = drawn.reset_index(drop=True)
        if step := edge_or(draw, edges.INDEX_STEPS, None):
            drawn.index = pd.Index(step * np.arange(1, len(drawn) + 1))
        return drawn[list(scalars.reordered(draw, dict.fromkeys(drawn)))].copy()

    return composed("frames", frame)


def marker_frames(
    *,
    min_size: int = 0,
    max_size: int | None = None,
    min_time: Bound = None,
    max_time: Bound = None,
    timezones: Zones = None,
    payload: Any = None,
) -> st.SearchStrategy[pd.DataFrame]:
    """Raw markers for `iguazu.standardize`: a time index, `label`, and `data` as JSON text or NaN.

    Lone markers come between pairs, which nest or overlap, and are all closed. A frame labels its
    pairs in one of the three usual ways. The arguments are those of `iguazu_tables`.

    >>> from hypothesis import Phase, find, settings
    >>> from eventspec.strategies import marker_frames
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = marker_frames(min_size=1, payload={"lux": int})
    >>> markers = find(strategy, len, settings=quick)
    >>> markers.to_dict("records")
    [{'label': 'a', 'data': '{"lux": 0}'}]
    """
    sizes = Sizes.checked(min_size, max_size)
    recordings = date_clocks(min_time, max_time, timezones)
    payloads = _ANY_PAYLOADS if payload is None else models.json_for(payload, "payload")
    markers = st.tuples(_ACTIONS, _NAMES, payloads)

    def frame(draw: st.DrawFn) -> pd.DataFrame:
        count, clock, pair = long_count(draw, sizes), draw(recordings), draw(_PAIRS)
        rows = draw_rows(draw, lambda draw: (clock.time(draw), draw(markers)), sizes, count)
        times = clock.series(draw, count) if count else [time for time, _ in rows]
        drawn = [marker for _, marker in (repeated(rows, count) if count else rows)]
        # Opened while there is room, a round's markers make two pairs.
        forced = "open" if is_forced(draw) and draw(_IS_ALL_PAIRS) else None
        steps = [(forced or action, name) for action, name, _ in drawn]
        labels = _labels(steps, *pair, overlap=edge_or(draw, edges.IS_OVERLAPPING, usual=False))
        data = [nan if data is None else json.dumps(data) for *_, data in drawn]
        index = pd.DatetimeIndex(np.array(sorted(time.value for time in times), "datetime64[ns]"))
        if clock.zone is not None:
            index = index.tz_localize("UTC").tz_convert(clock.at(clock.anchor).tzinfo)
        return pd.DataFrame(
            scalars.reordered(draw, {"label": labels, "data": data}), index, dtype=object
        )

    return composed("marker frames", frame)


class _Events:
    """The events of one model."""

    def __init__(self, model: Any, payload: Any, metadata: Any) -> None:
        self.model = model
        self.has_parents = "parents" in model.model_fields
        self.is_open = metadata is None and model.model_config.get("extra") == "allow"
        self.has_own_id = models.is_changed(model, IguazuEvent, "id")
        if payload is None and models.field_node(model, "data").choices()[-1].kind == "any":
            payload = _ANY_PAYLOADS
        ids = annotation_of(model, "id") if self.has_own_id else _IDS
        fields = {
            "id": models.values_for(ids, "metadata", f"{model.__name__}.id"),
            "name": scalars.or_none(scalars.names),
            "data": models.payloads_for(model, payload).map(_checked_payload),
        }
        own = models.own_fields(model, IguazuEvent, {"id", "begin", "end", "data"}, metadata)
        self._fields = merged(dicts(fields), own)
        self._columns = models.metadata_for(metadata, model)
        allowed = {node.kind == "none" for node in models.field_node(model, "end").choices()}
        odds = [is_endless for is_endless in (True, False, False) if is_endless in allowed]
        self._is_endless = st.sampled_from(odds)
        self.draw = models.accepted(model, self._document)

    def _document(
        self, draw: st.DrawFn, clock: DateClock, columns: Strategy | None
    ) -> dict[str, Any]:
        span: dict[str, Any] = {"begin": clock.time(draw), "end": None}
        if not draw(self._is_endless):
            span["begin"], span["end"] = sorted([span["begin"], clock.time(draw)], key=_nanoseconds)
        span |= draw(self._fields)
        span |= draw(self._columns if columns is None else columns)
        return span


class _Rows:
    """The rows of a table, which has one clock, and one kind of value in each extra column."""

    def __init__(self, kinds: list[_Events], sizes: Sizes, clocks: Strategy) -> None:
        self._kinds = st.sampled_from(kinds)
        self._sizes = sizes
        self._clocks = clocks
        self._is_open = all(kind.is_open for kind in kinds)
        self._has_parents = any(kind.has_parents for kind in kinds)
        # An id that a subclass constrains may not be numbered to make it unique.
        self._has_own_ids = any(kind.has_own_id for kind in kinds)
        taken = {name for kind in kinds for name in models.taken_names(kind.model)}
        column = st.tuples(scalars.unknown_keys(taken), st.sampled_from(_CELLS), IS_KEPT)
        usual = st.lists(column, max_size=2).map(scalars.kept_cells)
        self._layouts = scalars.columns(scalars.unknown_keys(taken), _CELLS[:2] + _CELLS[3:], usual)

    def draw(self, draw: st.DrawFn) -> list[Any]:
        count, clock = long_count(draw, self._sizes), draw(self._clocks)
        columns = draw(self._layouts) if self._is_open else None

        def row(draw: st.DrawFn) -> Any:
            return draw(self._kinds).draw(draw, clock, columns)

        rows = draw_rows(draw, row, self._sizes, count)
        events = self._unique([row.instance for row in rows])
        if count:
            timed = zip(repeated(rows, count), clock.series(draw, count), strict=True)
            long = (_moved(row, begin, clock, at) for at, (row, begin) in enumerate(timed))
            events = list({e.id: e for e in models.long_or_pattern(long, rows)}.values())
        events = models.topped_up(
            events, self._sizes.least, lambda kept: self._unique([*kept, row(draw).instance])
        )
        events.sort(key=lambda event: (event.begin.value, _nanoseconds(event.end), event.id))
        if not (self._has_parents or (self._is_open and draw(scalars.rarely))):
            return events
        if count:
            return _with_parents(events, [at // 2 if at else None for at in range(len(events))])
        earlier = [draw(st.integers(-1, at - 1)) for at in range(len(events))]
        return _with_parents(events, [None if at < 0 else at for at in earlier])

    def _unique(self, events: list[Any]) -> list[Any]:
        """Make ids unique as the specification suggests, by numbering the repeats."""
        by_id: dict[str, Any] = {}
        for event in events:
            id = event.id if self._has_own_ids else free_name(event.id, by_id, numbered=True)
            by_id[id] = event if id == event.id else event.model_copy(update={"id": id})
        return list(by_id.values())


def _moved(row: models.Drawn, begin: pd.Timestamp, clock: DateClock, position: int) -> Any:
    """Repeat a row at another time, with the same length and a numbered id."""
    event = row.instance
    end = None if event.end is None else clock.at(begin.value + event.end.value - event.begin.value)
    try:
        id = f"{event.id}_{position}" if position else event.id
        return row.again(id=id, begin=begin, end=end)
    except Refusal:  # An id of the user's kind, such as epoch_7, may take another number.
        return row.again(id=f"{event.id.rstrip('0123456789')}{position}", begin=begin, end=end)


def _nanoseconds(time: pd.Timestamp | None) -> float:
    return inf if time is None else time.value


def _checked_payload(data: object) -> object:
    if isinstance(data, str | int | float):
        raise InvalidArgument(f"the payload of an Iguazu event must be an object, not {data!r}")
    return data


def _with_parents(events: list[Any], rows: list[int | None]) -> list[Any]:
    """Have each event name the given row, in the shape that a subclass's own field has."""
    linked = []
    for event, row in zip(events, rows, strict=True):
        parent = [] if row is None else [events[row].id]
        parents = getattr(event, "parents", parent or None)
        if isinstance(parents, list | tuple):
            parents = type(parents)(parent)
        linked.append(event.model_copy(update={"parents": parents}))
    return linked


def _labels(steps: list[tuple[str, str]], opening: str, closing: str, overlap: bool) -> list[str]:
    labels: list[str] = []
    unclosed: list[str] = []
    for action, name in steps:
        spare_rows = len(steps) - len(labels) - len(unclosed)
        if unclosed and (action == "close" or not spare_rows or len(unclosed) == _DEEPEST):
            labels.append(closing.format(unclosed.pop(0 if overlap else -1)))
        elif action == "open" and spare_rows >= 2:
            unclosed.append(name)
            labels.append(opening.format(name))
        else:
            labels.append(name)
    return labels
