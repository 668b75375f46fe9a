"""Strategies for single values. The first choice of each is the one that a failure shrinks to.

Text, numbers and plain JSON serve where no type is declared. Where one is, `BUILDERS` gives values
within the constraints of its pydantic core schema.
"""

import datetime as dt
import re
from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from fractions import Fraction
from math import ceil, floor, inf, isfinite, nextafter
from typing import Any

from hypothesis import strategies as st

from eventspec._core.names import free_name
from eventspec._core.times import EXACT, scaled
from eventspec.strategies import edges
from eventspec.strategies.combining import Strategy, composed, dicts, labelled
from eventspec.strategies.rounds import ROWS, Edges, edge_or, is_forced, is_in_round, with_edges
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
    *("007", "true", "2020-01-02", "a" * 32 + "b", "a" * 256 + "b"),
)
# No legacy code page has all of these, and Windows-1252 can't even misread the first.
_FOREIGN_TEXTS = ("Łódź", "鳥", "Ω", "é", "🐦")
# A run has too few texts to meet each awkward one, so this has all that breaks a line or a cell.
_SEPARATORS = 'a,"b"\t\\\n\u2028c'

# The default alphabet is the same, but takes seconds to work out where Hypothesis has no cache.
_letters = st.characters(exclude_categories=["Cs"])
_usual_texts = labelled(
    "text",
    st.one_of(
        st.sampled_from("abc"),
        st.sampled_from(_FOREIGN_TEXTS),
        st.sampled_from(_AWKWARD_TEXTS),
        st.just(_SEPARATORS),
        st.text(_letters, max_size=12),
    ),
)
_usual_numbers = st.floats(allow_nan=False, allow_infinity=False)
_usual_integers = st.one_of(
    st.integers(-9, 9),
    st.integers(-(2**31), 2**31),
    st.sampled_from([2**24 + 1, 2**53 + 1, 2**64 + 1]),  # Past float32, float64 and uint64.
)
_usual_keys = st.one_of(
    st.sampled_from(["a", "b", "note", "größe", "schema", "schema_uri", "copy", "a.b", "a/b"]),
    st.text("abcxyzABC_0é鳥 -", min_size=1, max_size=6),
)
_scalars = st.one_of(st.none(), st.booleans(), _usual_integers, _usual_numbers, _usual_texts)
_BOOLEANS = st.booleans()


def texts_or(*likely: str) -> st.SearchStrategy[str]:
    return with_edges("text", st.sampled_from(likely) | _usual_texts, edges.TEXTS)


texts = with_edges("text", _usual_texts, edges.TEXTS)
names = texts_or("a", "b", "Lick", "Reward", "baseline")
numbers = with_edges("numbers", _usual_numbers, edges.FLOATS)
integers = with_edges("integers", _usual_integers, edges.INTEGERS)
keys = with_edges("keys", _usual_keys, edges.KEYS)
rarely = st.sampled_from([False, False, False, True])

_WIDEST = max(map(len, edges.TEXTS.values()))
_DECIMALS = 15
_FINEST = 1e-15
_PATTERN_ALPHABET = st.characters(min_codepoint=32, max_codepoint=126)

_MICROSECOND = dt.timedelta(microseconds=1)
_MOMENTS = edges.DATES.map(dt.datetime.fromisoformat)
_ESCAPE = re.compile(r"\\[xuUNntrfv0]")


def _objects(values: st.SearchStrategy[Any]) -> st.SearchStrategy[dict[str, Any]]:
    # A payload's keys may well be those of the event around it.
    inner_keys = _usual_keys | st.sampled_from(["name", "timestamp", "id", ""])
    return st.lists(st.tuples(inner_keys, values), max_size=3).map(dict)


def _nested(values: st.SearchStrategy[Any]) -> st.SearchStrategy[Any]:
    return st.one_of(_scalars, st.lists(values, max_size=3), _objects(values))


_JSON_EDGES = Edges(
    *edges.SHAPES.groups, *edges.INTEGERS.groups, *edges.FLOATS.groups, *edges.TEXTS.groups
)


def _flat_in_rounds(flat: Strategy, nested: Strategy) -> Strategy:
    """A nested value takes long to draw, and a round would only replace it."""
    return composed("JSON", lambda draw: draw(flat if is_in_round() else nested))


json_values = with_edges("JSON", _flat_in_rounds(_scalars, _nested(_nested(_scalars))), _JSON_EDGES)
json_objects = with_edges(
    "JSON objects",
    _flat_in_rounds(st.builds(dict), _objects(_nested(_scalars))),
    _JSON_EDGES.map(lambda value: value if isinstance(value, dict) else {"a": value}),
)


def is_present(draw: st.DrawFn) -> bool:
    return edge_or(draw, edges.IS_PRESENT, draw(_BOOLEANS))


def or_none(values: Strategy) -> Strategy:
    return composed("optional values", lambda draw: draw(values) if is_present(draw) else None)


def reordered(draw: st.DrawFn, fields: dict[Any, Any]) -> dict[Any, Any]:
    is_reversed = len(fields) > 1 and edge_or(draw, edges.IS_REVERSED, usual=False)
    return dict(reversed(fields.items())) if is_reversed else fields


def columns(names: Strategy, kinds: Sequence[Strategy], usual: Strategy) -> Strategy:
    """Strategies for a row of named values. A round has a column of each kind."""

    def layout(draw: st.DrawFn) -> Any:
        if not is_in_round():
            return draw(usual)
        drawn = [(draw(names), kind, is_forced(draw)) for kind in kinds]
        return kept_cells(drawn)

    return composed("columns", layout)


def kept_cells(columns: list[tuple[str, Strategy, bool]]) -> Strategy:
    """A column that is not kept is still drawn, so that it can shrink away and leave the rest."""
    cells = dicts(dict(enumerate(kind for _, kind, _ in columns)))
    kept = {name: at for at, (name, _, is_kept) in enumerate(columns) if is_kept}
    return cells.map(lambda row: {name: row[at] for name, at in kept.items()})


def unknown_keys(taken: Collection[str]) -> st.SearchStrategy[str]:
    """Keys that mean nothing to any format, and are not `taken`."""

    def is_taken(key: str) -> bool:
        return key in taken or key.strip().lower().replace("_", "") in _MEANINGFUL_KEYS

    return keys.map(lambda key: free_name(key, is_taken, suffix="2"))


def unknown_fields(taken: Collection[str]) -> st.SearchStrategy[dict[str, Any]]:
    fields = st.lists(st.tuples(unknown_keys(taken), json_values), min_size=1, max_size=2).map(dict)

    def draw_fields(draw: st.DrawFn) -> dict[str, Any]:
        is_there = is_forced(draw) if is_in_round() else draw(rarely)
        return draw(fields) if is_there else {}

    return composed("unknown fields", draw_fields)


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
    return integers_within(max(lows, default=None), min(highs, default=None))


def integers_within(low: int | None, high: int | None) -> st.SearchStrategy[int]:
    ends = [end + step for end in (low, high) if end is not None for step in (0, 1, -1)]
    allowed = edges.INTEGERS.where(lambda value: _is_within(value, low, high), ends)
    return with_edges("integers", st.integers(low, high), allowed)


def _is_within(value: float, low: float | None, high: float | None) -> bool:
    return (low is None or low <= value) and (high is None or value <= high)


def _members(members: Sequence[Any]) -> Strategy:
    groups = (members[start : start + ROWS] for start in range(0, len(members), ROWS))
    return with_edges("members", st.sampled_from(members), Edges(*groups))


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
            if _is_within(near, low, high):
                return near
        return value

    ends = [end for end in (low, high) if end is not None]
    allowed = edges.FLOATS.where(lambda value: _is_within(value, low, high), ends)
    usual = st.floats(low, high, allow_nan=False, allow_infinity=False)
    return with_edges("numbers", usual, allowed).map(measurable)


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
    ends = [letter * end for end in (least, most) if end <= _WIDEST for letter in "a鳥"]
    allowed = edges.TEXTS.where(lambda text: least <= len(text) <= most, ends)
    return with_edges("text", st.text("abcé鳥", **sizes) | st.text(_letters, **sizes), allowed)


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
    low, high = _span(schema, dt.timedelta(1), dt.date(1960, 1, 1), dt.date(2200, 1, 1))
    return _between(st.dates, low, high, _MOMENTS.map(dt.datetime.date))


def _between(values: Callable[[Any, Any], Strategy], low: Any, high: Any, known: Edges) -> Strategy:
    allowed = known.where(lambda value: low <= value <= high, (low, high))
    return with_edges(type(low).__name__, values(low, high), allowed)


def _zones(schema: Schema) -> Strategy:
    wanted = schema.get("tz_constraint")
    if wanted is None:
        return st.sampled_from([None, dt.UTC])
    return st.just(None if wanted == "naive" else dt.UTC)


def _datetimes(schema: Schema, _: Schema) -> Strategy:
    low, high = _span(schema, _MICROSECOND, dt.datetime(1960, 1, 1), dt.datetime(2200, 1, 1))
    zones = _zones(schema) if low.tzinfo is None else st.just(dt.UTC)
    low, high = (t.astimezone(dt.UTC).replace(tzinfo=None) if t.tzinfo else t for t in (low, high))
    times = _between(st.datetimes, low, high, _MOMENTS)
    return composed("datetimes", lambda draw: draw(times).replace(tzinfo=draw(zones)))


def _times(schema: Schema, _: Schema) -> Strategy:
    low = schema.get("ge", schema.get("gt", dt.time.min))
    return st.times(low, schema.get("le", schema.get("lt", dt.time.max)), timezones=_zones(schema))


def _timedeltas(schema: Schema, _: Schema) -> Strategy:
    low, high = _span(schema, _MICROSECOND, dt.timedelta(-365), dt.timedelta(365))
    return _between(st.timedeltas, low, high, edges.SECONDS.map(lambda s: dt.timedelta(seconds=s)))


def _urls(schema: Schema, _: Schema) -> Strategy:
    scheme = (schema.get("allowed_schemes") or ["https"])[0]
    return st.text("abc", max_size=3).map(lambda path: f"{scheme}://example.org/{path}")


BUILDERS: dict[str, Callable[[Schema, Schema], Strategy]] = {
    "any": lambda *_: json_values,
    "none": lambda *_: st.none(),
    "bool": lambda *_: with_edges("booleans", _BOOLEANS, Edges((False, True))),
    "literal": lambda schema, _: _members(schema["expected"]),
    "enum": lambda schema, _: _members(schema["members"]),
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
