import json
import os
import subprocess
from importlib.resources import files
from math import nan

import pandas as pd
import pytest
from hypothesis import given

from eventspec import EventspecWarning, LossError, SoftwareEvent, convert, iguazu
from eventspec.interop import read_bids, write_bids
from tests.interop.flat_tables import (
    AWKWARD,
    NOT_FINITE,
    assert_same,
    format_of,
    payloads,
    real_data,
    start_of,
)
from tests.interop.round_trips import ANY_DATA, ORIGIN, collection, table
from tests.support import SAMPLES, lines_of, refusal

START = "2026-03-02T09:30:00"
LICK = [SoftwareEvent(name="Lick", timestamp=1.5, data={"side": "L"})]
LEVELS = {"side": {"Description": "The spout.", "Levels": {"L": "left"}}}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sub-01_task-go_events.tsv"


def sidecar_of(path):
    return json.loads(path.with_suffix(".json").read_bytes())


def there_and_back(data, path, to=None):
    write_bids(data, path, origin=start_of(data))
    return read_bids(path, to)


def validator_errors(folder, all_data):
    """Write each as a task of a minimal dataset, and return what the BIDS validator rejects."""
    deno = pytest.importorskip("deno").find_deno_bin()
    bundle = files(pytest.importorskip("bids_validator_deno")) / "bids-validator.js"
    description = {"Name": "Simulated events", "BIDSVersion": "1.10.0"}
    (folder / "dataset_description.json").write_text(json.dumps(description))
    (behaviour := folder / "sub-01" / "beh").mkdir(parents=True, exist_ok=True)
    for number, data in enumerate(all_data):
        write_bids(data, behaviour / f"sub-01_task-t{number}_events.tsv", origin=start_of(data))
    # The package's own launcher would grant the network.
    permissions = ["--allow-read", "--allow-env", "--allow-sys", "--deny-net", "--no-remote"]
    command = [deno, "run", *permissions, bundle, folder, "--format=json", "--max-rows=-1"]
    environment = os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    done = subprocess.run(command, capture_output=True, timeout=120, env=environment)
    assert done.stdout, done.stderr
    issues = json.loads(done.stdout)["issues"]["issues"]
    return [(i["code"], i.get("location")) for i in issues if i["severity"] == "error"]


@given(data=ANY_DATA)
def test_generated_data_comes_back(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("bids") / "task-go_events.tsv"
    assert_same(there_and_back(data, path, format_of(data)), data)


@pytest.mark.parametrize("data", AWKWARD.values(), ids=list(AWKWARD))
def test_awkward_data_comes_back_in_its_own_format(data, path):
    assert_same(there_and_back(data, path), data)


def test_the_corpus_comes_back(corpus, path):
    for data in real_data(corpus):
        assert_same(there_and_back(data, path), data)


def test_the_validator_rejects_only_a_file_that_is_spoiled_on_purpose(tmp_path):
    spoiled = "/sub-01/beh/sub-01_task-spoiled_events.tsv"
    (tmp_path / "sub-01" / "beh").mkdir(parents=True)
    (tmp_path / spoiled[1:]).write_text("onset\tduration\n1\t-1\n")
    all_data = [*AWKWARD.values(), NOT_FINITE, [], collection({"events": [1]}, gain=nan)]
    assert {location for _, location in validator_errors(tmp_path, all_data)} == {spoiled}


def test_the_validator_passes_the_corpus(corpus, tmp_path):
    assert validator_errors(tmp_path, real_data(corpus)) == []


def test_the_file_is_utf8_with_onset_and_duration_first_and_na_for_missing(path):
    events = table(("007", "ü", 1, 2.5, {"side": "NA"}), ("b", None, 3, None, {"gain": -2}))
    write_bids(events, path, origin=START)
    assert path.read_bytes().decode() == (
        "onset\tduration\ttrial_type\tid\tside\tgain\n"
        "1\t1.5\tü\t007\tNA\tn/a\n"
        "3\t0\tn/a\tb\tn/a\t-2\n"
    )
    sidecar = sidecar_of(path)
    assert list(sidecar) == ["id", "side", "gain", "eventspec"]
    assert all(entry["Description"] for entry in sidecar.values())


def test_nan_survives_in_payloads_and_metadata(path):
    assert repr(payloads(there_and_back(NOT_FINITE, path))) == repr(payloads(NOT_FINITE))
    assert repr(there_and_back(collection(gain=nan), path).gain) == "nan"


@pytest.mark.parametrize("to", ["iguazu", "pprox", "software-events"])
def test_dated_events_need_the_start_of_the_recording(to, path):
    with pytest.raises(ValueError, match="origin="):
        write_bids(convert(table(("a", "go", 5, None, {})), to), path)
    assert not list(path.parent.iterdir())


def test_zero_is_an_instant_and_an_unknown_duration_stays_unknown(path):
    text = "onset\tduration\ttrial_type\tvalue\n1\t0\tgo\t007\n2\tn/a\tgo\tn/a\n3\t0.5\tNA\t012\n"
    path.write_text(text)
    events = read_bids(path, "iguazu", origin=START)
    assert [(e.name, e.end, e.data, e.model_extra.get("duration_unknown")) for e in events] == [
        ("go", None, {"value": "007"}, None),
        ("go", None, None, True),
        ("NA", pd.Timestamp("2026-03-02T09:30:03.5"), {"value": "012"}, None),
    ]
    write_bids(read_bids(path), path)
    assert path.read_text() == text


def test_an_existing_sidecar_keeps_what_others_wrote(path):
    theirs = LEVELS | {"StimulusPresentation": {"SoftwareName": "Bonsai"}}
    write_bids([SoftwareEvent(name="Old", timestamp=0, data={"stale": 1})], path)
    path.with_suffix(".json").write_text(json.dumps(sidecar_of(path) | theirs))
    write_bids(LICK, path)
    assert sidecar_of(path) == theirs | {"eventspec": sidecar_of(path)["eventspec"]}


@pytest.mark.parametrize("to", ["pprox", "software-events", "iguazu"])
def test_anothers_sidecar_travels_with_the_events(to, path):
    path.write_text("onset\tduration\tside\n1\t0\tL\n")
    path.with_suffix(".json").write_text(json.dumps(LEVELS))
    write_bids(read_bids(path, to, origin=ORIGIN), copy := path.with_name("copy_events.tsv"))
    assert sidecar_of(copy)["side"] == LEVELS["side"]


def test_replacing_what_a_sidecar_says_is_a_loss(path):
    path.with_suffix(".json").write_text('{"side": {"Description": "The wall."}}')
    data = collection({"events": [1]}, bids_sidecar=LEVELS)
    with pytest.raises(LossError, match="existing sidecar says of 'side'"):
        write_bids(data, path)
    assert not path.exists()
    with pytest.warns(EventspecWarning, match="'side'"):
        write_bids(data, path, allow_loss=True)
    assert read_bids(path) == data


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ('{"side": ', "syntax"),
        ("[]", "wrong-type"),
        ('{"a": 1, "a": 2}', "duplicate-key"),
        ('{"onset": {"Units": "ms"}}', "out-of-range"),
        ('{"eventspec": {"Notes": {"header": {"version": 99}}}}', "syntax"),
    ],
)
def test_a_bad_sidecar_is_neither_ignored_nor_replaced(content, code, path):
    path.write_text("onset\tduration\n1\t0\n")
    path.with_suffix(".json").write_text(content)
    for report in (refusal(read_bids, path), refusal(write_bids, LICK, path)):
        assert [(f.code, f.file[-5:]) for f in report.findings] == [(code, ".json")]
    assert path.with_suffix(".json").read_text() == content


def test_a_table_that_cant_be_written_leaves_the_old_sidecar(path):
    path.mkdir()
    path.with_suffix(".json").write_text("{}")
    with pytest.raises((IsADirectoryError, PermissionError)):
        write_bids(LICK, path)
    assert sidecar_of(path) == {}


def test_the_target_cant_be_its_own_sidecar(path):
    with pytest.raises(ValueError, match="bids is not written under that name"):
        write_bids(LICK, path.with_suffix(".json"))


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        ("onset\ttrial_type\n1\tgo\n", "missing-field", 1),
        ("onset\tduration\n1\t-2\n", "out-of-range", 2),
        ("onset\tduration\n1\t0\nlate\t0\n", "wrong-type", 3),
    ],
)
def test_a_bad_file_is_refused_with_its_line(text, code, line, path):
    path.write_text(text)
    assert lines_of(refusal(read_bids, path)) == [(code, line)]


def test_an_unknown_onset_is_kept_or_named_as_a_loss(path):
    path.write_text("onset\tduration\nn/a\t0\n1\t0\n")
    assert {event.timestamp for event in read_bids(path)} == {None, 1}
    with pytest.raises(LossError, match="line 2"):
        read_bids(path, "pprox")


def test_the_command_line_goes_there_and_back(cli, path):
    events, back = iguazu.read(SAMPLES / "session.h5"), path.with_name("back.h5")
    origin = events[0].begin.floor("h").isoformat()
    assert cli("convert", SAMPLES / "session.h5", path, "--origin", origin).status == 0
    assert cli("convert", path, back).status == 0
    assert iguazu.read(back) == events


def test_raw_markers_become_an_events_file_in_two_commands(cli, corpus, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "sub-01_task-emg_events.tsv"
    assert cli("convert", corpus / "timeflux" / "emg_gesture.hdf5", "events.h5").status == 0
    assert cli("convert", "events.h5", name, "--origin", "2022-08-08T18:01:00").status == 0
    frame, events = pd.read_csv(name, sep="\t"), iguazu.read("events.h5")
    assert (len(frame), (frame["duration"] > 0).sum()) == (25, 23)
    since = events[0].begin - pd.Timestamp("2022-08-08T18:01:00")
    assert frame["onset"][0] == pytest.approx(since.total_seconds(), abs=1e-6)
    assert read_bids(name) == events


def test_quotation_marks_in_a_transcript_swallow_no_rows(path):
    cells = ['"Hello', "there", 'friend"', '"Oh," she', '"a\tb ""c"""']
    lines = [f"{onset}\t0\tw\t{cell}\n" for onset, cell in enumerate(cells)]
    path.write_text("onset\tduration\ttrial_type\tword\n" + "".join(lines))
    words = [event.data["word"] for event in read_bids(path, "software-events")]
    assert words == [*cells[:-1], 'a\tb "c"']


@pytest.mark.parametrize("cell", ['"two\nlines"\n', '"cut of'])
def test_a_quoted_cell_that_is_broken_or_cut_off_is_refused(path, cell):
    path.write_text(f"onset\tduration\tword\n1\t0\t{cell}")
    assert "syntax" in str(refusal(read_bids, path))


@pytest.mark.parametrize(
    ("onsets", "delays"),
    [(("2,5", "1.200,5"), ("0,5", "1250")), (("2.5", "1,200.5"), ("0.5", "1,250"))],
)
def test_a_thousands_sign_among_the_onsets_leaves_other_columns_numbers(onsets, delays, tmp_path):
    rows = "".join(f"{onset}\t0\t{delay}\n" for onset, delay in zip(onsets, delays, strict=True))
    (path := tmp_path / "a_events.tsv").write_text(f"onset\tduration\tdelay\n{rows}")
    [read] = read_bids(path).pprox
    assert (read.events, read.marks["delay"]) == ([2.5, 1200.5], [0.5, 1250])


def test_an_onset_of_nan_is_unknown(tmp_path):
    (path := tmp_path / "a_events.tsv").write_text(
        "onset\tduration\ttrial_type\n2\t0\ta\nNaN\t0\ta\n"
    )
    assert [event.timestamp for event in read_bids(path)] == [2, None]
    with pytest.warns(EventspecWarning):
        assert read_bids(path, allow_loss=True).pprox[0].events == [2]
