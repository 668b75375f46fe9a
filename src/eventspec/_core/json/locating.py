"""Line numbers for faults in a JSON document, worked out only when there are faults."""

import json
import re
from collections import Counter
from collections.abc import Generator
from typing import TypeAlias

from eventspec._core.findings.faults import Fault, FaultLog, Steps

_Tree: TypeAlias = "dict[str | int, _Tree]"
_Places: TypeAlias = Generator[tuple[Steps, int], None, int]

_GAP = re.compile(r"[\s,:]*")
_read_value = json.JSONDecoder(parse_int=len, parse_float=len).raw_decode


def add_lines(data: bytes, log: FaultLog) -> None:
    """Give each fault that has no line the line of its path in the well-formed `data`."""
    pending = [fault for fault in log.kept if fault.line is None]
    if not pending:
        return
    lines: dict[tuple[Steps, int], int] = {((), 1): 1}
    if b"\n" in data.rstrip():
        lines = _lines(data.decode(), pending)
    for position, fault in enumerate(log.kept):
        if fault.line is None:
            path, occurrence = _target(fault)
            # What is not there, such as a missing field, is reported where its holder starts.
            places = [(path, occurrence), *((path[:n], 1) for n in range(len(path), -1, -1))]
            line = next(lines[place] for place in places if place in lines)
            log.kept[position] = fault._replace(line=line)


def _target(fault: Fault) -> tuple[Steps, int]:
    if fault.code == "missing-field":
        return fault.path[:-1], 1
    return fault.path, 2 if fault.code == "duplicate-key" else 1


def _lines(text: str, faults: list[Fault]) -> dict[tuple[Steps, int], int]:
    wanted = set(map(_target, faults))
    tree: _Tree = {}
    for path, _ in wanted:
        branch = tree
        for step in path:
            branch = branch.setdefault(step, {})
    lines = {}
    occurrences: Counter[Steps] = Counter()
    line, counted_to = 1, 0
    start = _skip_gap(text, 0)
    for path, position in _places(text, start, start, tree, ()):
        line += text.count("\n", counted_to, position)
        counted_to = position
        occurrences[path] += 1
        lines[path, occurrences[path]] = line
        wanted.discard((path, occurrences[path]))
        if not wanted:
            break
    return lines


def _places(text: str, shown_at: int, position: int, tree: _Tree, path: Steps) -> _Places:
    """Yield where each path of `tree` starts, and return where the value at `position` ends."""
    yield path, shown_at
    opener = text[position]
    if not tree or opener not in "[{":
        return _read_value(text, position)[1]
    position = _skip_gap(text, position + 1)
    index = 0
    while text[position] not in "]}":
        step: str | int = index
        start = position
        if opener == "{":
            step, position = _read_value(text, position)
            position = _skip_gap(text, position)
        if step in tree:
            position = yield from _places(text, start, position, tree[step], (*path, step))
        else:
            position = _read_value(text, position)[1]
        position = _skip_gap(text, position)
        index += 1
    return position + 1


def _skip_gap(text: str, position: int) -> int:
    gap = _GAP.match(text, position)
    return gap.end() if gap else position
