"""JSON text to plain values and back, with faults that name their cause."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

import jiter

from eventspec._core.findings.faults import Fault, FaultError, Steps, capped
from eventspec._core.findings.limits import MOST_DIGITS, NESTING
from eventspec._core.findings.messages import short

TOO_DEEP = Fault("limit-exceeded", f"values are nested more than {NESTING} levels deep")
_TOO_LONG = Fault("limit-exceeded", f"a number has over {MOST_DIGITS:,} digits")
_LEAST_TOO_LONG = 10**MOST_DIGITS
_HALF_A_CHARACTER = re.compile("[\ud800-\udfff]")

T = TypeVar("T")

_PLACE = re.compile(r"(.*) at line (\d+) column (\d+)$", re.DOTALL)
# Each pattern is tried on the text from where the parser stopped.
_NEAR_MISSES = (
    (rb"//|/\*|#", "JSON has no comments; remove this one"),
    (rb"'|\xe2\x80[\x98\x99\x9c\x9d]", 'JSON text needs straight double quotes: "'),
    (rb"\0", "there are zero bytes here, as a crash or a power cut leaves them"),
    (rb"\xef\xbb\xbf", "there is a byte-order mark here, as joining files leaves it"),
    (rb"\xc2\xa0", "there is a non-breaking space here; use a plain one"),
    (rb"<<<<<<<", "there is an unresolved merge conflict here"),
    (rb"(?:True|False|None|nan|inf)\b", "this is Python's spelling; JSON has true, false and null"),
)


class Parsed(NamedTuple):
    value: Any
    repeated_keys: list[Fault]


class CutOffError(FaultError):
    """The text is the start of a JSON value, but ends too soon."""


def parse_clean(texts: list[bytes]) -> list[Any]:
    """Parse texts of faultless JSON, and raise `ValueError` for anything else.

    A number such as 1e999 is faultless JSON, and reads as an infinity.
    """
    return [jiter.from_json(text, allow_inf_nan=False, catch_duplicate_keys=True) for text in texts]


def is_malformed(data: bytes) -> bool:
    """Tell quickly whether `parse` would find bad syntax, other than a cut."""
    try:
        jiter.from_json(data)
    except ValueError as error:
        return not error.args[0].startswith(("EOF", "recursion", "number out")) and 0 not in data
    return False


def parse(data: bytes) -> Parsed:
    """Parse JSON that may have repeated keys and bare NaN. Raise `FaultError` for bad syntax."""
    try:
        return Parsed(parse_clean([data])[0], [])
    except ValueError:
        pass
    try:
        value = jiter.from_json(data)
    except ValueError as error:
        raise _syntax_error(data, str(error)) from None
    return Parsed(value, repeated_keys(data))


def repeated_keys(data: bytes) -> list[Fault]:
    """Return a fault for each repeated key. Text that does not parse has none."""
    try:
        jiter.from_json(data, catch_duplicate_keys=True)
    except ValueError:
        try:
            # Objects become tuples of pairs, so that no key is lost.
            pairs = json.loads(data, object_pairs_hook=tuple, parse_int=len, parse_float=len)
            return capped(_repeats(pairs, ()))
        except (ValueError, RecursionError):
            pass
    return []


def repeated_key(key: object, path: Steps = (), line: int | None = None) -> Fault:
    message = f"the key {short(key)} occurs more than once; remove or rename one"
    return Fault("duplicate-key", message, (*path, str(key)), line)


def _repeats(value: object, path: Steps) -> Iterator[Fault]:
    if isinstance(value, tuple):
        counts = Counter(key for key, _ in value)
        yield from (repeated_key(key, path) for key, count in counts.items() if count > 1)
    if isinstance(value, tuple | list):
        for step, item in value if isinstance(value, tuple) else enumerate(value):
            if isinstance(item, tuple | list):
                yield from _repeats(item, (*path, step))


def _syntax_error(data: bytes, complaint: str) -> FaultError:
    place = _PLACE.match(complaint)
    cause, line, column = (place[1], int(place[2]), int(place[3])) if place else (complaint, 1, 0)
    if cause.startswith("recursion limit"):
        return FaultError(TOO_DEEP._replace(line=line))
    if cause.startswith("number out of range"):
        return FaultError(_TOO_LONG._replace(line=line))
    if not data.strip():
        return FaultError(Fault("syntax", "the file is empty", line=1))
    if cause.startswith("EOF"):
        message = "the JSON ends in the middle of a value, so it was probably cut off"
        return CutOffError(Fault("syntax", message, line=line))
    rest = data.split(b"\n", line - 1)[-1]
    stop = max(column - 1, 0)
    cause = _near_miss(cause, rest[max(stop - 8, 0) : stop], rest[stop : stop + 8])
    excerpt = rest[max(stop - 20, 0) : stop + 20].split(b"\n")[0].decode(errors="replace").strip()
    message = f"{cause} (column {column}, near {excerpt!r})"
    return FaultError(Fault("syntax", message, line=line))


def _near_miss(cause: str, before: bytes, after: bytes) -> str:
    if cause == "trailing comma":
        return "JSON allows no trailing comma before a closing bracket; remove it"
    if re.search(rb"\d,$", before) and after[:1].isdigit():
        return "this looks like a decimal comma; JSON numbers need a decimal point"
    for pattern, explanation in _NEAR_MISSES:
        # The parser reads on into `None` and `nan`, in the hope of NaN and null.
        if re.match(pattern, after) or re.match(pattern, before[-1:] + after):
            return explanation
    if cause == "trailing characters" and before.endswith(b"\r"):
        return "a line must end with a line feed, and this is a carriage return alone"
    if cause == "trailing characters":
        return "more text follows the end of the JSON value"
    if cause.endswith("hex escape"):
        return "this escape is half a character: a surrogate without its other half"
    if cause == "invalid escape":
        return "a backslash in JSON text must be doubled"
    return f"this is not valid JSON: {cause}"


def dump(value: object, *, non_finite: bool = False, indent: bool = False) -> bytes:
    """Return plain values as JSON and a line feed. Set `non_finite` if they may hold NaN."""
    import orjson

    if not non_finite:
        try:
            return orjson.dumps(
                value, option=orjson.OPT_APPEND_NEWLINE | (orjson.OPT_INDENT_2 if indent else 0)
            )
        except TypeError:
            pass  # orjson stops at 64 bits, and would write NaN as null.
    separators = (",", ": " if indent else ":")
    try:
        text = json.dumps(
            value, ensure_ascii=False, indent=2 if indent else None, separators=separators
        )
        return text.encode() + b"\n"
    except ValueError as error:
        other = Fault("wrong-type", f"a value has no JSON form: {error}")
        raise FaultError(unwritable_fault(value) or other) from None


def writable(value: T) -> T:
    """Return `value`, or raise `FaultError` with its `unwritable_fault`."""
    if fault := unwritable_fault(value):
        raise FaultError(fault)
    return value


def unwritable_fault(value: object) -> Fault | None:
    """Find the first text or integer that Python can hold, but that `parse` could never return.

    That is text with half a character, as `os.listdir` gives for a name that is not UTF-8, or an
    integer of too many digits. Values of other types than JSON's are passed over.
    """
    if isinstance(value, dict | list | tuple):
        import orjson

        try:
            orjson.dumps(value, default=lambda _: None)
        except TypeError:
            return _first_unwritable(value, ())
        return None
    return _first_unwritable(value, ())


def _first_unwritable(value: object, path: Steps, noun: str = "text") -> Fault | None:
    if isinstance(value, str):
        if value.isascii() or not (half := _HALF_A_CHARACTER.search(value)):
            return None
        message = (
            f"the {noun} {short(value)} has half a character, {half[0]!a}, which UTF-8 can't "
            "hold; decode it with the encoding that it came in"
        )
        return Fault("encoding", message, path)
    if isinstance(value, int):
        return _TOO_LONG.under(*path) if abs(value) >= _LEAST_TOO_LONG else None
    if not isinstance(value, dict | list | tuple):
        return None
    if len(path) > NESTING:
        return TOO_DEEP
    for step, item in value.items() if isinstance(value, dict) else enumerate(value):
        # A key is blamed on its object, since a report must be writable, paths included.
        if fault := _first_unwritable(step, path, "key") or _first_unwritable(item, (*path, step)):
            return fault
    return None
