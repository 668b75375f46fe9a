"""Software events as a pandas frame."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter

from eventspec._core.collector import collector_paused
from eventspec._core.faults import Fault, FaultError
from eventspec._core.limits import EXACT_IN_A_FLOAT
from eventspec._core.sources import Source, as_path, is_location, name_of
from eventspec._core.verdicts import judging
from eventspec.software_events._batches import FIELDS, Batch
from eventspec.software_events._checking import Run
from eventspec.software_events._payloads import event_models
from eventspec.software_events._reading import (
    OnError,
    check_payload,
    read_all,
    read_folder,
    warn_of_misspellings,
)

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, list[Any]]

MOST_COLUMNS = 2_000
_NULL = type(None)


def read_frame(
    source: Source,
    payload: Any = Any,
    *,
    flatten: bool = False,
    strict: bool = False,
    encoding: str | None = None,
    on_error: OnError = "raise",
) -> pd.DataFrame:
    """Read a file, or a folder merged by time, as a frame with the index `timestamp`.

    The columns are the other fields, as contraqctor gives them, and then any unknown fields.
    Timestamps are not for precise synchronization. The other arguments are those of `read`.

    Args:
        source: A file or a folder.
        payload: The type of `data`, or a mapping of such types by event name.
        flatten: Spread objects in `data` into columns such as `data.port.side`.

    >>> import io
    >>> from eventspec import software_events
    >>> log = io.BytesIO(b'{"name": "Reward", "timestamp": 12.5, "data": {"name": "water"}}')
    >>> software_events.read_frame(log, flatten=True).loc[12.5, ["name", "data.name"]].tolist()
    ['Reward', 'water']
    """
    import pandas as pd

    models = event_models(check_payload(payload))
    path = as_path(source) if is_location(source) else None
    is_folder = path is not None and path.is_dir()
    with collector_paused(), judging("software-events", name_of(source)):
        if path and is_folder:
            files = read_folder(path, models, _columns_in, strict, encoding, on_error)
            parts = [part for _, some in files for part in some]
        else:
            parts = read_all(source, models, _columns_in, strict, encoding, on_error)
        columns = _joined(parts)
        warn_of_misspellings(models, dict.fromkeys(columns["name"]))
        index = pd.Index(columns.pop("timestamp"), dtype=float, name="timestamp")
        if flatten:
            columns = _flattened(columns, is_typed=payload is not Any)
        frame = pd.DataFrame({name: _series(cells) for name, cells in columns.items()}, copy=False)
    frame.index = index
    return frame.sort_index(kind="stable") if is_folder else frame


def _columns_in(run: Run) -> list[Columns]:
    parts = [_columns_of(batch) for batch, _ in run]
    if len(parts) <= 1:
        return parts
    lines = [line for batch, _ in run for line in batch.lines]
    order = sorted(range(len(lines)), key=lines.__getitem__)
    return [{name: [cells[at] for at in order] for name, cells in _joined(parts).items()}]


def _columns_of(batch: Batch) -> Columns:
    if batch.events:
        rows = list(map(dict, batch.events))
        return {key: [row.get(key) for row in rows] for key in dict.fromkeys(chain(*rows))}
    return batch.columns | {key: [row[key] for row in batch.rows] for key in batch.unknown}


def _joined(parts: list[Columns]) -> Columns:
    names = dict.fromkeys(chain(FIELDS, *parts))
    _check_width(len(names))
    columns: Columns = {name: [] for name in names}
    for part in parts:
        for name, cells in columns.items():
            cells += part.get(name) or [None] * len(part["name"])
    return columns


def _check_width(count: int) -> None:
    if count > MOST_COLUMNS:
        message = f"the frame would have over {MOST_COLUMNS:,} columns; read the events with `read`"
        raise FaultError(Fault("limit-exceeded", message))


def _flattened(columns: Columns, *, is_typed: bool) -> Columns:
    payloads = columns["data"]
    if is_typed:
        payloads = TypeAdapter(list[Any]).dump_python(payloads, by_alias=True)
    leaves: dict[tuple[str, ...], list[Any]] = {}
    for row, payload in enumerate(payloads):
        for path, value in _leaves(payload, ()):
            if path not in leaves:
                _check_width(len(leaves) + len(columns))
                leaves[path] = [None] * len(payloads)
            leaves[path][row] = value
    spread: Columns = {}
    # Deeper paths are named first, so that the key "a.b" is the one to give way to a and its b.
    names: dict[tuple[str, ...], str] = {}
    taken = columns.keys() - {"data"}
    for path in sorted(leaves, key=len, reverse=True):
        names[path] = _free_name(path, taken)
        taken.add(names[path])
    for name, cells in columns.items():
        if name != "data":
            spread[name] = cells
        else:
            spread |= {names[path]: leaves[path] for path in leaves} or {"data": cells}
    return spread


def _leaves(value: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(value, dict) and (value or not path):
        for key, item in value.items():
            yield from _leaves(item, (*path, str(key)))
    elif value is not None or path:
        yield path, value


def _free_name(path: tuple[str, ...], taken: set[str]) -> str:
    name = ".".join(("data", *path))
    if name in taken:
        name = "data" + "".join(f"[{key!r}]" for key in path)
    while name in taken:
        name += "_"
    return name


def _series(cells: list[Any]) -> pd.Series[Any]:
    """Let pandas choose a dtype, except where its choice would change a value."""
    import numpy as np
    import pandas as pd

    kinds = set(map(type, cells)) - {_NULL}
    if kinds and kinds <= {int, float}:
        is_safe = all(abs(cell) <= EXACT_IN_A_FLOAT for cell in cells if type(cell) is int)
        is_safe = is_safe or (kinds == {int} and None not in cells)
    else:
        is_safe = kinds == {bool} or (bool(kinds) and all(issubclass(k, str) for k in kinds))
    objects = np.fromiter(cells, object, len(cells))
    return pd.Series(cells) if is_safe else pd.Series(objects, dtype=object, copy=False)
