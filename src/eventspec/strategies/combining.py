"""Ways to put strategies together that keep them quick to draw, and short to print.

A user's validator may refuse what was drawn, which can't be foreseen. That is a `Refusal`, and it
discards the example. If nothing but refusals come, the run ends with an error that names the
validator, and says where to pass a strategy of one's own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from textwrap import shorten
from types import CodeType, TracebackType
from typing import Any, TypeAlias, TypeVar

from hypothesis import reject
from hypothesis import strategies as st
from hypothesis.errors import FailedHealthCheck, InvalidArgument
from pydantic import ValidationError

from eventspec._core.findings.messages import printable

T = TypeVar("T")
Strategy: TypeAlias = st.SearchStrategy[Any]

_BOOLEANS = st.booleans()

_PATIENCE = 25
"""Examples in a row. At 50, Hypothesis gives up by itself, with a message that names nothing."""
_NONCES = st.integers(0, 255)
_LIBRARIES = ("eventspec", "pydantic", "pydantic_core")


class _Recipe:
    """Not a dataclass, since Hypothesis would print the fields of one."""

    def __init__(self, label: str, make: Callable[[st.DrawFn], Any]) -> None:
        self.label = label
        self.make = make

    def __repr__(self) -> str:
        return self.label


@st.composite
def _values_of(draw: st.DrawFn, recipe: _Recipe) -> Any:
    return recipe.make(draw)


def composed(label: str, make: Callable[[st.DrawFn], T]) -> st.SearchStrategy[T]:
    """Like `st.composite`, which takes a millisecond to read each function's source."""
    return _values_of(_Recipe(label, make))


def labelled(label: str, strategy: st.SearchStrategy[T]) -> st.SearchStrategy[T]:
    """Return `strategy` with a short repr. Its own would be so long that Hypothesis warns of it."""
    return composed(label, lambda draw: draw(strategy))


def optional(values: st.SearchStrategy[T]) -> st.SearchStrategy[T | None]:
    """None half of the time, however many branches `values` has."""
    return composed("optional values", lambda draw: draw(values) if draw(_BOOLEANS) else None)


def dicts(parts: Mapping[Any, Strategy]) -> st.SearchStrategy[dict[Any, Any]]:
    """Dicts with their keys in a fixed order, which `fixed_dictionaries` does not promise."""
    return composed("dicts", lambda draw: {key: draw(part) for key, part in parts.items()})


def merged(*parts: Strategy) -> st.SearchStrategy[dict[Any, Any]]:
    """Dicts with the fields of all parts. A later part overrides an earlier one."""
    return composed("dicts", lambda draw: {k: v for part in parts for k, v in draw(part).items()})


def copied(value: Any) -> Any:
    """Copy the dicts and lists of an input, since validators and producers may change them."""
    if type(value) is dict:
        return {key: copied(item) for key, item in value.items()}
    return [copied(item) for item in value] if type(value) is list else value


class NothingToDraw(InvalidArgument, FailedHealthCheck):
    """As a failed health check, it ends a run at once instead of being shrunk."""


@dataclass(eq=False)
class Refusal(Exception):
    """No input was found for a part of a type."""

    reason: str
    path: tuple[str, ...] = ()
    validator: str | None = None
    owner: type | None = None
    """The nearest class for which a strategy could be registered."""
    mentioned: frozenset[str] = frozenset()
    """The attributes that the validator's code uses: a hint at which fields it minds."""
    keys: frozenset[str | int] = frozenset()
    """The keys of the input under which there are errors. `path` is only that of the first."""

    @classmethod
    def of(cls, error: Exception, owner: type | None = None) -> Refusal:
        """Whatever a validator raises is a refusal: `points[0]` means "not empty"."""
        cause: Any = error
        reason, path = f"{type(error).__name__}: {error}", tuple[str, ...]()
        keys = frozenset[str | int]()
        if isinstance(error, ValidationError):
            first, *_ = errors = error.errors(include_url=False)
            keys = frozenset(each["loc"][0] for each in errors if each["loc"])
            reason, cause = first["msg"], first.get("ctx", {}).get("error")
            path = tuple(step for step in first["loc"] if isinstance(step, str))
        if (code := _raiser(getattr(cause, "__traceback__", None))) is None:
            return cls(reason, path, None, owner, keys=keys)
        return cls(reason, path, _short_name(code.co_qualname), owner, _names_in(code), keys)

    def under(self, *names: str) -> Refusal:
        return replace(self, path=(*names, *self.path))

    def is_by(self, validators: Iterable[Any]) -> bool:
        names = (getattr(function, "__qualname__", "") for function in validators)
        return self.validator in {_short_name(name) for name in names}

    def message(self, place: str, argument: str) -> str:
        by = f"the validator {self.validator}" if self.validator else "its type"
        return advised(
            ".".join([place, *self.path]),
            f"{by} refuses all that was tried, lastly with {shorten(self.reason, 200)!r}",
            argument,
            self.owner,
        )


def advised(place: str, problem: str, argument: str, owner: type | None) -> str:
    message = f"can't draw {place}: {problem}; pass a strategy {argument}"
    if owner is not None:
        message += f", or register one with st.register_type_strategy({owner.__name__}, ...)"
    return printable(message)


def rejecting_refusals(make: Callable[..., T], place: str, argument: str) -> Callable[..., T]:
    """Return `make`, with a refusal discarding the example, until there have been only refusals."""
    patience: float = _PATIENCE

    def draw_or_reject(draw: st.DrawFn, *arguments: Any) -> T:
        nonlocal patience
        try:
            value = make(draw, *arguments)
        except Refusal as refusal:
            # Or Hypothesis would run out of examples of a type with few values. It comes before
            # the error too, since the same choices must always lead to the same draws.
            draw(_NONCES)
            patience -= 1
            if patience <= 0:
                raise NothingToDraw(refusal.message(place, argument)) from None
            reject()
        patience = float("inf")
        return value

    return draw_or_reject


def _raiser(frames: TracebackType | None) -> CodeType | None:
    """Return the outermost function of the user's in a traceback."""
    while frames is not None:
        frame, frames = frames.tb_frame, frames.tb_next
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES:
            return frame.f_code
    return None


def _names_in(code: CodeType) -> frozenset[str]:
    inner = (_names_in(value) for value in code.co_consts if isinstance(value, CodeType))
    return frozenset(code.co_names).union(*inner)


def _short_name(qualified: str) -> str:
    return qualified.rpartition("<locals>.")[2]
