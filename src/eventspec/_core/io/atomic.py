"""Whole-file writes that leave either the old file or the new one, never a mixture.

The content goes to a hidden file beside the target, which is synced and then renamed. Who may use
the old file is carried over to the one that replaces it, though each system keeps that elsewhere.

    System    What a replaced file keeps                  What is on the disk when a write returns
    Linux     mode, access list, extended attributes,     the file and its name, by `fsync`
              and owner and group where we may set them
    macOS     the same, through `fcopyfile`               the same, by `F_FULLFSYNC` if it exists
    Windows   its access list, but no owner, alternate    the content; after a power cut, the name
              stream, or attribute such as hidden         may still lead to the old file

The write is as atomic as the rename. That holds on local disks and NTFS, and on NFS, Lustre, GPFS
and SMB if it does on the server. On FAT and exFAT it holds after a kill, but not after a power cut.
In a mounted bucket or a synchronized folder, it holds at best for this machine.

Files that belong together are all written before the first is renamed, and if a rename fails, the
earlier ones are undone:

>>> with replacing_together() as files:
...     files.make_folder(Path("day"))
...     files.write(Path("day/Cue.json"), [b"{}"])
...     files.write(Path("day/Lick.json"), [b"{}"])
"""

import errno
import glob
import os
import shutil
import stat
import sys
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

_OUT_OF_SPACE = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY)
# Windows refuses a rename while a reader or a virus scanner has either file open.
_RENAME_PAUSES = (0.01, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0) if sys.platform == "win32" else ()

_LINUX_ACL = "system.posix_acl_access"
_COPYFILE_ACL, _COPYFILE_XATTR = 1, 4
_DACL_SECURITY_INFORMATION = 4


def write_atomically(path: Path, chunks: Iterable[bytes]) -> None:
    """Make `chunks` the content of `path`. A pipe or device is written to, not replaced."""
    with replacing_together() as files:
        files.write(path, chunks)


@contextmanager
def replacing(path: Path, last_check: Callable[[], None] = lambda: None) -> Iterator[Path]:
    """Yield an empty temporary file that takes the place of `path` if the block succeeds.

    `last_check` is called right before, and may raise to keep the old file.
    """
    with replacing_together(last_check) as files, files.staging(path) as temporary:
        yield temporary


@contextmanager
def replacing_together(last_check: Callable[[], None] = lambda: None) -> Iterator["NewFiles"]:
    """Yield a set of new files, of which all take their places when the block ends, or none."""
    files = NewFiles()
    try:
        yield files
        files.commit(last_check)
    except BaseException:
        files.discard()
        raise


class _Staged(NamedTuple):
    path: Path
    real: Path
    temporary: Path
    is_new: bool

    @property
    def backup(self) -> Path:
        return self.temporary.with_suffix(".old.tmp")


class NewFiles:
    """Files that wait under hidden names. Only one is open at a time, however many there are."""

    def __init__(self) -> None:
        self._staged: list[_Staged] = []
        self._folders: list[Path] = []

    def make_folder(self, folder: Path) -> None:
        """Make a folder and its parents. Those that are new go again if the files are discarded."""
        missing = takewhile(lambda path: not path.exists(), (folder, *folder.parents))
        self._folders += reversed(list(missing))
        folder.mkdir(parents=True, exist_ok=True)

    def write(self, path: Path, chunks: Iterable[bytes]) -> None:
        """Stage `chunks` as the content of `path`. A pipe or device is written to at once."""
        if path.exists() and not path.is_file():
            with path.open("wb") as stream:
                for chunk in chunks:
                    stream.write(chunk)
                    stream.flush()  # Whoever reads a pipe is waiting for it.
        else:
            with self.staging(path) as temporary, temporary.open("wb") as stream:
                stream.writelines(chunks)

    @contextmanager
    def staging(self, path: Path) -> Iterator[Path]:
        """Yield the empty temporary file that is to take the place of `path`."""
        real = Path(os.path.realpath(path))
        temporary = sidecar(real, f"{os.urandom(4).hex()}.tmp")
        with _naming(path, instead_of=(real, temporary)):
            exists = _check_replaceable(real)
            # The new content of a private file must not be readable in the meantime.
            temporary.touch(0o600 if exists else 0o666, exist_ok=False)
            self._staged.append(_Staged(path, real, temporary, is_new=not exists))
            if exists and sys.platform == "win32":  # Only a list keeps a file private there.
                copy_access(real, temporary)
            yield temporary
            _sync(temporary, os.O_RDWR)
            copy_access(real, temporary)

    def commit(self, last_check: Callable[[], None]) -> None:
        # Once the last file is in place, nothing is left to fail.
        for file in self._staged[:-1]:
            if not file.is_new:
                with _naming(file.path, instead_of=(file.real, file.backup)):
                    _keep_as(file.real, file.backup)
        try:
            for file in self._staged:
                with _naming(file.path, instead_of=(file.real, file.temporary)):
                    _rename(file.temporary, file.real, last_check)
        except BaseException as error:
            # An interrupt may come just after the last rename.
            if isinstance(error, OSError) or self._staged[-1].temporary.exists():
                self._undo(error)
            raise
        for file in self._staged[:-1]:
            _remove(file.backup)
        for folder in {file.real.parent for file in self._staged}:
            sync_folder(folder)

    def _undo(self, error: BaseException) -> None:
        for file in [file for file in self._staged[:-1] if not file.temporary.exists()]:
            try:
                if file.is_new:
                    file.real.unlink()
                else:
                    _rename(file.backup, file.real, lambda: None)
            except OSError:
                self._staged.remove(file)  # So that its backup stays.
                old = "" if file.is_new else f"; its old content is in {file.backup}"
                error.add_note(f"{file.path} was written, and that could not be undone{old}")

    def discard(self) -> None:
        for file in self._staged:
            _remove(file.temporary)
            _remove(file.backup)
        for folder in reversed(self._folders):
            with suppress(OSError):
                folder.rmdir()


def _keep_as(real: Path, backup: Path) -> None:
    try:
        os.link(real, backup)
    except OSError:  # FAT drives and some shares have no hard links.
        backup.touch(0o600, exist_ok=False)
        copy_access(real, backup)
        shutil.copyfile(real, backup)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def sync_file(descriptor: int) -> None:
    """Wait until what was written to an open file is on the disk, as far as the system can."""
    if sys.platform == "darwin":
        import fcntl

        # On macOS, fsync leaves the data in the drive's own cache.
        with _unless_unsupported():
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    with _unless_unsupported():
        os.fsync(descriptor)


@contextmanager
def _unless_unsupported() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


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
        sync_file(descriptor)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        os.close(descriptor)


def _rename(temporary: Path, real: Path, last_check: Callable[[], None]) -> None:
    for pause in _RENAME_PAUSES:
        last_check()  # Whoever blocked the last try may have been writing.
        with suppress(PermissionError):
            temporary.replace(real)
            return
        time.sleep(pause)
    last_check()
    temporary.replace(real)


def copy_access(old: Path, new: Path) -> None:
    """Copy what can be copied: FAT drives and some shares have no permissions to set."""
    steps = {
        "win32": (_copy_windows_acl,),
        "darwin": (_copy_owner, _copy_macos_attributes, shutil.copymode),
    }.get(sys.platform, (_copy_owner, _copy_linux_attributes, shutil.copymode))
    for step in steps:
        with suppress(OSError):
            step(old, new)


def _copy_owner(old: Path, new: Path) -> None:
    status = old.stat()
    # Apart, because a member of the file's group may set the group but not the owner.
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with suppress(OSError):
            os.chown(new, owner, group)


def _copy_linux_attributes(old: Path, new: Path) -> None:
    if sys.platform == "linux":
        names = os.listxattr(old)
        with suppress(OSError):
            os.removexattr(new, _LINUX_ACL)  # The folder's default list may let more people in.
        for name in names:
            with suppress(OSError):
                os.setxattr(new, name, os.getxattr(old, name))


def _copy_macos_attributes(old: Path, new: Path) -> None:
    """Python has no call for these on macOS. Given descriptors, copyfile(3) removes no file."""
    import ctypes

    with old.open("rb") as source, new.open("r+b") as target:
        what = _COPYFILE_ACL | _COPYFILE_XATTR
        ctypes.CDLL(None).fcopyfile(source.fileno(), target.fileno(), None, what)


def _copy_windows_acl(old: Path, new: Path) -> None:
    """ReplaceFile would keep it too, but can fail halfway and leave no file under the name."""
    import ctypes

    security = ctypes.WinDLL("advapi32")  # type: ignore[attr-defined, unused-ignore]
    what, size = _DACL_SECURITY_INFORMATION, ctypes.c_uint32()
    security.GetFileSecurityW(str(old), what, None, 0, ctypes.pointer(size))
    descriptor = ctypes.create_string_buffer(size.value)
    if security.GetFileSecurityW(str(old), what, descriptor, size, ctypes.pointer(size)):
        security.SetFileSecurityW(str(new), what, descriptor)
