"""Every file format that `eventspec convert`, `show` and `plot` reach, behind two functions."""

from __future__ import annotations

import importlib
import inspect
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from eventspec import iguazu, pprox, software_events
from eventspec._core.atomic import write_atomically
from eventspec._core.faults import FaultError
from eventspec._core.glimpse import HDF5_SUFFIXES
from eventspec._core.nan import NanPolicy
from eventspec._core.rules import check_format
from eventspec._core.sources import split_name, write_blocks
from eventspec.conversion import convert
from eventspec.conversion._inputs import Events, read_events
from eventspec.iguazu._reading import STANDARD_KEY

ADAPTERS = {
    "nwb": (".nwb",),
    "bids": ("_events.tsv",),
    "csv": (".csv",),
    "tsv": (".tsv",),
    "toelis": (".toe_lis", ".toe"),
    "audacity": (".txt",),
}
"""By name, how their files' names end. The package has a `read_NAME` and a `write_NAME` of each."""

_DATED = ("iguazu", "nwb", "bids", "csv", "tsv")
_PPROX_SUFFIXES = (".pprox", ".json", ".yaml", ".yml", ".edn", ".bson")


@dataclass(frozen=True)
class Reading:
    """The options that say how to read a file. An adapter gets those that it has a use for."""

    key: str | None = None
    encoding: str | None = None
    day_first: bool | None = None
    decimal: str | None = None


def format_for_reading(path: Path, format: str | None, options: Reading) -> str | None:
    """Return `"markers"`, an adapter's name, or else `format`: None leaves it to the content."""
    path.stat()
    format = format or (None if path.is_dir() else _adapter_for(path))
    may_be_raw = format in (None, "iguazu", "csv", "tsv")
    return "markers" if may_be_raw and _holds_markers(path, options) else format


def read_any(
    path: Path,
    format: str | None,
    options: Reading,
    *,
    bound_for: str = "",
    allow_loss: bool = False,
) -> Events:
    """Read a file of any format. Raw markers are standardized on the way.

    `bound_for` is the format that the events will be written in.
    """
    format = format_for_reading(path, format, options)
    if format == "markers":
        return _call(iguazu.standardize, path, **asdict(options))  # type: ignore[no-any-return]
    if format in ADAPTERS:
        # Spike trains would come out of NWB as pprox, which has no place for the start time.
        to = "iguazu" if format == "nwb" and bound_for in _DATED else None
        read = _adapter(f"read_{format}")
        return _call(read, path, to=to, allow_loss=allow_loss, **asdict(options))  # type: ignore[no-any-return]
    return read_events(
        path, check_format(format) if format else None, options.key, options.encoding
    )


def format_for_writing(path: Path) -> str:
    """Return the format that a target's name stands for."""
    suffix = split_name(path.name)[1]
    if path.is_dir() or not suffix:
        return "software-events"
    if suffix in HDF5_SUFFIXES or suffix in _PPROX_SUFFIXES:
        return "iguazu" if suffix in HDF5_SUFFIXES else "pprox"
    if found := _adapter_for(path):
        return found
    raise ValueError(f"the name {path.name} does not tell the format; give it with --to")


def write_any(
    events: Events,
    path: Path,
    format: str,
    *,
    origin: str | None,
    allow_loss: bool,
    key: str | None,
    nan: NanPolicy,
    force: bool,
) -> None:
    """Convert and write. Without `force`, data that is there already is never replaced."""
    if format == "software-events":
        converted = convert(events, "software-events", origin=origin, allow_loss=allow_loss)
        _write_logs(converted, path, force)
        return
    key = key or STANDARD_KEY
    if not force and (format != "iguazu" or not _has_room(path, key)):
        _refuse_existing([path, *([path.with_suffix(".json")] if format == "bids" else [])])
    if format in ADAPTERS:
        _call(
            _adapter(f"write_{format}"), events, path, origin=origin, allow_loss=allow_loss, nan=nan
        )
    elif format == "pprox":
        pprox.write(convert(events, "pprox", origin=origin, allow_loss=allow_loss), path, nan=nan)
    else:
        table = convert(events, "iguazu", origin=origin, allow_loss=allow_loss)
        iguazu.write(table, path, key=key, nan=nan)


def _adapter_for(path: Path) -> str | None:
    name = path.name.lower().removesuffix(".gz")
    return next((format for format, endings in ADAPTERS.items() if name.endswith(endings)), None)


def _adapter(function: str) -> Any:
    return getattr(importlib.import_module("eventspec.interop"), function)


def _call(function: Any, *arguments: object, **options: object) -> Any:
    known = inspect.signature(function).parameters
    return function(
        *arguments, **{n: v for n, v in options.items() if n in known and v is not None}
    )


def _holds_markers(path: Path, options: Reading) -> bool:
    from eventspec.iguazu._markers import is_marker_file

    return path.is_file() and is_marker_file(path, options.key, options.encoding)


def _has_room(path: Path, key: str) -> bool:
    """Tell whether `path` is an HDF5 file that a table can be added to, replacing nothing."""
    from eventspec.iguazu.hdf5 import table_keys

    if not path.is_file() or split_name(path.name)[1] == ".json":
        return False
    try:
        return key.strip("/") not in (found.strip("/") for found in table_keys(path))
    except FaultError:
        return False


def _refuse_existing(paths: list[Path]) -> None:
    for path in paths:
        if path.exists() and (path.is_dir() or path.stat().st_size):
            raise FileExistsError(f"{path} holds data already; pass --force to replace it")


def _write_logs(events: list[software_events.SoftwareEvent[Any]], path: Path, force: bool) -> None:
    """The writer appends, so it fills a scratch folder, and each file then replaces its target."""
    with tempfile.TemporaryDirectory() as scratch:
        with software_events.Writer(scratch) as log:
            for event in events:
                log.write(event)
        files = sorted(Path(scratch).iterdir())
        if split_name(path.name)[1] in (".json", ".jsonl") and not path.is_dir():
            if len(files) > 1:
                raise ValueError(
                    f"the events have {len(files)} names, and a file holds one; "
                    f"give a folder instead of {path}"
                )
            if not force:
                _refuse_existing([path])
            write_blocks(path, [file.read_bytes() for file in files])
            return
        if not force:
            _refuse_existing([path / file.name for file in files])
        path.mkdir(parents=True, exist_ok=True)
        for file in files:
            write_atomically(path / file.name, [file.read_bytes()])
