"""What the values at one place of a payload have in common."""

import re
from collections import defaultdict
from typing import Any, TypeAlias

from eventspec._core.limits import EXACT_IN_A_FLOAT
from eventspec._core.plain import NON_FINITE_TEXTS

MOST_FIELDS = 200
"""An object with more keys than this, over all events, is a mapping and not a record."""
DEEPEST = 12
"""Levels of a payload that get a type."""
_FEW_FIELDS = 20
_IS_AN_ID = re.compile(r"[-+]?\d[\d\W_TZ]*|[0-9a-fA-F-]{32,}")

Place: TypeAlias = tuple[str | None, int]
"""A file and a line."""


class Shape:
    """The values met at one place of a payload."""

    __slots__ = ("count", "fields", "first", "items", "kinds", "objects", "other_fields")

    def __init__(self) -> None:
        self.count = 0
        self.kinds: dict[str, int] = {}
        """How many values there were of each kind."""
        self.first: dict[str, Place] = {}
        """Where each kind was first met."""
        self.items: Shape | None = None
        self.objects = 0
        self.fields: dict[str, Shape] = {}
        self.other_fields: Shape | None = None
        """The values of all keys past the first `MOST_FIELDS`."""

    def add(self, value: Any, place: Place, depth: int = 0) -> None:
        self.count += 1
        kind = type(value).__name__
        if kind == "str" and value in NON_FINITE_TEXTS:
            kind = "quoted float"
        elif kind == "int" and abs(value) > EXACT_IN_A_FLOAT:
            kind = "large int"
        elif kind in ("list", "dict") and depth == DEEPEST:
            kind = "too deep"
        elif kind == "list":
            items = self.items = self.items or Shape()
            for item in value:
                items.add(item, place, depth + 1)
        elif kind == "dict":
            self.objects += 1
            for key, item in value.items():
                (self.fields.get(key) or self._new_field(key)).add(item, place, depth + 1)
        self.kinds[kind] = self.kinds.get(kind, 0) + 1
        self.first.setdefault(kind, place)

    def _new_field(self, key: str) -> "Shape":
        if len(self.fields) < MOST_FIELDS:
            return self.fields.setdefault(key, Shape())
        self.other_fields = self.other_fields or Shape()
        return self.other_fields


def fields_of(shapes: list[Shape]) -> dict[str, list[Shape]]:
    fields = defaultdict(list)
    for shape in shapes:
        for key, field in shape.fields.items():
            fields[key].append(field)
    return fields


def values_of(shapes: list[Shape]) -> list[Shape]:
    return [one for shape in shapes for one in (*shape.fields.values(), shape.other_fields) if one]


def is_mapping(shapes: list[Shape], fields: dict[str, list[Shape]]) -> bool:
    """Tell whether objects' keys are data, such as ports or ids, and not the names of fields."""
    if len(fields) > MOST_FIELDS or any(shape.other_fields for shape in shapes) or "" in fields:
        return True
    usual = sum(one.count for one in values_of(shapes)) / sum(one.objects for one in shapes)
    is_sparse = len(fields) > max(_FEW_FIELDS, 10 * usual)
    return is_sparse or all(map(_IS_AN_ID.fullmatch, fields))
