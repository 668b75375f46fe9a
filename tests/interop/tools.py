"""What the tests of the tools' files share."""

import io
import struct

import pandas as pd

from eventspec import interop
from tests.support import refusal

ORIGIN = pd.Timestamp("2026-03-02")


def as_file(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def table_of(content, **options):
    """Read content that has no name to tell its format."""
    return interop.read(as_file(content), "iguazu", origin=ORIGIN, **options)


def spans(content, **options):
    """Return the name, start and stop of each event."""

    def seconds(time):
        return None if time is None else (time - ORIGIN).value / 1e9

    return [(e.name, seconds(e.begin), seconds(e.end)) for e in table_of(content, **options)]


def payloads(content, **options):
    return [event.data for event in table_of(content, **options)]


def fault(content, **options):
    """Return the line and the message of the first reason why content is refused."""
    finding = refusal(table_of, content, **options).findings[0]
    return finding.line, finding.message


def chunk(tag, body, stream=None):
    """Return a chunk of XDF."""
    body = struct.pack("<H", tag) + (b"" if stream is None else struct.pack("<I", stream)) + body
    return struct.pack("<BI", 4, len(body)) + body


def stream(id, name, samples, *, form="string", kind="Markers", rate=0, labels=(), offset=None):
    """Return the chunks of a stream, whose samples are each a time and the channels' values."""
    channels = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
        f"<channel_count>{len(samples[0]) - 1 if samples else 1}</channel_count>"
        f"<channel_format>{form}</channel_format><desc><channels>{channels}</channels></desc></info>"
    )

    def packed(value):
        if form != "string":
            return struct.pack("<i" if form == "int32" else "<f", value)
        text = value.encode(errors="surrogateescape")
        return struct.pack("<BI", 4, len(text)) + text

    chunks = [chunk(2, header.encode(), id)]
    for time, *values in samples:
        body = struct.pack("<BBBd", 1, 1, 8, time) + b"".join(map(packed, values))
        chunks.append(chunk(3, body, id))
    if offset is not None:
        chunks += [chunk(4, struct.pack("<dd", t, offset + 1e-6 / t), id) for t in (1, 6, 11)]
    return b"".join(chunks)


def xdf(*streams):
    return b"XDF:" + chunk(1, b"<info><version>1.0</version></info>") + b"".join(streams)
