"""Ways to break each rule of pprox. They take a collection that has events in every trial."""

from math import inf, nan
from typing import Any

from hypothesis import strategies as st

from eventspec.pprox.stimtrial import STIMTRIAL_URI
from eventspec.strategies._broken_text import (
    Breaker,
    ascii_content,
    one_of,
    removing,
    setting,
    text_breakers,
)


def _collection(document: Any) -> list[Any]:
    return [document]


def _trials(document: Any) -> list[Any]:
    return list(document["pprox"])


def _with_time(*values: object) -> Breaker:
    def replace_time(document: Any, draw: st.DrawFn) -> Any:
        events = one_of(_trials(document), draw)["events"]
        events[draw(st.integers(0, len(events) - 1))] = draw(st.sampled_from(values))
        return document

    return replace_time


def _with_marks_off_by(difference: int) -> Breaker:
    def add_mark(document: Any, draw: st.DrawFn) -> Any:
        trial = one_of(_trials(document), draw)
        trial.setdefault("marks", {})["peak"] = [0.5] * (len(trial["events"]) + difference)
        return document

    return add_mark


def _in_older_layout(document: Any, _: st.DrawFn) -> Any:
    for trial in _trials(document):
        trial["event"] = [time * 1000 for time in trial.pop("events")]
        trial["units"] = "ms"
    return document


def _with_interval_reversed(document: Any, draw: st.DrawFn) -> Any:
    document["$schema"] = STIMTRIAL_URI
    for trial in _trials(document):
        start, end = min(trial["events"]), max(trial["events"]) + 1
        trial["interval"] = [start, end]
        trial["stimulus"] = {"name": "song", "interval": [start, end]}
    trial = one_of(_trials(document), draw)
    one_of([trial, trial["stimulus"]], draw)["interval"].reverse()
    return document


def _cut_off(document: Any, draw: st.DrawFn) -> bytes:
    return ascii_content(document, "pprox")[: -draw(st.integers(2, 12))]


BREAKERS: list[tuple[str, Breaker]] = [
    ("marks-length", _with_marks_off_by(1)),
    ("marks-length", _with_marks_off_by(-1)),
    ("marks-empty", setting(_trials, "marks", {})),
    ("missing-field", removing(_trials, "events")),
    ("missing-field", removing(_collection, "pprox")),
    ("wrong-type", _with_time("0.5")),
    ("wrong-type", _with_time(True)),
    ("wrong-type", _with_time(None, [0.5])),
    ("wrong-type", setting(_trials, "events", 0.5, None)),
    ("wrong-type", setting(_trials, "offset", "0.5", None)),
    ("wrong-type", setting(_trials, "marks", {"peak": 0.5}, [0.5], None)),
    ("not-finite", _with_time(nan, inf, -inf)),
    ("not-finite", setting(_trials, "offset", nan, inf)),
    ("schema-uri", setting(_collection, "$schema", "pprox.json", "", "my schema")),
    ("unsupported-version", setting(_collection, "version", "2.0", "0.9", "1")),
    ("legacy-layout", _in_older_layout),
    ("interval-order", _with_interval_reversed),
    ("syntax", _cut_off),
    *text_breakers("pprox", _trials),
]
