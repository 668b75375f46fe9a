"""The neutral form of all event data: a few tracks of arrays, on one clock.

A `Track` has a row for each event. Its `times` and `durations` are `Times`, and every other column
is `Cells`, an array of plain values. The events' data comes apart into one column for each key:

>>> licks = Track("events", Times.from_seconds([1.5, 2.0]), name="Lick")
>>> set_payloads(licks, [{"side": "left"}, {"side": "right", "force": 3}])
>>> licks.payload["force"].tolist(), licks.payloads()[0]
([None, 3], {'side': 'left'})

A track is one of two things. With `views` it is point processes, as pprox has them, and each `View`
is one trial's rows. Without, it is a plain table of named events, as a log or an Iguazu table is.
A `Timeline` holds the tracks, with their origin and what was lost on the way.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Final, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eventspec._core.findings.rules import Format
from eventspec.iguazu.columns import cells_of
from eventspec.timeline import clocks
from eventspec.timeline.clocks import Rows, Seconds, Span, Times
from eventspec.timeline.notes import TableNotes, TrackKind

Cells: TypeAlias = NDArray[np.object_]
"""A plain value for each row. None is an empty cell."""

NULL: Final[Any] = object()
"""The cell of a key that is there with the value null, which is not the same as an absent key."""

EVENT, TRIAL = "event", "trial"
"""What an event and a trial are called where they need a name and have none."""

MOST_COLUMNS = 200
"""Past this, a payload's keys are data and not structure, and a column each would be quadratic."""

_OWN_COLUMNS = ("labels", "data", "ids", "notes")
_ARRAYS = ("times", "durations", "lines", *_OWN_COLUMNS)
_BY_ROW = (*_ARRAYS, "payload", "fields", "views")


@dataclass(slots=True)
class View:
    """Some of a track's events, as a trial or another point process sees them."""

    metadata: dict[str, Any]
    """As pprox has it, such as `offset`, `interval` and `stimulus`."""
    rows: Rows
    """Which events it holds, in its own order. An event may be in several views."""
    seconds: Seconds
    """Their times on its own clock."""
    marks: list[str]
    """The payload's columns that it has."""
    zero: int
    """Where its own clock starts on the timeline's, in nanoseconds."""
    start: int
    stop: int | None
    is_trial: bool = True
    """False for the events of a track that has no trials, and for those between trials."""
    observed: list[Span] | None = None
    """The parts of a trial in which the track was observed, if that is not all of it."""
    position: int | None = None
    """Where it was among the point processes of all tracks."""

    @property
    def end(self) -> int:
        """Its stop, or its start if it has none."""
        return self.start if self.stop is None else self.stop


@dataclass
class Track:
    """Events that belong together: a unit's spikes, a stream of events, or a whole table."""

    kind: TrackKind
    times: Times
    durations: Times | None = None
    name: str | None = None
    labels: Cells | None = None
    """The name of each event, where the track's one `name` does not serve."""
    payload: dict[str, Cells] = field(default_factory=dict)
    """A column for each key of the events' data."""
    data: Cells | None = None
    """The payloads that don't come apart into those columns."""
    ids: Cells | None = None
    fields: dict[str, Cells] = field(default_factory=dict)
    """Further columns, such as `parents` or `frame_index`."""
    notes: Cells | None = None
    """What the source format needs of a few rows to be rebuilt. Other formats only carry it."""
    lines: NDArray[np.intp] | None = None
    """Where each row was in a text file, for messages."""

    container: str | None = None
    id: str | int | None = None
    """Which one it is in its container."""
    observed: list[Span] | None = None
    """When an event would have been recorded, if that is known."""
    metadata: dict[str, Any] = field(default_factory=dict)
    views: list[View] | None = None
    """Spikes always have these. A track without them is a plain table of named events."""

    def __len__(self) -> int:
        return len(self.times)

    def names(self) -> Cells:
        return repeated(self.name, len(self)) if self.labels is None else self.labels

    def lengths(self) -> Times:
        """Return the durations, which are unknown for instants."""
        return Times.unknown(len(self)) if self.durations is None else self.durations

    def ends(self) -> Times:
        return self.times + self.lengths()

    def last_moments(self) -> Times:
        """Return each event's end, or its time if it has none."""
        if self.durations is None:
            return self.times
        ends = self.ends()
        return ends.where(ends.known, self.times)

    def payloads(self) -> list[Any]:
        """Return each event's data."""
        rows: list[Any] = [None] * len(self) if self.data is None else self.data.tolist()
        if not self.payload:
            return rows
        pairs = zip(rows, records(self.payload, len(self)), strict=True)
        return [(record or None) if whole is None else whole for whole, record in pairs]

    def take(self, rows: Rows | NDArray[np.bool_]) -> Track:
        """Return a copy with these rows, and without views."""
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        return replace(
            self,
            **{name: cells[rows] for name, cells in arrays.items() if cells is not None},
            payload={key: cells[rows] for key, cells in self.payload.items()},
            fields={name: cells[rows] for name, cells in self.fields.items()},
            views=None,
        )

    def in_time_order(self) -> Track:
        """Return the rows as a table lists them: by time, with sequences before instants."""
        return self.take(self.times.order(self.lengths()))

    def by_name(self) -> Iterator[Track]:
        """Yield a track for each name, in time order, without the columns that it leaves empty."""
        ordered = self.in_time_order()
        if ordered.labels is None:
            yield ordered
            return
        for name, rows in groups(ordered.labels).items():
            part = ordered.take(rows)
            part.name, part.labels, part.kind = name, None, kind_of(part.durations)
            part.payload, part.fields = _filled(part.payload), _filled(part.fields)
            yield part

    def move(self, nanoseconds: int) -> None:
        """Put the track on a clock that starts so much earlier."""

        def moved(spans: list[Span] | None) -> list[Span] | None:
            return spans and [(start + nanoseconds, stop + nanoseconds) for start, stop in spans]

        if not nanoseconds:
            return
        self.times, self.observed = self.times + nanoseconds, moved(self.observed)
        for view in self.views or ():
            view.zero, view.start = view.zero + nanoseconds, view.start + nanoseconds
            view.stop = None if view.stop is None else view.stop + nanoseconds
            view.observed = moved(view.observed)


@dataclass
class Timeline:
    tracks: list[Track]
    source: Format | None = None
    """The format that the data first came from, if it was one of the three."""
    origin: pd.Timestamp | None = None
    """The date and time of second 0, if known."""
    metadata: dict[str, Any] = field(default_factory=dict)
    is_absolute: bool = False
    """Whether the input held dates. Then a new origin changes the seconds, and not the dates."""
    is_origin_arbitrary: bool = False
    """Whether the origin is just the first event's time, and not a recording's start."""
    is_origin_given: bool = False
    """Whether the user has just given the origin, and so does not need to have it stored."""
    table: TableNotes | None = None
    """How somebody else's table was laid out."""
    roles: dict[str, str] = field(default_factory=dict)
    """The headings that a table's times and names were read from, to show to the user."""
    natural: Format | None = None
    """The format to return it in, where a reader knows better than the usual rule."""
    losses: list[str] = field(default_factory=list)
    """The names of all that has been left out on the way."""

    def is_empty(self) -> bool:
        return not any(len(track) or track.views for track in self.tracks)

    def has_views(self) -> bool:
        return any(track.views is not None for track in self.tracks)

    def has_trials(self) -> bool:
        return any(view.is_trial for track in self.tracks for view in track.views or ())

    def has_several_with_views(self) -> bool:
        return sum(track.views is not None for track in self.tracks) > 1

    def is_laid_end_to_end(self) -> bool:
        """Tell whether trials that had no offsets have been given places on the clock."""
        views = (view for track in self.tracks for view in track.views or ())
        return any(view.zero and "offset" not in view.metadata for view in views)

    def recount(self, nanoseconds: int) -> None:
        """Move all tracks, with the offsets of their trials, so that their intervals stay true."""
        for track in self.tracks if nanoseconds else ():
            track.move(nanoseconds)
            for view in track.views or ():
                view.metadata = view.metadata | {"offset": clocks.to_seconds(view.zero)}


def kind_of(durations: Times | None) -> TrackKind:
    return "intervals" if durations is not None and durations.known.any() else "instants"


def repeated(value: object, count: int) -> Cells:
    column = np.empty(count, object)
    column.fill(value)
    return column


def emptied(column: Cells, rows: NDArray[np.bool_]) -> Cells:
    result = column.copy()
    result[rows] = None
    return result


def filled_rows(column: Iterable[Any] | None) -> list[int]:
    return [] if column is None else [row for row, cell in enumerate(column) if cell is not None]


def is_filled(column: Iterable[Any] | None) -> bool:
    return column is not None and any(cell is not None for cell in column)


def groups(keys: Iterable[Any]) -> dict[Any, Rows]:
    """Return the rows of each key, in the order in which the keys first occur."""
    values = list(keys)
    codes = {key: code for code, key in enumerate(dict.fromkeys(values))}
    if len(codes) <= 1:
        return {key: np.arange(len(values)) for key in codes}
    coded = np.fromiter(map(codes.__getitem__, values), np.intp, len(values))
    parts = np.split(np.argsort(coded, kind="stable"), np.cumsum(np.bincount(coded))[:-1])
    return dict(zip(codes, parts, strict=True))


def columns_of(rows: Sequence[dict[str, Any] | None]) -> dict[str, Cells]:
    """Return a column for each key of some objects."""
    columns: dict[str, Cells] = {}
    for row, record in enumerate(rows):
        for key, value in record.items() if record else ():
            if key not in columns:
                columns[key] = repeated(None, len(rows))
            columns[key][row] = NULL if value is None else value
    return columns


def records(columns: dict[str, Cells], count: int) -> list[dict[str, Any]]:
    """Undo `columns_of`."""
    rows: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, column in columns.items():
        for record, cell in zip(rows, column.tolist(), strict=True):
            if cell is not None:
                record[key] = None if cell is NULL else cell
    return rows


def set_payloads(track: Track, payloads: Sequence[Any], most: int = MOST_COLUMNS) -> None:
    """Give each event its data, as at `most` so many columns where it is an object."""
    objects = [data if data and isinstance(data, dict) else None for data in payloads]
    if len(set().union(*filter(None, objects))) > most:
        objects = [None] * len(payloads)
    whole = [None if record else data for record, data in zip(objects, payloads, strict=True)]
    track.payload, track.data = columns_of(objects), cells_of(whole) if is_filled(whole) else None


def concatenated(tracks: Sequence[Track]) -> Track:
    """Return the rows of several tracks as one table."""
    if len(tracks) == 1:
        return replace(tracks[0], labels=tracks[0].names(), views=None)

    def column(parts: list[Cells | None]) -> Cells:
        pairs = zip(parts, tracks, strict=True)
        whole = [repeated(None, len(track)) if part is None else part for part, track in pairs]
        return np.concatenate([cells_of([]), *whole])

    def columns(all_columns: list[dict[str, Cells]]) -> dict[str, Cells]:
        names = dict.fromkeys(name for own in all_columns for name in own)
        return {name: column([own.get(name) for own in all_columns]) for name in names}

    durations = Times.joined([track.lengths() for track in tracks])
    table = Track(kind_of(durations), Times.joined([track.times for track in tracks]), durations)
    table.labels = column([track.names() for track in tracks])
    for name in _OWN_COLUMNS[1:]:
        parts = [getattr(track, name) for track in tracks]
        setattr(table, name, None if all(part is None for part in parts) else column(parts))
    table.fields = columns([track.fields for track in tracks])
    if len({key for track in tracks for key in track.payload}) > MOST_COLUMNS:
        table.data = cells_of([data for track in tracks for data in track.payloads()])
    else:
        table.payload = columns([track.payload for track in tracks])
    return table


def rejoined(parts: Sequence[Track]) -> Track:
    """Return the parts of one track as that track again."""
    table = concatenated(parts)
    whole = replace(parts[0], **{name: getattr(table, name) for name in _BY_ROW})
    return replace(whole, labels=None) if all(part.labels is None for part in parts) else whole


def _filled(columns: dict[str, Cells]) -> dict[str, Cells]:
    return {name: column for name, column in columns.items() if is_filled(column)}
