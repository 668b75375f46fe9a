"""Noticing that a large value is full of faults, before pydantic has collected them all.

pydantic goes through the whole of a value, and keeps over a kilobyte for each error. So a large
value is first cut into windows, which are runs of one array's items, and a few of those are
validated, each in a copy of the value that has little else. Only if one is faulty are all windows
tried, up to the fault at which checking stops. With too few faults for that, it is safe to validate
the value whole, and that alone gives the result.

The cutting must cause no fault in a window's items. So a user's type is tried by its outline (see
`outlines`), and a format's own rules, which compare one field with another, are left out.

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
from eventspec._core.findings.limits import NESTING
from eventspec._core.findings.rules import RULES
from eventspec._core.models.outlines import FEW

FaultsOf: TypeAlias = Callable[[Any], Iterable[Fault]]
Screen: TypeAlias = Callable[[Any, FaultsOf], list[Fault]]

LARGE = 50_000
"""Up to so many values, pydantic may as well find them all faulty."""

_WINDOW = 2_000
_WINDOWS_A_SAMPLE = 16
_TIMES = "events"
"""An array of times counts for nothing, since its field stops at the first few faults itself."""


_Step: TypeAlias = str | int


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
    if not any(any(_faults_in(plain, faults_of, window)) for window in sample):
        return []
    faults = capped(f for window in windows for f in _faults_in(plain, faults_of, window))
    return faults if is_capped(faults) else []


def by_windows(plain: Any, faults_of: FaultsOf) -> Iterator[Fault]:
    """Yield the faults of the items in a large value, without having them all at once."""
    for window in _windows(plain, (), has_times=False):
        yield from _faults_in(plain, faults_of, window)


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
    return len(array) <= FEW or not {dict, list}.isdisjoint(map(type, (array[0], array[-1])))


def _windows(value: Any, path: Steps, has_times: bool) -> Iterator[_Window]:
    if type(value) is list:
        yield from _runs(value, range(len(value)), path, has_times)
    elif type(value) is dict and len(value) > FEW:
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


def _faults_in(plain: Any, faults_of: FaultsOf, window: _Window) -> Iterator[Fault]:
    """Validate a copy that has this window, and yield its items' faults in their true places."""
    copy, path, steps = _cut(plain, *window)
    depth = len(path)
    for fault in faults_of(copy):
        step = fault.path[depth] if len(fault.path) > depth else None
        if fault.path[:depth] == path and step in steps and RULES[fault.code].scope == "any":
            yield fault._replace(path=(*window.path, steps[step], *fault.path[depth + 1 :]))


def _cut(value: Any, path: Steps, steps: Sequence[_Step]) -> tuple[Any, Steps, dict[Any, _Step]]:
    """Return a copy, the way to the window in it, and the true place of each of its items.

    Of a few items all stay, since one may choose another's type. Of many, only the chosen.
    """
    is_array = type(value) is list
    chosen = {step: value[step] for step in path[:1] or steps}
    if path:
        chosen[path[0]], within, places = _cut(value[path[0]], path[1:], steps)
    kept = chosen if len(value) > FEW else range(len(value)) if is_array else value
    items = {step: chosen[step] if step in chosen else _thinned(value[step]) for step in kept}
    moved = {step: at if is_array else step for at, step in enumerate(items)}
    copy = list(items.values()) if is_array else items
    if path:
        return copy, (moved[path[0]], *within), places
    return copy, (), {moved[step]: step for step in steps}


def _thinned(value: Any, most: int = FEW) -> Any:
    if type(value) is list:
        return [_thinned(item, most // 4) for item in value[:most]]
    if type(value) is dict:
        return {key: _thinned(item, most // 4) for key, item in islice(value.items(), most)}
    return value
