"""Ways to put strategies together that keep them quick to draw, and short to print."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar

from hypothesis import strategies as st

T = TypeVar("T")
Strategy: TypeAlias = st.SearchStrategy[Any]

_BOOLEANS = st.booleans()


class _Recipe:
    """Not a dataclass, since Hypothesis would print the fields of one."""

    def __init__(self, label: str, make: Callable[[st.DrawFn], Any]) -> None:
        self.label = label
        self.make = make

    def __repr__(self) -> str:
        return self.label


@st.composite
def _values_of(draw: st.DrawFn, recipe: _Recipe) -> Any:
    return recipe.make(draw)


def composed(label: str, make: Callable[[st.DrawFn], T]) -> st.SearchStrategy[T]:
    """Like `st.composite`, which takes a millisecond to read each function's source."""
    return _values_of(_Recipe(label, make))


def labelled(label: str, strategy: st.SearchStrategy[T]) -> st.SearchStrategy[T]:
    """Return `strategy` with a short repr. Its own would be so long that Hypothesis warns of it."""
    return composed(label, lambda draw: draw(strategy))


def optional(values: st.SearchStrategy[T]) -> st.SearchStrategy[T | None]:
    """None half of the time, however many branches `values` has."""
    return composed("optional values", lambda draw: draw(values) if draw(_BOOLEANS) else None)


def dicts(parts: Mapping[Any, Strategy]) -> st.SearchStrategy[dict[Any, Any]]:
    """Dicts with their keys in a fixed order, which `fixed_dictionaries` does not promise."""
    return composed("dicts", lambda draw: {key: draw(part) for key, part in parts.items()})


def merged(*parts: Strategy) -> st.SearchStrategy[dict[Any, Any]]:
    """Dicts with the fields of all parts. A later part overrides an earlier one."""
    return composed("dicts", lambda draw: {k: v for part in parts for k, v in draw(part).items()})


def copied(value: Any) -> Any:
    """Copy the dicts and lists of an input, since validators and producers may change them."""
    if type(value) is dict:
        return {key: copied(item) for key, item in value.items()}
    return [copied(item) for item in value] if type(value) is list else value
