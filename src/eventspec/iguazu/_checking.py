"""Plain rows or a standard frame to a table of models, with every fault logged."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, NamedTuple, get_args

import pandas as pd
from pydantic.fields import FieldInfo

from eventspec._core.building import Built, build
from eventspec._core.display import must_be
from eventspec._core.faults import Fault, FaultError, FaultLog
from eventspec._core.items import adapter_of, classes_in, item_type, models_in
from eventspec._core.limits import TABLE_ROWS
from eventspec._core.models import assemble
from eventspec._core.plain import non_finite_faults
from eventspec._core.report import has_refusals, is_refusal
from eventspec.iguazu import _rules
from eventspec.iguazu._cells import as_json, is_time
from eventspec.iguazu._frames import columns_of
from eventspec.iguazu._layout import Layout, set_layout
from eventspec.iguazu._rules import COLUMNS
from eventspec.iguazu._times import read_time
from eventspec.iguazu.models import IguazuEvent, IguazuEvents

_MICROSECOND = pd.Timedelta(microseconds=1)


class Models(NamedTuple):
    table: type[IguazuEvents[Any]]
    event: Any
    """The type of a row, which may be a union."""

    @property
    def event_classes(self) -> list[type[IguazuEvent[Any]]]:
        return classes_in(self.event, IguazuEvent)

    @property
    def enforced(self) -> frozenset[str]:
        return self.table.__enforced__.union(*(kind.__enforced__ for kind in self.event_classes))

    def build_events(self, rows: list[Any]) -> Built:
        validator = adapter_of(list[self.event]).validator  # type: ignore[name-defined]
        return build(validator, rows, as_json=self.event is not IguazuEvent)


def models_for(payload: Any) -> Models:
    """Return the models for a payload type. A model of ours stands for itself."""
    if payload in (dict, Any, None, dict[str, Any]):
        return Models(IguazuEvents, IguazuEvent)
    if isinstance(payload, str | bytes):
        raise TypeError(f"payload must be a type, not {payload!r}")
    if any(issubclass(model, IguazuEvent) for model in models_in(payload)):
        return Models(IguazuEvents, payload)
    is_table = isinstance(payload, type) and issubclass(payload, IguazuEvents)
    table = payload if is_table else IguazuEvents[payload]
    return Models(table, item_type(table, "root"))


def check_rows(
    rows: Any, models: Models, log: FaultLog, *, non_finite: bool = True
) -> IguazuEvents[Any] | None:
    """Return the table of a JSON document, or None if it has errors."""
    if not isinstance(rows, list):
        raise FaultError(Fault("wrong-type", must_be("an array of events", rows, "a table")))
    if len(rows) > TABLE_ROWS.value:
        raise FaultError(Fault("limit-exceeded", TABLE_ROWS.refusal("the table")))
    log.enforced |= models.enforced
    built = models.build_events(rows)
    log.extend(fault for fault in built.faults if fault.code not in _rules.TABLE_CODES)
    if non_finite:
        refused = {fault.path for fault in built.faults}
        log.extend(fault for fault in non_finite_faults(rows) if fault.path not in refused)
    # The rules between rows are checked on whatever can be made of each, faulty or not.
    fields = [dict(e) for e in built.value] if built.value else list(map(_legible_fields, rows))
    ids, begins, ends, parents = (
        [row.get(name) for row in fields] for name in ("id", "begin", "end", "parents")
    )
    _rules.log_table_faults(ids, _rules.spans_of(begins, ends, log), parents, log)
    return None if built.faults else _table_of(built.value, models, log)


def _legible_fields(row: object) -> dict[str, Any]:
    if not isinstance(row, dict):
        return {}
    fields = {"id": row["id"] if isinstance(row.get("id"), str) else None}
    times = {
        name: read_time(row[name], name) for name in ("begin", "end") if row.get(name) is not None
    }
    if not any(isinstance(time, Fault) for time in times.values()):
        fields |= times
    return fields | {"parents": row.get("parents")}


def table_of_frame(frame: pd.DataFrame, models: Models, log: FaultLog) -> IguazuEvents[Any] | None:
    """Return the table of a frame from `standard_frame`, or None if it has errors."""
    if any(name not in frame for name in COLUMNS):
        return None
    columns = columns_of(frame, log)
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    events: list[Any] | None
    if models.event is IguazuEvent:
        fields = [{name: row.pop(name) for name in COLUMNS} for row in rows]
        events = assemble(IguazuEvent, fields, rows, set(columns))
    elif (events := _typed_events(rows, frame, models, log)) is None:
        return None
    table = _table_of(events, models, log)
    if table is not None:
        set_layout(
            table, Layout(columns["id"], frame.index, {name: frame[name].dtype for name in columns})
        )
    return table


def _typed_events(
    rows: list[dict[str, Any]], frame: pd.DataFrame, models: Models, log: FaultLog
) -> list[Any] | None:
    fields = {n: f for kind in models.event_classes for n, f in kind.__pydantic_fields__.items()}
    # What an empty cell is to a field of the user's that does not take None.
    never_none = {
        n for n in fields if n in frame and n not in COLUMNS and not _takes_none(fields[n])
    }
    nan = {
        name for name in never_none if frame[name].dtype.kind == "f" and fields[name].is_required()
    }
    absent = {name for name in never_none if not fields[name].is_required()}
    plain = [
        {
            name: math.nan if cell is None and name in nan else as_json(cell)
            for name, cell in row.items()
            if cell is not None or name not in absent
        }
        for row in rows
    ]
    built = models.build_events(plain)
    # The checks of the columns have emptied each cell that they refused.
    refused = {fault.path[1:] for fault in log.kept if is_refusal(fault, log)}
    for fault in built.faults:
        is_echo = (
            fault.path[1:] in refused and rows[int(fault.path[0])].get(str(fault.path[-1])) is None
        )
        if not is_echo and fault.code not in _rules.TABLE_CODES:
            log.add(fault)
    for event, row in zip(built.value or (), rows, strict=False):
        _restore_times(event, row)
    return built.value  # type: ignore[no-any-return]


def _takes_none(field: FieldInfo) -> bool:
    return field.annotation is Any or type(None) in get_args(field.annotation)


def _restore_times(event: IguazuEvent[Any], row: dict[str, Any]) -> None:
    """Put the frame's own times back: JSON has no zones' names, and datetime no nanoseconds."""
    for name, value in vars(event).items():
        time: Any = row.get(name)
        if is_time(time) and is_time(value):
            with suppress(TypeError):  # A user's validator may have made it another kind of time.
                vars(event)[name] = time if abs(time - value) < _MICROSECOND else value
    extra = event.model_extra or {}
    extra.update({name: row[name] for name in extra if is_time(row.get(name))})


def _table_of(events: list[Any], models: Models, log: FaultLog) -> IguazuEvents[Any] | None:
    table = models.table
    if (table.__pydantic_generic_metadata__["origin"] or table) is IguazuEvents:
        return table.model_construct(events)
    if has_refusals(log):
        return None
    built = build(table.__pydantic_validator__, events, as_json=False)
    log.extend(fault for fault in built.faults if fault.code not in _rules.TABLE_CODES)
    return built.value  # type: ignore[no-any-return]
