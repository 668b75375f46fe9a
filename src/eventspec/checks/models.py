"""The checks as data: what each says, its default code, and the nonsense that it refuses.

Nothing here looks at events, or imports numpy. `engine` runs these models.
"""

# Annotations are not postponed here: pydantic 2.11 would look for those of inherited fields in the
# public module, and lose their defaults.
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from numbers import Integral, Real
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    JsonValue,
    StrictStr,
    field_validator,
    model_validator,
)

from eventspec._core.equality import is_same
from eventspec._core.findings.messages import counted, must_be, short
from eventspec._core.findings.rules import RULES
from eventspec._core.pickling import exported_by

Severity: TypeAlias = Literal["error", "warning"]

_public = exported_by("eventspec.checks")
_NOT_IN_A_CODE = re.compile(r"[^\w.=+-]+")


@_public
class Where(BaseModel, frozen=True, extra="forbid"):
    """The events of one name that have some values. `where` makes one.

    >>> from eventspec import checks
    >>> print(checks.Where(name="Response", where={"correct": True}))
    'Response' with correct = true
    """

    name: StrictStr
    where: dict[StrictStr, JsonValue] = {}

    @field_validator("where", mode="before")
    @classmethod
    def _are_plain(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            raise ValueError(must_be("a table of keys and values", values, "it"))
        return {key: _plain(values[key]) for key in sorted(values, key=str)}

    def __hash__(self) -> int:
        return hash((self.name, *self.where))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Where):
            return NotImplemented
        return self.name == other.name and is_same(self.where, other.where)

    def __str__(self) -> str:
        pairs = (f"{key} = {_spelled(value)}" for key, value in self.where.items())
        return " with ".join(filter(None, [short(self.name), " and ".join(pairs)]))


def _plain(value: Any) -> Any:
    if isinstance(value, Enum):
        return _plain(value.value)
    if callable(getattr(value, "tolist", None)):  # numpy's numbers and arrays.
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"a value to look for must be finite, not {value}")
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value


def _spelled(value: JsonValue) -> str:
    return short(value) if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _as_selection(name: Any) -> Any:
    if isinstance(name, Enum):
        name = name.value
    if not isinstance(name, str | Where | Mapping):
        raise ValueError(must_be("the name of some events, or a where(...)", name, "it"))
    return Where(name=name) if isinstance(name, str) else name


def _as_number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        raise ValueError(must_be("a number", value, "it"))
    return float(value)


def _as_count(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise ValueError(must_be("a whole number, 0 or more", value, "it"))
    return int(value)


def _as_window(within: Any) -> tuple[float, float | None]:
    edges = within if isinstance(within, list | tuple) else (0, within)
    if len(edges) != 2:
        raise ValueError(f"give the most seconds, or the least and the most, not {short(within)}")
    # TOML has no null, so there a window without an end is written with inf.
    least, most = _as_number(edges[0]), math.inf if edges[1] is None else _as_number(edges[1])
    if min(least, most) < 0 or least == math.inf:
        raise ValueError(f"seconds must be finite, and 0 or more, not {short(within)}")
    if most < least:
        raise ValueError(f"the window {short(within)} is reversed; give the least first")
    return least, None if most == math.inf else most


Selection: TypeAlias = Annotated[Where, BeforeValidator(_as_selection)]
"""In a check every name is a `Where`, and a plain name is one that asks for no values."""
Window: TypeAlias = Annotated[tuple[float, float | None], BeforeValidator(_as_window)]
_Count: TypeAlias = Annotated[int, BeforeValidator(_as_count)]


@_public
class Check(BaseModel, frozen=True, extra="forbid"):
    """One rule of an experiment. The functions of this module make them, and `str` reads one out.

    >>> from eventspec import checks
    >>> check = checks.followed_by("Cue", "Response", within=(0.1, 2), tolerate=0.05)
    >>> check.code
    'Cue-followed-by-Response'
    >>> print(check)
    Each 'Cue' is followed by 'Response' within 0.1 to 2 s. Up to 5% may fail.

    `checks.PLAUSIBLE` is a ready list of warnings for any data, about what is legal but unlikely.

    >>> import eventspec
    >>> print(*eventspec.validate({"Lick": [0.5, 0.5]}, checks=checks.PLAUSIBLE).findings)
    /Lick/1: 'Lick' at 0.5 s is there already, with the same data [duplicate-event]
    """

    check: str
    """Its kind, which is the name of the function that makes it."""
    code: StrictStr = ""
    """What findings, `ignore` and waivers call it. By default, its kind and its names."""
    severity: Severity = "error"
    tolerate: Annotated[float, BeforeValidator(_as_number)] = Field(default=0.0, ge=0, le=1)
    """The share of its tries that may fail."""

    @field_validator("code")
    @classmethod
    def _can_be_typed(cls, code: str) -> str:
        if not code or not code.isprintable() or " " in code or "," in code:
            raise ValueError(f"a code is one word without commas, unlike {short(code)}")
        if code in RULES:
            raise ValueError(f"{code!r} is the code of one of eventspec's rules; choose another")
        return code

    def model_post_init(self, context: Any, /) -> None:
        if not self.code:
            words = (part if isinstance(part, str) else _slug(part) for part in self._code_words())
            self.__dict__["code"] = _NOT_IN_A_CODE.sub("_", "-".join(words))

    def __str__(self) -> str:
        share = f" Up to {self.tolerate * 100:g}% may fail." if self.tolerate else ""
        return f"{self._claim()}.{share}"

    def _claim(self) -> str:
        """Say what holds if it passes, as a sentence without its stop."""
        raise NotImplementedError

    def _code_words(self) -> Iterable[str | Where]:
        raise TypeError("make a check with a function such as checks.followed_by")


def _slug(events: Where) -> str:
    pairs = (f"{k}={v if isinstance(v, str) else _spelled(v)}" for k, v in events.where.items())
    return ".".join([events.name, *pairs])


@_public
class FollowedBy(Check, frozen=True):
    check: Literal["followed_by"] = "followed_by"
    first: Selection
    then: Selection
    within: Window

    def _claim(self) -> str:
        return f"Each {self.first} is followed by {self.then} {window_text(self.within)}".strip()

    def _code_words(self) -> Iterable[str | Where]:
        return self.first, "followed-by", self.then


@_public
class PrecededBy(Check, frozen=True):
    check: Literal["preceded_by"] = "preceded_by"
    event: Selection
    by: Selection
    within: Window

    def _claim(self) -> str:
        return f"Each {self.event} is preceded by {self.by} {window_text(self.within)}".strip()

    def _code_words(self) -> Iterable[str | Where]:
        return self.event, "preceded-by", self.by


@_public
class Count(Check, frozen=True):
    check: Literal["count"] = "count"
    name: Selection
    per: Selection | None = None
    at_least: _Count = 0
    at_most: _Count | None = None

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.at_most is not None and self.at_most < self.at_least:
            raise ValueError(f"at_least is {self.at_least}, but at_most is only {self.at_most}")
        return self

    def _claim(self) -> str:
        whole = "The recording" if self.per is None else f"Each trial of {self.per}"
        return f"{whole} has {bounds_text(self.at_least, self.at_most)} {self.name}"

    def _code_words(self) -> Iterable[str | Where]:
        return "count", self.name, *(() if self.per is None else ("per", self.per))


@_public
class Order(Check, frozen=True):
    check: Literal["order"] = "order"
    names: tuple[Selection, ...]
    per: Selection

    @field_validator("names")
    @classmethod
    def _are_several(cls, names: tuple[Where, ...]) -> tuple[Where, ...]:
        if len(names) < 2:
            raise ValueError(f"an order takes two names or more, not {counted(len(names), 'name')}")
        for at, name in enumerate(names):
            if name in names[:at]:
                raise ValueError(f"{name} is given twice, but only its first event is looked at")
        return names

    def _claim(self) -> str:
        return f"In each trial of {self.per}, the order is {', then '.join(map(str, self.names))}"

    def _code_words(self) -> Iterable[str | Where]:
        return "order", *self.names, "per", self.per


@_public
class Never(Check, frozen=True):
    check: Literal["never"] = "never"
    name: Selection
    after: Selection
    before: Selection

    def _claim(self) -> str:
        return f"No {self.name} lies between {self.after} and the next {self.before}"

    def _code_words(self) -> Iterable[str | Where]:
        return "never", self.name, "after", self.after, "before", self.before


@_public
class Spacing(Check, frozen=True):
    check: Literal["spacing"] = "spacing"
    name: Selection
    within: Window

    def _claim(self) -> str:
        return f"Neighbouring {self.name} are {bounds_text(*self.within)} s apart"

    def _code_words(self) -> Iterable[str | Where]:
        return "spacing", self.name


@_public
class Custom(Check, frozen=True):
    check: Literal["custom"] = "custom"
    function: Callable[[Any], object] = Field(exclude=True)

    def _claim(self) -> str:
        # Only a function's own docstring: that of a partial describes functools.
        text = self.function.__doc__ if hasattr(self.function, "__name__") else None
        summary = " ".join((text or "").strip().split("\n\n")[0].split()).removesuffix(".")
        return summary or f"The function {self._function_name()} finds no fault"

    def _code_words(self) -> Iterable[str | Where]:
        return "custom", self._function_name()

    def _function_name(self) -> str:
        function = getattr(self.function, "func", self.function)
        return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


_SIGNS = {
    "overlapping-trials": "No two trials of a unit overlap",
    "trial-order": "The trials of a unit are listed in the order of their starts",
    "mixed-clocks": "The events of a stream have one timestamp source",
    "duplicate-event": "No event is there twice, with the same time and data",
    "implausible-times": "No times look like milliseconds or sample numbers",
}


@_public
class Plausible(Check, frozen=True):
    """Looks in every stream for one sign of a fault."""

    check: Literal["plausible"] = "plausible"
    severity: Severity = "warning"
    sign: StrictStr

    @field_validator("sign")
    @classmethod
    def _is_known(cls, sign: str) -> str:
        if sign not in _SIGNS:
            raise ValueError(f"it must be one of {', '.join(_SIGNS)}, not {short(sign)}")
        return sign

    def _claim(self) -> str:
        return _SIGNS[self.sign]

    def _code_words(self) -> Iterable[str | Where]:
        return [self.sign]


PLAUSIBLE: list[Check] = [Plausible(sign=sign) for sign in _SIGNS]

KINDS: dict[str, type[Check]] = {
    kind.model_fields["check"].default: kind
    for kind in (FollowedBy, PrecededBy, Count, Order, Never, Spacing, Plausible)
}
"""The kinds that a file can hold, by their `check`."""


def selections_of(check: Check) -> list[Where]:
    """Return the events that a check names, in the order of its fields."""
    values = (value if isinstance(value, tuple) else (value,) for _, value in check)
    return list(dict.fromkeys(one for many in values for one in many if isinstance(one, Where)))


def bounds_text(least: float, most: float | None) -> str:
    """Return `1 to 3`, `at least 1`, `at most 3` or `exactly 2`."""
    if most is None:
        return f"at least {least:.12g}"
    if least == most:
        return f"exactly {most:.12g}"
    return f"{least:.12g} to {most:.12g}" if least else f"at most {most:.12g}"


def window_text(within: tuple[float, float | None]) -> str:
    """Return `within 0.1 to 2 s`, or empty text for a window that takes any time."""
    least, most = within
    if most is None:
        return f"at {least:.12g} s or more" if least else ""
    if least == most:
        return f"at exactly {most:.12g} s"
    return f"within {least:.12g} to {most:.12g} s" if least else f"within {most:.12g} s"


def as_checks(given: Iterable[Check] | Check, *, after: Iterable[Check] = ()) -> tuple[Check, ...]:
    """Return the checks of `after` and then those given, or refuse a list that makes no sense.

    One that `after` already has is not run twice.
    """
    if isinstance(given, Check):
        given = [given]
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        advice = "for a file, use checks.read(path)"
        raise TypeError(f"checks must be a list of checks, not {short(given)}; {advice}")
    by_code = {check.code: check for check in after}
    places: dict[str, int] = {}
    for place, check in enumerate(given, 1):
        if not isinstance(check, Check):
            made = "made by a function such as checks.followed_by"
            raise TypeError(f"check {place} must be {made}, but it is {short(check)}")
        advice = "give one of them another code"
        if (first := places.setdefault(check.code, place)) != place:
            raise ValueError(f"checks {first} and {place} have the code {check.code!r}; {advice}")
        if by_code.setdefault(check.code, check) != check:
            raise ValueError(
                f"check {place} and an earlier one have the code {check.code!r}; {advice}"
            )
    return tuple(by_code.values())
