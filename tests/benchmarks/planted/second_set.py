"""A second set of bugs, which a model wrote without sight of what the strategies draw.

Besides producers of each format, it has readers, and code that takes a session with checks.
"""

import io
import json
import re
from bisect import bisect_left, bisect_right
from collections import Counter

import numpy as np
import pandas as pd
from pydantic import BaseModel

from eventspec import IguazuEvents, SoftwareEvent, checks, iguazu, pprox, software_events
from eventspec.strategies import (
    iguazu_frames,
    iguazu_tables,
    pprocs,
    pprox_collections,
    sessions,
    software_event_logs,
)
from eventspec.testing import (
    assert_marks_follow,
    assert_names_kept,
    assert_no_event_lost,
    assert_times_kept,
)
from tests.benchmarks.planted.bugs import planted, planted_reader

LOG = {"format": "software-events"}


def same_offsets(given, output):
    known = [(a.offset, b["offset"]) for a, b in zip(given.pprox, output["pprox"], strict=True)]
    assert all(before == after for before, after in known if before is not None)


@planted(pprox_collections(), 2, same_offsets)
def takes_a_zero_offset_for_none(unit, bug):
    trials, offset = [], 0.0
    for trial in unit.pprox:
        if trial.offset if bug else trial.offset is not None:
            offset = trial.offset
        trials.append({"events": trial.events, "offset": offset})
    return {"pprox": trials}


@planted(pprocs(marks={"syllable": str}), 1, assert_marks_follow)
def keeps_labels_in_sixteen_characters(trial, bug):
    labels = np.array(trial.marks["syllable"], dtype="U16" if bug else object)
    return trial.model_dump() | {"marks": {"syllable": labels.tolist()}}


@planted(pprocs(), 1, assert_times_kept, 0.51 / 30_000)
def rounds_negative_times_towards_zero(trial, bug):
    samples = [int(t * 30_000 + 0.5) if bug else round(t * 30_000) for t in trial.events]
    return trial.model_dump() | {"events": [sample / 30_000 for sample in samples]}


def as_many_spikes(given, output):
    assert sum(len(trial["events"]) for trial in output["pprox"]) == len(given.events)


@planted(pprocs(min_time=0, max_time=60), 1, as_many_spikes)
def puts_a_spike_in_two_sweeps(trial, bug):
    def is_in(time, start):
        return start <= time <= start + 10 if bug else start <= time < start + 10

    sweeps = [
        {"offset": start, "events": [t - start for t in trial.events if is_in(t, start)]}
        for start in range(0, 70, 10)
    ]
    return {"pprox": sweeps}


@planted(pprox_collections(), 1, assert_no_event_lost, writes_files=True)
def writes_nan_for_the_interval_of_one_spike(unit, folder, bug):
    trials = []
    for trial in unit.pprox:
        has_none = len(trial.events) < (1 if bug else 2)
        mean = None if has_none else float(np.diff(trial.events).mean())
        trials.append({"events": trial.events, "offset": trial.offset or 0, "mean_interval": mean})
    (folder / "unit.pprox").write_text(json.dumps({"pprox": trials}))


@planted(software_event_logs(name="Note", payload=str), 1, assert_marks_follow, writes_files=True)
def escapes_quotes_but_not_backslashes(events, folder, bug):
    def quoted(text):
        if not bug:
            return json.dumps(text)
        return '"' + "".join(c if c == "\\" else json.dumps(c)[1:-1] for c in text) + '"'

    lines = [
        f'{{"name": "Note", "timestamp": {json.dumps(e.timestamp)}, "data": {quoted(e.data)}}}\n'
        for e in events
    ]
    (folder / "Note.json").write_text("".join(lines))


@planted(software_event_logs(), 1, [assert_times_kept, assert_names_kept], **LOG)
def flattens_the_payload_over_the_envelope(events, bug):
    rows = []
    for event in events:
        keys = event.data if isinstance(event.data, dict) else {}
        cells = {key if bug else f"data.{key}": value for key, value in keys.items()}
        flat = {"name": event.name, "timestamp": event.timestamp} | cells
        rows.append({"name": flat["name"], "timestamp": flat["timestamp"], "data": event.data})
    return rows


@planted(software_event_logs(), 1, assert_times_kept, **LOG)
def reads_no_exponent(events, bug):
    number = re.compile(r"t=(-?[\d.]+)" if bug else r"t=(-?[\d.]+(?:e[-+]?\d+)?)")
    found = [number.match(f"t={event.timestamp}") for event in events]
    return [
        {"name": event.name, "timestamp": match and float(match[1]), "data": event.data}
        for event, match in zip(events, found, strict=True)
    ]


def same_frames(given, output):
    assert [row.get("frame_index") for row in output] == [event.frame_index for event in given]


@planted(software_event_logs(), 1, same_frames, **LOG)
def leaves_out_frame_zero(events, bug):
    return [
        {"name": event.name, "timestamp": event.timestamp}
        | ({} if bug and not event.frame_index else {"frame_index": event.frame_index})
        for event in events
    ]


def lengths_are_right(given, output):
    for event in output:
        if event.end is not None:
            assert abs(event.data["seconds"] - (event.end - event.begin).total_seconds()) < 1e-3


@planted(iguazu_tables(), 1, lengths_are_right)
def forgets_the_days_of_a_length(table, bug):
    def seconds(length):
        return length.seconds + length.microseconds / 1e6 if bug else length.total_seconds()

    return IguazuEvents(
        [
            {"id": e.id, "begin": e.begin, "end": e.end}
            | {"data": None if e.end is None else {"seconds": seconds(e.end - e.begin)}}
            for e in table
        ]
    )


@planted(iguazu_frames(), 1, assert_times_kept)
def drops_the_zone_without_converting(frame, bug):
    def naive(times):
        if times.dt.tz is None:
            return times
        return times.dt.tz_localize(None) if bug else times.dt.tz_convert(None)

    frame = frame.assign(begin=naive(frame["begin"]), end=naive(frame["end"]))
    return frame.sort_values(["begin", "end", "id"], ignore_index=True)


@planted(iguazu_frames(), 1, assert_no_event_lost)
def groups_away_rows_without_a_name(frame, bug):
    frame = frame.reset_index(drop=True)
    rows = [row for _, group in frame.groupby("name", dropna=bug) for row in group.index]
    return frame.loc[sorted(rows)]


@planted(iguazu_frames(min_size=1), 1, assert_names_kept)
def reads_a_name_in_a_csv_as_missing(frame, bug):
    named = frame["name"].notna().to_numpy()
    text = frame.loc[named, ["id", "name"]].to_csv(index=False, quoting=1)
    read = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=bug)["name"]
    names = np.full(len(frame), None, dtype=object)
    names[named] = [None if pd.isna(name) else name for name in read]
    return frame.assign(name=pd.Series(names, index=frame.index, dtype=object))


@planted_reader("pprox", assert_times_kept)
def expects_an_offset_in_every_trial(path, bug):
    unit = pprox.read(path)
    starts = [trial.offset if bug else trial.offset or 0 for trial in unit.pprox]
    return [
        start + t for start, trial in zip(starts, unit.pprox, strict=True) for t in trial.events
    ]


@planted_reader("software-events", assert_no_event_lost)
def trips_on_a_byte_order_mark(path, bug):
    software_events.read(path)
    with path.open(encoding="utf-8" if bug else "utf-8-sig") as lines:
        return [SoftwareEvent.model_validate(json.loads(line)) for line in lines if line.strip()]


@planted_reader("iguazu", assert_no_event_lost)
def takes_the_start_of_an_empty_table(path, bug):
    frame = iguazu.read_frame(path)
    if bug or len(frame):
        frame["since_start"] = (frame["begin"] - frame["begin"].iloc[0]).dt.total_seconds()
    return frame


class Choice(BaseModel):
    correct: bool


class Task(
    software_events.Session,
    checks=[
        checks.count("Cue", per="Trial", at_least=1, at_most=1),
        checks.followed_by("Cue", "Response", within=(0.1, 2)),
        checks.preceded_by("Reward", checks.where("Response", correct=True), within=0.5),
        checks.count("Reward", per="Trial", at_most=1),
    ],
):
    Trial: list[SoftwareEvent[int]]
    Cue: list[SoftwareEvent[str]]
    Response: list[SoftwareEvent[Choice]]
    Reward: list[SoftwareEvent[float]]


def times_of(events):
    return sorted(event.timestamp for event in events)


def reactions_are_in_the_window(given, output):
    assert len(output["events"]) == len(given.Cue)
    assert all(0.1 - 1e-6 <= reaction <= 2 + 1e-6 for reaction in output["events"])


@planted(sessions(Task), 4, reactions_are_in_the_window)
def pairs_cues_and_responses_by_position(session, bug):
    cues, responses = times_of(session.Cue), times_of(session.Response)
    if not bug:
        responses = [responses[bisect_left(responses, cue + 0.1 - 1e-7)] for cue in cues]
    return {"events": [response - cue for cue, response in zip(cues, responses, strict=False)]}


def one_cue_in_each_trial(given, output):
    assert [len(trial["events"]) for trial in output["pprox"]] == [1] * len(given.Trial)


@planted(sessions(Task), 3, one_cue_in_each_trial)
def gives_a_cue_at_the_start_to_the_trial_before(session, bug):
    starts, find = times_of(session.Trial), bisect_left if bug else bisect_right
    cues = [(find(starts, cue) - 1, cue) for cue in times_of(session.Cue)]
    trials = [[cue - start for at, cue in cues if at == n] for n, start in enumerate(starts)]
    return {"pprox": [{"events": events} for events in trials]}


@planted(sessions(Task), 3, model=Task, writes_files=True)
def stamps_events_with_the_next_frame(session, folder, bug):
    with software_events.Writer(folder) as log:
        for name, events in session:
            (folder / f"{name}.json").touch()
            for event in events:
                frame = float(np.ceil(event.timestamp * 60) / 60)
                late = {"timestamp": frame} if bug and name == "Response" else {}
                log.write(event.model_copy(update=late | {"frame_timestamp": frame}))


def every_reward_is_counted(given, output):
    start = min(times_of(given.Trial), default=float("inf"))
    assert sum(output["marks"]["rewards"]) == sum(time >= start for time in times_of(given.Reward))


@planted(sessions(Task), 4, every_reward_is_counted)
def leaves_out_the_rewards_of_the_last_trial(session, bug):
    starts = times_of(session.Trial)
    counts = Counter(bisect_right(starts, time) - 1 for time in times_of(session.Reward))
    rewards = [0 if bug and n == len(starts) - 1 else counts[n] for n in range(len(starts))]
    return {"events": starts, "marks": {"rewards": rewards}}
