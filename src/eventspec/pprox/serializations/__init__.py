"""The serializations of pprox, each between bytes and plain values.

Every one parses into `Record`s: plain values, with a way to find the line of any place in them.
So the rules are checked in one way, whatever the file was written in.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from eventspec._core.findings.faults import Fault, FaultError, FaultLog, Steps
from eventspec._core.findings.limits import MOST_DIGITS


class Record(NamedTuple):
    """One top-level value: a collection, a stream's metadata, or a point process."""

    value: Any
    non_finite: bool
    """False if the value surely has no NaN or infinity."""
    add_lines: Callable[[FaultLog], None]
    """Gives a line to each fault that has none, taking its path to lead into this value."""
    is_framed: bool = False
    """Whether it was written as part of a stream, even if nothing follows."""


class Places:
    """For each array and object of a value, the line of each of its members."""

    def __init__(self, first: int) -> None:
        self.first = first
        self.members: dict[Steps, Any] = {}

    def line_of(self, path: Steps) -> int:
        # What is not there, such as a missing field, is reported where its holder starts.
        for depth in reversed(range(len(path))):
            try:
                return int(self.members[path[:depth]][path[depth]])
            except (LookupError, TypeError):
                continue
        return self.first

    def add_lines(self, log: FaultLog) -> None:
        for position, fault in enumerate(log.kept):
            if fault.line is None:
                log.kept[position] = fault._replace(line=self.line_of(fault.path))


def foreign(what: str, path: Steps, line: int | None = None) -> FaultError:
    """Return the error for a value of a type that pprox can't carry into JSON."""
    message = f"pprox has no form for {what}; use text, numbers, arrays or objects"
    return FaultError(Fault("wrong-type", message, path, line))


def too_many_digits(path: Steps, line: int) -> FaultError:
    message = f"a number has over {MOST_DIGITS:,} digits"
    return FaultError(Fault("limit-exceeded", message, path, line))
