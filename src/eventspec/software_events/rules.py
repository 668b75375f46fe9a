"""The rules of software events, as functions of plain values. Models and readers share them.

First come the readers of single fields, then the rules that compare fields or events, and lastly
the notes: on names that were probably meant to be the same, and on an empty log.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import islice
from typing import Any

from eventspec._core.findings.faults import Fault
from eventspec._core.findings.messages import described, listed, must_be, short
from eventspec._core.json.parsing import unwritable_fault
from eventspec._core.models.plain import NON_FINITE_TEXTS, pydantic_form
from eventspec._core.names import is_slip
from eventspec._core.times import read_seconds
from eventspec.software_events._dialects import JSON_TYPES, SPELLINGS, DataType

MOST_NAMES = 1_000
"""How many names of events are remembered. A rig has dozens, and a faulty file may have no end."""

_DATA_TYPES = JSON_TYPES | {bytes: DataType.STRING}  # Only the payload's type knows which text.

_Reader = Callable[[Any], Any]
"""Returns the value that a field holds, or the `Fault` that keeps it from holding one."""


def _name(value: object) -> object:
    if isinstance(value, str):
        return unwritable_fault(value) or value
    return Fault("wrong-type", must_be("text", value, "name"))


def _hint(value: object) -> object:
    if value is None or isinstance(value, str):
        return unwritable_fault(value) or value
    return Fault("wrong-type", must_be("text or null", value, "data_type_hint"))


def _frame_index(value: object) -> object:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if value is not None and (not isinstance(value, int) or isinstance(value, bool)):
        return Fault("wrong-type", must_be("a whole number or null", value, "frame_index"))
    if value is not None and value < 0:
        return Fault("out-of-range", must_be("0 or more", value, "frame_index"))
    return unwritable_fault(value) or value


def _enum(field: str) -> _Reader:
    members = SPELLINGS[field]
    expected = f"one of {listed(dict.fromkeys(map(str, members.values())))}"

    def read(value: object) -> object:
        if not isinstance(value, str | int) or isinstance(value, bool):
            return Fault("wrong-type", must_be(expected, value, field))
        return members.get(value) or Fault("out-of-range", must_be(expected, value, field))

    return read


ENVELOPE: dict[str, _Reader] = {
    "name": _name,
    "timestamp": read_seconds,
    "timestamp_source": _enum("timestamp_source"),
    "frame_index": _frame_index,
    "frame_timestamp": read_seconds,
    "data_type": _enum("data_type"),
    "data_type_hint": _hint,
}
"""The reader of each field but `data`."""


def data_type_of(data: object) -> DataType:
    """Return the JSON type that a payload is written as, or raise `FaultError` if it has none.

    That of a user's type need not be the one it was read from: a timedelta reads 1.5 as well.
    """
    return _DATA_TYPES.get(type(data)) or JSON_TYPES[type(pydantic_form(data))]


def is_of_type(declared: DataType, data: object) -> bool:
    if JSON_TYPES[type(data)] is declared:
        return True
    return declared is DataType.NUMBER and data in NON_FINITE_TEXTS


def data_type_fault(declared: DataType, data: object) -> Fault | None:
    if is_of_type(declared, data):
        return None
    message = f"data_type is {declared.value!r}, but data is {described(data)}"
    return Fault("data-type-mismatch", message, ("data_type",))


def steps_back(times: list[Any], previous: float | None = None) -> Iterator[tuple[int, float]]:
    """Yield the position of each time that is earlier than the one before it, and that one.

    The times are those of one stream, whatever names its events have. Those that are None don't
    count, and equal ones are in order. `previous` is the stream's last time before these.

    >>> list(steps_back([1.0, None, 3.0, 2.0], previous=1.5))
    [(0, 1.5), (3, 3.0)]
    """
    for position, time in enumerate(times):
        if time is not None:
            if previous is not None and time < previous:
                yield position, previous
            previous = time


def order_fault(timestamp: float, previous: float, where: str = "") -> Fault:
    message = f"time runs backward: {timestamp!r} comes after {previous!r}{where}"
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


def empty_log_note(file: str | None) -> str:
    return f"{file or 'The input'} is empty, and was taken for a log with no events."
