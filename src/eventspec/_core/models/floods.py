"""Noticing that a large value is full of faults, before pydantic has collected them all.

pydantic goes through the whole of a value, and keeps over a kilobyte for each error. So a large
value is first cut into windows, which are runs of one array's items, and a few of those are
validated, each in a copy of the value that has little else. Only if one is faulty are all windows
tried, up to the fault at which checking stops. With fewer faults than that, or none, it is safe to
validate the value whole, and that alone gives the result.

>>> def not_numbers(value):
...     items = enumerate(value["widths"])
...     return [Fault("wrong-type", "", ("widths", at)) for at, item in items if item == "wide"]
>>> flood_in({"widths": [1] * 90_000 + ["wide"] * 10}, not_numbers)
[]
>>> last = flood_in({"widths": [1] * 90_000 + ["wide"] * 90_000}, not_numbers)[-1]
>>> last.code, last.path
('limit-exceeded', ('widths', 100000))
"""

import gc
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from random import Random
from typing import Any, NamedTuple, TypeAlias

from eventspec._core.findings.faults import Fault, Steps, capped, is_capped
from eventspec._core.findings.limits import NESTING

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


class _Window(NamedTuple):
    path: Steps
    """The way to an array, or to an object with many keys."""
    start: int
    items: list[Any] | dict[str, Any]


def flood_in(plain: Any, faults_of: FaultsOf, *, has_times: bool = False) -> list[Fault]:
    """Return the faults up to where checking stops, or none if `plain` has too few for that.

    With `has_times`, the value is pprox.
    """
    if _size([plain], has_times, LARGE) <= LARGE:
        return []
    windows = list(_windows(plain, (), has_times))
    faults_in = partial(_faults_in, plain, faults_of)
    # Not at even steps, which faults that come in a rhythm could all fall between.
    choice = Random(len(windows)).choice
    starts = range(0, len(windows), _WINDOWS_A_SAMPLE)
    if not any(faults_in(choice(windows[at : at + _WINDOWS_A_SAMPLE]) for at in starts)):
        return []
    faults = capped(faults_in(windows))
    return faults if is_capped(faults) else []


def by_windows(plain: Any, faults_of: FaultsOf) -> Iterator[Fault]:
    """Yield the faults of the items in a large value, without having them all at once."""
    return _faults_in(plain, faults_of, _windows(plain, (), has_times=False))


def _faults_in(plain: Any, faults_of: FaultsOf, windows: Iterable[_Window]) -> Iterator[Fault]:
    for window in windows:
        yield from _of_its_items(faults_of(_alone_in(plain, window.path, window.items)), window)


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
        yield from _runs(value, None, range(len(value)), path, has_times)
    elif type(value) is dict and len(value) > _FEW:
        yield from _runs(list(value.values()), list(value), range(len(value)), path, has_times)
    elif type(value) is dict:
        for key, item in value.items():
            if not (has_times and key == _TIMES):
                yield from _windows(item, (*path, key), has_times)


def _runs(
    items: list[Any], keys: list[str] | None, span: range, path: Steps, has_times: bool
) -> Iterator[_Window]:
    """Divide a span of items until each part is a window, or is one item that is larger."""
    run = items[span.start : span.stop] if len(span) <= _WINDOW else []
    if run and _size(run, has_times, _WINDOW) <= _WINDOW:
        own = dict(zip(keys[span.start : span.stop], run, strict=True)) if keys else run
        yield _Window(path, span.start, own)
    elif len(span) == 1 and len(path) < NESTING:
        yield from _windows(run[0], (*path, keys[span.start] if keys else span.start), has_times)
    elif len(span) > 1:
        step = min(-(-len(span) // 4), _WINDOW)
        for at in range(0, len(span), step):
            yield from _runs(items, keys, span[at : at + step], path, has_times)


def _alone_in(value: Any, path: Steps, items: Any) -> Any:
    """Return a small copy of `value` that has `items` at `_in_copy(path)`."""
    if not path:
        return items
    step, rest = path[0], path[1:]
    inner = _alone_in(value[step], rest, items)
    if type(value) is list:
        return [inner]
    # The other fields stay, since one of them may choose the type of this one.
    others = value.items() if len(value) <= _FEW else ()
    return {key: _thinned(item) for key, item in others if key != step} | {step: inner}


def _thinned(value: Any, most: int = _FEW) -> Any:
    if type(value) is list:
        return [_thinned(item, most // 4) for item in value[:most]]
    if type(value) is dict:
        return {key: _thinned(item, most // 4) for key, item in islice(value.items(), most)}
    return value


def _in_copy(path: Steps) -> Steps:
    return tuple(0 if isinstance(step, int) else step for step in path)


def _of_its_items(faults: Iterable[Fault], window: _Window) -> Iterator[Fault]:
    """Yield the faults of a window's items, in their true places. The cutting may cause others."""
    place, depth = _in_copy(window.path), len(window.path)
    for fault in faults:
        if len(fault.path) <= depth or fault.path[:depth] != place:
            continue
        step, rest = fault.path[depth], fault.path[depth + 1 :]
        if isinstance(step, int) and step < len(window.items):
            yield fault._replace(path=(*window.path, window.start + step, *rest))
        elif isinstance(window.items, dict) and step in window.items:
            yield fault._replace(path=(*window.path, step, *rest))
