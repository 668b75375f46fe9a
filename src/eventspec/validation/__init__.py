"""Validation of files, folders and data in any of the three formats.

Each format's `validating` module finds the faults. This package decides what is to be checked, and
as which format, and makes the `Report`: `files` for paths and open files, `values` for data in
memory, and `sessions` where the model is a `Session`. A format's models are imported only when its
data is met, since a hook that checks one small file would wait for them each time.
"""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from eventspec._core.findings.rules import Format
from eventspec._core.io.sources import (
    AnyPath,
    Location,
    as_path,
    is_location,
    is_storage_fault,
    name_of,
)
from eventspec._core.report import Report
from eventspec.validation.files import (
    by_given_path,
    file_report,
    jobs_for,
    open_file_report,
    refuse_chooser,
    run_jobs,
)
from eventspec.validation.options import Options

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from eventspec.checks import Check
    from eventspec.schema.documents import SchemaSource

__all__ = ["validate", "validate_many"]


def validate(
    source_or_data: object,
    *,
    model: Any = None,
    format: Format | None = None,
    strict: bool = False,
    ignore: Iterable[str] = (),
    key: str | None = None,
    encoding: str | None = None,
    schemas: Iterable[SchemaSource] = (),
    waivers: Location | None = None,
    checks: Iterable[Check] = (),
) -> Report:
    """Report every fault of a file, a folder or some data. Bad data never raises.

    Args:
        source_or_data: A path or a URL, an open binary file, bytes, a model, a frame, a dict, or a
            list of events. A dict is judged as the JSON document it would become.
        model: Your own model, or the payload type of software events or an Iguazu table. In a
            folder, it applies to the files of its format. For software events, it may also be a
            mapping of payload types by event name. With a `software_events.Session`, the folder,
            or a list of folders, is checked as one session. For versions of a task, give a union of
            those, of which one must fit, or a function from the path to its model.
        format: The format, if the content should not decide. In a folder, files of the other
            formats are skipped.
        strict: Fail on warnings too.
        ignore: Codes of rules and checks to leave out of the report.
        key: Where the table is in an HDF5 file, if not at the standard key.
        encoding: The encoding of text that is not UTF-8 and has no byte-order mark.
        schemas: Your own JSON Schemas, as paths or dicts. Each applies to the pprox documents
            whose `$schema` is its `$id`. Nothing is fetched. This needs the `schemas` extra.
        waivers: A TOML file of known faults, each with its `path`, `code` and `reason`. What they
            match is in the report's `waived`, and fails nothing.
        checks: Rules of the experiment, from `eventspec.checks`, beside those of a `Session`. With
            any, this also takes all that `interop.read` does, and a dict of arrays of seconds by
            name. A folder's logs are one recording, and so is each other file.

    Raises:
        FileNotFoundError: The path does not exist.
        OSError: The disk or the network failed, which says nothing about the data.

    >>> import eventspec
    >>> report = eventspec.validate({"events": [0.4, 1.9], "marks": {"kind": ["tet"]}})
    >>> print(report)
    /marks/kind: mark 'kind' has 1 value but there are 2 events [marks-length]
    """
    is_session = hasattr(type(source_or_data), "__streams__")
    if is_session and model is None and format in (None, "software-events"):
        model = type(source_or_data)
    options = Options.checked(
        model, format, strict, ignore, key, encoding, schemas, waivers, checks
    )
    data: Any = source_or_data
    if isinstance(data, bytes | bytearray):
        data = io.BytesIO(data)
    if paths := _paths_in(data, options):
        for path in paths:
            _require(path)
        if options.session or options.choose or paths[0].is_dir():
            jobs = jobs_for([paths if paths[1:] else paths[0]], options)
            return next(by_given_path(run_jobs(jobs, options, None, None), options))
        return options.concluded(file_report(paths[0], options), name_of(paths[0]))
    if callable(getattr(data, "read", None)) and not isinstance(data, BaseModel):
        return open_file_report(data, options)
    from eventspec.validation.values import value_report

    refuse_chooser(options, "data in memory")
    return value_report(list(data) if isinstance(data, Iterator) else data, options)


def _paths_in(data: object, options: Options) -> list[AnyPath]:
    may_be_several = (options.session or options.choose) and isinstance(data, list | tuple)
    given: Any = data if may_be_several else [data]
    return list(map(as_path, given)) if all(map(is_location, given)) else []


def _require(path: AnyPath) -> None:
    """Raise for a path that is not there. One that can't be looked at gets a finding."""
    try:
        path.stat()
    except OSError as error:
        if isinstance(error, FileNotFoundError) or is_storage_fault(error):
            raise


def validate_many(
    paths: Iterable[Location | Sequence[Location]],
    *,
    executor: Executor | None = None,
    in_flight: int | None = None,
    model: Any = None,
    format: Format | None = None,
    strict: bool = False,
    ignore: Iterable[str] = (),
    key: str | None = None,
    encoding: str | None = None,
    schemas: Iterable[SchemaSource] = (),
    waivers: Location | None = None,
    checks: Iterable[Check] = (),
) -> Iterator[Report]:
    """Yield one report for each path, in the order of `paths`.

    A file that is missing or can't be read gets an `unreadable` finding, and the run goes on.
    A network fault raises `OSError`. The other arguments are those of `validate`.

    Args:
        paths: Files and folders. They are taken as needed, so this may be a lazy iterator.
            With a `Session` as the model, each is a session's folder, or a list of its folders.
        executor: Where the files are checked, such as a process pool. By default, here.
        in_flight: The most tasks, of up to eight files each, that the executor holds at once.
            By default it is twice this machine's cores, and at least 8.

    >>> import eventspec
    >>> [report.findings[0].code for report in eventspec.validate_many(["absent.json"])]
    ['unreadable']
    """
    if is_location(paths):
        raise TypeError("paths must be several paths; for one, use validate")
    if in_flight is not None and in_flight < 1:
        raise ValueError(f"in_flight must be 1 or more, not {in_flight}")
    options = Options.checked(
        model, format, strict, ignore, key, encoding, schemas, waivers, checks
    )
    options = replace(options, reports_disk_faults=True)
    return by_given_path(run_jobs(jobs_for(paths, options), options, executor, in_flight), options)
