"""Testing a reader of event data with generated files, each of which is valid or breaks one rule.

`check_consumer` hands them to a Python function. For a reader in another language, `corpus` leaves
them in a folder.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eventspec._core.findings.messages import printable
from eventspec._core.findings.rules import RULES, Format, check_code, check_format
from eventspec.testing.holds import Holds, first_objection, functions_in
from eventspec.testing.running import (
    SHRINK_SECONDS,
    check_examples,
    hypothesis_without_traces,
    scratch_folder,
)

if TYPE_CHECKING:
    from eventspec.strategies import Violation
    from eventspec.strategies.files import ValidFile


__tracebackhide__ = True

_LONGEST_SHOWN = 600
# These speak of the consumer's code, not of the file.
_UNRELATED_WARNINGS = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ResourceWarning,
)


def check_consumer(
    consumer: Callable[[Path], object],
    format: Format,
    *,
    holds: Holds | Iterable[Holds] | None = None,
    ignore: Iterable[str] = (),
    max_examples: int = 50,
    seed: int = 0,
) -> None:
    """Fail unless `consumer` takes valid files, and refuses those that break a rule.

    To refuse a file is to raise any exception. Where the error is recoverable, the consumer may
    instead read the file and issue a warning; it may not stay silent. The failure lists each
    rule that was missed, with a small file that shows it.

    Args:
        consumer: Takes the path of one file: JSON, or for Iguazu HDF5. If it returns an
            iterator, that is run to its end.
        format: `"pprox"`, `"software-events"` or `"iguazu"`.
        holds: A function, or a list of them, that is called as `holds(data, result)` for each valid
            file. `data` is what the file holds: a dict, a list of dicts, or for Iguazu a frame.
            `result` is what the consumer returned, with a list in place of an iterator.
        ignore: Codes of rules that the consumer does not claim to check. With
            `"byte-order-mark"`, no valid file starts with one.
        max_examples: How many valid files to try at random, after up to twice as many at the edges
            of their types. Each way to break a rule gets a tenth as many.
        seed: The same seed tries the same files.

    >>> from eventspec import pprox
    >>> from eventspec.testing import assert_no_event_lost, check_consumer
    >>> check_consumer(pprox.read, "pprox", holds=assert_no_event_lost, max_examples=10)
    """
    if not callable(consumer):
        raise TypeError(f"consumer must be a function, not {consumer!r}")
    check_format(format)
    check_examples(max_examples)
    ignored = {check_code(code).code for code in ([ignore] if isinstance(ignore, str) else ignore)}
    name = getattr(consumer, "__name__", "the consumer")
    functions = functions_in(holds)

    def take(file: ValidFile) -> AssertionError | None:
        cause: BaseException | None
        with _handed_over(file, consumer) as (result, cause, _):
            if cause is not None:
                text = f"refuses a valid file, with {type(cause).__name__}: {cause}\n{_shown(file)}"
            # A copy, since the function may change it, and the failure shows the file.
            elif functions and (
                found := first_objection(functions, deepcopy(file.document), result)
            ):
                text, cause = f"misreads a valid file\n{_shown(file)}\n{found.problem}", found.cause
            else:
                return None
        failure = AssertionError(f"{name} {text}")
        failure.__cause__ = cause
        return failure

    def refuse(violation: Violation) -> AssertionError | None:
        rule = RULES[violation.code]
        with _handed_over(violation, consumer) as (_, error, has_warned):
            if error is not None or (has_warned and rule.kind == "recoverable"):
                return None
        return AssertionError(f"{rule.summary} [{rule.code}]\n{_shown(violation)}")

    with hypothesis_without_traces():
        from hypothesis.strategies import one_of

        from eventspec.strategies.files import valid_files
        from eventspec.strategies.invalid import ways_to_break
        from eventspec.testing.search import Search

        # The specification of Iguazu knows only HDF5; the JSON form is eventspec's own.
        kinds = valid_files(format, ignored)[: 1 if format == "iguazu" else None]
        search = Search(one_of(kinds), take, SHRINK_SECONDS)
        if found := search.run(max_examples, seed, rounds=2 * max_examples):
            raise found.failure
        missed: dict[str, AssertionError] = {}
        for way in ways_to_break(format):
            if way.code in ignored | missed.keys() or (format == "iguazu" and not way.is_hdf5):
                continue
            # Many rules may be missed, and a violation is small from the start.
            search = Search(way.violations, refuse, SHRINK_SECONDS / 10)
            if found := search.run(max(max_examples // 10, 1), seed, rounds=0):
                missed[way.code] = found.failure
    if missed:
        details = "\n".join(map(str, missed.values()))
        raise AssertionError(f"{name} takes files that break {', '.join(missed)}:\n{details}")


@contextmanager
def _handed_over(
    file: ValidFile | Violation, consumer: Callable[[Path], object]
) -> Iterator[tuple[object, Exception | None, bool]]:
    """Give what the consumer returned or raised, and whether it warned, while the file exists."""
    result, refusal = None, None
    with scratch_folder() as folder:
        path = folder / file.file_name
        path.write_bytes(file.content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result = consumer(path)
                result = list(result) if isinstance(result, Iterator) else result
            except Exception as error:
                refusal = error
        yield result, refusal, any(not issubclass(w.category, _UNRELATED_WARNINGS) for w in caught)


def _shown(file: ValidFile | Violation) -> str:
    document: Any = file.document
    if hasattr(document, "to_string"):
        text = document.to_string()
    elif file.file_name.endswith((".h5", ".gz")):
        text = f"({len(document):,} bytes)"
    else:
        text = file.content.decode(errors="backslashreplace").rstrip("\n") or "(empty)"
    text = text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."
    spellings = ", ".join(getattr(file, "spellings", ()))
    heading = f"{file.file_name}, with {spellings}:" if spellings else f"{file.file_name}:"
    return "\n".join(f"    {printable(line)}" for line in [heading, *text.split("\n")])
