"""Testing code that produces event data. Run this with pytest, or by itself with python."""

import pytest
from pydantic import BaseModel, Field, PositiveFloat

from eventspec import Pproc, SoftwareEvent, software_events
from eventspec.strategies import pprocs, software_event_logs
from eventspec.testing import (
    assert_conforms,
    assert_marks_follow,
    assert_round_trip,
    check_producer,
)


class SpikeMarks(BaseModel):
    microvolts: list[PositiveFloat]


class Spikes(Pproc[SpikeMarks], enforce={"events-order"}):
    marks: SpikeMarks
    channel: int = Field(ge=0, lt=384)


class Reward(BaseModel):
    microlitres: float = Field(gt=0, le=20)


def after_onset(spikes):
    """The producer under test: it keeps the spikes from time 0 on."""
    pairs = zip(spikes.events, spikes.marks.microvolts, strict=True)
    kept = [(time, size) for time, size in pairs if time >= 0]
    return {
        "events": [time for time, _ in kept],
        "marks": {"microvolts": [size for _, size in kept]},
        "offset": spikes.offset or 0,
        "channel": spikes.channel,
    }


def after_onset_with_a_bug(spikes):
    return spikes.model_dump() | {"events": [time for time in spikes.events if time >= 0]}


def log_rewards(events, folder):
    with software_events.Writer(folder) as log:
        for event in events:
            log.write(event)


def test_one_known_input():
    spikes = Spikes(events=[-0.2, 0.3], marks={"microvolts": [61.0, 84.5]}, channel=12)
    assert_conforms(after_onset(spikes), Spikes)
    assert_round_trip(spikes)


def test_generated_inputs():
    inputs = pprocs(model=Spikes)
    check_producer(after_onset, inputs, model=Spikes, holds=assert_marks_follow, max_examples=50)


def test_a_producer_that_writes_files():
    logs = software_event_logs(name="Reward", payload=Reward)
    model = SoftwareEvent[Reward]
    check_producer(log_rewards, logs, model=model, writes_files=True, max_examples=20)


def test_the_bug_is_found():
    with pytest.raises(AssertionError, match="marks-length") as caught:
        check_producer(after_onset_with_a_bug, Spikes, model=Spikes)
    print(caught.value)


if __name__ == "__main__":
    test_one_known_input()
    test_generated_inputs()
    test_a_producer_that_writes_files()
    print("The correct producers pass. This is the report on the one with a bug:\n")
    test_the_bug_is_found()
