"""Bugs in producers of Iguazu tables."""

from math import inf

import pandas as pd

from eventspec import iguazu
from eventspec.strategies import iguazu_frames, iguazu_tables, marker_frames
from eventspec.testing import assert_no_event_lost, assert_times_kept
from tests.benchmarks.planted.bugs import planted

TABLES = iguazu_tables()
FORMAT = {"format": "iguazu"}


def row(event, **changes):
    return {"id": event.id, "begin": event.begin, "end": event.end} | changes


def in_order(rows):
    return sorted(
        rows, key=lambda r: (r["begin"].value, r["end"].value if r["end"] else inf, r["id"])
    )


def with_lengths(table, length):
    return in_order(row(e, end=e.end and e.begin + length(e.begin, e.end)) for e in table)


def on_the_wall(time):
    return time.tz_localize(None)


@planted(TABLES, 1, assert_times_kept, 0, **FORMAT)
def keeps_only_microseconds(table, bug):
    def stored(time):
        return time - pd.Timedelta(time.nanosecond) if bug and time else time

    return in_order(row(e, begin=stored(e.begin), end=stored(e.end)) for e in table)


@planted(TABLES, 1, assert_times_kept, **FORMAT)
def measures_lengths_on_the_wall_clock(table, bug):
    return with_lengths(table, lambda a, b: on_the_wall(b) - on_the_wall(a) if bug else b - a)


@planted(TABLES, 2, **FORMAT)
def sorts_a_repeated_hour_by_the_wall_clock(table, bug):
    return sorted(map(row, table), key=lambda r: on_the_wall(r["begin"]).value if bug else 0)


@planted(TABLES, 1, assert_times_kept, **FORMAT)
def gives_the_end_the_date_of_the_begin(table, bug):
    def length(begin, end):
        days = (on_the_wall(end).normalize() - on_the_wall(begin).normalize()).days if bug else 0
        return end - begin - pd.Timedelta(days=days)

    return with_lengths(table, length)


@planted(TABLES, 1, assert_times_kept, **FORMAT)
def closes_open_ends(table, bug):
    return in_order(row(e, end=e.end or e.begin) if bug else row(e) for e in table)


@planted(TABLES, 100, **FORMAT)
def pads_ids_to_two_digits(table, bug):
    ids = (f"{number:0{2 if bug else 6}}" for number in range(1, len(table) + 1))
    return [row(event, id=id, end=None) for event, id in zip(table, ids, strict=True)]


@planted(TABLES, 2, **FORMAT)
def strips_ids_to_ascii(table, bug):
    codec = ("ascii", "ignore") if bug else ("utf-8",)
    return in_order(row(event, id=event.id.encode(*codec).decode()) for event in table)


@planted(iguazu_frames(), 2)
def sorts_open_ends_first(frame, bug):
    frame = frame.reset_index(drop=True)
    return frame.sort_values(["begin", "end", "id"], na_position="first" if bug else "last")


@planted(iguazu_frames(), 1, assert_no_event_lost)
def drops_rows_with_any_empty_cell(frame, bug):
    return frame.dropna(subset=None if bug else ["id", "begin"])


def has_every_marker(given, output):
    assert len(output) + sum(event.end is not None for event in output) == len(given)


@planted(marker_frames(), 2, has_every_marker)
def takes_tied_markers_for_repeats(markers, bug):
    lone = markers.assign(label="mark")
    return iguazu.standardize(lone[~lone.index.duplicated()] if bug else lone)
