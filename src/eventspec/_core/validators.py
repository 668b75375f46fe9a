"""What validators share: where their input came from, and faults as pydantic's errors."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError, ValidationInfo
from pydantic_core import InitErrorDetails, PydanticCustomError

from eventspec._core.faults import Fault, FaultError, FaultLog

DOCUMENT = {"eventspec": "document"}
"""The context in which plain values count as a document, so that None is a written null.

It is only for models that have no user's type in them. Those are given JSON, and no context.
"""

T = TypeVar("T")


def is_document(info: ValidationInfo) -> bool:
    """Tell whether the input was parsed from a document, and not written in Python."""
    return info.mode == "json" or info.context is DOCUMENT


def checked(function: Callable[[Any], T], value: Any) -> T:
    """Call `function` from a validator, so that its faults become pydantic's errors."""
    try:
        return function(value)
    except FaultError as error:
        raise validation_error(error.faults, value) from None


def refuse(faults: Iterable[Fault], value: object, title: str = "eventspec") -> None:
    """From a validator, raise any `faults` of `value` as errors whose type is their code."""
    if found := list(faults):
        log = FaultLog()
        log.extend(found)
        raise validation_error(log.kept, value, title)


def validation_error(
    faults: Iterable[Fault], value: object, title: str = "eventspec"
) -> ValidationError:
    errors = [
        InitErrorDetails(
            type=PydanticCustomError(fault.code, fault.message),
            loc=fault.path,
            input=_value_at(value, fault.path),
        )
        for fault in faults
    ]
    return ValidationError.from_exception_data(title, errors)


def _value_at(value: Any, path: Iterable[str | int]) -> object:
    for step in path:
        if isinstance(value, BaseModel) and isinstance(step, str):
            value = dict(value)
        try:
            value = value[step]
        except (LookupError, TypeError):
            break
    return value
