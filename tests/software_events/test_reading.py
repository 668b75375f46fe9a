import io
import json
import math
import os
import tracemalloc
import warnings
from datetime import datetime
from typing import Annotated, Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel, Field, ValidationError

import eventspec
from eventspec import EventspecWarning, SoftwareEvent, software_events
from eventspec._core.findings.faults import pointer
from eventspec._core.models.validators import faults_of
from tests.support import as_lines, lines_of, refusal


class Reward(BaseModel, strict=True):
    volume: float
    at: datetime | None = None


class Lick(SoftwareEvent[int], enforce={"timestamp-order"}):
    name: Literal["Lick"]
    port: int = 0


def lick(time=1.0, **fields):
    return {"name": "Lick", "timestamp": time} | fields


def log(*rows):
    return io.BytesIO(as_lines(*rows))


def times(events):
    return [event.timestamp for event in events]


@pytest.mark.parametrize(
    ("old", "today"),
    [
        (
            {"timestampSource": 1, "dataType": 1, "index": 4},
            {"timestamp_source": "harp", "index": 4},
        ),
        ({"frameIndex": 7, "frameTimestamp": 0.5}, {"frame_index": 7, "frame_timestamp": 0.5}),
        ({"timestampSource": "none", "dataType": "number"}, {}),
        ({"timestamp_source": "none"}, {}),
        ({"timestamp_source": 0}, {}),
        ({"timestampSource": "arduino"}, {"timestamp_source": "arduino"}),
    ],
)
def test_every_spelling_reads_the_same_and_is_noted_once(old, today):
    rows = [lick(data=5, **old)] * 2
    assert software_events.read(log(*rows)) == [SoftwareEvent(**lick(data=5, **today))] * 2
    assert lines_of(eventspec.validate(log(*rows))) == [("legacy-dialect", 1)]


def test_a_fault_is_reported_under_the_files_own_spelling():
    report = refusal(software_events.read, log(lick(frameIndex=-1)))
    assert [finding.path for finding in report.findings] == ["/frameIndex"]


def test_lines_with_different_keys_keep_their_order():
    rows = [lick(3), lick(2, rig="a"), lick(1, data=1), lick(0)]
    assert software_events.read(log(*rows)) == [SoftwareEvent(**row) for row in rows]
    assert lines_of(eventspec.validate(log(*rows))) == [("timestamp-order", n) for n in (2, 3, 4)]


def test_a_strict_payload_reads_dotnet_dates_and_quoted_nan():
    row = lick(data={"volume": "NaN", "at": "2026-01-02T03:04:05.1234560"})
    (event,) = software_events.read(log(row), Reward)
    assert type(event) is SoftwareEvent[Reward]
    assert (math.isnan(event.data.volume), event.data.at.microsecond) == (True, 123456)


def test_every_fault_is_reported_with_its_line_and_path():
    rows = [lick(data={"volume": 1}), lick("x", data={}), b"oops\n", 5, lick(), lick(data=3)]
    report = refusal(software_events.read, log(*rows), Reward)
    assert [(f.line, f.code, f.path) for f in report.findings] == [
        (2, "wrong-type", "/timestamp"),
        (2, "missing-field", "/data/volume"),
        (3, "syntax", ""),
        (4, "wrong-type", ""),
        (5, "missing-field", "/data"),
        (6, "wrong-type", "/data"),
    ]


@pytest.mark.parametrize(
    ("data", "path", "words"),
    [("x", "/data", "fits none"), ({"volume": "x"}, "/data/volume", "must be a number")],
)
def test_a_union_gives_one_finding(data, path, words):
    (finding,) = refusal(software_events.read, log(lick(data=data)), Reward | int).findings
    assert (finding.path, words in finding.message) == (path, True)


def test_a_subclass_reads_whole_events_and_enforces_on_the_file():
    assert software_events.read(log(lick(data=1, port=2)), Lick) == [Lick(**lick(data=1, port=2))]
    rows = [lick(2, data=1), lick(1, data=1, port="a"), lick("x", data=1)]
    assert lines_of(refusal(software_events.read, log(*rows), Lick)) == [
        ("timestamp-order", 2),
        ("wrong-type", 2),
        ("wrong-type", 3),
    ]


@pytest.mark.parametrize("padding", [b"", b"\0" * 64, b"\r\n\n"])
def test_a_last_line_cut_anywhere_is_recovered(padding):
    line = json.dumps(lick(2.5, data={"é": [True, None, "a\\b"]}), ensure_ascii=False).encode()
    for cut in range(1, len(line)):
        with pytest.warns(EventspecWarning, match="line 2.*truncated-line") as caught:
            events = software_events.read(log(lick(), line[:cut] + padding))
        assert (times(events), len(caught)) == ([1.0], 1)


def test_a_whole_event_before_zero_bytes_is_kept():
    with pytest.warns(EventspecWarning, match="truncated-line"):
        assert times(software_events.read(log(json.dumps(lick()).encode() + b"\0\0"))) == [1.0]


def test_a_last_line_that_is_wrong_and_not_cut_is_an_error():
    assert lines_of(refusal(software_events.read, log(lick(), b'{"name": oops}'))) == [
        ("syntax", 2)
    ]


def test_skipping_returns_every_good_line_and_reports_each_bad_one():
    rows = [
        lick(1),
        b'{"name": "Li\n',
        lick("x"),
        b'{"name":"a","name":"Lick"}\n',
        b'"\x81"\n',
        lick(6),
    ]
    for read in (software_events.read, software_events.iter_events):
        with pytest.warns(EventspecWarning) as caught:
            assert times(read(log(*rows), on_error="skip")) == [1, 6]
        assert [str(w.message)[:6] for w in caught] == ["line 2", "line 3", "line 4", "line 5"]


def test_skipping_counts_the_bad_lines_past_the_cap():
    with pytest.warns(EventspecWarning) as caught:
        assert times(software_events.read(log(*[b"x\n"] * 130, lick()), on_error="skip")) == [1]
    assert (len(caught), "30 more" in str(caught[-1].message)) == (101, True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps([lick(), lick()]), "one JSON array"),
        (json.dumps([lick()], indent=2), "one JSON array"),
        (json.dumps(lick(), indent=2) + "\n" + json.dumps(lick(), indent=2), "pretty-printed"),
    ],
)
def test_another_layout_is_one_finding_that_names_it(text, cause):
    (finding,) = eventspec.validate(text.encode()).findings
    assert (finding.code, cause in finding.message) == ("syntax", True)


def test_a_stream_yields_all_before_the_first_error():
    seen = []
    with pytest.raises(eventspec.InvalidDataError, match="line 3"):
        seen.extend(software_events.iter_events(log(lick(1), lick(2), lick("x"), lick(4))))
    assert times(seen) == [1, 2]


def test_a_stream_yields_an_event_as_soon_as_its_line_arrives():
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as source, os.fdopen(writing, "wb", buffering=0) as sink:
        events = software_events.iter_events(source)
        for time in (1, 2):
            sink.write(as_lines(lick(time)))
            assert next(events).timestamp == time
        events.close()


def test_a_stream_takes_the_same_memory_at_any_length():
    def peak(count):
        source = log(as_lines(lick(data="x" * 500)) * count)
        tracemalloc.start()
        assert sum(1 for _ in software_events.iter_events(source)) == count
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    peak(200)  # What is imported on the first use is no part of it.
    assert peak(20_000) < 1.2 * peak(2_000)


def test_a_folder_is_read_by_event_name(tmp_path):
    (tmp_path / "Lick.json").write_bytes(as_lines(lick(1)))
    (tmp_path / "Lick.JSONL").write_bytes(as_lines(lick(0)))
    (tmp_path / "water.json").write_bytes(as_lines({"name": "Reward", "data": {"volume": 2}}))
    (tmp_path / "Quiet.json").touch()
    (tmp_path / "rig.json").write_text('{\n  "name": "left-3",\n  "ports": 2\n}')
    (tmp_path / "notes.txt").write_text("wet floor")
    found = software_events.read_directory(tmp_path, {"Reward": Reward, "Never": int})
    assert {name: len(events) for name, events in found.items()} == {
        "Lick": 2,
        "Never": 0,
        "Quiet": 0,
        "Reward": 1,
    }
    assert found["Reward"][0].data == Reward(volume=2)


def test_mixed_names_are_each_read_as_their_own_type(tmp_path):
    reward = {"name": "Reward", "data": {"volume": 2}}
    (tmp_path / "Lick.json").write_bytes(as_lines(lick(data=1), reward, reward))
    with pytest.warns(EventspecWarning, match="Lick.json:2.*mixed-names"):
        found = software_events.read_directory(tmp_path, {"Reward": Reward})
    assert (found["Lick"][0].data, found["Reward"][1].data) == (1, Reward(volume=2))


def test_the_faults_of_a_folders_files_are_raised_together(tmp_path):
    (tmp_path / "A.json").write_bytes(b"\x07garbage\n")
    (tmp_path / "Lick.json").write_bytes(as_lines(lick("x")))
    report = refusal(software_events.read_directory, tmp_path)
    assert [finding.code for finding in report.findings] == ["syntax", "wrong-type"]


def test_wrong_calls_are_not_bad_data(tmp_path):
    with pytest.raises(FileNotFoundError):
        software_events.iter_events(tmp_path / "absent.json")
    with pytest.raises(IsADirectoryError, match="read_directory"):
        software_events.read(tmp_path)
    with pytest.raises(ValueError, match="on_error"):
        software_events.read(log(), on_error="ignore")
    with pytest.raises(ValueError, match="strict"):
        software_events.read(log(), on_error="skip", strict=True)
    with pytest.raises(TypeError, match="must be a type"):
        software_events.read(log(), "Reward")


VALUES = st.sampled_from(
    [
        None,
        True,
        0,
        1,
        -1,
        7,
        2.0,
        0.5,
        10**400,
        math.inf,
        "",
        "harp",
        "none",
        "array",
        [],
        {"a": 1},
    ]
)
KEYS = [*SoftwareEvent.model_fields, "dataType", "frameIndex", "timestampSource", "index"]


@given(
    st.lists(st.dictionaries(st.sampled_from(KEYS), VALUES), min_size=1, max_size=4), st.booleans()
)
def test_the_column_checks_and_the_model_agree(rows, is_named):
    rows = [row | {"name": "a"} if is_named else row for row in rows]
    expected, events = set(), []
    for line, row in enumerate(rows, 1):
        try:
            events.append(SoftwareEvent.model_validate_json(json.dumps(row)))
        except ValidationError as error:
            expected |= {
                (line, f.code, pointer(f.path), f.message) for f in faults_of(error.errors(), row)
            }
    report = eventspec.validate(
        log(*rows), format="software-events", ignore=["nonstandard-number", "mixed-names"]
    )
    assert {
        (f.line, f.code, f.path, f.message) for f in report.findings if f.severity == "error"
    } == expected
    with warnings.catch_warnings(action="ignore"):
        assert software_events.read(log(*rows), on_error="skip") == events


def test_the_real_cut_file_is_recovered(corpus):
    with pytest.warns(EventspecWarning, match="EyeCamera.json:1389"):
        events = software_events.read(corpus / "software_events" / "EyeCamera.json")
    assert (len(events), {event.data_type for event in events}) == (1388, {"object"})


@pytest.mark.parametrize(
    "start",
    [
        as_lines({"nam": "Lick", "timestamp": 1, "data": 5}, lick()),
        as_lines(None, lick()),
        json.dumps([lick(data=5, index=0)]).encode(),
        json.dumps({"name": "Lick", "data": 5}, indent=1).encode(),
    ],
)
def test_a_folder_never_passes_over_a_log_that_starts_wrongly(tmp_path, start):
    (tmp_path / "Lick.json").write_bytes(start)
    (tmp_path / "Quiet.json").touch()
    assert not refusal(software_events.read_directory, tmp_path).ok
    assert not eventspec.validate(tmp_path).ok


def test_a_tagged_union_names_its_tags():
    class Water(BaseModel):
        kind: Literal["water"]

    class Tone(BaseModel):
        kind: Literal["tone"]

    payload = Annotated[Water | Tone, Field(discriminator="kind")]
    (finding,) = refusal(software_events.read, log(lick(data={"kind": "air"})), payload).findings
    assert "'water', 'tone'" in finding.message


def test_a_folder_is_read_with_a_union_of_event_classes_or_with_one_type(tmp_path):
    class Lick(SoftwareEvent[bool]):
        name: Literal["Lick"]

    class Reward(SoftwareEvent[float]):
        name: Literal["Reward"]

    (tmp_path / "Reward.json").write_text('{"name": "Reward", "timestamp": 1, "data": 3}\n')
    union = Annotated[Lick | Reward, Field(discriminator="name")]
    found = software_events.read_directory(tmp_path, union)
    assert {name: [*map(type, events)] for name, events in found.items()} == {
        "Lick": [],
        "Reward": [Reward],
    }
    assert repr(software_events.read_directory(tmp_path, float)["Reward"][0].data) == "3.0"
