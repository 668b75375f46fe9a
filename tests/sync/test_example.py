"""The example that goes from a sorter's folder to trials, judged by the tools of its outputs."""

import json
import runpy
from pathlib import Path

import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
PLAYBACK = EXAMPLES / "exports" / "playback"
MAKE = runpy.run_path(str(PLAYBACK / "make.py"))


def test_it_is_short_and_finds_the_response_that_was_simulated(tmp_path, monkeypatch):
    specs, pynwb = map(pytest.importorskip, ("melizalab_specs", "pynwb"))
    script = EXAMPLES / "spikes_to_trials.py"
    assert len(script.read_text().splitlines()) < 25
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script))
    onsets = MAKE["on_the_probe"](pd.read_csv(PLAYBACK / "stimuli.csv")["onset"]).tolist()

    unit = json.loads(Path("unit17.pprox").read_text())
    specs.validate(unit)
    assert "stimtrial" in unit["$schema"]
    assert [trial["offset"] for trial in unit["pprox"]] == pytest.approx(onsets, abs=50e-6)

    peak = pd.read_csv("rates.csv").nlargest(1, "rate").iloc[0]
    assert (peak["unit"], peak["stimulus"], peak["time"]) == (17, "own", pytest.approx(0.2))
    assert 80 <= peak["rate"] <= 85

    with pynwb.NWBHDF5IO("playback.nwb") as file:
        session = file.read()
        units, trials = session.units.to_dataframe(), session.trials.to_dataframe()
    assert units["spike_times"].map(len).to_dict() == {4: 250, 17: 200}
    assert units["group"].tolist() == ["mua", "good"]
    assert trials["start_time"].tolist() == pytest.approx(onsets, abs=50e-6)


def test_its_data_is_what_the_script_beside_it_makes(tmp_path):
    MAKE["main"](tmp_path)
    made = [path.relative_to(tmp_path) for path in tmp_path.rglob("*.*")]
    assert len(made) == 7
    for path in made:
        assert (tmp_path / path).read_bytes() == (PLAYBACK / path).read_bytes()
