"""What has changed between two schemas, and whom it breaks.

A comparison finds where one schema takes values that another refuses, and whatever is not proved
harmless is a loss. From old to new, a loss refuses old data. From new to old, it surprises old
readers. A comparison runs one way, but its messages always go from old to new, so that the two ways
give the same words for the same change.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel

from eventspec._core.equality import is_same
from eventspec._core.findings.faults import Steps, pointer
from eventspec._core.findings.messages import listed, printable, short
from eventspec.schema import texts
from eventspec.schema.check_changes import check_changes
from eventspec.schema.codegen import reveal
from eventspec.schema.constraints import (
    aliases_of,
    constraints_of,
    gaps,
    prepare_record,
    under_names_of,
)
from eventspec.schema.documents import (
    TYPES,
    Document,
    are_same,
    load_schema,
    schema_name,
    spell_out_false,
)
from eventspec.schema.forms import (
    Form,
    Forms,
    Place,
    TooComplexError,
    identity,
    place_of,
    plain_number,
    tags_differ,
)
from eventspec.schema.generating import embed_builtin, is_type, json_schema
from eventspec.schema.keywords import FAILS_STRICT, NOUNS, VALUE_TYPES, joined
from eventspec.schema.recording import has_record
from eventspec.schema.spellings import spellings_of

_ANY_STEP = "*"
_MOST_DIFFERENCES = 500
_NEW_FIELD = "it is a new, optional field"
_NOT_RECORDED = "but the other schema does not record such things"
_UNITS = {"string": "length", "array": "number of items", "object": "number of fields"}

_TEXT = {"type": "string"}


class SchemaChange(BaseModel, frozen=True):
    """One difference between two schemas. What can't be decided counts as breaking both ways.

    >>> import eventspec
    >>> [change] = eventspec.schema_changes({"type": "integer"}, {"type": "number"})
    >>> change.refuses_old_data, change.surprises_old_readers
    (False, True)
    """

    path: str
    """A JSON Pointer into the data, where `*` stands for any item or any other field."""
    message: str
    refuses_old_data: bool
    """Whether something that was valid no longer is."""
    surprises_old_readers: bool
    """Whether something is valid now that was not."""

    def __str__(self) -> str:
        effects = ["refuses old data"] * self.refuses_old_data
        effects += ["surprises old readers"] * self.surprises_old_readers
        effects += ["not compared"] * is_uncompared(self)
        text = ": ".join(filter(None, [self.path, self.message]))
        return printable(f"{text} [{', '.join(effects) or 'breaks nothing'}]")


def schema_changes(old: Any, new: Any) -> list[SchemaChange]:
    """Return the changes from one schema to another that bear on what is valid.

    Typing a field that an open object took as unknown breaks nothing, unless it is required.
    A new check refuses old data if it is an error, unless an old one of the same kind, on the same
    events, implies it. A schema that eventspec 0.2.0 saved does not record validators, time zones
    and the like, so these are listed as not compared, with neither verdict.

    The effect of these changes can't be decided, so they count as breaking both ways:

    - A validator changes, or a default that it may see, or the function of a `custom` error. Their
      layout, comments and messages don't count.
    - A default changes under `validate_default`, or `SkipValidation` or `OnErrorOmit` comes or
      goes.
    - A type changes under `SkipJsonSchema`, `WithJsonSchema` or `AliasPath`.
    - One pattern is replaced by another, or a reference to another file changes.
    - Something changes within `not`, `if`, `contains`, the `dependent` and `unevaluated` keywords,
      or a `oneOf` whose members overlap.

    References to pprox and stimtrial are followed, but other files are not opened. Such a file may
    declare any field, so beside a reference to one, a new optional field refuses old data.

    Titles, descriptions and other defaults are not compared. Nor is what no schema shows: what
    `ImportString` and `Hashable` refuse, and which negative numbers stand for a `Flag`. At most 500
    changes are listed for each verdict.

    Args:
        old: A JSON Schema as a dict or a path, or a model.
        new: The same.

    Raises:
        ValueError: One of them is not a JSON Schema.

    >>> import eventspec
    >>> class Trial(eventspec.Pproc):
    ...     bird: str
    >>> for change in eventspec.schema_changes(eventspec.Pproc, Trial):
    ...     print(change)
    /bird: it is now required [refuses old data]
    """
    before, after = _document(old), _document(new)
    refusals, surprises = _differences(before, after)
    effects = {("", message): (a, b) for message, a, b in check_changes(before.root, after.root)}
    for is_refusal, differences in ((True, refusals), (False, surprises)):
        for one in differences:
            where = f"where {' and '.join(one.members)}, " if one.members else ""
            key = pointer(one.path), where + one.message
            refuses, surprising = effects.get(key, (False, False))
            is_loss, is_undecided = one.effect != "none", one.effect == "undecided"
            effects[key] = (
                refuses or is_undecided or (is_loss and is_refusal),
                surprising or is_undecided or (is_loss and not is_refusal),
            )
    return [
        SchemaChange(path=path, message=message, refuses_old_data=a, surprises_old_readers=b)
        for (path, message), (a, b) in sorted(effects.items())
    ]


def fails_strict(change: SchemaChange) -> bool:
    """Tell whether a change leaves old data valid, but gives it a warning."""
    return change.message.endswith(FAILS_STRICT)


def is_uncompared(change: SchemaChange) -> bool:
    """Tell whether one of the schemas says too little to know if this is a change at all."""
    return change.message.endswith(_NOT_RECORDED)


def _document(source: Any) -> Document:
    source = json_schema(source) if is_type(source) else source
    schema = load_schema(source)
    reveal(schema)
    embed_builtin(schema)
    spell_out_false(schema)
    prepare_record(schema_name(source), schema)
    return Document(schema_name(source), schema)


def _differences(old: Document, new: Document) -> tuple[list[_Difference], list[_Difference]]:
    if is_same(old.root, new.root):
        return [], []
    if not (old.has_plain_references and new.has_plain_references):
        return [_UNDECIDED], []
    before, after = Forms(old), Forms(new)
    try:
        return (
            _Comparison(before, after, source_is_old=True).run(),
            _Comparison(after, before, source_is_old=False).run(),
        )
    except (TooComplexError, RecursionError):
        return [_UNDECIDED], []


class _Difference(NamedTuple):
    message: str
    path: Steps = ()
    effect: Literal["loss", "undecided", "echo", "none"] = "loss"
    """An echo is a loss that a recursive schema has already shown further up."""
    members: tuple[str, ...] = ()
    """The tags of the union members that it lies in."""

    def under(self, step: str | int) -> _Difference:
        return self._replace(path=(step, *self.path))


_UNDECIDED = _Difference(
    "the schemas differ, and are too intricate to decide with what effect", effect="undecided"
)


class _Comparison:
    """What `source` allows and `target` does not."""

    def __init__(self, source: Forms, target: Forms, *, source_is_old: bool) -> None:
        self._source, self._target, self._source_is_old = source, target, source_is_old
        # A silent schema, such as one that 0.2.0 saved, has no record of its model's constraints.
        own, others = (has_record(side.document.root) for side in (source, target))
        self._source_is_silent, self._target_is_silent = others and not own, own and not others
        self._are_recorded = own and others
        self._known: dict[object, tuple[object, list[_Difference] | None]] = {}
        self._assumed: set[object] = set()
        self._lossy: set[object] = set()

    def run(self) -> list[_Difference]:
        # A recursive schema is first assumed to lose nothing further down. Where that proves
        # wrong, results that relied on it may be too, so the comparison starts again.
        while True:
            self._known.clear()
            found = self._at((self._source.document.root,), (self._target.document.root,))
            lossy = {key for key in self._assumed & self._known.keys() if self._has_loss(key)}
            if lossy <= self._lossy:
                own = [one for one in found if one.effect != "echo"]
                return own if _losses(own) else found
            self._lossy |= lossy

    def _has_loss(self, key: object) -> bool:
        return bool(_losses(self._known[key][1] or []))

    def _at(self, source: Place, target: Place) -> list[_Difference]:
        source = place_of(map(self._source.document.followed, source))
        target = place_of(map(self._target.document.followed, target))
        key = identity(source), identity(target)
        if target and key not in self._known:
            self._known[key] = (source, target), None
            found = list(dict.fromkeys(self._between_places(source, target)))
            # Shared definitions can lie on millions of paths.
            found.sort(key=lambda one: one.effect == "none")
            self._known[key] = (source, target), found[:_MOST_DIFFERENCES]
        if target and self._known[key][1] is None:
            self._assumed.add(key)
            return [_Difference("it has changed", effect="echo")] if key in self._lossy else []
        return (self._known[key][1] or []) if target else []

    def _between_places(self, source: Place, target: Place) -> Iterator[_Difference]:
        if self._are_same({"allOf": list(source)}, {"allOf": list(target)}):
            return
        forms, others = self._source.at(source), self._target.at(target)
        retyped = _Difference(self._was_and_is("it", _describe(forms), _describe(others)))
        is_anything = not any(one is False or one.keys() & VALUE_TYPES for one in source)
        if is_anything and {other.kind for other in others} != set(TYPES):
            yield retyped  # The details of what took the place of anything would be noise.
            return
        is_key = any(one is _TEXT for one in source)
        for form in forms:
            alike = [other for other in others if other.kind == form.kind]
            if self._target_is_silent and not alike and "written_as" in constraints_of(form):
                continue  # It left out one of two ways to write the same value.
            if self._are_recorded:
                yield from self._between_spellings(form, alike, target, is_key=is_key)
            if not alike or (form.values is None and all(o.values is not None for o in alike)):
                yield retyped
            elif form.values is not None:
                yield from self._between_values(form, alike)
            elif len(alike) == 1 and sum(one.kind == form.kind for one in forms) == 1:
                yield from self._between_forms(form, alike[0])
            else:
                for member in self._by_tag(form):
                    yield from self._between_members(member, alike)

    def _between_spellings(
        self, form: Form, others: list[Form], target: Place, *, is_key: bool
    ) -> Iterator[_Difference]:
        """Of the values that are kept, yield the first way to write one that is not."""
        for value in (form.values or [None]) if spellings_of(form) else ():
            takers = [other for other in others if self._takes(other, form, value)]
            kept = {one for other in takers for one in spellings_of(other, value)}
            for one in spellings_of(form, value) if takers else ():
                is_lost = one not in kept and (one.kind == "string" or not is_key)
                if is_lost and _losses(self._at((one.whole_kind,), target)):
                    yield _Difference(f"{one.noun} is {self._allowed}")
                    return

    def _takes(self, other: Form, form: Form, value: Any) -> bool:
        """Tell whether `other` takes all of a form, or the one `value` of it."""
        if value is not None:
            return other.admits(value) and not any(gaps(form, other, value))
        return other.values is None and not _losses(list(self._between_forms(form, other)))

    def _between_values(self, form: Form, others: list[Form]) -> Iterator[_Difference]:
        lost = []
        for value in form.values or ():
            doubts = [
                [
                    *self._opaque_differences(form, other),
                    *self._between_constraints(form, other, value),
                    *self._named_rules(form, other, "format"),
                ]
                for other in others
                if other.admits(value)
            ]
            yield from min(doubts, key=lambda found: (_losses(found), len(found)), default=[])
            lost += [] if doubts else [value]
        if lost:
            yield _Difference(f"{joined(lost)} {'is' if len(lost) == 1 else 'are'} {self._allowed}")

    def _by_tag(self, form: Form) -> list[Form]:
        """Split a member with several tags, since each may now have a member of its own."""
        tags = self._source.tags(form)
        name = min(tags, key=lambda name: len(tags[name]), default=None)
        if name is None or len(tags[name]) == 1:
            return [form]
        narrowing = [{"properties": {name: {"const": value}}} for value in tags[name]]
        return [Form(form.kind, (*form.parts, part), form.overlapping) for part in narrowing]

    def _between_members(self, form: Form, others: list[Form]) -> Iterator[_Difference]:
        tags = self._source.tags(form)
        labels = [f"{short(name)} is {joined(of)}" for name, of in tags.items() if len(of) == 1]
        outcomes = [
            list(self._between_forms(form, other))
            for other in others
            if other.values is None and not tags_differ(tags, self._target.tags(other))
        ]
        if not outcomes:
            which = f"whose {' and '.join(labels)}" if labels else "of one form"
            yield _Difference(f"an object {which} is {self._allowed}")
        closest = min(outcomes, key=lambda found: (_losses(found), len(found)), default=[])
        yield from (one._replace(members=(*labels[:1], *one.members)) for one in closest)

    def _between_forms(self, form: Form, other: Form) -> Iterator[_Difference]:
        yield from self._opaque_differences(form, other)
        yield from self._between_constraints(form, other)
        if form.kind == "number":
            yield from self._between_numbers(form, other)
            return
        for end, word, sign in (("min", "least", 1), ("max", "greatest", -1)):
            own = max(form.size(end), len(form.required) * (end == "min" and form.kind == "object"))
            if sign * own < sign * other.size(end):
                sizes = _number(form.size(end)), _number(other.size(end))
                yield _Difference(self._was_and_is(f"the {word} {_UNITS[form.kind]}", *sizes))
        if form.kind == "string":
            yield from self._between_texts(form, other)
        elif form.kind == "array":
            yield from self._between_arrays(form, other)
        else:
            written = form.keys_of("properties")
            if self._source_is_old:
                other = under_names_of(form, other)
            else:
                form = under_names_of(other, form)
            yield from self._between_objects(form, other)
            yield from self._between_aliases(form, other, written)

    def _between_constraints(
        self, form: Form, other: Form, value: Any = None
    ) -> Iterator[_Difference]:
        for gap in () if self._target_is_silent else gaps(form, other, value):
            if self._source_is_silent:
                yield _Difference(f"{gap.subject} is {gap.target}, {_NOT_RECORDED}", effect="none")
            else:
                doubt = "" if gap.is_decided else ", with an effect that can't be decided"
                yield _Difference(self._was_and_is(gap.subject, gap.source, gap.target) + doubt)

    def _between_texts(self, form: Form, other: Form) -> Iterator[_Difference]:
        own, others = form.text_rules, other.text_rules
        nouns = texts.noun_for(own), texts.noun_for(others)
        is_one_silent = self._source_is_silent or self._target_is_silent
        if is_one_silent and texts.as_formats(own) == texts.as_formats(others):
            if self._source_is_silent and texts.says_zone(others):
                yield _Difference(f"it is {nouns[1]}, {_NOT_RECORDED}", effect="none")
        elif texts.with_wider(own) >= set(others):
            return
        elif nouns[0] and nouns[1]:
            yield _Difference(self._was_and_is("it", nouns[0], nouns[1]))
        else:
            yield from self._named_rules(form, other, "pattern")
            yield from self._named_rules(form, other, "format")

    def _between_aliases(
        self, form: Form, other: Form, written: list[str]
    ) -> Iterator[_Difference]:
        """Compare what becomes of a value that is given under another name of its field."""
        readers = {alias: name for name, more in aliases_of(other).items() for alias in more}
        declared, taken = form.keys_of("properties"), other.keys_of("properties")
        for name, aliases in () if self._target_is_silent else aliases_of(form).items():
            for alias in (alias for alias in aliases if readers.get(alias) != name):
                if alias in written and alias not in declared:
                    yield _Difference(f"it is now written as {short(alias)}", (name,))
                    continue
                found = self._at(form.field(name), other.field(readers.get(alias, alias)))
                is_known = alias in taken or alias in readers
                warning = None if is_known else self._target.warning_for_unknown(other)
                is_loss = name in other.required or _losses(found) or self._target.enforces(warning)
                message = f"the name {short(alias)} for it is {self._allowed}"
                if warning and not is_loss and self._source_is_old:
                    message += f", so old data may get the warning {warning}, {FAILS_STRICT}"
                yield _Difference(message, (name,), "loss" if is_loss else "none")
        for alias, name in readers.items():
            if alias in declared and alias not in taken:  # Two fields have become one.
                yield from (
                    one.under(alias) for one in self._at(form.field(alias), other.field(name))
                )

    def _between_numbers(self, form: Form, other: Form) -> Iterator[_Difference]:
        if other.step and (not form.step or form.step % other.step):
            yield _Difference(self._was_and_is("it", _describe([form]), _describe([other])))
        for keyword, sign in (("minimum", 1), ("maximum", -1)):
            bounds = form.bound(keyword), other.bound(keyword)
            if bounds[0] < bounds[1]:
                texts = (_number(sign * at) + " (exclusive)" * is_open for at, is_open in bounds)
                yield _Difference(self._was_and_is(f"the {keyword}", *texts))

    def _between_arrays(self, form: Form, other: Form) -> Iterator[_Difference]:
        is_unique = any(form.all_of("uniqueItems")) or form.size("max") <= 1
        if any(other.all_of("uniqueItems")) and not is_unique:
            yield _Difference(f"an item that occurs twice is {self._allowed}")
        is_set, is_other_set = (any(one.all_of("uniqueItems")) for one in (form, other))
        if self._are_recorded and is_set and not is_other_set and other.size("max") < inf:
            yield _Difference(f"an array that is short enough only as a set is {self._allowed}")
        positional = max(form.positional_items, other.positional_items)
        for position in range(positional + 1):
            if position < min(form.size("max"), other.size("max")):
                found = self._at(form.item(position), other.item(position))
                yield from (
                    one.under(position if position < positional else _ANY_STEP) for one in found
                )

    def _between_objects(self, form: Form, other: Form) -> Iterator[_Difference]:
        now = "now" if self._source_is_old else "no longer"
        for code in other.enforced:
            if code not in form.enforced:
                yield _Difference(f"the warning {code} is {now} an error")
        undeclared = dict(self._undeclared(form, other))
        for name in other.required:
            if name not in form.required and name not in undeclared:
                yield _Difference(f"it is {now} required", (name,))
        yield from undeclared.values()
        declared = dict.fromkeys(form.keys_of("properties"))
        may_gain_fields = self._source_is_old and self._source.document.is_self_contained
        for name in declared | dict.fromkeys(other.keys_of("properties")):
            if name in undeclared:
                continue
            source, target = form.field(name), other.field(name)
            is_known = name in declared or name in form.required or not form.is_open_to(name)
            was_unknown = may_gain_fields and not is_known
            if not was_unknown or not self._target.at(target):
                yield from (one.under(name) for one in self._at(source, target))
            elif name not in other.required:
                yield _Difference(_NEW_FIELD, (name,), "none")
        yield from (one.under(_ANY_STEP) for one in self._between_other_fields(form, other))
        keys = (place_of([_TEXT, *one.all_of("propertyNames")]) for one in (form, other))
        for one in self._at(*keys):
            yield one._replace(message=f"as a key, {one.message}").under(_ANY_STEP)

    def _undeclared(self, form: Form, other: Form) -> Iterator[tuple[str | None, _Difference]]:
        """Yield the keys that only one side of a `Session` takes without a warning."""
        sides = (self._source, form), (self._target, other)
        (before, old), (after, new) = sides if self._source_is_old else sides[::-1]
        had, has = (dict.fromkeys(one.keys_of("properties")) for one in (old, new))
        renamed = {alias for more in aliases_of(new).values() for alias in more}
        if not self._source_is_old and before.enforces(before.warning_for_unknown(old)):
            for name in (name for name in has if name not in had):
                message = "it is now allowed" if name in new.required else _NEW_FIELD
                yield name, _Difference(message, (name,))
            if _keeps_unknown(after, new):
                yield None, _Difference("an unknown field is now allowed", (_ANY_STEP,))
        if not (warning := after.warning_for_unknown(new)):
            return
        is_error = after.enforces(warning)
        result = f"the error {warning}" if is_error else f"the warning {warning}, {FAILS_STRICT}"
        for name in (name for name in had if name not in has and name not in renamed):
            # As an error it refuses old data. Else old readers may miss it, or meet any value.
            is_loss = is_error == self._source_is_old or name in other.required
            message = f"it is no longer declared, so old data may get {result}"
            yield name, _Difference(message, (name,), "loss" if is_loss else "none")
        if self._source_is_old and _keeps_unknown(before, old):
            message = f"other fields are no longer kept, so old data may get {result}"
            yield None, _Difference(message, (_ANY_STEP,), "loss" if is_error else "none")

    def _between_other_fields(self, form: Form, other: Form) -> Iterator[_Difference]:
        source, target = (place_of(one.all_of("additionalProperties")) for one in (form, other))
        if not source and target and not self._target.at(target):
            yield _Difference(f"an unknown field is {self._allowed}")
        else:
            yield from self._at(source, target)
        patterns = form.keys_of("patternProperties") + other.keys_of("patternProperties")
        for pattern in dict.fromkeys(patterns):
            # What surely holds for a key that matches, against what may.
            surely = (_for_pattern(p, pattern, "patternProperties" in p) for p in form.parts)
            maybe = (_for_pattern(part, pattern, False) for part in other.parts)
            yield from self._at(place_of(surely), place_of(maybe))

    def _named_rules(self, form: Form, other: Form, keyword: str) -> Iterator[_Difference]:
        own, others = form.all_of(keyword), other.all_of(keyword)
        if form.kind == "string" and not set(own) >= set(others):
            yield _Difference(self._was_and_is(f"the {keyword}", listed(own), listed(others)))

    def _opaque_differences(self, form: Form, other: Form) -> Iterator[_Difference]:
        own = list(form.opaque_rules(self._source.document))
        for keyword, rule in other.opaque_rules(self._target.document):
            if not any(self._are_same(mine, rule) for _, mine in own):
                message = f"a rule in {keyword!r} has changed, and its effect can't be decided"
                yield _Difference(message, effect="undecided")

    def _are_same(self, source: Any, target: Any) -> bool:
        return are_same(source, self._source.document, target, self._target.document)

    def _was_and_is(self, subject: str, source: str, target: str) -> str:
        old, new = (source, target) if self._source_is_old else (target, source)
        return f"{subject} was {old}, and is now {new}"

    @property
    def _allowed(self) -> str:
        return "no longer allowed" if self._source_is_old else "now allowed"


def _keeps_unknown(forms: Forms, form: Form) -> bool:
    return not forms.warning_for_unknown(form) and False not in form.all_of("additionalProperties")


def _for_pattern(part: dict[str, Any], pattern: str, may_match_others: bool) -> Any:
    otherwise = may_match_others or part.get("additionalProperties", True)
    return part.get("patternProperties", {}).get(pattern, otherwise)


def _losses(differences: list[_Difference]) -> int:
    return sum(one.effect != "none" for one in differences)


def _describe(forms: list[Form]) -> str:
    if {form.kind for form in forms} == set(TYPES):
        return "anything"
    return " or ".join(dict.fromkeys(map(_describe_form, forms))) or "not allowed"


def _describe_form(form: Form) -> str:
    if form.values is not None:
        return joined(form.values, "or")
    if form.step:
        return "a whole number" if form.step == 1 else f"a multiple of {_number(form.step)}"
    return NOUNS[form.kind]


def _number(number: Any) -> str:
    return "none" if abs(number) == inf else str(plain_number(number))
