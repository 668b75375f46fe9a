"""NWB: units, events and intervals, in a file or in memory."""

from __future__ import annotations

import io
from functools import partial
from typing import Any, BinaryIO, cast

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.io.names import HDF5_SUFFIXES
from eventspec._core.io.sniffing import HEAD_BYTES, is_hdf5
from eventspec._core.io.sources import Source, name_of, opened, read_blocks
from eventspec._core.io.text import within_document_limit
from eventspec._core.lazy import import_extra
from eventspec.conversion.drivers import Convertible, Events, exported, imported
from eventspec.interop.adapter import Format, Options, Output, Sample, read_as, write_as
from eventspec.interop.formats.nwb.contents import contents_of, read_contents
from eventspec.interop.formats.nwb.reading import to_timeline
from eventspec.interop.formats.nwb.writing import add_timeline
from eventspec.timeline.clocks import Origin
from eventspec.timeline.tracks import Timeline


def from_nwb(
    nwbfile: Any,
    to: str | None = None,
    *,
    origin: Origin = None,
    allow_loss: bool = False,
    select: str | int | None = None,
) -> Events:
    """Return the units, events and intervals of a `pynwb.NWBFile`.

    Units are cut into the file's trials, as far as they were observed. Events in NWB's older
    containers are read too. Recorded signals and the rest of the file are not.

    Args:
        nwbfile: The file, in memory or open for reading.
        to: The format to return. By default it is the one that the data came from, and for other
            tools' files pprox if there are units, and otherwise Iguazu.
        origin: The date and time of second 0, if it should not be the file's.
        allow_loss: Leave out columns that are not plain values, with a warning.
        select: Read only the table of this name, or the unit of this id.

    >>> from eventspec import SoftwareEvent, interop
    >>> licks = [SoftwareEvent(name="Lick", timestamp=4.5, data={"port": 2})]
    >>> nwbfile = interop.to_nwb(licks, origin="2026-03-02T09:30:00Z")
    >>> interop.from_nwb(nwbfile) == licks
    True
    """
    _check_is_file(nwbfile)

    def read() -> Timeline:
        return to_timeline(contents_of(nwbfile, select), select)

    return imported(read, to, origin, allow_loss, nwbfile.container_source)


def read_nwb(
    source: Source,
    to: str | None = None,
    *,
    origin: Origin = None,
    allow_loss: bool = False,
    select: str | int | None = None,
) -> Events:
    """Read an NWB file, from a path or an open binary file, with the options of `from_nwb`.

    Nothing in the file is run, and a file that points into other files is refused.

    >>> from eventspec import SoftwareEvent, interop
    >>> licks = [SoftwareEvent(name="Lick", timestamp=4.5)]
    >>> interop.write_nwb(licks, "session.nwb", origin="2026-03-02T09:30:00Z")
    >>> str(interop.read_nwb("session.nwb", "iguazu")[0].begin)
    '2026-03-02 09:30:04.500000+00:00'
    """
    return read_as(FORMAT, source, Options(to, allow_loss, select=select), origin)


def to_nwb(
    data: Convertible, nwbfile: Any = None, *, origin: Origin = None, allow_loss: bool = False
) -> Any:
    """Add event data to a `pynwb.NWBFile`, or to a new one, and return that file.

    Spikes become units, beside a table of their trials. Of other data, each name's events become
    an `EventsTable`, and its sequences a `TimeIntervals`. Nothing that the file holds is replaced,
    and if the conversion is refused, the file is as it was.

    Args:
        data: Event data of any format.
        nwbfile: The file to add to. Dates are placed on its clock, and seconds that have no
            origin are taken to be on it already.
        origin: The date and time of second 0, and a new file's start time. With no zone it is UTC.
        allow_loss: Leave out what NWB can't hold, with a warning.

    >>> from eventspec import Pproc, interop
    >>> nwbfile = interop.to_nwb(Pproc(events=[0.25], offset=8), origin="2026-03-02T09:30:00Z")
    >>> nwbfile.units.get_unit_spike_times(0).tolist()
    [8.25]
    """
    if nwbfile is not None:
        _check_is_file(nwbfile)
    add = partial(add_timeline, import_extra("pynwb", "nwb"), nwbfile)
    return exported(data, add, FORMAT.holds, origin, allow_loss)


def write_nwb(
    data: Convertible, target: Source, *, origin: Origin = None, allow_loss: bool = False
) -> None:
    """Write a new NWB file that holds the data as `to_nwb` lays it out.

    Args:
        data: Event data of any format.
        target: A path, which is replaced atomically, or an open binary file.
        origin: The date and time of second 0, and the file's start time. With no zone it is UTC.
        allow_loss: Leave out what NWB can't hold, with a warning.

    >>> from eventspec import Pproc, interop
    >>> interop.write_nwb(Pproc(events=[0.25]), "unit.nwb", origin="2026-03-02T09:30:00Z")
    >>> interop.read_nwb("unit.nwb").pprox[0].events
    [0.25]
    """
    write_as(FORMAT, data, target, Options(allow_loss=allow_loss), origin)


def _check_is_file(nwbfile: object) -> None:
    if not isinstance(nwbfile, import_extra("pynwb", "nwb").NWBFile):
        raise TypeError(f"expected an NWBFile, not this {type(nwbfile).__name__}")


def _read(source: Source, options: Options) -> Timeline:
    from eventspec.iguazu.hdf5 import reading, refuse_all_outside

    pynwb = import_extra("pynwb", "nwb")
    with opened(source) as stream:
        if (name_of(source) or "").lower().endswith(".gz"):
            stream = io.BytesIO(b"".join(within_document_limit(read_blocks(stream))))
        with reading(cast("BinaryIO", stream)) as file:
            if "nwb_version" not in file.attrs:
                message = "this HDF5 file is not NWB 2: it has no 'nwb_version'"
                raise FaultError(Fault("unknown-format", message))
            refuse_all_outside(file)  # pynwb follows every link as it opens a file.
            contents = read_contents(pynwb, file, options.select)
    return to_timeline(contents, options.select)


def _write(timeline: Timeline, _: Source, options: Options) -> Output:
    from eventspec.iguazu.hdf5 import new_file

    pynwb = import_extra("pynwb", "nwb")
    nwbfile = add_timeline(pynwb, None, timeline)
    # In memory, since libhdf5 can crash the process after a write to a full disk.
    image = io.BytesIO()
    with new_file(image) as file, pynwb.NWBHDF5IO(file=file, mode="w") as writer:
        writer.write(nwbfile)
    return [image.getvalue()]


def _is_nwb(sample: Sample) -> bool:
    """Under a name that does not say so. One that says HDF5 may hold an Iguazu table as well."""
    text = sample.text
    return (
        text.suffix not in HDF5_SUFFIXES
        and is_hdf5(text)
        and b"nwb_version" in text.head(HEAD_BYTES)
    )


FORMAT = Format("nwb", "NWB", _read, _write, recognizes=_is_nwb, options=("select",), extra="nwb")
