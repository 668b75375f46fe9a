"""Nested objects as flat columns and back, for tables whose cells should hold no object.

Each key of an object gets a column. An array of objects becomes an array for each key, with a value
for each object. Where the items differ, a further column has each one's keys:

>>> from eventspec.iguazu.columns import cells_of
>>> columns, paths = unpacked({"ends": cells_of([[{"count": 3}, {"seconds": 2.5}]])})
>>> {name: column[0] for name, column in columns.items()}
{'ends_count': [3, None], 'ends_seconds': [None, 2.5], 'ends_keys': [['count'], ['seconds']]}
>>> packed(columns, paths)["ends"][0]
[{'count': 3}, {'seconds': 2.5}]

In that column, an item that is no object stands as it is, and an inner array starts with null.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from typing import Any, Final, TypeAlias

from eventspec._core.names import free_name
from eventspec.timeline.notes import Step
from eventspec.timeline.tracks import (
    MOST_COLUMNS,
    NULL,
    Cells,
    Track,
    columns_of,
    is_filled,
    repeated,
)

Paths: TypeAlias = dict[str, list[Step]]
"""The steps that lead to each new column's values."""

_EACH: Final = None
_KEYS: Final = 0
# A rig's settings are few rows of many keys, so a short table may be wider than others.
_WIDEST, _MOST_CELLS = 1000, 2_000_000


def unpacked_track(track: Track) -> tuple[Track, Paths, Paths]:
    """Return a flat track, the paths of its payload, and those of its fields.

    Data that is itself an array of objects has no key in the payload, so it goes among the fields.
    """
    payload, paths = unpacked(track.payload)
    fields, of_fields = unpacked(track.fields)
    data = track.data
    arrays = [] if data is None else [row for row, cell in enumerate(data) if _is_turnable(cell)]
    if data is not None and arrays:
        column = repeated(None, len(track))
        column[arrays] = data[arrays]
        spread, of_data = unpacked({"data": column}, {*fields, *of_fields, *track.fields})
        if of_data and "data" not in spread:
            data = data.copy()
            data[arrays] = None
            fields |= spread
            of_fields |= {name: [None, *path[1:]] for name, path in of_data.items()}
    return replace(track, payload=payload, fields=fields, data=data), paths, of_fields


def packed_track(track: Track, paths: Paths, of_fields: Paths) -> Track:
    """Undo `unpacked_track`."""
    track.payload = packed(track.payload, paths)
    fields: dict[Any, Cells] = packed(track.fields, of_fields)
    if (arrays := fields.pop(None, None)) is not None:
        for row, cell in enumerate(() if track.data is None else track.data):
            arrays[row] = arrays[row] if cell is None else cell
        track.data = arrays
    track.fields = fields
    return track


def unpacked(
    given: dict[str, Cells], reserved: set[str] | None = None
) -> tuple[dict[str, Cells], Paths]:
    """Return flat columns, and their paths. Objects with too many keys stay whole."""
    columns: dict[str, Cells] = {}
    paths: Paths = {}
    taken = {*given, *(reserved or ())}
    count = len(given)

    def add(name: str, path: list[Step], column: Cells) -> None:
        nonlocal count
        most = max(MOST_COLUMNS, min(_WIDEST, _MOST_CELLS // max(len(column), 1)))
        is_spread = False
        for steps, objects in _objects_in(column):
            keys = {key for record in objects if record for key in record}
            if len(keys) > MOST_COLUMNS or count + len(keys) > most:
                continue
            is_spread, count, column = True, count + len(keys), column.copy()
            column[[row for row, record in enumerate(objects) if record]] = None
            inner: dict[Any, Cells] = columns_of(objects)
            for key, values in inner.items():
                wanted = f"{name}_{'keys' if key == _KEYS else key}"
                taken.add(new := free_name(wanted, taken, numbered=True))
                add(new, [*path, *steps, key], values)
        if is_filled(column) or not is_spread:
            columns[name] = column
            paths.update({name: path} if path[1:] else {})
        else:
            count -= 1

    for key, column in given.items():
        add(key, [key], column)
    return columns, paths


def packed(columns: dict[str, Cells], paths: Paths) -> dict[str, Cells]:
    """Undo `unpacked`."""
    if not paths:
        return columns
    wholes: dict[Any, Cells] = {}
    for name, column in columns.items():
        key, *steps = paths.get(name) or [name]
        if key not in wholes:
            wholes[key] = repeated(None, len(column))
        whole = wholes[key]
        for row, cell in enumerate(column.tolist()):
            if cell is not None:
                value = None if cell is NULL and steps else cell
                whole[row] = _with(whole[row], steps, value)
    for whole in wholes.values():
        for row, cell in enumerate(whole):
            whole[row] = _turned_back(cell)
    return wholes


def _objects_in(column: Cells) -> list[tuple[list[Step], list[Any]]]:
    """Return a column's objects, and its arrays of objects turned into objects of arrays."""
    if {dict, list}.isdisjoint(map(type, column)):
        return []
    objects = [cell if cell and type(cell) is dict else None for cell in column]
    turned = [_turned(cell) if _is_turnable(cell) else None for cell in column]
    both: list[tuple[list[Step], list[Any]]] = [([], objects), ([_EACH], turned)]
    return [(steps, own) for steps, own in both if any(own)]


def _is_turnable(cell: Any) -> bool:
    return type(cell) is list and any(_objects_of(cell))


def _objects_of(array: list[Any]) -> Iterator[dict[str, Any]]:
    for item in array:
        if type(item) is dict:
            yield item
        elif type(item) is list:
            yield from _objects_of(item)


def _turned(array: list[Any]) -> dict[Step, list[Any]] | None:
    objects = list(_objects_of(array))
    keys = dict.fromkeys(key for record in objects for key in record)
    if len(keys) > MOST_COLUMNS:
        return None
    turned: dict[Step, list[Any]] = {key: [record.get(key) for record in objects] for key in keys}
    if not all(type(item) is dict and len(item) == len(keys) for item in array):
        turned[_KEYS] = list(map(_keys_of, array))
    return turned


def _keys_of(item: Any) -> Any:
    if type(item) is list:
        return [None, *map(_keys_of, item)]
    return list(item) if type(item) is dict else item


class _Branch(dict[Step, Any]):
    """An object that is being put together, by the next step of each path."""


def _with(holder: Any, steps: list[Step], value: Any) -> Any:
    """Return `holder` with `value` at the end of `steps`."""
    if not steps:
        return value
    if not isinstance(holder, _Branch):
        holder = _Branch(holder if isinstance(holder, dict) else {})
    holder[steps[0]] = _with(holder.get(steps[0]), steps[1:], value)
    return holder


def _turned_back(cell: Any) -> Any:
    """The cells may have been edited since, so whatever they hold gives some value."""
    if not isinstance(cell, _Branch):
        return cell
    if not isinstance(each := cell.get(_EACH), _Branch):
        return {key: _turned_back(value) for key, value in cell.items() if isinstance(key, str)}
    arrays = {key: _turned_back(value) for key, value in each.items()}
    arrays = {key: own if isinstance(own, list) else [own] for key, own in arrays.items()}
    all_keys = arrays.pop(_KEYS, [])
    objects = (dict(zip(arrays, row, strict=True)) for row in zip_longest(*arrays.values()))

    def item(keys: Any) -> Any:
        if not isinstance(keys, list):
            return keys
        if keys[:1] == [None]:
            return list(map(item, keys[1:]))
        return {k: v for k, v in next(objects, {}).items() if k in keys or v is not None}

    return [*map(item, all_keys), *objects]
