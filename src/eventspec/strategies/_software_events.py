"""Strategies for software events."""

from __future__ import annotations

from typing import Any

from hypothesis import strategies as st

from eventspec.software_events import SoftwareEvent, TimestampSource
from eventspec.strategies import _models, _values
from eventspec.strategies._types import Strategy, inputs_for, node_of, some_of

_HINTS = st.sampled_from(["System.Double", "System.Collections.Generic.List`1[System.Int32]"])


def software_events(
    *,
    min_time: float | None = None,
    max_time: float | None = None,
    name: str | st.SearchStrategy[str] | None = None,
    payload: Any = None,
    metadata: Any = None,
    model: type[SoftwareEvent[Any]] | None = None,
    strict: bool = False,
) -> st.SearchStrategy[SoftwareEvent[Any]]:
    """Software events. Some have no timestamp, unless `min_time` or `max_time` is given.

    Args:
        min_time: The earliest timestamp, in seconds.
        max_time: The latest timestamp.
        name: The events' name, or a strategy for it.
        payload: A type or a strategy for `data`, or a dict with one for each key. By default,
            any JSON value.
        metadata: Likewise, for fields that the specification does not have.
        model: A subclass of `SoftwareEvent`.
        strict: Give nothing that has a warning, such as a timestamp source that only a fork has.

    >>> from hypothesis import Phase, find, settings
    >>> from pydantic import PositiveInt
    >>> from eventspec.strategies import software_events
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = software_events(name="Pellets", payload=PositiveInt)
    >>> find(strategy, lambda event: True, settings=quick).data
    1
    """
    chosen = _models.chosen_model(model, SoftwareEvent, payload)
    documents = _nameless(chosen, min_time, max_time, payload, metadata, strict)
    return _named(chosen, _names(chosen, name), documents)


def software_event_logs(
    *,
    min_size: int = 0,
    max_size: int | None = None,
    min_time: float | None = None,
    max_time: float | None = None,
    name: str | st.SearchStrategy[str] | None = None,
    payload: Any = None,
    metadata: Any = None,
    model: type[SoftwareEvent[Any]] | None = None,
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
    _values.check_sizes(min_size, max_size)
    chosen = _models.chosen_model(model, SoftwareEvent, payload)
    names = _names(chosen, name)
    documents = _nameless(chosen, min_time, max_time, payload, metadata, strict)
    is_ordered = "timestamp-order" in _models.avoided_codes(strict, chosen)

    @st.composite
    def logs(draw: st.DrawFn) -> list[SoftwareEvent[Any]]:
        events = _named(chosen, st.just(draw(names)), documents)
        log = draw(_values.rows(events, min_size, max_size))
        return _in_order(log) if is_ordered or not draw(_values.rarely) else log

    return logs()


def _names(model: Any, name: str | Strategy | None) -> Strategy:
    if name is not None:
        return st.just(name) if isinstance(name, str) else _models.values_for(name)
    if _models.is_changed(model, SoftwareEvent, "name"):
        return inputs_for(_models.annotation_of(model, "name"))
    field = model.model_fields["name"]
    return _values.names if field.is_required() else st.just(field.get_default())


def _named(model: Any, names: Strategy, documents: Strategy) -> Strategy:
    return _models.built(model, _models.merged(some_of({"name": names}, {}), documents))


def _nameless(
    model: Any,
    min_time: float | None,
    max_time: float | None,
    payload: Any,
    metadata: Any,
    strict: bool,
) -> Strategy:
    *nulls, number = node_of(_models.annotation_of(model, "timestamp")).choices()
    times = _models.seconds_within(number, min_time, max_time)
    if number.schema["type"] == "none":
        timestamps: Strategy = st.none()
    else:
        timestamps = st.none() | times if nulls and min_time is max_time is None else times
    if payload is None and not _models.is_changed(model, SoftwareEvent, "data"):
        payload = _values.json_values
    sources = list(TimestampSource)
    if "legacy-dialect" in _models.avoided_codes(strict, model):
        sources.remove(TimestampSource.ARDUINO)
    fields = {
        "timestamp": timestamps,
        "timestamp_source": st.sampled_from(sources),
        "frame_index": _values.optional(st.integers(0, 2**31)),
        "frame_timestamp": _values.optional(times),
        "data": _models.values_for(
            _models.annotation_of(model, "data") if payload is None else payload
        ),
        "data_type_hint": _values.optional(_HINTS),
    }
    return _models.merged(
        some_of(fields, {}),
        _models.own_fields(model, SoftwareEvent, but={"name", "timestamp", "data"}),
        _models.metadata_for(metadata, model),
    )


def _in_order(log: list[Any]) -> list[Any]:
    """Sort the events that have a timestamp, and leave the others where they are."""
    timed = iter(sorted((e for e in log if e.timestamp is not None), key=lambda e: e.timestamp))
    return [event if event.timestamp is None else next(timed) for event in log]
