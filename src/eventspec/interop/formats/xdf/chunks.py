"""The chunks of an XDF file, gathered into streams.

A file is `XDF:` and then chunks, each with a length, a tag and mostly a stream's id. A stream has a
header in XML, then samples and clock offsets in turns, and last a footer. Only the streams that are
wanted are decoded, so a signal is never loaded.

pyxdf is not used. It tells of damage only through a logger, and decodes through a buffer, both of
which the whole process shares. The tests hold our results against its own.
"""

from __future__ import annotations

import io
import math
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any
from xml.etree import ElementTree

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.limits import DOCUMENT_BYTES, TABLE_ROWS
from eventspec._core.findings.messages import printable, short
from eventspec._core.io.sources import BLOCK_BYTES

MAGIC = b"XDF:"
_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER = 2, 3, 4, 6
_CODES = {"int8": "b", "int16": "h", "int32": "i", "int64": "q", "float32": "f", "double64": "d"}
_MARKER_TYPE = re.compile("marker(?!less)|event(?!i)|trigger|stim(?!at)", re.IGNORECASE)
"""It passes over such words as in `PoseEstimation`."""
_ENOUGH_TO_TELL = 1000  # So many samples show whether a stream keeps its rate.


@dataclass
class Stream:
    id: int
    name: str
    form: str
    width: int
    rate: float
    """The samples in a second that it claims, or 0."""
    labels: list[str]
    """What its channels are called, as far as its header says."""
    is_marked: bool
    """Whether it holds text, or its type says that it holds markers."""
    is_wanted: bool = False
    times: list[float] = field(default_factory=list)
    samples: list[tuple[Any, ...]] = field(default_factory=list)
    offsets: list[tuple[float, float]] = field(default_factory=list)
    """When each was measured, and what to add to a time for the recorder's clock."""
    offsets_before: list[int] = field(default_factory=list)
    """For each sample, how many offsets come before it in the file."""
    footer: bytes | None = None

    @property
    def claims_to_be_signal(self) -> bool:
        return self.form != "string" and self.rate > 0

    @property
    def can_be_chosen(self) -> bool:
        return self.is_marked or not self.claims_to_be_signal

    def drop_if_signal(self) -> None:
        """Some programs give their codes a rate. A signal is told by keeping to it."""
        steps = len(self.times) - 1
        if self.claims_to_be_signal and steps > 0:
            self.is_wanted = abs(self.times[-1] - self.times[0]) * self.rate > 2 * steps


def read_streams(file: IO[bytes], select: str | int | None) -> tuple[list[Stream], Fault | None]:
    """Return all streams, of which the wanted have samples, and a fault if the file is cut."""
    if file.read(len(MAGIC)) != MAGIC:
        raise FaultError(Fault("unreadable", "this is not an XDF file, which starts with 'XDF:'"))
    streams: dict[int, Stream] = {}
    start, cut, room = file.tell(), None, TABLE_ROWS.value
    try:
        for tag, id, body, end in _chunks(file, streams):
            if body is None:
                pass
            elif tag == _HEADER:
                streams[id] = _stream(id, body, select)
            elif tag == _FOOTER:
                streams[id].footer = body
            elif tag == _CLOCK_OFFSET:
                streams[id].offsets.append(struct.unpack("<dd", body))
            else:
                room -= _add_samples(streams[id], body, room)
                if select is None and len(streams[id].times) >= _ENOUGH_TO_TELL:
                    streams[id].drop_if_signal()
            start = end
    except EOFError:
        message = f"the file ends within the chunk at byte {start:,}, as after a crash"
        cut = Fault("syntax", message, repair="The markers before that were read.")
    except (ValueError, OverflowError, struct.error, ElementTree.ParseError) as error:
        message = f"the chunk at byte {start:,} is damaged: {printable(str(error))}"
        raise FaultError(Fault("syntax", message)) from None
    for stream in streams.values() if select is None else ():
        stream.drop_if_signal()
    return list(streams.values()), cut


def _chunks(
    file: IO[bytes], streams: dict[int, Stream]
) -> Iterator[tuple[int, int, bytes | None, int]]:
    """Yield each chunk's tag, its stream's id, its body if that is wanted, and where it ends.

    A power cut leaves zeros for what was not yet written. They count as the end of the file.
    """
    room, size = DOCUMENT_BYTES.value, file.read(1)
    while size:
        try:
            tag, id, length = _heading(file, size[0], streams)
        except ValueError:
            if _zeros_to_the_end(file, b"" if size[0] else size):
                raise EOFError from None
            raise
        body = None
        if tag == _HEADER or (id in streams and streams[id].is_wanted):
            if (room := room - length) < 0:
                raise FaultError(Fault("limit-exceeded", DOCUMENT_BYTES.refusal("the marker data")))
            body = _exactly(file, length)
        elif length:
            file.seek(length - 1, io.SEEK_CUR)
            _exactly(file, 1)
        end, size = file.tell(), file.read(1)
        if body and body[-1:] == size == b"\0":  # The zeros may have begun within this chunk.
            if _zeros_to_the_end(file, size):
                raise EOFError
            raise ValueError("it runs into zeros, after which the file goes on")
        yield tag, id, body, end


def _heading(file: IO[bytes], size: int, streams: dict[int, Stream]) -> tuple[int, int, int]:
    """Return a chunk's tag, its stream's id or -1, and the length of its body."""
    length, tag = _length(file, size), int.from_bytes(_exactly(file, 2), "little")
    is_of_stream = tag in (_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER)
    id = int.from_bytes(_exactly(file, 4), "little") if is_of_stream else -1
    if (length := length - (6 if is_of_stream else 2)) < 0:
        raise ValueError("it is shorter than its own heading")
    if is_of_stream and (tag == _HEADER) == (id in streams):
        raise ValueError(f"stream {id} must have one header, before all else")
    return tag, id, length


def _zeros_to_the_end(file: IO[bytes], seen: bytes) -> bool:
    block = seen + file.read(BLOCK_BYTES)
    while block and not block.strip(b"\0"):
        if not (block := file.read(BLOCK_BYTES)):
            return True
    return False


def _exactly(file: IO[bytes], size: int) -> bytes:
    if len(data := file.read(size)) < size:
        raise EOFError
    return data


def _length(file: IO[bytes], size: int) -> int:
    if size not in (1, 4, 8):
        raise ValueError(f"a length takes 1, 4 or 8 bytes, not {size}")
    if (number := int.from_bytes(_exactly(file, size), "little")) >> 40:
        raise ValueError(f"no recording has a length of {number:,}")
    return number


def _stream(id: int, header: bytes, select: str | int | None) -> Stream:
    info = ElementTree.fromstring(header.decode(errors="replace"))
    name, form = info.findtext("name") or str(id), info.findtext("channel_format") or ""
    if (width := int(info.findtext("channel_count") or 0)) < 1:
        raise ValueError(f"stream {id} has no channels")
    rate = float(info.findtext("nominal_srate") or 0)
    labels = [own.findtext("label") or "" for own in info.iterfind("desc/channels/channel")]
    is_marked = form == "string" or bool(_MARKER_TYPE.search(info.findtext("type") or ""))
    stream = Stream(id, name, form, width, rate, labels, is_marked)
    is_chosen = stream.can_be_chosen and str(select) in (name, str(id))
    stream.is_wanted = is_marked if select is None else is_chosen
    if stream.is_wanted and form not in ("string", *_CODES):
        raise ValueError(f"stream {id} has the unknown format {short(form)}")
    return stream


def _add_samples(stream: Stream, body: bytes, room: int) -> int:
    """Decode a chunk of samples, and return how many it has."""
    data = io.BytesIO(body)
    try:
        count = _length(data, _exactly(data, 1)[0])
        if count * (1 + stream.width) >= len(body):
            raise EOFError
        if count > room:
            raise FaultError(Fault("limit-exceeded", TABLE_ROWS.refusal("the marker data")))
        for _ in range(count):
            stream.times.append(_time(data, stream))
            stream.samples.append(_values(data, stream))
    except EOFError:
        raise ValueError(f"it is too short for its samples of {short(stream.name)}") from None
    if data.read(1):
        raise ValueError(f"it is too long for its samples of {short(stream.name)}")
    stream.offsets_before += [len(stream.offsets)] * count
    return count


def _time(data: IO[bytes], stream: Stream) -> float:
    """A sample without a time comes one step of the stream's rate after the one before."""
    if (size := _exactly(data, 1)[0]) == 8:
        return float(struct.unpack("<d", _exactly(data, size))[0])
    if size:
        raise ValueError(f"a time takes 0 or 8 bytes, not {size}")
    step = 1 / stream.rate if stream.rate > 0 else 0
    return stream.times[-1] + step if stream.times else math.nan


def _values(data: IO[bytes], stream: Stream) -> tuple[Any, ...]:
    if stream.form != "string":
        layout = f"<{stream.width}{_CODES[stream.form]}"
        return struct.unpack(layout, _exactly(data, struct.calcsize(layout)))
    texts = (_exactly(data, _length(data, _exactly(data, 1)[0])) for _ in range(stream.width))
    return tuple(text.decode(errors="replace") for text in texts)
