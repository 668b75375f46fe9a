"""An event is kept, whatever another program leaves at the end of its log."""

import gzip
import io
import os
import warnings

import pytest

from eventspec import EventspecWarning, Pprox, SoftwareEvent, interop, pprox
from eventspec._core.io import appending
from eventspec.software_events import Writer, read, read_directory
from tests.support import posix_only, refusal, run_python

HALF = b'{"name":"a","da'
WHOLE = b'{"name":"a","data":"other"}'


def event(data, name="a"):
    return SoftwareEvent(name=name, data=data)


def add(path, content):
    with path.open("ab") as file:
        file.write(content)


def kept(path):
    with warnings.catch_warnings(action="ignore"):
        return [event.data for event in read(path, on_error="skip")]


def overtake(monkeypatch, path, content):
    """Add `content` between the writer's look at the file and its write of event 2."""

    class Overtaken(io.FileIO):
        def write(self, data):
            if b'"data":2' in data and waiting:
                add(path, waiting.pop())
            return super().write(data)

    waiting = [content]
    monkeypatch.setattr(appending, "FileIO", Overtaken)
    return waiting


@pytest.mark.parametrize("fsync", [False, True])
@pytest.mark.parametrize(
    ("left", "others"),
    [(HALF, []), (WHOLE, ["other"]), (WHOLE + b"\r\n", ["other"]), (b"\0" * 9, [])],
)
def test_what_another_program_leaves_spoils_no_event(tmp_path, left, others, fsync):
    with Writer(tmp_path, fsync=fsync) as log:
        for number in range(3):
            log.write(event(number))
            add(tmp_path / "a.json", left)
        log.write(event(3))
    assert kept(tmp_path / "a.json") == [0, *others, 1, *others, 2, *others, 3]
    assert b"\n\n" not in (tmp_path / "a.json").read_bytes()


@pytest.mark.parametrize(("left", "others"), [(HALF, []), (WHOLE + b"\n", ["other"]), (b" ", [])])
@pytest.mark.parametrize("numbers", [[2], [1, 2], [1, 2, 3]])
def test_an_event_is_kept_once_if_another_program_gets_in_just_before_it(
    tmp_path, monkeypatch, left, others, numbers
):
    waiting = overtake(monkeypatch, tmp_path / "a.json", left)
    with Writer(tmp_path) as log:
        for number in numbers:
            log.write(event(number))
    assert not waiting
    at = numbers.index(2)
    assert kept(tmp_path / "a.json") == [*numbers[:at], *others, *numbers[at:]]


@pytest.mark.parametrize("fsync", [False, True])
def test_with_fsync_or_in_a_shared_log_that_holds_as_write_returns(tmp_path, monkeypatch, fsync):
    waiting = overtake(monkeypatch, tmp_path / "a.json", HALF)
    with Writer(tmp_path, fsync=fsync) as log:
        log.write(event(0))
        add(tmp_path / "a.json", b"" if fsync else b"\n")
        log.write(event(1))
        log.write(event(2))
        assert not waiting
        assert kept(tmp_path / "a.json") == [0, 1, 2]


@posix_only
@pytest.mark.parametrize("fate", ["deleted", "replaced", "folder deleted"])
@pytest.mark.parametrize("fsync", [False, True])
def test_a_log_that_is_gone_is_opened_again(tmp_path, monkeypatch, fate, fsync):
    path, now = tmp_path / "logs/a.json", [0]
    monkeypatch.setattr(appending, "monotonic", lambda: now[0])
    with Writer(path.parent, fsync=fsync) as log:
        log.write(event(1))
        path.unlink()
        if fate == "replaced":
            path.write_bytes(WHOLE)
        elif fate == "folder deleted":
            path.parent.rmdir()
        now[0] = 0 if fsync else 0.1
        with pytest.warns(EventspecWarning, match="a.json was deleted or replaced"):
            log.write(event(2))
        log.write(event(3))
    assert kept(path) == (["other", 2, 3] if fate == "replaced" else [2, 3])


@posix_only
def test_forked_processes_that_share_a_writer_log_each_event_once(tmp_path):
    script = """
        import os, sys
        from eventspec import SoftwareEvent, software_events
        with software_events.Writer(sys.argv[1]) as log:
            log.write(SoftwareEvent(name="a", data=0))
            child = os.fork()
            for number in range(1 if child else 2, 6001, 2):
                log.write(SoftwareEvent(name="a", data=number, more="x" * (number % 7)))
        if child:
            os.waitpid(child, 0)
    """
    run_python(script, tmp_path)
    assert sorted(kept(tmp_path / "a.json")) == list(range(6001))


@posix_only
def test_closing_tells_of_a_log_that_is_gone(tmp_path):
    log = Writer(tmp_path)
    log.write(event(1))
    (tmp_path / "a.json").unlink()
    with pytest.warns(EventspecWarning, match="events may be missing"):
        log.close()


@posix_only
def test_a_log_that_is_moved_keeps_getting_events(tmp_path):
    with Writer(tmp_path / "live", fsync=True) as log:
        log.write(event(1))
        (tmp_path / "live").rename(tmp_path / "m7")
        log.write(event(2))
    assert kept(tmp_path / "m7/a.json") == [1, 2]


@posix_only
def test_a_pipe_is_refused_as_a_log_by_its_name(tmp_path):
    os.mkfifo(tmp_path / "a.json")
    with Writer(tmp_path) as log, pytest.raises(OSError, match=r"not a pipe.*a\.json"):
        log.write(event(1))


@pytest.mark.parametrize("size", [0, 20])
def test_a_log_that_is_cut_back_meanwhile_keeps_the_next_event(tmp_path, size):
    with Writer(tmp_path) as log:
        log.write(event(1))
        os.truncate(tmp_path / "a.json", size)
        log.write(event(2))
    assert kept(tmp_path / "a.json") == [2]


def test_a_log_that_is_zipped_meanwhile_is_left_alone(tmp_path):
    zipped = gzip.compress(WHOLE, mtime=0)
    with Writer(tmp_path) as log:
        log.write(event(1))
        (tmp_path / "a.json").write_bytes(zipped)
        assert "GZIP" in refusal(log.write, event(2)).findings[0].message
    assert (tmp_path / "a.json").read_bytes() == zipped


@pytest.mark.parametrize(("opener", "name"), [(open, "a.json"), (gzip.open, "a.json.gz")])
@pytest.mark.parametrize(("left", "others"), [(HALF, []), (WHOLE + b"\n", ["other"]), (b"", [])])
def test_events_that_are_added_to_an_open_file_start_a_line(tmp_path, opener, name, left, others):
    with opener(tmp_path / name, "wb") as file:
        file.write(left)
    with opener(tmp_path / name, "ab") as file:
        interop.write([event(1), event(2)], file, format="software-events")
    assert kept(tmp_path / name) == [*others, 1, 2]


@pytest.mark.parametrize("write", [pprox.write, pprox.write_stream])
@pytest.mark.parametrize("left", [b"", b'{"events":[0', b'{"events":[0]}\n'])
def test_pprox_that_is_added_to_an_open_file_starts_a_line(tmp_path, write, left):
    unit = Pprox(pprox=[{"events": [1.5]}])
    write(unit, tmp_path / "alone.jsonl")
    add(tmp_path / "a.jsonl", left)
    with (tmp_path / "a.jsonl").open("ab") as file:
        write(unit, file)
    lines = (tmp_path / "a.jsonl").read_bytes().splitlines()
    assert lines == left.splitlines() + (tmp_path / "alone.jsonl").read_bytes().splitlines()


def test_a_large_folder_is_not_listed_for_each_new_name(tmp_path, monkeypatch):
    listings, listdir = [], os.listdir
    monkeypatch.setattr(os, "listdir", lambda path: listings.append(path) or listdir(path))
    with Writer(tmp_path) as log:
        for number in range(600):
            log.write(event(number, f"n{number}"))
            if number == 200:
                listings.clear()
        log.write(event(0, "N599"))
    assert listings == []
    assert len({name.lower() for name in listdir(tmp_path)}) == 601


def test_names_that_differ_in_case_stay_apart_between_two_writers(tmp_path):
    with Writer(tmp_path) as one, Writer(tmp_path) as other:
        one.write(event(1, "Lick"))
        other.write(event(2, "lick"))
    assert len({path.name.lower() for path in tmp_path.iterdir()}) == 2


@posix_only
def test_many_names_need_few_file_descriptors(tmp_path):
    script = """
        import resource, sys
        from eventspec import SoftwareEvent, software_events
        resource.setrlimit(resource.RLIMIT_NOFILE, (24, 24))
        with software_events.Writer(sys.argv[1]) as log:
            for number in [*range(60)] * 2:
                log.write(SoftwareEvent(name=f"n{number}"))
            open(sys.argv[1] + "/n0.json").close()
    """
    run_python(script, tmp_path)
    assert [len(events) for events in read_directory(tmp_path).values()] == [2] * 60
