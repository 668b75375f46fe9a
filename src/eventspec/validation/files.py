"""Validation of one file.

Telling a format from the content.
"""

import re
from typing import IO, Any

from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.messages import advise, option
from eventspec._core.findings.rules import Format
from eventspec._core.io.sniffing import HDF5_SUFFIXES, Sniffed, is_hdf5, is_well_formed, sniff
from eventspec._core.io.sources import Source, is_storage_fault, name_of, opened
from eventspec._core.io.text import LFS_FAULT, LFS_POINTER, Text
from eventspec._core.json.parsing import parse
from eventspec._core.report import Report
from eventspec.pprox import detection as pprox
from eventspec.software_events import detection as software_events
from eventspec.validation.options import Options


class _NoEventDataError(Exception):
    """A file that was come across in a folder is none of our business."""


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
                named_format(text) if is_named else _found_format(text, options.format)
            )
            if is_named:
                options.refuse_unused_model(format)
            events = _check(format, text, source, file, options, log)
    except FaultError as error:
        if not is_named and error.faults[0].code == "missing-key":
            return _skipped(name, options)
        log.extend(error.faults)
    except _NoEventDataError:
        return _skipped(name, options)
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


def named_format(text: Text) -> Format:
    """Return the format of a file that the user named, or raise `FaultError` to say why not."""
    format, is_damaged = format_of_file(text)
    if format:
        return format
    if text.head(len(LFS_POINTER)) == LFS_POINTER:
        raise FaultError(LFS_FAULT)
    if is_damaged or (not text.suffix and text.head(1024).lstrip().startswith((b"{", b"["))):
        parse(text.whole(FaultLog()))  # If it is damaged, this says how.
    message = advise(
        "this is not pprox, software events or an Iguazu table",
        "if it should be, name the format with {} to learn what is wrong, "
        "and if not, convert it first",
        option("format"),
        otherwise="convert it first",
    )
    raise FaultError(Fault("unknown-format", message))


def _found_format(text: Text, wanted: Format | None) -> Format:
    """Return the format of a file in a folder. Only one that is surely no concern is skipped."""
    try:
        format, is_damaged = format_of_file(text)
    except FaultError:
        if text.suffix in SUFFIXES:
            raise
        raise _NoEventDataError from None
    if is_damaged:
        return wanted or named_format(text)
    if format is None or wanted not in (None, format):
        raise _NoEventDataError
    return format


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


SUFFIXES = (*software_events.SUFFIXES, *pprox.SUFFIXES)
"""Those of the text files that may hold event data."""

# Iguazu's marks are known here, since importing its package would import pandas for every file.
_IGUAZU_HINT = re.compile(rb'\A\s*\[.*"begin"\s*:', re.DOTALL)


def format_of_file(text: Text) -> tuple[Format | None, bool]:
    """Return a file's format, and whether it is damaged JSON that might have had one."""
    if text.suffix in HDF5_SUFFIXES or is_hdf5(text):
        return "iguazu", False
    start = sniff(text)
    if text.suffix != ".pprox" and software_events.is_unmistakable(start):
        return "software-events", False
    if pprox.claims(text):
        return "pprox", False
    is_json = text.suffix in software_events.SUFFIXES
    if not is_json and not start.head.lstrip().startswith((b"{", b"[")):
        return None, False
    is_unfinished = isinstance(start.value, dict) and not (start.is_all or start.is_one_line)
    if is_unfinished and not pprox.recognizes(start.value):
        start = sniff(text, whole=True)  # The telling key may come after much metadata.
    if found := format_of_value(start.value, text.stem, is_line=start.is_one_line):
        return found, False
    if software_events.is_faulty_log(start):
        return "software-events", False
    if start.is_one_line and start.has_more_lines and pprox.suspects(start):
        return "pprox", False  # The first line of a stream may be any metadata.
    if is_well_formed(start, text):
        return None, False
    suspected = _suspected(start)
    return suspected, is_json and not suspected


def format_of_value(value: Any, stem: str = "", *, is_line: bool = True) -> Format | None:
    if pprox.recognizes(value):
        return "pprox"
    first = value[0] if isinstance(value, list) and value else value
    keys = {key.strip().lower() for key in first} if isinstance(first, dict) else set()
    if value == [] or ("begin" in keys and keys & {"id", "name"}) or keys >= {"id", "end", "data"}:
        return "iguazu"
    return "software-events" if software_events.recognizes(value, stem, is_line=is_line) else None


def _suspected(start: Sniffed) -> Format | None:
    if software_events.suspects(start):
        return "software-events"
    if pprox.suspects(start):
        return "pprox"
    return "iguazu" if _IGUAZU_HINT.match(start.head) else None
