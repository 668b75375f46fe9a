"""The words that users read: their own values as short, harmless text, and advice.

A value from a file may be huge, or hold characters that a terminal acts on. `short` and `described`
put it in a message, and `caption` on one line of a summary, a plot or a notebook. `view` is the
notebook's table of a long sequence, bounded in size and with all text escaped.

Advice is in words that the caller can type: keywords in Python, and flags in a command. Call
`option` and `for_caller` when the fault is found, not in a module's constant, since the caller is
not known then.
"""

import reprlib
import shlex
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from html import escape
from itertools import islice
from types import FrameType
from typing import TypeVar

from pydantic import BaseModel

from eventspec._core.names import nearest

T = TypeVar("T")

_ROWS_AT_EACH_END = 5
_MOST_COLUMNS = 10
_MOST_METADATA = 12
# Notebooks would otherwise typeset whatever stands between two dollar signs.
_NO_MATH = "tex2jax_ignore mathjax_ignore"

# Any other keyword is its own flag, with hyphens. Of several, the command's own is taken.
_FLAGS = {
    "columns": ("--column",),
    "format": ("--format", "--from"),
    "payload": ("--model",),
    "schemas": ("--schema",),
}
_NEGATIONS = {"--day-first": "--month-first"}

_command_flags: ContextVar[frozenset[str] | None] = ContextVar("command_flags", default=None)


class _ShortRepr(reprlib.Repr):
    def repr_int(self, x: int, level: int) -> str:
        # Python refuses to print integers of thousands of digits.
        return super().repr_int(x, level) if x.bit_length() < 4096 else "a huge integer"


_SHORT = _ShortRepr()
_SHORT.maxlevel = 2
_SHORT.maxstring = _SHORT.maxother = 70


def short(value: object) -> str:
    """Return a `repr` that stays short however large `value` is."""
    if type(value) is float or (type(value) is str and len(value) < 60):
        return repr(value)  # The usual case, and a file can have millions of faults.
    return _SHORT.repr(value)


def described(value: object) -> str:
    """Name a value the way its JSON document would: `null`, `the text '0.1'`, `an array`."""
    match value:
        case None:
            return "null"
        case bool():
            return "true" if value else "false"
        case str():
            return f"the text {short(value)}"
        case int() | float():
            return f"the number {short(value)}"
        case list():
            return "an array"
        case dict():
            return "an object"
    return f"a value of type {type(value).__name__}, {short(value)}"


def must_be(expected: str, value: object, subject: str = "the value") -> str:
    """Return the message for a value of the wrong type."""
    return f"{subject} must be {expected}, but it is {described(value)}"


def is_missing(field: str, present: Iterable[object], noun: str = "field") -> str:
    """Return the message for an absent field, which points out a near miss among `present`."""
    message = f"the required {noun} {field!r} is missing"
    for name in present:
        if isinstance(name, str) and name.strip().lower().rstrip("s") == field.lower().rstrip("s"):
            return f"{message}; there is {short(name)}, but names must match exactly"
    return message


def spelled_twice(name: str, names: Iterable[object]) -> str | None:
    """Say so if a name has a twin that looks the same. Stored names are compared exactly."""
    composed = unicodedata.normalize("NFC", name)
    for other in names:
        is_other = isinstance(other, str) and other != name
        if is_other and unicodedata.normalize("NFC", str(other)) == composed:
            return (
                f"the name {short(name)} also occurs with its accents encoded as {other!a}, "
                "and those events were not taken; give all one spelling"
            )
    return None


def did_you_mean(name: str, candidates: Iterable[str]) -> str:
    """Return `did you mean 'Lick'?`, or empty text if none of `candidates` is near `name`."""
    near = nearest(name, candidates)
    return "" if near is None else f"did you mean {short(near)}?"


def counted(count: int, noun: str) -> str:
    """Return `1 event` or `1,200 events`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(values: Iterable[object], most: int = 8) -> str:
    """Return the first few of `values`, quoted and separated by commas, or "none"."""
    first = [short(value) for value in islice(values, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "") or "none"


def printable(text: str) -> str:
    """Spell out the characters that a terminal would act on instead of showing."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def caption(value: object, width: int = 60) -> str:
    """Return at most `width` printable characters. Text is not quoted, unless it is blank."""
    if isinstance(value, BaseModel):
        value = {name: item for name, item in value if item is not None}
    text = value if isinstance(value, str) and value.strip() else short(value)
    # Clipped first as well, so that megabytes of text are not spelled out in vain.
    return _clipped(printable(_clipped(text, 2 * width)), width)


def _clipped(text: str, width: int) -> str:
    """Keep both ends, since the names of a series often differ only in the last characters."""
    tail = width // 3
    return text if len(text) <= width else f"{text[: width - tail - 3]}...{text[-tail:]}"


@contextmanager
def in_command(flags: frozenset[str] | None) -> Iterator[None]:
    """Within the block, the caller is a command with these flags. None stands for Python."""
    token = _command_flags.set(flags)
    try:
        yield
    finally:
        _command_flags.reset(token)


def command_flags() -> frozenset[str] | None:
    return _command_flags.get()


def for_caller(*, python: str, command: str) -> str:
    """Choose between two wordings, where the remedy is a function in one and a command in one."""
    return python if command_flags() is None else command


def option(keyword: str, value: object = ...) -> str | None:
    """Spell an argument as `nan='null'` or `--nan null`. Return None if the caller has no such."""
    flags = command_flags()
    if flags is None:
        return f"{keyword}={'' if value is ... else repr(value)}" if _takes(keyword) else None
    for flag in _FLAGS.get(keyword, (f"--{keyword.replace('_', '-')}",)):
        if (flag := _NEGATIONS.get(flag, "") if value is False else flag) in flags:
            return " ".join(f"{flag} {shlex.quote(word)}" for word in _words(value)) or flag
    return None


def advise(problem: str, remedy: str, *options: str | None, otherwise: str = "") -> str:
    """Return `problem; remedy`, with an option for each `{}`, unless the caller lacks one."""
    usable = otherwise if None in options else remedy.format(*options)
    return "; ".join(filter(None, [problem, usable]))


def _words(value: object) -> list[str]:
    if value is ... or isinstance(value, bool):
        return []
    if isinstance(value, Mapping):
        return [f"{key}={item}" for key, item in value.items()]
    return [str(item) for item in value] if isinstance(value, list) else [str(value)]


def _takes(keyword: str) -> bool:
    """Tell whether the public function that the user called has this argument.

    Where a method, an iterator or a worker is running, that call is over, and it is taken to have.
    """
    called: FrameType = sys._getframe()
    while called.f_back and called.f_back.f_globals.get("__name__", "").startswith("eventspec."):
        called = called.f_back
    code = called.f_code
    package = sys.modules[".".join(called.f_globals["__name__"].split(".")[:2])]
    if code.co_qualname not in getattr(package, "__all__", ()):
        return True
    return keyword in code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]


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
