"""The ways in which one valid document may be written, each with a program that writes it so.

Our readers take all of these without a warning, and read the same events. UTF-16 is not among
them: they read that too, but JSON does not allow it.
"""

from __future__ import annotations

import codecs
import json
from collections.abc import Callable, Collection
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from eventspec._core.findings.rules import Format
from eventspec.iguazu.hdf5 import store_table
from eventspec.iguazu.reading import STANDARD_KEY

MARK = "a byte-order mark"  # .NET's Encoding.UTF8, Notepad and PowerShell.
_CRLF = "Windows line ends"  # Any program that writes text on Windows.
_UNENDED = "no last line end"  # Lines that are joined, and most writers of a single document.
_BLANK = "blank lines"  # Editors, and loggers that start a line before they append.
_SPACES = "spaces"  # Python's json module, and editors.
_INDENTED = "indentation"  # Whatever writes for people to read.
_ESCAPES = "escapes"  # Python's json module, PHP and .NET's System.Text.Json.
_SORTED = "sorted keys"  # Go, and C++ maps.
_REVERSED = "reversed keys"  # Hash tables keep no order.
_ABSENT = "defaults left out"  # Writers that skip nulls. Otherwise each is written.
_WHOLE = "whole times as integers"  # JavaScript and MATLAB.
_EXPONENTS = "times with exponents"  # printf's %E.
_NEIGHBOUR = "another table in the file"  # Iguazu keeps its signals there.

_OF_JSON = (_CRLF, _UNENDED, _BLANK, _SPACES, _ESCAPES, _SORTED, _REVERSED, MARK)
OF_FORMAT: dict[Format, tuple[str, ...]] = {
    "pprox": (*_OF_JSON, _INDENTED, _WHOLE, _EXPONENTS),
    "software-events": (*_OF_JSON, _ABSENT, _WHOLE, _EXPONENTS),
    "iguazu": (*_OF_JSON, _INDENTED, _ABSENT),
}
OF_HDF5 = (_NEIGHBOUR,)

_TIMES = ("events", "offset", "interval", "timestamp", "frame_timestamp")
_OPTIONAL = {
    "software-events": ("timestamp", "frame_index", "frame_timestamp", "data", "data_type_hint"),
    "iguazu": ("name", "end", "data"),
}


class _Literal(str):
    """A number, as it is to be written."""


def spelled(document: Any, format: Format, spellings: Collection[str]) -> bytes:
    """Return the bytes of a valid document."""
    if isinstance(document, pd.DataFrame):
        return _beside_another(document)
    if format == "pprox":
        trials = [_record(trial, format, spellings) for trial in document["pprox"]]
        values: list[Any] = [document | {"pprox": trials}]
    else:
        records = [_record(record, format, spellings) for record in document]
        values = records if format == "software-events" else [records]
    end = "\n\n" if _BLANK in spellings else "\n"
    text = "".join(_text(value, spellings) + end for value in values)
    text = text.rstrip("\n") if _UNENDED in spellings else text
    text = text.replace("\n", "\r\n") if _CRLF in spellings else text
    return (codecs.BOM_UTF8 if MARK in spellings else b"") + text.encode()


def _record(record: dict[str, Any], format: Format, spellings: Collection[str]) -> dict[str, Any]:
    """Respell the fields of a trial or an event. What a user's own fields hold stays as it is."""
    if _ABSENT in spellings:
        defaults: dict[str, Any] = dict.fromkeys(_OPTIONAL[format])
        if format == "software-events":
            defaults |= {"timestamp_source": "null", "data_type": record["data_type"]}
        record = {key: item for key, item in record.items() if item != defaults.get(key, ...)}
    return record | {key: _time(record[key], spellings) for key in _TIMES if key in record}


def _time(value: Any, spellings: Collection[str]) -> Any:
    if isinstance(value, list):
        return [_time(item, spellings) for item in value]
    if not isinstance(value, float):
        return value
    if _WHOLE in spellings and value.is_integer():
        return int(value)
    return _Literal(f"{Decimal(repr(value)):E}") if _EXPONENTS in spellings else value


def _text(value: Any, spellings: Collection[str], depth: int = 0) -> str:
    """Python's own writer can't be told how to spell a number."""
    space = " " if _SPACES in spellings else ""
    if isinstance(value, _Literal):
        return value
    if not (value and isinstance(value, dict | list)):
        text = json.dumps(value, ensure_ascii=_ESCAPES in spellings)
        return text.replace("/", "\\/") if _ESCAPES in spellings else text

    def inner(item: Any) -> str:
        return _text(item, spellings, depth + 1)

    if isinstance(value, dict):
        order: Callable[[Any], list[str]] = sorted if _SORTED in spellings else list
        keys = order(value)[:: -1 if _REVERSED in spellings else 1]
        brackets, items = "{}", [f"{inner(key)}:{space}{inner(value[key])}" for key in keys]
    else:
        brackets, items = "[]", list(map(inner, value))
    is_indented = _INDENTED in spellings
    gap, last = ("\n" + "\t" * tabs if is_indented else space for tabs in (depth + 1, depth))
    return f"{brackets[0]}{gap}{f',{gap}'.join(items)}{last}{brackets[1]}"


def _beside_another(frame: pd.DataFrame) -> bytes:
    with TemporaryDirectory(prefix="eventspec-") as folder:
        path = Path(folder, "events.h5")
        store_table(pd.DataFrame({"signal": [0.5]}), path, "/iguazu/eeg")
        store_table(frame, path, STANDARD_KEY)
        return path.read_bytes()
