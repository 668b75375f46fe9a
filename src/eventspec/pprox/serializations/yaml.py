"""YAML, to and from plain values.

PyYAML parses, but its loaders are not used: they follow YAML 1.1, where `no` is false and `1e-3`
is text, keep the last of two equal keys, and have no bound on depth or on what aliases expand to.
What is written here means the same in versions 1.1 and 1.2.
"""

import codecs
import math
import re
from array import array
from collections.abc import Iterator
from typing import Any

from eventspec._core.findings.faults import Fault, FaultError, FaultLog, Steps
from eventspec._core.findings.limits import DOCUMENT_BYTES, MOST_DIGITS, NESTING
from eventspec._core.findings.messages import short
from eventspec._core.io.text import Text
from eventspec._core.json.parsing import TOO_DEEP, repeated_key
from eventspec._core.lazy import import_extra
from eventspec._core.models.plain import to_plain
from eventspec.pprox.serializations import Places, Record, foreign, too_many_digits

_ALIAS_ALLOWANCE = 1_000_000
_ALIAS_FACTOR = 20
"""Aliases may stand for the allowance plus this many times the text so far, in characters."""

_CORE = "tag:yaml.org,2002:"
_SCALAR_TAGS = {
    f"{_CORE}null": type(None),
    f"{_CORE}bool": bool,
    f"{_CORE}int": int,
    f"{_CORE}float": float,
}
_WORDS: dict[str, Any] = {
    **dict.fromkeys(["", "~", "null", "Null", "NULL"]),
    **dict.fromkeys(["true", "True", "TRUE"], True),
    **dict.fromkeys(["false", "False", "FALSE"], False),
    **dict.fromkeys([".nan", ".NaN", ".NAN"], math.nan),
    **{
        f"{sign}.{word}": float(f"{sign}inf")
        for sign in ("", "+", "-")
        for word in ("inf", "Inf", "INF")
    },
}
_NUMBER = re.compile(
    r"(?P<whole>[-+]?[0-9]++)|(?P<based>0o[0-7]++|0x[0-9a-fA-F]++)"
    r"|[-+]?(?:\.[0-9]++|[0-9]++(?:\.[0-9]*+)?)(?:[eE][-+]?[0-9]++)?"
)
_MARKER = re.compile(rb"(---|\.\.\.)(?:\s|\Z)")
_NO_CONTENT = re.compile(rb"%|\s*(?:#|\Z)")
_BARE = re.compile(
    r"(?!(?i:y|n|yes|no|on|off|true|false|null)\Z)[A-Za-z$][A-Za-z0-9_$./-]*(?: [A-Za-z0-9_./-]+)*"
)
_NON_FINITE = {"nan": ".nan", "inf": ".inf", "-inf": "-.inf"}


def documents(text: Text, log: FaultLog, *, limited: bool) -> Iterator[Record]:
    """Yield each document that is not empty, as soon as its last line is there."""
    yaml = import_extra("yaml", "yaml")
    room = _ALIAS_ALLOWANCE
    for first, data in _split(text, log, limited):
        room += _ALIAS_FACTOR * len(data)
        try:
            source = data.decode()
            events = yaml.parse(source, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
            for event in events:
                if isinstance(event, yaml.DocumentStartEvent):
                    builder = _Builder(yaml, events, first, room, log)
                    record, room = builder.document(), builder.room
                    yield from filter(None, [record])
        except FaultError as error:
            log.extend(error.faults)
            if error.faults[0].code == "limit-exceeded":
                return
        except (yaml.YAMLError, ValueError, OverflowError) as error:
            log.add(_syntax_fault(error, first, data))


def _split(text: Text, log: FaultLog, limited: bool) -> Iterator[tuple[int, bytes]]:
    """Yield each document's first line and text. PyYAML would wait for the next one's start."""
    limit = DOCUMENT_BYTES.value
    start = expected = 1
    held, has_content = bytearray(), False
    for first, lines in text.lines(log, limited=limited):
        held += b"\n" * (first - expected)  # Blank lines may be skipped, but count in a text block.
        expected = first + len(lines)
        for number, line in enumerate(lines, first):
            line = line.removesuffix(b"\n")
            if line.startswith(codecs.BOM_UTF8 + b"---"):  # Joined files keep their marks.
                line = line.removeprefix(codecs.BOM_UTF8)
            marker = found[1] if (found := _MARKER.match(line)) else None
            if marker == b"---" and has_content:
                yield start, bytes(held)
                start, held = number, bytearray()
            held += line + b"\n"
            if len(held) > limit:
                message = DOCUMENT_BYTES.refusal("the document")
                raise FaultError(Fault("limit-exceeded", message, line=start))
            if marker == b"...":
                if has_content:
                    yield start, bytes(held)
                start, held, has_content = number + 1, bytearray(), False
            elif not has_content:
                has_content = not _NO_CONTENT.match(line) or b"\r" in line.rstrip()
    if has_content:
        yield start, bytes(held)


def _syntax_fault(error: Any, first: int, data: bytes) -> Fault:
    last = data.count(b"\n") - 1
    if mark := getattr(error, "problem_mark", None):
        cause = ", ".join(filter(None, [error.context, error.problem]))
        line = min(mark.line, last)
        if "nesting depth" in cause:  # libyaml looks ahead, and may reach its own bound first.
            return TOO_DEEP._replace(line=first + line)
        near = data.split(b"\n", line + 1)[line].decode()
        if "\t" in near[: len(near) - len(near.lstrip())]:
            cause = "YAML is indented with spaces, but this line has a tab"
        cause += f" (column {mark.column + 1})" if mark.line <= last else "; it may be cut off"
    else:
        cause = getattr(error, "reason", None) or str(error)
        line = data.count(b"\n", 0, getattr(error, "position", getattr(error, "start", 0)))
    return Fault("syntax", f"this is not valid YAML: {cause}", line=first + line)


class _Builder:
    """Builds the value of one document from the parser's events."""

    def __init__(
        self, yaml: Any, events: Iterator[Any], first: int, room: int, log: FaultLog
    ) -> None:
        self.room = room
        self._yaml = yaml
        self._events = events
        self._first = first
        self._log = log
        self._places = Places(first)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._expanded = 0

    def document(self) -> Record | None:
        event = next(self._events)
        if getattr(event, "value", None) == "" and event.implicit[0]:
            return None
        self._places.first = self._line(event)
        value = self._value(event, ())
        is_framed = bool(next(self._events).explicit)
        return Record(value, self._places.add_lines, is_framed)

    def _line(self, event: Any) -> int:
        return self._first + int(event.start_mark.line)

    def _value(self, event: Any, path: Steps) -> Any:
        kind = type(event)
        if kind is self._yaml.AliasEvent:
            return self._alias(event, path)
        expanded_before = self._expanded
        if kind is self._yaml.ScalarEvent:
            value, last = self._scalar(event, path), event
        elif len(path) >= NESTING:
            raise FaultError(TOO_DEEP._replace(line=self._line(event)))
        else:
            is_array = kind is self._yaml.SequenceStartEvent
            if event.tag not in (None, "!", f"{_CORE}seq" if is_array else f"{_CORE}map"):
                raise self._foreign_tag(event, path)
            self._anchors.pop(event.anchor, None)
            value, last = self._array(path) if is_array else self._object(path)
        if event.anchor:
            written = last.end_mark.index - event.start_mark.index
            self._anchors[event.anchor] = value, written + self._expanded - expanded_before
        return value

    def _array(self, path: Steps) -> tuple[list[Any], Any]:
        values: list[Any] = []
        lines = self._places.members[path] = array("L")
        while type(event := next(self._events)) is not self._yaml.SequenceEndEvent:
            lines.append(self._line(event))
            values.append(self._value(event, (*path, len(values))))
        return values, event

    def _object(self, path: Steps) -> tuple[dict[str, Any], Any]:
        fields: dict[str, Any] = {}
        merged: dict[str, Any] | None = None
        lines = self._places.members[path] = {}
        while type(event := next(self._events)) is not self._yaml.MappingEndEvent:
            key, line = self._key(event, path), self._line(event)
            value = self._value(next(self._events), (*path, key))
            is_merge = key == "<<" and getattr(event, "implicit", [False])[0]
            if merged is not None if is_merge else key in fields:
                self._log.add(repeated_key(key, path, line))
            if is_merge:
                merged = _merged(value, (*path, key), line)
            else:
                fields[key], lines[key] = value, line
        return merged | fields if merged else fields, event

    def _key(self, event: Any, path: Steps) -> str:
        """Keys are text in pprox, so `1:` and `true:` are taken as they are spelled."""
        key = self._value(event, path) if type(event) is not self._yaml.MappingStartEvent else {}
        key = getattr(event, "value", key)
        if not isinstance(key, str):
            raise foreign("a key that is not text", path, self._line(event))
        return key

    def _alias(self, event: Any, path: Steps) -> Any:
        line = self._line(event)
        if event.anchor not in self._anchors:
            message = f"the alias {short(event.anchor)} names no value that is complete before it"
            raise FaultError(Fault("syntax", message, path, line))
        value, size = self._anchors[event.anchor]
        self._expanded += size
        self.room -= size
        if self.room < 0:
            message = (
                f"aliases expand to more than {_ALIAS_FACTOR} times the text; write the values out"
            )
            raise FaultError(Fault("limit-exceeded", message, line=line))
        try:
            return to_plain(value, depth=len(path))  # A copy, so that trials share no list.
        except FaultError:
            raise FaultError(TOO_DEEP._replace(line=line)) from None

    def _scalar(self, event: Any, path: Steps) -> Any:
        text: str = event.value
        if event.tag in ("!", f"{_CORE}str") or not (event.tag or event.implicit[0]):
            text.encode()  # The parser in Python lets half a surrogate pair through.
            return text
        if event.tag and event.tag not in _SCALAR_TAGS:
            raise self._foreign_tag(event, path)
        number = _NUMBER.fullmatch(text)
        if not number:
            value = _WORDS.get(text, text)
        elif not number.lastgroup or event.tag == f"{_CORE}float":
            value = float(text)
        elif len(text.lstrip("+-")) > MOST_DIGITS * (1 if number["whole"] else 0.8):
            raise too_many_digits(path, self._line(event))
        else:
            value = int(text, 10 if number["whole"] else 0)
        if event.tag and type(value) is not _SCALAR_TAGS[event.tag]:
            message = f"{short(text)} does not fit its tag, {event.tag.replace(_CORE, '!!')}"
            raise FaultError(Fault("wrong-type", message, path, self._line(event)))
        return value

    def _foreign_tag(self, event: Any, path: Steps) -> FaultError:
        tag = short(event.tag.replace(_CORE, "!!"))
        return foreign(f"the YAML tag {tag}", path, self._line(event))


def _merged(value: Any, path: Steps, line: int) -> dict[str, Any]:
    """Return the fields that a `<<` key brings in. Earlier objects win."""
    sources = value if isinstance(value, list) else [value]
    if not all(isinstance(source, dict) for source in sources):
        raise FaultError(Fault("wrong-type", "only objects can be merged with <<", path, line))
    return {key: item for source in reversed(sources) for key, item in source.items()}


def dump(value: Any, *, framed: bool = False) -> bytes:
    """A `framed` document is in braces and marks its end, so a reader knows when it is whole."""
    yaml = import_extra("yaml", "yaml")

    def events() -> Iterator[Any]:
        yield yaml.StreamStartEvent()
        yield yaml.DocumentStartEvent(explicit=framed)
        yield from _events(yaml, value, flow=framed)
        yield yaml.DocumentEndEvent(explicit=framed)
        yield yaml.StreamEndEvent()

    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return str(yaml.emit(events(), Dumper=dumper, width=100, allow_unicode=True)).encode()


def _events(yaml: Any, value: Any, flow: bool) -> Iterator[Any]:
    if isinstance(value, dict):
        yield yaml.MappingStartEvent(None, None, True, flow_style=flow)
        for key, item in value.items():
            yield _scalar(yaml, key)
            yield from _events(yaml, item, flow)
        yield yaml.MappingEndEvent()
    elif isinstance(value, list):
        is_flat = not any(isinstance(item, dict | list) for item in value)
        yield yaml.SequenceStartEvent(None, None, True, flow_style=flow or is_flat)
        for item in value:
            yield from _events(yaml, item, flow)
        yield yaml.SequenceEndEvent()
    else:
        yield _scalar(yaml, value)


def _scalar(yaml: Any, value: object) -> Any:
    if isinstance(value, str):
        value.encode()  # The emitter in Python would let half a surrogate pair through.
        style = None if _BARE.fullmatch(value) else '"'
        return yaml.ScalarEvent(None, None, (True, True), value, style=style)
    text = "null" if value is None else repr(value).lower()
    if isinstance(value, float) and "." not in text:
        text = _NON_FINITE.get(text, text.replace("e", ".0e"))  # YAML 1.1 needs the point.
    return yaml.ScalarEvent(None, None, (True, False), text)
