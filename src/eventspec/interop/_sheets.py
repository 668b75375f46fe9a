"""Entries as a sheet of named columns: what CSV, BIDS and MNE's extras have in common.

A sheet is first read the usual way, as if a person had made it. Only where that would go wrong
does a writer store a `Layout` for its columns, or a note on a row.
"""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from eventspec._core.display import short
from eventspec._core.faults import Fault, FaultError
from eventspec._core.rules import Format, check_format
from eventspec.conversion._columns import Columns, from_columns, to_columns
from eventspec.conversion._entry import from_timeline
from eventspec.conversion._inputs import Events
from eventspec.conversion._notes import KEY, are_notes, gathered_header, timeline_of
from eventspec.conversion._timeline import Entry, Timeline, to_seconds
from eventspec.interop._cells import Kind, json_text, json_value

Span = tuple[int, int | None]

UNKNOWN_DURATION = "duration_unknown"
"""The field that tells an unknown duration from an instant's, where a target has both."""

_UNPRINTABLE = re.compile(r"[\0-\x1f]")


@with_config(ConfigDict(extra="forbid", strict=True))
class Layout(TypedDict, total=False):
    kinds: dict[str, Kind]
    payload: dict[str, str]


@with_config(ConfigDict(extra="ignore", strict=True))
class _RowNotes(TypedDict, total=False):
    """What a sheet adds to the conversion's notes. Like them, it is a stored format."""

    layout: Layout  # Beside the header.
    span: bool  # It is a sequence of no length, and not an instant.
    name: str  # Its name, for which the cell has a stand-in.
    texts: dict[str, str]  # Likewise, for other columns.


_ROW_NOTES = TypeAdapter(_RowNotes)


@dataclass
class Sheet:
    """All but the times, which each target holds in its own way."""

    names: list[str | None]
    cells: dict[str, list[Any]]
    notes: list[dict[str, Any]]
    layout: Layout = field(default_factory=Layout)


StandIn = Callable[[str], str | None]
"""Return the nearest that a target's cell can hold of a text, which is mostly the text itself."""


def to_sheet(
    entries: Sequence[Entry],
    notes: list[dict[str, Any]],
    is_reserved: Callable[[str], bool],
    stand_in: StandIn,
) -> Sheet:
    """Return entries as a sheet, given the notes on each that the caller has made so far."""
    keys = {key for e in entries if isinstance(e.data, dict) for key in e.data}
    fields = {name for entry in entries for name in entry.fields}
    reserved = {name for name in keys | fields if not name or is_reserved(name)}
    reserved.update(filter(_UNPRINTABLE.search, fields))
    cells, payload = _with_printable_names(_columns_of(entries, reserved, notes))
    notes = [row or {} for row in cells.pop(KEY, [None] * len(entries))]
    sheet = Sheet([entry.name for entry in entries], cells, notes)
    if payload != _usual_payload(cells):
        sheet.layout["payload"] = payload
    for row, name in enumerate(sheet.names):
        if name is not None and (shown := stand_in(name)) != name:
            sheet.names[row], notes[row]["name"] = shown, name
    for column, values in cells.items():
        if all(isinstance(value, str | None) for value in values):
            for row, text in enumerate(values):
                if text is not None and (shown := stand_in(text)) != text:
                    values[row], notes[row].setdefault("texts", {})[column] = shown, text
    return sheet


def from_sheet(sheet: Sheet, spans: Sequence[Span], stand_in: StandIn) -> list[Entry]:
    """Return the entries of `to_sheet`. A cell that has been edited since wins over its note."""
    for row, notes in enumerate(sheet.notes):
        if "name" in notes and stand_in(notes["name"]) == sheet.names[row]:
            sheet.names[row] = notes["name"]
        for column, text in notes.get("texts", {}).items():
            if column in sheet.cells and stand_in(text) == sheet.cells[column][row]:
                sheet.cells[column][row] = text
    payload = sheet.layout["payload"] if "payload" in sheet.layout else _usual_payload(sheet.cells)
    payload = {column: key for column, key in payload.items() if column in sheet.cells}
    cells = sheet.cells | {KEY: list(map(_conversion_notes, sheet.notes))}
    entries = from_columns(Columns(cells, payload), sheet.names, spans)
    for entry in entries:
        if entry.data is None and "data" in entry.fields and sheet.layout.get("payload"):
            entry.data = entry.fields.pop("data")
    return entries


def read_notes(cell: object) -> dict[str, Any] | Fault:
    """Return the notes in a row's `eventspec` cell."""
    with suppress(FaultError):
        notes = json_value(cell) if cell and isinstance(cell, str) else cell or {}
        if are_row_notes(notes):
            return notes  # type: ignore[return-value]
    message = (
        f"{KEY!r} has {short(cell)}, which is damaged or from a newer release; "
        "restore it, or remove it to read the rest as a plain table"
    )
    return Fault("syntax", message)


def are_row_notes(notes: object) -> bool:
    try:
        _ROW_NOTES.validate_python(notes)
    except ValidationError:
        return False
    assert isinstance(notes, dict)
    has_good_header = "header" not in notes or timeline_of(notes["header"], []) is not None
    return has_good_header and are_notes(_conversion_notes(notes))


def notes_cells(sheet: Sheet) -> dict[str, list[str | None]]:
    """Return the `eventspec` column, if any row has need of it."""
    texts = [json_text(notes) if notes else None for notes in sheet.notes]
    return {KEY: texts} if any(texts) else {}


def stored_on(all_notes: Sequence[dict[str, Any]]) -> tuple[Timeline | None, Layout]:
    """Return the empty timeline and the layout that the notes of some rows describe."""
    headed = [notes for notes in all_notes if "header" in notes]
    if not headed:
        return None, Layout()
    timeline = timeline_of(gathered_header(list(map(_conversion_notes, headed))), [])
    layout = headed[0].get("layout", Layout())
    fullest = max((notes["header"] for notes in headed), key=len)
    are_alike = all(
        notes.get("layout", {}) == layout and notes["header"].items() <= fullest.items()
        for notes in headed
    )
    if timeline is None or not are_alike:
        message = (
            f"the headers under {KEY!r} disagree, as joining two conversions leaves them; "
            "convert each on its own"
        )
        raise FaultError(Fault("syntax", message, (KEY,)))
    return timeline, layout


def containers(texts: Sequence[Any]) -> list[Any] | None:
    """Return a column's arrays and objects, if every filled cell is the JSON text of one."""
    if all(text is None or (isinstance(text, str) and text[:1] in ("[", "{")) for text in texts):
        with suppress(FaultError):
            return [text and json_value(text) for text in texts]
    return None


def note_durations(entries: Iterable[Entry], all_notes: list[dict[str, Any]]) -> list[bool]:
    """For a target where 0 is an instant: return whether each duration is known."""
    known = []
    for entry, notes in zip(entries, all_notes, strict=True):
        if entry.end == entry.begin:
            notes["span"] = True
        known.append(entry.end is not None or entry.fields.get(UNKNOWN_DURATION) is not True)
        if not known[-1]:
            del entry.fields[UNKNOWN_DURATION]
    return known


def from_instants(sheet: Sheet, spans: Sequence[Span], stand_in: StandIn) -> list[Entry]:
    """Like `from_sheet`, where a span of no length is an instant, and one without end unknown."""
    ends = [
        (begin, None if end == begin and not notes.get("span") else end)
        for (begin, end), notes in zip(spans, sheet.notes, strict=True)
    ]
    entries = from_sheet(sheet, ends, stand_in)
    for entry, (_, end) in zip(entries, spans, strict=True):
        if end is None:
            entry.fields[UNKNOWN_DURATION] = True
    return entries


def finished(timeline: Timeline, to: str | None, losses: list[str]) -> Events:
    """Return a timeline that was read as the format `to`, or as its natural one."""
    check_range(timeline.entries)
    natural: Format = timeline.source or "pprox"
    if natural == "iguazu" and timeline.origin is None and (timeline.entries or timeline.metadata):
        natural = "pprox"
    return from_timeline(timeline, natural if to is None else check_format(to), losses)


def unused(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def check_range(entries: Iterable[Entry]) -> None:
    for entry in entries:
        end = entry.begin if entry.end is None else entry.end
        try:
            to_seconds(max(abs(entry.begin), abs(end), end - entry.begin))
        except OverflowError:
            message = f"the event {short(entry.name)} reaches past the largest number of seconds"
            raise FaultError(Fault("not-finite", message)) from None


def _conversion_notes(notes: dict[str, Any]) -> dict[str, Any]:
    return {name: note for name, note in notes.items() if name not in _RowNotes.__annotations__}


def _columns_of(
    entries: Sequence[Entry], reserved: Collection[str], notes: list[dict[str, Any]]
) -> Columns:
    """Objects get a column a key even beside other payloads, which go under `data`."""
    others = [None if isinstance(entry.data, dict) else entry.data for entry in entries]
    objects = [
        e if o is None else replace(e, data=None) for e, o in zip(entries, others, strict=True)
    ]
    columns = to_columns(objects, reserved, notes)
    if any(other is not None for other in others):
        whole = [entry.data for entry in entries]
        columns.cells["data"] = others if columns.payload else whole
    return columns


def _with_printable_names(columns: Columns) -> Columns:
    taken, renamed = set(columns.cells), {}
    for column in filter(_UNPRINTABLE.search, columns.payload):
        renamed[column] = unused("data." + _UNPRINTABLE.sub("_", column), taken)
        taken.add(renamed[column])
    return Columns(
        {renamed.get(column, column): cells for column, cells in columns.cells.items()},
        {renamed.get(column, column): key for column, key in columns.payload.items()},
    )


def _usual_payload(cells: dict[str, list[Any]]) -> dict[str, str]:
    """Each column is a key of the payload, but for ids, parents, and a `data` that is it all."""
    columns = dict.fromkeys(cells)
    ids = [id for id in cells.get("id", ()) if id is not None]
    if all(isinstance(id, str) for id in ids) and len(set(ids)) == len(ids):
        columns.pop("id", None)  # If it repeats, it names something else, such as an animal.
    if all(isinstance(parents, list | None) for parents in cells.get("parents", ())):
        columns.pop("parents", None)
    if list(columns) == ["data"] or {*map(type, cells.get("data", ()))} - {type(None)} == {dict}:
        return {}
    return {c: c if (key := c.removeprefix("data.")) in columns else key for c in columns}
