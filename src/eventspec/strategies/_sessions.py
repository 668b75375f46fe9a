"""The strategy for a user's `Session` class."""

from typing import Any

from hypothesis import strategies as st

from eventspec._core.items import models_in
from eventspec.software_events.streams import streams_of
from eventspec.strategies import _models
from eventspec.strategies._combining import Strategy, composed
from eventspec.strategies._logs import Logs, members_named
from eventspec.strategies.lengths import SHORT, Sizes, wanted_count

_SPARE_EVENTS = 16
"""Shared between the short streams, since an example has room for only so many."""
_IS_PRESENT = st.sampled_from([False, True, True])


def sessions(model: Any) -> Strategy:
    """Sessions whose streams share a clock. In a long one, a single stream is long."""
    streams = streams_of(model)
    spare = max(2, _SPARE_EVENTS // max(len(streams), 1))
    kinds = [
        st.sampled_from(
            [
                Logs(member, _models.avoided_codes(False, model, member), stream.name)
                for member in members_named(models_in(stream.event), stream.name)
            ]
        )
        for stream in streams
    ]

    def document(draw: st.DrawFn) -> dict[str, Any]:
        wanted = wanted_count(draw) if streams else SHORT
        long = draw(st.sampled_from(streams)) if wanted else None
        logs, clocks = {}, {}
        for stream, members in zip(streams, kinds, strict=True):
            if not (stream.is_required or stream is long or draw(_IS_PRESENT)):
                continue
            kind, sizes = draw(members), Sizes.checked(stream.fewest, stream.most)
            if stream is not long:
                sizes = sizes.within(Sizes(most=sizes.least + spare))
            if kind.bounds not in clocks:
                clocks[kind.bounds] = draw(kind.clocks)
            count = wanted if stream is long else SHORT
            logs[stream.name] = kind.draw(draw, sizes, count, clocks[kind.bounds])
        return logs

    advice = "that builds the session from `software_event_logs` instead"
    accepted = _models.accepted(model, document, advice)
    return composed(model.__name__, lambda draw: accepted(draw).instance)
