import io
import pickle
from datetime import datetime
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings

from eventspec import (
    EventspecWarning,
    IguazuEvents,
    InvalidDataError,
    LossError,
    Pproc,
    SoftwareEvent,
    interop,
    pprox,
)
from tests.interop.round_trips import (
    ANY_DATA,
    AWKWARD,
    ORIGIN,
    assert_same,
    collection,
    published,
    table,
    with_open_trials,
)

pynwb = pytest.importorskip("pynwb")

LICKS = [SoftwareEvent(name="Lick", timestamp=4.5, data={"port": 2})]


def users_file(start=ORIGIN, **fields):
    return pynwb.NWBFile(
        session_description="A session.",
        identifier="R42",
        session_start_time=datetime.fromisoformat(start),
        **fields,
    )


def unit(*events, **metadata):
    return collection({"events": events, "offset": 10, "interval": [0, 2]}, **metadata)


def origin_for(data):
    return None if isinstance(data, IguazuEvents) and len(data) else ORIGIN


def save(nwbfile, path):
    with pynwb.NWBHDF5IO(path, "w") as writer:
        writer.write(nwbfile)


def spikes(units):
    return [list(units["spike_times"][row]) for row in range(len(units))]


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    path = tmp_path_factory.mktemp("nwb") / "licks.nwb"
    interop.write_nwb(LICKS, path, origin=ORIGIN)
    return path.read_bytes()


@pytest.fixture
def path(image, tmp_path):
    (tmp_path / "licks.nwb").write_bytes(image)
    return tmp_path / "licks.nwb"


def through_a_file(data):
    interop.write_nwb(data, file := io.BytesIO(), origin=origin_for(data))
    return interop.read_nwb(io.BytesIO(file.getvalue()))


@settings(max_examples=settings().max_examples * 2 // 5)
@with_open_trials
@given(ANY_DATA)
def test_generated_data_comes_back(data):
    assert_same(through_a_file(data), data)


@with_open_trials
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data_comes_back(name):
    data = AWKWARD[name]
    assert_same(interop.from_nwb(interop.to_nwb(data, origin=origin_for(data))), data)
    assert_same(through_a_file(data), data)


@with_open_trials
def test_published_data_comes_back(corpus):
    for data in published(corpus):
        assert_same(interop.from_nwb(interop.to_nwb(data, origin=origin_for(data))), data)


@with_open_trials
def test_awkward_data_makes_a_valid_file_that_reads_the_same(tmp_path):
    nwbfile = users_file()
    for data in AWKWARD.values():
        interop.to_nwb(data, nwbfile)
    expected = interop.from_nwb(nwbfile)
    save(nwbfile, tmp_path / "all.nwb")
    assert pynwb.validate(path=tmp_path / "all.nwb") == []
    assert interop.read_nwb(tmp_path / "all.nwb") == expected


def test_the_command_writes_a_published_unit_in_absolute_time(cli, corpus, tmp_path):
    source, target = corpus / "pprox" / "E36_5_1_c675.pprox", tmp_path / "unit.nwb"
    assert cli("convert", source, target, "--origin", "2026-01-01T00:00:00Z").status == 0
    assert pynwb.validate(path=target) == []
    expected = [trial.offset + time for trial in pprox.read(source).pprox for time in trial.events]
    with pynwb.NWBHDF5IO(target) as reader:
        nwbfile = reader.read()
        assert spikes(nwbfile.units) == [pytest.approx(expected, abs=1e-9, rel=0)]
        assert (len(expected), len(nwbfile.trials)) == (99, 5)
        assert nwbfile.trials["stimulus_name"][0] == "arc607_CB"
        assert_same(interop.from_nwb(nwbfile), pprox.read(source))


def test_the_command_reads_and_asks_for_an_origin(cli, path, tmp_path):
    assert cli("convert", path, tmp_path / "logs").status == 0
    assert (tmp_path / "logs" / "Lick.json").exists()
    refused = cli("convert", tmp_path / "logs", tmp_path / "new.nwb")
    assert (refused.status != 0, "--origin" in refused.err) == (True, True)
    assert not (tmp_path / "new.nwb").exists()


@with_open_trials
def test_trials_without_offsets_are_laid_end_to_end():
    nwbfile = interop.to_nwb(AWKWARD["no offsets"], origin=ORIGIN)
    times = np.array(spikes(nwbfile.units)[0])
    inside = [
        times[(trial.start_time <= times) & (times <= trial.stop_time)] - trial.zero_time
        for trial in nwbfile.trials.to_dataframe().itertuples()
    ]
    assert [t.round(9).tolist() for t in inside] == [[-1.2, 0.3], [], [0.3, 4.0]]
    assert "end to end" in nwbfile.trials.description


def test_events_and_sequences_get_plain_columns_under_names_that_work():
    data = table(
        ("a", "rest", 0, 2, None),
        ("b", "cue", 1, None, {"name": "x", "description": {"a": [1]}, "hertz": 440}),
    )
    nwbfile = interop.to_nwb(data)
    assert nwbfile.events["cue"].to_dataframe().to_dict("records") == [
        {
            "timestamp": 1,
            "event_id": "b",
            "data_name": "x",
            "description_a": "[1]",
            "hertz": 440,
        }
    ]
    assert nwbfile.intervals["rest"]["stop_time"][0] == 2


def test_a_naive_origin_is_utc_and_not_this_computers_zone():
    nwbfile = interop.to_nwb(LICKS, origin="2026-03-02T09:30:00")
    assert nwbfile.session_start_time.isoformat() == "2026-03-02T09:30:00+00:00"
    with pytest.raises(ValueError, match="origin needs a zone"):
        interop.to_nwb(LICKS, users_file("2026-03-02T09:30-05:00"), origin="2026-03-02T09:30:00")


def test_times_go_on_the_clock_of_the_users_file():
    reference = datetime.fromisoformat("2026-03-02T10:29:00+01:00")
    nwbfile = users_file("2026-03-02T08:00:00Z", timestamps_reference_time=reference)
    dated = table(("a", "cue", 1, None, None))
    interop.to_nwb(dated, nwbfile)
    interop.to_nwb(LICKS, nwbfile)
    interop.to_nwb(unit(0.5), nwbfile, origin=ORIGIN)
    assert [nwbfile.events[name]["timestamp"][0] for name in ("cue", "Lick")] == [61, 4.5]
    assert spikes(nwbfile.units) == [[70.5]]
    for select, data in (("cue", dated), ("Lick", LICKS), (0, unit(0.5))):
        assert_same(interop.from_nwb(nwbfile, select=select), data)
    together = interop.from_nwb(nwbfile).pprox
    assert [(p.offset or 0) + p.events[0] for p in together] == [70.5, 61, 4.5]


def test_units_with_the_same_trials_share_both_tables():
    nwbfile = interop.to_nwb(unit(0.5, depth=1.5, bird="R42"), users_file())
    interop.to_nwb(unit(1.5, bird="R42", site=2), nwbfile)
    assert spikes(nwbfile.units) == [[10.5], [11.5]]
    assert (len(nwbfile.trials), list(nwbfile.intervals)) in [(1, []), (1, ["trials"])]
    assert interop.from_nwb(nwbfile, select=1) == unit(1.5, bird="R42", site=2)
    both = interop.from_nwb(nwbfile)
    assert (both.bird, both.pprox[0].depth, both.pprox[1].site) == ("R42", 1.5, 2)


def test_the_users_own_units_trials_and_tables_stay_as_they_are():
    nwbfile = users_file()
    nwbfile.add_unit(spike_times=[1.0], id=4)
    nwbfile.add_trial(start_time=0.0, stop_time=3.0)
    nwbfile.create_events_table(name="Lick", description="Theirs.").add_event(timestamp=2.0)
    interop.to_nwb(unit(0.5, bird="R42"), nwbfile)
    interop.to_nwb(LICKS, nwbfile)
    assert (nwbfile.units.id[:], nwbfile.units.colnames) == ([4, 5], ("spike_times",))
    assert (len(nwbfile.trials), len(nwbfile.events["Lick"])) == (1, 1)
    assert nwbfile.intervals["trials_2"]["start_time"][0] == 10
    assert interop.from_nwb(nwbfile, select=5) == unit(0.5, bird="R42")
    assert interop.from_nwb(nwbfile, select="Lick_2") == LICKS


def test_no_value_is_made_up_to_fit_the_users_units():
    nwbfile = users_file()
    nwbfile.add_unit_column(name="quality", description="From 1 to 9.")
    nwbfile.add_unit(spike_times=[1.0], quality=9)
    interop.to_nwb(unit(0.5, quality=7), nwbfile)
    interop.to_nwb(unit(1.5), nwbfile)
    assert nwbfile.units["quality"][:] == [9, 7]
    assert spikes(nwbfile.processing["eventspec"]["units"]) == [[11.5]]


def test_a_file_on_disk_can_be_added_to(tmp_path):
    interop.write_nwb(unit(0.5), tmp_path / "unit.nwb", origin=ORIGIN)
    with pynwb.NWBHDF5IO(tmp_path / "unit.nwb", "r+") as file:
        file.write(interop.to_nwb(unit(1.5), file.read()))
    assert [t.events for t in interop.read_nwb(tmp_path / "unit.nwb").pprox] == [[0.5], [1.5]]


@pytest.mark.parametrize(
    ("data", "error"),
    [
        ([*LICKS, SoftwareEvent(name="Untimed")], LossError),
        (collection({"events": [1]}, {"events": [1e308], "offset": 1e308}), ValueError),
    ],
)
def test_a_refusal_leaves_the_users_file_alone(data, error):
    nwbfile = users_file()
    with pytest.raises(error):
        interop.to_nwb(data, nwbfile)
    assert nwbfile.all_children() == [nwbfile]


def test_ids_of_two_conversions_do_not_collide():
    nwbfile = interop.to_nwb(table(("a", "cue", 1, None, None)))
    interop.to_nwb(table(("a", "cue", 2, None, None)), nwbfile)
    first, second = interop.from_nwb(nwbfile)
    assert (first.id, second.original_id, second.begin.second) == ("a", "a", 2)


def test_another_tools_units_are_cut_into_its_trials():
    nwbfile = users_file()
    device = nwbfile.create_device(name="probe")
    shank = nwbfile.create_electrode_group(name="A", description="", location="L", device=device)
    nwbfile.add_unit_column(name="height", description="In microvolts.", index=True)
    nwbfile.add_unit(spike_times=[1.5, 2.0, 9.0], height=[1, 2, 3], electrode_group=shank, id=7)
    nwbfile.add_trial_column(name="stimulus", description="What was played.")
    nwbfile.add_trial(start_time=1.0, stop_time=2.0, stimulus="B8")
    nwbfile.add_trial(start_time=2.0, stop_time=3.0, stimulus="C0")
    data = interop.from_nwb(nwbfile)
    assert [(t.offset, t.events, t.marks["height"]) for t in data.pprox] == [
        (1, [0.5], [1]),
        (2, [0], [2]),
        (0, [9], [3]),
    ]
    assert (data.unit, data.electrode_group, data.pprox[1].stimulus) == (7, "A", "C0")
    assert data.descriptions["units/units"]["columns"] == {"height": "In microvolts."}
    assert str(interop.from_nwb(nwbfile, "iguazu")[0].begin) == "2026-03-02 09:30:01+00:00"


def test_another_tools_events_are_dated_and_nan_is_no_duration():
    nwbfile = users_file()
    cues = nwbfile.create_events_table(name="cue", description="Tones.")
    cues.add_event(timestamp=1.0, duration=np.nan, annotation="short")
    cues.add_event(timestamp=2.0, duration=0.5, annotation="long")
    nwbfile.add_epoch(start_time=3.0, stop_time=4.0, tags=["sleep"])
    assert [
        (e.name, e.begin.second, e.end and e.end.second, e.data) for e in interop.from_nwb(nwbfile)
    ] == [
        ("cue", 1, None, {"annotation": "short"}),
        ("cue", 2, 2, {"annotation": "long"}),
        ("epochs", 3, 4, {"tags": ["sleep"]}),
    ]
    with pytest.raises(ValueError, match="no table or unit 'cues'; its tables are 'events/cue'"):
        interop.from_nwb(nwbfile, select="cues")


def test_references_to_signals_are_refused_by_name():
    nwbfile = users_file()
    signal = pynwb.TimeSeries(name="emg", data=[1, 2], unit="V", rate=1.0)
    nwbfile.add_acquisition(signal)
    nwbfile.add_epoch(start_time=0.0, stop_time=1.0, timeseries=signal)
    with pytest.raises(LossError, match="the column 'timeseries' of 'intervals/epochs'"):
        interop.from_nwb(nwbfile)
    with pytest.warns(EventspecWarning, match="'timeseries'"):
        assert len(interop.from_nwb(nwbfile, allow_loss=True)) == 1


def test_a_bad_time_is_refused_with_its_file_and_place(path):
    with h5py.File(path, "r+") as file:
        file["events/Lick/timestamp"][0] = np.inf
    with pytest.raises(InvalidDataError, match="must be finite") as refusal:
        interop.read_nwb(path)
    [finding] = refusal.value.report.findings
    assert (finding.file, finding.path) == (str(path), "/events/Lick/0")


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_in_the_file_is_never_run(path, tmp_path):
    with h5py.File(path, "r+") as file:
        file.attrs["TITLE"] = np.bytes_(pickle.dumps(Touch(tmp_path / "ran"), protocol=0))
    assert interop.read_nwb(path) == LICKS
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_nothing_outside_the_file_is_read(path, tmp_path, way):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["port"] = [7]
    with h5py.File(path, "r+") as file:
        licks = file["events/Lick"]
        del licks["port"]
        if way == "link":
            licks["port"] = h5py.ExternalLink(other, "port")
        elif way == "storage":
            licks.create_dataset("port", (1,), "i8", external=[(other, 0, 8)])
        else:
            layout = h5py.VirtualLayout((1,), "i8")
            layout[:] = h5py.VirtualSource(other, "port", (1,))
            licks.create_virtual_dataset("port", layout)
    with pytest.raises(InvalidDataError, match="'/events/Lick/port' points into another file"):
        interop.read_nwb(path)


def test_what_is_not_a_whole_nwb_file_is_refused(path):
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InvalidDataError, match="cut short"):
        interop.read_nwb(path)
    h5py.File(path, "w").close()
    with pytest.raises(InvalidDataError, match="not NWB"):
        interop.read_nwb(path)
    with pytest.raises(TypeError, match="expected an NWBFile"):
        interop.to_nwb(Pproc(events=[]), path)
