"""What is needed of an open NWB file. The limits on input apply before any of it is loaded."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import pandas as pd

from eventspec._core.display import listed
from eventspec.conversion.notes import KEY, NwbRecord, from_text
from eventspec.interop.nwb._places import NOTES, TRIALS, key_of, kind_of, types_of, zero_of
from eventspec.interop.nwb._series import holds_events, read_series, series_shapes
from eventspec.interop.nwb._tables import Table, plain_cells, read_table, shapes_of

_VERSION_1_COLUMN = "eventspec_notes"


@dataclass
class Contents:
    zero: pd.Timestamp
    records: list[NwbRecord]
    tables: dict[str, Table]
    """The selected tables and units."""
    trials: dict[str, Table]
    """The tables of trials that those may need."""
    others: str
    """What else there is, in words."""


def contents_of(nwbfile: Any, select: str | int | None) -> Contents:
    from eventspec.iguazu.hdf5 import Budget, check_rows, claimed_bytes

    children = [child for child in nwbfile.all_children() if child is not nwbfile]
    sources = {key_of(c): c for c in children if kind_of(c) or holds_events(c)}
    for source in filter(kind_of, sources.values()):
        check_rows(len(source))
    records = _records(nwbfile)
    chosen: dict[str, list[int] | None] = {}
    for key, source in sorted(sources.items()):
        if select in (None, key, source.name):
            chosen[key] = None
        elif kind_of(source) == "units" and select in (ids := plain_cells(source.id.data[:])):
            chosen[key] = [ids.index(select)]
    of_trials = {TRIALS} if any(kind_of(sources[key]) == "units" for key in chosen) else set()
    for record in records:
        of_trials |= {
            m["trials"] for m in record.get("members", ()) if "trials" in m and m["table"] in chosen
        }
        of_trials |= {
            u["trials"][0] for u in record.get("units", ()) if u["trials"] and u["table"] in chosen
        }
    needed = dict.fromkeys(of_trials & sources.keys()) | chosen
    budget = Budget()
    for key, rows in needed.items():
        source = sources[key]
        for shape in shapes_of(source, rows) if kind_of(source) else series_shapes(source):
            budget.spend(claimed_bytes(shape, 8), f"what there is to load, up to {key!r},")
    loaded = {
        key: [read_table(sources[key], rows)]
        if kind_of(sources[key])
        else [*read_series(sources[key])]
        for key, rows in needed.items()
    }
    tables = {table.key: table for key in chosen for table in loaded[key]}
    trials = {key: loaded[key][0] for key in of_trials if key in loaded}
    others = _in_words(children) if select is None else _choices(sources)
    return Contents(zero_of(nwbfile), records, tables, trials, others)


def _records(nwbfile: Any) -> list[NwbRecord]:
    texts = {
        ("analysis", name): table[_VERSION_1_COLUMN].data[0]
        for name, table in nwbfile.analysis.items()
        if getattr(table, "colnames", None) == (_VERSION_1_COLUMN,) and len(table)
    }
    for name, scratch in nwbfile.scratch.items():
        if name.startswith(KEY) and getattr(scratch, "description", None) == NOTES:
            data = scratch.data
            texts["scratch", name] = plain_cells(
                [data if isinstance(data, str | bytes) else data[()]]
            )[0]
    places = sorted(texts, key=lambda place: (place[0], len(place[1]), place[1]))
    return [from_text(NwbRecord, texts[place], place) for place in places]


def _in_words(children: list[Any]) -> str:
    kinds = Counter(
        type(child).__name__
        for child in children
        if "NWBDataInterface" in types_of(child) or "DynamicTable" in types_of(child)
    )
    return ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common(12)) or "no data"


def _choices(sources: dict[str, Any]) -> str:
    units = (source for source in sources.values() if kind_of(source) == "units")
    ids = [id for table in units for id in plain_cells(table.id.data[:])]
    return f"its tables are {listed(sorted(sources), 20)}, and its units {listed(ids)}"
