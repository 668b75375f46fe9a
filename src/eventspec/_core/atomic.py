"""Whole-file writes that leave either the old file or the new one, never a mixture."""

import errno
import glob
import os
import shutil
import stat
import sys
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_OUT_OF_SPACE = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
# Windows refuses a rename while a reader or a virus scanner has either file open.
_RENAME_PAUSES = (0.01, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0) if sys.platform == "win32" else ()


def write_atomically(path: Path, chunks: Iterable[bytes]) -> None:
    """Make `chunks` the content of `path`. A pipe or device is written to, not replaced."""
    if path.exists() and not path.is_file():
        with path.open("wb") as stream:
            for chunk in chunks:
                stream.write(chunk)
                stream.flush()  # Whoever reads a pipe is waiting for it.
    else:
        with replacing(path) as temporary, temporary.open("wb") as stream:
            stream.writelines(chunks)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield an empty temporary file that takes the place of `path` if the block succeeds."""
    real = Path(os.path.realpath(path))
    temporary = sidecar(real, f"{os.urandom(4).hex()}.tmp")
    with _naming(path, instead_of=(real, temporary)):
        exists = _check_replaceable(real)
        # The new content of a private file must not be readable in the meantime.
        temporary.touch(0o600 if exists else 0o666, exist_ok=False)
        try:
            yield temporary
            _sync(temporary, os.O_RDWR)
            with suppress(FileNotFoundError):
                _copy_access(real, temporary)
            _rename(temporary, real)
        except BaseException:
            with suppress(OSError):
                temporary.unlink()
            raise
    sync_folder(real.parent)


def sync_folder(folder: Path) -> None:
    """Wait until the names in a folder are on the disk."""
    with suppress(OSError):  # Windows and some network drives can't sync a folder.
        _sync(folder, os.O_RDONLY)


def sidecar(real: Path, suffix: str) -> Path:
    """Return a hidden path that belongs to the file `real`, however long that file's name is."""
    digest = zlib.crc32(os.fsencode(real.name.casefold()))
    return real.parent / f".{real.name[:32]}.{digest:08x}.{suffix}"


def remove_leftovers(path: Path) -> None:
    """Remove the temporary files of killed writers. The caller must keep live writers out."""
    start = sidecar(Path(os.path.realpath(path)), "")
    with suppress(OSError):
        for leftover in start.parent.glob(f"{glob.escape(start.name)}*.tmp"):
            leftover.unlink()


@contextmanager
def _naming(path: Path, instead_of: tuple[Path, ...]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        unnamed = error.filename is None and error.errno in _OUT_OF_SPACE
        if unnamed or str(error.filename) in map(str, instead_of):
            error.filename = str(path)
            del error.filename2
        raise


def _check_replaceable(real: Path) -> bool:
    """Return whether there is a file to replace, and raise if `open` could not write to it."""
    try:
        mode = real.stat().st_mode
    except FileNotFoundError:
        return False
    if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
        raise OSError(errno.EINVAL, "Not a regular file", str(real))
    # A rename needs only the folder's permission, so it would get past a read-only file.
    os.close(os.open(real, os.O_WRONLY))
    return True


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        os.close(descriptor)


def _copy_access(old: Path, new: Path) -> None:
    status = old.stat()
    if sys.platform != "win32":
        # Apart, because a member of the file's group may set the group but not the owner.
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    with suppress(OSError):  # FAT drives and some shares have no permissions to set.
        shutil.copystat(old, new)  # Unlike chmod, this carries Linux's access control lists.
    with suppress(OSError):
        os.utime(new)


def _rename(temporary: Path, real: Path) -> None:
    for pause in _RENAME_PAUSES:
        with suppress(PermissionError):
            temporary.replace(real)
            return
        time.sleep(pause)
    temporary.replace(real)
