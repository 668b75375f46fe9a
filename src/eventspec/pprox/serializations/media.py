"""Media types of pprox, and the serialization that a writer is asked for."""

from typing import NamedTuple

from eventspec._core.findings.faults import FaultError
from eventspec._core.io.names import SERIALIZATIONS, Serialization, refuse_other_suffix
from eventspec._core.io.sources import split_name
from eventspec.pprox.rules import version_faults

MEDIA_TYPE = "application/vnd.meliza-org.pprox+json; version=1.0"
_BY_MEDIA_TYPE: dict[str, Serialization] = {
    f"application/{prefix}{name}": name
    for name in SERIALIZATIONS.values()
    for prefix in ("vnd.meliza-org.pprox+", "")
} | {"application/x-ndjson": "jsonl"}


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


def for_writing(name: str | None, media_type: str | None, default: Serialization) -> Serialization:
    refuse_other_suffix(name, "pprox")
    suffix = split_name(name)[1]
    if media_type is None:
        return SERIALIZATIONS.get(suffix, default)
    media = parse_media_type(media_type)
    if any(version_faults(media.version)) or media.charset not in (None, "utf-8"):
        raise ValueError(f"can't write {media_type!r}; eventspec writes pprox 1.x, in UTF-8")
    if SERIALIZATIONS.get(suffix, media.serialization) != media.serialization:
        raise ValueError(f"a {suffix} file would not be read back as {media_type!r}")
    return media.serialization
