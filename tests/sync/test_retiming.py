import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel

import eventspec
from eventspec import (
    EventspecWarning,
    IguazuEvents,
    Pproc,
    Pprox,
    SoftwareEvent,
    StimTrial,
    StimTrialPprox,
    retime,
    software_events,
)
from tests.sync.pulses import trains

ORIGIN = "2026-03-02T09:30:00Z"


def true(times):
    """So fast a clock that a span which was not stretched shows."""
    return np.asarray(times) * 1.005 + 100


def near(expected):
    return pytest.approx(expected, abs=1e-6, rel=0, nan_ok=True)


@pytest.fixture(scope="module")
def clock():
    pulses = trains(0, 40)[0]
    return eventspec.fit_clock(pulses, true(pulses))


class Odor(BaseModel):
    odor: str


def cue(time, source="harp", **fields):
    return SoftwareEvent[Odor](
        name="Cue", timestamp=time, timestamp_source=source, data={"odor": "mint"}, **fields
    )


def song():
    return StimTrial(
        events=[-0.5, 2],
        offset=10,
        interval=(-1, 4),
        stimulus={"name": "song", "interval": (0, 2)},
        aux=[{"name": "laser", "interval": (1, 3)}],
        observed=[[-1, 0], [1, 4]],
        level=60,
    )


def test_a_log_keeps_its_classes_payloads_and_untimed_events(clock):
    timed, untimed = retime([cue(10, frame_timestamp=3, duration=2), cue(None)], clock)
    assert (type(timed), timed.data) == (SoftwareEvent[Odor], Odor(odor="mint"))
    assert [timed.timestamp, timed.duration, timed.frame_timestamp] == near([110.05, 2.01, 3])
    assert (timed.timestamp_source, untimed.timestamp) == ("null", None)
    assert retime(cue(10, "render", frame_timestamp=20), clock).frame_timestamp == near(120.1)


def test_events_of_two_clocks_are_refused(clock):
    for data in ([cue(1), cue(2, "render")], {"A": [cue(1)], "B": [cue(2, "render")]}):
        with pytest.raises(ValueError, match="the clocks 'harp'"):
            retime(data, clock)


def test_sessions_dicts_paths_and_frames_of_logs_are_moved(clock, tmp_path):
    class Task(software_events.Session):
        Cue: list[SoftwareEvent[Odor]]

    with software_events.Writer(tmp_path) as log:
        log.write(cue(10))
    session = retime(Task.read(tmp_path), clock)
    assert isinstance(session, Task)
    logs = [session.Cue, retime({"Cue": [cue(10)], "Lick": []}, clock)["Cue"]]
    assert [log[0].timestamp for log in (*logs, retime(tmp_path, clock))] == near([110.05] * 3)
    frame = retime(software_events.read_frame(tmp_path / "Cue.json"), clock)
    [event] = eventspec.convert(frame, "software-events")
    assert (event.timestamp, event.timestamp_source) == (near(110.05), "null")


def test_a_trial_moves_with_its_offset_and_all_of_its_spans_stretch(clock):
    moved = retime(StimTrialPprox(pprox=[song()], bird="R42"), clock)
    [trial] = moved.pprox
    assert (type(moved), moved.bird, trial.level) == (StimTrialPprox, "R42", 60)
    assert [trial.offset, *trial.events] == near([110.05, -0.5025, 2.01])
    spans = [trial.interval, trial.stimulus.interval, trial.aux[0].interval, *trial.observed]
    assert np.array(spans) == near(1.005 * np.array([[-1, 4], [0, 2], [1, 3], [-1, 0], [1, 4]]))


@pytest.mark.parametrize("offset", [{}, {"offset": 0}])
def test_a_whole_unit_counts_from_the_new_clocks_zero(clock, offset):
    unit = retime(Pproc(events=[10, 20], marks={"duration": [2, None]}, **offset), clock)
    assert (unit.events, unit.offset or 0) == (near([110.05, 120.1]), 0)
    assert unit.marks == {"duration": [near(2.01), None]}


def test_aligning_and_retiming_can_be_done_in_either_order(clock):
    unit, cues = Pproc(events=[0.5, 10.5]), pd.DataFrame({"onset": [0, 10], "duration": [2, 2]})
    early = eventspec.align(retime(unit, clock), retime(cues, clock))
    late = retime(eventspec.align(unit, cues), clock)
    for one, other in zip(early.pprox, late.pprox, strict=True):
        for name in ("events", "offset", "interval", "anchor_duration"):
            assert getattr(one, name) == near(getattr(other, name))


def test_trials_on_clocks_of_their_own_are_refused(clock):
    with pytest.raises(ValueError, match="no offsets"):
        retime(Pprox(pprox=[Pproc(events=[1]), Pproc(events=[0.5])]), clock)


@pytest.mark.parametrize("format", ["software-events", "iguazu"])
def test_converted_trials_move_as_they_do_in_pprox(clock, format):
    unit = StimTrialPprox(pprox=[song()])
    moved = retime(eventspec.convert(unit, format, origin=ORIGIN), clock)
    [trial] = eventspec.convert(moved, "pprox").pprox
    assert [trial.offset, *trial.events] == near([110.05, -0.5025, 2.01])
    assert list(trial.stimulus.interval) == near([0, 2.01])


def test_dates_are_moved_only_if_their_second_zero_is_known(clock):
    table = eventspec.convert([cue(10)], "iguazu", origin=ORIGIN)
    for begin in (retime(table, clock)[0].begin, retime(table.to_frame(), clock).begin.iloc[0]):
        assert (begin - pd.Timestamp(ORIGIN)).total_seconds() == near(110.05)
    with pytest.raises(ValueError, match="origin="):
        retime(IguazuEvents([{"id": "a", "begin": ORIGIN}]), clock)


def test_a_table_of_trials_moves_as_its_log_does(clock):
    log = [
        SoftwareEvent(name="Trial", timestamp=10),
        cue(12),
        SoftwareEvent(name="Trial", timestamp=20),
    ]
    table = eventspec.trial_table(log, "Trial", first=["Cue"])
    expected = eventspec.trial_table(retime(log, clock), "Trial", first=["Cue"])
    pd.testing.assert_frame_equal(retime(table, clock), expected, rtol=0, atol=1e-6)
    assert table["start_time"].tolist() == [10, 20]


def test_a_column_of_lengths_is_not_taken_for_times(clock):
    frame = pd.DataFrame({"onset": [10], "offset": [20], "reaction_time": [0.3]})
    with pytest.warns(EventspecWarning, match="'reaction_time'"):
        assert retime(frame, clock).iloc[0].tolist() == near([110.05, 120.1, 0.3])
    with pytest.raises(ValueError, match="needs its times"):
        retime(frame[["offset"]], clock)
    with pytest.raises(TypeError, match="'onset' must be seconds"):
        retime(frame.astype(str), clock)


def test_arrays_stay_arrays(clock):
    moved = retime({"Cue": np.array([10, np.nan]), "Lick": [20, None], "Poke": []}, clock)
    assert moved["Cue"].tolist() == near([110.05, np.nan])
    assert (moved["Lick"], moved["Poke"]) == ([near(120.1), None], [])
    assert retime(pd.Series([10], index=["a"]), clock)["a"] == near(110.05)


def test_data_far_from_the_pulses_is_warned_of(clock):
    with pytest.warns(EventspecWarning, match="far beyond the shared pulses"):
        retime([cue(90_000)], clock)


def test_only_a_fitted_clock_is_taken():
    with pytest.raises(TypeError, match="fit_clock"):
        retime([cue(1)], 5.0)
