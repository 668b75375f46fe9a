"""Where bytes come from and go to: a path, a URL or an open binary file, gzipped or not.

`as_path` makes any location something to open or list. `read_blocks` and `write_blocks` move the
bytes, and deal with gzip on the way.
"""

import errno
import io
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path, PurePath
from typing import IO, Any, Protocol, TypeAlias, TypeGuard, cast

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.io.atomic import write_atomically
from eventspec._core.io.remote import RemotePath, file_name, is_url


class FsspecPath(Protocol):
    """A path that brings its file system: a `UPath`, or what `fsspec.open` returns."""

    @property
    def fs(self) -> Any: ...
    @property
    def path(self) -> str: ...


StrPath: TypeAlias = str | os.PathLike[str]
Location: TypeAlias = StrPath | FsspecPath | RemotePath
"""A path, a URL or a path object, as the user gives it."""
AnyPath: TypeAlias = Path | RemotePath
Source: TypeAlias = Location | IO[bytes] | io.BufferedIOBase | io.RawIOBase
"""A location, or a file that is open in binary mode."""

BLOCK_BYTES = 2**16
"""What is parsed from one block should fit in the processor's cache."""
GZIP_MAGIC = b"\x1f\x8b"
_GZIP_START = re.compile(rb"(?s)\x1f\x8b(\x08.{5}[\0\2\4]|.{0,6}\Z)")
_GZIP_WINDOW = zlib.MAX_WBITS | 16
# These say what is at a path. Any other error says that the disk or the network failed.
_ABOUT_THE_PATH = {
    *(errno.ENOENT, errno.EACCES, errno.EPERM, errno.EISDIR, errno.ENOTDIR),
    *(errno.ELOOP, errno.ENAMETOOLONG, errno.EINVAL, errno.ENXIO),
}


def is_location(source: object) -> TypeGuard[Location]:
    """Tell a path, a URL or a path object from an open file or data."""
    return isinstance(source, str | os.PathLike | RemotePath) or _has_file_system(source)


def _has_file_system(source: object) -> TypeGuard[FsspecPath]:
    is_path = isinstance(getattr(source, "path", None), str) and not hasattr(source, "read")
    return is_path and hasattr(getattr(source, "fs", None), "unstrip_protocol")


def as_path(location: Location) -> AnyPath:
    """Return what to open, list or ask about. It stands where `Path(location)` would."""
    if isinstance(location, RemotePath):
        return location
    if _has_file_system(location):
        system, path = location.fs, location.path
        if type(system).__name__ == "LocalFileSystem":
            return Path(path)
        url = str(location) if is_url(str(location)) else system.unstrip_protocol(path)
        return RemotePath(url, (system, system._strip_protocol(path)))
    if isinstance(location, str) and is_url(location):
        is_here = location.startswith("file://")
        return _path_of_file_url(location) if is_here else RemotePath(location)
    return Path(cast("StrPath", location))


def _path_of_file_url(url: str) -> Path:
    from urllib.request import url2pathname

    # `Path.as_uri` escapes a space, and fsspec does not.
    as_written = Path(url.removeprefix("file://"))
    return as_written if as_written.exists() else Path(url2pathname(url.removeprefix("file://")))


def local_path(location: Location) -> Path:
    """Return the path to write to. `Path` alone would take a URL for a folder named `s3:`."""
    path = as_path(location)
    if isinstance(path, RemotePath):
        raise ValueError(f"{path}: a URL can only be read; write to a local path, and upload that")
    return path


def path_of(source: Source) -> Path | None:
    """Return the path of a local file, and None for a URL or an open file."""
    path = as_path(source) if is_location(source) else None
    return path if isinstance(path, Path) else None


def name_of(source: Source) -> str | None:
    """Return what to call `source` in a message."""
    name = as_path(source) if is_location(source) else getattr(source, "name", None)
    if not isinstance(name, str | PurePath | RemotePath):
        return None
    # A name that is not valid Unicode could be neither printed nor put in JSON.
    return str(name).encode(errors="backslashreplace").decode()


def split_name(name: str | None) -> tuple[str, str]:
    """Return a file's stem and its lower-case suffix, both without any `.gz`."""
    path = PurePath(file_name(name) if name and is_url(name) else name or "")
    if path.suffix.lower() == ".gz":
        path = PurePath(path.stem)
    return path.stem, path.suffix.lower()


def is_storage_fault(error: BaseException) -> bool:
    """Tell whether the disk or the network failed, which says nothing about the data."""
    if not isinstance(error, OSError) or isinstance(error, FileNotFoundError):
        return False
    is_lost = isinstance(error, ConnectionError | TimeoutError)
    return is_lost or is_url(error.filename) or error.errno not in (None, *_ABOUT_THE_PATH)


@contextmanager
def kept_in_place(source: Source) -> Iterator[None]:
    """An open file is left where it was."""
    file = None if is_location(source) else binary_file(source, "read")
    start = file.tell() if file else 0
    try:
        yield
    finally:
        if file:
            file.seek(start)


def binary_file(source: object, method: str) -> IO[bytes]:
    if isinstance(source, io.TextIOBase):
        raise TypeError("the file is open in text mode; open it in binary mode, or pass its path")
    # A `Session` has `read` and `write` too.
    if not hasattr(source, method) or hasattr(source, "__event_format__"):
        raise TypeError(f"expected a path or an open binary file, not {type(source).__name__}")
    return cast("IO[bytes]", source)


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
    """Open a location for reading. A file that the caller opened is left open."""
    if is_location(source):
        path = as_path(source)
        with path.open("rb") as file:
            try:
                yield file
            except OSError as error:
                if error.filename is None and is_storage_fault(error) and error.errno:
                    error.filename = str(path)  # A failed read does not say of which file.
                raise
    else:
        yield binary_file(source, "read")


def starts_as_gzip(file: IO[bytes]) -> bool:
    """Look at the next bytes of a file that can seek, and leave it where it was."""
    with kept_in_place(file):
        return file.read(len(GZIP_MAGIC)) == GZIP_MAGIC


def read_blocks(file: IO[bytes]) -> Iterator[bytes]:
    """Yield a file's content as it arrives, unzipped if it is gzip."""
    read: Callable[[int], bytes] = getattr(file, "read1", file.read)
    first, blocks = peek(iter(lambda: read(BLOCK_BYTES), b""), len(GZIP_MAGIC))
    if first.startswith(GZIP_MAGIC):
        # Two bytes are not proof, since a BSON file starts with its length.
        first, blocks = peek(blocks, 9)
    yield from _unzipped(blocks) if _GZIP_START.match(first) else blocks


def peek(blocks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """Return the first `size` bytes or more, and an iterator that still yields them."""
    head = bytearray()
    while len(head) < size and (block := next(blocks, None)) is not None:
        head += block
    first = bytes(head)
    return first, chain([first] if first else [], blocks)


def _unzipped(blocks: Iterator[bytes]) -> Iterator[bytes]:
    # gzip.GzipFile waits for a full buffer, which would stall a stream through a pipe.
    member = zlib.decompressobj(_GZIP_WINDOW)
    try:
        for block in blocks:
            while block:
                if member.eof:
                    if not (block := block.lstrip(b"\0")):
                        break
                    member = zlib.decompressobj(_GZIP_WINDOW)
                if data := member.decompress(block, BLOCK_BYTES):
                    yield data
                block = member.unused_data if member.eof else member.unconsumed_tail
        if data := member.flush():
            yield data
    except zlib.error as error:
        raise FaultError(Fault("unreadable", f"the gzip data is damaged: {error}")) from None
    if not member.eof:
        raise FaultError(Fault("unreadable", "the gzip data is cut off; fetch the file again"))


def write_blocks(target: Source, blocks: Iterable[bytes]) -> None:
    """Replace a path atomically, zipped if it ends in `.gz`, or send each block to an open file."""
    if is_location(target):
        path = local_path(target)
        write_atomically(path, zipped_by_name(path, blocks))
        return
    file = binary_file(target, "write")
    for block in blocks:
        write_all(file, block)
        file.flush()


def write_all(file: IO[bytes], data: bytes) -> None:
    """Write all of `data`, which an unbuffered file may not do in one call."""
    written = file.write(data)
    while written is not None and written < len(data):
        written += file.write(data[written:])


def zipped_by_name(path: Path, blocks: Iterable[bytes]) -> Iterable[bytes]:
    """Return the content for a path, which is zipped if its name ends in `.gz`."""
    return _zipped(blocks) if path.suffix.lower() == ".gz" else blocks


def _zipped(blocks: Iterable[bytes]) -> Iterator[bytes]:
    member = zlib.compressobj(wbits=_GZIP_WINDOW)
    yield from map(member.compress, blocks)
    yield member.flush()
