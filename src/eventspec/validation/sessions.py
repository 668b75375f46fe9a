"""Validation of a whole session against the user's `Session`, as one verdict."""

from __future__ import annotations

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.messages import listed, must_be
from eventspec._core.io.names import is_named_as_outside
from eventspec._core.io.sniffing import is_log
from eventspec._core.io.sources import Source, binary_file, kept_in_place, name_of
from eventspec._core.report import Report, is_error, merged
from eventspec.software_events import Session, read
from eventspec.software_events.objects import (
    by_stream,
    events_of_rows,
    is_event,
    is_event_data,
    is_event_frame,
    rows_of,
)
from eventspec.software_events.session.checking import SessionCheck, under_stream
from eventspec.software_events.session.streams import fields_to_hold, streams_of
from eventspec.validation.options import Options, unreadable
from eventspec.validation.versions import contracts_in

if TYPE_CHECKING:
    from eventspec.validation.files import Job


def folders_report(
    job: Job, options: Options, here: str, other_report: Callable[[Job, Options, str], Report]
) -> Report:
    """Validate a session's files. Those of other formats are checked as in any folder."""
    check, others = _start(options), []
    logs: list[Source] = []
    for given, members in enumerate(job.members):
        for member in members:
            if member.kind == "end of folder":
                continue
            check.has_unseen_files |= member.error is not None
            if not _is_log(member, check, options, here):
                others.append(other_report(member, replace(options, model=None, checks=()), here))
                continue
            logs.append(member.path_from(here))
            try:
                check.file(logs[-1], name_of(member.path), given, options.encoding)
            except OSError as error:
                if options.stops_at(error):
                    raise
                check.has_unseen_files |= member.is_given
                check.parts[-1].stop(unreadable(error))
    name = name_of(job.path)
    if all(member.is_given for members in job.members for member in members):
        _note_lone_file(check, name)
    elif not check.parts:
        check.whole.notes.append(f"{name} holds no software events.")
    events = partial(events_in_logs, list(dict.fromkeys(logs)), options)
    return merged([_finish(check, name, options, events), *others], strict=options.strict)


def stream_report(file: Source, options: Options) -> Report:
    """Validate an open file as a session that has no other."""
    name, content = name_of(file), binary_file(file, "read")
    is_read_again = len(contracts_in(options.model)) > 1
    kept = content.read() if is_read_again else None

    def report_with(own: Options) -> Report:
        check = _start(own)
        check.file(file if kept is None else io.BytesIO(kept), name, 0, own.encoding)
        return _finish(check, name, own, None)

    return options.of_nearest(report_with, name)


def session_value_report(data: Any, options: Options) -> Report:
    """Validate a session in memory: a model, streams by name, or all its events together."""
    check = _start(options)
    places = _take_all(check, data, options)
    checked = _checked(check, None, options, partial(events_in_value, data))
    _conclude(check, None, options)
    for log, key in places:
        check.whole.extend(under_stream(log, key))
        check.whole.omitted.update(log.omitted)
    events = sum(part.events for part in check.parts)
    form = options.report(check.whole, None, "software-events", events)
    return merged([form, checked], strict=options.strict)


def read_logs(logs: Sequence[tuple[Source, str | None]], options: Options) -> SessionCheck:
    """Read logs that have no contract, for the checks alone. Their faults are found elsewhere."""
    check = SessionCheck(Session, set(), warnings=False, checks=options.checks)
    for source, file in logs:
        try:
            with kept_in_place(source):
                check.file(source, file, 0, options.encoding)
        except OSError as error:
            if options.stops_at(error):
                raise
    return check


def read_events(data: Any, options: Options) -> SessionCheck:
    """The same for software events in memory."""
    check = SessionCheck(Session, set(), warnings=False, checks=options.checks)
    _take_all(check, data, replace(options, model=Session))
    return check


def events_in_logs(logs: Sequence[Source], options: Options) -> dict[str, Any]:
    return {str(at): read(log, encoding=options.encoding) for at, log in enumerate(logs)}


def events_in_value(data: Any) -> Any:
    if is_event_data(data):
        return data
    if isinstance(data, Mapping) and not isinstance(data.get("name"), str):
        return {name: events_of_rows(own) for name, own in data.items() if own is not None}
    return events_of_rows([data] if isinstance(data, Mapping) else data)


def _take_all(
    check: SessionCheck, data: Any, options: Options
) -> list[tuple[FaultLog, str | None]]:
    streams = by_stream(data) if isinstance(data, Session) else data
    if is_event(data) or (isinstance(data, Mapping) and isinstance(data.get("name"), str)):
        streams = [data]
    places = []
    for key, events in streams.items() if isinstance(streams, Mapping) else [(None, streams)]:
        if events is not None or key is None:
            key = None if key is None else str(key)
            _take(check, events, key, options)
            places.append((check.parts[-1].log, key))
    return places


def _take(check: SessionCheck, events: Any, key: str | None, options: Options) -> None:
    faults: tuple[Fault, ...] = ()
    try:
        if not (isinstance(events, list | tuple) or is_event_frame(events)):
            subject = "a session" if key is None else "a stream"
            raise FaultError(Fault("wrong-type", must_be("a list of events", events, subject)))
        rows = rows_of(events)
    except FaultError as error:
        rows, faults = [], error.faults
    is_name = any(isinstance(row, dict) and row.get("name") == key for row in rows)
    if key not in check.names and not is_name:  # As in the class, a field's name will do.
        key = next((s.name for s in streams_of(options.model) if s.field == key), key)
    check.values(rows, key, faults)


def _start(options: Options) -> SessionCheck:
    held = fields_to_hold(options.model, Session)
    return SessionCheck(options.model, held, checks=options.checks_to_run)


def _checked(
    check: SessionCheck, name: str | None, options: Options, events: Callable[[], Any] | None
) -> Report:
    """Run the checks. `events` reads the session once more, if that can be done."""
    if not options.checks_to_run:
        return Report()
    if events is None:
        return options.checks_report(check.recording(name))
    from eventspec.validation.rereading import recording_of_logs

    return options.checks_report(recording_of_logs(check, events, name, options))


def _is_log(job: Job, check: SessionCheck, options: Options, here: str) -> bool:
    if job.error or job.kind != "found":
        return job.kind == "named" and not (job.error or is_named_as_outside(job.path.name))
    try:
        return is_log(job.path_from(here), check.names, options.encoding)
    except OSError:
        return True  # Opening it will fail too, and say why.


def _note_lone_file(check: SessionCheck, name: str | None) -> None:
    if len(check.parts) == 1 and not check.parts[0].is_stopped:
        check.whole.notes.append(f"{name} was taken for a whole session. Give its folder instead.")


def _conclude(check: SessionCheck, name: str | None, options: Options) -> None:
    """Validators that did not run are a note beside an error, and an error where none is left."""
    check.finish(may_lack_streams="missing-stream" in options.excused(name))
    if not check.unrun:
        return
    check.whole.notes.append(f"The {check.unrun}.")
    logs = [(name, check.whole), *((part.file, part.log) for part in check.parts)]
    errors = {(file, f.code) for file, log in logs for f in log.kept if is_error(f, log)}
    if all(code in options.excused(name, file) for file, code in errors):
        codes = {code for _, code in errors}
        verb = "ignoring" if codes <= options.ignore else "waiving"
        ignored = f"; {verb} {listed(sorted(codes))} does not pass them" if codes else ""
        check.whole.add(Fault("validators-not-run", f"the {check.unrun}{ignored}"))


def _finish(
    check: SessionCheck, name: str | None, options: Options, events: Callable[[], Any] | None
) -> Report:
    checked = _checked(check, name, options, events)
    _conclude(check, name, options)
    whole = options.report(check.whole, name, "software-events", 0)
    parts = [options.report(p.log, p.file, "software-events", p.events) for p in check.parts]
    return merged(
        [whole.model_copy(update={"checked": []}), *parts, checked], strict=options.strict
    )
