"""Files of other tools, given to `validate` without checks."""

from pathlib import Path

import pytest

import eventspec
from eventspec import Pproc, interop
from tests.software_events.rig import Task

FILES = {
    "units.nwb": ("NWB", "pynwb"),
    "units.parquet": ("Parquet", "pyarrow"),
    "units.csv": ("CSV", "pandas"),
    "units.toe_lis": ("toe_lis", "toelis"),
    "labels.txt": ("Audacity labels", "pandas"),
}


@pytest.fixture(params=FILES)
def file(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pytest.importorskip(FILES[request.param][1])
    origin = "2026-03-02T09:30:00Z" if request.param.endswith("nwb") else None
    interop.write(Pproc(events=[0.5, 1.5]), request.param, origin=origin)
    return request.param


def test_the_one_finding_says_what_the_file_is_and_what_to_do(file, cli):
    with Path(file).open("rb") as opened:
        reports = [eventspec.validate(file), eventspec.validate(opened)]
    for report in reports:
        [finding] = report.findings
        assert (finding.code, report.checked[0].format) == ("unknown-format", None)
        assert f"looks like {FILES[file][0]}," in finding.message
        assert all(remedy in finding.message for remedy in ("checks=", "interop.read"))
    done = cli("validate", file)
    assert (done.status, "--checks" in done.out, "eventspec convert" in done.out) == (1, True, True)
    Path("c.toml").write_text('[[checks]]\ncheck = "count"\nname = "Cue"\nat_most = 5')
    assert cli("validate", file, "--checks", "c.toml").status == 0


@pytest.mark.parametrize("file", ["units.nwb", "units.csv"], indirect=True)
@pytest.mark.parametrize("model", [Pproc, Task])
def test_a_model_does_not_make_it_a_broken_file_of_its_format(file, model):
    findings = eventspec.validate(file, model=model).findings
    [finding] = [finding for finding in findings if finding.code != "missing-stream"]
    assert f"looks like {FILES[file][0]}," in finding.message


@pytest.mark.parametrize("file", ["units.nwb"], indirect=True)
def test_a_format_that_is_named_still_gets_its_own_faults(file):
    assert [f.code for f in eventspec.validate(file, format="iguazu").findings] == ["missing-key"]
    assert "such as units.nwb" in eventspec.validate(".").findings[0].message


def test_plain_text_is_not_called_labels(tmp_path):
    (tmp_path / "notes.txt").write_text("The mouse slept.\n")
    assert "looks like" not in eventspec.validate(tmp_path / "notes.txt").findings[0].message
