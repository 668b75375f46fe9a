import contextlib
import io
import json
import re
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest
from hypothesis import strategies as st

from eventspec import IguazuEvent, SoftwareEvent, pprox, strategies
from eventspec.software_events import Session
from eventspec.testing import (
    assert_marks_follow,
    assert_names_kept,
    assert_no_event_lost,
    check_producer,
    command,
    commands,
    programs,
    search,
)

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX")

COPY = """
if os.path.isdir(source):
    shutil.copytree(source, folder, dirs_exist_ok=True)
else:
    shutil.copy(source, folder)
"""
UNITS = strategies.pprox_collections()


class Task(Session):
    Trial: list[SoftwareEvent[int]]
    Lick: list[SoftwareEvent[None]] | None = None


@pytest.fixture(autouse=True)
def temporary(tmp_path, monkeypatch):
    """A space in the folder's name shows whether paths are quoted."""
    (folder := tmp_path / "temporary files").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def python(script, **options):
    start = "import json, os, shutil, sys; source, folder = sys.argv[1:]\n"
    return command([sys.executable, "-IS", "-c", start + script, "{input}", "{output}"], **options)


def failure_of(*arguments, **options):
    with pytest.raises(AssertionError) as caught:
        check_producer(*arguments, **{"shrink_seconds": 0} | options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("inputs", "model"),
    [
        (UNITS, None),
        (strategies.pprocs(), None),
        (strategies.software_events(), None),
        (strategies.software_event_logs(), None),
        (strategies.iguazu_events(), None),
        (strategies.iguazu_tables(), None),
        (strategies.iguazu_frames(), None),
        (Task, Task),
    ],
    ids=["unit", "trial", "event", "log", "row", "table", "frame", "session"],
)
def test_a_program_that_copies_its_input_passes_and_leaves_nothing(inputs, model, temporary):
    holds = [assert_no_event_lost, assert_marks_follow, assert_names_kept]
    check_producer(python(COPY), inputs, model, holds=holds, max_examples=8)
    assert list(temporary.iterdir()) == []


def test_other_inputs_are_json_even_when_they_are_empty():
    script = "json.dump({'events': json.load(open(source))}, open(folder + '/a.pprox', 'w'))"
    check_producer(python(script), list[float], holds=assert_no_event_lost, max_examples=8)


@pytest.mark.parametrize(
    ("inputs", "name"),
    [(list[float], "input.json"), (list[IguazuEvent], "events.h5"), (list[SoftwareEvent], "input")],
)
def test_an_empty_list_has_the_form_of_the_fuller_ones(inputs, name):
    text = failure_of(python("sys.exit(os.path.basename(source))"), inputs, shrink_seconds=60)
    assert "fails on the input\n    []\n" in text
    assert f"It printed:\n    {name}\n" in text


def test_an_input_that_no_file_can_hold_is_not_blamed_on_the_program():
    with pytest.raises(TypeError, match="can't be written to a file"):
        check_producer(python(COPY), st.builds(object))


@posix_only
def test_the_smallest_input_is_kept_with_a_command_that_repeats_the_failure(temporary):
    script = "if any(t['events'] for t in json.load(open(source))['pprox']): sys.exit(7)"
    text = failure_of(python(script + COPY), UNITS, shrink_seconds=30)
    (kept,) = temporary.glob("eventspec-failure-*")
    assert [list(trial.events) for trial in pprox.read(kept / "unit.pprox").pprox] == [[0]]
    assert "It exited with status 7. It printed nothing.\nThe input is kept as" in text
    line = (kept / "command.txt").read_text()
    assert f"To run the program on it:\n    {line}To run this case alone" in text
    assert subprocess.run(shlex.split(line)).returncode == 7


@pytest.mark.parametrize(
    ("is_program", "options", "seconds"),
    [(True, {}, 30), (True, {"shrink_seconds": 5.0}, 5), (False, {}, 5)],
)
def test_a_program_is_given_longer_to_shrink(monkeypatch, is_program, options, seconds):
    limits = []

    class Recorded(search.Search):
        def __init__(self, inputs, attempt, seconds):
            limits.append(seconds)
            super().__init__(inputs, attempt, seconds)

    monkeypatch.setattr(search, "Search", Recorded)
    producer = python(COPY) if is_program else lambda unit: unit
    check_producer(producer, UNITS, max_examples=1, **options)
    assert limits[-1] == seconds


def test_a_finding_of_the_whole_folder_names_no_path_that_is_gone():
    text = failure_of(python("open(folder + '/notes.txt', 'w').write('done')"), UNITS)
    assert "does not conform:\n    the folder holds no event data" in text


def test_shrinking_does_not_run_the_program_on_the_same_input_over_and_over(tmp_path):
    record = f"print(open(source).read().strip(), file=open({str(tmp_path / 'seen')!r}, 'a'))\n"
    script = "sys.exit(len(json.load(open(source))) > 1)"
    assert "[False, False]" in failure_of(python(record + script), list[bool], shrink_seconds=30)
    seen = (tmp_path / "seen").read_text().splitlines()
    first = next(at for at, line in enumerate(seen) if "," in line)
    assert len(set(seen[first + 1 :])) == len(seen[first + 1 :])


def test_a_program_that_fails_only_once_is_called_flaky(tmp_path):
    flag = repr(str(tmp_path / "flag"))
    script = f"if not os.path.exists({flag}): os.mkdir({flag}); sys.exit(1)"
    with pytest.raises(AssertionError, match="does not fail each time"):
        check_producer(python(script + COPY), UNITS)


def test_what_a_program_printed_is_shown_in_order_and_as_text():
    script = r"""
os.write(1, b"opening " + source.encode() + b"\r\n")
os.write(2, b"\x1b[2Jno licence\n")
sys.exit(3)
"""
    shown = "status 3. It printed:\n    opening {input}\n    \\x1b[2Jno licence\n"
    assert shown in failure_of(python(script), UNITS)


def test_bad_output_is_shown_with_what_the_program_printed():
    script = "print('done'); json.dump({'events': ['soon']}, open(folder + '/a.pprox', 'w'))"
    text = failure_of(python(script), UNITS)
    assert "status 0. It printed:\n    done\nIts output does not conform:" in text
    assert "[wrong-type]" in text


@pytest.mark.parametrize(
    ("script", "problem"),
    [("pass", "wrote no file"), ("open(folder + '/notes.md', 'w').write('# x')", "not conform")],
)
def test_a_program_that_writes_no_event_data_does_not_pass(script, problem):
    assert problem in failure_of(python(script), UNITS, max_examples=3)


def test_of_a_flood_of_output_both_ends_are_kept():
    script = r"os.write(1, b'first\n\xff'); print('x\n' * 2_000_000 + 'last'); sys.exit(1)"
    text = failure_of(python(script), UNITS)
    assert ("    first\n" in text, "    last\n" in text, len(text) < 5000) == (True, True, True)


@posix_only
def test_a_crash_is_named():
    assert "ended by the signal SIGKILL" in failure_of(python("os.kill(os.getpid(), 9)"), UNITS)


def test_a_program_that_asks_for_input_does_not_wait():
    assert "EOFError" in failure_of(python("input()"), UNITS)


def have_ended(pids):
    processes = []
    for pid in pids:
        with contextlib.suppress(psutil.NoSuchProcess):
            processes.append(psutil.Process(pid))
    for _ in range(500):
        with contextlib.suppress(psutil.NoSuchProcess):
            processes = [p for p in processes if p.is_running() and p.status() != "zombie"]
        if not processes:
            return True
        time.sleep(0.01)
    return False


def parent_of_sleepers(record, *, sessions, then):
    return f"""
import subprocess, time
sleep = [sys.executable, "-IS", "-c", "import time; time.sleep(60)"]
children = [subprocess.Popen(sleep, start_new_session=own).pid for own in {sessions}]
with open({str(record)!r}, "w") as file:
    json.dump([os.getpid(), *children], file)
print("waiting", flush=True)
{then}
"""


@pytest.mark.parametrize("platform", [sys.platform, "win32"])
def test_a_program_that_hangs_is_stopped_with_its_children(platform, tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "sys", type("sys", (), {"platform": platform}))
    script = parent_of_sleepers(tmp_path / "pids", sessions=[False, True], then="time.sleep(60)")
    text = failure_of(python(script, timeout=3), UNITS)
    assert "still running after 3 s, and was stopped. It printed:\n    waiting" in text
    assert have_ended(json.loads((tmp_path / "pids").read_text()))


@posix_only
def test_children_that_outlive_the_program_are_stopped_too(tmp_path):
    script = parent_of_sleepers(tmp_path / "pids", sessions=[False], then=COPY)
    check_producer(python(script), UNITS, max_examples=1)
    assert have_ended(json.loads((tmp_path / "pids").read_text()))


def test_windows_gets_its_own_quotes_and_crash_codes(monkeypatch):
    monkeypatch.setattr(programs, "sys", type("sys", (), {"platform": "win32"}))
    assert programs.as_typed(["rig.exe", r"C:\My Data\a"]) == r'rig.exe "C:\My Data\a"'
    assert programs.ending(3221225477) == "exited with status 0xC0000005"


def test_a_program_that_cannot_be_started_gets_no_verdict(temporary):
    with pytest.raises(FileNotFoundError, match=r"can't be started.*no-such-exporter"):
        check_producer(command(["no-such-exporter", "{input}", "{output}"]), UNITS)
    assert list(temporary.iterdir()) == []


def test_no_shell_sees_the_arguments_and_a_placeholder_may_be_part_of_one(tmp_path):
    script = "import sys; print(*sys.argv[1:], sep='|'); sys.exit(1)"
    words = ["$HOME; *", "{other}", "--from={input}", "{output}/a.pprox"]
    program = command([Path(sys.executable), "-c", script, *words])
    assert "|".join(words) in failure_of(program, UNITS)
    with pytest.raises(AssertionError, match=re.escape("exited with status 1\n$HOME; *|")):
        program([0.5], tmp_path)


@pytest.mark.parametrize(
    ("arguments", "options", "problem"),
    [
        ("./export {input} {output}", {}, "a list of words"),
        ([], {}, "no {input}"),
        (["./export", "{input}"], {}, "no {output}"),
        (["./export", "{input}", "{output}"], {"timeout": 0}, "above 0"),
    ],
)
def test_a_wrong_command_is_refused(arguments, options, problem):
    with pytest.raises((TypeError, ValueError), match=re.escape(problem)):
        command(arguments, **options)


def test_a_terminal_is_shown_progress_which_is_then_cleared(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(commands, "_SECONDS_BEFORE_PROGRESS", 0)
    failure_of(python("sys.exit(len(json.load(open(source))))"), st.lists(st.booleans()))
    lines = terminal.getvalue().split("\r")
    assert lines[1] == "1 of 200 inputs passed"
    assert "failed; looking for a smaller one" in lines[-3]
    assert (lines[-2].strip(), lines[-1]) == ("", "")
