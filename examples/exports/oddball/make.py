"""Make the files in this folder. They are simulated: no person was recorded.

In two blocks of 50 tones, a listener presses a key after each of the 10 rare targets, which evoke a
wave at 0.35 s. One target's marker is sent twice. Run this with a folder's name to write there.
"""

import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd

RATE = 100
START = pd.Timestamp("2026-03-02 09:30", tz="UTC")


def simulated_markers(random):
    for number, start in enumerate([5, 70], 1):
        yield start, "block_starts", f'{{"number": {number}}}'
        targets = 5 * np.arange(10) + random.integers(1, 5, 10)
        for index in range(50):
            time = start + 1 + 1.1 * index + random.integers(10) / RATE
            yield time, "target" if index in targets else "standard", None
            if (number, index) == (2, targets[3]):
                yield time + 0.012, "target", None
            if index in targets:
                yield time + random.uniform(0.35, 0.6), "press", None
        yield start + 57, "block_stops", None


def simulated_eeg(random, markers):
    seconds = np.arange(130 * RATE) / RATE
    microvolts = np.convolve(random.normal(0, 7, len(seconds)), np.ones(5) / 5, "same")
    tones = markers[markers.label.isin(["standard", "target"]) & (markers.time.diff() > 0.1)]
    for time, label in zip(tones.time, tones.label, strict=True):
        microvolts -= 4 * np.exp(-(((seconds - time - 0.1) / 0.035) ** 2))
        if label == "target":
            microvolts += 10 * np.exp(-(((seconds - time - 0.35) / 0.09) ** 2))
    raw = mne.io.RawArray([microvolts * 1e-6], mne.create_info(["Pz"], RATE, "eeg"), verbose=False)
    return raw.set_meas_date(START.to_pydatetime())


def main(folder):
    random = np.random.default_rng(11)
    folder.mkdir(parents=True, exist_ok=True)
    markers = pd.DataFrame(simulated_markers(random), columns=["time", "label", "data"])
    simulated_eeg(random, markers).save(folder / "eeg_raw.fif", overwrite=True, verbose=False)
    dates = START + pd.to_timedelta((markers.time * 1000).round(), unit="ms")
    markers["time"] = [date.isoformat(timespec="milliseconds") for date in dates]
    markers.to_csv(folder / "markers.csv", index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
