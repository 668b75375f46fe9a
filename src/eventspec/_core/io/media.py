"""The media types of pprox, as a caller names one, or as a web server labels its answer."""

from typing import IO, NamedTuple

from eventspec._core.io.names import SERIALIZATIONS, Serialization
from eventspec._core.io.remote import RemotePath, content_type_of
from eventspec._core.io.sources import Source, as_path, is_location

_OWN_PREFIX = "application/vnd.meliza-org.pprox+"
_BY_NAME: dict[str, Serialization] = {
    f"{prefix}{name}": name
    for name in SERIALIZATIONS.values()
    for prefix in (_OWN_PREFIX, "application/")
} | {"application/x-ndjson": "jsonl"}


class Media(NamedTuple):
    serialization: Serialization
    version: str
    charset: str | None


def media_of(media_type: str) -> Media | None:
    """Return None for a type that pprox can't have."""
    from email.message import Message

    header = Message()
    header["Content-Type"] = media_type
    if (name := header.get_content_type()) not in _BY_NAME:
        return None
    version = str(header.get_param("version", "1.0"))
    return Media(_BY_NAME[name], version, header.get_content_charset())


def served_as_pprox(file: IO[bytes]) -> Media | None:
    """Return pprox's own type, if a server gave it. Servers guess plain ones from a suffix."""
    label = content_type_of(file) or ""
    if not label.lower().startswith(_OWN_PREFIX) or not (media := media_of(label)):
        return None
    try:
        "".encode(media.charset or "utf-8")
    except (LookupError, ValueError):  # Such as "binary". The content then tells.
        return media._replace(charset=None)
    return media._replace(charset=None) if media.serialization == "bson" else media


def asking_for(media: Media | None, source: Source) -> Source:
    """Return a source that asks its web server, if it has one, for the type that will be read."""
    if media and is_location(source) and isinstance(path := as_path(source), RemotePath):
        return path.asking_for(f"{_OWN_PREFIX}{media.serialization}; version=1.0")
    return source
