"""HDF5 files, and the way to what is in them.

A file is opened through a Python stream, so that we see what libhdf5 reads and writes. Its groups,
links and attributes are reached without leaving the file.
"""

import gzip
import io
import re
import zlib
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from h5py import h5d, h5g, h5l, h5o, h5t
from h5py._objects import phil

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.limits import DOCUMENT_BYTES
from eventspec._core.findings.messages import printable, short
from eventspec._core.io.text import LFS_POINTER
from eventspec.iguazu.hdf5.allowed import Frequency, PytzZone, UnknownRules
from eventspec.iguazu.hdf5.budget import Budget
from eventspec.iguazu.hdf5.locking import MARKED_OPEN, is_marked_open
from eventspec.iguazu.hdf5.unpickling import unpickle

LIBRARY_LOCK = phil
"""libhdf5 is not safe across threads, and h5py guards most of its calls with this lock.

Hold it for those that it misses: `py_create`, and `read_direct_chunk` in its older releases. Hold
it for PyTables too, which shares h5py's libhdf5 where both come from conda or the system.
"""

_HEAP_SIGNATURE = b"GCOL\x01"
_HEAP_HEADER = 16
_DAMAGED_ARCHIVE = (EOFError, gzip.BadGzipFile, zlib.error)
_MOST_SOFT_LINKS = 16  # libhdf5's own bound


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
        while block := source.read(min(2**20, DOCUMENT_BYTES.value)):
            budget.spend(copy.write(block), "the piped file")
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
        while filled < len(view) and (block := self.read(min(len(view) - filled, 2**20))):
            view[filled : filled + len(block)] = block
            filled += len(block)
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


def _split_key(key: str) -> list[str]:
    return [name for name in key.split("/") if name not in ("", ".")]


def raw_name(name: str) -> bytes:
    return name.encode("utf-8", "surrogateescape")


def link_names(group: h5py.Group) -> list[str]:
    return [n if isinstance(n, str) else n.decode("utf-8", "surrogateescape") for n in group]


def link_type(group: h5py.Group, name: str) -> int | None:
    links = group.id.links
    return links.get_info(raw_name(name)).type if links.exists(raw_name(name)) else None


def address(node: h5py.HLObject) -> Hashable:
    """Return where `node` is in its file, which is the same for every hard link to it."""
    return tuple(h5g.get_objinfo(node.id).objno)


def descend(group: h5py.Group, key: str) -> tuple[h5py.HLObject, list[str]]:
    """Go as far along `key` as exists. Return the node reached and the names that are left.

    Soft links are followed here, a step at a time, since libhdf5 would let one lead on through an
    external link.
    """
    node, names, followed = group, _split_key(key), 0
    while names and isinstance(node, h5py.Group):
        kind = link_type(node, names[0])
        if kind is None:
            break
        name = names.pop(0)
        if kind == h5l.TYPE_HARD:
            node = node[raw_name(name)]
        elif kind == h5l.TYPE_SOFT:
            followed += 1
            if followed > _MOST_SOFT_LINKS:
                raise ValueError(f"the links at {short(key)} go round in a circle")
            target = node.id.links.get_val(raw_name(name)).decode("utf-8", "surrogateescape")
            names = _split_key(target) + names
            node = node["/"] if target.startswith("/") else node
        else:
            raise leads_outside(f"the link {short(name)}")
    return node, names


def find(group: h5py.Group, key: str) -> h5py.HLObject | None:
    node, missing = descend(group, key)
    return None if missing else node


def leads_outside(subject: str) -> FaultError:
    message = f"{subject} points into another file, which is never followed; open that file itself"
    return FaultError(Fault("unreadable", message))


def is_stored_elsewhere(dataset: h5py.Dataset) -> bool:
    settings = dataset.id.get_create_plist()
    return bool(settings.get_layout() == h5d.VIRTUAL or settings.get_external_count())


def groups(file: h5py.File) -> Iterator[tuple[str, h5py.Group]]:
    """Yield the key of each group that hard links lead to, and the group, once."""
    pending, seen = [("", file["/"])], set()
    while pending:
        key, group = pending.pop()
        if address(group) in seen:
            continue
        seen.add(address(group))
        yield key or "/", group
        for name in reversed(link_names(group)):
            if link_type(group, name) == h5l.TYPE_HARD:
                child = h5o.open(group.id, raw_name(name))
                if isinstance(child, h5g.GroupID):
                    pending.append((f"{key}/{name}", h5py.Group(child)))


def refuse_all_outside(file: h5py.File) -> None:
    """Raise if anything in a file points into another, for a library that follows every link."""
    # All links come first, since a soft link could lead on through one that is not checked yet.
    nodes = []
    for key, group in groups(file):
        for name in link_names(group):
            kind, place = link_type(group, name), f"{key.rstrip('/')}/{name}"
            if kind not in (h5l.TYPE_HARD, h5l.TYPE_SOFT):
                raise leads_outside(f"the link {short(place)}")
            if kind == h5l.TYPE_HARD:
                nodes.append((place, group[raw_name(name)]))
    for place, node in nodes:
        if isinstance(node, h5py.Dataset) and is_stored_elsewhere(node):
            raise leads_outside(f"the dataset {short(place)}")


def is_numpy_number(kind: h5t.TypeID) -> bool:
    """Say whether numpy has this very type of integer or float."""
    with LIBRARY_LOCK:
        return bool(kind == h5t.py_create(kind.dtype))


def text_attribute(node: h5py.HLObject, name: str) -> str | None:
    """Return an attribute that should be text. A pickle there is not even looked at."""
    value = _stored_attribute(node, name)
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return value if isinstance(value, str) else None


def attribute(node: h5py.HLObject, name: str, budget: Budget) -> Any:
    """Return an attribute as the value that PyTables was given, or None if there is none."""
    value = _stored_attribute(node, name)
    if isinstance(value, bytes) and value.endswith(b"."):
        return unpickle(value, budget, allowed=(Frequency, PytzZone, UnknownRules))
    return value.decode() if isinstance(value, bytes) else value


def _stored_attribute(node: h5py.HLObject, name: str) -> object:
    if name not in node.attrs:
        return None
    stored = node.attrs.get_id(name)
    kind = stored.get_type()
    if stored.shape is None:
        return ""
    if stored.shape or kind.get_class() not in (h5t.STRING, h5t.INTEGER, h5t.FLOAT, h5t.BITFIELD):
        raise ValueError(f"the attribute {short(name)} is of a kind that pandas does not write")
    if kind.get_class() in (h5t.INTEGER, h5t.FLOAT) and not is_numpy_number(kind):
        raise ValueError(f"the attribute {short(name)} has a damaged type")
    value = node.attrs[name]
    if isinstance(value, bytes):
        # PyTables marks text as UTF-8, and leaves pickles and Python 2's text as ASCII.
        return value.decode() if kind.get_cset() == h5t.CSET_UTF8 else bytes(value)
    if kind.get_class() == h5t.BITFIELD:
        return bool(value)
    return value.item() if isinstance(value, np.generic) else value
