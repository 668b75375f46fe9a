"""Spike tracks as the rows of `Units` tables: of the user's own, or else of new ones.

The names and descriptions of the columns that we add are the same in every NWB table, so the writer
of events and trials takes them from here too.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import chain
from math import nan
from typing import Any

import numpy as np

from eventspec._core.lazy import import_extra
from eventspec.conversion.processes import UNIT
from eventspec.interop.formats.nwb.contents import UNITS, key_of
from eventspec.interop.members import ZERO, unit_ids
from eventspec.interop.typed_columns import Arrays, shown_metadata, take_name, to_table
from eventspec.timeline import clocks, spans
from eventspec.timeline.clocks import Times
from eventspec.timeline.columns import NameTest, notes_of
from eventspec.timeline.headers import checksum
from eventspec.timeline.notes import KEY, Layout
from eventspec.timeline.tracks import Timeline, Track, repeated
from eventspec.timeline.trials import split

_FINEST = 1e-9
_TIMES = ("spike_times", "obs_intervals")
_WAVEFORMS = {"waveform_mean": "The mean waveform.", "waveform_sd": "Its standard deviation."}
_BLANKS: dict[str, Any] = {"f": nan, "U": ""}
_UNKNOWN_RATE = " The sampling rate is not known, so the resolution is that of the stored times."
_ZERO = "The time that the trial's own times, such as its interval, count from, in seconds."


def add_units(
    pynwb: Any,
    nwbfile: Any,
    tracks: list[Track],
    labels: list[Any],
    timeline: Timeline,
    about: dict[str, Any],
) -> Iterator[tuple[str, int, Layout]]:
    """Add the units of one container. Yield each one's table, its id, and its columns' layout."""
    sizes = [len(track) for track in tracks]
    marks, layout = _marks(tracks)
    theirs = about.get("columns", {})  # A name that was a column of units can be one again.
    stems = {*marks, *_TIMES}

    def is_free(name: str) -> bool:
        stem = name.removesuffix("_index")
        return column_test("Units")(stem if name in theirs and stem not in stems else name)

    parts = {column: split(values, sizes) for column, values in marks.items()}
    rows = []
    for at, (track, label) in enumerate(zip(tracks, labels, strict=True)):
        is_own_id = track.container is not None and label == track.id
        whose = {} if label is None or is_own_id else {UNIT: label}
        shared = timeline.metadata if timeline.source == "pprox" else {}
        row = shown_metadata(shared | track.metadata | whose, is_free)
        row |= {n: v for n, v in track.metadata.items() if n in _WAVEFORMS and about}
        row |= {column: own[at] for column, own in parts.items()}
        row["spike_times"] = track.times.seconds
        if track.observed:
            row["obs_intervals"] = spans.as_seconds(track.observed)
        rows.append(row)
    module_name, _, name = (tracks[0].container or UNITS).partition("/")
    is_in_module = module_name != "units" and is_name(module_name) and is_name(name)
    module = nwbfile.processing.get(module_name if is_in_module else KEY)
    others = [
        *([] if is_in_module else [nwbfile.units]),
        *(module.data_interfaces.values() if module else ()),
    ]
    for table in others:
        is_usable = isinstance(table, pynwb.misc.Units) and not is_in_module
        if is_usable and None not in (fitted := [_row_for(table, row) for row in rows]):
            ids = unit_ids(tracks, timeline, list(map(int, table.id.data)))
            for cells, id in zip(fitted, ids, strict=True):
                table.add_row(data=cells, id=id)
            break
    else:
        ids = unit_ids(tracks, timeline)
        resolution = _resolution(timeline, about)
        description = about.get("description") or "Spike trains converted by eventspec."
        fields: dict[str, Any] = {"id": ids, "columns": _columns(pynwb, rows, layout, about)}
        fields |= {"description": description + ("" if resolution else _UNKNOWN_RATE)}
        fields["resolution"] = resolution or _FINEST
        if clocks.is_duration(rate := about.get("waveform_rate")):
            fields["waveform_rate"] = float(rate)
        if nwbfile.units is None and not is_in_module:
            table = nwbfile.units = pynwb.misc.Units(name="units", **fields)
        else:
            module = module or nwbfile.create_processing_module(
                name=module_name if is_in_module else KEY,
                description="Units that are apart from the file's own table.",
            )
            name = take_name(name if is_in_module else "units", set(module.data_interfaces))
            table = module.add(pynwb.misc.Units(name=name, **fields))
    start = 0
    for id, row, size in zip(ids, rows, sizes, strict=True):
        own = Layout(**layout)
        if noted := own.pop("rows", None):
            own["rows"] = {
                str(at): noted[key] for at in range(size) if (key := str(start + at)) in noted
            }
            own["check"] = checksum(row["spike_times"])
        yield key_of(table), id, own
        start += size


def _marks(tracks: list[Track]) -> tuple[Arrays, Layout]:
    """The units of a table have the same columns, each of one type."""
    keys = dict.fromkeys(key for track in tracks for key in track.payload)
    for track in tracks:
        own = track.payload
        track.payload = {
            key: own[key] if key in own else repeated(None, len(track)) for key in keys
        }
    whole = Track("spikes", Times.from_seconds(np.zeros(sum(map(len, tracks)) if keys else 0)))
    whole.payload = {key: np.concatenate([track.payload[key] for track in tracks]) for key in keys}
    is_free = column_test("Units")
    return to_table(
        whole,
        notes_of(None),
        lambda n: n != UNIT and is_free(n),
        flat=True,
        noted_by=whole.times.seconds,
    )


def _resolution(timeline: Timeline, about: dict[str, Any]) -> float | None:
    rate = timeline.metadata.get("sampling_rate")
    known = about.get("resolution") or (1 / rate if clocks.is_duration(rate) and rate else None)
    return float(known) if clocks.is_duration(known) and known else None


def _columns(
    pynwb: Any, rows: list[dict[str, Any]], layout: Layout, about: dict[str, Any]
) -> list[Any]:
    def ragged(name: str, description: str) -> list[Any]:
        parts = [row.get(name, []) for row in rows]
        is_numbers = all(isinstance(part, np.ndarray) and part.dtype != object for part in parts)
        data = np.concatenate(parts) if is_numbers else list(chain.from_iterable(parts))
        return vectors(pynwb, name, description, data, list(map(len, parts)))

    columns = ragged("spike_times", "When each spike happened, in seconds.")
    if any("obs_intervals" in row for row in rows):
        columns += ragged("obs_intervals", "When each unit was observed, in seconds.")
    for name in dict.fromkeys(name for row in rows for name in row):
        if name in layout["columns"]:
            each = "" if name in about.get("columns", ()) else " One for each spike."
            columns += ragged(name, described(name, layout, about) + each)
        elif name in _WAVEFORMS:
            with suppress(TypeError, ValueError):  # The notes have those that are no one array.
                cells = np.array([row.get(name) for row in rows], float)
                columns += vectors(pynwb, name, _WAVEFORMS[name], cells) if cells.ndim > 1 else []
        elif name not in _TIMES and (own := _of_one_type([row.get(name) for row in rows])):
            description = about.get("columns", {}).get(name) or f"The unit's {name!r}."
            columns += vectors(pynwb, name, description, own)
    return columns


def _of_one_type(cells: list[Any]) -> list[Any] | None:
    """Return cells that can be a column without a made-up value. The notes have all others."""
    kinds = {_kind(cell) for cell in cells if cell is not None}
    if kinds == {"f", "i"}:
        cells, kinds = [None if cell is None else float(cell) for cell in cells], {"f"}
    filled = [_BLANKS.get(min(kinds)) if cell is None else cell for cell in cells]
    return filled if len(kinds) == 1 and None not in filled else None


def _row_for(table: Any, cells: dict[str, Any]) -> dict[str, Any] | None:
    """Return a unit as a row of `table`, or None if it would take made-up or changed values."""
    needed = {name for name, cell in cells.items() if isinstance(cell, np.ndarray)}
    if table.container_source or not needed <= set(table.colnames):
        return None
    row = {}
    for name in table.colnames:
        is_ragged = hasattr(table[name], "target")
        data = table[name].target.data if is_ragged else table[name].data
        if not isinstance(data, list | np.ndarray) or not isinstance(table[name].data, list):
            return None
        kind = _kind(data[0]) if len(data) else None
        cell = cells.get(name)
        if is_ragged and name in needed:
            cell = cells[name].tolist()
            fits = not cell or kind in (None, _kind(cell[0]))
        elif name == "obs_intervals":
            cell, fits = cell or [], isinstance(data, list)
        elif name in needed or not column_test("Units")(name):
            fits = False
        else:
            if is_ragged or cell is None or kind not in (None, _kind(cell)):
                cell = [] if is_ragged else _BLANKS.get(kind or "")
            fits = cell is not None
        if not fits:
            return None
        row[name] = cell
    return row


def _kind(cell: object) -> str:
    return np.asarray(cell).dtype.kind if np.isscalar(cell) else "O"


def is_name(name: str) -> bool:
    return name.isprintable() and name.strip(". ") != "" and {*"/:\\"}.isdisjoint(name)


@cache
def column_test(neurodata_type: str) -> NameTest:
    """A column must not hide an attribute of its table, in Python or in the file."""
    pynwb = import_extra("pynwb", "nwb")
    table = pynwb.get_class(neurodata_type, "core")(name="table", description="")
    taken = {*dir(table), "namespace", "neurodata_type", "help"}
    return lambda name: (
        is_name(name)
        and name not in taken
        and not (neurodata_type == "Units" and name.endswith("_index"))  # Those index the marks.
    )


def described(column: str, layout: Layout, about: dict[str, Any]) -> str:
    """`about` is what the table that the data came from said of itself."""
    name, kind = layout["columns"][column]
    theirs = about.get("columns", {}).get(layout["payload"].get(name))
    as_json = ", as JSON" if kind == "json" else ""
    usual = _ZERO if name == ZERO else f"The values of {name!r}{as_json}."
    return theirs if isinstance(theirs, str) and theirs else usual


def storable(data: Any) -> Any:
    """An empty list has no type that it could be written in."""
    return data if len(data) else np.empty(0)


def vectors(
    pynwb: Any, name: str, description: str, data: Any, sizes: Sequence[int] | None = None
) -> list[Any]:
    """Return a column, with the index that deals its values into lists of `sizes`, if given."""
    column = pynwb.core.VectorData(name=name, description=description, data=storable(data))
    if sizes is None:
        return [column]
    ends = np.cumsum(sizes, dtype=np.uint64).tolist()
    return [column, pynwb.core.VectorIndex(name=f"{name}_index", data=ends, target=column)]
