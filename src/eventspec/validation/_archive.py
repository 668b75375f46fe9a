"""Validation of many files: finding them, and sharing them out to workers."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from eventspec._core.faults import FaultLog
from eventspec._core.report import Finding, Report, merged
from eventspec._core.sources import name_of
from eventspec.validation._files import file_report, unreadable
from eventspec.validation._options import Options

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

# Small files go out several at a time, since sending one costs as much as checking it.
_FILES_A_TASK = 8
_BYTES_A_TASK = 2**20


class Job(NamedTuple):
    """One entry to report on."""

    path: str
    kind: Literal["named", "found", "passed over", "end of folder"]
    size: int = 0
    is_given: bool = False
    """Whether it is one of the user's paths, and not part of a folder."""


def jobs_for(paths: Iterable[str | os.PathLike[str]], *, named: bool = True) -> Iterator[Job]:
    """Yield the files of `paths` in a stable order. A folder's are followed by its end."""
    for path in (os.fspath(given) for given in paths):
        if Path(path).is_dir():
            yield from _walk(Path(path), set())
            yield Job(path, "end of folder")
        else:
            yield Job(path, "named" if named else "found", _size(Path(path)), is_given=True)


def _walk(folder: Path, ancestors: set[Path]) -> Iterator[Job]:
    try:
        entries = sorted(folder.iterdir())
    except OSError:
        yield Job(str(folder), "named")  # Opening it will fail too, and say why.
        return
    ancestors = ancestors | {folder.resolve()}
    for entry in entries:
        try:
            is_folder, is_special = entry.is_dir(), entry.exists() and not entry.is_file()
        except OSError:
            is_folder = is_special = False
        if is_folder and not entry.name.startswith(".") and entry.resolve() not in ancestors:
            yield from _walk(entry, ancestors)
        elif is_special or _is_litter(entry.name):
            yield Job(str(entry), "passed over")
        else:
            yield Job(str(entry), "found", _size(entry))


def _is_litter(name: str) -> bool:
    """Tell macOS's resource forks, and what a writer that was killed left behind."""
    return name.startswith("._") or (name.startswith(".") and name.endswith(".tmp"))


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except (OSError, ValueError):
        return 0


def run_jobs(
    jobs: Iterable[Job], options: Options, executor: Executor | None, in_flight: int | None
) -> Generator[tuple[Job, Report], None, None]:
    """Yield each job with its report, in order."""
    if executor is None:
        yield from ((job, _report_on(job, options)) for job in jobs)
        return
    most = in_flight or max(8, 2 * (os.cpu_count() or 1))
    here = str(Path.cwd())  # A cluster's workers have working directories of their own.
    waiting: deque[tuple[list[Job], Future[list[Report]]]] = deque()
    try:
        for task in _tasks(jobs):
            waiting.append((task, executor.submit(_reports_on, task, options, here)))
            if len(waiting) >= most:
                yield from zip(waiting[0][0], waiting.popleft()[1].result(), strict=True)
        while waiting:
            yield from zip(waiting[0][0], waiting.popleft()[1].result(), strict=True)
    finally:
        for _, future in waiting:
            future.cancel()


def by_given_path(done: Iterable[tuple[Job, Report]], options: Options) -> Iterator[Report]:
    """Merge the reports of each folder's files."""
    gathered: list[Report] = []
    for job, report in done:
        if job.kind == "end of folder":
            yield _folder_report(job.path, gathered, options)
            gathered = []
        elif job.is_given:
            yield report
        else:
            gathered.append(report)


def _folder_report(folder: str, reports: list[Report], options: Options) -> Report:
    total = merged(reports, strict=options.strict)
    # A model or a key that was never used would make a pass mean less than it seems to.
    wanted = options.expected_format or ("iguazu" if options.key else None)
    if any(wanted in (None, checked.format) for checked in total.checked):
        return total
    what = f"{wanted or 'event'} data" + (f" at the key {options.key!r}" if options.key else "")
    message = f"the folder holds no {what}, so there was nothing to check"
    nothing = Finding(
        code="unknown-format", severity="error", message=message, file=name_of(folder)
    )
    return total.model_copy(update={"findings": [*total.findings, nothing]})


def _tasks(jobs: Iterable[Job]) -> Iterator[list[Job]]:
    task: list[Job] = []
    for job in jobs:
        task.append(job)
        if len(task) >= _FILES_A_TASK or sum(job.size for job in task) >= _BYTES_A_TASK:
            yield task
            task = []
    if task:
        yield task


def _reports_on(task: list[Job], options: Options, here: str) -> list[Report]:
    return [_report_on(job, options, here) for job in task]


def _report_on(job: Job, options: Options, here: str = "") -> Report:
    name = name_of(job.path) or ""
    if job.kind in ("passed over", "end of folder"):
        return Report(skipped=[name] if job.kind == "passed over" else [], strict=options.strict)
    try:
        return file_report(
            Path(here, job.path), options, is_named=job.kind == "named", shown_as=name
        )
    except Exception as error:  # One file never stops a run of thousands.
        log = FaultLog()
        log.add(unreadable(error))
        return options.report(log, name, None, 0)
