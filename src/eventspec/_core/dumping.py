"""pydantic's dump of a user's value, with what pydantic would lose put back."""

import re
from collections.abc import Callable
from contextvars import ContextVar
from datetime import datetime, timedelta
from math import isfinite
from typing import Any

from pydantic_core import SchemaSerializer, core_schema

BY_OWN_TYPE = SchemaSerializer(core_schema.any_schema(), {"ser_json_inf_nan": "constants"})
"""Dumps each value as its own type, not as a declared one, which keeps a subclass's fields."""

KEEPS_NAN = ContextVar("keeps_nan", default=False)
"""Whether a software event leaves NaN a float, instead of text. As a serialization context, this
would reach users' serializers."""

MAY_HAVE_LOST = re.compile(rb'null|NaN|Infinity|:\d\d:|"-?P[\dT]')
"""JSON text without a match has no null that was NaN, and no time that had nanoseconds."""

_NEVER_LOSSY = frozenset({int, float, bool})
_TIME_TEXT = re.compile(r"\d{4}-\d\d-\d\dT|-?P[\dT]")


def dump_keeping_nan(serializer: Any, value: object, *, mode: str, fallback: Any = None) -> Any:
    """Dump a value in its wire form for a writer, which decides itself what becomes of NaN."""
    token = KEEPS_NAN.set(True)
    try:
        return serializer.to_python(
            value, mode=mode, by_alias=True, fallback=fallback, warnings=False
        )
    finally:
        KEEPS_NAN.reset(token)


def with_losses_undone(dumped: Any, original: object, unwrap: Callable[[Any], Any]) -> Any:
    """Put back what JSON mode takes from a user's model: NaN in untyped fields, and nanoseconds.

    `unwrap` gives the plain form of a numpy or pandas value.
    """
    if not _may_have_lost(dumped):
        return dumped

    def restored(lossy: Any, whole: Any) -> Any:
        if type(lossy) in _NEVER_LOSSY or type(whole) is str or whole is None:
            return lossy
        if isinstance(whole, datetime | timedelta):
            has_more = getattr(whole, "nanosecond", 0) or getattr(whole, "nanoseconds", 0)
            is_usual_form = has_more and lossy == BY_OWN_TYPE.to_python(whole, mode="json")
            return unwrap(whole) if is_usual_form else lossy
        if isinstance(lossy, dict) and isinstance(whole, dict):
            by_text = {str(key): item for key, item in whole.items()}
            return {key: restored(item, by_text.get(key)) for key, item in lossy.items()}
        whole = whole if isinstance(whole, list | tuple) else unwrap(whole)
        if isinstance(lossy, list) and isinstance(whole, list | tuple) and len(lossy) == len(whole):
            return list(map(restored, lossy, whole))
        return (
            whole if lossy is None and isinstance(whole, float) and not isfinite(whole) else lossy
        )

    return restored(dumped, dump_keeping_nan(BY_OWN_TYPE, original, mode="python"))


def _may_have_lost(value: Any) -> bool:
    kind = type(value)
    if kind is str:
        return _TIME_TEXT.match(value) is not None
    if kind is not dict and kind is not list:
        return value is None
    for item in value.values() if kind is dict else value:
        if type(item) not in _NEVER_LOSSY and _may_have_lost(item):
            return True
    return False
