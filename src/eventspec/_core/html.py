"""The notebook view of a long sequence: bounded in size, and with all text escaped."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from itertools import islice
from typing import TypeVar

from eventspec._core.captions import caption

T = TypeVar("T")

_ROWS_AT_EACH_END = 5
_MOST_COLUMNS = 10
_MOST_METADATA = 12
# Notebooks would otherwise typeset whatever stands between two dollar signs.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def view(
    heading: str,
    items: Sequence[T],
    cells_of: Callable[[T], Mapping[str, object]],
    metadata: Mapping[str, object],
) -> str:
    """Return a heading, the first of `metadata`, and a table of the first and last `items`."""
    parts = [f"<p><strong>{escape(heading)}</strong></p>"]
    if metadata:
        parts.append(f"<p>{_pairs(metadata)}</p>")
    if items:
        parts.append(_table(items, cells_of))
    return f'<div class="{_NO_MATH}">{"".join(parts)}</div>'


def _pairs(metadata: Mapping[str, object]) -> str:
    pairs = [
        f"<em>{_text(name)}</em>: {_text(value)}"
        for name, value in islice(metadata.items(), _MOST_METADATA)
    ]
    if len(metadata) > len(pairs):
        pairs.append(f"and {len(metadata) - len(pairs):,} more")
    return " &#183; ".join(pairs)


def _table(items: Sequence[T], cells_of: Callable[[T], Mapping[str, object]]) -> str:
    positions = range(len(items))
    shown = sorted({*positions[:_ROWS_AT_EACH_END], *positions[-_ROWS_AT_EACH_END:]})
    rows = {position: cells_of(items[position]) for position in shown}
    names = list(dict.fromkeys(name for cells in rows.values() for name in cells))
    columns, more = names[:_MOST_COLUMNS], ["..."] if len(names) > _MOST_COLUMNS else []
    body = [
        _row("td", [position, *map(cells.get, columns), *more]) for position, cells in rows.items()
    ]
    if len(items) > len(shown):
        body.insert(_ROWS_AT_EACH_END, _row("td", ["...", *["..." for _ in columns], *more]))
    head = _row("th", [None, *columns, *more])
    return f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"


def _row(tag: str, cells: Iterable[object]) -> str:
    texts = ("" if cell is None else _text(cell) for cell in cells)
    return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>"


def _text(value: object) -> str:
    return escape(caption(value))
