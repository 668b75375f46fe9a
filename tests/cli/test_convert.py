import math
import shutil
from pathlib import Path

import pandas as pd
import pytest

from eventspec import Pproc, SoftwareEvent, iguazu, pprox, software_events
from tests.support import SAMPLES

ORIGIN = "--origin=2026-03-02T09:30:00Z"


@pytest.fixture(autouse=True)
def _in_a_copy_of_the_samples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SAMPLES, tmp_path / "data"))


def test_a_folder_goes_through_both_other_formats_and_back(cli):
    steps = [("SoftwareEvents", "a.h5", ORIGIN), ("a.h5", "a.json.gz"), ("a.json.gz", "back")]
    assert [cli("convert", *step).status for step in steps] == [0, 0, 0]
    assert software_events.read_directory("back") == software_events.read_directory(
        "SoftwareEvents"
    )


def test_to_overrides_the_suffix(cli):
    assert cli("convert", "session.h5", "a.json", "--to", "iguazu").status == 0
    assert iguazu.read("a.json") == iguazu.read("session.h5")


@pytest.mark.parametrize(
    "arguments",
    [
        ["unit.pprox", "session.h5", ORIGIN],
        ["session.h5", "unit.pprox"],
        ["SoftwareEvents", "SoftwareEvents"],
        ["SoftwareEvents/Lick.json", "SoftwareEvents/Reward.json", "--to", "software-events"],
    ],
)
def test_existing_data_is_replaced_only_with_force(cli, tmp_path, arguments):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before = contents()
    result = cli("convert", *arguments)
    assert (result.status, "--force" in result.err, contents()) == (2, True, before)
    assert cli("convert", *arguments, "--force").status == 0
    assert (contents() == before) == (arguments[0] == arguments[1])


def test_raw_markers_are_standardized_into_their_own_file(cli):
    markers = pd.DataFrame(
        {"label": ["rest_begins", "rest_ends"], "data": ["{}", "{}"]},
        index=pd.date_range("2026", periods=2),
    )
    markers.to_hdf("raw.hdf5", key="events", format="table")
    assert cli("convert", "raw.hdf5", "raw.hdf5").status == 0
    assert (
        [event.id for event in iguazu.read("raw.hdf5")],
        len(pd.read_hdf("raw.hdf5", "events")),
    ) == (["rest"], 2)


def test_loss_exits_1_unless_it_is_allowed(cli):
    with software_events.Writer("SoftwareEvents") as log:
        log.write(SoftwareEvent(name="Note"))
    result = cli("convert", "SoftwareEvents", "a.json")
    assert (result.status, "'Note'" in result.err) == (1, True)
    result = cli("convert", "SoftwareEvents", "a.json", "--allow-loss")
    assert (result.status, result.err.startswith("warning:")) == (0, True)


def test_nan_needs_a_choice(cli):
    pprox.write(Pproc(events=[], depth=math.nan), "a.json", nan="keep")
    assert cli("convert", "a.json", "b.json").status == 1
    assert cli("convert", "a.json", "b.json", "--nan", "null").status == 0


@pytest.mark.parametrize(
    ("arguments", "status", "complaint"),
    [
        (["unit.pprox", "a.h5"], 2, "--origin"),
        (["unit.pprox", "a.h5", "--origin", "noon"], 2, "date and time"),
        (["unit.pprox", "a.xyz"], 2, "--to"),
        (["unit.pprox", "a.json", "--from", "matlab"], 2, "unknown format"),
        (["absent.json", "a.json"], 2, "absent.json"),
        (["unit.pprox", "absent/a.json"], 2, "a.json"),
        (["SoftwareEvents", "a.json", "--to", "software-events"], 2, "give a folder"),
        (["SoftwareEvents", "a.json", "--from", "pprox"], 2, "is a folder"),
        (["make.py", "a.json"], 1, "unknown-format"),
        (["videos", "a.json"], 1, "no software events"),
    ],
)
def test_a_failure_has_a_message_and_writes_nothing(cli, tmp_path, arguments, status, complaint):
    Path("videos/left").mkdir(parents=True)
    result = cli("convert", *arguments)
    assert (result.status, complaint in result.err, list(tmp_path.rglob("a.*"))) == (
        status,
        True,
        [],
    )
