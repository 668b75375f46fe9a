import errno
import json
import os
from pathlib import Path

import pytest

import eventspec
from eventspec import checks
from eventspec.software_events import Session
from tests.audit.archive import Task, write_session
from tests.software_events.rig import log
from tests.support import posix_only

FACTS = ["ok", "verdict", "errors", "warnings", "waived", "contract"]


@pytest.fixture
def days(tmp_path, monkeypatch):
    """One is sound, one has 250 slow cues and early licks, and one has 130 times that are text."""
    monkeypatch.chdir(tmp_path)
    write_session(Path("a"), 20)
    write_session(Path("b"), 250, early_licks=1)
    log(Path("b"), "Cue")
    write_session(Path("c"), 20)
    Path("c/Lick.json").write_text('{"name": "Lick", "timestamp": "soon", "data": true}\n' * 130)
    return ["a", "b", "c"]


def test_counts_are_exact_where_findings_are_capped(days):
    reports = list(eventspec.validate_many(days, model=Task))
    summary = eventspec.summarize(reports)
    assert all(report.omitted for report in reports[1:])
    assert (summary.index.name, list(summary.index), list(summary)[:6]) == ("source", days, FACTS)
    assert summary["ok"].tolist() == [True, False, False]
    assert summary["cue-on-time"].tolist() == [0, 250, 0]
    assert summary["wrong-type"].tolist() == [0, 0, 130]
    assert summary["errors"].tolist() == [0, 250, 130]
    assert summary["one-reward"].tolist() == [0, 0, 0]
    assert summary.loc["b", "warnings"] == summary.loc["b", "waits"] == 250


def test_unlisted_findings_have_the_severity_of_the_file_that_reached_the_cap():
    kept = {"a": ("error", 100), "b": ("warning", 60), "c": ("warning", 60)}
    findings = [
        eventspec.Finding(code="events-order", severity=severity, message="", file=file)
        for file, (severity, count) in kept.items()
        for _ in range(count)
    ]
    summary = eventspec.summarize(eventspec.Report(findings=findings, omitted={"events-order": 50}))
    assert summary[["errors", "warnings"]].values.tolist() == [[150, 120]]


def test_what_is_waived_is_counted_apart(days):
    Path("w.toml").write_text('[[waivers]]\npath = "b"\ncode = "cue-on-time"\nreason = "Muted."')
    row = eventspec.summarize(eventspec.validate("b", model=Task, waivers="w.toml")).loc["b"]
    assert row[["ok", "errors", "waived", "cue-on-time"]].tolist() == [True, 0, 250, 0]


@posix_only
def test_a_session_that_cannot_be_read_is_not_judged_unless_the_rest_fails(days):
    for day in ("a", "b"):
        Path(day, "Reward.json").unlink()
        Path(day, "Reward.json").symlink_to("nowhere")
    summary = eventspec.summarize(eventspec.validate_many(["a", "b", "gone"], model=Task))
    assert summary["verdict"].tolist() == ["not-judged", "failed", "not-judged"]
    assert not summary["ok"].any()


def test_a_check_that_cannot_run_fails_its_session():
    report = eventspec.validate([{"name": "Cue"}] * 2, checks=[checks.spacing("Cue", within=1)])
    assert report.checks[0].status == "not-run"
    assert eventspec.summarize([report])["verdict"].to_dict() == {"data": "failed"}


def test_a_code_does_not_replace_a_column_and_a_source_may_repeat(days):
    some = [checks.count("Cue", at_least=1, code="ok")]
    summary = eventspec.summarize(
        eventspec.validate_many(["a", "b", "b"], model=Session, checks=some)
    )
    assert summary[["ok", "ok_"]].values.tolist() == [[True, 0], [False, 1], [False, 1]]


def test_no_reports_give_an_empty_frame_and_paths_are_refused():
    assert list(eventspec.summarize([])) == FACTS
    with pytest.raises(TypeError, match="such as validate_many yields"):
        eventspec.summarize(["monday"])


def test_the_command_lists_sessions_and_then_codes_from_the_worst(audit):
    done = audit("--summary")
    blocks = done.out.replace(os.sep, "/").split("\n\n")
    sessions, codes, end = (block.splitlines() for block in blocks)
    failed = [at for at, line in enumerate(sessions) if line.startswith("FAILED")]
    assert (done.status, len(sessions), failed) == (1, 24, [2, 7, 9, *range(18, 24)])
    assert sessions[5].split(maxsplit=2) == ["passed", "m7/2026-03-07", "missing-stream (1 waived)"]
    assert " ".join(codes[0].split()) == "cue-on-time fails 6 of 24; every one since m7/2026-03-20"
    assert " ".join(codes[1].split()) == (
        "one-reward fails 2 of 24; first m7/2026-03-04, last m7/2026-03-11"
    )
    assert end[0] == "waived: missing-stream in m7/2026-03-07: The lickometer was away for repair."
    assert end[-1] == "FAILED: 15 passed, 9 failed, of 24 sessions."


def test_json_has_the_same_verdicts_and_the_summary_keeps_out_of_it(audit):
    done = audit("--output", "json", "--summary")
    sources = json.loads(done.out)["sources"]
    days = [source["source"] for source in sources]
    frame = eventspec.summarize(
        eventspec.validate_many(days, model=Task, waivers="m7/waivers.toml")
    )
    assert [{key: s[key] for key in FACTS} for s in sources] == frame[FACTS].to_dict("records")
    assert [s["counts"]["one-reward"] for s in sources] == frame["one-reward"].tolist()
    assert done.err == audit("--summary").out


@pytest.mark.parametrize("form", ["text", "json", "github", "junit", "html"])
def test_a_waiver_and_its_reason_are_in_every_output(audit, form):
    done = audit("--output", form)
    assert (done.status, "The lickometer was away for repair." in done.out) == (1, True)


def test_processes_give_the_same_page(audit, monkeypatch, request):
    monkeypatch.syspath_prepend(request.config.rootpath)
    assert audit("--output", "html", "--jobs", 2).out == audit("--output", "html").out


def test_a_cluster_gives_the_same_page(audit):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        page = audit("--output", "html", "--scheduler", cluster.scheduler_address).out
    assert page == audit("--output", "html").out


def test_a_faulty_file_of_waivers_is_a_wrong_call(days, cli):
    Path("w.toml").write_text('# Ours\n[[waivers]]\npath = "b"\ncode = "wrong-type"\n')
    done = cli("validate", "a", "--waivers", "w.toml")
    assert (done.status, done.out) == (2, "")
    assert done.err == "error: w.toml:2: waiver 1: the required key 'reason' is missing\n"


def test_an_audit_goes_on_past_a_failed_disk_and_a_missing_folder(days, cli, monkeypatch):
    def failing(path, *arguments, usual=Path.open, **options):
        if path.parent.name == "b":
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return usual(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", failing)
    for lost in ("b", "gone"):
        done = cli("validate", lost, "a", "--model", "tests.audit.archive:Task", "--summary")
        assert (done.status, done.err.startswith(f"error: {Path(lost)}")) == (2, True)
        assert done.out.startswith(f"NOT JUDGED  {lost}")
        assert ("not run" not in done.out, "fails 0 of 1" in done.out) == (True, True)
        assert done.out.endswith("FAILED: 1 passed, 0 failed, 1 not judged, of 2 sessions.\n")


@posix_only
def test_text_from_the_data_does_nothing_to_a_terminal(hostile):
    assert all(line.isprintable() for line in hostile("--summary").out.splitlines())


@pytest.mark.parametrize("form", ["--summary", "--output=json", "--output=junit"])
def test_ignoring_unreadable_files_passes_no_failed_disk_or_path(days, cli, monkeypatch, form):
    def failing(path, *arguments, **options):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    monkeypatch.setattr(Path, "open", failing)
    for lost in ("a/Cue.json", "a", "gone"):
        done = cli("validate", lost, "--ignore=unreadable", form)
        assert (done.status, done.err.startswith(f"error: {Path(lost)}")) == (2, True)


def test_a_session_without_logs_keeps_its_row_when_that_is_waived(days, cli):
    Path("d").mkdir()
    Path("d/notes.txt").write_text("The rig did not start.")
    Path("w.toml").write_text('[[waivers]]\npath = "d"\ncode = "unknown-format"\nreason = "Off."')
    done = cli("validate", "d", "--waivers=w.toml", "--summary")
    assert done.out.startswith("passed  d  unknown-format (1 waived)\n")


def test_a_check_with_nothing_to_try_neither_counts_nor_ends_a_run_of_failures(days, cli):
    log(Path("c"), "Trial")
    done = cli("validate", *"abbc", "--model=tests.audit.archive:Task", "--summary")
    assert "cue-on-time fails 2 of 3; every one since b" in " ".join(done.out.split())
