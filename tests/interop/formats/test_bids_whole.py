"""Other people's files go back as they came, within their datasets."""

import json
import shutil

import pandas as pd
import pytest

from eventspec import (
    EventspecWarning,
    InvalidDataError,
    LossError,
    SoftwareEvent,
    align,
    convert,
    iguazu,
    interop,
    pprox,
)
from eventspec.interop import read_bids, write_bids
from tests.interop.formats.test_bids import validator_errors

NAME = "sub-01_ses-a_task-go_run-1_events.tsv"
TEXT = "onset\tduration\tside\n1\t0\tL\n"
SIDE = {"side": {"Levels": {"L": "left"}, "HED": {"L": "(Leftward, Move)"}}}
EVERY_FORMAT = pytest.mark.parametrize("to", [None, "pprox", "software-events", "iguazu"])


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return path


@pytest.fixture
def root(tmp_path):
    return put(tmp_path / "study" / "dataset_description.json", {"Name": "Study"}).parent


@pytest.fixture
def path(root):
    return put(root / "sub-01" / "ses-a" / "beh" / NAME, TEXT)


def entries(path):
    return read_bids(path).eventspec.get("metadata", {}).get("bids_sidecar")


def beside(path):
    content = json.loads(path.with_suffix(".json").read_bytes())
    return {name: entry for name, entry in content.items() if name != "eventspec"}


def written_back(path, to=None, **options):
    origin = "2026-03-02T09:30:00" if to == "iguazu" else None
    write_bids(read_bids(path, to, origin=origin, **options), path)
    return path.read_text()


@EVERY_FORMAT
@pytest.mark.parametrize(
    "lines",
    [
        ["onset duration z trial_type a empty", "2 0.5 1 go x n/a", "1 n/a 2 stop n/a n/a"],
        ["onset duration id name data event begin end", "1 0 7 a b c 4 5", "2 0 7 a d e 6 7"],
        ["onset duration ID Name Data parents", "1 0 a b c mother", "2 0 d e f father"],
        ["onset duration id", "1 0 b", "2 0 a"],
        ["onset duration data", "1 0 5", "2 0 n/a"],
        ["onset duration value frame_index timestamp label", "1 0 1 2 3 a", "1 0 0 2 3 b"],
        ["onset duration trial_type response_time", "1 0 n/a slow", "1 0 n/a n/a"],
        ["onset duration trial_type HED", "1 2 trial (Red,Blue)", "1.5 0 event n/a"],
        ["onset duration data.x x unit offset interval", "1 0 a b c 3 4"],
        ["trial_type duration onset", "go 0 -1.5"],
    ],
    ids=lambda lines: lines[0],
)
def test_a_file_goes_back_with_its_own_columns_and_rows_in_order(path, lines, to):
    text = put(path, "".join(line.replace(" ", "\t") + "\n" for line in lines)).read_text()
    assert written_back(path, to) == text
    assert written_back(path, to) == text


def test_a_file_with_no_rows_keeps_its_headings(path):
    text = "onset\tduration\tstim_file\ttrial_type\n"
    assert written_back(put(path, text)) == text


def test_rows_with_no_onset_stay_in_their_places(path):
    text = "onset\tduration\tkey\nn/a\tn/a\ta\n2\t1\tb\nn/a\t3\tc\n1\t0\td\n"
    assert written_back(put(path, text)) == text


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Onset\tDuration\twhat\tempty\n1\t0.5\tgo\tn/a\n", {}),
        ("onset\tduration\twhat\tempty\n1000\t500\tgo\tn/a\n", {"time_unit": "ms"}),
        ("a\tb\twhat\tempty\n1\t1.5\tgo\tn/a\n", {"columns": {"time": "a", "end": "b"}}),
        ("onset\tduration\twhat\tempty\n1\t0.5\tgo\tn/a\n", {"columns": {"name": "what"}}),
    ],
)
def test_times_go_back_as_bids_asks_and_the_rest_as_it_came(path, text, options):
    expected = "onset\tduration\twhat\tempty\n1\t0.5\tgo\tn/a\n"
    assert written_back(put(path, text), **options) == expected


def test_a_level_keeps_the_spelling_that_its_tags_are_under(root, path):
    levels = {"dose": {"HED": {"0.50": "Low", "1": "High"}}, "code": {"Levels": {"1": "a"}}}
    put(root / "events.json", levels)
    text = "onset\tduration\tdose\tcode\n1\t0\t0.50\t1\n2\t0\t1\t1\n"
    assert read_bids(put(path, text)).pprox[0].marks == {"dose": ["0.50", "1"], "code": [1, 1]}
    assert written_back(path) == text


def test_a_nearer_sidecar_replaces_whole_entries(root, path):
    put(root / "task-go_events.json", {"a": {"x": 1, "y": 1}, "b": 1, "c": 1, "d": 1})
    put(root / "sub-01" / "sub-01_events.json", {"a": {"x": 2}, "b": 2, "c": 2})
    put(path.parents[1] / "sub-01_ses-a_task-go_events.json", {"b": 3, "c": 3})
    put(path.with_suffix(".json"), {"c": 4})
    assert entries(path) == {"a": {"x": 2}, "b": 3, "c": 4, "d": 1}


@pytest.mark.parametrize(
    "other",
    [
        "task-stop_events.json",
        "task-gone_events.json",
        "task-go_acq-x_events.json",
        "task-go_beh.json",
        "sub-02/task-go_events.json",
        "../task-go_events.json",
    ],
)
def test_a_sidecar_of_other_files_is_not_inherited(root, path, other):
    put(root / other, SIDE)
    assert entries(path) is None


def test_a_dataset_within_another_inherits_nothing_of_it(root):
    put(root / "task-go_events.json", SIDE)
    put(root / "derivatives" / "dataset_description.json", {})
    assert entries(put(root / "derivatives" / NAME, TEXT)) is None


def test_sidecars_are_found_from_within_a_subject_and_past_a_link(root, path, monkeypatch):
    put(root / "task-go_events.json", SIDE)
    (root / "dataset_description.json").unlink()
    monkeypatch.chdir(path.parent)
    path.rename(stored := root.parent / "stored")
    path.symlink_to(stored)
    assert entries(NAME) == SIDE


def test_sidecars_are_inherited_within_an_archive(root, path):
    pytest.importorskip("fsspec")
    put(root / "task-go_events.json", SIDE)
    archive = shutil.make_archive(root, "zip", root)
    assert entries(f"zip://{path.relative_to(root).as_posix()}::{archive}") == SIDE


@EVERY_FORMAT
def test_an_inherited_entry_is_neither_hidden_nor_copied(root, path, to):
    put(root / "task-go_events.json", SIDE)
    written_back(path, to)
    assert (beside(path), entries(path)) == ({}, SIDE)


def test_new_data_gets_no_description_over_an_inherited_one(root, path):
    put(root / "task-go_events.json", SIDE)
    write_bids([SoftwareEvent(name="x", timestamp=1, data={"side": "L", "gain": 2})], path)
    assert list(beside(path)) == ["gain"]


def test_inherited_entries_follow_a_file_out_of_its_dataset(root, path, tmp_path):
    put(root / "task-go_events.json", SIDE)
    interop.write(interop.read(path), tmp_path / "between.pprox")
    interop.write(interop.read(tmp_path / "between.pprox"), tmp_path / NAME)
    assert beside(tmp_path / NAME) == SIDE


def test_an_entry_of_the_data_may_add_to_an_inherited_one_but_not_hide_it(root, path, tmp_path):
    put(root / "task-go_events.json", SIDE)
    source = put(tmp_path / NAME, TEXT)
    put(source.with_suffix(".json"), {"side": {"Levels": {"L": "lateral"}}})
    with pytest.raises(LossError, match="'side', as it would hide"):
        write_bids(read_bids(source), path)
    with pytest.warns(EventspecWarning, match="'side'"):
        write_bids(read_bids(source), path, allow_loss=True)
    assert entries(path) == SIDE
    put(source.with_suffix(".json"), more := {"side": SIDE["side"] | {"Description": "The spout."}})
    write_bids(read_bids(source), path)
    assert entries(path) == more


def test_the_entries_of_a_sidecar_in_the_same_folder_are_repeated(path):
    put(path.with_name("sub-01_ses-a_task-go_events.json"), SIDE)
    written_back(path)
    assert beside(path) == SIDE


def test_our_notes_on_one_file_are_not_inherited_by_another(path):
    whole = path.with_name("sub-01_ses-a_task-go_events.tsv")
    write_bids([SoftwareEvent(name="x", timestamp=1, data={"side": "L"})], whole)
    assert entries(path) is None


def test_a_damaged_inherited_sidecar_is_named(root, path):
    put(root / "task-go_events.json", '{"side": ')
    with pytest.raises(InvalidDataError, match=r"task-go_events\.json"):
        read_bids(path)


def test_milliseconds_in_a_sidecar_are_read_only_on_request(root, path):
    put(root / "events.json", {"onset": {"Units": "ms"}})
    with pytest.raises(InvalidDataError, match="time_unit='ms'"):
        read_bids(path)
    assert read_bids(path, time_unit="ms").pprox[0].events == [0.001]


def test_real_datasets_stay_the_same_to_pandas_and_the_validator(corpus, tmp_path):
    for dataset in sorted((corpus / "tools" / "bids").iterdir()):
        root = shutil.copytree(dataset, tmp_path / dataset.name, copy_function=shutil.copyfile)
        [path] = root.rglob("*_events.tsv")
        shared = {
            k: v for p in root.glob("*_events.json") for k, v in json.loads(p.read_text()).items()
        }
        before, errors = pd.read_csv(path, sep="\t"), validator_errors(root, [])
        written_back(path)
        pd.testing.assert_frame_equal(
            pd.read_csv(path, sep="\t"), before, check_dtype=False, atol=1e-9, rtol=0
        )
        assert beside(path).keys().isdisjoint(shared)
        assert set(validator_errors(root, [])) <= set(errors)


@pytest.mark.parametrize("first", [0, 5])
def test_a_column_that_pandas_named_goes_back_under_that_name(path, first):
    text = f"Unnamed: 0\tonset\tduration\n{first}\t1\t0\n{first + 1}\t2\t0\n"
    write_bids(read_bids(put(path, text)), path)
    assert path.read_text() == text


def test_a_list_of_two_numbers_is_no_decimal_beside_onsets_with_points(path):
    text = "onset\tduration\tkeys\n1.5\t0\t1,2\n2\t0\t3\n"
    events = read_bids(put(path, text))
    assert events.pprox[0].marks["keys"] == ["1,2", "3"]
    write_bids(events, path)
    assert path.read_text() == text


def tagged_run(folder, minute, tags):
    source = folder / f"run-{minute}_events.tsv"
    source.write_text(
        "onset\tduration\ttrial_type\tside\n1\t0\tready\tn/a\n4\t3\tblock\tn/a\n5\t0\tgo\tL\n"
    )
    source.with_suffix(".json").write_text(json.dumps({"side": {"HED": tags}}))
    return interop.read_bids(source, "iguazu", origin=f"2026-03-02T09:{minute}:00Z")


def tags_written_for(data, folder):
    interop.write_bids(data, folder / "out_events.tsv", origin="2026-03-02T09:30:00Z")
    return json.loads((folder / "out_events.json").read_text())["side"].get("HED")


OPERATIONS = {
    "select": lambda run: iguazu.select(run, name="go"),
    "within": lambda run: iguazu.select(run, within="block"),
    "window": lambda run: iguazu.window(run, "2026-03-02T09:30:02Z", None),
    "twice": lambda run: iguazu.select(iguazu.window(run, "2026-03-02T09:30:02Z", None), name="go"),
    "merge": lambda run: iguazu.merge([iguazu.select(run, name=name) for name in ("go", "block")]),
    "pprox.select": lambda run: pprox.select(convert(run, "pprox"), "name", "go"),
    "align": lambda run: align(run, "block"),
}


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
def test_every_operation_keeps_the_hed_tags(operation, tmp_path):
    run = tagged_run(tmp_path, 30, {"L": "Left"})
    assert tags_written_for(operation(run), tmp_path) == {"L": "Left"}


@pytest.mark.parametrize("minute", [30, 45])
def test_merged_runs_keep_all_tags_on_which_they_do_not_disagree(minute, tmp_path):
    def merged(tags):
        runs = [tagged_run(tmp_path, 30, {"L": "Left"}), tagged_run(tmp_path, minute, tags)]
        return iguazu.select(iguazu.merge(runs, renumber=True), name="go")

    assert tags_written_for(merged({"R": "Right"}), tmp_path) == {"L": "Left", "R": "Right"}
    (tmp_path / "out_events.json").unlink()
    with pytest.warns(EventspecWarning, match="describe 'side' differently"):
        assert tags_written_for(merged({"L": "Loud"}), tmp_path) is None
