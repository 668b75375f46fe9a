"""A strategy for raw markers, as Timeflux records them."""

from __future__ import annotations

import json
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from eventspec.strategies import _models, _values
from eventspec.strategies._combining import composed, optional
from eventspec.strategies._dates import Bound, Zones, clocks
from eventspec.strategies.lengths import Sizes, draw_rows, long_count, repeated

_NAMES = st.sampled_from(["a", "b", "baseline", "eyes-open", "trial_1", "écoute", "休息"])
_PAIRS = st.sampled_from(
    [("begin-{}", "end-{}"), ("{}_begins", "{}_ends"), ("{}_starts", "{}_stops")]
)
_DEEPEST = 8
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
    sizes = Sizes.checked(min_size, max_size)
    recordings = clocks(min_time, max_time, timezones)
    payloads = (
        optional(_values.json_objects) if payload is None else _models.json_for(payload, "payload")
    )
    markers = st.tuples(_ACTIONS, _NAMES, payloads)

    def frame(draw: st.DrawFn) -> pd.DataFrame:
        count, clock, pair = long_count(draw, sizes), draw(recordings), draw(_PAIRS)
        rows = draw_rows(draw, lambda draw: (clock.time(draw), draw(markers)), sizes, count)
        times = clock.series(draw, count) if count else [time for time, _ in rows]
        drawn = [marker for _, marker in (repeated(rows, count) if count else rows)]
        labels = _labels([(action, name) for action, name, _ in drawn], *pair)
        data = [nan if data is None else json.dumps(data) for *_, data in drawn]
        index = pd.DatetimeIndex(np.array(sorted(time.value for time in times), "datetime64[ns]"))
        if clock.zone is not None:
            index = index.tz_localize("UTC").tz_convert(clock.at(clock.anchor).tzinfo)
        return pd.DataFrame({"label": labels, "data": data}, index, dtype=object)

    return composed("marker frames", frame)


def _labels(steps: list[tuple[str, str]], opening: str, closing: str) -> list[str]:
    labels: list[str] = []
    unclosed: list[str] = []
    for action, name in steps:
        spare_rows = len(steps) - len(labels) - len(unclosed)
        if unclosed and (action == "close" or not spare_rows or len(unclosed) == _DEEPEST):
            labels.append(closing.format(unclosed.pop()))
        elif action == "open" and spare_rows >= 2:
            unclosed.append(name)
            labels.append(opening.format(name))
        else:
            labels.append(name)
    return labels
