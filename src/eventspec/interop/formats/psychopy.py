"""PsychoPy's data files: a row for each trial, with a start and a stop for each component.

A component that was still showing when its routine ended has no stop. Some versions leave the stop
of the trial before in its place, so one that is before its start counts as none, with a warning.

A mouse or a port may count from its routine's start. That shows when it starts before something in
an earlier row, or before its own routine.
"""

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
from eventspec.iguazu.columns import cells_of
from eventspec.interop import tables, tools
from eventspec.interop.adapter import Format, Options, Sample
from eventspec.interop.tools import Table, find
from eventspec.timeline.clocks import Mask, Seconds, Times
from eventspec.timeline.tracks import Timeline, Track, concatenated

_STARTED, _STOPPED = ".started", ".stopped"
_OF_A_SESSION = ("psychopyVersion", "expName")
_SIGNS = (*_OF_A_SESSION, "frameRate", "thisRow.t")
_HEADINGS = (*_SIGNS, "participant")
_ROLES = {"time": f"*{_STARTED}", "end": f"*{_STOPPED}"}
_SLACK = 0.1  # Seconds. The time of a screen's refresh is foreseen, and may be off by some frames.
_NO_TIME_IS_LATER = 1e18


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


def _stops(table: Table) -> dict[str, str | None]:
    """Return the heading of each component's stops."""
    spellings = {delimited.folded(heading): heading for heading in table}
    return {
        name: stop if (stop := name + _STOPPED) in table else spellings.get(delimited.folded(stop))
        for name in _components(list(table))
    }


def _read(source: Source, options: Options) -> Timeline:
    table = tables.read_text(source, options, _HEADINGS, guarded=False, undoubled=True)
    table = {h: column.without("None") for h, column in tools.tidied(table).items()}
    _refuse_totals(table, options)
    for heading, fault in _put_on_one_clock(table, options):
        if options.select is None or heading[: -len(_STARTED)] == str(options.select):
            tools.announce(source, [fault])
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
    stops = _stops(table)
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
        events.labels = cells_of([cell or None for cell in table.pop(roles["name"]).cells])[rows]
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


def _put_on_one_clock(table: Table, options: Options) -> list[tuple[str, Fault]]:
    """Move the components that count from their routine's start, and return a fault for each.

    One whose routine can't be told is left as it stands, and has a fault too.
    """
    starts, stops = _components(list(table)), _stops(table)
    row_start = find(table, "thisRow.t")
    times = {
        heading: _numbers(table[heading], options)
        for heading in filter(None, [*starts.values(), *stops.values(), row_start])
    }
    if not starts:
        return []
    # Whatever started in one row did so before all that started in the next.
    latest = np.fmax.reduce([times[h] for h in filter(None, [*starts.values(), row_start])])
    floor = np.append(np.nan, np.fmax.accumulate(latest))[:-1]
    is_early = {name: _is_early(times[heading], floor) for name, heading in starts.items()}
    routines = _routines(list(table), starts, stops) if row_start else {}
    faults = []
    for name, heading in starts.items():
        own, early, zero = times[heading], is_early[name], None
        if (routine := routines.get(name)) and not is_early[routine].any():
            begin = times[starts[routine]]
            end = times.get(stops[routine] or "", np.full(len(own), np.nan))
            if not ((np.isnan(begin) & ~np.isnan(own)) | (begin + own > end + _SLACK)).any():
                zero, early = begin, early | ((own < begin - _SLACK) & ~np.isnan(end))
        if not early.any():
            continue
        problem = "which is too early for its row, and so may count from its routine's start"
        fault = table[heading].fault(int(early.argmax()), "out-of-range", problem)
        repair = "The column was read as it stands."
        if routine and zero is not None:
            repair = f"{short(starts[routine])} was added to the column."
            table[heading] = _with_numbers(table[heading], own + zero, options)
            # Its stops may be on the session's clock all the same.
            if (stop := stops[name]) and (times[stop] < zero - _SLACK).any():
                table[stop] = _with_numbers(table[stop], times[stop] + zero, options)
        faults.append((heading, fault._replace(repair=repair)))
    return faults


def _is_early(starts: Seconds, floor: Seconds) -> Mask:
    """Tell the starts that are before an earlier row's, or not after their own last one."""
    own_floor = np.append(np.nan, np.fmax.accumulate(starts))[:-1]
    return np.asarray((starts < floor - _SLACK) | (starts <= own_floor))


def _routines(
    headings: list[str], starts: dict[str, str], stops: dict[str, str | None]
) -> dict[str, str]:
    """Return the routine of each component, between whose start and stop its columns stand.

    That holds since 2023.2, which logs routines and adds a column when it first has a value.
    """
    places = {heading: at for at, heading in enumerate(headings)}
    last_stop = max((places[stop] for stop in stops.values() if stop), default=-1)
    routines, routine, until = {}, "", -1
    for name, heading in starts.items():
        if places[heading] < until:
            routines[name] = routine
        elif stop := stops[name]:
            routine, until = name, places[stop]
        elif places[heading] > last_stop:  # The experiment ended within this routine.
            routine, until = name, len(headings)
    return routines


def _numbers(column: Column, options: Options) -> Seconds:
    """A column that is not of numbers shows nothing here. It is refused if it is used."""
    try:
        numbers = np.array(delimited.numbers(column, options.decimal), float)
    except FaultError:
        return np.full(len(column.cells), np.nan)
    return np.where(np.abs(numbers) < _NO_TIME_IS_LATER, numbers, np.nan)


def _with_numbers(column: Column, numbers: Seconds, options: Options) -> Column:
    texts = (f"{number:.9f}".replace(".", options.decimal or ".") for number in numbers)
    pairs = zip(texts, column.cells, strict=True)
    return column._replace(cells=[old if new == "nan" else new for new, old in pairs])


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
    payload = {"row": cells_of(rows.tolist())}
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
