"""Checks over time on what no `Session` describes: a folder's logs, any other file, or data.

The form of the data is validated first, as without checks. Then it is read once more, as far as
the checks need. What can't be read leaves each of them not run.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from eventspec._core.findings.errors import InvalidDataError, warnings_as_notes
from eventspec._core.findings.faults import Fault, FaultLog
from eventspec._core.findings.messages import advise, for_caller, option
from eventspec._core.findings.rules import Format
from eventspec._core.io.sources import Source, binary_file, is_location, kept_in_place, name_of
from eventspec._core.lazy import MissingExtraError
from eventspec._core.report import Report, merged
from eventspec.checks.arrays import from_arrays, is_arrays
from eventspec.checks.engine import LACKS_EVENTS, unrun
from eventspec.checks.streams import NotRunError, Recording
from eventspec.validation.options import Options, unreadable
from eventspec.validation.rereading import (
    HAS_ERRORS,
    errors_caught,
    recording_of_logs,
    unless_failed,
)

if TYPE_CHECKING:
    from eventspec.validation.files import Job

_PLAIN_TABLES = ("csv", "tsv")


def logs_report(
    job: Job, options: Options, here: str, form_report: Callable[[Job, Options, str], Report]
) -> Report:
    """Validate the logs of one folder, each as a file, and check them together."""
    [logs] = job.members
    reports = [form_report(log, replace(options, checks=()), here) for log in logs]
    sources = [(log.path_from(here), name_of(log.path)) for log in logs]
    return merged([*reports, _on_logs(sources, name_of(job.path), options)], strict=options.strict)


def _on_logs(
    logs: Sequence[tuple[Source, str | None]], name: str | None, options: Options
) -> Report:
    from eventspec.validation.sessions import events_in_logs, read_logs

    events = partial(events_in_logs, [log for log, _ in logs], options)
    return options.checks_report(recording_of_logs(read_logs(logs, options), events, name, options))


def file_report(
    source: Source,
    options: Options,
    name: str | None,
    form_report: Callable[[Source, Options], Report],
    *,
    is_named: bool,
    takes_any_format: bool,
) -> Report:
    """Validate a file of any format that can be read, and check it as one recording."""
    from eventspec.interop import adapter, files, recordings

    source, reading = files.seekable(source), adapter.Options(encoding=options.encoding)
    is_free = takes_any_format and options.model is None and options.format is None
    if is_free and (format := _outside_format(source, options)):
        return _outside_report(source, format, options, name, is_named=is_named)
    with kept_in_place(source):
        form = form_report(source, replace(options, checks=()))
    if not form.checked:  # It was skipped.
        return form
    own = form.checked[0].format
    if own == "software-events":
        checked = _on_logs([(source, name)], name, options)
        if is_location(source) and any(LACKS_EVENTS in note for note in checked.notes):
            checked.notes.append("A log was checked alone. For several, give their folder.")
        return merged([form, checked], strict=options.strict)
    recording, reading = unrun(name, HAS_ERRORS), replace(reading, key=options.key)
    with warnings_as_notes([]):  # Each repair is among the findings already.
        if own is not None:
            with errors_caught(options) as errors, kept_in_place(source):
                recording = recordings.read_recording(source, own, reading, name)
                if options.model_for(own) is not None:
                    recording.data = cache(partial(_read_as_model, source, own, options))
            recording = unless_failed(errors, recording, name)
        return merged([form, options.checks_report(recording)], strict=options.strict)


def _read_as_model(source: Source, format: Format, options: Options) -> Any:
    from eventspec import iguazu, pprox
    from eventspec.iguazu.reading import STANDARD_KEY

    model, encoding = options.model_for(format), options.encoding
    try:
        with kept_in_place(source):
            if format == "pprox":
                return pprox.read(source, model, encoding=encoding)
            return iguazu.read(source, model, key=options.key or STANDARD_KEY, encoding=encoding)
    except InvalidDataError:
        raise NotRunError(HAS_ERRORS) from None


def _outside_format(source: Source, options: Options) -> str | None:
    from eventspec.interop import adapter, registry

    with errors_caught(options), kept_in_place(source):
        format = registry.for_reading(source, None, adapter.Options(encoding=options.encoding))
        return None if format in registry.NATIVE else format.name
    return None


def outside_fault(source: Source, options: Options) -> Fault | None:
    """Say what a file is and what to do with it, if it is another tool's."""
    from eventspec.interop import adapter, files, registry

    if not is_location(source):
        if not (file := binary_file(source, "read")).seekable():
            return None
        file.seek(0)
    if (name := _outside_format(source, options)) is None:
        return None
    if name == "audacity":  # It is told by `.txt` alone, which any text may end in.
        with warnings_as_notes([]), errors_caught(options) as errors:
            files.load(source, name, adapter.Options(encoding=options.encoding))
        if errors:
            return None
    convert = for_caller(python="eventspec.interop.read", command="`eventspec convert`")
    message = advise(
        f"this looks like {registry.named(name).title}, not pprox, software events or Iguazu",
        f"check its events with {{}}, or convert it first with {convert}",
        None if options.model else option("checks"),
        otherwise=f"convert it first with {convert}",
    )
    return Fault("unknown-format", message)


def is_outside_folder(folder: Source, options: Options) -> bool:
    """Tell whether another tool's format has this folder as one recording."""
    return (
        options.model is None and options.format is None and bool(_outside_format(folder, options))
    )


def _outside_report(
    source: Source, format: str, options: Options, name: str | None, *, is_named: bool
) -> Report:
    from eventspec.interop import adapter, recordings

    log, recording = FaultLog(), unrun(name, "the file can't be read")
    notes: list[str] = []
    with warnings_as_notes(notes), errors_caught(options) as errors:
        reading = adapter.Options(encoding=options.encoding)
        recording = recordings.read_recording(source, format, reading, name)
    if errors and not is_named and format in _PLAIN_TABLES and not _is_of_a_row(errors[0]):
        cause = str(errors[0]).partition("\n")[0].removeprefix(f"{name_of(source)}: ")
        note = f"{name} was skipped, since it can't be read as events: {cause}"
        return Report(skipped=[name or ""], notes=[note], strict=options.strict)
    for error in errors:
        log.extend(_faults_in(error))
    with warnings_as_notes(notes):
        checked = options.checks_report(recording)
    log.notes += (
        note if name in (None, *note.split(":")[:1]) else f"{name}: {note}" for note in notes
    )
    form = options.report(log, name, None, recording.events)
    return merged([form, checked], strict=options.strict)


def _is_of_a_row(error: Exception) -> bool:
    """Tell a damaged table from one whose header is of something else than events."""
    return any((fault.line or 0) > 1 for fault in _faults_in(error))


def _faults_in(error: Exception) -> Iterator[Fault]:
    if not isinstance(error, InvalidDataError):
        is_worded = isinstance(error, ValueError | MissingExtraError)
        yield Fault("unreadable", f"it can't be read: {error}") if is_worded else unreadable(error)
        return
    for finding in error.report.findings:
        message = ": ".join(filter(None, [finding.path, finding.message]))
        yield Fault(finding.code, message, line=finding.line)


def value_report(
    data: Any, options: Options, form_report: Callable[[Any, Options], Report]
) -> Report:
    """Validate data in memory, and check it as one recording."""
    if options.model is None and options.format is None and is_arrays(data):
        log = FaultLog()
        recording = from_arrays(data, log)
        form = options.report(log, None, None, recording.events)
    else:
        form = form_report(data, replace(options, checks=()))
        recording = _recording_of_value(data, form.checked[0].format, options)
    return merged([form, options.checks_report(recording)], strict=options.strict)


def _recording_of_value(data: Any, format: str | None, options: Options) -> Recording:
    if format == "software-events":
        from eventspec.validation.sessions import events_in_value, read_events

        events = partial(events_in_value, data)
        return recording_of_logs(read_events(data, options), events, None, options)
    from eventspec.iguazu import IguazuEvents
    from eventspec.interop.recordings import as_recording

    recording = unrun(None, HAS_ERRORS)
    if format is None:
        return recording
    with warnings_as_notes([]), errors_caught(options) as errors:
        is_rows = format == "iguazu" and isinstance(data, list | tuple | dict)
        rows = [data] if isinstance(data, dict) else data
        recording = as_recording(IguazuEvents.model_validate(rows) if is_rows else data)
        recording.data = lambda: data
    return unless_failed(errors, recording, None)
