"""Strategies for software events."""

from __future__ import annotations

from typing import Any

from hypothesis import strategies as st

from eventspec.software_events import SoftwareEvent
from eventspec.software_events.objects import own_class
from eventspec.strategies import _models
from eventspec.strategies._logs import Logs, members_named
from eventspec.strategies.lengths import Sizes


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


def _kinds(
    model: Any,
    name: str | st.SearchStrategy[str] | None,
    times: tuple[float | None, float | None],
    payload: Any,
    metadata: Any,
    strict: bool,
) -> list[Logs]:
    members = _models.chosen_models(own_class(model), SoftwareEvent, payload)
    return [
        Logs(member, _models.avoided_codes(strict, member), name, times, payload, metadata)
        for member in (members_named(members, name) if isinstance(name, str) else members)
    ]
