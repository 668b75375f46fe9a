"""Reading software event files and folders.

Timestamps are taken in software, so they are not for precise synchronization.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice
from operator import itemgetter
from typing import Any, Literal, TypeAlias, TypeVar, overload

from eventspec._core.collector import collector_paused
from eventspec._core.findings.errors import InvalidDataError, collecting_faults, warn
from eventspec._core.findings.messages import for_caller, printable
from eventspec._core.io.folders import SPECIAL, is_special, listing, walk
from eventspec._core.io.sniffing import is_log, is_named_as_log
from eventspec._core.io.sources import (
    AnyPath,
    Location,
    Source,
    as_path,
    is_location,
    name_of,
    opened,
    split_name,
)
from eventspec._core.io.text import Text
from eventspec._core.report import merged
from eventspec.software_events.checking import Run, runs_of_text
from eventspec.software_events.models import SoftwareEvent
from eventspec.software_events.payloads import (
    Models,
    event_model,
    event_models,
    events_of,
    names_in,
)
from eventspec.software_events.rules import misspellings
from eventspec.software_events.upstream import EventLike

OnError: TypeAlias = Literal["raise", "skip"]

T = TypeVar("T")
EventT = TypeVar("EventT", bound="SoftwareEvent[Any]")

# Looking for the right folder is a courtesy, which must not search a whole disk.
_ENTRIES_SEARCHED = 2_000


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
    payload: type[EventLike[T]],
    *,
    strict: bool = False,
    encoding: str | None = None,
    on_error: OnError = "raise",
) -> list[SoftwareEvent[T]]: ...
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
    model = event_model(check_payload(payload))
    return read_all(source, model, events_in, strict, encoding, on_error)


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
    payload: type[EventLike[T]],
    *,
    strict: bool = False,
    encoding: str | None = None,
    on_error: OnError = "raise",
) -> Iterator[SoftwareEvent[T]]: ...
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
    if is_location(source):
        as_path(source).stat()  # A missing file is reported by this call, not by the first event.
    return _stream(source, event_model(check_payload(payload)), strict, encoding, on_error)


def _stream(
    source: Source, model: Models, strict: bool, encoding: str | None, on_error: OnError
) -> Iterator[SoftwareEvent[Any]]:
    name = name_of(source)
    skip = on_error == "skip"
    with (
        opened(source) as file,
        collecting_faults("software-events", name, strict=strict, skip=skip) as verdict,
    ):
        for run in runs_of_text(Text(file, name, encoding), model, verdict.log):
            if refusals := verdict.refusals():
                stop = min(fault.line or 0 for fault in refusals)
                yield from events_in(run)[: sum(at < stop for b, _ in run for at in b.lines)]
            verdict.settle()
            yield from events_in(run)


def read_directory(
    path: Location,
    payloads: Mapping[str, Any] | Any = None,
    *,
    strict: bool = False,
    encoding: str | None = None,
    on_error: OnError = "raise",
) -> dict[str, list[SoftwareEvent[Any]]]:
    """Read the event files of one folder into lists by event name.

    An event that never fired has no file, so each name in `payloads` gets a list, if only an
    empty one. Files of other JSON are passed over. There is a warning where such a name just misses
    that of some events, or the logs are all in subfolders. The other arguments are those of `read`.

    Args:
        path: The folder. Its subfolders are not read.
        payloads: Payload types by event name, or a union of event classes, or one type for all.

    >>> from eventspec import SoftwareEvent, software_events
    >>> with software_events.Writer("SoftwareEvents") as log:
    ...     log.write(SoftwareEvent(name="Speed", data=31.0))
    >>> found = software_events.read_directory("SoftwareEvents", {"Speed": float, "Lick": bool})
    >>> {name: len(events) for name, events in found.items()}
    {'Lick': 0, 'Speed': 1}
    """
    models = event_models({} if payloads is None else check_payload(payloads))
    by_name: dict[str, list[SoftwareEvent[Any]]] = {}
    for file, events in read_folder(as_path(path), models, events_in, strict, encoding, on_error):
        if not events:
            by_name.setdefault(split_name(file.name)[0], [])
        for event in events:
            by_name.setdefault(event.name, []).append(event)
    warn_of_misspellings(models, by_name)
    return {name: by_name.get(name, []) for name in sorted({*by_name, *names_in(models)})}


def read_folder(
    folder: AnyPath,
    models: Models,
    take: Callable[[Run], list[T]],
    strict: bool,
    encoding: str | None,
    on_error: OnError,
) -> list[tuple[AnyPath, list[T]]]:
    """Read each event file of a folder, and raise the faults of all of them together."""
    contents, failures = [], []
    for file in _logs_in(folder, names_in(models), encoding):
        try:
            contents.append((file, read_all(file, models, take, strict, encoding, on_error)))
        except InvalidDataError as error:
            failures.append(error.report)
    if failures:
        raise InvalidDataError(merged(failures, strict=strict))
    is_empty = not any(content for _, content in contents)
    if is_empty and (below := subfolders_with_logs(folder, encoding)):
        problem = f"{name_of(folder)} has no events of its own, and subfolders are not read"
        whole = f"software_events.Session.read({name_of(folder)!r})"
        also = for_caller(python=f", or read them all as one session with {whole}", command="")
        warn(printable(f"{problem}; give one that has logs ({below}){also}"))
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
        collecting_faults("software-events", name, strict=strict, skip=skip) as verdict,
        collector_paused(),
    ):
        runs = runs_of_text(Text(file, name, encoding), models, verdict.log, limited=True)
        return list(chain.from_iterable(map(take, runs)))


def events_in(run: Run) -> list[SoftwareEvent[Any]]:
    if len(run) == 1:
        return events_of(*run[0])
    numbered = (zip(batch.lines, events_of(batch, model), strict=True) for batch, model in run)
    return [event for _, event in sorted(chain.from_iterable(numbered), key=itemgetter(0))]


def check_options(strict: bool, on_error: str) -> None:
    if on_error not in ("raise", "skip"):
        raise ValueError(f"on_error must be 'raise' or 'skip', not {on_error!r}")
    if strict and on_error == "skip":
        raise ValueError("strict=True refuses every fault, so it can't go with on_error='skip'")


def _check_call(source: Source, strict: bool, on_error: str) -> None:
    check_options(strict, on_error)
    if is_location(source) and (path := as_path(source)).is_dir():
        raise IsADirectoryError(f"{path} is a folder; read it with read_directory")


def check_payload(payload: Any) -> Any:
    """Return a reader's `payload`, unless it is a session's class, which has its own reader."""
    if isinstance(payload, type) and hasattr(payload, "__streams__"):
        name = payload.__name__
        raise TypeError(f"{name} describes a whole session; read that with {name}.read(folder)")
    return payload


def warn_of_misspellings(models: Models, names: Iterable[str]) -> None:
    for sentence in misspellings(models, dict.fromkeys(names)) if isinstance(models, dict) else ():
        warn(sentence)


def _logs_in(
    folder: AnyPath, names: Collection[str] = (), encoding: str | None = None
) -> list[AnyPath]:
    """Return the logs of one folder, without those of its subfolders."""
    paths = listing(folder)
    for path in paths:
        _warn_if_special(path)
    return [path for path in paths if is_log(path, names, encoding)]


def _warn_if_special(path: AnyPath) -> None:
    if is_named_as_log(path) and is_special(path):
        warn(printable(f"{name_of(path)} is {SPECIAL}, so it was passed over"))


def logs_under(
    location: Location, names: Collection[str] = (), encoding: str | None = None
) -> Iterator[AnyPath]:
    """Yield the logs of a folder and its subfolders, as a session has them. A file is its own."""
    if not (folder := as_path(location)).is_dir():
        yield folder
        return
    for entry in walk(folder):
        if entry.error:
            raise entry.error
        if entry.is_passed_over:
            _warn_if_special(entry.path)
        elif is_log(entry.path, names, encoding):
            yield entry.path


def subfolders_with_logs(folder: AnyPath, encoding: str | None = None) -> str:
    """Name the first few for a message, or return empty text if there are none."""
    found: dict[AnyPath, None] = {}
    with suppress(OSError):
        for path, is_passed_over, error in islice(walk(folder), _ENTRIES_SEARCHED):
            is_news = path.parent != folder and path.parent not in found
            if is_news and not (is_passed_over or error) and is_log(path, (), encoding):
                found[path.parent] = None
    below = [str(name_of(path)) for path in found]
    return ", ".join(below[:3]) + (", ..." if below[3:] else "")
