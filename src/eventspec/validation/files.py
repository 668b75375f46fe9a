"""Validation of one file."""

from typing import IO

from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.rules import Format
from eventspec._core.io.sniffing import found_format, named_format
from eventspec._core.io.sources import Source, is_storage_fault, name_of, opened
from eventspec._core.io.text import Text
from eventspec._core.report import Report
from eventspec.validation.options import Options


def file_report(
    source: Source, options: Options, *, is_named: bool = True, shown_as: str | None = None
) -> Report:
    """Validate a file. One that the user did not name is skipped if it holds no event data."""
    name, log = shown_as or name_of(source), FaultLog()
    format, events = options.expected_format if is_named else None, 0
    try:
        with opened(source) as file:
            text = Text(file, name, options.encoding)
            format = format or (
                named_format(text) if is_named else found_format(text, options.format)
            )
            if format is None:
                return _skipped(name, options)
            if is_named:
                options.refuse_unused_model(format)
            events = _check(format, text, source, file, options, log)
    except FaultError as error:
        if not is_named and error.faults[0].code == "missing-key":
            return _skipped(name, options)
        log.extend(error.faults)
    except OSError as error:
        if is_storage_fault(error) or (is_named and isinstance(error, FileNotFoundError)):
            raise
        log.add(unreadable(error))
    return options.report(log, name, format, events)


def unreadable(error: Exception) -> Fault:
    cause = getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
    if is_storage_fault(error):
        return Fault("unreadable", f"it was not checked, because the disk failed: {cause}")
    return Fault("unreadable", f"it can't be read: {cause}")


def _skipped(name: str | None, options: Options) -> Report:
    return Report(skipped=[name or ""], strict=options.strict)


def _check(
    format: Format, text: Text, source: Source, file: IO[bytes], options: Options, log: FaultLog
) -> int:
    # A hook that checks one small file should wait only for the models of that file's format.
    model = options.model_for(format)
    if format == "pprox":
        from eventspec.pprox import validating as pprox

        return pprox.check_text(text, model, options.lab_schemas(), log)
    if format == "software-events":
        from eventspec.software_events import validating as software_events

        return software_events.check_text(text, model, log)
    from eventspec.iguazu import validating as iguazu

    return iguazu.check_text(text, source, file, model, options.key, log)
