"""HDF5 files opened through Python streams, so that we see what libhdf5 reads and writes."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from eventspec._core.display import printable
from eventspec._core.faults import Fault, FaultError
from eventspec._core.limits import DOCUMENT_BYTES
from eventspec._core.text import LFS_POINTER
from eventspec.iguazu.hdf5._budget import Budget
from eventspec.iguazu.hdf5._recorders import MARKED_OPEN, is_marked_open

_HEAP_SIGNATURE = b"GCOL\x01"
_HEAP_HEADER = 16
_DAMAGED_ARCHIVE = (EOFError, gzip.BadGzipFile, zlib.error)


@contextmanager
def reading(source: Path | BinaryIO) -> Iterator[h5py.File]:
    """Open `source`. Whatever damage makes the block raise becomes an `unreadable` fault.

    A read that fails is no damage, and is raised as it came, whatever libhdf5 made of it.
    """
    with _seekable(source) as stream:
        guarded = _Input(stream)
        try:
            with h5py.File(guarded, "r") as file:
                yield file
        except (FaultError, Warning):  # The user has asked for warnings to be raised.
            raise
        except MemoryError as error:
            message = "the file asks for more memory than there is"
            raise FaultError(Fault("limit-exceeded", message)) from error
        except Exception as error:  # h5py and pandas raise nearly every kind there is.
            guarded.check()
            raise FaultError(Fault("unreadable", _diagnosis(error, stream))) from error
        finally:
            guarded.check()


def new_file(stream: BinaryIO) -> h5py.File:
    return h5py.File(stream, "w")


@contextmanager
def _seekable(source: Path | BinaryIO) -> Iterator[BinaryIO]:
    if isinstance(source, Path):
        with source.open("rb") as stream, _seekable(stream) as seekable:
            yield seekable
    elif source.seekable():
        yield source
    else:
        copy, budget = io.BytesIO(), Budget()
        while piece := source.read(min(2**20, DOCUMENT_BYTES.value)):
            budget.spend(copy.write(piece), "the piped file")
        yield copy


def _diagnosis(error: Exception, stream: BinaryIO) -> str:
    cause = str(error)
    if is_marked_open(stream):
        return f"the HDF5 file can't be read as it stands, and {MARKED_OPEN}"
    if sizes := re.search(r"truncated file: eof = (\d+).*stored_eof = (\d+)", cause):
        found, whole = map(int, sizes.groups())
        return f"the HDF5 file is cut short: it has {found:,} of {whole:,} bytes; copy it again"
    if "file signature not found" in cause:
        stream.seek(0)
        start = stream.read(64)
        if start.startswith(LFS_POINTER):
            return "this is a Git LFS pointer, not the HDF5 file; run `git lfs pull`"
        return "this is not an HDF5 file" if start else "the file is empty"
    return f"the HDF5 file is damaged: {printable(cause[:200]) or type(error).__name__}"


class _Input:
    """A stream that refuses damage on which libhdf5 would hang or use uninitialised memory."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._size = stream.seek(0, io.SEEK_END)
        self._error: Exception | None = None
        self.seek, self.tell = stream.seek, stream.tell

    def check(self) -> None:
        if self._error is not None:
            # The traceback would keep a view of libhdf5's buffer alive after it is freed.
            raise self._error.with_traceback(None) from self._error.__cause__

    def read(self, size: int) -> bytes:
        if self.tell() >= self._size:
            return b""  # A damaged address may be one that the system refuses to read at.
        try:
            return self._stream.read(size)
        except (MemoryError, *_DAMAGED_ARCHIVE):
            raise
        except Exception as error:
            self._error = self._error or error
            raise

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self.tell()
        filled = 0
        while filled < len(view) and (piece := self.read(min(len(view) - filled, 2**20))):
            view[filled : filled + len(piece)] = piece
            filled += len(piece)
        view[filled:] = bytes(len(view) - filled)
        if view[: len(_HEAP_SIGNATURE)] == _HEAP_SIGNATURE:
            self._check_heap(start)
            self.seek(start + filled)
        return filled

    def _check_heap(self, start: int) -> None:
        """Check that the objects of a global heap, where pickles are kept, add up to its size."""
        end = start + self._heap_entry(start)[1]
        position = start + _HEAP_HEADER
        while position + _HEAP_HEADER <= end <= self._size:
            number, size = self._heap_entry(position)
            # Object 0 is the free space, whose size includes its header. Others pad to 8 bytes.
            step = _HEAP_HEADER + -(-size // 8) * 8 if number else size
            if step < _HEAP_HEADER:
                break
            position += step
        if end > self._size or not 0 <= end - position < _HEAP_HEADER:
            raise ValueError(f"the heap at byte {start:,} is inconsistent")

    def _heap_entry(self, position: int) -> tuple[int, int]:
        self.seek(position)
        header = self.read(_HEAP_HEADER)
        return int.from_bytes(header[:2], "little"), int.from_bytes(header[8:], "little")


class Output:
    """A stream that keeps a write error to itself until `check` is called.

    libhdf5 can't close a file after a failed write, and may then crash the process.
    """

    def __init__(self, stream: io.FileIO | io.BytesIO) -> None:
        self._stream = stream
        self._error: OSError | None = None
        self.seek, self.tell, self.read = stream.seek, stream.tell, stream.read
        self.flush = stream.flush

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        filled = self._stream.readinto(view) or 0
        view[filled:] = bytes(len(view) - filled)
        return filled

    def write(self, buffer: Any) -> None:
        view = memoryview(buffer).cast("B")
        with self._keeping_errors():
            while view and self._error is None:
                view = view[self._stream.write(view) :]

    def truncate(self, size: int) -> None:
        with self._keeping_errors():
            self._stream.truncate(size)

    def check(self) -> None:
        if self._error is not None:
            raise self._error

    @contextmanager
    def _keeping_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # The traceback would keep a view of libhdf5's buffer alive after it is freed.
            self._error = self._error or error.with_traceback(None)
