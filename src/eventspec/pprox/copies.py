"""Changed copies of models, which keep their types and are checked again."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel

from eventspec._core.faults import FaultLog
from eventspec._core.verdicts import collecting_faults
from eventspec.pprox.checking import Checker
from eventspec.pprox.fields import mark_columns
from eventspec.pprox.models import Pproc, Pprox
from eventspec.pprox.rules import marks_length_faults
from eventspec.pprox.writing import checked_document, document_of

DataT = TypeVar("DataT", bound="Pproc[Any] | Pprox[Any]")
CollectionT = TypeVar("CollectionT", bound="Pprox[Any]")


def require(value: object, *kinds: type) -> None:
    if not isinstance(value, kinds):
        expected = " or ".join(f"a {kind.__name__}" for kind in kinds)
        raise TypeError(f"expected {expected}, not {type(value).__name__}")


@contextmanager
def checking() -> Iterator[FaultLog]:
    """Raise the faults that the block logs. NaN is no fault until it is written."""
    with collecting_faults("pprox") as verdict:
        yield verdict.log
        verdict.log.take("nonstandard-number")


def each_changed(data: DataT, change: Callable[[Any], Any]) -> DataT:
    """Apply `change` to a point process, or to each one of a collection."""
    require(data, Pproc, Pprox)
    if isinstance(data, Pprox):
        return with_trials(data, list(map(change, data.pprox)))
    changed: DataT = change(data)
    with checking() as log:
        Checker(type(data), None, log).trial(document_of(changed), non_finite=True)
    return changed


def with_trials(collection: CollectionT, trials: list[Any]) -> CollectionT:
    changed = collection.model_copy(update={"pprox": trials})
    with checking() as log:
        checked_document(changed, log)
    return changed


def with_events_at(trial: Pproc[Any], positions: Sequence[int]) -> Pproc[Any]:
    """Return a trial with only the events at `positions`, in that order, and their marks."""
    changes: dict[str, Any] = {"events": [trial.events[at] for at in positions]}
    if trial.marks is not None:
        with checking() as log:  # Lists can be changed in place, and picking would hide it.
            log.extend(marks_length_faults(trial.events, mark_columns(trial.marks)))
        changes["marks"] = _marks_at(trial.marks, positions)
    return trial.model_copy(update=changes)


def _marks_at(marks: Any, positions: Sequence[int]) -> Any:
    def picked(columns: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: type(values)(values[at] for at in positions)
            for name, values in columns.items()
            if isinstance(values, list | tuple)
        }

    if isinstance(marks, Mapping):
        return {**marks, **picked(marks)}
    changed = copy.copy(marks)
    if isinstance(changed, BaseModel):
        for columns in (changed.__dict__, changed.__pydantic_extra__ or {}):
            columns.update(picked(columns))
    else:
        for name, values in picked(mark_columns(marks)).items():
            object.__setattr__(changed, name, values)
    return changed
