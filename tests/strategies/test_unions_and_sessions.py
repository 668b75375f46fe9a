from typing import Annotated, Literal

import pytest
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument
from pydantic import Field, PositiveFloat, model_validator

import eventspec
from eventspec import IguazuEvent, IguazuSequence, Pproc, SoftwareEvent
from eventspec.software_events import Session
from eventspec.strategies import (
    iguazu_events,
    iguazu_tables,
    pprocs,
    pprox_collections,
    software_event_logs,
    software_events,
)
from eventspec.testing import assert_no_event_lost, assert_round_trip, check_producer
from tests.strategies.search import examples


class Lick(SoftwareEvent[bool]):
    name: Literal["Lick"]


class Reward(SoftwareEvent[PositiveFloat]):
    name: Literal["Reward"]


class Blink(IguazuEvent):
    name: Literal["blink"]


class Rest(IguazuSequence):
    name: Literal["rest"]


class Calls(Pproc):
    name: Literal["calls"]


class Spikes(Pproc):
    name: Literal["spikes"]


def by_name(union):
    return Annotated[union, Field(discriminator="name")]


@pytest.mark.parametrize("declared", [by_name, lambda union: union], ids=["by name", "plain"])
@pytest.mark.parametrize(
    ("one", "many", "first", "second"),
    [
        (software_events, software_event_logs, Lick, Reward),
        (iguazu_events, iguazu_tables, Blink, Rest),
        (pprocs, pprox_collections, Calls, Spikes),
    ],
)
def test_a_union_gives_each_of_its_members(declared, one, many, first, second):
    union = declared(first | second)
    for strategy in (one(model=union), st.from_type(union)):
        assert set(map(type, examples(strategy))) == {first, second}
    recordings = examples(many(model=union, min_size=1, max_size=4))
    rows = [row for data in recordings for row in getattr(data, "pprox", data)]
    assert set(map(type, rows)) == {first, second}
    assert all(eventspec.validate(data, model=union).ok for data in recordings)
    check_producer(lambda event: event, union, union, max_examples=10)


def test_a_name_chooses_the_member_of_a_union():
    assert set(map(type, examples(software_events(model=Lick | Reward, name="Lick")))) == {Lick}
    with pytest.raises(InvalidArgument, match="Lick or Reward can't be named 'Tone'"):
        software_events(model=Lick | Reward, name="Tone")


class Task(Session, extra="forbid", enforce={"timestamp-order"}):
    rewards: list[Reward] = Field(alias="Reward", min_length=1)
    Site: list[SoftwareEvent[int]] = Field(max_length=2)
    Note: list[SoftwareEvent[str]] = []  # noqa: RUF012
    Stop: list[SoftwareEvent] | None = None


def test_a_session_is_drawn_with_and_without_its_optional_streams(tmp_path):
    found = examples(st.from_type(Task), 30)
    assert {session.Stop is None for session in found} == {True, False}
    for number, session in enumerate(found):
        session.write(tmp_path / str(number))
        assert Task.read(tmp_path / str(number)) == session
    assert_round_trip(found[-1])


def test_a_validator_across_streams_is_met():
    class Paired(Session):
        Cue: list[SoftwareEvent[bool]]
        Choice: list[SoftwareEvent[bool]]

        @model_validator(mode="after")
        def each_cue_has_a_choice(self):
            assert len(self.Cue) == len(self.Choice)
            return self

    assert any(session.Cue for session in examples(st.from_type(Paired), 10))


def test_a_producer_of_sessions_is_checked_against_the_contract():
    def write(session, folder):
        session.write(folder)

    def write_nothing(session, folder):
        pass

    options = {"writes_files": True, "max_examples": 30}
    check_producer(write, Task, Task, holds=assert_no_event_lost, **options)
    with pytest.raises(AssertionError, match="missing-stream"):
        check_producer(write_nothing, Task, Task, **options)


def test_the_upstream_class_serves_as_a_model_and_its_events_make_the_trip():
    upstream = pytest.importorskip("aind_behavior_services.data_types").SoftwareEvent
    events = examples(software_events(model=upstream[float]))
    assert {type(event.data) for event in events} == {float, type(None)}
    assert_round_trip([upstream[float](name="Reward", data=2.5)])
