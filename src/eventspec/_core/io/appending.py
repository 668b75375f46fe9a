"""Adding lines to a file that other programs may add to as well.

A program that crashes, or fills the disk, leaves half a line, and a line that is appended straight
after it is spoilt too. So the end of the file is looked at before every line. While the file ends
where our last line did, that takes no reading.
"""

import os
from collections.abc import Callable
from io import FileIO
from pathlib import Path

from eventspec._core.io.sources import write_all

_LOOK_BYTES = 4096


class LineFile:
    """A file that is open for appending lines. `check_start` may refuse what others put in it."""

    def __init__(self, path: Path, check_start: Callable[[Path, bytes], None]) -> None:
        self.file = FileIO(path, "a+")
        self._path = path
        self._check_start = check_start
        self._end = 0

    def append(self, line: bytes) -> None:
        """Append a line, so that it is one of its own in the file."""
        file = self.file
        while True:
            size = file.seek(0, os.SEEK_END)
            data = line if size == self._end else self._line_break(size) + line
            if (written := file.write(data)) < len(data):
                write_all(file, data[written:])
            self._end = file.tell()
            start = self._end - len(data)
            # Another program may have got in between the look and the write.
            if start <= size or data != line or self._starts_a_line(start):
                return

    def _line_break(self, size: int) -> bytes:
        if not size:
            return b""
        if not 0 < self._end < size:  # The file is new to us, or was begun again.
            self._check_start(self._path, self._read(0, _LOOK_BYTES))
        return b"" if self._read(size - 1, size) == b"\n" else b"\n"

    def _starts_a_line(self, position: int) -> bool:
        before = self._read(max(0, position - _LOOK_BYTES), position)
        return not before.rpartition(b"\n")[2].strip()

    def _read(self, start: int, stop: int) -> bytes:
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
