"""Folders with links and pipes in them, by each road that looks into a folder."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eventspec
from eventspec import EventspecWarning, InvalidDataError, checks, interop, software_events
from eventspec.software_events import Session

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs links and named pipes")


@pytest.fixture(autouse=True)
def _no_hang():
    previous = signal.signal(signal.SIGALRM, lambda *_: pytest.fail("it hangs"))
    signal.alarm(120)
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, previous)


def log(folder, name="Lick"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.json").write_text(f'{{"name": "{name}", "timestamp": 1}}\n')
    return folder


def checked_in(folder):
    return [str(Path(one.file).relative_to(folder)) for one in eventspec.validate(folder).checked]


@pytest.fixture
def tangle(tmp_path):
    """More folders than the system follows links in one path, each with a link to all."""
    for own in range(45):
        folder = log(tmp_path / f"rig{own:02}", f"Poke{own}")
        for other in range(45):
            (folder / f"to{other:02}").symlink_to(f"../rig{other:02}")
    return tmp_path


def test_folders_that_link_to_each_other_are_checked_once_under_their_own_names(tangle):
    assert checked_in(tangle) == [f"rig{n:02}/Poke{n}.json" for n in range(45)]


def test_folders_that_only_links_lead_to_are_read_once(tangle):
    streams = Session.read(tangle / "rig07").__streams__()
    assert [len(events) for events in streams.values()] == [1] * 45


def test_a_link_does_not_rename_a_folder_that_comes_after_it(tmp_path):
    (tmp_path / "latest").symlink_to(log(tmp_path / "mouse" / "day2"))
    assert checked_in(tmp_path) == ["mouse/day2/Lick.json"]
    assert eventspec.validate(tmp_path).skipped == [str(tmp_path / "latest")]


def test_a_link_into_a_hidden_folder_is_followed(tmp_path):
    (tmp_path / "day").symlink_to(log(tmp_path / ".store" / "1f3a"))
    assert checked_in(tmp_path) == ["day/Lick.json"]


def test_a_link_to_a_folder_above_adds_only_what_is_new(tmp_path):
    log(tmp_path, "Cue")
    (log(tmp_path / "day") / "up").symlink_to("..")
    assert checked_in(tmp_path / "day") == ["Lick.json", "up/Cue.json"]


@pytest.fixture(params=["pipe", "device"])
def special(request):
    return os.mkfifo if request.param == "pipe" else lambda path: path.symlink_to(os.devnull)


@pytest.mark.parametrize(
    "count",
    [
        lambda folder: len(software_events.read_directory(folder, {"Cue": int})["Lick"]),
        lambda folder: len(software_events.read_frame(folder)),
        lambda folder: len(Session.read(folder).__streams__()),
        lambda folder: len(interop.read(folder)),
    ],
)
def test_readers_say_that_they_pass_over_a_special_file(tmp_path, special, count):
    special(log(tmp_path) / "Cue.json")
    special(tmp_path / "Feed.json")
    with pytest.warns(EventspecWarning) as caught:
        assert count(tmp_path) == 1
    assert any("Feed.json is a pipe or a device" in str(each.message) for each in caught)


@pytest.mark.parametrize("options", [{}, {"model": Session}, {"checks": checks.PLAUSIBLE}])
def test_validation_lists_a_special_file_as_skipped(tmp_path, special, options):
    special(log(tmp_path) / "Cue.json")
    report = eventspec.validate(tmp_path, **options)
    assert (report.ok, report.skipped) == (True, [str(tmp_path / "Cue.json")])


@pytest.mark.parametrize("command", [["show"], ["infer"], ["validate", "--summary"]])
def test_commands_get_past_a_pipe(tmp_path, cli, command):
    os.mkfifo(log(tmp_path / "day") / "Cue.json")
    assert cli(*command, tmp_path / "day").status == 0


@pytest.mark.parametrize(
    "name", ["spike_times.npy", "spike_clusters.npy", "params.py", "cluster_group.tsv"]
)
def test_a_sorting_with_a_special_file_is_refused(tmp_path, special, name):
    np.save(tmp_path / "spike_times.npy", [30, 60])
    np.save(tmp_path / "spike_clusters.npy", [1, 1])
    (tmp_path / "params.py").write_text("sample_rate = 30000.0")
    (tmp_path / name).unlink(missing_ok=True)
    special(tmp_path / name)
    with pytest.raises(InvalidDataError, match=f"{name}: this is a pipe or a device"):
        interop.read(tmp_path)
    assert not eventspec.validate(tmp_path, checks=checks.PLAUSIBLE).ok


@pytest.mark.parametrize("name", ["task-go_run-1_events.json", "task-go_events.json"])
def test_a_special_file_is_no_empty_sidecar(tmp_path, special, name):
    (tmp_path / "dataset_description.json").write_text("{}")
    (table := tmp_path / "task-go_run-1_events.tsv").write_text("onset\tduration\n1\t0\n")
    special(tmp_path / name)
    with pytest.raises(InvalidDataError, match=f"{name}: this is a pipe or a device"):
        interop.read(table)


def test_a_table_is_not_read_without_a_part_that_is_a_pipe(tmp_path):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"time": [1.5], "name": ["Cue"]}).to_parquet(tmp_path / "part.0.parquet")
    os.mkfifo(tmp_path / "part.1.parquet")
    with pytest.raises(InvalidDataError, match=r"part\.1\.parquet: this is a pipe"):
        interop.read(tmp_path)


def test_partitions_that_are_one_folder_are_not_read_as_one_unseen(tmp_path):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"time": [1.5], "name": ["Cue"], "subject": [7]})
    frame.to_parquet(table := tmp_path / "all.parquet", partition_cols=["subject"])
    (table / "latest").symlink_to("subject=7")
    assert len(interop.read(table, to="software-events")) == 1
    (table / "subject=8").symlink_to("subject=7")
    with pytest.raises(InvalidDataError, match="partition subject=8 is a folder"):
        interop.read(table)


@pytest.mark.parametrize(
    "options", [{}, {"model": Session}, {"checks": [checks.count("Lick", at_most=9)]}]
)
def test_ignoring_unreadable_files_passes_a_broken_link_but_no_missing_path(tmp_path, options):
    (log(tmp_path) / "Cue.json").symlink_to("nowhere")
    paths = [tmp_path, tmp_path / "gone", tmp_path / "gone.json"]
    reports = eventspec.validate_many(paths, ignore=["unreadable"], **options)
    codes = [[finding.code for finding in report.findings] for report in reports]
    assert ["unreadable" in own for own in codes] == [False, True, True]
