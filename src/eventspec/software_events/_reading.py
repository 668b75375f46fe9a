"""Reading software event files and folders.

Timestamps are taken in software, so they are not for precise synchronization.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypeVar, overload

from eventspec._core.collector import collector_paused
from eventspec._core.errors import InvalidDataError
from eventspec._core.faults import FaultError
from eventspec._core.glimpse import glimpse, is_well_formed
from eventspec._core.report import merged
from eventspec._core.sources import Source, StrPath, name_of, opened, path_of, split_name
from eventspec._core.text import Text
from eventspec._core.verdicts import judging
from eventspec.software_events import _recognition
from eventspec.software_events._checking import Models, Run, runs_of_text
from eventspec.software_events._payloads import event_model, events_of
from eventspec.software_events.models import SoftwareEvent

OnError: TypeAlias = Literal["raise", "skip"]

T = TypeVar("T")
EventT = TypeVar("EventT", bound="SoftwareEvent[Any]")


@overload
def read(
    source: Source,
    payload: type[EventT],
    *,
    strict: bool = False,
    encoding: str | None = None,
    on_error: OnError = "raise",
) -> list[EventT]: ...
@overload
def read(
    source: Source,
    payload: type[T],
    *,
    strict: bool = False,
    encoding: str | None = None,
    on_error: OnError = "raise",
) -> list[SoftwareEvent[T]]: ...
@overload
def read(
    source: Source,
    payload: Any = Any,
    *,
    strict: bool = False,
    encoding: str | None = None,
    on_error: OnError = "raise",
) -> list[SoftwareEvent[Any]]: ...
def read(
    source: Source,
    payload: Any = Any,
    *,
    strict: bool = False,
    encoding: str | None = None,
    on_error: OnError = "raise",
) -> list[Any]:
    """Read a file of events, in any spelling that rigs have used.

    Timestamps are taken in software, and may be off by a few milliseconds. They are not for
    precise synchronization.

    Args:
        source: A path or an open binary file, which may be gzipped.
        payload: The type of `data`, or a subclass of `SoftwareEvent`.
        strict: Refuse warnings and recoverable errors too.
        encoding: The encoding of a text that is not UTF-8 and has no byte-order mark.
        on_error: With `"skip"`, return every good line, and warn of each bad one.

    Raises:
        InvalidDataError: The file breaks a rule. The error's `report` has every finding.

    >>> import io
    >>> from eventspec import software_events
    >>> log = io.BytesIO(b'{"name": "Speed", "timestamp": 12.5, "data": 31.0}')
    >>> software_events.read(log, float)[0].data
    31.0
    """
    return read_all(source, event_model(payload), events_in, strict, encoding, on_error)


@overload
def iter_events(
    source: Source,
    payload: type[EventT],
    *,
    strict: bool = False,
    encoding: str | None = None,
    on_error: OnError = "raise",
) -> Iterator[EventT]: ...
@overload
def iter_events(
    source: Source,
    payload: type[T],
    *,
    strict: bool = False,
    encoding: str | None = None,
    on_error: OnError = "raise",
) -> Iterator[SoftwareEvent[T]]: ...
@overload
def iter_events(
    source: Source,
    payload: Any = Any,
    *,
    strict: bool = False,
    encoding: str | None = None,
    on_error: OnError = "raise",
) -> Iterator[SoftwareEvent[Any]]: ...
def iter_events(
    source: Source,
    payload: Any = Any,
    *,
    strict: bool = False,
    encoding: str | None = None,
    on_error: OnError = "raise",
) -> Iterator[Any]:
    """Yield events as they arrive, in constant memory. The arguments are those of `read`.

    Every event before the first error is yielded, and then `InvalidDataError` is raised.

    >>> import io
    >>> from eventspec import software_events
    >>> log = io.BytesIO(b'{"name": "Lick", "timestamp": 1}\\n{"name": "Lick", "timestamp": 2}')
    >>> [event.timestamp for event in software_events.iter_events(log)]
    [1.0, 2.0]
    """
    _check_call(source, strict, on_error)
    if path := path_of(source):
        path.stat()  # A missing file is reported by this call, not by the first event.
    return _stream(source, event_model(payload), strict, encoding, on_error)


def _stream(
    source: Source, model: Models, strict: bool, encoding: str | None, on_error: OnError
) -> Iterator[SoftwareEvent[Any]]:
    name = name_of(source)
    skip = on_error == "skip"
    with (
        opened(source) as file,
        judging("software-events", name, strict=strict, skip=skip) as verdict,
    ):
        for run in runs_of_text(Text(file, name, encoding), model, verdict.log):
            if refusals := verdict.refusals():
                stop = min(fault.line or 0 for fault in refusals)
                yield from events_in(run)[: sum(at < stop for b, _ in run for at in b.lines)]
            verdict.settle()
            yield from events_in(run)


def read_directory(
    path: StrPath,
    payloads: Mapping[str, Any] | None = None,
    *,
    strict: bool = False,
    encoding: str | None = None,
    on_error: OnError = "raise",
) -> dict[str, list[SoftwareEvent[Any]]]:
    """Read the event files of one folder into lists by event name.

    An event that never fired has no file, so each name in `payloads` gets a list, if only an
    empty one. Files of other JSON are passed over. The other arguments are those of `read`.

    Args:
        path: The folder. Its subfolders are not read.
        payloads: Payload types by event name.

    >>> from eventspec import SoftwareEvent, software_events
    >>> with software_events.Writer("SoftwareEvents") as log:
    ...     log.write(SoftwareEvent(name="Speed", data=31.0))
    >>> found = software_events.read_directory("SoftwareEvents", {"Speed": float, "Lick": bool})
    >>> {name: len(events) for name, events in found.items()}
    {'Lick': 0, 'Speed': 1}
    """
    models = {name: event_model(payload) for name, payload in (payloads or {}).items()}
    by_name: dict[str, list[SoftwareEvent[Any]]] = {name: [] for name in models}
    for file, events in read_folder(Path(path), models, events_in, strict, encoding, on_error):
        if not events:
            by_name.setdefault(split_name(file.name)[0], [])
        for event in events:
            by_name.setdefault(event.name, []).append(event)
    return dict(sorted(by_name.items()))


def read_folder(
    folder: Path,
    models: Models,
    take: Callable[[Run], list[T]],
    strict: bool,
    encoding: str | None,
    on_error: OnError,
) -> list[tuple[Path, list[T]]]:
    """Read each event file of a folder, and raise the faults of all of them together."""
    contents, failures = [], []
    for file in sorted(folder.iterdir()):
        if _is_event_file(file, models, encoding):
            try:
                contents.append((file, read_all(file, models, take, strict, encoding, on_error)))
            except InvalidDataError as error:
                failures.append(error.report)
    if failures:
        raise InvalidDataError(merged(failures, strict=strict))
    return contents


def read_all(
    source: Source,
    models: Models,
    take: Callable[[Run], list[T]],
    strict: bool,
    encoding: str | None,
    on_error: OnError,
) -> list[T]:
    """Read a whole file, and return what `take` makes of each run of its lines."""
    _check_call(source, strict, on_error)
    name = name_of(source)
    skip = on_error == "skip"
    with (
        opened(source) as file,
        judging("software-events", name, strict=strict, skip=skip) as verdict,
        collector_paused(),
    ):
        runs = runs_of_text(Text(file, name, encoding), models, verdict.log, limited=True)
        return list(chain.from_iterable(map(take, runs)))


def events_in(run: Run) -> list[SoftwareEvent[Any]]:
    if len(run) == 1:
        return events_of(*run[0])
    numbered = (zip(batch.lines, events_of(batch, model), strict=True) for batch, model in run)
    return [event for _, event in sorted(chain.from_iterable(numbered), key=itemgetter(0))]


def _check_call(source: Source, strict: bool, on_error: str) -> None:
    if on_error not in ("raise", "skip"):
        raise ValueError(f"on_error must be 'raise' or 'skip', not {on_error!r}")
    if strict and on_error == "skip":
        raise ValueError("strict=True refuses every fault, so it can't go with on_error='skip'")
    if (path := path_of(source)) and path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; read it with read_directory")


def _is_event_file(path: Path, models: Models, encoding: str | None) -> bool:
    """Only well-formed JSON of another kind is passed over: a damaged file must be reported."""
    stem, suffix = split_name(path.name)
    if suffix not in _recognition.SUFFIXES or stem.startswith("._") or path.is_dir():
        return False
    if isinstance(models, dict) and stem in models:
        return True
    with path.open("rb") as file:
        text = Text(file, path.name, encoding)
        try:
            start = glimpse(text)
            is_meant = _recognition.recognizes(start.value, stem, is_line=start.is_one_line)
            return is_meant or _recognition.is_faulty_log(start) or not is_well_formed(start, text)
        except FaultError:
            return True
