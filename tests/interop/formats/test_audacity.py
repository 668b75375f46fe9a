import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eventspec import EventspecWarning, LossError, Pproc, SoftwareEvent, pprox
from eventspec.interop import read_audacity, write_audacity
from tests.interop.flat_tables import TEXTS, start_of
from tests.interop.round_trips import ANY_DATA, assert_same, collection, table
from tests.support import lines_of, refusal

START = "2026-03-02T09:30:00"
SPECTRAL = "0.250000\t0.750000\tintro\n\\\t500.0\t-1\n2.000000\t2.000000\t\n"
SECONDS = st.integers(0, 10**13).map(lambda nanoseconds: nanoseconds / 1e9)
LINE = st.text(st.characters(codec="utf-8", exclude_characters="\0\t\r\n"))


def written(data, **options):
    file = io.BytesIO()
    write_audacity(data, file, **options)
    return file.getvalue().decode()


def read(text, to=None, encoding="utf-8", **options):
    return read_audacity(io.BytesIO(text.encode(encoding)), to, **options)


def song(*labels):
    events, durations, names = (list(column) for column in zip(*labels, strict=True))
    return collection({"events": events, "marks": {"duration": durations, "label": names}})


@given(st.lists(st.tuples(SECONDS, SECONDS, LINE), min_size=1))
def test_generated_labels_come_back_in_their_order(labels):
    assert read(written(song(*labels))) == song(*labels)


@pytest.mark.filterwarnings("ignore:the conversion left out")
@given(ANY_DATA)
def test_any_data_gives_a_label_an_event_once_loss_is_allowed(data):
    [labels] = read(written(data, origin=start_of(data), allow_loss=True)).pprox
    count = sum(len(t.events) for t in data.pprox) if hasattr(data, "pprox") else len(data)
    assert len(labels.events) == count


def test_the_spikes_of_the_corpus_keep_their_times(corpus):
    unit = pprox.read(corpus / "pprox" / "E36_5_1_c675.pprox")
    with pytest.warns(EventspecWarning, match="division into 5 trials"):
        [labels] = read(written(unit, allow_loss=True)).pprox
    expected = [trial.offset + time for trial in unit.pprox for time in trial.events]
    assert labels.events == pytest.approx(expected, abs=1e-9, rel=0)


def test_labels_stay_the_text_that_they_are():
    data = song(*((1, 0, text) for text in TEXTS if not set(text) & set("\0\t\r\n")))
    assert read(written(data)) == data


def test_a_log_and_a_table_of_bare_events_come_back():
    log = [SoftwareEvent(name=name, timestamp=time) for name, time in [("b", 2), ("a", 1)]]
    assert_same(read(written(log), "software-events"), log)
    events = table(("go_1", "go", 1, 2.000000001, None), ("event_1", None, 3, None, None))
    assert read(written(events, origin=START), "iguazu", origin=START) == events


def test_lines_that_begin_with_a_backslash_are_frequencies():
    [labels] = read(SPECTRAL).pprox
    assert labels.marks == {
        "duration": [0.5, 0],
        "label": ["intro", ""],
        "low_frequency": [500, None],
        "high_frequency": [None, None],
    }
    assert written(labels) == SPECTRAL


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_labels_are_read_as_windows_saves_them(encoding):
    assert read("1,250\t1,500\tcafé\r\n\r\n", encoding=encoding) == song((1.25, 0.25, "café"))


def test_quotes_are_text_unless_the_times_have_them_too():
    assert read('1\t2\t"a"\n') == song((1, 1, '"a"'))
    assert read('"1"\t"2"\t"a"\n') == song((1, 1, "a"))


def test_an_empty_file_has_no_labels():
    assert read("").pprox[0].events == []


@pytest.mark.parametrize(
    ("data", "loss"),
    [
        (Pproc(events=[1], bird="R42"), "the metadata 'bird'"),
        (collection({"events": [1]}, lab="x"), "the metadata 'lab'"),
        (collection({"events": [1]}, {"events": [2]}), "division into 2 trials"),
        (Pproc(events=[1], marks={"pitch": [3]}), "keys 'pitch'"),
        (Pproc(events=[1], marks={"label": [3], "duration": [-1]}), "keys 'label', 'duration'"),
        (song((1, 1, "a\tb")), r"exact text of 'a\\tb'"),
        ([SoftwareEvent(name="x", timestamp=1, data=3)], "payload of 1 event"),
        ([SoftwareEvent(name="x", timestamp=1, frame_index=3)], "fields 'frame_index'"),
        (table(("007", "x", 1, 2, None)), "ids '007'"),
        (table(("x_1", "x", 1, 1, None)), "no length"),
    ],
)
def test_what_labels_cant_hold_is_refused_by_name(data, loss, tmp_path):
    with pytest.raises(LossError, match=loss):
        write_audacity(data, tmp_path / "labels.txt", origin=start_of(data))
    assert not list(tmp_path.iterdir())


def test_dated_events_need_the_start_of_the_recording():
    with pytest.raises(ValueError, match="origin="):
        written(table(("x_1", "x", 1, None, None)))


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        ("1 2 call\n", "syntax", 1),
        ("1\t2\ta\nsoon\t3\tb\n", "wrong-type", 2),
        ("1\t\ta\n", "wrong-type", 1),
        ("2\t1\ta\n", "end-before-begin", 1),
        ("nan\t1\ta\n", "not-finite", 1),
        ("\\\t1\t2\n", "syntax", 1),
        ("1\t2\n\\\t1\t2\n\\\t1\t2\n", "syntax", 3),
        ("1\t2\n\\\t-5\t2\n", "out-of-range", 2),
    ],
)
def test_a_bad_line_is_refused_with_its_number(text, code, line):
    assert lines_of(refusal(read, text)) == [(code, line)]


def test_the_command_line_goes_there_and_back(cli, tmp_path):
    (tmp_path / "song.txt").write_bytes(SPECTRAL.encode())
    assert cli("convert", tmp_path / "song.txt", tmp_path / "song.pprox").status == 0
    assert cli("convert", tmp_path / "song.pprox", tmp_path / "back.txt").status == 0
    assert (tmp_path / "back.txt").read_bytes() == SPECTRAL.encode()


def test_two_encodings_of_one_name_are_a_loss_since_they_are_read_as_one():
    names = ["s\u00ed", "si\u0301", "tu\u0301"]
    events = [SoftwareEvent(name=name, timestamp=at) for at, name in enumerate(names)]
    with pytest.raises(LossError, match="the encoding of the accents in 'si\u0301', as"):
        written(events)
    with pytest.warns(EventspecWarning, match="accents"):
        text = written(events, allow_loss=True)
    assert read(text).pprox[0].marks["label"] == ["s\u00ed", "s\u00ed", "tu\u0301"]
    assert read(written(events[1:])).pprox[0].marks["label"] == names[1:]
