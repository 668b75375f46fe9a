"""Reading pprox from files and from bytes.

In any serialization, a file is a run of top-level values. The first is a whole collection, or else
it starts a stream of point processes. `Contents` reads and checks either kind, for `read`,
`iter_pprocs` and `validate` alike, and gives each fault its line.
"""

from __future__ import annotations

import io
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain, tee
from operator import countOf
from typing import Any, TypeVar, overload

from eventspec._core.collector import collector_paused
from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.limits import POINT_PROCESSES
from eventspec._core.findings.messages import is_missing
from eventspec._core.io.media import asking_for
from eventspec._core.io.names import Serialization
from eventspec._core.io.sniffing import is_pprox_value, serialization_of
from eventspec._core.io.sources import Source, name_of, opened
from eventspec._core.io.text import Lines, Text
from eventspec._core.json.lines import parse_lines
from eventspec._core.json.locating import add_lines
from eventspec._core.json.parsing import parse
from eventspec._core.report import has_refusals
from eventspec.pprox.checking import (
    Checker,
    DocumentCheck,
    Model,
    check_document,
    check_model,
    count_events,
    is_lone,
)
from eventspec.pprox.models import Pproc, Pprox
from eventspec.pprox.rules import COLLECTION_EMPTY
from eventspec.pprox.serializations import Places, Record, parse_media_type, readable

CollectionT = TypeVar("CollectionT", bound="Pprox[Any]")
TrialT = TypeVar("TrialT", bound="Pproc[Any]")

IDS_KEPT = 5000
"""How far back a stream is searched for a repeated trial id, unless its ids count up."""

_LONG_LINE = 2**20
_EVENTS_KEY = b'"events":'
_EMPTY = Fault("syntax", "the file is empty", line=1)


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
        opened(asking_for(media, source)) as file,
        collecting_faults("pprox", name, strict=strict) as verdict,
        collector_paused(),
    ):
        text = Text(file, name, encoding or (media.charset if media else None))
        serialization = readable(media) if media else serialization_of(text)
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


class Contents:
    """A file whose first value has been read. `trials` reads the rest."""

    def __init__(
        self,
        text: Text,
        serialization: Serialization,
        model: Model,
        log: FaultLog,
        *,
        limited: bool,
    ) -> None:
        """With `limited`, a stream counts as one document, since it is going to be kept."""
        if text.served_as:
            readable(text.served_as)
        self.metadata: dict[str, Any] = {}
        self.collection: Pprox[Any] | None = None
        """The collection, if the first value is a whole one without errors."""
        self.events = 0
        self._model = model
        self._log = log
        self._records = _records(text, serialization, log, limited)
        first = next(self._records, None)
        if first is None:
            raise FaultError(log.kept.pop() if has_refusals(log) else _EMPTY)  # To end the reading.
        self._first = first
        value = first.value
        self.is_stream = (
            serialization != "json" and isinstance(value, dict) and value.get("pprox", []) == []
        )
        self.schema_uri: object = value.get("$schema") if isinstance(value, dict) else None
        with _within(first, log):
            if self.is_stream:
                self._start_stream()
            else:
                self._read_whole()

    def _read_whole(self) -> None:
        document = self._first.value
        if isinstance(document, dict) and isinstance(trials := document.get("pprox"), list):
            _check_count(countOf(map(type, trials), dict))
        self.events = count_events(document)
        self.collection = check_document(document, self._model, self._log)
        if "pprox" in document:
            self.metadata = {key: value for key, value in document.items() if key != "pprox"}

    def _start_stream(self) -> None:
        header = self._first.value
        self._checker = Checker(self._model, header.get("$schema"), self._log, IDS_KEPT)
        if has_header := not is_lone(header):
            self.metadata = {key: value for key, value in header.items() if key != "pprox"}
        else:
            self._records = chain([self._first], self._records)
        faults = metadata_faults(self.metadata, self._checker.model, self._log)
        self._log.extend(f for f in faults if has_header or f.code != "schema-missing")

    def trials(self) -> Iterator[tuple[Any, Pproc[Any] | None]]:
        """Yield each further point process, plain and as a model, once its faults are logged."""
        log, is_empty = self._log, True
        for record in self._records:
            is_empty = False
            with _within(record, log):
                if not self.is_stream:
                    raise FaultError(Fault("syntax", "another value follows a whole collection"))
                trial = self._checker.trial(record.value)
            self.events += count_events({"pprox": [record.value]})
            yield record.value, trial
        if is_empty and self.is_stream and not log.has("syntax"):
            with _within(self._first, log):
                log.extend(self._faults_of_no_trials())

    def _faults_of_no_trials(self) -> Iterator[Fault]:
        """Metadata alone is an empty stream, or else a collection that has lost its trials."""
        header = self._first.value
        is_misnamed = any(
            isinstance(item, list) and is_pprox_value(item) for item in header.values()
        )
        if "pprox" not in header and (is_misnamed or not self._first.is_framed):
            yield Fault("missing-field", is_missing("pprox", header), ("pprox",))
        elif self._log.wants("collection-empty"):
            yield COLLECTION_EMPTY

    def finish(self, check: DocumentCheck | None) -> None:
        """Read to the end. A further `check` needs the whole document, so a stream is kept."""
        kept: Iterator[Record] = iter(())
        if check:
            self._records, kept = tee(self._records)
        for _ in self.trials():
            pass
        if check:
            _log_further_faults(check, self._first, list(kept), self._log, self.is_stream)

    def whole(self) -> Pprox[Any] | None:
        """Read to the end, and return the collection, or None if it has errors."""
        trials, most = [], POINT_PROCESSES.value
        for plain, _ in self.trials():
            trials.append(plain)
            if len(trials) > most:
                _check_count(len(trials))
        if not self.is_stream or has_refusals(self._log):
            return self.collection
        # A user's collection may have rules that span its trials.
        spanning = FaultLog(warnings=False)
        collection = check_document(
            self.metadata | {"pprox": trials}, self._checker.model, spanning
        )
        if collection is None:
            self._log.extend(fault for fault in spanning.kept if not fault.repair)
        return collection


def metadata_faults(metadata: dict[str, Any], model: Model, log: FaultLog) -> Iterator[Fault]:
    """Yield the faults of a stream's metadata, but none that its trials, to come, may mend."""
    own = FaultLog(warnings=log.wants("schema-missing"))
    Checker(model, metadata.get("$schema"), own).collection(metadata | {"pprox": []}, True)
    for fault in own.kept:
        if fault.code == "schema-missing" or fault.path[:1] not in ((), ("pprox",)):
            yield fault


def _log_further_faults(
    check: DocumentCheck, first: Record, trials: list[Record], log: FaultLog, is_stream: bool
) -> None:
    """Run `check` on the document that records make up, and log its faults with their lines."""
    document = first.value
    if is_stream and not (trials and trials[0] is first):
        document = document | {"pprox": [trial.value for trial in trials]}
    elif len(trials) > 1:  # Point processes with no metadata before them are each a document.
        for trial in trials:
            if isinstance(trial.value, dict) and trial.value.get("$schema") == document["$schema"]:
                _log_further_faults(check, trial, [], log, is_stream=False)
        return
    found = FaultLog()
    found.extend(check(document))
    log.omitted.update(found.omitted)
    of_first = FaultLog()
    for fault in found.kept:
        match fault.path:
            case ("pprox", int(position), *within) if document is not first.value:
                of_trial = FaultLog()
                of_trial.add(fault._replace(path=tuple(within)))
                trials[position].add_lines(of_trial)
                log.extend(of_trial.kept)
            case _:
                of_first.add(fault)
    first.add_lines(of_first)
    log.extend(of_first.kept)


@contextmanager
def _within(record: Record, log: FaultLog) -> Iterator[None]:
    """Give the faults that the block logs or raises their lines in `record`."""
    try:
        yield
    except FaultError as error:
        raised = FaultLog()
        raised.extend(error.faults)
        record.add_lines(raised)
        raise FaultError(*raised.kept) from None
    finally:
        if log.kept and log.kept[-1].line is None:
            record.add_lines(log)


def _records(
    text: Text, serialization: Serialization, log: FaultLog, limited: bool
) -> Iterator[Record]:
    # Most programs read only JSON, and should not wait for the other modules to load.
    match serialization:
        case "json":
            return _json_document(text, log)
        case "jsonl":
            return _json_lines(text, log, limited=limited)
        case "yaml":
            from eventspec.pprox.serializations import yaml

            return yaml.documents(text, log, limited=limited)
        case "edn":
            from eventspec.pprox.serializations import edn

            return edn.forms(text, log)
        case "bson":
            from eventspec.pprox.serializations import bson

            return bson.documents(text.raw(), log)


def _json_document(text: Text, log: FaultLog) -> Iterator[Record]:
    data = text.whole(log)
    _check_text(data)
    value, repeated_keys = parse(data)
    log.extend(repeated_keys)
    yield Record(value, partial(add_lines, data))


def _json_lines(text: Text, log: FaultLog, *, limited: bool) -> Iterator[Record]:
    def singly(batches: Iterator[Lines]) -> Iterator[Lines]:
        # So that no line's fault holds back the good lines before it.
        for first, batch in batches:
            for number, line in enumerate(batch, first):
                if len(line) > _LONG_LINE:  # It may be a whole collection.
                    _check_text(line)
                yield Lines(number, [line])

    batches = text.lines(log, limited=limited)
    for parsed in parse_lines(singly(_counted(batches) if limited else batches), log):
        for value, number in zip(parsed.values, parsed.lines, strict=True):
            yield Record(value, Places(number).add_lines, is_framed=True)


def _counted(batches: Iterator[Lines]) -> Iterator[Lines]:
    """Read a stream to its end first, which is far quicker than checking it up to the limit."""
    held: deque[Lines] = deque()
    count = 0
    for batch in batches:
        count += b"".join(batch.texts).count(_EVENTS_KEY)
        _check_count(count)
        held.append(batch)
    while held:
        yield held.popleft()


def _check_text(data: bytes) -> None:
    """Count point processes by their key, since merely parsing millions would take a gigabyte."""
    most = POINT_PROCESSES.value
    if len(data) > len(_EVENTS_KEY) * most and _has_more_objects(data, most):
        _check_count(data.count(_EVENTS_KEY))


def _has_more_objects(data: bytes, most: int) -> bool:
    """Leap from brace to brace, which in a file of times is over ten times as fast as `count`."""
    at = -1
    return all((at := data.find(b"{", at + 1)) >= 0 for _ in range(most + 1))


def _check_count(count: int) -> None:
    if count > POINT_PROCESSES.value:
        advice = "or keep it as a stream in JSON Lines, and iterate over that"
        message = f"{POINT_PROCESSES.refusal('the collection')}, {advice}"
        raise FaultError(Fault("limit-exceeded", message))
