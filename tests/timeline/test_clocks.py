"""`Times` gives the same answers whichever unit it was given."""

import numpy as np
import pytest

from eventspec.timeline.clocks import Times

SECONDS = [2.5, None, -0.25, 0.0]
NANOSECONDS = [2_500_000_000, None, -250_000_000, 0]


@pytest.fixture(params=[Times.from_seconds(SECONDS), Times.from_nanoseconds(NANOSECONDS)], ids=repr)
def times(request):
    return request.param


def test_either_unit_can_be_asked_for(times):
    assert (times.seconds_or_none(), times.nanoseconds_or_none()) == (SECONDS, NANOSECONDS)
    assert times.known.tolist() == [True, False, True, True]


def test_unknown_times_go_last_and_ties_are_broken(times):
    twice = Times.joined([times, times])
    assert twice.order(-np.arange(8)).tolist() == [6, 2, 7, 3, 4, 0, 5, 1]


@pytest.mark.parametrize(
    "other", [Times.from_seconds([1] * 4), Times.from_nanoseconds([10**9] * 4)]
)
def test_times_of_two_units_combine(times, other):
    assert (times - other).seconds_or_none() == [1.5, None, -1.25, -1]
    assert times.where(times.known, other).seconds_or_none() == [2.5, 1, -0.25, 0]
    assert Times.joined([times[:2], other[:1]]).seconds_or_none() == [2.5, None, 1]


def test_whole_numbers_of_seconds_are_not_taken_for_nanoseconds():
    assert Times.from_seconds(np.array([3])).nanoseconds.tolist() == [3 * 10**9]


def test_floats_are_refused_as_nanoseconds():
    with pytest.raises(TypeError, match="whole numbers"):
        Times.from_nanoseconds(np.array([0.5]))


def test_numpy_gets_no_numbers_without_a_unit(times):
    with pytest.raises(TypeError, match="which unit"):
        np.asarray(times)


def test_each_unit_keeps_the_digits_that_the_other_lacks():
    assert Times.from_seconds([0.1 + 0.2]).seconds.tolist() == [0.1 + 0.2]
    assert (Times.from_seconds([1.7e9]) + 1).nanoseconds.tolist() == [17 * 10**17 + 1]


def test_a_sum_goes_past_64_bits():
    largest = Times.from_nanoseconds([2**63 - 1, None])
    assert (largest + largest).nanoseconds_or_none() == [2**64 - 2, None]
