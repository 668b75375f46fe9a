"""An output of several files is written whole, or leaves everything as it was."""

import errno
import os
from itertools import count
from pathlib import Path

import pytest

from eventspec import SoftwareEvent, interop
from eventspec._core.io import atomic
from eventspec.cli.schemas import schema
from eventspec.software_events import Session, read_directory
from eventspec.testing.corpus import write_corpus, write_sessions


def events(day, names=("Cue", "Lick", "Tone")):
    return [SoftwareEvent(name=name, timestamp=1, data={day: 1}) for name in names]


def logs(folder, day):
    interop.write(events(day, ["Cue", day, "Lick"]), folder, format="software-events")


def session(folder, day):
    Session(**{event.name: [event] for event in events(day)}).write(folder)


def bids(folder, day):
    folder.mkdir(exist_ok=True)
    interop.write(events(day), folder / "task-go_events.tsv")


def schemas(folder, day):
    schema(name=None, all_=True, out=folder, discriminators=day == "monday")


class Task(Session):
    Cue: list[SoftwareEvent[int]]


def corpus(folder, day):
    write_corpus(folder / day / "new", "software-events", 2, 0, invalid=False)


def sessions(folder, day):
    write_sessions(folder / day / "new", Task, 2, 0, breaking=None)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def failing_at(calls, function, error):
    """Return `function`, but failing in the calls of these numbers."""
    counter = count()

    def failing(*arguments):
        if next(counter) in calls:
            raise error
        return function(*arguments)

    return failing


def no_links(*_):
    raise PermissionError(errno.EPERM, "Operation not permitted")


@pytest.mark.filterwarnings("ignore::eventspec.EventspecWarning")
@pytest.mark.parametrize("write", [logs, session, bids, schemas, corpus, sessions])
@pytest.mark.parametrize(
    ("owner", "step", "error", "link"),
    [
        (atomic, "copy_access", OSError(errno.ENOSPC, "No space left"), os.link),
        (Path, "replace", OSError(errno.EBUSY, "Busy"), os.link),
        (Path, "replace", KeyboardInterrupt(), no_links),
    ],
    ids=["while-writing", "while-renaming", "interrupted-on-fat"],
)
def test_a_failure_at_the_second_file_changes_nothing(
    tmp_path, monkeypatch, write, owner, step, error, link
):
    write(tmp_path, "monday")
    before = contents(tmp_path)
    monkeypatch.setattr(os, "link", link)
    monkeypatch.setattr(owner, step, failing_at({1}, getattr(owner, step), error))
    with pytest.raises(type(error)):
        write(tmp_path, "tuesday")
    assert contents(tmp_path) == before
    write(tmp_path, "tuesday")
    assert contents(tmp_path) != before
    assert not list(tmp_path.rglob(".*"))


def test_new_logs_are_taken_back_too(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "replace", failing_at({2}, Path.replace, OSError("busy")))
    with pytest.raises(OSError, match="busy"):
        logs(tmp_path / "rig" / "day", "monday")
    assert contents(tmp_path) == {}


def test_old_content_that_can_not_be_put_back_is_kept_and_named(tmp_path, monkeypatch):
    session(tmp_path, "monday")
    old = (tmp_path / "Cue.json").read_bytes()
    monkeypatch.setattr(Path, "replace", failing_at({1, 2}, Path.replace, OSError("busy")))
    with pytest.raises(OSError, match="busy") as caught:
        session(tmp_path, "tuesday")
    (backup,) = tmp_path.glob(".*")
    assert backup.read_bytes() == old
    assert backup.name in caught.value.__notes__[0]


def test_a_conversion_replaces_the_logs_of_names_that_differ_only_in_case(tmp_path):
    interop.write(events("monday", ["Lick", "lick"]), tmp_path, format="software-events")
    interop.write(events("tuesday", ["lick", "Lick"]), tmp_path, format="software-events")
    found = [event.data for own in read_directory(tmp_path).values() for event in own]
    assert found == [{"tuesday": 1}] * 2
