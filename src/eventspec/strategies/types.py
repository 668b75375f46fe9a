"""Strategies for the input that a user's type accepts."""

from __future__ import annotations

import ipaddress
import sys
from collections.abc import Callable
from functools import cache
from math import inf
from pathlib import PurePath
from typing import Any

from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument
from pydantic_core import SchemaValidator, core_schema

from eventspec._core.findings.messages import short
from eventspec.strategies import scalars
from eventspec.strategies.combining import Strategy, advised, composed, rejecting_refusals
from eventspec.strategies.schema_nodes import Member, Node, list_adapter, node_of
from eventspec.strategies.type_parts import (
    Checked,
    Choice,
    Collection,
    Dictionary,
    Fields,
    Leaf,
    Part,
    Unknown,
    measure_all,
    obstacle_in,
)

OWN_MODELS: dict[type, Callable[..., Strategy]] = {}
"""The strategy for each of our base models, which takes `model`. `from_type` fills this in: a
payload may hold an event, whose strategy needs this module for its own payload."""

_OBJECTS = ("model-fields", "typed-dict", "dataclass-args", "arguments", "named-tuple")
_TEXTS: dict[type, Strategy] = {
    PurePath: st.sampled_from("ab"),
    ipaddress.IPv4Address: st.ip_addresses(v=4).map(str),
    ipaddress.IPv6Address: st.ip_addresses(v=6).map(str),
}


def inputs_for(
    annotation: Any, place: str | None = None, argument: str = "instead of the type"
) -> Strategy:
    """Input for a type. `place` and `argument` are for the error, should there be none."""
    place = place or _name_of(annotation)
    root = part_for(annotation, place, argument)
    return composed(place, rejecting_refusals(root.draw_whole, place, argument))


def inputs_at(node: Node, place: str, argument: str) -> Strategy:
    """Input for a part of a type, whose outer validators are left to the caller."""
    graph = _Graph()
    root = graph.finished(graph.part(node), place, argument)
    return composed(place, rejecting_refusals(root.draw_whole, place, argument))


def part_for(annotation: Any, place: str, argument: str) -> Part:
    adapter, graph = list_adapter(annotation), _Graph()
    node = node_of(annotation, adapter)
    root = graph.declared(annotation, node)
    is_checked = isinstance(root, Checked) and annotation is root.owner
    if not (is_checked or hasattr(annotation, "__event_format__")):
        owner = node.classes[0] if node.classes else None
        check = Checked(lambda value: adapter.validate_python([value], strict=False), owner, root)
        root = graph.add(check)
    return graph.finished(root, place, argument)


def instances(model: type) -> Strategy | None:
    """Instances of one of our models or of a subclass, or None for any other class."""
    base = next((base for base in model.__mro__ if base in OWN_MODELS), None)
    return None if base is None else OWN_MODELS[base](model=model)


def _name_of(annotation: Any) -> str:
    return annotation.__name__ if isinstance(annotation, type) else short(annotation)


def _registered(kind: Any) -> Strategy | None:
    """Return the strategy that the user has registered for a type of their own, if any."""
    # Hypothesis has no public way to ask. Its own entries, such as floats with NaN, are not wanted.
    try:
        from hypothesis.strategies._internal.types import _global_type_lookup

        is_registered = kind in _global_type_lookup
    except (ImportError, TypeError):
        return None
    package = str(getattr(kind, "__module__", "builtins")).partition(".")[0]
    return st.from_type(kind) if is_registered and package not in sys.stdlib_module_names else None


class _Graph:
    """Makes each part once, so that the work grows with the models and not the paths to them."""

    def __init__(self) -> None:
        self._parts: list[Part] = []
        self._known: dict[object, tuple[Part, Node]] = {}

    def add(self, part: Any) -> Any:
        self._parts.append(part)
        return part

    def finished(self, root: Part, place: str, argument: str) -> Part:
        measure_all(self._parts)
        if root.size < inf:
            return root
        path, unknown = obstacle_in(root)
        problem = f"no input is known for {unknown.what}" if unknown else "it holds itself for ever"
        owner = unknown.owner if unknown else None
        raise InvalidArgument(advised(".".join([place, *path]), problem, argument, owner))

    def declared(self, annotation: Any, node: Node) -> Part:
        """A NewType, or a class with a schema of its own making, leaves no trace in the schema."""
        values = _registered(annotation)
        part: Part = self.part(node) if values is None else self.add(Leaf(values))
        return part

    def part(self, node: Node) -> Part:
        if (identity := node.identity) in self._known:
            return self._known[identity][0]
        if (values := _ready_values(node)) is not None:
            part: Part = Leaf(values)
        elif node.named is None or node.kind == "enum":
            part = self._new(node)
        else:
            part = Checked(_validator(node), node.classes[-1] if node.classes else None)
            self._known[identity] = part, node  # Before its inside, which may lead back here.
            part.inner = self.add(self._new(node))
        self._known[identity] = part, node  # The node keeps the ids in its identity in use.
        self.add(part)
        return part

    def _new(self, node: Node) -> Part:
        kind, schema = node.kind, node.schema
        if kind in scalars.BUILDERS:
            return Leaf(scalars.BUILDERS[kind](schema, node.config))
        if kind in ("nullable", "union", "tagged-union"):
            return Choice(list(dict.fromkeys(map(self.part, node.choices()))))
        if kind in _OBJECTS:
            return self._object(node)
        if kind == "tuple" and (variadic := schema.get("variadic_item_index")) is not None:
            return Collection(self.part(node.at(schema["items_schema"][variadic])), node.sizes)
        if kind == "tuple":
            items = enumerate(map(node.at, schema["items_schema"]))
            members = [(Member(str(at), (at,), item, True), self.part(item)) for at, item in items]
            return Fields(members) if members else Leaf(st.builds(list))
        if kind in ("list", "set", "frozenset", "deque", "generator"):
            return Collection(self.part(node.items()), node.sizes, kind.endswith("set"))
        if kind == "dict":
            keys = node.at(schema.get("keys_schema"))
            key = self.add(Leaf(scalars.keys)) if keys.kind == "any" else self.part(keys)
            value = self.part(node.at(schema.get("values_schema")))
            every_key = keys.schema.get("members", keys.schema.get("expected", ()))
            unique_keys = self.add(Collection(key, node.sizes, is_unique=True))
            return Dictionary(unique_keys, value, every_key)
        if node.classes:
            return Unknown(node.classes[-1].__name__, node.classes[-1])
        return Unknown(f"a pydantic {kind!r} schema", None)

    def _object(self, node: Node) -> Fields:
        fields = getattr(node.classes[-1], "model_fields", {}) if node.classes else {}
        members = []
        for member in node.members():
            annotation = getattr(fields.get(member.name), "annotation", None)
            # The tag of a union's member has a default, but the union does not go by that.
            is_required = member.is_required or member.node.kind == "literal"
            part = self.declared(annotation, member.node)
            members.append((member._replace(is_required=is_required), part))
        return Fields(members)


def _ready_values(node: Node) -> Strategy | None:
    """Return the values of a class that is not drawn from its fields."""
    for cls in node.classes:
        if (values := _registered(cls)) is not None:
            return values
        if issubclass(cls, tuple(OWN_MODELS)):
            return _once_needed(cls)
        for base, texts in _TEXTS.items():
            if issubclass(cls, base) and node.kind == "lax-or-strict":
                return texts
    return None


def _once_needed(model: type) -> Strategy:
    """An event may hold itself in its payload, so its strategy is made when it is first drawn."""
    made: Any = cache(lambda: instances(model))
    return composed(model.__name__, lambda draw: draw(made()))


def _validator(node: Node) -> Callable[[Any], object]:
    @cache
    def built() -> SchemaValidator:
        named: Any = node.named
        definitions = [*{**node.definitions, named["ref"]: named}.values()]
        inner = core_schema.definition_reference_schema(named["ref"])
        return SchemaValidator(core_schema.definitions_schema(inner, definitions))

    cls: Any = node.classes[-1] if node.classes else None
    if getattr(cls, "__pydantic_complete__", False) and hasattr(cls, "model_validate"):
        return lambda value: cls.model_validate(value, strict=False)
    return lambda value: built().validate_python(value, strict=False)
