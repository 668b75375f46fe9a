"""Linux is tested for real. For macOS and Windows, only the calls that we make can be seen here."""

import ctypes
import errno
import os
import struct
import sys
from types import SimpleNamespace

import pytest

from eventspec._core.io.atomic import copy_access, write_atomically

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's attributes")

ACCESS, DEFAULT = "system.posix_acl_access", "system.posix_acl_default"
# The owner may read and write, user 1234 may read, and nobody else anything.
ENTRIES = [(1, 6, -1), (2, 4, 1234), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
ACL = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in ENTRIES)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.json").write_bytes(b"old")
    return tmp_path / "a.json"


def set_attribute(path, name, value):
    try:
        os.setxattr(path, name, value)
    except OSError:
        pytest.skip("this file system has no such attributes")


@pytest.mark.parametrize(("name", "value"), [("user.subject", b"mouse 7"), (ACCESS, ACL)])
def test_attributes_and_access_lists_are_kept(path, name, value):
    set_attribute(path, name, value)
    write_atomically(path, [b"new"])
    assert os.getxattr(path, name) == value


def test_a_folders_default_list_lets_nobody_into_a_file_that_had_none(path):
    set_attribute(path.parent, DEFAULT, ACL)
    write_atomically(path, [b"new"])
    assert ACCESS not in os.listxattr(path)


def test_macos_is_asked_for_the_list_and_the_attributes_but_not_the_data(path, monkeypatch):
    def fcopyfile(source, target, state, flags):
        calls.append((os.read(source, 9), os.read(target, 9), state, flags))

    calls, new = [], path.with_name("new")
    new.write_bytes(b"new")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(ctypes, "CDLL", lambda _: SimpleNamespace(fcopyfile=fcopyfile))
        copy_access(path, new)
    assert calls == [(b"old", b"new", None, 0b101)]


def test_windows_gives_the_new_file_the_old_ones_list_before_any_content(path, monkeypatch):
    def get(name, what, buffer, room, needed):
        needed.contents.value = 4
        if buffer is not None:
            buffer.raw = b"list"
        return buffer is not None and name == str(path)

    def put(name, what, buffer):
        calls.append((os.stat(name).st_size, what, buffer.raw))  # noqa: PTH116

    calls, library = [], SimpleNamespace(GetFileSecurityW=get, SetFileSecurityW=put)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setattr(ctypes, "WinDLL", lambda _: library, raising=False)
        write_atomically(path, [b"new"])
    assert calls[0] == (0, 4, b"list")


@pytest.mark.parametrize(
    ("answer", "expected"),
    [(None, ["full"] * 2), (errno.ENOTSUP, ["full", "plain"] * 2), (errno.EIO, ["full"])],
)
def test_macos_is_asked_to_empty_the_drives_cache(tmp_path, monkeypatch, answer, expected):
    def control(descriptor, command):
        calls.append({51: "full"}[command])
        if answer:
            raise OSError(answer, os.strerror(answer))

    calls, errors = [], []
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setattr("fcntl.F_FULLFSYNC", 51, raising=False)
        patch.setattr("fcntl.fcntl", control)
        patch.setattr(os, "fsync", lambda _: calls.append("plain"))
        try:
            write_atomically(tmp_path / "a.json", [b"new"])
        except OSError as error:
            errors.append(error.errno)
    assert (calls, errors) == (expected, [errno.EIO] if answer == errno.EIO else [])
    assert (tmp_path / "a.json").exists() == (answer != errno.EIO)
