"""The border between our faults and pydantic's errors, which is crossed in both directions.

Within a validator, `checked` and `refuse` raise faults as pydantic's errors, whose type is the
rule's code, and `is_document` tells whether the input was parsed or written in Python. From
outside, `build` makes a model of plain values, and turns pydantic's errors back into faults.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar, get_args

from pydantic import BaseModel, ValidationError, ValidationInfo
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError, from_json
from pydantic_core.core_schema import ErrorType

from eventspec._core.findings.faults import Fault, FaultError, FaultLog, Steps
from eventspec._core.findings.messages import described, is_missing, must_be
from eventspec._core.findings.rules import RULES
from eventspec._core.json.parsing import unwritable_fault
from eventspec._core.models.floods import LARGE, FaultsOf, Screen, by_windows, flood_in
from eventspec._core.models.inspecting import with_dropped_keys
from eventspec._core.models.nesting import json_text
from eventspec._core.models.outlines import outline_of
from eventspec._core.models.plain import is_non_finite_text

DOCUMENT = {"eventspec": "document"}
"""The context in which plain values count as a document, so that None is a written null.

It is only for models that have no user's type in them. Those are given JSON, and no context.
"""

T = TypeVar("T")

_EXPECTED = {
    **dict.fromkeys(["model_type", "dict_type", "dataclass_type"], "an object"),
    **dict.fromkeys(["model_attributes_type", "mapping_type"], "an object"),
    **dict.fromkeys(["list_type", "tuple_type", "set_type"], "an array"),
    **dict.fromkeys(["float_type", "float_parsing"], "a number"),
    **dict.fromkeys(["int_type", "int_parsing", "int_from_float"], "a whole number"),
    **dict.fromkeys(["bool_type", "bool_parsing"], "true or false"),
    "string_type": "text",
    "none_required": "null",
}
_OUT_OF_RANGE = ("greater_than", "less_than", "too_", "string_too_", "multiple_of")
_CHOICES = ("enum", "literal_error", "union_tag_invalid")
_STANDARD = frozenset(get_args(ErrorType))
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_DIGITS_PAST_A_FLOAT = b"0" * (sys.float_info.max_10_exp + 1)
_PREFIXES = {"value_error": "Value error, ", "assertion_error": "Assertion failed, "}


def is_document(info: ValidationInfo) -> bool:
    """Tell whether the input was parsed from a document, and not written in Python."""
    return info.mode == "json" or info.context is DOCUMENT


def checked(function: Callable[[Any], T], value: Any) -> T:
    """Call `function` from a validator, so that its faults become pydantic's errors."""
    try:
        return function(value)
    except FaultError as error:
        raise validation_error(error.faults, value) from None


def refuse(faults: Iterable[Fault], value: object, title: str = "eventspec") -> None:
    """From a validator, raise any `faults` of `value` as errors whose type is their code."""
    rest = iter(faults)
    if first := next(rest, None):
        log = FaultLog()
        log.extend(chain([first], rest))
        raise validation_error(log.kept, value, title)


def validation_error(
    faults: Iterable[Fault], value: object, title: str = "eventspec"
) -> ValidationError:
    errors = [
        InitErrorDetails(
            type=PydanticCustomError(fault.code, fault.message),
            loc=fault.path,
            input=_value_at(value, fault.path),
        )
        for fault in faults
    ]
    return ValidationError.from_exception_data(title, errors)


def _value_at(value: Any, path: Iterable[str | int]) -> object:
    for step in path:
        if isinstance(value, BaseModel) and isinstance(step, str):
            value = dict(value)
        try:
            value = value[step]
        except (LookupError, TypeError):
            break
    return value


class Built(NamedTuple):
    value: Any
    """None if there are faults."""
    faults: list[Fault]


def build(
    validator: Any,
    plain: Any,
    *,
    as_json: bool,
    context: object = DOCUMENT,
    screen: Screen | None = flood_in,
    nan_as_text: bool = False,
) -> Built:
    """Validate plain values with a model's or an adapter's validator.

    Users' types need `as_json`: only then does a strict date or enum read from its JSON form.
    Without it, `context` must be None wherever a user's validator may run. `screen` keeps
    pydantic from a value that is full of faults, and those are then `capped`. With `nan_as_text`,
    even a strict float reads the text that stands for NaN in a software event.
    """
    again = partial(
        build, validator, as_json=as_json, context=context, screen=None, nan_as_text=nan_as_text
    )
    try:
        text = json_text(plain) if as_json else None
        # A value takes two characters at least. Models, which come with no context, can't be cut.
        if screen and context is DOCUMENT and (text is None or len(text) > 2 * LARGE):
            if flood := screen(plain, faults_of_pieces(validator, as_json, nan_as_text)):
                return Built(None, flood)
            if nan_as_text and text and text.count(b'NaN"') + text.count(b'Infinity"') > LARGE:
                quoted = by_windows(plain, partial(_quoted_in, outline_of(validator)))
                return again(_with_floats(plain, quoted))
        if text is None:
            return Built(validator.validate_python(plain, context=context), [])
        value = with_dropped_keys(validator.validate_json(text), lambda: plain)
        faults = overflow_faults(validator, text)
        return Built(None if faults else value, faults)
    except ValidationError as error:
        errors = error.errors(include_url=False)
    except Exception as error:  # A user's validator may raise anything on data it didn't expect.
        message = f"your model raised {type(error).__name__}: {error}"
        return Built(None, [unwritable_fault(plain) or Fault("invalid-value", message)])
    if nan_as_text and (patched := with_nan_read(plain, errors)) is not plain:
        return again(patched)
    return Built(None, list(faults_of(errors, plain)))


def faults_of_pieces(
    validator: Any, as_json: bool, nan_as_text: bool, context: object = DOCUMENT
) -> FaultsOf:
    """Return what screens a large value. Without `as_json`, the type must be all ours."""

    def faults(piece: Any) -> list[Fault]:
        tried = outline_of(validator) if as_json else validator
        return build(
            tried, piece, as_json=as_json, context=context, screen=None, nan_as_text=nan_as_text
        ).faults

    return faults


def overflow_faults(validator: Any, text: bytes) -> list[Fault]:
    """Find the integers in JSON that a float has read as infinities.

    pydantic refuses them only from Python, so a text that may have one is validated so too.
    """
    if _DIGITS_PAST_A_FLOAT not in text.translate(_DIGITS_AS_ZEROS):
        return []
    plain = from_json(text)
    errors = _float_errors(partial(validator.validate_python, strict=False), plain)
    found = ((overflow_fault(error["input"]), error) for error in errors)
    return [fault.under(*_split(error, plain)[0]) for fault, error in found if fault]


def overflow_fault(value: object) -> Fault | None:
    if type(value) is not int or abs(value) <= sys.float_info.max:
        return None
    return Fault("out-of-range", f"{described(value)} is too large for a float")


def with_nan_read(plain: Any, errors: Iterable[ErrorDetails]) -> Any:
    """Return `plain` with floats for the texts of NaN that floats refused, or else itself."""
    return _with_floats(plain, _quoted(errors, plain))


def _quoted_in(validator: Any, plain: Any) -> Iterator[Fault]:
    text = json_text(plain)
    return _quoted(_float_errors(validator.validate_json, text), plain)


def _quoted(errors: Iterable[ErrorDetails], plain: Any) -> Iterator[Fault]:
    for error in errors:
        if error["type"] == "float_type" and is_non_finite_text(error["input"]):
            yield Fault("wrong-type", "", _split(error, plain)[0])


def _float_errors(validate: Callable[[Any], object], value: object) -> list[ErrorDetails]:
    try:
        validate(value)
    except ValidationError as error:
        return [found for found in error.errors(include_url=False) if found["type"] == "float_type"]
    except Exception:  # This is a second look, at a form that a user's validator may not expect.
        pass
    return []


def _with_floats(plain: Any, faults: Iterable[Fault]) -> Any:
    """Convert the text of NaN at each fault. An array or object on the way is copied, but once."""
    top, copies = [plain], set()
    for fault in faults:
        if is_non_finite_text(text := _value_at(plain, fault.path)):
            holder: Any = top
            *way, last = 0, *fault.path
            for step in way:
                if id(holder[step]) not in copies:
                    holder[step] = holder[step].copy()
                    copies.add(id(holder[step]))
                holder = holder[step]
            holder[last] = float(text)
    return top[0]


def faults_of(errors: Iterable[ErrorDetails], plain: Any) -> Iterator[Fault]:
    """Yield one fault for each thing wrong, though a union has an error for each member."""
    unions: dict[Steps, dict[str | int, list[Fault]]] = defaultdict(lambda: defaultdict(list))
    for error in errors:
        path, union = _split(error, plain)
        fault = _fault_of(error, path)
        if union is None:
            yield fault
        else:
            unions[path[: union[0]]][union[1]].append(fault)
    for path, members in unions.items():
        near = [faults for faults in members.values() if any(f.path != path for f in faults)]
        near = near or [faults for faults in members.values() if faults[0].code != "wrong-type"]
        if near or len(members) == 1:
            closest = min(near or members.values(), key=len)
            yield from {fault.path: fault for fault in closest}.values()
        else:
            value = described(_value_at(plain, path))
            yield Fault("wrong-type", f"{value} fits none of the types allowed here", path)


def _split(error: ErrorDetails, value: Any) -> tuple[Steps, tuple[int, str | int] | None]:
    """Return an error's path in `value`, and the depth and member of the first union on it."""
    location = error["loc"]
    missing = location[-1:] if error["type"].startswith("missing") else ()
    path: list[str | int] = []
    union = None
    for step in location[: len(location) - len(missing)]:
        in_list = isinstance(value, list) and isinstance(step, int) and step < len(value)
        if in_list or (isinstance(value, dict) and step in value):
            path.append(step)
            value = value[step]
        elif union is None:
            union = len(path), step
    return (*path, *missing), union


def _fault_of(error: ErrorDetails, path: Steps) -> Fault:
    kind, message, value = error["type"], error["msg"], error["input"]
    if kind in RULES:
        return Fault(kind, message, path, is_enforced=RULES[kind].kind == "warning")
    if kind in _PREFIXES:
        return Fault("invalid-value", message.removeprefix(_PREFIXES[kind]) or message, path)
    # pydantic's own types, such as `Path`, raise custom errors too, in its usual words.
    if kind not in _STANDARD and not message.startswith(("Input ", "value is not ")):
        return Fault("invalid-value", message, path)
    if kind.startswith("missing") and path and isinstance(path[-1], int):
        return Fault("missing-field", f"the array is too short: it has no item {path[-1]}", path)
    if kind.startswith("missing") and path:
        present = value if isinstance(value, dict) else ()
        return Fault("missing-field", is_missing(str(path[-1]), present), path)
    if kind.startswith("union_tag_") and (fault := _tag_fault(error, path)):
        return fault
    subject = repr(path[-1]) if path and isinstance(path[-1], str) else "the value"
    if kind in _EXPECTED:
        return Fault("wrong-type", must_be(_EXPECTED[kind], value, subject), path)
    if kind.startswith(_OUT_OF_RANGE) or kind in _CHOICES:
        code = "out-of-range"
    elif kind.endswith(("_type", "_parsing")):
        code = "wrong-type"
    else:
        code = {"finite_number": "not-finite", "union_tag_not_found": "missing-field"}.get(
            kind, "invalid-value"
        )
    message = message.replace("Input should", f"{subject} must", 1)
    start = message[:1].lower() if message[1:2].islower() else message[:1]
    return Fault(code, f"{start}{message[1:]}; it is {described(value)}", path)


def _tag_fault(error: ErrorDetails, path: Steps) -> Fault | None:
    """Blame the field that should choose a union's member, unless a function chooses."""
    details, value = error.get("ctx", {}), error["input"]
    keys = re.findall(r"'([^']*)'", details.get("discriminator", ""))
    if not keys or not isinstance(value, dict):
        return None
    key = keys[-1]  # After the field's name comes its alias, if it has one.
    if key not in value:
        return Fault("missing-field", is_missing(key, value), (*path, key))
    message = must_be(f"one of {details.get('expected_tags')}", value[key], repr(key))
    return Fault("out-of-range", message, (*path, key))
