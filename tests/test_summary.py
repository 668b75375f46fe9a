import pytest

from eventspec import IguazuEvents, Pproc, Pprox, SoftwareEvent
from eventspec.summary import MOST_ROWS, summarize


def sections(events):
    return {section.title: dict(section.rows) for section in summarize(events)}


def test_a_collection_has_counts_times_stimuli_marks_and_metadata():
    trials = [
        Pproc(events=[2, -1], offset=10, stimulus={"name": "A"}, marks={"mV": [0.5, 3]}),
        Pproc(events=[0.5], stimulus="A", marks={"mV": [float("nan")]}),
        Pproc(events=[], offset=99),
    ]
    assert sections(Pprox(pprox=trials, area="HVC")) == {
        None: {
            "Format": "pprox",
            "Schema": "https://meliza.org/spec:2/pprox.json#",
            "Trials": "3 (1 with no events)",
            "Events": "3 (0 to 2 a trial)",
            "Time": "-1 to 2 s in a trial; 0.5 to 12 s with offsets",
        },
        "Stimuli": {"A": "2 trials, 3 events", "(no stimulus)": "1 trial, 0 events"},
        "Marks": {"mV": "0.5 to 3, nan"},
        "Trial metadata": {"offset": "10 to 99", "stimulus.name": "A", "stimulus": "A"},
        "Metadata": {"area": "HVC"},
    }


def test_a_table_spans_to_its_latest_end():
    rows = [
        {"id": "a", "name": "rest", "begin": "2026-03-02T09:00:00", "end": "2026-03-02T09:01:00"},
        {"id": "b", "begin": "2026-03-02T09:00:30", "data": {"eye": "left"}, "block": 2},
    ]
    assert sections(IguazuEvents(rows)) == {
        None: {
            "Format": "Iguazu",
            "Events": "2 (1 point event, 1 sequence)",
            "Time": "2026-03-02T09:00:00 to 2026-03-02T09:01:00 (60 s)",
        },
        "Names": {"rest": "1 sequence of 60 s", "(no name)": "1 point event"},
        "Data": {"eye": "left"},
        "Extra columns": {"block": "2"},
    }


def test_a_log_keeps_the_milliseconds_of_its_clock_and_counts_untimed_events():
    events = [
        SoftwareEvent(name="Lick", timestamp=5890683.125, timestamp_source="harp", data=True),
        SoftwareEvent(name="Lick", timestamp=5890681.5, frame_index=4, data=False),
        SoftwareEvent(name="Reward", data={"microlitres": 2.5}),
    ]
    assert sections(events) == {
        None: {
            "Format": "software events",
            "Events": "3 (1 with no timestamp)",
            "Time": "5890681.5 to 5890683.125 s (1.625 s)",
            "Clock": "harp, not stated",
            "Frames": "4",
        },
        "Names": {"Lick": "2 events", "Reward": "1 event"},
        "Data": {"Lick": "True, False", "Reward.microlitres": "2.5"},
    }


@pytest.mark.parametrize("events", [[], IguazuEvents([]), Pprox(pprox=[])])
def test_empty_data_has_a_count_and_no_time(events):
    (facts,) = sections(events).values()
    assert facts["Events"] == "0"
    assert "Time" not in facts


def test_the_size_does_not_grow_with_the_data():
    many = {f"{n}{'k' * 500}": ["v" * 500] * 50 for n in range(50)}
    trials = [Pproc(events=[n], stimulus=f"{n}{'s' * 500}", big=10**300, **many) for n in range(50)]
    summary = summarize(Pprox(pprox=trials, **many))
    assert [len(section.rows) for section in summary[1:]] == [MOST_ROWS] * 3
    assert max(len(name + text) for section in summary for name, text in section.rows) < 100
    assert dict(summary[2].rows)["stimulus"].endswith(", ...")
