"""Reading what input a type takes from its pydantic core schema.

Hypothesis's own `from_type` reads a model's signature, and so misses most `Field` constraints.
"""

from __future__ import annotations

import ipaddress
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf
from pathlib import PurePath
from typing import Any, NamedTuple, TypeAlias

from pydantic import ConfigDict, TypeAdapter

from eventspec.strategies.lengths import Sizes

Schema: TypeAlias = Mapping[str, Any]
Place: TypeAlias = tuple[str | int, ...]

_ANY: Schema = {"type": "any"}
_NONE: Schema = {"type": "none"}
_CONSTRAINTS = ("gt", "ge", "lt", "le", "multiple_of", "min_length", "max_length", "pattern")
_WRAPPERS = {
    **dict.fromkeys(["function-before", "function-after", "function-wrap"], "schema"),
    **dict.fromkeys(["default", "custom-error", "dataclass", "model"], "schema"),
    "json-or-python": "json_schema",
    "lax-or-strict": "lax_schema",
    "call": "arguments_schema",
}


class Member(NamedTuple):
    """A field of an object."""

    name: str
    place: Place
    """Where in the input its alias looks for it."""
    node: Node
    is_required: bool


@dataclass(frozen=True)
class Node:
    """The core schema that says what input is taken, with what was passed on the way to it."""

    source: Schema
    definitions: Mapping[str, Schema] = field(default_factory=dict)
    config: Schema = field(default_factory=dict)
    constraints: Schema = field(default_factory=dict)
    named: Schema | None = None
    """The whole schema of the model, dataclass or alias that this is the inside of."""
    classes: tuple[type, ...] = ()
    validators: tuple[Any, ...] = ()

    @property
    def schema(self) -> Schema:
        return {**self.source, **self.constraints} if self.constraints else self.source

    @property
    def kind(self) -> str:
        return str(self.source["type"])

    @property
    def sizes(self) -> Sizes:
        return Sizes(self.schema.get("min_length", 0), self.schema.get("max_length", inf))

    @property
    def identity(self) -> object:
        """Equal for nodes that take the same input, by whichever path they were reached."""
        return id(self.source), id(self.named), repr(self.constraints), repr(self.config)

    def at(self, schema: Schema | None) -> Node:
        """Return the node of a part."""
        return Node(schema or _ANY, self.definitions, self.config)._unwrapped()

    def items(self) -> Node:
        items = self.source.get("items_schema")
        return self.at(items[0] if isinstance(items, list) else items)

    def choices(self) -> list[Node]:
        """Return the members of a union, or else this node alone."""
        if self.kind == "nullable":
            members = [_NONE, self.source["schema"]]
        elif self.kind in ("union", "tagged-union"):
            members = self.source["choices"]
            members = list(members.values()) if isinstance(members, dict) else members
        else:
            return [self]
        nodes = (self.at(member[0] if isinstance(member, tuple) else member) for member in members)
        return [choice for node in nodes for choice in node.choices()]

    def members(self) -> list[Member]:
        fields: Any = self.source.get("fields", self.source.get("arguments_schema"))
        named = fields.items() if isinstance(fields, dict) else ((f["name"], f) for f in fields)
        by_alias = self.config.get("validate_by_alias", True)
        found = []
        for name, item in named:
            alias = item.get("validation_alias") if by_alias else None
            place = [alias or name] if not isinstance(alias, list) else alias
            place = place[0] if isinstance(place[0], list) else place
            is_required = item.get("required", True) and item["schema"]["type"] != "default"
            if item.get("init", True):
                found.append(Member(name, tuple(place), self.at(item["schema"]), is_required))
        return found

    def _unwrapped(self) -> Node:
        schema, kind = self.source, self.kind
        if kind == "definitions":
            found = {definition["ref"]: definition for definition in schema["definitions"]}
            return replace(self, definitions={**self.definitions, **found})._into(schema["schema"])
        if kind == "definition-ref":
            return self._into(self.definitions[schema["schema_ref"]])
        cls = schema.get("cls") or _text_class(schema)
        function = schema["function"]["function"] if kind.startswith("function-") else None
        node = replace(
            self,
            config=schema.get("config", self.config),
            named=schema if "ref" in schema else self.named,
            classes=(*self.classes, cls) if isinstance(cls, type) else self.classes,
            validators=(*self.validators, function) if function else self.validators,
        )
        if hasattr(cls, "__event_format__") or _text_class(schema):
            return node
        if kind == "function-plain":
            given = schema.get("json_schema_input_schema", _ANY)
            declared = schema.get("serialization", {}).get("schema", given)
            return node._into(declared if given["type"] == "any" else given)
        # A constraint that follows a validator is a further step, or a validator itself.
        if kind == "chain":
            first, *rest = schema["steps"]
            return node._constrained(*(node.at(step).schema for step in rest))._into(first)
        if kind == "function-after" and isinstance(function, partial):
            node = node._constrained(function.keywords)
        return node._into(schema[_WRAPPERS[kind]]) if kind in _WRAPPERS else node

    def _into(self, schema: Schema) -> Node:
        return replace(self, source=schema)._unwrapped()

    def _constrained(self, *sources: Schema) -> Node:
        found = {key: source[key] for source in sources for key in _CONSTRAINTS if key in source}
        return replace(self, constraints={**found, **self.constraints})


def list_adapter(annotation: Any) -> TypeAdapter[Any]:
    # Inside a list, even a model may be given settings.
    return TypeAdapter(list[annotation], config=ConfigDict(arbitrary_types_allowed=True))


def node_of(annotation: Any, adapter: TypeAdapter[Any] | None = None) -> Node:
    return Node(_ANY).at((adapter or list_adapter(annotation)).core_schema).items()


def _text_class(schema: Schema) -> type | None:
    """Return the class of a path or an address, whose schema does not show which text it takes."""
    strict = schema.get("strict_schema", {}) if schema["type"] == "lax-or-strict" else {}
    cls = strict.get("python_schema", {}).get("cls")
    addresses = (ipaddress.IPv4Address, ipaddress.IPv6Address)
    return cls if cls and (issubclass(cls, PurePath) or cls in addresses) else None
