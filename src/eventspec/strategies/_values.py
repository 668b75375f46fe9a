"""Text, numbers and plain JSON. The first choice of each is the one that a failure shrinks to."""

from collections.abc import Collection
from typing import Any

from hypothesis import strategies as st

from eventspec.strategies._combining import composed, labelled

# Any of these, as an unknown field, would mean something to a reader or pass for another format.
_MEANINGFUL_KEYS = frozenset(
    "$schema aux auxtracks begin data datatype datatypehint end event events frameindex "  # noqa: SIM905
    "frametimestamp id index interval marks name offset parents pprox stimulus timestamp "
    "timestampsource trial version".split()
)
_AWKWARD_TEXTS = (
    *("", "鳥の歌", "e\u0301", "µV", " a ", "a,b", 'a"b', "a\\b", "a/b"),
    *("a\nb", "a\u2028b", "nan", "NaN", "null", "None", "1", "=1+1"),
)
# No legacy code page has all of these, and Windows-1252 can't even misread the first.
_FOREIGN_TEXTS = ("Łódź", "鳥", "Ω", "é", "🐦")
# A run has too few texts to meet each awkward one, so this has all that breaks a line or a cell.
_SEPARATORS = 'a,"b"\t\\\n\u2028c'

# The default alphabet is the same, but takes seconds to work out where Hypothesis has no cache.
letters = st.characters(exclude_categories=["Cs"])
texts = labelled(
    "text",
    st.one_of(
        st.sampled_from("abc"),
        st.sampled_from(_FOREIGN_TEXTS),
        st.sampled_from(_AWKWARD_TEXTS),
        st.just(_SEPARATORS),
        st.text(letters, max_size=12),
    ),
)
names = st.one_of(st.sampled_from(["a", "b", "Lick", "Reward", "baseline"]), texts)
numbers = st.floats(allow_nan=False, allow_infinity=False)
integers = st.one_of(
    st.integers(-9, 9),
    st.integers(-(2**31), 2**31),
    st.sampled_from([2**24 + 1, 2**53 + 1, 2**64 + 1]),  # Past float32, float64 and uint64.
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
    fields = st.lists(st.tuples(unknown_keys(taken), json_values), min_size=1, max_size=2).map(dict)
    return composed("unknown fields", lambda draw: draw(fields) if draw(rarely) else {})
