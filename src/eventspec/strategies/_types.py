"""Input that a type accepts, built from its pydantic core schema.

Hypothesis's own `from_type` reads a model's signature, and so misses most `Field` constraints.
"""

from __future__ import annotations

import ipaddress
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf
from pathlib import PurePath
from typing import Any, TypeAlias

from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument
from pydantic import ConfigDict, TypeAdapter, ValidationError

from eventspec._core.display import short
from eventspec.pprox._fields import read_interval
from eventspec.strategies import _scalars, _values

Schema: TypeAlias = Mapping[str, Any]
Strategy: TypeAlias = st.SearchStrategy[Any]

_SPARE_ITEMS = 4
"""How far a collection inside a payload may outgrow its least size."""
_CONSTRAINTS = ("gt", "ge", "lt", "le", "multiple_of", "min_length", "max_length", "pattern")
_WRAPPERS = {
    **dict.fromkeys(["function-before", "function-after", "function-wrap"], "schema"),
    **dict.fromkeys(["default", "custom-error", "dataclass", "model"], "schema"),
    "json-or-python": "json_schema",
    "lax-or-strict": "lax_schema",
    "call": "arguments_schema",
}


@dataclass(frozen=True)
class Node:
    """A core schema, with what it takes from those around it."""

    schema: Schema
    definitions: Mapping[str, Schema] = field(default_factory=dict)
    config: Schema = field(default_factory=dict)
    trail: tuple[str, ...] = ()

    def at(self, schema: Schema | None) -> Node:
        """Return the node of a part, past the wrappers that say nothing of its input."""
        schema = schema or {"type": "any"}
        kind = schema["type"]
        if kind == "definitions":
            found = {definition["ref"]: definition for definition in schema["definitions"]}
            return replace(self, definitions={**self.definitions, **found}).at(schema["schema"])
        if kind == "definition-ref":
            ref = schema["schema_ref"]
            if self.trail.count(ref) > 2:  # A recursive type has to stop somewhere.
                return replace(self, schema={"type": "union", "choices": []})
            return replace(self, trail=(*self.trail, ref)).at(self.definitions[ref])
        node = replace(self, schema=schema, config=schema.get("config", self.config))
        if hasattr(schema.get("cls"), "__event_format__") or _text_class(schema):
            return node
        if kind == "function-plain" and "json_schema_input_schema" in schema:
            return node.at(schema["json_schema_input_schema"])
        # A constraint that follows a validator is a further step, or a validator itself.
        if kind == "chain":
            first, *rest = map(node.at, schema["steps"])
            return first.constrained(*(step.schema for step in rest))
        if kind == "function-after" and isinstance(schema["function"]["function"], partial):
            return node.at(schema["schema"]).constrained(schema["function"]["function"].keywords)
        return node.at(schema[_WRAPPERS[kind]]) if kind in _WRAPPERS else node

    def constrained(self, *sources: Schema) -> Node:
        found = {key: source[key] for source in sources for key in _CONSTRAINTS if key in source}
        return replace(self, schema={**self.schema, **found})

    def choices(self) -> list[Node]:
        """Return the members of a union, or else this node alone."""
        schema = self.schema
        if schema["type"] == "nullable":
            return [self.at({"type": "none"}), *self.at(schema["schema"]).choices()]
        if schema["type"] not in ("union", "tagged-union"):
            return [self]
        members = schema["choices"]
        members = members.values() if isinstance(members, dict) else members
        nodes = (self.at(member[0] if isinstance(member, tuple) else member) for member in members)
        return [choice for node in nodes for choice in node.choices()]

    def fields(self) -> list[tuple[tuple[Any, ...], Node, bool]]:
        """Return the place in the input, the type and the need of each field of an object."""
        fields = self.schema.get("fields", self.schema.get("arguments_schema"))
        named = fields.items() if isinstance(fields, dict) else ((f["name"], f) for f in fields)
        found = []
        for name, item in named:
            alias = (
                item.get("validation_alias") if self.config.get("validate_by_alias", 1) else None
            )
            place = [alias or name] if not isinstance(alias, list) else alias
            place = place[0] if isinstance(place[0], list) else place
            is_required = item.get("required", True) and item["schema"]["type"] != "default"
            if item.get("init", True):
                found.append((tuple(place), self.at(item["schema"]), is_required))
        return found


def list_adapter(annotation: Any) -> TypeAdapter[Any]:
    # Inside a list, even a model may be given settings.
    return TypeAdapter(list[annotation], config=ConfigDict(arbitrary_types_allowed=True))


def node_of(annotation: Any) -> Node:
    root = Node({}).at(list_adapter(annotation).core_schema)
    return root.at(root.schema.get("items_schema"))


def inputs_for(annotation: Any) -> Strategy:
    """Input for a type. Only what a validator of the user's refuses has to be filtered out."""
    adapter = list_adapter(annotation)

    def passes_validators(value: object) -> bool:
        try:
            adapter.validate_python([deepcopy(value)], strict=False)
        except ValidationError:
            return False
        return True

    return _values.labelled(short(annotation), inputs(node_of(annotation))).filter(
        passes_validators
    )


def inputs(node: Node) -> Strategy:
    schema = node.schema
    if hasattr(schema.get("cls"), "__event_format__"):
        from eventspec.strategies._instances import instances

        return st.deferred(lambda: instances(schema["cls"]))
    if text_class := _text_class(schema):
        return st.sampled_from("ab") if issubclass(text_class, PurePath) else _TEXTS[text_class]
    if schema["type"] == "function-plain" and schema["function"]["function"] is read_interval:
        return st.tuples(*[_values.seconds(None, None)] * 2).map(sorted)
    if schema["type"] in _scalars.BUILDERS:
        return _scalars.BUILDERS[schema["type"]](schema, node.config)
    if schema["type"] in _BUILDERS:
        return _BUILDERS[schema["type"]](node)
    raise InvalidArgument(
        f"can't tell what input a pydantic {schema['type']!r} schema takes; "
        "pass a strategy instead of the type that has it"
    )


def _text_class(schema: Schema) -> type | None:
    """Return the class of a path or an address, whose schema does not show which text it takes."""
    strict = schema.get("strict_schema", {}) if schema["type"] == "lax-or-strict" else {}
    cls = strict.get("python_schema", {}).get("cls")
    return cls if cls and (issubclass(cls, PurePath) or cls in _TEXTS) else None


def _union(node: Node) -> Strategy:
    return st.one_of([inputs(choice) for choice in node.choices()])


def _collection(node: Node, items: Strategy, unique_by: Any = None) -> Strategy:
    least = node.schema.get("min_length", 0)
    if items.is_empty:
        return st.nothing() if least else st.builds(list)
    most = min(node.schema.get("max_length", inf), least + _SPARE_ITEMS)
    return st.lists(items, min_size=least, max_size=most, unique_by=unique_by)


def _list(node: Node) -> Strategy:
    items = inputs(node.at(node.schema.get("items_schema")))
    return _collection(node, items, repr if node.schema["type"].endswith("set") else None)


def _tuple(node: Node) -> Strategy:
    items = [inputs(node.at(item)) for item in node.schema["items_schema"]]
    if node.schema.get("variadic_item_index") is None:
        return st.tuples(*items).map(list)
    return _collection(node, items[node.schema["variadic_item_index"]])


def keys_of(node: Node) -> Strategy:
    keys = node.at(node.schema.get("keys_schema"))
    return _values.keys if keys.schema["type"] == "any" else inputs(keys)


def _dict(node: Node) -> Strategy:
    pairs = st.tuples(keys_of(node), inputs(node.at(node.schema.get("values_schema"))))
    return _collection(node, pairs, lambda pair: pair[0]).map(dict)


def _object(node: Node) -> Strategy:
    fields = node.fields()
    required = {place: inputs(part) for place, part, is_required in fields if is_required}
    others = {
        place: optional_inputs(part) for place, part, is_required in fields if not is_required
    }
    return some_of(required, others).map(_nested)


def optional_inputs(node: Node) -> Strategy:
    """Input for a field with a default, which is left to that default if nothing can be made."""
    try:
        return inputs(node)
    except InvalidArgument:
        return st.nothing()


def some_of(required: Mapping[Any, Strategy], optional: Mapping[Any, Strategy]) -> Strategy:
    """Dicts with their keys in a fixed order, which `fixed_dictionaries` does not promise."""
    parts: list[Strategy] = [st.tuples(st.just(key), values) for key, values in required.items()]
    parts += [
        _values.optional(st.tuples(st.just(key), values))
        for key, values in optional.items()
        if not values.is_empty
    ]
    return st.tuples(*parts).map(lambda pairs: dict(filter(None, pairs)))


def _nested(by_place: dict[tuple[Any, ...], Any]) -> Any:
    """Put each value where its alias looks for it, which may be some levels down."""
    if () in by_place:
        return by_place[()]
    steps = dict.fromkeys(place[0] for place in by_place)
    level = {
        step: _nested({place[1:]: value for place, value in by_place.items() if place[0] == step})
        for step in steps
    }
    if level and all(isinstance(step, int) for step in level):
        return [level.get(position) for position in range(max(level) + 1)]
    return level


_TEXTS: dict[type, Strategy] = {
    ipaddress.IPv4Address: st.ip_addresses(v=4).map(str),
    ipaddress.IPv6Address: st.ip_addresses(v=6).map(str),
}
_BUILDERS: dict[str, Callable[[Node], Strategy]] = {
    **dict.fromkeys(["nullable", "union", "tagged-union"], _union),
    **dict.fromkeys(["list", "set", "frozenset", "deque"], _list),
    **dict.fromkeys(["model-fields", "typed-dict", "dataclass-args", "arguments"], _object),
    "named-tuple": _object,
    "tuple": _tuple,
    "dict": _dict,
}
