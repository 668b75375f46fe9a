"""A look at the start of a file, to tell what it holds without reading it all."""

import re
from typing import Any, NamedTuple

import jiter

from eventspec._core.findings.limits import DOCUMENT_BYTES
from eventspec._core.io.text import Text

HEAD_BYTES = 2**16
LINE_SUFFIXES = (".jsonl", ".ndjson")
HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5")
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"

_FIRST_LINE = re.compile(rb"\s*([^\n]*)\n?\s*(\S?)")


class Sniffed(NamedTuple):
    head: bytes
    """The start of the text."""
    is_all: bool
    """Whether `head` is the whole text."""
    value: Any
    """As much of the first value as `head` holds, or None if it is not JSON."""
    is_one_line: bool
    """Whether the first line is a whole value."""
    has_more_lines: bool


def is_hdf5(text: Text) -> bool:
    """Tell whether a file has HDF5's signature, which may follow a block of anything."""
    head = text.head(HEAD_BYTES)
    offsets = (0, *(512 * 2**doubling for doubling in range(7)))
    return any(head.startswith(HDF5_SIGNATURE, offset) for offset in offsets)


def sniff(text: Text, *, whole: bool = False) -> Sniffed:
    size = DOCUMENT_BYTES.value if whole else HEAD_BYTES
    head = text.head(size)
    is_all = len(head) < size
    if not head.isascii():
        head = head.decode(errors="replace").encode()
    start = _FIRST_LINE.match(head)
    line, following = start.groups() if start else (b"", b"")
    try:
        return Sniffed(head, is_all, jiter.from_json(line), True, bool(following))
    except ValueError:
        pass
    try:
        value = jiter.from_json(head, partial_mode=True)
    except ValueError:
        value = None
    return Sniffed(head, is_all, value, False, bool(following))


def is_well_formed(start: Sniffed, text: Text) -> bool:
    """Tell whether a file is whole JSON, or starts as JSON Lines."""
    if start.is_one_line:
        return True
    try:
        jiter.from_json((start if start.is_all else sniff(text, whole=True)).head)
    except ValueError:
        return False
    return True
