"""Reading a session from its folders, and writing it to one."""

from __future__ import annotations

import errno
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from eventspec._core.findings.errors import InvalidDataError, Verdict, collecting_faults, warn
from eventspec._core.findings.faults import Fault, FaultError, pointer
from eventspec._core.findings.messages import must_be
from eventspec._core.io.atomic import replacing
from eventspec._core.io.names import choose_stem
from eventspec._core.io.sources import Location, local_path, name_of, split_name
from eventspec._core.models.base import RuleModel
from eventspec._core.report import merged
from eventspec.software_events.objects import is_event
from eventspec.software_events.reading import OnError, check_options, logs_under
from eventspec.software_events.session.checking import SessionCheck, build_session
from eventspec.software_events.streams import lists_by_name
from eventspec.software_events.writing import line_of


def read_session(
    session: type[RuleModel],
    folders: list[Location],
    strict: bool,
    encoding: str | None,
    on_error: OnError,
) -> Any:
    check_options(strict, on_error)
    if isinstance(folders[0], list | tuple):
        raise TypeError(f"give each folder as an argument, as in {session.__name__}.read(*folders)")
    skip = on_error == "skip"
    check = SessionCheck(session, None, warnings=strict)
    for given, folder in enumerate(folders):
        for path in logs_under(folder, check.names, encoding):
            check.file(path, name_of(path), given, encoding)
    result = check.finish(skip=skip)
    # Only a line can be left out. A fault of a whole file or of the session stops the reading.
    verdicts = [Verdict("software-events", name_of(folders[0]), strict, skip=False)]
    verdicts[0].log = check.whole
    for part in check.parts:
        verdicts.append(Verdict("software-events", part.file, strict, skip and not part.is_stopped))
        verdicts[-1].log = part.log
    if failures := [verdict.error().report for verdict in verdicts if verdict.refusals()]:
        raise InvalidDataError(merged(failures, strict=strict))
    for verdict in verdicts:
        verdict.close()
    for overlap in check.overlaps:
        warn(overlap)
    return result


def write_session(session: RuleModel, location: Location, suffix: str) -> None:
    if suffix not in (".json", ".jsonl"):
        raise ValueError(f"suffix must be '.json' or '.jsonl', not {suffix!r}")
    folder, lists = local_path(location), lists_by_name(session)
    with collecting_faults("software-events"):  # Its lists can be changed in place.
        if faults := build_session(type(session), lists).faults:
            raise FaultError(*faults)
        files: dict[str, list[tuple[str, int, Any]]] = {}
        for stream, events in lists.items():
            if not events:
                files[stream] = []
            for at, event in enumerate(events):
                if not is_event(event):
                    message = must_be("a SoftwareEvent", event, "an event")
                    raise FaultError(Fault("wrong-type", message, (stream, at)))
                files.setdefault(event.name, []).append((stream, at, event))
    paths = _paths_for(list(files), folder, suffix)
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as replacements:
        for path, events in zip(paths, files.values(), strict=True):
            with replacements.enter_context(replacing(path)).open("wb") as file:
                file.writelines(_lines(events))


def _paths_for(names: list[str], folder: Path, suffix: str) -> list[Path]:
    there = list(folder.iterdir()) if folder.is_dir() else []
    stems = [split_name(path.name)[0] for path in there if path.name.lower().endswith(suffix)]
    paths = []
    for name in names:
        stems.append(choose_stem(name, stems))
        paths.append(folder / f"{stems[-1]}{suffix}")
    for log in logs_under(folder) if there else ():
        if log not in paths:
            problem = "This log would be read as part of the session; write to another folder"
            raise FileExistsError(errno.EEXIST, problem, str(log))
    return paths


def _lines(events: Sequence[tuple[str, int, Any]]) -> Iterator[bytes]:
    for stream, at, event in events:
        try:
            yield line_of(event)
        except InvalidDataError as error:
            findings = [
                finding.model_copy(update={"path": pointer((stream, at)) + finding.path})
                for finding in error.report.findings
            ]
            raise InvalidDataError(error.report.model_copy(update={"findings": findings})) from None
