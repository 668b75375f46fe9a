"""Raven's selection tables: a row for each selection in each view of the sound.

A `?` among numbers is a measurement that Raven could not take. A row may leave out empty cells
after its times and frequencies, so only one that stops sooner is taken as cut off.
"""

from __future__ import annotations

import re

from eventspec._core import delimited
from eventspec._core.delimited import Column
from eventspec._core.io.sources import Source
from eventspec.interop import tables, tools
from eventspec.interop.adapter import Format, Options, Sample
from eventspec.interop.tools import Table, find
from eventspec.timeline.tracks import Timeline

_BEGIN, _END, _DELTA = "Begin Time (s)", "End Time (s)", "Delta Time (s)"
_SIGNS = ("Selection", "View", "Low Freq (Hz)")
_HEADINGS = (_BEGIN, _END, *_SIGNS)
_USUAL_NAMES = ("Annotation", "Common Name", "Species", "Label", "Name", "Class", "Call Type")
_MEASUREMENT = re.compile(
    r"selection|view|channel|(begin|end)(file|path|date|clock|hour).*|.*(\)|rel\.|timerelative)"
)
"""Raven's own columns, once folded. Most end in their unit."""
_UNMEASURED = "?"
_WORD = re.compile(r"(?![-+\u2212\u221e\d.]|(\?|NaN|Infinity)\Z)")


def _recognizes(sample: Sample) -> bool:
    headings = sample.headings
    return bool(find(headings, _BEGIN) and find(headings, *_SIGNS))


def _read(source: Source, options: Options) -> Timeline:
    # Raven quotes nothing, and may leave out the empty annotations at the end of a row.
    table = tables.read_text(
        source, options, _HEADINGS, guarded=False, multiline=False, optional=_may_be_empty
    )
    table = tools.tidied(table)
    begin, end, delta = (find(table, name) for name in (_BEGIN, _END, _DELTA))
    roles = tools.roles_of(table, options, time=begin, end=end, duration=delta)
    if end and roles.get("end") == end:
        tools.require_filled(table[end], "but a selection has an end; the row may be cut off")
    if "name" not in roles and (name := _annotation(table, taken=set(roles.values()))):
        roles["name"] = name
    for heading in table.keys() - {roles.get(role) for role in ("name", "time", "end")}:
        if _is_measured(table[heading]):
            table[heading] = table[heading].without(_UNMEASURED)
    events = tools.events_of(_by_selection(table), roles, options, has_points=True)
    return tools.timeline_of(events, roles)


def _may_be_empty(heading: str) -> bool:
    """Every selection has its times and its frequencies, in any view."""
    return not find([heading], *_HEADINGS, "High Freq (Hz)")


def _is_measured(column: Column) -> bool:
    """Among words, a question mark is an annotation like any other."""
    texts = {text for _, text in column.filled()}
    is_ravens = bool(_MEASUREMENT.fullmatch(delimited.folded(column.name)))
    return (is_ravens or len(texts) > 1) and not any(map(_WORD.match, texts))


def _annotation(table: Table, taken: set[str]) -> str | None:
    """Return the column that names the selections. Users head their annotations as they like."""
    own = [h for h in table if h not in taken and not _MEASUREMENT.fullmatch(delimited.folded(h))]
    filled = [heading for heading in own if any(table[heading].filled())]
    worded = [h for h in filled if any(_WORD.match(t) for _, t in table[h].filled())]
    rivals = list(dict.fromkeys(filter(None, [find(filled, *_USUAL_NAMES), *worded])))
    return delimited.chosen("name", rivals) if rivals else None


def _by_selection(table: Table) -> Table:
    """Merge the rows of a selection's views. Each view fills in the measurements that it has."""
    if not (view := find(table, "View")):
        return table
    # Tables that were joined repeat their numbers, so a number alone does not tell a selection.
    same = [table[h].cells for n in ("Selection", "Channel", _BEGIN, _END) if (h := find(table, n))]
    selections: list[dict[str, int]] = []
    latest: dict[tuple[str, ...], dict[str, int]] = {}
    for row, (name, *parts) in enumerate(zip(table[view].cells, *same, strict=True)):
        if (key := tuple(parts)) not in latest or name in latest[key]:
            latest[key] = {}
            selections.append(latest[key])
        latest[key][name] = row
    merged = tools.rows_of(table, [min(rows.values()) for rows in selections])
    for at, rows in enumerate(selections):
        for name, row in list(rows.items())[1:]:
            for heading, column in table.items():
                cell, kept = column.cells[row], merged[heading].cells
                if not kept[at]:
                    kept[at] = cell
                elif cell and cell != kept[at] and heading != view:
                    if (own := f"{heading} in {name}") not in merged:
                        merged[own] = merged[heading]._replace(name=own, cells=[""] * len(kept))
                    merged[own].cells[at] = cell
        merged[view].cells[at] = ", ".join(rows)
    return merged


FORMAT = Format(
    "raven",
    "Raven selections",
    _read,
    recognizes=_recognizes,
    headings=_HEADINGS,
    options=("columns", "time_unit"),
)
