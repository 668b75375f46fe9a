"""How the fields of a point process are read from Python or JSON."""

import dataclasses
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any

from pydantic import BaseModel, ValidationInfo

from eventspec._core.display import listed, must_be
from eventspec._core.faults import Fault
from eventspec._core.limits import FINDINGS_PER_RULE
from eventspec._core.models import DOCUMENT, checked, is_document, refuse, untyped
from eventspec._core.payloads import for_a_type
from eventspec._core.plain import without_arrays
from eventspec._core.seconds import as_floats, seconds_fault, times_faults
from eventspec.pprox import _rules


def is_left_out(value: object, info: ValidationInfo) -> bool:
    """Tell whether `value` is Python's None for an absent field. A document's null is refused."""
    if value is None and is_document(info):
        refuse([_rules.null_fault(str(info.field_name))], value)
    return value is None


def read_events(value: object, info: ValidationInfo) -> list[float]:
    times: Any = value if is_document(info) else _as_numbers(value)
    if not isinstance(times, list):
        refuse([Fault("wrong-type", must_be("an array of times", times, "events"))], value)
    floats = as_floats(times)
    if floats is None:
        # A reader finds the other faults itself, faster than pydantic can carry them.
        most = 1 if info.context is DOCUMENT else FINDINGS_PER_RULE
        refuse(islice(times_faults(times), most), times)
        return list(map(float, times))
    return floats


def read_offset(value: object, info: ValidationInfo) -> object:
    if is_left_out(value, info):
        return None
    offset = value if type(value) is float else _as_numbers(value)
    if fault := seconds_fault(offset):
        refuse([fault], value)
    return offset


def read_interval(value: object) -> tuple[float, float]:
    interval = _as_numbers(value)
    refuse(_rules.interval_faults(interval), interval)
    return float(interval[0]), float(interval[1])


def _as_numbers(value: object) -> Any:
    if hasattr(type(value), "units"):
        message = "times must be plain seconds; convert these, and pass their magnitude"
        refuse([Fault("wrong-type", message)], value)
    return list(value) if isinstance(value, range) else checked(without_arrays, value)


def read_marks(value: object, handler: Callable[[Any], Any], info: ValidationInfo) -> object:
    if is_left_out(value, info):
        return None
    given: dict[str, Any] = {}
    if isinstance(value, Mapping):
        given = value = dict(value) if is_document(info) else checked(for_a_type, dict(value))
        refuse(_rules.marks_type_faults(given) if given else [_rules.MARKS_EMPTY], given)
    marks = handler(value)
    if not isinstance(marks, Mapping | BaseModel) and not dataclasses.is_dataclass(marks):
        refuse([Fault("wrong-type", must_be("an object of arrays", value, "marks"))], value)
    _keep_unknown_marks(marks, given)
    columns = mark_columns(marks)
    refuse(_rules.marks_type_faults(columns) if columns else [_rules.MARKS_EMPTY], columns)
    return marks


def _keep_unknown_marks(marks: Any, given: dict[str, Any]) -> None:
    """Put back the marks that a user's type dropped for not knowing them."""
    known = mark_columns(marks).keys() | _wire_names(marks).keys()
    unknown = checked(untyped, {name: given[name] for name in given if name not in known})
    if not unknown:
        return
    if isinstance(marks, dict):
        marks.update(unknown)
    elif isinstance(marks, BaseModel):
        object.__setattr__(marks, "__pydantic_extra__", unknown | (marks.model_extra or {}))
    else:
        message = f"{type(marks).__name__} has no field for {listed(unknown)}, which would be lost"
        refuse([Fault("invalid-value", message)], given)


def mark_columns(marks: Any) -> dict[str, Any]:
    """Return marks of any type as a dict, under their names in a document."""
    if isinstance(marks, Mapping):
        return dict(marks)
    names = _wire_names(marks)
    fields = dict(marks) if isinstance(marks, BaseModel) else {n: getattr(marks, n) for n in names}
    return {names.get(name, name): values for name, values in fields.items() if values is not None}


def _wire_names(marks: Any) -> dict[str, str]:
    if isinstance(marks, BaseModel):
        fields = type(marks).__pydantic_fields__
        return {name: field.serialization_alias or name for name, field in fields.items()}
    if dataclasses.is_dataclass(marks):
        return {field.name: field.name for field in dataclasses.fields(marks)}
    return {}


def dump_marks(marks: Any, handler: Callable[[Any], Any]) -> Any:
    dumped = handler(marks)
    if not isinstance(dumped, dict) or isinstance(marks, Mapping):
        return dumped
    names = _wire_names(marks)
    unknown = getattr(marks, "__pydantic_extra__", None) or {}
    # A mark that a model leaves as None is absent: null is not an array.
    known = {names.get(name, name): values for name, values in dumped.items() if values is not None}
    return known | {name: values for name, values in unknown.items() if name not in known}
