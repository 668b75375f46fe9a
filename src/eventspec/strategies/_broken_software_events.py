"""Ways to break each rule of software events. They take the lines of a log that has some."""

import json
from math import inf, nan
from typing import Any

from hypothesis import strategies as st

from eventspec.strategies._broken_text import Breaker, one_of, removing, setting, text_breakers
from eventspec.strategies._files import content_of


def _part_of_a_line(rows: list[Any], draw: st.DrawFn) -> bytes:
    line = content_of([one_of(rows, draw)], "software-events").rstrip()
    return line[: draw(st.integers(1, len(line) - 1))]


def _with_last_line_cut(rows: list[Any], draw: st.DrawFn) -> bytes:
    return content_of(rows, "software-events") + _part_of_a_line(rows, draw)


def _with_inner_line_cut(rows: list[Any], draw: st.DrawFn) -> bytes:
    last = content_of(rows[-1:], "software-events")
    # Only at the end of a file can half a character be told from another encoding.
    return _with_last_line_cut(rows, draw).decode(errors="ignore").encode() + b"\n" + last


def _as_one_array(rows: list[Any], _: st.DrawFn) -> bytes:
    return json.dumps(rows).encode()


def _with_another_name(rows: list[Any], draw: st.DrawFn) -> list[Any]:
    row = one_of(rows, draw)
    rows.insert(draw(st.integers(1, len(rows))), row | {"name": f"{row['name']}Stop"})
    return rows


def _with_bare_value(rows: list[Any], draw: st.DrawFn) -> list[Any]:
    return [*rows, draw(st.sampled_from([None, 1, "Lick"]))]


BREAKERS: list[tuple[str, Breaker]] = [
    ("missing-field", removing(list, "name")),
    ("wrong-type", setting(list, "name", 1, None)),
    ("wrong-type", setting(list, "timestamp", "0.5", True)),
    ("wrong-type", setting(list, "frame_index", 0.5, "1")),
    ("wrong-type", _with_bare_value),
    ("out-of-range", setting(list, "frame_index", -1)),
    ("out-of-range", setting(list, "timestamp_source", "sundial")),
    ("out-of-range", setting(list, "data_type", "float")),
    ("not-finite", setting(list, "timestamp", nan, inf, -inf)),
    ("not-finite", setting(list, "frame_timestamp", nan, inf)),
    ("mixed-names", _with_another_name),
    ("truncated-line", _with_last_line_cut),
    ("syntax", _with_inner_line_cut),
    ("syntax", _as_one_array),
    *text_breakers("software-events", list),
]
