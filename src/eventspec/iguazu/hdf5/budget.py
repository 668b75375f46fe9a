"""Bounds on what a file can make us allocate or walk through."""

import math
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.limits import DOCUMENT_BYTES, NESTING, TABLE_ROWS

BYTES_PER_VALUE = 8


class Budget:
    """The bytes that may still be spent, out of the document limit unless told otherwise."""

    def __init__(self, total: int | None = None) -> None:
        self.left = DOCUMENT_BYTES.value if total is None else total

    def spend(self, size: int, subject: str) -> None:
        self.left -= size
        if self.left < 0:
            raise FaultError(Fault("limit-exceeded", DOCUMENT_BYTES.refusal(subject)))


class Placeholder:
    """Something that a pickle uses on the way to a value, and that is no value itself."""

    __slots__ = ()


def check_rows(count: int) -> None:
    if count > TABLE_ROWS.value:
        subject = f"the table, which claims {count:,} rows,"
        raise FaultError(Fault("limit-exceeded", TABLE_ROWS.refusal(subject)))


def claimed_bytes(shape: Iterable[int], item_size: int) -> int:
    """Return the size of an array. Zeros count as one: a billion empty rows still take time."""
    return math.prod(max(length, 1) for length in shape) * max(item_size, 1)


def expanded_size(value: object, *, allowed: tuple[type, ...] = ()) -> int:
    """Return the bytes that `value` would take with every shared part written out each time.

    The time this takes follows the number of distinct parts, however often they repeat. Of the
    placeholders, only those of the `allowed` types may be among them.
    """
    known: dict[int, tuple[int, int] | None] = {}

    def measure(part: Any, depth: int) -> tuple[int, int]:
        children = _children(part)
        if children is None:
            if isinstance(part, Placeholder) and not isinstance(part, allowed):
                message = f"the table holds {part}, which is not read as a value"
                raise FaultError(Fault("unreadable", message))
            return _own_size(part), 0
        if id(part) not in known and depth <= NESTING:
            known[id(part)] = None
            size, height = _own_size(part), 0
            for child in children:
                child_size, child_height = measure(child, depth + 1)
                size += child_size
                if child_height > height:
                    height = child_height
            known[id(part)] = size, height + 1
        measured = known.get(id(part), (0, 1))
        if measured is None:
            raise FaultError(Fault("limit-exceeded", "a value holds itself, so it has no end"))
        if depth + measured[1] > NESTING + 1:  # The outermost level is the column.
            message = f"a value is nested past the limit of {NESTING} levels"
            raise FaultError(Fault("limit-exceeded", message))
        return measured

    return measure(value, 0)[0]


def _children(value: object) -> Iterable[object] | None:
    if isinstance(value, dict):
        return chain(value, value.values())
    if isinstance(value, (list, tuple, set, frozenset)):
        return value
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.flat
    return None


def _own_size(value: object) -> int:
    if isinstance(value, (str, bytes, bytearray)):
        return BYTES_PER_VALUE + len(value)
    if isinstance(value, int):
        return BYTES_PER_VALUE + value.bit_length() // 8
    if isinstance(value, np.ndarray):
        return claimed_bytes(value.shape, value.itemsize)
    if isinstance(value, range):
        return BYTES_PER_VALUE * max(1, (value.stop - value.start) // value.step)
    return BYTES_PER_VALUE
