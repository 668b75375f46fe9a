"""Values from users' files as short, harmless text for messages."""

import reprlib
from collections.abc import Iterable
from itertools import islice


class _ShortRepr(reprlib.Repr):
    def repr_int(self, x: int, level: int) -> str:
        # Python refuses to print integers of thousands of digits.
        return super().repr_int(x, level) if x.bit_length() < 4096 else "a huge integer"


_SHORT = _ShortRepr()
_SHORT.maxlevel = 2
_SHORT.maxstring = _SHORT.maxother = 70


def short(value: object) -> str:
    """Return a `repr` that stays short however large `value` is."""
    if type(value) is float or (type(value) is str and len(value) < 60):
        return repr(value)  # The usual case, and a file can have millions of faults.
    return _SHORT.repr(value)


def described(value: object) -> str:
    """Name a value the way its JSON document would: `null`, `the text '0.1'`, `an array`."""
    match value:
        case None:
            return "null"
        case bool():
            return "true" if value else "false"
        case str():
            return f"the text {short(value)}"
        case int() | float():
            return f"the number {short(value)}"
        case list():
            return "an array"
        case dict():
            return "an object"
    return f"a value of type {type(value).__name__}, {short(value)}"


def must_be(expected: str, value: object, subject: str = "the value") -> str:
    """Return the message for a value of the wrong type."""
    return f"{subject} must be {expected}, but it is {described(value)}"


def is_missing(field: str, present: Iterable[object], noun: str = "field") -> str:
    """Return the message for an absent field, which points out a near miss among `present`."""
    message = f"the required {noun} {field!r} is missing"
    for name in present:
        if isinstance(name, str) and name.strip().lower().rstrip("s") == field.lower().rstrip("s"):
            return f"{message}; there is {short(name)}, but names must match exactly"
    return message


def counted(count: int, noun: str) -> str:
    """Return `1 event` or `1,200 events`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(values: Iterable[object], most: int = 8) -> str:
    """Return the first few of `values`, quoted and separated by commas, or "none"."""
    first = [short(value) for value in islice(values, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "") or "none"


def printable(text: str) -> str:
    """Spell out the characters that a terminal would act on instead of showing."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
