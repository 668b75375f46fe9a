"""An event as the line that stands for it in a file."""

from __future__ import annotations

from functools import lru_cache
from math import isfinite
from operator import itemgetter
from typing import Any

from pydantic import BaseModel, TypeAdapter

from eventspec._core.dumping import MAY_HAVE_LOST, dump_keeping_nan
from eventspec._core.faults import Fault, FaultError, FaultLog
from eventspec._core.jsontext import dump
from eventspec._core.limits import LINE_BYTES
from eventspec._core.plain import non_finite_text, pydantic_form, to_plain
from eventspec._core.records import Declared, declared_in, is_dumped_right, repaired
from eventspec._core.verdicts import collecting_faults
from eventspec.software_events._dialects import DataType, TimestampSource
from eventspec.software_events._payloads import has_own_envelope, payloads_adapter
from eventspec.software_events._upstream import EventLike, is_upstream, own_event
from eventspec.software_events.batches import FIELDS
from eventspec.software_events.checking import check_values
from eventspec.software_events.models import SoftwareEvent

_SHORT_LINE = 2**16
_FIELDS_OF = itemgetter(*FIELDS)


def line_of(event: EventLike[Any]) -> bytes:
    """Check an event again, since its payload can be changed, and return its line."""
    if not isinstance(event, SoftwareEvent):
        if not is_upstream(type(event)):
            raise TypeError(f"expected a SoftwareEvent, not {type(event).__name__}")
        event = own_event(event)
    try:
        if (line := _line_if_plainly_right(event)) and len(line) < _SHORT_LINE:
            return line
    except Exception:  # Whatever it was, the full check will name it.
        pass
    with collecting_faults("software-events") as verdict:
        row = checked_row(event, verdict.log)
        verdict.settle()
        line = dump(row)
        if len(line) > LINE_BYTES.value:
            raise FaultError(Fault("limit-exceeded", LINE_BYTES.refusal("the event")))
    return line


def checked_row(event: SoftwareEvent[Any], log: FaultLog) -> dict[str, Any]:
    row = row_of(event)
    check_values([row], type(event), log)
    log.forget_lines()
    return row


def row_of(event: SoftwareEvent[Any]) -> dict[str, Any]:
    """Return an event's wire form. NaN becomes text, except in a time, where it is a fault."""
    if type(event) is SoftwareEvent:
        # pydantic would guess a form for a set or for bytes, and its errors have no path.
        to_plain(dict(event))
    row: dict[str, Any] = to_plain(event, non_finite_text)
    for field in ("timestamp", "frame_timestamp"):
        if isinstance(time := getattr(event, field, None), float) and not isfinite(time):
            row[field] = float(time)
    return row


def _line_if_plainly_right(event: SoftwareEvent[Any]) -> bytes | None:
    """The usual event, checked and dumped in a few microseconds."""
    model = type(event)
    row = event.__dict__.copy()
    name, timestamp, source, frame_index, frame_timestamp, data, data_type, hint = _FIELDS_OF(row)
    if not (
        type(name) is str
        and (timestamp is None or (type(timestamp) is float and isfinite(timestamp)))
        and type(source) is TimestampSource
        and (frame_index is None or (type(frame_index) is int and frame_index >= 0))
        and (
            frame_timestamp is None
            or (type(frame_timestamp) is float and isfinite(frame_timestamp))
        )
        and type(data_type) is DataType
        and (hint is None or type(hint) is str)
    ):
        return None
    if model is SoftwareEvent:
        row["data"] = to_plain(data, non_finite_text, 1)
    elif payload_type := _payload_type(model):
        row["data"] = _checked_payload(data, *payload_type)
    else:
        return None
    if event.__pydantic_extra__:
        row |= to_plain(event.__pydantic_extra__, non_finite_text)
    return dump(row)


@lru_cache(maxsize=256)
def _payload_type(model: type[SoftwareEvent[Any]]) -> tuple[TypeAdapter[Any], Any, Declared] | None:
    """Return a payload's adapter, its class if it is a model, and the records declared in it.

    A user's subclass of the event has None, as it may have changed any field.
    """
    if has_own_envelope(model):
        return None
    annotation = model.model_fields["data"].annotation
    is_model = isinstance(annotation, type) and issubclass(annotation, BaseModel)
    return payloads_adapter(model), annotation if is_model else None, declared_in(model, "data")


def _checked_payload(
    data: Any, adapter: TypeAdapter[Any], own_class: Any, declared: Declared
) -> Any:
    import orjson

    is_right = is_dumped_right(data, declared)
    if is_right and type(data) is own_class:
        text = data.__pydantic_serializer__.to_json(data, by_alias=True, warnings=False)
        if not MAY_HAVE_LOST.search(text):
            adapter.validator.validate_json(b"[%b]" % text)
            return orjson.Fragment(text)
    (dumped,) = dump_keeping_nan(adapter.serializer, [data], mode="json")
    if not is_right:
        dumped = repaired(dumped, data, pydantic_form, declared)
    payload = to_plain(dumped, non_finite_text, 1)
    adapter.validator.validate_json(dump([payload]))
    return payload
