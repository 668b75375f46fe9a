"""A column of text, which knows where each of its cells came from."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import short

T = TypeVar("T")

_MISSING = frozenset({"", "n/a", "na", "#n/a", "<na>", "nat", "null", "none"})


class Column(NamedTuple):
    name: str
    cells: list[str]
    """The text of each row, which is empty for an empty cell."""
    lines: Sequence[int]
    """The line on which each row starts."""
    may_group_with_points: bool = False
    """Whether the file looks like one from a region where 1.234 is over a thousand."""
    was_guarded: bool = False
    """Whether a cell had the guard against formulas, which only text is given."""
    unit: str | None = None
    """The unit of its numbers, where the file gives it elsewhere than in the heading."""
    values: Any = None
    """What a typed file holds, to be taken in place of the text. Times are an array of floats."""

    def fault(self, row: int, code: str, problem: str) -> Fault:
        """Return a fault that reads: the column 'x' has 'y', and then `problem`."""
        column = f"the column {short(self.name)}" if self.name else "the first column"
        message = f"{column} has {short(self.cells[row])}, {problem}"
        return Fault(code, message, (row, self.name), self.lines[row])

    def filled(self) -> Iterator[tuple[int, str]]:
        """Yield each row and its text, but for empty cells and spellings of them such as n/a."""
        for row, cell in enumerate(self.cells):
            if (text := cell.strip()).lower() not in _MISSING:
                yield row, text

    def without(self, *missing: str) -> "Column":
        """Return the column with empty cells in place of these spellings of one."""
        if set(missing).isdisjoint(self.cells):
            return self
        return self._replace(cells=["" if cell in missing else cell for cell in self.cells])

    def converted(self, convert: Callable[[int, str], T | Fault]) -> list[T | None]:
        """Convert each filled cell, and raise the faults of all that can't be."""
        results: list[T | None] = [None] * len(self.cells)
        faults = []
        for row, text in self.filled():
            result = convert(row, text)
            if isinstance(result, Fault):
                faults.append(result)
            else:
                results[row] = result
        if faults:
            raise FaultError(*faults)
        return results
