import json
import os
import sys

import pytest

from eventspec._core.findings.rules import FORMATS, RULES
from eventspec.strategies.invalid import violations_by_code
from tests.support import run_python


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.parametrize("invalid", [False, True])
@pytest.mark.parametrize("format", FORMATS)
def test_the_manifest_has_the_verdicts_of_validate(cli, tmp_path, format, invalid):
    flags = ["--invalid"] * invalid
    assert cli("generate", format, "--count", 20, "--out", tmp_path, *flags).status == 0
    files = contents(tmp_path)
    entries = json.loads(files.pop("manifest.json"))["files"]
    assert [entry["file"] for entry in entries] == sorted(files)
    assert len(set(files.values())) == 20
    for entry in entries:
        result = cli("validate", tmp_path / entry["file"], "--output", "json")
        report = json.loads(result.out)
        codes = {f["code"] for f in report["findings"] if f["severity"] == "error"}
        assert (result.status == 0, codes) == (entry["valid"], {entry["code"]} - {None})
        assert entry["recoverable"] == any(RULES[code].kind == "recoverable" for code in codes)
        assert report["checked"][0]["format"] == format
    assert {e["code"] for e in entries} == (set(violations_by_code(format)) if invalid else {None})


def test_a_seed_gives_the_same_bytes_in_another_process(cli, tmp_path):
    calls = [
        ["generate", format, "--count=4", "--seed=7", *flags]
        for format in FORMATS
        for flags in ([], ["--invalid"])
    ]
    for number, call in enumerate(calls):
        cli(*call, "--out", tmp_path / "here" / str(number))
    script = f"""
        import contextlib, os, sys
        from eventspec.cli import main
        os.chdir(sys.argv[1])
        for number, call in enumerate({calls!r}):
            sys.argv = ["eventspec", *call, "--out", str(number)]
            with contextlib.suppress(SystemExit):
                main()
    """
    (tmp_path / "there").mkdir()
    run_python(script, tmp_path / "there", env=os.environ | {"PYTHONHASHSEED": "123"})
    assert len(contents(tmp_path / "here")) == 30
    assert contents(tmp_path / "here") == contents(tmp_path / "there")


def test_another_seed_gives_other_files_and_a_larger_count_adds_files(cli, tmp_path):
    def files(seed, count):
        folder = tmp_path / f"{seed}-{count}"
        cli("generate", "pprox", "--seed", seed, "--count", count, "--out", folder)
        return [content for _, content in sorted(contents(folder).items())][:-1]

    assert files(1, 3) == files(1, 5)[:3] != files(-1, 3)


def test_a_users_files_are_never_overwritten(cli, tmp_path):
    (tmp_path / "manifest.json").write_text("mine")
    for out in (tmp_path, tmp_path / "manifest.json"):
        result = cli("generate", "pprox", "--out", out)
        assert result.status == 2
        assert str(out) in result.err
    assert contents(tmp_path) == {"manifest.json": b"mine"}


@pytest.mark.parametrize("arguments", [["csv"], ["pprox", "--count", "0"]])
def test_a_wrong_call_writes_nothing(cli, tmp_path, arguments):
    assert cli("generate", *arguments, "--out", tmp_path / "out").status == 2
    assert list(tmp_path.iterdir()) == []


CONTRACT = """
from eventspec import SoftwareEvent, checks
from eventspec.software_events import Session

class Task(Session, checks=[
    checks.count("Cue", per="Trial", at_least=1),
    checks.followed_by("Cue", "Lick", within=(0.1, 2), code="licks"),
    checks.count("Trial", at_most=20),
]):
    Trial: list[SoftwareEvent[int]]
    Cue: list[SoftwareEvent[str]] = []
    Lick: list[SoftwareEvent[None]] = []

class Torn(Task, checks=[checks.count("Trial", at_least=21, code="long")]): ...

class Odd(Task, checks=[checks.count(checks.where("Trial", value="x"), at_least=1)]): ...

class Bare(Session): ...
"""


@pytest.fixture
def lab(tmp_path, monkeypatch):
    (tmp_path / "drawn_task.py").write_text(CONTRACT)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, "drawn_task", raising=False)
    return tmp_path


@pytest.mark.parametrize("breaking", [None, "licks"])
def test_sessions_are_written_that_pass_their_checks_or_fail_one(cli, lab, breaking):
    flags = ["--model", "drawn_task:Task", *["--breaking", breaking] * bool(breaking)]
    for out in ("a", "b"):
        assert cli("generate", "software-events", "--count", 6, "--out", out, *flags).status == 0
    assert contents(lab / "a") == contents(lab / "b")
    entries = json.loads((lab / "a" / "manifest.json").read_text())["files"]
    assert len(entries) == 6
    for entry in entries:
        result = cli("validate", lab / "a" / entry["file"], *flags[:2], "--output", "json")
        failed = {one["code"] for one in json.loads(result.out)["checks"] if one["failed"]}
        assert (result.status == 0, entry["code"]) == (entry["valid"], breaking)
        assert failed == {breaking} - {None}


def test_a_contract_with_few_different_sessions_gives_those(cli, lab):
    result = cli("generate", "software-events", "--model", "drawn_task:Bare", "--out", "a")
    assert (result.status, result.out[:16]) == (0, "Wrote 1 session,")


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ("software-events --breaking licks", "give that with --model"),
        ("software-events --model drawn_task:Task --invalid", "give --breaking"),
        ("software-events --model drawn_task:Task --breaking lick", "did you mean 'licks'"),
        ("software-events --model drawn_task:Torn", "long: The recording has at least 21"),
        ("software-events --model drawn_task:Odd", "which no payload fits"),
        ("software-events --model eventspec:Pproc", "takes a Session class"),
        ("pprox --model drawn_task:Task", "the format software-events"),
    ],
)
def test_sessions_that_cannot_be_written_are_refused(cli, lab, arguments, problem):
    result = cli("generate", *arguments.split(), "--out", "a")
    assert (result.status, problem in result.err, (lab / "a").exists()) == (2, True, False)
