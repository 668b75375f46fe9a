"""Make the sample data in this folder. It is simulated: no animal or person was recorded.

Run it with a folder's name to write the files there.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from eventspec import (
    IguazuEvent,
    IguazuEvents,
    SoftwareEvent,
    StimTrial,
    StimTrialPprox,
    iguazu,
    pprox,
    software_events,
)

SAMPLING_RATE = 30_000
# For each song, the seconds at which the simulated neuron bursts.
SONGS = {"own song": [0.18, 0.52, 0.86], "reversed": [0.7], "other bird": [0.1, 0.95]}


def simulated_unit(random):
    trials = []
    for index, song in enumerate(list(SONGS) * 12):
        background = random.uniform(-0.5, 1.7, random.poisson(7))
        bursts = [random.normal(time, 0.02, random.poisson(4)) for time in SONGS[song]]
        samples = np.unique(np.round(np.concatenate([background, *bursts]) * SAMPLING_RATE))
        trials.append(
            StimTrial(
                events=samples / SAMPLING_RATE,
                offset=5.0 + 3.0 * index,
                index=index,
                interval=(-0.5, 1.7),
                stimulus={"name": song, "interval": (0.0, 1.2)},
            )
        )
    return StimTrialPprox(pprox=trials, unit="simulated-1", area="HVC")


def simulated_rig_events(random):
    for number in range(8):
        start = 5200.0 + 10 * number
        side = str(random.choice(["left", "right"]))
        yield "Trial", start, {"number": number, "side": side}
        for time in np.sort(random.uniform(2, 6, 5)):
            yield "Lick", start + time, side
        if number % 3:
            yield "Reward", start + 6.5, {"microlitres": 2.5, "side": side}


def simulated_session(random):
    start = pd.Timestamp("2026-03-02 09:30", tz="UTC")

    def event(id, begin, end=None, data=None):
        begin, end = (
            time if time is None else start + pd.Timedelta(seconds=time) for time in (begin, end)
        )
        return IguazuEvent(id=id, name=id.split("_")[0], begin=begin, end=end, data=data)

    events = [event("session", 0, 300), event("rest_1", 5, 60), event("rest_2", 240, 295)]
    events += [
        event(f"task_{n + 1}", 70 + 55 * n, 115 + 55 * n, {"level": n + 1}) for n in range(3)
    ]
    blinks = np.sort(random.integers(0, 300_000, 12)) / 1000
    events += [event(f"blink_{n + 1}", time) for n, time in enumerate(blinks)]
    return IguazuEvents.from_unsorted(events)


def main(folder):
    random = np.random.default_rng(7)
    folder.mkdir(parents=True, exist_ok=True)
    pprox.write(simulated_unit(random), folder / "unit.pprox")
    for old in folder.glob("SoftwareEvents/*.json"):
        old.unlink()
    with software_events.Writer(folder / "SoftwareEvents") as log:
        for name, time, data in simulated_rig_events(random):
            log.write(
                SoftwareEvent(
                    name=name, timestamp=round(time, 4), timestamp_source="harp", data=data
                )
            )
    iguazu.write(simulated_session(random), folder / "session.h5")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
