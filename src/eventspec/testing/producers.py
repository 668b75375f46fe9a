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
import traceback
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from enum import Enum
from inspect import isfunction
from pathlib import Path
from pprint import pformat
from textwrap import indent
from typing import TYPE_CHECKING, Any, TypeGuard

from pydantic import BaseModel

from eventspec._core.findings.messages import printable
from eventspec._core.findings.rules import Format
from eventspec._core.models.plain import is_frame
from eventspec._core.report import Report
from eventspec.software_events import SoftwareEvent
from eventspec.software_events.session.models import is_session_class
from eventspec.testing.assertions import absence, findings_of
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

_Check = Callable[[Any, Any], object]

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
    holds: _Check | Iterable[_Check] | None = None,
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
        producer: Takes an input, and returns anything that `assert_conforms` takes.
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
        producer, report_on, _checks_in(holds), writes_files, is_session_class(model)
    )
    with hypothesis_without_traces():
        from eventspec.strategies.from_type import producer_inputs
        from eventspec.testing.search import Case, Search

        search = Search(producer_inputs(inputs), test.attempt, shrink_seconds)
        if replay is None:
            found = search.run(max_examples, seed)
        else:
            found = search.replay(Case.parsed(replay))
    if found is not None:
        raise _error_of(found, _name_of(producer, "the producer"))
    if writes_files and replay is None and not test.has_written:
        raise AssertionError(f"{_name_of(producer, 'the producer')} wrote no file for any input")


@dataclass
class _Failure:
    """What went wrong. Most failures are replaced by a smaller one, so the text is made later."""

    given: _Snapshot
    problem: str
    output: Callable[[], str] | None = None
    cause: BaseException | None = None
    is_of_holds: bool = False


@dataclass
class _ProducerTest:
    """Runs the producer on one input at a time, and judges its output."""

    producer: Callable[..., object]
    report_on: Callable[[object], Report]
    checks: list[_Check]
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
                _pass_on_if_hypothesis(error)
                return _Failure(given, f"It raised {type(error).__name__}: {error}", cause=error)
            if folder is None and output is None:
                return _Failure(given, "It returned None; see the argument writes_files")
            output = output if folder is None else folder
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
        value = given.restored() if self.checks else None
        for check in self.checks:
            cause = None
            try:
                if (detail := _objection_to(check(value, output))) is None:
                    continue
            except BaseException as error:
                # pytest.fail and pytest.raises end with what is not an Exception.
                if not isinstance(error, Exception) and type(error).__name__ != "Failed":
                    raise
                _pass_on_if_hypothesis(error)
                cause, detail = error, _explained(error)
            lines = "\n".join(f"    {printable(line)}" for line in detail.strip().split("\n"))
            problem = f"{_name_of(check, 'The check')} does not hold:\n{lines}"
            return _Failure(given, problem, cause=cause, is_of_holds=True)
        return None


def _checks_in(holds: Any) -> list[_Check]:
    is_several = isinstance(holds, Iterable) and not callable(holds)
    checks = [] if holds is None else list(holds) if is_several else [holds]
    if not all(map(callable, checks)):
        raise TypeError(f"holds must be a function or a list of functions, not {holds!r}")
    return checks


def _objection_to(verdict: object) -> str | None:
    # A list or a generator of comparisons is true even when each of them is false.
    if isinstance(verdict, Iterable | Awaitable):
        kind = type(verdict).__name__
        return f"it returned a value of type {kind}; assert, or return True or False, as all() does"
    return None if verdict is None or verdict else f"it returned {verdict!r}"


def _pass_on_if_hypothesis(error: BaseException) -> None:
    from hypothesis.errors import UnsatisfiedAssumption

    if isinstance(error, UnsatisfiedAssumption):
        raise error


def _explained(error: BaseException) -> str:
    if not isinstance(error, AssertionError):
        return f"it raised {type(error).__name__}: {error}"
    # Outside pytest, a bare assert says nothing.
    return str(error) or traceback.extract_tb(error.__traceback__)[-1].line or "an assertion failed"


def _error_of(found: Found[_Failure], name: str) -> AssertionError:
    failure = found.failure
    lines = [f"{name} fails on the input", _shown(failure.given.restored())]
    output = [] if failure.output is None else [f"Its output is\n{failure.output()}"]
    replay = f'To run this case alone, pass replay="{found.case}"'
    notes = []
    if found.is_flaky:
        notes.append("It does not fail each time, so it may keep state between calls.")
    if found.is_cut_short:
        notes.append("A smaller input may fail too; raise shrink_seconds to look for longer.")
    if failure.is_of_holds:
        lines += [*output, failure.problem, replay]
    else:  # Users' tests rely on these messages ending with the findings.
        lines.append(failure.problem)
        notes += [*output, replay]
    error = AssertionError("\n".join(lines))
    error.__cause__ = failure.cause
    for note in notes:
        error.add_note(note)
    return error


def _name_of(function: Any, otherwise: str) -> str:
    name = getattr(getattr(function, "func", function), "__name__", "<lambda>")
    return otherwise if name == "<lambda>" else str(name)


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
