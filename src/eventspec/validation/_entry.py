"""`validate` and `validate_many`."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eventspec._core.report import Report
from eventspec._core.rules import Format
from eventspec._core.sources import StrPath
from eventspec.validation._archive import by_given_path, jobs_for, run_jobs
from eventspec.validation._files import file_report
from eventspec.validation._options import Options
from eventspec.validation._values import value_report

if TYPE_CHECKING:
    from concurrent.futures import Executor


def validate(
    source_or_data: object,
    *,
    model: Any = None,
    format: Format | None = None,
    strict: bool = False,
    ignore: Iterable[str] = (),
    key: str | None = None,
    encoding: str | None = None,
) -> Report:
    """Report every fault of a file, a folder or some data. Bad data never raises.

    Args:
        source_or_data: A path, an open binary file, bytes, a model, a frame, a dict, or a list
            of events. A dict is judged as the JSON document it would become.
        model: Your own model, or the payload type of software events or an Iguazu table. In a
            folder, it applies to the files of its format. For software events, it may also be a
            mapping of payload types by event name.
        format: The format, if the content should not decide. In a folder, files of the other
            formats are skipped.
        strict: Fail on warnings too.
        ignore: Codes of rules to leave out of the report.
        key: Where the table is in an HDF5 file, if not at the standard key.
        encoding: The encoding of text that is not UTF-8 and has no byte-order mark.

    Raises:
        FileNotFoundError: The path does not exist.

    >>> import eventspec
    >>> report = eventspec.validate({"events": [0.4, 1.9], "marks": {"kind": ["tet"]}})
    >>> print(report)
    /marks/kind: mark 'kind' has 1 value but there are 2 events [marks-length]
    """
    options = Options.checked(model, format, strict, ignore, key, encoding)
    data: Any = source_or_data
    if isinstance(data, bytes | bytearray):
        return file_report(io.BytesIO(data), options)
    if isinstance(data, str | os.PathLike) and Path(data).is_dir():
        return next(by_given_path(run_jobs(jobs_for([data]), options, None, None), options))
    if isinstance(data, str | os.PathLike) or callable(getattr(data, "read", None)):
        return file_report(data, options)
    return value_report(list(data) if isinstance(data, Iterator) else data, options)


def validate_many(
    paths: Iterable[StrPath],
    *,
    executor: Executor | None = None,
    in_flight: int | None = None,
    model: Any = None,
    format: Format | None = None,
    strict: bool = False,
    ignore: Iterable[str] = (),
    key: str | None = None,
    encoding: str | None = None,
) -> Iterator[Report]:
    """Yield one report for each path, in the order of `paths`.

    A file that is missing or can't be read gets an `unreadable` finding, and the run goes on.
    The other arguments are those of `validate`.

    Args:
        paths: Files and folders. They are taken as needed, so this may be a lazy iterator.
        executor: Where the files are checked, such as a process pool. By default, here.
        in_flight: The most tasks, of up to eight files each, that the executor holds at once.
            By default it is twice this machine's cores, and at least 8.

    >>> import eventspec
    >>> [report.findings[0].code for report in eventspec.validate_many(["absent.json"])]
    ['unreadable']
    """
    if isinstance(paths, str | os.PathLike):
        raise TypeError("paths must be several paths; for one, use validate")
    if in_flight is not None and in_flight < 1:
        raise ValueError(f"in_flight must be 1 or more, not {in_flight}")
    options = Options.checked(model, format, strict, ignore, key, encoding)
    return by_given_path(run_jobs(jobs_for(paths), options, executor, in_flight), options)
