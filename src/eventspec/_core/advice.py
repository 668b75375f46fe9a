"""Advice in words that the caller can type: keywords in Python, and flags in a command.

Call these when the fault is found, not in a module's constant, since the caller is not known then.
"""

import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

# Any other keyword is its own flag, with hyphens. Of several, the command's own is taken.
_FLAGS = {
    "columns": ("--column",),
    "format": ("--format", "--from"),
    "payload": ("--model",),
    "schemas": ("--schema",),
}
_NEGATIONS = {"--day-first": "--month-first"}

_command_flags: ContextVar[frozenset[str] | None] = ContextVar("command_flags", default=None)


@contextmanager
def in_command(flags: frozenset[str] | None) -> Iterator[None]:
    """Within the block, the caller is a command with these flags. None stands for Python."""
    token = _command_flags.set(flags)
    try:
        yield
    finally:
        _command_flags.reset(token)


def command_flags() -> frozenset[str] | None:
    return _command_flags.get()


def for_caller(*, python: str, command: str) -> str:
    """Choose between two wordings, where the remedy is a function in one and a command in one."""
    return python if command_flags() is None else command


def option(keyword: str, value: object = ...) -> str | None:
    """Spell an argument as `nan='null'` or `--nan null`. Return None if the caller has no such."""
    flags = command_flags()
    if flags is None:
        return f"{keyword}={'' if value is ... else repr(value)}" if _takes(keyword) else None
    for flag in _FLAGS.get(keyword, (f"--{keyword.replace('_', '-')}",)):
        if (flag := _NEGATIONS.get(flag, "") if value is False else flag) in flags:
            return " ".join(f"{flag} {shlex.quote(word)}" for word in _words(value)) or flag
    return None


def advise(problem: str, remedy: str, *options: str | None, otherwise: str = "") -> str:
    """Return `problem; remedy`, with an option for each `{}`, unless the caller lacks one."""
    usable = otherwise if None in options else remedy.format(*options)
    return "; ".join(filter(None, [problem, usable]))


def _words(value: object) -> list[str]:
    if value is ... or isinstance(value, bool):
        return []
    if isinstance(value, Mapping):
        return [f"{key}={item}" for key, item in value.items()]
    return [str(item) for item in value] if isinstance(value, list) else [str(value)]


def _takes(keyword: str) -> bool:
    """Tell whether the public function that the user called has this argument.

    Where a method, an iterator or a worker is running, that call is over, and it is taken to have.
    """
    called: FrameType = sys._getframe()
    while called.f_back and called.f_back.f_globals.get("__name__", "").startswith("eventspec."):
        called = called.f_back
    code = called.f_code
    package = sys.modules[".".join(called.f_globals["__name__"].split(".")[:2])]
    if code.co_qualname not in getattr(package, "__all__", ()):
        return True
    return keyword in code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
