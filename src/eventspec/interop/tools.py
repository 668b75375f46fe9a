"""What the readers of annotation and acquisition tools have in common.

A tool's file is a table with headings of its own, and seconds on its own clock. Its reader finds
the headings, and `roles_of`, `events_of` and `timeline_of` take it from there through the one table
stack. Rows that are markers are paired into events by the rules of `iguazu.standardize`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from eventspec._core import delimited
from eventspec._core.delimited import Column, Roles
from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import Fault, FaultError, capped
from eventspec._core.findings.messages import advise, did_you_mean, listed, option, short
from eventspec._core.io.sources import Source, name_of
from eventspec._core.names import free_name
from eventspec.iguazu.cells import read_marker_data
from eventspec.iguazu.columns import cells_of
from eventspec.iguazu.markers import pairing
from eventspec.interop import tables
from eventspec.interop.adapter import Options
from eventspec.interop.cells import guessed
from eventspec.interop.tables.flat import UNKNOWN_DURATION
from eventspec.timeline.clocks import Rows, Times
from eventspec.timeline.tracks import Cells, Timeline, Track, columns_of, kind_of

Table: TypeAlias = dict[str, Column]

_LATEST = 9e9  # In seconds. A clock that counts from 1970 is there in the year 2255.


def tidied(table: Table) -> Table:
    """No tool groups digits, so its 1.250 is no thousand. Its names are compared as they read."""
    return {
        heading: column._replace(may_group_with_points=False, is_ungrouped=True).in_one_spelling()
        for heading, column in table.items()
    }


def require_filled(column: Column, problem: str) -> None:
    if empty := sorted({*range(len(column.cells))} - {row for row, _ in column.filled()}):
        raise FaultError(*capped(column.fault(row, "missing-field", problem) for row in empty))


def find(headings: Collection[str], *names: str) -> str | None:
    """Return the heading of the first of `names` that is there, however it is spelled."""
    spellings = {delimited.folded(heading): heading for heading in headings}
    found = (name if name in headings else spellings.get(delimited.folded(name)) for name in names)
    return next(filter(None, found), None)


def roles_of(table: Table, options: Options, **usual: str | None) -> Roles:
    """Return the roles that the user named, and for the others the tool's own headings."""
    own = {role: heading for role, heading in usual.items() if heading}
    roles = delimited.with_named(own, list(table), options.columns)
    # The tool's ends are on the clock of its own times, which another column may not share.
    if roles.get("time") != own.get("time") and "end" not in (options.columns or ()):
        roles.pop("end", None)
    if "end" in roles:
        roles.pop("duration", None)
    if "time" not in roles:
        problem = f"the tool's column of times is missing; the columns are {listed(table, 20)}"
        example = option("columns", {"time": delimited.likeliest_times(table)})
        message = advise(problem, "name another as with {}", example)
        raise FaultError(Fault("missing-field", message, line=1))
    return roles


def rows_of(table: Table, rows: Sequence[int]) -> Table:
    lines = [column.lines[row] for column in list(table.values())[:1] for row in rows]
    return {
        heading: column._replace(cells=[column.cells[row] for row in rows], lines=lines)
        for heading, column in table.items()
    }


def events_of(table: Table, roles: Roles, options: Options, *, has_points: bool = False) -> Track:
    """Return an event for each row. With `has_points`, one of no length is an instant."""
    dialect = tables.Dialect(zero_is_instant=has_points)
    timeline = tables.to_timeline(dict(table), roles, _in_seconds(options), dialect)
    if timeline.is_absolute:
        problem = "which is a date, and not seconds"
        problem = advise(problem, "read it as a plain table with {}", option("format", "csv"))
        raise FaultError(table[roles["time"]].fault(0, "wrong-type", problem))
    return timeline.tracks[0] if timeline.tracks else Track("instants", Times.unknown(0))


def payload_of(table: Table, options: Options) -> dict[str, Cells]:
    """Return each column as whatever all of its cells are."""
    return {
        heading or free_name("index", table): cells_of(guessed(column, options.decimal))
        for heading, column in table.items()
    }


def timeline_of(events: Track, roles: Roles) -> Timeline:
    events.kind = kind_of(events.durations)
    return Timeline([events] if len(events) else [], roles=roles, natural="pprox")


def paired(markers: Track, firsts: Rows, lasts: Rows) -> Track:
    """Return an event from each of `firsts` to its row in `lasts`, which is the same for a point.

    As in `standardize`, a closing row's `x` that differs from the opening row's is kept as `end_x`.
    """
    events, closing = markers.take(firsts), markers.take(lasts)
    events.durations = (closing.times - events.times).where(firsts != lasts, events.lengths())
    for key, last in closing.payload.items():
        pairs = zip(events.payload[key], last, strict=True)
        for name, values in pairing.columns_of_both(key, pairs, events.payload).items():
            events.payload[name] = cells_of(values)
    return events


def standardized(markers: Track, place: str | None, data: Sequence[object] = ()) -> Track:
    """Return the events of one stream, whose markers may each have some `data` in JSON.

    `place` is what to call the stream in a message.
    """
    labels, seconds = markers.names().tolist(), markers.times.seconds

    def located(fault: Fault, row: int) -> Fault:
        if markers.lines is None:
            return fault.under(row)
        return fault._replace(line=int(markers.lines[row]))

    for row in np.flatnonzero(~(np.abs(seconds) < _LATEST)).tolist()[:1]:
        message = f"the marker {short(labels[row])} is at {seconds[row]} s, on no clock"
        raise FaultError(located(Fault("out-of-range", message), row))
    counts = markers.times.nanoseconds.tolist()
    spans, unmatched = pairing.pair(labels, counts, pairing.with_known(()))
    parsed = list(map(read_marker_data, data))
    with collecting_faults(None, place) as verdict:
        verdict.log.extend(located(fault, row) for row, (_, fault) in enumerate(parsed) if fault)
        for row, problem in sorted(unmatched.items()):
            fault = pairing.unmatched_fault(labels[row], f"{seconds[row]} s", problem)
            verdict.log.add(located(fault, row))
    events = paired(markers, *np.array([spans.firsts, spans.lasts], np.intp))
    events.labels = cells_of(spans.names)
    if parsed:
        for key, column in columns_of(pairing.data_of(spans, [own for own, _ in parsed])).items():
            events.payload[free_name(key, events.payload)] = column
    return events.take(events.times.order())


def mark_unended(events: Track, is_unended: Sequence[bool]) -> None:
    """Tell events that lasted for an unknown time from instants."""
    if any(is_unended):
        events.fields[UNKNOWN_DURATION] = cells_of([bool(flag) or None for flag in is_unended])


def announce(source: Source, repaired: Iterable[Fault]) -> None:
    """Warn once of each kind of fault that was read past, with its file and line."""
    with collecting_faults(None, name_of(source)) as verdict:
        verdict.log.extend(repaired)


def selected(part: str, select: str | int, names: Iterable[str]) -> str:
    """Return the name of the part of a file that `select` means, or else refuse it."""
    names = list(dict.fromkeys(filter(None, names)))
    if str(select) in names:
        return str(select)
    padded = [name for name in names if name.lstrip("0") == str(select)]
    if isinstance(select, int) and len(padded) == 1:  # A command passes 007 on as a number.
        return padded[0]
    hint = f"{guess} " if (guess := did_you_mean(str(select), names)) else ""
    choice = advise("", "{} takes", option("select"), otherwise="there are")
    choices = f"{choice} {listed(names, 20)}" if names else "the file has none"
    raise FaultError(Fault("missing-key", f"there is no {part} {short(select)}; {hint}{choices}"))


def _in_seconds(options: Options) -> Options:
    """A tool's own times are seconds, however large, and whatever their heading says."""
    is_own = "time" not in (options.columns or ())
    return replace(options, time_unit=options.time_unit or "s") if is_own else options
