"""Inputs, outputs and folders as a failure shows them: whole, or both ends of what is long."""

from __future__ import annotations

from contextlib import suppress
from enum import Enum
from pathlib import Path
from pprint import pformat
from textwrap import indent
from typing import Any

from pydantic import BaseModel

from eventspec._core.findings.messages import printable
from eventspec._core.models.plain import is_frame
from eventspec.software_events import Session, SoftwareEvent

_MOST_ITEMS = 20
_ITEMS_AT_EACH_END = 3
_MOST_LINES = 120
_LONGEST_LINE = 400
_OPTIONAL_FIELDS = (
    "timestamp_source",
    "frame_index",
    "frame_timestamp",
    "data_type",
    "data_type_hint",
)
_BLANKS = (None, "null")


def shown(value: Any) -> str:
    """Return indented text, in which only long lists are abridged, to their two ends."""
    if is_frame(value):
        text = value.to_string(max_rows=_MOST_ITEMS, min_rows=2 * _ITEMS_AT_EACH_END)
        text += f"\n[{len(value):,} rows]" if len(value) > _MOST_ITEMS else ""
    elif isinstance(value, Path) and value.exists():
        text = _files_in(value)
    elif hasattr(value, "__event_format__"):
        text = f"{type(value).__name__}: {pformat(_abridged(value), sort_dicts=False)}"
    else:
        text = pformat(_abridged(value), sort_dicts=False)
    return indented(text)


def indented(text: str) -> str:
    lines = _ends(text.split("\n"), _MOST_LINES, _MOST_LINES // 2)
    cut = (
        line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]}..."
        for line in map(str, lines)
    )
    return indent("\n".join(map(printable, cut)), "    ")


class _Gap(str):
    __repr__ = str.__str__


def _ends(items: list[Any], most: int = _MOST_ITEMS, edge: int = _ITEMS_AT_EACH_END) -> list[Any]:
    if len(items) <= most:
        return items
    return [*items[:edge], _Gap(f"... {len(items):,} in all ..."), *items[-edge:]]


def _abridged(value: Any) -> Any:
    # The repr of one of our models is abridged further, and could hide the very value at fault.
    if isinstance(value, BaseModel) and hasattr(value, "__event_format__"):
        with suppress(Exception):  # A producer may have made it without validation.
            is_event = isinstance(value, SoftwareEvent)
            if isinstance(value, Session):
                return _abridged(value.__streams__())
            value = value.model_dump(warnings=False)
            value = _without_blanks(value) if is_event else value
    if type(value) in (list, tuple):
        return type(value)(map(_abridged, _ends(list(value))))
    if type(value) is dict:
        return {key: _abridged(item) for key, item in value.items()}
    return value


def _without_blanks(event: dict[str, Any]) -> dict[str, Any]:
    """Most fields of most software events are empty, and would take a line each."""
    plain = {key: item.value if isinstance(item, Enum) else item for key, item in event.items()}
    return {
        key: item
        for key, item in plain.items()
        if not (key in _OPTIONAL_FIELDS and item in _BLANKS)
    }


def _files_in(path: Path) -> str:
    lines = []
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file():
            content = file.read_bytes()
            is_binary = b"\0" in content
            text = f"({len(content):,} bytes)" if is_binary else content.decode(errors="replace")
            lines.append(f"{file.name if file == path else file.relative_to(path).as_posix()}:")
            lines += [f"    {line}" for line in _ends(text.rstrip("\n").split("\n"))]
    return "\n".join(lines) or "(no files)"
