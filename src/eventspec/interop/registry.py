"""Every file format, and which one a file is of.

What the user names comes first. Then each outside format is asked whether it recognizes the
content, then the suffix counts, and last `_core.io.sniffing` tells the three formats apart.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

from eventspec._core.findings.errors import collecting_faults, warn
from eventspec._core.findings.faults import FaultError
from eventspec._core.findings.messages import advise, option, printable, short
from eventspec._core.io.names import LINE_SUFFIXES, formats_named_by
from eventspec._core.io.sniffing import HEAD_BYTES, has_logs, named_format
from eventspec._core.io.sources import (
    AnyPath,
    Source,
    as_path,
    is_location,
    kept_in_place,
    name_of,
    opened,
    split_name,
)
from eventspec._core.io.text import Text
from eventspec.interop.adapter import Format, Options, Sample, check_target
from eventspec.interop.formats import csv, native, phy


def _defined_in(module: str) -> Format:
    format: Format = import_module(f"eventspec.interop.formats.{module}").FORMAT
    return format


FORMATS = (
    native.PPROX,
    native.SOFTWARE_EVENTS,
    native.IGUAZU,
    _defined_in("nwb"),
    _defined_in("parquet"),
    _defined_in("xdf"),
    _defined_in("textgrid"),
    _defined_in("raven"),
    _defined_in("boris"),
    _defined_in("psychopy"),
    _defined_in("openvibe"),
    native.MARKERS,
    _defined_in("bids"),
    csv.CSV,
    csv.TSV,
    _defined_in("toelis"),
    _defined_in("audacity"),
    phy.FORMAT,
)
"""Of those that recognize a file, the first is taken."""

NATIVE = FORMATS[:3]
_HEADINGS = [heading for format in FORMATS for heading in format.headings]


def named(name: str) -> Format:
    for format in FORMATS:
        if format.name == name:
            return format
    names = ", ".join(format.name for format in FORMATS)
    raise ValueError(f"unknown format {short(name)}; the formats are {names}")


def for_reading(source: Source, name: str | None, options: Options) -> Format:
    """Return the format that the user named, or else the one that content and suffix tell."""
    given = None if name is None else named(name)
    if is_location(source) and as_path(source).is_dir():
        return given or _of_folder(as_path(source), options)
    if given is None:
        phy.refuse_part(source)
    may_be_raw = name in ("iguazu", "csv", "tsv")
    if given and not may_be_raw:
        return given
    # Whoever reads a damaged file says what is wrong with it.
    with _text_of(source, options) as text, suppress(FaultError):
        text.head(HEAD_BYTES)  # It is kept, so that a URL is fetched once for all formats.
    sample = Sample(source, text, options, _HEADINGS)
    for format in [native.MARKERS] if given else FORMATS:
        with suppress(FaultError), kept_in_place(source):
            if format.recognizes and format.recognizes(sample):
                return format
    if given:
        return given
    if (by_name := _by_name(source)) and by_name not in NATIVE:  # Those share their suffixes.
        return by_name
    with _text_of(source, options) as text, collecting_faults(None, name_of(source)):
        return named(named_format(text))


def _of_folder(folder: AnyPath, options: Options) -> Format:
    for format in FORMATS:
        if format.recognizes_folder and format.recognizes_folder(folder):
            if not has_logs(folder, options.encoding):
                return format
            problem = f"only the logs of {folder} were read, and not its files of {format.title}"
            warn(printable(advise(problem, "for those, pass {}", option("format", format.name))))
    return native.SOFTWARE_EVENTS


def for_writing(target: Source, name: str | None) -> Format:
    """Return the format that the user named, or else the one that the target's name stands for."""
    is_folder = is_location(target) and (
        as_path(target).is_dir() or not split_name(name_of(target))[1]
    )
    format = named(name) if name else native.SOFTWARE_EVENTS if is_folder else _by_name(target)
    if format is None:
        problem = f"the name {short(name_of(target) or '')} does not tell the format"
        raise ValueError(advise(problem, "give it with {}", option("to") or option("format")))
    if format.write is None:
        written = ", ".join(each.name for each in FORMATS if each.write)
        raise ValueError(f"{format.title} can be read, but not written; these can: {written}")
    check_target(format, target)
    return format


def _by_name(source: Source) -> Format | None:
    if split_name(name_of(source))[1] in LINE_SUFFIXES:
        return None  # It is as usual for a log as for a stream of pprox.
    return next(map(named, formats_named_by(name_of(source))), None)


@contextmanager
def _text_of(source: Source, options: Options) -> Iterator[Text]:
    with kept_in_place(source), opened(source) as file:
        yield Text(file, name_of(source), options.encoding)
