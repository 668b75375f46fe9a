"""The other spellings that a lax type reads, beside those that its schema takes.

A `bool` and a `Literal[True, False]` take the same by their schemas, but only the first reads
`"yes"`. A rig may have written that for years, so to lose a spelling refuses old data. Most types
can be told from their schema. The rest say what they convert to in their record, as `converts`.
"""

from typing import Any, NamedTuple

from eventspec._core.models.schemas import Schema
from eventspec.schema import texts
from eventspec.schema.constraints import constraints_of
from eventspec.schema.forms import Form
from eventspec.schema.keywords import CONSTRAINTS, joined

_UNCONVERTED: dict[str, Schema] = {
    kind: {"type": kind, CONSTRAINTS: {"strict": True}}
    for kind in ("boolean", "integer", "number", "string", "object")
}


class Spelling(NamedTuple):
    kind: str
    """The JSON type that it is written in."""
    noun: str

    @property
    def whole_kind(self) -> Schema:
        """The schema of all values of its JSON type. Whatever takes those takes it too."""
        return _UNCONVERTED[self.kind]


_BOOLEAN = Spelling("boolean", "true or false in the place of a number")
_POINT = Spelling("number", "a whole number with a decimal point")
_DIGITS = Spelling("string", "a number in quotes")
_EXPONENT = Spelling("string", "an exponent in quotes")
_PADDED = Spelling("string", "a number with spaces or leading zeros")
_BIT = Spelling("number", "0 or 1 in the place of true or false")
_WORD = Spelling("string", "text such as 'yes' in the place of true or false")
_TIME = Spelling("number", "a number in the place of a time")
_NUMBER = Spelling("number", "a number in the place of text")
_NEGATIVE = Spelling("integer", "a negative number in the place of flags")

# By the JSON type of a form, and the type that pydantic reads it as.
_READ: dict[tuple[str, str], tuple[Spelling, ...]] = {
    ("boolean", "bool"): (_BIT, _WORD),
    ("boolean", "literal"): (_BIT,),
    ("number", "int"): (_BOOLEAN, _POINT, _DIGITS),
    ("number", "float"): (_BOOLEAN, _POINT, _DIGITS, _EXPONENT),
    ("number", "strict float"): (_POINT,),
    ("number", "decimal"): (_POINT, _DIGITS, _EXPONENT),
    ("number", "fraction"): (_POINT, _DIGITS, _EXPONENT),
    ("number", "literal"): (_BOOLEAN, _POINT),
    ("number", "flag"): (_BOOLEAN, _POINT, _NEGATIVE),
    ("number", "time"): (_POINT,),
    ("string", "time"): (_TIME,),
    ("string", "address"): (_NUMBER,),
    ("string", "complex"): (_NUMBER,),
    ("string", "fraction"): (_NUMBER,),
    ("string", "decimal"): (_PADDED, _EXPONENT),
    # These three are keys.
    ("string", "int"): (_PADDED,),
    ("string", "float"): (_PADDED, _EXPONENT),
    ("string", "bool"): (_WORD,),
}


def spellings_of(form: Form, value: Any = None) -> list[Spelling]:
    """Return how else a form's values, or one `value` of it, may be written."""
    record = constraints_of(form)
    if "named" in record:
        return [Spelling("object", f"an object of {joined(record['named'])} for the array")]
    kind = _read_as(form, record)
    if "strict" in record and (form.kind != "string" or kind == "time"):  # A key is text anyway.
        kind = "literal" if form.all_of("enum") or "members" in record else f"strict {kind}"
    found = _READ.get((form.kind, kind), ())
    if "plain" in record:
        return [one for one in found if one == _POINT]
    return [one for one in found if one != _BOOLEAN or _has_0_or_1(form, value)]


def _has_0_or_1(form: Form, value: Any) -> bool:
    return any(value in (bit, None) and form.admits(bit) for bit in (0, 1))


def _read_as(form: Form, record: dict[str, Any]) -> str:
    if "converts" in record:
        return str(record["converts"])
    if form.kind == "string":
        return _text_read_as(form.text_rules)
    if "written_as" in record:
        return "time"
    if form.all_of("enum") or form.all_of("const"):
        return "literal"
    if not form.all_of("type"):  # It takes anything, and converts nothing.
        return ""
    if form.kind == "boolean":
        return "bool"
    return "int" if "integer" in form.all_of("type") else "float"


def _text_read_as(rules: list[str]) -> str:
    if texts.is_temporal(rules):
        return "time"
    if any(rule.startswith("ipv") for rule in rules):
        return "address"
    if "fraction" in rules:
        return "fraction"
    if texts.FLOAT_KEY in rules:
        return "float"
    return "int" if texts.FLOAT_KEY in texts.with_wider(rules) else ""
