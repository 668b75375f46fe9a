"""Where bytes come from and go to: a path or an open binary file, gzipped or not."""

import io
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path, PurePath
from typing import IO, TypeAlias, cast

from eventspec._core.atomic import write_atomically
from eventspec._core.faults import Fault, FaultError

StrPath: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = StrPath | IO[bytes] | io.BufferedIOBase | io.RawIOBase
"""A path, or a file that is open in binary mode."""

BLOCK_BYTES = 2**18
GZIP_MAGIC = b"\x1f\x8b"
_GZIP_START = re.compile(rb"(?s)\x1f\x8b(\x08.{5}[\0\2\4]|.{0,6}\Z)")
_GZIP_WINDOW = zlib.MAX_WBITS | 16


def path_of(source: Source) -> Path | None:
    return Path(source) if isinstance(source, str | os.PathLike) else None


def name_of(source: Source) -> str | None:
    """Return what to call `source` in a message."""
    name = path_of(source) or getattr(source, "name", None)
    if not isinstance(name, str | PurePath):
        return None
    # A name that is not valid Unicode could be neither printed nor put in JSON.
    return str(name).encode(errors="backslashreplace").decode()


def split_name(name: str | None) -> tuple[str, str]:
    """Return a file's stem and its lower-case suffix, both without any `.gz`."""
    path = PurePath(name or "")
    if path.suffix.lower() == ".gz":
        path = PurePath(path.stem)
    return path.stem, path.suffix.lower()


def binary_file(source: object, method: str) -> IO[bytes]:
    if isinstance(source, io.TextIOBase):
        raise TypeError("the file is open in text mode; open it in binary mode, or pass its path")
    if not hasattr(source, method):
        raise TypeError(f"expected a path or an open binary file, not {type(source).__name__}")
    return cast("IO[bytes]", source)


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
    """Open a path for reading. A file that the caller opened is left open."""
    if path := path_of(source):
        with path.open("rb") as file:
            yield file
    else:
        yield binary_file(source, "read")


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
    if path := path_of(target):
        write_atomically(path, _zipped(blocks) if path.suffix.lower() == ".gz" else blocks)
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


def _zipped(blocks: Iterable[bytes]) -> Iterator[bytes]:
    member = zlib.compressobj(wbits=_GZIP_WINDOW)
    yield from map(member.compress, blocks)
    yield member.flush()
