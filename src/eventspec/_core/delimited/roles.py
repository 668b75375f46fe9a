"""Which of a table's columns hold the times, the names and the ids, as people head them.

Each role has its usual headings in order of preference, which match in any letter case and with a
unit after them. A heading that the user names wins, and a choice between two gets a warning.

>>> find_roles(["Trial Type", "Onset (ms)", "Offset (ms)", "cage"]), unit_of("Onset (ms)")
({'time': 'Onset (ms)', 'end': 'Offset (ms)', 'name': 'Trial Type'}, 'ms')
"""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import Literal, TypeAlias

from eventspec._core.delimited.cells import Column, is_number
from eventspec._core.delimited.reading import folded
from eventspec._core.findings.errors import warn
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import advise, listed, option, short
from eventspec._core.names import nearest

TimeUnit: TypeAlias = Literal["s", "ms", "us", "ns"]
Roles: TypeAlias = dict[str, str]
"""The heading of each role that has one."""

_ROLES = ("time", "end", "duration", "name", "id")
POWERS = {"s": 9, "ms": 6, "us": 3, "ns": 0}
"""The power of ten that turns each unit into nanoseconds."""

_LENGTHS = frozenset({"end", "duration"})
_UNITS = {
    spelling: unit
    for unit, spellings in {
        "s": ("s", "sec", "secs", "seconds"),
        "ms": ("ms", "msec", "milliseconds"),
        "us": ("us", "\u03bcs", "usec", "microseconds"),
        "ns": ("ns", "nsec", "nanoseconds"),
    }.items()
    for spelling in spellings
}
_UNIT_WORDS = _UNITS | {"millis": "ms", "micros": "us", "nanos": "ns"}
_OF_TIME = re.compile("time|onset|start|begin", re.IGNORECASE)
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")
_STEMS = {  # Each is in order of preference.
    "time": (
        *("begin", "onset", "start", "begin_time", "onset_time", "start_time"),
        *("timestamp", "time", "datetime", "date"),
    ),
    "end": ("end", "stop", "end_time", "stop_time"),
    "duration": ("duration",),
    "offset": ("offset", "offset_time"),
    "name": ("name", "trial_type", "label", "event", "event_name", "event_type", "description"),
    "id": ("id",),
}
_SUFFIXES = {"": None} | {
    form.format(spelling): unit
    for spelling, unit in _UNITS.items()
    for form in ("{}", "({})", "[{}]")
}
_SPELLINGS = {
    role: {
        folded(stem) + suffix: unit
        for stem in stems
        for suffix, unit in (_SUFFIXES if role not in ("name", "id") else {"": None}).items()
    }
    for role, stems in _STEMS.items()
}
HEADINGS = tuple(spelling for spellings in _SPELLINGS.values() for spelling in spellings)
"""All that may take a role, to tell a header from a title."""


def check_roles(columns: Mapping[str, str] | None, time_unit: object = None) -> None:
    if time_unit is not None and time_unit not in POWERS:
        raise ValueError(f"a time unit is one of {listed(POWERS)}, not {short(time_unit)}")
    if columns is None:
        return
    if not isinstance(columns, Mapping) or not all(isinstance(h, str) for h in columns.values()):
        raise TypeError(
            f"columns maps roles to headings, as {{'time': 't0'}}, not {short(columns)}"
        )
    if unknown := [role for role in columns if role not in _ROLES]:
        raise ValueError(f"{short(unknown[0])} is not a role; the roles are {listed(_ROLES)}")
    if "end" in columns and "duration" in columns:
        raise ValueError("name the column of ends or that of durations, but not both")
    if len(set(columns.values())) < len(columns):
        raise ValueError(f"a column can have only one role, but these are {short(dict(columns))}")


def candidates(role: str, headings: Collection[str]) -> list[str]:
    """Return the headings that could take a role, the likeliest first."""
    ranks = {spelling: rank for rank, spelling in enumerate(_SPELLINGS[role])}
    found = [heading for heading in headings if folded(heading) in ranks]
    return sorted(found, key=lambda heading: (ranks[folded(heading)], heading != heading.lower()))


def find_roles(
    headings: Sequence[str], columns: Mapping[str, str] | None = None, *, says_choice: bool = True
) -> Roles:
    """Return the roles that the user named, and for the others the headings that suggest them."""
    roles = with_named({}, headings, columns)
    for role in _ROLES:
        if role in roles or (role in _LENGTHS and roles.keys() & _LENGTHS):
            continue
        free = [heading for heading in headings if heading not in roles.values()]
        found = candidates(role, free)
        if role == "duration" and not found and folded(roles.get("time", "")).startswith("onset"):
            role, found = "end", candidates("offset", free)  # Beside anything else, it is a shift.
        if found:
            roles[role] = chosen(role, found) if says_choice else found[0]
    return roles


def with_named(usual: Roles, headings: Sequence[str], columns: Mapping[str, str] | None) -> Roles:
    """Return the roles that the user named, and those of `usual` that they leave standing."""
    named = {role: heading_among(headings, wanted) for role, wanted in (columns or {}).items()}
    check_roles(named)  # Two spellings may have been of one heading.
    replaced = {*named, *(_LENGTHS if named.keys() & _LENGTHS else ())}
    return {r: h for r, h in usual.items() if r not in replaced and h not in named.values()} | named


def chosen(role: str, found: Sequence[str]) -> str:
    """Return the first of the headings that could take a role, and say so if it has a rival."""
    if found[1:]:
        problem = (
            f"{listed(found)} could each be the events' {role}; {short(found[0])} was taken, "
            "and the rest is payload"
        )
        warn(advise(problem, "to take another, pass {}", option("columns", {role: found[1]})))
    return found[0]


def heading_among(headings: Sequence[str], wanted: str) -> str:
    """Return the heading that a user means, whatever its letter case and spaces."""
    alike = [heading for heading in headings if folded(heading) == folded(wanted)]
    if wanted in headings or len(alike) == 1:
        return wanted if wanted in headings else alike[0]
    near = nearest(wanted, alike[:1] or headings, likeness=0.6)  # Headings are as short as t0.
    hint = "the" if near is None else f"did you mean {short(near)}? The"
    message = f"there is no column {short(wanted)}; {hint} columns are {listed(headings, 20)}"
    raise FaultError(Fault("missing-field", message, (wanted,), line=1))


def likeliest_times(table: Mapping[str, Column]) -> str:
    """Return a heading to suggest for the times, where none of the usual ones serves."""

    def signs(heading: str) -> tuple[bool, bool]:
        is_numeric = bool(re.match(r"-?\d", table[heading].first()))
        return is_numeric, bool(unit_of(heading) or _OF_TIME.search(heading))

    return max(filter(None, table), key=signs, default="HEADING")


def no_times(table: Mapping[str, Column]) -> Fault:
    if any(map(is_number, list(table)[:2])):  # Naming it would make a header of the first event.
        advice = f"put a line such as start,end,name above {listed(table, 3)}"
        return Fault("missing-field", f"the table has no header; {advice}", line=1)
    message = advise(
        f"no column holds the times: the columns are {listed(table, 20)}",
        "head one begin, onset, start, timestamp or time, or name it as with {}",
        option("columns", {"time": likeliest_times(table)}),
        otherwise="head one begin, onset, start, timestamp or time",
    )
    return Fault("missing-field", message, line=1)


def unit_of(heading: str) -> str | None:
    """Return the unit that a heading gives, as in `time_ms`, `latencyMs` or `Onset (s)`."""
    if may_be_a_stimulus(heading):
        return None
    if units := [_UNIT_WORDS[word] for word in unit_words(heading) if word in _UNIT_WORDS]:
        return units[0]
    return next((s[folded(heading)] for s in _SPELLINGS.values() if folded(heading) in s), None)


def unit_words(heading: str) -> list[str]:
    """Return the words that stand where a unit would: last, or as in `ms since start`."""
    words = re.findall(r"[^\W_]+", _WORD_START.sub(" ", heading).casefold())
    counted = [word for word, after in pairwise(words) if after in ("since", "from", "after")]
    return words[-1:] + counted


def may_be_a_stimulus(heading: str) -> bool:
    """In `onset_US`, the capitals are likelier an unconditioned stimulus than microseconds."""
    is_set_off = heading == "US" or not heading.isupper()
    return heading.endswith("US") and is_set_off and unit_words(heading) == ["us"]
