"""Mistakes that real producers make. Each function is its own correct twin, without `bug`."""

import json
import re
from functools import partial
from math import nan

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

from eventspec import SoftwareEvent, software_events
from eventspec._core.findings.rules import RULES
from eventspec.strategies import iguazu_frames, pprocs
from eventspec.testing import check_producer

URI = "https://meliza.org/spec:2/pprox.json#"
START = pd.Timestamp("2026-03-02 09:00")

seconds = st.integers(0, 5)
labels = st.sampled_from(["Lick", "Reward"])
spikes = pprocs(marks={"peak": float}, metadata={})
sweeps = st.lists(st.lists(seconds, max_size=4), max_size=4)
happenings = st.lists(st.tuples(labels, seconds))
bouts = st.lists(st.tuples(seconds, st.none() | seconds))


def drop_baseline(trial, bug):
    kept = [at for at, time in enumerate(trial.events) if time >= 0]
    peaks = trial.marks["peak"] if bug else [trial.marks["peak"][at] for at in kept]
    return {"events": [trial.events[at] for at in kept], "marks": {"peak": peaks}}


def mark_intervals(trial, bug):
    gaps = np.diff(trial.events).tolist()
    gaps = gaps if bug or not trial.events else [None, *gaps]
    return {"events": trial.events, "marks": {"since_last": gaps}}


def from_matrix(rows, bug):
    width = max(map(len, rows), default=0)
    matrix = [np.array(row + [nan] * (width - len(row)), float) for row in rows]
    trials = [{"events": row if bug else row[~np.isnan(row)]} for row in matrix]
    return {"$schema": URI, "pprox": trials}


def with_mean(times, bug):
    return {"events": times, "mean": sum(times) / len(times) if times else nan if bug else None}


def collect_marks(rows, bug):
    marks = {} if bug else {"label": []}
    for label, _ in rows:
        marks.setdefault("label", []).append(label)
    return {"events": [time for _, time in rows], "marks": marks}


def squeeze(times, bug):
    return {"events": np.squeeze(times) if bug else np.array(times), "offset": 0}


def rows_of(spans):
    return [
        {
            "id": f"bout_{number:03}",
            "name": "bout",
            "begin": START + pd.Timedelta(seconds=begin),
            "end": None if length is None else START + pd.Timedelta(seconds=begin + length),
            "data": None,
        }
        for number, (begin, length) in enumerate(spans)
    ]


def frame_of(rows):
    frame = pd.DataFrame(rows, columns=["id", "name", "begin", "end", "data"])
    return frame.astype({"begin": "datetime64[ns]", "end": "datetime64[ns]"})


def sort_by_begin_alone(spans, bug):
    return frame_of(rows_of(spans)).sort_values(["begin"] if bug else ["begin", "end", "id"])


def sort_open_ends_first(spans, bug):
    position = "first" if bug else "last"
    return frame_of(rows_of(spans)).sort_values(["begin", "end", "id"], na_position=position)


def number_by_block(blocks, bug):
    rows = rows_of((at, None) for at in range(sum(map(len, blocks))))
    numbers = [number for block in blocks for number in range(len(block))]
    if bug:
        rows = [row | {"id": f"bout_{n}"} for row, n in zip(rows, numbers, strict=True)]
    return frame_of(rows)


def count_in_data(spans, bug):
    rows = sorted(rows_of((begin, None) for begin, _ in spans), key=lambda row: row["begin"])
    total = np.array([begin for begin, _ in spans]).sum()
    return frame_of([row | {"data": {"total": total if bug else total.item()}} for row in rows])


def strip_zone(frame, bug):
    zone = None if bug else "UTC"
    return frame.assign(begin=frame["begin"].dt.tz_convert(zone).array)


def log_to_one_file(rows, folder, bug):
    for name, time in rows:
        with (folder / f"{'Events' if bug else name}.json").open("a") as file:
            print(SoftwareEvent(name=name, timestamp=time).model_dump_json(), file=file)


def log_without_line_ends(rows, folder, bug):
    for name, time in rows:
        with (folder / f"{name}.json").open("a") as file:
            print(json.dumps({"name": name, "timestamp": time}), end="" if bug else "\n", file=file)


def log_previous_frame(rows, folder, bug):
    with software_events.Writer(folder) as log:
        for name, frame in rows:
            previous = frame - 1 if bug or frame else None
            log.write(SoftwareEvent(name=name).model_copy(update={"frame_index": previous}))


def size_of(value):
    if isinstance(value, list) and value and isinstance(value[0], list):
        return sum(map(len, value))
    return len(getattr(value, "events", value))


aware_frames = iguazu_frames(
    min_size=1, min_time="2026-01-01T00:00Z", metadata={}, payload=st.none()
)
CASES = [
    (drop_baseline, spikes, "marks-length"),
    (mark_intervals, spikes, "marks-length"),
    (from_matrix, sweeps, "not-finite"),
    (with_mean, st.lists(seconds), "nonstandard-number"),
    (collect_marks, happenings, "marks-empty"),
    (squeeze, st.lists(seconds), "wrong-type"),
    (sort_by_begin_alone, bouts, "row-order"),
    (sort_open_ends_first, bouts, "row-order"),
    (number_by_block, sweeps, "duplicate-id"),
    (count_in_data, bouts, "data-not-json"),
    (strip_zone, aware_frames, "mixed-timezones"),
    (log_to_one_file, happenings, "mixed-names"),
    (log_without_line_ends, happenings, "syntax"),
    (log_previous_frame, happenings, "out-of-range"),
]
each_case = pytest.mark.parametrize(
    ("producer", "inputs", "code"), CASES, ids=[case[0].__name__ for case in CASES]
)


@each_case
def test_a_bug_is_caught_with_its_code_and_shrunk_to_three_events(producer, inputs, code):
    tried = []

    def buggy(value, *folder):
        tried.append(value)
        return producer(value, *folder, bug=True)

    with pytest.raises(AssertionError) as caught:
        check_producer(buggy, inputs, writes_files=producer.__name__.startswith("log"))
    reported = re.findall(r" \[([a-z-]+)\]$", str(caught.value), re.MULTILINE)
    assert {found for found in reported if RULES[found].kind != "warning"} == {code}
    assert size_of(tried[-1]) <= 3


@each_case
def test_the_correct_twin_passes(producer, inputs, code):
    writes_files = producer.__name__.startswith("log")
    check_producer(partial(producer, bug=False), inputs, writes_files=writes_files, max_examples=40)
