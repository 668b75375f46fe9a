"""How the constraints that two schemas have recorded differ.

Each function yields what the target demands that the source does not make sure of, as the subject
of a message and the two settings. `recording` says what the constraints are.
"""

import operator
import re
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError

from eventspec._core.findings.faults import pointer
from eventspec._core.models.inspecting import adapter_of
from eventspec._core.models.schemas import Schema, unexpressed_in
from eventspec.schema import texts
from eventspec.schema.documents import unusable
from eventspec.schema.forms import Form
from eventspec.schema.keywords import CONSTRAINTS, at_pointer, is_event, spelt, walk
from eventspec.schema.recording import has_record

_TYPES = {
    "date": date,
    "time": time,
    "datetime": datetime,
    "timedelta": timedelta,
    "decimal": Decimal,
}
_ENDS = (("minimum", "ge", "gt", 1), ("maximum", "le", "lt", -1))

# Whether a source's setting is within a target's. A setting that is not here must stay the same.
_IS_WITHIN: dict[str, Callable[[Any, Any], bool]] = {
    **dict.fromkeys(
        ["max_digits", "decimal_places", "whole_digits", "max_length"], lambda a, b: a <= b
    ),
    **dict.fromkeys(
        ["strict", "finite", "ascii_only", "host_required", "hashable", "unreadable"], operator.eq
    ),
    **dict.fromkeys(["now_op", "utc_offset"], operator.eq),
    "min_length": lambda a, b: a >= b,
    "multiple_of": lambda a, b: Fraction(a) % Fraction(b) == 0,
    **dict.fromkeys(["allowed_schemes", "members"], lambda a, b: set(a) <= set(b)),
    "bits": lambda a, b: a & b == a,
}
_COMPARED_APART = {
    *("type", "written_as", "converts", "named", "plain", "aliases", "validators"),
    *("default", "ge", "gt", "le", "lt"),
}


class Gap(NamedTuple):
    subject: str
    source: str
    target: str
    is_decided: bool = True


def gaps(form: Form, other: Form, value: Any = None) -> Iterator[Gap]:
    """Compare two forms, or one `value` of the first with the second."""
    own, others = constraints_of(form), constraints_of(other)
    yield from _gaps_in_code(own, others)
    if form.kind == "null":
        return
    if others.get("type") in _TYPES:
        own = _implied(form, value, others["type"]) | own
        yield from _gaps_in_range(own, others)
    is_bounded = form.kind == "number" and all(
        abs(form.bound(end).value) != float("inf") for end in ("minimum", "maximum")
    )
    is_digits = texts.NUMBER in texts.with_wider(form.text_rules)
    if is_bounded or is_digits or form.step or value is not None:
        own = own | {"finite": True}
    if type(value) is int:
        own = own | {"bits": value, "members": [value]}
    # The schemas of a complex number, and of a decimal that may be infinite, take any text.
    parsed = others.get("converts") if other.kind == "string" and not other.text_rules else None
    if parsed in ("complex", "decimal") and own.get("converts") != parsed and not is_digits:
        yield Gap("it", "text", f"a {parsed} number")
    for name in sorted((own.keys() | others.keys()) - _COMPARED_APART):
        mine, theirs = own.get(name), others.get(name)
        if not _is_within(name, mine, theirs):
            mine = constraints_of(form).get(name)
            yield Gap(f"the setting {name}", _shown(mine), _shown(theirs))


def constraints_of(form: Form) -> dict[str, Any]:
    records = form.all_of(CONSTRAINTS)
    found = {name: value for record in records for name, value in record.items()}
    found["validators"] = [one for record in records for one in record.get("validators", ())]
    if "max_digits" in found and "decimal_places" in found:  # pydantic limits the difference too.
        found["whole_digits"] = found["max_digits"] - found["decimal_places"]
    return found


def _is_within(name: str, mine: Any, theirs: Any) -> bool:
    if name == "coerce_numbers_to_str":
        return not mine or bool(theirs)
    if name not in _IS_WITHIN:
        return bool(mine == theirs)
    try:
        return theirs is None or (mine is not None and _IS_WITHIN[name](mine, theirs))
    except (TypeError, ValueError, ZeroDivisionError):  # Somebody has edited the record.
        return False


def _gaps_in_code(own: dict[str, Any], others: dict[str, Any]) -> Iterator[Gap]:
    """A validator may convert as well as refuse, so that even to remove one is not always safe."""
    mine, theirs = own["validators"], others["validators"]
    if [one.rpartition(" ")[2] for one in mine] != [one.rpartition(" ")[2] for one in theirs]:
        source, target = (", ".join(map(_shown_validator, of)) or "none" for of in (mine, theirs))
        yield Gap("the validator", source, target, is_decided=False)
    if "default" in own and "default" in others and own["default"] != others["default"]:
        defaults = spelt(own["default"]), spelt(others["default"])
        yield Gap("the default that a validator sees", *defaults, is_decided=False)


def _shown_validator(entry: str) -> str:
    return re.sub(r" (\w{6})\w*$", r" (\1)", entry)


def _implied(form: Form, value: Any, kind: str) -> dict[str, Any]:
    """Return the range that a form has by JSON Schema's own words."""
    if value is not None:
        return {"type": kind, "ge": value, "le": value, "multiple_of": str(value)}
    if form.kind != "number" or kind != "decimal":
        return {}
    found: dict[str, Any] = {"type": kind, "multiple_of": form.step}
    for end, closed, opened, sign in _ENDS:
        at, is_open = form.bound(end)
        if isinstance(at, Fraction):
            found[opened if is_open else closed] = float(sign * at)
    return {name: setting for name, setting in found.items() if setting is not None}


def _gaps_in_range(own: dict[str, Any], others: dict[str, Any]) -> Iterator[Gap]:
    kind = others["type"]
    for end, closed, opened, sign in _ENDS:
        mine, theirs = (
            [(side[name], name == opened) for name in (closed, opened) if name in side]
            for side in (own, others)
        )
        for bound in theirs:
            if own.get("type") != kind or not any(_keeps(m, bound, sign, kind) for m in mine):
                yield Gap(f"the {end}", _shown_bounds(mine), _shown_bounds(theirs))


def _keeps(own: tuple[Any, bool], other: tuple[Any, bool], sign: int, kind: str) -> bool:
    """Tell whether all that is within one bound is within another."""
    try:
        mine, theirs = (adapter_of(_TYPES[kind]).validate_python(at) for at, _ in (own, other))
    except ValidationError:
        return False
    # pydantic compares a local time with the clock of a bound, and so offsets can't be evened out.
    if kind in ("time", "datetime") and mine.utcoffset() != theirs.utcoffset():
        return False
    return own[1] >= other[1] if mine == theirs else (mine > theirs) == (sign > 0)


def _shown_bounds(bounds: list[tuple[Any, bool]]) -> str:
    return " and ".join(f"{at}{' (exclusive)' * is_open}" for at, is_open in bounds) or "none"


def _shown(setting: Any) -> str:
    return "none" if setting is None else spelt(setting)


def aliases_of(form: Form) -> dict[str, list[str]]:
    """Return the other names that the fields of an object are read by."""
    records = form.all_of(CONSTRAINTS)
    return {name: more for one in records for name, more in one.get("aliases", {}).items()}


def under_names_of(form: Form, other: Form) -> Form:
    """Return the object `other`, with each renamed field under the name that `form` has."""
    declared, taken = form.keys_of("properties"), other.keys_of("properties")
    aliases = aliases_of(other)
    names: dict[str, str] = {}
    for name, more in aliases.items():
        older = [one for one in more if one in declared and one not in taken]
        if older and name not in declared and older[0] not in names.values():
            names[name] = older[0]
    if not names:
        return other
    swapped = {
        names.get(name, name): [name if one == names.get(name) else one for one in more]
        for name, more in aliases.items()
    }

    def renamed(part: Schema) -> Schema:
        part = part.copy()
        if "properties" in part:
            part["properties"] = {names.get(k, k): v for k, v in part["properties"].items()}
        if "required" in part:
            part["required"] = [names.get(name, name) for name in part["required"]]
        if "aliases" in part.get(CONSTRAINTS, ()):
            part[CONSTRAINTS] = part[CONSTRAINTS] | {"aliases": swapped}
        return part

    return Form(other.kind, tuple(map(renamed, other.parts)), other.overlapping)


def prepare_record(name: str, root: Schema) -> None:
    """Make a schema's constraints ready to be compared. Raise `ValueError` if they are damaged."""
    is_recorded = has_record(root)
    for path, part in walk(root):
        if not is_recorded:  # Somebody else's keyword of that name is an annotation.
            part.pop(CONSTRAINTS, None)
        try:
            _Record.model_validate(part.get(CONSTRAINTS, {}))
        except ValidationError:
            raise unusable(name, f"{pointer((*path, CONSTRAINTS))} is damaged") from None
        if is_recorded and part.get("format") in ("date-time", "time"):
            # It must differ from the same words in a schema that may have meant any time by them.
            part.setdefault(CONSTRAINTS, {})
    _note_defaults(root)
    _note_plain_payloads(root)


class _Record(BaseModel, strict=True, defer_build=True):
    type: str = ""
    validators: list[str] = []
    named: list[str] = []
    aliases: dict[str, list[str]] = {}
    max_digits: int = 0
    decimal_places: int = 0


def _note_plain_payloads(root: Schema) -> None:
    """Outside the user's own classes and validators, a payload's `int` does not read `"3"`."""
    for data in [_payload_of(part) for _, part in walk(root)]:
        parts = list(walk(data))
        own = [path for path, part in parts if part.get(CONSTRAINTS, {}).get("validators")]
        for path, part in parts:
            record = part.get(CONSTRAINTS, {})
            is_scalar = part.get("type") in ("boolean", "integer", "number")
            is_own = any(path[: len(start)] == start for start in own)
            if is_scalar and not (is_own or "converts" in record or {"enum", "const"} & set(part)):
                part[CONSTRAINTS] = record | {"plain": True}


def _payload_of(part: Schema) -> Any:
    """Return the schema of an event's `data` or a trial's `marks`, or None for any other part."""
    rules, fields = unexpressed_in(part), part.get("properties")
    if not isinstance(fields, dict):
        return None
    if is_event(part) or "end-before-begin" in rules:
        return fields.get("data")
    return fields.get("marks") if "marks-length" in rules else None


def _note_defaults(root: Schema) -> None:
    """Count a default as a constraint wherever a validator of a whole may see it."""
    pending = [part for _, part in walk(root) if part.get(CONSTRAINTS, {}).get("validators")]
    seen = set()
    while pending:
        for path, part in walk(pending.pop()):
            if path and "default" in part and "$defs" not in path:
                part[CONSTRAINTS] = part.get(CONSTRAINTS, {}) | {"default": part["default"]}
            reference = str(part.get("$ref"))
            if reference.startswith("#/") and reference not in seen:
                seen.add(reference)
                pending.append(at_pointer(root, reference))
