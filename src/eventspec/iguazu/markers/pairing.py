"""Which markers open and close a sequence, what the events are called, and what they hold.

A convention is an opening and a closing label. Each kind of sequence has a stack of the rows that
are still open, so sequences nest, and a marker that closes takes the latest. A sequence holds the
values of both its markers: where they differ, the closing marker's `x` is kept as `end_x`.

>>> pair(["nap_starts", "snore", "nap_stops", "end"], [0, 1, 2, 3], with_known([]))
(Spans(names=['nap', 'snore', 'end'], firsts=[0, 1, 3], lasts=[2, 1, 3]), {3: 'closes nothing'})
"""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import count, starmap
from typing import Any, NamedTuple

from eventspec._core.equality import is_same
from eventspec._core.findings.faults import Fault
from eventspec._core.findings.messages import short
from eventspec._core.names import free_name, in_one_spelling

_NAME = "{name}"
_KNOWN_CONVENTIONS = (
    ("begin-{name}", "end-{name}"),
    ("{name}_begins", "{name}_ends"),
    ("{name}_starts", "{name}_stops"),
    ("start", "end"),
)
_UNLABELLED = "marker"


class Spans(NamedTuple):
    """Events, as the rows of their markers. A point's two rows are the same."""

    names: list[str | None]
    firsts: list[int]
    lasts: list[int]

    def taken(self, order: list[int]) -> "Spans":
        columns: Any = self
        return Spans._make([column[at] for at in order] for column in columns)

    def pairs(self, cells: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
        """Yield the cells of each event's first and last marker."""
        at = cells.__getitem__
        return zip(map(at, self.firsts), map(at, self.lasts), strict=True)


class _Kind(NamedTuple):
    """The sequences that nest in one another."""

    opening: str
    name: str


def with_known(conventions: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """Check a user's conventions, and return them ahead of the known ones."""
    own = list(conventions)
    for pair in own:
        is_pair = isinstance(pair, tuple | list) and len(pair) == 2
        if not is_pair or not all(isinstance(label, str) and label for label in pair):
            example = '[("{name}_on", "{name}_off")]'
            raise TypeError(f"conventions are pairs of labels, as in {example}, not {short(pair)}")
        if tuple(label.count(_NAME) for label in pair) not in ((0, 0), (1, 1)):
            raise ValueError(f"{_NAME} must be in both labels once, or in neither: {short(pair)}")
        if any("{}" in label for label in pair):
            raise ValueError(f"write {_NAME} where the name goes: {short(pair)}")
    return [*own, *_KNOWN_CONVENTIONS]


def pair(
    labels: Sequence[str | None], times: Sequence[int], conventions: list[tuple[str, str]]
) -> tuple[Spans, dict[int, str]]:
    """Return the events, and by row why a marker that should have a partner has none."""
    open_rows: defaultdict[_Kind, list[int]] = defaultdict(list)
    kinds = {
        label: [list(_kinds(label, conventions, side=side)) for side in (0, 1)]
        for label in set(labels)
    }
    stems = [kind.name for sides in kinds.values() for side in sides for kind in side]
    spelled = dict(zip(stems, in_one_spelling(stems), strict=True))

    def stack_of(kind: _Kind) -> list[int]:
        return open_rows[kind._replace(name=spelled[kind.name])]

    # For each label, the stacks of open rows that it may take from, and the one that it adds to.
    roles = {
        label: (
            [(spelled[kind.name], stack_of(kind)) for kind in closing],
            next(map(stack_of, opening), None),
        )
        for label, (opening, closing) in kinds.items()
    }
    names, firsts = list(labels), list(range(len(labels)))
    lasts, unmatched = firsts.copy(), {}
    for row, label in enumerate(labels):
        closes, opens = roles[label]
        for name, stack in closes:
            if stack:
                first = stack.pop()
                if times[first] <= times[row]:
                    names[first], lasts[first], firsts[row] = name, row, first
                else:
                    unmatched[first] = "is closed by a marker with an earlier time"
                    unmatched[row] = "is earlier than the marker that it closes"
                break
        else:
            if opens is not None:
                opens.append(row)
            elif closes:
                unmatched[row] = "closes nothing"
    unmatched |= {row: "is never closed" for rows in open_rows.values() for row in rows}
    starts = [row for row, first in enumerate(firsts) if first == row]
    return Spans(names, firsts, lasts).taken(starts), unmatched


def unmatched_fault(label: str | None, time: object, problem: str) -> Fault:
    message = f"the marker {short(label)} at {time} {problem}"
    repair = "This unmatched marker was kept as a point event."
    return Fault("missing-field", message, repair=repair)


def ids_of(spans: Spans) -> list[str]:
    """Number the events of each name in order. A name's only event is bare if it is a sequence."""
    names = [name or _UNLABELLED for name in spans.names]
    totals = Counter(names)
    numbers = {name: count(1) for name in totals}
    ids = [f"{name}_{next(numbers[name])}" for name in names]
    single = {name for name, total in totals.items() if total == 1}
    alone = [
        at
        for at, name in enumerate(names)
        if name in single and spans.firsts[at] != spans.lasts[at]
    ]
    # Numbered ids can't collide, but the name task_1 can with the first task. It then stays
    # task_1_1, which may be a longer name, so the short ones go first.
    taken = set(ids if alone else ())
    for position in sorted(alone, key=lambda position: len(names[position])):
        if names[position] not in taken:
            taken.remove(ids[position])
            ids[position] = names[position]
    return ids


def parents_of(spans: Spans, times: Sequence[int]) -> list[int | None]:
    """Return the position of the innermost sequence around each event. Row order breaks ties."""
    begins = [(times[row], row) for row in spans.firsts]
    ends = [(times[row], row) for row in spans.lasts]
    parents: list[int | None] = [None] * len(begins)
    around: list[int] = []
    for position in sorted(range(len(begins)), key=begins.__getitem__):
        while around and ends[around[-1]] < ends[position]:
            around.pop()
        parents[position] = around[-1] if around else None
        if begins[position] != ends[position]:
            around.append(position)
    return parents


def data_of(spans: Spans, data: Sequence[dict[str, Any] | None]) -> list[dict[str, Any] | None]:
    """Return each event's data, with the keys of both its markers."""
    return list(starmap(_of_both, spans.pairs(data)))


def columns_of_both(
    name: str, pairs: Iterable[tuple[Any, Any]], taken: Container[str]
) -> dict[str, list[Any]]:
    """Return a column from each event's first and last cell, and one more if any of them differ."""
    pairs = list(pairs)
    columns = {name: [last if first is None else first for first, last in pairs]}
    closing = [
        None if first is None or last is None or is_same(first, last) else last
        for first, last in pairs
    ]
    if any(cell is not None for cell in closing):
        columns[_of_the_end(name, taken)] = closing
    return columns


def _kinds(label: str | None, conventions: list[tuple[str, str]], side: int) -> Iterator[_Kind]:
    """Yield what a label can open (side 0) or close (side 1)."""
    if label is None:
        return
    for convention in conventions:
        before, slot, after = convention[side].partition(_NAME)
        if not slot:
            if label == before:
                yield _Kind(convention[0], convention[0])
        elif (
            len(label) > len(before + after) and label.startswith(before) and label.endswith(after)
        ):
            yield _Kind(convention[0], label[len(before) : len(label) - len(after)])


def _of_both(first: dict[str, Any] | None, last: dict[str, Any] | None) -> dict[str, Any] | None:
    if first is None or last is None or first is last:
        return last if first is None else first
    both = first | {key: value for key, value in last.items() if key not in first}
    for key, value in last.items():
        if not is_same(both[key], value):
            both[_of_the_end(key, both)] = value
    return both


def _of_the_end(name: str, taken: Container[str]) -> str:
    return free_name(f"end_{name}", taken, prefix="end_")
