"""The three formats, and raw markers, as files among all others.

They read and write their own models, so data that stays in its format never becomes a timeline.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from eventspec import iguazu, pprox
from eventspec._core.findings.messages import advise, option
from eventspec._core.findings.rules import Format as Native
from eventspec._core.io.appending import line_break_for
from eventspec._core.io.atomic import replacing_together
from eventspec._core.io.names import LogNames, formats_named_by
from eventspec._core.io.sources import (
    Source,
    is_location,
    local_path,
    name_of,
    split_name,
    write_blocks,
)
from eventspec.conversion.drivers import HOLDS, Events, as_models, read_events
from eventspec.conversion.iguazu import to_frame
from eventspec.iguazu.markers.reading import is_marker_file
from eventspec.iguazu.reading import STANDARD_KEY
from eventspec.interop.adapter import Format, Options, Output, Sample
from eventspec.software_events.writing import line_of, stage_logs
from eventspec.timeline.tracks import Timeline


def refuse_existing(*paths: Path) -> None:
    for path in paths:
        if path.exists() and (path.is_dir() or path.stat().st_size):
            problem = f"{path} holds data already"
            raise FileExistsError(advise(problem, "pass {} to replace it", option("force", True)))


def _read(format: Native, source: Source, options: Options) -> Events:
    return read_events(source, format, options.key, options.encoding)


def _read_markers(source: Source, options: Options) -> Events:
    return iguazu.standardize(
        source,
        columns=options.columns,
        time_unit=options.time_unit,
        key=options.key,
        encoding=options.encoding,
        day_first=options.day_first,
        decimal=options.decimal,
    )


def _holds_markers(sample: Sample) -> bool:
    options = sample.options
    return is_marker_file(sample.source, options.key, options.encoding, options.columns)


def _write_pprox(data: Timeline | Events, target: Source, options: Options) -> Output:
    collection: Any = as_models(data, "pprox")
    return partial(pprox.write, collection, target, nan=options.nan)


def _write_iguazu(data: Timeline | Events, target: Source, options: Options) -> Output:
    is_json = split_name(name_of(target))[1] == ".json"
    table: Any = (
        to_frame(data) if isinstance(data, Timeline) and not is_json else as_models(data, "iguazu")
    )
    return partial(iguazu.write, table, target, key=options.key or STANDARD_KEY, nan=options.nan)


def _write_logs(data: Timeline | Events, target: Source, options: Options) -> Output:
    events: Any = as_models(data, "software-events")
    return partial(_replace_logs, events, target, options.force)


def _replace_logs(events: list[Any], target: Source, force: bool) -> None:
    path = local_path(target) if is_location(target) else None
    is_named_as_log = "software-events" in formats_named_by(name_of(target))
    by_name: dict[str, list[Any]] = {}
    for event in events:
        by_name.setdefault(event.name, []).append(event)
    if path is None or (is_named_as_log and not path.is_dir()):
        if len(by_name) > 1:
            raise ValueError(
                f"the events have {len(by_name)} names, and a file holds one; "
                f"give a folder instead of {path or 'an open file'}"
            )
        if path and not force:
            refuse_existing(path)
        content = b"".join(map(line_of, events))  # An open file gets all of it or nothing.
        write_blocks(target, [*line_break_for(target), content])
        return
    names = LogNames(path, ".json")
    logs = {names.path_for(name): map(line_of, own) for name, own in by_name.items()}
    if not force:
        refuse_existing(*logs)
    with replacing_together() as files:
        stage_logs(files, path, logs)


def _native(name: Native, title: str, write: Callable[[Any, Source, Options], Output]) -> Format:
    return Format(name, title, partial(_read, name), write, HOLDS[name])


PPROX = _native("pprox", "pprox", _write_pprox)
IGUAZU = _native("iguazu", "Iguazu", _write_iguazu)
SOFTWARE_EVENTS = _native("software-events", "software events", _write_logs)
MARKERS = Format(
    "markers",
    "raw markers",
    _read_markers,
    recognizes=_holds_markers,
    options=("columns", "time_unit"),
)
