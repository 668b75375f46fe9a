"""Data for the adapters of spike trains and tables, and what it means for it to come back."""

import pytest
from hypothesis import strategies as st

from eventspec import (
    EventspecWarning,
    IguazuEvents,
    Pproc,
    Pprox,
    SoftwareEvent,
    iguazu,
    pprox,
    software_events,
    strategies,
)
from eventspec._core.models.plain import to_plain

ORIGIN = "2026-03-02T09:30:00Z"

with_open_trials = pytest.mark.filterwarnings("ignore:the end of .* with no 'interval'")
"""For tests of something else, some of whose trials don't say when they end."""

ANY_DATA = st.one_of(
    strategies.pprox_collections(max_size=3),
    strategies.stimtrial_collections(max_size=3),
    strategies.software_event_logs(max_size=4).map(
        lambda log: [event for event in log if event.timestamp is not None]
    ),
    strategies.iguazu_tables(max_size=4),
)


def collection(*trials, **metadata):
    return Pprox.model_validate({"pprox": [Pproc.model_validate(t) for t in trials]} | metadata)


def table(*rows):
    """Return Iguazu events from ids, names, seconds after 09:30, and data."""

    def at(seconds):
        return None if seconds is None else f"2026-03-02T09:30:{seconds:012.9f}"

    return IguazuEvents.model_validate(
        [
            {"id": id, "name": name, "begin": at(begin), "end": at(end), "data": data}
            for id, name, begin, end, data in rows
        ]
    )


AWKWARD = {
    "overlapping trials": collection(
        {"events": [0.5, 1.5, 2.5], "offset": 0, "interval": [0, 3]},
        {"events": [0.5, 1.5], "offset": 1, "interval": [0, 3]},
        {"events": [], "offset": 1, "interval": [0, 3]},
    ),
    "a trial that ends at second 0": collection({"events": [-61]}, {"events": [0], "offset": 2}),
    "no offsets": collection({"events": [-1.2, 0.3]}, {"events": []}, {"events": [0.3, 4.0]}),
    "unsorted events with marks": collection(
        {"events": [3, 1, 2, 1], "marks": {"height": [30, 10, 20, 11], "id": [*"abcd"]}},
        {"events": [1], "offset": 9, "marks": {"shape": [{"peak": None}], "height": [None]}},
        {"events": [], "offset": 5, "marks": {"height": []}},
    ),
    "several units": collection(
        {"events": [0.1], "unit": "a", "offset": 0},
        {"events": [0.2], "unit": "b", "offset": 0},
        {"events": [0.3], "unit": "a", "offset": 4},
        {"events": [], "unit": "b", "offset": 4},
        bird="R42",
    ),
    "metadata named like attributes": collection(
        {"events": [1], "name": "x", "description": None, "start": 3, "a/b": {"": [2**70]}},
        name="y",
        rate=2,
        eventspec=[1],
    ),
    "a clock too large for nanoseconds": collection({"events": [1.23456e-4], "offset": 3.8e9}),
    "no trials": collection(bird="R42"),
    "events out of order by less than a nanosecond": [
        SoftwareEvent(name="Lick", timestamp=time, frame_index=at)
        for at, time in enumerate([1e-12, 0])
    ],
    "a lone event": [SoftwareEvent(name="Lick", timestamp=4.5)],
    "payloads of every kind": [
        SoftwareEvent(name="a/b:c", timestamp=time, data=data, frame_index=7)
        for time, data in zip([3, 1, 1, 2, 5], [None, "", {"id": 1}, [1], "a\0"], strict=True)
    ],
    "sequences that nest, touch and last no time": table(
        ("a", "trials", 0, 4, {"name": "x", "description": None, "id": 7}),
        ("b", "trials", 1, 2, {"timestamp": {"deep": [1]}, "self": True}),
        ("c", "trials", 4, 5.000000001, {}),
        ("d", "trials", 6, 6, None),
        ("e", None, 7, None, {"frame": 1, "frame_index": 2, "annotation": 3}),
    ),
}


def assert_same(back, data):
    """Times in seconds may differ by a nanosecond, and nothing else at all."""
    if isinstance(data, IguazuEvents):
        assert back == data
        return
    actual, expected = to_plain(back), to_plain(data)
    key = "events" if isinstance(data, Pprox) else "timestamp"
    rows = [d["pprox"] if isinstance(data, Pprox) else d for d in (actual, expected)]
    for got, wanted in zip(*rows, strict=True):
        assert got.pop(key) == pytest.approx(wanted.pop(key), abs=1e-9, rel=0)
    assert actual == expected


def published(corpus):
    """Return a file of each format, as models."""
    with pytest.warns(EventspecWarning, match="truncated-line"):
        camera = software_events.read(corpus / "software_events" / "EyeCamera.json")
    return [
        pprox.read(corpus / "pprox" / "E36_5_1_c675.pprox"),
        pprox.read(corpus / "pprox" / "st11_1_2_1.json"),
        camera,
        iguazu.standardize(corpus / "timeflux" / "emg_gesture.hdf5"),
    ]
