"""Software events as a pandas frame, made from the checked columns without a model for each event.

A column is gathered a chunk at a time, in the form that takes the least memory: one value and a
count, an array of numbers, the few cells that are filled, or else a list. The chunks become a
series at the end. With `flatten`, each leaf of the payloads is a column too, so that
`{"port": {"side": 1}}` gives `data.port.side`.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, repeat
from operator import countOf
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from eventspec._core.collector import collector_paused
from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.limits import EXACT_IN_A_FLOAT
from eventspec._core.io.sources import Source, as_path, is_location, name_of
from eventspec._core.json.columns import Columns, check_empty_cells, columns_of
from eventspec._core.models.dumping import BY_OWN_TYPE, dump_completing
from eventspec._core.models.nesting import dump_at_any_depth
from eventspec._core.models.plain import as_dict
from eventspec._core.names import free_name
from eventspec.software_events.batches import FIELDS, Batch, is_constant
from eventspec.software_events.checking import Run, runs_of_values
from eventspec.software_events.objects import rows_of
from eventspec.software_events.payloads import Models, event_models
from eventspec.software_events.reading import (
    OnError,
    check_options,
    check_payload,
    read_all,
    read_folder,
    warn_of_misspellings,
)
from eventspec.software_events.session.models import Session

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray


MOST_COLUMNS = 2_000

_NULL = type(None)
_ADVICE = "read the events with `read`"

_Chunk: TypeAlias = "_Repeated | _Sparse | NDArray[Any] | list[Any]"
_Keys: TypeAlias = tuple[str, ...]
"""The way from a payload to one of its leaves."""
_Column: TypeAlias = str | _Keys


def read_frame(
    source: Source | Session,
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
        source: A file, a folder without its subfolders, or a `Session`, which is merged too.
        payload: The type of `data`, or a mapping of such types by event name.
        flatten: Spread objects in `data` into columns such as `data.port.side`.

    >>> import io
    >>> from eventspec import software_events
    >>> log = io.BytesIO(b'{"name": "Reward", "timestamp": 12.5, "data": {"name": "water"}}')
    >>> software_events.read_frame(log, flatten=True).loc[12.5, ["name", "data.name"]].tolist()
    ['Reward', 'water']
    """
    models = event_models(check_payload(payload))
    table = _Table(flatten, is_typed=payload is not Any)
    if isinstance(source, Session):
        check_options(strict, on_error)
        return _frame_of_session(source, models, table, strict, skip=on_error == "skip")
    path = as_path(source) if is_location(source) else None
    is_folder = path is not None and path.is_dir()
    with collector_paused(), collecting_faults("software-events", name_of(source)):
        if path and is_folder:
            files = read_folder(path, models, table.blocks_of, strict, encoding, on_error)
            parts = [part for _, some in files for part in some]
        else:
            parts = read_all(source, models, table.blocks_of, strict, encoding, on_error)
        warn_of_misspellings(models, _distinct(_chunks(parts, "name")))
        frame = table.frame(parts)
    return frame.sort_index(kind="stable") if is_folder else frame


def _frame_of_session(
    session: Session, models: Models, table: _Table, strict: bool, *, skip: bool
) -> pd.DataFrame:
    streams = session.__streams__()
    parts: list[_Block] = []
    for name, events in streams.items():
        with collecting_faults("software-events", name, strict=strict, skip=skip) as verdict:
            for run in runs_of_values(rows_of(events), models, verdict.log, one_file=False):
                parts += table.blocks_of(run)
    warn_of_misspellings(models, streams)
    with collecting_faults("software-events"):
        return table.frame(parts).sort_index(kind="stable")


class _Repeated(NamedTuple):
    value: str | None
    times: int


class _Sparse(NamedTuple):
    length: int
    cells: dict[int, Any]
    """By row. All others are None."""


class _Block(NamedTuple):
    length: int
    chunks: dict[_Column, _Chunk]


class _Table:
    """Packs each run of lines while it is fresh in the processor's cache, and then joins them."""

    def __init__(self, flatten: bool, is_typed: bool) -> None:
        self._flatten = flatten
        self._is_typed = is_typed
        self._fields: dict[str, None] = dict.fromkeys(FIELDS)
        self._leaves: dict[_Keys, None] = {}

    def blocks_of(self, run: Run) -> list[_Block]:
        some = [_columns_of(batch) for batch, _ in run]
        lines = [batch.lines for batch, _ in run]
        self._fields |= dict.fromkeys(chain(*some))
        if self._is_too_wide() or not any(lines):
            return []
        columns = some[0] if len(run) == 1 else _interleaved(some, lines)
        chunks: dict[_Column, _Chunk] = {
            name: packed(cells, is_plain=not self._is_typed) for name, cells in columns.items()
        }
        if self._flatten:
            payloads = _unpacked(columns["data"])
            payloads = _plain(payloads) if self._is_typed else payloads
            if leaves := _leaf_columns(payloads):
                self._leaves |= dict.fromkeys(leaves)
                del chunks["data"]
                chunks.update(leaves.items())
        return [_Block(sum(map(len, lines)), chunks)]

    def _is_too_wide(self) -> bool:
        # The first leaf takes the place of `data`, and the index is no column.
        return len(self._fields) + max(len(self._leaves) - 2, 0) > MOST_COLUMNS

    def frame(self, parts: list[_Block]) -> pd.DataFrame:
        import pandas as pd

        if self._is_too_wide():
            problem = f"the frame would have over {MOST_COLUMNS:,} columns"
            raise FaultError(Fault("limit-exceeded", f"{problem}; {_ADVICE}"))
        filled: Counter[_Column] = Counter()
        for part in parts:
            for key, chunk in part.chunks.items():
                filled[key] += len(chunk.cells) if isinstance(chunk, _Sparse) else part.length
        headings, rows = self._headings(), sum(part.length for part in parts)
        check_empty_cells(map(filled.__getitem__, headings.values()), rows, _ADVICE)
        columns = {name: _series_of(_chunks(parts, key)) for name, key in headings.items()}
        frame = pd.DataFrame(columns, copy=False)
        frame.index = pd.Index(_series_of(_chunks(parts, "timestamp")), float, name="timestamp")
        return frame

    def _headings(self) -> dict[str, _Column]:
        fields = [name for name in self._fields if name != "timestamp"]
        # Deeper paths are named first, so that the key "a.b" is the one to give way to a and its b.
        names: dict[_Keys, str] = {}
        taken = set(fields) - {"data"}
        for path in sorted(self._leaves, key=len, reverse=True):
            names[path] = _heading_of(path, taken)
            taken.add(names[path])
        headings: dict[str, _Column] = {}
        for name in fields:
            is_spread = name == "data" and names
            headings |= {names[path]: path for path in self._leaves} if is_spread else {name: name}
        return headings


def _chunks(parts: list[_Block], column: _Column) -> list[_Chunk]:
    return [part.chunks.get(column, _Repeated(None, part.length)) for part in parts]


def _columns_of(batch: Batch) -> Columns:
    if batch.events:
        rows = list(map(as_dict, batch.events))
        return {key: [row.get(key) for row in rows] for key in dict.fromkeys(chain(*rows))}
    return batch.columns | {key: batch.given[key] for key in batch.unknown}


def _interleaved(batches: list[Columns], lines: list[Any]) -> dict[str, list[Any] | _Sparse]:
    row_of = {line: row for row, line in enumerate(sorted(chain(*lines)))}
    joined: defaultdict[str, dict[int, Any]] = defaultdict(dict)
    for batch, own in zip(batches, lines, strict=True):
        rows = list(map(row_of.__getitem__, own))
        for name, cells in batch.items():
            joined[name].update(zip(rows, cells, strict=True))
    return {name: _column_of(cells, len(row_of)) for name, cells in joined.items()}


def _column_of(cells: dict[int, Any], length: int) -> list[Any] | _Sparse:
    """A cell of a dict takes about the room of eight of a list."""
    sparse = _Sparse(length, cells)
    return sparse if 8 * len(cells) < length else _unpacked(sparse)


def _plain(payloads: list[Any]) -> list[Any]:
    dump = partial(dump_completing, BY_OWN_TYPE.to_python, by_alias=True, warnings=False)
    plain: list[Any] = dump_at_any_depth(payloads, dump)
    return plain


class _Leaf(NamedTuple):
    first_row: int
    cells: _Chunk


def _leaf_columns(payloads: list[Any]) -> dict[_Keys, _Chunk]:
    """Return a column for each leaf, in the order in which the payloads first have them."""
    found: dict[_Keys, _Leaf] = {}
    _gather_leaves(payloads, (), found)
    rows = sorted({leaf.first_row for leaf in found.values()})
    paths = (path for row in rows for path, _ in _leaves(payloads[row], ()))
    return {path: found[path].cells for path in paths if path in found}


def _gather_leaves(values: list[Any], path: _Keys, found: dict[_Keys, _Leaf]) -> None:
    """Add to `found`, a column at a time as far down as the values are alike."""
    members = columns_of(values) if type(values[0]) is dict else None
    if members and set(map(type, members)) == {str}:
        for key, cells in members.items():
            _gather_leaves(cells, (*path, key), found)
        return
    # A payload of null has no leaf, though a null within one is a leaf.
    chunk, not_leaves = packed(values), dict if path else (dict, type(None))
    if not any(map(isinstance, values if chunk is values else values[:1], repeat(not_leaves))):
        found[path] = _Leaf(0, chunk)
    else:
        _gather_row_by_row(values, path, found)


def _gather_row_by_row(values: list[Any], path: _Keys, found: dict[_Keys, _Leaf]) -> None:
    columns: dict[_Keys, dict[int, Any]] = {}
    for row, value in enumerate(values):
        for place, leaf in _leaves(value, path):
            if place not in columns:
                if len(found) + len(columns) > MOST_COLUMNS:  # That is enough to be refused.
                    break
                columns[place] = {}
            columns[place][row] = leaf
    for place, cells in columns.items():
        found[place] = _Leaf(next(iter(cells)), packed(_column_of(cells, len(values))))


def _leaves(value: Any, path: _Keys) -> Iterator[tuple[_Keys, Any]]:
    if isinstance(value, dict) and (value or not path):
        for key, item in value.items():
            yield from _leaves(item, (*path, str(key)))
    elif value is not None or path:
        yield path, value


def _heading_of(path: _Keys, taken: set[str]) -> str:
    name = ".".join(("data", *path))
    if name in taken:
        name = "data" + "".join(f"[{key!r}]" for key in path)
    return free_name(name, taken)


def packed(cells: list[Any] | _Sparse, *, is_plain: bool = False) -> _Chunk:
    """Unless `is_plain`, a cell may be a user's value, such as an array, whose `==` is no test."""
    import numpy as np

    if isinstance(cells, _Sparse):
        return cells
    first, kind = cells[0], type(cells[0])
    can_compare = is_plain or (isinstance(first, str | None) and _are_all(kind, cells))
    if can_compare and is_constant(cells):
        return _Repeated(first, len(cells))
    if kind in (int, float) and _are_all(kind, cells):
        with suppress(OverflowError):
            return np.fromiter(cells, np.int64 if kind is int else np.float64, len(cells))
    return cells


def _are_all(kind: type, cells: list[Any]) -> bool:
    return countOf(map(type, cells), kind) == len(cells)


def _distinct(chunks: list[_Chunk]) -> Iterator[Any]:
    """Yield every value at least once."""
    for chunk in chunks:
        yield from [chunk.value] if isinstance(chunk, _Repeated) else _unpacked(chunk)


def _series_of(chunks: list[_Chunk]) -> pd.Series[Any]:
    """Return the same series, however its cells were cut into chunks."""
    import numpy as np
    import pandas as pd

    repeats = [chunk for chunk in chunks if isinstance(chunk, _Repeated)]
    if repeats and len(repeats) == len(chunks):
        values = _series([chunk.value for chunk in repeats])
        cells = values.array.repeat([chunk.times for chunk in repeats])
        return pd.Series(cells, dtype=values.dtype, copy=False)
    arrays = [chunk for chunk in chunks if isinstance(chunk, np.ndarray)]
    if len(arrays) == len(chunks) and len({array.dtype for array in arrays}) == 1:
        return pd.Series(np.concatenate(arrays), copy=False)
    return _series(list(chain.from_iterable(map(_unpacked, chunks))))


def _unpacked(chunk: _Chunk) -> list[Any]:
    if isinstance(chunk, _Repeated):
        return [chunk.value] * chunk.times
    if isinstance(chunk, _Sparse):
        return list(map(chunk.cells.get, range(chunk.length)))
    return chunk if isinstance(chunk, list) else list(chunk.tolist())


def _series(cells: list[Any]) -> pd.Series[Any]:
    """Let pandas choose a dtype, except where its choice would change a value."""
    import numpy as np
    import pandas as pd

    is_object = bool(cells) and isinstance(cells[0], dict | list)  # No need to look at the rest.
    kinds = set() if is_object else set(map(type, cells)) - {_NULL}
    if kinds and kinds <= {int, float}:
        is_safe = all(abs(cell) <= EXACT_IN_A_FLOAT for cell in cells if type(cell) is int)
        is_safe = is_safe or (kinds == {int} and None not in cells)
    else:
        is_safe = kinds == {bool} or (bool(kinds) and all(issubclass(k, str) for k in kinds))
    if is_safe:
        return pd.Series(cells)
    return pd.Series(np.fromiter(cells, object, len(cells)), dtype=object, copy=False)
