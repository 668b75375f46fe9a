"""Files and folders at a URL, read through fsspec. Whatever fails is an OSError with that URL."""

import errno
import io
import os
import re
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import PurePosixPath
from typing import IO, Any, Literal, NamedTuple, Self

from eventspec._core.lazy import import_extra

PPROX_MEDIA_TYPE = "application/vnd.meliza-org.pprox+json; version=1.0"

# A scheme has two letters or more, since C://data is a folder on Windows. fsspec chains with `::`.
_URL = re.compile(r"(?i)(?:[a-z][\w+-]+::)*[a-z][\w+-]+://")
_ARCHIVES = ("zip", "tar", "libarchive")  # After these, `::` may lead to a plain local path.
_SECRETS = re.compile(
    r"(?<=://)([^/:@\s]*):[^/\s]*(?=@)|(?<![^\s'\":])(https?://[^?\s]*)\?[^\s'\"]*"
)
# How fsspec, or its block cache, says that a web server sent more than the part that it asked for.
_GOT_WHOLE_FILE = re.compile("range requests|mmap slice assignment")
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
    content_type: str | None = None
    """A web server's header of that name."""


class RemotePath:
    """The reading half of `pathlib.Path`, for a URL. It can be sent to a worker.

    Its `str` is for messages, and may lack the credentials that are needed to open it again.
    """

    def __init__(
        self, url: str, opened_as: tuple[Any, str] | None = None, wanted: str = PPROX_MEDIA_TYPE
    ) -> None:
        self._url = url
        self._opened_as = opened_as
        self._wanted = wanted
        self._listed: Status | None = None
        self._objects: dict[str, Status] | None = None
        """All that lies under a folder which can't be listed by its own name."""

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
        is_inside = path.startswith("/") or start.removesuffix("://").endswith(_ARCHIVES)
        if not path.strip("/") or not ("/" in own or is_inside):
            return self  # Nothing is above a bucket or a host, as nothing is above `/`.
        url = f"{start}{own.rpartition('/')[0]}{archive}"
        above = path.rstrip("/").rpartition("/")[0].rstrip("/")
        return type(self)(url, (system, above or ("/" if path.startswith("/") else "")))

    @property
    def is_on_web(self) -> bool:
        return _is_web(_behind_caches(self._location[0]))

    def asking_for(self, media_type: str) -> Self:
        """Return the same place, with another media type to ask of a web server."""
        return type(self)(self._url, self._opened_as, media_type)

    def with_name(self, name: str) -> Self:
        return self.parent / name

    def absolute(self) -> Self:
        return self

    resolve = absolute

    def stat(self) -> Status:
        if self._listed:
            return self._listed
        with self._asking() as (system, path):
            return _web_status(system, path) if _is_web(system) else _status(system.info(path))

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
        yield from self._listing() if self._objects is None else self._grouped(self._objects)

    def _listing(self) -> list[Self]:
        entries, hidden = [], {}
        with self._asking() as (system, path):
            for details in system.ls(path, detail=True):
                if (name := details["name"].rstrip("/")).lstrip("/") != path.strip("/"):
                    entries.append(self._entry(name.rpartition("/")[2], _status(details)))
                # Consoles make a folder by storing an empty object under the folder's own name.
                # But a folder of that name is what a doubled slash makes, as in `day//Tone.json`.
                elif _status(details).is_folder:
                    hidden = _after_doubled_slash(system.find(path, detail=True), path)
            if members := getattr(system, "dir_cache", None):  # An archive lists no such folder.
                hidden = _after_doubled_slash(members, path)
        return [*entries, *self._grouped(hidden)]

    def _grouped(self, objects: dict[str, Status]) -> Iterator[Self]:
        """Yield the entries that objects make, given their names within this folder."""
        folders: dict[str, dict[str, Status]] = defaultdict(dict)
        for name, status in objects.items():
            if (end := name.find("/", len(name) - len(name.lstrip("/")))) > 0:
                folders[name[:end]][name[end + 1 :]] = status
            elif name.strip("/"):
                yield self._entry(name, status)
        for name, within in folders.items():
            folder = self._entry(name, Status(0, is_folder=True))
            folder._objects = within
            yield folder

    def _entry(self, name: str, status: Status) -> Self:
        entry = self / name
        entry._listed = status
        return entry

    def open(self, mode: Literal["rb"]) -> IO[bytes]:
        """Return a seekable file that fetches only the blocks that are read."""
        if (status := self.stat()).is_folder:
            raise _error(errno.EISDIR, self)
        with self._asking():
            return io.BufferedReader(_RemoteFile(*self._location, str(self), status.content_type))

    @cached_property
    def _location(self) -> tuple[Any, str]:
        system, path = self._opened_as or self._resolved()
        with _naming(str(self)):
            return _accepting(system, self._wanted), path

    def _resolved(self) -> tuple[Any, str]:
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
        """What is there is asked of the storage itself. A cache is only for content."""
        system, path = _behind_caches(self._location[0]), self._location[1]
        with _naming(str(self)):
            system.invalidate_cache(path)  # Listings are kept for good, and a rig may have added.
            yield system, path


def _status(details: dict[str, Any]) -> Status:
    return Status(details.get("size") or 0, details["type"] == "directory")


def _after_doubled_slash(found: dict[str, Any], path: str) -> dict[str, Status]:
    """`ls` drops the slashes at the end of a path, so only a search from above finds these."""
    start = f"{path.strip('/')}/"
    return {
        name.lstrip("/").removeprefix(start): _status(details)
        for name, details in found.items()
        if name.lstrip("/").startswith(f"{start}/") and not _status(details).is_folder
    }


def _behind_caches(system: Any) -> Any:
    cache = import_extra("fsspec.implementations.cached", "remote").CachingFileSystem
    while isinstance(system, cache):
        system = system.fs
    return system


def _is_web(system: Any) -> bool:
    return type(system).__module__ == "fsspec.implementations.http"


def _accepting(system: Any, media_type: str) -> Any:
    """Return a file system that asks a web server for this type, or else for whatever it has.

    pprox wants that of its clients. A reader may not know the format before it has the bytes, and
    must get the same bytes each time, so every request asks. A user's own `Accept` is left alone.
    """
    if not _is_web(origin := _behind_caches(system)):
        return system
    options = dict(system.storage_options)
    if origin is not system:
        if (target := _accepting(system.fs, media_type)) is system.fs:
            return system
        return type(system)(**options | {"fs": target, "target_protocol": None})
    headers = dict(options.get("headers") or {})
    if "accept" in map(str.lower, [*headers, *(system.client_kwargs.get("headers") or ())]):
        return system
    headers["Accept"] = f"{media_type}, */*; q=0.5"
    return type(system)(*system.storage_args, **options | {"headers": headers})


def _web_status(system: Any, url: str) -> Status:
    """fsspec drops a media type's parameters, but aiohttp shows each answer to this hook."""
    types: list[str | None] = [None]

    async def note(answer: Any) -> None:
        types.append(answer.headers.get("Content-Type"))

    hook = {} if "raise_for_status" in system.kwargs else {"raise_for_status": note}
    return _status(system.info(url, **hook))._replace(content_type=types[-1])


def content_type_of(file: IO[bytes]) -> str | None:
    """Return the media type that a web server gave for an open file."""
    raw = getattr(file, "raw", None)
    return raw.content_type if isinstance(raw, _RemoteFile) else None


class _RemoteFile(io.RawIOBase):
    """It keeps a position of its own, as some file systems hand all readers the same object."""

    def __init__(self, system: Any, path: str, url: str, content_type: str | None) -> None:
        self._system, self._path, self.name = _behind_caches(system), path, url
        self.content_type = content_type
        self._position = 0
        self._file: Any = None
        # A cache has its own way with blocks, whose size must be that of its earlier users.
        self._file = system.open(path, "rb", **(_BLOCKS if system is self._system else {}))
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
            except (ValueError, IndexError) as error:
                if not _GOT_WHOLE_FILE.search(str(error)):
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
        try:
            data: bytes = self._file.read(count)
        except BaseException:
            # fsspec's block cache notes a block before it has come, and would next read zeros.
            if isinstance(held := getattr(getattr(self._file, "cache", None), "blocks", None), set):
                held.clear()
            raise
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
        is_refused = isinstance(cause, PermissionError) or getattr(cause, "status", 0) in (401, 403)
        number = errno.EACCES if is_refused else errno.EIO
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
