"""URLs and path objects, on fsspec's memory file system and a web server of our own."""

import errno
import gzip
import io
import pickle
import re
import sys
import zipfile

import pytest

import eventspec
from eventspec import InvalidDataError, Pproc, Pprox, SoftwareEvent, iguazu, pprox, software_events
from eventspec._core.io.sources import as_path, name_of, split_name
from tests.core.io.serving import serving
from tests.iguazu.hdf5.frames import events

fsspec = pytest.importorskip("fsspec")

LICKS = b"".join(b'{"name": "Lick", "timestamp": %d}\n' % second for second in range(3))


class Task(software_events.Session):
    Lick: list[SoftwareEvent[None]]


@pytest.fixture
def memory():
    system = fsspec.filesystem("memory")
    iguazu.write(events(), table := io.BytesIO())
    system.pipe("/rig/logs/Lick.json", LICKS)
    system.pipe("/rig/unit.pprox.gz", gzip.compress(b'{"pprox": [{"events": [0.5]}]}'))
    system.pipe("/rig/eeg.h5", table.getvalue())
    yield system
    system.rm("/rig", recursive=True)


@pytest.fixture(params=["url", "chained", "UPath", "OpenFile"])
def at(request, memory):
    """Return a function that spells a place in memory in one of the ways that users do."""
    if request.param == "UPath":
        return pytest.importorskip("upath").UPath("memory://rig").joinpath
    return {
        "url": "memory://rig/{}".format,
        "chained": "simplecache::memory://rig/{}".format,
        "OpenFile": lambda name: fsspec.open(f"memory://rig/{name}"),
    }[request.param]


def test_every_reader_takes_it(at):
    log, unit, table = at("logs/Lick.json"), at("unit.pprox.gz"), at("eeg.h5")
    assert software_events.read(log) == list(software_events.iter_events(log))
    assert list(software_events.read_frame(log).index) == [0, 1, 2]
    assert pprox.read(unit).pprox == list(pprox.iter_pprocs(unit)) == [Pproc(events=[0.5])]
    assert [event.id for event in iguazu.read(table)] == list(events()["id"])
    assert len(iguazu.read_frame(table)) == 4


def test_a_folder_is_read_and_validated(at):
    assert software_events.read_directory(at("logs")) == {"Lick": Task.read(at("logs")).Lick}
    assert len(software_events.read_frame(at("logs"))) == 3
    assert eventspec.validate(at("logs"), model=Task).ok
    (report,) = eventspec.validate_many([at("")])
    assert [checked.events for checked in report.checked] == [4, 3, 1]


def test_a_finding_has_the_url_and_the_line(memory, cli):
    memory.pipe("/rig/logs/Reward.json", b'{"name": "Reward"}\n{"name": 5}\n')
    (finding,) = [f for f in eventspec.validate("memory://rig/").findings if f.severity == "error"]
    assert (finding.file, finding.line) == ("memory://rig/logs/Reward.json", 2)
    with pytest.raises(InvalidDataError, match=r"memory://rig/logs/Reward\.json:2"):
        software_events.read_directory("memory://rig/logs")
    assert cli("validate", "memory://rig").status == 1


@pytest.mark.parametrize(
    "call",
    [
        *(pprox.read, pprox.iter_pprocs, iguazu.read, eventspec.validate, Task.read),
        *(software_events.iter_events, software_events.read_directory),
    ],
)
def test_what_is_missing_is_named_by_the_call_itself(memory, call):
    with pytest.raises(FileNotFoundError, match="memory://rig/absent"):
        call("memory://rig/absent")


def test_two_readers_of_one_file_do_not_move_each_other(memory):
    memory.pipe("/rig/long", bytes(range(256)) * 999)
    path = as_path("memory://rig/long")
    with path.open("rb") as one, path.open("rb") as other:
        start = one.read(100_001)
        assert (other.read(9), start + one.read()) == (start[:9], memory.cat("/rig/long"))


@pytest.mark.parametrize("scheme", ["", "file://"])
def test_a_file_in_a_local_archive_has_its_own_name_and_neighbours(tmp_path, scheme):
    with zipfile.ZipFile(tmp_path / "day.zip", "w") as archive:
        archive.writestr("logs/Lick.json", LICKS)
        archive.writestr("logs/Note.json", b"")
    url = f"zip://logs/{{}}::{scheme}{(tmp_path / 'day.zip').as_posix()}".format
    path = as_path(url("Lick.json"))
    assert (path.name, str(path.with_name("Note.json"))) == ("Lick.json", url("Note.json"))
    assert len(Task.read(url("")).Lick) == 3


@pytest.mark.parametrize("name", ["logs", "logs/Lick.json", "unit.pprox.gz", "eeg.h5"])
def test_show_says_of_a_url_what_it_says_of_a_local_copy(memory, cli, tmp_path, name):
    memory.get("/rig", str(tmp_path / "rig"), recursive=True)
    url, copy = f"memory://rig/{name}", str(tmp_path / "rig" / name)
    remote, local = cli("show", url), cli("show", copy)
    assert (remote.status, local.status) == (0, 0)
    assert remote.out == local.out.replace(copy, url)


def test_infer_and_convert_take_urls(memory, cli, tmp_path):
    assert "Lick: list[SoftwareEvent[None]]" in cli("infer", "memory://rig").out
    assert cli("convert", "memory://rig/logs", tmp_path / "licks.pprox").status == 0
    assert pprox.read(tmp_path / "licks.pprox").pprox[0].events == [0, 1, 2]


def test_a_folder_in_a_remote_archive_is_read(memory):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("logs/Lick.json", LICKS)
    memory.pipe("/rig/day.zip", content.getvalue())
    (checked,) = eventspec.validate("zip://::memory://rig/day.zip").checked
    assert (checked.file, checked.events) == ("zip://logs/Lick.json::memory://rig/day.zip", 3)


def test_a_path_can_be_sent_to_a_worker_and_has_neighbours(at):
    log = pickle.loads(pickle.dumps(as_path(at("logs/Lick.json"))))
    assert (log.name, log.is_file(), log.with_name("a").exists()) == ("Lick.json", True, False)
    assert list(log.parent.iterdir()) == [log]


def test_a_url_is_not_taken_for_a_local_folder_to_write_in(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    writes = [
        lambda url: pprox.write(Pprox(pprox=[]), f"{url}/a.json"),
        lambda url: iguazu.write(events(), f"{url}/a.h5"),
        software_events.Writer,
        Task(Lick=[]).write,
    ]
    for write in writes:
        with pytest.raises(ValueError, match=r"memory://out.*can only be read"):
            write("memory://out")
    assert list(tmp_path.iterdir()) == []


def test_local_files_need_no_fsspec_and_urls_name_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fsspec", None)
    (path := tmp_path / "a b::c.json").write_bytes(LICKS)
    for local in (str(path), path.as_uri(), f"file://{path}"):
        assert len(software_events.read(local)) == 3
    with pytest.raises(ImportError, match="'remote' extra"):
        eventspec.validate("memory://rig")


def test_an_unknown_scheme_is_a_wrong_call(cli):
    done = cli("validate", "nosuch://rig")
    assert (done.status, "nosuch://rig" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("sftp://ana:p@ss@rig.test/a.JSONL.gz", "sftp://ana@rig.test/a.JSONL.gz"),
        ("https://rig.test:8443/a.jsonl?Signature=s/t", "https://rig.test:8443/a.jsonl"),
        ("zip://a.jsonl::https://rig.test/b.zip?sig=s", "zip://a.jsonl::https://rig.test/b.zip"),
        ("s3://rig/why?/at@12:30/a.jsonl", "s3://rig/why?/at@12:30/a.jsonl"),
    ],
)
def test_a_name_has_no_password_or_signature(url, shown):
    assert (name_of(url), split_name(name_of(url))) == (shown, ("a", ".jsonl"))


@pytest.fixture
def website():
    """A server whose answer is the name that is asked for. Like Python's own, it has no ranges."""
    pytest.importorskip("aiohttp")

    def respond(request):
        answer = re.match(r"/(\w+)", request.path)[1]
        if answer == "hangup":
            return
        content = LICKS * (30_000 if answer == "long" else 1)
        request.send_response(int(answer) if answer.isdigit() else 200)
        if answer != "endless":
            request.send_header("Content-Length", str(len(content)))
        request.end_headers()
        if request.command == "GET":
            request.wfile.write(content[:40] if answer == "cut" else content)

    with serving(respond) as url:
        yield url


@pytest.mark.parametrize(("answer", "count"), [("200", 3), ("long", 90_000), ("endless", 3)])
def test_a_signed_link_is_read(website, answer, count):
    assert len(software_events.read(f"{website}/{answer}/Lick.json?Signature=secret")) == count


@pytest.mark.parametrize("answer", ["404", "403", "503", "hangup", "cut"])
def test_only_a_404_means_that_a_file_is_missing(website, answer):
    with pytest.raises(OSError, match=f"{website}/{answer}/Lick.json") as caught:
        eventspec.validate(f"{website}/{answer}/Lick.json?Signature=secret")
    assert (caught.value.errno == errno.ENOENT) == (answer == "404")
    assert "secret" not in str(caught.value)


def test_an_archives_members_after_a_doubled_slash_are_checked(tmp_path):
    names = ["day/Lick.json", "day//Lick.json", "day//late/Lick.json"]
    with zipfile.ZipFile(tmp_path / "day.zip", "w") as archive:
        for name in names:
            archive.writestr(name, LICKS)
    report = eventspec.validate(f"zip://day::{tmp_path / 'day.zip'}")
    expected = {f"zip://{name}::{tmp_path / 'day.zip'}": 3 for name in names}
    assert {one.file: one.events for one in report.checked} == expected
