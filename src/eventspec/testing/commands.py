"""A program in any language as a producer: its inputs become files, and its output is a folder.

    command(["./export", "{input}", "{output}"])    runs    ./export /tmp/a/unit.pprox /tmp/b

`check_producer` judges that folder as it does for a function that writes files. This module writes
the input, fills in the command, shows progress, and keeps the input that failed.
"""

from __future__ import annotations

import os
import re
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, count
from math import inf
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from eventspec import EventspecWarning, pprox, software_events
from eventspec._core.findings.errors import InvalidDataError
from eventspec._core.findings.faults import FaultError
from eventspec._core.findings.messages import command_flags, counted, short
from eventspec._core.findings.rules import Format
from eventspec._core.json.parsing import dump
from eventspec._core.models.plain import is_frame, to_plain
from eventspec.software_events.objects import as_events, is_event_data, streams_with_events
from eventspec.testing import programs
from eventspec.testing.running import scratch_folder

_PLACEHOLDER = re.compile(r"\{input\}|\{output\}")
_SECONDS_BEFORE_PROGRESS = 1.0
_SECONDS_BETWEEN_LINES = 20.0


def command(arguments: Sequence[str | os.PathLike[str]], *, timeout: float = 60) -> Command:
    """Return a producer for `check_producer` that runs a program, in any language, on each input.

    The program fails if it exits with a status other than 0, if it hangs, or if the files that it
    writes don't conform. The smallest input that fails is kept in a temporary folder, and the
    failure gives the command that runs the program on it, which is also in `command.txt` there. If
    the program can't be started, `check_producer` raises `OSError`.

    Standard input is empty. Children that outlive the program are stopped, except on Windows or if
    they have left its process group.

    Args:
        arguments: The program and its arguments, which no shell sees. `{input}` stands for the
            input's file, or its folder for logs and sessions. `{output}` stands for an empty
            folder. Either may be part of an argument, as in `--to={output}/unit.pprox`.
        timeout: The seconds after which one run is stopped, with the processes that it started.

    >>> import sys
    >>> from eventspec.strategies import pprox_collections
    >>> from eventspec.testing import assert_no_event_lost, check_producer, command
    >>> script = "import shutil, sys; shutil.copy(*sys.argv[1:])"
    >>> copy = command([sys.executable, "-c", script, "{input}", "{output}"])
    >>> check_producer(copy, pprox_collections(), holds=assert_no_event_lost, max_examples=5)
    """
    if isinstance(arguments, str | bytes | os.PathLike):
        raise TypeError(
            "a command is a list of words, since no shell is used, "
            f"as in ['./export', '{{input}}', '{{output}}']; it is not {short(arguments)}"
        )
    words = tuple(map(os.fsdecode, arguments))
    for placeholder, meaning in (("{input}", "what to read"), ("{output}", "where to write")):
        if not any(placeholder in word for word in words[1:]):
            raise ValueError(f"the command has no {placeholder}, which tells the program {meaning}")
    if not isinstance(timeout, int | float) or not 0 < timeout < inf:
        raise ValueError(f"timeout must be a number of seconds above 0, not {timeout!r}")
    return Command(words, timeout)


@dataclass
class Command:
    arguments: tuple[str, ...]
    timeout: float
    keep_under: Path | None = None
    """Where failing inputs are kept, if not in a temporary folder."""
    runs: int = 0

    def __call__(self, value: object, folder: Path) -> None:
        """Run the program once, as a function that writes files is run."""
        if (outcome := self.run(value, folder)).status != 0:
            raise AssertionError(f"{self} {self.ending(outcome)}\n{outcome.printed}".rstrip())

    def __str__(self) -> str:
        # Quotes around the placeholders would only be noise, and a script may be pages long.
        words = (
            short(word) if re.search(r"\s", word) or not word else word for word in self.arguments
        )
        return f"`{' '.join(words)}`"

    def run(self, value: object, output: Path, *, sample: object = ()) -> programs.Outcome:
        """An empty list is written in the same form as `sample`."""
        with scratch_folder() as folder:
            given = _written(value, folder, sample)
            status, printed = programs.run(self._filled(given, output), self.timeout)
        self.runs += 1
        # These paths are gone by the time that anybody reads them.
        printed = printed.replace(str(given), "{input}").replace(str(output), "{output}")
        return programs.Outcome(status, printed)

    def ending(self, outcome: programs.Outcome) -> str:
        if outcome.status is None:
            return f"was still running after {self.timeout:g} s, and was stopped"
        return programs.ending(outcome.status)

    def keep(self, value: object, *, sample: object) -> str:
        """Leave an input on disk, and say where it is and how to run the program on it."""
        try:
            folder = _new_folder(self.keep_under)
            given, output = _written(value, folder, sample), folder / "output"
            output.mkdir()
            line = programs.as_typed(self._filled(given, output))
            (folder / "command.txt").write_text(f"{line}\n", "utf-8", "surrogateescape")
        except OSError as error:  # The verdict matters more than the file.
            return f"The input could not be kept: {error}"
        return f"The input is kept as {given}. To run the program on it:\n    {line}"

    def _filled(self, given: Path, output: Path) -> list[str]:
        paths = {"{input}": str(given), "{output}": str(output)}
        return [_PLACEHOLDER.sub(lambda found: paths[found[0]], word) for word in self.arguments]


def inputs_of(format: Format) -> Any:
    """Return the strategy for what a program of this format reads: a unit, logs or a table."""
    from eventspec import strategies
    from eventspec.strategies.files import LOG_NAMES

    if format == "pprox":
        return strategies.pprox_collections()
    if format == "iguazu":
        return strategies.iguazu_frames()
    from hypothesis.strategies import lists

    logs = strategies.software_event_logs(name=LOG_NAMES)
    folders = lists(logs, min_size=1, max_size=3, unique_by=lambda log: log[0].name if log else "")
    return folders.map(lambda folder: list(chain.from_iterable(folder)))


def _written(value: Any, folder: Path, sample: object) -> Path:
    """Write an input in its format's usual form, or else as JSON, and return its path."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EventspecWarning)  # Inputs may have warnings on purpose.
        try:
            return _write(value, folder, sample)
        except (FaultError, InvalidDataError) as error:
            raise TypeError(
                f"the input {short(value)} can't be written to a file for the program: {error}; "
                "map the strategy to the bytes that the program should get"
            ) from None


def _write(value: Any, folder: Path, sample: object) -> Path:
    is_list = isinstance(value, list | tuple)
    like: Any = sample if is_list and not value else value
    first = like[0] if isinstance(like, list | tuple) and like else like
    if isinstance(value, software_events.Session):
        value.write(path := folder / "input")
    elif _holds_logs(like):
        with software_events.Writer(path := folder / "input") as log:
            for event in value if is_list else as_events(value):
                log.write(event)
    elif isinstance(value, pprox.Pprox | pprox.Pproc):
        pprox.write(value, path := folder / "unit.pprox")
    elif is_frame(value) and "begin" not in value.columns:
        value.to_csv(path := folder / "input.csv")
    elif is_frame(value) or getattr(first, "__event_format__", None) == "iguazu":
        from eventspec import iguazu

        rows = [value] if isinstance(value, iguazu.IguazuEvent) else value
        iguazu.write(rows, path := folder / "events.h5")
    elif isinstance(value, bytes):
        (path := folder / "input").write_bytes(value)
    else:
        (path := folder / "input.json").write_bytes(dump(to_plain(value), non_finite=True))
    return path


def _holds_logs(value: object) -> bool:
    """Tell software events from other values. A dict of empty lists may be anything."""
    return bool(streams_with_events(value)) if isinstance(value, dict) else is_event_data(value)


def _new_folder(parent: Path | None) -> Path:
    """Each failure gets a folder of its own, so that none replaces an earlier one."""
    if parent is None:
        return Path(mkdtemp(prefix="eventspec-failure-"))
    parent.mkdir(parents=True, exist_ok=True)
    for number in count(1):
        with suppress(FileExistsError):
            (folder := parent / f"{number:03}").mkdir()
            break
    return folder


class Progress:
    """Counts runs on standard error: in place on a terminal, or now and then in a command's log."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._passed = 0
        self._since_failure: int | None = None
        self._is_terminal = sys.stderr.isatty()
        self._width = 0
        wait = _SECONDS_BEFORE_PROGRESS if self._is_terminal else _SECONDS_BETWEEN_LINES
        is_wanted = self._is_terminal or command_flags() is not None
        self._due = time.monotonic() + wait if is_wanted else inf

    def count(self, *, has_failed: bool) -> None:
        if self._since_failure is not None:
            self._since_failure += 1
        elif has_failed:
            self._since_failure = 0
        else:
            self._passed += 1
        if time.monotonic() >= self._due:
            self._show()

    @contextmanager
    def cleared_afterwards(self) -> Iterator[None]:
        try:
            yield
        finally:
            if self._width:
                print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)

    def _show(self) -> None:
        if self._since_failure is None:
            line = f"{self._passed:,} of {counted(self._total, 'input')} passed"
        else:
            tried = f"{self._since_failure:,} tried"
            line = f"Input {self._passed + 1:,} failed; looking for a smaller one ({tried})"
        if self._is_terminal:
            self._width = max(self._width, len(line))
            print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
        else:
            self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
            print(line, file=sys.stderr, flush=True)
