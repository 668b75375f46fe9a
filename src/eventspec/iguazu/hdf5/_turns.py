"""Taking turns at a file, with other writers of ours and with programs that use libhdf5."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

if sys.platform == "win32":
    from filelock import FileLock

    @contextmanager
    def holding(lock: Path) -> Iterator[None]:
        """Wait for the lock file `lock`, and hold it for the block."""
        with FileLock(lock):
            yield
        with suppress(OSError):  # Windows won't remove it while another writer has it open.
            lock.unlink()

    def exclude_other_programs(stream: BinaryIO, path: Path) -> None:
        """Do nothing: Windows itself refuses to replace a file that is open."""

else:
    import fcntl

    @contextmanager
    def holding(lock: Path) -> Iterator[None]:
        """Wait for the lock file `lock`, hold it for the block, and remove it.

        filelock is not used here because, in most versions, its file can't safely be removed.
        """
        while True:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
            try:
                if os.fstat(descriptor).st_nlink == 1:
                    with suppress(OSError):  # Other users of a shared folder need to open it.
                        os.fchmod(descriptor, 0o666)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
                # The writer before us removed the file that we waited for, unless it was killed.
                if _is_at(descriptor, lock):
                    try:
                        yield
                    finally:
                        with suppress(OSError):
                            lock.unlink()
                    return
            finally:
                with suppress(OSError):  # Closing is not enough if a forked child has a copy.
                    fcntl.flock(descriptor, fcntl.LOCK_UN)
                os.close(descriptor)

    def _is_at(descriptor: int, path: Path) -> bool:
        try:
            return os.path.samestat(os.fstat(descriptor), path.stat())
        except FileNotFoundError:
            return False

    def exclude_other_programs(stream: BinaryIO, path: Path) -> None:
        """Take libhdf5's lock for readers. A writer would go on into the file that we replace."""
        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            message = "The file is open for writing elsewhere; close it there first"
            raise BlockingIOError(errno.EAGAIN, message, str(path)) from None
