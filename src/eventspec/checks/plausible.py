"""How the checks of `PLAUSIBLE` are tried. They name no events, so they look at every stream.

Each must pass real recordings, which have their quirks: trials that abut only to within rounding,
two events of one name at one time that differ in their payloads, and a spike that a sorter has
counted twice.
"""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from eventspec._core.findings.messages import short
from eventspec.checks.models import Plausible, Where
from eventspec.checks.streams import Events, Mask, NotRunError, Recording, Stream
from eventspec.checks.trying import Failure, Tries, tries_from, tries_of

_ROUNDING = 1e-6
"""Seconds by which trials may overlap. stimtrial allows its events as much."""
_SPIKES_TO_A_TIE = 500
_DAY = 86_400
_FEWEST_TIMES = 5
_LATEST = 1e10
"""Seconds, which no clock has counted yet. The milliseconds since 1970 are far beyond it."""


@tries_of.register
def _plausible(check: Plausible, recording: Recording) -> Tries:
    for problem in (recording.problem, *(stream.problem for stream in recording.streams.values())):
        if problem:
            raise NotRunError(problem)
    each = list(_SIGNS[check.sign](recording))
    failures = chain.from_iterable(tries.failures for tries in each)
    return Tries(sum(one.tried for one in each), sum(one.failed for one in each), failures)


def _streams(recording: Recording) -> Iterator[Events]:
    """Yield each stream once, though it may go by several names."""
    names = {stream: name for name, stream in reversed(list(recording.streams.items()))}
    return (recording.select(Where(name=name)) for name in reversed(names.values()))


def _trial_order(recording: Recording) -> Iterator[Tries]:
    for trials in recording.trials_of_units():

        def explain(at: int, trials: Stream = trials) -> Failure:
            before, start = map(recording.time_text, trials.times[at : at + 2])
            message = f"this trial starts at {start}, but is listed after one at {before}"
            return Failure(message, recording.place_of(trials, at + 1))

        yield tries_from(np.diff(trials.times) < 0, explain)


def _overlapping_trials(recording: Recording) -> Iterator[Tries]:
    return (_overlaps(recording, trials) for trials in recording.trials_of_units())


def _overlaps(recording: Recording, trials: Stream) -> Tries:
    assert trials.ends is not None
    second = 10**9 if recording.is_exact else 1
    order = np.argsort(trials.times, kind="stable")
    starts = trials.times[order]
    # One long trial may reach over several others.
    overlaps = (np.maximum.accumulate(trials.ends[order])[:-1] - starts[1:]) / second

    def explain(at: int) -> Failure:
        start = recording.time_text(starts[at + 1])
        message = f"this trial starts at {start}, {overlaps[at]:.6g} s before an earlier one ends"
        return Failure(message, recording.place_of(trials, int(order[at + 1])))

    return tries_from(overlaps > _ROUNDING, explain)


def _mixed_clocks(recording: Recording) -> Iterator[Tries]:
    for events in _streams(recording):
        stream = events.stream
        if len(stream.clocks) < 2 or stream.sources is None:
            yield Tries(min(len(stream.clocks), 1), 0, ())
            continue
        named = ((row, one) for row, one in enumerate(stream.sources()) if one in stream.clocks)
        _, first = next(named)
        row, other = next((row, one) for row, one in named if one != first)
        message = (
            f"this {events.selection} has the timestamp source {short(str(other))}, but earlier "
            f"ones have {short(str(first))}, so their times may not be comparable"
        )
        yield Tries(1, 1, [Failure(message, recording.place_of(stream, row))])


def _duplicate_events(recording: Recording) -> Iterator[Tries]:
    for events in _streams(recording):

        def explain(at: int, events: Events = events) -> Failure:
            time = recording.time_text(events.times[at])
            message = f"{events.selection} at {time} is there already, with the same data"
            return Failure(message, recording.place_of(events.stream, events.row(at)))

        yield tries_from(_repeats(events), explain)


def _repeats(events: Events) -> Mask:
    """Tell which events equal an earlier one. Only those that tie in time are looked into."""
    stream, repeats = events.stream, np.zeros(len(events), bool)
    ties = np.flatnonzero(events.times[1:] == events.times[:-1])
    if not len(ties):
        return repeats
    tied = np.union1d(ties, ties + 1)
    rows = events.rows[tied]
    contents = stream.contents(rows) if stream.contents else np.zeros(len(rows), np.int64)
    times = events.times[tied]
    order = np.lexsort((contents, times))  # It is stable, so the first of equals stays first.
    is_same = (np.diff(times[order]) == 0) & (contents[order][1:] == contents[order][:-1])
    if not stream.has_spikes or np.count_nonzero(is_same) * _SPIKES_TO_A_TIE > len(events):
        repeats[tied[order[1:][is_same]]] = True
    return repeats


def _implausible_times(recording: Recording) -> Iterator[Tries]:
    for events in () if recording.is_exact else _streams(recording):  # Dates have no unit to lose.
        if not len(events):
            continue
        first, last = events.times[[0, -1]].tolist()
        gaps = np.diff(np.unique(events.times))
        if max(-first, last) > _LATEST:
            found = f"reaches {max(first, last, key=abs):.4g} s, which is centuries"
        elif len(gaps) + 1 >= _FEWEST_TIMES and last - first > _DAY and np.quantile(gaps, 0.1) >= 1:
            days, usual = (last - first) / _DAY, np.median(gaps)
            found = f"lasts {days:,.1f} days, with {usual:,.6g} s between events"
        else:
            yield Tries(1, 0, ())
            continue
        message = f"{events.selection} {found}; are these milliseconds or sample numbers?"
        yield Tries(
            1, 1, [Failure(message, recording.place_of(events.stream, events.row(len(events) - 1)))]
        )


_SIGNS: dict[str, Callable[[Recording], Iterator[Tries]]] = {
    "overlapping-trials": _overlapping_trials,
    "trial-order": _trial_order,
    "mixed-clocks": _mixed_clocks,
    "duplicate-event": _duplicate_events,
    "implausible-times": _implausible_times,
}
