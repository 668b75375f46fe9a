"""A strategy for raw markers, as Timeflux records them."""

from __future__ import annotations

import json
from math import nan
from typing import Any

import pandas as pd
from hypothesis import strategies as st

from eventspec.iguazu._columns import cells_of, frame_of
from eventspec.iguazu._times import as_index, as_nanoseconds
from eventspec.strategies import _models, _values
from eventspec.strategies._clocks import Bound, Zones, clocks

_NAMES = st.sampled_from(["a", "b", "baseline", "eyes-open", "trial_1", "écoute", "休息"])
_PAIRS = st.sampled_from(
    [("begin-{}", "end-{}"), ("{}_begins", "{}_ends"), ("{}_starts", "{}_stops")]
)
_ACTIONS = st.sampled_from(["mark", "open", "close"])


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

    Lone markers come between pairs, which nest and are all closed. A frame labels its pairs in
    one of the three usual ways. The arguments are those of `iguazu_tables`.

    >>> from hypothesis import Phase, find, settings
    >>> from eventspec.strategies import marker_frames
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = marker_frames(min_size=1, payload={"lux": int})
    >>> markers = find(strategy, len, settings=quick)
    >>> markers.to_dict("records")
    [{'label': 'a', 'data': '{"lux": 0}'}]
    """
    _values.check_sizes(min_size, max_size)
    recordings = clocks(min_time, max_time, timezones)
    payloads = (
        _values.optional(_values.json_objects) if payload is None else _models.json_for(payload)
    )

    @st.composite
    def frames(draw: st.DrawFn) -> pd.DataFrame:
        clock, pair = draw(recordings), draw(_PAIRS)
        row = st.tuples(clock, _ACTIONS, _NAMES, payloads)
        rows = draw(_values.rows(row, min_size, max_size))
        times = sorted(time for time, *_ in rows)
        labels = _labels([(action, name) for _, action, name, _ in rows], *pair)
        data = [nan if data is None else json.dumps(data) for *_, data in rows]
        index = as_index(as_nanoseconds(times), times[0].tzinfo if times else draw(clock).tzinfo)
        return frame_of({"label": cells_of(labels), "data": cells_of(data)}, index)

    return frames()


def _labels(steps: list[tuple[str, str]], opening: str, closing: str) -> list[str]:
    labels: list[str] = []
    unclosed: list[str] = []
    for action, name in steps:
        spare_rows = len(steps) - len(labels) - len(unclosed)
        if unclosed and (action == "close" or not spare_rows):
            labels.append(closing.format(unclosed.pop()))
        elif action == "open" and spare_rows >= 2:
            unclosed.append(name)
            labels.append(opening.format(name))
        else:
            labels.append(name)
    return labels
