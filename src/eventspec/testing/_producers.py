"""`check_producer`."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pprint import pformat
from textwrap import indent
from typing import Any, TypeGuard

from eventspec._core.rules import Format
from eventspec.testing._assertions import absence, findings_of
from eventspec.testing._running import (
    check_examples,
    hypothesis_without_traces,
    scratch_folder,
    smallest_failure,
)
from eventspec.validation import validate
from eventspec.validation._options import Options
from eventspec.validation._values import is_frame

__tracebackhide__ = True


def check_producer(
    producer: Callable[..., object],
    inputs: Any,
    model: Any = None,
    *,
    format: Format | None = None,
    strict: bool = False,
    writes_files: bool = False,
    max_examples: int = 200,
    seed: int = 0,
) -> None:
    """Run `producer` over generated inputs, and fail with the smallest that it gets wrong.

    It gets an input wrong if it raises, or if its output breaks a rule.

    Args:
        producer: Takes an input, and returns anything that `assert_conforms` takes.
        inputs: A Hypothesis strategy, or a type.
        model: Your own model, or the payload type of software events or an Iguazu table.
        format: The format, if the output should not decide.
        strict: Fail on warnings too.
        writes_files: Call `producer(input, folder)` with an empty folder, and check the files
            that it leaves there.
        max_examples: How many inputs to try.
        seed: The same seed tries the same inputs.

    >>> from eventspec.testing import check_producer
    >>> def detect(samples):
    ...     return {"events": [s for s in samples if s > 0], "marks": {"peak": samples}}
    >>> check_producer(detect, list[int])
    Traceback (most recent call last):
    AssertionError: detect fails on the input
        [0]
    Its output does not conform:
        /marks/peak: mark 'peak' has 1 value but there are 0 events [marks-length]
    """
    if not callable(producer):
        raise TypeError(f"producer must be a function, not {producer!r}")
    check_examples(max_examples)
    Options.checked(model, format, strict)
    name = getattr(producer, "__name__", "the producer")
    has_written = False

    def attempt(value: object) -> AssertionError | None:
        nonlocal has_written
        # Shown first, since the producer may change its input.
        start = f"{name} fails on the input\n{_indented(_shown(value))}\n"
        with scratch_folder() if writes_files else nullcontext() as folder:
            try:
                output = producer(value) if folder is None else producer(value, folder)
                output = list(output) if _is_lazy(output) else output
            except UnsatisfiedAssumption:
                raise
            except Exception as error:
                crash = AssertionError(f"{start}It raised {type(error).__name__}: {error}")
                crash.__cause__ = error
                return crash
            if folder is not None:
                if not any(path.is_file() for path in folder.rglob("*")):
                    return None  # An event that never fired has no file.
                has_written, output = True, folder
            elif output is None:
                return AssertionError(f"{start}It returned None; see the argument writes_files")
            try:
                report = validate(output, model=model, format=format, strict=strict)
            except OSError as error:
                return AssertionError(f"{start}There is {absence(output, error)}")
        if report.ok:
            return None
        findings = findings_of(report).replace(f"{folder}{os.sep}" if folder else "", "")
        return AssertionError(f"{start}Its output does not conform:\n{_indented(findings)}")

    with hypothesis_without_traces():
        from hypothesis.errors import UnsatisfiedAssumption

        if failure := smallest_failure(_strategy_of(inputs), attempt, max_examples, seed):
            raise failure
    if writes_files and not has_written:
        raise AssertionError(f"{name} wrote no file for any input")


def _strategy_of(inputs: Any) -> Any:
    from hypothesis.strategies import SearchStrategy

    if isinstance(inputs, SearchStrategy):
        return inputs
    from eventspec.strategies._models import instances_of_type

    return instances_of_type(inputs)


def _is_lazy(output: object) -> TypeGuard[Iterator[object]]:
    """Tell a generator, whose errors are the producer's, from an open file."""
    return isinstance(output, Iterator) and not hasattr(output, "read")


def _shown(value: Any) -> str:
    if is_frame(value):
        return str(value.to_string())
    # A model's repr is abridged, and could hide the very value at fault.
    if hasattr(value, "__event_format__"):
        return f"{type(value).__name__}: {pformat(value.model_dump(), sort_dicts=False)}"
    return pformat(value, sort_dicts=False)


def _indented(text: str) -> str:
    return indent(text, "    ")
