"""How each kind of check is tried: all its tries at once, by searching sorted times.

`tries_of` gives which tries failed, and a function that words one failure. Only the failures that
a report keeps are ever worded, so a million cost no more than a hundred.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import singledispatch
from inspect import isawaitable, isgenerator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eventspec._core.findings.messages import counted, short
from eventspec._core.report import Histogram
from eventspec.checks import histograms
from eventspec.checks.models import (
    Check,
    Count,
    Custom,
    FollowedBy,
    Never,
    Order,
    PrecededBy,
    Spacing,
    Where,
    bounds_text,
    window_text,
)
from eventspec.checks.streams import (
    Events,
    Mask,
    NotRunError,
    Place,
    Recording,
    Rows,
    Trials,
    slack,
)

_BLOCK = 2**14


class Failure(NamedTuple):
    message: str
    place: Place


class Tries(NamedTuple):
    """How a check went on one recording."""

    tried: int
    failed: int
    failures: Iterable[Failure]
    """Lazy, since only the first are kept."""
    histogram: Histogram | None = None
    findings: int | None = None
    """How many `failures` there are, if not one for each failed try."""


@singledispatch
def tries_of(check: Check, recording: Recording) -> Tries:
    """Try a check, or raise `NotRunError`."""
    raise NotImplementedError(type(check).__name__)


def tries_from(
    fails: Mask, explain: Callable[[int], Failure], histogram: Histogram | None = None
) -> Tries:
    """Return the outcome of tries that are numbered, and of which `explain` words one."""

    def failures() -> Iterator[Failure]:
        for start in range(0, len(fails), _BLOCK):
            for at in np.flatnonzero(fails[start : start + _BLOCK]):
                yield explain(start + int(at))

    return Tries(len(fails), int(np.count_nonzero(fails)), failures(), histogram)


@tries_of.register
def _followed_by(check: FollowedBy, recording: Recording) -> Tries:
    return _delays(recording, check.first, check.then, check.within, forward=True)


@tries_of.register
def _preceded_by(check: PrecededBy, recording: Recording) -> Tries:
    return _delays(recording, check.event, check.by, check.within, forward=False)


def _delays(
    recording: Recording,
    tried: Where,
    wanted: Where,
    within: tuple[float, float | None],
    *,
    forward: bool,
) -> Tries:
    events, others = _timed(recording, tried), _timed(recording, wanted)
    near, second = slack(events, others), _second(recording)
    least, most = _edges(within, near, recording)
    gaps = _gaps(events, others, -near, forward)
    if (is_early := gaps < least).any():  # A later one may still be inside the window.
        later = _gaps(events, others, least, forward)
        np.copyto(gaps, later, where=is_early & (later <= most))
    fails = (gaps < least) | (gaps > most)
    seconds = gaps if second == 1 else gaps / second
    side, nearest = ("after", "next") if forward else ("before", "last")
    window = " ".join(filter(None, [window_text(within), side]))

    def explain(at: int) -> Failure:
        event, place = _mention(recording, events, at)
        found = f"there is none {side} it"
        if np.isfinite(seconds[at]):
            found = f"the {nearest} is {_seconds_text(seconds[at], near / second)} {side}"
        return Failure(f"no {wanted} {window} {event}; {found}", place)

    return tries_from(fails, explain, histograms.of_delays(seconds, within, near / second))


def _gaps(events: Events, others: Events, least: Any, forward: bool) -> NDArray[np.float64]:
    """Return how far from each event the nearest other is, of those at least so far, or inf."""
    if not len(others):
        return np.full(len(events), np.inf)
    nearest = _nearest(events, others, least, forward)
    found = others.times.take(nearest, mode="clip")
    gaps = np.asarray(found - events.times if forward else events.times - found, float)
    gaps[nearest >= len(others) if forward else nearest < 0] = np.inf
    return gaps


def _nearest(events: Events, others: Events, least: Any, forward: bool) -> Rows:
    """Return the position of that other event, which is out of range if there is none."""
    if forward:
        nearest = np.searchsorted(others.times, events.times + least)
    else:
        nearest = np.searchsorted(others.times, events.times - least, "right") - 1
    if events.stream is others.stream and len(others):  # An event does not serve itself.
        nearest[others.rows.take(nearest, mode="clip") == events.rows] += 1 if forward else -1
    return np.asarray(nearest)


@tries_of.register
def _spacing(check: Spacing, recording: Recording) -> Tries:
    events = _timed(recording, check.name)
    near, second = slack(events), _second(recording)
    least, most = _edges(check.within, near, recording)
    gaps = np.diff(events.times)
    seconds = gaps / second

    def explain(at: int) -> Failure:
        event, place = _mention(recording, events, at + 1)
        found = f"{event} is {_seconds_text(seconds[at], near / second)} after the one before"
        return Failure(f"{found}, but must be {bounds_text(*check.within)} s after it", place)

    histogram = histograms.of_delays(seconds, check.within, near / second)
    return tries_from((gaps < least) | (gaps > most), explain, histogram)


@tries_of.register
def _count(check: Count, recording: Recording) -> Tries:
    if check.per is None:
        events, starts = _whole(recording, check.name), None
        counts = np.array([len(events) + len(events.untimed)])
    else:
        events, starts = _timed(recording, check.name), _timed(recording, check.per)
        first, past = Trials(starts).rows_of(events)
        counts = past - first
    least, most = check.at_least, check.at_most

    def explain(at: int) -> Failure:
        whole, place = "the recording", Place(recording.file)
        if starts is not None:
            start, place = _mention(recording, starts, at)
            whole = f"the trial of {start}"
        found = f"{whole} has {counts[at]:,} {check.name}"
        return Failure(f"{found}, but must have {bounds_text(least, most)}", place)

    fails = (counts < least) | (counts > (np.inf if most is None else most))
    return tries_from(fails, explain, histograms.of_counts(counts, least, most))


@tries_of.register
def _order(check: Order, recording: Recording) -> Tries:
    starts = _timed(recording, check.per)
    named = [_timed(recording, name) for name in check.names]
    trials, near = Trials(starts), slack(*named)
    delays = []  # For each name, from each trial's start to its first event, or NaN.
    for events in named:
        first, past = trials.rows_of(events)
        times = events.times.take(first, mode="clip") if len(events) else starts.times
        delays.append(np.where(past > first, times - starts.times, np.nan))
    fails, latest = np.zeros(len(trials), bool), delays[0]
    for own in delays[1:]:
        fails |= own < latest - near
        latest = np.fmax(latest, own)

    def explain(at: int) -> Failure:
        start, place = _mention(recording, starts, at)
        gap, early, late = next(
            (delays[late][at] - delays[early][at], check.names[early], check.names[late])
            for early in range(len(named))
            for late in range(early)
            if delays[early][at] < delays[late][at] - near
        )
        second = _second(recording)
        found = f"{early} comes {_seconds_text(gap / second, near / second)} before {late}"
        return Failure(f"in the trial of {start}, {found}, but must not", place)

    return tries_from(fails, explain)


@tries_of.register
def _never(check: Never, recording: Recording) -> Tries:
    events, opens, closes = (_timed(recording, n) for n in (check.name, check.after, check.before))
    near, second = slack(events, opens, closes), _second(recording)
    first = np.searchsorted(events.times, opens.times + near, "right")
    closing = _nearest(opens, closes, -near, forward=True)
    past = np.append(np.searchsorted(events.times, closes.times - near), len(events))
    counts = (past.take(closing, mode="clip") - first).clip(0)

    def explain(at: int) -> Failure:
        event, place = _mention(recording, opens, at)
        end = f"the next {check.before}" if closing[at] < len(closes) else "the end"
        delay = _seconds_text((events.times[first[at]] - opens.times[at]) / second, near / second)
        lie, which = ("lies", "it") if counts[at] == 1 else ("lie", "the first")
        found = f"{counts[at]:,} {check.name} {lie} between {event} and {end}"
        return Failure(f"{found}; {which} is {delay} after", place)

    return tries_from(counts > 0, explain, histograms.of_counts(counts, 0, 0))


@tries_of.register
def _custom(check: Custom, recording: Recording) -> Tries:
    try:
        data = recording.data()
    except ValueError as error:  # Such as a file that no model can hold.
        raise NotRunError(f"the data can't be read for it: {error}") from error
    try:
        result = check.function(data)
    except (ValueError, AssertionError) as error:
        message, *events = error.args or ["the function refused the recording"]
        if not isinstance(message, str) or type(error).__str__ is not BaseException.__str__:
            message, events = str(error), []
        places = list(recording.places(events)) if events else []
        if events and not places:
            message += f" ({counted(len(events), 'event')})"
        failures = (Failure(message, place) for place in places or [Place(recording.file)])
        return Tries(1, 1, failures, findings=len(places) or 1)
    except Exception as error:  # A user's function may raise anything.
        raise NotRunError(f"its function raised {type(error).__name__}: {error}") from error
    if isgenerator(result) or isawaitable(result):
        getattr(result, "close", lambda: None)()
        raise NotRunError("its function must do its work when called, and not yield or await")
    if result is False or result is np.False_:
        return Tries(1, 1, [Failure("its function returned False", Place(recording.file))])
    return Tries(1, 0, ())


def _whole(recording: Recording, wanted: Where) -> Events:
    events = recording.select(wanted)
    if problem := recording.problem or events.stream.problem:
        raise NotRunError(problem)
    return events


def _timed(recording: Recording, wanted: Where) -> Events:
    events = _whole(recording, wanted)
    if count := len(events.untimed):
        place = recording.place_of(events.stream, int(events.untimed[0]))
        have = "has" if count == 1 else "have"
        raise NotRunError(f"{counted(count, 'event')} of {wanted} {have} no time", place)
    return events


def _second(recording: Recording) -> int:
    return 10**9 if recording.is_exact else 1


def _edges(within: tuple[float, float | None], near: Any, recording: Recording) -> tuple[Any, Any]:
    """Return a window in the recording's unit, widened by rounding. It never reaches inf."""
    least, most = within[0], np.finfo(float).max if within[1] is None else within[1]
    if not recording.is_exact:
        return least - near, most + near
    longest = 2**62 / 10**9  # So that no sum of a time and an edge overflows.
    return round(min(least, longest) * 10**9), round(min(most, 2 * longest) * 10**9) * 1.0


def _mention(recording: Recording, events: Events, at: int) -> tuple[str, Place]:
    """Return the words for one event, and its place. Without a line, its time tells which it is."""
    place = recording.place_of(events.stream, events.row(at))
    if place.line is not None:
        return f"this {events.selection}", place
    words = f"the {events.selection} at {recording.time_text(events.times[at])}"
    id = events.stream.id_of(events.row(at))
    return words if id is None else f"{words} (id {short(id)})", place


def _seconds_text(seconds: float, near: float) -> str:
    """Leave out the digits that are only rounding."""
    return f"{round(max(float(seconds), 0.0), 9 if near < 1e-8 else 6):.15g} s"
