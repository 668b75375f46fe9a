import contextlib
import json
import os
import re
import subprocess
import sys

import pytest

import eventspec
from eventspec._core.findings.rules import RULES
from tests.support import ROOT, SAMPLES, posix_only, run_python

HOSTILE = "\x1b[31m\x9b\u202e[red]\n::set-env name=x::%0A"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.json").write_text('{"events": [1],\n"marks": {"a": []}}')
    (tmp_path / "odd.json").write_text('{"events": [2, 1]}')
    (tmp_path / "notes.txt").write_text("hello")
    return tmp_path


def test_findings_are_grouped_and_the_last_line_says_what_was_checked(cli, folder):
    result = cli("validate", ".")
    assert (result.status, result.err) == (1, "")
    assert result.out.splitlines() == [
        "bad.json",
        "  line 2  error    /marks/a: mark 'a' has 0 values but there is 1 event [marks-length]",
        "",
        "odd.json",
        "  line 1  warning  /events/1: events are not sorted: 1.0 comes after 2.0 [events-order]",
        "",
        "FAILED: 1 error, 1 warning. Checked 2 files (2 pprox) with 3 events; "
        "skipped 1 in other formats.",
    ]


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["odd.json"], 0),
        (["odd.json", "--strict"], 1),
        ([".", "--strict", "--ignore", "events-order,marks-length"], 0),
        (["odd.json", "--format", "iguazu"], 1),
        (["notes.txt"], 1),
        (["notes.txt", "odd.json", "--skip-other"], 0),
        ([SAMPLES / "session.h5", "--key", "elsewhere"], 1),
    ],
)
def test_the_status_is_the_verdict(cli, folder, arguments, status):
    assert cli("validate", *arguments).status == status


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ([], "Missing argument"),
        (["absent.json"], "absent.json: No such file"),
        ([".", "--ignore", "event-order"], "did you mean 'events-order'"),
        ([".", "--format", "nwb"], "'pprox'"),
        ([".", "--encoding", "klingon"], "unknown encoding"),
        ([".", "--model", "lab.py"], "package.module:Class"),
        ([".", "--model", "absent:Trial"], "can't import absent"),
        ([".", "--model", "json:Trial"], "has no Trial"),
        ([".", "--model", "math:pi"], "not a model"),
        ([".", "--model", "json:JSONDecoder"], "JSONDecoder"),
        ([".", "--jobs", "2", "--scheduler", "x"], "not both"),
    ],
)
def test_a_wrong_call_exits_2_with_a_message(cli, folder, arguments, complaint):
    result = cli("validate", *arguments)
    assert (result.status, complaint in result.err, "Traceback" in result.err) == (2, True, False)


@pytest.mark.parametrize("name", ["unit.pprox", "session.h5", "SoftwareEvents/Lick.json"])
def test_standard_input_takes_every_format(cli, name):
    result = cli("validate", "-", "--strict", stdin=(SAMPLES / name).read_bytes())
    assert (result.status, "Checked 1 file" in result.out) == (0, True)


def test_empty_standard_input_is_a_failure(cli):
    assert cli("validate", "-").status == 1


def test_a_model_is_found_in_the_current_folder(cli, folder):
    (folder / "own_lab.py").write_text("import eventspec\nclass Trial(eventspec.Pproc): block: int")
    assert (
        "/block: the required field" in cli("validate", "odd.json", "--model", "own_lab:Trial").out
    )


def test_json_output_is_the_report(cli, folder):
    report = eventspec.Report.model_validate_json(cli("validate", ".", "--output", "json").out)
    assert report == eventspec.validate(".")


def test_github_output_annotates_lines(cli, folder):
    assert cli("validate", "bad.json", "--output", "github").out.splitlines()[0] == (
        "::error file=bad.json,line=2,title=marks-length::"
        "/marks/a: mark 'a' has 0 values but there is 1 event"
    )


def test_findings_past_the_cap_are_counted(cli):
    result = cli("validate", "-", stdin=json.dumps({"events": [None] * 130}).encode())
    assert "30 more wrong-type" in result.out


@posix_only
@pytest.mark.parametrize("output", ["text", "json", "github"])
def test_text_from_a_file_is_never_a_code_or_a_command(cli, tmp_path, output):
    name = os.fsdecode(f"{HOSTILE},line=9".encode() + b"\xff.json")
    (tmp_path / name).write_text(json.dumps({"events": [HOSTILE], "marks": {HOSTILE: []}}))
    lines = cli("validate", tmp_path, "--output", output).out.split("\n")
    assert all(line.isprintable() for line in lines)
    commands = [line for line in lines if line.startswith("::")]
    assert len(commands) == (2 if output == "github" else 0)
    assert all(line.count(",line=") == 1 and "%250A" in line for line in commands)


def in_a_terminal(script, **environment):
    import pty

    leader, follower = pty.openpty()
    env = {k: v for k, v in os.environ.items() if k != "NO_COLOR"} | {"TERM": "xterm"} | environment
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=follower, stderr=follower, env=env
    ):
        os.close(follower)
        seen = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(leader, 4096):
                seen += chunk
    os.close(leader)
    return seen.decode()


@posix_only
def test_a_terminal_gets_colour_unless_it_asks_for_none(folder):
    script = "import sys; from eventspec.cli import main; sys.argv[1:] = ['validate', '.']; main()"
    assert "\x1b[31merror" in in_a_terminal(script)
    assert "\x1b" not in in_a_terminal(script, NO_COLOR="1")


@posix_only
def test_a_long_run_shows_a_progress_bar():
    script = (
        "import time; from eventspec.cli.printing import with_progress\n"
        "with with_progress(range(3), 3) as steps: [time.sleep(0.6) for _ in steps]"
    )
    assert "/3" in in_a_terminal(script)


@pytest.mark.parametrize("arguments", [["rules"], ["schema", "pprox"]])
def test_a_closed_pipe_is_no_traceback(arguments):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [sys.executable, "-m", "eventspec", *arguments], stdout=writing, stderr=subprocess.PIPE
    )
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")


def test_a_terminal_without_unicode_still_gets_the_report(folder):
    (folder / "基線.json").write_text('{"events": [true]}')
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(
        [sys.executable, "-m", "eventspec", "validate", "."], capture_output=True, env=env
    )
    assert (done.returncode, done.stderr, b"\\u57fa" in done.stdout) == (1, b"", True)


def test_rules_lists_and_explains_each(cli):
    listing = cli("rules").out
    for code, rule in RULES.items():
        assert code in listing
        assert f"Source: {rule.source}" in cli("rules", code).out
    assert cli("rules", "mark-length").status == 2


def test_version(cli):
    assert cli("--version").out == f"eventspec {eventspec.__version__}\n"


def test_the_pre_commit_hook_passes_other_json_and_fails_bad_events(cli, folder):
    yaml = pytest.importorskip("yaml")
    (hook,) = yaml.safe_load((ROOT / ".pre-commit-hooks.yaml").read_text())
    (folder / "package.json").write_text('{"version": 1}')
    arguments = hook["entry"].split()[1:]
    assert re.search(hook["files"], "data/Unit.PPROX.gz")
    assert [cli(*arguments, name).status for name in ("package.json", "bad.json")] == [0, 1]


@pytest.mark.parametrize(
    ("content", "other_models"),
    [
        ('{"events": [0.5]}', "eventspec.software_events.models"),
        ('{"name": "Lick", "timestamp": 1}', "eventspec.pprox.models"),
    ],
)
def test_one_small_file_waits_for_nothing_that_it_does_not_need(tmp_path, content, other_models):
    (tmp_path / "Lick.json").write_text(content)
    script = """
        import atexit, sys
        from eventspec.cli import main
        atexit.register(lambda: print(*sys.modules))
        sys.argv[1:] = ["validate", sys.argv[1]]
        main()
    """
    loaded = set(run_python(script, tmp_path / "Lick.json").split())
    assert "OK:" in loaded
    # Their older releases import more by themselves.
    loaded -= set(run_python("import sys, typer, pydantic.main; print(*sys.modules)").split())
    unneeded = {
        other_models,
        "eventspec.software_events.session.models",
        "eventspec.cli.converting",
    }
    assert loaded.isdisjoint({*unneeded, "msgspec", "numpy", "rich", "concurrent.futures"})


def test_a_finding_on_many_lines_is_printed_once_with_all_of_them(cli, tmp_path):
    times = ["x", "x", "x", "x", 1, "y", "x", "y"]
    rows = (json.dumps({"name": "Lick", "timestamp": time}) + "\n" for time in times)
    (tmp_path / "Lick.json").write_text("".join(rows))
    out = cli("validate", tmp_path / "Lick.json").out
    assert (out.count("'x'"), out.count("'y'")) == (1, 2)
    assert "The same on lines 2-4, 7." in out
    assert "7 errors" in out
