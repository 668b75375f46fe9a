"""A collection as a stream: its metadata, and then one point process at a time."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, Generic, Self, TypeVar, overload

from eventspec._core.findings.errors import Verdict, collecting_faults
from eventspec._core.findings.faults import FaultError
from eventspec._core.io.appending import line_break_for
from eventspec._core.io.media import Media, asking_for
from eventspec._core.io.names import Serialization
from eventspec._core.io.sniffing import serialization_of_stream
from eventspec._core.io.sources import (
    Source,
    as_path,
    is_location,
    name_of,
    opened,
    write_blocks,
)
from eventspec._core.io.text import Text
from eventspec._core.models.plain import NanPolicy, apply_nan_policy, check_nan_policy, to_plain
from eventspec._core.models.read_back import refuse_changes
from eventspec.pprox.checking import Checker, Document, Model, as_model, check_model
from eventspec.pprox.models import PPROX_URI, Pproc, Pprox
from eventspec.pprox.reading import IDS_KEPT, Contents, metadata_faults
from eventspec.pprox.serializations import for_writing, parse_media_type, readable
from eventspec.pprox.stimtrial import STIMTRIAL_URI, StimTrial
from eventspec.pprox.writing import (
    document_of,
    encoded,
    header_of,
    metadata_of,
    warn_of_plain_trials,
    with_schema_of_trials,
)

TrialT = TypeVar("TrialT", bound="Pproc[Any]")


class PprocStream(Generic[TrialT]):
    """The iterator that `iter_pprocs` returns. Use it in a `with` block to close it early.

    >>> import io
    >>> from eventspec import pprox
    >>> with pprox.iter_pprocs(io.BytesIO(b'{"area": "HVC"}\\n{"events": [0.4]}\\n')) as stream:
    ...     stream.metadata, next(stream).events
    ({'area': 'HVC'}, [0.4])
    """

    def __init__(self, metadata_then_trials: Generator[Any, None, None]) -> None:
        self._items = metadata_then_trials
        self._metadata: dict[str, Any] | None = None

    @property
    def metadata(self) -> dict[str, Any]:
        """The collection's fields other than `pprox`. This waits until they have arrived."""
        if self._metadata is None:
            self._metadata = next(self._items, None)
        if self._metadata is None:
            raise ValueError("the stream was closed before its metadata was read")
        return self._metadata

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> TrialT:
        if self._metadata is None:
            self._metadata = next(self._items)
        return next(self._items)  # type: ignore[no-any-return]

    def close(self) -> None:
        """Close the file, unless the caller opened it."""
        self._items.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


@overload
def iter_pprocs(
    source: Source,
    model: type[TrialT] | type[Pprox[TrialT]],
    *,
    strict: bool = False,
    encoding: str | None = None,
    media_type: str | None = None,
) -> PprocStream[TrialT]: ...
@overload
def iter_pprocs(
    source: Source,
    model: None = None,
    *,
    strict: bool = False,
    encoding: str | None = None,
    media_type: str | None = None,
) -> PprocStream[Pproc]: ...
def iter_pprocs(
    source: Source,
    model: Model = None,
    *,
    strict: bool = False,
    encoding: str | None = None,
    media_type: str | None = None,
) -> PprocStream[Any]:
    """Yield each point process as it arrives. The arguments are those of `read`.

    A stream in JSON Lines or YAML takes constant memory; any other file is read whole first.
    Every point process before the first error is yielded, and then `InvalidDataError` is raised.

    >>> from eventspec import Pproc, pprox
    >>> pprox.write_stream([Pproc(events=[0.4])], "unit.jsonl", metadata={"area": "HVC"})
    >>> stream = pprox.iter_pprocs("unit.jsonl")
    >>> stream.metadata["area"], [trial.events for trial in stream]
    ('HVC', [[0.4]])
    """
    check_model(model)
    media = None if media_type is None else parse_media_type(media_type)
    if is_location(source := asking_for(media, source)):
        as_path(source).stat()  # A missing file is reported by this call, not by the first trial.
    return PprocStream(_metadata_then_trials(source, model, strict, encoding, media))


def _metadata_then_trials(
    source: Source, model: Model, strict: bool, encoding: str | None, media: Media | None
) -> Generator[Any, None, None]:
    name = name_of(source)
    with opened(source) as file, collecting_faults("pprox", name, strict=strict) as verdict:
        text = Text(file, name, encoding or (media.charset if media else None))
        serialization = readable(media) if media else serialization_of_stream(text)
        contents = Contents(text, serialization, model, verdict.log, limited=False)
        verdict.settle()
        yield contents.metadata
        yield from contents.collection.pprox if contents.collection else ()
        for _, trial in contents.trials():
            verdict.settle()
            yield trial


def write_stream(
    pprocs: Iterable[Pproc[Any] | Document] | Pprox[Any] | Document,
    target: Source,
    *,
    metadata: Mapping[str, Any] | None = None,
    media_type: str | None = None,
    nan: NanPolicy = "refuse",
) -> None:
    """Write a collection's metadata, and then check and write each point process as it comes.

    An open file is flushed after each one, so pass one to record live. A path is replaced
    atomically at the end, and stays as it was if anything goes wrong before that.

    Args:
        pprocs: Any iterable of point processes, or a collection.
        target: A path or an open binary file, such as a pipe.
        metadata: The collection's fields. By default, those of `pprocs` if it is a collection or
            comes from `iter_pprocs`. Unless `$schema` is given, it is that of stimtrial for a list
            or collection of `StimTrial`s, and otherwise that of plain pprox.
        media_type: That of JSON Lines or YAML, where no suffix says which. By default, the former.
        nan: As for `write`.

    >>> from eventspec import Pproc, pprox
    >>> trials = (Pproc(events=[0.1 * n], index=n) for n in range(3))
    >>> pprox.write_stream(trials, "unit.yaml", metadata={"area": "HVC"})
    >>> len(pprox.read("unit.yaml").pprox)
    3
    """
    check_nan_policy(nan)
    name = name_of(target)
    serialization = for_writing(name, media_type, default="jsonl")
    if serialization not in ("jsonl", "yaml"):
        raise ValueError(f"a stream is JSON Lines (.jsonl) or YAML (.yaml), not {serialization}")
    given = pprocs
    if isinstance(pprocs, Mapping):
        pprocs = as_model(pprocs)
    if isinstance(pprocs, Pproc):
        raise TypeError("expected several point processes, such as a list of them")
    if metadata is None and isinstance(pprocs, PprocStream):
        metadata = pprocs.metadata
    if metadata is not None and "pprox" in metadata:
        raise ValueError("metadata can't have the key 'pprox', which stands for the trials")
    with collecting_faults("pprox", name) as verdict:
        refuse_changes(metadata)
        model: Model = None
        is_schema_given = metadata is not None and "$schema" in metadata
        if isinstance(pprocs, Pprox):
            refuse_changes(given)
            model = type(pprocs) if metadata is None else None
            metadata = metadata_of(pprocs) if metadata is None else metadata
        header = {"$schema": PPROX_URI} | to_plain(dict(metadata or {}))
        trials = pprocs.pprox if isinstance(pprocs, Pprox) else pprocs
        if isinstance(trials, Sequence) and not is_schema_given:
            header = with_schema_of_trials(header, trials)
        blocks = _blocks(header, iter(trials), model, serialization, nan, verdict)
        write_blocks(target, chain(line_break_for(target), blocks))


def _blocks(
    metadata: dict[str, Any],
    trials: Iterator[object],
    model: Model,
    serialization: Serialization,
    nan: NanPolicy,
    verdict: Verdict,
) -> Iterator[bytes]:
    log = verdict.log

    def block(document: dict[str, Any]) -> bytes:
        document, non_finite = apply_nan_policy(document, nan, log)
        if verdict.refusals():
            raise FaultError
        return encoded(document, serialization, non_finite=non_finite, framed=True)

    log.extend(metadata_faults(metadata, model, log))
    yield block(header_of(metadata))
    checkers: dict[type, Checker] = {}
    for position, trial in enumerate(trials):
        if not isinstance(trial, Pproc | Mapping):
            raise TypeError(f"item {position} is a {type(trial).__name__}, not a Pproc")
        if (kind := type(trial) if isinstance(trial, Pproc) else Pproc) not in checkers:
            if issubclass(kind, StimTrial) and metadata["$schema"] == PPROX_URI:
                warn_of_plain_trials(f'stream them alone, with the $schema "{STIMTRIAL_URI}"')
            checkers[kind] = Checker(kind, metadata["$schema"], log, IDS_KEPT)
        try:
            refuse_changes(trial)
            document = document_of(trial) if isinstance(trial, Pproc) else to_plain(trial)
            checkers[kind].trial(document)
            data = block(document)
        except FaultError as error:
            log.extend(error.faults)
            log.kept[:] = [fault.under("pprox", position) for fault in log.kept]
            raise FaultError from None
        yield data
