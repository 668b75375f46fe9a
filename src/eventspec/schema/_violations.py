"""jsonschema's errors as faults: one for each thing wrong, at its own place, in few words."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from jsonschema import ValidationError

from eventspec._core.display import described, is_missing, must_be, short
from eventspec._core.faults import Fault
from eventspec.schema._wording import NOUNS, joined, spelt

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


def closest_errors(errors: Iterable[ValidationError]) -> Iterator[ValidationError]:
    """Yield errors, and for a union those of the one member that was evidently meant."""
    for error in errors:
        members: dict[object, list[ValidationError]] = defaultdict(list)
        for cause in error.context or ():
            # A member that is `false` has no position of its own.
            members[next(iter(cause.relative_schema_path), None)].append(cause)
        meant = [found for found in members.values() if not any(map(_is_other_type, found))]
        if len(meant) > 1:
            meant = [found for found in meant if not any(map(_is_other_tag, found))]
        yield from closest_errors(meant[0]) if len(meant) == 1 else [error]


def _is_other_type(error: ValidationError) -> bool:
    return _keyword(error) in ("type", None) and not error.relative_path


def _is_other_tag(error: ValidationError) -> bool:
    return _keyword(error) in ("const", "enum") and len(error.relative_path) <= 1


def _keyword(error: ValidationError) -> Any:
    return error.validator


def faults_of(error: Any, schema_name: str) -> Iterator[Fault]:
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
