"""Lines of JSON objects straight to columns, where that is provably what `parsing` would read.

Told which keys to expect, msgspec parses a line in half the time that a dict takes. But it lets a
repeated key pass, and has other limits than ours, so both are ruled out here.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from typing import Any, Literal, TypeAlias, TypedDict

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.limits import EMPTY_CELLS, MOST_DIGITS, NESTING
from eventspec._core.json.parsing import parse_clean

Columns: TypeAlias = dict[str, list[Any]]
_Layout: TypeAlias = tuple[tuple[str, "_Layout | str | None"], ...]
"""An object's keys, each with what to expect there: an object, that very text, or anything."""

FEWEST_LINES = 32
"""For fewer, a parser takes longer to make than it saves."""

_SAMPLES = 4
_MOST_KEYS = 128
_OTHER_THAN_OPENINGS = bytes(set(range(256)) - set(b"[{\n"))


def check_empty_cells(filled: Iterable[int], rows: int, advice: str) -> None:
    """Refuse a table before it is made, given how many cells of each column would be filled.

    Keys that are really data, such as one for each trial, would take memory by the square.
    """
    if sum(rows - count for count in filled if 100 * count < rows) > EMPTY_CELLS.value:
        subject = "a table with a column for each key, many of which are in under 1% of the events,"
        raise FaultError(Fault("limit-exceeded", f"{EMPTY_CELLS.refusal(subject)}, or {advice}"))


def columns_of(rows: list[Any]) -> Columns | None:
    """Return dicts as columns, or None unless all are dicts with the same keys."""
    if set(map(type, rows)) != {dict} or len(set(map(len, rows))) != 1:
        return None
    try:
        return {key: list(map(itemgetter(key), rows)) for key in rows[0]}
    except KeyError:
        return None


def rows_of(columns: Columns, length: int) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{} for _ in range(length)]
    for key, column in columns.items():
        for row, value in zip(rows, column, strict=True):
            row[key] = value
    return rows


class ColumnParser:
    """Parses the lines of one file. It keeps the layout that it found, for as long as that fits."""

    def __init__(self) -> None:
        self._layout: _Layout | None = None

    def parse(self, texts: list[bytes]) -> Columns | None:
        """Return `columns_of(parse_clean(texts))`, or None if there is any doubt of that."""
        if len(texts) < FEWEST_LINES:
            return None
        text = b"".join(texts)
        if not _is_within_limits(texts, text) or _has_escaped_colon(text):
            return None
        colons = text.count(b":")
        if self._layout and (columns := _columns(texts, self._layout, colons)):
            return columns
        for layout in _layouts_of(texts):
            if layout != self._layout and (columns := _columns(texts, layout, colons)):
                self._layout = layout
                return columns
        return None


def _layouts_of(texts: list[bytes]) -> Iterator[_Layout]:
    """Yield what a few of the lines suggest for all: first in detail, and then only their keys."""
    try:
        samples = columns_of(parse_clean(texts[:: len(texts) // _SAMPLES + 1]))
    except ValueError:
        return
    if samples and len(samples) <= _MOST_KEYS:
        keys_only = tuple((key, None) for key in samples)
        detailed = tuple((key, _text_of(some) or _layout_of(some)) for key, some in samples.items())
        if detailed != keys_only and _members(detailed) <= _MOST_KEYS:
            yield detailed
        yield keys_only


def _is_within_limits(texts: list[bytes], text: bytes) -> bool:
    """Tell that no line has room for too many digits, or enough brackets to be too deep."""
    longest = max(map(len, texts))
    if longest >= MOST_DIGITS:
        return False
    if longest < 2 * NESTING:  # A line that is too deep can't also close its brackets.
        return True
    openings = text.translate(None, _OTHER_THAN_OPENINGS)
    return max(map(len, openings.split(b"\n"))) < NESTING


def _has_escaped_colon(text: bytes) -> bool:
    return b"\\" in text and (b"\\u003a" in text or b"\\u003A" in text)


def _text_of(samples: list[Any]) -> str | None:
    first = samples[0]
    return first if type(first) is str and samples.count(first) == len(samples) else None


def _layout_of(samples: list[Any], levels: int = 4) -> _Layout | None:
    members = columns_of(samples) if levels else None
    return tuple((k, _layout_of(v, levels - 1)) for k, v in members.items()) if members else None


def _members(layout: _Layout) -> int:
    return len(layout) + sum(_members(inner) for _, inner in layout if isinstance(inner, tuple))


def _columns(texts: list[bytes], layout: _Layout, colons: int) -> Columns | None:
    """Parse lines that have this layout, and prove that no member was lost.

    A member that was repeated, or not expected, takes its colon with it. So all is there if the
    values account for each colon of the text.
    """
    from msgspec import MsgspecError
    from msgspec.structs import astuple

    try:
        cells = list(chain.from_iterable(map(astuple, map(_decoder(layout), texts))))
    except (ValueError, MsgspecError, RecursionError):
        return None
    is_whole = colons == _members(layout) * len(texts) or colons == len(cells) + _colons_in(cells)
    return {k: cells[at :: len(layout)] for at, (k, _) in enumerate(layout)} if is_whole else None


def _colons_in(values: list[Any]) -> int:
    import orjson

    try:
        return orjson.dumps(values).count(b":")
    except TypeError:  # There is an integer of over 64 bits. Too few colons prove nothing.
        return 0


@lru_cache(maxsize=256)
def _decoder(layout: _Layout) -> Callable[[bytes], Any]:
    import msgspec

    fields = [
        (f"field_{at}", _type_of(inner), msgspec.field(name=key))
        for at, (key, inner) in enumerate(layout)
    ]
    row = msgspec.defstruct("Row", fields, forbid_unknown_fields=True, gc=False)
    return msgspec.json.Decoder(row).decode


def _type_of(expected: _Layout | str | None) -> Any:
    if isinstance(expected, tuple):
        members = {key: _type_of(inner) for key, inner in expected}
        return TypedDict("Members", members)  # type: ignore[operator]
    return Any if expected is None else Literal[expected]
