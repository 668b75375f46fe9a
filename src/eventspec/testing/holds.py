"""Running the user's `holds`, and putting what they object to in words."""

from __future__ import annotations

import traceback
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, NamedTuple

from eventspec._core.findings.messages import printable

__tracebackhide__ = True

Holds = Callable[[Any, Any], object]


class Objection(NamedTuple):
    problem: str
    cause: BaseException | None


def functions_in(holds: Any) -> list[Holds]:
    is_several = isinstance(holds, Iterable) and not callable(holds)
    functions = [] if holds is None else list(holds) if is_several else [holds]
    if not all(map(callable, functions)):
        raise TypeError(f"holds must be a function or a list of functions, not {holds!r}")
    return functions


def first_objection(functions: list[Holds], given: object, output: object) -> Objection | None:
    for function in functions:
        cause = None
        try:
            if (detail := _objection_to(function(given, output))) is None:
                continue
        except BaseException as error:
            # pytest.fail and pytest.raises end with what is not an Exception.
            if not isinstance(error, Exception) and type(error).__name__ != "Failed":
                raise
            pass_on_if_hypothesis(error)
            cause, detail = error, _explained(error)
        lines = "\n".join(f"    {printable(line)}" for line in detail.strip().split("\n"))
        return Objection(f"{name_of(function, 'The check')} does not hold:\n{lines}", cause)
    return None


def name_of(function: Any, otherwise: str) -> str:
    name = getattr(getattr(function, "func", function), "__name__", "<lambda>")
    return otherwise if name == "<lambda>" else str(name)


def pass_on_if_hypothesis(error: BaseException) -> None:
    from hypothesis.errors import UnsatisfiedAssumption

    if isinstance(error, UnsatisfiedAssumption):
        raise error


def _objection_to(verdict: object) -> str | None:
    # A list or a generator of comparisons is true even when each of them is false.
    if isinstance(verdict, Iterable | Awaitable):
        kind = type(verdict).__name__
        return f"it returned a value of type {kind}; assert, or return True or False, as all() does"
    return None if verdict is None or verdict else f"it returned {verdict!r}"


def _explained(error: BaseException) -> str:
    if not isinstance(error, AssertionError):
        is_of_dict = isinstance(error, AttributeError) and type(error.obj) is dict
        hint = "; holds gets a dict as it is, and not as a model" if is_of_dict else ""
        return f"it raised {type(error).__name__}: {error}{hint}"
    # Outside pytest, a bare assert says nothing.
    return str(error) or traceback.extract_tb(error.__traceback__)[-1].line or "an assertion failed"
