"""The keys of a payload that its class drops, found by walking it beside what it was read as."""

from __future__ import annotations

import copy
import dataclasses
import inspect
from collections import deque
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

from pydantic import AliasChoices, AliasPath, BaseModel, RootModel
from pydantic.fields import FieldInfo

from eventspec._core.faults import Steps

_CONTAINERS = (dict, list)


class Dropped(NamedTuple):
    path: Steps
    holder: str
    """What to call the class that has no such field."""
    fields: tuple[str, ...]
    """The keys that it does have."""


class _Layout(NamedTuple):
    attributes: dict[str, str | None]
    """By key, the attribute that it fills. None where it is known, but can't be followed."""
    keeps_all: bool
    rewrites: tuple[Callable[[Any], Any], ...] | None
    """The validators that see the object first. None if one can't be run alone."""


def dropped_keys(plain: Any, typed: Any, path: Steps = ()) -> list[Dropped]:
    """Return each key, at any depth of `plain`, of which `typed` has kept nothing."""
    walk = _walk_for(typed.__class__)
    return walk(plain, typed, path) if walk else []


@lru_cache(maxsize=1024)
def _walk_for(kind: type) -> Callable[[Any, Any, Steps], list[Dropped]] | None:
    if issubclass(kind, RootModel):
        return lambda plain, typed, path: dropped_keys(plain, typed.root, path)
    if issubclass(kind, BaseModel) or dataclasses.is_dataclass(kind):
        return partial(_in_object, _layout(kind))
    if issubclass(kind, Mapping):
        return _in_mapping
    return _in_sequence if issubclass(kind, list | tuple | deque) else None


def _in_sequence(plain: Any, typed: Any, path: Steps) -> list[Dropped]:
    found: list[Dropped] = []
    if type(plain) is list and len(typed) == len(plain):
        for at, (item, value) in enumerate(zip(plain, typed, strict=True)):
            if type(item) in _CONTAINERS:
                found += dropped_keys(item, value, (*path, at))
    return found


def _in_mapping(plain: Any, typed: Mapping[Any, Any], path: Steps) -> list[Dropped]:
    found: list[Dropped] = []
    if type(plain) is not dict:
        return found
    if not typed.keys() <= plain.keys():
        if len(typed) != len(plain):
            return found
        # The keys were read as numbers or enums, in their order.
        typed = dict(zip(plain, typed.values(), strict=True))
    for key, item in plain.items():
        if key not in typed:
            found.append(Dropped((*path, key), "its type", tuple(typed)))
        elif type(item) in _CONTAINERS:
            found += dropped_keys(item, typed[key], (*path, key))
    return found


def _in_object(layout: _Layout, plain: Any, typed: Any, path: Steps) -> list[Dropped]:
    found: list[Dropped] = []
    attributes, keeps_all, rewrites = layout
    for key, item in plain.items() if type(plain) is dict else ():
        if key in attributes:
            if type(item) in _CONTAINERS and (attribute := attributes[key]):
                found += dropped_keys(item, getattr(typed, attribute, None), (*path, key))
        elif not keeps_all and _survives(key, plain, rewrites):
            found.append(Dropped((*path, key), type(typed).__name__, tuple(attributes)))
    return found


def _survives(key: str, plain: Any, rewrites: tuple[Callable[[Any], Any], ...] | None) -> bool:
    """Tell whether a key gets past the class's own validators, which may migrate an older name."""
    if rewrites is None:
        return False
    try:
        for rewrite in rewrites:
            plain = rewrite(copy.deepcopy(plain))
    except Exception:  # They passed these values once, so this says nothing about the data.
        return False
    return isinstance(plain, dict) and key in plain


def _layout(kind: type) -> _Layout:
    config = getattr(kind, "model_config", None) or getattr(kind, "__pydantic_config__", {})
    fields: dict[str, FieldInfo] | None = getattr(kind, "__pydantic_fields__", None)
    if fields is None:
        fields = {
            name: field.default if isinstance(field.default, FieldInfo) else FieldInfo()
            for name, field in kind.__dataclass_fields__.items()  # type: ignore[attr-defined]
        }
    by_name = config.get("validate_by_name") or config.get("populate_by_name")
    decorators = getattr(kind, "__pydantic_decorators__", None)
    attributes: dict[str, str | None] = {}
    # A computed field is written, and worked out again when it is read.
    for name, computed in decorators.computed_fields.items() if decorators else ():
        attributes[computed.info.alias or name] = attributes[name] = None
    for name, field in fields.items():
        alias = field.validation_alias or name
        choices = alias.choices if isinstance(alias, AliasChoices) else [alias]
        for choice in [*choices, name] if by_name else choices:
            if isinstance(choice, AliasPath):
                attributes.setdefault(str(choice.path[0]), None)
            else:
                attributes[choice] = name
    validators = decorators.model_validators.values() if decorators else ()
    rewrites = [found.func for found in validators if found.info.mode != "after"][::-1]
    can_run = all(len(inspect.signature(rewrite).parameters) == 1 for rewrite in rewrites)
    return _Layout(attributes, config.get("extra") == "allow", tuple(rewrites) if can_run else None)
