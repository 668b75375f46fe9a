"""Collections as a frame of events and a frame of trials, and back."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any, TypeVar, overload

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import is_missing, listed, must_be
from eventspec._core.json.parsing import repeated_key
from eventspec._core.models.plain import to_plain
from eventspec.pprox.checking import Document, Model, as_model, check_document, check_model
from eventspec.pprox.models import Pproc, Pprox
from eventspec.pprox.operations import CollectionT, checking, require
from eventspec.pprox.writing import checked_document

if TYPE_CHECKING:
    import pandas

TrialT = TypeVar("TrialT", bound="Pproc[Any]")

ABSENT: Any = object()
# A name that would be taken for one of our own columns goes behind one of these.
_MARK = "marks."
_METADATA = "metadata."


def to_frame(collection: Pprox[Any] | Pproc[Any] | Document) -> pandas.DataFrame:
    """Return a row for each event, with the columns `trial`, `time` and one for each mark.

    `trial` is the position in the collection, and `time` is relative to that trial's `offset`.
    A mark named like one of these gets the prefix `marks.`.

    >>> from eventspec import Pproc, Pprox, pprox
    >>> pprox.to_frame(Pprox(pprox=[Pproc(events=[0.4, 1.9], marks={"kind": ["stack", "tet"]})]))
       trial  time   kind
    0      0   0.4  stack
    1      0   1.9    tet
    """
    import numpy
    import pandas

    trials = _document(collection)["pprox"]
    sizes = [len(trial["events"]) for trial in trials]
    columns = {
        "trial": numpy.repeat(numpy.arange(len(trials), dtype="int64"), sizes),
        "time": numpy.array([time for trial in trials for time in trial["events"]], "float64"),
    }
    marks = [trial.get("marks", {}) for trial in trials]
    for name in dict.fromkeys(name for own in marks for name in own):
        values: list[Any] = []
        for own, size in zip(marks, sizes, strict=True):
            values += own.get(name, [ABSENT] * size)
        is_taken = name in ("trial", "time") or name.startswith(_MARK)
        columns[_MARK + name if is_taken else name] = typed_column(values)
    return pandas.DataFrame(columns)


def trials_frame(collection: Pprox[Any] | Pproc[Any] | Document) -> pandas.DataFrame:
    """Return a row for each trial, indexed by `trial`, with `offset` and the metadata as columns.

    An object is spread one level deep, as in `stimulus.name`. A key named `trial`, or with a dot
    of its own, gets the prefix `metadata.`. What is absent is NaN or NA, and null is None. If
    there are marks, `marks` has their names. The collection's metadata is `attrs["metadata"]`.

    >>> from eventspec import Pproc, Pprox, pprox
    >>> pprox.trials_frame(Pprox(pprox=[Pproc(events=[], offset=5, tone={"khz": 2})])).reset_index()
       trial  offset  tone.khz
    0      0     5.0         2
    """
    import pandas

    metadata = _document(collection)
    trials = metadata.pop("pprox")
    cells: dict[str, list[Any]] = {"offset": [ABSENT] * len(trials)}
    for key in dict.fromkeys(key for trial in trials for key in trial if key != "events"):
        cells |= _spread(key, [trial.get(key, ABSENT) for trial in trials])
    with_nan = [name for name, values in cells.items() if any(v != v for v in values)]
    frame = pandas.DataFrame(
        {name: typed_column(values, as_objects=name in with_nan) for name, values in cells.items()},
        index=pandas.RangeIndex(len(trials), name="trial"),
    )
    frame.attrs = {"metadata": metadata} | ({"nan_is_a_value": with_nan} if with_nan else {})
    return frame


def _document(data: Pprox[Any] | Pproc[Any] | Document) -> dict[str, Any]:
    model = as_model(data, Pprox, Pproc)
    with checking() as log:
        document = checked_document(model, log)
    return document if isinstance(model, Pprox) else {"pprox": [document]}


def _spread(key: str, values: list[Any]) -> dict[str, list[Any]]:
    """Return the columns for one key of the trials."""
    if key == "marks":
        return {key: [() if marks is ABSENT else tuple(marks) for marks in values]}
    if key == "trial" or "." in key:
        return {_METADATA + key: values}
    objects = [value for value in values if value is not ABSENT]
    if f"{key}." == _METADATA or not all(isinstance(value, dict) and value for value in objects):
        return {key: values}
    return {
        f"{key}.{name}": [v if v is ABSENT else v.get(name, ABSENT) for v in values]
        for name in dict.fromkeys(name for value in objects for name in value)
    }


def typed_column(values: list[Any], *, as_objects: bool = False) -> Any:
    """Return a column of the plainest dtype that changes no value."""
    import numpy
    import pandas

    kinds = set(map(type, values))
    has_gaps = object in kinds
    kinds.discard(object)
    if kinds <= {float} and not as_objects:
        return pandas.Series([numpy.nan if v is ABSENT else v for v in values], dtype="float64")
    values = [pandas.NA if value is ABSENT else value for value in values]
    if kinds == {bool}:
        return pandas.Series(values, dtype="boolean" if has_gaps else "bool")
    if kinds == {int} and all(v is pandas.NA or -(2**63) <= v < 2**63 for v in values):
        return pandas.Series(values, dtype="Int64" if has_gaps else "int64")
    return pandas.Series(numpy.fromiter(values, object, len(values)), dtype=object)


@overload
def from_frames(
    events: pandas.DataFrame, trials: pandas.DataFrame, model: None = None
) -> Pprox: ...
@overload
def from_frames(
    events: pandas.DataFrame, trials: pandas.DataFrame, model: type[CollectionT]
) -> CollectionT: ...
@overload
def from_frames(
    events: pandas.DataFrame, trials: pandas.DataFrame, model: type[TrialT]
) -> Pprox[TrialT]: ...
def from_frames(
    events: pandas.DataFrame, trials: pandas.DataFrame, model: Model = None
) -> Pprox[Any]:
    """Build a collection from frames like those of `to_frame` and `trials_frame`.

    Args:
        events: The columns `trial` and `time`. Any other column is a mark.
        trials: A row for each trial, empty ones too, labelled by a `trial` column or the index.
        model: The type of the collection or of its point processes, as for `read`.

    Raises:
        InvalidDataError: The result would break a rule, or an event's trial has no row.

    >>> from eventspec import Pproc, Pprox, pprox
    >>> unit = Pprox(pprox=[Pproc(events=[0.4, 1.9]), Pproc(events=[])], area="HVC")
    >>> pprox.from_frames(pprox.to_frame(unit), pprox.trials_frame(unit)) == unit
    True
    """
    import pandas

    check_model(model)
    require(events, pandas.DataFrame)
    require(trials, pandas.DataFrame)
    with checking() as log:
        labels, rows = _trial_rows(trials)
        _add_events(rows, labels, events)
        document = to_plain({**trials.attrs.get("metadata", {}), "pprox": rows})
        collection = check_document(document, model, log)
    assert collection is not None  # Its faults have been raised.
    return collection


def _columns(frame: pandas.DataFrame) -> dict[str, pandas.Series[Any]]:
    if repeated := [name for name, n in Counter(map(str, frame.columns)).items() if n > 1]:
        raise FaultError(*map(repeated_key, repeated))
    return {str(name): column for name, column in frame.items()}


def _trial_rows(trials: pandas.DataFrame) -> tuple[list[Any], list[dict[str, Any]]]:
    columns = _columns(trials)
    labels = columns.pop("trial", trials.index).tolist()
    rows: list[dict[str, Any]] = [{} for _ in labels]
    for name, column in columns.items():
        key, dot, inner = name.partition(".")
        if key + dot == _METADATA:
            key, dot = inner, ""
        keeps_nan = name in trials.attrs.get("nan_is_a_value", ())
        cells = zip(column.tolist(), column.isna().tolist(), strict=True)
        for position, (value, is_gap) in enumerate(cells):
            is_value = (value is None and key != "offset") or (keeps_nan and type(value) is float)
            if is_gap and not is_value:
                continue
            row = rows[position]
            holder = row.setdefault(key, _Spread()) if dot else row
            if key == "events" or (not isinstance(holder, _Spread) if dot else key in row):
                raise FaultError(repeated_key(key, ("pprox", position)))
            holder[inner if dot else key] = value
    if rows and "trial" not in trials and _is_only_numbered(trials.index):
        message = (
            "the trials have no column or index named 'trial', so they may have been renumbered, "
            "as by reset_index(drop=True) or merge; keep their labels, or if the row numbers are "
            "right, pass trials.rename_axis('trial')"
        )
        raise FaultError(Fault("missing-field", message, ("trial",)))
    return labels, rows


def _is_only_numbered(index: pandas.Index[Any]) -> bool:
    return index.name is None and index.inferred_type == "integer"


class _Spread(dict[str, Any]):
    """An object that is being put together from columns, and not one of the frame's cells."""


def _add_events(rows: list[dict[str, Any]], labels: list[Any], events: pandas.DataFrame) -> None:
    columns = _columns(events)
    for name in ("trial", "time"):
        if name not in columns:
            raise FaultError(Fault("missing-field", is_missing(name, columns, "column"), (name,)))
    members = _members(labels, columns.pop("trial").tolist())
    times = columns.pop("time").tolist()
    is_listed = any("marks" in row for row in rows)
    named = [_mark_names(row.pop("marks", ()), position) for position, row in enumerate(rows)]
    for row, positions in zip(rows, members, strict=True):
        row["events"] = [times[at] for at in positions]
    for label, column in columns.items():
        name = label.removeprefix(_MARK)
        values, is_there = column.tolist(), column.notna().tolist()
        is_new = not is_listed or (any(is_there) and not any(name in own for own in named))
        for row, positions, own in zip(rows, members, named, strict=True):
            if is_new or name in own or any(is_there[at] for at in positions):
                if name in row.setdefault("marks", {}):
                    raise FaultError(repeated_key(name))
                row["marks"][name] = [values[at] for at in positions]


def _mark_names(cell: object, position: int) -> list[Any]:
    names = to_plain(cell)
    if not isinstance(names, list):
        message = must_be("the names of the trial's marks", names, "the column 'marks'")
        raise FaultError(Fault("wrong-type", message, ("pprox", position, "marks")))
    return names


def _members(labels: list[Any], owners: list[Any]) -> list[list[int]]:
    """Return the positions of each trial's events."""
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        message = f"several rows of the trials have the label {listed(repeated)}; renumber them"
        raise FaultError(Fault("duplicate-key", message, ("trial",)))
    members: dict[Any, list[int]] = {label: [] for label in labels}
    if strays := [owner for owner in dict.fromkeys(owners) if owner not in members]:
        message = f"the trials have no row for the events of {listed(strays)}; filter both frames"
        raise FaultError(Fault("out-of-range", message, ("trial",)))
    for position, owner in enumerate(owners):
        members[owner].append(position)
    return list(members.values())
