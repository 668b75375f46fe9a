"""Telling a format from the content."""

import re
from typing import Any

from eventspec._core.rules import Format
from eventspec._core.sniffing import HDF5_SUFFIXES, Sniffed, is_hdf5, is_well_formed, sniff
from eventspec._core.text import Text
from eventspec.pprox import recognition as pprox
from eventspec.software_events import recognition as software_events

SUFFIXES = (*software_events.SUFFIXES, *pprox.SUFFIXES)
"""Those of the text files that may hold event data."""

# Iguazu's marks are known here, since importing its package would import pandas for every file.
_IGUAZU_HINT = re.compile(rb'\A\s*\[.*"begin"\s*:', re.DOTALL)


def format_of_file(text: Text) -> tuple[Format | None, bool]:
    """Return a file's format, and whether it is damaged JSON that might have had one."""
    if text.suffix in HDF5_SUFFIXES or is_hdf5(text):
        return "iguazu", False
    start = sniff(text)
    if text.suffix != ".pprox" and software_events.is_unmistakable(start):
        return "software-events", False
    if pprox.claims(text):
        return "pprox", False
    is_json = text.suffix in software_events.SUFFIXES
    if not is_json and not start.head.lstrip().startswith((b"{", b"[")):
        return None, False
    is_unfinished = isinstance(start.value, dict) and not (start.is_all or start.is_one_line)
    if is_unfinished and not pprox.recognizes(start.value):
        start = sniff(text, whole=True)  # The telling key may come after much metadata.
    if found := format_of_value(start.value, text.stem, is_line=start.is_one_line):
        return found, False
    if software_events.is_faulty_log(start):
        return "software-events", False
    if start.is_one_line and start.has_more_lines and pprox.suspects(start):
        return "pprox", False  # The first line of a stream may be any metadata.
    if is_well_formed(start, text):
        return None, False
    suspected = _suspected(start)
    return suspected, is_json and not suspected


def format_of_value(value: Any, stem: str = "", *, is_line: bool = True) -> Format | None:
    if pprox.recognizes(value):
        return "pprox"
    first = value[0] if isinstance(value, list) and value else value
    keys = {key.strip().lower() for key in first} if isinstance(first, dict) else set()
    if value == [] or ("begin" in keys and keys & {"id", "name"}) or keys >= {"id", "end", "data"}:
        return "iguazu"
    return "software-events" if software_events.recognizes(value, stem, is_line=is_line) else None


def _suspected(start: Sniffed) -> Format | None:
    if software_events.suspects(start):
        return "software-events"
    if pprox.suspects(start):
        return "pprox"
    return "iguazu" if _IGUAZU_HINT.match(start.head) else None
