"""Faults: what the checks find, before they are tied to a file in a report."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from eventspec._core.limits import FINDINGS_PER_RULE

Steps: TypeAlias = tuple[str | int, ...]
"""The keys and positions that lead from the top of a value to a place in it."""


class Fault(NamedTuple):
    """One broken rule."""

    code: str
    message: str
    path: Steps = ()
    line: int | None = None
    repair: str | None = None
    """What a reader did about it. Only a recoverable error has one."""

    def under(self, *steps: str | int) -> "Fault":
        """Return this fault as seen from the value that holds its own at `steps`."""
        return self._replace(path=(*steps, *self.path))


class FaultError(Exception):
    """Faults past which nothing can be read. Public functions turn it into a report."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults


class FaultLog:
    """The faults of one file. It keeps the first few of each rule and counts the rest."""

    def __init__(self, *, warnings: bool = True) -> None:
        self.wants_warnings = warnings
        """False where nobody will see warnings, so that their checks can be left out."""
        self.kept: list[Fault] = []
        self.omitted: Counter[str] = Counter()
        self._counts: Counter[str] = Counter()

    def add(self, fault: Fault) -> None:
        if self.is_full(fault.code):
            self.omitted[fault.code] += 1
        else:
            self._counts[fault.code] += 1
            self.kept.append(fault)

    def extend(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            self.add(fault)

    def has(self, code: str) -> bool:
        return code in self._counts

    def room(self, code: str) -> int:
        """Return how many more faults of this rule will be kept."""
        return FINDINGS_PER_RULE - self._counts[code]

    def is_full(self, code: str) -> bool:
        return self._counts[code] >= FINDINGS_PER_RULE


def pointer(path: Steps) -> str:
    """Return `path` as a JSON Pointer (RFC 6901)."""
    return "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in path)
