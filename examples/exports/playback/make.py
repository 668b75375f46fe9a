"""Make the files in this folder. They are simulated: no animal was recorded.

A rig plays two songs and logs them on its own clock. A probe records two neurons on another clock,
and both record the same pulses. Run this with a folder's name to write the files there.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

RATE = 30_000


def on_the_probe(rig_seconds):
    return (rig_seconds - 5200) * (1 + 40e-6)


def main(folder):
    random = np.random.default_rng(3)
    (folder / "sorted").mkdir(parents=True, exist_ok=True)
    onsets = np.round(5210 + np.cumsum(random.uniform(4, 6, 20)), 4)
    stimuli = pd.DataFrame({"onset": onsets, "duration": 1.5, "name": ["own", "other"] * 10})
    stimuli.to_csv(folder / "stimuli.csv", index=False)

    pulses = 5195 + np.cumsum(random.uniform(0.5, 3.5, 64))
    np.savetxt(folder / "rig_pulses.txt", np.delete(pulses, [20, 41]), "%.4f")
    samples = np.round(on_the_probe(pulses[pulses > 5200]) * RATE)
    np.savetxt(folder / "probe_pulses.txt", samples / RATE, "%.6f")

    # Unit 17 fires a burst from 0.2 to 0.3 s after the start of its own song.
    bursts = on_the_probe(onsets[::2, None]) + random.uniform(0.21, 0.29, (10, 8))
    seconds = np.concatenate([bursts.ravel(), random.uniform(0, 125, 370)])
    clusters, order = np.repeat([17, 4], [200, 250]).astype("int32"), np.argsort(seconds)
    np.save(folder / "sorted/spike_times.npy", (seconds[order] * RATE).astype("uint64"))
    np.save(folder / "sorted/spike_clusters.npy", clusters[order])
    (folder / "sorted/cluster_group.tsv").write_text("cluster_id\tgroup\n4\tmua\n17\tgood\n")
    (folder / "sorted/params.py").write_text(f"sample_rate = {RATE}.0\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
