"""Bugs in producers of software events."""

import json
from collections import deque

import numpy as np

from eventspec import SoftwareEvent, software_events
from eventspec.strategies import software_event_logs
from eventspec.testing import assert_marks_follow, assert_no_event_lost, assert_times_kept
from tests.benchmarks.planted.bugs import planted

LOGS = software_event_logs()
NAMED_LOGS = software_event_logs(name="Lick")
FORMAT = {"format": "software-events"}


def row(event, **changes):
    return {"name": event.name, "timestamp": event.timestamp, "data": event.data} | changes


def retimed(events, change):
    return [
        row(e) if e.timestamp is None else row(e, timestamp=change(e.timestamp)) for e in events
    ]


@planted(LOGS, 1, assert_times_kept, 0.001, **FORMAT)
def prints_twelve_digits(events, bug):
    return retimed(events, lambda time: float(f"{time:.{12 if bug else 17}g}"))


@planted(LOGS, 1, assert_times_kept, **FORMAT)
def holds_harp_seconds_in_int32(events, bug):
    def rebuilt(time):
        seconds, fraction = divmod(time, 1)
        return np.int64(seconds).astype("int32" if bug else "int64").item() + fraction

    return retimed(events, rebuilt)


@planted(software_event_logs(min_time=0), 2, strict=True, **FORMAT)
def sorts_by_time_of_day(events, bug):
    in_order = sorted(
        events, key=lambda event: event.timestamp % 86_400 if bug else event.timestamp
    )
    return [row(event) for event in in_order]


@planted(LOGS, 1, assert_times_kept, **FORMAT)
def writes_zero_for_no_time(events, bug):
    return [row(event, timestamp=event.timestamp or 0) if bug else row(event) for event in events]


@planted(LOGS, 1, assert_marks_follow, **FORMAT)
def drops_a_false_payload(events, bug):
    return [row(event, data=event.data or None) if bug else row(event) for event in events]


@planted(LOGS, 1, assert_marks_follow, **FORMAT)
def reads_integers_as_floats(events, bug):
    return [json.loads(json.dumps(row(e)), parse_int=float if bug else int) for e in events]


@planted(LOGS, 2, assert_marks_follow, **FORMAT)
def reuses_one_dict(events, bug):
    rows, shared = [], {}
    for event in events:
        shared = shared if bug else {}
        shared.update(row(event))
        rows.append(shared)
    return rows


@planted(LOGS, 1025, assert_no_event_lost, **FORMAT)
def overflows_a_ring_buffer(events, bug):
    return list(deque(map(row, events), maxlen=1024 if bug else None))


def frames_count_up(given, output):
    assert [event["frame_index"] for event in output] == list(range(1, len(given) + 1))


@planted(LOGS, 256, frames_count_up, **FORMAT)
def wraps_its_counter(events, bug):
    return [row(e, frame_index=at & 0xFF if bug else at) for at, e in enumerate(events, 1)]


@planted(NAMED_LOGS, 1, assert_marks_follow, writes_files=True)
def passes_through_a_code_page(events, folder, bug):
    text = "".join(json.dumps(row(event), ensure_ascii=False) + "\n" for event in events)
    text = text.encode("cp1252", "replace").decode("cp1252") if bug else text
    (folder / "Lick.json").write_text(text, "utf-8")


@planted(software_event_logs(payload=str), 1, **FORMAT)
def splits_lines_inside_text(events, bug):
    text = "\n".join(json.dumps(row(event), ensure_ascii=False) for event in events)
    return [json.loads(line) for line in (text.splitlines() if bug else text.split("\n")) if line]


@planted(NAMED_LOGS, 101, assert_no_event_lost, writes_files=True)
def reopens_its_file_for_each_batch(events, folder, bug):
    for start in range(0, len(events), 100):
        with (folder / "Lick.json").open("w" if bug else "a") as file:
            file.writelines(json.dumps(row(event)) + "\n" for event in events[start : start + 100])


class Task(software_events.Session):
    Reward: list[SoftwareEvent[float]]
    Note: list[SoftwareEvent[str]] = []  # noqa: RUF012


@planted(Task, 0, model=Task, writes_files=True)
def writes_no_file_for_an_empty_stream(session, folder, bug):
    for name, events in session:
        if events or not bug:
            lines = "".join(f"{event.model_dump_json()}\n" for event in events)
            (folder / f"{name}.json").write_text(lines, "utf-8")
