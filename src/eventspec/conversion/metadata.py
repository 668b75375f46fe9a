"""Free-form metadata: what several holders say alike, and names that must not collide."""

from collections.abc import Iterable, Sequence
from typing import Any


def is_same(one: object, other: object) -> bool:
    return one is other or repr(one) == repr(other)  # To `==`, true is 1 and NaN is not NaN.


def alike(all_metadata: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Return the keys that have the same value in each."""
    first, *others = all_metadata
    return {
        key: value
        for key, value in first.items()
        if all(key in other and is_same(other[key], value) for other in others)
    }


def without(metadata: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    left_out = set(keys)
    return {key: value for key, value in metadata.items() if key not in left_out}


def renamed_around(values: dict[str, Any], reserved: Iterable[str]) -> dict[str, Any]:
    """Return `values` with `data.` before each name that has a meaning of its own."""
    taken, renamed = set(reserved), {}
    for name, value in values.items():
        if name in taken:
            while name in taken or name in values:
                name = f"data.{name}"
        renamed[name] = value
    return renamed
