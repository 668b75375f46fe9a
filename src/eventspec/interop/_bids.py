"""BIDS: an `*_events.tsv` file, with its JSON sidecar."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from eventspec._core import delimited
from eventspec._core.atomic import replacing
from eventspec._core.collector import collector_paused
from eventspec._core.delimited import UNNAMED, Column, DecimalMark
from eventspec._core.display import is_missing, listed
from eventspec._core.faults import Fault, FaultError
from eventspec._core.jsontext import dump
from eventspec._core.sources import StrPath, name_of, write_blocks
from eventspec._core.text import Text
from eventspec._core.verdicts import judging
from eventspec.conversion._entry import Origin, set_origin, to_timeline
from eventspec.conversion._inputs import Convertible, Events
from eventspec.conversion._losses import accounting
from eventspec.conversion._notes import KEY
from eventspec.conversion._timeline import Entry, Timeline, in_time_order, is_seconds
from eventspec.interop import _sidecars
from eventspec.interop._headings import folded
from eventspec.interop._sheets import (
    Layout,
    Sheet,
    finished,
    from_instants,
    note_durations,
    notes_cells,
    to_sheet,
    unused,
)
from eventspec.interop._text_cells import (
    ends_after,
    nanoseconds,
    onset_cell,
    read_columns,
    row_notes,
    seconds_cell,
    timed_rows,
    written_columns,
)

_MISSING = "n/a"
_KNOWN = ("onset", "duration", "trial_type", "id", "data", KEY)
_RESERVED = frozenset(map(folded, (*_KNOWN, *_sidecars.OWN_KEYS)))
_CONTROL = re.compile(r"[\0-\x1f]")
_NO_START = (
    "BIDS counts onsets from the start of the recording, and these events have only dates; "
    "pass that start as origin=, or --origin on the command line"
)


def read_bids(
    source: StrPath,
    to: str | None = None,
    *,
    origin: Origin = None,
    allow_loss: bool = False,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
) -> Events:
    """Read an events file, and the sidecar of the same name if there is one.

    `trial_type` names an event, a duration of 0 makes it an instant, and the other columns are
    its payload. What the sidecar says becomes the metadata `bids_sidecar`.

    Args:
        source: The path of the `.tsv` file.
        to: The format to return. By default it is the one that the file was written from, or pprox.
        origin: The date and time at which the recording started.
        allow_loss: Leave out rows whose onset is `n/a`, with a warning.
        encoding: That of a file which is not UTF-8 or Windows-1252, and has no byte-order mark.
        decimal: `"."` or `","`, where no other number in a column shows how 1,250 is meant.

    >>> from pathlib import Path
    >>> from eventspec.interop import read_bids
    >>> _ = Path("go_events.tsv").write_text("onset\\tduration\\ttrial_type\\n1.5\\t0\\tgo\\n")
    >>> [go] = read_bids("go_events.tsv", "iguazu", origin="2026-03-02T09:30:00")
    >>> go.name, go.begin.second, go.end
    ('go', 1, None)
    """
    path = Path(source)
    with accounting(allow_loss) as losses, judging(None, name_of(path)), collector_paused():
        with path.open("rb") as file:
            text = Text(file, name_of(path), encoding)
            table = delimited.read_table(text, _KNOWN, guarded=False, multiline=False)
        sidecar = _sidecars.read(_sidecars.path_beside(path), encoding)
        timeline = _sidecars.timeline_in(sidecar)
        if sidecar.timeline:
            table = {name: c._replace(may_group_with_points=False) for name, c in table.items()}
        timeline.entries = _entries(table, sidecar.layout, decimal, losses)
        set_origin(timeline, origin)
        return finished(timeline, to, losses)


def write_bids(
    data: Convertible, target: StrPath, *, origin: Origin = None, allow_loss: bool = False
) -> None:
    """Write an events file, and a sidecar that describes its columns and holds any metadata.

    Onsets count from `origin`, the start of the recording, which dated events therefore need.
    Times in seconds are written as they are. An existing sidecar keeps what others put in it.

    >>> from pathlib import Path
    >>> from eventspec import IguazuEvent
    >>> from eventspec.interop import write_bids
    >>> cue = IguazuEvent(id="c1", name="cue", begin="2026-03-02T09:30:02", data={"side": "left"})
    >>> write_bids([cue], "sub-01_task-go_events.tsv", origin="2026-03-02T09:30:00")
    >>> Path("sub-01_task-go_events.tsv").read_text().split()
    ['onset', 'duration', 'trial_type', 'id', 'side', '2', '0', 'cue', 'c1', 'left']
    """
    path = Path(target)
    sidecar_path = _sidecars.path_beside(path)
    with judging(None, name_of(path)), collector_paused():
        with accounting(allow_loss) as losses:
            timeline = to_timeline(data, origin, losses)
            if timeline.is_origin_arbitrary and timeline.entries:
                raise ValueError(_NO_START)
            table, layout = _table(timeline)
            sidecar = _sidecars.updated(
                _sidecars.read(sidecar_path), timeline, table, layout, losses
            )
        rows = zip(*table.values(), strict=True)
        blocks = delimited.table_blocks(
            list(table), rows, delimiter="\t", guarded=False, missing=_MISSING
        )
        # Both are written before either is renamed, so that a failure leaves the old pair.
        with replacing(sidecar_path) as temporary:
            temporary.write_bytes(dump(sidecar, non_finite=True, indent=True))
            write_blocks(path, blocks)


def _stand_in(text: str) -> str | None:
    """BIDS has no empty cell, and its validator splits at every tab and line end."""
    shown = _CONTROL.sub(" ", text)
    return None if shown.strip() in ("", _MISSING) else shown


def _table(timeline: Timeline) -> tuple[dict[str, list[Any]], Layout]:
    entries = in_time_order(timeline.entries)
    notes: list[dict[str, Any]] = [{} for _ in entries]
    are_known = note_durations(entries, notes)
    has_odd_response_time = not all(map(_has_plain_response_time, entries))

    def is_reserved(name: str) -> bool:
        return folded(name) in _RESERVED or (name == "response_time" and has_odd_response_time)

    sheet = to_sheet(entries, notes, is_reserved, _stand_in)
    table: dict[str, list[Any]] = {
        "onset": [onset_cell(entry, timeline) for entry in entries],
        "duration": [
            seconds_cell(0 if entry.end is None else entry.end - entry.begin) if known else None
            for entry, known in zip(entries, are_known, strict=True)
        ],
        "trial_type": sheet.names,
    }
    return table | written_columns(sheet) | notes_cells(sheet), sheet.layout


def _has_plain_response_time(entry: Entry) -> bool:
    """BIDS defines that column, as seconds."""
    holders = (entry.fields, entry.data if isinstance(entry.data, dict) else {})
    return all(h.get("response_time") is None or is_seconds(h["response_time"]) for h in holders)


def _entries(
    table: dict[str, Column], layout: Layout, decimal: DecimalMark | None, losses: list[str]
) -> list[Entry]:
    for name in ("onset", "duration"):
        if name not in table:
            message = f"{is_missing(name, table, 'column')}; the columns are {listed(table)}"
            raise FaultError(Fault("missing-field", message, (name,), line=1))
    table = {
        name if name != UNNAMED else unused("index", table): column._replace(
            cells=["" if cell == _MISSING else cell for cell in column.cells]
        )
        for name, column in table.items()
    }
    lines = table["onset"].lines
    begins = nanoseconds(table.pop("onset"), decimal)
    ends = ends_after(begins, table.pop("duration"), decimal)
    names = table.pop("trial_type").cells if "trial_type" in table else [""] * len(lines)
    notes = row_notes(table, len(lines))
    cells = read_columns(table, layout, decimal)
    sheet = Sheet([name or None for name in names], cells, notes, layout)
    return from_instants(*timed_rows(sheet, begins, ends, lines, losses), _stand_in)
