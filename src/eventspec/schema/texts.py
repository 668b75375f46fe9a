"""The patterns of values that JSON holds as text, and which of them takes all that another does.

JSON Schema's formats are those of RFC 3339, which has no time without a zone, and no duration with
a sign or a fraction of a second. pydantic writes all of these, so they get patterns instead.
"""

_DAY = (
    "[0-9]{4}-(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|[12][0-9])|(?:0[13-9]|1[0-2])-30"
    "|(?:0[13578]|1[02])-31)"
)
_CLOCK = r"(?:[01][0-9]|2[0-3]):[0-5][0-9](?::[0-5][0-9](?:\.[0-9]+)?)?"
_ZONE = "(?:[Zz]|[+-](?:[01][0-9]|2[0-3]):?[0-5][0-9])"
_AMOUNT = r"[0-9]+(?:\.[0-9]+)?"

DATETIME = f"^{_DAY}[Tt ]{_CLOCK}{_ZONE}?$"
LOCAL_DATETIME = f"^{_DAY}[Tt ]{_CLOCK}$"
TIME = f"^{_CLOCK}{_ZONE}?$"
LOCAL_TIME = f"^{_CLOCK}$"
DURATION = f"^-?P(?:(?:[0-9]+[YMWD])+|(?:[0-9]+[YMWD])*T(?:{_AMOUNT}[HMS])+)$"
NUMBER = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
FLOAT_KEY = f"{NUMBER}|^(-?inf|nan)$"


def integer_pattern(*, negative: bool, zero: bool, positive: bool) -> str:
    sign = "" if not negative else "-?" if positive else "-"
    return f"^({'0|' * zero}{sign}[1-9][0-9]*)$"


_INTEGER = integer_pattern(negative=True, zero=True, positive=True)
_FROM_ZERO = integer_pattern(negative=False, zero=True, positive=True)
_UP_TO_ZERO = integer_pattern(negative=True, zero=True, positive=False)

# By pattern or format: what to call it, and the next one that takes all that it does.
_KNOWN: dict[str, tuple[str, str | None]] = {
    DATETIME: ("a date and time", None),
    LOCAL_DATETIME: ("a date and time without a zone", DATETIME),
    "date-time": ("a date and time with a zone", DATETIME),
    "date": ("a date", None),
    TIME: ("a time of day", None),
    LOCAL_TIME: ("a time of day without a zone", TIME),
    "time": ("a time of day with a zone", TIME),
    DURATION: ("a duration", None),
    "duration": ("a duration in whole units", DURATION),
    FLOAT_KEY: ("a number", None),
    NUMBER: ("a decimal number", FLOAT_KEY),
    _INTEGER: ("a whole number", NUMBER),
    _FROM_ZERO: ("a whole number from 0 up", _INTEGER),
    _UP_TO_ZERO: ("a whole number up to 0", _INTEGER),
    integer_pattern(negative=False, zero=False, positive=True): ("a positive number", _FROM_ZERO),
    integer_pattern(negative=True, zero=False, positive=False): ("a negative number", _UP_TO_ZERO),
}

_FORMATS = {
    DATETIME: "date-time",
    LOCAL_DATETIME: "date-time",
    TIME: "time",
    LOCAL_TIME: "time",
    DURATION: "duration",
}


def as_formats(rules: list[str]) -> list[str]:
    """Return what pydantic, and so eventspec 0.2.0, has in the place of our patterns."""
    return [_FORMATS.get(rule, rule) for rule in rules]


def is_temporal(rules: list[str]) -> bool:
    return not {"date", *_FORMATS.values()}.isdisjoint(as_formats(rules))


def says_zone(rules: list[str]) -> bool:
    """Tell whether a time must have a zone, or must have none."""
    return not {LOCAL_DATETIME, LOCAL_TIME, "date-time", "time"}.isdisjoint(rules)


def with_wider(rules: list[str]) -> set[str]:
    """Return patterns and formats, with all others that text which fits them is sure to fit."""
    wider = [found for rule in rules if (found := _KNOWN.get(rule, ("", None))[1])]
    return {*rules, *(with_wider(wider) if wider else ())}


def noun_for(rules: list[str]) -> str | None:
    """Return what to call the text that fits these patterns and formats, if we know."""
    if not rules:
        return "any text"
    return _KNOWN[rules[0]][0] if len(rules) == 1 and rules[0] in _KNOWN else None
