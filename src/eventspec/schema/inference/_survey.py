"""What some sessions' logs hold, in memory that does not grow with their length."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain
from operator import itemgetter
from typing import Any
from urllib.parse import unquote

from eventspec._core.display import printable, short
from eventspec._core.errors import InvalidDataError, warn
from eventspec._core.report import merged
from eventspec._core.sources import AnyPath, Location, name_of, opened, split_name
from eventspec._core.text import Text
from eventspec._core.verdicts import collecting_faults
from eventspec.schema.inference._shapes import Shape
from eventspec.software_events import SoftwareEvent
from eventspec.software_events.checking import runs_of_text
from eventspec.software_events.folders import logs_under

MOST_STREAMS = 1000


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
        if name not in self.payloads and len(self.payloads) >= MOST_STREAMS:
            problem = f"the events have over {MOST_STREAMS:,} names, such as {short(name)}"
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
