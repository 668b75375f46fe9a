"""Reading pprox files."""

from __future__ import annotations

from typing import Any, TypeVar, overload

from eventspec._core.collector import collector_paused
from eventspec._core.faults import FaultError, FaultLog
from eventspec._core.jsontext import parse
from eventspec._core.locating import add_lines
from eventspec._core.sources import Source, name_of, opened
from eventspec._core.text import Text
from eventspec._core.verdicts import judging
from eventspec.pprox._checking import Model, check_document, check_model, count_events
from eventspec.pprox.models import Pproc, Pprox

CollectionT = TypeVar("CollectionT", bound="Pprox[Any]")
TrialT = TypeVar("TrialT", bound="Pproc[Any]")


@overload
def read(
    source: Source, model: None = None, *, strict: bool = False, encoding: str | None = None
) -> Pprox: ...
@overload
def read(
    source: Source, model: type[CollectionT], *, strict: bool = False, encoding: str | None = None
) -> CollectionT: ...
@overload
def read(
    source: Source, model: type[TrialT], *, strict: bool = False, encoding: str | None = None
) -> Pprox[TrialT]: ...
def read(
    source: Source, model: Model = None, *, strict: bool = False, encoding: str | None = None
) -> Pprox[Any]:
    """Read a collection. A lone point process comes back as a collection of one.

    Args:
        source: A path or an open binary file, which may be gzipped.
        model: The type of the collection, or of its point processes. By default it follows
            `$schema`: `StimTrialPprox` for stimtrial, and otherwise `Pprox`.
        strict: Refuse warnings and recoverable errors too.
        encoding: The encoding of a text that is not UTF-8 and has no byte-order mark.

    Raises:
        InvalidDataError: The file breaks a rule. The error's `report` has every finding.

    >>> from eventspec import Pproc, Pprox, pprox
    >>> pprox.write(Pprox(pprox=[Pproc(events=[0.4, 1.9])]), "unit.json")
    >>> pprox.read("unit.json").pprox[0].events
    [0.4, 1.9]
    """
    check_model(model)
    name = name_of(source)
    with opened(source) as file, judging("pprox", name, strict=strict) as verdict:
        collection, _ = _read_document(Text(file, name, encoding), model, verdict.log)
    assert collection is not None  # Its faults have been raised.
    return collection


def check_text(text: Text, model: Model, log: FaultLog) -> int:
    """Log a file's faults, and return how many events it has."""
    return _read_document(text, model, log)[1]


def _read_document(text: Text, model: Model, log: FaultLog) -> tuple[Pprox[Any] | None, int]:
    data = text.whole(log)
    with collector_paused():
        document, repeated_keys, non_finite = parse(data)
        log.extend(repeated_keys)
        try:
            collection = check_document(document, model, log, non_finite=non_finite)
        except FaultError as error:
            log.extend(error.faults)
            collection = None
        add_lines(data, log)
    return collection, count_events(document)
