import os
import re
import select
import signal
import subprocess
import sys
import time

import psutil
import pytest

from eventspec import software_events
from eventspec.testing import commands

PROGRAM = """
import json, pathlib, shutil, sys
source, folder = map(pathlib.Path, sys.argv[1:3])
for file in source.iterdir() if source.is_dir() else [source]:
    if "shouting" in sys.argv:
        events = map(json.loads, file.read_bytes().splitlines())
        lines = (json.dumps(event | {"name": event["name"].upper()}) for event in events)
        (folder / f"{file.stem.upper()}.json").write_text("\\n".join(lines))
    else:
        shutil.copy(file, folder)
"""
RIG = """
from eventspec import SoftwareEvent
from eventspec.software_events import Session

class Task(Session):
    Trial: list[SoftwareEvent[int]]

class Rewarded(Task):
    Reward: list[SoftwareEvent[float]]

def has_no_trials(session, folder):
    return not session.Trial

LIMIT = 3
"""
COPY = ["--", sys.executable, "-IS", "program.py", "{input}", "{output}"]
QUICK = ["--shrink-seconds", "0", "--out", "failures"]


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "tested_rig.py").write_text(RIG)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(commands, "_SECONDS_BETWEEN_LINES", 3600)  # However slow the machine is.


@pytest.mark.parametrize("inputs", ["pprox", "software-events", "iguazu", "tested_rig:Task"])
def test_a_sound_program_passes_and_leaves_nothing(inputs, cli, tmp_path):
    ready = ("no-event-lost", "times-kept", "marks-follow", "names-kept")
    holds = [f"--holds={name}" for name in ready]
    done = cli("test", inputs, *holds, "--count", 6, *QUICK, *COPY)
    assert (done.status, done.err) == (0, ""), done.out
    assert re.fullmatch(r"OK: `.* program.py {input} {output}` passed on 6 inputs.\n", done.out)
    assert not (tmp_path / "failures").exists()


def test_each_failure_is_kept_in_a_folder_of_its_own_and_can_be_replayed(cli, tmp_path):
    call = ["test", "software-events", "--holds", "names-kept", "--out", "failures"]
    call += ["--shrink-seconds", "600"]  # The smallest input is found however slow the machine is.
    first = cli(*call, *COPY, "shouting")
    assert first.status == 1
    assert "is named 'A', but the input's event 0 is named 'a'" in first.out
    assert len(software_events.read(tmp_path / "failures/001/input/a.json")) == 1
    replay = re.search(r"pass (--replay) (\S+)", first.out).groups()
    assert cli(*call, *replay, *COPY, "shouting").out == re.sub(
        r"(failures.00)1", r"\g<1>2", first.out
    )
    assert cli(*call, *replay, *COPY).out.endswith("passed on 1 input.\n")


def test_the_output_is_held_to_a_model_and_to_functions_of_ones_own(cli):
    done = cli("test", "tested_rig:Task", "--model", "tested_rig:Rewarded", *QUICK, *COPY)
    assert (done.status, "[missing-stream]" in done.out) == (1, True)
    done = cli("test", "tested_rig:Task", "--holds", "tested_rig:has_no_trials", *QUICK, *COPY)
    assert (done.status, "has_no_trials does not hold" in done.out) == (1, True)
    assert "raise --shrink-seconds" in done.out


def test_the_output_is_held_to_a_file_of_checks(cli, tmp_path):
    rule = 'check = "count"\nname = "Trial"\nat_most = 1\ncode = "one-trial"'
    (tmp_path / "task.toml").write_text(f"[[checks]]\n{rule}\n")
    done = cli("test", "tested_rig:Task", "--checks", "task.toml", *QUICK, *COPY)
    assert (done.status, "[one-trial]" in done.out) == (1, True)


def test_a_log_is_told_of_progress_now_and_then(cli, monkeypatch):
    monkeypatch.setattr(commands, "_SECONDS_BETWEEN_LINES", 0)
    done = cli("test", "pprox", "--count", 2, *COPY)
    assert done.err == "1 of 2 inputs passed\n2 of 2 inputs passed\n"


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (["pprox", "--", "no-such-exporter", *COPY[-2:]], "no-such-exporter: the program can't be"),
        (["pprox", "--", "./program.py", *COPY[-2:]], "can't be started"),
        (["pprox", "--", "program.py", *COPY[-2:]], "can't be started"),
        (["pprox", *COPY[:-1]], "no {output}"),
        (["pprx", *COPY], "did you mean 'pprox'?"),
        (["pprox", "--holds", "name-kept", *COPY], "did you mean 'names-kept'?"),
        (["pprox", "--holds", "tested_rig:LIMIT", *COPY], "is not a function"),
        (["pprox", "--holds", "tested_rig.py:f", *COPY], "package.module:function"),
        (["pprox", "--out", "program.py", *COPY], "is a file"),
        (["pprox", "--timeout", "0", *COPY], "above 0"),
    ],
)
def test_a_wrong_call_is_no_verdict(arguments, problem, cli):
    done = cli("test", *arguments)
    assert (done.status, done.out) == (2, "")
    assert problem in done.err


@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX")
def test_ending_the_test_ends_the_program(tmp_path):
    (tmp_path / "program.py").write_text(
        "import os, time; print(os.getpid(), file=open('p', 'w'), flush=True)\n"
        "os.rename('p', 'pid'); time.sleep(60)"
    )
    with subprocess.Popen([sys.executable, "-m", "eventspec", "test", "pprox", *COPY]) as test:
        while test.poll() is None and not (tmp_path / "pid").exists():
            time.sleep(0.05)
        test.send_signal(signal.SIGTERM)
    assert test.returncode == 130
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX")
def test_killing_the_test_ends_the_program_and_its_child(tmp_path):
    os.mkfifo(tmp_path / "alive")
    # So much can't be printed before the test has begun to watch the program.
    (tmp_path / "program.py").write_text(
        "import os, time; print('x' * 2**21, flush=True)\n"
        "alive = open('alive', 'w'); os.fork(); time.sleep(120)"
    )
    command = [sys.executable, "-m", "eventspec", "test", "pprox", "--timeout=120", *COPY]
    with (
        subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}) as test,
        (tmp_path / "alive").open("rb") as alive,
    ):
        test.kill()
        # The pipe ends when no process holds it any more.
        assert select.select([alive], [], [], 60)[0] == [alive]
