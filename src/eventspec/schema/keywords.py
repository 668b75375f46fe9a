"""The vocabulary of JSON Schema.

It says which keywords hold schemas, what the values of the others must be, and how messages about
schemas name JSON's types and values.
"""

import json
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from eventspec._core.findings.faults import Steps
from eventspec._core.findings.messages import short
from eventspec._core.models.schemas import Schema

CONSTRAINTS = "x-constraints"
"""Our own keyword, for what a model checks and JSON Schema has no word for."""

BOUNDS = {
    "ge": "minimum",
    "gt": "exclusiveMinimum",
    "le": "maximum",
    "lt": "exclusiveMaximum",
    "multiple_of": "multipleOf",
}
"""By pydantic's name for a bound, that of JSON Schema."""

_DEFINITIONS = ("$defs", "definitions")
HOLD_NAMED_SCHEMAS = {"properties", "patternProperties", "dependentSchemas", "dependencies"}
HOLD_LISTED_SCHEMAS = {"allOf", "anyOf", "oneOf", "prefixItems"}
HOLD_A_SCHEMA = {
    *("additionalProperties", "propertyNames", "unevaluatedProperties"),
    *("items", "additionalItems", "contains", "unevaluatedItems"),
    *("not", "if", "then", "else"),
}
_SIZES = {
    f"{end}{of}" for end in ("min", "max") for of in ("Length", "Items", "Properties", "Contains")
}
VALUE_TYPES: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(HOLD_NAMED_SCHEMAS | {"dependentRequired"}, (dict,)),
    **dict.fromkeys(HOLD_LISTED_SCHEMAS | {"enum", "required"}, (list,)),
    **dict.fromkeys(HOLD_A_SCHEMA, (dict, bool)),
    **dict.fromkeys(_SIZES | {"minimum", "maximum", "multipleOf"}, (int, float)),
    **dict.fromkeys(["exclusiveMinimum", "exclusiveMaximum"], (int, float, bool)),
    **dict.fromkeys(["$ref", "$dynamicRef", "$recursiveRef", "pattern", "format"], (str,)),
    "items": (dict, bool, list),
    "type": (str, list),
    "uniqueItems": (bool,),
    "const": (object,),
    CONSTRAINTS: (object,),
}
"""Every keyword that bears on what is valid. Any other is an annotation."""

FAILS_STRICT = "which fails a strict validation"

NOUNS = {
    "object": "an object",
    "array": "an array",
    "string": "text",
    "number": "a number",
    "integer": "a whole number",
    "boolean": "true or false",
    "null": "null",
}


def walk(schema: Any, path: Steps = ()) -> Iterator[tuple[Steps, Schema]]:
    """Yield a schema and each one within it, with its place. References are not followed."""
    if not isinstance(schema, dict):
        return
    yield path, schema
    for keyword, value in list(schema.items()):
        if keyword in (*HOLD_NAMED_SCHEMAS, *_DEFINITIONS) and isinstance(value, dict):
            for name, member in list(value.items()):
                yield from walk(member, (*path, keyword, name))
        elif keyword in (*HOLD_LISTED_SCHEMAS, "items") and isinstance(value, list):
            for position, member in enumerate(value):
                yield from walk(member, (*path, keyword, position))
        elif keyword in HOLD_A_SCHEMA:
            yield from walk(value, (*path, keyword))


def at_pointer(root: Schema, reference: str) -> Any:
    """Return what a reference such as `#/$defs/Trial` leads to, or None."""
    found: Any = root
    for escaped in unquote(reference).split("/")[1:]:
        step = escaped.replace("~1", "/").replace("~0", "~")
        try:
            found = found[int(step) if isinstance(found, list) else step]
        except (LookupError, TypeError, ValueError):
            return None
    return found


def is_event(part: Schema) -> bool:
    """Tell whether a schema is that of a software event."""
    fields = part.get("properties")
    return isinstance(fields, dict) and {"data", "data_type", "timestamp_source"} <= fields.keys()


def spelt(value: Any) -> str:
    return json.dumps(value) if value is None or isinstance(value, bool) else short(value)


def joined(values: list[Any], conjunction: str = "and", most: int = 8) -> str:
    """Return `'a', 1 and null`, with a count for those past the first few."""
    texts = [*map(spelt, values[:most]), *[f"{len(values) - most:,} more"] * (len(values) > most)]
    *first, last = texts or ["nothing"]
    return f"{', '.join(first)} {conjunction} {last}" if first else last
