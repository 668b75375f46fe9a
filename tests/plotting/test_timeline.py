from itertools import combinations

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eventspec import EventspecWarning, IguazuEvents, SoftwareEvent
from eventspec.plotting import timeline
from tests.plotting.drawn import boxes, labels_overlap, new_axes, row_names, ticks, unit

START = pd.Timestamp("2026-03-02 09:30", tz="Europe/Paris")


def table(*rows):
    def time(seconds):
        return None if seconds is None else START + pd.Timedelta(seconds=seconds)

    return IguazuEvents.from_unsorted(
        {"id": str(number), "name": name, "begin": time(begin), "end": time(end)}
        for number, (name, begin, end) in enumerate(rows)
    )


@pytest.mark.parametrize("given_as", [lambda t: t, list, IguazuEvents.to_frame])
def test_sequences_are_bars_and_events_are_ticks_in_the_row_of_their_name(given_as):
    ax = new_axes()
    events = table(("rest", 0, 5), ("blink", 2, None), (None, 3, None), ("rest", 5, 9))
    assert timeline(given_as(events), ax=ax) is ax
    assert row_names(ax) == ["rest", "blink", "(no name)"]
    assert list(ax.get_yticks()) == [0.5, 1.5, 2.5]
    assert boxes(ax, "sequences") == [pytest.approx((*s, 0.15, 0.85)) for s in [(0, 5), (5, 9)]]
    assert ticks(ax) == [[2, 1.5], [3, 2.5]]
    assert [text.get_text() for text in ax.texts] == ["n = 2", "n = 1", "n = 1"]
    assert ax.get_xlabel() == "Time (s) since 2026-03-02 09:30:00+01:00"


@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 6)), min_size=1, max_size=15))
def test_sequences_of_one_name_never_cover_each_other_or_a_point(spans):
    rows = [("trial", begin, begin + length) for begin, length in spans]
    ax = timeline(table(("trial", 0, None), *rows), ax=new_axes())
    bars = boxes(ax, "sequences")
    assert sorted(bar[:2] for bar in bars) == sorted(row[1:] for row in rows)
    for one, other in combinations(bars, 2):
        assert one[1] <= other[0] or other[1] <= one[0] or one[3] < other[2] or other[3] < one[2]
    assert ticks(ax)[0][1] > max(bar[3] for bar in bars)


def test_software_events_count_from_the_second_of_the_earliest():
    events = [SoftwareEvent(name=n, timestamp=t) for n, t in [("B", 5e6 + 2), ("A", 5e6 + 0.25)]]
    ax = timeline(events, ax=new_axes())
    assert (row_names(ax), ticks(ax)) == (["A", "B"], [[0.25, 0.5], [2, 1.5]])
    assert ax.get_xlabel() == "Time (s) since timestamp 5000000"


def test_events_with_no_timestamp_are_left_out_with_a_warning():
    events = [SoftwareEvent(name="A", timestamp=1), SoftwareEvent(name="A")]
    with pytest.warns(EventspecWarning, match="1 event with no timestamp"):
        assert len(ticks(timeline(events, ax=new_axes()))) == 1


def test_different_clocks_on_one_axis_get_a_warning():
    events = [SoftwareEvent(name="A", timestamp=1, timestamp_source=s) for s in ("harp", "render")]
    with pytest.warns(EventspecWarning, match="different clocks: 'harp', 'render'"):
        timeline(events, ax=new_axes())


@pytest.mark.parametrize("events", [[], table()])
def test_an_empty_timeline_says_so(events):
    assert [text.get_text() for text in timeline(events, ax=new_axes()).texts] == ["No events"]


def test_a_hundred_names_do_not_overlap():
    ax = timeline([SoftwareEvent(name=f"n{n}", timestamp=n) for n in range(100)], ax=new_axes())
    assert len(ticks(ax)) == 100
    assert not labels_overlap(ax)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        (r"$\nonsense{$", r"$\nonsense{$"),
        ("_private", "_private"),
        ("two\nlines\x1b[0m\ud800", r"two\nlines\x1b[0m\ud800"),
        ("", "''"),
        ("Größe µ", "Größe µ"),
        ("a" * 500 + "_17", "a" * 16 + "...aaaaaa_17"),
    ],
)
def test_a_name_stays_text(name, shown):
    events = [SoftwareEvent.model_construct(name=name, timestamp=0.0)]
    assert row_names(timeline(events, ax=new_axes())) == [shown]


@pytest.mark.parametrize("char", ["歌", "\U00013000", "\u2a0c", "\u231a"])
def test_a_character_that_the_font_lacks_comes_from_another_or_is_spelled_out(char):
    # Drawing a missing glyph warns, which fails the test.
    names = row_names(timeline([SoftwareEvent(name=char, timestamp=0)], ax=new_axes()))
    assert names in ([char], [ascii(char)[1:-1]])


def test_pprox_is_sent_to_the_raster():
    with pytest.raises(TypeError, match="raster"):
        timeline(unit(), ax=new_axes())
