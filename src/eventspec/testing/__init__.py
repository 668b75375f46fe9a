"""Assertions and checks for code that writes or reads event data.

They raise `AssertionError`, and so work with any test runner. The two checks need Hypothesis.
"""

from eventspec.testing.assertions import assert_conforms, assert_round_trip
from eventspec.testing.commands import command
from eventspec.testing.comparisons import (
    assert_marks_follow,
    assert_names_kept,
    assert_no_event_lost,
    assert_times_kept,
)
from eventspec.testing.consumers import check_consumer
from eventspec.testing.producers import check_producer

__all__ = [
    "assert_conforms",
    "assert_marks_follow",
    "assert_names_kept",
    "assert_no_event_lost",
    "assert_round_trip",
    "assert_times_kept",
    "check_consumer",
    "check_producer",
    "command",
]
