"""BORIS's exports: tabular, with a row for each START and STOP, or aggregated, with one a state."""

from __future__ import annotations

import io
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from eventspec._core import delimited
from eventspec._core.delimited import Column, Roles
from eventspec._core.findings.errors import warn
from eventspec._core.findings.faults import Fault, FaultError, capped
from eventspec._core.findings.messages import advise, counted, listed, option, short
from eventspec._core.io.sniffing import HEAD_BYTES
from eventspec._core.io.sources import Source, name_of, opened
from eventspec._core.io.text import Text
from eventspec._core.names import free_name
from eventspec.interop import tools
from eventspec.interop.adapter import Format, Options, Sample
from eventspec.interop.tools import Table, find
from eventspec.timeline.tracks import Timeline, Track

_OBSERVATION, _SUBJECT, _BEHAVIOR = "Observation id", "Subject", "Behavior"
_TYPES = ("Behavior type", "Status")  # The second is that of tabular exports before version 8.
_STARTS, _STOPS = ("Start (s)", "Start"), ("Stop (s)", "Stop")
_HEADINGS = (_SUBJECT, _BEHAVIOR, *_TYPES, "Time", *_STARTS)
_MODIFIER = re.compile(r"modifiers?#?\d*")
_PREAMBLE = re.compile(
    rb'"?Observation id"? *([,;\t]).*?[\r\n](?="?Time"? *\1[^\r\n]*Behavior)', re.I | re.S
)


def _recognizes(sample: Sample) -> bool:
    headings = sample.headings
    needed = ([_SUBJECT], [_BEHAVIOR], _TYPES, ["Time", *_STARTS])
    # Anybody's table may have a status, so that alone does not tell an old export.
    signs: tuple[str, ...] = (_TYPES[0], "Media file path", "Total length")
    if sample.text.head(32).lstrip(b'"').lower().startswith(_OBSERVATION.lower().encode()):
        signs = _TYPES
    return all(find(headings, *names) for names in (*needed, signs))


def _read(source: Source, options: Options) -> Timeline:
    with opened(source) as file:
        text = Text(file, name_of(source), options.encoding)
        head = text.head(HEAD_BYTES)
        table = tools.tidied(delimited.read_table(text, (), hints=_HEADINGS, guarded=False))
    if not (kind := find(table, *_TYPES)):
        problem = f"there is no column {listed(_TYPES)}, one of which BORIS writes"
        message = advise(problem, "read a plain table with {}", option("format", "csv"))
        raise FaultError(Fault("missing-field", message, line=1))
    for heading, value in _preamble(head):
        own = free_name(heading, table)
        table[own] = table[kind]._replace(name=own, cells=[value] * len(table[kind].cells))
    if (name := find(table, _BEHAVIOR)) and "" in table[name].cells:
        problem = "but each event has a behaviour; remove a row that is no event, such as a total"
        raise FaultError(table[name].fault(table[name].cells.index(""), "missing-field", problem))
    table = _selected(table, options)
    start, stop = find(table, *_STARTS), find(table, *_STOPS)
    if start and stop and find(table, _TYPES[0]):
        roles = tools.roles_of(table, options, time=start, end=stop, name=name)
        return _aggregated(table, roles, kind, stop, options)
    roles = tools.roles_of(table, options, time=find(table, "Time"), name=name)
    return _tabular(table, roles, kind, options, source)


def _aggregated(table: Table, roles: Roles, kind: str, stop: str, options: Options) -> Timeline:
    is_state = np.array([word == "STATE" for word in _words(table[kind], "STATE", "POINT")], bool)
    ends = [cell if own else "" for cell, own in zip(table[stop].cells, is_state, strict=True)]
    events = tools.events_of(table | {stop: table[stop]._replace(cells=ends)}, roles, options)
    tools.mark_unended(events, (is_state & ~events.lengths().known).tolist())
    return tools.timeline_of(events, roles)


def _tabular(table: Table, roles: Roles, kind: str, options: Options, source: Source) -> Timeline:
    words = _words(table[kind], "START", "STOP", "POINT")
    markers = tools.events_of(table, roles, options)
    markers.payload.pop(kind, None)
    lasts, strays = _pairs(table, words, markers)
    firsts = sorted(lasts)
    events = tools.paired(markers, *np.array([firsts, [lasts[r] for r in firsts]], np.intp))
    is_unended = [words[row] == "START" and lasts[row] == row for row in firsts]
    tools.mark_unended(events, is_unended)
    tools.announce(source, _unended(events, is_unended))
    timeline = tools.timeline_of(events, roles)
    if strays:
        where = listed(table[kind].lines[row] for row in sorted(strays))
        timeline.losses.append(f"{counted(len(strays), 'STOP')} with no START, on line {where}")
    return timeline


def _preamble(head: bytes) -> Iterator[tuple[str, str]]:
    """Yield what stands above the header before version 8, which has it in columns."""
    if found := _PREAMBLE.search(head):
        rows = delimited.read_rows(Text(io.BytesIO(found[0]), None), found[1].decode())
        for key, value, *_ in (row.cells for row in rows if len(row.cells) > 1):
            if key and value and (key.lower(), value.lower()) != ("variable", "value"):
                yield key, value


def _selected(table: Table, options: Options) -> Table:
    """Return the rows of one observation or one subject, if the user chose one."""
    observations, subjects = (_cells(table, name) for name in (_OBSERVATION, _SUBJECT))
    if options.select is not None:
        wanted = tools.selected("observation or subject", options.select, observations + subjects)
        parts = observations if wanted in observations else subjects
        rows = [row for row, part in enumerate(parts) if part == wanted]
        table, observations = tools.rows_of(table, rows), [observations[row] for row in rows]
    if len(names := list(dict.fromkeys(observations))) > 1:
        problem = f"the observations {listed(names)} each have their own clock, but were put on one"
        warn(advise(problem, "to read one alone, pass {}", option("select", names[0])))
    return table


def _cells(table: Table, name: str) -> list[str]:
    heading = find(table, name)
    return table[heading].cells if heading else [""] * len(next(iter(table.values())).cells)


def _words(column: Column, *known: str) -> list[str]:
    """Return what kind each row is of. A point's cell may be empty."""
    words = [cell.strip().upper() or "POINT" for cell in column.cells]
    if odd := [row for row, word in enumerate(words) if word not in known]:
        problem = f"which is none of {listed(known)}"
        problem = advise(problem, "read a plain table with {}", option("format", "csv"))
        raise FaultError(*capped(column.fault(row, "invalid-value", problem) for row in odd))
    return words


def _pairs(table: Table, words: list[str], markers: Track) -> tuple[dict[int, int], list[int]]:
    """Return the last row of the event that each row begins, and the STOPs that end nothing."""
    whose = [
        [unicodedata.normalize("NFC", cell) for cell in _cells(table, name)]
        for name in (_OBSERVATION, _SUBJECT, _BEHAVIOR)
    ]
    modifiers = [c.cells for h, c in table.items() if _MODIFIER.fullmatch(delimited.folded(h))]
    lasts, strays, times = {}, [], markers.times.nanoseconds
    started: defaultdict[tuple[str, ...], dict[tuple[str, ...], list[int]]] = defaultdict(dict)
    for row in markers.times.order().tolist():
        states, how = started[tuple(c[row] for c in whose)], tuple(c[row] for c in modifiers)
        if words[row] != "STOP":
            lasts[row] = row
            if words[row] == "START":
                states.setdefault(how, []).append(row)
            continue
        if len(states) == 1 and not any(how):  # A STOP need not repeat its modifiers.
            [how] = states
        if not (starts := states.pop(how, None)):
            strays.append(row)
            continue
        if len(starts) > 1 and times[starts[-1]] == times[row]:
            states[how] = [starts.pop()]  # Sorting has put the next START before this STOP.
        lasts[starts[-1]] = row
    return lasts, strays


def _unended(events: Track, is_unended: list[bool]) -> Iterator[Fault]:
    for row in np.flatnonzero(is_unended).tolist():
        assert events.lines is not None
        message = f"the state {short(events.names()[row])} has a START but no STOP"
        repair = "It was kept, with an unknown duration."
        yield Fault("missing-field", message, line=int(events.lines[row]), repair=repair)


FORMAT = Format(
    "boris",
    "BORIS events",
    _read,
    recognizes=_recognizes,
    headings=_HEADINGS,
    options=("columns", "time_unit", "select"),
)
