"""Logging software events to a folder, one file a name and one line an event.

A payload can be changed after its event was made, so `line_of` checks each event again. A rig logs
from its main loop, so the usual event takes a fast path. That gives the same line as the full
check, or gives up and leaves it to the full check to say why.
"""

from __future__ import annotations

import errno
import threading
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from functools import lru_cache
from math import isfinite
from operator import itemgetter
from pathlib import Path
from types import TracebackType
from typing import Any, Literal, NamedTuple, Self

from pydantic import BaseModel, TypeAdapter

from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.limits import LINE_BYTES
from eventspec._core.io.appending import LineFile
from eventspec._core.io.atomic import NewFiles
from eventspec._core.io.names import LogNames
from eventspec._core.io.sniffing import refuse_other_layouts
from eventspec._core.io.sources import GZIP_MAGIC, StrPath, local_path
from eventspec._core.io.text import LFS_FAULT, LFS_POINTER, wide_encoding
from eventspec._core.json.parsing import dump
from eventspec._core.models.dumping import (
    MAY_HAVE_LOST,
    Declared,
    declared_in,
    dump_keeping_nan,
    is_dumped_right,
    leaves_by_field,
    repaired,
)
from eventspec._core.models.plain import as_dict, non_finite_text, pydantic_form, to_plain
from eventspec._core.models.read_back import has_risks, may_change, refuse_changes
from eventspec.software_events._dialects import DataType, TimestampSource
from eventspec.software_events.batches import FIELDS
from eventspec.software_events.checking import check_values
from eventspec.software_events.models import SoftwareEvent
from eventspec.software_events.payloads import has_own_envelope, payloads_adapter
from eventspec.software_events.upstream import EventLike, is_upstream, own_event

_MOST_OPEN_FILES = 128
_SHORT_LINE = 2**16
_FIELDS_OF = itemgetter(*FIELDS)


class Writer:
    """Appends each event to the file of its name. Threads may share one writer.

    Once `write` returns, the event is with the operating system, and outlives a crash of the
    program. NaN and the infinities in a payload are written as text, which a float reads back.

    Args:
        directory: The folder, which is made if need be.
        suffix: The suffix of the files.
        fsync: Wait for the disk after each event, so that it outlives a power cut too.

    >>> from eventspec import SoftwareEvent, software_events
    >>> with software_events.Writer("SoftwareEvents") as log:
    ...     log.write(SoftwareEvent(name="Lick", timestamp=12.5))
    >>> software_events.read("SoftwareEvents/Lick.json")[0].timestamp
    12.5
    """

    def __init__(
        self,
        directory: StrPath,
        *,
        suffix: Literal[".json", ".jsonl"] = ".json",
        fsync: bool = False,
    ) -> None:
        if suffix not in (".json", ".jsonl"):
            raise ValueError(f"suffix must be '.json' or '.jsonl', not {suffix!r}")
        self._directory = local_path(directory).absolute()
        self._fsync = fsync
        self._lock = threading.Lock()
        self._files: dict[str, LineFile] = {}
        self._most_open = _MOST_OPEN_FILES
        self._paths: dict[str, Path] = {}
        self._is_closed = False
        self._directory.mkdir(parents=True, exist_ok=True)
        self._names = LogNames(self._directory, suffix)

    def write(self, event: EventLike[Any]) -> None:
        """Check an event again, and append it.

        Raises:
            InvalidDataError: The event was changed into something invalid, its class's settings
                would change a value, or its file can't be appended to. Nothing is written.
        """
        line = line_of(event)
        with self._lock:
            log = self._files.get(event.name) or self._open(event.name)
            try:
                log.append(line)
            except BaseException:
                # The file may be mended or moved away before the next event.
                self._files.pop(event.name).file.close()
                raise

    def close(self) -> None:
        """Close the files. Closing twice does no harm."""
        with self._lock:
            self._is_closed = True
            with ExitStack() as closing:  # One that fails does not keep the others open.
                while self._files:
                    closing.callback(self._files.popitem()[1].close)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def _open(self, name: str) -> LineFile:
        if self._is_closed:
            raise ValueError("the writer is closed")
        while len(self._files) >= self._most_open:
            self._files.pop(next(iter(self._files))).close()
        try:
            if name not in self._paths:
                self._paths[name] = self._names.path_for(name)
            self._files[name] = LineFile(self._paths[name], _check_appendable, self._fsync)
        except OSError as error:
            if error.errno not in (errno.EMFILE, errno.ENFILE) or not self._files:
                raise
            self._most_open = max(1, len(self._files) // 2)  # The program needs some too.
            return self._open(name)
        return self._files[name]


def stage_logs(files: NewFiles, folder: Path, logs: Mapping[Path, Iterable[bytes]]) -> None:
    """Add whole logs in a folder to the files that will replace others together."""
    files.make_folder(folder)
    for path, lines in logs.items():
        with files.staging(path) as temporary, temporary.open("wb") as file:
            file.writelines(lines)


def _check_appendable(path: Path, start: bytes) -> None:
    with collecting_faults("software-events", str(path)):
        refuse_other_layouts(start)
        if start.startswith(LFS_POINTER):
            raise FaultError(LFS_FAULT)
        if kind := "gzip" if start.startswith(GZIP_MAGIC) else wide_encoding(start):
            message = f"the file is {kind.upper()}, so appending plain UTF-8 would spoil it"
            raise FaultError(Fault("encoding", message))


def line_of(event: EventLike[Any]) -> bytes:
    """Check an event again, since its payload can be changed, and return its line."""
    if not isinstance(event, SoftwareEvent):
        if not is_upstream(type(event)):
            raise TypeError(f"expected a SoftwareEvent, not {type(event).__name__}")
        with collecting_faults("software-events"):
            refuse_changes(event)
        event = own_event(event)
    try:
        if (line := _line_if_plainly_right(event)) and len(line) < _SHORT_LINE:
            return line
    except Exception:  # Whatever it was, the full check will name it.
        pass
    return _line_by_the_rules(event)


def _line_by_the_rules(event: SoftwareEvent[Any]) -> bytes:
    with collecting_faults("software-events") as verdict:
        refuse_changes(event)
        row = row_of(event)
        check_values([row], type(event), verdict.log)
        verdict.log.forget_lines()
        verdict.settle()
        line = dump(row)
        if len(line) > LINE_BYTES.value:
            raise FaultError(Fault("limit-exceeded", LINE_BYTES.refusal("the event")))
    return line


def row_of(event: SoftwareEvent[Any]) -> dict[str, Any]:
    """Return an event's wire form. NaN becomes text, except in a time, where it is a fault."""
    if type(event) is SoftwareEvent:
        # pydantic would guess a form for a set or for bytes, and its errors have no path.
        to_plain(as_dict(event))
    row: dict[str, Any] = to_plain(event, non_finite_text)
    for field in ("timestamp", "frame_timestamp"):
        if isinstance(time := getattr(event, field, None), float) and not isfinite(time):
            row[field] = float(time)
    return row


def _line_if_plainly_right(event: SoftwareEvent[Any]) -> bytes | None:
    """The usual event, checked and dumped in a few microseconds."""
    model = type(event)
    row = event.__dict__.copy()
    name, timestamp, source, frame_index, frame_timestamp, data, data_type, hint = _FIELDS_OF(row)
    if not (
        type(name) is str
        and (timestamp is None or (type(timestamp) is float and isfinite(timestamp)))
        and type(source) is TimestampSource
        and (frame_index is None or (type(frame_index) is int and frame_index >= 0))
        and (
            frame_timestamp is None
            or (type(frame_timestamp) is float and isfinite(frame_timestamp))
        )
        and type(data_type) is DataType
        and (hint is None or type(hint) is str)
    ):
        return None
    if model is SoftwareEvent:
        plain = row["data"] = to_plain(data, non_finite_text, 1)
        try:
            is_plain = plain == data  # Then it holds no object of a user's.
        except (ValueError, TypeError):  # An array has no one answer.
            is_plain = False
        if is_plain is not True:
            refuse_changes(event)
    elif payload_type := _payload_type(model):
        row["data"] = _checked_payload(event, data, payload_type)
    else:
        return None
    if event.__pydantic_extra__:
        refuse_changes(event.__pydantic_extra__)
        row |= to_plain(event.__pydantic_extra__, non_finite_text)
    return dump(row)


class _PayloadType(NamedTuple):
    adapter: TypeAdapter[Any]
    own_class: Any
    """Its class, if it is a model."""
    declared: Declared
    has_risks: bool
    leaves: tuple[tuple[str, frozenset[type]], ...] | None
    """If the model's fields hold these types, its dump is right and reads back equal."""


@lru_cache(maxsize=256)
def _payload_type(model: type[SoftwareEvent[Any]]) -> _PayloadType | None:
    """A user's subclass of the event has None, as it may have changed any field."""
    if has_own_envelope(model):
        return None
    kind, declared = model.model_fields["data"].annotation, declared_in(model, "data")
    own_class = kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None
    is_risky = has_risks(model)
    leaves = leaves_by_field(own_class) if own_class and not is_risky else None
    return _PayloadType(payloads_adapter(model), own_class, declared, is_risky, leaves)


def _checked_payload(event: SoftwareEvent[Any], data: Any, payload_type: _PayloadType) -> Any:
    import orjson

    adapter, own_class, declared, is_risky, leaves = payload_type
    is_right = False
    if leaves is not None and type(data) is own_class:
        fields = data.__dict__
        for name, types in leaves:
            if type(fields[name]) not in types:
                break
        else:
            is_right = True
    if not is_right:
        if is_risky or may_change(data, declared):
            refuse_changes(event)
        is_right = is_dumped_right(data, declared)
    if is_right and type(data) is own_class:
        text = data.__pydantic_serializer__.to_json(data, by_alias=True, warnings=False)
        if not MAY_HAVE_LOST.search(text):
            adapter.validator.validate_json(b"[%b]" % text)
            return orjson.Fragment(text)
    (dumped,) = dump_keeping_nan(adapter.serializer, [data], mode="json")
    if not is_right:
        dumped = repaired(dumped, data, pydantic_form, declared)
    payload = to_plain(dumped, non_finite_text, 1)
    adapter.validator.validate_json(dump([payload]))
    return payload
