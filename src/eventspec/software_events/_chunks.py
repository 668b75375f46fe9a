"""A frame's column, gathered a chunk at a time in the form that takes the least memory."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from operator import countOf
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from eventspec._core.limits import EXACT_IN_A_FLOAT
from eventspec.software_events.batches import is_constant

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray


class Repeated(NamedTuple):
    value: str | None
    times: int


Chunk: TypeAlias = "Repeated | NDArray[Any] | list[Any]"

_NULL = type(None)


def packed(cells: list[Any], *, is_plain: bool = False) -> Chunk:
    """Unless `is_plain`, a cell may be a user's value, such as an array, whose `==` is no test."""
    import numpy as np

    first, kind = cells[0], type(cells[0])
    can_compare = is_plain or (isinstance(first, str | None) and _are_all(kind, cells))
    if can_compare and is_constant(cells):
        return Repeated(first, len(cells))
    if kind in (int, float) and _are_all(kind, cells):
        with suppress(OverflowError):
            return np.fromiter(cells, np.int64 if kind is int else np.float64, len(cells))
    return cells


def _are_all(kind: type, cells: list[Any]) -> bool:
    return countOf(map(type, cells), kind) == len(cells)


def distinct(chunks: list[Chunk]) -> Iterator[Any]:
    """Yield every value at least once."""
    for chunk in chunks:
        yield from [chunk.value] if isinstance(chunk, Repeated) else chunk


def series_of(chunks: list[Chunk]) -> pd.Series[Any]:
    """Return the same series, however its cells were cut into chunks."""
    import numpy as np
    import pandas as pd

    repeats = [chunk for chunk in chunks if isinstance(chunk, Repeated)]
    if repeats and len(repeats) == len(chunks):
        values = _series([chunk.value for chunk in repeats])
        cells = values.array.repeat([chunk.times for chunk in repeats])
        return pd.Series(cells, dtype=values.dtype, copy=False)
    arrays = [chunk for chunk in chunks if isinstance(chunk, np.ndarray)]
    if len(arrays) == len(chunks) and len({array.dtype for array in arrays}) == 1:
        return pd.Series(np.concatenate(arrays), copy=False)
    return _series(list(chain.from_iterable(map(_unpacked, chunks))))


def _unpacked(chunk: Chunk) -> list[Any]:
    if isinstance(chunk, Repeated):
        return [chunk.value] * chunk.times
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
