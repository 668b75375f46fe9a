"""A session's logs, one after another, against the class that says what they must hold.

Each log is checked as any other, and its events are counted by stream. At the end come the rules
that span files, and then the class's own validators, whose refusals may name the events at fault.
Those are traced back to their files and lines. One that names none is reported on the line for a
validator of events, on the stream's file for one of a field, and otherwise on the folder.

Validators run only once the streams have no errors. If the user ignores the error that stopped
them, the session fails with `validators-not-run`. With `missing-stream` ignored they do run, and
see an empty stream.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import unquote

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from eventspec._core.collector import collector_paused
from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.messages import counted, short
from eventspec._core.io.names import is_file_of
from eventspec._core.io.sniffing import sniff
from eventspec._core.io.sources import AnyPath, Source, as_path, is_location, opened, split_name
from eventspec._core.io.text import Text
from eventspec._core.models.base import RuleModel
from eventspec._core.models.validators import faults_of
from eventspec._core.names import nearest
from eventspec.checks.models import Check, Custom
from eventspec.software_events.checking import Run, StreamOf, runs_of_text, runs_of_values
from eventspec.software_events.models import SoftwareEvent
from eventspec.software_events.payloads import event_model
from eventspec.software_events.rules import MOST_NAMES, empty_log_note, order_fault, steps_back
from eventspec.software_events.session.streams import (
    Stream,
    hides_validators,
    misplaced_fault,
    streams_of,
    unexpected_fault,
)
from eventspec.software_events.session.tally import SessionFile, Tally, rows_by_stream

if TYPE_CHECKING:
    from eventspec.checks.streams import Place, Recording
    from eventspec.software_events.session.recording import Recorder


class SessionCheck:
    """Give it each log, with `file` or `values`, and then call `finish`.

    The faults are then in `parts`, but for those of no one part, which are in `whole`.

    Args:
        session: The user's class.
        held: The fields whose events its validators need, or None for all. Of the others, no more
            than a count is remembered.
        warnings: Whether anybody will see the warnings.
        checks: Those that are to be run on its `recording`.
    """

    def __init__(
        self,
        session: type[RuleModel],
        held: set[str] | None,
        *,
        warnings: bool = True,
        checks: Sequence[Check] = (),
    ) -> None:
        self._session = session
        self._held = held
        self._warnings = warnings
        self._is_closed = (
            session.model_config.get("extra") == "forbid"
            or "unexpected-stream" in session.__enforced__
        )
        self._streams = {name: stream for stream in streams_of(session) for name in stream.names}
        self._models = {name: event_model(s.event) for name, s in self._streams.items()}
        self._tallies: dict[str, list[Tally]] = {}
        self._seen: set[tuple[AnyPath, str]] = set()
        self.parts: list[SessionFile] = []
        self.whole = self._log()
        self.has_unseen_files = False
        """Whether a folder could not be listed, so that no stream can be called missing."""
        self.unrun: str | None = None
        """Which of the class's own validators were kept from being run, and why."""
        self.overlaps: list[str] = []
        """A sentence for each stream that was joined from files that overlap in time."""
        self._holds_all = held is None or any(isinstance(check, Custom) for check in checks)
        self._recorder: Recorder | None = None
        if checks:
            from eventspec.software_events.session import recording  # It imports numpy.

            self._recorder = recording.Recorder(checks, self._stream_of)

    @property
    def names(self) -> Collection[str]:
        return self._streams.keys()

    @property
    def has_point_processes(self) -> bool:
        """Whether its checks have met good logs that were converted from trials or units."""
        is_faulty = self.has_unseen_files or any(part.has_bad_lines for part in self.parts)
        return bool(self._recorder and self._recorder.has_point_processes) and not is_faulty

    def file(self, source: Source, name: str | None, given: int, encoding: str | None) -> None:
        """Check a log that was found under the user's path number `given`."""
        part, first = SessionFile(name, self._log(), given), None
        if is_location(source):
            path = as_path(source)
            part.folder = path.parent.resolve()
            if (part.folder, path.name) in self._seen:
                return
            self._seen.add((part.folder, path.name))
        self.parts.append(part)
        try:
            with opened(source) as file:
                text = Text(file, name, encoding)
                first = sniff(text).value
                limited = self._holds_all
                runs = runs_of_text(
                    text, self._models, part.log, limited=limited, stream_of=self._stream_of
                )
                self._take(runs, part, self._stream_of)
        except FaultError as error:
            part.stop(*error.faults)
        except OSError:
            part.stop()
            raise
        finally:
            if not part.events:
                self._take_without_events(part, first, split_name(name)[0])
            if self._recorder:
                names = [name for name, own in self._tallies.items() if own[-1].part is part]
                self._recorder.close(part, [*names, _name_in(first)])

    def values(
        self, rows: list[Any], stream: str | None = None, faults: Sequence[Fault] = ()
    ) -> SessionFile:
        """Check plain events, numbered as lines: those of one stream, or else of any.

        `faults` are what kept them from being read as rows.
        """
        part = SessionFile(None, self._log(), key=stream)
        self.parts.append(part)
        if faults:
            part.stop(*faults)
        if stream is not None:
            stream = self._stream_of(stream)
            self._tally(stream, part, None)
        for line, row in enumerate(rows, 1):
            if not isinstance(row, dict) or not isinstance(name := row.get("name"), str):
                continue
            if stream is None:
                self._tally(self._stream_of(name), part, line)
            elif self._stream_of(name) != stream:
                part.log.add(misplaced_fault(name, stream)._replace(line=line))
        models = self._models if stream is None else self._models.get(stream, SoftwareEvent)
        stream_of: StreamOf = self._stream_of if stream is None else lambda _: stream
        runs = runs_of_values(rows, models, part.log, one_file=False, stream_of=stream_of)
        self._take(runs, part, stream_of)
        if self._recorder:
            names = list(map(_name_in, rows)) if stream is None else [stream]
            self._recorder.close(part, names, is_whole=stream is None)
        return part

    def _log(self) -> FaultLog:
        log = FaultLog(warnings=self._warnings)
        log.enforced = self._session.__enforced__
        if self._is_closed:
            log.enforced |= {"unexpected-stream"}
        return log

    def _stream_of(self, name: str) -> str:
        return self._streams[name].name if name in self._streams else name

    def _is_held(self, stream: str) -> bool:
        if stream not in self._streams:
            return self._holds_all and not self._is_closed
        return self._holds_all or self._streams[stream].field in (self._held or ())

    def _take(self, runs: Iterable[Run], part: SessionFile, stream_of: StreamOf) -> None:
        with collector_paused():
            for run in runs:
                if part.log.wants("unknown-field"):
                    part.log_unknown_fields(run)
                if self._recorder:
                    self._recorder.take(part, run, stream_of)
                for stream, rows in rows_by_stream(run, stream_of, self._is_held).items():
                    part.events += len(rows)
                    if tally := self._tally(stream, part, rows[0][0]):
                        tally.add(rows)

    def _take_without_events(self, part: SessionFile, first: object, stem: str) -> None:
        """A stream whose events are all faulty, or whose file is empty, is not missing."""
        name = _name_in(first)
        by_file = next((known for known in self._streams if is_file_of(known, stem)), None)
        is_empty = not part.is_stopped and all(
            fault.code == "byte-order-mark" for fault in part.log.kept
        )
        if part.has_bad_lines and isinstance(name, str) and (name in self._streams or not by_file):
            self._tally(self._stream_of(name), part, 1)
        elif by_file is not None or (stem and not part.has_bad_lines):
            self._tally(unquote(stem) if by_file is None else self._stream_of(by_file), part, None)
        if is_empty:
            part.log.notes.append(empty_log_note(part.file))

    def _tally(self, stream: str, part: SessionFile, line: int | None) -> Tally | None:
        """Return what `part` has of a stream, which starts at `line` if it is new."""
        tallies = self._tallies.get(stream, [])
        if tallies and tallies[-1].part is part:
            return tallies[-1]
        if stream not in self._streams:
            is_contract = self._streams or self._is_closed
            if is_contract and not part.log.count_if_full("unexpected-stream"):
                part.log.add(unexpected_fault(stream, self._session)._replace(line=line))
            if len(self._tallies) > MOST_NAMES and not self._is_held(stream):
                return None
        self._tallies[stream] = tallies
        tallies.append(Tally(part, self._is_held(stream)))
        return tallies[-1]

    def finish(self, *, skip: bool = False, may_lack_streams: bool = False) -> Any:
        """Check what spans the files, and return the session if it is whole and all is held.

        With `skip`, the session is made of the good lines. With `may_lack_streams`, a missing
        stream is still a fault, but the validators are run as if it were empty.
        """
        for name, tallies in self._tallies.items():
            for earlier, later in pairwise(tallies):
                self._check_join(name, earlier, later)
        self._note_joined_folders()
        for stream in streams_of(self._session):
            self._check_presence(stream, skip=skip)
        has_errors = any(part.is_stopped if skip else part.has_bad_lines for part in self.parts)
        if self._held == set():
            return None
        missing = [
            s for s in self._streams.values() if s.is_required and s.name not in self._tallies
        ]
        is_incomplete = any(stream.fewest or not may_lack_streams for stream in missing)
        if has_errors or is_incomplete or self.has_unseen_files:
            owner = self._session.__name__
            self.unrun = (
                f"validators of {owner} were not run on a session whose streams have errors"
            )
            return None
        return self._build(missing)

    def recording(self, name: str | None) -> Recording:
        """Return what the checks run on. Call it before `finish`, whose faults are of no line."""
        from eventspec.checks.streams import NotRunError

        def session() -> Any:
            if recording.problem or has_errors:
                raise NotRunError(recording.problem or "the session's streams have errors")
            if not built:
                absent = (s for s in streams_of(self._session) if s.name not in self._tallies)
                streams = self._held_streams(s for s in absent if s.is_required)
                with collector_paused():
                    built.append(build_session(self._session, streams).value)
            if built[0] is None:
                raise NotRunError(f"the session is not a valid {self._session.__name__}")
            return built[0]

        assert self._recorder is not None
        built: list[Any] = []
        has_errors = any(part.has_bad_lines for part in self.parts)
        recording = self._recorder.recording(name, self._tallies)
        optional = (name for name, stream in self._streams.items() if not stream.is_required)
        recording.names = [*optional, *self._tallies]
        recording.logs = [part.file for part in self.parts]
        recording.data = session
        recording.places = lambda events: self._places_of(events, session())
        if self.has_unseen_files:
            recording.problem = "some of the session's files can't be read"
        return recording

    def _places_of(self, events: Sequence[Any], session: Any) -> Iterator[Place]:
        from eventspec.software_events.session.recording import place_in

        blamed = set(map(id, events))  # By identity, since two events may be equal.
        for name, tallies in self._tallies.items():
            # pydantic builds the events of an undeclared stream anew.
            rebuilt = iter((session.model_extra or {}).get(name, ()))
            for tally in tallies:
                for line, event in zip(tally.lines, tally.events, strict=True):
                    if id(next(rebuilt, event)) in blamed:
                        yield place_in(tally.part, line)

    def _check_join(self, name: str, earlier: Tally, later: Tally) -> None:
        one, other = earlier.part, later.part
        is_telling = name in self._streams or not self._streams
        if is_telling and one.given == other.given and one.folder != other.folder:
            message = (
                f"the stream {short(name)} is also in {one.file}; "
                "if these are two sessions, give the folder of each"
            )
            other.stop(Fault("unexpected-stream", message, is_enforced=True))
        elif later.first_time and earlier.last_time is not None:
            line, time = later.first_time
            if time <= earlier.last_time:
                self.overlaps.append(
                    f"The stream {short(name)} was joined from {one.file} and {other.file}, "
                    "which overlap in time. One may be a copy of the other."
                )
                self.whole.notes.append(self.overlaps[-1])
            for _, previous in steps_back([time], earlier.last_time):
                fault = order_fault(time, previous, f", where the same stream ends in {one.file}")
                other.log.add(fault._replace(line=line))

    def _note_joined_folders(self) -> None:
        for name, tallies in self._tallies.items():
            for one, other in pairwise(tally.part for tally in tallies):
                if one.given != other.given and one.folder != other.folder:
                    self.whole.notes.append(
                        f"The folders were taken for one session, though {short(name)} is in both "
                        f"{one.file} and {other.file}. For a verdict on each, give them to "
                        "validate_many."
                    )
                    return

    def _check_presence(self, stream: Stream, *, skip: bool) -> None:
        owner = self._session.__name__
        if not (tallies := self._tallies.get(stream.name)):
            if stream.is_required and not self.has_unseen_files:
                message = f"the stream {short(stream.name)}, which {owner} requires, is missing"
                if near := nearest(stream.name, (n for n in self._tallies if n not in self.names)):
                    message += f"; there is {short(near)}, but names must match exactly"
                self.whole.add(Fault("missing-stream", message))
            return
        count = sum(tally.count for tally in tallies)
        has = f"the stream {short(stream.name)} has {counted(count, 'event')}, but {owner}"
        if stream.most is not None and count > stream.most:
            message = f"{has} allows at most {stream.most:,}"
        elif count < stream.fewest and (skip or not any(t.part.has_bad_lines for t in tallies)):
            message = f"{has} needs at least {stream.fewest:,}"
        else:
            return
        tallies[-1].part.stop(Fault("out-of-range", message))

    def _held_streams(self, missing: Iterable[Stream]) -> dict[str, list[Any]]:
        streams: dict[str, list[Any]] = {stream.name: [] for stream in missing}
        return streams | {
            name: [event for tally in tallies for event in tally.events]
            for name, tallies in self._tallies.items()
            if name in self._streams or self._is_held(name)
        }

    def _build(self, missing: Iterable[Stream]) -> Any:
        with collector_paused():
            built = build_session(self._session, self._held_streams(missing))
        if built.hides_validators:
            owner = self._session.__name__
            self.unrun = f"validators of {owner} that follow the one that refused were not run"
        is_disorder_known = any(part.log.has("timestamp-order") for part in self.parts)
        for fault in built.faults:
            if is_disorder_known and fault.code == "timestamp-order":
                continue
            name = str(fault.path[0]) if fault.path else ""
            name = next((s.name for s in self._streams.values() if s.field == name), name)
            if name not in self._tallies:
                self.whole.add(fault)
            elif self._is_held(name):
                part, located = _located(fault, self._tallies[name])
                part.stop(located)
        return built.value


def _name_in(row: object) -> Any:
    return row.get("name") if isinstance(row, dict) else None


def under_stream(log: FaultLog, stream: str | None) -> Iterator[Fault]:
    """Yield a list's faults for the log of what holds it, with paths for lines if it has a key."""
    for fault in log.kept:
        fault = fault._replace(is_enforced=fault.is_enforced or fault.code in log.enforced)
        if stream is not None:
            steps = (stream, fault.line - 1) if fault.line else (stream,)
            fault = fault.under(*steps)._replace(line=None)
        yield fault


def _located(fault: Fault, tallies: list[Tally]) -> tuple[SessionFile, Fault]:
    """Turn a path that starts with a stream, and perhaps a position, into a file and a line."""
    if fault.path[1:] and isinstance(position := fault.path[1], int):
        for tally in tallies:
            if position < tally.count:
                return tally.part, fault._replace(path=fault.path[2:], line=tally.lines[position])
            position -= tally.count
    return tallies[0].part, fault._replace(path=())


class BuiltSession(NamedTuple):
    value: Any
    """None if there are faults."""
    faults: list[Fault]
    hides_validators: bool = False


def build_session(session: type[BaseModel], streams: Mapping[str, Any]) -> BuiltSession:
    """Validate lists of events by their names, which must not be taken for those of fields."""
    try:
        value = session.__pydantic_validator__.validate_python(streams, by_name=False)
        return BuiltSession(value, [])
    except ValidationError as error:
        errors = error.errors(include_url=False)
    except Exception as error:  # A user's validator may raise anything.
        message = f"your model raised {type(error).__name__}: {error}"
        faults = [Fault("invalid-value", message)]
        return BuiltSession(None, faults, hides_validators(session, None, error))
    located = (one for details in errors for one in _at_blamed_events(details, streams))
    causes = {next(iter(e["loc"]), None): e.get("ctx", {}).get("error") for e in errors}
    hides = any(
        hides_validators(session, place, cause if isinstance(cause, Exception) else None)
        for place, cause in causes.items()
        # A stream that is not held is given empty, and its length was checked elsewhere.
        if place is None or streams.get(str(place)) or cause
    )
    return BuiltSession(None, list(faults_of(located, streams)), hides)


def _at_blamed_events(details: ErrorDetails, streams: Mapping[str, Any]) -> Iterator[ErrorDetails]:
    """Turn `ValueError(message, *events)` into one error at each of those events."""
    message, *events = getattr(details.get("ctx", {}).get("error"), "args", None) or [""]
    if not events or not all(isinstance(event, SoftwareEvent) for event in events):
        yield details
        return
    # By identity, since two events may be equal.
    blamed = set(map(id, events))
    places: list[tuple[int | str, ...]] = [
        (name, position)
        for name, stream in streams.items()
        for position, event in enumerate(stream)
        if id(event) in blamed
    ]
    for place in places or [details["loc"]]:
        yield {**details, "loc": place, "msg": f"Value error, {message}"}
