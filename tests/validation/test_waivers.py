import errno
import json
import os
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest

import eventspec
from eventspec import Report
from tests.software_events.rig import FairTask, Task, good, log


def waive(*waivers):
    """Write waivers.toml from pairs of a path and a code."""
    entry = '[[waivers]]\npath = {}\ncode = "{}"\nreason = "The pump was away."\n\n'
    text = "".join(entry.format(json.dumps(path), code) for path, code in waivers)
    Path("waivers.toml").write_text(text)
    return "waivers.toml"


@pytest.fixture(autouse=True)
def mouse(tmp_path, monkeypatch):
    """The first day is sound, the second has no rewards, and the third has 150 that are text."""
    monkeypatch.chdir(tmp_path)
    for day in ("d1", "d2", "d3"):
        good(tmp_path / "m7" / day)
    (tmp_path / "m7" / "d2" / "Reward.json").unlink()
    log(tmp_path / "m7" / "d3", "Reward", *["much"] * 150)


def test_a_report_names_what_was_given():
    with Path("m7/d1/Reward.json").open("rb") as file:
        given = ["m7", Path("m7/d1/Reward.json"), file, {"events": []}]
        sources = [eventspec.validate(one).source for one in given]
    assert sources == ["m7", str(given[1]), str(given[1]), None]
    assert [report.source for report in eventspec.validate_many(["m7", "gone"])] == ["m7", "gone"]


def test_a_waived_finding_keeps_its_place_and_gains_the_reason():
    [finding] = eventspec.validate("m7/d2", model=Task).findings
    report = eventspec.validate("m7/d2", model=Task, waivers=waive(("d2", "missing-stream")))
    assert (report.ok, report.findings, report.notes) == (True, [], [])
    assert dict(report.waived[0]) == dict(finding) | {"reason": "The pump was away.", "omitted": 0}
    assert f"waived: {finding}: The pump was away." in str(report)
    assert Report.model_validate_json(report.model_dump_json()) == report
    assert pickle.loads(pickle.dumps(report)) == report
    assert b"_core" not in pickle.dumps(report)


@pytest.mark.parametrize(
    ("path", "matches"),
    [
        *[(path, True) for path in ("d2", "d2/", "./d2", "m7/d?", "*/d[12]", "m7\\d2", "m7/**")],
        *[(path, False) for path in ("2", "D2", "m7", "m8/d2", "m*2", "d2/*/d2", "m8/**/d2")],
    ],
)
@pytest.mark.parametrize(("here", "given"), [(".", "m7/d2"), ("m7", "d2/"), ("m7/d2", ".")])
def test_a_path_matches_whole_names_at_the_end_from_any_folder(
    path, matches, here, given, monkeypatch
):
    waivers = Path(waive((path, "missing-stream"))).absolute()
    monkeypatch.chdir(here)
    assert eventspec.validate(given, model=Task, waivers=waivers).ok == matches


def test_a_name_with_brackets_or_accents_matches_itself():
    Path("m7/d2").rename("m7/re\u0301gle\u0301 [2]")
    waivers = waive(("r\xe9gl\xe9 [2]", "missing-stream"))
    assert eventspec.validate("m7/re\u0301gle\u0301 [2]", model=Task, waivers=waivers).ok


def test_a_waiver_covers_no_other_code_and_is_pointed_out_when_idle():
    report = eventspec.validate("m7/d3", model=Task, waivers=waive(("d3", "missing-stream")))
    assert (report.ok, report.waived) == (False, [])
    assert [note for note in report.notes if "no missing-stream to waive" in note]


@pytest.mark.parametrize("path", ["d3", "d3/Reward.json", "*"])
def test_findings_past_the_cap_are_waived_and_counted_too(path):
    report = eventspec.validate("m7/d3", model=Task, waivers=waive((path, "wrong-type")))
    assert (report.ok, report.omitted, report.notes) == (True, {}, [])
    assert sum(1 + waived.omitted for waived in report.waived) == 150


def test_one_file_of_a_folder_is_waived_and_not_its_neighbour():
    for name, count in (("a", 120), ("b", 130)):
        Path(f"m7/d1/{name}.pprox").write_text(json.dumps({"events": ["x"] * count}))
    report = eventspec.validate("m7/d1", waivers=waive(("a.pprox", "wrong-type")))
    assert {Path(finding.file).name for finding in report.findings} == {"b.pprox"}
    assert len(report.findings) + report.omitted["wrong-type"] == 130
    assert sum(1 + waived.omitted for waived in report.waived) == 120


def test_validators_that_a_waived_error_kept_from_running_have_not_passed():
    report = eventspec.validate("m7/d3", model=FairTask, waivers=waive(("d3", "wrong-type")))
    assert [finding.code for finding in report.findings] == ["validators-not-run"]
    both = waive(("Reward.json", "wrong-type"), ("d3", "validators-not-run"))
    report = eventspec.validate("m7/d3", model=FairTask, waivers=both)
    assert (report.ok, report.notes[1:]) == (True, [])


def test_a_waived_warning_passes_a_strict_run():
    Path("unit.pprox").write_text('{"events": [2, 1]}')
    assert not eventspec.validate("unit.pprox", strict=True)
    assert eventspec.validate("unit.pprox", strict=True, waivers=waive(("*", "events-order")))


def test_workers_give_the_same_reports():
    days = ["m7/d1", "m7/d2", "m7/d3"]
    options = {"model": Task, "waivers": waive(("d?", "missing-stream"), ("*.json", "wrong-type"))}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        reports = list(eventspec.validate_many(days, executor=pool, **options))
    assert reports == list(eventspec.validate_many(days, **options))
    assert [(r.ok, len(r.waived)) for r in reports] == [(True, 0), (True, 1), (True, 100)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_file_is_read_as_editors_save_it(encoding):
    text = '[[waivers]]\r\npath = "d2"\r\ncode = "missing-stream"\r\nreason = "Pompe cassée"\r\n'
    Path("w.toml").write_bytes(text.encode(encoding))
    [waived] = eventspec.validate("m7/d2", model=Task, waivers="w.toml").waived
    assert waived.reason == "Pompe cassée"


SOUND = '[[waivers]]\npath = "d2"\ncode = "missing-stream"\nreason = "Away."\n'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('reason = "Away."', "", "w.toml:5: waiver 2: the required key 'reason' is missing"),
        ('"Away."', '" "', "w.toml:5: waiver 2: its reason is empty"),
        ('"Away."', "7", "w.toml:5: waiver 2: its reason must be text"),
        ("reason", "raeson", "w.toml:5: waiver 2: .*did you mean 'reason'"),
        ("stream", "strem", "w.toml:5: waiver 2: .*did you mean 'missing-stream'"),
        ('"d2"', '"../d2"', "w.toml:5: waiver 2: its path must be the end"),
        ('"d2"', "d2", "w.toml: .*line 6"),
        ("[[waivers]]", "[[waiver]]", "w.toml: unknown key 'waiver'"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place_before_any_work(old, new, message):
    Path("w.toml").write_text(SOUND + SOUND.replace(old, new))
    with pytest.raises(ValueError, match=message):
        eventspec.validate_many(["m7/d1"], waivers="w.toml")


def test_a_missing_file_of_waivers_is_no_finding():
    with pytest.raises(FileNotFoundError, match=r"w\.toml"):
        eventspec.validate_many(["m7/d1"], waivers="w.toml")


@pytest.mark.parametrize("model", [None, Task, Task | FairTask])
@pytest.mark.parametrize("waived", ["d1", "d1/Reward.json"])
@pytest.mark.parametrize(("number", "ok"), [(errno.EACCES, True), (errno.EIO, False)])
def test_a_waiver_is_for_the_file_and_not_for_a_failed_disk(monkeypatch, model, waived, number, ok):
    def failing(path, *arguments, usual=Path.open, **options):
        if path.name == "Reward.json":
            raise OSError(number, os.strerror(number))
        return usual(path, *arguments, **options)

    waivers = waive((waived, "unreadable"), (waived, "validators-not-run"))
    monkeypatch.setattr(Path, "open", failing)
    [report] = eventspec.validate_many(["m7/d1"], model=model, waivers=waivers)
    assert (report.ok, "unreadable" in [each.code for each in report.waived]) == (ok, ok)
    assert not any("no unreadable to waive" in note for note in report.notes)


@pytest.mark.parametrize("model", [None, Task, lambda path: {}[path]])
def test_a_waiver_passes_no_path_that_is_gone_or_has_no_model(model):
    waivers = waive(("d9", "unreadable"), ("d9", "missing-stream"))
    [report] = eventspec.validate_many(["m7/d9"], model=model, waivers=waivers)
    assert [finding.code for finding in report.findings] == ["unreadable"]


def test_an_audit_does_not_judge_a_waived_session_that_is_gone(cli):
    done = cli("validate", "m7/d9", "--summary", "--waivers", waive(("d9", "unreadable")))
    assert (done.status, done.out.startswith("NOT JUDGED")) == (2, True)
