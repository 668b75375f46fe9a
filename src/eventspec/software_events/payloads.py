"""Checked batches to models, with their payloads read as the user's type."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Annotated, Any, TypeAlias

from pydantic import TypeAdapter

from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.json.columns import rows_of
from eventspec._core.models.base import assemble
from eventspec._core.models.fields import Payload
from eventspec._core.models.inspecting import (
    adapter_of,
    is_dumped_as_object,
    models_in,
    names_of,
)
from eventspec._core.models.plain import NON_FINITE_TEXTS
from eventspec._core.models.validators import build
from eventspec.software_events._dialects import JSON_TYPES, DataType
from eventspec.software_events.batches import FIELDS, Batch, require
from eventspec.software_events.models import SoftwareEvent
from eventspec.software_events.rules import ENVELOPE, data_type_of, is_of_type
from eventspec.software_events.upstream import own_class


class EventUnion:
    """A user's union of event classes, which pydantic chooses among for each line."""

    def __init__(self, annotation: Any) -> None:
        self.adapter = adapter_of(annotation)
        self.members = {model: names_of(model) for model in models_in(annotation)}

    def models_named(self, name: str) -> list[type[SoftwareEvent[Any]]]:
        """Return the members that claim a name, or else those that take any."""
        claiming = [model for model, names in self.members.items() if name in names]
        return claiming or [model for model, names in self.members.items() if not names]


Model: TypeAlias = "type[SoftwareEvent[Any]] | EventUnion"
Models: TypeAlias = "Model | dict[str, Model]"
"""One model for all events, or models by event name."""


def event_model(payload: Any) -> Model:
    """Return the model for a payload type. An event class, or a union of them, is its own."""
    payload = own_class(payload)
    if payload is Any or payload is None:
        return SoftwareEvent
    if isinstance(payload, type) and issubclass(payload, SoftwareEvent):
        return payload
    if isinstance(payload, str | bytes):
        raise TypeError(f"payload must be a type, not {payload!r}")
    if any(issubclass(model, SoftwareEvent) for model in models_in(payload)):
        return EventUnion(payload)
    return SoftwareEvent[payload]


def event_models(payload: Any) -> Models:
    """Like `event_model`, but also for a mapping of payload types by event name."""
    if isinstance(payload, Mapping):
        return {name: event_model(kind) for name, kind in payload.items()}
    return event_model(payload)


def names_in(models: Models) -> Collection[str]:
    """Return the event names that have a model of their own."""
    if isinstance(models, EventUnion):
        return {name for names in models.members.values() for name in names}
    return models.keys() if isinstance(models, dict) else ()


def enforced_on(name: str, models: Models) -> frozenset[str]:
    """Return the warnings that are errors in a file of this name's events."""
    model = models.get(name, SoftwareEvent) if isinstance(models, dict) else models
    classes = model.models_named(name) if isinstance(model, EventUnion) else [model]
    return frozenset().union(*(kind.__enforced__ for kind in classes))


def has_own_envelope(model: type[SoftwareEvent[Any]]) -> bool:
    """Tell whether `model` is a user's subclass, which may have changed any field."""
    return (model.__pydantic_generic_metadata__["origin"] or model) is not SoftwareEvent


def read_payloads(batch: Batch, model: Model, log: FaultLog) -> None:
    """Check a batch against the user's model, and put what it makes of the rows in the batch."""
    if isinstance(model, EventUnion):
        _read_whole_rows(batch, model.adapter.validator, log)
    elif has_own_envelope(model):
        _read_whole_rows(batch, model.__pydantic_validator__, log)
    elif model is not SoftwareEvent and "data" in batch.keys:
        _read_data_column(batch, model, log)
        _let_data_types_follow(batch)
    elif model.__pydantic_fields__["data"].is_required():
        require(batch, "data", log)


def _read_data_column(batch: Batch, model: type[SoftwareEvent[Any]], log: FaultLog) -> None:
    validator, column = payloads_adapter(model).validator, batch.columns["data"]
    built = build(validator, column, as_json=True, nan_as_text=True)
    if not built.faults:
        batch.columns["data"] = built.value
        return
    # One at a time, since the good rows are wanted too, and a crash in a validator has no path.
    typed = []
    for position, data in enumerate(column):
        values, faults = build(validator, [data], as_json=True, nan_as_text=True)
        typed.append(values[0] if values else None)
        for fault in faults:
            batch.refuse(position, fault._replace(path=("data", *fault.path[1:])), log)
    batch.columns["data"] = typed


def _let_data_types_follow(batch: Batch) -> None:
    """Keep `data_type` true of payloads that will be written as another type than they had."""
    plains, payloads = batch.given["data"], batch.columns["data"]
    kinds: set[tuple[type, type]] = set(zip(map(type, plains), map(type, payloads), strict=True))
    if all(_keeps_json_type(*pair) for pair in kinds):
        return
    data_types = batch.columns["data_type"] = batch.columns["data_type"].copy()
    for position, payload in enumerate(payloads):
        if "data_type" not in batch.keys or _is_declared_right(batch, position):
            with suppress(FaultError):  # The writer will say that it has no JSON form.
                data_types[position] = data_type_of(payload)


@lru_cache(maxsize=256)
def _keeps_json_type(plain: type, typed: type) -> bool:
    """Tell by their classes alone, which saves dumping each payload. False is a doubt."""
    written = DataType.OBJECT if is_dumped_as_object(typed) else JSON_TYPES.get(typed)
    return written is JSON_TYPES[plain]


def _is_declared_right(batch: Batch, position: int) -> bool:
    """A wrong `data_type` is kept as it is, and so is one for NaN, which is text and number."""
    if "data_type" not in batch.keys or "data" not in batch.keys:
        return False
    plain = batch.given["data"][position]
    is_right = batch.columns["data_type"][position] is data_type_of(plain)
    return is_right and plain not in NON_FINITE_TEXTS


def _read_whole_rows(batch: Batch, validator: Any, log: FaultLog) -> None:
    events = []
    envelope = {batch.keys.get(name, name) for name in ENVELOPE}
    for position, row in enumerate(rows_of(batch.given, len(batch.lines))):
        event, faults = build(validator, row, as_json=True, nan_as_text=True)
        if _is_declared_right(batch, position) and _has_other_data_type(event, faults):
            del row[batch.keys["data_type"]]
            if not (inferred := build(validator, row, as_json=True, nan_as_text=True)).faults:
                event, faults = inferred
        events.append(event)
        was_refused = position in batch.refused
        for fault in faults:
            batch.refused.add(position)
            is_logged = was_refused and bool(envelope.intersection(fault.path[:1]))
            if fault.code == "data-type-mismatch":  # One that the line itself shows is logged.
                declared, plain = (batch.columns[name][position] for name in ("data_type", "data"))
                is_logged = not is_of_type(declared, plain)
            if not is_logged:
                batch.log(position, fault, log)
    batch.events = events


def _has_other_data_type(event: Any, faults: list[Fault]) -> bool:
    if faults:
        return any(fault.code == "data-type-mismatch" for fault in faults)
    if not isinstance(event, SoftwareEvent):
        return False
    kind: type = type(event.data)
    if _keeps_json_type(dict, kind):
        return bool(event.data_type != DataType.OBJECT)
    try:
        return bool(event.data_type != data_type_of(event.data))
    except FaultError:
        return False


@lru_cache(maxsize=256)
def payloads_adapter(model: type[SoftwareEvent[Any]]) -> TypeAdapter[list[Any]]:
    # With the event's own settings, a TypedDict keeps unknown keys as it does in the model.
    (declared,) = model.__pydantic_generic_metadata__["args"]
    payload: Any = Annotated[declared, Payload()]
    config: Any = {"extra": "allow", "ser_json_inf_nan": "strings"}
    return TypeAdapter(list[payload], config=config)


def events_of(batch: Batch, model: Model) -> list[SoftwareEvent[Any]]:
    """Return the models of a batch whose rows have all been accepted."""
    if batch.events or isinstance(model, EventUnion):
        return batch.events or []
    fields = [
        {
            "name": name,
            "timestamp": timestamp,
            "timestamp_source": source,
            "frame_index": frame_index,
            "frame_timestamp": frame_timestamp,
            "data": data,
            "data_type": data_type,
            "data_type_hint": hint,
        }
        for name, timestamp, source, frame_index, frame_timestamp, data, data_type, hint in zip(
            *map(batch.columns.__getitem__, FIELDS), strict=True
        )
    ]
    unknown = rows_of({key: batch.given[key] for key in batch.unknown}, len(fields))
    return assemble(model, fields, unknown, {*batch.keys, *batch.unknown})
