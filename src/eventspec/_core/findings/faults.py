"""Faults: what the checks find, before they are tied to a file in a report."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple, TypeAlias

from eventspec._core.findings.limits import FINDINGS_PER_RULE, MOST_FAULTS

Steps: TypeAlias = tuple[str | int, ...]
"""The keys and positions that lead from the top of a value to a place in it."""

_STOPPED = (
    f"checking stopped here, after {MOST_FAULTS:,} faults; mend those to have the rest checked"
)


class Fault(NamedTuple):
    """One broken rule."""

    code: str
    message: str
    path: Steps = ()
    line: int | None = None
    repair: str | None = None
    """What a reader did about it. Only a recoverable error has one."""
    is_enforced: bool = False
    """Whether a model refused it, which makes even a warning an error."""

    def under(self, *steps: str | int) -> "Fault":
        """Return this fault as seen from the value that holds its own at `steps`."""
        return self._replace(path=(*steps, *self.path))


class FaultError(Exception):
    """Faults past which nothing can be read. Public functions turn it into a report."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults


def capped(faults: Iterable[Fault]) -> list[Fault]:
    """Collect faults. If there are too many, the last says where checking stopped."""
    found = list(islice(faults, MOST_FAULTS + 1))
    if len(found) > MOST_FAULTS:
        found[-1] = Fault("limit-exceeded", _STOPPED, found[-1].path, found[-1].line)
    return found


def is_capped(faults: Sequence[Fault]) -> bool:
    return bool(faults) and faults[-1].message == _STOPPED


class FaultLog:
    """The faults of one file. It keeps the first few of each rule and counts the rest."""

    def __init__(self, *, warnings: bool = True) -> None:
        self._warnings = warnings
        self.enforced: frozenset[str] = frozenset()
        """The warnings that the user's model makes errors."""
        self.kept: list[Fault] = []
        self.omitted: Counter[str] = Counter()
        self.notes: list[str] = []
        """Sentences for `Report.notes`. One that is about a single file names that file."""
        self._counts: Counter[str] = Counter()
        self._kinds: set[tuple[str, bool, bool]] = set()

    def add(self, fault: Fault) -> None:
        # A refusal is never hidden behind a hundred milder faults of the same rule.
        kind = fault.code, fault.repair is None, fault.is_enforced
        if self.is_full(fault.code) and kind in self._kinds:
            self.omitted[fault.code] += 1
            return
        self._kinds.add(kind)
        self._counts[fault.code] += 1
        self.kept.append(fault)

    def extend(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            self.add(fault)

    def take(self, code: str) -> list[Fault]:
        """Remove and return the faults of one rule."""
        taken = [fault for fault in self.kept if fault.code == code]
        self.kept = [fault for fault in self.kept if fault.code != code]
        del self._counts[code], self.omitted[code]
        self._kinds = {kind for kind in self._kinds if kind[0] != code}
        return taken

    def forget_lines(self) -> None:
        """For one event in memory, which was checked as if it were a file's first line."""
        self.kept = [fault._replace(line=None) for fault in self.kept]

    def wants(self, code: str) -> bool:
        """Tell whether anybody will see this warning. If not, its check can be left out."""
        return self._warnings or code in self.enforced

    def has(self, code: str) -> bool:
        return code in self._counts

    def total(self, code: str) -> int:
        return self._counts[code] + self.omitted[code]

    def count_if_full(self, code: str) -> bool:
        """Count a fault that would not be kept, and tell whether so, to save building it."""
        if self._counts[code] < FINDINGS_PER_RULE:
            return False
        self.omitted[code] += 1
        return True

    def is_full(self, code: str) -> bool:
        return self._counts[code] >= FINDINGS_PER_RULE


def pointer(path: Steps) -> str:
    """Return `path` as a JSON Pointer (RFC 6901)."""
    return "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in path)
