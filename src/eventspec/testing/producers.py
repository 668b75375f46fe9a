"""Testing a function that makes event data, over generated inputs.

Each input goes through the producer, its output through `validate`, and then both through the
user's `holds`. The search for the smallest input that fails is in `search`. The rest of this module
keeps an input as it was before the producer had it, and words the failure.
"""

from __future__ import annotations

import copy
import io
import os
import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256
from inspect import isfunction
from pathlib import Path
from textwrap import indent
from typing import TYPE_CHECKING, Any, TypeGuard

from eventspec._core.findings.errors import EventspecWarning
from eventspec._core.findings.messages import for_caller
from eventspec._core.findings.rules import Format
from eventspec._core.report import Report
from eventspec.checks.models import Check, as_checks
from eventspec.software_events.session.models import is_session_class
from eventspec.testing.assertions import absence, findings_of
from eventspec.testing.commands import Command, Progress
from eventspec.testing.holds import (
    Holds,
    first_objection,
    functions_in,
    name_of,
    pass_on_if_hypothesis,
)
from eventspec.testing.running import (
    PROGRAM_SHRINK_SECONDS,
    SHRINK_SECONDS,
    DefaultSeconds,
    check_examples,
    hypothesis_without_traces,
    scratch_folder,
)
from eventspec.testing.showing import indented, shown
from eventspec.validation import validate

if TYPE_CHECKING:
    from eventspec.testing.search import Found


__tracebackhide__ = True

_DRAWS_FOR_A_SAMPLE = 100


def check_producer(
    producer: Callable[..., object],
    inputs: Any,
    model: Any = None,
    *,
    holds: Holds | Iterable[Holds] | None = None,
    checks: Iterable[Check] = (),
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
    strategies give it the edges of each type first, then short recordings at random, and then long
    ones, of up to 2,500 events or the strategy's `max_size`.

    Args:
        producer: Takes an input, and returns anything that `assert_conforms` takes. It may also be
            a program, from `command`.
        inputs: A Hypothesis strategy, or a type.
        model: Your own model, or the payload type of software events or an Iguazu table.
        holds: A function, or a list of them, that is called as `holds(input, output)` for each
            output that conforms, as it was returned. It asserts what must hold, or returns False.
        checks: Rules of the experiment that each output must pass too, as for `validate`. One that
            no output gives anything to try is named in a warning.
        format: The format, if the output should not decide.
        strict: Fail on warnings too.
        writes_files: Call `producer(input, folder)` with an empty folder, and check the files
            that it leaves there. The output that `holds` gets is that folder.
        max_examples: How many inputs to try. It takes 200 to meet every length.
        seed: The same seed tries the same inputs.
        shrink_seconds: How long to look for a smaller input, once one has failed. For a program,
            the default is 30.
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
    if isinstance(producer, Command) and isinstance(shrink_seconds, DefaultSeconds):
        shrink_seconds = PROGRAM_SHRINK_SECONDS

    checks = as_checks(checks)
    report_on = partial(validate, model=model, format=format, strict=strict, checks=checks)
    report_on(b"")  # A wrong call is refused now, and not blamed on the producer.
    # An event that never fired has no file, but a contract or a check may ask for that event.
    on_no_files = validate([], format="software-events", strict=strict, checks=checks)
    test = _ProducerTest(
        producer,
        report_on,
        functions_in(holds),
        writes_files,
        None if is_session_class(model) else on_no_files,
    )
    with hypothesis_without_traces():
        from eventspec.strategies.from_type import producer_inputs
        from eventspec.testing.search import Case, Search

        strategy = producer_inputs(inputs, as_files=isinstance(producer, Command))

        def search(attempt: Callable[[object], _Failure | None]) -> Found[_Failure] | None:
            one = Search(strategy, attempt, shrink_seconds)
            return (
                one.run(max_examples, seed) if replay is None else one.replay(Case.parsed(replay))
            )

        if isinstance(producer, Command):
            name = str(producer)
            found = _ProgramTest(producer, test, _sample_of(strategy), max_examples).run(search)
        else:
            name = name_of(producer, "the producer")
            found = search(test.attempt)
    if found is not None:
        raise _error_of(found, name)
    if (writes_files or isinstance(producer, Command)) and replay is None and not test.has_written:
        raise AssertionError(f"{name} wrote no file for any input")
    untried = [check.code for check in checks if check.code not in test.tried_codes]
    if untried and replay is None:
        problem = f"no output had anything for {', '.join(untried)} to try"
        warnings.warn(f"{problem}; a name may be misspelt", EventspecWarning, stacklevel=2)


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
    on_no_files: Report | None
    """The verdict on an empty folder, unless that is to be validated as any other."""
    has_written: bool = False
    tried_codes: set[str] = field(default_factory=set)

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
            text = shown(output) if isinstance(output, Path) else None  # While it exists.
            failure.output = lambda: text or shown(output)
        return failure

    def _unconforming(self, given: _Snapshot, output: Any, folder: Path | None) -> _Failure | None:
        report = None
        if folder is not None:
            has_files = any(path.is_file() for path in folder.rglob("*"))
            self.has_written |= has_files
            report = None if has_files else self.on_no_files
        start = output.tell() if isinstance(output, io.IOBase) and output.seekable() else None
        try:
            report = self.report_on(output) if report is None else report
        except OSError as error:
            return _Failure(given, f"There is {absence(output, error)}")
        if start is not None:  # `holds` may read it too.
            output.seek(start)
        self.tried_codes.update(result.code for result in report.checks if result.tried)
        if report.ok:
            return None
        findings = findings_of(report)
        if folder is not None:  # It is gone by the time that anybody reads this.
            findings = findings.replace(f"{folder}{os.sep}", "").replace(f"{folder}: ", "")
        return _Failure(given, f"Its output does not conform:\n{indent(findings, '    ')}")

    def _unheld(self, given: _Snapshot, output: Any) -> _Failure | None:
        if self.holds and (objection := first_objection(self.holds, given.restored(), output)):
            return _Failure(given, objection.problem, cause=objection.cause, is_of_holds=True)
        return None


class _ProgramTest:
    """Runs a program on one input at a time. A failure to start it is raised, not a verdict."""

    def __init__(self, command: Command, test: _ProducerTest, sample: object, total: int) -> None:
        self._command = command
        self._test = test
        self._sample = sample
        self._progress = Progress(total)
        self._has_failed = False
        self._verdicts: dict[bytes, _Failure | None] = {}

    def run(self, search: Callable[..., Found[_Failure] | None]) -> Found[_Failure] | None:
        with self._progress.cleared_afterwards():
            found = search(self._attempt)
        if found is not None:
            value = found.failure.given.restored()
            found.failure.kept = self._command.keep(value, sample=self._sample)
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
            outcome = self._command.run(value, folder, sample=self._sample)
            failure = self._test.judged(given, folder, folder) if outcome.status == 0 else None
        self._progress.count(has_failed=outcome.status != 0 or failure is not None)
        if outcome.status == 0 and failure is None:
            return None
        text = outcome.printed.rstrip().expandtabs(4)
        printed = f"printed:\n{indented(text)}" if text else "printed nothing."
        account = f"It {self._command.ending(outcome)}. It {printed}"
        if failure is None:
            return _Failure(given, account)
        failure.problem = f"{account}\n{failure.problem}"
        return failure


def _sample_of(strategy: Any) -> object:
    """Return an input that is not an empty list, which could be a log, a table or plain JSON."""
    from eventspec.testing.search import Search

    def unless_empty(value: object) -> list[object] | None:
        return None if isinstance(value, list | tuple) and not value else [value]

    found = Search(strategy, unless_empty, 0).run(_DRAWS_FOR_A_SAMPLE, 0)
    return () if found is None else found.failure[0]


def _error_of(found: Found[_Failure], name: str) -> AssertionError:
    failure = found.failure
    lines = [f"{name} fails on the input", shown(failure.given.restored())]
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
