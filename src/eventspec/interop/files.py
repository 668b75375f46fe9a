"""Files of any format, behind one function each way.

The command line uses `load` and `save` instead of `read` and `write`. Those pass a timeline from
one adapter to the other, with no models in between.
"""

from __future__ import annotations

import io
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from eventspec._core.delimited import DecimalMark, TimeUnit
from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import FaultError
from eventspec._core.findings.messages import must_be, option
from eventspec._core.io.sources import (
    BLOCK_BYTES,
    Source,
    binary_file,
    is_location,
    local_path,
    name_of,
    split_name,
)
from eventspec._core.io.text import within_document_limit
from eventspec.checks.arrays import from_arrays, is_arrays
from eventspec.conversion.alignment import give_trials
from eventspec.conversion.anchors import as_data, is_table
from eventspec.conversion.drivers import (
    Convertible,
    Events,
    as_events,
    as_events_to_write,
    as_timeline,
    format_of_events,
)
from eventspec.iguazu.reading import STANDARD_KEY
from eventspec.interop import registry
from eventspec.interop.adapter import Format, Options, put, read_as, write_as
from eventspec.interop.formats import native
from eventspec.timeline.clocks import Origin, Times, read_origin
from eventspec.timeline.tracks import Timeline, Track


def read(
    source: Source,
    to: str | None = None,
    *,
    format: str | None = None,
    columns: Mapping[str, str] | None = None,
    time_unit: TimeUnit | None = None,
    origin: Origin = None,
    allow_loss: bool = False,
    encoding: str | None = None,
    day_first: bool | None = None,
    decimal: DecimalMark | None = None,
    select: str | int | None = None,
    sample_rate: float | None = None,
) -> Events:
    """Read a file of any format, which is told from its name and its content.

    Args:
        source: A path, a URL or an open binary file, or a folder of logs or of sorted spikes.
        to: The format to return: `"pprox"`, `"software-events"` or `"iguazu"`. By default it is the
            one that the data came from, or else Iguazu for dated events and pprox for all others.
        format: The file's format, such as `"csv"` or `"nwb"`, if it should not be told.
        columns: The headings of a table's columns for the roles `time`, `end`, `duration`, `name`
            and `id`. A heading that would have been guessed is then payload.
        time_unit: `"s"`, `"ms"`, `"us"` or `"ns"`, for a table whose headings don't say.
        origin: The date and time of second 0.
        allow_loss: Leave out what the result can't hold, with a warning.
        encoding: That of a text which is not UTF-8 or Windows-1252, and has no byte-order mark.
        day_first: How 03/04/2026 is meant, where no other date in its column shows it.
        decimal: `"."` or `","`, where no other number in a column shows how 1,250 is meant.
        select: The one part of a file to read, such as a table of NWB, or a unit by its id.
        sample_rate: That of a folder of phy or Kilosort, in hertz, in place of its `params.py`.

    >>> from pathlib import Path
    >>> from eventspec import interop
    >>> _ = Path("scored.csv").write_text("t0,t1,what\\n250,750,groom\\n")
    >>> columns = {"time": "t0", "end": "t1", "name": "what"}
    >>> [groom] = interop.read("scored.csv", columns=columns, time_unit="ms").pprox
    >>> groom.name, groom.events, groom.marks
    ('groom', [0.25], {'duration': [0.5]})
    """
    options = Options(
        to, allow_loss, columns, time_unit, encoding, day_first, decimal, select, sample_rate
    )
    source = seekable(source)
    return read_as(_format_for_reading(source, format, options), source, options, origin)


def write(
    data: Convertible | Mapping[str, Any],
    target: Source,
    *,
    format: str | None = None,
    origin: Origin = None,
    allow_loss: bool = False,
    trials: pd.DataFrame | None = None,
) -> None:
    """Write event data in any format that can be written, which is told from the target's name.

    Args:
        data: Anything that `align` takes, such as models, a path, or arrays of seconds by name.
        target: A path, which is replaced atomically, a folder for software events, or an open file.
        format: The format, such as `"csv"` or `"nwb"`, if the name should not decide.
        origin: The date and time of second 0.
        allow_loss: Leave out what the format can't hold, with a warning.
        trials: A frame with a row for each trial, such as that of `trial_table`, to store as the
            target's trials. Its columns are as for `align`. Units are cut into these trials, and in
            pprox so are all other events.

    >>> from eventspec import Pproc, interop
    >>> interop.write(Pproc(events=[0.25, 1.5]), "unit.csv")
    >>> interop.read("unit.csv").pprox[0].events
    [0.25, 1.5]
    """
    chosen = registry.for_writing(target, format)
    events = taken(data, as_events_to_write)
    if trials is not None:
        events = _with_trials(events, trials, chosen, origin)
    save(events, target, chosen, Options(allow_loss=allow_loss), origin)


def taken(data: Any, as_models: Callable[[Any], Events] = as_events) -> Timeline | Events:
    """Take models, the path of any format, arrays of seconds by name, or a frame of events."""
    if is_table(data):
        return as_data(data)
    if is_arrays(data):
        with collecting_faults(None) as verdict:
            streams = from_arrays(data, verdict.log).streams.items()
        return Timeline(
            [Track("instants", Times.from_seconds(s.times), name=n) for n, s in streams]
        )
    return load(data, None, Options())[1] if is_location(data) else as_models(data)


def _with_trials(
    data: Timeline | Events, trials: object, format: Format, origin: Origin
) -> Timeline:
    if not isinstance(trials, pd.DataFrame):
        raise TypeError(must_be("a frame with a row for each trial", trials, "trials"))
    timeline = as_timeline(data)
    if timeline.origin is None or timeline.is_origin_arbitrary:  # Else seconds count from its own.
        timeline = as_timeline(timeline, origin)
    give_trials(timeline, trials, cuts_all=format is native.PPROX)
    return timeline


def load(source: Source, format: str | None, options: Options) -> tuple[Format, Timeline | Events]:
    """Read a file no further than its adapter does, for a caller that passes it on."""
    chosen = _format_for_reading(source, format, options)
    with collecting_faults(None, name_of(source)):
        return chosen, chosen.read(source, options)


def save(
    data: Timeline | Events, target: Source, format: Format, options: Options, origin: Origin
) -> None:
    """Convert and write. Without `force`, data that is there already is never replaced."""
    assert format.write is not None
    if origin is not None:
        read_origin(origin)  # A wrong one is a mistake even where none is needed.
    if is_location(target) and not options.force and format is not native.SOFTWARE_EVENTS:
        path = local_path(target)
        if format is not native.IGUAZU or not _has_room(path, options.key or STANDARD_KEY):
            native.refuse_existing(path)
    if not isinstance(data, Timeline) and format_of_events(data) == format.name:
        put(format.write(data, target, options), target)
    else:
        write_as(format, data, target, replace(options, to=format.name), origin)


def _format_for_reading(source: Source, name: str | None, options: Options) -> Format:
    """Return a file's format, and refuse the options that it would pass over."""
    format = registry.for_reading(source, name, options)
    for keyword in ("columns", "time_unit", "select", "sample_rate"):
        if getattr(options, keyword) is not None and keyword not in format.options:
            takers = ", ".join(each.name for each in registry.FORMATS if keyword in each.options)
            raise ValueError(
                f"{name_of(source) or 'the file'} is read as {format.title}, which has no use for "
                f"{option(keyword)}; that is for {takers}"
            )
    return format


def seekable(source: Source) -> Source:
    """Telling a format looks into a file, so what comes through a pipe is kept."""
    if is_location(source) or (file := binary_file(source, "read")).seekable():
        return source
    with collecting_faults(None, name_of(source)):
        return io.BytesIO(
            b"".join(within_document_limit(iter(lambda: file.read(BLOCK_BYTES), b"")))
        )


def _has_room(path: Path, key: str) -> bool:
    """Tell whether `path` is an HDF5 file that a table can be added to, replacing nothing."""
    from eventspec.iguazu.hdf5 import table_keys

    if not path.is_file() or split_name(path.name)[1] == ".json":
        return False
    try:
        return key.strip("/") not in (found.strip("/") for found in table_keys(path))
    except FaultError:
        return False
