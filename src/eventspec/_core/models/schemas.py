"""What the JSON Schema of every model needs beyond what pydantic derives."""

from collections.abc import Iterable
from inspect import cleandoc
from typing import Any, TypeAlias

from eventspec._core.findings.rules import RULES

Schema: TypeAlias = dict[str, Any]

CHECKS = "x-checks"
"""The key under which a contract lists its checks."""

_UNCHECKED = "Rules that this schema does not check: "


def describe(schema: Schema, model: type, unexpressed: Iterable[str]) -> None:
    """Describe a model for readers in any language, with the rules that its schema can't check."""
    documented = next(base for base in model.__mro__ if vars(base).get("__doc__"))
    text = cleandoc(str(documented.__doc__))
    if documented.__module__.startswith("eventspec."):
        text = text.partition("\n\n")[0]  # The rest is about Python.
    codes = list(dict.fromkeys(unexpressed))
    rules = "\n".join(f"- {code}: {RULES[code].summary}" for code in codes)
    schema["description"] = (
        f"{text}\n\nThese are errors too, but JSON Schema can't express them:\n\n{rules}"
    )
    schema["$comment"] = _UNCHECKED + ", ".join(codes)


def unexpressed_in(schema: Schema) -> list[str]:
    """Return the rules that `describe` has named in a schema."""
    codes = str(schema.get("$comment")).partition(_UNCHECKED)[2].split(", ")
    return [code for code in codes if code in RULES]


def enforced_in(schema: Schema) -> list[str]:
    """Return those of them that are errors only by the model's own choice."""
    return [code for code in unexpressed_in(schema) if RULES[code].kind == "warning"]


def is_session(schema: Schema) -> bool:
    return "mixed-names" in unexpressed_in(schema) and "properties" in schema


def forbid_null(field: Schema) -> None:
    """Make the schema of an optional field say that it may be absent, but not null."""
    if field.get("default", 0) is None:
        del field["default"]
    options = [option for option in field.pop("anyOf", []) if option != {"type": "null"}]
    field.update(options[0] if len(options) == 1 else {"anyOf": options} if options else {})


def text_matching(pattern: str) -> Schema:
    # In some regular expression dialects, `$` also matches before a final line feed.
    return {"type": "string", "pattern": pattern, "not": {"pattern": "\\n"}}
