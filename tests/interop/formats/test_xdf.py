import gzip
import io
import sys

import pytest

from eventspec import EventspecWarning, interop
from tests.interop.tools import chunk, fault, payloads, spans, stream, xdf

pyxdf = pytest.importorskip("pyxdf")

TASK = stream(1, "task", [(1, "rest_starts"), (2, "beep"), (4, "rest_stops")])
EEG = stream(2, "eeg", [(n / 4, 0.5) for n in range(9)], form="float32", kind="EEG", rate=4)
MOUSE = stream(3, "mouse", [(1.5, 20, 30.5)], form="float32", kind="Position")
EVENTS = [("rest", 1, 4), ("beep", 2, None)]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_markers_pair_up_and_other_streams_are_left(pack):
    content = pack(xdf(EEG, TASK, MOUSE))
    assert spans(content) == EVENTS
    assert payloads(content) == [{"stream": "task"}] * 2


def test_a_signal_is_not_loaded():
    class Counting(io.BytesIO):
        total = 0

        def read(self, size=-1):
            self.total += len(data := super().read(size))
            return data

    file = Counting(xdf(EEG, chunk(3, bytes(10**6), 2), TASK))
    assert len(interop.read(file, format="xdf").pprox) == 2
    assert file.total < 2000


def test_each_stream_has_the_times_that_pyxdf_gives_it(tmp_path):
    path = tmp_path / "two.xdf"
    path.write_bytes(xdf(stream(1, "a", [(1, "a")], offset=100), stream(2, "b", [(2, "b")])))
    expected = [own["time_stamps"].tolist() for own in pyxdf.load_xdf(str(path))[0]]
    assert expected == [[pytest.approx(101)], [2]]
    assert {p.name: p.events for p in interop.read(path).pprox} == dict(
        zip("ab", expected, strict=True)
    )


def test_markers_pair_only_within_their_stream():
    content = xdf(stream(1, "a", [(1, "start")]), stream(2, "b", [(2, "end")]))
    with pytest.warns(EventspecWarning) as caught:
        assert spans(content) == [("start", 1, None), ("end", 2, None)]
    assert "stream 'a': " in str(caught[0].message)
    assert "'start' at 1.0 s is never closed" in str(caught[0].message)


def test_further_channels_are_payload_and_data_is_json():
    samples = [(1, "nap_starts", '{"room": 2}', "on", ""), (3, "nap_stops", "", "off", "x")]
    content = xdf(stream(1, "task", samples, labels=["label", "data", "light"]))
    assert payloads(content) == [
        {"stream": "task", "room": 2, "light": "on", "end_light": "off", "channel_4": "x"}
    ]


@pytest.mark.parametrize("form", ["int32", "float32"])
def test_trigger_codes_are_markers(form):
    assert spans(xdf(stream(1, "port", [(1, 769)], form=form))) == [("769", 1, None)]


def test_a_stream_is_chosen_by_its_name_or_its_id():
    content = xdf(EEG, TASK, MOUSE)
    assert spans(content, select="task") == spans(content, select=1) == EVENTS
    assert payloads(content, select="mouse") == [{"stream": "mouse", "channel_2": 30.5}]
    assert "no stream of markers called 'eeg'" in fault(content, select="eeg")[1]


def test_a_file_without_markers_lists_its_streams():
    assert fault(xdf(EEG, MOUSE))[1].endswith(
        "the streams are 'eeg', 'mouse'; any but a regular signal can be chosen, "
        "as with select='mouse'"
    )


def test_a_stream_without_samples_is_empty():
    assert spans(xdf(stream(1, "task", []))) == []


@pytest.mark.parametrize(
    "last", [EEG, stream(2, "keys", [(9, "space")])], ids=["signal", "markers"]
)
def test_a_recording_that_crashed_is_read_up_to_its_end(last):
    with pytest.warns(EventspecWarning, match="ends within the chunk at byte"):
        assert spans(xdf(TASK, last)[:-2]) == EVENTS


def test_markers_that_dejittering_moves_are_pointed_out():
    content = xdf(stream(1, "task", [(1, "a"), (1.5, "b"), (4, "c")], rate=100))
    with pytest.warns(EventspecWarning, match="spaced evenly"):
        spans(content)


def test_text_that_is_not_utf_8_is_pointed_out():
    with pytest.warns(EventspecWarning, match="not UTF-8"):
        assert spans(xdf(stream(1, "task", [(1, "caf\udce9")]))) == [("caf\ufffd", 1, None)]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (b"\x03abcdefgh", "1, 4 or 8 bytes"),
        (chunk(3, b"\x01\x01", 9), "must have one header"),
        (chunk(3, b"\x04\xff\xff\xff\x00", 1), "too short for its samples"),
        (chunk(3, b"\x01\x01\x00\x07abcd", 1), "the markers are damaged"),
        (chunk(3, b"\x01\x01\x00\x01\x09ab", 1), "the markers are damaged"),
        (chunk(2, b"<info>", 5), "is damaged"),
        (stream(5, "late", [(float("nan"), "a")]), "on no clock"),
    ],
)
def test_damage_is_refused_and_nothing_is_logged(damage, cause, caplog):
    assert cause in fault(xdf(TASK, damage))[1]
    assert not caplog.records


def test_markers_past_the_limit_are_refused(monkeypatch):
    monkeypatch.setenv("EVENTSPEC_MAX_TABLE_ROWS", "2")
    assert "EVENTSPEC_MAX_TABLE_ROWS" in fault(xdf(TASK))[1]


def test_without_pyxdf_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    with pytest.raises(ImportError, match="'xdf' extra"):
        spans(xdf(TASK))
