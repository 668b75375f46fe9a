"""XDF, in which LabRecorder saves the streams of Lab Streaming Layer. Only markers are read.

pyxdf decodes the samples and corrects their clocks. It is given the marker streams' chunks alone,
so that a signal is never loaded, and damage that it would pass over is found.
"""

from __future__ import annotations

import gzip
import io
import logging
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from eventspec._core.findings.errors import warn
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.limits import DOCUMENT_BYTES, TABLE_ROWS
from eventspec._core.findings.messages import advise, listed, option, printable, short
from eventspec._core.io.sources import Source, name_of, opened, starts_as_gzip
from eventspec._core.lazy import import_extra
from eventspec._core.names import free_name
from eventspec.interop import tools
from eventspec.interop.adapter import Format, Options, Sample
from eventspec.interop.tools import standardized
from eventspec.timeline.clocks import Times
from eventspec.timeline.tracks import Timeline, Track, cells, concatenated, repeated

_MAGIC = b"XDF:"
_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER = 2, 3, 4, 6
_BOUNDARY = b"\x01\x12\x05\x00" + bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
"""A chunk that says nothing. It is put after each other one, to see where pyxdf has got to."""
_MARKER_TYPE = re.compile("marker|event|trigger|stim", re.IGNORECASE)


class _Stream(NamedTuple):
    id: int
    name: str
    width: int
    labels: list[str]
    """What its channels are called, as far as its header says."""
    is_signal: bool
    is_markers: bool
    """An irregular stream of numbers may be neither, as that of a mouse is."""

    def is_wanted(self, select: str | int | None) -> bool:
        if select is None:
            return self.is_markers
        return not self.is_signal and str(select) in (self.name, str(self.id))


def _recognizes(sample: Sample) -> bool:
    return sample.text.head(len(_MAGIC)) == _MAGIC


def _read(source: Source, options: Options) -> Timeline:
    pyxdf = import_extra("pyxdf", "xdf")
    streams: dict[int, _Stream] = {}
    kept = io.BytesIO()
    with opened(source) as file:
        content: Any = gzip.GzipFile(fileobj=file) if starts_as_gzip(file) else file
        try:
            tools.announce(source, _copy_markers(content, kept, streams, options.select))
        except (gzip.BadGzipFile, zlib.error) as error:
            raise FaultError(Fault("unreadable", f"the gzip data is damaged: {error}")) from None
    if not any(stream.is_wanted(options.select) for stream in streams.values()):
        raise _no_markers(list(streams.values()), options.select)

    def checked(values: Any, times: Any, header: Any, id: int) -> tuple[Any, Any, Any]:
        if kept.read(len(_BOUNDARY)) != _BOUNDARY:
            raise ValueError(f"samples of {short(streams[id].name)} do not fit their chunk")
        return values, times, header

    kept.seek(0)
    with _complaints_of_pyxdf(name_of(source)):
        loaded = pyxdf.load_xdf(kept, on_chunk=checked)[0]
    parts = [_events(streams[own["info"]["stream_id"]], own, name_of(source)) for own in loaded]
    return tools.timeline_of(concatenated(parts), {})


def _copy_markers(
    file: IO[bytes], kept: IO[bytes], streams: dict[int, _Stream], select: str | int | None
) -> Iterator[Fault]:
    """Copy the wanted streams' chunks, and list all streams. Yield a fault if the file is cut."""
    if file.read(len(_MAGIC)) != _MAGIC:
        raise FaultError(Fault("unreadable", "this is not an XDF file, which starts with 'XDF:'"))
    kept.write(_MAGIC)
    room, start = TABLE_ROWS.value, file.tell()
    try:
        while size := file.read(1):
            length, tag = _number(file, size[0]), _number(file, 2, sizes=(2,))
            is_of_stream = tag in (_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER)
            id = _number(file, 4) if is_of_stream else -1
            if (rest := length - (6 if is_of_stream else 2)) < 0:
                raise ValueError("it is shorter than its own heading")
            if is_of_stream and (tag == _HEADER) == (id in streams):
                raise ValueError(f"stream {id} must have one header, before all else")
            if tag != _HEADER and not (is_of_stream and streams[id].is_wanted(select)):
                file.seek(rest - 1, io.SEEK_CUR)
                _exactly(file, 1)
            elif kept.tell() + rest > DOCUMENT_BYTES.value:
                raise FaultError(Fault("limit-exceeded", DOCUMENT_BYTES.refusal("the marker data")))
            else:
                body = _exactly(file, rest)
                if tag == _HEADER:
                    streams[id] = _stream(id, body)
                elif tag == _SAMPLES:
                    room -= _sample_count(body, streams[id].width)
                if room < 0:
                    raise FaultError(Fault("limit-exceeded", TABLE_ROWS.refusal("the marker data")))
                if streams[id].is_wanted(select):
                    kept.write(struct.pack("<BQHI", 8, length, tag, id) + body + _BOUNDARY)
            start = file.tell()
    except EOFError:
        message = f"the file ends within the chunk at byte {start:,}, as after a crash"
        yield Fault("syntax", message, repair="The markers before that were read.")
    except (ValueError, OverflowError, ElementTree.ParseError) as error:
        message = f"the chunk at byte {start:,} is damaged: {printable(str(error))}"
        raise FaultError(Fault("syntax", message)) from None


def _exactly(file: IO[bytes], size: int) -> bytes:
    if len(data := file.read(size)) < size:
        raise EOFError
    return data


def _number(file: IO[bytes], size: int, sizes: tuple[int, ...] = (1, 4, 8)) -> int:
    if size not in sizes:
        raise ValueError(f"a length takes 1, 4 or 8 bytes, not {size}")
    if (number := int.from_bytes(_exactly(file, size), "little")) >> 40:
        raise ValueError(f"no recording has a length of {number:,}")
    return number


def _sample_count(body: bytes, width: int) -> int:
    count = int.from_bytes(body[1 : 1 + body[0]], "little") if body else 0
    if count * (1 + width) >= len(body):
        raise ValueError("it is too short for its samples")
    return count


def _stream(id: int, header: bytes) -> _Stream:
    info = ElementTree.fromstring(header.decode(errors="replace"))
    is_text = info.findtext("channel_format") == "string"
    is_signal = not is_text and float(info.findtext("nominal_srate") or 0) > 0
    is_marked = bool(_MARKER_TYPE.search(info.findtext("type") or ""))
    if (width := int(info.findtext("channel_count") or 0)) < 1:
        raise ValueError(f"stream {id} has no channels")
    labels = [own.findtext("label") or "" for own in info.iterfind("desc/channels/channel")]
    name = info.findtext("name") or str(id)
    return _Stream(id, name, width, labels, is_signal, is_text or (is_marked and not is_signal))


def _no_markers(streams: list[_Stream], select: str | int | None) -> FaultError:
    names = listed((stream.name for stream in streams), 20)
    which = "" if select is None else f" called {short(select)}"
    problem = f"there is no stream of markers{which}; the streams are {names}"
    usable = next((stream.name for stream in streams if not stream.is_signal), None)
    hint = option("select", usable) if usable else None
    remedy = "any but a regular signal can be chosen, as with {}"
    return FaultError(Fault("missing-key", advise(problem, remedy, hint)))


@contextmanager
def _complaints_of_pyxdf(name: str | None) -> Iterator[None]:
    """pyxdf logs what it can't read, and goes on without it."""

    def heed(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage().partition(", scanning")[0])
        elif record.levelno == logging.WARNING and "sampling rate" in record.getMessage():
            doubts.append(record.getMessage())
        return record.levelno < logging.WARNING

    errors: list[str] = []
    doubts: list[str] = []
    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(heed)
    try:
        with np.errstate(all="ignore"):
            yield
    except (MemoryError, Warning):
        raise
    except Exception as error:  # It lets through whatever damage happens to cause.
        errors.append(f"{type(error).__name__}: {error}")
    finally:
        logger.removeFilter(heed)
    if errors:
        raise FaultError(Fault("syntax", f"the markers are damaged: {printable(errors[0])}"))
    for doubt in doubts:
        warn(f"{printable(name or 'the file')}: {doubt} Its markers were spaced evenly.")


def _events(stream: _Stream, loaded: dict[str, Any], file: str | None) -> Track:
    """The first channel names a marker. One that is labelled `data` is its JSON, as in Timeflux."""
    times, series = np.asarray(loaded["time_stamps"], float), loaded["time_series"]
    samples = series.tolist() if isinstance(series, np.ndarray) else series
    names, *others = list(zip(*samples, strict=True)) or [()]
    markers = Track("instants", Times.from_seconds(times), labels=cells(list(map(_label, names))))
    markers.payload, data = {"stream": repeated(stream.name, len(times))}, None
    labels = dict(enumerate(stream.labels, 1))
    for number, values in enumerate(others, 2):
        if labels.get(number) == "data" and data is None:
            data = list(values)
        else:
            key = free_name(labels.get(number) or f"channel_{number}", markers.payload)
            markers.payload[key] = cells([None if value == "" else value for value in values])
    place = ", ".join(filter(None, [file, f"stream {short(stream.name)}"]))
    if any("\ufffd" in value for own in samples for value in own if isinstance(value, str)):
        warn(f"{printable(place)}: some text is not UTF-8, and has \ufffd for each such byte")
    return standardized(markers, place, data or ())


def _label(value: str | float) -> str | None:
    """A trigger's code is a whole number, even in a channel of floats."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value) or None


FORMAT = Format("xdf", "XDF", _read, recognizes=_recognizes, options=("select",), extra="xdf")
