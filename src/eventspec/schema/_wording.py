"""JSON's types and values, as messages about schemas name them."""

import json
from typing import Any

from eventspec._core.display import short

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


def spelt(value: Any) -> str:
    return json.dumps(value) if value is None or isinstance(value, bool) else short(value)


def joined(values: list[Any], conjunction: str = "and", most: int = 8) -> str:
    """Return `'a', 1 and null`, with a count for those past the first few."""
    texts = [*map(spelt, values[:most]), *[f"{len(values) - most:,} more"] * (len(values) > most)]
    *first, last = texts or ["nothing"]
    return f"{', '.join(first)} {conjunction} {last}" if first else last
