import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel, Field

from eventspec import IguazuEvents, Pproc, Pprox, SoftwareEvent, iguazu, pprox, software_events
from eventspec.testing import assert_marks_follow, assert_no_event_lost, assert_times_kept

ALL = [assert_no_event_lost, assert_times_kept, assert_marks_follow]
START = pd.Timestamp("2026-03-02 09:00", tz="Europe/Paris")


class Side(BaseModel):
    side: str


def forms(times, sides, folder):
    """Return the same events in every form that the checks take."""
    pairs = list(zip(times, sides, strict=True))
    trial = {"events": times, "marks": {"side": sides}}
    log = [SoftwareEvent(name="Lick", timestamp=t, data=Side(side=s)) for t, s in pairs]
    begins = [START + pd.Timedelta(seconds=time) for time in times]
    rows = zip("abc", begins, sides, strict=False)
    table = IguazuEvents([{"id": id, "begin": t, "data": {"side": s}} for id, t, s in rows])
    markers = {"label": "lick", "data": [json.dumps({"side": side}) for side in sides]}
    (folder / "logs").mkdir(parents=True)
    (folder / "logs" / "Lick.json").write_text("".join(f"{e.model_dump_json()}\n" for e in log))
    pprox.write(Pproc(**trial), folder / "unit.pprox")
    iguazu.write(table, folder / "events.h5")
    return [
        *(trial, Pproc(**trial), json.dumps(trial).encode(), folder / "unit.pprox"),
        Pprox(pprox=[Pproc(events=[0], offset=t, marks={"side": [s]}) for t, s in pairs]),
        {"events": np.array(times), "marks": {"data": [{"side": side} for side in sides]}},
        *(log, [event.model_dump() for event in log], {"Lick": log}, (log[:1], log[1:])),
        *(folder / "logs", software_events.read_frame(folder / "logs" / "Lick.json")),
        *(table, table.to_frame(), str(folder / "events.h5"), pd.DataFrame(markers, begins)),
    ]


def test_every_form_is_compared_with_every_other(tmp_path):
    same = forms([5, 5.5, 7], ["left", "right", "left"], tmp_path / "same")
    wrong = {
        assert_no_event_lost: forms([5, 7], ["left", "left"], tmp_path / "lost"),
        assert_times_kept: forms([5, 5.6, 7], ["left", "right", "left"], tmp_path / "moved"),
        assert_marks_follow: forms([5, 5.5, 7], ["right", "left", "left"], tmp_path / "swapped"),
    }
    for at, given in enumerate(same):
        for check in ALL:
            check(given, same[0])
            check(same[-3], given)
            with pytest.raises(AssertionError):
                check(given, wrong[check][0])
            with pytest.raises(AssertionError):
                check(same[-3], wrong[check][at])


def test_each_check_minds_only_its_own_business():
    assert_no_event_lost([1, 2], [11, 12, 13])
    assert_times_kept([1, 2, 3], [3, 1])
    given = {"events": [1, 1, 2], "marks": {"a": [1, 2, 3], "b": [0, 0, 0]}}
    assert_marks_follow(given, {"events": [1, 1], "marks": {"a": [2.0, 1], "c": [5, 5]}}, names="a")


def spans(*minutes):
    ends = [None if m is None else START + pd.Timedelta(minutes=m) for m in minutes]
    return [{"id": str(at), "begin": START, "end": end} for at, end in enumerate(ends)]


def marked(*values):
    return {"events": [1] * len(values), "marks": {"x": values}}


UNTIMED = [{"name": "Note"}]


@pytest.mark.parametrize(
    ("check", "given", "output", "message"),
    [
        (assert_no_event_lost, [1, 2, 3], [3, 1], "nothing matches event 1, at 2.0 s"),
        (assert_no_event_lost, UNTIMED, [], "event 0, with no time"),
        (assert_times_kept, [1, 2], [1, 1], "event 1, at 1.0 s, is one more than the input has"),
        (assert_times_kept, [], [1], "is not in the input"),
        (assert_times_kept, UNTIMED, [0], "is not in the input"),
        (assert_times_kept, [4e9], [4e9 + 32e-6], "is 3.19e-05 s from"),
        (assert_times_kept, spans(1), spans(61), "lasts 3660.0 s, but .* lasts 60.0 s"),
        (assert_times_kept, spans(None), spans(0), "lasts 0.0 s, but .* has no end"),
        (assert_marks_follow, marked(1, 2), marked(1, 1), "event 1, .* x=1, but .* 1 has 2"),
        (assert_marks_follow, marked(True), marked(1), "x=1, but .* has True"),
        (assert_marks_follow, marked(2**53 + 1), marked(2.0**53), "has 9007199254740993"),
        (assert_marks_follow, marked(0), [1], "x=None, but .* has 0"),
        (assert_marks_follow, marked(0), [2], "is 1 s from"),
    ],
)
def test_the_first_difference_is_named(check, given, output, message):
    with pytest.raises(AssertionError, match=message):
        check(given, output)


def test_dates_are_compared_to_the_nanosecond_in_any_zone():
    assert_times_kept([START], [START.tz_convert("UTC")], tolerance=0)
    with pytest.raises(AssertionError, match="1e-09 s"):
        assert_times_kept([START], [START + pd.Timedelta(1)], tolerance=0)


def test_events_are_paired_as_well_as_the_tolerance_allows():
    assert_times_kept([1, 2, 3], [1.9, 2.9, 3.9], tolerance=1)


def test_an_array_of_dates_is_a_list_of_times():
    dates = np.array(["2026-03-02T09:00:00", "2026-03-02T09:00:02"], "datetime64[s]")
    assert_times_kept(dates, [0, 2])
    with pytest.raises(AssertionError, match="is 1 s from"):
        assert_times_kept(dates, [0, 3])


@pytest.mark.parametrize("check", ALL)
def test_a_file_of_no_known_format_is_not_taken_for_no_events(check):
    with pytest.raises(AssertionError, match="does not conform"):
        check([], b"hello")


@pytest.mark.parametrize(
    "given",
    [{"hertz": 30}, [(0.5, 3)], [(0.5, "left")], ([0.5], 30_000), pd.DataFrame({"t": [0.5]})],
)
def test_what_may_not_be_times_is_refused(given):
    with pytest.raises(TypeError, match="can't find the events in"):
        assert_no_event_lost(given, [0.5])


def test_a_wrong_tolerance_is_not_a_failed_assertion():
    with pytest.raises(ValueError, match="tolerance must be"):
        assert_times_kept([], [], tolerance=float("nan"))


@pytest.mark.parametrize("array", [list, tuple, np.array])
@pytest.mark.parametrize("form", [dict, Pproc, lambda **trial: Pprox(pprox=[trial])])
@pytest.mark.parametrize(
    "metadata",
    [{"name": "tone", "timestamp": 12.5}, {"id": "t1", "begin": "2026-03-02T09:00:00"}],
)
def test_metadata_does_not_make_a_trial_one_event_of_another_format(array, form, metadata):
    given, output = (form(events=array(times), **metadata) for times in ([1.0, 2.0], [1.0]))
    with pytest.raises(AssertionError, match="input has 2 events, but the output has 1"):
        assert_no_event_lost(given, output)


def test_an_event_with_fields_of_another_format_is_still_one_event():
    event = SoftwareEvent(name="Burst", timestamp=3, id="b", begin=1, events=[1, 2])
    assert_times_kept([3], event)
    assert_no_event_lost(event, [3])


def test_older_spellings_are_read_as_the_readers_read_them():
    assert_times_kept([{"name": "Lick", "timestamp": 2.0, "dataType": "null"}], [2])


class Aliased(BaseModel):
    side: str = Field(alias="Side")


@dataclasses.dataclass
class Plain:
    side: str


@pytest.mark.parametrize("payload", [Aliased(Side="left"), Plain("left")])
def test_a_typed_payload_has_the_marks_that_it_is_written_with(payload):
    event = SoftwareEvent[type(payload)](name="Lick", timestamp=1, data=payload)
    assert_marks_follow(event, event.model_dump_json().encode())
    with pytest.raises(AssertionError, match=r"(?i)side=None, but .* has 'left'"):
        assert_marks_follow(event, [1])


def test_markers_are_read_as_standardize_reads_them():
    times = [START, START + pd.Timedelta(seconds=2)]
    markers = pd.DataFrame({"time": times, "label": ["cue", "lick"], "data": ["left", None]})
    for check in ALL:
        check(markers, iguazu.standardize(markers))
    with pytest.raises(AssertionError, match="input has 2 events"):
        assert_no_event_lost(markers, iguazu.standardize(markers[:1]))


@pytest.mark.parametrize(
    "faulty",
    [
        {"events": [1, 2], "marks": {"side": ["left"]}},
        [{"name": "Lick", "timestamp": "1"}],
        [{"id": "a", "begin": "soon"}],
        pd.DataFrame({"id": ["a"], "begin": [1.5]}),
        {"pprox": [{"events": [1], "offset": "3"}]},
        b'{"events": [true]}',
    ],
)
def test_what_the_readers_refuse_is_not_compared(faulty):
    with pytest.raises(AssertionError, match="does not conform"):
        assert_no_event_lost([], faulty)


@pytest.mark.parametrize("check", ALL)
@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame[::-1],
        lambda frame: frame.assign(id="same"),
        lambda frame: frame.assign(parents=[["gone"], None]),
        lambda frame: frame[["id", "begin", "data"]],
        lambda frame: frame[::-1].assign(id="same").to_dict("records"),
    ],
)
def test_a_table_is_compared_whatever_the_order_and_the_ids_of_its_rows(check, change):
    rows = [{"id": f"e{n}", "begin": START + pd.Timedelta(seconds=n)} for n in (0, 1)]
    table = IguazuEvents([row | {"data": {"of": row["id"]}} for row in rows])
    output = change(table.to_frame())
    check(table, output)
    with pytest.raises(AssertionError, match="the output has 1"):
        assert_no_event_lost(table, output[:1])


@pytest.mark.parametrize("check", ALL)
@pytest.mark.parametrize("metadata", [{"offset": None}, {"channels": {1, 2}}, {"index": "third"}])
def test_a_trials_metadata_need_not_be_valid_to_compare_its_events(check, metadata):
    trial = {"events": [1.0, 2.0]} | metadata
    check([1, 2], trial)
    check([1, 2], {"pprox": [trial], "sorter": object()})


@pytest.mark.parametrize("check", ALL)
def test_a_frame_without_rows_has_no_events(check):
    frame = IguazuEvents([]).to_frame()
    check(frame, frame)
    with pytest.raises(AssertionError, match="but the output has 0"):
        assert_no_event_lost([0.5], frame)
