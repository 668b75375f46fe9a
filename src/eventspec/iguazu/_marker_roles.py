"""Which columns of raw markers hold their labels and their times.

The headings are those that every table reader knows. Timeflux's own come first, and since a
marker's time is a date, a column of dates comes before one of numbers.
"""

import re
from collections.abc import Callable, Mapping, Sequence

from eventspec._core import delimited
from eventspec._core.advice import advise, option
from eventspec._core.delimited import Column, folded
from eventspec._core.display import is_missing, listed, short
from eventspec._core.faults import Fault, FaultError

INDEXES = (delimited.UNNAMED, "index")
"""What pandas calls a frame's index when it saves one."""
USUAL_TIMES = ("time", "timestamp", "datetime", "date")

_Choice = Callable[[str, Sequence[str]], str]
_DATE_OR_CLOCK = re.compile(r"\d:\d\d|\d[-/. ]\w{1,9}[-/. ]\d")


def check_marker_roles(columns: Mapping[str, str] | None, time_unit: object) -> None:
    delimited.check_roles(columns, time_unit)
    if others := [role for role in columns or () if role not in ("time", "name")]:
        raise ValueError(
            f"a marker has only a time and a name, and no {others[0]}; "
            "a table that has one holds events already, so read it as csv"
        )


def roles_in_text(
    table: Mapping[str, Column],
    columns: Mapping[str, str] | None,
    choose: _Choice = delimited.chosen,
) -> delimited.Roles:
    """Return the headings of the times and of the labels."""
    roles = named_roles(list(table), columns, choose)
    free = [heading for heading in table if heading != roles["name"]]
    if "time" not in roles:
        if not (found := time_headings(free, lambda heading: holds_dates(table[heading]))):
            raise FaultError(no_times(free))
        roles["time"] = choose("time", found)
    return {role: roles[role] for role in ("time", "name")}


def named_roles(
    headings: Sequence[str], columns: Mapping[str, str] | None, choose: _Choice = delimited.chosen
) -> delimited.Roles:
    """Return the heading of the labels, and that of the times if the user named it."""
    roles = {role: delimited.heading_among(headings, h) for role, h in (columns or {}).items()}
    if "begin" in headings and "time" not in roles:
        problem = "the table has a begin column, so it holds events already, and not raw markers"
        message = advise(problem, "if it does not, pass {}", option("columns", {"time": "begin"}))
        raise FaultError(Fault("wrong-type", message, ("begin",)))
    free = [heading for heading in headings if heading not in roles.values()]
    if "name" in roles or "label" in free:
        return {"name": "label"} | roles
    if found := delimited.candidates("name", free):
        return roles | {"name": choose("name", found)}
    problem = f"{is_missing('label', headings, 'column')}; the columns are {listed(headings)}"
    example = option("columns", {"name": free[-1] if free else "HEADING"})
    message = advise(problem, "name the one with the labels, as with {}", example)
    raise FaultError(Fault("missing-field", message, ("label",)))


def time_headings(headings: Sequence[str], is_dated: Callable[[str], bool]) -> list[str]:
    """Return the headings that the times may be under, the likeliest first."""
    if indexes := [heading for heading in INDEXES if heading in headings and is_dated(heading)]:
        return indexes[:1]
    found = delimited.candidates("time", headings)
    usual = [heading for name in USUAL_TIMES for heading in found if folded(heading) == name]
    found = list(dict.fromkeys([*usual, *found]))
    if any(folded(heading) in ("time", "timestamp") for heading in found):
        found = [heading for heading in found if folded(heading) != "date"]  # It is only the day.
    dated = [heading for heading in found if is_dated(heading)]
    return dated or found or [heading for heading in INDEXES if heading in headings][:1]


def holds_dates(column: Column) -> bool:
    return _DATE_OR_CLOCK.search(next(column.filled(), (0, ""))[1]) is not None


def no_times(headings: Sequence[str]) -> Fault:
    problem = "the markers have no times; they need a time index, or a column named 'time'"
    example = option("columns", {"time": next(filter(None, headings), "HEADING")})
    return Fault("missing-field", advise(problem, "name another as with {}", example))


def unit_since_1970(heading: str, first: float, time_unit: str | None) -> str | Fault:
    """Return the unit of times that are numbers. A heading alone doesn't make 0.5 a date."""
    own = delimited.unit_of(heading)
    if time_unit and own not in (None, time_unit):
        return delimited.other_unit(heading, time_unit)
    likely = delimited.unit_since_1970(first)
    if unit := time_unit or (own if own == likely else None):
        return unit
    lacks = "no origin" if own else "neither unit nor origin"
    problem = f"a marker's time is a date, but the number {short(first)} has {lacks}"
    remedy = "if it counts from 1970, pass {}"
    return Fault("wrong-type", advise(problem, remedy, option("time_unit", own or likely or "s")))
