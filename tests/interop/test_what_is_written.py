"""What `interop.write` takes as its data, and what it says of trials with no end."""

import warnings

import numpy as np
import pandas as pd
import pytest

from eventspec import EventspecWarning, Pproc, Pprox, interop, trial_table

ORIGIN = "2026-03-02T09:30:00Z"
TIMES = {"Trial": np.array([10.0, 20.0]), "Lick": [11.5, 12, 20.25]}
FRAME = pd.DataFrame([{"time": t, "name": name} for name, own in TIMES.items() for t in own])


@pytest.mark.parametrize("kind", ["arrays", "frame", "path"])
def test_whatever_gives_a_table_of_trials_can_be_written_with_it(kind, tmp_path):
    pynwb = pytest.importorskip("pynwb")
    FRAME.to_csv(tmp_path / "task.csv", index=False)
    data = {"arrays": TIMES, "frame": FRAME, "path": tmp_path / "task.csv"}[kind]
    table = trial_table(data, "Trial", count="Lick")
    interop.write(data, tmp_path / "task.nwb", origin=ORIGIN, trials=table)
    with pynwb.NWBHDF5IO(tmp_path / "task.nwb") as file:
        assert list(file.read().trials["Lick_count"][:]) == [2, 1]
    log = interop.read(tmp_path / "task.nwb", "software-events")
    assert [event.timestamp for event in log if event.name == "Lick"] == TIMES["Lick"]


@pytest.mark.parametrize("name", ["unit.csv", "unit.h5", "logs"])
def test_a_row_is_never_given_an_end_in_silence(name, tmp_path):
    trials = [Pproc(events=[0.5], offset=0, interval=[0, 2]), Pproc(events=[0.25], offset=5)]
    with pytest.warns(EventspecWarning, match="1 trial with no 'interval'.* its last event"):
        interop.write(Pprox(pprox=trials), tmp_path / name, origin=ORIGIN)
    with warnings.catch_warnings(action="error"):
        interop.write(Pprox(pprox=trials[:1]), tmp_path / f"closed-{name}", origin=ORIGIN)


@pytest.mark.parametrize("name", ["spike_times.npy", "spike_clusters.npy", "params.py"])
def test_a_file_of_a_sorter_points_to_its_folder(name, tmp_path):
    (tmp_path / name).write_bytes(b"\x93NUMPY")
    with pytest.raises(ValueError, match="give the sorter's whole folder") as refusal:
        interop.read(tmp_path / name)
    assert str(refusal.value).endswith(str(tmp_path))
