"""Which serialization a media type, a suffix or the start of a text stands for."""

import re
from typing import Literal, NamedTuple, TypeAlias

from eventspec._core.findings.faults import FaultError
from eventspec._core.findings.limits import LINE_BYTES
from eventspec._core.io.sniffing import HEAD_BYTES, LINE_SUFFIXES
from eventspec._core.io.text import BSON_START, Text
from eventspec.pprox.rules import version_faults

Serialization: TypeAlias = Literal["json", "jsonl", "yaml", "edn", "bson"]

MEDIA_TYPE = "application/vnd.meliza-org.pprox+json; version=1.0"
BY_SUFFIX: dict[str, Serialization] = {
    ".json": "json",
    **dict.fromkeys(LINE_SUFFIXES, "jsonl"),
    ".yaml": "yaml",
    ".yml": "yaml",
    ".edn": "edn",
    ".bson": "bson",
}
_BY_MEDIA_TYPE: dict[str, Serialization] = {
    f"application/{prefix}{name}": name
    for name in BY_SUFFIX.values()
    for prefix in ("vnd.meliza-org.pprox+", "")
} | {"application/x-ndjson": "jsonl"}

_YAML_START = re.compile(
    rb"""(?:\s*+#[^\n]*+)*+\s*+(?:%YAML|---\s|(?:[\w$.-]++|"[^"\n]*+"|'[^'\n]*+'):\s)"""
)
_EDN_START = re.compile(rb"\s*+(?:;|\{\s*+[:;])")
_WHOLE_COLLECTION = re.compile(rb'"pprox"\s*:\s*\[\s*\{')
_INDENTED = re.compile(rb"\s*+[{\[][ \t\r]*\n")
_TELLING_START = re.compile(rb"\s*+(?:\{\s*+\S|(?!\{)[^\n]*+\n)")


class Media(NamedTuple):
    serialization: Serialization
    version: str
    charset: str | None

    def readable(self) -> Serialization:
        """Return the serialization, unless the version is one that can't be read."""
        for fault in version_faults(self.version):
            raise FaultError(fault._replace(message=f"the media type's {fault.message}"))
        return self.serialization


def parse_media_type(media_type: str) -> Media:
    from email.message import Message

    header = Message()
    header["Content-Type"] = media_type
    if (name := header.get_content_type()) not in _BY_MEDIA_TYPE:
        raise ValueError(
            f"{media_type!r} is not a media type of pprox; use {MEDIA_TYPE!r}, "
            "or the same with jsonl, yaml, edn or bson in place of json"
        )
    version = str(header.get_param("version", "1.0"))
    return Media(_BY_MEDIA_TYPE[name], version, header.get_content_charset())


def for_writing(suffix: str, media_type: str | None, default: Serialization) -> Serialization:
    if media_type is None:
        return BY_SUFFIX.get(suffix, default)
    media = parse_media_type(media_type)
    if any(version_faults(media.version)) or media.charset not in (None, "utf-8"):
        raise ValueError(f"can't write {media_type!r}; eventspec writes pprox 1.x, in UTF-8")
    if BY_SUFFIX.get(suffix, media.serialization) != media.serialization:
        raise ValueError(f"a {suffix} file would not be read back as {media_type!r}")
    return media.serialization


def for_reading(text: Text) -> Serialization:
    """Go by the suffix, or else by the content. What fits nothing is taken for faulty JSON."""
    named = BY_SUFFIX.get(text.suffix)
    if named not in (None, "jsonl"):
        return named
    head = text.head(HEAD_BYTES)
    if named:
        return "json" if _INDENTED.match(head) else named
    return other_than_json(head) or ("jsonl" if _is_json_lines(text) else "json")


def for_streaming(text: Text) -> Serialization:
    """Like `for_reading`, but never wait for more than the first line."""
    named = BY_SUFFIX.get(text.suffix)
    if named not in (None, "jsonl"):
        return named
    if text.suffix == ".pprox" or b"\0" in text.head(4):  # The zeros are of BSON's length.
        return for_reading(text)
    for size in range(1, 256):
        head = text.head(size)
        if len(head) < size or _TELLING_START.match(head):
            break
    if not named and (other := "yaml" if head.lstrip()[:1] == b"#" else other_than_json(head)):
        return other
    return "json" if _INDENTED.match(head) else "jsonl"


def other_than_json(head: bytes) -> Serialization | None:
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
