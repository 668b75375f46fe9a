"""Files and folders at a URL, read through fsspec. Whatever fails is an OSError with that URL."""

import errno
import io
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import PurePosixPath
from typing import IO, Any, Literal, NamedTuple, Self

from eventspec._core.lazy import import_extra

# A scheme has two letters or more, since C://data is a folder on Windows. fsspec chains with `::`.
_URL = re.compile(r"(?i)(?:[a-z][\w+-]+::)*[a-z][\w+-]+://")
_ARCHIVES = ("zip", "tar", "libarchive")  # After these, `::` may lead to a plain local path.
_SECRETS = re.compile(
    r"(?<=://)([^/:@\s]*):[^/\s]*(?=@)|(?<![^\s'\":])(https?://[^?\s]*)\?[^\s'\"]*"
)
# One request fetches a block. HDF5 comes back to its few blocks of metadata, so some are kept.
_BLOCKS = {"block_size": 2**20, "cache_type": "blockcache", "cache_options": {"maxblocks": 8}}


def is_url(name: object) -> bool:
    return isinstance(name, str) and _URL.match(name) is not None


def _without_secrets(text: str) -> str:
    """Leave out the password of each URL, and the query, which may be a signature."""
    return _SECRETS.sub(lambda found: found[1] or found[2] or "", text)


def file_name(url: str) -> str:
    return PurePosixPath(_split(_without_secrets(url))[1]).name


def _split(url: str) -> tuple[str, str, str]:
    """Return what comes before a URL's own path, that path, and the archive that holds it."""
    start, separator, rest = url.partition("://")
    path, chain, archive = rest.partition("::")
    if not is_url(archive) and not start.endswith(_ARCHIVES):
        path, chain, archive = rest, "", ""
    return start + separator, path.rstrip("/"), chain + archive


class Status(NamedTuple):
    st_size: int
    is_folder: bool


class RemotePath:
    """The reading half of `pathlib.Path`, for a URL. It can be sent to a worker.

    Its `str` is for messages, and may lack the credentials that are needed to open it again.
    """

    def __init__(self, url: str, opened_as: tuple[Any, str] | None = None) -> None:
        self._url = url
        self._opened_as = opened_as
        self._listed: Status | None = None

    def __str__(self) -> str:
        return _without_secrets(self._url)

    def __repr__(self) -> str:
        return f"RemotePath({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RemotePath) and _split(self._url) == _split(other._url)

    def __hash__(self) -> int:
        return hash(_split(self._url))

    def __lt__(self, other: object) -> bool:
        return str(self) < str(other)

    def __truediv__(self, name: str) -> Self:
        start, own, archive = _split(self._url)
        system, path = self._location
        url = f"{start}{own}{'/' if own else ''}{name}{archive}"
        return type(self)(url, (system, f"{path.rstrip('/')}/{name}" if path else name))

    @property
    def name(self) -> str:
        return file_name(self._url)

    @property
    def parent(self) -> Self:
        start, own, archive = _split(self._url)
        system, path = self._location
        url = f"{start}{own.rpartition('/')[0]}{archive}"
        return type(self)(url, (system, path.rstrip("/").rpartition("/")[0]))

    def with_name(self, name: str) -> Self:
        return self.parent / name

    def absolute(self) -> Self:
        return self

    resolve = absolute

    def stat(self) -> Status:
        if self._listed:
            return self._listed
        with self._asking() as (system, path):
            return _status(system.info(path))

    # fsspec's own `exists` and `isdir` would answer no when the network is down.
    def exists(self) -> bool:
        try:
            self.stat()
        except FileNotFoundError:
            return False
        return True

    def is_dir(self) -> bool:
        try:
            return self.stat().is_folder
        except FileNotFoundError:
            return False

    def is_file(self) -> bool:
        try:
            return not self.stat().is_folder
        except FileNotFoundError:
            return False

    def iterdir(self) -> Iterator[Self]:
        """Yield the entries, which know their kind and size without another request."""
        if not self.stat().is_folder:
            raise _error(errno.ENOTDIR, self)
        with self._asking() as (system, path):
            listing = system.ls(path, detail=True)
        for details in listing:
            # Consoles make a folder by storing an empty object under the folder's own name.
            if (name := details["name"].rstrip("/")).lstrip("/") != path.strip("/"):
                entry = self / name.rpartition("/")[2]
                entry._listed = _status(details)
                yield entry

    def open(self, mode: Literal["rb"]) -> IO[bytes]:
        """Return a seekable file that fetches only the blocks that are read."""
        if self.stat().is_folder:
            raise _error(errno.EISDIR, self)
        with self._asking() as (system, path):
            return io.BufferedReader(_RemoteFile(system, path, str(self)))

    @cached_property
    def _location(self) -> tuple[Any, str]:
        if self._opened_as:
            return self._opened_as
        fsspec = import_extra("fsspec", "remote")
        for link in self._url.split("::"):
            if is_url(link) or link.isidentifier():
                try:
                    fsspec.get_filesystem_class(link.partition("://")[0])
                except (ImportError, ValueError) as error:
                    raise type(error)(f"{self}: {error}") from None
        with _naming(str(self)):
            system, path = fsspec.core.url_to_fs(self._url)
        return system, path

    @contextmanager
    def _asking(self) -> Iterator[tuple[Any, str]]:
        system, path = self._location
        with _naming(str(self)):
            system.invalidate_cache(path)  # Listings are kept for good, and a rig may have added.
            yield system, path


def _status(details: dict[str, Any]) -> Status:
    return Status(details.get("size") or 0, details["type"] == "directory")


class _RemoteFile(io.RawIOBase):
    """It keeps a position of its own, as some file systems hand all readers the same object."""

    def __init__(self, system: Any, path: str, url: str) -> None:
        self._system, self._path, self.name = system, path, url
        self._position = 0
        self._file: Any = None
        self._file = system.open(path, "rb", **_BLOCKS)
        # fsspec's stream of unknown length claims to be seekable.
        is_seekable = self._file.seekable() and getattr(self._file, "size", 0) is not None
        self._size: int | None = self._file.seek(0, io.SEEK_END) if is_seekable else None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._size is not None

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size or 0)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._size is not None and self._position >= self._size:
            return 0
        with _naming(self.name):
            try:
                data = self._fetch(len(buffer))
            except ValueError as error:
                if "range requests" not in str(error):
                    raise
                self._download()
                data = self._fetch(len(buffer))
            if self._size is not None and not data:
                raise EOFError(f"the transfer ended at byte {self._position:,} of {self._size:,}")
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def _fetch(self, count: int) -> bytes:
        if self._size is not None:
            self._file.seek(self._position)
        data: bytes = self._file.read(count)
        return data

    def _download(self) -> None:
        """Go on from a copy on disk, for a web server that sends only whole files."""
        self._file.close()
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        with self._system.open(self._path, "rb", block_size=0) as stream:
            shutil.copyfileobj(stream, self._file)

    def close(self) -> None:
        if self._file is not None and not self.closed:
            super().close()
            with _naming(self.name):
                self._file.close()


@contextmanager
def _naming(url: str) -> Iterator[None]:
    """Each storage library has errors of its own, some of which would pass for bad data."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        cause = _hidden_cause(error) or error
        if isinstance(cause, FileNotFoundError):
            raise _error(errno.ENOENT, url) from error
        number = errno.EACCES if isinstance(cause, PermissionError) else errno.EIO
        said = _without_secrets(str(cause)) or type(cause).__name__
        raise OSError(number, f"Could not be fetched ({said})", url) from error


def _hidden_cause(error: Exception) -> BaseException | None:
    """fsspec's HTTP file system says that a file is missing whenever a request for it fails."""
    cause = error.__cause__
    is_failure = isinstance(cause, OSError) or type(cause).__module__.startswith("aiohttp")
    is_missing = getattr(cause, "status", None) in (404, 410)
    return cause if isinstance(error, FileNotFoundError) and is_failure and not is_missing else None


def _error(number: int, url: object) -> OSError:
    return OSError(number, os.strerror(number), str(url))
