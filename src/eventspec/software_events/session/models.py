"""A whole session of software events as one model, read from its folders and written to one."""

from __future__ import annotations

import errno
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self, TypeGuard

from pydantic import ConfigDict, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import CoreSchema, core_schema

from eventspec._core.findings.errors import InvalidDataError, Verdict, collecting_faults, warn
from eventspec._core.findings.faults import Fault, FaultError, pointer
from eventspec._core.findings.messages import did_you_mean, must_be
from eventspec._core.io.atomic import NewFiles, replacing_together
from eventspec._core.io.names import LogNames
from eventspec._core.io.sources import Location, local_path, name_of
from eventspec._core.models.base import RuleModel, rule
from eventspec._core.models.schemas import CHECKS, Schema
from eventspec._core.models.validators import checked
from eventspec._core.pickling import exported_by
from eventspec._core.report import merged
from eventspec.checks.models import Check, as_checks, selections_of
from eventspec.software_events.models import SoftwareEvent
from eventspec.software_events.objects import is_event, is_event_frame, rows_of
from eventspec.software_events.reading import OnError, check_options, logs_under
from eventspec.software_events.rules import order_fault, steps_back
from eventspec.software_events.session.checking import SessionCheck, build_session
from eventspec.software_events.session.streams import (
    OwnAnnotation,
    misplaced_fault,
    streams_of,
    unexpected_fault,
)
from eventspec.software_events.upstream import is_upstream, own_class, upstream_fields
from eventspec.software_events.writing import line_of, stage_logs

_OWN_WARNINGS = frozenset({"unexpected-stream", "unknown-field"})


class _TakesTheirObjects(OwnAnnotation):
    """Lets a stream be declared with the upstream class, and be given its events or a frame."""

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        schema = handler(own_class(source, in_containers=True))
        from_python = core_schema.no_info_before_validator_function(_as_ours, schema)
        return core_schema.json_or_python_schema(schema, from_python)


def _as_ours(events: Any) -> Any:
    if is_event_frame(events):
        return checked(rows_of, events)
    if isinstance(events, list | tuple) and any(map(is_upstream, set(map(type, events)))):
        return [upstream_fields(e) if is_upstream(type(e)) else e for e in events]
    return events


@exported_by("eventspec.software_events")
class Session(
    RuleModel,
    format="software-events",
    unknown=Annotated[list[SoftwareEvent[Any]], _TakesTheirObjects()],
):
    """The streams of software events that one session of a task leaves, by name.

    Subclass it, with a field for each stream. A field without a default must have a file, if only
    an empty one. Give a field an `alias` where its events have another name. A stream that you do
    not declare is kept in `model_extra`, unless the class has `extra="forbid"`.

    The class keyword `checks` takes rules of the experiment, from `eventspec.checks`. `validate`
    runs them, `read` does not, and subclasses inherit them.

    A validator may compare streams. If it raises `ValueError(message, *events)`, each of those
    events is reported with its file and line.

    >>> from eventspec import SoftwareEvent, software_events
    >>> class Task(software_events.Session):
    ...     Reward: list[SoftwareEvent[float]]
    ...     Note: list[SoftwareEvent[str]] = []
    >>> Task(Reward=[SoftwareEvent(name="Reward", data=2.5)]).write("session-042")
    >>> session = Task.read("session-042")
    >>> session.Reward[0].data, session.Note
    (2.5, [])
    """

    model_config = ConfigDict(extra="allow", validate_by_name=True, ser_json_inf_nan="strings")
    __checks__: ClassVar[tuple[Check, ...]] = ()

    @classmethod
    def read(
        cls,
        folder: Location,
        *folders: Location,
        strict: bool = False,
        encoding: str | None = None,
        on_error: OnError = "raise",
    ) -> Self:
        """Read the logs in some folders, and in their subfolders, as one session.

        Events go to their stream by their name. An empty file goes by its own. The other arguments
        are those of `software_events.read`.

        Raises:
            InvalidDataError: A stream is missing, a file breaks a rule, or a validator of the
                class refuses the session. The error's `report` has every finding.
        """
        session: Self = _read(cls, [folder, *folders], strict, encoding, on_error)
        return session

    def write(self, folder: Location, *, suffix: Literal[".json", ".jsonl"] = ".json") -> None:
        """Write one file a stream. No file is replaced until all of them have been written.

        Raises:
            FileExistsError: The folder or a subfolder has another log, which would be read back
                as part of this session.
            InvalidDataError: The session was changed into something invalid.
        """
        with replacing_together() as files:
            stage_session(files, self, folder, suffix)

    def __streams__(self) -> dict[str, Sequence[Any]]:
        """Return the events of each stream that it has, which leaves out an empty default.

        Modules that can't import this class know a session by this method.
        """
        lists = {}
        for stream in streams_of(type(self)):
            events = getattr(self, stream.field)
            if events or (events is not None and stream.field in self.model_fields_set):
                lists[stream.name] = events
        return lists | (self.model_extra or {})

    @rule("mixed-names")
    def _events_are_in_their_streams(self) -> Iterator[Fault]:
        declared = {stream.name: stream.names for stream in streams_of(type(self))}
        for stream, events in self.__streams__().items():
            names = declared.get(stream, (stream,))
            for at, event in enumerate(events):
                if event.name not in names:
                    yield misplaced_fault(event.name, stream).under(stream, at)

    @rule("timestamp-order")
    def _time_runs_forward(self) -> Iterator[Fault]:
        for stream, events in self.__streams__().items():
            times = [event.timestamp for event in events]
            for at, previous in steps_back(times):
                yield order_fault(times[at], previous).under(stream, at)

    @rule("unexpected-stream")
    def _streams_are_declared(self) -> Iterator[Fault]:
        for name in self.model_extra or ():
            yield unexpected_fault(name, type(self)).under(name)

    def __init_subclass__(
        cls, *, enforce: Iterable[str] = (), checks: Iterable[Check] = (), **settings: Any
    ) -> None:
        codes = {enforce} if isinstance(enforce, str) else set(enforce)
        super().__init_subclass__(enforce=codes - _OWN_WARNINGS, **settings)
        cls.__enforced__ |= codes
        inherited: tuple[Check, ...] = ()
        for base in cls.__bases__:
            inherited = as_checks(getattr(base, "__checks__", ()), after=inherited)
        cls.__checks__ = as_checks(checks, after=inherited)

    @classmethod
    def __pydantic_init_subclass__(cls, **settings: Any) -> None:
        super().__pydantic_init_subclass__(**settings)
        if cls.__pydantic_complete__:
            checks_of(cls)  # A wrong field or name is refused where it is written.

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        for field in cls.__pydantic_fields__.values():
            if not any(isinstance(marker, _TakesTheirObjects) for marker in field.metadata):
                field.metadata = [*field.metadata, _TakesTheirObjects()]
        return super().__get_pydantic_core_schema__(source, handler)

    @classmethod
    def __get_pydantic_json_schema__(
        cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> Schema:
        reference = super().__get_pydantic_json_schema__(core_schema, handler)
        if cls.__checks__:  # `json_schema` has listed them already, with more on each function.
            entries = [check.model_dump(mode="json") for check in cls.__checks__]
            handler.resolve_ref_schema(reference).setdefault(CHECKS, entries)
        return reference

    @classmethod
    def _refine_schema(cls, properties: dict[str, Schema]) -> None:
        for stream in streams_of(cls):
            names = {"const": stream.name} if stream.names[1:] == () else {"enum": [*stream.names]}
            declared = properties.get(stream.name, {})
            for option in declared.get("anyOf", [declared]):
                if "items" in option:
                    named = {"type": "object", "properties": {"name": names}}
                    option["items"] = {"allOf": [option["items"], named]}


def is_session_class(model: object) -> TypeGuard[type[Session]]:
    return isinstance(model, type) and issubclass(model, Session)


def checks_of(session: type[Session]) -> tuple[Check, ...]:
    """Return a class's checks, inherited ones first. Raise `TypeError` for a name that it lacks."""
    streams = streams_of(session)
    names = [name for stream in streams for name in stream.names]
    for check in session.__checks__:
        for name in (events.name for events in selections_of(check) if events.name not in names):
            aliased = (f"its events are named {s.name!r}" for s in streams if s.field == name)
            advice = next(aliased, did_you_mean(name, names) or "declare it as a field")
            raise TypeError(
                f"{session.__name__} has no stream {name!r}, which the check {check.code!r} "
                f"names; {advice}"
            )
    return session.__checks__


def _read(
    session: type[Session],
    folders: list[Location],
    strict: bool,
    encoding: str | None,
    on_error: OnError,
) -> Any:
    check_options(strict, on_error)
    if isinstance(folders[0], list | tuple):
        raise TypeError(f"give each folder as an argument, as in {session.__name__}.read(*folders)")
    skip = on_error == "skip"
    check = SessionCheck(session, None, warnings=strict)
    for given, folder in enumerate(folders):
        for path in logs_under(folder, check.names, encoding):
            check.file(path, name_of(path), given, encoding)
    result = check.finish(skip=skip)
    # Only a line can be left out. A fault of a whole file or of the session stops the reading.
    verdicts = [Verdict("software-events", name_of(folders[0]), strict, skip=False)]
    verdicts[0].log = check.whole
    for part in check.parts:
        verdicts.append(Verdict("software-events", part.file, strict, skip and not part.is_stopped))
        verdicts[-1].log = part.log
    if failures := [verdict.error().report for verdict in verdicts if verdict.refusals()]:
        raise InvalidDataError(merged(failures, strict=strict))
    for verdict in verdicts:
        verdict.close()
    for overlap in check.overlaps:
        warn(overlap)
    return result


def stage_session(files: NewFiles, session: Session, location: Location, suffix: str) -> None:
    """Check a session again, and add its logs to `files`."""
    if suffix not in (".json", ".jsonl"):
        raise ValueError(f"suffix must be '.json' or '.jsonl', not {suffix!r}")
    folder, lists = local_path(location), session.__streams__()
    with collecting_faults("software-events"):  # Its lists can be changed in place.
        if faults := build_session(type(session), lists).faults:
            raise FaultError(*faults)
        by_name: dict[str, list[tuple[str, int, Any]]] = {}
        for stream, events in lists.items():
            if not events:
                by_name[stream] = []
            for at, event in enumerate(events):
                if not is_event(event):
                    message = must_be("a SoftwareEvent", event, "an event")
                    raise FaultError(Fault("wrong-type", message, (stream, at)))
                by_name.setdefault(event.name, []).append((stream, at, event))
    names = LogNames(folder, suffix)
    logs = {names.path_for(name): _lines(events) for name, events in by_name.items()}
    for log in logs_under(folder) if folder.is_dir() else ():
        if log not in logs:
            problem = "This log would be read as part of the session; write to another folder"
            raise FileExistsError(errno.EEXIST, problem, str(log))
    stage_logs(files, folder, logs)


def _lines(events: Sequence[tuple[str, int, Any]]) -> Iterator[bytes]:
    for stream, at, event in events:
        try:
            yield line_of(event)
        except InvalidDataError as error:
            findings = [
                finding.model_copy(update={"path": pointer((stream, at)) + finding.path})
                for finding in error.report.findings
            ]
            raise InvalidDataError(error.report.model_copy(update={"findings": findings})) from None
