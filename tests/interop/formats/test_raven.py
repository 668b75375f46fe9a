import pytest

from eventspec import EventspecWarning, interop
from tests.interop.tools import as_file, fault, payloads, spans

HEAD = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)"
TWO_VIEWS = (
    f"{HEAD}\tPeak Amp (U)\tPeak Freq (Hz)\tSong\n"
    "1\tWaveform 1\t1\t0.5\t1.25\t900\t\ttrill\n"
    "1\tSpectrogram 1\t1\t0.5\t1.25\t\t4100.5\ttrill\n"
    "2\tWaveform 1\t1\t3\t3\t40\t\tclick\n"
    "2\tSpectrogram 1\t1\t3\t3\t\t800\tclick\n"
)


def table(headings, *rows):
    lines = (f"{n}\tSpectrogram 1\t1\t{row}\n" for n, row in enumerate(rows, 1))
    return f"{HEAD}\t{headings}\n{''.join(lines)}"


def test_a_selection_is_one_event_with_the_measurements_of_all_its_views():
    assert spans(TWO_VIEWS) == [("trill", 0.5, 1.25), ("click", 3, None)]
    assert payloads(TWO_VIEWS)[0] == {
        "Selection": 1,
        "View": "Waveform 1, Spectrogram 1",
        "Channel": 1,
        "Peak Amp (U)": 900,
        "Peak Freq (Hz)": 4100.5,
    }


def test_a_measurement_on_which_views_differ_is_kept_for_each():
    content = (
        f"{HEAD}\tPeak Freq (Hz)\n1\tSpectrogram 1\t1\t0\t1\t410\n1\tSpectrogram 2\t1\t0\t1\t430\n"
    )
    [data] = payloads(content)
    assert (data["Peak Freq (Hz)"], data["Peak Freq (Hz) in Spectrogram 2"]) == (410, 430)


def test_rows_that_only_share_a_number_stay_apart():
    rows = ["1\t2\twren", "1\t2\trobin", "5\t6\twren"]
    content = f"{HEAD}\tSpecies\n" + "".join(f"1\tSpectrogram 1\t1\t{row}\n" for row in rows)
    assert sorted(spans(content)) == [("robin", 1, 2), ("wren", 1, 2), ("wren", 5, 6)]


def test_ravens_own_columns_and_numbers_never_name_the_events():
    content = table("Begin File\tBegin Clock Time\tScore", "1\t2\ta.wav\t05:00:01.0\t0.9")
    assert spans(content) == [(None, 1, 2)]


def test_a_choice_among_annotations_is_said_and_can_be_made():
    content = table("Quality\tSpecies", "1\t2\tfaint\twren")
    with pytest.warns(EventspecWarning, match="'Species' was taken.*'name': 'Quality'"):
        assert spans(content) == [("wren", 1, 2)]
    assert spans(content, columns={"name": "quality"}) == [("faint", 1, 2)]


def test_an_annotation_of_digits_is_a_name():
    assert spans(table("Annotation", "1\t2\t07")) == [("07", 1, 2)]


def test_empty_annotations_may_be_left_out_and_a_quote_is_text():
    content = table("Species", '1\t2\t"tsee call', "3\t4")
    assert spans(content) == [('"tsee call', 1, 2), (None, 3, 4)]


def test_times_within_each_sound_file_keep_their_durations():
    content = table("File Offset (s)\tDelta Time (s)", "40000.5\t40001\t0.5\t0.5")
    assert spans(content) == [(None, 40000.5, 40001)]
    assert spans(content, columns={"time": "File Offset (s)"}) == [(None, 0.5, 1)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("3", "may be cut off"),
        ("3\t2\twren", "before the event begins"),
        ("x\t2\ta", "not a number"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(row, cause):
    line, message = fault(table("Species", "1\t2\twren", row))
    assert (line, cause in message) == (3, True)


def test_a_table_without_ravens_headings_is_told_how_to_name_its_times():
    assert "columns={'time': 't0'}" in fault("t0\tt1\n1\t2\n", format="raven")[1]


def test_read_tsv_still_gives_a_row_for_each_view():
    assert sum(len(p.events) for p in interop.read_tsv(as_file(TWO_VIEWS)).pprox) == 4


@pytest.mark.parametrize("heading", ["Q3 Time Rel.", "Score"])
def test_a_measurement_that_could_not_be_taken_is_empty_and_names_nothing(heading):
    content = table(f"{heading}\tSong", "1\t2\t0.5\ttrill", "3\t4\t?\t?")
    assert spans(content) == [("trill", 1, 2), ("?", 3, 4)]
    assert [data.get(heading) for data in payloads(content)] == [0.5, None]


def test_a_row_that_is_cut_short_is_refused():
    whole = table("High Freq (Hz)\tSpecies\tNote", "1\t2\t900\twren\tfar", "3\t4.25\t800\twren\t")
    for end in ("4.2", "4.2\n", "4.25\t8", "4.25\t800\twr"):
        line, message = fault(whole[: whole.index("4.25")] + end)
        assert (line, "may be cut off" in message) == (3, True)
    assert len(spans(table("Species\tNote", "1\t2\twren", "3\t4\twren").rstrip())) == 2


def test_a_comma_among_points_is_not_taken_for_a_thousands_sign():
    assert "could be 3.125 or 3125" in fault(table("Species", "1\t2.5\ta", "3\t3,125\ta"))[1]


def test_a_name_is_one_however_its_accent_is_encoded():
    content = table("Species", "1\t2\tpi\u00f1on", "3\t4\tpin\u0303on")
    assert [(p.name, p.events) for p in interop.read(as_file(content)).pprox] == [
        ("pi\u00f1on", [1, 3])
    ]
