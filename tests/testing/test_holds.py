"""`holds`, and how a failure is shrunk, shown and run again."""

import io
import itertools
import json
import re
import threading
import typing

import pytest
from hypothesis import assume, core
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec import SoftwareEvent
from eventspec.strategies import iguazu_frames, pprocs, software_event_logs
from eventspec.testing import assert_no_event_lost, assert_times_kept, check_producer, search
from tests.benchmarks.planted import BUGS
from tests.testing.test_producers import as_given, failure_of, times


def without_ties(events):
    return {"events": sorted(set(events))}


def first_99(trial):
    return {"events": trial.events[:99]}


def case_of(failure):
    return re.search(r'replay="(.*)"', "\n".join([str(failure), *notes_of(failure)]))[1]


def notes_of(failure):
    return getattr(failure, "__notes__", [])


def test_a_failure_shows_the_input_the_output_the_difference_and_the_case():
    failure = failure_of(without_ties, times, holds=[assert_times_kept, assert_no_event_lost])
    assert str(failure).splitlines() == [
        "without_ties fails on the input",
        "    [0, 0]",
        "Its output is",
        "    {'events': [0]}",
        "assert_no_event_lost does not hold:",
        "    the input has 2 events, but the output has 1; nothing matches event 1, at 0.0 s",
        f'To run this case alone, pass replay="{case_of(failure)}"',
    ]


def bare(given, output):
    raise AssertionError


@pytest.mark.parametrize(
    ("holds", "message"),
    [
        (lambda given, output: len(given) < 2, "it returned False"),
        (lambda given, output: output["marks"], "it raised KeyError: 'marks'"),
        (lambda given, output: pytest.fail("too late"), "too late"),
        (lambda given, output: (time < 0 for time in given), "type generator; assert, or"),
        (lambda given, output: [False], "type list; assert, or"),
        (bare, "bare does not hold:\n    raise AssertionError"),
    ],
)
def test_holds_may_fail_in_any_way(holds, message):
    assert message in str(failure_of(as_given, times, holds=holds))


def test_holds_is_asked_only_about_output_that_conforms_and_may_assume():
    failure = failure_of(lambda events: {"events": [None]}, times, holds=bare)
    assert "wrong-type" in str(failure)
    check_producer(as_given, times, holds=lambda given, _: assume(given), max_examples=10)


@pytest.mark.parametrize("extra", [None, lambda: None], ids=["pickled", "copied"])
def test_holds_gets_the_input_as_it_was_before_the_producer_changed_it(extra):
    def drain(given):
        given[0].clear()
        return {"events": []}

    inputs = st.tuples(times, st.just(extra))
    failure = failure_of(
        drain, inputs, holds=lambda given, out: assert_no_event_lost(given[0], out)
    )
    assert "([0]," in str(failure)


def test_an_input_that_cannot_be_copied_is_passed_as_it_is():
    lock = threading.Lock()
    check_producer(lambda _: {"events": []}, st.just(lock), holds=lambda given, _: given is lock)
    check_producer(lambda data: as_given(data.draw(times)), st.data(), max_examples=5)


def test_holds_gets_the_folder_and_a_failure_shows_its_files():
    def save(events, folder):
        (folder / "unit.pprox").write_text(f'{{"events": {events[1:]}}}')

    failure = failure_of(save, times, holds=assert_no_event_lost, writes_files=True)
    assert 'Its output is\n    unit.pprox:\n        {"events": []}\n' in str(failure)


def test_holds_can_read_an_open_file_that_has_been_validated():
    def stream(events):
        return io.BytesIO(json.dumps(as_given(events)).encode())

    check_producer(stream, times, holds=[assert_no_event_lost] * 2, max_examples=10)


def test_a_long_failure_is_shrunk_to_its_least_length_and_shown_by_its_ends():
    failure = failure_of(
        lambda trial: {"events": trial.events[:60]}, pprocs(), holds=assert_no_event_lost
    )
    assert "[0.0, 1.0, 2.0, ... 61 in all ..., 58.0, 59.0, 60.0]" in str(failure)


def test_a_software_event_is_shown_without_its_empty_fields():
    log = [SoftwareEvent(name="Lick", timestamp=1, timestamp_source="harp")]
    shown = "[{'name': 'Lick', 'timestamp': 1.0, 'timestamp_source': 'harp', 'data': None}]"
    assert shown in str(failure_of(lambda _: {"events": [None]}, st.just(log)))


def test_a_list_type_needs_no_type_of_item():
    for kind in (list, typing.List):  # noqa: UP006
        check_producer(lambda given: as_given([len(given)]), kind, max_examples=3)


def test_a_strategy_that_was_not_called_is_named():
    with pytest.raises(InvalidArgument, match=r"call it, as in pprocs\(\)"):
        check_producer(as_given, pprocs)


def test_a_list_type_is_long_too():
    failure = failure_of(
        lambda events: as_given(events[:300]), list[float], holds=assert_no_event_lost
    )
    assert "the input has 301 events" in str(failure)


@pytest.mark.parametrize("forced_seed", [None, 7], ids=["plain", "--hypothesis-seed"])
def test_one_case_runs_again_by_itself_and_passes_once_it_is_fixed(forced_seed, monkeypatch):
    monkeypatch.setattr(core, "global_force_seed", forced_seed)
    failure = failure_of(first_99, pprocs(), holds=assert_no_event_lost)
    options = {"holds": assert_no_event_lost, "replay": case_of(failure)}
    assert str(failure_of(first_99, pprocs(), seed=5, **options)) == str(failure)
    seen = []
    check_producer(lambda trial: seen.append(trial) or trial, pprocs(), **options)
    assert [len(trial.events) for trial in seen] == [100]


def test_other_failures_have_their_output_and_case_as_notes():
    failure = failure_of(lambda events: {"events": [None]}, times)
    assert notes_of(failure)[0] == "Its output is\n    {'events': [None]}"
    assert "wrong-type" in str(
        failure_of(lambda _: {"events": [None]}, times, replay=case_of(failure))
    )


def test_a_case_that_no_longer_gives_an_input_does_not_pass():
    case = case_of(failure_of(without_ties, times, holds=assert_no_event_lost))
    with pytest.raises(ValueError, match="replay gives no input"):
        check_producer(as_given, times.filter(lambda events: sum(events) > 90), replay=case)


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        *(({"replay": text}, ValueError) for text in ("", "0-abc", "x-eJwDAAAAAAE", 3)),
        ({"replay": "999999999-eJwDAAAAAAE"}, ValueError),
        ({"shrink_seconds": -1}, ValueError),
        ({"holds": "no event lost"}, TypeError),
        ({"holds": True}, TypeError),
        ({"model": assert_no_event_lost}, TypeError),
    ],
)
def test_a_wrong_argument_is_named(arguments, error):
    with pytest.raises(error, match=f"{next(iter(arguments))} must be"):
        check_producer(as_given, times, **arguments)


@pytest.mark.parametrize("seconds", [0, 5, 20])
def test_shrinking_ends_on_time_with_the_smallest_failure_by_then(seconds, monkeypatch):
    verdicts = []

    def slow(frame):
        verdicts.append(frame["end"].nunique() > 2)
        return {"events": [None] * verdicts[-1]}

    monkeypatch.setattr(search, "clock", lambda: len(verdicts))  # Each call takes a second.
    failure = failure_of(slow, iguazu_frames(), shrink_seconds=seconds)
    assert len(verdicts) - verdicts.index(True) - 1 == seconds
    assert "raise shrink_seconds" in notes_of(failure)[0]
    assert "wrong-type" in str(failure_of(slow, iguazu_frames(), replay=case_of(failure)))


def test_a_filter_that_refuses_long_inputs_costs_few_of_them():
    lengths = itertools.count()

    def is_short(log):
        return len(log) < 50 or next(lengths) < 0

    inputs = software_event_logs(payload=st.none()).filter(is_short)
    check_producer(lambda log: {"events": []}, inputs, max_examples=50)
    assert 0 < next(lengths) < 60


def test_a_strategy_with_no_recordings_gets_all_its_examples():
    seen = []
    check_producer(lambda events: seen.append(events) or as_given(events), times)
    assert len(seen) == 200


def test_a_dict_that_is_taken_for_a_model_is_explained():
    failure = failure_of(without_ties, list[float], holds=lambda _, output: output.events)
    assert "no attribute 'events'; holds gets a dict as it is" in str(failure)


def test_what_fails_on_every_input_is_shrunk_in_a_few_calls():
    calls = []
    failure = failure_of(lambda trial: calls.append(trial) or 1 / 0, pprocs(), shrink_seconds=60)
    assert len(calls) < 20
    assert "fails on the input\n    Pproc: {'events': []}\n" in str(failure)


SAMPLE = ("holds_harp_seconds_in_int32", "reads_marks_from_the_first_chunk", "closes_open_ends")


@pytest.mark.parametrize("bug", [bug for bug in BUGS if bug.name in SAMPLE], ids=lambda b: b.name)
def test_a_sample_of_the_benchmarks_bugs_is_caught_and_shrunk(bug):
    with pytest.raises(AssertionError) as caught:
        bug.check(bug=True)
    assert bug.size_shown(caught.value) == bug.least
    bug.check(bug=False, max_examples=20)
