"""A lab's schemas as validators, whose references lead only to each other and to our own.

The validators are jsonschema's. Their errors become faults: one for each thing wrong, at its own
place, in few words.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import islice
from typing import Any
from urllib.parse import urldefrag

import jsonschema
from jsonschema import ValidationError
from referencing import Registry, Resource
from referencing.exceptions import Unresolvable
from referencing.jsonschema import DRAFT202012, specification_with

from eventspec._core.findings.faults import Fault, FaultLog, Steps, pointer
from eventspec._core.findings.messages import described, is_missing, must_be, short
from eventspec._core.models.schemas import Schema
from eventspec._core.report import is_error
from eventspec.pprox.checking import interval_faults
from eventspec.pprox.rules import meant_uri
from eventspec.pprox.stimtrial import STIMTRIAL_URI
from eventspec.schema.documents import DRAFTS, draft_of, id_of, unusable
from eventspec.schema.generating import builtin_schemas
from eventspec.schema.keywords import NOUNS, joined, spelt, walk

_MOST_VIOLATIONS = 10_000
"""Of one document. Counting a million would take a minute, and tell nobody anything."""

_VALIDATORS: dict[str, Any] = {
    draft: jsonschema.validators.validator_for({"$schema": draft}) for draft in DRAFTS
}
_BOUNDS = {"minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"}
_ANNOTATIONS = {"title", "description", "$comment", "examples", "default"}

_REQUIREMENTS = {
    "const": "be {}",
    "minimum": "be at least {}",
    "maximum": "be at most {}",
    "exclusiveMinimum": "be above {}",
    "exclusiveMaximum": "be below {}",
    "multipleOf": "be a multiple of {}",
    "pattern": "match the pattern {}",
    "format": "be a valid {}",
    "not": "not fit {}",
    "contains": "have an item that fits {}",
}
_SIZES = {
    f"{end}{keyword}": (bound, noun)
    for end, bound in (("min", "at least"), ("max", "at most"))
    for keyword, noun in (("Items", "item"), ("Length", "character"), ("Properties", "field"))
}
_LONGEST_MESSAGE = 200


@dataclass(frozen=True)
class LabSchema:
    name: str
    validator: Any
    extends_stimtrial: bool

    def faults(self, document: Any, log: FaultLog) -> Iterator[Fault]:
        """Yield a document's violations, but none that repeats a fault which `log` has."""
        faulted = {_field_of(fault.path) for fault in log.kept if is_error(fault, log)}
        errors = self.validator.iter_errors(document)
        try:
            for error in islice(_closest_errors(errors), _MOST_VIOLATIONS):
                is_ours = id(error.schema) in _our_subschemas()
                for fault in _faults_of(error, self.name):
                    if not is_ours or _field_of(fault.path) not in faulted:
                        yield fault
            if next(errors, None):
                log.notes.append(
                    f"Checking a document against {self.name} stopped at "
                    f"{_MOST_VIOLATIONS:,} violations."
                )
        except RecursionError:
            message = f"{self.name} refers to itself without end, or the data is nested too deeply"
            yield Fault("limit-exceeded", message)
        if self.extends_stimtrial:
            logged = {fault.code for fault in log.kept}  # The user's model may know stimtrial.
            yield from (fault for fault in interval_faults(document) if fault.code not in logged)


def _field_of(path: Steps) -> Steps:
    """Return a path without its positions, alike for a collection and for a stream."""
    return tuple(step for step in path if isinstance(step, str) and step != "pprox")


def compile_schemas(named: list[tuple[str, Schema]]) -> dict[str, LabSchema]:
    """Return validators by `$id`. Raise `ValueError` for a schema that can't be used."""
    schemas: dict[str, Schema] = {}
    names: dict[str, str] = {}
    for name, given in named:
        schema = given | {"$schema": draft_of(name, given)}
        _check_form(name, schema)
        uri = id_of(name, schema)
        if schemas.setdefault(uri, schema) != schema:
            raise unusable(name, f"its $id, {uri!r}, is also that of {names[uri]}")
        names.setdefault(uri, name)
    registry, compiled = _registry(schemas), {}
    for uri, schema in schemas.items():
        _check_references(names[uri], uri, registry, schema["$schema"])
        validator = _validator_class(schema["$schema"])({"$ref": uri}, registry=registry)
        compiled[uri] = LabSchema(names[uri], validator, _extends_stimtrial(uri, registry))
    return compiled


def _check_form(name: str, schema: Schema) -> None:
    kind = _VALIDATORS[schema["$schema"]]
    meta = kind(kind.META_SCHEMA, format_checker=jsonschema.FormatChecker(["regex"]))
    try:
        for error in _closest_errors(meta.iter_errors(schema)):
            for fault in _faults_of(error, "JSON Schema"):
                raise unusable(name, f"{pointer(fault.path)}: {fault.message}")
    except RecursionError:
        raise unusable(name, "it is nested too deeply") from None


def _registry(schemas: dict[str, Schema]) -> Registry[Any]:
    """Return a registry that has no way to retrieve what it lacks."""
    resources = {uri: DRAFT202012.create_resource(one) for uri, one in builtin_schemas().items()}
    is_mixed = len({schema["$schema"] for schema in schemas.values()}) > 1
    for uri, schema in deepcopy(schemas).items():
        # Where jsonschema meets `$schema`, it goes over to its own class for that draft. That is
        # slower, but needed in each part of a file that another draft's reference may lead to.
        draft = schema.pop("$schema")
        resources[uri] = specification_with(draft).create_resource(schema)
        for _, part in walk(schema):
            _spell_out_false(part)
            if is_mixed:
                part.setdefault("$schema", draft)
    registry: Registry[Any] = Registry()
    return registry.with_resources(resources.items()).crawl()


def _spell_out_false(part: Schema) -> None:
    """jsonschema leaves the last step out of the path of a value that meets `false`."""
    for keyword in ("properties", "patternProperties", "prefixItems"):
        members: Any = part[keyword] if isinstance(part.get(keyword), dict | list) else []
        for step in members if isinstance(members, dict) else range(len(members)):
            if members[step] is False:
                members[step] = {"not": {}}


def _check_references(name: str, uri: str, registry: Registry[Any], draft: str) -> None:
    """Follow every reference now, since a document may reach only some of them."""
    pending = [(registry[uri], registry.resolver(uri))]
    seen = {id(part.contents) for one in registry.values() for part in _subschemas(one)}
    while pending:
        resource, resolver = pending.pop()
        if not isinstance(resource.contents, dict):
            continue
        pending += [(part, resolver.in_subresource(part)) for part in resource.subresources()]
        for reference in filter(None, map(resource.contents.get, ("$ref", "$dynamicRef"))):
            try:
                target = resolver.lookup(reference)
            except (Unresolvable, ValueError, TypeError):
                raise unusable(name, _leads_nowhere(reference, registry)) from None
            if not isinstance(target.contents, dict | bool):
                raise unusable(name, f"the reference {reference!r} leads to no schema")
            if isinstance(target.contents, dict) and id(target.contents) not in seen:
                # It is under a key that its draft does not know, so nothing has looked at it.
                _check_form(f"{name} at {reference}", target.contents | {"$schema": draft})
                hidden = specification_with(draft).create_resource(target.contents)
                seen.update(id(part.contents) for part in _subschemas(hidden))
                pending.append((hidden, target.resolver))


def _subschemas(resource: Resource[Any]) -> Iterator[Resource[Any]]:
    yield resource
    for part in resource.subresources():
        yield from _subschemas(part)


def _leads_nowhere(reference: str, registry: Registry[Any]) -> str:
    cause = f"the reference {reference!r} leads nowhere"
    document = urldefrag(reference).url
    if not document or document in registry:
        return cause
    if meant := meant_uri(document, registry):
        return f"{cause}; there is {meant!r}, but references must match exactly"
    return f"{cause}; nothing is fetched, so give the file that has this $id as well"


def _extends_stimtrial(uri: str, registry: Registry[Any]) -> bool:
    """Tell whether a schema refers to stimtrial for the whole document, or for every trial."""
    stimtrial = registry.contents(STIMTRIAL_URI.removesuffix("#"))
    trial = stimtrial.get("$defs", {}).get("stimtrial")
    root = registry.resolver().lookup(uri)
    for part, resolver in _conjuncts(root.contents, root.resolver, set()):
        trials = part.get("properties", {}).get("pprox")
        items = trials.get("items") if isinstance(trials, dict) else None
        if part is stimtrial or any(one is trial for one, _ in _conjuncts(items, resolver, set())):
            return True
    return False


def _conjuncts(schema: Any, resolver: Any, seen: set[int]) -> Iterator[tuple[Schema, Any]]:
    if isinstance(schema, dict) and id(schema) not in seen:
        seen.add(id(schema))
        yield schema, resolver
        for part in schema.get("allOf", ()):
            yield from _conjuncts(part, resolver, seen)
        if "$ref" in schema:
            target = resolver.lookup(schema["$ref"])
            yield from _conjuncts(target.contents, target.resolver, seen)


@cache
def _our_subschemas() -> set[int]:
    pending: list[Any] = list(builtin_schemas().values())
    for part in pending:
        members = part.values() if isinstance(part, dict) else part
        pending += [member for member in members if isinstance(member, dict | list)]
    return set(map(id, pending))


@cache
def _validator_class(draft: str) -> Any:
    check_items = _VALIDATORS[draft].VALIDATORS["items"]

    def items(validator: Any, each: Any, values: Any, schema: Schema) -> Any:
        if not _are_plainly_valid(validator, each, values):
            yield from check_items(validator, each, values, schema)

    keywords = {"items": items, "multipleOf": _multiple_of}
    extend: Any = jsonschema.validators.extend
    return extend(_VALIDATORS[draft], keywords)


def _are_plainly_valid(validator: Any, each: Any, values: Any) -> bool:
    """Prove an array of numbers clean by its extremes, since a unit has 40,000 spikes."""
    if not isinstance(each, dict) or not isinstance(values, list) or not values:
        return False
    if not each.keys() <= {"type", *_BOUNDS, *_ANNOTATIONS}:
        return False
    numbers = {int, float} if each.get("type", "number") == "number" else {int}
    if not set(map(type, values)) <= numbers:
        return False
    extremes = min(values), max(values)  # They are NaN only if the first value is.
    return all(x == x and not any(validator.descend(x, each)) for x in extremes)


def _multiple_of(validator: Any, step: Any, value: Any, schema: Schema) -> Any:
    """Compare decimals as they are written. In binary, 0.3 is no multiple of 0.1."""
    if validator.is_type(value, "number"):
        is_finite = isinstance(value, int) or math.isfinite(value)
        if not is_finite or Fraction(str(value)) % Fraction(str(step)):
            yield jsonschema.ValidationError(f"it is not a multiple of {step}")


def _closest_errors(errors: Iterable[ValidationError]) -> Iterator[ValidationError]:
    """Yield errors, and for a union those of the one member that was evidently meant."""
    for error in errors:
        members: dict[object, list[ValidationError]] = defaultdict(list)
        for cause in error.context or ():
            # A member that is `false` has no position of its own.
            members[next(iter(cause.relative_schema_path), None)].append(cause)
        meant = [found for found in members.values() if not any(map(_is_other_type, found))]
        if len(meant) > 1:
            meant = [found for found in meant if not any(map(_is_other_tag, found))]
        yield from _closest_errors(meant[0]) if len(meant) == 1 else [error]


def _is_other_type(error: ValidationError) -> bool:
    return _keyword(error) in ("type", None) and not error.relative_path


def _is_other_tag(error: ValidationError) -> bool:
    return _keyword(error) in ("const", "enum") and len(error.relative_path) <= 1


def _keyword(error: ValidationError) -> Any:
    return error.validator


def _faults_of(error: Any, schema_name: str) -> Iterator[Fault]:
    """Yield an error's faults. A missing or unwanted field is reported at its own path."""
    path, value = tuple(error.absolute_path), error.instance

    def fault(message: str, *steps: str) -> Fault:
        return Fault("schema-violation", f"{message} (says {schema_name})", (*path, *steps))

    if error.validator == "required":
        # There is an error for each missing field, and only its message says for which.
        name = next(n for n in error.validator_value if error.message.startswith(f"{n!r} is"))
        yield fault(is_missing(name, value), name)
    elif error.validator == "additionalProperties":
        patterns = error.schema.get("patternProperties", ())
        for name in value:
            is_known = name in error.schema.get("properties", ())
            if not is_known and not any(re.search(pattern, name) for pattern in patterns):
                yield fault(f"the field {short(name)} is not allowed", name)
    elif "propertyNames" in list(error.absolute_schema_path)[-2:-1] and isinstance(value, str):
        yield fault(_message(error, "a field's name"), value)
    else:
        yield fault(
            _message(error, short(path[-1]) if path and type(path[-1]) is str else "the value")
        )


def _message(error: Any, subject: str) -> str:
    keyword, setting, value = error.validator, error.validator_value, error.instance
    if keyword == "type":
        types = [setting] if isinstance(setting, str) else setting
        return must_be(" or ".join(NOUNS[name] for name in types), value, subject)
    if keyword == "enum":
        return must_be(joined(setting, "or"), value, subject)
    if keyword in ("minimum", "maximum") and value == setting:  # Draft 4's exclusive bounds.
        keyword = f"exclusive{keyword.title()}"
    if keyword == "not" and setting in ({}, True):
        return f"{subject} is not allowed"
    if keyword in _REQUIREMENTS:
        requirement = _REQUIREMENTS[keyword].format(spelt(setting))
        return f"{subject} must {requirement}, but it is {described(value)}"
    if keyword in _SIZES:
        bound, noun = _SIZES[keyword]
        nouns = noun if setting == 1 else f"{noun}s"
        return f"{subject} must have {bound} {setting} {nouns}, but it has {len(value):,}"
    if keyword == "uniqueItems":
        return f"{subject} must have no item twice"
    if keyword in ("anyOf", "oneOf"):
        how_many = "none" if error.context else "more than one"
        return f"{described(value)} fits {how_many} of the forms allowed here"
    if keyword is None:
        return f"{described(value)} is not allowed here"
    text = str(error.message).replace(repr(value), subject)
    text = text[:1].lower() + text[1:]
    return text if len(text) <= _LONGEST_MESSAGE else f"{text[:_LONGEST_MESSAGE]}..."
