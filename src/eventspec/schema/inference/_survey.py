"""What some sessions' logs hold, in memory that does not grow with their length."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from eventspec._core.display import printable, short
from eventspec._core.errors import InvalidDataError, warn
from eventspec._core.limits import EXACT_IN_A_FLOAT
from eventspec._core.plain import NON_FINITE_TEXTS
from eventspec._core.report import merged
from eventspec._core.sources import AnyPath, Location, name_of, split_name
from eventspec.software_events import iter_events
from eventspec.software_events.folders import logs_under

MOST_FIELDS = 200
"""An object with more keys than this, over all events, is a mapping and not a record."""
MOST_STREAMS = 1000
DEEPEST = 12
"""Levels of a payload that get a type."""


class Shape:
    """The values met at one place of a payload."""

    __slots__ = ("count", "fields", "items", "kinds", "objects", "other_fields")

    def __init__(self) -> None:
        self.count = 0
        self.kinds: set[str] = set()
        self.items: Shape | None = None
        self.objects = 0
        self.fields: dict[str, Shape] = {}
        self.other_fields: Shape | None = None
        """The values of all keys past the first `MOST_FIELDS`."""

    def add(self, value: Any, depth: int = 0) -> None:
        self.count += 1
        kind = type(value).__name__
        if kind == "str" and value in NON_FINITE_TEXTS:
            kind = "quoted float"
        elif kind == "int" and abs(value) > EXACT_IN_A_FLOAT:
            kind = "large int"
        elif kind in ("list", "dict") and depth == DEEPEST:
            kind = "too deep"
        elif kind == "list":
            items = self.items = self.items or Shape()
            for item in value:
                items.add(item, depth + 1)
        elif kind == "dict":
            self.objects += 1
            for key, item in value.items():
                (self.fields.get(key) or self._new_field(key)).add(item, depth + 1)
        self.kinds.add(kind)

    def _new_field(self, key: str) -> "Shape":
        if len(self.fields) < MOST_FIELDS:
            return self.fields.setdefault(key, Shape())
        self.other_fields = self.other_fields or Shape()
        return self.other_fields


class Survey:
    """The streams of some sessions, and the shapes of their payloads."""

    def __init__(self) -> None:
        self.payloads: dict[str, Shape] = defaultdict(Shape)
        self.sessions = 0
        self.sessions_with: Counter[str] = Counter()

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
        for event in iter_events(path, encoding=encoding):
            if event.name not in shapes:
                shapes[event.name] = self._shape_of(event.name, path)
                yield event.name
            shapes[event.name].add(event.data)
        if not shapes:
            self._shape_of(name := unquote(split_name(path.name)[0]), path)
            yield name

    def _shape_of(self, name: str, path: AnyPath) -> Shape:
        if name not in self.payloads and len(self.payloads) >= MOST_STREAMS:
            problem = f"the events have over {MOST_STREAMS:,} names, such as {short(name)}"
            raise _refusal(path, f"{problem}; what varies belongs in their data")
        return self.payloads[name]


def _refusal(place: Location, problem: str) -> ValueError:
    return ValueError(printable(f"{name_of(place)}: {problem}"))
