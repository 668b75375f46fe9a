"""The notes that 0.1.0 left on a unit in NWB or pynapple, in today's form."""

import numpy as np

from eventspec.conversion import clock
from eventspec.conversion.clock import Times, to_seconds
from eventspec.conversion.headers import checksum
from eventspec.conversion.notes import (
    Layout,
    MemberNotes,
    StoredColumn,
    TrackNotes,
    TrainNotes,
    ViewNotes,
)
from eventspec.conversion.timeline import View


def layout_of(marks: dict[str, StoredColumn]) -> Layout:
    return Layout(name=None, payload={name: name for name, _ in marks.values()}, columns=marks)


def member_notes(train: TrainNotes, times: Times, table: dict[int, View] | None) -> MemberNotes:
    """A spike then was in one trial only."""
    whose = TrackNotes(kind="spikes", id=train.get("unit"))
    if table is None:
        return MemberNotes(track=whose, views=[1])
    noted: dict[float, list[dict[str, int]]] = {}
    for time, note in train["spikes"]:
        noted.setdefault(time, []).append(note)
    by_start = sorted(table, key=lambda number: (table[number].start, number))
    starts = clock.from_integers(table[number].start for number in by_start)
    counts = clock.in_nanoseconds(times)
    members: dict[int | None, list[tuple[int, int, int, int]]] = {}
    for row, (time, count) in enumerate(zip(times.tolist(), counts.tolist(), strict=True)):
        note = noted[time].pop(0) if noted.get(time) else {}
        count += note.get("ns", 0)
        last = int(np.searchsorted(starts, count, "right")) - 1
        is_inside = last >= 0 and count <= table[by_start[last]].end
        number = note.get("trial") or (by_start[last] if is_inside else None)
        members.setdefault(number, []).append((note.get("order", 0), count, row, note.get("ns", 0)))
    notes = MemberNotes(track=whose, check=checksum(times), views=[*sorted(table)], odd={})
    for place, number in enumerate(sorted(table)):
        spikes, trial = sorted(members.get(number, [])), table[number]
        own = ViewNotes(rows=[s[2] for s in spikes], marks=train["marks"].get(str(number), []))
        own["span"] = [to_seconds(time - trial.zero) for time in (trial.start, trial.end)]
        if any(shortfalls := [s[3] for s in spikes]):
            own["ns"] = shortfalls
        notes["odd"][str(place)] = own
    if len(train.get("positions", ())) == len(table):
        notes["positions"] = train.get("positions", [])
    return notes
