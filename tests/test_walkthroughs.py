"""What the walkthroughs make, judged by other tools and by what was simulated."""

import json
import runpy
import shlex
import subprocess
import sys
import types
from pathlib import Path

import pandas as pd
import pytest

from tests.manual import blocks, copy_samples, follow
from tests.schema import toolchains
from tests.support import ROOT

EXPORTS = ROOT / "examples" / "exports"
RIG, SPIKES, EEG = (ROOT / "docs" / f"{name}.md" for name in ("rig", "spikes", "eeg"))


@pytest.fixture
def walk(tmp_path, monkeypatch, cli):
    """Follow a page in a copy of the examples, and return the names that it defined."""
    copy_samples(tmp_path)
    monkeypatch.chdir(tmp_path)

    def walk(page, *libraries):
        for library in libraries:
            pytest.importorskip(library)
        names = {}
        follow(page, names, lambda *arguments: cli(*arguments).out)
        return types.SimpleNamespace(**names)

    yield walk
    sys.modules.pop("contract", None)


def test_the_rigs_logger_fails_its_test_until_it_is_corrected(walk):
    walk(RIG)
    test = Path("test_logger.py")
    shown = test.read_text()

    def run_quickly(code, option):
        test.write_text(code.replace("writes_files=True", f"writes_files=True, {option}"))
        command = [sys.executable, "-B", "-m", "pytest", "--tb=short", test]
        return subprocess.run(command, capture_output=True, text=True, timeout=300)

    failed = run_quickly(shown, "shrink_seconds=0.1")
    assert failed.returncode == 1
    assert "assert_times_kept does not hold" in failed.stdout
    corrected = run_quickly(shown.replace("{time:g}", "{time}"), "max_examples=20")
    assert corrected.returncode == 0, corrected.stdout


def test_the_rigs_csharp_writes_an_event_of_its_contract(walk, cli, tmp_path):
    toolchains.require("nswag", "dotnet")
    walk(RIG)
    _install, schema, generate = map(shlex.split, blocks(RIG, "sh")[-1][1].splitlines())
    assert cli(*schema[1:]).status == 0
    toolchains.run(generate)
    [(_, program)] = blocks(RIG, "csharp")
    Path("Program.cs").write_text(program)
    toolchains.run(toolchains.compile_cs(tmp_path / "Task.cs", "Program.cs"))

    log = Path("exports/archive/2026-03-02/Cue.json")
    first, *others = log.read_text().splitlines(keepends=True)
    written = Path("Cue.json").read_text()
    assert json.loads(written).items() >= json.loads(first).items()
    log.write_text(written + "".join(others))
    assert cli("validate", log.parent, "--strict", "--model", "contract:Task").status == 0


def test_the_spikes_show_the_response_that_was_simulated(walk):
    specs, pynwb = map(pytest.importorskip, ("melizalab_specs", "pynwb"))
    walk(SPIKES, "matplotlib")
    on_the_probe = runpy.run_path(str(EXPORTS / "playback" / "make.py"))["on_the_probe"]
    onsets = on_the_probe(pd.read_csv("exports/playback/stimuli.csv")["onset"]).tolist()

    unit = json.loads(Path("unit17.pprox").read_text())
    specs.validate(unit)
    assert "stimtrial" in unit["$schema"]
    assert [trial["offset"] for trial in unit["pprox"]] == pytest.approx(onsets, abs=50e-6)

    peak = pd.read_csv("rates.csv").nlargest(2, "rate").sort_values("time")
    assert peak[["unit", "stimulus"]].to_numpy().tolist() == [[17, "own"]] * 2
    assert peak["time"].tolist() == pytest.approx([0.2, 0.25])
    assert 80 <= peak["rate"].mean() <= 85

    with pynwb.NWBHDF5IO("playback.nwb") as file:
        session = file.read()
        units, trials = session.units.to_dataframe(), session.trials.to_dataframe()
        assert session.subject.subject_id == "b7"
    assert units["spike_times"].map(len).to_dict() == {4: 250, 17: 200}
    assert units["group"].tolist() == ["mua", "good"]
    assert trials["start_time"].tolist() == pytest.approx(onsets, abs=50e-6)


def test_the_epochs_show_the_wave_that_was_simulated_at_the_onsets_of_bids(walk):
    page = walk(EEG, "mne", "matplotlib")
    _, seconds, volts = page.epochs["target"].average().get_peak(return_amplitude=True)
    assert (seconds, volts) == (pytest.approx(0.35, abs=0.02), pytest.approx(10e-6, rel=0.25))
    assert page.epochs["standard"].average().crop(0.3, 0.4).data.max() < 2e-6

    tones = pd.read_csv(page.path, sep="\t").query("trial_type in ['standard', 'target']")
    assert tones["onset"].tolist() == pytest.approx(page.events[:, 0] / page.raw.info["sfreq"])


@pytest.mark.parametrize(("name", "files"), [("archive", 24), ("playback", 7), ("oddball", 2)])
def test_the_data_is_what_the_script_beside_it_makes(name, files, tmp_path):
    mne = pytest.importorskip("mne") if name == "oddball" else None
    runpy.run_path(str(EXPORTS / name / "make.py"))["main"](tmp_path)
    made = list(tmp_path.rglob("*.*"))
    assert len(made) == files
    for path in made:
        pair = path, EXPORTS / name / path.relative_to(tmp_path)
        if path.suffix == ".fif":  # Its bytes say when it was written.
            new, kept = (mne.io.read_raw(each, verbose=False).get_data(units="uV") for each in pair)
            assert new == pytest.approx(kept, abs=1e-4)
        else:
            assert pair[0].read_bytes() == pair[1].read_bytes()
