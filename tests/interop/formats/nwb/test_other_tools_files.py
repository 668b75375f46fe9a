"""Files that pynwb and its extensions made, and what NWB's own tools say of those that we make."""

from datetime import UTC, datetime
from math import nan
from pathlib import Path

import h5py
import pytest

from eventspec import EventspecWarning, LossError, SoftwareEvent, interop
from tests.interop.round_trips import collection, table, with_open_trials
from tests.support import refusal

pynwb = pytest.importorskip("pynwb")
pytestmark = pytest.mark.filterwarnings(r"ignore:\w+ is deprecated:UserWarning")

ORIGIN = datetime(2026, 3, 2, 9, 30, tzinfo=UTC)


@pytest.fixture
def file():
    return pynwb.NWBFile("A session.", "1", ORIGIN)


@pytest.fixture
def saved(tmp_path):
    def save(nwbfile):
        with pynwb.NWBHDF5IO(tmp_path / "saved.nwb", "w") as store:
            store.write(nwbfile)
        return tmp_path / "saved.nwb"

    return save


def rows(events):
    def seconds(time):
        return time and (time - ORIGIN).total_seconds()

    return [(e.name, seconds(e.begin), seconds(e.end), e.data) for e in events]


def test_events_in_the_older_containers_are_read(file, saved):
    licks = pynwb.TimeSeries(name="licks", data=[3], unit="ml", conversion=0.5, timestamps=[1.0])
    ticks = pynwb.TimeSeries(name="ticks", data=[1, 1], unit="n", starting_time=7.0, rate=2.0)
    times = [2.0, 3.0, 3.5, 4.0, 5.0]
    runs = pynwb.misc.IntervalSeries(name="runs", data=[1, 2, -1, -2, 1], timestamps=times)
    module = file.create_processing_module("behavior", "Behaviour.")
    module.add(pynwb.behavior.BehavioralEvents([licks, ticks]))
    module.add(pynwb.behavior.BehavioralEpochs(runs))
    file.add_acquisition(pynwb.misc.AnnotationSeries(name="log", data=["door"], timestamps=[6.0]))
    file.add_acquisition(pynwb.TimeSeries(name="emg", data=[0.0], unit="V", rate=1.0))
    expected = [
        ("licks", 1, None, {"value": 1.5}),
        ("runs", 2, 3.5, {"kind": 1}),
        ("runs", 3, 4, {"kind": 2}),
        ("runs", 5, None, {"kind": 1}),
        ("log", 6, None, {"annotation": "door"}),
        ("ticks", 7, None, {"value": 1}),
        ("ticks", 7.5, None, {"value": 1}),
    ]
    assert rows(interop.from_nwb(file)) == expected
    assert rows(interop.read_nwb(saved(file))) == expected


def test_a_stop_with_no_start_is_named(file):
    file.add_acquisition(pynwb.misc.IntervalSeries(name="runs", data=[-1], timestamps=[2.0]))
    with pytest.raises(LossError, match="1 mark of 'acquisition/runs' that stop"):
        interop.from_nwb(file)


def test_the_series_of_ndx_events_are_read():
    assert rows(interop.read(Path(__file__).with_name("ndx-events-0.2.nwb.gz"))) == [
        ("licks", 1, None, None),
        ("sides", 2, None, {"label": "right", "value": 1}),
        ("groom", 3, None, {"sure": True}),
        ("groom", 4, None, {"sure": False}),
    ]


def test_the_tables_of_ndx_events_are_read_with_their_meanings():
    events = interop.read(Path(__file__).with_name("ndx-events-0.4.nwb.gz"))
    assert rows(events) == [("pokes", 1, 1.5, {"side": "left"})]
    about = events[0].eventspec["header"]["metadata"]["descriptions"]["events/pokes"]
    assert about["meanings"]["side_meanings"]["meaning"] == ["The left port."]


def test_what_pynwb_refuses_is_not_called_damage(file, saved):
    file.add_trial(0.0, 1.0)
    with h5py.File(path := saved(file), "r+") as stored:
        del stored["intervals/trials"].attrs["description"], stored["intervals/trials/stop_time"]
    [finding] = refusal(interop.read_nwb, path).findings
    assert finding.message.startswith("pynwb can't read 'root/intervals/trials': ")


def test_a_file_with_no_events_says_what_it_holds(file, saved):
    for name in ("emg", "eeg"):
        file.add_acquisition(pynwb.TimeSeries(name=name, data=[0.0], unit="V", rate=1.0))
    with pytest.warns(EventspecWarning, match="no units, intervals or events; it holds 2 TimeSer"):
        assert not interop.read_nwb(saved(file))


def test_epochs_invalid_times_and_probes_go_back_where_they_came_from(file, saved):
    file.add_epoch(0.0, 5.0, tags=["sleep"])
    file.add_invalid_time_interval(1.0, 2.0)
    module = file.create_processing_module("ecephys", "Sorted spikes.")
    for name, time in {"probe_a": 0.5, "probe_b": 0.75}.items():
        module.add(pynwb.misc.Units(name=name)).add_unit(spike_times=[time], id=0)
    data = interop.read_nwb(saved(file))
    assert [one.unit for one in data.pprox[:2]] == ["probe_a/0", "probe_b/0"]
    copy = interop.to_nwb(data)
    assert (copy.epochs["tags"][0], copy.invalid_times["stop_time"][:]) == (["sleep"], [2])
    probe = copy.processing["ecephys"]["probe_b"]
    assert (probe.id[:], list(probe["spike_times"][0]), copy.units) == ([0], [0.75], None)


@pytest.mark.parametrize("stop", [nan, 2.0], ids=["no stop", "no length"])
def test_a_trial_that_holds_no_time_is_not_a_silent_one(file, stop):
    file.add_unit(spike_times=[0.5, 2.5])
    file.add_trial(0.0, 1.0)
    file.add_trial(2.0, stop)
    with pytest.warns(EventspecWarning, match="1 trial with no stop or no length"):
        data = interop.from_nwb(file)
    assert [(one.offset, one.events) for one in data.pprox] == [(0, [0.5]), (0, [2.5])]
    assert data.pprox[1].outside_trials is True
    assert interop.to_nwb(data).trials["start_time"][:] == [0, 2]


def test_a_trial_that_was_partly_observed_has_the_shorter_interval(file):
    file.add_unit(spike_times=[10.5], obs_intervals=[[0.0, 11.0]])
    file.add_trial(10.0, 12.0)
    data = interop.from_nwb(file)
    assert data.pprox[0].interval == [0, 1]
    assert interop.to_nwb(data).trials["stop_time"][:] == [12]


@pytest.mark.filterwarnings("ignore:.*Length of data does not match")
@pytest.mark.parametrize("column", ["units/spike_times", "acquisition/log/timestamps"])
def test_a_small_file_that_claims_too_much_is_refused_before_loading(file, saved, column):
    file.add_unit(spike_times=[0.5])
    file.add_acquisition(pynwb.misc.AnnotationSeries(name="log", data=["a"], timestamps=[6.0]))
    with h5py.File(path := saved(file), "r+") as stored:
        attributes = dict(stored[column].attrs)
        del stored[column]
        claim = stored.create_dataset(column, (10**11,), "f8", chunks=(1000,))
        claim.attrs.update(attributes)
        if column.startswith("units"):
            stored[f"{column}_index"].attrs["target"] = claim.ref
    assert [f.code for f in refusal(interop.read_nwb, path).findings] == ["limit-exceeded"]


def trial(offset, *events, **more):
    stimulus = {"name": f"song{offset}", "interval": [0.5, 1.5]}
    return {"offset": offset, "interval": [0, 2.5], "events": events, "stimulus": stimulus} | more


INSPECTED = {
    "a unit": collection(trial(10, 0.25, 1.5), trial(20, 0.75), sampling_rate=30_000, bird="R42"),
    "units with marks": collection(
        trial(10, 0.25, unit="a", marks={"uv": [31.5]}),
        trial(10, 1.25, unit="b", marks={"uv": [28.5]}),
    ),
    "no offsets": collection({"events": [-0.5, 0.25]}, {"events": [0.125]}),
    "a log": [
        SoftwareEvent(name="Lick", timestamp=time, data={"port": {"side": side}, "wet": wet})
        for time, side, wet in [(4.5, "left", True), (1.25, "right", False), (9.0, "left", None)]
    ],
    "a table": table(("a", "rest", 1, 2.5, {"why": "sleep"}), ("b", "cue", 3, None, {"hz": 440})),
}


@with_open_trials
@pytest.mark.parametrize("name", INSPECTED)
def test_nwbinspector_has_at_most_suggestions_for_our_tables(name, tmp_path):
    inspector = pytest.importorskip("nwbinspector")
    origin = None if name == "a table" else ORIGIN
    interop.write_nwb(INSPECTED[name], tmp_path / "ours.nwb", origin=origin)
    messages = list(inspector.inspect_nwbfile(tmp_path / "ours.nwb"))
    assert any(message.object_type == "NWBFile" for message in messages)  # It has no subject.
    assert [
        (message.check_function_name, message.message)
        for message in messages
        if message.object_type != "NWBFile"
        and message.importance != inspector.Importance.BEST_PRACTICE_SUGGESTION
    ] == []


def delay(number):
    """Settings as a rig logs them: unions of several kinds, null for what is off, many keys."""
    kinds = [{"family": "Scalar", "value": 0.5}, {"family": "Normal", "mean": 2.0, "std": None}]
    return {"parameters": kinds[number % 2], "limits": [None, {"min": 0, "max": 9}][number % 2]}


def test_a_rigs_session_has_no_object_in_a_cell_and_comes_back(tmp_path):
    inspector = pytest.importorskip("nwbinspector")
    patches = [
        {"ends": [{"count": delay(n)}, {"seconds": delay(n + 1)}], "sites": [[delay(n)], [], 3]}
        for n in range(2)
    ]
    wide = {f"port{n}": {f"pin{pin}": pin or None for pin in range(8)} for n in range(30)}
    log = [
        SoftwareEvent(
            name="Block", timestamp=1.0, data={"patches": patches, "a": {"b": 1}, "a_b": 2}
        ),
        SoftwareEvent(name="Rig", timestamp=1.5, data=wide),
        SoftwareEvent(name="Queue", timestamp=2.0, data=patches, host={"id": 7, "ip": None}),
        SoftwareEvent(name="Queue", timestamp=3.5, data=[]),
        SoftwareEvent(name="Queue", timestamp=4.0, data={"paused": True}),
    ]
    interop.write_nwb(log, tmp_path / "rig.nwb", origin=ORIGIN)
    found = inspector.inspect_nwbfile(
        tmp_path / "rig.nwb", importance_threshold="BEST_PRACTICE_VIOLATION", skip_validate=True
    )
    assert {message.check_function_name for message in found} == {"check_subject_exists"}
    assert interop.read_nwb(tmp_path / "rig.nwb") == log


def test_a_boolean_with_a_gap_is_one_zero_and_nan_in_events_trials_and_marks():
    choices = [True, False, None]
    log = [
        SoftwareEvent(name="Choice", timestamp=time, data={"right": choice})
        for time, choice in enumerate(choices)
    ]
    unit = collection(
        trial(10, 0.25, 0.5, 0.75, marks={"burst": choices}, hit=True),
        trial(20, marks={"burst": []}, hit=False),
        trial(30, marks={"burst": []}),
    )
    events, spikes = (interop.to_nwb(data, origin=ORIGIN) for data in (log, unit))
    columns = events.events["Choice"]["right"][:], spikes.trials["hit"][:], spikes.units["burst"][0]
    assert [str(list(map(float, column))) for column in columns] == ["[1.0, 0.0, nan]"] * 3
    assert [repr(event.data["right"]) for event in interop.from_nwb(events)] == [
        *map(repr, choices)
    ]
    assert interop.from_nwb(spikes) == unit


def test_tables_of_one_name_are_all_read_wherever_they_are(file, saved):
    def intervals(start):
        own = pynwb.epoch.TimeIntervals(name="trials", description="Some trials.")
        own.add_row(start_time=start, stop_time=start + 1)
        return own

    file.add_trial(1.0, 2.0)
    file.add_analysis(intervals(3.0))
    file.add_scratch(intervals(5.0))
    file.add_acquisition(intervals(7.0))
    for start, name in [(9.0, "intervals"), (11.0, "analysis"), (13.0, "behavior")]:
        file.create_processing_module(name, "A module.").add(intervals(start))
    path = saved(file)
    read = interop.read_nwb(path, "pprox")
    for data in (read, interop.from_nwb(interop.to_nwb(read), "pprox")):
        assert sorted(process.events for process in data.pprox) == [[n] for n in range(1, 14, 2)]
    assert rows(interop.read_nwb(path, select="analysis/trials")) == [("trials", 3, 4, None)]


def test_units_of_two_tables_of_one_name_stay_apart(file):
    file.add_unit(spike_times=[1.0])
    curated = pynwb.misc.Units(name="units")
    curated.add_unit(spike_times=[2.0])
    file.add_analysis(curated)
    read = interop.from_nwb(file).pprox
    assert sorted(unit.events for unit in read) == [[1], [2]]
    assert read[0].unit != read[1].unit


def test_units_without_spike_times_are_left_out_and_the_trials_are_intervals(file):
    file.add_unit_column("depth", "In micrometres.")
    file.add_unit(depth=120.0)
    file.add_trial(1.0, 2.0)
    with pytest.warns(EventspecWarning, match="'units/units' has no spike_times"):
        assert rows(interop.from_nwb(file)) == [("trials", 1, 2, None)]


@pytest.mark.parametrize("has_units", [True, False])
def test_a_sessions_start_and_its_reference_time_stay_two_times(has_units):
    midnight = ORIGIN.replace(hour=0, minute=0)
    file = pynwb.NWBFile("A session.", "1", ORIGIN, timestamps_reference_time=midnight)
    file.add_trial(34_200.0, 34_202.0)
    if has_units:
        file.add_unit(spike_times=[34_201.0])
        assert interop.from_nwb(file).session_start_time == ORIGIN.isoformat()
    again = interop.to_nwb(interop.from_nwb(file))
    assert (again.session_start_time, again.timestamps_reference_time) == (ORIGIN, midnight)
    assert again.trials["start_time"][:] == [34_200]
