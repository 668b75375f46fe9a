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


def counted(count: int, noun: str) -> str:
    """Return `1 event` or `1,200 events`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(values: Iterable[object], most: int = 8) -> str:
    """Return the first few of `values`, quoted and separated by commas."""
    first = [short(value) for value in islice(values, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would act on instead of showing."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
