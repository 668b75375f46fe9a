import numpy as np
import pytest

import eventspec
from eventspec import EventspecWarning, InvalidDataError, checks, interop, software_events

SAMPLES, CLUSTERS = [20, 10_000, 30_000, 50_000], [31, 6, 31, 31]


@pytest.fixture
def folder(tmp_path):
    np.save(tmp_path / "spike_times.npy", np.array(SAMPLES, "uint64")[:, None])
    np.save(tmp_path / "spike_clusters.npy", np.array(CLUSTERS, "int32"))
    (tmp_path / "params.py").write_text("n_channels_dat = 4\nsample_rate = 20000.\n")
    return tmp_path


def spikes(folder, **options):
    return {unit.unit: unit.events for unit in interop.read(folder, **options).pprox}


def labels(folder, key="group"):
    return [unit.model_dump().get(key) for unit in interop.read(folder).pprox]


def test_units_keep_the_sorters_ids_and_have_seconds(folder):
    assert spikes(folder) == {6: [0.5], 31: [0.001, 1.5, 2.5]}


def test_phylib_finds_the_same_units_times_and_labels(tmp_path):
    model = pytest.importorskip("phylib.io.model")
    chance = np.random.default_rng(0)
    arrays = {
        "spike_times": np.sort(chance.integers(0, 2**33, 500)).astype("uint64")[:, None],
        "spike_templates": np.arange(500, dtype="uint32")[:, None] % 4,
        "templates": chance.normal(size=(4, 10, 3)).astype("float32"),
        "amplitudes": np.ones(500),
        "channel_map": np.arange(3, dtype="int32"),
        "channel_positions": np.array([[0.0, 0], [0, 20], [0, 40]]),
    }
    for name, array in arrays.items():
        np.save(tmp_path / name, array)
    (tmp_path / "params.py").write_text(
        "dat_path = []\nn_channels_dat = 3\ndtype = 'int16'\nsample_rate = 30000.27\n"
    )
    assert list(spikes(tmp_path)) == [0, 1, 2, 3]
    # Curate as phy does: merge two clusters under a new id, and label some.
    curated = model.load_model(tmp_path / "params.py")
    curated.save_spike_clusters(np.where(curated.spike_clusters < 2, 4, curated.spike_clusters))
    curated.save_metadata("group", {0: "mua", 2: "noise", 4: "good"})
    theirs = model.load_model(tmp_path / "params.py")
    ids = np.unique(theirs.spike_clusters).tolist()
    expected = {id: theirs.spike_times[theirs.spike_clusters == id].tolist() for id in ids}
    assert spikes(tmp_path) == expected
    assert labels(tmp_path) == [theirs.metadata["group"].get(id) for id in ids]
    assert labels(tmp_path) == ["noise", None, "good"]


@pytest.mark.parametrize("form", [np.array, np.atleast_2d, lambda row: np.array(row, ">f8")])
def test_an_array_may_be_a_row_or_floats(folder, form):
    np.save(folder / "spike_times.npy", form(SAMPLES))
    assert spikes(folder)[6] == [0.5]


def test_ids_of_any_size_stay_apart_and_spikes_are_sorted(folder):
    np.save(folder / "spike_times.npy", [40_000, -20, 20_000, 0])
    np.save(folder / "spike_clusters.npy", [2**16 + 3, -1, 2**16 + 3, 3])
    assert spikes(folder) == {-1: [-0.001], 3: [0], 2**16 + 3: [1, 2]}


def test_a_sorting_without_spikes_has_no_units(folder):
    for name in ("spike_times", "spike_clusters"):
        np.save(folder / name, np.empty((0, 1), int))
    assert spikes(folder) == {}


@pytest.mark.parametrize(
    ("name", "array", "cause"),
    [
        ("spike_clusters", [1, 2], "2 values, but spike_times.npy has 4"),
        ("spike_clusters", np.zeros((2, 2), int), r"shape \(2, 2\)"),
        ("spike_clusters", np.array([1, 2, 3, {}], object), "plain numbers"),
        ("spike_clusters", [True] * 4, "not bool"),
        ("spike_times", [0.001, 0.5, 1.5, 2.5], "whole numbers"),
        ("spike_times", [0, 1, 2, np.nan], "this is nan"),
        ("spike_times", np.array([2**64 - 5, 1, 2, 3], "uint64"), "this is 18446"),
    ],
)
def test_an_array_that_does_not_fit_is_refused_by_name(folder, name, array, cause):
    np.save(folder / name, array)
    with pytest.raises(InvalidDataError, match=f"(?s){name}.npy.*{cause}"):
        interop.read(folder)


def test_an_array_that_is_cut_short_or_absent_is_refused_by_name(folder):
    whole = (path := folder / "spike_clusters.npy").read_bytes()
    for damaged in (b"", whole[:9], whole[:40], whole[:-3], whole.replace(b"(4,)", b"(4,(")):
        path.write_bytes(damaged)
        with pytest.raises(InvalidDataError, match=r"spike_clusters\.npy"):
            interop.read(folder)
    path.unlink()
    with pytest.raises(InvalidDataError, match=r"no spike_clusters\.npy or spike_templates"):
        interop.read(folder)


@pytest.mark.parametrize(
    "params",
    [
        b"dat_path = 'C:\\Users\\J\xfcrgen\\raw.bin'\r\nsample_rate=2e4  # Hz\r\n",
        "sample_rate = 20_000\n".encode("utf-16"),
        b"\xef\xbb\xbfsample_rate = 20000;",
        b"raise SystemExit\nsample_rate_lfp = 2500\n# sample_rate = 1\nsample_rate = 20000",
    ],
)
def test_the_rate_is_found_without_running_the_parameters(folder, params):
    (folder / "params.py").write_bytes(params)
    assert spikes(folder)[6] == [0.5]


@pytest.mark.parametrize(
    "value", [None, "0", "nan", "2 * 10000", "1\nsample_rate = 2", "1\nsample_rate *= 1"]
)
def test_a_rate_that_is_not_plain_is_asked_for(folder, value):
    (folder / "params.py").unlink()
    if value:
        (folder / "params.py").write_text(f"sample_rate = {value}")
    with pytest.raises(ValueError, match=r"params\.py.*with sample_rate="):
        interop.read(folder)
    assert spikes(folder, sample_rate=10_000)[6] == [1]


@pytest.mark.parametrize("rate", [0, -1, float("inf"), "30000", True])
def test_a_given_rate_must_be_a_positive_number(folder, rate):
    with pytest.raises(ValueError, match="sample rate must be"):
        interop.read(folder, sample_rate=rate)


def test_other_formats_refuse_a_rate(tmp_path):
    (tmp_path / "a.csv").write_text("onset\n1\n")
    with pytest.raises(ValueError, match="no use for sample_rate=; that is for phy"):
        interop.read(tmp_path / "a.csv", sample_rate=1000)


def test_tables_describe_units_and_the_curated_label_wins(folder):
    (folder / "cluster_info.tsv").write_text("id\tgroup\tdepth\n6\tmua\t20.5\n31\t\t40\n")
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n6\tgood\n2\tnoise\n")
    (folder / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n31\tmua\n")
    (folder / "cluster_notes.tsv").write_text("")
    assert labels(folder) == ["good", None]
    assert (labels(folder, "depth"), labels(folder, "KSLabel")) == ([20.5, 40], [None, "mua"])


def test_a_measure_that_is_nan_is_left_empty(folder):
    (folder / "cluster_snr.tsv").write_text("cluster_id\tsnr\n6\tnan\n31\t4.5\n")
    assert labels(folder, "snr") == [None, 4.5]


def test_a_column_is_never_taken_for_a_field_of_pprox(folder):
    (folder / "cluster_info.tsv").write_text("cluster_id\toffset\tunit\tevents\n6\t9\t8\t7\n")
    first = interop.read(folder).pprox[0]
    assert (first.unit, first.events, first.offset or 0) == (6, [0.5], 0)


@pytest.mark.parametrize("rows", ["6\ta\n6\tb", "6\ta\n1.5\tb", "6\ta\n\tb"])
def test_a_row_without_an_id_of_its_own_is_refused(folder, rows):
    (folder / "cluster_group.tsv").write_text(f"cluster_id\tgroup\n{rows}\n")
    with pytest.raises(InvalidDataError, match=r"cluster_group\.tsv:3"):
        interop.read(folder)


@pytest.mark.parametrize(
    ("table", "cause"),
    [("cluster_id\tn_spikes\n6\t900\n", "another sorting"), ("a\tb\n6\t1\n", "no column")],
)
def test_a_table_that_may_not_describe_these_units_is_warned_of(folder, table, cause):
    (folder / "cluster_info.tsv").write_text(table)
    with pytest.warns(EventspecWarning, match=cause):
        interop.read(folder)


def test_one_unit_is_selected_by_its_id(folder):
    assert spikes(folder, select=6) == {6: [0.5]}
    with pytest.raises(ValueError, match="no unit has the id 0; the ids are 6"):
        interop.read(folder, select=0)


def test_a_file_is_not_taken_for_the_folder(folder):
    with pytest.raises(ValueError, match="whole folder"):
        interop.read(folder / "params.py", format="phy")


def test_a_folder_that_also_has_logs_is_read_as_logs_with_a_warning(folder):
    with software_events.Writer(folder) as log:
        log.write(eventspec.SoftwareEvent(name="Cue", timestamp=1))
    with pytest.warns(EventspecWarning, match="format='phy'"):
        assert interop.read(folder)[0].name == "Cue"
    assert list(spikes(folder, format="phy")) == [6, 31]


def test_checks_take_the_folder_as_one_recording(folder):
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n6\tgood\n")
    report = eventspec.validate(folder, checks=checks.PLAUSIBLE)
    assert [checked.events for checked in report.checked] == [4]


def test_the_command_asks_for_the_rate_by_its_flag(folder, cli):
    (folder / "params.py").unlink()
    assert "--sample-rate" in cli("convert", folder, folder / "units.pprox").err
    cli("convert", folder, folder / "units.pprox", "--sample-rate", "10000")
    assert spikes(folder / "units.pprox")[6] == [1]


def test_the_sample_rate_is_the_resolution_in_nwb(folder):
    pytest.importorskip("pynwb")
    units = interop.read(folder, sample_rate=25_000)
    assert units.sampling_rate == 25_000
    assert interop.to_nwb(units, origin="2026-03-02T09:30Z").units.resolution == 1 / 25_000
