"""The user's paths, as the files and sessions that there are to report on."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from eventspec._core.folders import walk
from eventspec._core.sources import AnyPath, Location, as_path, is_storage_fault
from eventspec.validation.options import Options

Given: TypeAlias = Location | Sequence[Location]
"""A path, or the several folders of one session."""


class Job(NamedTuple):
    """One entry to report on."""

    path: AnyPath
    kind: Literal["named", "found", "passed over", "end of folder", "session"]
    size: int = 0
    is_given: bool = False
    """Whether it is one of the user's paths, and not part of a folder."""
    error: OSError | None = None
    """What went wrong already, in looking for it."""
    members: tuple[tuple[Job, ...], ...] = ()
    """A session's files, for each of the paths that it was given as."""

    def path_from(self, here: str) -> AnyPath:
        """A cluster's workers have working directories of their own."""
        return Path(here, self.path) if isinstance(self.path, Path) else self.path


def jobs_for(paths: Iterable[Given], options: Options, *, named: bool = True) -> Iterator[Job]:
    """Yield the files of `paths` in a stable order. A folder's are followed by its end."""
    for given in paths:
        if options.session:
            yield _session_job(given, options)
        elif isinstance(given, list | tuple):
            raise TypeError("several folders count as one only where the model is a Session")
        else:
            yield from _jobs_of(as_path(given), options, named)  # type: ignore[arg-type]


def _session_job(given: Given, options: Options) -> Job:
    several: Any = given if isinstance(given, list | tuple) else [given]
    paths = list(map(as_path, several))
    if not paths:
        raise ValueError("a session needs at least one folder")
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
