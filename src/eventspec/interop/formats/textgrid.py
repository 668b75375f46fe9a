"""Praat's TextGrids: tiers of labelled intervals or points.

Praat's text files are a run of numbers, quoted texts and flags, and all else in them is comment.
So one reading serves the long and the short form. praatio is not used, since it drops the sign of
a negative time, and reads a file that was cut off as if it were whole.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from eventspec._core.delimited import Column
from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.limits import TABLE_ROWS
from eventspec._core.findings.messages import short
from eventspec._core.io.sources import Source, name_of, opened
from eventspec._core.io.text import Text
from eventspec.iguazu.columns import cells_of
from eventspec.interop import tools
from eventspec.interop.adapter import Format, Options, Sample
from eventspec.interop.tools import Table
from eventspec.timeline.tracks import Timeline

_CHRONOLOGICAL = "Praat chronological TextGrid text file"
_BINARY = b"ooBinaryFile\x08TextGrid"
_START = re.compile(
    rb'\s*(File type *= *)?"ooTextFile[^"]*"\s*(Object class *= *)?"TextGrid"|\s*"%b"|%b'
    % (_CHRONOLOGICAL.encode(), _BINARY)
)
_TOKEN = re.compile(
    r'"(?P<text>(?:[^"]++|"")*+)"|(?P<quote>")|<(?P<flag>\w+)>'
    r'|(?P<number>[-+.\d\u2212][^\s"!]*)|!.*|\[[ \d]*+\]|[^\s"=]+'
)


class _Token(NamedTuple):
    kind: str
    value: str
    line: int


class _Tier(NamedTuple):
    name: str
    has_intervals: bool
    entries: list[tuple[int, str, str, str]]
    """The line, start, end and text of each."""


class _Tokens:
    def __init__(self, content: str) -> None:
        self._rest = self._scan(content)
        self.ahead = next(self._rest, None)
        self.line = 1

    @staticmethod
    def _scan(content: str) -> Iterator[_Token]:
        line, counted_to = 1, 0
        for match in _TOKEN.finditer(content):
            if kind := match.lastgroup:
                line += content.count("\n", counted_to, match.start())
                counted_to = match.start()
                yield _Token(kind, match[kind].replace('""', '"'), line)

    def take(self, kind: str, what: str) -> str:
        token, self.ahead = self.ahead, next(self._rest, None)
        if token is None:
            raise self.fault(f"the file ends before {what}, so it may be cut off")
        self.line = token.line
        if token.kind == "quote":
            raise self.fault("a quote is not closed, so the file may be cut off")
        if token.kind != kind:
            raise self.fault(
                f"{what} should be here, not {short(token.value)}; a size above may be wrong, "
                'or a quote inside a text may not be written as ""'
            )
        return token.value

    def time(self, what: str) -> str:
        """Praat groups no digits, so a comma is the decimal sign of some script's region."""
        value = self.take("number", what)
        return value if "." in value or value.count(",") > 1 else value.replace(",", ".")

    def count(self, what: str) -> int:
        if not re.fullmatch("[0-9]{1,18}", value := self.take("number", what)):
            raise self.fault(f"{what} must be a whole number, but it is {short(value)}")
        return int(value)

    def fault(self, message: str, code: str = "syntax") -> FaultError:
        return FaultError(Fault(code, message, line=self.line))


def _recognizes(sample: Sample) -> bool:
    return bool(_START.match(sample.text.head(256)))


def _read(source: Source, options: Options) -> Timeline:
    with opened(source) as file, collecting_faults(None, name_of(source)) as verdict:
        text = Text(file, name_of(source), options.encoding)
        if not (start := _START.match(text.head(256))) or start[0] == _BINARY:
            message = "this is not a TextGrid in text form; in Praat, choose Save as text file"
            raise FaultError(Fault("unreadable", message, line=1))
        content = text.whole(verdict.log).decode(errors="replace")
    table = _table(_tiers(_Tokens(re.sub("\r\n?", "\n", content))), options)
    roles = tools.roles_of(table, options, time="xmin", end="xmax", name="text")
    events = tools.events_of(table, roles, replace(options, decimal="."))
    for heading in {"text", "tier"} & events.payload.keys():  # They are text even if all digits.
        events.payload[heading] = cells_of([cell or None for cell in table[heading].cells])
    return tools.timeline_of(events, roles)


def _tiers(tokens: _Tokens) -> list[_Tier]:
    is_chronological = tokens.take("text", "the file's type") == _CHRONOLOGICAL
    if not is_chronological:
        tokens.take("text", "the object's class")
    tokens.take("number", "the grid's start")
    tokens.take("number", "the grid's end")
    has_tiers = is_chronological or tokens.take("flag", "<exists>") == "exists"
    tiers, room = [], TABLE_ROWS.value
    for _ in range(tokens.count("the number of tiers") if has_tiers else 0):
        tiers.append(tier := _tier(tokens))
        size = 0 if is_chronological else tokens.count(f"the size of the tier {short(tier.name)}")
        if (room := room - size) < 0:
            raise tokens.fault(TABLE_ROWS.refusal("the TextGrid"), "limit-exceeded")
        for _ in range(size):
            _add_entry(tokens, tier)
    while is_chronological and tokens.ahead:
        if not 1 <= (number := tokens.count("a tier's number")) <= len(tiers):
            raise tokens.fault(f"there is no tier {number}")
        if (room := room - 1) < 0:
            raise tokens.fault(TABLE_ROWS.refusal("the TextGrid"), "limit-exceeded")
        _add_entry(tokens, tiers[number - 1])
    if tokens.ahead:
        tokens.line = tokens.ahead.line
        raise tokens.fault("there is more after the last tier, so a size above is too small")
    return tiers


def _tier(tokens: _Tokens) -> _Tier:
    if (kind := tokens.take("text", "a tier's class")) not in ("IntervalTier", "TextTier"):
        raise tokens.fault(f"a tier is an 'IntervalTier' or a 'TextTier', not {short(kind)}")
    name = tokens.take("text", "a tier's name")
    tokens.take("number", "a tier's start")
    tokens.take("number", "a tier's end")
    return _Tier(name, kind == "IntervalTier", [])


def _add_entry(tokens: _Tokens, tier: _Tier) -> None:
    start, line = tokens.time("a time"), tokens.line
    end = tokens.time("an interval's end") if tier.has_intervals else ""
    text = tokens.take("text", "a text").strip()
    if text or not tier.has_intervals:  # An interval without text is the gap between two others.
        tier.entries.append((line, start, end, text))


def _table(tiers: list[_Tier], options: Options) -> Table:
    chosen = dict(enumerate(tiers, 1))
    if (select := options.select) is not None:
        names = [tier.name for tier in tiers]
        if select in chosen and str(select) not in names:
            chosen = {int(select): chosen[int(select)]}
        else:
            name = tools.selected("tier", select, names)
            chosen = {number: tier for number, tier in chosen.items() if tier.name == name}
    rows = [(*entry, t.name, str(n)) for n, t in chosen.items() for entry in t.entries]
    headings = ["xmin", "xmax", "text", "tier"]
    if len({tier.name for tier in tiers}) < len(tiers):
        headings.append("tier_number")
    lines = [row[0] for row in rows]
    return {
        heading: Column(heading, [str(row[at]) for row in rows], lines)
        for at, heading in enumerate(headings, 1)
    }


FORMAT = Format(
    "textgrid", "TextGrid", _read, recognizes=_recognizes, options=("columns", "select")
)
