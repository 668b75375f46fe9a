"""Nested objects as flat columns, such as `stimulus_name`, and back."""

from typing import Any, TypeAlias

from eventspec.conversion.timeline import (
    MOST_COLUMNS,
    NULL,
    Cells,
    columns_of,
    is_filled,
    repeated,
)

Paths: TypeAlias = dict[str, list[str | None]]
"""The keys that lead to each new column's values. None stands for each item of an array."""


def unpacked(payload: dict[str, Cells]) -> tuple[dict[str, Cells], Paths]:
    """Give each key of an object a column. An array of like objects gets an array for each key."""
    columns: dict[str, Cells] = {}
    paths: Paths = {}
    taken = set(payload)

    def add(name: str, path: list[str | None], column: Cells) -> None:
        for step, objects in _objects_in(column):
            inner = columns_of(objects)
            names = {f"{name}_{key}": key for key in inner}
            if len(taken) + len(names) <= MOST_COLUMNS and taken.isdisjoint(names):
                taken.update(names)
                column = column.copy()
                column[[row for row, own in enumerate(objects) if own]] = None
                for new, key in names.items():
                    add(new, [*path, *step, key], inner[key])
        if is_filled(column) or not any(p[: len(path)] == path for p in paths.values()):
            columns[name] = column
            paths.update({name: path} if path[1:] else {})

    for key, column in payload.items():
        add(key, [key], column)
    return columns, paths


def packed(columns: dict[str, Cells], paths: Paths) -> dict[str, Cells]:
    """Undo `unpacked`."""
    payload: dict[str, Cells] = {}
    for name, column in columns.items():
        key, *steps = paths.get(name, [name])
        whole = payload.setdefault(str(key), repeated(None, len(column))) if paths else column
        payload[str(key)] = whole
        for row, cell in enumerate(column.tolist()) if paths else ():
            if cell is not None:
                whole[row] = (
                    _with(whole[row], steps, None if cell is NULL else cell) if steps else cell
                )
    return payload


def _objects_in(column: Cells) -> list[tuple[list[str | None], list[dict[str, Any] | None]]]:
    """Return a column's objects, and its arrays of objects turned into objects of arrays."""
    if {dict, list}.isdisjoint(map(type, column)):
        return []
    objects = [cell if cell and type(cell) is dict else None for cell in column]
    turned = [
        {key: [item[key] for item in cell] for key in cell[0]} if _are_alike(cell) else None
        for cell in column
    ]
    return [(step, own) for step, own in (([], objects), ([None], turned)) if any(own)]  # type: ignore[misc]


def _are_alike(cell: Any) -> bool:
    if type(cell) is not list or not cell or type(cell[0]) is not dict or not cell[0]:
        return False
    return all(type(item) is dict and item.keys() == cell[0].keys() for item in cell)


def _with(holder: Any, steps: list[str | None], value: Any) -> Any:
    """Return `holder` with `value` at the end of `steps`."""
    if not steps:
        return value
    step, *rest = steps
    if step is not None:
        record = holder if isinstance(holder, dict) else {}
        return record | {step: _with(record.get(step), rest, value)}
    values = value if isinstance(value, list) else [value]
    items = holder if isinstance(holder, list) else []
    items = items + [None] * (len(values) - len(items))
    # Only the first of these steps has been taken through this array.
    return [_with(item, _inward(rest), own) for item, own in zip(items, values, strict=False)]


def _inward(steps: list[str | None]) -> list[str | None]:
    """An array of objects within an array is turned twice, but each item has only one object."""
    return [step for step in steps if step is not None]
