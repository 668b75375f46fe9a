"""Entries of one name as typed arrays, for the libraries whose tables live in memory."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError
from typing_extensions import TypedDict

from eventspec._core.display import must_be, printable, short
from eventspec._core.faults import Fault, FaultError, Steps
from eventspec._core.limits import EXACT_IN_A_FLOAT
from eventspec._core.plain import to_plain
from eventspec._core.seconds import as_floats, seconds_fault, times_faults
from eventspec.conversion._columns import Columns, from_columns, to_columns
from eventspec.conversion._notes import span_in_nanoseconds, timeline_of
from eventspec.conversion._timeline import (
    Entry,
    Timeline,
    in_time_order,
    to_nanoseconds,
    to_seconds,
)
from eventspec.interop._cells import Kind, from_cells, json_value, to_cells

Stored: TypeAlias = tuple[str, Kind]
"""A column's name before it was fitted to a table, and how its cells are to be read."""
Span: TypeAlias = tuple[int, int | None]
NameTest: TypeAlias = Callable[[str], bool]

_T = TypeVar("_T")


class Layout(TypedDict):
    """What turns a table's columns back into entries. This is a stored format."""

    name: str | None
    payload: dict[str, str]
    columns: dict[str, Stored]


class Rows(NamedTuple):
    starts: list[float]
    ends: list[float | None]
    """Stop times or durations, as the target has them. For events, all are None."""
    arrays: dict[str, np.ndarray]
    layout: Layout


def by_name(entries: list[Entry]) -> Iterator[tuple[str | None, bool, list[Entry]]]:
    """Yield each name's events and its sequences apart, in time order, and say which they are."""
    groups: dict[tuple[str | None, bool], list[Entry]] = {}
    for entry in in_time_order(entries):
        groups.setdefault((entry.name, entry.end is not None), []).append(entry)
    return ((name, has_ends, group) for (name, has_ends), group in groups.items())


def shifted(entries: list[Entry], nanoseconds: int) -> list[Entry]:
    """Move entries in place, and return them."""
    for entry in entries:
        entry.begin += nanoseconds
        entry.end = None if entry.end is None else entry.end + nanoseconds
    return entries


def start_and_stop(entry: Entry, notes: dict[str, Any]) -> tuple[float, float | None]:
    """Return an entry's bounds in seconds, and note any nanoseconds that the floats drop."""
    for note, time in (("begin_ns", entry.begin), ("end_ns", entry.end)):
        if time is not None and (rest := time - to_nanoseconds(to_seconds(time))):
            notes[note] = rest
    return to_seconds(entry.begin), None if entry.end is None else to_seconds(entry.end)


@contextmanager
def within_floats() -> Iterator[None]:
    try:
        yield
    except OverflowError:
        raise ValueError("an offset and a time add up to more than a float can hold") from None


def to_rows(
    name: str | None,
    entries: Sequence[Entry],
    placed: Callable[[Entry, dict[str, Any]], tuple[float, float | None]],
    is_free: NameTest,
) -> Rows:
    """Return entries as a table, with the times that `placed` gives and the names that are free."""
    all_notes: list[dict[str, Any]] = [{} for _ in entries]
    spans = list(map(placed, entries, all_notes))
    cells, payload = to_columns(entries, (), all_notes)
    arrays, stored = to_arrays(cells, is_free)
    layout = Layout(name=name, payload=payload, columns=stored)
    return Rows([start for start, _ in spans], [end for _, end in spans], arrays, layout)


def from_rows(
    name: str | None,
    spans: list[Span],
    cells: dict[str, list[Any]],
    layout: Layout | None,
    place: Steps,
) -> list[Entry]:
    """Return a table's entries. With no layout, they have `name`, and all columns are payload."""
    values = from_arrays(cells, layout["columns"] if layout else {}, place)
    columns = Columns(values, layout["payload"] if layout else {name: name for name in values})
    return from_columns(columns, [layout["name"] if layout else name] * len(spans), spans)


def to_arrays(
    columns: dict[str, list[Any]], is_free: NameTest
) -> tuple[dict[str, np.ndarray], dict[str, Stored]]:
    arrays, stored, taken = {}, {}, set(columns)
    for name, values in columns.items():
        column = name
        if not is_free(name):
            plain = re.sub(r"\W", "_", name, flags=re.ASCII)
            choices = ["event_id" if name == "id" else plain, f"data_{plain}", f"data_{plain}_"]
            column = free_name(next(filter(is_free, choices)), taken)
        kind, cells = to_cells(values)
        arrays[column] = np.array(cells, object if kind in ("text", "json") else None)
        stored[column] = name, kind
    return arrays, stored


def from_arrays(
    columns: dict[str, list[Any]], stored: dict[str, Stored], place: Steps
) -> dict[str, list[Any]]:
    """Undo `to_arrays`. In a column that it did not make, NaN is an empty cell."""
    values = {}
    names = {name for name, _ in stored.values()}
    for column, cells in columns.items():
        if column in stored:
            name, kind = stored[column]
            try:
                values[name] = from_cells(kind, cells)
            except FaultError as error:
                fault = error.faults[0]
                raise FaultError(fault._replace(path=(*place, *fault.path, column))) from None
        else:
            name = free_name(column, names | columns.keys()) if column in names else column
            values[name] = [cell if cell == cell else None for cell in cells]
    return values


def plain_metadata(metadata: dict[str, Any], is_free: NameTest) -> dict[str, Any]:
    """Return the part of a collection's metadata that can also be shown as a unit's columns."""
    return {
        name: value
        for name, value in metadata.items()
        if name.isidentifier() and is_free(name)
        if (type(value) is str and value and value.isprintable())
        or (type(value) in (bool, int, float) and abs(value) <= EXACT_IN_A_FLOAT)
    }


def plain_values(
    values: dict[str, Any], noun: str, losses: list[str], prepare: Callable[[Any], Any] = np.asarray
) -> dict[str, Any]:
    """Return the values that have a plain form, and name the others in `losses`."""
    plain = {}
    for name, value in values.items():
        try:
            plain[name] = to_plain(prepare(value))
        except (FaultError, UnicodeDecodeError):
            losses.append(f"the {noun} {short(name)}, which has no plain form")
    return plain


def free_name(wanted: str, taken: set[str]) -> str:
    """Return `wanted`, or else `wanted_2` and so on, and add it to `taken`."""
    names = (f"{wanted}_{number}" if number > 1 else wanted for number in count(1))
    name = next(name for name in names if name not in taken)
    taken.add(name)
    return name


def checked_times(times: list[Any], place: Steps) -> list[float]:
    if (floats := as_floats(times)) is None:
        raise FaultError(next(times_faults(times)).under(*place))
    return floats


def spans_between(starts: list[Any], stops: list[Any], place: Steps) -> list[Span]:
    """Return the spans of start and stop times, where NaN is no stop."""
    return [
        (to_nanoseconds(start), None if stop is None else to_nanoseconds(stop))
        for start, stop in _checked_ends(starts, stops, place, are_durations=False)
    ]


def spans_lasting(starts: list[Any], durations: list[Any] | None, place: Steps) -> list[Span]:
    """Return the spans of onsets and durations, where NaN is no duration."""
    ends = [None] * len(starts) if durations is None else durations
    return [span_in_nanoseconds(*s) for s in _checked_ends(starts, ends, place, are_durations=True)]


def _checked_ends(
    starts: list[Any], ends: list[Any], place: Steps, *, are_durations: bool
) -> Iterator[tuple[float, float | None]]:
    for row, (start, end) in enumerate(zip(checked_times(starts, place), ends, strict=True)):
        if end is None or end != end:
            yield start, None
            continue
        if fault := seconds_fault(end):
            raise FaultError(fault.under(*place, row))
        if end < (0 if are_durations else start):
            ending = f"lasts {end} s" if are_durations else f"stops at {end} s"
            message = f"this starts at {start} s and {ending}, so it ends before it starts"
            raise FaultError(Fault("end-before-begin", message, (*place, row)))
        yield start, end


def stored_notes(text: object, shape: TypeAdapter[_T], place: Steps) -> _T:
    """Return notes that were stored as JSON text."""
    if not isinstance(text, str):
        cause = must_be("JSON text", text)
    else:
        try:
            return shape.validate_python(json_value(text))
        except FaultError as error:
            cause = error.faults[0].message
        except ValidationError as error:
            first = error.errors()[0]
            cause = f"{short(first['loc'])}: {printable(first['msg'])}"
    message = f"eventspec's notes are damaged ({cause}); remove them to read the rest as it stands"
    raise FaultError(Fault("unreadable", message, place))


def stored_timeline(header: object) -> Timeline:
    """Return the timeline of a stored header, with no entries yet."""
    if (timeline := timeline_of(header, [])) is None:
        message = f"eventspec's notes are damaged, or of a newer release: {short(header)}"
        raise FaultError(Fault("unreadable", message))
    return timeline
