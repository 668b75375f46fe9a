"""Strategies for single values. The first choice of each is the one that a failure shrinks to.

Text, numbers and plain JSON serve where no type is declared. Where one is, `BUILDERS` gives values
within the constraints of its pydantic core schema.
"""

import datetime as dt
import re
from collections.abc import Callable, Collection
from decimal import Decimal
from fractions import Fraction
from math import ceil, floor, inf, isfinite, nextafter
from typing import Any

from hypothesis import strategies as st

from eventspec._core.names import free_name
from eventspec._core.times import EXACT, scaled
from eventspec.strategies.combining import Strategy, composed, labelled
from eventspec.strategies.schema_nodes import Schema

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
_letters = st.characters(exclude_categories=["Cs"])
texts = labelled(
    "text",
    st.one_of(
        st.sampled_from("abc"),
        st.sampled_from(_FOREIGN_TEXTS),
        st.sampled_from(_AWKWARD_TEXTS),
        st.just(_SEPARATORS),
        st.text(_letters, max_size=12),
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
_scalars = st.one_of(st.none(), st.booleans(), integers, numbers, texts)
rarely = st.sampled_from([False, False, False, True])

_DECIMALS = 15
_FINEST = 1e-15
_PATTERN_ALPHABET = st.characters(min_codepoint=32, max_codepoint=126)

_MICROSECOND = dt.timedelta(microseconds=1)
_ESCAPE = re.compile(r"\\[xuUNntrfv0]")


def _objects(values: st.SearchStrategy[Any]) -> st.SearchStrategy[dict[str, Any]]:
    # A payload's keys may well be those of the event around it.
    inner_keys = keys | st.sampled_from(["name", "timestamp", "id", ""])
    return st.lists(st.tuples(inner_keys, values), max_size=3).map(dict)


def _nested(values: st.SearchStrategy[Any]) -> st.SearchStrategy[Any]:
    return st.one_of(_scalars, st.lists(values, max_size=3), _objects(values))


json_values = labelled("JSON", _nested(_nested(_scalars)))
json_objects = labelled("JSON objects", _objects(_nested(_scalars)))


def unknown_keys(taken: Collection[str]) -> st.SearchStrategy[str]:
    """Keys that mean nothing to any format, and are not `taken`."""

    def is_taken(key: str) -> bool:
        return key in taken or key.strip().lower().replace("_", "") in _MEANINGFUL_KEYS

    return keys.map(lambda key: free_name(key, is_taken, suffix="2"))


def unknown_fields(taken: Collection[str]) -> st.SearchStrategy[dict[str, Any]]:
    fields = st.lists(st.tuples(unknown_keys(taken), json_values), min_size=1, max_size=2).map(dict)
    return composed("unknown fields", lambda draw: draw(fields) if draw(rarely) else {})


def float_bounds(schema: Schema) -> tuple[float | None, float | None]:
    """Return the least and the greatest float that a number's schema allows."""
    low = max(schema.get("ge", -inf), nextafter(schema["gt"], inf) if "gt" in schema else -inf)
    high = min(schema.get("le", inf), nextafter(schema["lt"], -inf) if "lt" in schema else inf)
    return float(low) if isfinite(low) else None, float(high) if isfinite(high) else None


def _multiples(schema: Schema, step: Any, most: int | None = None) -> st.SearchStrategy[int]:
    """How many steps from zero a value may be."""
    edges = {
        key: Fraction(str(schema[key])) / Fraction(str(step))
        for key in ("ge", "gt", "le", "lt")
        if key in schema and abs(schema[key]) != inf
    }
    lows = [ceil(e) if key == "ge" else floor(e) + 1 for key, e in edges.items() if key[0] == "g"]
    highs = [floor(e) if key == "le" else ceil(e) - 1 for key, e in edges.items() if key[0] == "l"]
    if most is not None:
        lows, highs = [*lows, -most], [*highs, most]
    return st.integers(max(lows, default=None), min(highs, default=None))


def _integers(schema: Schema, _: Schema) -> Strategy:
    step = schema.get("multiple_of", 1)
    return _multiples(schema, step).map(lambda count: count * step)


def _floats(schema: Schema, _: Schema) -> Strategy:
    if step := schema.get("multiple_of"):
        counts = _multiples(schema, step, 10**6)
        return counts.map(lambda count: float(count * Fraction(str(step))))
    low, high = float_bounds(schema)

    def measurable(value: float) -> float:
        """No instrument gives 1e-300, and labs' models divide by it, or round it away."""
        rounded = round(value, _DECIMALS)
        for near in (rounded, rounded + _FINEST, rounded - _FINEST):
            if (low is None or low <= near) and (high is None or near <= high):
                return near
        return value

    return st.floats(low, high, allow_nan=False, allow_infinity=False).map(measurable)


def _decimals(schema: Schema, _: Schema) -> Strategy:
    digits = schema.get("max_digits", 15)
    unit = scaled(1, -schema.get("decimal_places", min(3, digits // 2)))
    step = Decimal(str(schema.get("multiple_of", unit)))
    most = int((10**digits - 1) * Fraction(unit) / Fraction(step))
    return _multiples(schema, step, most).map(lambda count: EXACT.multiply(count, step))


def _texts(schema: Schema, config: Schema) -> Strategy:
    least = schema.get("min_length", config.get("str_min_length", 0))
    most = schema.get("max_length", config.get("str_max_length", inf))
    if pattern := schema.get("pattern"):
        # Python and Rust agree on \d and \w within ASCII, so leave it only if the pattern does.
        source = pattern if isinstance(pattern, str) else pattern.pattern
        is_ascii = source.isascii() and source.isprintable() and not _ESCAPE.search(source)
        alphabet = _PATTERN_ALPHABET if is_ascii else _letters
        matches = st.from_regex(pattern, fullmatch=True, alphabet=alphabet)
        if (least, most) == (0, inf):
            return matches
        return matches.map(lambda text: _fitted(text, pattern, least, most)).filter(_is_text)
    if (least, most) == (0, inf):
        return texts
    sizes = {"min_size": least, "max_size": min(most, least + 12)}
    return st.text("abcé鳥", **sizes) | st.text(_letters, **sizes)


def _fitted(text: str, pattern: Any, least: int, most: float) -> str | None:
    """Return a match of the right length, by cutting or stretching one, or None."""
    size = int(min(max(len(text), least), most))
    spare = size - len(text)
    if spare <= 0:
        attempts = [text[:at] + text[at - spare :] for at in range(size, -1, -1)]
    else:
        attempts = [text[:at] + letter * spare + text[at:] for at, letter in enumerate(text)]
        attempts += [text + letter * spare for letter in "aA0"]
    return next((attempt for attempt in attempts if re.search(pattern, attempt)), None)


def _is_text(text: str | None) -> bool:
    return text is not None


def _bytes(schema: Schema, _: Schema) -> Strategy:
    # Only text survives in JSON.
    least = schema.get("min_length", 0)
    most = min(schema.get("max_length", inf), least + 12)
    return st.text("abc", min_size=least, max_size=most).map(str.encode)


def _span(schema: Schema, step: dt.timedelta, first: Any, last: Any) -> tuple[Any, Any]:
    """Return inclusive bounds. Past and future are kept far from today, so that seeds hold."""
    low = schema["gt"] + step if "gt" in schema else schema.get("ge")
    high = schema["lt"] - step if "lt" in schema else schema.get("le")
    if side := schema.get("now_op"):
        first, last = (first, first.replace(2020)) if side == "past" else (last.replace(2190), last)
    if low is None:
        low = first if high is None else high - (last - first)
    return low, low + (last - first) if high is None else high


def _dates(schema: Schema, _: Schema) -> Strategy:
    return st.dates(*_span(schema, dt.timedelta(1), dt.date(1960, 1, 1), dt.date(2200, 1, 1)))


def _zones(schema: Schema) -> Strategy:
    wanted = schema.get("tz_constraint")
    if wanted is None:
        return st.sampled_from([None, dt.UTC])
    return st.just(None if wanted == "naive" else dt.UTC)


def _datetimes(schema: Schema, _: Schema) -> Strategy:
    low, high = _span(schema, _MICROSECOND, dt.datetime(1960, 1, 1), dt.datetime(2200, 1, 1))
    zones = _zones(schema) if low.tzinfo is None else st.just(dt.UTC)
    naive = (t.astimezone(dt.UTC).replace(tzinfo=None) if t.tzinfo else t for t in (low, high))
    return st.datetimes(*naive, timezones=zones)


def _times(schema: Schema, _: Schema) -> Strategy:
    low = schema.get("ge", schema.get("gt", dt.time.min))
    return st.times(low, schema.get("le", schema.get("lt", dt.time.max)), timezones=_zones(schema))


def _timedeltas(schema: Schema, _: Schema) -> Strategy:
    return st.timedeltas(*_span(schema, _MICROSECOND, dt.timedelta(-365), dt.timedelta(365)))


def _urls(schema: Schema, _: Schema) -> Strategy:
    scheme = (schema.get("allowed_schemes") or ["https"])[0]
    return st.text("abc", max_size=3).map(lambda path: f"{scheme}://example.org/{path}")


BUILDERS: dict[str, Callable[[Schema, Schema], Strategy]] = {
    "any": lambda *_: json_values,
    "none": lambda *_: st.none(),
    "bool": lambda *_: st.booleans(),
    "literal": lambda schema, _: st.sampled_from(schema["expected"]),
    "enum": lambda schema, _: st.sampled_from(schema["members"]),
    "uuid": lambda schema, _: st.uuids(version=schema.get("version")),
    "int": _integers,
    "float": _floats,
    "decimal": _decimals,
    "str": _texts,
    "bytes": _bytes,
    "date": _dates,
    "datetime": _datetimes,
    "time": _times,
    "timedelta": _timedeltas,
    "url": _urls,
}
