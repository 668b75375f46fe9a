"""Single point processes, for themselves or for a collection."""

from __future__ import annotations

from operator import itemgetter
from typing import Any

from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec.pprox import Pproc, Pulse, StimTrial, Stimulus
from eventspec.strategies import _models, _seconds, _values
from eventspec.strategies._combining import Strategy, composed, dicts, merged, optional
from eventspec.strategies._marks import as_columns, marks_for
from eventspec.strategies.lengths import Sizes, draw_rows, interleaved, long_count, repeated


class Trials:
    """The point processes of one model."""

    def __init__(
        self,
        model: type[Pproc[Any]],
        sizes: Sizes,
        times: tuple[float | None, float | None],
        marks: Any,
        metadata: Any,
        avoided: frozenset[str],
        metadata_name: str = "metadata",
    ) -> None:
        self._model = model
        self._avoided = avoided | model.__enforced__
        events = _models.field_node(model, "events")
        self._sizes = sizes.within(events.sizes)
        bounds = _models.time_bounds(events.items(), *times)
        self._clocks = _seconds.clocks(*bounds)
        self._marks = marks_for(marks, model)
        self._is_stimtrial = issubclass(model, StimTrial)
        fields: dict[str, Strategy] = {"offset": optional(_seconds.seconds())}
        if self._is_stimtrial:
            seconds = _seconds.seconds(*bounds)
            fields["interval"] = st.tuples(seconds, seconds).map(sorted)
            fields["stimulus"] = named_intervals(Stimulus, seconds)
            fields["aux"] = optional(st.lists(named_intervals(Pulse, seconds), max_size=2))
        base = StimTrial if self._is_stimtrial else Pproc
        self._fields = merged(
            dicts(fields),
            _models.own_fields(model, base, {"events", "marks"}, metadata, metadata_name),
            _models.metadata_for(metadata, model, metadata_name),
        )
        self._accepted = _models.accepted(model, self._document)

    def instances(self) -> Strategy:
        return composed(self._model.__name__, lambda draw: self.draw(draw, None).instance)

    def draw(self, draw: st.DrawFn, wanted: int | None) -> _models.Drawn:
        """Return a trial with `wanted` events, or a short one; None leaves that to be drawn."""
        return self._accepted(draw, wanted)

    def _document(self, draw: st.DrawFn, wanted: int | None) -> dict[str, Any]:
        marks = draw(self._marks)
        sizes = self._sizes.within(marks.sizes)
        if sizes.least > sizes.most:
            raise InvalidArgument(
                f"a point process needs {sizes.least} events, but may have {sizes.most}"
            )
        count, clock = long_count(draw, sizes, wanted), draw(self._clocks)
        is_sorted = "events-order" in self._avoided or not draw(_values.rarely)
        rows = draw_rows(draw, lambda draw: (clock.time(draw), draw(marks.rows)), sizes, count)
        if count:
            times = clock.series(draw, count)
            values = repeated([row for _, row in rows], count)
            rows = list(zip(times if is_sorted else interleaved(times), values, strict=True))
        if is_sorted:
            rows.sort(key=itemgetter(0))
        events = [time for time, _ in rows]
        columns = as_columns([row for _, row in rows] or [draw(marks.rows)], len(rows))
        document: dict[str, Any] = {"events": events, "marks": columns} | draw(self._fields)
        if self._is_stimtrial:
            is_loose = "outside-interval" not in self._avoided and draw(_values.rarely)
            starts = [pulse.interval[0] for pulse in document["aux"] or ()]
            covered = [*document["interval"], *starts, *(() if is_loose else events)]
            document["interval"] = min(covered), max(covered)
        return document


def named_intervals(model: type[Stimulus | Pulse], times: Strategy | None = None) -> Strategy:
    times = _seconds.seconds() if times is None else times
    documents = merged(
        dicts({"name": _values.names, "interval": st.tuples(times, times).map(sorted)}),
        _models.own_fields(model, Stimulus, but=()),
        _models.metadata_for(None, model),
    )
    accepted = _models.accepted(model, lambda draw: draw(documents))
    return composed(model.__name__, lambda draw: accepted(draw).instance)
