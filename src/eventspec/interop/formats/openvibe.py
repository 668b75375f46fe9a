"""OpenViBE's CSV files: stimulations in three columns beside a signal, or on their own."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from dataclasses import replace

from eventspec._core.findings.faults import FaultError
from eventspec._core.findings.messages import counted, short
from eventspec._core.io.sources import Source, name_of, opened
from eventspec._core.io.text import Text, within_document_limit
from eventspec.interop import tables, tools
from eventspec.interop.adapter import Format, Options, Sample
from eventspec.interop.tools import Table, find, standardized
from eventspec.timeline.tracks import Timeline

_BESIDE_A_SIGNAL = {"time": "Event Date", "duration": "Event Duration", "name": "Event Id"}
_ALONE = {"time": "Time (s)", "duration": "Duration", "name": "Identifier"}
_HEADINGS = (*_BESIDE_A_SIGNAL.values(), *_ALONE.values())
_FIRST_HEADING = re.compile(rb'"?Time:\d+(Hz|x)', re.IGNORECASE)
_EVENT_ID = re.compile(rb'([,;\t]) *"?Event Id\b', re.IGNORECASE)


def _recognizes(sample: Sample) -> bool:
    if _FIRST_HEADING.match(sample.text.head(32)):  # The header of a spectrum can be very long.
        return True
    headings = sample.headings
    if all(find(headings, name) for name in _BESIDE_A_SIGNAL.values()):
        return len(list(filter(None, headings))) == 3 or bool(find(headings, "Epoch", "End Time"))
    return all(find(headings, name) for name in _ALONE.values())


def _read(source: Source, options: Options) -> Timeline:
    with opened(source) as file:
        lines = _without_samples(Text(file, name_of(source), options.encoding))
        content = io.BytesIO(b"".join(within_document_limit(lines)))
    table = tables.read_text(content, replace(options, encoding=None), _HEADINGS, guarded=False)
    table = tools.tidied(table)
    has_signal = bool(find(table, "Event Id") and find(table, "Event Date"))
    usual = {r: find(table, n) for r, n in (_BESIDE_A_SIGNAL if has_signal else _ALONE).items()}
    roles = tools.roles_of(table, options, **usual)
    if has_signal:
        joined = [heading for heading in table if heading in usual.values()]
        signal = {*list(table)[: list(table).index(joined[0])]} - {find(table, "Epoch")}
        table = {h: c for h, c in table.items() if h not in signal or h in roles.values()}
        table = _split(table, joined)
    tools.require_filled(table[roles["time"]], "but a stimulation has a time")
    if name := usual["name"]:  # pandas saves 769 as 769.0 in a column with empty cells.
        codes = [re.sub(r"^(\d+)\.0$", r"\1", cell) for cell in table[name].cells]
        table[name] = table[name]._replace(cells=codes)
    markers = tools.events_of(table, roles, options, has_points=True)
    return tools.timeline_of(standardized(markers, name_of(source)), roles)


def _without_samples(text: Text) -> Iterator[bytes]:
    """Yield the file with a blank line for each row without a stimulation, as nearly all are."""
    delimiter, before = b"", 0
    for batch in text.decoded_lines():
        lines = b"".join(batch.texts).splitlines()
        for at, line in enumerate(lines):
            if not delimiter:
                if found := _EVENT_ID.search(line):
                    delimiter, before = found[1], line.count(found[1], 0, found.start())
                    lines[at] = _with_own_headings(line, delimiter, before + 1)
            elif line.endswith(delimiter * 3) and line.rstrip(delimiter).count(delimiter) == before:
                lines[at] = b""
        yield b"\n".join([*lines, b""])


def _with_own_headings(header: bytes, delimiter: bytes, count: int) -> bytes:
    """The `count` columns of a matrix may repeat their channel's name, or have none."""
    headings, seen = header.split(delimiter), set()
    for at, heading in enumerate(headings[:count]):
        name = heading.strip(b' "')
        if at and (not name or name in seen) and heading.count(b'"') % 2 == 0:
            headings[at] = b"column %d of the signal" % (at + 1)
        seen.add(name)
    return delimiter.join(headings)


def _split(table: Table, joined: list[str]) -> Table:
    """Return a row for each stimulation. Colons join those that fall within one sample."""
    first, rows = table[joined[0]], []
    parts: dict[str, list[str]] = {heading: [] for heading in joined}
    for row, cells in enumerate(zip(*(table[heading].cells for heading in joined), strict=True)):
        if not any(cells):
            continue
        count = cells[0].count(":") + 1
        for heading, cell in zip(joined, cells, strict=True):
            if len(own := cell.split(":")) != count:
                problem = f"but {short(first.name)} has {counted(count, 'value')}"
                raise FaultError(table[heading].fault(row, "syntax", problem))
            parts[heading] += own
        rows += [row] * count
    table = tools.rows_of(table, rows)
    return table | {heading: table[heading]._replace(cells=parts[heading]) for heading in joined}


FORMAT = Format(
    "openvibe",
    "OpenViBE",
    _read,
    recognizes=_recognizes,
    headings=_HEADINGS,
    options=("columns", "time_unit"),
)
