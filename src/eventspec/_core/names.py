"""Choosing a name that is still free, and finding the name that a user meant."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Container, Iterable
from difflib import SequenceMatcher, get_close_matches
from typing import Any, TypeVar

_Cell = TypeVar("_Cell")
_LONGEST_NAME = 200
_LONG_NAME = 16
_LABEL = re.compile(r"\d+|(?<=[a-z_-])[A-Z]\Z|(?<=[_-])[a-z]\Z")


def free_name(
    wanted: str,
    taken: Container[str] | Callable[[str], bool],
    *,
    prefix: str = "",
    suffix: str = "_",
    numbered: bool = False,
) -> str:
    """Return `wanted` if it is free, or else with `suffix` as often as it takes to be free.

    A `prefix` is used in place of the suffix. With `numbered`, one suffix and a number are added.
    These names end up in users' files, so a caller keeps the form that it was released with.

    >>> taken = {"id", "id_"}
    >>> free_name("id", taken), free_name("id", taken, prefix="data.")
    ('id__', 'data.id')
    >>> free_name("id", taken, numbered=True)
    'id_2'
    """
    is_taken = taken.__contains__ if isinstance(taken, Container) else taken
    name, number = wanted, 1
    while is_taken(name):
        number += 1
        if numbered:
            name = f"{wanted}{suffix}{number}"
        else:
            name = prefix + name if prefix else name + suffix
    return name


def in_one_spelling(values: list[_Cell]) -> list[_Cell]:
    """Compose the accents of each text that occurs in two encodings. Others stay as they are.

    macOS writes an accent as a character of its own, so one column may come to hold both.

    >>> [len(name) for name in in_one_spelling(["s\\u00ed", "si\\u0301", "tu\\u0301"])]
    [2, 2, 3]
    """
    accented = {value for value in values if isinstance(value, str) and not value.isascii()}
    composed = {text: unicodedata.normalize("NFC", text) for text in accented}
    spellings = Counter(composed.values())
    merged: dict[Any, Any] = {text: one for text, one in composed.items() if spellings[one] > 1}
    return [merged.get(v, v) if isinstance(v, str) else v for v in values] if merged else values


def nearest(name: str, candidates: Iterable[str], likeness: float = 0.7) -> str | None:
    """Return the best guess at `name`, for a message about a fault that is certain anyway.

    Only letters and digits count, in either case. A slip wins, and then the most alike of those
    that have at least `likeness` in common with it, where 1 is all.

    >>> nearest("lick_left", ["LickRight", "LickLeft"]), nearest("Cue", ["Reward"])
    ('LickLeft', None)
    """
    by_letters = {_letters(c): c for c in candidates if len(c) <= _LONGEST_NAME}
    by_letters.pop("", None)
    slips = (candidate for candidate in by_letters.values() if is_slip(name, candidate))
    close = get_close_matches(_letters(name[:_LONGEST_NAME]), by_letters, n=1, cutoff=likeness)
    return next(slips, by_letters[close[0]] if close else None)


def is_slip(one: str, other: str) -> bool:
    """`Licks`, `lick` and `Lcik` are slips for `Lick`. `Lick2` and `LickOff` are other names."""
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
