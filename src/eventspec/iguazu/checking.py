"""Plain rows to a table of models, with every fault logged."""

from __future__ import annotations

from typing import Any

from eventspec._core.findings.faults import Fault, FaultError, FaultLog, is_capped
from eventspec._core.findings.limits import TABLE_ROWS
from eventspec._core.findings.messages import must_be
from eventspec._core.models.inspecting import item_type, models_in
from eventspec._core.models.plain import as_dict, non_finite_faults
from eventspec.iguazu import rules
from eventspec.iguazu.frames import Models, table_of_events
from eventspec.iguazu.models import IguazuEvent, IguazuEvents
from eventspec.iguazu.times import read_time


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


def check_rows(rows: Any, models: Models, log: FaultLog) -> IguazuEvents[Any] | None:
    """Return the table of a JSON document, or None if it has errors."""
    if not isinstance(rows, list):
        raise FaultError(Fault("wrong-type", must_be("an array of events", rows, "a table")))
    if len(rows) > TABLE_ROWS.value:
        raise FaultError(Fault("limit-exceeded", TABLE_ROWS.refusal("the table")))
    log.enforced |= models.enforced
    built = models.build_events(rows)
    log.extend(fault for fault in built.faults if fault.code not in rules.TABLE_CODES)
    if is_capped(built.faults):
        return None
    refused = {fault.path for fault in built.faults}
    log.extend(fault for fault in non_finite_faults(rows) if fault.path not in refused)
    # The rules between rows are checked on whatever can be made of each, faulty or not.
    fields = [as_dict(e) for e in built.value] if built.value else list(map(_legible_fields, rows))
    ids, begins, ends, parents = (
        [row.get(name) for row in fields] for name in ("id", "begin", "end", "parents")
    )
    rules.log_table_faults(ids, rules.spans_of(begins, ends, log), parents, log)
    return None if built.faults else table_of_events(built.value, models, log)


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
