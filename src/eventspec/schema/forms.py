"""A schema taken apart into forms: the alternatives that it allows, each of one JSON type."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple, TypeAlias

from eventspec._core.models.schemas import Schema, enforced_in, is_session, unexpressed_in
from eventspec.schema.documents import TYPES, Document

Place: TypeAlias = tuple[Any, ...]
"""The schemas that all apply to one value."""

_MOST_FORMS = 2000
_MOST_INTEGERS_LISTED = 300
_SIZE_NAMES = {"string": "Length", "array": "Items", "object": "Properties"}
_KINDS = {bool: "boolean", int: "number", float: "number", str: "string", list: "array"}

# Rules that are compared only for being the same. Keywords that work together are one rule.
_OPAQUE: dict[str | None, list[tuple[str, ...]]] = {
    None: [("not",), ("if", "then", "else"), ("$ref",)],
    "array": [("contains", "minContains", "maxContains"), ("const",), ("enum",)],
    "object": [
        *[("dependentRequired",), ("dependentSchemas",), ("dependencies",)],
        *[("const",), ("enum",)],
    ],
}
_UNEVALUATED = {"array": "unevaluatedItems", "object": "unevaluatedProperties"}


class TooComplexError(Exception):
    """A schema has more alternatives than can be compared in good time."""


class Bound(NamedTuple):
    """A lower bound, or the negative of an upper one. The greater is the tighter."""

    value: Any
    is_exclusive: bool


@dataclass(frozen=True, eq=False)
class Form:
    kind: str
    parts: tuple[Schema, ...]
    """Schemas that all hold, whose `allOf`, unions and references have been dealt with."""
    overlapping: tuple[Schema, ...] = ()
    """Each `oneOf` on the way whose members may overlap, so that it is more than an `anyOf`."""

    def all_of(self, keyword: str) -> list[Any]:
        return [part[keyword] for part in self.parts if keyword in part]

    @cached_property
    def values(self) -> list[Any] | None:
        """Every value of a scalar form, or None if there are too many to list."""
        lists = self.all_of("enum") + [[value] for value in self.all_of("const")]
        low, high = self.bound("minimum").value, -self.bound("maximum").value
        if self.kind in ("array", "object"):
            return None
        if self.kind in ("null", "boolean"):
            lists.append([None, False, True])
        elif not lists and self.step and high - low < _MOST_INTEGERS_LISTED * self.step:
            counts = range(math.ceil(low / self.step), math.floor(high / self.step) + 1)
            lists.append([plain_number(count * self.step) for count in counts])
        if not lists:
            return None
        first, *others = ([v for v in one if _kind_of(v) == self.kind] for one in lists)
        shared = set(first).intersection(*others)
        return [value for value in first if value in shared and self._is_within(value)]

    def admits(self, scalar: Any) -> bool:
        return scalar in self._value_set if self.values is not None else self._is_within(scalar)

    @cached_property
    def _value_set(self) -> set[Any]:
        return set(self.values or ())

    def _is_within(self, scalar: Any) -> bool:
        if self.kind == "string":
            is_matched = all(_matches(pattern, scalar) for pattern in self.all_of("pattern"))
            return is_matched and self.size("min") <= len(scalar) <= self.size("max")
        if self.kind != "number":
            return True
        number = _exact(scalar)
        return (
            Bound(number, False) >= self.bound("minimum")
            and Bound(-number, False) >= self.bound("maximum")
            and not (self.step and number % self.step)
        )

    @cached_property
    def step(self) -> Fraction | None:
        """What every number of this form is a multiple of."""
        steps = list(map(_exact, self.all_of("multipleOf")))
        if any("number" not in _listed(types) for types in self.all_of("type")):
            steps.append(Fraction(1))
        if self.kind != "number" or not steps:
            return None
        numerators, denominators = zip(*(step.as_integer_ratio() for step in steps), strict=True)
        return Fraction(math.lcm(*numerators), math.gcd(*denominators))

    def bound(self, keyword: str) -> Bound:
        sign, exclusive = 1 if keyword == "minimum" else -1, f"exclusive{keyword.title()}"
        bounds = [
            Bound(sign * _exact(part[name]), name == exclusive or part.get(exclusive) is True)
            for part in self.parts
            for name in (keyword, exclusive)
            if type(part.get(name)) in (int, float)
        ]
        tightest = max(bounds, default=Bound(-math.inf, False))
        if not bounds or not self.step:
            return tightest
        steps = tightest.value / self.step
        first = math.floor(steps) + 1 if tightest.is_exclusive else math.ceil(steps)
        return Bound(first * self.step, False)

    def size(self, end: str) -> Any:
        """The least (`"min"`) or greatest (`"max"`) number of characters, items or fields."""
        sizes = self.all_of(end + _SIZE_NAMES[self.kind])
        return max([0, *sizes]) if end == "min" else min([math.inf, *sizes])

    @cached_property
    def required(self) -> list[str]:
        return list(dict.fromkeys(name for names in self.all_of("required") for name in names))

    @property
    def text_rules(self) -> list[str]:
        return [*self.all_of("pattern"), *self.all_of("format")]

    def keys_of(self, keyword: str) -> list[str]:
        return list(dict.fromkeys(key for named in self.all_of(keyword) for key in named))

    def field(self, name: str) -> Place:
        found = []
        for part in self.parts:
            own = [s for p, s in part.get("patternProperties", {}).items() if _matches(p, name)]
            own += [part["properties"][name]] if name in part.get("properties", ()) else []
            found += own or [part.get("additionalProperties", True)]
        return place_of(found)

    def is_open_to(self, name: str) -> bool:
        """Tell whether any value would do for a field, or else any stream, or any mark."""
        open_parts = [part for part in self.parts if is_session(part) or _is_marks(part)]
        of_unknown = [part.get("additionalProperties") for part in open_parts]
        return all(schema and schema in of_unknown for schema in self.field(name))

    def item(self, position: int) -> Place:
        found = []
        for part in self.parts:
            first, rest = _first_and_other_items(part)
            found.append(first[position] if position < len(first) else rest)
        return place_of(found)

    @property
    def positional_items(self) -> int:
        return max((len(_first_and_other_items(part)[0]) for part in self.parts), default=0)

    @property
    def enforced(self) -> list[str]:
        """The warnings that the model made errors, which its schema can only name."""
        return [code for part in self.parts for code in enforced_in(part)]

    def opaque_rules(self, document: Document) -> Iterator[tuple[str, Schema]]:
        """Yield the keyword and the schema of each rule that we can't reason about."""
        yield from (("oneOf", union) for union in self.overlapping)
        for part in self.parts:
            for keywords in _OPAQUE[None] + _OPAQUE.get(self.kind, []):
                is_followed = keywords == ("$ref",) and document.target(part) is not None
                if keywords[0] in part and not is_followed:
                    yield keywords[0], {name: part[name] for name in keywords if name in part}
            if _UNEVALUATED.get(self.kind, "") in part:  # Its meaning hangs on all beside it.
                yield _UNEVALUATED[self.kind], part


class Forms:
    """The forms of the places in one document, each worked out once."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self._known: dict[tuple[int, ...], tuple[Place, list[Form]]] = {}
        self._tags: dict[Form, dict[str, list[Any]]] = {}

    def at(self, place: Place) -> list[Form]:
        key = identity(place)
        if key not in self._known:
            # While they are worked out, a schema that leads back here is taken to allow anything.
            forms = [Form(kind, ()) for kind in TYPES]
            self._known[key] = place, forms
            for schema in place:
                forms = self._narrowed(forms, schema)
            self._known[key] = place, [form for form in forms if form.values != []]
        return self._known[key][1]

    def tags(self, form: Form) -> dict[str, list[Any]]:
        """Return the required fields of an object that have only a few values, with those."""
        if form in self._tags:
            return self._tags[form]
        tags = {}
        for name in form.required if form.kind == "object" else ():
            lists = [one.values for one in self.at(form.field(name))]
            if all(values is not None for values in lists):
                tags[name] = [value for values in lists for value in values or ()]
        return self._tags.setdefault(form, tags)

    def warning_for_unknown(self, form: Form) -> str | None:
        """Return the warning that a `Session` gives a key which this object does not declare."""
        others = form.all_of("additionalProperties")
        if not is_session(self.document.root) or False in others:
            return None
        if any(map(is_session, form.parts)):
            return "unexpected-stream"
        is_payload = form.all_of("properties") and not any(map(unexpressed_in, form.parts))
        return "unknown-field" if is_payload and not others else None

    def enforces(self, warning: str | None) -> bool:
        return warning in enforced_in(self.document.root)

    def _narrowed(self, forms: list[Form], schema: Any) -> list[Form]:
        if not isinstance(schema, dict):
            return forms if schema else []
        schema = self.document.in_effect(schema)
        forms = [
            Form(form.kind, (*form.parts, schema), form.overlapping)
            for form in forms
            if _allows_kind(schema, form.kind)
        ]
        for member in (self.document.target(schema), *schema.get("allOf", ())):
            forms = forms if member is None else self._narrowed(forms, member)
        if "anyOf" in schema:
            forms = [form for one in schema["anyOf"] for form in self._narrowed(forms, one)]
        if "oneOf" in schema:
            forms = self._exactly_one(forms, schema["oneOf"])
        if len(forms) > _MOST_FORMS:
            raise TooComplexError
        return forms

    def _exactly_one(self, forms: list[Form], members: list[Any]) -> list[Form]:
        found = [
            (position, form, self.tags(form))
            for position, member in enumerate(members)
            for form in self._narrowed(forms, member)
        ]
        overlapping = {
            one.kind
            for (at, one, tags), (other_at, other, other_tags) in combinations(found, 2)
            if at != other_at and _may_overlap(one, other) and not tags_differ(tags, other_tags)
        }
        union = {"oneOf": members}
        return [
            Form(f.kind, f.parts, (*f.overlapping, union)) if f.kind in overlapping else f
            for _, f, _ in found
        ]


def tags_differ(tags: dict[str, list[Any]], others: dict[str, list[Any]]) -> bool:
    return any(name in others and set(tags[name]).isdisjoint(others[name]) for name in tags)


def _is_marks(part: Schema) -> bool:
    return part.get("minProperties") == 1 and part.get("additionalProperties") == {"type": "array"}


def _may_overlap(one: Form, other: Form) -> bool:
    if one.kind != other.kind:
        return False
    if one.values is None:
        one, other = other, one
    return one.values is None or any(map(other.admits, one.values))


def _allows_kind(schema: Schema, kind: str) -> bool:
    types = _listed(schema.get("type", kind))
    return (
        (kind in types or (kind == "number" and "integer" in types))
        and ("const" not in schema or _kind_of(schema["const"]) == kind)
        and ("enum" not in schema or kind in map(_kind_of, schema["enum"]))
    )


def _first_and_other_items(part: Schema) -> tuple[list[Any], Any]:
    if isinstance(part.get("items"), list):  # As drafts before 2020 have it.
        return part["items"], part.get("additionalItems", True)
    return part.get("prefixItems", []), part.get("items", True)


def place_of(schemas: Iterable[Any]) -> Place:
    return tuple({id(one): one for one in schemas if one is not True and one != {}}.values())


def identity(place: Place) -> tuple[int, ...]:
    return tuple(map(id, place))


def _kind_of(value: object) -> str:
    return "null" if value is None else _KINDS.get(type(value), "object")


def _matches(pattern: str, text: str) -> bool:
    try:
        return bool(re.search(pattern, text))
    except re.error:  # Python lacks some of JavaScript's syntax.
        raise TooComplexError from None


def plain_number(number: Any) -> int | float:
    return int(number) if math.isfinite(number) and number == int(number) else float(number)


def _exact(number: float) -> Any:
    return Fraction(str(number)) if isinstance(number, int) or math.isfinite(number) else number


def _listed(types: str | list[str]) -> list[str]:
    return [types] if isinstance(types, str) else types
