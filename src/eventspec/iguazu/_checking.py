"""Plain rows or a standard frame to a table of models, with every fault logged."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple, get_args

import pandas as pd
from pydantic import TypeAdapter

from eventspec._core.building import build
from eventspec._core.display import must_be
from eventspec._core.faults import Fault, FaultError, FaultLog
from eventspec._core.limits import TABLE_ROWS
from eventspec._core.models import assemble
from eventspec._core.plain import non_finite_faults
from eventspec.iguazu import _rules
from eventspec.iguazu._cells import as_json, is_time
from eventspec.iguazu._frames import columns_of
from eventspec.iguazu._layout import Layout, set_layout
from eventspec.iguazu._rules import COLUMNS
from eventspec.iguazu._times import read_time
from eventspec.iguazu.models import IguazuEvent, IguazuEvents


class Models(NamedTuple):
    table: type[IguazuEvents[Any]]
    event: type[IguazuEvent[Any]]

    @property
    def enforced(self) -> frozenset[str]:
        return self.table.__enforced__ | self.event.__enforced__


def models_for(payload: Any) -> Models:
    """Return the models for a payload type. A model of ours stands for itself."""
    if payload in (dict, Any, None, dict[str, Any]):
        return Models(IguazuEvents, IguazuEvent)
    if isinstance(payload, str | bytes):
        raise TypeError(f"payload must be a type, not {payload!r}")
    if isinstance(payload, type) and issubclass(payload, IguazuEvent):
        return Models(IguazuEvents, payload)
    is_table = isinstance(payload, type) and issubclass(payload, IguazuEvents)
    table = payload if is_table else IguazuEvents[payload]
    return Models(table, event_model(table))


def event_model(table: type[IguazuEvents[Any]]) -> Any:
    (event,) = get_args(table.__pydantic_fields__["root"].annotation)
    return event.__origin__ if hasattr(event, "__metadata__") else event


@lru_cache(maxsize=256)
def events_adapter(event: Any) -> TypeAdapter[list[Any]]:
    return TypeAdapter(list[event])


def check_rows(
    rows: Any, models: Models, log: FaultLog, *, non_finite: bool = True
) -> IguazuEvents[Any] | None:
    """Return the table of a JSON document, or None if it has errors."""
    if not isinstance(rows, list):
        raise FaultError(Fault("wrong-type", must_be("an array of events", rows, "a table")))
    if len(rows) > TABLE_ROWS.value:
        raise FaultError(Fault("limit-exceeded", TABLE_ROWS.refusal("the table")))
    log.enforced |= models.enforced
    validator = events_adapter(models.event).validator
    built = build(validator, rows, as_json=models.event is not IguazuEvent, non_finite=non_finite)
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
    elif (events := _typed_events(rows, models.event, log)) is None:
        return None
    table = _table_of(events, models, log)
    if table is not None:
        set_layout(
            table, Layout(columns["id"], frame.index, {name: frame[name].dtype for name in columns})
        )
    return table


def _typed_events(
    rows: list[dict[str, Any]], model: type[IguazuEvent[Any]], log: FaultLog
) -> list[Any] | None:
    # An empty cell is an absent field, so that a subclass's default applies.
    required = {name for name, field in model.__pydantic_fields__.items() if field.is_required()}
    defaulted = model.__pydantic_fields__.keys() - required - set(COLUMNS)
    plain = [
        {
            name: as_json(cell)
            for name, cell in row.items()
            if cell is not None or name not in defaulted or _takes_none(model, name)
        }
        for row in rows
    ]
    built = build(events_adapter(model).validator, plain, as_json=True, non_finite=True)
    # The columns' checks have logged the faults of the five, and blanked those cells.
    had_errors = any(not fault.repair and fault.code != "column-dtype" for fault in log.kept)
    logged = {("id",), ("begin",)} if had_errors else set()
    log.extend(
        f for f in built.faults if f.code not in _rules.TABLE_CODES and f.path[1:] not in logged
    )
    for event, row in zip(built.value or (), rows, strict=False):
        _restore_zones(event, row)
    return built.value  # type: ignore[no-any-return]


@lru_cache(maxsize=1024)
def _takes_none(model: type[IguazuEvent[Any]], name: str) -> bool:
    annotation = model.__pydantic_fields__[name].annotation
    return annotation is Any or type(None) in get_args(annotation)


def _restore_zones(event: IguazuEvent[Any], row: dict[str, Any]) -> None:
    """JSON has only offsets and text, so put the frame's own times back."""
    for fields in (vars(event), event.model_extra or {}):
        for name, value in fields.items():
            time = row.get(name)
            is_extra = fields is event.model_extra
            if is_time(time) and (is_extra or (isinstance(value, pd.Timestamp) and value == time)):
                fields[name] = time


def _table_of(events: list[Any], models: Models, log: FaultLog) -> IguazuEvents[Any] | None:
    table = models.table
    if (table.__pydantic_generic_metadata__["origin"] or table) is IguazuEvents:
        return table.model_construct(events)
    if any(not fault.repair and fault.code in ("wrong-type", "out-of-range") for fault in log.kept):
        return None
    built = build(table.__pydantic_validator__, events, as_json=False)
    log.extend(fault for fault in built.faults if fault.code not in _rules.TABLE_CODES)
    return built.value  # type: ignore[no-any-return]
