"""What the pre-commit hook runs, where the model is a session."""

import json
from pathlib import Path

import pytest

from eventspec import Pproc
from tests.software_events.rig import Task, good, log


def by_day(path):
    return {"monday": Task, "tuesday": Task}[path.name]


class Indexed(Pproc):
    index: int


def by_kind(path):
    return Indexed if path.suffix == ".pprox" else Task


@pytest.fixture
def hook(cli, tmp_path, monkeypatch):
    """Return the exit status, and the verdict on each session that was checked."""
    monkeypatch.chdir(tmp_path)

    def run(*files, model="Task"):
        flags = ["--skip-other", "--output=json", f"--model={__name__}:{model}"]
        done = cli("validate", *flags, *files)
        sources = json.loads(done.out)["sources"]
        return done.status, [(Path(s["source"]).as_posix(), s["verdict"]) for s in sources]

    return run


def split(day, one, other):
    log(Path(day, one), "Reward", 3.0)
    log(Path(day, other), "ActiveSite", {"length": 20})
    return f"{day}/{one}/Reward.json"


@pytest.mark.parametrize("model", ["Task", "by_day"])
@pytest.mark.parametrize("days", [["monday"], ["monday", "tuesday"]])
@pytest.mark.parametrize(
    "folders",
    [
        (".", "."),
        ("behavior/SoftwareEvents", "behavior/SoftwareEvents"),
        ("behavior/SoftwareEvents", "behavior/UpdaterEvents"),
        ("rig/a", "other/b"),
    ],
)
def test_a_changed_log_stands_for_its_whole_session(hook, model, days, folders):
    changed = [split(f"data/m7/{day}", *folders) for day in days]
    assert hook(changed[0], model=model) == (0, [("data/m7/monday", "passed")])


def test_each_session_is_checked_once_and_with_the_logs_that_did_not_change(hook):
    for day in ("monday", "tuesday", "friday"):
        good(Path(day))
    log(Path("tuesday"), "ActiveSite", {"length": "far"})
    changed = ["monday/Reward.json", "tuesday/Reward.json", "monday/ActiveSite.json"]
    assert hook(*changed) == (1, [("monday", "passed"), ("tuesday", "failed")])


def test_a_missing_stream_is_not_borrowed_from_the_next_session(hook):
    log(Path("monday"), "Reward", 3.0)
    good(Path("tuesday"))
    assert hook("monday/Reward.json") == (1, [("monday", "failed")])


def test_a_log_of_an_undeclared_stream_finds_its_session_too(hook):
    log(good(Path("monday")) / "extra", "Lick", True)
    assert hook("monday/extra/Lick.json") == (0, [("monday", "passed")])


def test_other_files_are_skipped_unless_they_are_damaged_or_event_data(hook):
    files = {"rig.yaml": "valves: [left]", "monday/rig.json": '{"cameras": []}'}
    faulty = {"unit.pprox": '{"events": ["x"]}', "cut.json": '{"cameras": ['}
    good(Path("monday"))
    for name, content in (files | faulty).items():
        Path(name).write_text(content)
    assert hook(*files) == (0, [])
    assert hook(*faulty) == (1, [("unit.pprox", "failed"), ("cut.json", "failed")])


@pytest.mark.parametrize("form", ["--summary", "--output=junit", "--output=html"])
def test_a_run_that_skips_everything_passes_in_each_form(hook, cli, form):
    Path("rig.yaml").write_text("valves: [left]")
    done = cli("validate", "--skip-other", f"--model={__name__}:Task", "rig.yaml", form)
    assert (done.status, done.err) == (0, "")


@pytest.mark.parametrize(
    ("one", "other", "part"),
    [("2026-03-02", "2026-03-03", "."), ("mon", "Tuesday", "logs"), ("pre", "post", "behavior")],
)
def test_two_sessions_that_each_lack_the_streams_of_the_other_are_not_joined(
    hook, one, other, part
):
    changed = split("m7", f"{one}/{part}", f"{other}/{part}")
    status, [(session, verdict)] = hook(changed)
    assert (status, session.startswith(f"m7/{one}"), verdict) == (1, True, "failed")


def test_numbered_folders_beside_a_behavior_folder_are_parts_of_its_session(hook):
    good(Path("monday/behavior"))
    log(Path("monday/cam1"), "Left", 1)
    log(Path("monday/cam2"), "Right", 1)
    assert hook("monday/behavior/Reward.json", model="by_day") == (0, [("monday", "passed")])


def test_a_file_is_held_to_the_model_that_the_function_has_for_it(hook):
    Path("unit.pprox").write_text('{"events": []}')
    Path("rig.yaml").write_text("valves: [left]")
    assert hook("unit.pprox", "rig.yaml", model="by_kind") == (1, [("unit.pprox", "failed")])
    assert hook("unit.pprox", "rig.yaml", model="by_day") == (0, [("unit.pprox", "passed")])
