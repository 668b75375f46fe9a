"""Ready checks that an output still has what its input had. Each can be given as `holds`.

Each side is read as `validate` would take it, by its format's own code, and then flattened to a
list of events with their times, names and marks. So a pprox trial can be compared with a folder of
logs. The events of the two sides are paired by time, and the first with no partner is reported.

Of data in memory, only what is compared has to be valid. Metadata and the order of a table's rows
are for `assert_conforms` to judge.
"""

from __future__ import annotations

import io
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from datetime import datetime
from itertools import chain, repeat
from math import inf, isfinite
from numbers import Real
from typing import Any, NamedTuple

from pydantic import BaseModel, RootModel

from eventspec import EventspecWarning, InvalidDataError, pprox, software_events
from eventspec._core.equality import identity
from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import FaultError
from eventspec._core.findings.messages import counted, printable, short
from eventspec._core.io.sources import is_location, kept_in_place
from eventspec._core.json.columns import rows_of
from eventspec._core.models.inspecting import is_record
from eventspec._core.models.plain import as_dict, is_frame, to_plain
from eventspec.pprox.checking import as_model
from eventspec.pprox.fields import mark_columns
from eventspec.software_events.objects import as_events, events_of_rows, is_event_data
from eventspec.testing.assertions import nonconformity
from eventspec.validation import validate
from eventspec.validation.values import format_of_data

__tracebackhide__ = True

_MICROSECOND = 1e-6
_NANOSECONDS = 10**9
_BETWEEN_ROWS = ("row-order", "duplicate-id", "unknown-parent")


def assert_no_event_lost(given: object, output: object) -> None:
    """Fail if `output` has fewer events than `given`. Their times may differ.

    Times or marks that the readers would refuse fail with their findings. A frame of raw markers is
    read as `iguazu.standardize` reads it. From anything else, such as rows of `(time, channel)`,
    pick out the times yourself.

    Args:
        given: Event data of any format: a model, a dict, a frame, a file or a folder. It may also
            be a list of times, or a list or tuple of any of these. The events of all trials and
            streams are taken together.
        output: Likewise, in the same format or another.

    >>> from eventspec.testing import assert_no_event_lost
    >>> assert_no_event_lost([0.4, 0.4, 1.9], {"events": [0.4, 1.9]})
    Traceback (most recent call last):
    AssertionError: the input has 3 events, but the output has 2; nothing matches event 1, at 0.4 s
    """
    before, after = _Recording.pair(given, output)
    if len(after.events) < len(before.events):
        lost = _first_unmatched(before.times, after.times, _MICROSECOND) or 0
        raise AssertionError(
            f"the input has {counted(len(before.events), 'event')}, but the output has "
            f"{len(after.events):,}; nothing matches {before.named(lost)}"
        )


def assert_times_kept(given: object, output: object, *, tolerance: float = _MICROSECOND) -> None:
    """Fail unless each event of `output` has its own event in `given`, at the same time.

    Events may be dropped or reordered. A pprox time includes its `offset`. If one side has dates
    and the other seconds, each counts from its first event. Between Iguazu tables, the events'
    lengths are compared too.

    Args:
        given: As in `assert_no_event_lost`.
        output: Likewise.
        tolerance: The seconds by which a time may move.

    >>> from eventspec.testing import assert_times_kept
    >>> assert_times_kept([0.4, 1.94], {"events": [0.4, 1.9]}, tolerance=0.05)
    >>> assert_times_kept([0.4, 1.94], {"events": [0.4, 1.9]})
    Traceback (most recent call last):
    AssertionError: the output's event 1, at 1.9 s, is 0.04 s from the input's event 1, at 1.94 s
    """
    _check_tolerance(tolerance)
    before, after = _Recording.pair(given, output)
    if (moved := _first_unmatched(after.times, before.times, tolerance)) is not None:
        raise AssertionError(_time_difference(before, after, moved, tolerance))
    old, new = ([event.length for event in side.events] for side in (before, after))
    if None not in old + new and (at := _first_unmatched(new, old, 2 * tolerance)) is not None:
        nearest = before.nearest(after.times[at]) or 0
        raise AssertionError(
            f"the output's {after.named(at)}, {_lasting(new[at])}, "
            f"but the input's event {nearest:,} {_lasting(old[nearest])}"
        )


def assert_marks_follow(
    given: object,
    output: object,
    *,
    names: Iterable[str] | None = None,
    tolerance: float = _MICROSECOND,
) -> None:
    """Fail unless each event of `output` has the marks of its own event in `given`.

    Events are paired by their times, as in `assert_times_kept`, and tied ones in any order. The
    keys of a payload are marks too, and a payload that has no keys is the mark `data`. The output
    may add marks, and an absent one equals None, so a name that neither side has passes. A table's
    extra columns are not compared.

    Args:
        given: As in `assert_no_event_lost`.
        output: Likewise.
        names: The marks to compare. By default, all that `given` has.
        tolerance: The seconds by which a time may move.

    >>> from eventspec.testing import assert_marks_follow
    >>> calls = {"events": [2, 1], "marks": {"kind": ["a", "b"]}}
    >>> assert_marks_follow(calls, calls | {"events": [1, 2]})
    Traceback (most recent call last):
    AssertionError: the output's event 0, at 1.0 s, has kind='a', but the input's event 1 has 'b'
    """
    _check_tolerance(tolerance)
    before, after = _Recording.pair(given, output)
    if names is None:
        names = dict.fromkeys(name for event in before.events for name in event.marks)
    chosen = [names] if isinstance(names, str) else list(names)
    old, new = (
        [tuple(_comparable(event.marks.get(name)) for name in chosen) for event in side.events]
        for side in (before, after)
    )
    if (after.times, new) == (before.times, old):
        return
    pairs = _paired(after.times, before.times, tolerance, new.__getitem__, old.__getitem__)
    at = next((at for at in range(len(new)) if at not in pairs), None)
    if at is None:
        return
    if (source := before.unpaired_at(after.times[at], pairs, tolerance)) is None:
        raise AssertionError(_time_difference(before, after, at, tolerance))
    name = next(name for name, a, b in zip(chosen, new[at], old[source], strict=True) if a != b)
    found, wanted = after.events[at].marks.get(name), before.events[source].marks.get(name)
    raise AssertionError(
        printable(
            f"the output's {after.named(at)}, has {name}={short(found)}, "
            f"but the input's event {source:,} has {short(wanted)}"
        )
    )


def assert_names_kept(given: object, output: object, *, tolerance: float = _MICROSECOND) -> None:
    """Fail unless each event of `output` has the name of its own event in `given`.

    Events are paired by their times, as in `assert_times_kept`, and tied ones in any order. An event
    that had no name may get any. In pprox, the name is the trial's `name` or else the mark `label`.
    In a dict of times, it is the key.

    Args:
        given: As in `assert_no_event_lost`.
        output: Likewise.
        tolerance: The seconds by which a time may move.

    >>> from eventspec.testing import assert_names_kept
    >>> assert_names_kept({"Left": [0.4], "Right": [1.9]}, {"Left": [0.4, 1.9]})
    Traceback (most recent call last):
    AssertionError: the output's event 1, at 1.9 s, is named 'Left', but the input's event 1 is named 'Right'
    """  # noqa: E501
    _check_tolerance(tolerance)
    before, after = _Recording.pair(given, output)
    sides = before.events, after.events
    old, new = ([e.label if e.name is None else e.name for e in side] for side in sides)
    if (problem := _misnamed(before, after, old, new, tolerance)) is None:
        return
    # A trial with both a name and labels may pass either on to a format that has room for one.
    if sum(any(event.label is not None for event in side) for side in sides) == 1:
        old, new = ([e.name if e.label is None else e.label for e in side] for side in sides)
        if _misnamed(before, after, old, new, tolerance) is None:
            return
    raise AssertionError(printable(problem))


class _Event(NamedTuple):
    time: float | None
    """Seconds, or for a date and time, whole nanoseconds since 1970."""
    marks: Mapping[str, Any]
    is_dated: bool = False
    length: float | None = None
    """The seconds of an Iguazu event, which are infinite for an open end."""
    name: str | None = None
    label: str | None = None
    """The mark `label` of a pprox event."""


class _Recording:
    """Events, with their times as seconds that can be compared with those of the other side."""

    def __init__(self, events: list[_Event], origin: float) -> None:
        self.events = events
        self.times = [
            None if time is None else (time - origin) / (_NANOSECONDS if is_dated else 1)
            for time, _, is_dated, *_ in events
        ]

    @classmethod
    def pair(cls, given: object, output: object) -> tuple[_Recording, _Recording]:
        sides = _events_of(given), _events_of(output)
        starts = [min((e.time for e in side if e.time is not None), default=0) for side in sides]
        kinds = {event.is_dated for side in sides for event in side}
        if len(kinds) < 2:  # Seconds since 1970 would be too coarse as floats.
            starts = [starts[0] if True in kinds else 0] * 2
        return cls(sides[0], starts[0]), cls(sides[1], starts[1])

    def named(self, position: int) -> str:
        time, _, is_dated, *_ = self.events[position]
        if time is None:
            return f"event {position:,}, with no time"
        if not is_dated:
            return f"event {position:,}, at {time!r} s"
        import pandas as pd

        return f"event {position:,}, at {pd.Timestamp(int(time))}"

    def nearest(self, time: float | None) -> int | None:
        at = min(range(len(self.times)), key=lambda at: _apart(self.times[at], time), default=None)
        return at if at is not None and _apart(self.times[at], time) < inf else None

    def unpaired_at(
        self, time: float | None, pairs: dict[int, int], tolerance: float
    ) -> int | None:
        taken = set(pairs.values())
        near = (at for at, other in enumerate(self.times) if _apart(other, time) <= tolerance)
        return next((at for at in near if at not in taken), None)


def _check_tolerance(tolerance: float) -> None:
    if not (isinstance(tolerance, int | float) and isfinite(tolerance) and tolerance >= 0):
        raise ValueError(f"tolerance must be a number of seconds from 0, not {tolerance!r}")


def _apart(one: float | None, other: float | None) -> float:
    if one == other:
        return 0
    return inf if one is None or other is None else abs(one - other)


def _paired(
    times: list[float | None],
    others: list[float | None],
    tolerance: float,
    group: Callable[[int], Hashable] = lambda _: None,
    other_group: Callable[[int], Hashable] = lambda _: None,
) -> dict[int, int]:
    """Pair as many positions as can be, within groups. On a line, taking the earliest does that."""
    waiting: dict[Hashable, list[int]] = defaultdict(list)
    for at in reversed(_in_order(others)):
        waiting[other_group(at), others[at] is None].append(at)
    pairs = {}
    for at in _in_order(times):
        time, candidates = times[at], waiting[group(at), times[at] is None]
        while candidates and at not in pairs:
            if _apart(other := others[candidates[-1]], time) <= tolerance:
                pairs[at] = candidates.pop()
            elif (other or 0) < (time or 0):
                candidates.pop()
            else:
                break
    return pairs


def _in_order(times: list[float | None]) -> list[int]:
    return sorted(range(len(times)), key=lambda at: times[at] or 0)


def _first_unmatched(
    times: list[float | None], others: list[float | None], tolerance: float
) -> int | None:
    if times == others:
        return None
    pairs = _paired(times, others, tolerance)
    return next((at for at in range(len(times)) if at not in pairs), None)


def _time_difference(before: _Recording, after: _Recording, at: int, tolerance: float) -> str:
    event, nearest = f"the output's {after.named(at)},", before.nearest(after.times[at])
    if nearest is None:
        return f"{event} is not in the input"
    gap = _apart(before.times[nearest], after.times[at])
    if gap <= tolerance:
        return f"{event} is one more than the input has then"
    return f"{event} is {gap:.3g} s from the input's {before.named(nearest)}"


def _misnamed(
    before: _Recording,
    after: _Recording,
    old: list[str | None],
    new: list[str | None],
    tolerance: float,
) -> str | None:
    """Describe the first event of the output that has no partner of its name, or of none."""
    pairs = _paired(after.times, before.times, tolerance, new.__getitem__, old.__getitem__)
    taken = set(pairs.values())
    pairs |= _paired(
        after.times,
        before.times,
        tolerance,
        lambda at: "paired" if at in pairs else "free",
        lambda at: "free" if old[at] is None and at not in taken else "not free",
    )
    if (at := next((at for at in range(len(new)) if at not in pairs), None)) is None:
        return None
    if (source := before.unpaired_at(after.times[at], pairs, tolerance)) is None:
        return _time_difference(before, after, at, tolerance)
    found = "has no name" if new[at] is None else f"is named {short(new[at])}"
    return (
        f"the output's {after.named(at)}, {found}, "
        f"but the input's event {source:,} is named {short(old[source])}"
    )


def _lasting(length: float | None) -> str:
    return "has no end" if length == inf else f"lasts {length!r} s"


def _comparable(value: Any) -> Hashable:
    """Return the same for values that JSON would write alike. A frame has NaN for None."""
    try:
        return identity(to_plain(value, lambda number: number if number == number else None))
    except FaultError:
        return repr(value)


def _events_of(data: object) -> list[_Event]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EventspecWarning)  # They are another check's business.
        try:
            return list(_flattened(data))
        except InvalidDataError as error:
            raise nonconformity(error.report) from None


def _flattened(data: Any) -> Iterable[_Event]:
    """Return the events of a time, of event data, or of any collection of these."""
    if data is None:
        return ()
    if isinstance(data, Real) and not isinstance(data, bool):
        return [_Event(float(data), {})]
    if isinstance(data, datetime) or type(data).__name__ == "datetime64":
        return [_Event(_nanoseconds(data), {}, is_dated=True)]
    if is_event_data(data):
        return (_Event(e.timestamp, _marks_of(e.data), name=e.name) for e in as_events(data))
    if isinstance(data, pprox.Pproc):
        return _of_trial(data)
    if getattr(data, "__event_format__", None) == "iguazu" and not isinstance(data, RootModel):
        return [_of_row(data)]
    if is_frame(data) and "begin" not in data.columns:
        return _of_markers(data)
    if isinstance(contents := _contents(data), Mapping):
        return (
            event._replace(name=_text(key)) if event.name is None else event
            for key, stream in contents.items()
            for event in _flattened(stream)
        )
    return chain.from_iterable(map(_flattened, contents))


def _contents(data: Any) -> Iterable[Any]:
    """Return what a collection holds, or the models that files and plain values are read as."""
    if isinstance(data, pprox.Pprox):
        return data.pprox
    if isinstance(data, BaseModel):
        return [data.root if isinstance(data, RootModel) else as_dict(data)]
    if is_location(data) or isinstance(data, bytes | io.BufferedIOBase):
        return _read(data)
    if (models := _models_of(data)) is not None:
        return models
    is_sequence = isinstance(data, list | tuple) or getattr(data, "ndim", 0) > 0
    if isinstance(data, Mapping):
        if all(isinstance(stream, list | tuple) or is_frame(stream) for stream in data.values()):
            return data
    elif is_sequence and not _is_ambiguous(data):
        return data  # type: ignore[no-any-return]
    raise _not_events(data)


def _models_of(data: Any) -> list[Any] | None:
    """Return the models of a frame, a dict or a list of rows, or None if it is of no format."""
    rows = [data] if isinstance(data, Mapping) else data
    if is_frame(data):
        formats = {"iguazu"}
    elif isinstance(rows, list | tuple) and all(isinstance(row, Mapping) for row in rows):
        try:
            formats = set(map(format_of_data, rows))
        except FaultError:
            return None
    else:
        return None
    if formats == {"pprox"}:
        return [as_model(_without_metadata(row)) for row in rows]
    if formats == {"software-events"}:
        return events_of_rows(rows)
    if formats == {"iguazu"}:
        return _events_of_frame(data) if is_frame(data) else _events_of_rows(rows)
    return None


def _without_metadata(document: Any) -> Any:
    """Return a collection or a point process with only the keys that are compared."""
    if not isinstance(document, Mapping):
        return document
    if isinstance(trials := document.get("pprox"), list | tuple):
        return {"pprox": list(map(_without_metadata, trials))}
    if "pprox" in document or "events" not in document:
        return document  # The reader says what is wrong with it.
    given = {key: document.get(key) for key in ("offset", "marks")}
    given["name"] = _text(document.get("name"))
    return {"events": document["events"]} | {k: v for k, v in given.items() if v is not None}


def _events_of_frame(frame: Any) -> list[Any]:
    from eventspec.iguazu import IguazuEvent
    from eventspec.iguazu.columns import standard_frame
    from eventspec.iguazu.frames import columns_of
    from eventspec.iguazu.rules import COLUMNS

    absent = dict.fromkeys(name for name in ("name", "end", "data") if name not in frame)
    compared = frame.loc[:, frame.columns.isin(COLUMNS)].reset_index(drop=True).assign(**absent)
    with collecting_faults("iguazu") as verdict:
        columns = columns_of(standard_frame(compared, verdict.log), verdict.log)
        for code in (*_BETWEEN_ROWS, "nonstandard-number"):
            verdict.log.take(code)
    return [IguazuEvent.model_construct(**row) for row in rows_of(columns, len(frame))]


def _events_of_rows(rows: Any) -> list[Any]:
    from eventspec.iguazu import IguazuEvent

    report = validate(rows)
    if any(f.severity == "error" and f.code not in _BETWEEN_ROWS for f in report.findings):
        raise nonconformity(report)
    return [IguazuEvent.model_validate(row) for row in rows]


def _read(source: Any) -> Iterator[Any]:
    """Yield the models of each file that `validate` finds."""
    if isinstance(source, io.BufferedIOBase):
        with kept_in_place(source):  # Another check may read it too.
            source = source.read()
    report = validate(source)
    for checked in report.checked:
        file: Any = io.BytesIO(source) if isinstance(source, bytes) else checked.file
        if checked.format == "pprox":
            yield pprox.read(file)
        elif checked.format == "software-events":
            yield software_events.read(file)
        elif checked.format == "iguazu":
            from eventspec import iguazu

            yield iguazu.read(file)
        elif not report.ok:  # To take it for no events would let two of the checks pass.
            raise nonconformity(report)


def _is_ambiguous(items: Iterable[Any]) -> bool:
    """Tell rows such as (time, channel) and pairs such as (times, rate): not all are times."""
    kinds = set(map(type, items))
    times = {kind for kind in kinds if issubclass(kind, Real | datetime)}
    rows = (item for item in items if isinstance(item, tuple))
    return bool(times and kinds - times - {type(None)}) or any(
        isinstance(cell, Real | datetime) for row in rows for cell in row
    )


def _not_events(data: Any) -> TypeError:
    what = f"a frame with the columns {short(list(data))}" if is_frame(data) else short(data)
    return TypeError(
        f"can't find the events in {what}; pass event data or a list of times, "
        "as in holds=lambda given, output: assert_times_kept(given.times, output)"
    )


def _of_trial(trial: pprox.Pproc[Any]) -> Iterator[_Event]:
    columns = mark_columns(trial.marks)
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=False))
    if "data" in columns:
        rows = (_marks_of(row.pop("data")) | row for row in rows)
    times = [(trial.offset or 0) + time for time in trial.events]
    name = _text(getattr(trial, "name", None))
    for time, marks in zip(times, chain(rows, repeat({})), strict=False):
        yield _Event(time, marks, name=name, label=_text(marks.get("label")))


def _text(value: object) -> str | None:
    return value if isinstance(value, str) else None


def _of_row(event: Any) -> _Event:
    begin, end = _nanoseconds(event.begin), _nanoseconds(event.end)
    length = inf if begin is None or end is None else (end - begin) / _NANOSECONDS
    return _Event(begin, _marks_of(event.data), True, length, event.name)


def _of_markers(frame: Any) -> list[_Event]:
    from eventspec.iguazu.markers.reading import markers_of_frame

    with collecting_faults("iguazu") as verdict:
        try:
            markers = markers_of_frame(frame, verdict.log, None, None)
        except FaultError as error:
            raise _not_events(frame) from error
    rows = zip(markers.times, markers.data, markers.labels, strict=True)
    return [
        _Event(_nanoseconds(time), _marks_of(data), is_dated=True, name=label)
        for time, data, label in rows
    ]


def _marks_of(payload: Any) -> dict[str, Any]:
    """A payload's keys are its event's marks, and a payload that has none is the mark `data`."""
    if is_record(type(payload)):
        payload = to_plain(payload)
    if payload is None or isinstance(payload, Mapping):
        return dict(payload or {})
    return {"data": payload}


def _nanoseconds(time: Any) -> int | None:
    import pandas as pd

    time = time if isinstance(time, pd.Timestamp) else pd.Timestamp(time)
    return None if time is pd.NaT else int(time.value)
