"""Dumping values that are nested more deeply than pydantic goes.

Its serializer stops at 255 levels, but at 99 on Windows, which is within our own limit. A value
that it refuses is dumped in parts. A copy has a token in the place of each deep branch, and the
branches are dumped apart and put back.
"""

import copy
import json
from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import uuid4

from pydantic_core import to_json

from eventspec._core.findings.faults import FaultError
from eventspec._core.findings.limits import NESTING
from eventspec._core.json.parsing import TOO_DEEP
from eventspec._core.models.inspecting import computed_keys, field_value, fields_of, is_record

_LEVELS_IN_A_PART = 24  # pydantic counts a model as several.


class TooDeepError(FaultError):
    """Passed up as it is, since a path of hundreds of steps helps nobody."""


def json_text(plain: object) -> bytes:
    """Return plain values as the text from which a user's type reads them."""
    try:
        return to_json(plain, inf_nan_mode="constants")
    except ValueError as error:
        if not _is_about_depth(error):
            raise
    return json.dumps(plain).encode()


def dump_at_any_depth(value: object, dump: Callable[[Any], Any]) -> Any:
    """Return `dump(value)`, or raise `TooDeepError` if it is past our own limit too."""
    try:
        return dump(value)
    except ValueError as error:
        if not _is_about_depth(error):
            raise
        branches: dict[str, Any] = {}
        whole = _grafted(dump(_pruned(value, 0, branches, dump)), branches)
        if branches:  # A user's serializer has made something else of a token.
            raise
    return whole


def _is_about_depth(error: ValueError) -> bool:
    return "depth exceeded" in str(error)


def _pruned(value: Any, depth: int, branches: dict[str, Any], dump: Callable[[Any], Any]) -> Any:
    kind: type = type(value)
    if kind not in (dict, list, tuple) and not is_record(kind):
        return value
    if depth >= NESTING:
        raise TooDeepError(TOO_DEEP)
    pruned = partial(_pruned, depth=depth + 1, branches=branches, dump=dump)
    part: Any
    if kind is dict:
        part = {key: pruned(item) for key, item in value.items()}
    elif kind is list or kind is tuple:
        part = kind(map(pruned, value))
    elif computed_keys(kind):  # They would be computed from the tokens.
        return value
    else:
        part = copy.copy(value)
        for name in fields_of(kind):
            object.__setattr__(part, name, pruned(field_value(value, name)))
        if extra := getattr(value, "__pydantic_extra__", None):
            part.__pydantic_extra__.update({key: pruned(item) for key, item in extra.items()})
    if depth == 0 or depth % _LEVELS_IN_A_PART:
        return part
    branches[token := uuid4().hex] = dump(part)
    return token


def _grafted(dumped: Any, branches: dict[str, Any]) -> Any:
    if type(dumped) is str:
        dumped = branches.pop(dumped, dumped)
    if type(dumped) is dict:
        return {key: _grafted(item, branches) for key, item in dumped.items()}
    if type(dumped) in (list, tuple):
        return type(dumped)([_grafted(item, branches) for item in dumped])
    return dumped
