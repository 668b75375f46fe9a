"""Reading pprox from files and from bytes."""

from __future__ import annotations

import io
from typing import Any, TypeVar, overload

from eventspec._core.collector import collector_paused
from eventspec._core.sources import Source, name_of, opened
from eventspec._core.text import Text
from eventspec._core.verdicts import collecting_faults
from eventspec.pprox._contents import Contents
from eventspec.pprox._serial.choosing import for_reading, parse_media_type
from eventspec.pprox.checking import Model, check_model
from eventspec.pprox.models import Pproc, Pprox

CollectionT = TypeVar("CollectionT", bound="Pprox[Any]")
TrialT = TypeVar("TrialT", bound="Pproc[Any]")


@overload
def read(
    source: Source,
    model: None = None,
    *,
    strict: bool = False,
    encoding: str | None = None,
    media_type: str | None = None,
) -> Pprox: ...
@overload
def read(
    source: Source,
    model: type[CollectionT],
    *,
    strict: bool = False,
    encoding: str | None = None,
    media_type: str | None = None,
) -> CollectionT: ...
@overload
def read(
    source: Source,
    model: type[TrialT],
    *,
    strict: bool = False,
    encoding: str | None = None,
    media_type: str | None = None,
) -> Pprox[TrialT]: ...
def read(
    source: Source,
    model: Model = None,
    *,
    strict: bool = False,
    encoding: str | None = None,
    media_type: str | None = None,
) -> Pprox[Any]:
    """Read a collection. A lone point process comes back as a collection of one.

    The suffix tells JSON, JSON Lines, YAML, edn and BSON apart. Without one, the content does.

    Args:
        source: A path or an open binary file, which may be gzipped.
        model: The type of the collection, or of its point processes. By default it follows
            `$schema`: `StimTrialPprox` for stimtrial, and otherwise `Pprox`.
        strict: Refuse warnings and recoverable errors too.
        encoding: The encoding of a text that is not UTF-8 and has no byte-order mark.
        media_type: The serialization's media type, if neither of those should decide.

    Raises:
        InvalidDataError: The file breaks a rule. The error's `report` has every finding.

    >>> from eventspec import Pproc, Pprox, pprox
    >>> pprox.write(Pprox(pprox=[Pproc(events=[0.4, 1.9])]), "unit.json")
    >>> pprox.read("unit.json").pprox[0].events
    [0.4, 1.9]
    """
    check_model(model)
    media = None if media_type is None else parse_media_type(media_type)
    name = name_of(source)
    with (
        opened(source) as file,
        collecting_faults("pprox", name, strict=strict) as verdict,
        collector_paused(),
    ):
        text = Text(file, name, encoding or (media.charset if media else None))
        serialization = media.readable() if media else for_reading(text)
        collection = Contents(text, serialization, model, verdict.log, limited=True).whole()
    assert collection is not None  # Its faults have been raised.
    return collection


@overload
def loads(
    data: bytes | str,
    model: None = None,
    *,
    strict: bool = False,
    media_type: str | None = None,
) -> Pprox: ...
@overload
def loads(
    data: bytes | str,
    model: type[CollectionT],
    *,
    strict: bool = False,
    media_type: str | None = None,
) -> CollectionT: ...
@overload
def loads(
    data: bytes | str,
    model: type[TrialT],
    *,
    strict: bool = False,
    media_type: str | None = None,
) -> Pprox[TrialT]: ...
def loads(
    data: bytes | str,
    model: Model = None,
    *,
    strict: bool = False,
    media_type: str | None = None,
) -> Pprox[Any]:
    """Read a collection from bytes or text, such as the body of an HTTP response.

    The other arguments are those of `read`. A media type's `version` and `charset` are heeded.

    >>> from eventspec import pprox
    >>> edn = "application/vnd.meliza-org.pprox+edn; version=1.0"
    >>> pprox.loads("{:pprox [{:events [0.4 1.9]}]}", media_type=edn).pprox[0].events
    [0.4, 1.9]
    """
    if not isinstance(data, str | bytes | bytearray | memoryview):
        raise TypeError(f"expected bytes or text, not {type(data).__name__}")
    encoding = "utf-8" if isinstance(data, str) else None
    file = io.BytesIO(data.encode(errors="surrogatepass") if isinstance(data, str) else data)
    return read(file, model, strict=strict, encoding=encoding, media_type=media_type)
