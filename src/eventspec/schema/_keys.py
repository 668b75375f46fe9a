"""The keys of a mapping, which are text in JSON whatever their type is in Python."""

import json
import math
from typing import Any

from eventspec._core.schemas import Schema
from eventspec.schema._keywords import at_pointer

NUMBER_TEXT = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_MOST_KEYS_LISTED = 256


def key_schema(key: Schema, root: Schema) -> Schema:
    """Return the `propertyNames` for keys of the type that `key` describes, or {} for any."""
    if "$ref" in key:
        target = at_pointer(root, key["$ref"])
        return key if target.get("type") == "string" else key_schema(target, root)
    if "anyOf" in key:
        # None is written as "None", but can't be read back.
        members = [key_schema(one, root) for one in key["anyOf"] if one.get("type") != "null"]
        return {} if {} in members else members[0] if len(members) == 1 else {"anyOf": members}
    if key.get("type") == "string":
        return {name: setting for name, setting in key.items() if name not in ("type", "title")}
    if "enum" in key or "const" in key:
        return {"enum": list(map(_as_key, key.get("enum", [key.get("const")])))}
    if key.get("type") == "boolean":
        return {"enum": ["false", "true"]}
    if key.get("type") == "integer":
        return _integer_keys(key)
    return {"pattern": f"{NUMBER_TEXT}|^(-?inf|nan)$"} if key.get("type") == "number" else {}


def _as_key(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _integer_keys(key: Schema) -> Schema:
    low = max(key.get("minimum", -math.inf), key.get("exclusiveMinimum", -math.inf) + 1)
    high = min(key.get("maximum", math.inf), key.get("exclusiveMaximum", math.inf) - 1)
    if 0 <= high - low < _MOST_KEYS_LISTED:
        numbers = range(math.ceil(low), math.floor(high) + 1)
        return {"enum": [str(n) for n in numbers if n % key.get("multipleOf", 1) == 0]}
    sign = "" if low >= 0 else "-" if high <= 0 else "-?"
    return {"pattern": f"^({'0|' if low <= 0 <= high else ''}{sign}[1-9][0-9]*)$"}
