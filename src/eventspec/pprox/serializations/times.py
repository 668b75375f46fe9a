"""A JSON document whose arrays of times are parsed apart, by a parser that takes only floats.

Nearly all of a large document is times. Once they are cut out, the careful parser has little left
to read, and the rule for times has nothing left to find.
"""

import re
from itertools import repeat
from typing import Any, NamedTuple

from eventspec._core.findings.limits import MOST_DIGITS
from eventspec._core.json.parsing import parse_clean

FEWEST_BYTES = 2**15
"""For a smaller document, importing msgspec takes far longer than it saves."""

_START = re.compile(rb'"events"\s*:\s*(?=\[)')
_MARK = 731_094_582_617_203_948
"""What stands in for each array. An integer has just one spelling, so a search finds any other."""
_MANY_DIGITS = re.compile(rb"\d{100}")


class WithTimes(NamedTuple):
    document: dict[str, Any]
    times: list[list[float]]
    """The `events` of each of its point processes."""


def parse_with_times(data: bytes) -> WithTimes | None:
    """Return what `parse_clean` would, but with times as floats, or None if there is any doubt."""
    if len(data) < FEWEST_BYTES:
        return None
    try:
        arrays, rest = _cut(data)
        outline = (b" %d " % _MARK).join(rest)
        if not arrays or outline.count(b"%d" % _MARK) != len(arrays) or _has_long_number(data):
            return None
        (document,) = parse_clean([outline])
    except ValueError:
        return None
    trials = document.get("pprox", [document]) if type(document) is dict else None
    if type(trials) is not list or len(trials) != len(arrays):
        return None
    for trial, times in zip(trials, arrays, strict=True):
        mark = trial.get("events") if type(trial) is dict else None
        if type(mark) is not int or mark != _MARK:
            return None
        trial["events"] = times
    return WithTimes(document, arrays)


def _cut(data: bytes) -> tuple[list[list[float]], list[bytes]]:
    """Return the arrays of times, and the text around them. Raise `ValueError` for a bad array."""
    import msgspec

    decode, view = msgspec.json.Decoder(list[float]).decode, memoryview(data)
    arrays, rest, end = [], [], 0
    while start := _START.search(data, end):
        rest.append(data[end : start.end()])
        end = data.index(b"]", start.end()) + 1
        try:
            arrays.append(decode(view[start.end() : end]))
        except msgspec.MsgspecError as error:
            raise ValueError from error
    return arrays, [*rest, data[end:]]


def _has_long_number(data: bytes) -> bool:
    """A number past the limit, which msgspec may let pass, is at one of these places."""
    places = range(0, len(data), MOST_DIGITS - 100)
    return any(map(_MANY_DIGITS.match, repeat(data), places))
