"""Dumping values that are nested more deeply than pydantic goes.

Its serializer stops at 255 levels, but at 99 on Windows, which is within our own limit. A value
that it refuses is dumped in parts. A copy has a token in the place of each deep branch, and the
branches are dumped apart and put back.
"""

import copy
import json
from collections.abc import Callable
from typing import Any
from uuid import uuid4

from pydantic_core import to_json

from eventspec._core.models.inspecting import fields_of, is_record

_LEVELS_IN_A_PART = 24  # pydantic counts a model as several.


def json_text(plain: object) -> bytes:
    """Return plain values as the text from which a user's type reads them."""
    try:
        return to_json(plain, inf_nan_mode="constants")
    except ValueError as error:
        if not _is_about_depth(error):
            raise
    return json.dumps(plain).encode()


def dump_at_any_depth(
    value: object, dump: Callable[[Any], Any], dump_branch: Callable[[Any], Any]
) -> Any:
    """Return `dump(value)`. `dump_branch` must refuse a list or dict that holds itself."""
    try:
        return dump(value)
    except ValueError as error:
        if not _is_about_depth(error):
            raise
        branches: dict[str, Any] = {}
        whole = _grafted(dump(_pruned(value, 0, branches, dump_branch)), branches)
        if branches:  # A user's serializer has made something else of a token.
            raise
    return whole


def _is_about_depth(error: ValueError) -> bool:
    return "depth exceeded" in str(error)


def _pruned(value: Any, depth: int, branches: dict[str, Any], dump: Callable[[Any], Any]) -> Any:
    def pruned(item: object) -> Any:
        return _pruned(item, depth + 1, branches, dump)

    kind: type = type(value)
    if kind not in (dict, list, tuple) and not is_record(kind):
        return value
    if depth == _LEVELS_IN_A_PART:
        branches[token := uuid4().hex] = dump(value)
        return token
    if kind is dict:
        return {key: pruned(item) for key, item in value.items()}
    if kind is list or kind is tuple:
        return kind(map(pruned, value))
    record = copy.copy(value)
    for name in fields_of(kind):
        object.__setattr__(record, name, pruned(getattr(value, name, None)))
    if extra := getattr(value, "__pydantic_extra__", None):
        record.__pydantic_extra__.update({key: pruned(item) for key, item in extra.items()})
    return record


def _grafted(dumped: Any, branches: dict[str, Any]) -> Any:
    if type(dumped) is dict:
        return {key: _grafted(item, branches) for key, item in dumped.items()}
    if type(dumped) is list:
        return [_grafted(item, branches) for item in dumped]
    return branches.pop(dumped, dumped) if type(dumped) is str else dumped
