"""The data that each release stores for later ones to read. Between them, they need every note.

Add to it, but change nothing: the stored files are compared with it.
"""

import pandas as pd

from eventspec import IguazuEvents, Pprox, SoftwareEvent

ORIGIN = "2026-03-02T09:30:00Z"


def _trial(unit, offset, events, **more):
    return {"unit": unit, "offset": offset, "interval": [0, 3], "events": events, **more}


def _time(seconds, nanoseconds=0):
    start = pd.Timestamp("2026-03-02T09:30", tz="Europe/Zurich").as_unit("ns")
    return start + pd.Timedelta(seconds=seconds) + pd.Timedelta(nanoseconds, "ns")


SAMPLES = {
    "units": Pprox.model_validate(
        {
            "bird": "R42",
            "pprox": [
                _trial("a", 0, [2.5, 0.5], stimulus={"name": "B8"}, marks={"uv": [31, None]}),
                _trial("b", 0, [], stimulus={"name": "B8"}, marks={"width": []}),
                _trial("a", 1, [0.25, 0.25], stimulus={"name": "C0"}, marks={"id": ["x", "y"]}),
                _trial("b", 3.8e9, [0.000123456], stimulus={"name": "C0"}),
            ],
        }
    ),
    "sweeps": Pprox.model_validate({"pprox": [{"events": [-0.5, 0.25]}, {"events": [0.125]}]}),
    "metadata": Pprox.model_validate({"bird": "R42", "pprox": []}),
    "log": [
        SoftwareEvent(name="Lick", timestamp=3, data={"port": 2, "side": None, "name": "x"}),
        SoftwareEvent(name="Lick", timestamp=1, data={"port": 1, "code": "12"}, id=7),
        SoftwareEvent(name="Reward", timestamp=4, data=2.5, frame_index=9),
        SoftwareEvent(name="Reward", timestamp=5, data="[1]"),
    ],
    "table": IguazuEvents(
        [
            {"id": "a", "name": None, "begin": _time(0), "end": _time(0), "peak": _time(1)},
            {"id": "b", "name": "", "begin": _time(1), "data": {"text": ""}, "peak": _time(2)},
            {
                "id": "c",
                "name": "late",
                "begin": _time(10**9, 1),
                "end": _time(2 * 10**9, 4),
                "data": {},
                "peak": _time(3),
            },
        ]
    ),
}
