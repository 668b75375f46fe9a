"""Telling software events from other JSON."""

import re
from difflib import get_close_matches
from typing import Any

from eventspec._core.faults import Fault, FaultError
from eventspec._core.sniffing import LINE_SUFFIXES, Sniffed
from eventspec.software_events._dialects import OLDER_NAMES
from eventspec.software_events.names import is_file_of

SUFFIXES = (".json", *LINE_SUFFIXES)

_COMMON_KEYS = {"name", "timestamp", "data"}
_FIELD_KEYS = {key.lower() for pair in OLDER_NAMES.items() for key in pair} | _COMMON_KEYS
_TELLING_KEYS = {"timestamp_source", "timestampsource", "data_type_hint", "datatypehint"}
_BROKEN_HINT = re.compile(
    rb'\A[\s\0]*+(\Z|\{ *"(name|timestamp)"[^\n]*+[\s\0]*\Z)'
    rb'|"timestamp_?[sS]ource"|^\{(?=.*"name"\s*:)(?=.*"(timestamp|data)"\s*:)',
    re.MULTILINE,
)
_ARRAY = re.compile(rb"\s*\[\s*(\{|\]\s*\Z)")
_PRETTY = re.compile(rb'\s*\{[ \t\r]*\n\s*"|\s*\{[^\n]*,[ \t\r]*\n[ \t]+"')


def recognizes(value: Any, stem: str, *, is_line: bool) -> bool:
    """Tell whether a file's first value is meant as software events, though it may be faulty."""
    is_array = isinstance(value, list) and bool(value)
    first = value[0] if is_array else value
    if not isinstance(first, dict):
        return False
    keys = {key.strip().lower() for key in first}
    if keys & _TELLING_KEYS or (keys <= _FIELD_KEYS and "timestamp" in keys):
        return True
    if is_line and "timestamp" in keys and get_close_matches("name", keys, cutoff=0.75):
        return True
    name = first.get("name")
    is_named_after = isinstance(name, str) and is_file_of(name, stem)
    if is_array or not is_line:  # Configuration files look much like this, so ask for more.
        return (is_array and keys >= _COMMON_KEYS) or (
            is_named_after and len(keys & _COMMON_KEYS) > 1
        )
    return "name" in keys and (is_named_after or keys <= _FIELD_KEYS or "timestamp" in keys)


def is_unmistakable(start: Sniffed) -> bool:
    """Tell a line with the fields of a rig's event, whatever other fields it has."""
    keys = start.value.keys() if start.is_one_line and isinstance(start.value, dict) else ()
    is_event = "name" in keys and "data" in keys and any(k.lower() in _TELLING_KEYS for k in keys)
    return is_event and "pprox" not in keys


def is_faulty_log(start: Sniffed) -> bool:
    """Tell a log whose first line is whole JSON, but not an event."""
    return start.is_one_line and start.has_more_lines and suspects(start)


def suspects(start: Sniffed) -> bool:
    """Tell whether text that is not JSON looks like a damaged or empty log."""
    return bool(_BROKEN_HINT.search(start.head[:4096]))


def refuse_other_layouts(start: bytes, first_line: int = 1) -> None:
    """Raise one fault for a file that is not a line an event, instead of one for each line."""
    if _ARRAY.match(start):
        problem = "the file is one JSON array"
    elif _PRETTY.match(start):
        problem = "the file is pretty-printed, with an event spread over several lines"
    else:
        return
    message = f"{problem}; software events are written as one JSON object a line"
    line = start.count(b"\n", 0, len(start) - len(start.lstrip())) + first_line
    raise FaultError(Fault("syntax", message, line=line))
