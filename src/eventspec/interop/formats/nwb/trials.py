"""Another tool's units, cut into its trials, on whichever clock those turn out to be.

NWB asks for one clock, but some files start it anew in each trial. Every trial then has the same
few seconds, so a spike's time does not tell its trial. Only its place in the unit's list does: in
`0.1 0.8 0.2 0.9 0.3`, the times fall back twice, which makes three trials.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eventspec._core.findings.errors import warn
from eventspec._core.findings.messages import counted, listed
from eventspec.conversion.processes import UNIT, to_tracks
from eventspec.timeline import spans
from eventspec.timeline.clocks import Rows, to_seconds
from eventspec.timeline.headers import without
from eventspec.timeline.tracks import Track, View
from eventspec.timeline.trials import cut


def cut_units(units: list[Track], trials: Sequence[View]) -> list[Track] | None:
    """Return the units in their trials, or None if nothing tells which trial a spike is of."""
    falling = [unit for unit in units if not unit.times.is_sorted()]
    usable = [trial for trial in trials if trial.observed != []]
    if not _start_own_clocks(usable, falls_back=bool(falling)):
        _warn_of_trial_times(falling, usable)
        return [cut(unit, trials) for unit in units]
    problem = f"the {len(usable):,} trials overlap as if each started a clock of its own"
    runs = [_runs(unit, trials) for unit in units]
    if not all(runs):
        warn(
            f"{problem}, and the order of the spikes does not tell which trial each is of. So the "
            "units are left whole, beside the intervals 'trials'; if all is on one clock after "
            "all, cut them with eventspec.align(data, 'trials')"
        )
        return None
    warn(
        f"{problem}, so a unit's next trial is taken to begin wherever its times fall back, and "
        "the trials have no offsets"
    )
    return [_dealt(unit, own, trials) for unit, own in zip(units, runs, strict=True)]


def whole(unit: Track) -> Track:
    """Return a unit without trials. Its spikes keep their order, the only trace of those."""
    track = cut(unit)
    [view] = track.views or []
    view.rows, view.seconds = np.argsort(unit.times.order()), unit.times.seconds
    return track


def _start_own_clocks(trials: list[View], *, falls_back: bool) -> bool:
    starts = {trial.start for trial in trials}
    all_hold_zero = all(trial.start <= 0 < trial.end for trial in trials)
    return len(trials) > 1 and (all_hold_zero or (falls_back and len(starts) == 1))


def _runs(unit: Track, trials: Sequence[View]) -> list[Rows]:
    """Return the rows of each trial, or nothing unless just one way of dealing them out fits."""
    times = unit.times.nanoseconds
    falls = np.flatnonzero(times[1:] < times[:-1]) + 1
    runs = np.split(np.arange(len(times)), falls if len(times) else len(trials))

    def fits(rows: Rows, trial: View) -> bool:
        span = [(trial.start, trial.end)]
        is_observed = trial.observed != [] and not spans.minus(span, unit.observed or span)
        return is_observed and bool(
            ((trial.start <= times[rows]) & (times[rows] <= trial.end)).all()
        )

    return runs if len(runs) == len(trials) and all(map(fits, runs, trials)) else []


def _dealt(unit: Track, runs: list[Rows], trials: Sequence[View]) -> Track:
    seconds = unit.times.seconds
    processes = [
        without(trial.metadata, ["offset"])
        | {
            UNIT: unit.id,
            "interval": [to_seconds(trial.start), to_seconds(trial.end)],
            "events": seconds[rows],
            "marks": {name: column[rows].tolist() for name, column in unit.payload.items()},
        }
        for rows, trial in zip(runs, trials, strict=True)
    ]
    [track] = to_tracks(processes, {"trials": True, "of_tracks": []})
    for view in track.views or ():
        view.position = None
    return replace(track, container=unit.container, id=unit.id, metadata=unit.metadata)


def _warn_of_trial_times(falling: list[Track], trials: list[View]) -> None:
    """The trials may be on the session's clock, and the spikes on those of the trials."""
    if len(trials) < 2:
        return
    longest = to_seconds(max(trial.end - trial.start for trial in trials))
    if ids := [unit.id for unit in falling if np.abs(unit.times.seconds).max() <= longest]:
        warn(
            f"the spike times of {counted(len(ids), 'unit')} fall back and never exceed the length "
            f"of one trial: {listed(ids)}. They are read on the session's clock, as NWB asks; if "
            "they count from each trial's start, add that start to them first"
        )
