"""From a sorter's folder and a stimulus log on another clock to trials, rates and an NWB file."""

from pathlib import Path

import numpy as np
import pandas as pd

import eventspec
from eventspec import interop, pprox

folder = Path(__file__).parent / "exports" / "playback"
rig, probe = (np.loadtxt(folder / f"{device}_pulses.txt") for device in ("rig", "probe"))
clock = eventspec.fit_clock(rig, probe)
stimuli = eventspec.retime(pd.read_csv(folder / "stimuli.csv"), clock)
units = interop.read(folder / "sorted")
trials = eventspec.align(units, on=stimuli, window=(-1, 2), stimulus=True)

pprox.write(pprox.select(trials, "unit", 17), "unit17.pprox")
pprox.rates(trials, -1, 2, 0.1, by=["stimulus"]).to_csv("rates.csv", index=False)
interop.write(units, "playback.nwb", origin="2026-03-02T09:30:00Z", trials=stimuli)
print(f"{clock.matched} pulses agree within {clock.worst_error * 1e6:.0f} microseconds.")
print("Wrote unit17.pprox, rates.csv and playback.nwb")
