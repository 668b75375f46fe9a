"""Event times: as arrays, sorted, shifted, cut and counted."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeGuard, overload

from pydantic import BaseModel

from eventspec._core.findings.errors import warn
from eventspec._core.findings.messages import listed, must_be
from eventspec._core.models.plain import as_dict
from eventspec.pprox.checking import Document, as_model
from eventspec.pprox.models import Pproc, Pprox
from eventspec.pprox.operations import DataT, each_changed, with_events_at
from eventspec.pprox.rules import interval_faults, slack
from eventspec.pprox.stimtrial import StimTrial, is_stimtrial
from eventspec.pprox.trials import trials_and_others

if TYPE_CHECKING:
    import numpy
    from numpy.typing import NDArray

_Change = Callable[[Sequence[float]], list[float]]


def times(pproc: Pproc[Any] | Document, *, absolute: bool = False) -> NDArray[numpy.float64]:
    """Return the event times as a new array. With `absolute`, `offset` is added, if there is one.

    >>> from eventspec import Pproc, pprox
    >>> pprox.times(Pproc(events=[0.5, 2], offset=10), absolute=True).tolist()
    [10.5, 12.0]
    """
    import numpy

    trial: Pproc[Any] = as_model(pproc, Pproc)
    events = numpy.array(trial.events, dtype=numpy.float64)
    return events + trial.offset if absolute and trial.offset else events


@overload
def sort(data: DataT) -> DataT: ...
@overload
def sort(data: Document) -> Any: ...
def sort(data: Any) -> Any:
    """Sort the events of a point process, or of each in a collection, with their marks.

    Tied events keep their order, and so do the trials of a collection.

    >>> from eventspec import Pproc, pprox
    >>> pprox.sort(Pproc(events=[2, 1], marks={"kind": ["late", "early"]})).marks
    {'kind': ['early', 'late']}
    """

    def in_order(trial: Pproc[Any]) -> Pproc[Any]:
        order = sorted(range(len(trial.events)), key=trial.events.__getitem__)
        return with_events_at(trial, order)

    return each_changed(as_model(data), in_order)


@overload
def shift(data: DataT, seconds: float) -> DataT: ...
@overload
def shift(data: Document, seconds: float) -> Any: ...
def shift(data: Any, seconds: float) -> Any:
    """Add `seconds` to every event of a point process or a collection.

    A trial's `interval` and `observed` move too, under any schema, and in a stimulus trial so do
    the intervals of its stimulus and its pulses.
    `offset` stays, as do marks and other metadata, since nothing says which of them are times.

    >>> from eventspec import Pproc, pprox
    >>> pprox.shift(Pproc(events=[1.5, 2]), -1).events
    [0.5, 1.0]
    """
    data, seconds = as_model(data), _seconds(seconds, "seconds")

    def shifted(times: Sequence[float]) -> list[float]:
        return [time + seconds for time in times]

    return each_changed(data, lambda trial: with_times(trial, data, shifted))


def with_times(trial: Pproc[Any], data: object, change: _Change) -> Pproc[Any]:
    """Return one of the trials of `data` with `change` applied to all that counts from its zero."""
    changes: dict[str, Any] = {"events": change(trial.events)}
    fields = as_dict(trial)
    if _is_interval(fields.get("interval")):
        trial = _with_interval(trial, change)
    if spans := _observed(trial):
        changes["observed"] = list(map(change, spans))
    if _has_intervals(trial, data):
        changes["stimulus"] = _with_interval(fields["stimulus"], change)
        if fields.get("aux"):
            changes["aux"] = [_with_interval(pulse, change) for pulse in fields["aux"]]
    return trial.model_copy(update=changes)


@overload
def window(data: DataT, start: float, stop: float, *, absolute: bool = False) -> DataT: ...
@overload
def window(data: Document, start: float, stop: float, *, absolute: bool = False) -> Any: ...
def window(data: Any, start: float, stop: float, *, absolute: bool = False) -> Any:
    """Keep the events from `start` up to but not including `stop`, with their marks.

    Times are not moved, and a trial that is left empty stays. Its `interval` and `observed`
    shrink to their parts in the window, so that rates stay right. A stimulus and pulses stay.

    Args:
        data: A point process or a collection.
        start: The first time to keep. It may be `-math.inf`.
        stop: The first time to leave out. It may be `math.inf`.
        absolute: Whether the window is on the clock that `offset` counts from.

    >>> from eventspec import Pproc, pprox
    >>> pprox.window(Pproc(events=[0, 1, 2], offset=10), 11, 12, absolute=True).events
    [1.0]
    """
    data = as_model(data)
    start, stop = _span(start, stop, may_be_open=True)

    def cut(trial: Pproc[Any]) -> Pproc[Any]:
        offset = (trial.offset or 0.0) if absolute else 0.0
        # Rounding must not move an event across an edge, here as in `bin_counts`.
        low, high = (
            edge - offset - slack(stop - start, edge, trial.offset or 0.0) for edge in (start, stop)
        )
        kept = with_events_at(trial, [at for at, t in enumerate(trial.events) if low <= t < high])
        if spans := _observed(trial):
            parts = [[max(a, start - offset), min(b, stop - offset)] for a, b in spans]
            kept = kept.model_copy(update={"observed": [p for p in parts if p[0] < p[1]]})
        if not _is_interval(interval := as_dict(trial).get("interval")):
            return kept
        first, last = interval

        def clipped(times: Sequence[float]) -> list[float]:
            in_window = (min(max(time, start - offset), stop - offset) for time in times)
            return [float(min(max(time, first), last)) for time in in_window]

        return _with_interval(kept, clipped)  # type: ignore[no-any-return]

    return each_changed(data, cut)


def bin_counts(
    data: Pproc[Any] | Pprox[Any] | Document,
    start: float,
    stop: float,
    width: float,
    *,
    absolute: bool = False,
) -> NDArray[numpy.int64]:
    """Count events in bins of `width` seconds. A collection gives a row for each trial.

    Processes that are no trials, such as epochs and the spikes outside all trials, get no row, and
    a warning says which they are.

    A bin holds its left edge and not its right one. A time that only rounding keeps from an
    edge, by a nanosecond or by the precision of a huge `offset`, counts as on that edge.

    Args:
        data: A point process or a collection.
        start: The left edge of the first bin.
        stop: The right edge of the last bin, which must be a whole number of bins later.
        width: The length of a bin.
        absolute: Whether the bins are on the clock that `offset` counts from.

    >>> from eventspec import Pproc, pprox
    >>> pprox.bin_counts(Pproc(events=[0.0, 0.3, 0.35, 0.4]), 0, 0.4, 0.1).tolist()
    [1, 0, 0, 2]
    """
    import numpy

    data = as_model(data)
    start, stop, width, bins = checked_bins(start, stop, _seconds(width, "width"))
    trials, others = trials_and_others(data) if isinstance(data, Pprox) else ([data], {})
    if others:
        warn(
            f"the point processes at {listed(others)} get no row, since they are no trials, but "
            "epochs, named events or the spikes outside all trials; pprox.select can part them"
        )
    counts = numpy.zeros((len(trials), bins), dtype=numpy.int64)
    for row, trial in zip(counts, trials, strict=True):
        offset = trial.offset or 0.0
        origin = start - offset if absolute else start
        with numpy.errstate(over="ignore"):
            places = (times(trial) - origin + slack(width, start, stop, offset)) / width
        inside = places[(places >= 0) & (places < bins)]
        row += numpy.bincount(inside.astype(numpy.intp), minlength=bins)
    return counts if isinstance(data, Pprox) else counts[0]


def checked_bins(start: float, stop: float, width: float | None) -> tuple[float, float, float, int]:
    """Return a user's start, stop and width as floats, and the number of bins."""
    start, stop = _span(start, stop)
    if width is None and start == stop:
        raise ValueError(f"stop must be after start, but both are {start!r}")
    width = stop - start if width is None else _seconds(width, "width")
    return start, stop, width, _bin_count(start, stop, width)


def _bin_count(start: float, stop: float, width: float) -> int:
    if width <= 0:
        raise ValueError(f"width must be above 0, but it is {width!r}")
    bins = (stop - start) / width
    if abs(bins - round(bins)) * width > 2 * slack(width, start, stop):
        near = " or ".join(f"{start + n * width:.15g}" for n in (math.floor(bins), math.ceil(bins)))
        raise ValueError(
            f"bins of {width!r} s don't fit between {start!r} and {stop!r}; stop at {near}"
        )
    return round(bins)


def _is_interval(value: object) -> TypeGuard[Sequence[float]]:
    pair = list(value) if isinstance(value, tuple) else value
    return pair is not None and not any(interval_faults(pair))


def _observed(trial: Pproc[Any]) -> list[Sequence[float]]:
    spans = as_dict(trial).get("observed")
    return spans if isinstance(spans, list) and all(map(_is_interval, spans)) else []


def _has_intervals(trial: Pproc[Any], data: object) -> bool:
    is_claimed = isinstance(data, Pprox) and is_stimtrial(data.schema_uri)
    return isinstance(trial, StimTrial) or (
        is_claimed and as_dict(trial).keys() >= {"interval", "stimulus"}
    )


def _with_interval(holder: Any, change: _Change) -> Any:
    """`holder` is a model, or a dict where stimulus trials were read with a plainer model."""
    interval = dict(holder)["interval"]
    changes = {"interval": type(interval)(change(interval))}
    return with_fields(holder, changes)


def with_fields(holder: Any, changes: dict[str, Any]) -> Any:
    """Return a copy of a model or a dict, with some fields changed."""
    return holder.model_copy(update=changes) if isinstance(holder, BaseModel) else holder | changes


def _span(start: float, stop: float, *, may_be_open: bool = False) -> tuple[float, float]:
    start, stop = _seconds(start, "start", may_be_open), _seconds(stop, "stop", may_be_open)
    if stop < start:
        raise ValueError(f"stop, {stop!r}, is before start, {start!r}")
    return start, stop


def _seconds(value: object, name: str, may_be_infinite: bool = False) -> float:
    # numpy's timedelta64 passes for an integer, in a unit of its own.
    is_duration = getattr(getattr(value, "dtype", None), "kind", None) == "m"
    if not isinstance(value, Real) or isinstance(value, bool) or is_duration:
        raise TypeError(must_be("a number of seconds", value, name))
    if math.isnan(value) or (math.isinf(value) and not may_be_infinite):
        raise ValueError(must_be("finite", value, name))
    return float(value)
