import errno
import gzip
import io
import json
import math
import unicodedata
import warnings
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from pydantic import BaseModel, Field, RootModel, field_serializer, model_validator

import eventspec
from eventspec import EventspecWarning, SoftwareEvent
from eventspec.software_events import DataType, Writer, read, read_directory
from eventspec.strategies import software_event_logs
from tests.support import posix_only, refusal, run_python


class Reward(BaseModel):
    volume: float
    notes: Any = None


class Tagged(SoftwareEvent[Reward]):
    rig: str = "left"


def logged(folder, *events, **options):
    with Writer(folder, **options) as log:
        for event in events:
            log.write(event)
    return sorted(path.name for path in folder.iterdir())


def test_each_name_has_a_file_and_a_new_writer_appends(tmp_path):
    lick, reward = SoftwareEvent(name="Lick"), SoftwareEvent(name="Reward")
    logged(tmp_path / "new", lick, reward, fsync=True)
    assert logged(tmp_path / "new", lick) == ["Lick.json", "Reward.json"]
    assert read_directory(tmp_path / "new") == {"Lick": [lick, lick], "Reward": [reward]}
    assert logged(tmp_path / "other", lick, suffix=".jsonl") == ["Lick.jsonl"]


@given(software_event_logs(min_size=1))
def test_the_line_is_the_models_own_json(tmp_path_factory, events):
    folder = tmp_path_factory.mktemp("log")
    (name,) = logged(folder, *events)
    lines = (folder / name).read_bytes().split(b"\n")[:-1]
    assert [json.loads(line) for line in lines] == [json.loads(e.model_dump_json()) for e in events]
    assert read(folder / name) == events


@pytest.mark.parametrize("model", [SoftwareEvent, SoftwareEvent[Reward], Tagged])
def test_nan_is_written_as_text_and_numpy_as_plain(tmp_path, model):
    data = Reward(volume=math.nan, notes=[-math.inf, None, np.int64(3)])
    logged(tmp_path, model(name="Reward", data=data, gain=math.inf))
    row = json.loads((tmp_path / "Reward.json").read_bytes())
    assert (row["data"], row["gain"]) == (
        {"volume": "NaN", "notes": ["-Infinity", None, 3]},
        "Infinity",
    )
    assert math.isnan(read(tmp_path / "Reward.json", Reward)[0].data.volume)


def test_large_integers_are_exact(tmp_path):
    logged(tmp_path, SoftwareEvent(name="a", data=2**70 + 1))
    assert read(tmp_path / "a.json")[0].data == 2**70 + 1


@pytest.mark.parametrize(
    ("model", "update", "expected"),
    [
        (SoftwareEvent, {"timestamp": math.nan}, ("not-finite", "/timestamp")),
        (SoftwareEvent, {"frame_index": -1}, ("out-of-range", "/frame_index")),
        (SoftwareEvent, {"name": None}, ("wrong-type", "/name")),
        (SoftwareEvent, {"data": {"port": object()}}, ("wrong-type", "/data/port")),
        (SoftwareEvent, {"data": {"ports": {1, 2}}}, ("wrong-type", "/data/ports")),
        (SoftwareEvent[Reward], {"data": {"volume": "x"}}, ("wrong-type", "/data/volume")),
        (Tagged, {"rig": 3}, ("wrong-type", "/rig")),
    ],
)
def test_a_changed_event_is_refused_and_nothing_is_written(tmp_path, model, update, expected):
    event = model(name="a", data=Reward(volume=1)).model_copy(update=update)
    (finding,) = refusal(logged, tmp_path, event).findings
    assert ((finding.code, finding.path), list(tmp_path.iterdir())) == (expected, [])


def test_an_event_too_long_to_read_back_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("EVENTSPEC_MAX_LINE_BYTES", "100000")
    report = refusal(logged, tmp_path, SoftwareEvent(name="a", data="x" * 100_000))
    assert report.findings[0].code == "limit-exceeded"


NAMES = [
    *["../up", "/root", "a\\b", "C:x", "..", ".", "", " ", "a.", "a\0b", "a\nb", "a%2Fb", "a/b"],
    *[
        "CON",
        "con.txt",
        "Nul",
        "COM1",
        "Lick",
        "lick",
        "LICK",
        "\u00e9",
        "e\u0301",
        "x" * 400,
        "x" * 401,
    ],
    *["._fork", "a.json", "b.gz", "名" * 200],
]


def test_any_name_gets_a_safe_and_distinct_file_and_reads_back(tmp_path):
    folder = tmp_path / "log"
    logged(folder, *(SoftwareEvent(name=name) for name in NAMES))
    files = logged(folder, *(SoftwareEvent(name=name) for name in reversed(NAMES)))
    assert list(tmp_path.iterdir()) == [folder]
    assert len({unicodedata.normalize("NFC", file).casefold() for file in files}) == len(NAMES)
    for file in files:
        assert not set(file) & set('<>:"/\\|?*\0\n')
        assert file.split(".")[0].upper() not in ("", "CON", "NUL", "COM1")
        assert len(file.encode()) < 150
    assert {name: len(events) for name, events in read_directory(folder).items()} == dict.fromkeys(
        NAMES, 2
    )
    report = eventspec.validate(folder, strict=True)
    assert (report.findings, len(report.checked)) == ([], len(NAMES))


def test_more_names_than_open_files(tmp_path):
    events = [SoftwareEvent(name=f"n{number}") for number in range(150)] * 2
    logged(tmp_path, *events)
    assert [len(events) for events in read_directory(tmp_path).values()] == [2] * 150


def test_threads_share_a_writer(tmp_path):
    events = [SoftwareEvent(name=f"n{n % 3}", data=[n] * 200) for n in range(1200)]
    with Writer(tmp_path) as log, ThreadPoolExecutor(8) as pool:
        list(pool.map(log.write, events))
    found = [event.data[0] for events in read_directory(tmp_path).values() for event in events]
    assert sorted(found) == list(range(1200))


def test_appending_after_a_cut_line_keeps_the_fragment_and_the_new_event(tmp_path):
    (tmp_path / "a.json").write_bytes(b'{"name":"a","data":1}\n{"name":"a","da')
    logged(tmp_path, SoftwareEvent(name="a", data=3))
    assert b'\n{"name":"a","da\n' in (tmp_path / "a.json").read_bytes()
    with pytest.warns(EventspecWarning, match="a.json:2"):
        assert [event.data for event in read(tmp_path / "a.json", on_error="skip")] == [1, 3]


@pytest.mark.parametrize(
    "content",
    [
        '{"name":"a"}\n'.encode("utf-16"),
        gzip.compress(b'{"name":"a"}\n', mtime=0),
        b'[{"name":"a"}]',
        b"version https://git-lfs",
    ],
)
def test_a_file_that_appending_would_spoil_is_left_alone(tmp_path, content):
    (tmp_path / "a.json").write_bytes(content)
    assert not refusal(logged, tmp_path, SoftwareEvent(name="a")).ok
    assert (tmp_path / "a.json").read_bytes() == content


@posix_only
def test_fifty_kills_lose_no_event_whose_write_had_returned(tmp_path):
    script = """
        import os, random, signal, sys, time
        from eventspec import SoftwareEvent, software_events
        random.seed(0)
        for kill in range(50):
            reading, writing = os.pipe()
            if (child := os.fork()) == 0:
                with software_events.Writer(sys.argv[1]) as log:
                    for count in range(10**6):
                        log.write(SoftwareEvent(name="a", data=[kill, count, "x" * 5000]))
                        os.write(writing, b".")
            os.close(writing)
            with open(reading, "rb") as returned:
                returned.read(1)
                time.sleep(random.uniform(0, 0.002))
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
                print(1 + len(returned.read()))
    """
    returned = [int(count) for count in run_python(script, tmp_path).split()]
    with warnings.catch_warnings(action="ignore"):
        found = {tuple(event.data[:2]) for event in read(tmp_path / "a.json", on_error="skip")}
    assert len(returned) == 50
    assert found >= {(kill, n) for kill, count in enumerate(returned) for n in range(count)}


@posix_only
def test_a_full_disk_raises_and_spoils_no_later_event(tmp_path):
    script = """
        import resource, sys
        from eventspec import SoftwareEvent, software_events
        _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
        with software_events.Writer(sys.argv[1]) as log:
            log.write(SoftwareEvent(name="a", data=1))
            resource.setrlimit(resource.RLIMIT_FSIZE, (200, most))
            try:
                log.write(SoftwareEvent(name="a", data=2))
            except OSError as error:
                print(error.errno)
            resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
            log.write(SoftwareEvent(name="a", data=3))
    """
    assert run_python(script, tmp_path) == str(errno.EFBIG)
    with pytest.warns(EventspecWarning, match="a.json:2"):
        assert [event.data for event in read(tmp_path / "a.json", on_error="skip")] == [1, 3]


def test_wrong_calls_are_not_bad_data(tmp_path):
    with pytest.raises(ValueError, match="suffix"):
        Writer(tmp_path, suffix="/../x")
    with Writer(tmp_path) as log, pytest.raises(TypeError, match="SoftwareEvent"):
        log.write({"name": "a"})
    with pytest.raises(ValueError, match="closed"):
        log.write(SoftwareEvent(name="a"))


@pytest.mark.parametrize("at", [datetime(2026, 1, 1), pd.Timestamp(1), None])
def test_a_payload_model_is_written_as_it_is_dumped_and_checked_again(tmp_path, at):
    class Dotnet(BaseModel):
        volume: float = Field(alias="Volume")
        at: datetime | int = 0

    event = SoftwareEvent[Dotnet](name="a", data={"Volume": 1, "at": at or 0})
    logged(tmp_path, event)
    assert json.loads((tmp_path / "a.json").read_bytes()) == json.loads(event.model_dump_json())
    event.data.volume = "much"
    assert refusal(logged, tmp_path, event).findings[0].path == "/data/Volume"


def test_a_subclass_may_serialize_its_timestamp(tmp_path):
    class Rounded(SoftwareEvent):
        @field_serializer("timestamp")
        def to_milliseconds(self, timestamp):
            return round(timestamp, 3)

    with Writer(tmp_path) as log:
        log.write(Rounded(name="Lick", timestamp=1.23456))
    assert read(tmp_path / "Lick.json")[0].timestamp == 1.235


class Corner(RootModel[tuple[int, int]]):
    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value):
        return value.split(",") if isinstance(value, str) else value


class Delay(SoftwareEvent[timedelta]):
    rig: str = "left"


class ExactDelay(Delay, enforce={"data-type-mismatch"}):
    pass


@pytest.mark.parametrize("is_declared", [False, True])
@pytest.mark.parametrize(
    ("payload", "data", "declared", "written"),
    [
        (timedelta, 1.5, "number", "string"),
        (datetime, 1772443800, "number", "string"),
        (Decimal | None, 0.25, "number", "string"),
        (Corner, "3,4", "string", "array"),
        (Delay, 1.5, "number", "string"),
        (ExactDelay, 1.5, "number", "string"),
        (float, "NaN", "number", "number"),
        (Reward, {"volume": 2}, "object", "object"),
    ],
)
def test_data_type_follows_a_payload_that_is_written_as_another_type_than_it_was_read(
    tmp_path, payload, data, declared, written, is_declared
):
    row = {"name": "Wait", "data": data} | ({"data_type": declared} if is_declared else {})
    (event,) = read(io.BytesIO(json.dumps(row).encode()), payload, strict=True)
    with Writer(tmp_path) as log:
        log.write(event)
    assert json.loads((tmp_path / "Wait.json").read_text())["data_type"] == written
    assert eventspec.validate(tmp_path, strict=True).findings == []


@pytest.mark.parametrize("payload", [timedelta, Delay])
def test_a_data_type_that_was_wrong_in_the_file_is_not_corrected_in_silence(payload):
    line = b'{"name": "Wait", "data": 1.5, "data_type": "array"}'
    assert read(io.BytesIO(line), payload)[0].data_type == "array"


def test_a_line_that_only_its_model_finds_mismatched_is_refused_and_not_dropped():
    class Count(SoftwareEvent[int], enforce={"data-type-mismatch"}):
        data: int = 1
        data_type: DataType

    line = b'{"name": "Count", "data_type": "null"}'
    assert [f.code for f in refusal(read, io.BytesIO(line), Count).findings] == [
        "data-type-mismatch"
    ]
