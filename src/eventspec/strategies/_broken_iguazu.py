"""Ways to break each rule of Iguazu tables. They take the rows, with timestamps, of a table."""

from __future__ import annotations

from collections.abc import Callable
from datetime import UTC
from decimal import Decimal
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from eventspec.iguazu.cells import as_json
from eventspec.iguazu.columns import cells_of, frame_of
from eventspec.iguazu.rules import COLUMNS
from eventspec.iguazu.times import as_index, as_nanoseconds, common_zone
from eventspec.strategies._broken_text import Breaker, one_of, removing, setting, text_breakers
from eventspec.strategies._files import hdf5_content

_SECOND = pd.Timedelta(seconds=1)
_GAPS = st.sampled_from([_SECOND, pd.Timedelta(1), pd.Timedelta(hours=1)])
"""A reader that keeps only microseconds misses a fault of one nanosecond."""


def _as_json(rows: list[Any]) -> list[Any]:
    return [{name: as_json(cell) for name, cell in row.items()} for row in rows]


def _as_frame(rows: list[Any]) -> pd.DataFrame:
    columns: dict[str, Any] = {name: cells_of([row[name] for row in rows]) for name in COLUMNS}
    for name in ("begin", "end"):
        times = [row[name] for row in rows]
        zone = common_zone(times if any(times) else [row["begin"] for row in rows])
        columns[name] = as_index(as_nanoseconds(times), zone).array
    return frame_of(columns, pd.RangeIndex(len(rows)))


def _inserting(
    added: Callable[[pd.Timestamp, pd.Timedelta], list[tuple[str, Any, Any]]],
) -> Breaker:
    """Put in some rows, given as id, begin and end, at a moment when no other row begins."""

    def insert(rows: list[Any], draw: st.DrawFn) -> list[Any]:
        time, begins = one_of(rows, draw)["begin"], {row["begin"].value for row in rows}
        while time.value in begins:
            time += _SECOND
        prefix = "task_"
        while any(row["id"].startswith(prefix) for row in rows):
            prefix = f"sub{prefix}"
        new = [
            {"id": prefix + id, "name": "task", "begin": begin, "end": end, "data": None}
            for id, begin, end in added(time, draw(_GAPS))
        ]
        at = sum(row["begin"] < time for row in rows)
        return rows[:at] + new + rows[at:]

    return insert


def _with_repeated_id(rows: list[Any], draw: st.DrawFn) -> list[Any]:
    later = {"begin": rows[-1]["begin"] + _SECOND, "end": None}
    return [*rows, one_of(rows, draw) | later]


def _with_zone_on_ends_alone(rows: list[Any], _: st.DrawFn) -> list[Any]:
    rows[-1]["end"] = rows[-1]["end"] or max(row["end"] or row["begin"] for row in rows)
    for row in rows:
        row["begin"] = pd.Timestamp(row["begin"].value)
        row["end"] = row["end"] and pd.Timestamp(row["end"].value, tz=UTC)
    return rows


def _with_index_backward(rows: list[Any], draw: st.DrawFn) -> pd.DataFrame:
    frame = _as_frame(_inserting(lambda time, _: [("1", time, None)])(rows, draw))
    return frame.set_axis(pd.DatetimeIndex(frame["begin"], name="index")[::-1])


def _without_column(rows: list[Any], draw: st.DrawFn) -> pd.DataFrame:
    return _as_frame(rows).drop(columns=draw(st.sampled_from(COLUMNS)))


def _with_begin_as_numbers(rows: list[Any], _: st.DrawFn) -> pd.DataFrame:
    return _as_frame(rows).assign(begin=[row["begin"].value / 1e9 for row in rows])


def _at_another_key(rows: list[Any], _: st.DrawFn) -> bytes:
    return hdf5_content(_as_frame(rows), "/iguazu/events/other")


def _cut_off(rows: list[Any], _: st.DrawFn) -> bytes:
    content = hdf5_content(_as_frame(rows))
    return content[: len(content) // 2]


def _with_call_in_pickle(rows: list[Any], draw: st.DrawFn) -> bytes:
    # The store writes no unsafe pickle, so Decimal("1") is renamed afterwards, at the same length.
    # A consumer that runs the pickle comes to no harm: inspect.isclass("1") is just False.
    one_of(rows, draw)["data"] = {"ran": Decimal(1)}
    content = hdf5_content(_as_frame(rows))
    return content.replace(b"\x07decimal", b"\x07inspect").replace(b"\x07Decimal", b"\x07isclass")


def _to_frame(breaker: Breaker) -> Breaker:
    return lambda rows, draw: _as_frame(breaker(rows, draw))


def _to_json(breaker: Breaker) -> Breaker:
    return lambda rows, draw: _as_json(breaker(rows, draw))


def _from_json(breaker: Breaker) -> Breaker:
    return lambda rows, draw: breaker(_as_json(rows), draw)


_OF_ROWS: list[tuple[str, Breaker]] = [
    ("duplicate-id", _with_repeated_id),
    ("end-before-begin", _inserting(lambda t, gap: [("1", t, t - gap)])),
    ("row-order", _inserting(lambda t, gap: [("1", t + gap, None), ("2", t, None)])),
    ("row-order", _inserting(lambda t, gap: [("1", t, t + gap), ("2", t, t)])),
    ("row-order", _inserting(lambda t, gap: [("1", t, None), ("2", t, t + gap)])),
    ("row-order", _inserting(lambda t, gap: [("2", t, t + gap), ("10", t, t + gap)])),
    ("mixed-timezones", _with_zone_on_ends_alone),
    ("wrong-type", setting(list, "id", 1, None)),
    ("wrong-type", setting(list, "name", 1)),
    ("wrong-type", setting(list, "data", [1], 1)),
    ("nonstandard-number", setting(list, "data", {"level": nan}, {"level": inf})),
]
_NOT_JSON = ({"n": np.int64(3)}, {"n": np.arange(2)}, {"at": pd.Timestamp("2020-01-01")})

HDF5_BREAKERS: list[tuple[str, Breaker]] = [
    *((code, _to_frame(breaker)) for code, breaker in _OF_ROWS),
    ("data-not-json", _to_frame(setting(list, "data", *_NOT_JSON))),
    ("index-order", _with_index_backward),
    ("missing-field", _without_column),
    ("wrong-type", _with_begin_as_numbers),
    ("missing-key", _at_another_key),
    ("unreadable", _cut_off),
    ("unsafe-pickle", _with_call_in_pickle),
]
_OF_JSON: list[tuple[str, Breaker]] = [
    ("missing-field", removing(list, "id")),
    ("missing-field", removing(list, "begin")),
    ("wrong-type", setting(list, "begin", 0.5, "noon", None)),
    ("out-of-range", setting(list, "begin", "2020-02-30T00:00:00", "2500-01-01T00:00:00")),
    *text_breakers("iguazu", list),
]
JSON_BREAKERS: list[tuple[str, Breaker]] = [
    *((code, _to_json(breaker)) for code, breaker in _OF_ROWS),
    *((code, _from_json(breaker)) for code, breaker in _OF_JSON),
]
