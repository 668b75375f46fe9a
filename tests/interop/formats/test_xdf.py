import gzip
import io
import random
import struct
import sys

import pytest

from eventspec import EventspecWarning, interop
from tests.interop.tools import chunk, fault, payloads, spans, stream, xdf

TASK = stream(1, "task", [(1, "rest_starts"), (2, "beep"), (4, "rest_stops")])
EEG = stream(2, "eeg", [(n / 4, 0.5) for n in range(9)], form="float32", kind="EEG", rate=4)
MOUSE = stream(3, "mouse", [(1.5, 20, 30.5)], form="float32", kind="Position")
EVENTS = [("rest", 1, 4), ("beep", 2, None)]


def marker(time, text="tick"):
    stamp = b"\0" if time is None else struct.pack("<Bd", 8, time)
    return chunk(3, b"\x01\x01" + stamp + bytes([1, len(text)]) + text.encode(), 1)


def offset(time, value):
    return chunk(4, struct.pack("<dd", time, value), 1)


def footer(count):
    return chunk(6, f"<info><sample_count>{count}</sample_count></info>".encode(), 1)


def recording(*chunks, rate=0):
    return xdf(stream(1, "task", [], rate=rate), *chunks)


def times(content):
    return [start for _, start, _ in spans(content)]


def session(start, shift, seed):
    """Ten minutes of a clock that drifts, with some slow measurements of its offset."""
    draw = random.Random(seed)
    for time in range(start, start + 600, 5):
        delay = draw.gauss(0, 5e-5) + (draw.random() < 0.1) * draw.random() / 100
        yield offset(time, shift + 4e-5 * (time - start) + delay)
        yield marker(time + draw.random() * 5)


@pytest.mark.parametrize(
    "chunks",
    [
        [*session(90_000, -89_000, 1)],
        [*session(90_000, -89_000, 2), *session(20, 1700, 3)],
        [*session(20, 0, 4), *session(90_000, -89_000, 5)],
        sorted([*session(90_000, -89_000, 6), *session(20, 1700, 7)], key=lambda own: own[5]),
        [offset(3, 0.25), marker(1), marker(None), marker(9)],
    ],
    ids=["drift", "restart", "leap", "offsets-last", "one-offset"],
)
def test_clocks_are_corrected_as_pyxdf_does_it(chunks):
    pyxdf = pytest.importorskip("pyxdf", "1.17.5")
    [loaded], _ = pyxdf.load_xdf(io.BytesIO(recording(*chunks)))
    assert times(recording(*chunks)) == pytest.approx(loaded["time_stamps"].tolist(), abs=1e-6)


def test_a_restarted_clock_that_shows_the_same_times_again_is_told_by_the_place_in_the_file():
    before = [offset(10, 0), marker(12), offset(15, 0), offset(20, 0), offset(25, 0)]
    after = [offset(10, 100), offset(15, 100), marker(17), offset(20, 100)]
    assert times(recording(*before, *after)) == [12, 117]


@pytest.mark.parametrize(
    ("chunks", "cause"),
    [
        ([offset(5, 10), offset(5, 10)], "all of one moment"),
        ([offset(0, 10), offset(5, float("nan"))], "1 clock offset of no finite value"),
        ([offset(0, 10), footer(3)], "footer counts 1 marker that the file lacks"),
        ([offset(0, 10), footer("two")], "footer is damaged"),
        ([offset(0, 10), chunk(6, b"<info><sam", 1)], "footer is damaged"),
        ([offset(0, 10), offset(5, 10), offset(9e5, 7e5), footer(1)], "last 1 marker.*spurious"),
    ],
)
def test_odd_offsets_and_footers_are_said_and_cost_no_marker(chunks, cause):
    with pytest.warns(EventspecWarning, match=f"stream 'task': .*{cause}"):
        assert times(recording(marker(1), marker(2), *chunks)) == [11, 12]


def test_a_marker_that_came_after_the_footer_is_like_any_other():
    assert times(recording(marker(1), footer(1), marker(2))) == [1, 2]


def test_zeros_after_a_power_cut_end_the_file_wherever_they_begin():
    whole, last = recording(marker(1.1)), marker(2.2)
    for size in range(len(last) + 1):
        with pytest.warns(EventspecWarning, match="as after a crash"):
            found = spans(whole + last[:size] + bytes(100))
        assert found == [("tick", 1.1, None), ("tick", 2.2, None)][: 1 + (size == len(last))]


@pytest.mark.parametrize("kind", ["PoseEstimation", "MarkerlessPose", "FallPrevention"])
def test_a_type_that_only_contains_such_a_word_is_not_of_markers(kind):
    assert spans(xdf(TASK, stream(2, "pose", [(1, 0.5)], form="float32", kind=kind))) == EVENTS


def test_codes_that_claim_a_rate_are_markers_unless_they_keep_it():
    codes = stream(2, "port", [(10, 1), (14.5, 2)], form="int32", rate=500)
    assert spans(xdf(codes)) == [("1", 10, None), ("2", 14.5, None)]
    line = stream(2, "port", [(n / 500, 0) for n in range(1200)], form="int32", rate=500)
    with pytest.warns(EventspecWarning, match="signal of 500 Hz.*select='port'"):
        assert spans(xdf(line, TASK)) == EVENTS
    assert len(spans(xdf(line, TASK), select="port")) == 1200


def test_a_name_is_one_however_its_accent_is_encoded():
    names = [(1, "s\u00ed"), (2, "si\u0301")]
    assert spans(xdf(stream(1, "task", names))) == [("s\u00ed", 1, None), ("s\u00ed", 2, None)]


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
    pyxdf, path = pytest.importorskip("pyxdf"), tmp_path / "two.xdf"
    path.write_bytes(xdf(stream(1, "a", [(1, "a")], offset=100), stream(2, "b", [(2, "b")])))
    expected = [own["time_stamps"].tolist() for own in pyxdf.load_xdf(str(path))[0]]
    assert expected == [[pytest.approx(101)], [2]]
    found = [own.events for own in interop.read(path).pprox]
    assert sorted(found, reverse=True) == [pytest.approx(own, abs=1e-8) for own in expected]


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


def test_markers_that_claim_a_rate_keep_their_own_times():
    assert times(recording(*map(marker, [1, 1.5, None, 4]), rate=100)) == [1, 1.5, 1.51, 4]


def test_text_that_is_not_utf_8_is_pointed_out():
    with pytest.warns(EventspecWarning, match="not UTF-8"):
        assert spans(xdf(stream(1, "task", [(1, "caf\udce9")]))) == [("caf\ufffd", 1, None)]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (b"\x03abcdefgh", "1, 4 or 8 bytes"),
        (chunk(3, b"\x01\x01", 9), "must have one header"),
        (chunk(3, b"\x04\xff\xff\xff\x00", 1), "too short for its samples"),
        (chunk(3, b"\x01\x01\x00\x07abcd", 1), "1, 4 or 8 bytes"),
        (chunk(3, b"\x01\x01\x00\x01\x09ab", 1), "too short for its samples"),
        (chunk(3, b"\x01\x01\x00\x01\x01ab", 1), "too long for its samples"),
        (bytes(50) + TASK, "1, 4 or 8 bytes"),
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


def test_reading_needs_no_pyxdf(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    assert spans(xdf(TASK)) == EVENTS
