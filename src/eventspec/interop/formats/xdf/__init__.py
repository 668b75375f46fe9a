"""XDF, in which LabRecorder saves the streams of Lab Streaming Layer. Only markers are read.

`chunks` decodes the streams, and `clocks` puts their times on the recorder's clock.

Numbers that claim a rate, and come at least half that often, are a signal whatever their type says.
A damaged chunk of markers is refused. A stream needs no footer and no clock offsets, so damage to
those gives a warning, and what can be used of them is.
"""

from __future__ import annotations

import gzip
import zlib
from typing import Any
from xml.etree import ElementTree

import numpy as np

from eventspec._core.findings.errors import warn
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import advise, counted, listed, option, printable, short
from eventspec._core.io.sources import Source, name_of, opened, starts_as_gzip
from eventspec._core.names import free_name, in_one_spelling
from eventspec.iguazu.columns import cells_of
from eventspec.interop import tools
from eventspec.interop.adapter import Format, Options, Sample
from eventspec.interop.formats.xdf import clocks
from eventspec.interop.formats.xdf.chunks import MAGIC, Stream, read_streams
from eventspec.timeline.clocks import Times
from eventspec.timeline.tracks import Timeline, Track, concatenated, repeated


def _recognizes(sample: Sample) -> bool:
    return sample.text.head(len(MAGIC)) == MAGIC


def _read(source: Source, options: Options) -> Timeline:
    with opened(source) as file:
        content: Any = gzip.GzipFile(fileobj=file) if starts_as_gzip(file) else file
        try:
            streams, cut = read_streams(content, options.select)
        except (gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise FaultError(Fault("unreadable", f"the gzip data is damaged: {error}")) from None
    tools.announce(source, [cut] if cut else [])
    if not any(stream.is_wanted for stream in streams):
        raise _no_markers(streams, options.select)
    parts = []
    for stream in streams:
        place = ", ".join(filter(None, [name_of(source), f"stream {short(stream.name)}"]))
        if stream.is_wanted:
            parts.append(_events(stream, place))
        elif stream.is_marked and options.select is None:
            problem = f"{printable(place)}: it is a signal of {stream.rate:g} Hz, and was left out"
            remedy = "to take each sample for a marker, pass {}"
            warn(advise(problem, remedy, option("select", stream.name)))
    events = concatenated(parts)
    events.labels = cells_of(in_one_spelling(events.names().tolist()))
    return tools.timeline_of(events, {})


def _no_markers(streams: list[Stream], select: str | int | None) -> FaultError:
    names = listed((stream.name for stream in streams), 20)
    which = "" if select is None else f" called {short(select)}"
    problem = f"there is no stream of markers{which}; the streams are {names}"
    usable = next((stream.name for stream in streams if stream.can_be_chosen), None)
    hint = option("select", usable) if usable else None
    remedy = "any but a regular signal can be chosen, as with {}"
    return FaultError(Fault("missing-key", advise(problem, remedy, hint)))


def _events(stream: Stream, place: str) -> Track:
    """The first channel names a marker. One that is labelled `data` is its JSON, as in Timeflux."""
    doubts: list[str] = []
    with np.errstate(all="ignore"):  # A time that is not finite is refused below, by its marker.
        times = _times(stream, doubts)
    codes, *others = list(zip(*stream.samples, strict=True)) or [()]
    names = in_one_spelling(list(map(_label, codes)))
    markers = Track("instants", times, labels=cells_of(names))
    markers.payload, data = {"stream": repeated(stream.name, len(times))}, None
    labels = dict(enumerate(stream.labels, 1))
    for number, values in enumerate(others, 2):
        if labels.get(number) == "data" and data is None:
            data = list(values)
        else:
            key = free_name(labels.get(number) or f"channel_{number}", markers.payload)
            markers.payload[key] = cells_of([None if value == "" else value for value in values])
    if stream.form == "string" and any("\ufffd" in text for own in stream.samples for text in own):
        doubts.append("some text is not UTF-8, and has \ufffd for each such byte")
    for doubt in doubts:
        warn(f"{printable(place)}: {doubt}")
    return tools.standardized(markers, place, data or ())


def _times(stream: Stream, doubts: list[str]) -> Times:
    """Return the markers' times on the recorder's clock, and add what is odd to `doubts`."""
    offsets = np.array(stream.offsets, float).reshape(-1, 2)
    is_usable = np.isfinite(offsets).all(axis=1)
    if unusable := int((~is_usable).sum()):
        doubts.append(f"{counted(unusable, 'clock offset')} of no finite value had to be left out")
    extra = len(stream.times) - _count_in_footer(stream, doubts)
    if extra < 0:
        doubts.append(f"its footer counts {counted(-extra, 'marker')} that the file lacks")
    elif extra and not unusable and clocks.last_stands_out(offsets):
        is_usable[-1] = False
        doubts.append(
            "its last clock offset stands out and was not used, as when a program closes its "
            f"stream during a recording; the last {counted(extra, 'marker')}, which its footer "
            "does not count, may be spurious"
        )
    before = np.cumsum([0, *is_usable])[np.array(stream.offsets_before, np.intp)]
    offsets = offsets[is_usable]
    if any(len(run) > 1 and not np.ptp(offsets[run, 0]) for run in clocks.runs_of(offsets)):
        doubts.append("its clock offsets are all of one moment, so no drift could be corrected")
    return Times.from_seconds(clocks.synchronized(np.array(stream.times, float), offsets, before))


def _count_in_footer(stream: Stream, doubts: list[str]) -> int:
    """Return how many markers there should be, which is as many as there are if nothing says."""
    try:
        info = ElementTree.fromstring((stream.footer or b"<info/>").decode(errors="replace"))
        return int(info.findtext("sample_count") or len(stream.times))
    except (ValueError, ElementTree.ParseError):
        doubts.append("its footer is damaged, so the number of its markers could not be checked")
        return len(stream.times)


def _label(value: str | float) -> str | None:
    """A trigger's code is a whole number, even in a channel of floats."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value) or None


FORMAT = Format("xdf", "XDF", _read, recognizes=_recognizes, options=("select",))
