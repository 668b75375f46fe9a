"""Telling which of the three formats a file is meant as, from a look at its start.

A faulty file must still be told, so that its faults are reported. So the signs are a few keys or a
pattern, and never a model: nothing here imports a format's package, or numpy. `_format_of_file` has
the order in which they count. `names` lists the suffixes, and `interop.registry` asks the outside
formats before it comes here.

>>> import io
>>> named_format(Text(io.BytesIO(b'{"events": [0.4, "soon"'), "cut off.json"))
'pprox'
"""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import jiter

from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.limits import DOCUMENT_BYTES, LINE_BYTES
from eventspec._core.findings.messages import advise, option
from eventspec._core.findings.rules import Format
from eventspec._core.io.folders import is_special, listing
from eventspec._core.io.names import (
    HDF5_SUFFIXES,
    SERIALIZATIONS,
    SUFFIXES,
    Serialization,
    is_file_of,
)
from eventspec._core.io.sources import AnyPath, opened, split_name
from eventspec._core.io.text import BSON_START, LFS_FAULT, LFS_POINTER, Text
from eventspec._core.json.parsing import parse
from eventspec._core.names import nearest

HEAD_BYTES = 2**16
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"

_FIRST_LINE = re.compile(rb"\s*([^\n]*)\n?\s*(\S?)")
_YAML_START = re.compile(
    rb"""(?:\s*+#[^\n]*+)*+\s*+(?:%YAML|---\s|(?:[\w$.-]++|"[^"\n]*+"|'[^'\n]*+'):\s)"""
)
_EDN_START = re.compile(rb"\s*+(?:;|\{\s*+[:;])")
_WHOLE_COLLECTION = re.compile(rb'"pprox"\s*:\s*\[\s*\{')
_INDENTED = re.compile(rb"\s*+[{\[][ \t\r]*\n")
_TELLING_START = re.compile(rb"\s*+(?:\{\s*+\S|(?!\{)[^\n]*+\n)")

_DAMAGED_PPROX = re.compile(rb'"pprox"\s*:|"events?"\s*:\s*\[|meliza\.org/spec:2/')
# Patterns and not parsers decide, so that neither damage nor a missing extra hides a file.
_PPROX_IN = {
    "yaml": rb"""(?mix)
        \$schema ["']? [ ]*: .{0,200} meliza\.org/spec:2/
        | pprox ["']? [ ]*: \s*+ [-\[] \s*+ (\{ | ["']? events? ["']? [ ]*:)
        | (^ | ^-[ ]+ | ^(---[ ]+)?\{ \s*+) ["']?  # A key of the top level:
          (pprox ["']? [ ]*: | events? ["']? [ ]*: \s*+ (\[\s*+\] | [-\[] [\s"'+.-]*+ \d))
        | ^events [ ]*: (?s:.{0,4096}) ^(offset|marks) [ ]*:
    """,
    "edn": rb"""(?ix) meliza\.org/spec:2/
        | [:"] pprox "? [\s,]*+ [\[(]
        | [:"] events? "? [\s,]*+ [\[(] \s*+ [-+\d\])]
    """,
    "bson": rb"(?s)meliza\.org/spec:2/|\x04pprox\0|\x04events?\0....[\0\x01\x10\x12]",
}
_AFTER_METADATA = re.compile(rb'\s*+\{[^\n]*\}\s*\n\s*\{\s*"events"\s*:\s*\[\s*[-\d\]]')

_COMMON_KEYS = {"name", "timestamp", "data"}
_COMPOUND_KEYS = {
    "data_type",
    "data_type_hint",
    "frame_index",
    "frame_timestamp",
    "timestamp_source",
}
# Older rigs wrote those in camel case.
_FIELD_KEYS = _COMMON_KEYS | _COMPOUND_KEYS | {key.replace("_", "") for key in _COMPOUND_KEYS}
_TELLING_KEYS = {"timestamp_source", "timestampsource", "data_type_hint", "datatypehint"}
_DAMAGED_LOG = re.compile(
    rb'\A[\s\0]*+(\Z|\{ *"(name|timestamp)"[^\n]*+[\s\0]*\Z)'
    rb'|"timestamp_?[sS]ource"|^\{(?=.*"name"\s*:)(?=.*"(timestamp|data)"\s*:)',
    re.MULTILINE,
)
_ARRAY = re.compile(rb"\s*\[\s*(\{|\]\s*\Z)")
_PRETTY = re.compile(rb'\s*\{[ \t\r]*\n\s*"|\s*\{[^\n]*,[ \t\r]*\n[ \t]+"')

_DAMAGED_IGUAZU = re.compile(rb'\A\s*\[.*"begin"\s*:', re.DOTALL)


class Sniffed(NamedTuple):
    head: bytes
    """The start of the text."""
    is_all: bool
    """Whether `head` is the whole text."""
    value: Any
    """As much of the first value as `head` holds, or None if it is not JSON."""
    is_one_line: bool
    """Whether the first line is a whole value."""
    has_more_lines: bool


def sniff(text: Text, *, whole: bool = False) -> Sniffed:
    size = DOCUMENT_BYTES.value if whole else HEAD_BYTES
    head = text.head(size)
    is_all = len(head) < size
    if not head.isascii():
        head = head.decode(errors="replace").encode()
    start = _FIRST_LINE.match(head)
    line, following = start.groups() if start else (b"", b"")
    try:
        return Sniffed(head, is_all, jiter.from_json(line), True, bool(following))
    except ValueError:
        pass
    try:
        value = jiter.from_json(head, partial_mode=True)
    except ValueError:
        value = None
    return Sniffed(head, is_all, value, False, bool(following))


def _is_well_formed(start: Sniffed, text: Text) -> bool:
    """Tell whether a file is whole JSON, or starts as JSON Lines."""
    if start.is_one_line:
        return True
    try:
        jiter.from_json((start if start.is_all else sniff(text, whole=True)).head)
    except ValueError:
        return False
    return True


def is_hdf5(text: Text) -> bool:
    """Tell whether a file has HDF5's signature, which may follow a block of anything."""
    head = text.head(HEAD_BYTES)
    offsets = (0, *(512 * 2**doubling for doubling in range(7)))
    return any(head.startswith(HDF5_SIGNATURE, offset) for offset in offsets)


# Which of the three formats


def named_format(text: Text) -> Format:
    """Return the format of a file that the user named, or raise `FaultError` to say why not."""
    format, is_damaged = _format_of_file(text)
    if format:
        return format
    if text.head(len(LFS_POINTER)) == LFS_POINTER:
        raise FaultError(LFS_FAULT)
    if is_damaged or (not text.suffix and text.head(1024).lstrip().startswith((b"{", b"["))):
        parse(text.whole(FaultLog()))  # If it is damaged, this says how.
    message = advise(
        "this is not pprox, software events or an Iguazu table",
        "if it should be, name the format with {} to learn what is wrong, "
        "and if not, convert it first",
        option("format"),
        otherwise="convert it first",
    )
    raise FaultError(Fault("unknown-format", message))


def found_format(text: Text, wanted: Format | None) -> Format | None:
    """Return the format of a file in a folder, or None if it is surely no concern of ours."""
    try:
        format, is_damaged = _format_of_file(text)
    except FaultError:
        if text.suffix in SUFFIXES["pprox"] + SUFFIXES["software-events"]:
            raise
        return None
    if is_damaged:
        return wanted or named_format(text)
    return format if wanted in (None, format) else None


def _format_of_file(text: Text) -> tuple[Format | None, bool]:
    """Return a file's format, and whether it is damaged JSON that might have had one."""
    if text.suffix in HDF5_SUFFIXES or is_hdf5(text):
        return "iguazu", False
    if text.served_as and text.suffix not in SUFFIXES["software-events"]:
        return "pprox", False  # But a server may give every .json file one type, logs too.
    start = sniff(text)
    if text.suffix != ".pprox" and _is_rig_event(start):
        return "software-events", False
    if _is_named_or_serialized_as_pprox(text):
        return "pprox", False
    is_json = text.suffix in SUFFIXES["software-events"]
    if not is_json and not start.head.lstrip().startswith((b"{", b"[")):
        return None, False
    is_unfinished = isinstance(start.value, dict) and not (start.is_all or start.is_one_line)
    if is_unfinished and not is_pprox_value(start.value):
        start = sniff(text, whole=True)  # The telling key may come after much metadata.
    if found := format_of_value(start.value, text.stem, is_line=start.is_one_line):
        return found, False
    if _is_faulty_log(start):
        return "software-events", False
    if start.is_one_line and start.has_more_lines and _hints_at_pprox(start):
        return "pprox", False  # The first line of a stream may be any metadata.
    if _is_well_formed(start, text):
        return None, False
    suspected = _suspected(start)
    return suspected, is_json and not suspected


def format_of_value(value: Any, stem: str = "", *, is_line: bool = True) -> Format | None:
    if is_pprox_value(value):
        return "pprox"
    first = value[0] if isinstance(value, list) and value else value
    keys = {key.strip().lower() for key in first} if isinstance(first, dict) else set()
    if value == [] or ("begin" in keys and keys & {"id", "name"}) or keys >= {"id", "end", "data"}:
        return "iguazu"
    return "software-events" if _is_log_value(value, stem, is_line=is_line) else None


def _suspected(start: Sniffed) -> Format | None:
    if _hints_at_log(start):
        return "software-events"
    if _hints_at_pprox(start):
        return "pprox"
    return "iguazu" if _DAMAGED_IGUAZU.match(start.head) else None


# pprox, and its serializations


def is_pprox_value(value: object) -> bool:
    """Tell whether a JSON value is meant as pprox, though it may be faulty."""
    if isinstance(value, list):
        return bool(value) and isinstance(value[0], dict) and is_pprox_value(value[0])
    if not isinstance(value, dict):
        return False
    fields = {key.strip().lower(): item for key, item in value.items()}
    if "pprox" in fields or "meliza.org/spec:2/" in str(fields.get("$schema")):
        return True
    events = fields.get("events", fields.get("event"))
    if "events" in fields and ("offset" in fields or "marks" in fields):
        return True
    # Many configuration files have a list of event names under the same key.
    return isinstance(events, list) and (not events or any(map(_is_like_a_time, events[:100])))


def _is_like_a_time(value: object) -> bool:
    if isinstance(value, str):
        return bool(re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", value))
    return not isinstance(value, dict)


def _is_named_or_serialized_as_pprox(text: Text) -> bool:
    """Tell whether a file is meant as pprox, for reasons other than its being such JSON."""
    if text.suffix == ".pprox":
        return True
    named = SERIALIZATIONS.get(text.suffix)
    if named and text.stem.lower().endswith(".pprox"):
        return True
    head = text.head(HEAD_BYTES)
    serialization = named if text.suffix else _other_than_json(head)
    if serialization not in _PPROX_IN:
        # A stream's metadata may look like anything, even like a software event.
        return named != "json" and bool(_AFTER_METADATA.match(head))
    hint = re.compile(_PPROX_IN[serialization])
    # The telling key may come after much metadata.
    return bool(hint.search(head) or hint.search(text.head(DOCUMENT_BYTES.value)))


def _hints_at_pprox(start: Sniffed) -> bool:
    """Tell whether text that is not JSON looks like damaged pprox."""
    return bool(_DAMAGED_PPROX.search(start.head))


def serialization_of(text: Text) -> Serialization:
    """Go by the suffix, or else by the content. What fits nothing is taken for faulty JSON."""
    named = _named_serialization(text)
    if named not in (None, "jsonl"):
        return named
    head = text.head(HEAD_BYTES)
    if named:
        return "json" if _INDENTED.match(head) else named
    return _other_than_json(head) or ("jsonl" if _is_json_lines(text) else "json")


def serialization_of_stream(text: Text) -> Serialization:
    """Like `serialization_of`, but never wait for more than the first line."""
    named = _named_serialization(text)
    if named not in (None, "jsonl"):
        return named
    if text.suffix == ".pprox" or b"\0" in text.head(4):  # The zeros are of BSON's length.
        return serialization_of(text)
    for size in range(1, 256):
        head = text.head(size)
        if len(head) < size or _TELLING_START.match(head):
            break
    if not named and (other := "yaml" if head.lstrip()[:1] == b"#" else _other_than_json(head)):
        return other
    return "json" if _INDENTED.match(head) else "jsonl"


def _named_serialization(text: Text) -> Serialization | None:
    """Go by a server's word, or else the suffix. Its "json" may be a stream, or just a default."""
    if text.served_as and text.served_as.serialization != "json":
        return text.served_as.serialization
    return SERIALIZATIONS.get(text.suffix)


def _other_than_json(head: bytes) -> Serialization | None:
    if BSON_START.match(head):
        return "bson"
    if _EDN_START.match(head):
        return "edn"
    return "yaml" if _YAML_START.match(head) else None


def _is_json_lines(text: Text) -> bool:
    """Tell whether the first line is a whole object, not a full collection, and more follow."""
    size = HEAD_BYTES
    while True:
        head = text.head(size)
        line, _, rest = head.lstrip().partition(b"\n")
        if not line.startswith(b"{") or _WHOLE_COLLECTION.search(line):
            return False
        if rest.strip() or len(head) < size or size > LINE_BYTES.value:
            break
        size *= 4
    # A document's first line does not end with the brace that closes it, and then go on.
    return line.rstrip().endswith(b"}") and rest.lstrip().startswith(b"{")


# Software events


def has_logs(folder: AnyPath, encoding: str | None) -> bool:
    """Tell whether a folder has logs of its own, whatever its subfolders have."""
    return any(is_log(path, (), encoding) for path in listing(folder))


def is_named_as_log(path: AnyPath) -> bool:
    stem, suffix = split_name(path.name)
    return suffix in SUFFIXES["software-events"] and not stem.startswith("._")


def is_log(path: AnyPath, names: Collection[str] = (), encoding: str | None = None) -> bool:
    """Tell whether a file is meant as a log, as any is that has one of `names`.

    Only well-formed JSON of another kind is passed over: a damaged file must be reported.
    """
    if not is_named_as_log(path) or path.is_dir() or is_special(path):
        return False
    stem = split_name(path.name)[0]
    if stem in names:
        return True
    with opened(path) as file:
        text = Text(file, path.name, encoding)
        try:
            start = sniff(text)
            is_meant = _is_log_value(start.value, stem, is_line=start.is_one_line)
            return is_meant or _is_faulty_log(start) or not _is_well_formed(start, text)
        except FaultError:
            return True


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


def _is_log_value(value: Any, stem: str, *, is_line: bool) -> bool:
    """Tell whether a file's first value is meant as software events, though it may be faulty."""
    is_array = isinstance(value, list) and bool(value)
    first = value[0] if is_array else value
    if not isinstance(first, dict):
        return False
    keys = {key.strip().lower() for key in first}
    if keys & _TELLING_KEYS or (keys <= _FIELD_KEYS and "timestamp" in keys):
        return True
    if is_line and "timestamp" in keys and nearest("name", keys, likeness=0.75):
        return True
    name = first.get("name")
    is_named_after = isinstance(name, str) and is_file_of(name, stem)
    if is_array or not is_line:  # Configuration files look much like this, so ask for more.
        return (is_array and keys >= _COMMON_KEYS) or (
            is_named_after and len(keys & _COMMON_KEYS) > 1
        )
    return "name" in keys and (is_named_after or keys <= _FIELD_KEYS or "timestamp" in keys)


def _is_rig_event(start: Sniffed) -> bool:
    """Tell a line with the fields of a rig's event, whatever other fields it has."""
    keys = start.value.keys() if start.is_one_line and isinstance(start.value, dict) else ()
    is_event = "name" in keys and "data" in keys and any(k.lower() in _TELLING_KEYS for k in keys)
    return is_event and "pprox" not in keys


def _is_faulty_log(start: Sniffed) -> bool:
    """Tell a log whose first line is whole JSON, but not an event."""
    return start.is_one_line and start.has_more_lines and _hints_at_log(start)


def _hints_at_log(start: Sniffed) -> bool:
    """Tell whether text that is not JSON looks like a damaged or empty log."""
    return bool(_DAMAGED_LOG.search(start.head[:4096]))
