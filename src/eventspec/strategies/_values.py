"""Text, numbers and plain JSON. The first choice of each is the one that a failure shrinks to."""

from collections.abc import Collection
from math import ceil, floor
from typing import Any, TypeVar

from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec._core.seconds import seconds_fault

T = TypeVar("T")

_LONGEST_SECONDS = 1e7
"""The default reach of times. A Harp clock counts into the millions."""

# Any of these, as an unknown field, would mean something to a reader or pass for another format.
_MEANINGFUL_KEYS = frozenset(
    "$schema aux auxtracks begin data datatype datatypehint end event events frameindex "  # noqa: SIM905
    "frametimestamp id index interval marks name offset parents pprox stimulus timestamp "
    "timestampsource trial version".split()
)
_AWKWARD_TEXTS = (
    *("", "é", "鳥の歌", "🐦", "e\u0301", "µV", " a ", "a,b", 'a"b', "a\\b", "a/b"),
    *("a\nb", "a\u2028b", "nan", "NaN", "null", "None", "1", "=1+1"),
)


class _Label:
    """Not a dataclass, since Hypothesis would print the fields of one."""

    def __init__(self, text: str, strategy: st.SearchStrategy[Any]) -> None:
        self.text = text
        self.strategy = strategy

    def __repr__(self) -> str:
        return self.text


@st.composite
def _values_of(draw: st.DrawFn, label: _Label) -> Any:
    return draw(label.strategy)


def labelled(text: str, strategy: st.SearchStrategy[T]) -> st.SearchStrategy[T]:
    """Return `strategy` with a short repr. Its own would be so long that Hypothesis warns of it."""
    return strategy if strategy.is_empty else _values_of(_Label(text, strategy))


# The default alphabet is the same, but takes seconds to work out where Hypothesis has no cache.
letters = st.characters(exclude_categories=["Cs"])
texts = labelled(
    "text", st.sampled_from("abc") | st.sampled_from(_AWKWARD_TEXTS) | st.text(letters, max_size=12)
)
names = st.one_of(st.sampled_from(["a", "b", "Lick", "Reward", "baseline"]), texts)
numbers = st.floats(allow_nan=False, allow_infinity=False)
integers = st.one_of(
    st.integers(-9, 9), st.integers(-(2**31), 2**31), st.sampled_from([2**53 + 1, 2**64 + 1])
)
keys = st.one_of(
    st.sampled_from(["a", "b", "note", "größe", "schema", "schema_uri", "copy", "a.b", "a/b"]),
    st.text("abcxyzABC_0é鳥 -", min_size=1, max_size=6),
)
scalars = st.one_of(st.none(), st.booleans(), integers, numbers, texts)
rarely = st.sampled_from([False, False, False, True])


def _objects(values: st.SearchStrategy[Any]) -> st.SearchStrategy[dict[str, Any]]:
    # A payload's keys may well be those of the event around it.
    inner_keys = keys | st.sampled_from(["name", "timestamp", "id", ""])
    return st.lists(st.tuples(inner_keys, values), max_size=3).map(dict)


def _nested(values: st.SearchStrategy[Any]) -> st.SearchStrategy[Any]:
    return st.one_of(scalars, st.lists(values, max_size=3), _objects(values))


json_values = labelled("JSON", _nested(_nested(scalars)))
json_objects = labelled("JSON objects", _objects(_nested(scalars)))


def unknown_keys(taken: Collection[str]) -> st.SearchStrategy[str]:
    """Keys that mean nothing to any format, and are not `taken`."""

    def free(key: str) -> str:
        while key in taken or key.strip().lower().replace("_", "") in _MEANINGFUL_KEYS:
            key += "2"
        return key

    return keys.map(free)


def unknown_fields(taken: Collection[str]) -> st.SearchStrategy[dict[str, Any]]:
    fields = st.lists(st.tuples(unknown_keys(taken), json_values), max_size=2).map(dict)
    return labelled("unknown fields", st.builds(dict) | fields)


def optional(values: st.SearchStrategy[T]) -> st.SearchStrategy[T | None]:
    """None half of the time, however many branches `values` has."""
    return st.booleans().flatmap(lambda is_present: values if is_present else st.none())


def rows(
    elements: st.SearchStrategy[T], least: int, most: int | None, unique_by: Any = None
) -> st.SearchStrategy[list[T]]:
    """Like `st.lists`, whose shrinker can fail to delete an element that takes many draws.

    Here one draw decides whether an element is kept.
    """

    def kept(drawn: list[tuple[bool, T]]) -> list[T]:
        dropped = [at for at, (is_kept, _) in enumerate(drawn) if not is_kept]
        left_out = set(dropped[: len(drawn) - least])
        return [element for at, (_, element) in enumerate(drawn) if at not in left_out]

    keys = unique_by if isinstance(unique_by, tuple) else (unique_by,) if unique_by else ()
    by_element = tuple((lambda pair, key=key: key(pair[1])) for key in keys) or None
    pairs = st.tuples(st.sampled_from([False, *[True] * 9]), elements)
    return st.lists(pairs, min_size=least, max_size=most, unique_by=by_element).map(kept)


def seconds(min_time: float | None, max_time: float | None) -> st.SearchStrategy[float]:
    """Times within bounds. A few round ones come up so often that ties are common."""
    for name, bound in (("min_time", min_time), ("max_time", max_time)):
        if bound is not None and seconds_fault(bound):
            raise InvalidArgument(f"{name} must be a finite number of seconds, not {bound!r}")
    low = float(min(0, max_time or 0) - _LONGEST_SECONDS if min_time is None else min_time)
    high = float(max(0, low) + _LONGEST_SECONDS if max_time is None else max_time)
    if low > high:
        raise InvalidArgument(f"min_time={min_time!r} is after max_time={max_time!r}")
    nearest = min(max(0.0, low), high)
    landmarks = [nearest + step for step in (0, 1, 2, -1, 0.5)]
    landmarks += [float(bound) for bound in (min_time, max_time) if bound is not None]
    choices = [st.sampled_from([time for time in landmarks if low <= time <= high])]
    first, last = max(low, nearest - 10), min(high, nearest + 100)
    if abs(nearest) < 2**40 and ceil(first * 1000) <= floor(last * 1000):
        milliseconds = st.integers(ceil(first * 1000), floor(last * 1000))
        choices.append(milliseconds.map(lambda count: min(max(count / 1000, low), high)))
    return st.one_of(*choices, st.floats(low, high))


def check_sizes(least: int, most: int | None, noun: str = "size") -> None:
    for name, size in ((f"min_{noun}", least), (f"max_{noun}", 0 if most is None else most)):
        if not isinstance(size, int) or size < 0:
            raise InvalidArgument(f"{name} must be a whole number from 0, not {size!r}")
    if most is not None and least > most:
        raise InvalidArgument(f"min_{noun}={least} is more than max_{noun}={most}")
