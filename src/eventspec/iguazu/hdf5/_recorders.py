"""Signs that another program is writing to a file. It would go on into the file that we replace."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

from eventspec._core.sniffing import HDF5_SIGNATURE
from eventspec.iguazu.hdf5._locking import NO_LOCKS

MARKED_OPEN = (
    "is marked as open for writing; close it in the program that has it, "
    "or if that program crashed, clear the mark with `h5clear -s`"
)
_WRITING, _CONSISTENT, _WRITING_SWMR = 1, 2, 4


class Version(NamedTuple):
    """What changes when a file is written to or replaced."""

    inode: int
    size: int
    modified: int


def is_marked_open(stream: BinaryIO) -> bool:
    """Read the flags that libhdf5 sets in the superblock while it writes, even without locking."""
    size, offset = stream.seek(0, io.SEEK_END), 0
    while offset < size:
        stream.seek(offset)
        superblock = stream.read(24)
        if superblock.startswith(HDF5_SIGNATURE) and len(superblock) == 24:
            flags = superblock[20 if superblock[8] < 2 else 11]
            # Early versions of libhdf5 left "writing" and "consistent" set in every closed file.
            return flags in (_WRITING, _WRITING | _WRITING_SWMR)
        offset = max(512, 2 * offset)  # It may follow a user block.
    return False


@contextmanager
def undisturbed(path: Path) -> Iterator[BinaryIO | None]:
    """Open a file for reading if it exists, and raise if a program has it open for writing."""
    try:
        stream = path.open("rb")
    except FileNotFoundError:  # `exists` may also say no when the disk fails.
        stream = None
    if stream is None:
        yield None
        return
    with stream:
        try:
            _lock_for_reading(stream)
            is_marked = is_marked_open(stream)
        except (BlockingIOError, PermissionError):  # On Windows and SMB, a lock makes a read fail.
            raise _busy(path, "is open for writing elsewhere; close it there first") from None
        if is_marked:
            raise _busy(path, MARKED_OPEN)
        stream.seek(0)
        yield stream


def version_of(stream: BinaryIO | None) -> Version | None:
    status = stream and os.fstat(stream.fileno())
    return Version(status.st_ino, status.st_size, status.st_mtime_ns) if status else None


def check_unchanged(path: Path, version: Version | None) -> None:
    # Opening it again also makes NFS ask its server.
    with undisturbed(path) as stream:
        if version_of(stream) != version:
            raise _busy(path, "was changed by another program meanwhile, so it was left as it is")


def _lock_for_reading(stream: BinaryIO) -> None:
    """Take the lock that libhdf5's readers take. Windows itself won't replace an open file."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in NO_LOCKS:
                raise


def _busy(path: Path, problem: str) -> BlockingIOError:
    return BlockingIOError(errno.EAGAIN, f"The file {problem}", str(path))
