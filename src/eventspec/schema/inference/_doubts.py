"""What looks like a fault in the logs, which the inferred class would accept from then on."""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations

from eventspec._core.display import short
from eventspec._core.faults import Steps, pointer
from eventspec.schema._wording import NOUNS
from eventspec.schema.inference._shapes import Place, Shape, fields_of, is_mapping, values_of
from eventspec.schema.inference._survey import Survey
from eventspec.software_events.misspellings import is_slip

_RARE = 10
"""A type is rare if at most one value in so many has it."""
# Null is left out, since a value that is now and then absent is no sign of a fault.
_TYPES = {"str": "string", "bool": "boolean", "list": "array", "dict": "object"}
_TYPES |= dict.fromkeys(["int", "large int", "float"], "number")
_REMEDY = "The class takes both. If that is a fault, edit the class, or leave this session out."


def doubts_about(survey: Survey) -> Iterator[str]:
    """Yield a warning for each name that may be misspelt, and for each rare type of value."""
    for rare, usual in _slips(survey.sessions_with):
        if (count := survey.sessions_with[rare]) < survey.sessions:
            yield (
                f"{survey.first_file[rare]}: the stream {short(rare)}, in {count:,} of "
                f"{survey.sessions:,} sessions, may be a misspelling of {short(usual)}. " + _REMEDY
            )
    for shape in survey.payloads.values():
        yield from _within([shape], ("data",))


def _slips(counts: Counter[str]) -> Iterator[tuple[str, str]]:
    """Yield the pairs of names that are nearly the same, with the rarer one first."""
    for (usual, _), (rare, _) in combinations(counts.most_common(), 2):
        if is_slip(usual, rare):
            yield rare, usual


def _within(shapes: list[Shape], path: Steps) -> Iterator[str]:
    yield from _rare_types(shapes, path)
    if items := [shape.items for shape in shapes if shape.items]:
        yield from _within(items, (*path, "*"))
    fields = fields_of(shapes)
    if fields and is_mapping(shapes, fields):
        yield from _within(values_of(shapes), (*path, "*"))
        return
    objects = sum(shape.objects for shape in shapes)
    counts = {key: sum(shape.count for shape in some) for key, some in fields.items()}
    for rare, usual in _slips(Counter({key: n for key, n in counts.items() if n < objects})):
        if counts[rare] + counts[usual] <= objects:  # Or else some object has both.
            yield (
                f"{_at(next(iter(fields[rare][0].first.values())), (*path, rare))}: this key, in "
                f"{counts[rare]:,} of {objects:,} objects, may be a misspelling of {short(usual)}. "
                + _REMEDY
            )
    for key, some in fields.items():
        yield from _within(some, (*path, key))


def _rare_types(shapes: list[Shape], path: Steps) -> Iterator[str]:
    counts: Counter[str] = Counter()
    first: dict[str, Place] = {}
    for shape in shapes:
        for kind in filter(_TYPES.__contains__, shape.kinds):
            counts[_TYPES[kind]] += shape.kinds[kind]
            first.setdefault(_TYPES[kind], shape.first[kind])
    for kind, count in counts.most_common()[1:]:
        if count * _RARE <= counts.total():
            [(usual, _)] = counts.most_common(1)
            yield (
                f"{_at(first[kind], path)}: this is {NOUNS[kind]} in {count:,} of "
                f"{counts.total():,} values, but mostly {NOUNS[usual]}. " + _REMEDY
            )


def _at(place: Place, path: Steps) -> str:
    file, line = place
    return f"{file}:{line}: {pointer(path)}"
