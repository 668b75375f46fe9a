"""Writing a file while others may want to: our own writers take turns, and we yield to the rest.

A lock is quick, and ends with its process. But Lustre, NFS and SMB may be mounted without locks, or
with locks that only one machine sees. So a writer also claims its turn by making a folder, which is
atomic everywhere, and leaves a token in it that says who it is.

Another program takes no turns, and would go on writing into the file that we replace. So we look
for signs of one, and refuse to write if there are any. We look before the copy, and again right
before the replacement.

    Sign                           What it catches
    a lock                         a program that uses libhdf5 in the usual way
    the superblock's flag          the same without a lock: SWMR, or HDF5_USE_FILE_LOCKING=FALSE
    a new size, time or identity   any program that wrote during the copy

An idle program without a lock is missed if it has its own implementation of HDF5, or if the file is
from before HDF5 1.8, whose flag is always set and so says nothing.

    File system                                Who takes turns        Which signs are seen
    a local disk, or a network's with locks    all                    all three
    one with `nolock` or `localflock`          all, by the folder     the flag and the changes
    Windows, on a disk or a share              Windows machines       all three
    a mounted bucket, a synchronized folder    only this machine      only those of this machine

If a writer is killed in its turn, the next on the same machine goes on at once. One on another
machine, or in another container, goes on after 30 seconds of silence. If the first was merely
suspended, one of the two may raise an error, so as not to replace the other's work. So may a writer
on Windows and one on another system, which don't wait for each other.
"""

import errno
import io
import os
import random
import re
import socket
import sys
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from eventspec._core.io.atomic import sidecar
from eventspec._core.io.sniffing import HDF5_SIGNATURE

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)
_HEARTBEAT_SECONDS = 1.0
_SILENCE_SECONDS = 30.0
_TOKEN = re.compile(r"(?P<machine>[0-9a-f]{8})-(?P<process>[1-9]\d{0,8})-[0-9a-f]{16}")
MARKED_OPEN = (
    "is marked as open for writing; close it in the program that has it, "
    "or if that program crashed, clear the mark with `h5clear -s`"
)
_WRITING, _CONSISTENT, _WRITING_SWMR = 1, 2, 4


@contextmanager
def taking_turns(path: Path) -> Iterator[None]:
    """Wait until no other writer of ours is at `path`, and keep them out for the block."""
    real = Path(os.path.realpath(path))
    lock, claim = sidecar(real, "lock"), sidecar(real, "turn")
    try:
        with _excluding(lock, claim):
            yield
    except OSError as error:
        if str(error.filename).startswith((str(lock), str(claim))):
            error.filename = str(path)
        raise


if sys.platform == "win32":
    from filelock import FileLock

    @contextmanager
    def _excluding(lock: Path, claim: Path) -> Iterator[None]:
        """Windows' locks hold across the machines of a share, so no claim is needed."""
        if not lock.parent.is_dir():  # filelock would make the folder.
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(lock))
        with FileLock(lock):
            yield
        with suppress(OSError):  # Windows won't remove it while another writer has it open.
            lock.unlink()

else:
    import fcntl

    @contextmanager
    def _excluding(lock: Path, claim: Path) -> Iterator[None]:
        with _locking(lock), _claiming(claim):
            yield

    @contextmanager
    def _locking(lock: Path) -> Iterator[None]:
        """Hold the lock file `lock` for the block if there are locks, and remove it.

        filelock is not used here because, in most versions, its file can't safely be removed.
        """
        while True:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
            try:
                if os.fstat(descriptor).st_nlink == 1:
                    with suppress(OSError):  # Other users of a shared folder need to open it.
                        os.fchmod(descriptor, 0o666)
                # The writer before us removed the file that we waited for, unless it was killed.
                if not _wait_for_lock(descriptor) or _is_at(descriptor, lock):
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

    def _wait_for_lock(descriptor: int) -> bool:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            return False
        return True


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


@contextmanager
def _claiming(claim: Path) -> Iterator[None]:
    token = claim / f"{_this_machine()}-{os.getpid()}-{os.urandom(8).hex()}"
    last_changes: dict[tuple[Path, int], float] = {}
    try:
        while not _try_to_claim(token):
            for other in _tokens_in(claim):
                with suppress(FileNotFoundError):
                    # Each token has a name of its own, so this can't remove a later writer's.
                    if _is_abandoned(other, last_changes):
                        other.unlink()
            with suppress(OSError):
                claim.rmdir()
            time.sleep(random.SystemRandom().uniform(0.005, 0.1))
        with _beating(token):
            yield
    finally:
        with suppress(OSError):
            token.unlink(missing_ok=True)
            claim.rmdir()


def _try_to_claim(token: Path) -> bool:
    claim = token.parent
    try:
        claim.mkdir()
        with suppress(OSError):  # Other users of a shared folder may have to clear it.
            claim.chmod(0o777)
    except FileExistsError:
        if not _is_empty_for_good(claim):
            return False
    try:
        token.touch(exist_ok=False)
    except FileNotFoundError:  # A waiting writer took the empty folder for a leftover.
        return False
    # If a third then made it anew, both have a token in it, and at least one sees the other's.
    if _tokens_in(claim) == [token]:
        return True
    token.unlink(missing_ok=True)
    return False


def _is_empty_for_good(claim: Path) -> bool:
    """Tell whether a folder has no token and yet can't be removed, as under a sticky parent."""
    try:
        claim.rmdir()
    except FileNotFoundError:
        return False
    except OSError:
        return not _tokens_in(claim)
    return False


def _tokens_in(claim: Path) -> list[Path]:
    try:
        return [entry for entry in claim.iterdir() if _TOKEN.fullmatch(entry.name)]
    except FileNotFoundError:
        return []


def _is_abandoned(token: Path, last_changes: dict[tuple[Path, int], float]) -> bool:
    machine, process, _ = token.name.split("-")
    if machine == _this_machine() and not _is_running(int(process)):
        return True
    with suppress(PermissionError):
        token.open("rb").close()  # NFS asks its server again only when a file is opened.
    # Machines' clocks differ, so silence is timed by our own.
    since = last_changes.setdefault((token, token.stat().st_mtime_ns), time.monotonic())
    return time.monotonic() - since > _SILENCE_SECONDS


def _this_machine() -> str:
    """Name the place in which process ids mean the same. A container has ids of its own."""
    namespace = Path("/proc/self/ns/pid")
    place = socket.gethostname(), namespace.stat().st_ino if namespace.exists() else None
    return f"{zlib.crc32(ascii(place).encode()):08x}"


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True


@contextmanager
def _beating(token: Path) -> Iterator[None]:
    """Keep touching `token`, which shows other machines that its writer lives."""
    done = threading.Event()

    def beat() -> None:
        while not done.wait(_HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(token)

    heart = threading.Thread(target=beat, daemon=True)
    heart.start()
    try:
        yield
    finally:
        done.set()
        heart.join()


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
            if error.errno not in _NO_LOCKS:
                raise


def _busy(path: Path, problem: str) -> BlockingIOError:
    return BlockingIOError(errno.EAGAIN, f"The file {problem}", str(path))
