"""The rules of software events, as functions of plain values. Models and readers share them.

Names that were probably meant to be the same, and what to say about an empty log.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from difflib import SequenceMatcher, get_close_matches
from itertools import islice
from typing import Any

from eventspec._core.findings.faults import Fault
from eventspec._core.findings.messages import described, listed, must_be, short
from eventspec._core.models.plain import NON_FINITE_TEXTS
from eventspec._core.times import read_seconds
from eventspec.software_events._dialects import JSON_TYPES, SPELLINGS, DataType

Reader = Callable[[Any], Any]
"""Returns the value that a field holds, or the `Fault` that keeps it from holding one."""


def _name(value: object) -> object:
    return value if isinstance(value, str) else Fault("wrong-type", must_be("text", value, "name"))


def _hint(value: object) -> object:
    if value is None or isinstance(value, str):
        return value
    return Fault("wrong-type", must_be("text or null", value, "data_type_hint"))


def _frame_index(value: object) -> object:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if value is not None and (not isinstance(value, int) or isinstance(value, bool)):
        return Fault("wrong-type", must_be("a whole number or null", value, "frame_index"))
    if value is not None and value < 0:
        return Fault("out-of-range", must_be("0 or more", value, "frame_index"))
    return value


def _enum(field: str) -> Reader:
    members = SPELLINGS[field]
    expected = f"one of {listed(dict.fromkeys(map(str, members.values())))}"

    def read(value: object) -> object:
        if not isinstance(value, str | int) or isinstance(value, bool):
            return Fault("wrong-type", must_be(expected, value, field))
        return members.get(value) or Fault("out-of-range", must_be(expected, value, field))

    return read


ENVELOPE: dict[str, Reader] = {
    "name": _name,
    "timestamp": read_seconds,
    "timestamp_source": _enum("timestamp_source"),
    "frame_index": _frame_index,
    "frame_timestamp": read_seconds,
    "data_type": _enum("data_type"),
    "data_type_hint": _hint,
}
"""The reader of each field but `data`."""


def is_of_type(declared: DataType, data: object) -> bool:
    if JSON_TYPES[type(data)] is declared:
        return True
    return declared is DataType.NUMBER and data in NON_FINITE_TEXTS


def data_type_fault(declared: DataType, data: object) -> Fault | None:
    if is_of_type(declared, data):
        return None
    message = f"data_type is {declared.value!r}, but data is {described(data)}"
    return Fault("data-type-mismatch", message, ("data_type",))


def order_fault(timestamp: float, previous: float) -> Fault:
    message = f"time runs backward: {timestamp!r} comes after {previous!r}"
    return Fault("timestamp-order", message, ("timestamp",))


def mixed_names_fault(name: str, first: str) -> Fault:
    message = f"{short(name)} events are in a file of {short(first)} events; write one file a name"
    return Fault("mixed-names", message, ("name",), repair="All of them were read.")


def file_name_fault(name: str, stem: str) -> Fault:
    message = f"the file is named {short(stem)}, but its events are named {short(name)}"
    return Fault("file-name", message, ("name",))


def dialect_fault(spellings: list[str]) -> Fault:
    message = (
        f"the file has an older or forked spelling ({', '.join(spellings)}); it reads the same"
    )
    return Fault("legacy-dialect", message)


MOST_NAMES = 1_000
"""How many names of events are remembered. A rig has dozens, and a faulty file may have no end."""

_LONGEST_NAME = 200
_LONG_NAME = 16
_LABEL = re.compile(r"\d+|(?<=[a-z_-])[A-Z]\Z|(?<=[_-])[a-z]\Z")


def misspellings(typed: Collection[str], found: Iterable[str]) -> Iterator[str]:
    """Yield a sentence for each name in the data that just misses one with a payload type."""
    present = dict.fromkeys(islice(found, MOST_NAMES))
    unused = [name for name in typed if name not in present]
    for name in present:
        if name not in typed and (meant := next((n for n in unused if is_slip(n, name)), None)):
            yield (
                f"The events named {short(name)} were left untyped, since the payload type is "
                f"given for {short(meant)}. Names must match exactly."
            )


def nearest(name: str, candidates: Iterable[str]) -> str | None:
    """Return the best guess at `name`, for a message about a fault that is certain anyway."""
    by_letters = {_letters(c): c for c in candidates if len(c) <= _LONGEST_NAME}
    slips = (candidate for candidate in by_letters.values() if is_slip(name, candidate))
    close = get_close_matches(_letters(name[:_LONGEST_NAME]), by_letters, n=1, cutoff=0.75)
    return next(slips, by_letters[close[0]] if close else None)


def is_slip(one: str, other: str) -> bool:
    """`Licks`, `lick` and `Lcik` are slips for `Lick`. `Lick2` and `LickOff` are other events."""
    first, second = _letters(str(one)), _letters(other)
    if first == second:
        return bool(first)
    if abs(len(first) - len(second)) > 2 or not 3 < len(first) <= _LONGEST_NAME:
        return False
    if len(set(first) ^ set(second)) > 4 or _LABEL.findall(one) != _LABEL.findall(other):
        return False
    edits = SequenceMatcher(None, first, second, autojunk=False).get_opcodes()
    cost = sum(max(a2 - a1, b2 - b1) for kind, a1, a2, b1, b2 in edits if kind != "equal")
    return cost <= (2 if len(first) >= _LONG_NAME or sorted(first) == sorted(second) else 1)


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def empty_log_note(file: str | None) -> str:
    return f"{file or 'The input'} is empty, and was taken for a log with no events."
