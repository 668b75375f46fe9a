"""Telling software events from other JSON.

Which files of a folder are logs.

The file that the events of one name go to, on any file system.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from difflib import get_close_matches
from itertools import islice
from typing import Any

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import for_caller
from eventspec._core.io.sniffing import LINE_SUFFIXES, Sniffed, is_well_formed, sniff
from eventspec._core.io.sources import AnyPath, Location, as_path, name_of, opened, split_name, walk
from eventspec._core.io.text import Text
from eventspec.software_events._dialects import OLDER_NAMES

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


# Looking for the right folder is a courtesy, which must not search a whole disk.
_ENTRIES_SEARCHED = 2_000


def is_log(path: AnyPath, names: Collection[str] = (), encoding: str | None = None) -> bool:
    """Tell whether a file is meant as a log, as any is that has one of `names`.

    Only well-formed JSON of another kind is passed over: a damaged file must be reported.
    """
    stem, suffix = split_name(path.name)
    if suffix not in SUFFIXES or stem.startswith("._") or path.is_dir():
        return False
    if stem in names:
        return True
    with opened(path) as file:
        text = Text(file, path.name, encoding)
        try:
            start = sniff(text)
            is_meant = recognizes(start.value, stem, is_line=start.is_one_line)
            return is_meant or is_faulty_log(start) or not is_well_formed(start, text)
        except FaultError:
            return True


def logs_in(
    folder: AnyPath, names: Collection[str] = (), encoding: str | None = None
) -> list[AnyPath]:
    """Return the logs of one folder, without those of its subfolders."""
    paths: list[AnyPath] = sorted(folder.iterdir())
    return [path for path in paths if is_log(path, names, encoding)]


def logs_under(
    location: Location, names: Collection[str] = (), encoding: str | None = None
) -> Iterator[AnyPath]:
    """Yield the logs of a folder and its subfolders, as a session has them. A file is its own."""
    if not (folder := as_path(location)).is_dir():
        yield folder
        return
    for entry in walk(folder):
        if entry.error:
            raise entry.error
        if not entry.is_passed_over and is_log(entry.path, names, encoding):
            yield entry.path


def advice_on_subfolders(folder: AnyPath, encoding: str | None = None) -> str | None:
    """Say what to give in place of a folder whose logs are further down, if there are any."""
    found: dict[AnyPath, None] = {}
    with suppress(OSError):
        for path, is_passed_over, error in islice(walk(folder), _ENTRIES_SEARCHED):
            is_news = path.parent != folder and path.parent not in found
            if is_news and not (is_passed_over or error) and is_log(path, (), encoding):
                found[path.parent] = None
    if not (below := [str(name_of(path)) for path in found]):
        return None
    where = ", ".join(below[:3]) + (", ..." if below[3:] else "")
    whole = f"software_events.Session.read({name_of(folder)!r})"
    also = for_caller(python=f", or read them all as one session with {whole}", command="")
    return f"subfolders are not read; give one that has logs ({where}){also}"


_FORBIDDEN = re.compile(r'[<>:"/\\|?*%~\x00-\x1f\x7f-\x9f]|\A[. ]|[. ]\Z')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|\Z)", re.I)
_LONGEST_STEM_BYTES = 120


def choose_stem(name: str, taken: Iterable[str]) -> str:
    """Return the stem for `name` in a folder that has files with the stems `taken`.

    Names that differ only in case or in accent encoding are one file on Windows and macOS, so
    all but the first get a tag.
    """
    plain, tagged = _plain_stem(name), _tagged_stem(name)
    stems = set(taken)
    if plain in stems:
        return plain
    return tagged if tagged in stems or _folded(plain) in map(_folded, stems) else plain


def is_file_of(name: str, stem: str) -> bool:
    spellings = (name, _plain_stem(name), _tagged_stem(name))
    return unicodedata.normalize("NFC", stem) in (
        unicodedata.normalize("NFC", s) for s in spellings
    )


def _plain_stem(name: str) -> str:
    stem = _escaped(name)
    return stem if 0 < len(stem.encode()) <= _LONGEST_STEM_BYTES else _tagged_stem(name)


def _tagged_stem(name: str) -> str:
    from hashlib import sha256

    start = _escaped(name).encode()[:_LONGEST_STEM_BYTES].decode(errors="ignore")
    return f"{start}~{sha256(name.encode()).hexdigest()[:12]}"


def _escaped(name: str) -> str:
    stem = _FORBIDDEN.sub(lambda match: f"%{ord(match[0]):02X}", name)
    return f"%{ord(stem[0]):02X}{stem[1:]}" if _WINDOWS_DEVICE.match(stem) else stem


def _folded(stem: str) -> str:
    return unicodedata.normalize("NFC", stem).upper().casefold()
