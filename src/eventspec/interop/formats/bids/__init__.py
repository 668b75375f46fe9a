"""BIDS: an `*_events.tsv` file, with its JSON sidecar.

A line is always one row. Text that a cell can't hold, such as `n/a` or a tab, is kept in the column
`eventspec`.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from eventspec._core import delimited
from eventspec._core.delimited import Column, DecimalMark, Roles, TimeUnit
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import advise, is_missing, listed, option
from eventspec._core.io.atomic import replacing_together
from eventspec._core.io.sources import (
    Location,
    Source,
    StrPath,
    as_path,
    is_location,
    local_path,
    zipped_by_name,
)
from eventspec._core.json.parsing import dump
from eventspec.conversion.drivers import Convertible, Events
from eventspec.conversion.flattening import flatten
from eventspec.conversion.losses import Holds
from eventspec.interop import tables
from eventspec.interop.adapter import Format, Options, Output, read_as, write_as
from eventspec.interop.cells import is_respelled
from eventspec.interop.formats.bids import sidecars
from eventspec.interop.formats.native import refuse_existing
from eventspec.interop.tables.flat import notes_cells, zero_for_instants
from eventspec.timeline import clocks
from eventspec.timeline.clocks import Origin
from eventspec.timeline.columns import notes_of
from eventspec.timeline.notes import KEY, FlatLayout, TableNotes
from eventspec.timeline.tracks import NULL, Timeline, Track

_MISSING = "n/a"
_ROLES = {"time": "onset", "duration": "duration", "name": "trial_type", "id": "id"}
_RESERVED = frozenset(map(delimited.folded, (*_ROLES.values(), "data", KEY, *sidecars.OWN_KEYS)))
_LIST = re.compile(r"-?[0-9]+,[0-9]+")
_CONTROL = re.compile(r"[\0-\x1f]")


def read_bids(
    source: Location,
    to: str | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    time_unit: TimeUnit | None = None,
    origin: Origin = None,
    allow_loss: bool = False,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
) -> Events:
    """Read an events file, with its sidecar and those that it inherits from the folders above.

    `trial_type` names an event, a duration of 0 makes it an instant, and the other columns are
    its payload. What the sidecars say becomes the metadata `bids_sidecar`.

    Args:
        source: The path of the `.tsv` file.
        to: The format to return. By default it is the one that the file was written from, or pprox,
            or software events if some rows have no onset.
        columns: Other headings for the roles, as in `{"name": "value"}`.
        time_unit: The unit of a file whose times are not the seconds that BIDS asks for.
        origin: The date and time at which the recording started.
        allow_loss: Leave out rows whose onset is `n/a`, unless `to` can hold them, with a warning.
        encoding: That of a file which is not UTF-8 or Windows-1252, and has no byte-order mark.
        decimal: `"."` or `","`, where no other number in a column shows how 1,250 is meant.

    >>> from pathlib import Path
    >>> from eventspec.interop import read_bids
    >>> _ = Path("go_events.tsv").write_text("onset\\tduration\\ttrial_type\\n1.5\\t0\\tgo\\n")
    >>> [go] = read_bids("go_events.tsv", "iguazu", origin="2026-03-02T09:30:00")
    >>> go.name, go.begin.second, go.end
    ('go', 1, None)
    """
    options = Options(to, allow_loss, columns, time_unit, encoding, decimal=decimal)
    return read_as(FORMAT, source, options, origin)


def write_bids(
    data: Convertible, target: StrPath, *, origin: Origin = None, allow_loss: bool = False
) -> None:
    """Write an events file, and a sidecar that describes its columns and holds any metadata.

    Onsets count from `origin`, the start of the recording, which dated events therefore need.
    Times in seconds are written as they are. An existing sidecar keeps what others put in it,
    and no entry that the file inherits is hidden. A file that was read goes back with its columns.

    >>> from pathlib import Path
    >>> from eventspec import IguazuEvent
    >>> from eventspec.interop import write_bids
    >>> cue = IguazuEvent(id="c1", name="cue", begin="2026-03-02T09:30:02", data={"side": "left"})
    >>> write_bids([cue], "sub-01_task-go_events.tsv", origin="2026-03-02T09:30:00")
    >>> Path("sub-01_task-go_events.tsv").read_text().split()
    ['onset', 'duration', 'trial_type', 'id', 'side', '2', '0', 'cue', 'c1', 'left']
    """
    write_as(FORMAT, data, target, Options(allow_loss=allow_loss), origin)


def _stand_in(text: str) -> str | None:
    """BIDS has no empty cell, and its validator splits at every tab and line end."""
    shown = _CONTROL.sub(" ", text)
    return None if shown.strip() in ("", _MISSING) else shown


_DIALECT = tables.Dialect("bids", _stand_in, zero_is_instant=True)


def _read(source: Source, options: Options) -> Timeline:
    table = tables.read_text(
        source, options, _ROLES.values(), guarded=False, multiline=False, verbatim=True
    )
    table = {heading: column.without(_MISSING) for heading, column in table.items()}
    sidecar = sidecars.NONE
    if is_location(source):
        in_seconds = options.time_unit is None
        sidecar = sidecars.read(as_path(source), options.encoding, in_seconds=in_seconds)
    layout = _with_exact_texts(sidecar, table, options)
    stored = tables.Stored(sidecar.header, layout, tables.stored_in(table).notes)
    roles = _roles(table, stored.roles(_DIALECT, table) or {}, options.columns)
    timeline = tables.to_timeline(table, roles, options, _DIALECT, stored)
    sidecars.add_to_metadata(sidecar, timeline)
    if not options.allow_loss and not all(t.times.known.all() for t in timeline.tracks):
        timeline.natural = "software-events"
    return timeline


def _with_exact_texts(
    sidecar: sidecars.Sidecar, table: dict[str, Column], options: Options
) -> FlatLayout:
    """Keep as text what only looks like numbers.

    A level such as 0.50 would be written as 0.5, and lose its HED tags. And where the onsets have
    the decimal point that BIDS asks for, and no comma, 1,2 is a list.
    """
    kinds = dict(sidecar.layout.get("kinds", {}))
    onsets = "".join(table["onset"].cells) if "onset" in table else ""
    if options.decimal is None and "." in onsets and "," not in onsets:
        for heading, column in table.items():
            if any(map(_LIST.fullmatch, set(column.cells))):
                kinds.setdefault(heading, "text")
    for heading, entry in sidecar.entries().items():
        is_open = heading in table and heading not in kinds and sidecars.has_levels(entry)
        if is_open and is_respelled(table[heading], options.decimal):
            kinds[heading] = "text"
    return sidecar.layout | {"kinds": kinds} if kinds else sidecar.layout


def _roles(table: dict[str, Column], stored: Roles, named: Mapping[str, str] | None) -> Roles:
    """BIDS says which column is which, so nothing is guessed."""
    usual = {}
    for role, heading in _ROLES.items():
        if alike := [h for h in table if delimited.folded(h) == delimited.folded(heading)]:
            usual[role] = heading if heading in alike else alike[0]
    roles = delimited.with_named(usual, list(table), stored)
    roles = delimited.with_named(roles, list(table), named)
    if "time" not in roles:
        other = delimited.likeliest_times(
            {h: c for h, c in table.items() if h not in roles.values()}
        )
        raise _missing(
            "onset", table, "name another as with {}", option("columns", {"time": other})
        )
    if roles.keys().isdisjoint({"duration", "end"}):
        raise _missing(
            "duration", table, "read it as a plain table with {}", option("format", "tsv")
        )
    return roles


def _missing(
    heading: str, table: dict[str, Column], remedy: str, example: str | None
) -> FaultError:
    problem = f"{is_missing(heading, table, 'column')}; the columns are {listed(table)}"
    message = advise(problem, remedy, example, otherwise="read_tsv reads a plain table")
    return FaultError(Fault("missing-field", message, (heading,), line=1))


def _standardized(original: TableNotes) -> TableNotes | None:
    """Return a table's layout with its times as BIDS asks, unless their headings are taken."""
    roles = original["roles"]
    usual = {"time": "onset", "duration": "duration", "end": "duration"}
    new = {roles[role]: heading for role, heading in usual.items() if role in roles}
    headings = [new.get(heading, heading) for heading in original["headings"]]
    if len(set(headings)) < len(headings):
        return None
    roles = {r: h for r, h in roles.items() if r != "end"} | {
        "time": "onset",
        "duration": "duration",
    }
    return original | {
        "headings": headings,
        "roles": roles,
        "units": {"time": "s", "duration": "s"},
    }


def _write(timeline: Timeline, target: Source, options: Options) -> Output:
    if not is_location(target):
        raise TypeError("BIDS is an events file and its sidecar, so it needs a path")
    path = local_path(target)
    sidecar_path = sidecars.path_beside(path)
    if not options.force:
        refuse_existing(sidecar_path)
    if timeline.table and timeline.table["format"] == _DIALECT.name:
        timeline.table = _standardized(timeline.table)
    sidecars.add_those_of_parts(timeline)
    table, header = flatten(timeline)
    table, original = tables.in_original_order(table, header, _DIALECT)
    notes = notes_of(table.notes)
    cells = {
        "time": tables.numerals(table.times, shortest=tables.is_logged(table, timeline)),
        "duration": tables.numerals(zero_for_instants(table, notes)),
    }
    by_role = {role: (heading, cells.get(role)) for role, heading in _ROLES.items()}
    reserved = _RESERVED | ({"responsetime"} if _has_odd_response_time(table) else set())
    columns, flat = tables.to_table(
        table, notes, by_role, lambda name: delimited.folded(name) in reserved, _DIALECT, original
    )
    columns |= notes_cells(flat)
    old = sidecars.for_writing(path)
    sidecar = sidecars.updated(old, header, columns, flat.layout, timeline.losses)
    blocks = delimited.table_blocks(
        list(columns), list(columns.values()), delimiter="\t", guarded=False, missing=_MISSING
    )

    def write_both() -> None:
        with replacing_together() as files:
            files.write(sidecar_path, [dump(sidecar, non_finite=True, indent=True)])
            files.write(path, zipped_by_name(path, blocks))

    return write_both


def _has_odd_response_time(table: Track) -> bool:
    """BIDS defines that column, as seconds."""
    columns: list[Any] = [
        holder.get("response_time", ()) for holder in (table.fields, table.payload)
    ]
    return not all(c is None or c is NULL or clocks.is_seconds(c) for own in columns for c in own)


_HOLDS = Holds(untimed=True, any_zero=False)
FORMAT = Format("bids", "BIDS events", _read, _write, _HOLDS, options=("columns", "time_unit"))
