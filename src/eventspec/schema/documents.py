"""A JSON Schema that a user gives, as a whole.

`load_schema` reads it from a file or a dict. A `Document` knows whether it is well formed, and
where its references lead.
"""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias
from urllib.parse import quote, urldefrag, urljoin, urlsplit

from eventspec._core.equality import identity
from eventspec._core.findings.faults import FaultError, FaultLog, pointer
from eventspec._core.findings.messages import described, for_caller, must_be, printable, short
from eventspec._core.io.sources import Location, is_location, name_of, opened
from eventspec._core.io.text import Text
from eventspec._core.json.locating import add_lines
from eventspec._core.json.parsing import parse
from eventspec._core.models.plain import to_plain
from eventspec._core.models.schemas import Schema, enforced_in, is_session
from eventspec._core.report import finding_of
from eventspec.pprox.models import PPROX_URI
from eventspec.pprox.rules import meant_uri
from eventspec.pprox.stimtrial import STIMTRIAL_URI
from eventspec.schema import keywords

SchemaSource: TypeAlias = Location | Mapping[str, Any]

DRAFTS = (
    "https://json-schema.org/draft/2020-12/schema",
    "https://json-schema.org/draft/2019-09/schema",
    "http://json-schema.org/draft-07/schema#",
    "http://json-schema.org/draft-06/schema#",
    "http://json-schema.org/draft-04/schema#",
)
_ANY_DRAFT = "http://json-schema.org/schema#"

TYPES = ("object", "array", "string", "number", "boolean", "null")


def load_schema(source: SchemaSource) -> Schema:
    """Return the schema in a file, or a copy of one in memory. Raise `ValueError` if it is none.

    A faulty schema is a wrong call, and so must not look like a verdict on data.
    """
    if not is_location(source) and not isinstance(source, Mapping):
        raise TypeError(f"a schema is a path or a dict, not {type(source).__name__}")
    log = FaultLog(warnings=False)
    try:
        schema = to_plain(dict(source)) if isinstance(source, Mapping) else _read(source, log)
    except FaultError as error:
        raise ValueError(str(finding_of(error.faults[0], log, schema_name(source)))) from None
    if not isinstance(schema, dict):
        raise ValueError(f"{schema_name(source)}: {must_be('an object', schema, 'a schema')}")
    return schema


def schema_name(source: SchemaSource) -> str:
    """Return what to call a schema in a message."""
    if isinstance(source, Mapping):
        return str(source.get("$id", "the schema"))
    return str(name_of(source))


def draft_of(name: str, schema: Schema) -> str:
    """Return the URI of a schema's draft, which is the latest unless it says otherwise."""
    declared = schema.get("$schema", _ANY_DRAFT)
    draft = meant_uri(declared, [*DRAFTS, _ANY_DRAFT])
    if draft is None:
        cause = f"its $schema must name a draft of JSON Schema from 4 on, such as {DRAFTS[0]!r}"
        raise unusable(name, f"{cause}, but it is {short(declared)}")
    return draft if draft in DRAFTS else DRAFTS[0]


def id_of(name: str, schema: Schema) -> str:
    """Return the URI by which pprox documents ask for a schema."""
    uri, fields = schema.get("$id", schema.get("id")), schema.get("properties")
    field = fields.get("$schema") if isinstance(fields, dict) else None
    if uri is None and isinstance(field, dict):  # As in the schema of a lab's own model.
        own = field.get("const", field.get("default"))
        uri = None if meant_uri(own, [PPROX_URI, STIMTRIAL_URI]) else own
    if isinstance(uri, str) and urlsplit(uri).scheme:
        return urldefrag(uri).url
    if is_session(schema):
        raise unusable(name, f"schema files check only pprox; {advice_on_models()}")
    found = "it has no $id" if uri is None else f"its $id, {uri!r}, is not an absolute URI"
    advice = "give it the URI that your pprox documents have as their $schema"
    raise unusable(name, f"{found}; {advice}, or {advice_on_models()}")


def unusable(name: str, cause: str) -> ValueError:
    return ValueError(printable(f"{name} can't be used as a schema: {cause}"))


def advice_on_models() -> str:
    model = for_caller(python="model=YourClass", command="--model MODULE:CLASS")
    return f"check logs and tables against their class, with {model}"


def _read(path: Location, log: FaultLog) -> Any:
    with opened(path) as file:
        data = Text(file, name_of(path)).whole(log)
    parsed = parse(data)
    if parsed.repeated_keys:
        repeats = FaultLog()
        repeats.add(parsed.repeated_keys[0])
        add_lines(data, repeats)
        raise FaultError(*repeats.kept)
    return parsed.value


def spell_out_false(root: Schema) -> None:
    """Put `false` in the place of `{"not": {}}`, and drop a `not` that refuses nothing."""
    for path, part in reversed(list(keywords.walk(root))):
        negated = part.get("not")
        if negated is False:
            del part["not"]
        elif negated is True or (
            isinstance(negated, dict) and not negated.keys() & keywords.VALUE_TYPES
        ):
            if path and part.keys().isdisjoint({"$defs", "definitions", "$anchor", "$id"}):
                parent = keywords.at_pointer(root, quote(pointer(path[:-1])))
                parent[path[-1]] = False
            else:
                del part["not"]
                part["allOf"] = [False]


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
            for _, part in keywords.walk(root)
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
        found = keywords.at_pointer(self.root, fragment) if is_pointer else None
        found = found if is_pointer else self._anchors.get(fragment)
        if not isinstance(found, dict | bool):
            raise unusable(self._name, f"the reference {schema['$ref']!r} leads nowhere")
        return found

    def followed(self, schema: Any) -> Any:
        """Return the target of a schema that is nothing but a reference, or else the schema."""
        is_bare = isinstance(schema, dict) and schema.keys() & keywords.VALUE_TYPES == {"$ref"}
        target = self.target(schema) if is_bare else None
        return schema if target is None else target

    def in_effect(self, schema: Schema) -> Schema:
        """Up to draft 7, `$ref` turns off every keyword beside it."""
        return {"$ref": schema["$ref"]} if self._ignores_siblings and "$ref" in schema else schema

    def _check(self, schema: Any, where: str) -> None:
        parts = [pair for pair in keywords.walk(schema) if id(pair[1]) not in self._seen]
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
    types = keywords.VALUE_TYPES.get(keyword, (object,))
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
        elif keyword in keywords.HOLD_NAMED_SCHEMAS:
            inner |= {(keyword, name): member for name, member in value.items()}
        elif keyword in (*keywords.HOLD_LISTED_SCHEMAS, "items") and isinstance(value, list):
            inner |= {(keyword, position): member for position, member in enumerate(value)}
        elif keyword in keywords.HOLD_A_SCHEMA:
            inner[keyword] = value
        elif keyword in keywords.VALUE_TYPES:
            rules[keyword] = identity(value)
    return rules, inner
