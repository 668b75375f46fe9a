"""Noticing that a large value is full of faults, before pydantic has collected them all.

pydantic goes through the whole of a value, and keeps over a kilobyte for each error. So a large
value is first cut into windows, which are runs of one array's items, and a few of those are
validated, each in a copy of the value that has little else. Only if one is faulty are all windows
tried, up to the fault at which checking stops. But the cutting may itself cause faults, as where an
item refers to another field. So the faulty windows are validated once more, together and beside
whole fields, and only the faults of that copy count. With too few, or none, it is safe to validate
the value whole, and that alone gives the result.

>>> def not_numbers(value):
...     items = enumerate(value["widths"])
...     return [Fault("wrong-type", "", ("widths", at)) for at, item in items if item == "wide"]
>>> flood_in({"widths": [1] * 90_000 + ["wide"] * 10}, not_numbers)
[]
>>> last = flood_in({"widths": [1] * 90_000 + ["wide"] * 90_000}, not_numbers)[-1]
>>> last.code, last.path
('limit-exceeded', ('widths', 100000))
"""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from random import Random
from typing import Any, NamedTuple, TypeAlias

from eventspec._core.findings.faults import Fault, Steps, capped, is_capped
from eventspec._core.findings.limits import MOST_FAULTS, NESTING

FaultsOf: TypeAlias = Callable[[Any], Iterable[Fault]]
Screen: TypeAlias = Callable[[Any, FaultsOf], list[Fault]]

LARGE = 50_000
"""Up to so many values, pydantic may as well find them all faulty."""

_WINDOW = 2_000
_FEW = 64
"""An array or object of so few items may be a tuple or a record, which can't be cut."""
_WINDOWS_A_SAMPLE = 16
_TIMES = "events"
"""An array of times counts for nothing, since its field stops at the first few faults itself."""


_Step: TypeAlias = str | int
_Choice: TypeAlias = "dict[_Step, _Choice | None]"
"""The items that a copy is made for, each with a choice of its own, or None to have it whole."""
_Origins: TypeAlias = "dict[_Step, tuple[_Step, _Origins | None]]"
"""By its place in a copy, where each chosen item was, and the same for what is within it."""


class _Window(NamedTuple):
    path: Steps
    """The way to an array, or to an object with many keys."""
    steps: Sequence[_Step]


def flood_in(plain: Any, faults_of: FaultsOf, *, has_times: bool = False) -> list[Fault]:
    """Return the faults up to where checking stops, or none if `plain` has too few for that.

    With `has_times`, the value is pprox.
    """
    if _size([plain], has_times, LARGE) <= LARGE:
        return []
    windows = list(_windows(plain, (), has_times))
    # Not at even steps, which faults that come in a rhythm could all fall between.
    choice = Random(len(windows)).choice
    starts = range(0, len(windows), _WINDOWS_A_SAMPLE)
    sample = [choice(windows[at : at + _WINDOWS_A_SAMPLE]) for at in starts]

    def count_in(window: _Window) -> int:
        # Marks and events are cut apart, so their lengths say nothing.
        return sum(f.code != "marks-length" for f in _faults_in(plain, faults_of, [window]))

    def seems_faulty(path: Steps) -> bool:
        return any(count_in(window) for window in sample if window.path[: len(path)] == path)

    if not seems_faulty(()):
        return []
    faulty, total = [], 0
    for window in windows:
        if count := count_in(window):
            faulty.append(window)
        if (total := total + count) > MOST_FAULTS:
            faults = capped(_faults_in(plain, faults_of, faulty, seems_faulty))
            return faults if is_capped(faults) else []
    return []


def by_windows(plain: Any, faults_of: FaultsOf) -> Iterator[Fault]:
    """Yield the faults of the items in a large value, without having them all at once."""
    for window in _windows(plain, (), has_times=False):
        yield from _faults_in(plain, faults_of, [window])


def _size(values: list[Any], has_times: bool, most: int) -> int:
    """Count values and all within them, a level at a time, until there are over `most`."""
    size = len(values)
    times: set[int] = set()
    for _ in range(NESTING):
        objects = [value for value in values if type(value) is dict]
        arrays = [value for value in values if type(value) is list]
        if times:
            arrays = [array for array in arrays if id(array) not in times]
        size += sum(map(len, objects)) + sum(map(len, arrays))
        if size > most or not (objects or arrays):
            break
        times = {id(item.get(_TIMES)) for item in objects} if has_times else set()
        values = gc.get_referents(*objects, *filter(_may_nest, arrays))
    return size


def _may_nest(array: list[Any]) -> bool:
    """Judge a long array by its ends, so that a million numbers are not looked at."""
    return len(array) <= _FEW or not {dict, list}.isdisjoint(map(type, (array[0], array[-1])))


def _windows(value: Any, path: Steps, has_times: bool) -> Iterator[_Window]:
    if type(value) is list:
        yield from _runs(value, range(len(value)), path, has_times)
    elif type(value) is dict and len(value) > _FEW:
        yield from _runs(value, list(value), path, has_times)
    elif type(value) is dict:
        for key, item in value.items():
            if not (has_times and key == _TIMES):
                yield from _windows(item, (*path, key), has_times)


def _runs(value: Any, steps: Sequence[_Step], path: Steps, has_times: bool) -> Iterator[_Window]:
    """Divide some items until each part is a window, or is one item that is larger."""
    if 0 < len(steps) <= _WINDOW and (
        _size(list(map(value.__getitem__, steps)), has_times, _WINDOW) <= _WINDOW
    ):
        yield _Window(path, steps)
    elif len(steps) == 1 and len(path) < NESTING:
        yield from _windows(value[steps[0]], (*path, steps[0]), has_times)
    elif len(steps) > 1:
        length = min(-(-len(steps) // 4), _WINDOW)
        for at in range(0, len(steps), length):
            yield from _runs(value, steps[at : at + length], path, has_times)


def _faults_in(
    plain: Any,
    faults_of: FaultsOf,
    windows: Iterable[_Window],
    is_thinned: Callable[[Steps], bool] = lambda path: True,
) -> Iterator[Fault]:
    """Validate one copy that has these windows, and yield their faults in their true places."""
    choice: _Choice = {}
    for path, steps in windows:
        branch: Any = choice
        for step in path:
            branch = branch.setdefault(step, {})
        branch.update(dict.fromkeys(steps))
    copy, origins = _cut(plain, choice, (), is_thinned)
    for fault in faults_of(copy):
        if true_path := _traced(fault.path, origins):
            yield fault._replace(path=true_path)


def _cut(
    value: Any, choice: _Choice, path: Steps, is_thinned: Callable[[Steps], bool]
) -> tuple[Any, _Origins]:
    """Of a few items all stay, since one may choose another's type. Of many, only the chosen."""
    is_array = type(value) is list
    steps = choice if len(value) > _FEW else range(len(value)) if is_array else value
    items = {}
    origins: _Origins = {}
    for position, step in enumerate(steps):
        item, within = value[step], None
        if step in choice:
            if inner := choice[step]:
                item, within = _cut(item, inner, (*path, step), is_thinned)
            origins[position if is_array else step] = step, within
        elif is_thinned((*path, step)):
            item = _thinned(item)
        items[step] = item
    return list(items.values()) if is_array else items, origins


def _thinned(value: Any, most: int = _FEW) -> Any:
    if type(value) is list:
        return [_thinned(item, most // 4) for item in value[:most]]
    if type(value) is dict:
        return {key: _thinned(item, most // 4) for key, item in islice(value.items(), most)}
    return value


def _traced(path: Steps, origins: _Origins | None) -> Steps | None:
    """Return the true path of one in a copy, or None unless it leads into a window's item."""
    if origins is None:
        return path
    if not path or path[0] not in origins:
        return None
    step, within = origins[path[0]]
    rest = _traced(path[1:], within)
    return None if rest is None else (step, *rest)
