"""The rules of software events, as functions of plain values. Models and readers share them."""

from collections.abc import Callable
from typing import Any

from eventspec._core.display import described, listed, must_be, short
from eventspec._core.faults import Fault
from eventspec._core.plain import NON_FINITE_TEXTS
from eventspec._core.seconds import read_seconds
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
