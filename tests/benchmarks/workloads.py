"""The seeded data that the benchmarks run on."""

import json

import numpy as np
import pandas as pd
from pydantic import BaseModel

from tests.support import PPROX_URI

KEY = "/iguazu/events/standard"


class Port(BaseModel):
    side: str
    position: list[float]


class Reward(BaseModel):
    trial: int
    volume: float
    port: Port


class PlainEvent(BaseModel):
    """What a user might write in place of `SoftwareEvent[Reward]`."""

    name: str
    timestamp: float | None
    timestamp_source: str
    frame_index: int | None
    frame_timestamp: float | None
    data: Reward
    dataType: str
    data_type_hint: str | None


def unit(trials=2000, events=500):
    random = np.random.default_rng(0)
    return {
        "$schema": PPROX_URI,
        "area": "HVC",
        "pprox": [
            {
                "events": (np.sort(random.integers(0, 300_000, events)) / 30_000).tolist(),
                "offset": 12.0 * index,
                "index": index,
                "stimulus": f"song {index % 10}",
            }
            for index in range(trials)
        ],
    }


def rig_events(count=200_000, type_key="dataType"):
    for number in range(count):
        yield {
            "name": "Reward",
            "timestamp": round(5_890_681 + number * 0.012992, 6),
            "timestamp_source": "harp",
            "frame_index": None,
            "frame_timestamp": None,
            "data": {
                "trial": number,
                "volume": 2.5,
                "port": {"side": "left", "position": [1.5, 0.25]},
            },
            type_key: "object",
            "data_type_hint": None,
        }


def table(rows=200_000):
    random = np.random.default_rng(0)
    begin = np.datetime64("2026-03-02", "ns") + np.cumsum(random.integers(1, 10**9, rows))
    end = np.where(random.random(rows) < 0.5, begin + 10**9, np.datetime64("NaT", "ns"))
    names = [("blink", "task", "rest")[row % 3] for row in range(rows)]
    columns = {
        "id": [f"{name}_{row // 3 + 1}" for row, name in enumerate(names)],
        "name": names,
        "data": [{"level": row % 5, "kind": "a"} if row % 2 else None for row in range(rows)],
    }
    frame = pd.DataFrame(columns, dtype=object).assign(begin=begin, end=end)
    return frame[["id", "name", "begin", "end", "data"]]


def write_json(path, document):
    path.write_text(json.dumps(document))
    return path


def write_lines(path, rows):
    path.parent.mkdir(exist_ok=True)
    with path.open("w") as file:
        file.writelines(json.dumps(row, separators=(",", ":")) + "\n" for row in rows)
    return path
