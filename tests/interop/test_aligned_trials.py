"""Trials of events that are not spikes, some of them empty, in every target."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eventspec
from eventspec import interop
from tests.interop.round_trips import ORIGIN, table

TIMES = st.integers(0, 80).map(lambda quarters: quarters / 4)
ROWS = st.tuples(
    st.sampled_from(["lick", "rest"]),
    TIMES,
    st.none() | TIMES,
    st.sampled_from([None, {"side": "left"}, {"force": 0.5, "tags": ["a"]}]),
)


@st.composite
def aligned(draw):
    rows = [("cue", time, None, None) for time in draw(st.lists(TIMES, min_size=1, max_size=3))]
    rows += draw(st.lists(ROWS, min_size=1, max_size=4))
    rows.sort(key=lambda row: (row[1], row[2] is None, row[2]))
    events = table(
        *(
            (f"e{number}", name, time, None if length is None else time + length, data)
            for number, (name, time, length, data) in enumerate(rows)
        )
    )
    return eventspec.align(events, on="cue", window=(-1, 4))


def summary(trials):
    return [(t.name, t.offset, t.interval, t.events, t.marks or {}) for t in trials.pprox]


@pytest.mark.parametrize("name", ["a.nwb", "a.csv", "a.parquet", "a.h5", "logs", "a_events.tsv"])
@settings(max_examples=settings().max_examples // 5)
@given(trials=aligned())
def test_they_come_back_from_a_file(tmp_path_factory, name, trials):
    pytest.importorskip({"a.nwb": "pynwb", "a.parquet": "pyarrow"}.get(name, "pandas"))
    interop.write(trials, path := tmp_path_factory.mktemp("aligned") / name, origin=ORIGIN)
    assert summary(interop.read(path, "pprox")) == summary(trials)


@pytest.mark.parametrize("tool", ["neo", "pynapple", "mne"])
@given(trials=aligned())
def test_they_come_back_from_a_library(tool, trials):
    pytest.importorskip(tool)
    back = getattr(interop, f"from_{tool}")(getattr(interop, f"to_{tool}")(trials), "pprox")
    assert summary(back) == summary(trials)
