"""When two values are the same: if a JSON file would hold them as the same.

Python's `==` is wrong for that, since it takes true for 1 and NaN for unlike itself. So is
comparing text, which tells `60` from `60.0` and minds the order of keys. JSON has one kind of
number, so 1 equals 1.0 wherever values are selected, grouped, merged or compared, at any depth.
Where several such values become one, the first spelling is kept.

>>> is_same({"db": 60, "name": "song"}, {"name": "song", "db": 60.0})
True
>>> is_same([1], [True]), is_same(float("nan"), float("nan"))
(False, True)
"""

from collections.abc import Hashable
from typing import Any

from eventspec._core.findings.faults import FaultError
from eventspec._core.models.plain import to_plain


def is_same(one: object, other: object) -> bool:
    """Compare two values. Those that JSON has no form for are the same if they print the same."""
    if one is other:
        return True
    if type(one) is type(other) and type(one) in (str, int, float):
        return one == other or (one != one and other != other)
    try:
        return identity(one) == identity(other)
    except FaultError:
        return repr(one) == repr(other)


def identity(value: object) -> Hashable:
    """Return a key that is equal for values that are the same. That of an array is a tuple.

    It raises `FaultError` if JSON has no form for the value.
    """
    return _identity(to_plain(value))


def _identity(plain: Any) -> Hashable:
    if isinstance(plain, dict):
        return frozenset((key, _identity(item)) for key, item in plain.items())
    if isinstance(plain, list):
        return tuple(map(_identity, plain))
    # As bytes, which no plain value is, true differs from 1 and NaN equals itself.
    return repr(plain).encode() if isinstance(plain, bool) or plain != plain else plain
