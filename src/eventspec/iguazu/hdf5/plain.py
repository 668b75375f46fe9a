"""The fast way through the usual pickle: an array of text, numbers, lists and dicts.

Once a scan has shown that the cells use no other opcode, nothing in them can call, build or hash
anything deep, and the C unpickler is safe. Every other pickle is left to `unpickling`.
"""

import gc
import io
import math
import pickle
import pickletools
import re
from itertools import chain, pairwise
from operator import length_hint
from typing import NoReturn

import numpy as np

from eventspec._core.findings.limits import NESTING
from eventspec._core.models.inspecting import SCALARS
from eventspec.iguazu.cells import in_chunks
from eventspec.iguazu.columns import is_text_column
from eventspec.iguazu.hdf5.budget import BYTES_PER_VALUE, Budget

_LENGTH = rb"(?:K.|M..|J...[\x00-\x7f])"
_SHAPE = rb"(?P<shape>" + _LENGTH + rb"\x85|" + _LENGTH * 2 + rb"\x86)"
# What comes before the cells of an object array, as numpy writes it and as `image` does.
_HEADS = [
    re.compile(
        rb"\x80[\x04\x05]\x95.{8}\x8c(?:\x15numpy\.|\x16numpy\._)core\.multiarray\x94"
        rb"\x8c\x0c_reconstruct\x94\x93\x94\x8c\x05numpy\x94\x8c\x07ndarray\x94\x93\x94"
        rb"K\x00\x85\x94C\x01b\x94\x87\x94R\x94\(K\x01" + _SHAPE + rb"\x94"
        rb"(?:h\x03|\x8c\x05numpy\x94)\x8c\x05dtype\x94\x93\x94\x8c\x02O8\x94"
        rb"(?:\x89\x88|K\x00K\x01)\x87\x94R\x94"
        rb"\(K\x03\x8c\x01\|\x94NNNJ\xff{4}J\xff{4}K\?t\x94b[\x88\x89]",
        re.DOTALL,
    ),
    re.compile(
        rb"\x80\x04cnumpy\nndarray\nK\x00\x85\x85R\(K\x01" + _SHAPE + rb"cnumpy\ndtype\n"
        rb"\x8c\x02O8\x85R\(K\x03\x8c\x01\|NNNJ\xff{4}J\xff{4}K\?tb\x89",
        re.DOTALL,
    ),
]
_TAILS = (b"t\x94b.", b"tb.")


def _counted(longest: int) -> bytes:
    """Match a length byte and that many more."""
    return b"(?:%b)" % b"|".join(b"\\x%02x.{%d}" % (size, size) for size in range(longest + 1))


# MEMOIZE, MARK, empty containers, None, booleans, and the opcodes that fill dicts and lists.
_BARE = rb"[\x94(}\])N\x88\x89suae]*+"
_NUMBER = rb"(?:K.|G.{8}|M..|J....)(?:\x95.{8})?"  # A new frame can start anywhere.
# Memo look-ups, short text, numbers and FRAME.
_WITH_ARGUMENT = rb"h.|\x8c%b|K.|G.{8}|M..|J....|j....|\x8a%b|\x95.{8}" % (
    _counted(255),
    _counted(32),
)
# A pair or triple of numbers, such as a position, holds nothing that is slow to hash.
_POINT = _NUMBER * 2 + rb"(?:\x86|%b\x87)" % _NUMBER
# The count bounds the matcher's memory. Looking for points is slower, so it is the second try.
_PLAIN_RUNS = [
    re.compile(rb"%b(?:(?:%b)%b){0,1000}" % (_BARE, opcodes, _BARE), re.DOTALL)
    for opcodes in (_WITH_ARGUMENT, _POINT + b"|" + _WITH_ARGUMENT)
]


def load_plain_array(content: bytes, budget: Budget) -> np.ndarray | None:
    """Return the object array in `content`, or None if it needs a closer look."""
    head = _HEADS[0].match(content) or _HEADS[1].match(content)
    if head is None:
        return None
    for plain_run in _PLAIN_RUNS:
        end, has_long_text = _scan(plain_run, content, head.end())
        if content[end:] in _TAILS:
            break
    else:
        return None
    # The cells must end the array's state, as in the whole pickle, or damage could leave another
    # list on top. So the state is started here too, with bytes, which no plain opcode can make.
    start = _memo_of(head[0]) + pickle.MARK + pickle.SHORT_BINBYTES + b"\0" + head[0][-1:]
    # The last frame counts the tail's bytes, so as many must follow the cells.
    tail = pickle.TUPLE.ljust(len(content) - end, pickle.STOP)
    state = b"".join((start, memoryview(content)[head.end() : end], tail))
    try:
        first, _, cells = _NoGlobals(_Unframed(state)).load()
    except Exception:  # The checked unpickler will say what is wrong.
        return None
    shape = [size for _, size, _ in pickletools.genops(head["shape"] + b".") if size is not None]
    if first != b"" or type(cells) is not list or len(cells) != math.prod(shape) or not cells:
        return None
    values = np.fromiter(cells, object, len(cells)).reshape(shape)
    most, size = min(budget.left // BYTES_PER_VALUE, 32 * len(content)), 0
    for column in np.atleast_2d(values.T):
        if has_long_text or not is_text_column(column):
            for some in in_chunks(column):
                size += _count_items(some, most - size, keys=has_long_text)
                if size > most:
                    return None
    budget.spend(max(size, len(content)), "the table")
    return values


def _scan(plain_run: re.Pattern[bytes], content: bytes, start: int) -> tuple[int, bool]:
    """Return where the plain opcodes end, and whether there is long text among them."""
    has_long_text = False
    while run := plain_run.match(content, start):
        end = run.end()
        if content[end : end + 1] == pickle.BINUNICODE:
            has_long_text = True
            end += 5 + int.from_bytes(content[end + 1 : end + 5], "little")
        if end == start or end > len(content):
            break
        start = end
    return start, has_long_text


def _memo_of(head: bytes) -> bytes:
    """Return opcodes that fill the memo as `head` does, because cells refer to it by position.

    Text is kept. Anything else becomes a list that holds itself, which `_count_items` rejects.
    """
    endless = pickle.EMPTY_LIST + pickle.DUP + pickle.APPEND
    entries = [
        b"V%b\n" % text.encode() if isinstance(text, str) else endless
        for (_, text, _), (following, _, _) in pairwise(pickletools.genops(head + pickle.STOP))
        if following.name == "MEMOIZE"
    ]
    return b"".join(entry + pickle.MEMOIZE + pickle.POP for entry in entries)


def _count_items(cells: list[object], most: int, *, keys: bool) -> int:
    """Count items and characters, repeats included, a level at a time, until past `most`."""
    level, count = list(filter(None, cells)), len(cells)
    for _ in range(NESTING):
        if not keys and SCALARS.issuperset(map(type, level)):
            return count  # Without long text, each of these is a few hundred bytes at most.
        count += sum(map(length_hint, level))
        if keys and count <= most:
            dicts = (value for value in level if type(value) is dict)
            count += sum(map(length_hint, chain.from_iterable(dicts)))
        if count > most:
            break
        # The items of every list and the values of every dict, without a loop in Python.
        level = gc.get_referents(*level)
        if not level:
            return count
    return most + 1


class _NoGlobals(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> NoReturn:
        raise pickle.UnpicklingError(f"{module}.{name} is not plain")


class _Unframed(io.BytesIO):
    """Hands over everything at once, so that false frame lengths can't hide opcodes from a scan."""

    def peek(self, size: int = 0) -> bytes:
        return self.getvalue()[self.tell() :]
