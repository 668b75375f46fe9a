"""Adding lines to a file that other programs may add to as well.

A program that crashes, or fills the disk, leaves half a line, and a line that is appended straight
after it is spoilt too. So the end of the file is looked at before every line. While the file ends
where our last line did, that is one system call, and it also shows that nobody got in between the
last look and the last line. If somebody did, and spoilt that line, it is written again. In a file
that others are known to write to, this is checked straight after each line.
"""

import errno
import os
import sys
from collections.abc import Callable
from io import FileIO
from pathlib import Path
from time import monotonic

from eventspec._core.findings.errors import warn
from eventspec._core.findings.limits import LINE_BYTES
from eventspec._core.io.atomic import sync_file, sync_folder
from eventspec._core.io.sources import write_all

_LOOK_BYTES = 4096
_SECONDS_BETWEEN_LOOKS = 0.1


class LineFile:
    """A file that is open for appending lines. `check_start` may refuse what others put in it."""

    def __init__(self, path: Path, check_start: Callable[[Path, bytes], None], fsync: bool) -> None:
        self._path = path
        self._check_start = check_start
        self._fsync = fsync
        self._is_shared = False
        self._open()

    def _open(self) -> None:
        file = FileIO(self._path, "a+")
        if not file.seekable():
            file.close()
            message = "A log must be a file, not a pipe or a terminal"
            raise OSError(errno.ESPIPE, message, str(self._path))
        self.file = file
        self._end = 0
        self._unconfirmed = b""  # The last line, until it is known to end at `_end`.
        self._next_look = 0.0 if self._fsync else monotonic() + _SECONDS_BETWEEN_LOOKS
        self._counts_links = os.fstat(file.fileno()).st_nlink > 0  # Some shares always say 0.
        if self._fsync:
            sync_folder(self._path.parent)

    def append(self, line: bytes) -> None:
        """Append a line, so that it is one of its own in the file."""
        was_deleted = monotonic() >= self._next_look and self._is_deleted()
        if was_deleted:
            self.file.close()
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._open()
        if self.file.seek(0, os.SEEK_END) != self._end:
            self._is_shared = self._end > 0  # Or else the file is only new to us.
            self._confirm()
            self._begin_line()
        self._write(line)
        if self._is_shared or self._fsync:
            self._confirm()
            if self._fsync:
                sync_file(self.file.fileno())
        if was_deleted:
            self._warn_of_deletion()

    def close(self) -> None:
        with self.file:
            self._confirm()
            if self._is_deleted():
                self._warn_of_deletion()

    def _is_deleted(self) -> bool:
        """A file that was only moved still keeps what we write."""
        if not self._fsync:
            self._next_look = monotonic() + _SECONDS_BETWEEN_LOOKS
        return self._counts_links and os.fstat(self.file.fileno()).st_nlink == 0

    def _warn_of_deletion(self) -> None:
        warn(f"{self._path} was deleted or replaced while it was open, so events may be missing")

    def _write(self, line: bytes) -> None:
        if (written := self.file.write(line)) < len(line):
            write_all(self.file, line[written:])
        self._end += len(line)
        self._unconfirmed = line

    def _confirm(self) -> None:
        """Write the last line again, if half a line got in just before it."""
        while line := self._unconfirmed:
            self._unconfirmed = b""
            start, size = self._end - len(line), self.file.seek(0, os.SEEK_END)
            if size <= self._end or self._read(start, self._end) == line:
                return
            since = self._read(start, min(size, self._end + LINE_BYTES.value))
            before, found, _ = since.partition(line)
            if found and before.rpartition(b"\n")[2].strip():
                self._begin_line()
                self._write(line)

    def _begin_line(self) -> None:
        if size := self.file.seek(0, os.SEEK_END):
            if not 0 < self._end <= size:  # The file is new to us, or was begun again.
                self._check_start(self._path, self._read(0, _LOOK_BYTES))
            if self._read(size - 1, size) != b"\n":
                size += self.file.write(b"\n")
        self._end = size

    def _read(self, start: int, stop: int) -> bytes:
        if sys.platform != "win32":  # Forked processes share the file's position.
            return os.pread(self.file.fileno(), stop - start, start)
        self.file.seek(start)
        return self.file.read(stop - start)


def line_break_for(target: object) -> list[bytes]:
    """Return what must come before new lines, if `target` is a user's file open for appending."""
    file = getattr(target, "fileobj", target)  # That of gzip.
    name, mode = getattr(file, "name", None), getattr(file, "mode", None)
    if not (isinstance(mode, str) and "a" in mode and isinstance(name, str | os.PathLike)):
        return []
    if not Path(name).is_file():
        return []
    if file is not target:  # Only unzipping all of it would tell, and a blank line does no harm.
        return [b"\n"] if Path(name).stat().st_size else []
    file.flush()  # type: ignore[attr-defined]
    try:
        with Path(name).open("rb") as content:
            content.seek(max(0, content.seek(0, os.SEEK_END) - 1))
            return [] if content.read() in (b"", b"\n") else [b"\n"]
    except PermissionError:
        return [b"\n"]
