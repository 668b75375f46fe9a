import json
import warnings

import pandas as pd
import pytest

from eventspec import EventspecWarning, iguazu, pprox, software_events
from eventspec._core.findings.rules import RULES
from eventspec.testing import check_consumer


def failure_of(*arguments, **options):
    with pytest.raises(AssertionError) as caught:
        check_consumer(*arguments, **{"max_examples": 10} | options)
    return caught.value


@pytest.mark.parametrize(
    ("reader", "format"),
    [
        (pprox.read, "pprox"),
        (software_events.read, "software-events"),
        (software_events.iter_events, "software-events"),
        (iguazu.read, "iguazu"),
        (iguazu.read_frame, "iguazu"),
    ],
)
def test_our_own_readers_pass(reader, format):
    check_consumer(reader, format, max_examples=10)


def test_a_reader_that_checks_nothing_is_told_each_rule_that_it_misses():
    def load(path):
        return [trial["events"] for trial in json.loads(path.read_bytes())["pprox"]]

    first, *details = str(failure_of(load, "pprox")).splitlines()
    missed = set(first.removeprefix("load takes files that break ").rstrip(":").split(", "))
    assert missed >= {"marks-length", "not-finite", "duplicate-key", "wrong-type"}
    assert not missed & {"syntax", "missing-field"}
    assert any('[{"events":[0.0],"marks":{"peak":[0.5,0.5]}}]' in line for line in details)


def test_plain_pandas_is_handed_hdf5_and_misses_the_rules_of_a_table():
    def read_hdf(path):
        return pd.read_hdf(path, "/iguazu/events/standard")  # A valid file may hold other tables.

    kept = {"row-order", "duplicate-id"}
    failure = failure_of(read_hdf, "iguazu", ignore=set(RULES) - kept, max_examples=3)
    assert str(failure).startswith("read_hdf takes files that break duplicate-id, row-order:")


def test_refusing_a_valid_file_fails_with_the_smallest():
    def first_event(path):
        return software_events.read(path)[0]

    failure = failure_of(first_event, "software-events")
    assert str(failure).endswith(
        "IndexError: list index out of range\n    Empty.json:\n    (empty)"
    )
    assert isinstance(failure.__cause__, IndexError)


def read_with(action):
    def read(path):
        with warnings.catch_warnings():
            warnings.simplefilter(action, EventspecWarning)
            warnings.warn("this reader is old", DeprecationWarning, stacklevel=1)
            return software_events.read(path)

    return read


def test_a_recoverable_error_may_be_refused_but_not_passed_over_in_silence():
    check_consumer(read_with("error"), "software-events", max_examples=5)
    codes = ["mixed-names", "truncated-line", "encoding", "nonstandard-number"]
    assert f"break {', '.join(codes)}:" in str(failure_of(read_with("ignore"), "software-events"))
    check_consumer(read_with("ignore"), "software-events", ignore=codes, max_examples=5)


def test_a_warning_is_not_enough_for_an_error_that_is_not_recoverable():
    def skip_bad_lines(path):
        return software_events.read(path, on_error="skip")

    assert "missing-field" in str(failure_of(skip_bad_lines, "software-events", max_examples=3))


def test_a_misspelt_code_is_refused():
    with pytest.raises(ValueError, match="did you mean 'marks-length'"):
        check_consumer(pprox.read, "pprox", ignore=["marks-lenght"])
