"""How a collection looks in a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from eventspec._core.display import counted, listed
from eventspec._core.html import view
from eventspec.pprox.fields import mark_columns

if TYPE_CHECKING:
    from eventspec.pprox.models import Pproc, Pprox


def collection_html(collection: Pprox[Any]) -> str:
    trials = collection.pprox
    events = sum(len(trial.events) for trial in trials)
    counts = f"{counted(len(trials), 'trial')}, {counted(events, 'event')}"
    metadata = {
        name: value
        for name, value in collection
        if value is not None and value is not trials and value is not collection.schema_uri
    }
    return view(f"{type(collection).__name__}: {counts}", trials, _cells, metadata)


def _cells(trial: Pproc[Any]) -> dict[str, object]:
    events = f"{len(trial.events):,}"
    if trial.events:
        events += f" from {min(trial.events):.6g} to {max(trial.events):.6g} s"
    cells = {name: value for name, value in trial if value is not None} | {"events": events}
    if trial.marks is not None:
        cells["marks"] = listed(mark_columns(trial.marks))
    return cells
