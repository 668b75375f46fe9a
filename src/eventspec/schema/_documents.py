"""A schema as a whole: whether it is well formed, and where its references lead."""

import math
from typing import Any
from urllib.parse import urldefrag, urljoin

from eventspec._core.display import described
from eventspec._core.faults import pointer
from eventspec._core.schemas import Schema, enforced_in
from eventspec.schema import _keywords
from eventspec.schema.files import draft_of, unusable

TYPES = ("object", "array", "string", "number", "boolean", "null")


class Document:
    def __init__(self, name: str, root: Schema) -> None:
        """Raise `ValueError` if `root` is not a schema."""
        self.root = root
        self._ignores_siblings = "/draft-0" in draft_of(name, root)
        self._uri = urldefrag(str(root.get("$id", root.get("id", "")))).url
        self._name = name
        self._seen: set[int] = set()
        self._anchors = {
            str(part.get("$anchor", part.get("$id"))).removeprefix("#"): part
            for _, part in _keywords.walk(root)
        }
        self.has_plain_references = True
        """False if a reference's target hangs on where it stands, or on how it was reached."""
        self.is_self_contained = True
        """False if it refers to another file, which may declare any field."""
        self._check(root, "")

    def target(self, schema: Schema) -> Any:
        """Return what a schema's `$ref` leads to, or None if it has none within this document."""
        if "$ref" not in schema:
            return None
        uri, fragment = urldefrag(schema["$ref"])
        if uri and urljoin(self._uri, uri) != self._uri:
            return None
        is_pointer = fragment[:1] in ("", "/")
        found = _keywords.at_pointer(self.root, fragment) if is_pointer else None
        found = found if is_pointer else self._anchors.get(fragment)
        if not isinstance(found, dict | bool):
            raise unusable(self._name, f"the reference {schema['$ref']!r} leads nowhere")
        return found

    def followed(self, schema: Any) -> Any:
        """Return the target of a schema that is nothing but a reference, or else the schema."""
        is_bare = isinstance(schema, dict) and schema.keys() & _keywords.VALUE_TYPES == {"$ref"}
        target = self.target(schema) if is_bare else None
        return schema if target is None else target

    def in_effect(self, schema: Schema) -> Schema:
        """Up to draft 7, `$ref` turns off every keyword beside it."""
        return {"$ref": schema["$ref"]} if self._ignores_siblings and "$ref" in schema else schema

    def _check(self, schema: Any, where: str) -> None:
        parts = [pair for pair in _keywords.walk(schema) if id(pair[1]) not in self._seen]
        self._seen.update(id(part) for _, part in parts)
        for path, part in parts:
            for keyword, value in part.items():
                if not _is_well_formed(keyword, value):
                    place = where + pointer((*path, keyword))
                    raise unusable(self._name, f"{place} can't be {described(value)}")
            has_own_base = part is not self.root and str(part.get("$id", "#"))[:1] != "#"
            if has_own_base or "$dynamicRef" in part or "$recursiveRef" in part:
                self.has_plain_references = False
        for _, part in parts if self.has_plain_references else ():
            target = self.target(part)
            if target is None and "$ref" in part:
                self.is_self_contained = False
            if target and id(target) not in self._seen:
                self._check(target, part["$ref"])


def _is_well_formed(keyword: str, value: Any) -> bool:
    types = _keywords.VALUE_TYPES.get(keyword, (object,))
    if object in types:
        return True
    if type(value) not in types:
        return False
    members = list(value.values()) if isinstance(value, dict) else value
    if keyword == "type":
        return all(
            one in (*TYPES, "integer") for one in (value if type(value) is list else [value])
        )
    if keyword == "required":
        return all(isinstance(name, str) for name in value)
    if keyword in ("properties", "patternProperties") or (
        isinstance(value, list) and keyword != "enum"
    ):
        return all(isinstance(member, dict | bool) for member in members)
    return keyword != "multipleOf" or 0 < value < math.inf


def are_same(one: Any, document: Document, other: Any, other_document: Document) -> bool:
    """Tell whether two schemas are equal but for annotations and the names of definitions."""
    pending, seen = [(one, other)], set()
    while pending:
        first, second = pending.pop()
        if (id(first), id(second)) in seen:
            continue
        seen.add((id(first), id(second)))
        rules, inner = _rules_and_schemas(first, document)
        other_rules, other_inner = _rules_and_schemas(second, other_document)
        if rules != other_rules or inner.keys() != other_inner.keys():
            return False
        pending += [(inner[place], other_inner[place]) for place in inner]
    return True


def _rules_and_schemas(schema: Any, document: Document) -> tuple[Any, dict[object, Any]]:
    if not isinstance(schema, dict):
        return {} if schema is True else schema, {}
    rules: dict[str, Any] = dict.fromkeys(enforced_in(schema))
    inner: dict[object, Any] = {}
    for keyword, value in document.in_effect(schema).items():
        if keyword == "$ref" and (target := document.target(schema)) is not None:
            inner[keyword] = target
        elif keyword in _keywords.HOLD_NAMED_SCHEMAS:
            inner |= {(keyword, name): member for name, member in value.items()}
        elif keyword in (*_keywords.HOLD_LISTED_SCHEMAS, "items") and isinstance(value, list):
            inner |= {(keyword, position): member for position, member in enumerate(value)}
        elif keyword in _keywords.HOLD_A_SCHEMA:
            inner[keyword] = value
        elif keyword in _keywords.VALUE_TYPES:
            rules[keyword] = repr(value)  # In Python, true equals 1.
    return rules, inner
