"""Assertions about one piece of data: that it is valid, and that it survives being stored.

`assert_conforms` is `validate` with its findings as an `AssertionError`. `assert_round_trip` writes
the data with its format's writer, reads it with the reader, and lists what came back changed.
"""

import io
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import UTC, datetime
from itertools import islice
from typing import Any

from pydantic import BaseModel, RootModel, ValidationError

from eventspec import pprox, software_events
from eventspec._core.findings.errors import InvalidDataError, LossError
from eventspec._core.findings.faults import Steps, pointer
from eventspec._core.findings.messages import counted, printable, short
from eventspec._core.findings.rules import Format
from eventspec._core.models.inspecting import is_record, values_by_key
from eventspec._core.models.plain import is_frame
from eventspec._core.report import Report, listing
from eventspec.checks import Check
from eventspec.pprox.checking import as_model
from eventspec.software_events.objects import as_events, events_of_rows, is_event_data
from eventspec.software_events.writing import line_of
from eventspec.testing.running import scratch_folder
from eventspec.validation import validate

__tracebackhide__ = True

_MOST_FINDINGS = 20
_CONTENT = re.compile(r"\A[\s\ufeff]*[{\[]|\n")
_Trips = dict[str, Callable[[], Any]]
_ABSENT = object()


def assert_conforms(
    output: object,
    model: Any = None,
    strict: bool = False,
    *,
    format: Format | None = None,
    checks: Iterable[Check] = (),
) -> None:
    """Fail with the findings, unless `output` is valid.

    Args:
        output: A dict, a list of events, a model, a frame, bytes, a file or a folder.
        model: Your own model, or the payload type of software events or an Iguazu table.
        strict: Fail on warnings too.
        format: The format, if the content should not decide.
        checks: Rules of the experiment that it must pass too, as for `validate`.

    >>> from eventspec.testing import assert_conforms
    >>> assert_conforms({"events": [0.4], "marks": {"kind": []}})
    Traceback (most recent call last):
    AssertionError: the data does not conform:
    /marks/kind: mark 'kind' has 0 values but there is 1 event [marks-length]
    """
    try:
        report = validate(output, model=model, format=format, strict=strict, checks=checks)
    except OSError as error:
        raise AssertionError(f"there is {absence(output, error)}") from None
    if not report.ok:
        raise nonconformity(report)


def assert_round_trip(data: object) -> None:
    """Fail unless `data` is valid, and comes back the same from JSON and, for a table, HDF5.

    This finds fields of your own models that are excluded, renamed one way only, or changed by
    each validation, and values such as dates that an untyped field gets back as text.

    Args:
        data: A model, a `Session`, a list of events, a frame, or a dict.

    >>> from pydantic import Field
    >>> from eventspec import Pproc
    >>> from eventspec.testing import assert_round_trip
    >>> class Sweep(Pproc):
    ...     gain: int = Field(default=1, exclude=True)
    >>> assert_round_trip(Sweep(events=[0.4], gain=20))
    Traceback (most recent call last):
    AssertionError: the data changed on its way through JSON:
    /gain: 20 came back as 1
    """
    if not (isinstance(data, BaseModel | Mapping | list | tuple) or is_frame(data)):
        raise TypeError(f"expected a model, a list of events, a frame or a dict, not {short(data)}")
    report = validate(data)
    if not report.ok:
        raise nonconformity(report)
    original, trips = _TRIPS[str(report.checked[0].format)](data)
    for medium, trip in trips.items():
        try:
            returned = trip()
        except (InvalidDataError, LossError, ValidationError) as error:
            raise AssertionError(f"the data did not get through {medium}:\n{error}") from None
        if changes := list(islice(_changes(original, returned, ()), 10)):
            listed = "\n".join(map(printable, changes))
            raise AssertionError(f"the data changed on its way through {medium}:\n{listed}")


def absence(output: object, error: OSError) -> str:
    """Say which file is not there, or raise `error` again if that is not its cause."""
    # Content that is taken for a path fails in many ways: too long, or with forbidden characters.
    if isinstance(output, str) and _CONTENT.search(output) and not os.path.lexists(output):
        return (
            f"no file or folder {short(output)}; text is taken for a path, "
            "so pass content as bytes or a dict"
        )
    if isinstance(error, FileNotFoundError):
        return f"no file or folder {error.filename!r}"
    raise error


def findings_of(report: Report) -> str:
    return listing(report, most=_MOST_FINDINGS)


def nonconformity(report: Report) -> AssertionError:
    return AssertionError(f"the data does not conform:\n{findings_of(report)}")


def _pprox_trips(data: Any) -> tuple[Any, _Trips]:
    data = as_model(data)

    def through_json() -> Any:
        stream = io.BytesIO()
        pprox.write(data, stream)
        is_lone = isinstance(data, pprox.Pproc)
        kinds = set() if is_lone else set(map(type, data.pprox))
        model = kinds.pop() if type(data) is pprox.Pprox and len(kinds) == 1 else type(data)
        collection: Any = pprox.read(io.BytesIO(stream.getvalue()), model)
        return collection.pprox[0] if is_lone else collection

    return data, {"JSON": through_json}


def _software_event_trips(data: Any) -> tuple[Any, _Trips]:
    if isinstance(data, software_events.Session):
        return data, {"JSON": lambda: _through_folder(data)}
    if is_event_data(data) and not isinstance(data, software_events.SoftwareEvent):
        data = as_events(data)
    events: list[Any] = [
        event if isinstance(event, BaseModel) else events_of_rows([event])[0]
        for event in (data if isinstance(data, list | tuple) else [data])
    ]

    def through_json() -> Any:
        return [software_events.read(io.BytesIO(line_of(e)), type(e))[0] for e in events]

    if isinstance(data, list | tuple):
        return events, {"JSON": through_json}
    return events[0], {"JSON": lambda: through_json()[0]}


def _through_folder(session: software_events.Session) -> software_events.Session:
    with scratch_folder() as folder:
        session.write(folder)
        return session.read(folder)


def _iguazu_trips(data: Any) -> tuple[Any, _Trips]:
    from eventspec import iguazu
    from eventspec.iguazu.writing import has_index_of_its_own

    if is_frame(data):
        table = iguazu.IguazuEvents.from_frame(data)
    elif isinstance(data, iguazu.IguazuEvents):
        table = data
    else:
        table = iguazu.IguazuEvents(data if isinstance(data, list | tuple) else [data])
    kinds = set(map(type, table))
    model = kinds.pop() if type(table) is iguazu.IguazuEvents and len(kinds) == 1 else type(table)

    def through(name: str, events: Any) -> Any:
        stream = io.BytesIO()
        stream.name = name
        iguazu.write(events, stream)
        return iguazu.read(io.BytesIO(stream.getvalue()), model)

    def through_hdf5() -> Any:
        returned = through("table.h5", table)
        before, after = table.to_frame().index, returned.to_frame().index
        if len(before) and not before.equals(after):
            raise LossError([f"the index, which came back as {short(after)}"])
        return returned

    # JSON has no place for an index, and a frame is not at fault for having one.
    rows = list(table) if has_index_of_its_own(table.to_frame()) else table
    return table, {"JSON": lambda: through("table.json", rows), "HDF5": through_hdf5}


_TRIPS = {"pprox": _pprox_trips, "software-events": _software_event_trips, "iguazu": _iguazu_trips}


def _changes(before: Any, after: Any, path: Steps) -> Iterator[str]:
    old, new = _as_container(before), _as_container(after)
    place = pointer(path) or "the whole"
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _changes(old.get(key, _ABSENT), new.get(key, _ABSENT), (*path, str(key)))
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"{place}: {counted(len(old), 'item')} came back as {len(new)}"
        for position, pair in enumerate(zip(old, new, strict=False)):
            yield from _changes(*pair, (*path, position))
    elif after is _ABSENT:
        yield f"{place}: {short(before)} was lost"
    elif before is _ABSENT:
        yield f"{place}: {short(after)} was added"
    elif not _is_same(before, after):
        yield f"{place}: {short(before)} came back as {short(after)}"


def _as_container(value: Any) -> Any:
    """Return a container as a dict or a list, so that a model equals the dict of its fields."""
    if isinstance(value, RootModel):
        return _as_container(value.root)
    if not is_record(type(value)):
        if isinstance(value, Mapping):
            return dict(value)
        return list(value) if isinstance(value, tuple) else value
    fields = values_by_key(value)
    if getattr(value, "__event_format__", None) == "iguazu":
        from eventspec.iguazu.cells import as_json

        # A table can't tell an absent cell from None, and JSON has only text for a time.
        for name in value.model_extra or ():
            if (cell := fields.pop(name)) is not None:
                fields[name] = as_json(cell)
    return fields


def _is_same(before: Any, after: Any) -> bool:
    if isinstance(before, bool) != isinstance(after, bool):
        return False
    if all(isinstance(time, datetime) and time.tzinfo for time in (before, after)):
        # Python calls a time in a repeated hour unequal to any in another zone.
        before, after = before.astimezone(UTC), after.astimezone(UTC)
    return bool(before == after or (before != before and after != after))
