"""The serializations of pprox, each between bytes and plain values.

Every one parses into `Record`s: plain values, with a way to find the line of any place in them.
So the rules are checked in one way, whatever the file was written in. A media type or a suffix
says which one to write, and `_core.io.sniffing` tells which one a file has.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from eventspec._core.findings.faults import Fault, FaultError, FaultLog, Steps
from eventspec._core.findings.limits import MOST_DIGITS
from eventspec._core.io.media import Media, media_of
from eventspec._core.io.names import SERIALIZATIONS, Serialization, refuse_other_suffix
from eventspec._core.io.remote import PPROX_MEDIA_TYPE
from eventspec._core.io.sources import split_name
from eventspec.pprox.rules import version_faults

MEDIA_TYPE = PPROX_MEDIA_TYPE


class Record(NamedTuple):
    """One top-level value: a collection, a stream's metadata, or a point process."""

    value: Any
    add_lines: Callable[[FaultLog], None]
    """Gives a line to each fault that has none, taking its path to lead into this value."""
    is_framed: bool = False
    """Whether it was written as part of a stream, even if nothing follows."""


class Places:
    """For each array and object of a value, the line of each of its members."""

    def __init__(self, first: int) -> None:
        self.first = first
        self.members: dict[Steps, Any] = {}

    def line_of(self, path: Steps) -> int:
        # What is not there, such as a missing field, is reported where its holder starts.
        for depth in reversed(range(len(path))):
            try:
                return int(self.members[path[:depth]][path[depth]])
            except (LookupError, TypeError):
                continue
        return self.first

    def add_lines(self, log: FaultLog) -> None:
        for position, fault in enumerate(log.kept):
            if fault.line is None:
                log.kept[position] = fault._replace(line=self.line_of(fault.path))


def foreign(what: str, path: Steps, line: int | None = None) -> FaultError:
    """Return the error for a value of a type that pprox can't carry into JSON."""
    message = f"pprox has no form for {what}; use text, numbers, arrays or objects"
    return FaultError(Fault("wrong-type", message, path, line))


def too_many_digits(path: Steps, line: int) -> FaultError:
    message = f"a number has over {MOST_DIGITS:,} digits"
    return FaultError(Fault("limit-exceeded", message, path, line))


def readable(media: Media) -> Serialization:
    """Return the serialization, unless the version is one that can't be read."""
    for fault in version_faults(media.version):
        raise FaultError(fault._replace(message=f"the media type's {fault.message}"))
    return media.serialization


def parse_media_type(media_type: str) -> Media:
    if (media := media_of(media_type)) is None:
        raise ValueError(
            f"{media_type!r} is not a media type of pprox; use {MEDIA_TYPE!r}, "
            "or the same with jsonl, yaml, edn or bson in place of json"
        )
    return media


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
