"""Which markers open and close a sequence, and what the events are called."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from eventspec._core.display import short

_NAME = "{name}"
_KNOWN_CONVENTIONS = (
    ("begin-{name}", "end-{name}"),
    ("{name}_begins", "{name}_ends"),
    ("{name}_starts", "{name}_stops"),
    ("start", "end"),
)
_UNLABELLED = "marker"


class Span(NamedTuple):
    """An event, as the rows of its markers. A point's two rows are the same."""

    name: str | None
    first: int
    last: int

    @property
    def is_sequence(self) -> bool:
        return self.first != self.last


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
) -> tuple[list[Span], dict[int, str]]:
    """Return the events, and by row why a marker that should have a partner has none."""

    @cache
    def roles(label: str | None) -> tuple[list[_Kind], _Kind | None]:
        closes = list(_kinds(label, conventions, side=1))
        return closes, next(_kinds(label, conventions, side=0), None)

    spans, unmatched = [], {}
    open_rows: defaultdict[_Kind, list[int]] = defaultdict(list)
    for row, label in enumerate(labels):
        closes, opens = roles(label)
        if kind := next((kind for kind in closes if open_rows[kind]), None):
            first = open_rows[kind].pop()
            if times[first] <= times[row]:
                spans.append(Span(kind.name, first, row))
            else:
                unmatched[first] = "is closed by a marker with an earlier time"
                unmatched[row] = "is earlier than the marker that it closes"
        elif opens:
            open_rows[opens].append(row)
        elif closes:
            unmatched[row] = "closes nothing"
        else:
            spans.append(Span(label, row, row))
    unmatched |= {row: "is never closed" for rows in open_rows.values() for row in rows}
    return spans + [Span(labels[row], row, row) for row in unmatched], unmatched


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


def ids_of(spans: Sequence[Span]) -> list[str]:
    """Number the events of each name in order. A name's only event is bare if it is a sequence."""
    names = [span.name or _UNLABELLED for span in spans]
    totals = Counter(names)
    seen: Counter[str] = Counter()
    ids, alone = [], []
    for position, name in enumerate(names):
        seen[name] += 1
        ids.append(f"{name}_{seen[name]}")
        if totals[name] == 1 and spans[position].is_sequence:
            alone.append(position)
    # Numbered ids can't collide, but the name task_1 can with the first task. It then stays
    # task_1_1, which may be a longer name, so the short ones go first.
    taken = set(ids)
    for position in sorted(alone, key=lambda position: len(names[position])):
        if names[position] not in taken:
            taken.remove(ids[position])
            ids[position] = names[position]
    return ids


def parents_of(spans: Sequence[Span], times: Sequence[int]) -> list[int | None]:
    """Return the position of the innermost sequence around each event. Row order breaks ties."""
    begins = [(times[span.first], span.first) for span in spans]
    ends = [(times[span.last], span.last) for span in spans]
    parents: list[int | None] = [None] * len(spans)
    around: list[int] = []
    for position in sorted(range(len(spans)), key=begins.__getitem__):
        while around and ends[around[-1]] < ends[position]:
            around.pop()
        parents[position] = around[-1] if around else None
        if spans[position].is_sequence:
            around.append(position)
    return parents
