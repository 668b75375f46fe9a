import json
import os
import subprocess
import sys

import pytest
from hypothesis import assume
from hypothesis import strategies as st
from pydantic import BaseModel, Field

from eventspec import Pproc
from eventspec.strategies import pprocs
from eventspec.testing import check_producer
from tests.support import ROOT

times = st.lists(st.integers(0, 9))


def as_given(events):
    return {"events": events}


def failure_of(*arguments, **options):
    with pytest.raises(AssertionError) as caught:
        check_producer(*arguments, **options)
    return caught.value


def test_warnings_fail_only_if_strict_or_enforced():
    class Spikes(Pproc, enforce={"events-order"}):
        pass

    check_producer(as_given, times, max_examples=30)
    for options in ({"strict": True}, {"model": Spikes}):
        floats = st.lists(st.sampled_from([0.5, 1.5]))
        assert str(failure_of(as_given, floats, **options)).splitlines() == [
            "as_given fails on the input",
            "    [1.5, 0.5]",
            "Its output does not conform:",
            "    /events/1: events are not sorted: 0.5 comes after 1.5 [events-order]",
        ]


def test_a_crash_is_a_failure_that_keeps_its_cause():
    failure = failure_of(lambda events: {"events": [events[0]]}, times)
    assert "    []\nIt raised IndexError" in str(failure)
    assert isinstance(failure.__cause__, IndexError)


def test_a_crash_in_a_generator_is_caught_too():
    def events(values):
        yield {"name": "Lick", "timestamp": values[0]}

    assert "It raised IndexError" in str(failure_of(events, times))


def test_the_input_is_shown_whole_and_as_it_was_given():
    def spoil(trial):
        trial.events.clear()
        return {"events": [None]}

    assert f"'events': {[0.0] * 6}" in str(failure_of(spoil, pprocs(min_size=6, max_size=6)))


def test_inputs_may_be_a_type_with_constraints():
    class Settings(BaseModel):
        hertz: float = Field(ge=1, le=100)

    check_producer(lambda settings: {"events": [1 / settings.hertz]}, Settings, max_examples=30)


def test_a_producer_may_assume():
    def first(events):
        assume(events)
        return {"events": events[:1]}

    check_producer(first, times, max_examples=30)


def test_a_producer_that_gives_nothing_does_not_pass():
    assert "returned None" in str(failure_of(lambda events: None, times))
    assert "no file or folder 'absent'" in str(failure_of(lambda events: "absent", times))
    silent = failure_of(lambda events, folder: None, times, writes_files=True, max_examples=5)
    assert "wrote no file for any input" in str(silent)


def test_files_are_named_without_the_temporary_folder():
    def save(events, folder):
        (folder / "unit.pprox").write_text(json.dumps({"events": list(map(str, events))}))

    assert "\n    unit.pprox:1: /events/0: " in str(failure_of(save, times, writes_files=True))


def test_a_failure_that_does_not_repeat_is_still_reported():
    calls = []

    def once(events):
        calls.append(events)
        return {"events": [None] if len(calls) == 3 else []}

    failure = failure_of(once, times)
    assert "wrong-type" in str(failure)
    assert "may keep state" in failure.__notes__[0]


def test_the_seed_decides_the_inputs():
    def tried(seed):
        seen = []
        check_producer(lambda e: seen.append(e) or as_given(e), times, max_examples=20, seed=seed)
        return seen

    assert tried(1) == tried(1) != tried(2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"max_examples": 0}, "max_examples must be"), ({"format": "csv"}, "unknown format")],
)
def test_a_wrong_call_is_not_blamed_on_the_producer(arguments, message):
    with pytest.raises(ValueError, match=message):
        check_producer(as_given, times, **arguments)


def test_the_example_runs_by_itself_and_leaves_nothing_behind(tmp_path):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("HYPOTHESIS")}
    command = [sys.executable, ROOT / "examples" / "test_producer.py"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "[marks-length]" in done.stdout
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("count", [0, 200])
def test_a_producer_of_json_text_is_told_to_give_bytes(count):
    text = json.dumps({"events": list(range(count))})
    assert "as bytes or a dict" in str(failure_of(lambda events: text, st.none()))
