import json
import pickle

import pytest
from pandas.testing import assert_frame_equal

import eventspec
from eventspec import EventspecWarning, software_events
from tests.software_events.rig import Task, events, good, log

READERS = [software_events.read_directory, software_events.read_frame]


@pytest.mark.parametrize(
    ("typed", "found"),
    [
        ("GiveRewards", "GiveReward"),
        ("give_reward", "GiveReward"),
        ("Lick ", "Lick"),
        ("Lcik", "Lick"),
        ("StopVelocityThreshold", "StopVelocityTreshold"),
    ],
)
def test_a_name_that_just_misses_a_stream_is_pointed_out(tmp_path, typed, found):
    log(tmp_path, found, 1.0)
    for read in READERS:
        with pytest.warns(EventspecWarning, match=f"named {found!r} .* given for {typed!r}"):
            read(tmp_path, {typed: float})
    for data in (tmp_path, events(found, 1.0)):
        report = eventspec.validate(data, model={typed: float}, strict=True)
        assert (report.ok, len(report.notes)) == (True, 1)
        assert repr(typed) in report.notes[0]


@pytest.mark.parametrize(
    ("typed", "found"),
    [
        ("ForceGiveReward", "GiveReward"),
        ("LickOn", "LickOff"),
        ("Lick1", "Lick2"),
        ("LickL", "LickR"),
        ("odor_a", "odor_b"),
        ("PatchRewardAmount", "PatchRewardAvailable"),
        ("Lick", "Lick"),
    ],
)
def test_an_event_that_never_fired_is_no_slip(tmp_path, typed, found):
    log(tmp_path, found, 1.0)
    assert typed in software_events.read_directory(tmp_path, {typed: float})
    assert eventspec.validate(tmp_path, model={typed: float}).notes == []


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("below", ["SoftwareEvents", "behavior/SoftwareEvents"])
def test_logs_that_are_further_down_are_pointed_out(tmp_path, read, below):
    log(tmp_path / below, "Lick", True)
    (tmp_path / "rig.json").write_text('{"cameras": []}')
    with pytest.warns(EventspecWarning, match=r"give one .*SoftwareEvents.*Session\.read\("):
        read(tmp_path)
    (note,) = eventspec.validate(tmp_path, model={"Lick": bool}).notes
    assert "SoftwareEvents" in note


def test_subfolders_beside_logs_or_without_any_are_no_slip(tmp_path):
    (tmp_path / "videos").mkdir()
    assert software_events.read_directory(tmp_path) == {}
    log(tmp_path, "Lick", True)
    log(tmp_path / "old", "Lick", True)
    assert len(software_events.read_directory(tmp_path)["Lick"]) == 1


@pytest.mark.parametrize("content", [b"", b"\r\n", b"\xef\xbb\xbf"])
def test_an_empty_file_that_is_taken_for_a_log_is_a_note(tmp_path, content):
    (tmp_path / "unit.json").write_bytes(content)
    for model in (None, software_events.Session):
        report = eventspec.validate(tmp_path, model=model, strict=True, ignore="byte-order-mark")
        assert report.ok
        assert report.notes == [
            f"{tmp_path / 'unit.json'} is empty, and was taken for a log with no events."
        ]


def test_the_command_prints_notes_in_each_form_and_passes(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "5%.json").touch()
    text, as_json, github = (
        cli("validate", ".", "--strict", "--output", form) for form in ("text", "json", "github")
    )
    assert (text.status, as_json.status, github.status) == (0, 0, 0)
    assert text.out.startswith("note: 5%.json is empty")
    assert json.loads(as_json.out)["notes"][0].startswith("5%.json is empty")
    assert github.out.startswith("::notice::5%25.json is empty")


def test_a_report_that_was_pickled_without_notes_has_none():
    report = eventspec.validate({"events": [2, 1]})
    older = report.model_copy()
    del older.__dict__["notes"]
    older.model_fields_set.discard("notes")
    assert pickle.loads(pickle.dumps(older)) == report
    assert b"_core" not in pickle.dumps(report)


@pytest.fixture
def day(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log(tmp_path / "day" / "behavior" / "SoftwareEvents", "Lick", True, False)
    log(tmp_path / "day" / "behavior" / "UpdaterEvents", "Delay", 0.5)
    (tmp_path / "day" / "rig.json").write_text('{"cameras": []}')
    return tmp_path / "day"


def test_show_plot_and_convert_take_a_session_whose_logs_are_in_subfolders(cli, day):
    pytest.importorskip("matplotlib")
    assert cli("convert", "day", "flat").status == 0
    assert software_events.Session.read("flat") == software_events.Session.read(day)
    assert eventspec.convert(day, "pprox") == eventspec.convert("flat", "pprox")
    assert cli("show", "day").out.replace("day", "flat") == cli("show", "flat").out
    assert cli("plot", "day", "-o", "day.svg").status == 0
    assert all(name in (day.parent / "day.svg").read_text() for name in ("Lick", "Delay"))


def test_a_folder_of_several_sessions_is_not_read_as_one(cli, day):
    log(day.parent / "night", "Lick", True)
    result = cli("show", ".")
    assert result.status == 1
    assert "if these are two sessions, give the folder of each" in result.err


def test_a_folder_with_logs_of_its_own_says_which_subfolders_were_left_out(cli, day):
    log(day, "Reward", 2.0)
    result = cli("show", "day")
    assert (result.status, "Reward" in result.out, "Lick" in result.out) == (0, True, False)
    assert all(name in result.err for name in ("warning", "SoftwareEvents", "UpdaterEvents"))


@pytest.mark.parametrize("flatten", [False, True])
def test_a_session_gives_the_frame_of_its_logs(tmp_path, flatten):
    log(good(tmp_path), "Lick", True, False)
    frame = software_events.read_frame(Task.read(tmp_path), flatten=flatten)
    expected = software_events.read_frame(tmp_path, flatten=flatten)
    assert frame.index.is_monotonic_increasing
    order = ["timestamp", "name"]
    assert_frame_equal(frame.sort_values(order), expected.sort_values(order), check_like=True)


@pytest.mark.parametrize("read", [software_events.read, eventspec.pprox.read])
def test_a_session_is_not_taken_for_an_open_file(tmp_path, read):
    with pytest.raises(TypeError, match="a path or an open binary file, not Task"):
        read(Task.read(good(tmp_path)))
