from datetime import UTC, datetime

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from eventspec._core.delimited import dates, since_1970
from eventspec._core.delimited.times import _one_by_one, _uniform
from tests.core.delimited.test_cells import column, only_fault


def times(cells, day_first=None):
    counts, zone = dates(cells, day_first)
    found = (pd.Timestamp(count, tz=zone) for count in counts.tolist())
    return [None if time is pd.NaT else time.isoformat() for time in found]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("2024-03-04T10:00:00.123456789+0530", "2024-03-04T10:00:00.123456789+05:30"),
        ("2024/3/4 9:05 UTC", "2024-03-04T09:05:00+00:00"),
        ("2024-03-04", "2024-03-04T00:00:00"),
        ("04.03.2024 10:00:00,250", "2024-03-04T10:00:00.250000"),
        ("3/15/24 12:30 AM", "2024-03-15T00:30:00"),
        ("3/3/2024 12:30:01\u202fPM", "2024-03-03T12:30:01"),
        ("04-Mar-24 1:00 pm", "2024-03-04T13:00:00"),
        ("September 4, 2024, 10:00-05", "2024-09-04T10:00:00-05:00"),
        ("NaT", None),
    ],
)
def test_times_are_read_in_a_spreadsheets_spellings(cell, expected):
    assert times(column(cell)) == [expected]


@pytest.mark.parametrize("cell", ["03/04/2024", "24/03/04"])
def test_a_doubtful_date_names_its_line_and_the_option(cell):
    fault = only_fault(times, column("", cell))
    assert fault.line == 3
    assert all(word in fault.message for word in (cell, "day_first=True", "day_first=False"))


def test_an_option_or_another_row_settles_day_and_month():
    april, march = "2024-04-03T00:00:00", "2024-03-04T00:00:00"
    assert times(column("03/04/2024"), True) == [april]
    assert times(column("03/04/2024"), False) == [march]
    assert times(column("03/04/2024", "13/04/2024"))[0] == april
    assert times(column("03/04/2024", "03/14/2024"))[0] == march


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("04/13/2024", "as in '13/04/2024' on line 2"),
        ("2024-02-30", "no real time"),
        ("2024-02-03 13:00 PM", "1..12"),
        ("2024-02-03 10:00:00.1234567891", "nanosecond"),
        ("2024-02-03 10:00 CET", "not a date and time"),
        ("00:01.5", "has no date"),
        ("45355.4", "neither unit nor origin"),
    ],
)
def test_what_is_not_a_time_is_a_fault_with_its_cause(cell, words):
    fault = only_fault(times, column("13/04/2024", cell))
    assert fault.line == 3
    assert words in fault.message


def test_offsets_that_differ_give_utc_and_a_missing_one_is_a_fault():
    mixed = column("2024-03-04 10:00-00:30", "2024-03-04 10:00+01:00")
    assert times(mixed) == ["2024-03-04T10:30:00+00:00", "2024-03-04T09:00:00+00:00"]
    fault = only_fault(dates, column("2024-03-04 10:00Z", "2024-03-04 11:00"))
    assert (fault.code, fault.line) == ("mixed-timezones", 3)


def test_a_date_that_nanoseconds_cannot_count_is_a_fault():
    assert only_fault(dates, column("2262-04-12")).code == "out-of-range"
    fault = only_fault(since_1970, column("1", "9300000000"), "s", None)
    assert (fault.code, fault.line) == ("out-of-range", 3)


MOMENTS = st.builds(
    lambda moment, between, digits: (
        moment.isoformat(between, "seconds") + (digits and f".{digits}")
    ),
    st.datetimes(datetime(1700, 1, 1), datetime(2199, 12, 31)),
    st.sampled_from("T "),
    st.text("0123456789", max_size=9),
)
OFFSETS = st.sampled_from(["", "Z", "+00:00", "-00:30", "+0530", "-08", "+01:02:03"])
ORIGINS = st.sampled_from([None, datetime(2020, 1, 1), datetime(2020, 1, 1, tzinfo=UTC)])


def assert_read_as_one_by_one(cells, origin, quick):
    plain = _one_by_one(cells, None, origin)
    assert (quick.counts.tolist(), quick.zone) == (plain.counts.tolist(), plain.zone)


@given(MOMENTS, st.lists(MOMENTS | st.just("")), OFFSETS)
def test_uniform_dates_are_read_at_once_as_they_are_one_by_one(first, others, offset):
    cells = column(*(cell and cell + offset for cell in [*others, first]))
    quick = _uniform(cells, None)
    assert quick is not None
    assert_read_as_one_by_one(cells, None, quick)


@given(MOMENTS, OFFSETS, st.integers(0, 35), st.text("0123569:-+.TZ \n", max_size=2), ORIGINS)
@example("2023-02-28T10:00:00", "", 9, "9", None)
@example("2024-03-04T23:59:50", "", 17, "6", None)
@example("2024-03-04T23:00:00", "", 12, "4", None)
def test_a_flawed_date_is_left_to_the_plain_path_or_read_alike(moment, offset, at, flaw, origin):
    cell = moment + offset
    cells = column(cell, cell[:at] + flaw + cell[at + 1 :])
    if quick := _uniform(cells, origin):
        assert_read_as_one_by_one(cells, origin, quick)
