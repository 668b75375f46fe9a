"""The software events of one model: alone, as a log, or as a stream of a session."""

from __future__ import annotations

from typing import Any

from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec._core.items import names_of
from eventspec.software_events import SoftwareEvent, TimestampSource
from eventspec.strategies import _models, _seconds, _values
from eventspec.strategies._combining import Strategy, composed, merged, optional
from eventspec.strategies._seconds import Clock
from eventspec.strategies.lengths import Sizes, draw_rows, interleaved, long_count, repeated

_IS_TIMED = st.sampled_from([False, True, True, True, True])
_FRAME_INDEXES = optional(st.integers(0, 2**31))
_HINTS = optional(
    st.sampled_from(["System.Double", "System.Collections.Generic.List`1[System.Int32]"])
)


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
        *nulls, number = _models.field_node(model, "timestamp").choices()
        self._has_time = number.kind != "none"
        self._may_lack_time = bool(nulls) and times == (None, None)
        self.bounds = _models.time_bounds(number, *times)
        self.clocks = _seconds.clocks(*self.bounds, _seconds.HARP)
        self._is_ordered = "timestamp-order" in avoided
        self._names = _names(model, name)
        sources = list(TimestampSource)
        if "legacy-dialect" in avoided:
            sources.remove(TimestampSource.ARDUINO)
        self._sources = st.sampled_from(sources)
        is_untyped = payload is None and not _models.is_changed(model, SoftwareEvent, "data")
        self._payloads = _values.json_values if is_untyped else _models.payloads_for(model, payload)
        self._fields = merged(
            _models.own_fields(model, SoftwareEvent, {"name", "timestamp", "data"}, metadata),
            _models.metadata_for(metadata, model),
        )
        self._accepted = _models.accepted(model, self._document)

    def events(self) -> Strategy:
        return composed(self._label, lambda draw: self._accepted(draw, None, None).instance)

    def logs(self, sizes: Sizes) -> Strategy:
        return composed(f"logs of {self._label}", lambda draw: self.draw(draw, sizes))

    def draw(
        self, draw: st.DrawFn, sizes: Sizes, wanted: int | None = None, clock: Clock | None = None
    ) -> list[Any]:
        count = long_count(draw, sizes, wanted)
        name, clock = draw(self._names), clock or draw(self.clocks)
        is_ordered = self._is_ordered or not draw(_values.rarely)
        rows = draw_rows(draw, lambda draw: self._accepted(draw, name, clock), sizes, count)
        events = [row.instance for row in rows]
        if count:
            series = clock.series(draw, count)
            times = series if is_ordered else interleaved(series)
            timed = zip(repeated(rows, count), times, strict=True)
            long = (row.again(timestamp=time if self._has_time else None) for row, time in timed)
            events = _models.long_or_pattern(long, rows)
            if len(events) < sizes.least:
                events = [row.again() for row in repeated(rows, count)]
        return _in_order(events) if is_ordered else events

    def _document(self, draw: st.DrawFn, name: str | None, clock: Clock | None) -> dict[str, Any]:
        name = draw(self._names) if name is None else name
        clock = clock or draw(self.clocks)
        is_timed = self._has_time and (not self._may_lack_time or draw(_IS_TIMED))
        document = {
            "name": name,
            "timestamp": clock.time(draw) if is_timed else None,
            "timestamp_source": draw(self._sources),
            "frame_index": None,
            "frame_timestamp": None,
            "data": draw(self._payloads),
            "data_type_hint": None,
        }
        if draw(_values.rarely):
            document["frame_index"] = draw(_FRAME_INDEXES)
            document["frame_timestamp"] = clock.time(draw) if draw(_IS_TIMED) else None
            document["data_type_hint"] = draw(_HINTS)
        return document | draw(self._fields)


def members_named(members: list[Any], name: str) -> list[Any]:
    """Return the classes of a union whose events may have a name."""
    found = [member for member in members if name in (names_of(member) or [name])]
    if not found:
        classes = " or ".join(member.__name__ for member in members)
        raise InvalidArgument(f"an event of {classes} can't be named {name!r}")
    return found


def _names(model: Any, name: str | Strategy | None) -> Strategy:
    if name is not None:
        return st.just(name) if isinstance(name, str) else _models.values_for(name, "name")
    if _models.is_changed(model, SoftwareEvent, "name"):
        declared = _models.annotation_of(model, "name")
        return _models.values_for(declared, "name", f"{model.__name__}.name")
    field = model.model_fields["name"]
    return _values.names if field.is_required() else st.just(field.get_default())


def _in_order(log: list[Any]) -> list[Any]:
    """Sort the events that have a timestamp, and leave the others where they are."""
    timed = iter(sorted((e for e in log if e.timestamp is not None), key=lambda e: e.timestamp))
    return [event if event.timestamp is None else next(timed) for event in log]
