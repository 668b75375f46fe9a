"""Names that were probably meant to be the same, and what to say about an empty log."""

import re
from collections.abc import Collection, Iterable, Iterator
from difflib import SequenceMatcher, get_close_matches
from itertools import islice

from eventspec._core.display import short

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
