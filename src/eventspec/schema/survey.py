"""What some sessions' logs hold, in memory that does not grow with their length.

A `Survey` has a `Shape` for each stream, which says what the values at each place of its payloads
have in common. `doubts_about` lists what looks like a fault in the logs, since a class that is
inferred from them would accept it from then on.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain, combinations
from operator import itemgetter
from typing import Any, TypeAlias
from urllib.parse import unquote

from eventspec._core.findings.errors import InvalidDataError, collecting_faults, warn
from eventspec._core.findings.faults import Steps, pointer
from eventspec._core.findings.limits import EXACT_IN_A_FLOAT
from eventspec._core.findings.messages import printable, short
from eventspec._core.io.sources import AnyPath, Location, name_of, opened, split_name
from eventspec._core.io.text import Text
from eventspec._core.models.plain import NON_FINITE_TEXTS
from eventspec._core.names import is_slip
from eventspec._core.report import merged
from eventspec.schema.keywords import NOUNS
from eventspec.software_events import SoftwareEvent
from eventspec.software_events.checking import runs_of_text
from eventspec.software_events.reading import logs_under

_MOST_FIELDS = 200
"""An object with more keys than this, over all events, is a mapping and not a record."""
_DEEPEST = 12
"""Levels of a payload that get a type."""
_FEW_FIELDS = 20
_IS_AN_ID = re.compile(r"[-+]?\d[\d\W_TZ]*|[0-9a-fA-F-]{32,}")

Place: TypeAlias = tuple[str | None, int]
"""A file and a line."""

_MOST_STREAMS = 1000

_RARE = 10
"""A type is rare if at most one value in so many has it."""
# Null is left out, since a value that is now and then absent is no sign of a fault.
_TYPES = {"str": "string", "bool": "boolean", "list": "array", "dict": "object"}
_TYPES |= dict.fromkeys(["int", "large int", "float"], "number")
_REMEDY = "The class takes both. If that is a fault, edit the class, or leave this session out."


class Shape:
    """The values met at one place of a payload."""

    __slots__ = ("count", "fields", "first", "items", "kinds", "objects", "other_fields")

    def __init__(self) -> None:
        self.count = 0
        self.kinds: dict[str, int] = {}
        """How many values there were of each kind."""
        self.first: dict[str, Place] = {}
        """Where each kind was first met."""
        self.items: Shape | None = None
        self.objects = 0
        self.fields: dict[str, Shape] = {}
        self.other_fields: Shape | None = None
        """The values of all keys past the first `_MOST_FIELDS`."""

    def add(self, value: Any, place: Place, depth: int = 0) -> None:
        self.count += 1
        kind = type(value).__name__
        if kind == "str" and value in NON_FINITE_TEXTS:
            kind = "quoted float"
        elif kind == "int" and abs(value) > EXACT_IN_A_FLOAT:
            kind = "large int"
        elif kind in ("list", "dict") and depth == _DEEPEST:
            kind = "too deep"
        elif kind == "list":
            items = self.items = self.items or Shape()
            for item in value:
                items.add(item, place, depth + 1)
        elif kind == "dict":
            self.objects += 1
            for key, item in value.items():
                (self.fields.get(key) or self._new_field(key)).add(item, place, depth + 1)
        self.kinds[kind] = self.kinds.get(kind, 0) + 1
        self.first.setdefault(kind, place)

    def _new_field(self, key: str) -> "Shape":
        if len(self.fields) < _MOST_FIELDS:
            return self.fields.setdefault(key, Shape())
        self.other_fields = self.other_fields or Shape()
        return self.other_fields


def fields_of(shapes: list[Shape]) -> dict[str, list[Shape]]:
    fields = defaultdict(list)
    for shape in shapes:
        for key, field in shape.fields.items():
            fields[key].append(field)
    return fields


def values_of(shapes: list[Shape]) -> list[Shape]:
    return [one for shape in shapes for one in (*shape.fields.values(), shape.other_fields) if one]


def is_mapping(shapes: list[Shape], fields: dict[str, list[Shape]]) -> bool:
    """Tell whether objects' keys are data, such as ports or ids, and not the names of fields."""
    if len(fields) > _MOST_FIELDS or any(shape.other_fields for shape in shapes) or "" in fields:
        return True
    usual = sum(one.count for one in values_of(shapes)) / sum(one.objects for one in shapes)
    is_sparse = len(fields) > max(_FEW_FIELDS, 10 * usual)
    return is_sparse or all(map(_IS_AN_ID.fullmatch, fields))


class Survey:
    """The streams of some sessions, and the shapes of their payloads."""

    def __init__(self) -> None:
        self.payloads: dict[str, Shape] = defaultdict(Shape)
        self.sessions = 0
        self.sessions_with: Counter[str] = Counter()
        self.first_file: dict[str, str | None] = {}

    def add_session(self, folder: Location, encoding: str | None = None) -> None:
        """Take in the logs of a folder and its subfolders. Raise the faults of all together."""
        homes: dict[str, AnyPath] = {}
        failures = []
        logs = list(logs_under(folder, encoding=encoding))
        for path in logs:
            try:
                for name in self._add_log(path, encoding):
                    if homes.setdefault(name, path).parent != path.parent:
                        problem = f"the stream {short(name)} is also in {name_of(homes[name])}"
                        raise _refusal(path, f"{problem}; give each session's own folder")
            except InvalidDataError as error:
                failures.append(error.report)
        if failures:
            raise InvalidDataError(merged(failures, strict=False))
        if not homes:
            raise _refusal(folder, "it holds no logs of software events")
        for path in sorted({*logs_under(folder, homes, encoding)}.difference(logs)):
            warn(
                f"{name_of(path)} is no log, but has the name of a stream, so the class will "
                "refuse it. Rename it, or give only the folder of the logs."
            )
        self.sessions += 1
        self.sessions_with.update(homes.keys())

    def _add_log(self, path: AnyPath, encoding: str | None) -> Iterator[str]:
        """Take in a log's payloads, and yield the name of each of its streams once."""
        shapes: dict[str, Shape] = {}
        file = name_of(path)
        for line, name, payload in _events(path, encoding):
            if name not in shapes:
                shapes[name] = self._shape_of(name, path)
                yield name
            shapes[name].add(payload, (file, line))
        if not shapes:
            self._shape_of(name := unquote(split_name(path.name)[0]), path)
            yield name

    def _shape_of(self, name: str, path: AnyPath) -> Shape:
        if name not in self.payloads and len(self.payloads) >= _MOST_STREAMS:
            problem = f"the events have over {_MOST_STREAMS:,} names, such as {short(name)}"
            raise _refusal(path, f"{problem}; what varies belongs in their data")
        self.first_file.setdefault(name, name_of(path))
        return self.payloads[name]


def _events(path: AnyPath, encoding: str | None) -> Iterator[tuple[int, str, Any]]:
    """Yield the line, the name and the payload of each event."""
    with opened(path) as file, collecting_faults("software-events", name_of(path)) as verdict:
        for run in runs_of_text(Text(file, name_of(path), encoding), SoftwareEvent, verdict.log):
            rows = (zip(b.lines, b.columns["name"], b.columns["data"], strict=True) for b, _ in run)
            yield from sorted(chain(*rows), key=itemgetter(0))


def _refusal(place: Location, problem: str) -> ValueError:
    return ValueError(printable(f"{name_of(place)}: {problem}"))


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
