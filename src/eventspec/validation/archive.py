"""Validation of many files: sharing them out to workers, and gathering their reports."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from eventspec._core.findings.faults import FaultLog
from eventspec._core.io.sources import AnyPath, Source, name_of
from eventspec._core.report import Finding, Report, merged
from eventspec.validation.files import file_report, unreadable
from eventspec.validation.options import Job, Options

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

# Small files go out several at a time, since sending one costs as much as checking it.
_FILES_A_TASK = 8
_BYTES_A_TASK = 2**20


def run_jobs(
    jobs: Iterable[Job], options: Options, executor: Executor | None, in_flight: int | None
) -> Generator[tuple[Job, Report], None, None]:
    """Yield each job with its report, in order."""
    if executor is None:
        yield from ((job, _report_on(job, options, "")) for job in jobs)
        return
    most = in_flight or max(8, 2 * (os.cpu_count() or 1))
    here = str(Path.cwd())
    waiting: deque[tuple[list[Job], Future[list[Report]]]] = deque()
    try:
        for task in _tasks(jobs):
            future = executor.submit(_reports_on, task, options, here, os.urandom(16).hex())
            waiting.append((task, future))
            if len(waiting) >= most:
                yield from zip(waiting[0][0], waiting.popleft()[1].result(), strict=True)
        while waiting:
            yield from zip(waiting[0][0], waiting.popleft()[1].result(), strict=True)
    finally:
        for _, future in waiting:
            future.cancel()


def open_file_report(file: Source, options: Options) -> Report:
    if not options.session:
        return file_report(file, options)
    from eventspec.validation.sessions import stream_report

    return stream_report(file, options)


def by_given_path(done: Iterable[tuple[Job, Report]], options: Options) -> Iterator[Report]:
    """Merge the reports of each folder's files."""
    gathered: list[tuple[Job, Report]] = []
    for job, report in done:
        if job.kind == "end of folder":
            yield _folder_report(job.path, gathered, options)
            gathered = []
        elif job.is_given:
            yield report
        else:
            gathered.append((job, report))


def _folder_report(folder: AnyPath, done: list[tuple[Job, Report]], options: Options) -> Report:
    total = merged((report for _, report in done), strict=options.strict)
    if isinstance(options.model, Mapping):
        total.notes.extend(_notes_on_subfolders(folder, done))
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


def _notes_on_subfolders(folder: AnyPath, done: list[tuple[Job, Report]]) -> Iterator[str]:
    """Payload types by name are what `read_directory` takes, and it would find nothing here."""
    holders = dict.fromkeys(
        job.path.parent
        for job, report in done
        if any(checked.format == "software-events" for checked in report.checked)
    )
    if holders and folder not in holders:
        yield (
            f"{name_of(folder)} has no logs of its own. Those that were checked are in subfolders, "
            f"such as {name_of(next(iter(holders)))}."
        )


def _tasks(jobs: Iterable[Job]) -> Iterator[list[Job]]:
    task: list[Job] = []
    for job in jobs:
        task.append(job)
        is_full = len(task) >= _FILES_A_TASK or sum(job.size for job in task) >= _BYTES_A_TASK
        if is_full or job.kind == "session":
            yield task
            task = []
    if task:
        yield task


def _reports_on(task: list[Job], options: Options, here: str, _nonce: str) -> list[Report]:
    """Without the nonce, Dask would answer with what a file's earlier content got."""
    return [_report_on(job, options, here) for job in task]


def _report_on(job: Job, options: Options, here: str) -> Report:
    name = name_of(job.path) or ""
    if job.kind in ("passed over", "end of folder"):
        return Report(skipped=[name] if job.kind == "passed over" else [], strict=options.strict)
    try:
        if job.error:
            raise job.error
        if job.kind == "session":
            from eventspec.validation.sessions import folders_report

            return folders_report(job, options, here, _report_on)
        is_named = job.kind == "named"
        return file_report(job.path_from(here), options, is_named=is_named, shown_as=name)
    except Exception as error:  # One file never stops a run of thousands.
        if options.stops_at(error):
            raise
        log = FaultLog()
        log.add(unreadable(error))
        return options.report(log, name, None, 0)
