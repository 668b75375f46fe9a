"""Logging software events to a folder, one file a name."""

from __future__ import annotations

import os
import threading
from io import FileIO
from pathlib import Path
from types import TracebackType
from typing import Any, Literal, Self

from eventspec._core.atomic import sync_file, sync_folder
from eventspec._core.faults import Fault, FaultError
from eventspec._core.sources import GZIP_MAGIC, StrPath, local_path, write_all
from eventspec._core.text import LFS_FAULT, LFS_POINTER, wide_encoding
from eventspec._core.verdicts import collecting_faults
from eventspec.software_events._upstream import EventLike
from eventspec.software_events.lines import line_of
from eventspec.software_events.names import choose_stem
from eventspec.software_events.recognition import refuse_other_layouts

_MOST_OPEN_FILES = 128


class Writer:
    """Appends each event to the file of its name. Threads may share one writer.

    Once `write` returns, the event is with the operating system, and outlives a crash of the
    program. NaN and the infinities in a payload are written as text, which a float reads back.

    Args:
        directory: The folder, which is made if need be.
        suffix: The suffix of the files.
        fsync: Wait for the disk after each event, so that it outlives a power cut too.

    >>> from eventspec import SoftwareEvent, software_events
    >>> with software_events.Writer("SoftwareEvents") as log:
    ...     log.write(SoftwareEvent(name="Lick", timestamp=12.5))
    >>> software_events.read("SoftwareEvents/Lick.json")[0].timestamp
    12.5
    """

    def __init__(
        self,
        directory: StrPath,
        *,
        suffix: Literal[".json", ".jsonl"] = ".json",
        fsync: bool = False,
    ) -> None:
        if suffix not in (".json", ".jsonl"):
            raise ValueError(f"suffix must be '.json' or '.jsonl', not {suffix!r}")
        self._directory = local_path(directory).absolute()
        self._suffix = suffix
        self._fsync = fsync
        self._lock = threading.Lock()
        self._files: dict[str, FileIO] = {}
        self._paths: dict[str, Path] = {}
        self._is_closed = False
        self._directory.mkdir(parents=True, exist_ok=True)

    def write(self, event: EventLike[Any]) -> None:
        """Check an event again, and append it.

        Raises:
            InvalidDataError: The event was changed into something invalid, or its file holds
                something that can't be appended to. Nothing is written.
        """
        line = line_of(event)
        with self._lock:
            file = self._files.get(event.name) or self._open(event.name)
            try:
                write_all(file, line)
                if self._fsync:
                    sync_file(file.fileno())
            except BaseException:
                # Opening the file again will end whatever part of the line was written.
                self._files.pop(event.name).close()
                raise

    def close(self) -> None:
        """Close the files. Closing twice does no harm."""
        with self._lock:
            self._is_closed = True
            while self._files:
                self._files.popitem()[1].close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def _open(self, name: str) -> FileIO:
        if self._is_closed:
            raise ValueError("the writer is closed")
        if len(self._files) >= _MOST_OPEN_FILES:
            self._files.pop(next(iter(self._files))).close()
        if name not in self._paths:
            files = os.listdir(self._directory)  # noqa: PTH208 (a Path for each would be slow)
            stems = (f[: -len(self._suffix)] for f in files if f.lower().endswith(self._suffix))
            self._paths[name] = self._directory / (choose_stem(name, stems) + self._suffix)
        self._files[name] = _opened_for_appending(self._paths[name])
        if self._fsync:
            sync_folder(self._directory)
        return self._files[name]


def _opened_for_appending(path: Path) -> FileIO:
    file = FileIO(path, "a+")
    try:
        if file.seek(0, os.SEEK_END):
            file.seek(0)
            _check_appendable(path, file.read(4096))
            file.seek(-1, os.SEEK_END)
            # Without this, a line that a crash cut off would spoil the next event too.
            if file.read(1) != b"\n":
                write_all(file, b"\n")
    except BaseException:
        file.close()
        raise
    return file


def _check_appendable(path: Path, start: bytes) -> None:
    with collecting_faults("software-events", str(path)):
        refuse_other_layouts(start)
        if start.startswith(LFS_POINTER):
            raise FaultError(LFS_FAULT)
        if kind := "gzip" if start.startswith(GZIP_MAGIC) else wide_encoding(start):
            message = f"the file is {kind.upper()}, so appending plain UTF-8 would spoil it"
            raise FaultError(Fault("encoding", message))
