import json
import re
from pathlib import Path

import pytest

DATA = Path(__file__).parents[2] / "examples" / "data"


def lines(result):
    assert result.status == 0, result.err
    return [" ".join(line.split()) for line in result.out.splitlines()]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("unit.pprox", ["Format pprox", "Trials 36", "area HVC", "index 0 to 35"]),
        ("session.h5", ["Format Iguazu", "task 3 sequences of 45 s", "level 1 to 3"]),
        ("SoftwareEvents", ["Format software events", "Lick 40 events", "Clock harp"]),
    ],
)
def test_each_format_is_summarized(cli, source, expected):
    assert set(expected) <= set(lines(cli("show", DATA / source)))


def test_raw_markers_are_named_as_such(cli, tmp_path):
    path = tmp_path / "markers.csv"
    path.write_text(
        "time,label,data\n2026-03-02T09:30:00,rest_begins,\n2026-03-02T09:30:05,rest_ends,\n"
    )
    expected = {"Format raw markers, read as Iguazu", "rest 1 sequence of 5 s"}
    expected |= {"Columns", "time time", "name label"}
    assert expected <= set(lines(cli("show", path)))


def test_a_table_is_counted_by_name_without_our_notes(cli, tmp_path):
    (tmp_path / "a.csv").write_text("time,event\n1,lick\n2,cue\n3,lick\n")
    result = cli("show", tmp_path / "a.csv")
    assert {"lick 2 events", "cue 1 event"} <= set(lines(result))
    assert ("Trial" in result.out, "eventspec." in result.out, "{" in result.out) == (False,) * 3


@pytest.mark.parametrize("target", ["a.pprox", "a.h5", "logs"])
def test_notes_on_single_events_are_not_shown(cli, tmp_path, target):
    (tmp_path / "a.csv").write_text("time_ns,event\n1700000000123456789,lick\n")
    cli("convert", tmp_path / "a.csv", tmp_path / target, "--origin", "1970-01-01")
    assert not [line for line in lines(cli("show", tmp_path / target))[1:] if "eventspec" in line]


def test_text_from_the_file_cannot_drive_the_terminal(cli, tmp_path):
    text = "\x1b[2J\r\u202e"
    trial = {"events": [1], "stimulus": text, "marks": {text: [text]}, text: {text: text}}
    (tmp_path / "unit.pprox").write_text(json.dumps({"pprox": [trial], text: text}))
    result = cli("show", tmp_path / "unit.pprox")
    assert r"\x1b[2J\r\u202e 1 trial, 1 event" in lines(result)
    assert result.out.replace("\n", "").isprintable()


def test_a_long_section_says_how_much_it_leaves_out(cli, tmp_path):
    trials = [{"events": [], "stimulus": f"song {n}"} for n in range(100)]
    (tmp_path / "unit.pprox").write_text(json.dumps({"pprox": trials}))
    assert "and 80 more" in lines(cli("show", tmp_path / "unit.pprox"))


def test_the_encoding_can_be_given(cli, tmp_path):
    (tmp_path / "unit.pprox").write_text('{"pprox": [], "bird": "Чиж"}', encoding="cp1251")
    assert "bird Чиж" in lines(cli("show", tmp_path / "unit.pprox", "--encoding", "cp1251"))


def test_invalid_data_is_reported_instead(cli, tmp_path):
    (tmp_path / "unit.pprox").write_text('{"events": [true]}')
    result = cli("show", tmp_path / "unit.pprox")
    assert (result.status, result.out) == (1, "")
    assert "wrong-type" in result.err


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("software_events/EyeCamera.json", "EyeCamera 1,388 events"),
        ("timeflux/emg_gesture.hdf5", "Events 25 (2 point events, 23 sequences)"),
    ],
)
def test_real_files_are_counted(cli, corpus, source, expected):
    assert expected in lines(cli("show", corpus / source))


@pytest.mark.parametrize("target", ["a.pprox", "a.json", "a.jsonl"])
def test_notes_of_a_later_version_get_a_warning(cli, tmp_path, target):
    (tmp_path / "a.csv").write_text("time,event\n1,lick\n2,lick\n")
    to = {"a.pprox": "pprox", "a.json": "iguazu", "a.jsonl": "software-events"}[target]
    path = tmp_path / target
    cli("convert", tmp_path / "a.csv", path, "--to", to, "--origin", "1970-01-01")
    assert cli("show", path).err == ""
    path.write_text(re.sub(r'"version": ?2', '"version": 99', path.read_text()))
    result = cli("show", path)
    assert (result.status, result.err.count("version 99")) == (0, 1)
