"""Validation of files: one, a folder, or an archive of thousands.

`jobs_for` turns the user's paths into the files and sessions that there are to report on.
`run_jobs` reports on each, here or shared out to workers, and `by_given_path` gathers those reports
into one for each path. A file that the user named must hold event data, while one that is found in
a folder is skipped if it holds none.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from eventspec._core.findings.faults import FaultError, FaultLog
from eventspec._core.findings.messages import advise, option
from eventspec._core.findings.rules import Format
from eventspec._core.io.folders import walk
from eventspec._core.io.names import formats_named_by, is_named_as_outside
from eventspec._core.io.sniffing import found_format, is_log, named_format
from eventspec._core.io.sources import (
    AnyPath,
    Location,
    Source,
    as_path,
    is_storage_fault,
    name_of,
    opened,
)
from eventspec._core.io.text import Text
from eventspec._core.report import Finding, Report, merged
from eventspec.checks.models import selections_of
from eventspec.validation.options import Options, unreadable
from eventspec.validation.versions import contracts_in

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

# Small files go out several at a time, since sending one costs as much as checking it.
_FILES_A_TASK = 8
_BYTES_A_TASK = 2**20

Given: TypeAlias = Location | Sequence[Location]
"""A path, or the several folders of one session."""


class Job(NamedTuple):
    """One entry to report on."""

    path: AnyPath
    kind: Literal["named", "found", "passed over", "end of folder", "session", "logs", "apart"]
    """A file is "apart" if it was given beside sessions, and is in none."""
    size: int = 0
    is_given: bool = False
    """Whether it is one of the user's paths, and not part of a folder."""
    error: OSError | FaultError | None = None
    """What went wrong already, in looking for it."""
    members: tuple[tuple[Job, ...], ...] = ()
    """A session's files, for each of the paths that it was given as. Or one folder's logs."""
    is_beside_logs: bool = False
    """Whether it is a side file of a recording, such as a camera's table, and not one itself."""

    model: Any = None
    """What the user's function chose for the path that it came from."""

    def path_from(self, here: str) -> AnyPath:
        """A cluster's workers have working directories of their own."""
        return Path(here, self.path) if isinstance(self.path, Path) else self.path


# One file


def file_report(
    source: Source,
    options: Options,
    *,
    is_named: bool = True,
    shown_as: str | None = None,
    is_beside_logs: bool = False,
) -> Report:
    """Validate a file. One that the user did not name is skipped if it holds no event data."""
    name, log = shown_as or name_of(source), FaultLog()
    if options.checks:
        from eventspec.validation import recordings

        form = partial(file_report, is_named=is_named, shown_as=name)
        return recordings.file_report(
            source, options, name, form, is_named=is_named, takes_any_format=not is_beside_logs
        )
    format, events = options.expected_format if is_named else None, 0
    try:
        with opened(source) as file:
            text = Text(file, name, options.encoding)
            format = format or (
                named_format(text) if is_named else found_format(text, options.format)
            )
            if format is None:
                return _skipped(name, options)
            if is_named:
                options.refuse_unused_model(format)
            events = _check(format, text, source, file, options, log)
    except FaultError as error:
        if not is_named and error.faults[0].code == "missing-key":
            return _skipped(name, options)
        log.extend(error.faults)
    except OSError as error:
        if is_storage_fault(error) or (is_named and isinstance(error, FileNotFoundError)):
            raise
        log.add(unreadable(error))
    if is_named and not events and _may_be_another_tools(log, options):
        from eventspec.validation.recordings import outside_fault

        if fault := outside_fault(source, options):
            log, format = FaultLog(), None
            log.add(fault)
    return options.report(log, name, format, events)


def _may_be_another_tools(log: FaultLog, options: Options) -> bool:
    """Tell whether a file was refused as a whole, and not as a format that the user named."""
    codes = {"unknown-format", "missing-key", *(("syntax", "encoding") if options.model else ())}
    return options.format is None and options.key is None and any(map(log.has, codes))


def open_file_report(file: Source, options: Options) -> Report:
    refuse_chooser(options, "an open file")
    if not options.session:
        return options.concluded(file_report(file, options), name_of(file))
    from eventspec.validation.sessions import stream_report

    return options.concluded(stream_report(file, options), name_of(file))


def refuse_chooser(options: Options, given: str) -> None:
    if options.choose:
        raise TypeError(f"a function chooses the model by a path, so it can't take {given}")


def _check(
    format: Format, text: Text, source: Source, file: IO[bytes], options: Options, log: FaultLog
) -> int:
    # A hook that checks one small file should wait only for the models of that file's format.
    model = options.model_for(format)
    if format == "pprox":
        from eventspec.pprox import validating as pprox

        return pprox.check_text(text, model, options.lab_schemas(), log)
    if format == "software-events":
        from eventspec.software_events import validating as software_events

        return software_events.check_text(text, model, log)
    from eventspec.iguazu import validating as iguazu

    return iguazu.check_text(text, source, file, model, options.key, log)


def _skipped(name: str | None, options: Options) -> Report:
    return Report(skipped=[name or ""], strict=options.strict)


# From paths to jobs


def jobs_for(paths: Iterable[Given], options: Options, *, named: bool = True) -> Iterator[Job]:
    """Yield the files of `paths` in a stable order. A folder's are followed by its end."""
    if not named and (options.session or options.choose):
        yield from _jobs_for_changed(paths, options)
        return
    for given in paths:
        yield from _jobs_for_one(given, options, named)


def _jobs_for_one(given: Given, options: Options, named: bool) -> Iterator[Job]:
    if options.choose:
        path = _paths_of(given)[0]
        try:
            model = options.model_of(path)
        except FaultError as error:
            yield Job(path, "named", is_given=True, error=error)
            return
        jobs = _jobs_for_one(given, options.with_chosen(model), named)
        yield from (job._replace(model=model) for job in jobs)
    elif options.session:
        yield _session_job(given, options)
    elif isinstance(given, list | tuple):
        raise TypeError("several folders count as one only where the model is a Session")
    else:
        jobs = _jobs_of(as_path(given), options, named)  # type: ignore[arg-type]
        yield from _as_recordings(list(jobs), options) if options.checks else jobs


def _jobs_for_changed(paths: Iterable[Any], options: Options) -> Iterator[Job]:
    """For a hook: a log stands for its session, and any other file is taken as in a folder."""
    from eventspec.software_events.session.streams import streams_of
    from eventspec.validation.session_folders import SessionFolders

    streams = [stream for one in contracts_in(options.model) for stream in streams_of(one)]
    sessions = SessionFolders({name for s in streams for name in s.names}, options.encoding)
    done = set()
    for path in map(as_path, paths):
        folder = path if path.is_dir() else sessions.of(path)
        if folder is None and (model := _own_model(path, options)) is not None:
            yield Job(path, "found", _size(path), is_given=True, model=model)
        elif folder is None:
            yield Job(path, "apart", _size(path), is_given=True)
        elif folder not in done:
            done.add(folder)
            yield from _jobs_for_one(folder, options, named=True)


def _own_model(file: AnyPath, options: Options) -> Any:
    """Return the model that the user's function has for a file that is in no session, if any."""
    try:
        model = options.choose and options.model_of(file)
    except FaultError:  # A function for sessions need not know what else a repository holds.
        return None
    return None if contracts_in(model) else model


def _as_recordings(jobs: list[Job], options: Options) -> Iterator[Job]:
    """Put the logs of each folder in one job, since checks look at them together."""
    from eventspec.validation.recordings import is_outside_folder

    names = {events.name for check in options.checks for events in selections_of(check)}
    logs: dict[AnyPath, list[Job]] = {}
    others = []
    for job in jobs:
        is_found = job.kind == "found" and not job.is_given and not job.error
        if (
            is_found
            and options.format in (None, "software-events")
            and _is_log(job, names, options)
        ):
            logs.setdefault(job.path.parent, []).append(job)
        else:
            others.append(job)
    last = jobs[-1]
    if last.kind == "end of folder" and not logs and is_outside_folder(last.path, options):
        yield Job(last.path, "named", is_given=True)
        return
    for folder, own in logs.items():
        yield Job(folder, "logs", sum(job.size for job in own), members=(tuple(own),))
    is_whole = cache(lambda folder: folder not in logs and is_outside_folder(folder, options))
    tables = set()
    for job in others:
        if (table := _table_around(job, last.path, is_whole)) is None:
            yield job._replace(is_beside_logs=job.path.parent in logs)
        elif table not in tables:
            tables.add(table)
            yield Job(table, "named", job.size)


def _table_around(job: Job, root: AnyPath, is_whole: Callable[[AnyPath], bool]) -> AnyPath | None:
    """Return the folder of Parquet that a file is a part of. Alone, it is no recording."""
    if job.kind != "found" or job.is_given or "parquet" not in formats_named_by(job.path.name):
        return None
    table, folder = None, job.path.parent
    while folder not in (root, folder.parent):
        table, folder = folder if is_whole(folder) else table, folder.parent
    return table


def _is_log(job: Job, names: set[str], options: Options) -> bool:
    try:
        return is_log(job.path, names, options.encoding)
    except OSError:
        return True  # Opening it will fail too, and say why.


def _paths_of(given: Given) -> list[AnyPath]:
    several: Any = given if isinstance(given, list | tuple) else [given]
    if not several:
        raise ValueError("a session needs at least one folder")
    return list(map(as_path, several))


def _session_job(given: Given, options: Options) -> Job:
    paths = _paths_of(given)
    members = tuple(tuple(_jobs_of(path, options, named=True)) for path in paths)
    size = sum(job.size for jobs in members for job in jobs)
    return Job(paths[0], "session", size, is_given=True, members=members)


def _jobs_of(path: AnyPath, options: Options, named: bool) -> Iterator[Job]:
    is_folder = False
    try:
        if not (is_folder := path.is_dir()):
            yield Job(path, "named" if named else "found", _size(path), is_given=True)
            return
        for entry in walk(path):
            if entry.is_passed_over:
                yield Job(entry.path, "passed over")
            else:
                yield Job(entry.path, "found", _size(entry.path), error=entry.error)
    except OSError as error:
        if options.stops_at(error):
            raise
        yield Job(path, "named", is_given=not is_folder, error=error)
    if is_folder:
        yield Job(path, "end of folder")


def _size(path: AnyPath) -> int:
    try:
        return path.stat().st_size
    except (OSError, ValueError) as error:
        if is_storage_fault(error) and not isinstance(path, Path):
            raise
        return 0


# From jobs to reports


def run_jobs(
    jobs: Iterable[Job], options: Options, executor: Executor | None, in_flight: int | None
) -> Generator[tuple[Job, Report], None, None]:
    """Yield each job with its report, in order."""
    if executor is None:
        yield from ((job, _report_on(job, options, "")) for job in jobs)
        return
    from eventspec.validation.workers import leaving_no_orphan

    reports_on = leaving_no_orphan(_reports_on, executor)
    most = in_flight or max(8, 2 * (os.cpu_count() or 1))
    here = str(Path.cwd())
    options = replace(options, choose=None)  # Its work is done, and a lambda can't be pickled.
    waiting: deque[tuple[list[Job], Future[list[Report]]]] = deque()
    try:
        for task in _tasks(jobs):
            future = executor.submit(reports_on, task, options, here, os.urandom(16).hex())
            waiting.append((task, future))
            if len(waiting) >= most:
                yield from zip(waiting[0][0], waiting.popleft()[1].result(), strict=True)
        while waiting:
            yield from zip(waiting[0][0], waiting.popleft()[1].result(), strict=True)
    finally:
        for _, future in waiting:
            future.cancel()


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
    name, options = name_of(job.path) or "", options.with_chosen(job.model)
    if job.kind == "apart":
        options = replace(options, model=None, checks=())
    if job.kind in ("passed over", "end of folder"):
        return Report(skipped=[name] if job.kind == "passed over" else [], strict=options.strict)
    try:
        if job.error:
            raise job.error
        if job.kind == "session":
            from eventspec.validation.sessions import folders_report

            return options.of_nearest(lambda own: folders_report(job, own, here, _report_on), name)
        if job.kind == "logs":
            from eventspec.validation.recordings import logs_report

            return logs_report(job, options, here, _report_on)
        return file_report(
            job.path_from(here),
            options,
            is_named=job.kind == "named",
            shown_as=name,
            is_beside_logs=job.is_beside_logs,
        )
    except Exception as error:  # One file never stops a run of thousands.
        if options.stops_at(error):
            raise
        log = FaultLog()
        log.add(unreadable(error))
        report = options.report(log, name, None, 0)
        if not options.checks_to_run:
            return report
        from eventspec.checks.engine import unrun

        checked = options.checks_report(unrun(name, "the data can't be read"))
        return merged([report, checked], strict=options.strict)


def by_given_path(done: Iterable[tuple[Job, Report]], options: Options) -> Iterator[Report]:
    """Merge the reports of each folder's files."""
    gathered: list[tuple[Job, Report]] = []
    for job, report in done:
        own = options.with_chosen(job.model)
        if job.kind == "end of folder":
            yield own.concluded(_folder_report(job.path, gathered, own), name_of(job.path))
            gathered = []
        elif job.is_given:
            yield own.concluded(report, name_of(job.path))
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
    if theirs := next(filter(is_named_as_outside, total.skipped), None):
        problem = f"{message}. Files of other tools, such as {theirs}, are skipped"
        message = advise(
            problem, "convert them, or give {}", option("checks"), otherwise="convert them"
        )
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
