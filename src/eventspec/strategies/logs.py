"""Strategies for software events: alone, as a log, or as the streams of a user's `Session` class.

One class draws the events of one model for all three. A union of models has one for each member.
"""

from __future__ import annotations

from collections.abc import Iterable
from math import inf
from typing import Any

from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec._core.models.inspecting import annotation_of, models_in, names_of
from eventspec.software_events import SoftwareEvent, TimestampSource
from eventspec.software_events.objects import own_class
from eventspec.software_events.session.streams import streams_of
from eventspec.strategies import edges, models, scalars
from eventspec.strategies.clocks import HARP, SecondsClock, seconds_clocks
from eventspec.strategies.combining import Strategy, composed, merged, optional
from eventspec.strategies.lengths import (
    SHORT,
    Sizes,
    draw_rows,
    interleaved,
    long_count,
    repeated,
    wanted_count,
)
from eventspec.strategies.rounds import edge_or, is_forced

_IS_TIMED = st.sampled_from([False, True, True, True, True])
_FRAME_INDEXES = optional(scalars.integers_within(0, 2**31))
_HINTS = optional(
    st.sampled_from(["System.Double", "System.Collections.Generic.List`1[System.Int32]"])
)

_SPARE_EVENTS = 16
"""Shared between the short streams, since an example has room for only so many."""
_IS_PRESENT = st.sampled_from([False, True, True])


def software_events(
    *,
    min_time: float | None = None,
    max_time: float | None = None,
    name: str | st.SearchStrategy[str] | None = None,
    payload: Any = None,
    metadata: Any = None,
    model: Any = None,
    strict: bool = False,
) -> st.SearchStrategy[SoftwareEvent[Any]]:
    """Software events. Some have no timestamp, unless `min_time` or `max_time` is given.

    Args:
        min_time: The earliest timestamp, in seconds.
        max_time: The latest timestamp. By default 2**32, where the Harp clock ends.
        name: The events' name, or a strategy for it.
        payload: A type or a strategy for `data`, or a dict with one for each key. By default,
            any JSON value.
        metadata: Likewise, for fields that the specification does not have.
        model: A subclass of `SoftwareEvent`, or a union of them.
        strict: Give nothing that has a warning, such as a timestamp source that only a fork has.

    >>> from hypothesis import Phase, find, settings
    >>> from pydantic import PositiveInt
    >>> from eventspec.strategies import software_events
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = software_events(name="Pellets", payload=PositiveInt)
    >>> find(strategy, lambda event: True, settings=quick).data
    1
    """
    kinds = _kinds(model, name, (min_time, max_time), payload, metadata, strict)
    return st.one_of([kind.events() for kind in kinds])


def software_event_logs(
    *,
    min_size: int = 0,
    max_size: int | None = None,
    min_time: float | None = None,
    max_time: float | None = None,
    name: str | st.SearchStrategy[str] | None = None,
    payload: Any = None,
    metadata: Any = None,
    model: Any = None,
    strict: bool = False,
) -> st.SearchStrategy[list[SoftwareEvent[Any]]]:
    """The events of one file, which share a name. Other arguments are as in `software_events`.

    Args:
        min_size: The fewest events.
        max_size: The most events.
        strict: Give nothing that has a warning, so that time never runs backward.

    >>> from hypothesis import Phase, find, settings
    >>> from eventspec.strategies import software_event_logs
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = software_event_logs(min_size=2, min_time=5)
    >>> log = find(strategy, lambda log: True, settings=quick)
    >>> [(event.name, event.timestamp) for event in log]
    [('a', 5.0), ('a', 5.0)]
    """
    sizes = Sizes.checked(min_size, max_size)
    kinds = _kinds(model, name, (min_time, max_time), payload, metadata, strict)
    return st.one_of([kind.logs(sizes) for kind in kinds])


def unchecked_sessions(model: Any) -> Strategy:
    """Sessions of a class without checks, on one clock. In a long one, one stream is long."""
    streams = streams_of(model)
    spare = max(2, _SPARE_EVENTS // max(len(streams), 1))
    kinds = [
        [
            Logs(member, models.avoided_codes(False, model, member), name)
            for name in stream.names
            for member in models_in(stream.event)
            if name in (names_of(member) or [name])
        ]
        for stream in streams
    ]
    for stream, members in zip(streams, kinds, strict=True):
        if not members:
            raise _misnamed(models_in(stream.event), stream.name)

    def document(draw: st.DrawFn) -> dict[str, Any]:
        wanted = wanted_count(draw) if streams else SHORT
        long = draw(st.sampled_from(streams)) if wanted else None
        logs, clocks = {}, dict[object, SecondsClock]()
        for stream, members in zip(streams, kinds, strict=True):
            if not (stream.is_required or stream is long or is_forced(draw) or draw(_IS_PRESENT)):
                continue
            sizes = Sizes(stream.fewest, inf if stream.most is None else stream.most)
            if stream is not long:
                sizes = sizes.within(Sizes(most=sizes.least + spare))
            count = wanted if stream is long else SHORT
            logs[stream.name] = _draw_events(draw, members, sizes, count, clocks)
        return logs

    advice = "that builds the session from `software_event_logs` instead"
    accepted = models.accepted(model, document, advice)
    return composed(model.__name__, lambda draw: accepted(draw).instance)


def mixed_events(model: Any) -> Strategy:
    """Events of several names on one clock, as a rig makes them before they are put in files."""
    members = models.chosen_models(own_class(model), SoftwareEvent)
    kinds = [Logs(member, models.avoided_codes(False, member)) for member in members]
    kinds *= 2 if len(kinds) == 1 else 1
    return composed("events", lambda draw: _draw_events(draw, kinds, Sizes(), None, {}))


def _draw_events(
    draw: st.DrawFn,
    kinds: list[Logs],
    sizes: Sizes,
    wanted: int | None,
    clocks: dict[object, SecondsClock],
) -> list[Any]:
    """Draw events of any of `kinds`, each with one name. Kinds with like bounds share a clock."""
    count = long_count(draw, sizes, wanted)
    names = [draw(kind.names) for kind in kinds]
    for kind in kinds:
        if kind.bounds not in clocks:
            clocks[kind.bounds] = draw(kind.clocks)
    is_ordered = any(kind.is_ordered for kind in kinds) or not draw(scalars.rarely)
    positions = st.integers(0, len(kinds) - 1)

    def row(draw: st.DrawFn) -> tuple[Logs, models.Drawn]:
        at = edge_or(draw, edges.TURNS, draw(positions)) % len(kinds) if len(kinds) > 1 else 0
        return kinds[at], kinds[at].accepted(draw, names[at], clocks[kinds[at].bounds])

    pattern = draw_rows(draw, row, sizes, count)
    rows = [drawn for _, drawn in pattern]
    events = [drawn.instance for drawn in rows]
    if count:
        series = clocks[pattern[0][0].bounds].series(draw, count)
        times = series if is_ordered else interleaved(series)
        long = (
            drawn.again(timestamp=time if kind.has_time else None)
            for (kind, drawn), time in zip(repeated(pattern, count), times, strict=True)
        )
        events = models.long_or_pattern(long, rows)
        if len(events) < sizes.least:
            events = [drawn.again() for drawn in repeated(rows, count)]
    return _in_order(events) if is_ordered else events


def _kinds(
    model: Any,
    name: str | st.SearchStrategy[str] | None,
    times: tuple[float | None, float | None],
    payload: Any,
    metadata: Any,
    strict: bool,
) -> list[Logs]:
    members = models.chosen_models(own_class(model), SoftwareEvent, payload)
    return [
        Logs(member, models.avoided_codes(strict, member), name, times, payload, metadata)
        for member in (members_named(members, name) if isinstance(name, str) else members)
    ]


class Logs:
    """A log has one name and one clock."""

    def __init__(
        self,
        model: Any,
        avoided: frozenset[str],
        name: str | Strategy | None = None,
        times: tuple[float | None, float | None] = (None, None),
        payload: Any = None,
        metadata: Any = None,
    ) -> None:
        self._label: str = model.__name__
        *nulls, number = models.field_node(model, "timestamp").choices()
        self.has_time = number.kind != "none"
        self._may_lack_time = bool(nulls) and times == (None, None)
        self.bounds = models.time_bounds(number, *times)
        self.clocks = seconds_clocks(*self.bounds, HARP)
        self.is_ordered = "timestamp-order" in avoided
        self.names = _names(model, name)
        sources = list(TimestampSource)
        if "legacy-dialect" in avoided:
            sources.remove(TimestampSource.ARDUINO)
        self._sources = st.sampled_from(sources)
        is_untyped = payload is None and not models.is_changed(model, SoftwareEvent, "data")
        self._payloads = scalars.json_values if is_untyped else models.payloads_for(model, payload)
        self._fields = merged(
            models.own_fields(model, SoftwareEvent, {"name", "timestamp", "data"}, metadata),
            models.metadata_for(metadata, model),
        )
        self.accepted = models.accepted(model, self._document)

    def events(self) -> Strategy:
        return composed(self._label, lambda draw: self.accepted(draw, None, None).instance)

    def logs(self, sizes: Sizes) -> Strategy:
        return composed(
            f"logs of {self._label}", lambda draw: _draw_events(draw, [self], sizes, None, {})
        )

    def _document(
        self, draw: st.DrawFn, name: str | None, clock: SecondsClock | None
    ) -> dict[str, Any]:
        name = draw(self.names) if name is None else name
        clock = clock or draw(self.clocks)
        is_timed = self.has_time and (not self._may_lack_time or draw(_IS_TIMED))
        document = {
            "name": name,
            "timestamp": clock.time(draw) if is_timed else None,
            "timestamp_source": draw(self._sources),
            "frame_index": None,
            "frame_timestamp": None,
            "data": draw(self._payloads),
            "data_type_hint": None,
        }
        if draw(scalars.rarely) or is_forced(draw):
            document["frame_index"] = draw(_FRAME_INDEXES)
            document["frame_timestamp"] = clock.time(draw) if draw(_IS_TIMED) else None
            document["data_type_hint"] = draw(_HINTS)
        return document | draw(self._fields)


def members_named(members: list[Any], name: str) -> list[Any]:
    """Return the classes of a union whose events may have a name."""
    found = [member for member in members if name in (names_of(member) or [name])]
    if not found:
        raise _misnamed(members, name)
    return found


def _misnamed(members: Iterable[Any], name: str) -> InvalidArgument:
    classes = " or ".join(member.__name__ for member in members)
    return InvalidArgument(f"an event of {classes} can't be named {name!r}")


def _names(model: Any, name: str | Strategy | None) -> Strategy:
    if name is not None:
        return st.just(name) if isinstance(name, str) else models.values_for(name, "name")
    if models.is_changed(model, SoftwareEvent, "name"):
        declared = annotation_of(model, "name")
        return models.values_for(declared, "name", f"{model.__name__}.name")
    field = model.model_fields["name"]
    return scalars.names if field.is_required() else st.just(field.get_default())


def _in_order(log: list[Any]) -> list[Any]:
    """Sort the events that have a timestamp, and leave the others where they are."""
    timed = iter(sorted((e for e in log if e.timestamp is not None), key=lambda e: e.timestamp))
    return [event if event.timestamp is None else next(timed) for event in log]
