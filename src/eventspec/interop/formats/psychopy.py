"""PsychoPy's data files: a row for each trial, with a start and a stop for each component."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import isclose

import numpy as np

from eventspec._core import delimited
from eventspec._core.delimited import Column
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.limits import TABLE_ROWS
from eventspec._core.findings.messages import advise, option, short
from eventspec._core.io.sources import Source
from eventspec._core.names import free_name
from eventspec.interop import tables, tools
from eventspec.interop.adapter import Format, Options, Sample
from eventspec.interop.tools import Table, find
from eventspec.timeline.clocks import Times
from eventspec.timeline.tracks import Timeline, Track, cells, concatenated

_STARTED, _STOPPED = ".started", ".stopped"
_OF_A_SESSION = ("psychopyVersion", "expName")
_SIGNS = (*_OF_A_SESSION, "frameRate", "thisRow.t")
_HEADINGS = (*_SIGNS, "participant")
_ROLES = {"time": f"*{_STARTED}", "end": f"*{_STOPPED}"}


def _recognizes(sample: Sample) -> bool:
    headings = sample.headings
    has_loops = any(heading.lower().endswith((".thisn", ".thisrepn")) for heading in headings)
    if not (has_loops or find(headings, *_SIGNS)):
        return False
    # Without components, it is a plain table if it has times other than the session's `date`.
    times = [h for h in delimited.candidates("time", headings) if delimited.folded(h) != "date"]
    return bool(_components(headings) or (has_loops and not times))


def _components(headings: list[str]) -> dict[str, str]:
    """Return the heading of each component's starts."""
    return {h[: -len(_STARTED)]: h for h in headings if h.lower().endswith(_STARTED)}


def _read(source: Source, options: Options) -> Timeline:
    table = tables.read_text(source, options, _HEADINGS, guarded=False)
    table = {h: column.without("None") for h, column in tools.ungrouped(table).items()}
    _refuse_totals(table, options)
    if (options.columns or {}).keys() - {"name"}:
        return _by_row(table, options)
    if not (components := _components(list(table))):
        problem = f"no column ends in {_STARTED!r}, so the times of components were not saved"
        hint = option("columns", {"time": find(table, "thisRow.t") or "HEADING"})
        raise FaultError(
            Fault("missing-field", advise(problem, "name a column of times with {}", hint), line=1)
        )
    if sum(sum(map(bool, table[h].cells)) for h in components.values()) > TABLE_ROWS.value:
        raise FaultError(Fault("limit-exceeded", TABLE_ROWS.refusal("the table of events")))
    spellings = {delimited.folded(heading): heading for heading in table}
    stops = {
        name: stop if (stop := name + _STOPPED) in table else spellings.get(delimited.folded(stop))
        for name in components
    }
    starts = {name: table.pop(heading) for name, heading in components.items()}
    ends = {name: table.pop(heading) for name, heading in stops.items() if heading in table}
    if options.select is not None:
        chosen = tools.selected("component", options.select, starts)
        starts = {chosen: starts[chosen]}

    doubts: list[Fault] = []
    parts = [_shown(name, starts[name], ends.get(name), options, doubts) for name in starts]
    events = concatenated(parts)
    rows = events.payload.pop("row").astype(np.intp)
    if options.select is None:
        doubts += _rows_without_events(table, set(rows.tolist()))
    tools.announce(source, doubts)

    roles = dict(_ROLES)
    if options.columns:
        roles["name"] = delimited.heading_among(list(table), options.columns["name"])
        events.payload[free_name("component", table)] = events.names()
        events.labels = cells([cell or None for cell in table.pop(roles["name"]).cells])[rows]
    events.payload |= {key: own[rows] for key, own in tools.payload_of(table, options).items()}
    tools.mark_unended(events, (~events.lengths().known).tolist())
    return tools.timeline_of(events.take(events.times.order()), roles)


def _refuse_totals(table: Table, options: Options) -> None:
    """A total lacks the experiment's name. So does an unfinished trial, but that is no sum."""
    sign = find(table, *_OF_A_SESSION)
    if not sign or "" not in table[sign].cells:
        return
    row = table[sign].cells.index("")
    for column in map(table.__getitem__, _components(list(table)).values()):
        if column.cells[row]:
            *above, own = delimited.numbers(column, options.decimal)[: row + 1]
            starts = list(filter(None, above))
            if starts[1:] and own and isclose(own, sum(starts), rel_tol=1e-4):
                problem = "which is the sum of the starts above it; remove a row of totals"
                raise FaultError(column.fault(row, "invalid-value", problem))


def _by_row(table: Table, options: Options) -> Timeline:
    """Return an event for each row that has a time in the column which the user named."""
    if "time" not in (options.columns or ()) or options.select is not None:
        problem = "each component has its own times, so only the name can come from another column"
        hint = option("columns", {"time": next(iter(_components(list(table)).values()), "HEADING")})
        raise ValueError(advise(problem, "for one event a row, pass {} and select nothing", hint))
    roles = tools.roles_of(table, options)
    table = tools.rows_of(table, [row for row, _ in table[roles["time"]].filled()])
    return tools.timeline_of(tools.events_of(table, roles, options), roles)


def _shown(
    name: str, start: Column, stop: Column | None, options: Options, doubts: list[Fault]
) -> Track:
    """Return a component's events, each with its `row`, and add what is odd to `doubts`."""

    def doubt(column: Column, rows: Iterable[int], code: str, problem: str, repair: str) -> None:
        doubts.extend(column.fault(int(r), code, problem)._replace(repair=repair) for r in rows)

    unit = options.time_unit or "s"
    times = Times.from_column(start, unit, options.decimal)
    has_started, lengths = times.known, Times.unknown(len(times))
    if stop is not None:
        ends = Times.from_column(stop, unit, options.decimal)
        lengths = ends - times
        is_stale = lengths.seconds < 0
        lengths = lengths.without(is_stale)
        problem = "which is before its start, and so is left over from an earlier trial"
        repair = "The duration is unknown."
        doubt(stop, np.flatnonzero(is_stale), "end-before-begin", problem, repair)
        alone = np.flatnonzero(ends.known & ~has_started)
        doubt(stop, alone, "invalid-value", "but its row has no start", "It was left out.")
    rows = np.flatnonzero(has_started)
    problem = "which is earlier than in the trial before, so it may count from its routine's start"
    backward = rows[1:][np.diff(times[rows].nanoseconds) < 0]
    doubt(start, backward, "out-of-range", problem, "It was read as it stands.")
    payload = {"row": cells(rows.tolist())}
    return Track("intervals", times[rows], lengths[rows], name, payload=payload)


def _rows_without_events(table: Table, used: set[int]) -> Iterator[Fault]:
    """Yield a fault for each row in which nothing started, if it says something of its own."""
    kept = {heading: {c.cells[row] for row in used} | {""} for heading, c in table.items()}
    for row, line in enumerate(next(iter(table.values())).lines if table else ()):
        own = [] if row in used else [h for h in table if table[h].cells[row] not in kept[h]]
        if own:
            message = f"no component started in this row, so no event has its {short(own[0])}"
            yield Fault("missing-field", message, line=line, repair="The row was left out.")


FORMAT = Format(
    "psychopy",
    "PsychoPy data",
    _read,
    recognizes=_recognizes,
    headings=_HEADINGS,
    options=("columns", "time_unit", "select"),
)
