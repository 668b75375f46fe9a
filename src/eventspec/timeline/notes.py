"""Every key of the notes that converted data carries, mostly under the name `eventspec`.

They are a stored format: what one release writes, every later release reads. So no key here is
ever renamed, removed or given another meaning. Keys are of version 1 unless marked otherwise.
Times are seconds, unless a key ends in `ns`.

A later release may add a key that is safe to overlook, so readers pass over those that they don't
know. For any other change it raises the version, and readers refuse a version later than theirs.

0.2.0 and earlier take notes with a new key for the user's data, or call them damaged. They also
take notes of a later version in pprox, logs and Iguazu tables for the user's data. So only the
targets that changed get a new version: NWB, neo and pynapple write 3, and all others 2.
"""

from contextlib import suppress
from copy import deepcopy
from functools import reduce
from operator import getitem
from typing import Any, Final, Literal, NotRequired, TypeAlias, TypeVar, cast

from pydantic import ConfigDict, ValidationError, with_config
from typing_extensions import TypedDict

from eventspec._core.findings.faults import Fault, FaultError, Steps
from eventspec._core.findings.messages import must_be, printable, short
from eventspec._core.findings.rules import Format
from eventspec._core.json.parsing import dump, parse
from eventspec._core.models.inspecting import adapter_of
from eventspec._core.notes import KEY as KEY
from eventspec._core.notes import ON_THE_FIRST_ROW as ON_THE_FIRST_ROW

VERSION: Final = 3
UNTYPED_VERSION: Final = 2
"""Version 3 changed only typed tables, so all other targets stay readable by 0.2.0."""

TrackKind: TypeAlias = Literal["spikes", "instants", "intervals"]
CellKind: TypeAlias = Literal[
    "boolean", "integer", "number", "float", "text", "json", "string", "list"
]
"""In a `number` column NaN is an empty cell, and in a `text` column the empty text is.

`float` and `string` columns have no empty cell. `string` and `list` are of version 2. A `boolean`
column with an empty cell is 1, 0 and NaN since version 3, and was `json` before.
"""
Pairs: TypeAlias = list[list[float]]

_T = TypeVar("_T")
_exact = with_config(ConfigDict(extra="forbid", strict=True))


# Notes on all of the data.


@_exact
class TableNotes(TypedDict):
    """How somebody else's table was laid out, so that it goes back as it came. Version 2."""

    format: str  # `csv` or `bids`. In any other format, this is only carried.
    headings: list[str]
    roles: dict[str, str]  # The headings of `time`, `end`, `duration`, `name` and `id`.
    units: dict[str, str]  # The unit of each role that was numbers, and not dates.
    keys: NotRequired[dict[str, str]]  # What a heading is called in the data, if that differs.
    empty: NotRequired[list[str]]  # The headings that had no value under them.
    order: NotRequired[list[int]]  # The rows as they were, by their places in time order.


@_exact
class TrackNotes(TypedDict, total=False):
    """What a target has no place for, of one track. Version 2."""

    kind: TrackKind
    name: str
    unit: str | int  # What its point processes or its rows say, which no other track does.
    container: str
    id: str | int | None
    observed: Pairs | None  # Absent if its point processes tell, and null if nobody knows.
    metadata: dict[str, Any]
    empty: list[str]  # The payload's columns that have no value.
    check: int  # A checksum of its processes' intervals. If it changes, the times here are stale.
    start: float  # Where its first interval started. If it has been shifted, so are the times here.
    intervals: dict[str, list[float]]  # The whole of each partly observed trial, by its place.
    unobserved: list[dict[str, Any]]  # The trials that no point process shows.


@_exact
class LooseProcess(TypedDict):
    """A point process that is no trial, and so has no row of its own among rows. Version 2."""

    metadata: dict[str, Any]
    marks: list[str]
    position: int
    unit: NotRequired[str | int]  # The field by which its rows are known, unless all are its.


@_exact
class Header(TypedDict):
    """Notes on the whole timeline."""

    version: Literal[1, 2, 3]
    source: NotRequired[Format]
    origin: NotRequired[str]
    zone: NotRequired[str]
    arbitrary: NotRequired[bool]  # The origin is only the first event's time.
    metadata: NotRequired[dict[str, Any]]
    # Version 2:
    table: NotRequired[TableNotes]
    tracks: NotRequired[list[TrackNotes]]
    trials: NotRequired[bool]  # Whether the point processes, or the rows named `trial`, are trials.
    of_tracks: NotRequired[list[str]]  # The keys of point processes that describe a whole track.
    loose: NotRequired[list[LooseProcess]]


# Notes in targets that are rows: logs, Iguazu tables, delimited text, MNE and pprox's marks.


@_exact
class RowNotes(TypedDict, total=False):
    """Notes on one of the few rows that need any."""

    # For the source format:
    order: int  # Its position, where the source was not in time order.
    tie: int  # Its position among those of the same time.
    marks: list[str]  # The names of the marks of a trial without events.
    times: dict[str, Literal["time", "duration"]]  # The fields that are text for a time.
    places: dict[str, int]  # Its `order` or `tie` in each of its trials, by id. Version 2.
    event: bool  # It is no trial, though it is named so. Version 2.
    # For the format that holds it now:
    header: Header
    placeholder: bool  # It is no event, and is there only to hold the header.
    unnamed: bool  # Its name is a stand-in for none.
    wrapped: bool  # Its data is the `value` of an object, since it had to be an object.
    nulls: list[str]  # The keys of its data that are null, and not absent.
    fields: dict[str, Any]  # The fields that the format has no place for.
    begin_ns: int  # What the float of its begin falls short by.
    end_ns: int
    open: bool  # It has no end, though the format needs one. Version 2.


FOR_THE_SOURCE: Final = ("order", "tie", "marks", "times", "places", "event")


@_exact
class FlatLayout(TypedDict, total=False):
    """How to read the columns of a flat table, where the usual way would go wrong."""

    kinds: dict[str, CellKind]
    payload: dict[str, str]  # The payload's keys, by column.


@_exact
class FlatRowNotes(RowNotes, total=False):
    """Notes on a row of delimited text, or on an MNE annotation."""

    layout: FlatLayout  # Beside the header.
    span: bool  # It is a sequence of no length, and not an instant.
    name: str  # Its name, for which the cell has a stand-in.
    texts: dict[str, str]  # Likewise, for other columns.


@_exact
class ParquetNotes(TypedDict):
    """The key `eventspec` of a Parquet file's metadata. Version 2."""

    header: Header
    layout: FlatLayout
    rows: dict[str, RowNotes]  # By number, for the few rows that have any.
    check: int  # A checksum of the times and the names. If it changes, `rows` is stale.


@_exact
class ProcessNotes(TypedDict, total=False):
    """Notes on a point process that is not spikes."""

    payload: dict[str, str]  # It is all events of one name, and these marks are their payload.
    kind: TrackKind  # Version 2.
    container: str  # Version 2.


# Notes in targets that are containers of typed tables: NWB, neo and pynapple.

StoredColumn: TypeAlias = tuple[str, CellKind]
"""A column's name before it was fitted to a table, and how its cells are to be read."""

Step: TypeAlias = str | Literal[0] | None
"""On the way to a nested value: a key, or null for each item of an array.

Version 3 adds 0, for the items' keys.
"""


class Layout(TypedDict):
    """What turns a typed table's columns back into a track."""

    name: str | None
    payload: dict[str, str]
    columns: dict[str, StoredColumn]
    # Version 2:
    nested: NotRequired[dict[str, list[Step]]]  # The path of each flat key of the payload.
    rows: NotRequired[dict[str, RowNotes]]  # By number, where the table has no column for them.
    check: NotRequired[int]  # A checksum of the times. If they change, `rows` is stale.
    implied: NotRequired[list[str]]  # Which of `offset` and `interval` the trials' bounds give.
    # Version 3:
    nested_fields: NotRequired[dict[str, list[Step]]]  # As `nested`. A first null means the data.


class ViewNotes(TypedDict, total=False):
    """How a view differs from the events between its trial's bounds. Version 2."""

    rows: list[int]
    ns: list[int]  # What the floats of its times fall short by.
    marks: list[str]
    span: list[float]  # Its trial's bounds, if they are not those of its interval.
    unobserved: bool
    metadata: dict[str, Any]  # What its trial's row does not say, or all of it if it is no trial.
    zero: float


class MemberNotes(TypedDict, total=False):
    """What rebuilds the track of a unit or a table. Version 2."""

    track: TrackNotes
    check: int  # A checksum of the times. If they change, `rows` and `ns` are stale.
    views: list[int | None]  # The number of each one's trial, or null if it is no trial.
    odd: dict[str, ViewNotes]  # By place among the views.
    positions: list[int]  # Where the views were among those of all tracks.


class TrainNotes(TypedDict):
    """What version 1 had in place of `MemberNotes`, for units alone."""

    spikes: list[tuple[float, dict[str, int]]]  # `trial`, `order` and `ns`, where they are needed.
    marks: dict[str, list[str]]  # The names of the marks, by the trial's number.
    nested: dict[str, tuple[str, str]]  # The two keys that lead to a trial column's values.
    unit: NotRequired[str | int]
    positions: NotRequired[list[int]]


class NwbMember(TypedDict):
    """A table that we added to an NWB file, or one row of a table of units. Version 2."""

    table: str
    id: NotRequired[int]
    layout: Layout
    trials: NotRequired[str]  # The table of its trials.
    notes: MemberNotes


class NwbUnit(TypedDict):
    """What version 1 had in place of `NwbMember`, for units."""

    table: str
    id: int
    marks: dict[str, StoredColumn]
    trials: tuple[str, Layout] | None
    notes: TrainNotes


class NwbRecord(TypedDict):
    """What one conversion added to an NWB file. A table is known by its group and its name."""

    header: dict[str, Any]
    tables: dict[str, Layout]  # In version 1 those of events, and in version 2 those of trials.
    units: NotRequired[list[NwbUnit]]
    members: NotRequired[list[NwbMember]]  # Version 2.


class NeoNotes(TypedDict):
    """The annotation `eventspec` of a block, spike train, event or epoch."""

    header: dict[str, Any]
    layout: NotRequired[Layout]
    marks: NotRequired[dict[str, StoredColumn]]
    # Version 2:
    track: NotRequired[TrackNotes]
    process: NotRequired[dict[str, Any]]  # What its point process says beyond its segment.
    bounds: NotRequired[list[float]]  # `t_start` and `t_stop`, if they are not its interval.
    position: NotRequired[int]
    place: NotRequired[
        dict[str, Any]
    ]  # What its segment said of its clock and unit, if it is lost.


class PynappleNotes(TypedDict):
    """The metadata `eventspec_notes` of a group's member, or of an interval."""

    header: dict[str, Any]
    layout: NotRequired[Layout]
    trials: NotRequired[int]  # What a unit and its trials have in common.
    train: NotRequired[TrainNotes]
    marks: NotRequired[dict[str, StoredColumn]]
    values: NotRequired[str]  # The column that is the values of a Tsd.
    times: NotRequired[list[float]]  # A Ts has no place for columns, so they are kept by time.
    cells: NotRequired[dict[str, list[Any]]]
    # Version 2:
    member: NotRequired[MemberNotes]
    support: NotRequired[Pairs]  # Its time support, where that is not when it was observed.


def fitting(shape: type[_T], value: Any) -> _T | None:
    """Return the notes in a place that may as well hold somebody's own data under our name.

    They are ours if they have a key of ours, or none at all, and those keys hold what they should.
    """
    notes = known_part(shape, value)
    return notes if notes or not value else None


def known_part(shape: type[_T], value: Any) -> _T | None:
    """Return notes without the keys that a later release has added, or None if they don't fit."""
    with suppress(ValidationError):
        return cast(_T, _without_unknown_keys(shape, value))
    return None


def from_text(shape: type[_T], text: object, place: Steps) -> _T:
    """Return notes that were stored as JSON text, in a place that is ours alone."""
    if not isinstance(text, str):
        raise damaged(must_be("JSON text", text), place)
    try:
        value = json_value(text)
    except FaultError as error:
        raise damaged(error.faults[0].message, place) from None
    check_version(value, place)
    try:
        adapter = adapter_of(cast(type, shape))
        return cast(_T, adapter.validate_python(_without_unknown_keys(shape, value)))
    except ValidationError as error:
        first = error.errors()[0]
        raise damaged(f"{short(first['loc'])}: {printable(first['msg'])}", place) from None


def check_version(notes: object, place: Steps, code: str = "unreadable") -> None:
    """Refuse a header of a later version, or notes that hold one. Any key may have changed."""
    header = notes.get("header", notes) if isinstance(notes, dict) else None
    version = header.get("version") if isinstance(header, dict) else None
    if type(version) is int and version > VERSION:
        message = (
            f"eventspec's notes are of version {short(version)}, from a newer release, and this "
            f"one reads up to version {VERSION}; upgrade eventspec, or remove them to read the "
            "rest as it stands"
        )
        raise FaultError(Fault(code, message, place))


def damaged(cause: str, place: Steps = ()) -> FaultError:
    message = f"eventspec's notes are damaged ({cause}); remove them to read the rest as it stands"
    return FaultError(Fault("unreadable", message, place))


def json_text(value: object) -> str:
    """Return a plain value as one line of JSON, in which NaN stays NaN."""
    return dump(value, non_finite=True).decode().removesuffix("\n")


def json_value(text: str) -> Any:
    """Return the value of `json_text`, or raise `FaultError`."""
    parsed = parse(text.encode(errors="surrogatepass"))
    if parsed.repeated_keys:
        raise FaultError(*parsed.repeated_keys)
    return parsed.value


def _without_unknown_keys(shape: type, value: Any) -> Any:
    """Return the value itself, and not pydantic's, in which whole numbers have become floats."""
    try:
        adapter_of(shape).validate_python(value)
    except ValidationError as error:
        faults = error.errors(include_url=False)
        if any(fault["type"] != "extra_forbidden" for fault in faults):
            raise
        value = deepcopy(value)
        for *steps, key in (fault["loc"] for fault in faults):
            del reduce(getitem, steps, value)[key]
    return value
