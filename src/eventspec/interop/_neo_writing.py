"""Event data as a neo `Block`."""

from __future__ import annotations

from typing import Any, NotRequired

import numpy as np
from typing_extensions import TypedDict

from eventspec._core.extras import import_extra
from eventspec.conversion._entry import Origin, to_timeline
from eventspec.conversion._inputs import Convertible, as_events
from eventspec.conversion._losses import accounting
from eventspec.conversion._notes import KEY, header_of, span_in_seconds
from eventspec.interop._arrays import (
    Layout,
    Rows,
    Stored,
    by_name,
    to_arrays,
    to_rows,
    within_floats,
)
from eventspec.interop._cells import json_text
from eventspec.interop._trains import trials_of
from eventspec.pprox._rules import interval_faults


class Notes(TypedDict):
    """The annotation `eventspec` of a spike train, event or epoch. This is a stored format."""

    header: dict[str, Any]
    layout: NotRequired[Layout]
    marks: NotRequired[dict[str, Stored]]


def to_neo(data: Convertible, *, origin: Origin = None, allow_loss: bool = False) -> Any:
    """Return event data as a `neo.Block`, whose annotations are the collection's metadata.

    Each trial of a pprox collection is a `Segment` with the trial's metadata and one `SpikeTrain`,
    whose times count from the trial's offset. Other data is one segment, with an `Event` for each
    name's events and an `Epoch` for its sequences. Marks and payloads are array annotations.

    Args:
        data: Event data of any format.
        origin: The date and time of second 0, which becomes the block's `rec_datetime`.
        allow_loss: Leave out what neo can't hold, with a warning.

    >>> from eventspec import Pproc, interop
    >>> block = interop.to_neo(Pproc(events=[-0.1, 0.4], marks={"height": [31, 28]}))
    >>> train = block.segments[0].spiketrains[0]
    >>> train.magnitude.tolist(), train.array_annotations["height"].tolist()
    ([-0.1, 0.4], [31, 28])
    """
    neo = import_extra("neo", "neo")
    with accounting(allow_loss) as losses, within_floats():
        events = as_events(data)
        timeline = to_timeline(events, origin, losses)
        header = {name: value for name, value in header_of(timeline).items() if name != "metadata"}
        block = neo.Block(
            rec_datetime=timeline.origin and timeline.origin.to_pydatetime(warn=False)
        )
        block.annotations.update(timeline.metadata)
        own = {"metadata": {KEY: timeline.metadata[KEY]}} if KEY in timeline.metadata else {}
        block.annotations[KEY] = json_text(Notes(header=header | own))
        if (trials := trials_of(events, timeline)) is not None:
            block.segments.extend([_trial(neo, *each, header) for each in enumerate(trials)])
            return block
        segment = neo.Segment(index=0)
        for name, has_ends, entries in by_name(timeline.entries):
            rows = to_rows(name, entries, span_in_seconds, _is_free)
            (segment.epochs if has_ends else segment.events).append(_events(neo, rows, header))
        block.segments.append(segment)
    return block


def label_of(name: str | None) -> str:
    return (name or "").rstrip("\0")  # As numpy would.


def _is_free(name: str) -> bool:
    return name != "self"  # neo passes the names as keywords to a method.


def _annotate(target: Any, arrays: dict[str, np.ndarray], notes: Notes) -> Any:
    target.array_annotate(
        **{
            name: cells.astype(str) if cells.dtype == object else cells
            for name, cells in arrays.items()
        }
    )
    target.annotate(**{KEY: json_text(notes)})
    return target


def _trial(neo: Any, index: int, trial: dict[str, Any], header: dict[str, Any]) -> Any:
    times = trial["events"]
    interval = [0] if any(interval_faults(trial.get("interval"))) else trial["interval"]
    # neo refuses a spike outside these bounds, and by default starts at 0.
    start, stop = float(min([*interval, *times])), float(max([*interval, *times]))
    train = neo.SpikeTrain(np.array(times, float), units="s", t_start=start, t_stop=stop)
    arrays, stored = to_arrays(trial.get("marks", {}), _is_free)
    segment = neo.Segment(index=index)
    segment.annotations.update({k: v for k, v in trial.items() if k not in ("events", "marks")})
    segment.spiketrains.append(_annotate(train, arrays, Notes(header=header, marks=stored)))
    return segment


def _events(neo: Any, rows: Rows, header: dict[str, Any]) -> Any:
    name = rows.layout["name"]
    common = {"labels": [label_of(name)] * len(rows.starts), "units": "s", "name": name}
    if rows.ends[0] is None:
        events = neo.Event(np.array(rows.starts), **common)
    else:
        events = neo.Epoch(np.array(rows.starts), durations=np.array(rows.ends), **common)
    return _annotate(events, rows.arrays, Notes(header=header, layout=rows.layout))
