import errno
import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from eventspec._core.io import atomic
from eventspec._core.io.atomic import remove_leftovers, replacing, sidecar, write_atomically

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files and processes")

START = """
import os, pathlib, sys
from eventspec._core.io.atomic import write_atomically
path = pathlib.Path(sys.argv[1])
"""

KILL_FIFTY_WRITERS = """
import random, signal, time
random.seed(1)
for _ in range(50):
    started, start = os.pipe()
    if (child := os.fork()) == 0:
        os.write(start, b".")
        while True:
            for letter in (b"a", b"b"):
                write_atomically(path, [letter * 1000] * 300)
    os.read(started, 1)
    time.sleep(random.uniform(0, 0.01))
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    assert path.read_bytes() in (b"old", b"a" * 300_000, b"b" * 300_000)
"""

REPORT_A_FAILED_WRITE = """
try:
    write_atomically(path, [bytes(100_000)])
except OSError as error:
    print(error.errno, error.filename)
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "unit [1].json").write_bytes(b"old")
    return tmp_path / "unit [1].json"


def run(script, path, **options):
    command = [sys.executable, "-c", START + script, path]
    return subprocess.check_output(command, text=True, timeout=60, **options).strip()


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_the_file_changes_only_when_the_block_ends(path):
    with replacing(path) as temporary:
        temporary.write_bytes(b"new")
        assert path.read_bytes() == b"old"
        assert (temporary.parent, temporary.name[0], temporary.suffix) == (path.parent, ".", ".tmp")
    assert (path.read_bytes(), list(path.parent.iterdir())) == (b"new", [path])


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_file_and_nothing_else(path, error):
    def chunks():
        yield b"half"
        raise error

    with pytest.raises(error):
        write_atomically(path, chunks())
    assert (path.read_bytes(), list(path.parent.iterdir())) == (b"old", [path])


@posix_only
@pytest.mark.parametrize("name", ["a" * 255, "\U0001f9e0" * 63])
def test_the_longest_names_work(tmp_path, name):
    write_atomically(tmp_path / name, [b"a", b"b"])
    assert (tmp_path / name).read_bytes() == b"ab"


def test_errors_name_the_users_path(tmp_path):
    with pytest.raises(FileNotFoundError) as caught:
        write_atomically(tmp_path / "absent" / "a.json", [])
    assert str(caught.value).endswith(repr(str(tmp_path / "absent" / "a.json")))


@posix_only
@pytest.mark.parametrize("dangling", [False, True])
def test_a_symlink_stays_a_link(path, dangling):
    link = path.with_name("link")
    link.symlink_to(path.name)
    if dangling:
        path.unlink()
    write_atomically(link, [b"new"])
    assert (link.is_symlink(), path.read_bytes()) == (True, b"new")


@posix_only
def test_permissions_are_kept_and_the_time_is_new(path):
    path.chmod(0o640)
    os.utime(path, (0, 0))
    with replacing(path) as temporary:
        assert mode(temporary) == 0o600
    assert mode(path) == 0o640
    assert path.stat().st_mtime > 0


@posix_only
def test_the_owner_is_kept(path):
    if os.geteuid():
        pytest.skip("only root can give a file away")
    os.chown(path, 1234, 5678)
    write_atomically(path, [b"new"])
    assert (path.stat().st_uid, path.stat().st_gid) == (1234, 5678)


@posix_only
def test_a_new_file_follows_the_umask(tmp_path):
    run("write_atomically(path, [])", tmp_path / "new", umask=0o027)
    assert mode(tmp_path / "new") == 0o640


@posix_only
def test_a_read_only_file_is_refused(path):
    path.chmod(0o444)
    path.parent.chmod(0o777)
    # Root may write to anything, so the writer gives that up. It then can't look above its folder.
    as_a_user = "os.path.realpath = str\nif not os.geteuid(): os.setuid(1234)\n"
    report = run(as_a_user + REPORT_A_FAILED_WRITE, path.name, cwd=path.parent)
    assert (report, path.read_bytes()) == (f"{errno.EACCES} {path.name}", b"old")


@posix_only
def test_a_pipe_is_written_to_and_never_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(pipe.read_bytes)
        write_atomically(pipe, [b"a", b"b"])
    with pytest.raises(OSError, match="Not a regular file"), replacing(pipe):
        pass
    assert (received.result(), pipe.is_fifo()) == (b"ab", True)


@pytest.mark.parametrize(("refusals", "content"), [(2, b"new"), (3, b"old")])
def test_a_rename_that_windows_blocks_is_tried_again(path, monkeypatch, refusals, content):
    def blocked(source, target):
        if next(attempts) < refusals:
            raise PermissionError(errno.EACCES, "In use", str(source), None, str(target))
        os.replace(source, target)  # noqa: PTH105

    attempts, errors = iter(range(9)), []
    monkeypatch.setattr(atomic, "_RENAME_PAUSES", (0, 0))
    monkeypatch.setattr(Path, "replace", blocked)
    try:
        write_atomically(path, [b"new"])
    except PermissionError as error:
        errors.append(str(error).partition("] ")[2])  # Windows has a number of its own.
    assert (path.read_bytes(), list(path.parent.iterdir())) == (content, [path])
    assert errors == ([] if content == b"new" else [f"In use: {str(path)!r}"])


@posix_only
def test_running_out_of_space_leaves_the_old_file(path):
    limit = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))"
    assert run(limit + REPORT_A_FAILED_WRITE, path) == f"{errno.EFBIG} {path}"
    assert (path.read_bytes(), list(path.parent.iterdir())) == (b"old", [path])


@posix_only
def test_fifty_kills_leave_a_whole_file(path):
    run(KILL_FIFTY_WRITERS, path)
    assert list(path.parent.glob(".*.tmp")), "no kill came in the middle of a write"
    remove_leftovers(path)
    assert list(path.parent.iterdir()) == [path]


def test_the_leftovers_of_a_similar_name_are_not_removed(tmp_path):
    other = sidecar(tmp_path / f"{'a' * 40}.json", "0.tmp")
    other.touch()
    remove_leftovers(tmp_path / f"{'a' * 40}.h5")
    assert other.exists()
