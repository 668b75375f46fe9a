import gzip
import io

import pytest
import toelis
from hypothesis import given
from hypothesis import strategies as st

from eventspec import (
    EventspecWarning,
    InvalidDataError,
    LossError,
    Pproc,
    SoftwareEvent,
    interop,
    pprox,
)
from tests.interop.round_trips import ORIGIN, assert_same, collection


def read(text, *arguments, **options):
    return interop.read_toelis(io.BytesIO(text.replace(" ", "\n").encode()), *arguments, **options)


def written(data, **options):
    file = io.BytesIO()
    interop.write_toelis(data, file, **options)
    return file.getvalue().decode()


@given(st.lists(st.lists(st.floats(-1e6, 1e6))))
def test_times_come_back(trials):
    data = collection(*({"events": events} for events in trials))
    assert_same(read(written(data)), data)


def test_milliseconds_become_seconds_with_the_same_digits():
    data = read("1 2 4 2 0 -4.1 1007.1")
    assert [trial.events for trial in data.pprox] == [[-0.0041, 1.0071], []]
    [unit] = toelis.read(io.StringIO(written(data)))
    assert [trial.tolist() for trial in unit] == [[-4.1, 1007.1], []]


def test_several_units_stay_apart():
    file = io.StringIO()
    toelis.write(file, [[1.0], [2.0, 3.0]], [[], [4.0]])
    data = read(file.getvalue())
    assert [(t.unit, t.events) for t in data.pprox] == [
        (0, [0.001]),
        (0, [0.002, 0.003]),
        (1, []),
        (1, [0.004]),
    ]
    assert written(data) == file.getvalue()


def test_units_with_unequal_trials_are_refused():
    data = collection(*({"events": [], "unit": unit} for unit in (0, 0, 1)))
    with pytest.raises(ValueError, match="same number of trials, but these have 1, 2"):
        written(data, allow_loss=True)


def test_all_but_the_times_is_refused_by_name(tmp_path):
    data = collection({"events": [1], "offset": 3, "marks": {"height": [2]}}, bird="R42")
    with pytest.raises(LossError) as refusal:
        interop.write_toelis(data, tmp_path / "unit.toe_lis")
    assert refusal.value.losses == [
        "the metadata 'bird', 'offset'",
        "the marks or payload keys 'height'",
    ]
    assert not list(tmp_path.iterdir())
    with pytest.warns(EventspecWarning, match="'bird'"):
        assert written(data, allow_loss=True).split() == ["1", "1", "4", "1", "1000.0"]


def test_the_names_of_units_and_of_events_are_losses():
    with pytest.raises(LossError, match="the metadata 'unit'"):
        written(collection({"events": [], "unit": "a"}, {"events": [], "unit": "b"}))
    with pytest.raises(LossError, match="the names 'Lick'"):
        written([SoftwareEvent(name="Lick", timestamp=1)])


def test_a_time_that_milliseconds_cannot_hold_is_refused():
    with pytest.raises(ValueError, match="more than a float can hold"):
        written(Pproc(events=[1e308]))


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("", 1, "ends where the number of units"),
        ("1 1 4 3 1.5 2.5", 7, "ends where a time"),
        ("1 1 4 1 1.5 2.5", 6, "has 1 line more"),
        ("1 1 4 1 nan", 5, "must be finite"),
        ("1 1 4 1 1,5", 5, "must be a number, but it is '1,5'"),
        ("1 1 4 1.5 1", 4, "whole number"),
        ("1 1 4 -1 1", 4, "whole number"),
        ("1 1 9 0", 3, "said to start on line 9"),
        ("1 1e15 4 0", 5, "ends where a trial's number"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(tmp_path, text, line, cause):
    (tmp_path / "unit.toe_lis").write_text(text.replace(" ", "\n"))
    with pytest.raises(InvalidDataError, match=cause) as refusal:
        interop.read_toelis(tmp_path / "unit.toe_lis")
    [finding] = refusal.value.report.findings
    assert (finding.file, finding.line) == (str(tmp_path / "unit.toe_lis"), line)


def test_windows_text_with_counts_as_floats_reads_zipped_too():
    text = "1\r\n1.0\r\n4\r\n1.0\r\n250\r\n\r\n".encode("utf-16")
    assert interop.read_toelis(io.BytesIO(gzip.compress(text))).pprox[0].events == [0.25]


def test_a_file_reads_as_another_format():
    assert read("1 1 4 1 250", "iguazu", origin=ORIGIN)[1].begin.microsecond == 250_000


def test_the_command_needs_no_flag_either_way(cli, tmp_path):
    (tmp_path / "a.toe_lis").write_bytes(b"1\n1\n4\n1\n4.1\n")
    assert cli("convert", tmp_path / "a.toe_lis", tmp_path / "unit.json").status == 0
    assert cli("convert", tmp_path / "unit.json", tmp_path / "b.toe_lis").status == 0
    assert (tmp_path / "b.toe_lis").read_bytes() == (tmp_path / "a.toe_lis").read_bytes()


@pytest.mark.parametrize(("name", "events"), [("st15_song_2", 1633), ("st468_song_1", 1289)])
def test_published_files_go_to_pprox_and_back(cli, corpus, tmp_path, name, events):
    source = corpus / "toelis" / f"st82_2_4_1_{name}.toe_lis"
    assert cli("convert", source, tmp_path / "unit.json").status == 0
    trials = pprox.read(tmp_path / "unit.json").pprox
    assert (len(trials), sum(len(trial.events) for trial in trials)) == (20, events)
    assert cli("convert", tmp_path / "unit.json", tmp_path / "back.toe_lis").status == 0
    back = (tmp_path / "back.toe_lis").read_text()
    expected = list(map(float, source.read_text().split()))
    assert list(map(float, back.split())) == pytest.approx(expected, abs=1e-9, rel=0)
