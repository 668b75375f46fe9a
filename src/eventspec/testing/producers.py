"""Testing a function that makes event data, over generated inputs.

Each input goes through the producer, its output through `validate`, and then both through the
user's `holds`. The search for the smallest input that fails is in `search`. The rest of this module
keeps an input as it was before the producer had it, and shows it and the output in a failure.
"""

from __future__ import annotations

import copy
import io
import os
import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from enum import Enum
from hashlib import sha256
from inspect import isfunction
from pathlib import Path
from pprint import pformat
from textwrap import indent
from typing import TYPE_CHECKING, Any, TypeGuard

from pydantic import BaseModel

from eventspec._core.findings.messages import for_caller, printable
from eventspec._core.findings.rules import Format
from eventspec._core.models.plain import is_frame
from eventspec._core.report import Report
from eventspec.software_events import Session, SoftwareEvent
from eventspec.software_events.session.models import is_session_class
from eventspec.testing.assertions import absence, findings_of
from eventspec.testing.commands import Command, Progress, holds_logs
from eventspec.testing.holds import (
    Holds,
    first_objection,
    functions_in,
    name_of,
    pass_on_if_hypothesis,
)
from eventspec.testing.running import (
    SHRINK_SECONDS,
    check_examples,
    hypothesis_without_traces,
    scratch_folder,
)
from eventspec.validation import validate

if TYPE_CHECKING:
    from eventspec.testing.search import Found


__tracebackhide__ = True

_DRAWS_TO_TELL_LOGS = 100
_MOST_ITEMS = 20
_ITEMS_AT_EACH_END = 3
_MOST_LINES = 120
_LONGEST_LINE = 400
_OPTIONAL_FIELDS = (
    "timestamp_source",
    "frame_index",
    "frame_timestamp",
    "data_type",
    "data_type_hint",
)
_BLANKS = (None, "null")


def check_producer(
    producer: Callable[..., object],
    inputs: Any,
    model: Any = None,
    *,
    holds: Holds | Iterable[Holds] | None = None,
    format: Format | None = None,
    strict: bool = False,
    writes_files: bool = False,
    max_examples: int = 200,
    seed: int = 0,
    shrink_seconds: float = SHRINK_SECONDS,
    replay: str | None = None,
) -> None:
    """Run `producer` over generated inputs, and fail with the smallest that it gets wrong.

    It gets an input wrong if it raises, if its output breaks a rule, or if `holds` fails. Our
    strategies give it short recordings first, then some of 10, 100, 256, 1,025 and 2,500 events.

    Args:
        producer: Takes an input, and returns anything that `assert_conforms` takes. It may also be
            a program, from `command`.
        inputs: A Hypothesis strategy, or a type.
        model: Your own model, or the payload type of software events or an Iguazu table.
        holds: A function, or a list of them, that is called as `holds(input, output)` for each
            output that conforms. It asserts what must hold, or returns False if that does not.
        format: The format, if the output should not decide.
        strict: Fail on warnings too.
        writes_files: Call `producer(input, folder)` with an empty folder, and check the files
            that it leaves there. The output that `holds` gets is that folder.
        max_examples: How many inputs to try. It takes 200 to meet every length.
        seed: The same seed tries the same inputs.
        shrink_seconds: How long to look for a smaller input, once one has failed.
        replay: The text that a failure gives, to try its input alone.

    >>> from eventspec.testing import assert_no_event_lost, check_producer
    >>> def tidy(times):
    ...     return {"events": sorted(set(times))}
    >>> check_producer(tidy, list[float], holds=assert_no_event_lost)
    Traceback (most recent call last):
    AssertionError: tidy fails on the input
        [0.0, 0.0]
    Its output is
        {'events': [0.0]}
    assert_no_event_lost does not hold:
        the input has 2 events, but the output has 1; nothing matches event 1, at 0.0 s
    To run this case alone, pass replay=...
    """
    if not callable(producer):
        raise TypeError(f"producer must be a function, not {producer!r}")
    if isfunction(model):
        raise TypeError(f"model must be a type; pass the function as holds={model.__name__}")
    check_examples(max_examples)
    if not isinstance(shrink_seconds, int | float) or not shrink_seconds >= 0:
        raise ValueError(f"shrink_seconds must be 0 or more, not {shrink_seconds!r}")

    def report_on(output: object) -> Report:
        return validate(output, model=model, format=format, strict=strict)

    report_on(b"")  # A wrong call is refused now, and not blamed on the producer.
    test = _ProducerTest(
        producer, report_on, functions_in(holds), writes_files, is_session_class(model)
    )
    with hypothesis_without_traces():
        from eventspec.strategies.from_type import producer_inputs
        from eventspec.testing.search import Case, Search

        strategy = producer_inputs(inputs)

        def search(attempt: Callable[[object], _Failure | None]) -> Found[_Failure] | None:
            one = Search(strategy, attempt, shrink_seconds)
            return (
                one.run(max_examples, seed) if replay is None else one.replay(Case.parsed(replay))
            )

        if isinstance(producer, Command):
            name = str(producer)
            found = _ProgramTest(producer, test, _draws_logs(strategy), max_examples).run(search)
        else:
            name = name_of(producer, "the producer")
            found = search(test.attempt)
    if found is not None:
        raise _error_of(found, name)
    if (writes_files or isinstance(producer, Command)) and replay is None and not test.has_written:
        raise AssertionError(f"{name} wrote no file for any input")


@dataclass
class _Failure:
    """What went wrong. Most failures are replaced by a smaller one, so the text is made later."""

    given: _Snapshot
    problem: str
    output: Callable[[], str] | None = None
    cause: BaseException | None = None
    is_of_holds: bool = False
    kept: str | None = None
    """Where the input of a program is now."""


@dataclass
class _ProducerTest:
    """Runs the producer on one input at a time, and judges its output."""

    producer: Callable[..., object]
    report_on: Callable[[object], Report]
    holds: list[Holds]
    writes_files: bool
    needs_files: bool
    has_written: bool = False

    def attempt(self, value: object) -> _Failure | None:
        given = _Snapshot(value)
        with scratch_folder() if self.writes_files else nullcontext() as folder:
            try:
                output = self.producer(value) if folder is None else self.producer(value, folder)
                output = list(output) if _is_lazy(output) else output
            except Exception as error:
                pass_on_if_hypothesis(error)
                return _Failure(given, f"It raised {type(error).__name__}: {error}", cause=error)
            if folder is None and output is None:
                return _Failure(given, "It returned None; see the argument writes_files")
            return self.judged(given, output if folder is None else folder, folder)

    def judged(self, given: _Snapshot, output: object, folder: Path | None) -> _Failure | None:
        failure = self._unconforming(given, output, folder) or self._unheld(given, output)
        if failure is not None:
            text = _shown(output) if isinstance(output, Path) else None  # While it exists.
            failure.output = lambda: text or _shown(output)
        return failure

    def _unconforming(self, given: _Snapshot, output: Any, folder: Path | None) -> _Failure | None:
        if folder is not None:
            has_files = any(path.is_file() for path in folder.rglob("*"))
            self.has_written |= has_files
            if not (has_files or self.needs_files):
                return None  # An event that never fired has no file.
        start = output.tell() if isinstance(output, io.IOBase) and output.seekable() else None
        try:
            report = self.report_on(output)
        except OSError as error:
            return _Failure(given, f"There is {absence(output, error)}")
        if start is not None:  # `holds` may read it too.
            output.seek(start)
        if report.ok:
            return None
        findings = findings_of(report).replace(f"{folder}{os.sep}" if folder else "", "")
        return _Failure(given, f"Its output does not conform:\n{indent(findings, '    ')}")

    def _unheld(self, given: _Snapshot, output: Any) -> _Failure | None:
        if self.holds and (objection := first_objection(self.holds, given.restored(), output)):
            return _Failure(given, objection.problem, cause=objection.cause, is_of_holds=True)
        return None


class _ProgramTest:
    """Runs a program on one input at a time. A failure to start it is raised, not a verdict."""

    def __init__(self, command: Command, test: _ProducerTest, is_log: bool, total: int) -> None:
        self._command = command
        self._test = test
        self._is_log = is_log
        self._progress = Progress(total)
        self._has_failed = False
        self._verdicts: dict[bytes, _Failure | None] = {}

    def run(self, search: Callable[..., Found[_Failure] | None]) -> Found[_Failure] | None:
        with self._progress.cleared_afterwards():
            found = search(self._attempt)
        if found is not None:
            value = found.failure.given.restored()
            found.failure.kept = self._command.keep(value, is_log=self._is_log)
        return found

    def _attempt(self, value: object) -> _Failure | None:
        # Shrinking offers most inputs several times over, and a program is slow to start. The first
        # failure is not remembered, so that a second run tells whether it fails each time.
        given = _Snapshot(value)
        if not self._has_failed or (digest := given.digest()) is None:
            failure = self._tried(value, given)
            self._has_failed |= failure is not None
            return failure
        if digest not in self._verdicts:
            self._verdicts[digest] = self._tried(value, given)
        return self._verdicts[digest]

    def _tried(self, value: object, given: _Snapshot) -> _Failure | None:
        with scratch_folder() as folder:
            outcome = self._command.run(value, folder, is_log=self._is_log)
            failure = self._test.judged(given, folder, folder) if outcome.status == 0 else None
        self._progress.count(has_failed=outcome.status != 0 or failure is not None)
        if outcome.status == 0 and failure is None:
            return None
        text = outcome.printed.rstrip().expandtabs(4)
        printed = f"printed:\n{_indented(text)}" if text else "printed nothing."
        account = f"It {self._command.ending(outcome)}. It {printed}"
        if failure is None:
            return _Failure(given, account)
        failure.problem = f"{account}\n{failure.problem}"
        return failure


def _draws_logs(strategy: Any) -> bool:
    """An empty log is a folder and an empty list of numbers is a file, so look at a fuller one."""
    from eventspec.testing.search import Search

    def unless_empty(value: object) -> bool | None:
        return None if isinstance(value, list | tuple) and not value else holds_logs(value)

    found = Search(strategy, unless_empty, 0).run(_DRAWS_TO_TELL_LOGS, 0)
    return found is None or found.failure


def _error_of(found: Found[_Failure], name: str) -> AssertionError:
    failure = found.failure
    lines = [f"{name} fails on the input", _shown(failure.given.restored())]
    output = [] if failure.output is None else [f"Its output is\n{failure.output()}"]
    kept = [] if failure.kept is None else [failure.kept]
    argument = for_caller(python=f'replay="{found.case}"', command=f"--replay {found.case}")
    replay = f"To run this case alone, pass {argument}"
    notes = []
    if found.is_flaky:
        notes.append("It does not fail each time, so it may keep state between calls.")
    if found.is_cut_short:
        limit = for_caller(python="shrink_seconds", command="--shrink-seconds")
        notes.append(f"A smaller input may fail too; raise {limit} to look for longer.")
    if failure.is_of_holds or kept:
        lines += [*output, failure.problem, *kept, replay]
    else:  # Users' tests rely on these messages ending with the findings.
        lines.append(failure.problem)
        notes += [*output, replay]
    error = AssertionError("\n".join(lines))
    error.__cause__ = failure.cause
    for note in notes:
        error.add_note(note)
    return error


def _is_lazy(output: object) -> TypeGuard[Iterator[object]]:
    """Tell a generator, whose errors are the producer's, from an open file."""
    return isinstance(output, Iterator) and not hasattr(output, "read")


class _Snapshot:
    """A value as it was before a producer could change it."""

    def __init__(self, value: Any) -> None:
        self._value = value
        self._pickled = None
        if type(value).__name__ == "DataObject":  # What st.data() gives is part of a live run.
            return
        # A pickle is many times quicker to make than a copy, and is seldom needed.
        self._pickled = _pickled(value)
        if self._pickled is None:
            with suppress(Exception):  # The user's class may refuse in any way.
                self._value = copy.deepcopy(value)

    def digest(self) -> bytes | None:
        return None if self._pickled is None else sha256(self._pickled).digest()

    def restored(self) -> Any:
        if self._pickled is None or _pickled(self._value) == self._pickled:
            return self._value
        with suppress(Exception):
            return pickle.loads(self._pickled)
        return self._value


def _pickled(value: object) -> bytes | None:
    try:
        return pickle.dumps(value)
    except Exception:
        return None


def _shown(value: Any) -> str:
    """Return indented text, in which only long lists are abridged, to their two ends."""
    if is_frame(value):
        text = value.to_string(max_rows=_MOST_ITEMS, min_rows=2 * _ITEMS_AT_EACH_END)
        text += f"\n[{len(value):,} rows]" if len(value) > _MOST_ITEMS else ""
    elif isinstance(value, Path) and value.exists():
        text = _files_in(value)
    elif hasattr(value, "__event_format__"):
        text = f"{type(value).__name__}: {pformat(_abridged(value), sort_dicts=False)}"
    else:
        text = pformat(_abridged(value), sort_dicts=False)
    return _indented(text)


def _indented(text: str) -> str:
    lines = _ends(text.split("\n"), _MOST_LINES, _MOST_LINES // 2)
    cut = (
        line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]}..."
        for line in map(str, lines)
    )
    return indent("\n".join(map(printable, cut)), "    ")


class _Gap(str):
    __repr__ = str.__str__


def _ends(items: list[Any], most: int = _MOST_ITEMS, edge: int = _ITEMS_AT_EACH_END) -> list[Any]:
    if len(items) <= most:
        return items
    return [*items[:edge], _Gap(f"... {len(items):,} in all ..."), *items[-edge:]]


def _abridged(value: Any) -> Any:
    # The repr of one of our models is abridged further, and could hide the very value at fault.
    if isinstance(value, BaseModel) and hasattr(value, "__event_format__"):
        with suppress(Exception):  # A producer may have made it without validation.
            is_event = isinstance(value, SoftwareEvent)
            if isinstance(value, Session):
                return _abridged(value.__streams__())
            value = value.model_dump(warnings=False)
            value = _without_blanks(value) if is_event else value
    if type(value) in (list, tuple):
        return type(value)(map(_abridged, _ends(list(value))))
    if type(value) is dict:
        return {key: _abridged(item) for key, item in value.items()}
    return value


def _without_blanks(event: dict[str, Any]) -> dict[str, Any]:
    """Most fields of most software events are empty, and would take a line each."""
    plain = {key: item.value if isinstance(item, Enum) else item for key, item in event.items()}
    return {
        key: item
        for key, item in plain.items()
        if not (key in _OPTIONAL_FIELDS and item in _BLANKS)
    }


def _files_in(path: Path) -> str:
    lines = []
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file():
            content = file.read_bytes()
            is_binary = b"\0" in content
            text = f"({len(content):,} bytes)" if is_binary else content.decode(errors="replace")
            lines.append(f"{file.name if file == path else file.relative_to(path).as_posix()}:")
            lines += [f"    {line}" for line in _ends(text.rstrip("\n").split("\n"))]
    return "\n".join(lines) or "(no files)"
