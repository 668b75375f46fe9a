"""An event is kept, whatever another program leaves at the end of its log."""

import gzip
import io
import os
import warnings

import pytest

from eventspec import SoftwareEvent, interop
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
def test_an_event_is_kept_once_if_another_program_gets_in_just_before_it(
    tmp_path, monkeypatch, left, others
):
    class Overtaken(io.FileIO):
        def write(self, data):
            if b'"data":2' in data and waiting:
                add(tmp_path / "a.json", waiting.pop())
            return super().write(data)

    waiting = [left]
    monkeypatch.setattr(appending, "FileIO", Overtaken)
    with Writer(tmp_path) as log:
        for number in (1, 2, 3):
            log.write(event(number))
    assert not waiting
    assert kept(tmp_path / "a.json") == [1, *others, 2, 3]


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
